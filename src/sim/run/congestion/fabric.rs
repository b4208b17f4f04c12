//! What the loads of a fabric's ports say before any of it is simulated. It is rough: pilots and the run itself show
//! the rest.
//!
//! Flows of size `b` at load `ρ` make a queue whose scale is `b / (1 - ρ)`, and which forgets its past in about
//! `ρ b / (1 - ρ)²` (Abate and Whitt). A buffer cuts both short, unless pause frames move the queue to the hosts.

use super::draws::{add_collisions, worst_loads};
use crate::scenario::{ByPort, Clos, Fabric, Flows, PauseLevel, Scenario, Speed, Starts, Tier, surplus};
use crate::sim::traffic::profile::Profile;
use crate::stats::{Prior, Priors, Settling};

/// A warm-up lasts so many times the slowest queue's memory, and so many times the flow that a byte finds itself in.
const MEMORIES: f64 = 3.0;
const FLOW_TIMES: f64 = 5.0;
/// Pauses block flows as the head of a line does, so that a port seems full at about this load. A warm-up allows for that
/// up to a load that is felt as this.
const BLOCKED_THROUGHPUT: f64 = 0.65;
const MOST_FELT_LOAD: f64 = 0.85;
/// One host among many is taken to have the backlog that is so many standard errors below its mean.
const BACKLOG_ERRORS: f64 = 3.0;

pub(in crate::sim::run) struct FabricLoad<'a> {
    scenario: &'a Scenario,
    fabric: &'a Fabric,
    /// By port of each tier: whether traffic can reach its output, and its input.
    pub(in crate::sim::run) is_used: ByPort<bool>,
    pub(in crate::sim::run) is_fed: ByPort<bool>,
    /// In slots: until the queues are about as long as they will be, and until that is so of all figures.
    pub(in crate::sim::run) filling_time: f64,
    pub(in crate::sim::run) settling_time: f64,
    /// A port whose senders pile up flows without end, with the load that it is offered.
    pub(in crate::sim::run) overloaded: Option<(String, f64)>,
    /// Pause frames can make Poisson flows wait at their hosts.
    pub(in crate::sim::run) holds_flows_back: bool,
    /// By host: the variance of the cells that its Poisson flows bring in a slot.
    senders: Vec<f64>,
    /// The packets or cells that pass a port in a slot, at all ports together.
    pub(in crate::sim::run) hops: f64,
    /// The slots that a round takes, if nothing but its busiest port holds it up.
    pub(in crate::sim::run) round_time: f64,
    /// The mean slots between two Poisson flows of the size that a byte finds itself in.
    pub(in crate::sim::run) between_large_flows: f64,
    /// What an episode of loss costs, at most: in cells, in those of one burst, and in flows.
    pub(super) episode: Prior,
}

/// The most cells that can wait at one port of a `tier`.
fn room(tier: &Tier, flows: &[Flows]) -> f64 {
    let (switch, in_buffer) = (&tier.switch, f64::from(tier.switch.longest_queue()));
    match tier
        .pause
        .as_ref()
        .filter(|pause| flows.iter().all(|flows| pause.covers(flows.class)))
        .map(|it| it.xoff)
    {
        Some(PauseLevel::Static(xoff)) => in_buffer.min(f64::from(xoff) * (switch.ports - 1) as f64),
        Some(PauseLevel::Alpha(alpha)) => in_buffer / (1.0 + 1.0 / (alpha * (switch.ports - 1) as f64)),
        None => in_buffer / (1.0 + switch.class_limits(0).alpha.map_or(0.0, f64::recip)),
    }
}

/// The slots in which a queue forgets its past, if it has `room` for so many and is offered bursts of so many.
fn memory(load: f64, burst: f64, room: f64) -> f64 {
    let by_chance = if burst > 0.0 { room * room / (load * burst) + burst } else { f64::INFINITY };
    match surplus(load, 1.0) {
        _ if load == 0.0 => 0.0,
        0.0 if burst == 0.0 => 0.0,
        0.0 => by_chance.min(load * burst / (1.0 - load).powi(2)),
        excess => by_chance.min(room / excess),
    }
}

/// An entry of Poisson flows that sends.
struct Poisson {
    /// The share of the fastest wire that it fills in all.
    load: f64,
    /// The slots of the flow that a byte finds itself in, and those of its mean flow.
    biased_slots: f64,
    slots: f64,
}

impl Poisson {
    fn of(clos: &Clos, flows: &Flows) -> Option<Self> {
        let Starts::Poisson { load } = flows.starts else { return None };
        let speeds: f64 = flows.senders().map(|(host, _)| clos.host_speeds[host].share()).sum();
        (load * flows.class_share > 0.0).then(|| Self {
            load: load * flows.class_share * speeds,
            biased_slots: flows.biased_slots(clos.framing),
            slots: flows.slots(clos.framing),
        })
    }
}

/// The worst that the loads foretell of any port. Times are in slots.
#[derive(Default)]
struct Worst {
    /// The memory of a queue, and the same if pauses block flows.
    memory: f64,
    behind_pauses: f64,
    /// The time that a full queue takes to pass through an overloaded port.
    stay: f64,
    /// The scale of a queue, in cells.
    scale: f64,
    /// The share of the fastest rate that the slowest port of Poisson flows has.
    slowest: f64,
    overloaded: Option<(String, f64)>,
}

impl Worst {
    /// `loads` are those of all traffic, `by_chance` those of Poisson flows, and `burst` is in slots of the fastest wire.
    fn of(fabric: &Fabric, loads: &ByPort<f64>, by_chance: &ByPort<f64>, burst: f64) -> Self {
        let (clos, held_back) = (fabric.clos(), worst_loads(fabric, |flows| fabric.holds_back(flows)));
        let (mut worst, is_overloaded) =
            (Self { slowest: 1.0, ..Self::default() }, |load| surplus(load, 1.0) > 0.0);
        for (tier, ports) in loads.iter().enumerate() {
            let own = fabric.tiers.get(tier);
            for (switch, ports) in ports.chunks(own.map_or(1, |it| it.switch.ports)).enumerate() {
                let rivals = ports.iter().filter(|&&load| is_overloaded(load)).count().max(1);
                let cells =
                    own.map(|it| room(it, fabric.flows()) / rivals.min(it.switch.ports_per_pool()) as f64);
                for (port, &load) in (switch * ports.len()..).zip(ports).filter(|(_, load)| **load > 0.0) {
                    let speed = fabric.speed(tier, port);
                    let burst = if by_chance[tier][port] > 0.0 { burst } else { 0.0 };
                    worst.slowest = worst.slowest.min(if burst > 0.0 { speed } else { 1.0 });
                    if let Some(cells) = cells {
                        worst.memory = worst.memory.max(memory(load, burst / speed, cells / speed));
                        worst.stay = worst.stay.max(if is_overloaded(load) { cells / speed } else { 0.0 });
                        worst.scale = worst.scale.max((burst * load / (1.0 - load).abs()).min(cells));
                    }
                    if clos.is_some() {
                        // A host sends in turns, so only its Poisson flows can pile up.
                        let paused = held_back[tier][port];
                        let unbounded = if own.is_some() { paused } else { by_chance[tier][port] };
                        let felt = (paused / BLOCKED_THROUGHPUT).min(MOST_FELT_LOAD).max(paused);
                        worst.memory = worst.memory.max(memory(unbounded, burst / speed, f64::INFINITY));
                        worst.behind_pauses =
                            worst.behind_pauses.max(memory(felt, burst / speed, f64::INFINITY));
                        if unbounded > worst.overloaded.as_ref().map_or(1.0 - 1e-9, |it| it.1) {
                            worst.overloaded = Some((fabric.port_name(tier, port), unbounded));
                        }
                    }
                }
            }
        }
        worst
    }
}

/// The cells that pass a port in a slot, at all ports together.
fn cell_hops(fabric: &Fabric) -> f64 {
    let of_tier = |(tier, loads): (usize, Vec<f64>)| {
        loads.into_iter().enumerate().map(move |(port, load)| load.min(1.0) * fabric.speed(tier, port))
    };
    fabric.loads(|_| true).into_iter().enumerate().flat_map(of_tier).sum()
}

impl<'a> FabricLoad<'a> {
    /// `sources` are those of a banyan.
    pub(super) fn new(scenario: &'a Scenario, fabric: &'a Fabric, sources: &[Profile]) -> Self {
        let (flows, clos) = (fabric.flows(), fabric.clos());
        let (mut loads, by_chance) = (worst_loads(fabric, |_| true), fabric.loads(Flows::is_poisson));
        clos.inspect(|clos| add_collisions(fabric, clos, &mut loads));
        let poisson = Vec::from_iter(flows.iter().filter_map(|flows| Poisson::of(clos?, flows)));
        let in_all: f64 = poisson.iter().map(|it| it.load).sum();
        let of_flows: f64 = poisson.iter().map(|it| it.load / in_all * it.biased_slots).sum();
        let burst = sources.iter().map(|source| source.clump).fold(of_flows, f64::max);
        let worst = Worst::of(fabric, &loads, &by_chance, burst);
        let mut load = Self {
            scenario,
            fabric,
            is_used: loads.iter().map(|ports| ports.iter().map(|&load| load > 0.0).collect()).collect(),
            is_fed: Vec::new(),
            filling_time: worst.memory + fabric.starting_time(),
            settling_time: fabric.starting_time()
                + MEMORIES * (worst.memory.max(worst.behind_pauses) + fabric.crossing_time())
                + FLOW_TIMES * of_flows / worst.slowest
                + 1.5 * worst.stay,
            overloaded: worst.overloaded,
            holds_flows_back: flows.iter().any(|flows| fabric.holds_back(flows)),
            senders: Vec::new(),
            hops: cell_hops(fabric),
            round_time: 0.0,
            between_large_flows: poisson.iter().map(|it| it.biased_slots / it.load).fold(0.0, f64::max),
            episode: Prior { episode: 1.0 + burst + worst.scale, burst, ..Prior::default() },
        };
        if let Some(clos) = clos {
            let largest = poisson.iter().map(|it| it.biased_slots).fold(0.0, f64::max);
            let of_host = |(load, speed): (&f64, &Speed)| load * speed.share() * largest;
            load.senders = by_chance[fabric.tiers.len()].iter().zip(&clos.host_speeds).map(of_host).collect();
            let fewest_slots = poisson.iter().map(|it| it.slots).fold(f64::INFINITY, f64::min);
            load.episode.flows = 2.0 + worst.scale / fewest_slots.max(of_flows);
            load.add_packets(clos);
        }
        load
    }

    /// Counts hops in packets, and adds what a round brings.
    fn add_packets(&mut self, clos: &Clos) {
        let (fabric, work) = (self.fabric, self.fabric.round_work(clos));
        let packet_slots = clos
            .flows
            .iter()
            .map(|flows| flows.slots(clos.framing) / flows.packets)
            .fold(f64::INFINITY, f64::min);
        let mut round_hops = 0.0;
        for (tier, (is_used, work)) in self.is_used.iter_mut().zip(work).enumerate() {
            for (port, (is_used, slots)) in is_used.iter_mut().zip(work).enumerate() {
                (*is_used, self.round_time) = (*is_used || slots > 0.0, self.round_time.max(slots));
                round_hops += slots * clos.speed(tier, port).share();
            }
        }
        let largest = clos.flows.iter().filter(|flows| flows.is_round()).filter_map(|flows| {
            Some(
                flows.slots(clos.framing)
                    * flows.sizes.as_ref().map(|sizes| sizes.largest() as f64 / sizes.mean())?,
            )
        });
        self.hops = (self.hops + round_hops / self.round_time.max(1.0)) / packet_slots;
        self.round_time = largest.fold(self.round_time, f64::max) + fabric.crossing_time();
        // Endless flows may repeat exactly, and every replication then cuts the same packet at its end.
        let may_repeat = self.has_lasting_traffic() && !clos.flows.iter().any(Flows::is_poisson);
        let repeats = if may_repeat { self.scenario.run.replications } else { 1 };
        self.episode.episode = self.episode.episode.max(packet_slots * repeats as f64);
        let is_fed = |tier: usize, port| {
            let (far_tier, far_port) = clos.far_end(tier, port);
            self.is_used[far_tier][far_port]
        };
        let of_tier = |(tier, own): (usize, &Tier)| (0..own.ports()).map(|port| is_fed(tier, port)).collect();
        self.is_fed = fabric.tiers.iter().enumerate().map(of_tier).collect();
    }

    /// The slots in which the hosts' backlogs forget their past, to judge by their `measured` size. No load foretells how
    /// far pauses spread. A backlog q under a variance v has a memory of 4 q² / v; and one that grows without end is
    /// always so large that this is longer than the time that has passed.
    pub(super) fn backlog_memory(&self, measured: &Settling) -> f64 {
        let hosts =
            || measured.late_cells(self.fabric.tiers.len()).zip(&self.senders).filter(|(_, it)| **it > 0.0);
        let memory = |cells: f64, variance: f64| 4.0 * cells.max(0.0).powi(2) / variance;
        let (cells, variance, count) =
            hosts().fold((0.0, 0.0, 0.0), |sum, ((cells, _), it)| (sum.0 + cells, sum.1 + it, sum.2 + 1.0));
        let of_all = if count > 0.0 { memory(cells / count, variance / count) } else { 0.0 };
        let of_each =
            hosts().map(|((cells, error), &variance)| memory(cells - BACKLOG_ERRORS * error, variance));
        if self.holds_flows_back { of_each.fold(of_all, f64::max) } else { 0.0 }
    }

    /// Whether any traffic lasts for ever.
    pub(in crate::sim::run) fn has_lasting_traffic(&self) -> bool {
        let lasts = |flows: &Flows| !flows.is_round() && flows.sends();
        self.fabric.clos().is_none() || self.fabric.flows().iter().any(lasts)
    }

    /// What is known of each part's losses: by tier, and then from end to end.
    pub(super) fn priors(&self) -> (Vec<Priors>, Priors) {
        let (fabric, tables) = (self.fabric, &self.scenario.source_tables);
        let (sources, all_tiers) =
            (Vec::from_iter(fabric.source_classes().zip(tables)), 0..fabric.tiers.len());
        let prior = |tiers: std::ops::Range<usize>, chosen: &dyn Fn(usize, usize) -> bool| {
            let mut classes = sources.iter().filter(|&&(class, &table)| chosen(class, table)).peekable();
            let has_traffic = classes.peek().is_some();
            let lossless =
                classes.all(|&(class, _)| tiers.clone().all(|tier| fabric.is_lossless(tier, class)));
            if has_traffic { Prior { lossless, ..self.episode } } else { Prior::default() }
        };
        let of_tier = |(tier, is_used): (usize, &Vec<bool>)| {
            let total = prior(tier..tier + 1, &|_, _| true);
            let ports =
                is_used.iter().map(|&is_used| if is_used { total } else { Prior::default() }).collect();
            Priors {
                total: if is_used.contains(&true) { total } else { Prior::default() },
                ports,
                ..Priors::default()
            }
        };
        let end_to_end = Priors {
            total: prior(all_tiers.clone(), &|_, _| true),
            ports: Vec::new(),
            classes: (0..self.scenario.classes())
                .map(|own| prior(all_tiers.clone(), &|class, _| class == own))
                .collect(),
            origins: (0..fabric.table_names.len())
                .map(|own| prior(all_tiers.clone(), &|_, table| table == own))
                .collect(),
        };
        (self.is_used.iter().enumerate().map(of_tier).collect(), end_to_end)
    }
}
