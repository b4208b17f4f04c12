//! Decides, before any replication, how long each one warms up and measures.

use std::sync::Mutex;

use super::cautions;
use super::plan::{Plan, Warmup, round_up};
use super::simulation::Simulation;
use crate::parallel::map_in_order;
use crate::scenario::limits;
use crate::sim::SimulationError;
use crate::sim::random::Purpose;
use crate::sim::run::setup::Setup;
use crate::sim::splitting::Walk;
use crate::stats::{PILOT_BATCHES, PilotSeries};

/// Cells and ports handled in a replication whose length is not given.
const DEFAULT_WORK: f64 = 1.6e7;
const PILOTS: usize = 4;
/// Looks at the queues in each batch of a pilot.
const PROBES: usize = 4;
/// Cells and ports handled in a pilot before it gives up, unless the run itself is longer.
const PILOT_WORK: f64 = 2e8;

fn default_length(setup: &Setup<'_>) -> f64 {
    let slots = DEFAULT_WORK / setup.work_per_slot();
    // A packet may take many slots.
    let most = if setup.layout.steps_per_slot.is_some() { 1e9 } else { 1e6 };
    if setup.layout.tick.is_some() { round_up(slots / 4.0) } else { round_up(slots.clamp(1e3, most)) }
}

impl Setup<'_> {
    /// Of one replication with its warm-up, as far as can be said without a pilot.
    pub(super) fn likely_length(&self) -> f64 {
        let (run, least) = (&self.scenario.run, self.least_warmup());
        let found = if least <= longest_pilot(self) { least } else { default_length(self) };
        run.warmup.unwrap_or(found) + run.length.unwrap_or(default_length(self).max(found))
    }
}

fn longest_pilot(setup: &Setup<'_>) -> f64 {
    (PILOT_WORK / setup.work_per_slot()).max(setup.scenario.run.length.unwrap_or(0.0))
}

impl Simulation<'_> {
    /// Runs pilots from empty, twice as long each time, until their series have settled.
    pub(super) fn find_warmup(&self, setup: &Setup<'_>, threads: usize) -> Result<Warmup, SimulationError> {
        let longest = longest_pilot(setup);
        let probes = (PILOT_BATCHES * PROBES) as f64;
        // A pilot that has met no long burst, or has only begun to fill, looks settled.
        let (memory, least) = (setup.congestion.memory(), setup.least_warmup());
        let flood_outlasts = setup.scenario.floods_an_output()
            && setup.scenario.run.length.is_none_or(|it| it < limits::BUFFER as f64);
        if 20.0 * memory > longest || least > longest || flood_outlasts {
            // No warm-up within reach would do, so little is spent on one.
            return Ok(Warmup { length: setup.whole(default_length(setup)), settled: false, least_run: 0.0 });
        }
        if 64.0 * memory > longest {
            let length = setup.whole(round_up(least));
            return Ok(Warmup { length, settled: true, least_run: length });
        }
        let first_gap =
            (64.0 * memory).max(4.0 * least).max(probes * setup.slot_time()).min(longest) / probes;
        let mut gap = setup.whole(first_gap);
        let start = |pilot| setup.replica(setup.streams(Purpose::WarmupPilot, pilot)).map(Mutex::new);
        let pilots = (0..PILOTS as u64).map(start).collect::<Result<Vec<_>, _>>()?;
        let (mut series, mut batches) = ([PilotSeries::new(PILOTS), PilotSeries::new(PILOTS)], PILOT_BATCHES);
        loop {
            self.progress.update("finding the warm-up", 0.0);
            let extend = |pilot: u64| {
                let mut replica = pilots[pilot as usize].lock().expect("each pilot has one worker");
                let mut probe = || {
                    self.check_cancel()?;
                    replica.advance(gap).map(|()| replica.probe())
                };
                (0..batches * PROBES).map(|_| probe()).collect::<Result<Vec<_>, _>>()
            };
            for (pilot, probes) in map_in_order(threads, 0..PILOTS as u64, extend).into_iter().enumerate() {
                for batch in probes?.chunks(PROBES) {
                    series[0].push(pilot, batch.iter().map(|probe| probe.held as f64).sum());
                    series[1].push(pilot, batch.iter().map(|probe| f64::from(probe.longest)).sum());
                }
            }
            let batch_length = gap * PROBES as f64;
            if let [Some(held), Some(queue)] = series.each_ref().map(PilotSeries::settled_after) {
                let length = setup.whole(round_up(least.max(held.max(queue) as f64 * batch_length)));
                return Ok(Warmup { length, settled: true, least_run: 10.0 * length });
            }
            if 2.0 * gap * probes > longest {
                let length = setup.whole(round_up(gap * probes / 4.0));
                return Ok(Warmup { length, settled: false, least_run: length });
            }
            series.iter_mut().for_each(PilotSeries::halve);
            (gap, batches) = (2.0 * gap, PILOT_BATCHES / 2);
        }
    }

    /// `found` gives the warm-up when the scenario does not.
    pub(super) fn plan<'w>(
        &self,
        setup: &Setup<'_>,
        walk: impl FnOnce() -> &'w Walk<'w>,
        threads: usize,
        found: impl FnOnce() -> Result<Warmup, SimulationError>,
    ) -> Result<Plan, SimulationError> {
        setup.check_policy()?;
        let run = &setup.scenario.run;
        let mut plan = Plan {
            warmup: 0.0,
            length: 0.0,
            drain: false,
            thresholds: None,
            unreached_classes: Vec::new(),
            warnings: Vec::new(),
            unsettled: false,
            pilot_slots: None,
            climbed_levels: None,
            total_is_unreached: false,
        };
        if let Some(single) = setup.scenario.single()
            && let Some(reading) = self.reading(single)?
        {
            return plan_replay(
                setup,
                reading.survey.slots as f64,
                Plan { warnings: reading.notes(single)?, ..plan },
            );
        }
        let warmup = run.warmup.map_or_else(found, |length| Ok(Warmup::given(length)))?;
        (plan.warmup, plan.unsettled) = (warmup.length, !warmup.settled);
        plan.length = run.length.unwrap_or_else(|| setup.whole(default_length(setup).max(warmup.least_run)));
        let mut plan = self.choose_method(setup, plan, walk, threads)?;
        plan.warnings = cautions::of_plan(setup, &plan);
        Ok(plan)
    }
}

/// The trace is `slots` long.
fn plan_replay(setup: &Setup<'_>, slots: f64, mut plan: Plan) -> Result<Plan, SimulationError> {
    let (scenario, run) = (setup.scenario, &setup.scenario.run);
    plan.warmup = run.warmup.unwrap_or(0.0);
    plan.length = run.length.unwrap_or(slots - plan.warmup);
    plan.drain = run.length.is_none() && setup.groups.len() == 1;
    if plan.length <= 0.0 || plan.warmup + plan.length > slots {
        let key = if plan.warmup >= slots { "run.warmup" } else { "run.slots" };
        return Err(scenario
            .error_at(
                key,
                format!("the trace ends after {slots} slots"),
                "shorten the warm-up or the run, or leave them out",
            )
            .into());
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
