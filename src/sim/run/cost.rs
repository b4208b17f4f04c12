//! The work and the CPU time of a slot, from sizes alone.

use super::setup::Setup;
use crate::prices::simulator::*;
use crate::scenario::{Crossbar, Group, MatchingRule, Policy, Source, System};
use crate::sim::accelerator::{Accelerator, trains};
use crate::sim::engine::Clock;

/// The work of an event on the continuous clock, of a packet, and of a hop of a slotted network. The unit is
/// a cell of a single slotted switch.
const EVENT_WORK: f64 = 4.0;
const PACKET_WORK: f64 = 3.0;
const HOP_WORK: f64 = 2.0;
/// In wire time an input of cells costs as much as so many packets in every slot, however little it sends.
const IDLE_INPUT_PACKETS: f64 = 0.1;

/// The harmonic policy sorts the ports for each arrival. Sorting so many takes as long as handling one cell.
const SORTED_PORTS: f64 = 4.0;
/// Sorting up to so many ports is not counted.
const FEW_PORTS: usize = 8;

impl Setup<'_> {
    /// Each group with the switches that its cells pass.
    fn groups_with_hops(&self) -> impl Iterator<Item = (&Group, f64)> {
        self.scenario.groups().iter().enumerate().map(|(index, group)| match &self.scenario.system {
            System::Single(_) | System::Fabric(_) => (group, 1.0),
            System::Network(network) => (group, network.circuits[index].path.len() as f64),
        })
    }

    /// In wire time, at all switches together.
    fn packets_per_slot(&self) -> f64 {
        if let Some(fabric) = &self.congestion.fabric {
            return fabric.hops;
        }
        let packets = |(group, hops): (&Group, f64)| match (&group.source, group.inputs as f64) {
            (Source::Packets(source), inputs) => hops * inputs * source.frequency() * source.burst.packets,
            (_, inputs) => (hops * group.rate().unwrap_or(0.0)).max(IDLE_INPUT_PACKETS * inputs),
        };
        self.groups_with_hops().map(packets).sum()
    }

    /// What the policies add to the work of a slot.
    fn sorting_work(&self) -> f64 {
        let sorting = self.scenario.switches().into_iter().filter(|it| {
            it.class_limits(0).port_share < 1.0 || it.policy.formula().is_some_and(|it| it.surveys_queues())
        });
        let ports = sorting.map(|switch| switch.ports.saturating_sub(FEW_PORTS)).max().unwrap_or(0);
        let arrivals = match self.blueprint.clock() {
            Clock::Ticks(_) => self.packets_per_slot(),
            _ => self.groups_with_hops().map(|(group, hops)| hops * group.rate().unwrap_or(0.0)).sum(),
        };
        arrivals * ports as f64 / SORTED_PORTS
    }

    /// The work of simulating a slot (or a unit of time), in cells and ports handled. It is never 0.
    pub(super) fn work_per_slot(&self) -> f64 {
        let (sources, switches) = (&self.congestion.sources, self.scenario.switches());
        let ports = switches.iter().map(|switch| switch.ports).sum::<usize>();
        let moving = match (self.blueprint.clock(), &self.scenario.system) {
            (Clock::Slots, System::Fabric(fabric)) => HOP_WORK * (fabric.hosts * fabric.tiers.len()) as f64,
            (Clock::Continuous, _) => {
                EVENT_WORK
                    * sources.iter().map(|it| it.events).sum::<f64>().max(1e-3 / self.layout.slot_time())
            }
            (Clock::Ticks(_), _) => (PACKET_WORK * self.packets_per_slot())
                .max(if self.congestion.fabric.is_some() { 1e-6 } else { 1e-2 }),
            (Clock::Slots, System::Single(single)) => {
                // The inputs of an incast group act as one.
                let inputs = |group: &Group| {
                    if matches!(group.source, Source::Incast { .. }) { 1 } else { group.inputs }
                };
                let cells = sources.iter().map(|source| source.rate).sum::<f64>();
                let of_matching =
                    |crossbar| matching_work(crossbar, ports, cells, self.blueprint.user.matching.is_some());
                cells.max(ports.max(single.groups.iter().map(inputs).sum()) as f64)
                    + single.switch.crossbar().map_or(0.0, of_matching)
            }
            (Clock::Slots, System::Network(_)) => {
                let hops =
                    self.groups_with_hops().map(|(group, hops)| 1.0 + group.rate().unwrap_or(0.0) * hops);
                HOP_WORK * hops.sum::<f64>().max(ports as f64)
            }
        };
        moving + self.sorting_work()
    }

    /// CPU time for a slot on a current desktop core, roughly.
    pub(super) fn seconds_per_slot(&self) -> f64 {
        if self.congestion.fabric.is_some() {
            return FABRIC_WORK * self.work_per_slot();
        }
        let (groups, switches) = (self.scenario.groups(), self.scenario.switches());
        let is_stepped = |group: &&Group| {
            matches!(group.source, Source::Mmbp(_) | Source::Batch { .. } | Source::HeavyTailed { .. })
        };
        let sources = STEPPED_INPUT
            * groups.iter().filter(is_stepped).map(|group| group.inputs as f64).sum::<f64>()
            + GROUP * groups.len() as f64;
        // Queues and delays that outgrow their histograms are counted more slowly.
        let steps = self.layout.steps_per_slot.unwrap_or(1) as f64;
        let has_long_queues = self.congestion.episode() * steps > self.layout.last_level as f64 / 4.0;
        let slotted =
            |SlotPrice { slot, work }| sources + slot * switches.len() as f64 + work * self.work_per_slot();
        let is_simple = matches!(groups, [group] if !group.source.has_batches())
            && switches[0].policy == Policy::TailDrop;
        let seconds = match (self.blueprint.clock(), &self.accelerator, &groups[0].source) {
            (Clock::Ticks(_), ..) => {
                return if has_long_queues { PACKET_IN_LONG_QUEUES } else { PACKET }
                    * (self.packets_per_slot() + self.sorting_work() / PACKET_WORK).max(1e-6);
            }
            (Clock::Continuous, ..) => EVENT / EVENT_WORK * self.work_per_slot(),
            (_, Some(Accelerator::SingleQueue(_)), Source::Batch { interarrival, .. }) => {
                BATCH / interarrival.mean()
            }
            (_, Some(Accelerator::Lengths), _) => slotted(if is_simple { SIMPLE_LENGTHS } else { LENGTHS }),
            (_, Some(Accelerator::LengthsWithCells { .. }), _) => slotted(LENGTHS_WITH_CELLS),
            _ => slotted(if self.scenario.single().is_some() { CELLS } else { NETWORK }),
        };
        seconds + if has_long_queues { SLOT_WITH_LONG_QUEUES } else { 0.0 }
    }

    /// The same for a slot of a path of splitting, which is scored and copied, but keeps no tally.
    pub(super) fn seconds_per_split_slot(&self) -> f64 {
        let has_single_cells = matches!(self.scenario.groups(), [group] if !group.source.has_batches());
        if has_single_cells && matches!(self.accelerator, Some(Accelerator::Lengths)) {
            return SPLIT_LENGTHS.slot + SPLIT_LENGTHS.work * self.work_per_slot();
        }
        let (Clock::Ticks(_), Some(single)) = (self.blueprint.clock(), self.scenario.single()) else {
            return 1.2 * self.seconds_per_slot() + 3e-8 * f64::from(self.layout.steps_per_slot.is_none());
        };
        let each = match trains::packet_bytes(&self.blueprint) {
            Some(_) => (SPLIT_TRAIN / self.packets_per_burst()).clamp(SPLIT_PACKET / 10.0, SPLIT_PACKET),
            None if single.switch.queues > 1 => SPLIT_PACKET_BY_CLASS,
            None => SPLIT_PACKET,
        };
        let each = each + SPLIT_STRIDE / (single.switch.ports as f64 * self.packets_per_burst());
        each * (self.packets_per_slot() + self.sorting_work() / PACKET_WORK).max(1e-6)
    }

    /// The packets of a train or an input's incast, on average over all bursts; 1 without packets.
    fn packets_per_burst(&self) -> f64 {
        let sources =
            self.scenario.groups().iter().filter_map(|it| Some((it.inputs as f64, it.source.packets()?)));
        let bursts = sources.map(|(inputs, it)| (inputs * it.frequency(), it.burst.packets));
        let (bursts, packets) =
            bursts.fold((0.0, 0.0), |sum, (rate, each)| (sum.0 + rate, sum.1 + rate * each));
        if bursts > 0.0 { packets / bursts } else { 1.0 }
    }

    /// As `seconds_per_slot`, for so many slots and cells of a trace, with any traffic beside it.
    pub(super) fn seconds_to_replay(&self, slots: f64, cells: f64) -> f64 {
        let beside: f64 = self.congestion.sources.iter().map(|source| source.rate).sum();
        let (SlotPrice { slot, work }, ports) = (REPLAY, self.scenario.switches()[0].ports as f64);
        let each_slot = if self.blueprint.clock() == Clock::Slots { slot + work * ports } else { 0.0 };
        slots * each_slot + (cells + slots * beside) * REPLAYED_CELL
    }
}

/// What the matchings of a slot with so many `cells` add to its work. The factors are fitted to the
/// benchmark of crossbars.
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
