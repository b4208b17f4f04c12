//! Decides, before any replication, how long each one warms up and measures.

use super::plan::Plan;
use super::simulation::Simulation;
use super::warmup::Warmup;
use super::{cautions, single_burst};
use crate::sim::Fallible;
use crate::sim::run::setup::Setup;
use crate::sim::splitting::Walk;

impl Simulation<'_> {
    /// The measured length of a replication. A baseline takes that of the run which it is held against.
    pub(super) fn measured_length(&self, setup: &Setup<'_>, warmup: Warmup) -> f64 {
        setup.scenario.run.length.or_else(|| Some(single_burst::Times::of(setup)?.gone)).unwrap_or_else(
            || {
                let own = self.is_baseline.then(|| self.own_setup(setup.scenario));
                let usual = own.as_ref().unwrap_or(setup).default_length();
                setup.whole(usual.max(warmup.least_run))
            },
        )
    }

    /// `found` gives the warm-up when the scenario does not.
    pub(super) fn plan<'w>(
        &self,
        setup: &Setup<'_>,
        walk: impl FnOnce() -> &'w Walk<'w>,
        threads: usize,
        found: impl FnOnce() -> Fallible<Warmup>,
    ) -> Fallible<Plan> {
        setup.check_user_rules()?;
        setup.scenario.check_replications()?;
        let run = &setup.scenario.run;
        if let Some(reading) = self.reading(setup.scenario)? {
            let (warnings, on_ethernet) = (self.trace_notes(setup.scenario)?, reading.is_on_ethernet());
            return plan_replay(
                setup,
                reading.survey.slots as f64,
                Plan { warnings, on_ethernet, ..Plan::default() },
            );
        }
        let warmup = run.warmup.map_or_else(found, |length| Ok(Warmup::given(length)))?;
        let length = self.measured_length(setup, warmup);
        let plan = Plan { warmup: warmup.length, length, unsettled: !warmup.settled, ..Plan::default() };
        if setup.scenario.has_single_burst() {
            return single_burst::complete(setup, plan);
        }
        let mut plan = self.choose_method(setup, plan, walk, threads)?;
        plan.warnings = cautions::of_plan(setup, &plan);
        Ok(plan)
    }
}

/// The trace is `slots` long.
fn plan_replay(setup: &Setup<'_>, slots: f64, mut plan: Plan) -> Fallible<Plan> {
    let (scenario, run) = (setup.scenario, &setup.scenario.run);
    plan.warmup = run.warmup.unwrap_or(0.0);
    plan.length = run.length.unwrap_or(slots - plan.warmup);
    plan.drain = run.length.is_none() && setup.scenario.groups().len() == 1;
    if plan.length <= 0.0 || plan.warmup + plan.length > slots {
        let key = if plan.warmup >= slots { "run.warmup" } else { "run.slots" };
        let help = "shorten the warm-up or the run, or leave them out";
        return scenario.refuse(key, format!("the trace ends after {slots} slots"), help);
    }
    plan.warnings.push(if run.replications == 1 && !scenario.is_replay() {
        "a trace is one sample of its traffic, and the sources beside it were sampled once: the figures have no interval, and another seed may give others; set `replications` to see their spread".to_owned()
    } else if run.replications == 1 {
        "a trace is one sample of its traffic: the figures are those of this replay, and have no interval".to_owned()
    } else {
        "every replication replays the same trace: the intervals cover only the switch's own chance choices and any other sources, not what another trace would give".to_owned()
    });
    Ok(plan)
}
