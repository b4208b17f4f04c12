//! The settings of a simulation that are not in its scenario.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::setup::Setup;
use super::store::{Nothing, Store};
use super::work::Work;
use crate::metrics::Point;
use crate::progress::{NEVER_CANCELLED, Progress, Silent};
use crate::scenario::Scenario;
use crate::sim::switch::{AdmissionPolicy, Matching, StatefulPolicy, UserPolicy, UserRules};
use crate::sim::{Fallible, SimulationError};
use crate::trace::{self, Reading};

/// Simulates scenarios. The results depend on the scenario and its seed, never on the threads.
#[derive(Clone, Copy)]
pub struct Simulation<'a> {
    pub(crate) threads: usize,
    pub(crate) progress: &'a dyn Progress,
    pub(super) user: UserRules<'a>,
    pub(crate) cancel: &'a AtomicBool,
    pub(super) store: &'a dyn Store,
    pub(super) work: Work,
    /// What to keep of each point of a sweep.
    pub(crate) keep: fn(Point) -> Point,
    pub(super) stopping: Option<Stopping<'a>>,
    /// Each replication's sums are kept, for paired differences.
    pub(super) keeps_history: bool,
    /// The scenario's own policy and matching run, for the lengths that the user's would.
    pub(super) is_baseline: bool,
}

/// When a run ends.
#[derive(Clone, Copy)]
pub(crate) struct Stopping<'a> {
    /// Is shown the result so far, and says how many replications to have in all; `None` to stop.
    pub(crate) rule: &'a (dyn Fn(&Point) -> Option<u64> + Sync),
    /// The most that the pilot of splitting may simulate.
    pub(crate) pilot_slots: f64,
    /// No class's loss is wanted on its own, so splitting need not reach the rarer ones.
    pub(crate) only_total: bool,
}

impl Default for Simulation<'_> {
    fn default() -> Self {
        Self::new()
    }
}

impl std::fmt::Debug for Simulation<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Simulation").field("threads", &self.threads).finish_non_exhaustive()
    }
}

impl<'a> Simulation<'a> {
    /// A simulation on all cores.
    pub fn new() -> Self {
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        Self {
            threads,
            progress: &Silent,
            user: UserRules::default(),
            cancel: &NEVER_CANCELLED,
            store: &Nothing,
            work: Work::All,
            keep: |point| point,
            stopping: None,
            keeps_history: false,
            is_baseline: false,
        }
    }

    /// Uses at most this many threads.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: threads.max(1), ..self }
    }

    /// Reports progress here.
    #[must_use]
    pub fn progress(self, progress: &'a dyn Progress) -> Self {
        Self { progress, ..self }
    }

    /// Uses `policy` in every switch, in place of the scenario's.
    #[must_use]
    pub fn policy(self, policy: &'a dyn AdmissionPolicy) -> Self {
        Self { user: UserRules { policy: Some(UserPolicy::Stateless(policy)), ..self.user }, ..self }
    }

    /// Uses a clone of `policy` in each switch of each replication, in place of the scenario's.
    #[must_use]
    pub fn stateful_policy(self, policy: &'a impl StatefulPolicy) -> Self {
        Self { user: UserRules { policy: Some(UserPolicy::Stateful(policy)), ..self.user }, ..self }
    }

    /// Uses a clone of `matching` in each replication of an input-queued switch, in place of the scenario's.
    #[must_use]
    pub fn matching(self, matching: &'a impl Matching) -> Self {
        Self { user: UserRules { matching: Some(matching), ..self.user }, ..self }
    }

    /// Stops soon after `flag` is set, and reports the replications that had finished.
    #[must_use]
    pub fn cancel_on(self, flag: &'a AtomicBool) -> Self {
        Self { cancel: flag, ..self }
    }

    pub(super) fn setup<'s>(&'s self, scenario: &'s Scenario) -> Setup<'s> {
        if self.is_baseline { Setup::new(scenario) } else { self.own_setup(scenario) }
    }

    /// With the user's policy and matching.
    pub(super) fn own_setup<'s>(&'s self, scenario: &'s Scenario) -> Setup<'s> {
        Setup::with(scenario, self.user, scenario.run.kernel)
    }

    pub(crate) fn stored(self, store: &'a dyn Store, work: Work) -> Self {
        Self { store, work, ..self }
    }

    pub(crate) fn keeping(self, keep: fn(Point) -> Point) -> Self {
        Self { keep, ..self }
    }

    /// That of the trace that feeds `scenario`, if one does.
    pub(crate) fn reading(&self, scenario: &Scenario) -> Fallible<Option<Arc<Reading>>> {
        let Some(single) = scenario.single() else { return Ok(None) };
        let parsed = single.trace().map(|(_, trace)| trace::recording(trace, self.progress, self.cancel));
        if let Some(Err(error)) = parsed {
            return self.check_cancel().and(Err(error.into()));
        }
        Ok(trace::reading(single, self.progress)?)
    }

    pub(crate) fn check_cancel(&self) -> Fallible<()> {
        if self.cancel.load(Ordering::Relaxed) { Err(SimulationError::Interrupted) } else { Ok(()) }
    }
}
