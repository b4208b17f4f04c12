//! Runs the points of a sweep.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use super::forecast::Stopping;
use super::plan::Warmup;
use super::point::Job;
use crate::metrics::{Point, Results, Stop};
use crate::parallel::for_each_in_order;
use crate::progress::{Progress, Silent};
use crate::scenario::{RunSettings, Scenario, ScenarioFile};
use crate::sim::SimulationError;
use crate::sim::run::setup::Setup;
use crate::sim::run::store::{Nothing, Shard, Store};
use crate::sim::switch::{AdmissionPolicy, Custom, StatefulPolicy};

/// Simulates scenarios. The results depend on the scenario and its seed, never on the threads.
#[derive(Clone, Copy)]
pub struct Simulation<'a> {
    pub(super) threads: usize,
    pub(super) progress: &'a dyn Progress,
    pub(super) policy: Option<Custom<'a>>,
    pub(super) cancel: &'a AtomicBool,
    pub(super) store: &'a dyn Store,
    pub(super) work: Work,
    /// What to keep of each point of a sweep.
    pub(super) keep: fn(Point) -> Point,
    pub(super) stopping: Option<Stopping<'a>>,
}

/// Which replications to simulate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Work {
    /// All that are not in the store.
    All,
    /// One shard's, for the store alone.
    Shard(Shard),
    /// None: the store must have them all.
    StoredOnly,
}

impl Work {
    /// Under `precision` each round depends on those before it, so a point goes whole to one shard.
    pub(super) fn includes(self, point: usize, replication: u64, run: &RunSettings) -> bool {
        let Self::Shard(shard) = self else { return true };
        let unit = if run.precision.is_some() {
            point as u64
        } else {
            point as u64 * run.replications + replication
        };
        unit % shard.count == shard.index
    }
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

/// The warm-up that each family of points shares, by the family's first point.
type Warmups = Mutex<HashMap<usize, Arc<OnceLock<Result<Warmup, SimulationError>>>>>;

impl<'a> Simulation<'a> {
    /// A simulation on all cores.
    pub fn new() -> Self {
        static NEVER: AtomicBool = AtomicBool::new(false);
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        Self {
            threads,
            progress: &Silent,
            policy: None,
            cancel: &NEVER,
            store: &Nothing,
            work: Work::All,
            keep: |point| point,
            stopping: None,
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
        Self { policy: Some(Custom::stateless(policy)), ..self }
    }

    /// Uses a clone of `policy` in each switch of each replication, in place of the scenario's.
    #[must_use]
    pub fn stateful_policy(self, policy: &'a impl StatefulPolicy) -> Self {
        Self { policy: Some(Custom::stateful(policy)), ..self }
    }

    /// Stops soon after `flag` is set, and reports the replications that had finished.
    #[must_use]
    pub fn cancel_on(self, flag: &'a AtomicBool) -> Self {
        Self { cancel: flag, ..self }
    }

    pub(crate) fn stored(self, store: &'a dyn Store, work: Work) -> Self {
        Self { store, work, ..self }
    }

    pub(crate) fn keeping(self, keep: fn(Point) -> Point) -> Self {
        Self { keep, ..self }
    }

    pub(crate) fn thread_count(&self) -> usize {
        self.threads
    }

    pub(crate) fn cancel_flag(&self) -> &'a AtomicBool {
        self.cancel
    }

    pub(crate) fn check_cancel(&self) -> Result<(), SimulationError> {
        if self.cancel.load(Ordering::Relaxed) { Err(SimulationError::Interrupted) } else { Ok(()) }
    }

    /// Simulates one scenario.
    pub fn run(&self, scenario: &Scenario) -> Result<Point, SimulationError> {
        let (setup, done) = (Setup::new(scenario, self.policy), AtomicU64::new(0));
        let advanced = |share| self.report(&done, share);
        let point = Job::new(self, &setup, 0, self.threads, &advanced)
            .run(|| self.find_warmup(&setup, self.threads))?;
        point.ok_or(SimulationError::Interrupted)
    }

    /// Simulates every point of a file's sweep.
    pub fn run_file(&self, file: &ScenarioFile) -> Result<Results, SimulationError> {
        file.check()?;
        let count = file.point_count();
        // Threads go to points if there are plenty, and else to each point's replications.
        let across = if count >= 8 * self.threads {
            self.threads
        } else {
            (self.threads / file.point(0)?.run.replications as usize).clamp(1, count)
        };
        let (within, done, warmups) = (self.threads.div_ceil(across), AtomicU64::new(0), Warmups::default());
        let advanced = |share: f64| self.report(&done, share / count as f64);
        let run_point = |index: u64| {
            let (index, scenario) = (index as usize, file.point(index as usize)?);
            let setup = Setup::new(&scenario, self.policy);
            Job::new(self, &setup, index, within, &advanced)
                .run(|| self.shared_warmup(file, index, within, &warmups))
        };
        let mut points = Vec::new();
        let outcome = for_each_in_order(across, 0..count as u64, run_point, |point| {
            point.map(|point| points.extend(point.map(self.keep)))
        });
        let cut_short =
            points.iter().any(|point| point.run.as_ref().is_some_and(|run| run.stop == Stop::Partial));
        let partial = match outcome {
            Err(SimulationError::Interrupted) => true,
            outcome => outcome.map(|()| {
                cut_short || (matches!(self.work, Work::Shard(_)) && self.check_cancel().is_err())
            })?,
        };
        Ok(Results { partial, ..Results::new(&file.name(), file.to_json(), points) })
    }

    fn report(&self, done: &AtomicU64, share: f64) {
        const WHOLE: f64 = 1e18;
        let step = (share * WHOLE) as u64;
        self.progress.update("simulating", (done.fetch_add(step, Ordering::Relaxed) + step) as f64 / WHOLE);
    }

    /// Points that differ only in their policy take the longest of their warm-ups, so that they
    /// measure the very same arrivals.
    fn shared_warmup(
        &self,
        file: &ScenarioFile,
        index: usize,
        threads: usize,
        warmups: &Warmups,
    ) -> Result<Warmup, SimulationError> {
        let is_policy = |key: &str| {
            key.split('.').any(|step| {
                ["policy", "queue_limit", "reserved", "batch_admission", "timing"].contains(&step)
            })
        };
        let family = file.points_differing_in(index, is_policy);
        let shared =
            Arc::clone(warmups.lock().expect("no panic under this lock").entry(family[0]).or_default());
        let longest = || {
            family.iter().try_fold(Warmup::given(0.0), |longest, &member| {
                let found = self.find_warmup(&Setup::new(&file.point(member)?, self.policy), threads)?;
                Ok(Warmup {
                    length: longest.length.max(found.length),
                    settled: longest.settled && found.settled,
                    least_run: longest.least_run.max(found.least_run),
                })
            })
        };
        shared.get_or_init(longest).clone()
    }
}
