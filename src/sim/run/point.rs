//! Runs one point's replications and reads the result.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use super::plan::Plan;
use super::simulation::Simulation;
use super::store::{Provenance, Store};
use super::unsettled::Settledness;
use super::warmup::Warmup;
use super::work::Work;
use super::{cautions, flows, single_burst};
use crate::metrics::{Estimate, Metrics, Point, RunSummary, Stop};
use crate::parallel::for_each_in_order;
use crate::scenario::{Flows, Group, Method, Scenario};
use crate::sim::random::{Purpose, Streams};
use crate::sim::record::Replica;
use crate::sim::run::setup::Setup;
use crate::sim::splitting::{Span, Thresholds, Walk, losable_classes};
use crate::sim::traffic::Start;
use crate::sim::{Fallible, SimulationError};
use crate::stats::{History, Summary, Tally, Watch, next_replications};

/// Cells and ports handled between two looks at the interrupt flag.
pub(super) const WORK_BETWEEN_CHECKS: f64 = 4e6;

/// A run of splitting has lost control of its copies at so many times its expected work, and so many slots.
const RUNAWAY: f64 = 1e3;
const LEAST_RUNAWAY_SLOTS: f64 = 1e8;

/// One point of a sweep, being run.
pub(super) struct Job<'a> {
    simulation: &'a Simulation<'a>,
    setup: &'a Setup<'a>,
    provenance: Provenance<'a>,
    walk: OnceLock<Walk<'a>>,
    /// In the place of those that another version stored.
    thresholds: OnceLock<Fallible<Thresholds>>,
    index: usize,
    threads: usize,
    /// Is told each further share of the first round that is done.
    advanced: &'a (dyn Fn(f64) + Sync),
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
            provenance: Provenance::of(simulation.store),
            walk: OnceLock::new(),
            thresholds: OnceLock::new(),
            index,
            threads,
            advanced,
        }
    }

    fn store(&self) -> &dyn Store {
        &self.provenance
    }

    fn walk(&self) -> &Walk<'a> {
        let only_total = self.simulation.stopping.is_some_and(|stopping| stopping.only_total);
        self.walk.get_or_init(|| self.setup.walk(self.simulation.cancel, only_total))
    }

    /// The point's result, with its history if that is kept; `None` for a shard, or if an interrupt left too little to report.
    pub(super) fn run(
        &self,
        warmup: impl FnOnce() -> Fallible<Warmup>,
    ) -> Fallible<Option<(Point, History)>> {
        let (simulation, run) = (self.simulation, &self.setup.scenario.run);
        let mine =
            Vec::from_iter((0..run.replications).filter(|&it| simulation.work.includes(self.index, it, run)));
        if mine.is_empty() {
            (self.advanced)(1.0);
            return Ok(None);
        }
        let plan = match self.store().plan(self.index)? {
            Some(plan) => self.resumed(plan, &mine)?,
            None if simulation.work == Work::StoredOnly => return Err(self.missing("its plan")),
            None => {
                let mut plan = simulation.plan(self.setup, || self.walk(), self.threads, warmup)?;
                plan.warnings.splice(0..0, simulation.room_warnings(self.setup.scenario)?);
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
            point.warnings.extend(warnings.into_iter().chain(self.provenance.warning()));
            (point, summary.take_history())
        }))
    }

    /// A stored `plan`. One from before captures had their size on Ethernet can be read, but not added to.
    fn resumed(&self, mut plan: Plan, replications: &[u64]) -> Fallible<Plan> {
        let is_merging = self.simulation.work == Work::StoredOnly;
        let reading = if is_merging { None } else { self.simulation.reading(self.setup.scenario)? };
        if reading.is_none_or(|reading| reading.is_on_ethernet() == plan.on_ethernet) {
            return Ok(plan);
        }
        let what = "the checkpoint has the capture's packets as they were captured, without their checksum or padding";
        for &replication in replications {
            if !self.simulation.store.has_tally(self.index, replication)? {
                return Err(SimulationError::Storage(format!(
                    "{what}, so further replications would not match it\n  help: finish with the version that made it, or start again without it"
                )));
            }
        }
        plan.warnings.push(format!("{what}; run again without it to give them their size on Ethernet"));
        Ok(plan)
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
    ) -> Fallible<Stop> {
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
            // Further replications would be as unsettled as these.
            if !Settledness::of(self.setup, plan, &summary.settling).is_settled() {
                return Ok(Stop::CapReached);
            }
            let point = self.read(plan, summary, Stop::Complete);
            let wanted = match (self.simulation.stopping, run.precision) {
                (Some(stopping), _) => (stopping.rule)(&point),
                (None, precision) => precision.and_then(|precision| {
                    next_replications(&watched_losses(run.method, plan, &point), precision, done)
                }),
            };
            let Some(wanted) = wanted else {
                let is_met = plan.unreached_classes.is_empty();
                return Ok(if is_met { Stop::PrecisionMet } else { Stop::CapReached });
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
            let refined = AtomicU64::new(done);
            let further = |replication| {
                let tally = self.tally(plan, replication, &|_| {});
                let done = refined.fetch_add(1, Ordering::Relaxed) + 1;
                let stage = format!("refining to {target} replications");
                self.simulation.progress.update(&stage, done as f64 / target as f64);
                tally
            };
            for_each_in_order(self.threads, done..target, further, |tally| {
                tally.map(|tally| summary.add(&tally))
            })?;
        }
    }

    /// The end of those `replications` that can be had.
    fn within_reach(&self, replications: Range<u64>) -> Fallible<u64> {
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
    fn tally(&self, plan: &Plan, replication: u64, advanced: &dyn Fn(f64)) -> Fallible<Tally> {
        let store = self.store();
        if let Some(tally) = store.tally(self.index, replication)? {
            advanced(1.0);
            return Ok(tally);
        }
        if self.simulation.work == Work::StoredOnly {
            return Err(self.missing(&format!("replication {replication}")));
        }
        let streams = self.setup.streams(Purpose::Measure, replication);
        let told = if plan.thresholds.is_some() { &|_| {} } else { advanced };
        let mut tally = self.simulation.measure(self.setup, plan, streams, told)?;
        if let Some(thresholds) = &plan.thresholds {
            self.split(plan, thresholds, replication, &mut tally)?;
            advanced(1.0);
        }
        store.save_tally(self.index, replication, &tally)?;
        Ok(tally)
    }

    /// A plain replication gives everything but the losses, which come from a RESTART run as long.
    fn split(&self, plan: &Plan, stored: &Thresholds, replication: u64, tally: &mut Tally) -> Fallible<()> {
        let find_again = || Ok(self.simulation.pilot(self.setup, self.walk(), plan.warmup, 1)?.thresholds);
        let thresholds = match stored.are_current() {
            true => stored,
            false => self.thresholds.get_or_init(find_again).as_ref().map_err(Clone::clone)?,
        };
        let expected = plan.warmup + plan.length * thresholds.paths();
        let most = (RUNAWAY * expected).max(LEAST_RUNAWAY_SLOTS * self.setup.layout.slot_time());
        let span = Span { warmup: plan.warmup, length: plan.length, most };
        let walked = self.walk().run(thresholds, span, self.setup.streams(Purpose::Split, replication));
        self.simulation.check_cancel()?;
        if walked.abandoned {
            return Err(SimulationError::SplittingFailed);
        }
        walked.losses.replace_in(tally);
        Ok(())
    }

    fn read(&self, plan: &Plan, summary: &Summary, stop: Stop) -> Point {
        let settledness = Settledness::of(self.setup, plan, &summary.settling);
        let mut evidence = plan.evidence(self.setup, summary.replications(), settledness.is_settled());
        if self.setup.scenario.crossbar().is_some() {
            // The tail of a queue falls by e within about as many cells as its mean delay has slots.
            let cells = summary.longest_input_delay().min(self.setup.layout.switches[0].fullest_input as f64);
            evidence.switches[0].lengthen_episodes(cells);
            evidence.end_to_end.lengthen_episodes(cells);
        }
        let (scenario, mut point) = (self.setup.scenario, summary.point(&evidence));
        let run = &scenario.run;
        point.warnings.splice(0..0, plan.warnings.iter().cloned());
        let unsettled = settledness.apply(&mut point);
        point.warnings.extend(unsettled);
        if summary.burst_left {
            single_burst::doubt(self.setup, &mut point);
        }
        if self.simulation.stopping.is_some()
            && self.simulation.user.is_empty()
            && scenario.fabric().is_none()
        {
            prove_lossless(scenario, &mut point);
        }
        if point.cells.is_some_and(|cells| cells.offered == 0) {
            let expected =
                scenario.groups().iter().any(Group::sends) || scenario.flows().iter().any(Flows::sends);
            let cause = if expected {
                "the run is too short for this load, so its zeros measure nothing"
            } else {
                "the load is 0"
            };
            point.warnings.push(format!("no cell arrived, and there is no loss or delay to report: {cause}"));
        }
        if let Some(fabric) = scenario.fabric().filter(|fabric| fabric.clos().is_some()) {
            point.warnings.extend(flows::warnings(self.setup, fabric, &point, summary.replications()));
        }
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
            let paths = thresholds.has_paths().then(|| thresholds.paths().round());
            point.details.extend(paths.map(|paths| ("paths".to_owned(), paths)));
        }
        point.details.extend(plan.pilot_slots.map(|slots| ("pilot_slots".to_owned(), slots as f64)));
        point.run = Some(RunSummary {
            seed: run.seed,
            replications: summary.replications(),
            slots: if plan.drain || scenario.has_single_burst() { summary.mean_time() } else { plan.length },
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
    ) -> Fallible<Tally> {
        let mut replica = setup.replica_from(streams, Start::BurstAt(plan.warmup as u64))?;
        let total = plan.warmup + plan.length;
        let silent_stretches = if setup.scenario.has_trace() { total / 1e4 } else { 0.0 };
        let stride = setup.whole((WORK_BETWEEN_CHECKS / setup.work_per_slot()).max(silent_stretches));
        let mut now = 0.0;
        let mut advance_to = |replica: &mut dyn Replica, time: f64| {
            while now < time && !replica.flows().is_some_and(|flows| flows.round_is_over) {
                self.check_cancel()?;
                let next = time.min(now + stride);
                replica.advance(next - now)?;
                advanced((next.min(total) - now.min(total)) / total);
                now = replica.flows().map_or(next, |flows| flows.slots);
            }
            Ok::<(), SimulationError>(())
        };
        let looks = Watch::times(plan.warmup, plan.length).map(|time| setup.whole(time));
        let (mut looks, mut watch) =
            (looks.filter(|_| setup.scenario.has_long_run()).peekable(), Watch::default());
        if setup.congestion.fabric.is_some() {
            advance_to(
                &mut *replica,
                setup.whole(Watch::lead_in(plan.warmup, plan.length)).min(plan.warmup),
            )?;
            replica.queues();
        } else if let Some(time) = looks.peek().and_then(|_| Watch::midway(plan.warmup, plan.length)) {
            advance_to(&mut *replica, setup.whole(time))?;
            watch.look_midway(time, replica.queues());
        }
        for (end, is_warmup) in [(plan.warmup, true), (total, false)] {
            while let Some(time) = looks.next_if(|&time| time <= end) {
                advance_to(&mut *replica, time)?;
                watch.look(time, replica.queues());
            }
            advance_to(&mut *replica, end)?;
            if is_warmup {
                replica.take_tally();
                replica.flows().into_iter().for_each(|flows| flows.open());
            }
        }
        if replica.flows().is_some() {
            return Ok(Tally {
                trends: watch.finish(),
                ..flows::finish(setup, plan, &mut *replica, advance_to)?
            });
        }
        let burst_left = single_burst::wait(setup, plan, &mut *replica, advance_to)?;
        while plan.drain && replica.lengths().into_iter().flatten().any(|&cells| cells > 0) {
            self.check_cancel()?;
            replica.advance(1.0)?;
        }
        Ok(Tally { trends: watch.finish(), burst_left, ..replica.take_tally() })
    }
}

/// A search would never end on a loss that cannot happen. So it is told that such a loss is 0.
fn prove_lossless(scenario: &Scenario, point: &mut Point) {
    let is_unseen = |metrics: &Metrics| metrics.loss.is_some_and(|loss| loss.unresolved && loss.value == 0.0);
    let has_unseen = is_unseen(&point.metrics) || point.classes.iter().any(|class| is_unseen(&class.metrics));
    let Some(losable) = has_unseen.then(|| losable_classes(scenario)).flatten() else { return };
    let classes = point.classes.iter_mut().enumerate().filter(|(class, _)| !losable.contains(class));
    for metrics in
        classes.map(|(_, class)| &mut class.metrics).chain(losable.is_empty().then_some(&mut point.metrics))
    {
        for loss in [&mut metrics.loss, &mut metrics.packet_loss, &mut metrics.byte_loss] {
            *loss = loss.map(|_| Estimate::between(0.0, 0.0, 0.0));
        }
    }
}

/// The losses that `precision` applies to. Splitting and `auto` are run for the rarest loss, so there it
/// applies to each class that is within reach. Flows may lose nothing, so it applies to their mean time too.
fn watched_losses(method: Method, plan: &Plan, point: &Point) -> Vec<Estimate> {
    if method == Method::Plain || !point.tiers.is_empty() {
        return point.metrics.loss.into_iter().chain(point.metrics.completion).collect();
    }
    let reached =
        point.classes.iter().enumerate().filter(|(class, _)| !plan.unreached_classes.contains(class));
    let classes: Vec<Estimate> = reached.filter_map(|(_, class)| class.metrics.loss).collect();
    point.metrics.loss.filter(|_| !classes.is_empty()).into_iter().chain(classes).collect()
}
