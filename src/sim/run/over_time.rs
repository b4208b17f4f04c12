//! Follows replications from empty switches, step by step.

use std::collections::BTreeSet;

use super::point::WORK_BETWEEN_CHECKS;
use super::setup::Setup;
use super::simulation::Simulation;
use crate::metrics::Results;
use crate::metrics::over_time::{OverTime, QueueName};
use crate::parallel::for_each_in_order;
use crate::scenario::{Feature, Scenario, limits};
use crate::sim::engine::{Detail, Log, Observer, Site};
use crate::sim::error::{Fallible, SimulationError};
use crate::sim::random::Purpose;
use crate::sim::traffic::Start;
use crate::stats::{Layout, Losses, Snapshot, StepSummary};

/// Steps times queues: what is chosen unasked, and the most.
const USUAL_ENTRIES: u64 = 200_000;
const MOST_ENTRIES: u64 = 2_000_000;
const USUAL_STEPS: u64 = 10_000;
/// The figures of a step beside those of its queues.
const OTHER_ENTRIES: u64 = 4;

/// What one replication holds, and has been offered and lost in this step.
struct Counter<'a> {
    layout: &'a Layout,
    /// By switch, then port, then class.
    lengths: Vec<Vec<i32>>,
    cells: Losses,
}

impl Observer for Counter<'_> {
    fn detail(&self) -> Detail {
        Detail::Arrivals
    }

    fn hear(&mut self, site: Site, logs: &[Log], _: u64) {
        for log in logs {
            // A network's cells are offered and lost once, however many switches they pass.
            if site == Site::Circuits || self.layout.circuits.is_empty() {
                log.arrived.iter().for_each(|it| self.cells.add(it.packet.cells.size(), 0));
                log.losses().for_each(|(_, lost)| self.cells.add(0, lost));
            }
            let Site::Switch(switch) = site else { continue };
            let (Some(lengths), per_port) =
                (self.lengths.get_mut(switch), self.layout.switches[switch].queues)
            else {
                continue;
            };
            log.for_each_change(|it| lengths[it.batch.queue(per_port)] += it.cells);
        }
    }
}

/// The queues that some group may send to, each as its switch and its place among the queues there.
fn queues_in_use(setup: &Setup<'_>) -> Vec<(usize, usize)> {
    let (scenario, mut used) = (setup.scenario, BTreeSet::new());
    let switches = scenario.switches();
    if let Some((fabric, load)) = scenario.fabric().zip(setup.congestion.fabric.as_ref()) {
        let classes = BTreeSet::from_iter(fabric.source_classes());
        for (tier, (switch, is_used)) in switches.iter().zip(&load.is_used).enumerate() {
            for port in (0..is_used.len()).filter(|&port| is_used[port]) {
                used.extend(
                    classes
                        .iter()
                        .map(|class| (tier, port * switch.queues + class.min(&(switch.queues - 1)))),
                );
            }
        }
    }
    for (index, group) in scenario.groups().iter().enumerate() {
        for hop in scenario.system.route(index).map(|stream| stream.hop) {
            let (per_port, classes) =
                (switches[hop.switch].queues, (0..group.source.named_classes()).chain([group.class]));
            used.extend(classes.map(|class| (hop.switch, hop.port * per_port + class.min(per_port - 1))));
        }
    }
    used.into_iter().collect()
}

impl Simulation<'_> {
    /// How the queues fill in the first `slots` of each replication, from empty switches. A step is `every`
    /// slots, or else as few as keep the result small. Every incast begins at once.
    pub fn over_time(&self, scenario: &Scenario, slots: u64, every: Option<u64>) -> Fallible<OverTime> {
        self.over_time_among(scenario, slots, every, 1)
    }

    /// The same for one of so many `points`, which share the limit on their size.
    pub(crate) fn over_time_among(
        &self,
        scenario: &Scenario,
        slots: u64,
        every: Option<u64>,
        points: usize,
    ) -> Fallible<OverTime> {
        scenario.allows(Feature::OverTime)?;
        let setup = self.setup(scenario);
        let (run, queues) = (&scenario.run, queues_in_use(&setup));
        setup.check_user_rules()?;
        if !(1..=limits::SLOTS).contains(&slots) || every == Some(0) {
            let help = format!("give from 1 to {:e}, and so for a step", limits::SLOTS);
            return scenario.refuse("switch", "the slots to follow are out of range", help);
        }
        let usual_steps = (USUAL_ENTRIES / (queues.len().max(1) * points) as u64).clamp(1, USUAL_STEPS);
        let every = every.unwrap_or(slots.div_ceil(usual_steps)).min(slots);
        let (steps, most) =
            (slots.div_ceil(every), MOST_ENTRIES / points as u64 / (queues.len() as u64 + OTHER_ENTRIES));
        if steps > most {
            let help = if most > 0 {
                format!("use --every {} or more, or follow fewer slots", slots.div_ceil(most))
            } else {
                "sweep fewer points".to_owned()
            };
            let message = format!("{steps} steps are too many: with these queues the limit is {most}");
            return scenario.refuse("switch", message, help);
        }
        let (warnings, ends) =
            (self.input_warnings(scenario)?, || (1..=steps).map(|step| (step * every).min(slots)));
        let (mut summaries, mut done) = (vec![StepSummary::default(); steps as usize], 0);
        let follow = |replication| self.follow(&setup, replication, &queues, ends());
        for_each_in_order(self.threads, 0..run.replications, follow, |snapshots| {
            summaries.iter_mut().zip(&snapshots?).for_each(|(summary, snapshot)| summary.add(snapshot));
            done += 1;
            self.progress.update("simulating", f64::from(done) / run.replications as f64);
            Ok::<(), SimulationError>(())
        })?;
        let switches = scenario.switches();
        let name = |&(switch, queue): &(usize, usize)| {
            let class = switches[switch].has_class_queues().then_some(queue % switches[switch].queues);
            let name = class.and_then(|class| scenario.class_names.get(class).cloned());
            let port = queue / switches[switch].queues;
            let link = scenario.fabric().map(|fabric| fabric.port_name(switch, port));
            QueueName { switch: setup.layout.switches[switch].name.clone(), port, link, class, name }
        };
        Ok(OverTime {
            format: Results::FORMAT,
            version: env!("CARGO_PKG_VERSION").to_owned(),
            name: scenario.name(),
            seed: run.seed,
            replications: run.replications,
            confidence: run.confidence,
            every,
            slot_seconds: scenario.scale.slot_seconds(),
            cell_bytes: scenario.scale.cell_size,
            units: scenario.units.clone(),
            steps: StepSummary::steps(&summaries, ends().map(|end| end - 1), run.confidence),
            queues: queues.iter().map(name).collect(),
            warnings,
            scenario: scenario.resolved.clone(),
        })
    }

    /// One replication, just before each of the slots `ends`.
    fn follow(
        &self,
        setup: &Setup<'_>,
        replication: u64,
        queues: &[(usize, usize)],
        ends: impl Iterator<Item = u64>,
    ) -> Fallible<Vec<Snapshot>> {
        let (streams, layout) = (setup.streams(Purpose::Measure, replication), &setup.layout);
        let mut engine = setup.blueprint.engine(streams, Start::AtOnce)?;
        // The hosts of a fabric have no queues.
        let switches = layout.switches.iter().take(setup.scenario.switches().len());
        let lengths = switches.map(|switch| vec![0; switch.ports * switch.queues]).collect();
        let mut counter = Counter { layout, lengths, cells: Losses::default() };
        let (stride, mut now) = ((WORK_BETWEEN_CHECKS / setup.work_per_slot()).ceil() as u64, 0);
        let snapshot = |end: u64| {
            while now < end {
                self.check_cancel()?;
                let slots = stride.min(end - now);
                engine.advance(slots as f64, &mut counter)?;
                now += slots;
            }
            let queues =
                queues.iter().map(|&(switch, queue)| counter.lengths[switch][queue] as u32).collect();
            Ok(Snapshot { queues, cells: std::mem::take(&mut counter.cells) })
        };
        ends.map(snapshot).collect()
    }
}
