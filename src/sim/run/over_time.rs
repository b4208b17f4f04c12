//! Follows replications from an empty switch, step by step.

use super::point::WORK_BETWEEN_CHECKS;
use super::setup::Setup;
use super::simulation::Simulation;
use crate::metrics::Results;
use crate::metrics::over_time::{OverTime, QueueName};
use crate::parallel::for_each_in_order;
use crate::scenario::{Scenario, Single};
use crate::sim::error::SimulationError;
use crate::sim::kernel::{Observer, PortLog, Portable};
use crate::sim::random::Purpose;
use crate::sim::switch::Entry;
use crate::sim::traffic::Batch;
use crate::stats::{Losses, Snapshot, StepSummary};

/// Steps times queues: what is chosen unasked, and the most.
const USUAL_ENTRIES: u64 = 200_000;
const MOST_ENTRIES: u64 = 2_000_000;
const USUAL_STEPS: u64 = 10_000;

/// What one replication holds, and has been offered and lost in this step.
struct Counter {
    queues_per_port: usize,
    /// By port, then queue.
    lengths: Vec<u32>,
    cells: Losses,
}

impl Counter {
    fn length(&mut self, cells: Batch) -> &mut u32 {
        let queue = if self.queues_per_port > 1 { cells.class() } else { 0 };
        &mut self.lengths[cells.port() * self.queues_per_port + queue]
    }

    fn offer(&mut self, cells: Batch, refused: u32) {
        *self.length(cells) += cells.size() - refused;
        self.cells.add(cells.size(), refused);
    }

    fn remove(&mut self, cells: Batch, is_sent: bool) {
        *self.length(cells) -= cells.size();
        self.cells.add(0, if is_sent { 0 } else { cells.size() });
    }

    fn count(&mut self, log: &PortLog) {
        log.admitted.iter().for_each(|packet| self.offer(packet.cells, 0));
        log.refused.iter().for_each(|packet| self.offer(packet.cells, packet.cells.size()));
        log.left.iter().for_each(|left| self.remove(left.packet.cells, left.is_sent));
    }
}

impl Observer<u64> for Counter {
    fn judged<const BATCHED: bool>(&mut self, batch: Entry<u64>, refused: u32) {
        self.offer(batch.cells, refused);
    }

    fn pushed_out(&mut self, cell: Entry<u64>, _now: u64) {
        self.remove(cell.cells.with_size(1), false);
    }

    fn sent(&mut self, cells: impl Iterator<Item = Entry<u64>>, _now: u64) {
        cells.for_each(|cell| self.remove(cell.cells.with_size(1), true));
    }
}

/// The queues that some group may send to.
fn queues_in_use(scenario: &Scenario, single: &Single) -> Vec<QueueName> {
    let Single { switch, groups } = single;
    let mut is_used = vec![false; switch.ports * switch.queues];
    for group in groups {
        let classes = (0..group.source.named_classes()).chain([group.class]);
        for queue in classes.map(|class| class.min(switch.queues - 1)) {
            let ports = (0..switch.ports).filter(|&port| group.destinations.share(port) > 0.0);
            ports.for_each(|port| is_used[port * switch.queues + queue] = true);
        }
    }
    let name = |index: usize| {
        let class = switch.has_class_queues().then_some(index % switch.queues);
        let name = class.and_then(|class| scenario.class_names.get(class).cloned());
        QueueName { port: index / switch.queues, class, name }
    };
    (0..is_used.len()).filter(|&index| is_used[index]).map(name).collect()
}

impl Simulation<'_> {
    /// The first `slots` of each replication, in steps of `every` slots, or of as few as keep the result small.
    pub(crate) fn over_time(
        &self,
        scenario: &Scenario,
        name: &str,
        slots: u64,
        every: Option<u64>,
    ) -> Result<OverTime, SimulationError> {
        let single = scenario.one_slotted_switch("--over-time")?;
        let (run, queues) = (&scenario.run, queues_in_use(scenario, single));
        let usual_steps = (USUAL_ENTRIES / queues.len() as u64).clamp(1, USUAL_STEPS);
        let every = every.unwrap_or(slots.div_ceil(usual_steps)).min(slots);
        let most_steps = MOST_ENTRIES / (queues.len() as u64 + 4);
        if slots.div_ceil(every) > most_steps {
            let message = format!(
                "{} steps are too many: with these queues the limit is {most_steps}",
                slots.div_ceil(every)
            );
            let help = format!("use --every {} or more, or follow fewer slots", slots.div_ceil(most_steps));
            return Err(scenario.error_at("switch", message, help).into());
        }
        let ends = || (1..=slots.div_ceil(every)).map(|step| (step * every).min(slots));
        let notes = self.reading(single)?.map(|reading| reading.notes(single)).transpose()?;
        let (setup, mut summaries, mut done) =
            (Setup::new(scenario, None), vec![StepSummary::default(); ends().count()], 0);
        let follow = |replication| self.follow(&setup, single, replication, &queues, ends());
        for_each_in_order(self.threads, 0..run.replications, follow, |snapshots| {
            summaries.iter_mut().zip(&snapshots?).for_each(|(summary, snapshot)| summary.add(snapshot));
            done += 1;
            self.progress.update("simulating", f64::from(done) / run.replications as f64);
            Ok::<(), SimulationError>(())
        })?;
        Ok(OverTime {
            format: Results::FORMAT,
            version: env!("CARGO_PKG_VERSION").to_owned(),
            name: name.to_owned(),
            seed: run.seed,
            replications: run.replications,
            confidence: run.confidence,
            every,
            slot_seconds: scenario.scale.slot_seconds(),
            cell_bytes: scenario.scale.cell_size,
            units: scenario.units.clone(),
            steps: StepSummary::steps(&summaries, ends().map(|end| end - 1), run.confidence),
            queues,
            warnings: [self.room_warnings(scenario)?, notes.unwrap_or_default()].concat(),
            scenario: scenario.resolved.clone(),
        })
    }

    /// One replication, just before each of the slots `ends`.
    fn follow<'s>(
        &self,
        setup: &Setup<'s>,
        single: &'s Single,
        replication: u64,
        queues: &[QueueName],
        ends: impl Iterator<Item = u64>,
    ) -> Result<Vec<Snapshot>, SimulationError> {
        let (switch, streams) = (&single.switch, setup.streams(Purpose::Measure, replication));
        type Advance<'r> = Box<dyn FnMut(u64, &mut Counter) -> Result<(), SimulationError> + 'r>;
        let mut advance: Advance<'_> = if let Some(wires) = switch.wires() {
            let mut run = setup.packet_run(single, wires, streams, true)?;
            run.feed.cells.iter_mut().for_each(|feed| feed.begin_at_once(&single.groups));
            Box::new(move |slots, counter| {
                run.advance(slots, |logs, _| logs.iter().for_each(|log| counter.count(log)))
            })
        } else {
            let mut run = setup.switch_run(single, streams)?;
            run.feed.begin_at_once(&single.groups);
            Box::new(move |slots, counter| Ok((0..slots).try_for_each(|_| run.step(Portable, counter))?))
        };
        let lengths = vec![0; switch.ports * switch.queues];
        let mut counter = Counter { queues_per_port: switch.queues, lengths, cells: Losses::default() };
        let (stride, mut now) = ((WORK_BETWEEN_CHECKS / setup.work_per_slot()).ceil() as u64, 0);
        let snapshot = |end: u64| {
            while now < end {
                self.check_cancel()?;
                let slots = stride.min(end - now);
                advance(slots, &mut counter)?;
                now += slots;
            }
            let length =
                |queue: &QueueName| counter.lengths[queue.port * switch.queues + queue.class.unwrap_or(0)];
            Ok(Snapshot {
                queues: queues.iter().map(length).collect(),
                cells: std::mem::take(&mut counter.cells),
            })
        };
        ends.map(snapshot).collect()
    }
}
