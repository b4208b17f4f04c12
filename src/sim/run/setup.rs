//! A scenario made ready to run: its tables, its kernel, and the layout of its results.

use std::sync::atomic::AtomicBool;

use super::congestion::Congestion;
use super::layout::layout;
use super::timescale;
use crate::scenario::{
    Crossbar, Destinations, Group, KernelChoice, MatchingRule, Policy, Scenario, Single, Source, System,
    Wires,
};
use crate::sim::error::SimulationError;
use crate::sim::kernel::{
    CellKernel, LANES, LengthKernel, LengthsWithCells, Narrow, NetworkRun, PacketKernel, PacketRun, Replica,
    SingleQueue, SlottedSwitch, Suitability, SwitchRun, TallyShape, Wide, event_kernel, needs_no_queues,
};
use crate::sim::random::{Purpose, Streams};
use crate::sim::splitting::{Walk, Walkers};
use crate::sim::switch::{AnyMatching, BufferRules, Custom};
use crate::sim::traffic::{Feed, PacketFeed, Renewal, Traced, Traffic};
use crate::stats::Layout;

pub(in crate::sim) enum Kernel {
    Cells,
    Lengths,
    LengthsWithCells,
    SingleQueue(Box<Renewal>),
    Packets,
    Events,
}

pub(in crate::sim) struct Setup<'a> {
    pub(super) scenario: &'a Scenario,
    /// A single switch's groups, or one for each circuit of a network.
    pub(super) groups: Vec<Group>,
    pub(super) layout: Layout,
    pub(super) congestion: Congestion<'a>,
    custom: Option<Custom<'a>>,
    matching: Option<&'a (dyn AnyMatching + 'static)>,
    pub(in crate::sim) traffic: Traffic,
    pub(in crate::sim) kernel: Kernel,
    choice: KernelChoice,
    suitability: Suitability,
}

impl<'a> Setup<'a> {
    pub(in crate::sim) fn new(scenario: &'a Scenario, custom: Option<Custom<'a>>) -> Self {
        Self::on_kernel(scenario, custom, scenario.run.kernel)
    }

    /// As if the scenario had asked for the kernel `choice`.
    pub(super) fn on_kernel(
        scenario: &'a Scenario,
        custom: Option<Custom<'a>>,
        choice: KernelChoice,
    ) -> Self {
        let groups = match &scenario.system {
            System::Single(single) => single.groups.clone(),
            System::Network(network) => (network.circuits.iter())
                .map(|circuit| Group {
                    inputs: circuit.inputs,
                    source: circuit.source.clone(),
                    destinations: Destinations::Uniform { ports: 1 },
                    class: circuit.class,
                })
                .collect(),
        };
        let congestion = Congestion::new(scenario, &groups);
        let tunable = scenario.single().filter(|_| custom.is_none() && choice != KernelChoice::Plain);
        let suitability = tunable.map_or(Suitability::Nothing, |single| {
            Suitability::of(single, || congestion.cells_behind_losses())
        });
        let kernel = match scenario.single() {
            Some(single) if single.switch.is_continuous() => Kernel::Events,
            Some(single) if single.switch.wires().is_some() => Kernel::Packets,
            Some(single) if suitability == Suitability::Everything => {
                SingleQueue::source_of(single).map(Box::new).map_or(Kernel::Lengths, Kernel::SingleQueue)
            }
            _ if suitability != Suitability::Nothing => Kernel::LengthsWithCells,
            _ => Kernel::Cells,
        };
        let traffic = match &scenario.system {
            System::Single(single) => traffic_of(single, custom),
            System::Network(_) => Traffic::pooled(&groups),
        };
        Self {
            scenario,
            layout: layout(scenario, &groups),
            congestion,
            custom,
            matching: None,
            traffic,
            groups,
            kernel,
            choice,
            suitability,
        }
    }

    pub(super) fn matched_by(self, matching: Option<&'a (dyn AnyMatching + 'static)>) -> Self {
        Self { matching, ..self }
    }

    /// As results name it.
    pub(in crate::sim) fn kernel_name(&self) -> &'static str {
        let tunable = self.custom.is_none() && self.choice != KernelChoice::Plain;
        match self.kernel {
            Kernel::Cells if self.scenario.crossbar().is_some() => "crossbar",
            Kernel::Cells => match &self.scenario.system {
                System::Network(network)
                    if tunable
                        && network.switches.iter().any(|named| needs_no_queues(&named.switch, network)) =>
                {
                    "tuned"
                }
                System::Network(_) | System::Single(_) => "plain",
            },
            Kernel::Lengths | Kernel::LengthsWithCells | Kernel::SingleQueue(_) => "tuned",
            Kernel::Packets => "packet",
            Kernel::Events => "event",
        }
    }

    /// In wire time. A source of cells costs some time in every slot.
    fn packets_per_slot(&self) -> f64 {
        let packets = |group: &Group| match (&group.source, group.inputs as f64) {
            (Source::Packets(source), inputs) => inputs * source.frequency() * source.burst.packets,
            (_, inputs) => group.rate().unwrap_or(0.0).max(0.1 * inputs),
        };
        self.groups.iter().map(packets).sum()
    }

    /// The work of simulating a slot (or a unit of time), in cells and ports handled.
    pub(super) fn work_per_slot(&self) -> f64 {
        let rate = |group: &Group| group.rate().unwrap_or(0.0);
        match &self.scenario.system {
            System::Single(single) if single.switch.is_continuous() => {
                4.0 * single
                    .groups
                    .iter()
                    .map(timescale::event_rate)
                    .sum::<f64>()
                    .max(1e-3 / self.slot_time())
            }
            System::Single(single) if single.switch.wires().is_some() => {
                (3.0 * self.packets_per_slot()).max(1e-2)
            }
            System::Single(single) => {
                let inputs: usize = single.groups.iter().map(independent_inputs).sum();
                let (cells, ports) = (single.groups.iter().map(rate).sum::<f64>(), single.switch.ports);
                let of_matching = |crossbar| matching_work(crossbar, ports, cells, self.matching.is_some());
                cells.max(ports.max(inputs) as f64) + single.switch.crossbar().map_or(0.0, of_matching)
            }
            System::Network(network) => {
                let hops: f64 = network
                    .circuits
                    .iter()
                    .zip(&self.groups)
                    .map(|(circuit, group)| 1.0 + rate(group) * circuit.path.len() as f64)
                    .sum();
                2.0 * hops.max(network.switches.iter().map(|named| named.switch.ports as f64).sum())
            }
        }
    }

    /// CPU time for a slot on a current desktop core, roughly. The constants are fitted to measurements.
    pub(super) fn seconds_per_slot(&self) -> f64 {
        let cells: f64 = self.groups.iter().filter_map(Group::rate).sum();
        let stepped = |group: &&Group| {
            matches!(group.source, Source::Mmbp(_) | Source::Batch { .. } | Source::HeavyTailed { .. })
        };
        let sources = 3.5 * self.groups.iter().filter(stepped).map(|group| group.inputs as f64).sum::<f64>()
            + 5.0 * self.groups.len() as f64;
        let alone = matches!(&self.groups[..], [group] if !group.source.has_batches());
        let tail_drop = self.scenario.switches()[0].policy == Policy::TailDrop;
        // Queues and delays that outgrow their histograms are counted more slowly.
        let steps = self.layout.steps_per_slot.unwrap_or(1) as f64;
        let long_queues = self.congestion.episode() * steps > self.layout.last_level as f64 / 4.0;
        let nanoseconds = match &self.kernel {
            Kernel::SingleQueue(_) => match &self.groups[0].source {
                Source::Batch { interarrival, .. } => 30.0 / interarrival.mean(),
                _ => 30.0 * cells,
            },
            Kernel::Lengths if alone && tail_drop => 10.0 + sources + 2.5 * self.work_per_slot(),
            Kernel::Lengths => 30.0 + sources + 8.0 * self.work_per_slot(),
            Kernel::LengthsWithCells => 40.0 + sources + 14.0 * self.work_per_slot(),
            Kernel::Cells if self.scenario.single().is_some() => 60.0 + sources + 17.0 * self.work_per_slot(),
            Kernel::Cells => sources + 40.0 * self.layout.switches.len() as f64 + 6.0 * self.work_per_slot(),
            Kernel::Packets => {
                return if long_queues { 100e-9 } else { 50e-9 } * self.packets_per_slot().max(1e-6);
            }
            Kernel::Events => 20.0 * self.work_per_slot(),
        };
        1e-9 * (nanoseconds + if long_queues { 20.0 } else { 0.0 })
    }

    /// As `seconds_per_slot`, for so many slots and cells of a trace, with any traffic beside it.
    pub(super) fn seconds_to_replay(&self, slots: f64, cells: f64) -> f64 {
        let beside: f64 = self.groups.iter().filter_map(Group::rate).sum();
        if matches!(self.kernel, Kernel::Packets) {
            return 25e-9 * (cells + slots * beside);
        }
        let ports = self.scenario.switches()[0].ports as f64;
        1e-9 * (slots * (40.0 + 0.5 * ports) + (cells + slots * beside) * 25.0)
    }

    /// What lengths are measured in, for a message.
    pub(super) fn unit(&self) -> &'static str {
        if self.layout.tick.is_some() { "time units" } else { "slots" }
    }

    /// A slot, or on the continuous clock the shortest mean service time.
    pub(super) fn slot_time(&self) -> f64 {
        self.layout.tick.map_or(1.0, |tick| tick * Layout::TICKS_PER_SERVICE as f64)
    }

    /// `length` as a whole number of slots, unless the clock is continuous.
    pub(super) fn whole(&self, length: f64) -> f64 {
        if self.layout.tick.is_some() { length } else { length.ceil() }
    }

    pub(in crate::sim) fn streams(&self, purpose: Purpose, replication: u64) -> Streams {
        Streams::new(self.scenario.run.seed, purpose, replication)
    }

    /// A single slotted switch, cell by cell.
    pub(in crate::sim) fn switch_run(
        &self,
        single: &'a Single,
        streams: Streams,
    ) -> Result<SwitchRun<'_>, SimulationError> {
        Ok(SwitchRun {
            switch: SlottedSwitch::new(&single.switch, self.custom, single.classes(), self.traffic.batched)
                .matched_by(self.matching),
            feed: Feed::new(&self.traffic, &streams),
            trace: Traced::of(single)?,
            rng: streams.switch,
        })
    }

    /// A single switch that sends in wire time. If `at_once`, every incast begins at time 0.
    pub(in crate::sim) fn packet_run(
        &self,
        single: &Single,
        wires: &Wires,
        streams: Streams,
        at_once: bool,
    ) -> Result<PacketRun<'_>, SimulationError> {
        let feed = PacketFeed::new(single, wires.framing, &self.traffic, &streams, at_once)?;
        Ok(PacketRun::new(single, wires, feed, streams.switch, self.choice == KernelChoice::Plain))
    }

    /// Refuses a policy of the user's where it would be shown the wrong queues, and a matching that would not run.
    pub(super) fn check_policy(&self) -> Result<(), SimulationError> {
        let misfit = match self.scenario.crossbar() {
            Some(_) => self.custom.map(|_| {
                (
                    "an input-queued switch does not take a policy of your own",
                    "use shared-buffer or output-fifo",
                )
            }),
            None => self.matching.map(|_| ("a matching of your own needs a crossbar", "use input-queued")),
        };
        if let Some((message, help)) = misfit {
            return Err(self.scenario.error_at("switch.kind", message, help).into());
        }
        if self.custom.is_some() && self.scenario.switches().iter().any(|switch| switch.goes_by_queue()) {
            let message = "a policy of your own sees cells, and one queue a port";
            let help = "remove `scheduler`, the policy abm, packets and any list of line rates";
            return Err(self.scenario.error_at("switch", message, help).into());
        }
        Ok(())
    }

    pub(in crate::sim) fn replica(
        &self,
        streams: Streams,
    ) -> Result<Box<dyn Replica + Send + '_>, SimulationError> {
        self.check_policy()?;
        let (traffic, layout) = (&self.traffic, &self.layout);
        let kernel = self.choice;
        let portable = kernel == KernelChoice::Portable;
        let single = match &self.scenario.system {
            System::Single(single) => single,
            System::Network(network) => {
                return Ok(Box::new(NetworkRun::new(
                    network,
                    self.custom,
                    traffic,
                    layout,
                    &streams,
                    kernel,
                )));
            }
        };
        let (switch, shape) = (
            &single.switch,
            TallyShape { switch: &layout.switches[0], last_level: layout.last_level, named: traffic.named },
        );
        Ok(match &self.kernel {
            Kernel::Cells => Box::new(CellKernel::new(self.switch_run(single, streams)?, shape, portable)),
            Kernel::Lengths if switch.ports <= LANES => {
                Box::new(LengthKernel::<Narrow>::new(switch, traffic, shape, streams, portable))
            }
            Kernel::Lengths => Box::new(LengthKernel::<Wide>::new(switch, traffic, shape, streams, portable)),
            Kernel::LengthsWithCells if switch.ports <= LANES => {
                Box::new(LengthsWithCells::<Narrow>::new(switch, traffic, shape, streams, portable))
            }
            Kernel::LengthsWithCells => {
                Box::new(LengthsWithCells::<Wide>::new(switch, traffic, shape, streams, portable))
            }
            Kernel::SingleQueue(source) => {
                Box::new(SingleQueue::new(switch, source, shape.blank(), streams.traffic))
            }
            Kernel::Packets => {
                let wires = switch.wires().expect("they chose the kernel");
                Box::new(PacketKernel::new(self.packet_run(single, wires, streams, false)?, shape))
            }
            Kernel::Events => {
                event_kernel(single, self.custom, shape, layout.tick.unwrap_or(1.0), streams, kernel)
            }
        })
    }

    /// What splitting runs on.
    pub(super) fn walk<'w>(&'w self, cancel: &'w AtomicBool) -> Walk<'w> {
        let (scenario, groups, custom) = (self.scenario, &self.groups[..], self.custom);
        let traffic = match &scenario.system {
            System::Single(single) => traffic_of(single, custom),
            System::Network(_) => Traffic::new(groups, 1, false),
        };
        // Each cell both comes and goes.
        let events = groups.iter().map(|group| timescale::event_rate(group) + group.rate().unwrap_or(0.0));
        let step_rate = if self.layout.tick.is_some() { events.sum() } else { 1.0 };
        let walkers = Walkers {
            scenario,
            groups,
            custom,
            matching: self.matching,
            traffic,
            by_lengths: self.suitability >= Suitability::Losses,
        };
        Walk::new(walkers, self.least_warmup(), step_rate, cancel)
    }
}

fn traffic_of(single: &Single, custom: Option<Custom<'_>>) -> Traffic {
    let Single { switch, groups } = single;
    // A policy of the user's is told each cell's input, a trace is reported by input, and a crossbar queues there.
    let named = custom.is_some()
        || switch.crossbar().is_some()
        || groups.iter().any(|group| matches!(group.source, Source::Trace(_)));
    let traffic = Traffic::new(groups, switch.ports, named);
    if switch.crossbar().is_some() {
        return traffic.by_input();
    }
    let ports_compete = switch.ports_per_pool() > 1
        && (switch.goes_by_queue() || !BufferRules::new(switch, custom, true).family().admits_all());
    if ports_compete { traffic } else { traffic.in_any_order() }
}

/// What the matchings of a slot with so many `cells` add to its work.
fn matching_work(crossbar: &Crossbar, ports: usize, cells: f64, is_custom: bool) -> f64 {
    let (pairs, speedup) = (cells.min(ports.min(crossbar.inputs) as f64), f64::from(crossbar.speedup));
    match crossbar.matching {
        _ if is_custom => (ports * crossbar.inputs) as f64 / 8.0 * speedup.min(4.0),
        MatchingRule::MaximumWeight => 1.3 * pairs * pairs,
        MatchingRule::HeadOfLine | MatchingRule::Pim { .. } | MatchingRule::Islip { .. } => {
            pairs * (ports.max(crossbar.inputs) as f64 / 128.0).sqrt()
        }
    }
}

/// The inputs of an incast group act as one.
fn independent_inputs(group: &Group) -> usize {
    if matches!(group.source, Source::Incast { .. }) { 1 } else { group.inputs }
}
