//! Runs one point's replications and reads the result.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use super::cautions;
use super::plan::{Plan, Warmup};
use super::simulation::Simulation;
use super::store::{Provenance, Store};
use super::work::Work;
use crate::metrics::{Estimate, Point, RunSummary, Stop};
use crate::parallel::for_each_in_order;
use crate::scenario::Method;
use crate::sim::SimulationError;
use crate::sim::kernel::Replica;
use crate::sim::random::{Purpose, Streams};
use crate::sim::run::setup::Setup;
use crate::sim::splitting::{Span, Thresholds, Walk};
use crate::stats::{History, Summary, Tally, next_replications};

/// Cells and ports handled between two looks at the interrupt flag.
pub(super) const WORK_BETWEEN_CHECKS: f64 = 4e6;

/// One point of a sweep, being run.
pub(super) struct Job<'a> {
    simulation: &'a Simulation<'a>,
    setup: &'a Setup<'a>,
    store: Provenance<'a>,
    walk: OnceLock<Walk<'a>>,
    /// In the place of those that another version stored.
    thresholds: OnceLock<Result<Thresholds, SimulationError>>,
    index: usize,
    threads: usize,
    /// Is told each further share of the first round that is done.
    advanced: &'a (dyn Fn(f64) + Sync),
    refined: AtomicU64,
}

impl<'a> Job<'a> {
    pub(super) fn new(
        simulation: &'a Simulation<'a>,
        setup: &'a Setup<'a>,
        index: usize,
        threads: usize,
        advanced: &'a (dyn Fn(f64) + Sync),
    ) -> Self {
        Self {
            simulation,
            setup,
            store: Provenance::of(simulation.store),
            walk: OnceLock::new(),
            thresholds: OnceLock::new(),
            index,
            threads,
            advanced,
            refined: AtomicU64::new(0),
        }
    }

    fn store(&self) -> &dyn Store {
        &self.store
    }

    fn walk(&self) -> &Walk<'a> {
        self.walk.get_or_init(|| self.setup.walk(self.simulation.cancel))
    }

    /// The point's result, with its history if that is kept; `None` for a shard, or if an interrupt left too little to report.
    pub(super) fn run(
        &self,
        warmup: impl FnOnce() -> Result<Warmup, SimulationError>,
    ) -> Result<Option<(Point, History)>, SimulationError> {
        let (simulation, run) = (self.simulation, &self.setup.scenario.run);
        let mine: Vec<u64> = (0..run.replications)
            .filter(|&replication| simulation.work.includes(self.index, replication, run))
            .collect();
        if mine.is_empty() {
            (self.advanced)(1.0);
            return Ok(None);
        }
        let plan = match self.store().plan(self.index)? {
            Some(plan) => plan,
            None if simulation.work == Work::StoredOnly => return Err(self.missing("its plan")),
            None => {
                let plan = simulation.plan(self.setup, || self.walk(), self.threads, warmup)?;
                self.store().save_plan(self.index, &plan)?;
                plan
            }
        };
        let (mut summary, mut warnings) = (Summary::new(self.setup.layout.clone()), Vec::new());
        if simulation.keeps_history {
            summary.keep_history();
        }
        let stop = match self.replicate(&plan, &mine, &mut summary, &mut warnings) {
            Err(SimulationError::Interrupted) if summary.replications() >= 2 => Stop::Partial,
            outcome => outcome?,
        };
        Ok((!matches!(simulation.work, Work::Shard(_))).then(|| {
            let mut point = self.read(&plan, &summary, stop);
            point.warnings.extend(warnings.into_iter().chain(self.store.warning()));
            (point, summary.take_history())
        }))
    }

    fn missing(&self, what: &str) -> SimulationError {
        SimulationError::Storage(format!("the shards lack {what} for point {}; run them again", self.index))
    }

    /// Runs the replications in `first_round`, and more in further rounds if `precision` asks.
    fn replicate(
        &self,
        plan: &Plan,
        first_round: &[u64],
        summary: &mut Summary,
        warnings: &mut Vec<String>,
    ) -> Result<Stop, SimulationError> {
        let run = &self.setup.scenario.run;
        let share = 1.0 / first_round.len() as f64;
        let first =
            |place: u64| self.tally(plan, first_round[place as usize], &|done| (self.advanced)(done * share));
        for_each_in_order(self.threads, 0..first_round.len() as u64, first, |tally| {
            tally.map(|tally| summary.add(&tally))
        })?;
        if run.precision.is_none() && self.simulation.stopping.is_none() {
            return Ok(Stop::Complete);
        }
        loop {
            let done = summary.replications();
            let point = self.read(plan, summary, Stop::Complete);
            let wanted = match (self.simulation.stopping, run.precision) {
                (Some(stopping), _) => (stopping.rule)(&point),
                (None, precision) => precision.and_then(|precision| {
                    next_replications(&watched_losses(run.method, plan, &point), precision, done)
                }),
            };
            let Some(wanted) = wanted else {
                return Ok(if plan.unreached_classes.is_empty() {
                    Stop::PrecisionMet
                } else {
                    Stop::CapReached
                });
            };
            let target = wanted.min(run.max_replications);
            if target <= done {
                return Ok(Stop::CapReached);
            }
            // The version that made a shard stopped by its own rule, which may have asked for fewer.
            let target = self.within_reach(done..target)?;
            if target == done {
                warnings.push(format!(
                    "the shards end after {done} replications, short of the precision as this version judges it; run them again to reach it"
                ));
                return Ok(Stop::CapReached);
            }
            self.refined.store(done, Ordering::Relaxed);
            let further = |replication| {
                let tally = self.tally(plan, replication, &|_| {});
                let done = self.refined.fetch_add(1, Ordering::Relaxed) + 1;
                self.simulation
                    .progress
                    .update(&format!("refining to {target} replications"), done as f64 / target as f64);
                tally
            };
            for_each_in_order(self.threads, done..target, further, |tally| {
                tally.map(|tally| summary.add(&tally))
            })?;
        }
    }

    /// The end of those `replications` that can be had.
    fn within_reach(&self, replications: Range<u64>) -> Result<u64, SimulationError> {
        if self.simulation.work == Work::StoredOnly {
            for replication in replications.clone() {
                if !self.simulation.store.has_tally(self.index, replication)? {
                    return Ok(replication);
                }
            }
        }
        Ok(replications.end)
    }

    /// A replication's tally: the stored one, or else a new one, which is then stored.
    fn tally(&self, plan: &Plan, replication: u64, advanced: &dyn Fn(f64)) -> Result<Tally, SimulationError> {
        let store = self.store();
        if let Some(tally) = store.tally(self.index, replication)? {
            advanced(1.0);
            return Ok(tally);
        }
        if self.simulation.work == Work::StoredOnly {
            return Err(self.missing(&format!("replication {replication}")));
        }
        let streams = self.setup.streams(Purpose::Measure, replication);
        let tally = match &plan.thresholds {
            Some(thresholds) => {
                let mut tally = self.simulation.measure(self.setup, plan, streams, &|_| {})?;
                self.split(plan, thresholds, replication, &mut tally)?;
                advanced(1.0);
                tally
            }
            None => self.simulation.measure(self.setup, plan, streams, advanced)?,
        };
        store.save_tally(self.index, replication, &tally)?;
        Ok(tally)
    }

    /// A plain replication gives everything but the losses, which come from a RESTART run as long.
    fn split(
        &self,
        plan: &Plan,
        stored: &Thresholds,
        replication: u64,
        tally: &mut Tally,
    ) -> Result<(), SimulationError> {
        let find_again = || Ok(self.simulation.pilot(self.setup, self.walk(), plan.warmup, 1)?.thresholds);
        let thresholds = match stored.are_current() {
            true => stored,
            false => self.thresholds.get_or_init(find_again).as_ref().map_err(Clone::clone)?,
        };
        let expected = plan.warmup + plan.length * thresholds.paths();
        let span = Span {
            warmup: plan.warmup,
            length: plan.length,
            most: (1e3 * expected).max(1e8 * self.setup.slot_time()),
        };
        let walked = self.walk().run(thresholds, span, self.setup.streams(Purpose::Split, replication));
        self.simulation.check_cancel()?;
        if walked.abandoned {
            return Err(SimulationError::SplittingFailed);
        }
        walked.losses.replace_in(tally);
        Ok(())
    }

    fn read(&self, plan: &Plan, summary: &Summary, stop: Stop) -> Point {
        let starved = if self.setup.scenario.has_trace() { Vec::new() } else { summary.starved() };
        let mut evidence = plan.evidence(self.setup, summary.replications());
        evidence.settled &= !starved.iter().any(|starved| starved.is_growing);
        // No formula says how near a matching is to what it can carry, but the run does.
        let crossbar = self.setup.scenario.crossbar().filter(|_| !self.setup.scenario.has_trace());
        let delays_lag = crossbar.is_some_and(|it| !it.drops_at_outputs()) && summary.growth.delays_lag();
        let is_filling = crossbar.is_some() && summary.growth.is_filling(plan.warmup, delays_lag);
        evidence.settled &= !is_filling;
        if let Some(fullest) = self.setup.layout.switches[0].fullest_input {
            // The tail of a queue falls by e within about as many cells as its mean delay has slots.
            let cells = summary.longest_input_delay().min(fullest as f64);
            evidence
                .switches
                .iter_mut()
                .chain([&mut evidence.end_to_end])
                .for_each(|priors| priors.lengthen_episodes(cells));
        }
        let (scenario, mut point) = (self.setup.scenario, summary.point(&evidence));
        let run = &scenario.run;
        point.warnings.splice(0..0, plan.warnings.iter().cloned());
        if is_filling {
            point.warnings.extend(cautions::filling_crossbar(&point));
        } else if let Some(drift) =
            summary.growth.drift().filter(|_| !scenario.has_trace() && !plan.unsettled)
        {
            point.warnings.push(format!("replications ended with {drift:+.1} cells more than they began measuring with, so the warm-up was too short; lengthen it"));
        }
        if evidence.settled && delays_lag {
            let warning = cautions::lagging_delays(&mut point);
            point.warnings.push(warning);
        }
        if point.cells.is_some_and(|cells| cells.offered == 0) {
            let expected = self.setup.groups.iter().any(|group| group.rate() != Some(0.0));
            let cause = if expected {
                "the run is too short for this load, so its zeros measure nothing"
            } else {
                "the load is 0"
            };
            point.warnings.push(format!("no cell arrived, and there is no loss or delay to report: {cause}"));
        }
        let starvation = cautions::starvation(self.setup, &starved, &mut point);
        point.warnings.extend(starvation);
        point.warnings.extend(cautions::unresolved_loss(self.setup, plan, &evidence, &point));
        match (stop, run.precision) {
            (Stop::CapReached, Some(precision)) if summary.replications() == run.max_replications => point.warnings.push(format!(
                "precision {precision} was not reached at the cap of {} replications; raise `max_replications` or lengthen the run",
                run.max_replications
            )),
            (Stop::Partial, _) => point.warnings.push(format!("interrupted: this is a partial result, from {} replications", summary.replications())),
            _ => {}
        }
        if let Some(thresholds) = &plan.thresholds {
            point.details.insert("levels".to_owned(), thresholds.height().into());
            point
                .details
                .extend(thresholds.are_current().then(|| ("paths".to_owned(), thresholds.paths().round())));
        }
        point.details.extend(plan.pilot_slots.map(|slots| ("pilot_slots".to_owned(), slots as f64)));
        point.run = Some(RunSummary {
            seed: run.seed,
            replications: summary.replications(),
            slots: if plan.drain { summary.mean_time() } else { plan.length },
            warmup: plan.warmup,
            confidence: run.confidence,
            kernel: self.setup.kernel_name().to_owned(),
            stop,
        });
        let method = if plan.thresholds.is_some() { "splitting" } else { "simulation" };
        scenario.label(point, method)
    }
}

impl Simulation<'_> {
    /// One plain replication. `advanced` is told each further share of it that is done.
    pub(super) fn measure(
        &self,
        setup: &Setup<'_>,
        plan: &Plan,
        streams: Streams,
        advanced: &dyn Fn(f64),
    ) -> Result<Tally, SimulationError> {
        let mut replica = setup.replica(streams)?;
        let total = plan.warmup + plan.length;
        let silent_stretches = if setup.scenario.has_trace() { total / 1e4 } else { 0.0 };
        let stride = setup.whole((WORK_BETWEEN_CHECKS / setup.work_per_slot()).max(silent_stretches));
        let advance = |replica: &mut dyn Replica, mut left: f64| {
            while left > 0.0 {
                self.check_cancel()?;
                let step = left.min(stride);
                replica.advance(step)?;
                advanced(step / total);
                left -= step;
            }
            Ok::<(), SimulationError>(())
        };
        // No pilot has looked at a warm-up that was given, and no formula says how long a crossbar needs.
        let is_unchecked = setup.scenario.crossbar().is_some() && setup.scenario.run.warmup.is_some();
        let first_part = if is_unchecked { (plan.warmup / 2.0).floor() } else { 0.0 };
        advance(&mut *replica, first_part)?;
        let held_midway = is_unchecked.then(|| replica.probe().held as f64);
        advance(&mut *replica, plan.warmup - first_part)?;
        replica.take_tally();
        advance(&mut *replica, plan.length)?;
        while plan.drain && replica.probe().held > 0 {
            self.check_cancel()?;
            replica.advance(1.0)?;
        }
        let mut tally = replica.take_tally();
        tally.switches[0].held_midway = held_midway;
        Ok(tally)
    }
}

/// The losses that `precision` applies to. Splitting and `auto` are run for the rarest loss, so there it
/// applies to each class that is within reach.
fn watched_losses(method: Method, plan: &Plan, point: &Point) -> Vec<Estimate> {
    if method == Method::Plain {
        return point.metrics.loss.into_iter().collect();
    }
    let reached =
        point.classes.iter().enumerate().filter(|(class, _)| !plan.unreached_classes.contains(class));
    let classes: Vec<Estimate> = reached.filter_map(|(_, class)| class.metrics.loss).collect();
    point.metrics.loss.filter(|_| !classes.is_empty()).into_iter().chain(classes).collect()
}
