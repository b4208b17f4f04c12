//! What the traffic says of congestion before any of it is simulated.
//!
//! A run that sees few losses cannot tell how large they are. A queue that is offered cells with
//! variance rate `v`, and has `d` to spare, has a tail that falls by e every `v / 2d` cells
//! (Kingman). An overflow therefore loses about that many, plus the burst that caused it.

mod draws;
mod episodes;
mod fabric;
mod heavy_tails;
mod port;
mod slow_queues;

use crate::scenario::{ByPort, Crossbar, Group, Hop, Scenario, Stream, Switch};
use crate::sim::traffic::profile::{Burst, Peak, Profile};
use crate::stats::MissedBursts;
use fabric::FabricLoad;
use port::{PortLoad, service_spread, spill};
pub(super) use slow_queues::Prospects;
use slow_queues::SlowQueue;

/// With fewer bursts than this in the whole run, its own spread says little of them.
const FEW_BURSTS: f64 = 15.0;

/// A queue is seldom longer than this many times the scale of its tail.
const TAIL_SCALES: f64 = 5.0;

/// A backlog is served within this many standard deviations of the mean time that it takes.
const STAY_DEVIATIONS: f64 = 6.0;

/// A crossbar may carry less than its ports could, and then its inputs fill far sooner than the load of the
/// ports suggests. So no more than so many slots are foreseen for it; pilots and the run itself show the rest.
const FORESEEN_OF_A_CROSSBAR: f64 = 3e4;

fn foreseen(switch: &Switch, time: f64) -> f64 {
    if switch.crossbar().is_some() { time.min(FORESEEN_OF_A_CROSSBAR) } else { time }
}

/// The most cells that can wait for a port before one is lost; in a crossbar, at one input.
fn room(switch: &Switch) -> f64 {
    let of_crossbar = |it: &Crossbar| switch.fullest_input(it) + it.output_buffer.unwrap_or(0);
    switch.crossbar().map_or(switch.longest_queue(), of_crossbar).into()
}

/// The cells that a port has of its buffer, if all take alike.
fn fair_room(switch: &Switch) -> f64 {
    (f64::from(switch.buffer) / switch.ports_per_pool() as f64).min(switch.longest_queue().into()).max(1.0)
}

/// The load on every port of a scenario.
pub(super) struct Congestion<'a> {
    scenario: &'a Scenario,
    /// By group or circuit.
    pub(super) sources: Vec<Profile>,
    switches: Vec<&'a Switch>,
    /// Inputs that keep their phase.
    periodic_inputs: usize,
    loads: ByPort<PortLoad>,
    slow_queues: Vec<SlowQueue>,
    /// By class: the cells of its largest packet.
    packet_cells: Vec<f64>,
    /// A fabric's ports have their loads here, and none in `loads`.
    pub(super) fabric: Option<FabricLoad<'a>>,
}

impl<'a> Congestion<'a> {
    pub(super) fn new(scenario: &'a Scenario) -> Self {
        let (switches, groups) = (scenario.switches(), scenario.groups());
        let (sources, mut packet_cells) =
            (Vec::from_iter(groups.iter().map(Profile::of)), vec![1.0_f64; scenario.classes()]);
        for (class, packets) in groups.iter().filter_map(|group| Some((group.class, group.source.packets()?)))
        {
            packet_cells[class] = packet_cells[class].max(packets.framing.cells(packets.largest()).into());
        }
        let add = |(load, peak): &mut (PortLoad, Peak), _: &Group, Stream { group, step, share, .. }| {
            let (source, own) = (&sources[group], sources[group].peak_at(share));
            load.rate += source.rate * share;
            load.direct += if step == 0 { source.rate * share } else { 0.0 };
            load.variance += source.variance_at(share);
            (peak.rate, peak.variance) = (peak.rate + own.rate, peak.variance + own.variance);
        };
        let sums =
            scenario.system.port_table((0..groups.len()).filter(|&group| sources[group].rate > 0.0), add);
        let served = |(switch, sums): (&&Switch, Vec<(PortLoad, Peak)>)| {
            let room = fair_room(switch);
            let finish = |(port, (load, peak)): (usize, (PortLoad, Peak))| {
                let (service, (variance, long_service)) =
                    (switch.service_rate(port), service_spread(switch, port));
                // An input of a crossbar may lose a cell in each slot, even if no port is overloaded.
                let at_an_input = if switch.crossbar().is_some() { 1.0 } else { 0.0 };
                PortLoad {
                    service,
                    most_sent: switch.most_sent(port),
                    variance: load.variance + variance,
                    peak_loss: spill(peak.rate - service, peak.variance + variance, room).max(at_an_input),
                    stall: load.rate * long_service,
                    ..load
                }
            };
            sums.into_iter().enumerate().map(finish).collect()
        };
        let periodic = groups.iter().zip(&sources).filter(|(_, source)| source.phase_memory > 0.0);
        let (periodic_inputs, loads) =
            (periodic.map(|(group, _)| group.inputs).sum(), switches.iter().zip(sums).map(served).collect());
        let (slow_queues, fabric) =
            (Vec::new(), scenario.fabric().map(|it| FabricLoad::new(scenario, it, &sources)));
        let loaded =
            Self { scenario, sources, switches, periodic_inputs, loads, slow_queues, packet_cells, fabric };
        Self { slow_queues: loaded.find_slow_queues(), ..loaded }
    }

    /// Each port that a group or circuit reaches, with the share of its cells that goes there.
    fn route(&self, group: usize) -> impl Iterator<Item = (Hop, f64)> {
        self.scenario.system.route(group).map(|stream| (stream.hop, stream.share))
    }

    /// Each switch, with the loads of its ports.
    fn by_switch(&self) -> impl Iterator<Item = (&Switch, &[PortLoad])> {
        self.switches.iter().copied().zip(self.loads.iter().map(Vec::as_slice))
    }

    /// Roughly the cells that are in the queue of a lost one, per cell offered. Ports are taken to
    /// share nothing, which errs upwards.
    pub(super) fn cells_behind_losses(&self) -> f64 {
        let (mut behind, mut offered) = (0.0, f64::MIN_POSITIVE);
        for (switch, loads) in self.by_switch() {
            let (longest, room) = (f64::from(switch.longest_queue()), fair_room(switch));
            for load in loads {
                let lost = spill(load.rate - load.service, load.variance, room).min(load.rate);
                let queue =
                    (3.0 * load.tail_scale(longest)).min(4.0 * room).max(load.backlog(longest)).min(longest);
                (behind, offered) = (behind + lost * queue, offered + load.rate);
            }
        }
        behind / offered
    }

    /// Whether periodic inputs may meet in ways that such a run misses. They keep their places against
    /// each other, so a replication sees only one way, or a few.
    fn may_miss_a_meeting(&self, length: f64, replications: u64) -> bool {
        let periodic = || {
            self.sources.iter().zip(self.scenario.groups()).filter(|(source, _)| source.phase_memory > 0.0)
        };
        // All meet if each falls within the time that the first keeps a port busy.
        let busy_shares = || {
            periodic().map(|(source, &Group { inputs, .. })| ((source.rate / inputs as f64).min(1.0), inputs))
        };
        let all_meet = busy_shares().map(|(share, inputs)| share.powi(inputs as i32)).product::<f64>()
            / busy_shares().map(|(share, _)| share).fold(1.0, f64::min);
        let ways_seen = replications as f64 * (1.0 + length / self.phase_memory());
        self.periodic_inputs > 1 && ways_seen * all_meet < 3.0
    }

    /// The longest that any input keeps its phase.
    fn phase_memory(&self) -> f64 {
        self.sources.iter().map(|source| source.phase_memory).fold(0.0, f64::max)
    }

    /// Whether a longer replication would add little to what such a run knows of the inputs' phases.
    pub(super) fn is_phased(&self, length: f64, replications: u64) -> bool {
        self.phase_memory() > length / 10.0 && self.may_miss_a_meeting(length, replications)
    }

    /// The cells that one unlucky meeting of periodic inputs costs while it lasts: in every period, those
    /// of a number of inputs that grows as the root of how many there are.
    fn phase_loss(&self, source: usize, length: f64) -> f64 {
        let Profile { rate, phase_memory, .. } = self.sources[source];
        let too_many = ((self.periodic_inputs as f64).sqrt() / 2.0).max(1.0);
        rate / self.scenario.groups()[source].inputs as f64 * too_many * phase_memory.min(length)
    }

    /// The longest that any source takes to forget its state.
    pub(super) fn memory(&self) -> f64 {
        self.sources.iter().map(|source| source.memory).fold(0.0, f64::max)
    }

    /// About the longest that a cell stays behind the backlogs of overloaded ports. Such a queue is full
    /// long before the cells that leave it have waited as they do in the long run.
    pub(super) fn longest_stay(&self) -> f64 {
        let overload =
            |load: &PortLoad| if load.rate > load.service { load.rate / load.service } else { 0.0 };
        let of_switch = |(switch, loads): (&Switch, &[PortLoad])| {
            let all = loads.iter().map(overload).sum::<f64>().max(1.0);
            let stay = |(port, load): (usize, &PortLoad)| {
                // The worse a port's overload, the more it takes of a shared buffer.
                let share = if switch.ports_per_pool() > 1 { 2.0 * overload(load) / all } else { 1.0 };
                let mean = load.backlog(switch.longest_queue().into()).min(share * f64::from(switch.buffer))
                    / load.service;
                mean + STAY_DEVIATIONS * (mean * service_spread(switch, port).0).sqrt() / load.service
            };
            Vec::from_iter(loads.iter().enumerate().map(stay).map(|time| foreseen(switch, time)))
        };
        let stays = Vec::from_iter(self.by_switch().map(of_switch));
        let along_route = |group| {
            let so_far = |sum: &mut f64, Stream { hop, step, .. }| {
                *sum = if step > 0 { *sum } else { 0.0 } + stays[hop.switch][hop.port];
                Some(*sum)
            };
            self.scenario.system.route(group).scan(0.0, so_far)
        };
        (0..self.sources.len()).flat_map(along_route).fold(0.0, f64::max)
    }

    /// About the longest that one excursion stays at one level.
    pub(super) fn time_at_a_level(&self) -> f64 {
        let of_switch = |(switch, loads): (&Switch, &[PortLoad])| {
            let room = room(switch).max(1.0);
            let visits =
                |load: &PortLoad| load.time_to_move(2.0 * room) / (2.0 * room) + load.stall / load.rate;
            loads.iter().filter(|load| load.moves()).map(visits).fold(0.0, f64::max)
        };
        let durations = self.sources.iter().flat_map(|source| &source.bursts).map(|burst| burst.duration);
        self.by_switch().map(of_switch).fold(0.0, f64::max) + durations.fold(0.0, f64::max)
    }

    /// The fewest bursts of any one kind that such a run is expected to hold, among those that matter.
    pub(super) fn fewest_bursts(&self, length: f64, replications: u64) -> f64 {
        let bursts = self.weighty_bursts().map(|burst| burst.count(length, replications));
        bursts.fold(f64::INFINITY, f64::min)
    }

    /// The mean time between the rarest of those bursts.
    pub(super) fn time_between_bursts(&self) -> f64 {
        self.weighty_bursts().map(|burst| 1.0 / burst.frequency).fold(0.0, f64::max)
    }

    /// Bursts that add a thousandth or more to the cells that are sent, or to those that are held.
    fn weighty_bursts(&self) -> impl Iterator<Item = &Burst> {
        let rate: f64 = self.sources.iter().map(|source| source.rate).sum();
        let room = self.switches.iter().map(|switch| switch.capacity()).max().unwrap_or(0) as f64;
        let bursts = self.sources.iter().flat_map(|source| &source.bursts);
        bursts.filter(move |burst| {
            burst.cells > 1.5 && burst.frequency * burst.cells * burst.cells.min(room).max(1.0) >= 1e-3 * rate
        })
    }

    /// The most that one burst does, of the kinds that such a run holds few of.
    pub(super) fn rare_burst(&self, length: f64, replications: u64) -> MissedBursts {
        let mut most = MissedBursts::default();
        for (group, source) in self.sources.iter().enumerate() {
            for burst in source.bursts.iter().filter(|burst| burst.count(length, replications) < FEW_BURSTS) {
                // What is not expected even once adds no more than it brings on average.
                let chance = burst.count(length, replications).min(1.0);
                let cells = burst.cells * (length / burst.duration).min(1.0);
                most.cells = most.cells.max(chance * cells);
                for (hop, _) in self.route(group) {
                    let (load, switch) = (&self.loads[hop.switch][hop.port], self.switches[hop.switch]);
                    let height = if load.peak_loss > 0.0 { cells.min(switch.capacity() as f64) } else { 1.0 };
                    let time = chance * (burst.duration + load.time_to_move(height.max(1.0))).min(length);
                    most.held = most.held.max(height * time);
                    most.delayed = most.delayed.max(source.rate.max(load.service) * time);
                }
            }
        }
        most
    }

    /// Why nothing limits the size of an episode, if that is so.
    pub(super) fn unbounded_episodes(&self) -> Option<&'static str> {
        self.sources.iter().find_map(|source| source.unbounded)
    }
}
