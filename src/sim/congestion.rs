//! What the traffic says of congestion before any of it is simulated.
//!
//! A run that sees few losses cannot tell how large they are. A queue that is offered cells with
//! variance rate `v`, and has `d` to spare, has a tail that falls by e every `v / 2d` cells
//! (Kingman). An overflow therefore loses about that many, plus the burst that caused it.

use std::collections::BTreeMap;

use super::timescale::{Burst, Peak, Variability};
use crate::scenario::{Group, Hop, Scenario, Service, Sharing, Source, Switch, System, surplus};
use crate::stats::{Prior, Priors, RareBurst};

/// With fewer bursts than this in the whole run, its own spread says little of them.
const FEW_BURSTS: f64 = 15.0;
/// A queue is seldom longer than this many times the scale of its tail.
const TAIL_SCALES: f64 = 5.0;

/// The load on every port of a scenario.
pub(super) struct Congestion<'a> {
    scenario: &'a Scenario,
    pub(super) sources: Vec<Variability>,
    /// By group or circuit: the ports that it reaches.
    routes: Vec<Route<'a>>,
    switches: Vec<&'a Switch>,
    /// By switch, then port.
    loads: Vec<Vec<PortLoad>>,
}

enum Route<'a> {
    Spread { group: &'a Group, ports: usize },
    Path(&'a [Hop]),
}

impl Route<'_> {
    /// Each port with the share of the cells that it gets.
    fn ports(&self) -> Box<dyn Iterator<Item = (Hop, f64)> + '_> {
        match *self {
            Self::Spread { group, ports } => Box::new(
                (0..ports)
                    .map(|port| (Hop { switch: 0, port }, group.destinations.share(port)))
                    .filter(|&(_, share)| share > 0.0),
            ),
            Self::Path(path) => Box::new(path.iter().map(|&hop| (hop, 1.0))),
        }
    }
}

/// In a network, as if nothing were lost upstream, which errs towards larger episodes.
#[derive(Clone, Copy, Debug, Default)]
struct PortLoad {
    rate: f64,
    /// The part of `rate` that has passed no other port.
    direct: f64,
    service: f64,
    /// Of arrivals and service together.
    variance: f64,
    /// The cells that the port would lose in a slot if all its sources were at their peak.
    peak_loss: f64,
    /// The cells that pile up during one long service.
    stall: f64,
}

impl PortLoad {
    /// `v / 2d`, or the room that there is.
    fn tail_scale(&self, room: f64) -> f64 {
        let spare = self.service - self.rate;
        if spare > 0.0 { (self.variance / (2.0 * spare)).min(room) } else { room }
    }

    /// About how long the queue takes to move by `cells`, by drift or by chance.
    fn time_to_move(&self, cells: f64) -> f64 {
        let by_chance = (cells * cells / self.variance).max(cells / self.service);
        (cells / (self.service - self.rate).abs()).min(by_chance)
    }

    /// Whether the queue can move at all: equal and steady flows in and out leave it as it is.
    fn moves(&self) -> bool {
        self.rate > 0.0 && (self.variance > 0.0 || self.rate > self.service)
    }
}

/// The cells that a diffusion with this drift and variance spills over the top of `room` in a slot.
fn spill(drift: f64, variance: f64, room: f64) -> f64 {
    if variance <= 0.0 || drift.is_infinite() {
        drift.max(0.0)
    } else if drift == 0.0 {
        variance / (2.0 * room)
    } else {
        -drift / (-2.0 * drift * room / variance).exp_m1()
    }
}

/// The variance rate of a busy port's departures, and the length of a long service.
fn service_spread(switch: &Switch, port: usize) -> (f64, f64) {
    match &switch.service {
        Service::Unit | Service::Constant(_) => (0.0, 0.0),
        Service::GGeo(laws) => (laws[port].rate * laws[port].scv, 1.0 / laws[port].sigma() - 1.0),
        Service::Exponential(rates) => (rates[port], 0.0),
    }
}

fn pool_size(switch: &Switch) -> f64 {
    if switch.sharing == Sharing::Shared { switch.ports as f64 } else { 1.0 }
}

/// The cells of an episode at each port of a switch, and what sharing adds.
struct Episodes {
    /// By port: of the queue's own tail, and of a burst.
    ports: Vec<(f64, f64)>,
    /// A sum of queues has a longer tail than any one of them: by this factor.
    pooling: f64,
}

impl Episodes {
    fn largest(&self) -> f64 {
        1.0 + self.ports.iter().map(|(tail, burst)| tail + burst).fold(0.0, f64::max) * self.pooling
    }
}

impl<'a> Congestion<'a> {
    /// `groups` are the scenario's, or one for each circuit.
    pub(super) fn new(scenario: &'a Scenario, groups: &[Group]) -> Self {
        let routes: Vec<Route<'a>> = match &scenario.system {
            System::Single(single) => single
                .groups
                .iter()
                .map(|group| Route::Spread { group, ports: single.switch.ports })
                .collect(),
            System::Network(network) => {
                network.circuits.iter().map(|circuit| Route::Path(&circuit.path)).collect()
            }
        };
        let (switches, sources) = (scenario.switches(), Vec::from_iter(groups.iter().map(Variability::of)));
        let mut sums: Vec<Vec<(PortLoad, Peak)>> =
            switches.iter().map(|switch| vec![Default::default(); switch.ports]).collect();
        for ((route, source), group) in
            routes.iter().zip(&sources).zip(groups).filter(|((_, s), _)| s.rate > 0.0)
        {
            for (step, (hop, share)) in route.ports().enumerate() {
                let ((load, peak), own) = (&mut sums[hop.switch][hop.port], Peak::of(group, share));
                load.rate += source.rate * share;
                if step == 0 || matches!(route, Route::Spread { .. }) {
                    load.direct += source.rate * share;
                }
                load.variance += source.variance_at(share);
                (peak.rate, peak.variance) = (peak.rate + own.rate, peak.variance + own.variance);
            }
        }
        let served = |(switch, sums): (&&Switch, Vec<(PortLoad, Peak)>)| {
            let room =
                (f64::from(switch.buffer) / pool_size(switch)).min(switch.longest_queue().into()).max(1.0);
            let finish = |(port, (load, peak)): (usize, (PortLoad, Peak))| {
                let (service, (variance, long_service)) =
                    (switch.service_rate(port), service_spread(switch, port));
                PortLoad {
                    service,
                    variance: load.variance + variance,
                    peak_loss: spill(peak.rate - service, peak.variance + variance, room),
                    stall: load.rate * long_service,
                    ..load
                }
            };
            sums.into_iter().enumerate().map(finish).collect()
        };
        Self { scenario, sources, routes, loads: switches.iter().zip(sums).map(served).collect(), switches }
    }

    /// The longest that any source takes to forget its state.
    pub(super) fn memory(&self) -> f64 {
        self.sources.iter().map(|source| source.memory).fold(0.0, f64::max)
    }

    /// About how long the slowest queue takes, from empty, to reach the lengths that it has in the long run.
    pub(super) fn filling_time(&self) -> f64 {
        let episodes = self.episodes(f64::INFINITY, 1);
        let of_switch = |((switch, loads), episodes): ((&&Switch, &Vec<PortLoad>), &Episodes)| {
            let reach = |&(tail, burst): &(f64, f64)| {
                (TAIL_SCALES * (tail + burst)).min(switch.longest_queue().into())
            };
            let wanted: f64 = episodes.ports.iter().map(reach).sum();
            // Queues that want more than a shared buffer has get about their share of it.
            let fits = if pool_size(switch) > 1.0 {
                (2.0 * f64::from(switch.buffer) / wanted).min(1.0)
            } else {
                1.0
            };
            let ports = loads.iter().zip(&episodes.ports).filter(|(load, _)| load.moves());
            ports.map(|(load, port)| load.time_to_move(reach(port) * fits)).fold(0.0, f64::max)
        };
        self.switches.iter().zip(&self.loads).zip(&episodes).map(of_switch).fold(0.0, f64::max)
    }

    /// About the longest that one excursion stays at one level.
    pub(super) fn time_at_a_level(&self) -> f64 {
        let of_switch = |(switch, loads): (&&Switch, &Vec<PortLoad>)| {
            let room = f64::from(switch.longest_queue()).max(1.0);
            let visits =
                |load: &PortLoad| load.time_to_move(2.0 * room) / (2.0 * room) + load.stall / load.rate;
            loads.iter().filter(|load| load.moves()).map(visits).fold(0.0, f64::max)
        };
        let durations = self.sources.iter().flat_map(|source| &source.bursts).map(|burst| burst.duration);
        self.switches.iter().zip(&self.loads).map(of_switch).fold(0.0, f64::max)
            + durations.fold(0.0, f64::max)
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

    /// The mean cells that an episode loses in a long run, at most.
    pub(super) fn episode(&self) -> f64 {
        self.episodes(f64::INFINITY, 1).iter().map(Episodes::largest).fold(1.0, f64::max)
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
    pub(super) fn rare_burst(&self, length: f64, replications: u64) -> RareBurst {
        let mut most = RareBurst::default();
        for (source, route) in self.sources.iter().zip(&self.routes) {
            for burst in source.bursts.iter().filter(|burst| burst.count(length, replications) < FEW_BURSTS) {
                // What is not expected even once adds no more than it brings on average.
                let chance = burst.count(length, replications).min(1.0);
                let cells = burst.cells * (length / burst.duration).min(1.0);
                most.cells = most.cells.max(chance * cells);
                for (hop, _) in route.ports() {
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

    /// The cells that one of a source's bursts can cost at a port, in such a run.
    fn burst_loss(&self, source: usize, hop: Hop, length: f64, replications: u64) -> f64 {
        let most_per_slot = self.loads[hop.switch][hop.port].peak_loss * pool_size(self.switches[hop.switch]);
        let cost = |burst: &Burst| {
            let count = burst.count(length, replications);
            // A buffer that even one burst overflows would have shown it, had there been enough of them.
            let cells = if count < FEW_BURSTS { burst.cells } else { burst.overshoot };
            let seen = if burst.duration > 0.0 {
                cells.min(burst.duration * most_per_slot) * (length / burst.duration).min(1.0)
            } else {
                cells
            };
            // What is not expected even once adds no more to the loss than it brings on average.
            seen * count.min(1.0)
        };
        self.sources[source].bursts.iter().map(cost).fold(0.0, f64::max)
    }

    fn episodes(&self, length: f64, replications: u64) -> Vec<Episodes> {
        let mut bursts: Vec<Vec<f64>> =
            self.loads.iter().map(|loads| loads.iter().map(|load| load.stall).collect()).collect();
        for (source, route) in self.routes.iter().enumerate() {
            for (hop, _) in route.ports() {
                let burst = &mut bursts[hop.switch][hop.port];
                *burst = burst.max(self.burst_loss(source, hop, length, replications));
            }
        }
        let of_switch = |((switch, loads), bursts): ((&&Switch, &Vec<PortLoad>), Vec<f64>)| {
            let tail = |load: &PortLoad| {
                if load.moves() { load.tail_scale(switch.longest_queue().into()) } else { 0.0 }
            };
            let ports: Vec<(f64, f64)> = loads.iter().map(tail).zip(bursts).collect();
            let largest = ports.iter().map(|(tail, burst)| tail + burst).fold(0.0, f64::max).max(1.0);
            // Where losses are rare the total lies over two deviations out, and its tail falls by e
            // within half of one.
            let variances = || ports.iter().map(|(tail, burst)| tail * (tail + 2.0 * burst));
            let others = (variances().sum::<f64>() - variances().fold(0.0, f64::max)).max(0.0).sqrt() / 2.0;
            let room =
                (switch.capacity() as f64 - ports.iter().map(|port| port.0).fold(0.0, f64::max)).max(0.0);
            Episodes {
                pooling: if pool_size(switch) > 1.0 { 1.0 + others.min(room) / largest } else { 1.0 },
                ports,
            }
        };
        self.switches.iter().zip(&self.loads).zip(bursts).map(of_switch).collect()
    }

    /// What is known of each part's losses, for a run of so many replications of `length`: by switch,
    /// and then for a network from end to end.
    pub(super) fn priors(&self, length: f64, replications: u64) -> (Vec<Priors>, Priors) {
        let episodes = self.episodes(length, replications);
        // The chosen sources lose their share of a port's episode, or a burst of their own.
        let of_sources = |chosen: &[usize]| {
            let (mut shares, mut burst) = (BTreeMap::<Hop, f64>::new(), 0.0_f64);
            for &source in chosen.iter().filter(|&&source| self.sources[source].rate > 0.0) {
                for (hop, share) in self.routes[source].ports() {
                    *shares.entry(hop).or_default() +=
                        self.sources[source].rate * share / self.loads[hop.switch][hop.port].rate;
                    burst = burst.max(self.burst_loss(source, hop, length, replications));
                }
            }
            let at = |(hop, share): (Hop, f64)| {
                let (Episodes { ports, pooling }, port) = (&episodes[hop.switch], hop.port);
                (ports[port].0 + ports[port].1) * pooling * share
            };
            let episode =
                shares.into_iter().map(at).reduce(f64::max).map_or(0.0, |cells| 1.0 + cells.max(burst));
            Prior { episode, burst, floor: self.scenario.loss_floor(chosen) }
        };
        let classes = self.scenario.sources().iter().map(|&(_, class)| class + 1).max().unwrap_or(1);
        let whole = Priors {
            total: of_sources(&self.scenario.senders(None)),
            ports: Vec::new(),
            classes: (0..classes).map(|class| of_sources(&self.scenario.senders(Some(class)))).collect(),
            origins: (0..self.routes.len()).map(|source| of_sources(&[source])).collect(),
        };
        let of_switch = |(loads, episodes): (&Vec<PortLoad>, &Episodes)| {
            // Cells from upstream only add to what a port must refuse.
            let lost = |load: &PortLoad| surplus(load.direct, load.service);
            let share = |lost: f64, offered: f64| if lost > 0.0 { lost / offered } else { 0.0 };
            let of_port = |(load, &(tail, burst)): (&PortLoad, &(f64, f64))| Prior {
                episode: if load.rate > 0.0 { 1.0 + tail + burst } else { 0.0 },
                burst,
                floor: share(lost(load), load.direct),
            };
            let ports: Vec<Prior> = loads.iter().zip(&episodes.ports).map(of_port).collect();
            if self.scenario.single().is_some() {
                return Priors { ports, ..whole.clone() };
            }
            let total = Prior {
                episode: episodes.largest(),
                burst: ports.iter().map(|port| port.burst).fold(0.0, f64::max),
                floor: share(loads.iter().map(lost).sum(), loads.iter().map(|load| load.rate).sum()),
            };
            Priors {
                total,
                ports,
                classes: vec![Prior { floor: 0.0, ..total }; classes],
                origins: Vec::new(),
            }
        };
        (self.loads.iter().zip(&episodes).map(of_switch).collect(), whole)
    }

    /// Why nothing limits the size of an episode, if that is so.
    pub(super) fn unbounded_episodes(&self) -> Option<&'static str> {
        self.scenario.sources().iter().find_map(|(source, _)| match source {
            Source::HeavyTailed { load, burst, .. } if *load > 0.0 && *burst > 1.0 => {
                Some("one heavy-tailed burst can lose any number of cells")
            }
            Source::Trace(_) => Some("nothing is known of a trace's bursts"),
            _ => None,
        })
    }
}
