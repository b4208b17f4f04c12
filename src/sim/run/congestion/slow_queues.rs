//! Queues that fill far more slowly than the load of their port suggests: those of classes that a scheduler
//! leaves little, and those behind a link that passes on just about what they can send.
//!
//! Flow balance names them, from what is offered. It cannot tell how much of that a small buffer loses. So a
//! port that is measured to have time to spare clears its queues again.

use std::collections::BTreeSet;

use super::port::{PortLoad, service_spread};
use super::{Congestion, TAIL_SCALES};
use crate::scenario::{ByPort, ClassLimits, Group, Hop, Scheduler, Switch};
use crate::stats::{Outlook, Settling, Watched};

/// Shares of a port's time that differ by less than this differ only by rounding.
const ROUNDING: f64 = 1e-9;
/// Push-out keeps a class small if those above it overload the port by this many times its own load.
const SHEDDING: f64 = 10.0;
/// The rounds in which the flows of a network must balance. Each carries a loss one hop further.
const MOST_ROUNDS: usize = 200;
/// A queue that is never served is full only after its room and about so many more bursts have come.
const FURTHER_BURSTS: f64 = 3.0;

/// What one class offers one port, per slot.
#[derive(Clone, Copy, Debug, Default)]
struct Demand {
    cells: f64,
    variance: f64,
    packets: f64,
    /// The share of the port's time that sending it all would take.
    time: f64,
}

/// The slots of the fastest wire that `port` can send in a slot.
fn speed(switch: &Switch, port: usize) -> f64 {
    switch.wires().map_or(switch.service_rate(port), |wires| wires.ports[port].speed.share())
}

impl Demand {
    /// Adds so many `cells` a slot from `group`.
    fn add(&mut self, switch: &Switch, port: usize, group: &Group, cells: f64, variance: f64) {
        let burst = group.source.packets().map(|source| source.burst);
        let speed = speed(switch, port);
        self.cells += cells;
        self.variance += variance;
        self.packets += cells * burst.map_or(1.0, |burst| burst.packets / burst.cells);
        self.time += cells * burst.map_or(1.0, |burst| burst.slots / burst.cells) / speed;
    }
}

/// The share of an overloaded port's time that each class can have.
fn shares(scheduler: &Scheduler, demands: &[Demand]) -> Vec<f64> {
    let weight = |(class, demand): (usize, &Demand)| match scheduler {
        _ if demand.cells <= 0.0 => 0.0,
        Scheduler::WeightedRoundRobin { .. } => scheduler.weight(class) as f64 * demand.time / demand.packets,
        Scheduler::DeficitRoundRobin { .. } | Scheduler::StrictPriority | Scheduler::Fifo => {
            scheduler.weight(class) as f64
        }
    };
    let (mut weights, mut shares, mut left) =
        (Vec::from_iter(demands.iter().enumerate().map(weight)), vec![0.0; demands.len()], 1.0);
    for class in scheduler.strict_order(demands.len()) {
        (shares[class], weights[class]) = (left, 0.0);
        // A load that adds up to 1 but for rounding leaves nothing.
        left = Some(left - demands[class].time).filter(|&left| left > ROUNDING).unwrap_or(0.0);
    }
    // Weighted max-min fairness: the classes that want least for their weight get all that they want.
    let mut modest_first = Vec::from_iter((0..demands.len()).filter(|&class| weights[class] > 0.0));
    modest_first.sort_by(|&a, &b| (demands[a].time / weights[a]).total_cmp(&(demands[b].time / weights[b])));
    let mut weights_left = weights.iter().sum::<f64>();
    for class in modest_first {
        shares[class] = left * weights[class] / weights_left;
        (left, weights_left) = (left - shares[class].min(demands[class].time), weights_left - weights[class]);
    }
    shares
}

/// The most cells that a queue can hold; that of `class`, if classes have queues.
fn longest(switch: &Switch, class: Option<usize>) -> f64 {
    let (room, places) = (switch.room(class.unwrap_or(0)), switch.places(class.unwrap_or(0)));
    let (all, reserved) = (f64::from(switch.longest_queue().min(places)), f64::from(room.reserved));
    let limits = |class| switch.class_limits(class);
    let ClassLimits { threshold, alpha, port_share, .. } =
        class.map_or(ClassLimits { port_share: limits(0).port_share, ..ClassLimits::default() }, limits);
    let by_policy = match alpha {
        Some(alpha) => reserved + (all - reserved) / (1.0 + 1.0 / alpha),
        None => threshold.map_or(port_share * f64::from(places), f64::from).floor().max(reserved),
    };
    let by_formula = switch.policy.formula().map_or(all, |formula| formula.longest_queue(class).into());
    by_policy.min(by_formula).min(all).min(room.limit.map_or(all, f64::from))
}

/// Whether a full buffer sheds the cells of `class` about as fast as they come.
fn is_shed(switch: &Switch, class: usize, demands: &[Demand]) -> bool {
    let priority = |class| switch.class_limits(class).priority;
    let sheds = priority(class).is_some() && (0..class).all(|above| priority(above) >= priority(class));
    let overload = demands[..class].iter().map(|demand| demand.time).sum::<f64>() - 1.0;
    sheds && switch.room(class).limit.is_none() && overload > SHEDDING * demands[class].time
}

/// A queue at an overloaded port.
#[derive(Clone, Copy, Debug)]
pub(super) struct SlowQueue {
    hop: Hop,
    class: Option<usize>,
    /// The share of the port's time that it wants beyond what it is left.
    excess: f64,
    filling_time: f64,
    /// It is left nothing.
    starves: bool,
}

/// The queues of an overloaded port, each as a port of its own that sends what is left to it.
/// So many `rivals` draw on its buffer.
fn of_port(switch: &Switch, hop: Hop, demands: &[Demand], rivals: usize) -> Vec<SlowQueue> {
    let queue = |(index, (demand, share)): (usize, (&Demand, f64))| {
        let class = (switch.queues > 1).then_some(index);
        let load = PortLoad {
            rate: demand.cells,
            variance: demand.variance + service_spread(switch, hop.port).0,
            service: share * demand.cells / demand.time,
            ..PortLoad::default()
        };
        // Ports that want more than a shared buffer has get about their share of it.
        let room = match is_shed(switch, index, demands) {
            true => switch.room(index).reserved.into(),
            false => longest(switch, class).min(2.0 * f64::from(switch.places(index)) / rivals as f64),
        };
        let cells = match share > 0.0 {
            true => (TAIL_SCALES * load.tail_scale(room) + load.backlog(room)).min(room),
            false => room + FURTHER_BURSTS * load.variance / load.rate,
        };
        (room >= 1.0 && load.moves()).then(|| SlowQueue {
            hop,
            class,
            excess: demand.time - share,
            filling_time: load.time_to_move(cells),
            starves: share == 0.0,
        })
    };
    let with_shares = demands.iter().zip(shares(&switch.scheduler, demands)).enumerate();
    with_shares.filter(|(_, (demand, _))| demand.cells > 0.0).filter_map(queue).collect()
}

/// What flow balance expects of the slow queues that measurements have not cleared.
pub(crate) struct Prospects<'a> {
    congestion: &'a Congestion<'a>,
    /// About how long the slowest of them takes to fill.
    pub(crate) filling_time: f64,
    starved: BTreeSet<(Hop, Option<usize>)>,
}

impl Prospects<'_> {
    /// Whether `queue` is offered cells, and is left nothing of its port.
    pub(crate) fn is_starved(&self, queue: Watched) -> bool {
        let Watched::Port { switch, port, class } = queue else { return false };
        self.starved.contains(&(Hop { switch, port }, class))
    }

    /// What the test of settling needs to know of a queue.
    pub(crate) fn outlook(&self, queue: Watched) -> Outlook {
        let (Watched::Port { switch, class, .. }, None) = (queue, &self.congestion.fabric) else {
            return Outlook::default();
        };
        let (switch, packet_cells) = (self.congestion.switches[switch], &self.congestion.packet_cells);
        // A matching serves every queue, and under push-out only reserved places are kept for good.
        let kept = match switch.crossbar() {
            Some(_) => 0.0,
            None if switch.policy.pushes_out() => switch.room(class.unwrap_or(0)).reserved.into(),
            None => longest(switch, class),
        };
        let packet = class.map_or(packet_cells.iter().copied().fold(1.0, f64::max), |class| {
            packet_cells.get(class).copied().unwrap_or(1.0)
        });
        Outlook { ceiling: kept - packet, starves: kept > 0.0 && self.is_starved(queue) }
    }
}

impl Congestion<'_> {
    /// By queue: what it is offered, if each port of a network hands on only the share of its cells that is `passed`.
    fn demands(&self, passed: Option<&ByPort<f64>>) -> ByPort<Vec<Demand>> {
        let blank = |switch: &&Switch| vec![vec![Demand::default(); switch.queues]; switch.ports];
        let mut demands = Vec::from_iter(self.switches.iter().map(blank));
        let senders = self.sources.iter().zip(self.scenario.groups()).enumerate();
        for (index, (source, group)) in senders.filter(|(_, (source, _))| source.rate > 0.0) {
            let mut left = 1.0;
            for (hop, share) in self.route(index) {
                let switch = self.switches[hop.switch];
                // A link that is always busy sends evenly.
                let variance = if left < 1.0 { 0.0 } else { source.variance_at(share) };
                let queue = &mut demands[hop.switch][hop.port][group.class.min(switch.queues - 1)];
                queue.add(switch, hop.port, group, source.rate * share * left, variance);
                left *= passed.map_or(1.0, |passed| passed[hop.switch][hop.port]);
            }
        }
        demands
    }

    /// The demands in a network whose overloaded ports hand on only what they can send; `None` if those
    /// do not balance.
    fn thinned_demands(&self) -> Option<ByPort<Vec<Demand>>> {
        let mut passed = Vec::from_iter(self.switches.iter().map(|switch| vec![1.0; switch.ports]));
        for _ in 0..MOST_ROUNDS {
            let (demands, mut change) = (self.demands(Some(&passed)), 0.0_f64);
            for (passed, queues) in passed.iter_mut().flatten().zip(demands.iter().flatten()) {
                let share = queues.iter().map(|demand| demand.time).sum::<f64>().max(1.0).recip();
                change = change.max((std::mem::replace(passed, share) / share - 1.0).abs());
            }
            if change < ROUNDING / 100.0 {
                return Some(demands);
            }
        }
        None
    }

    pub(super) fn find_slow_queues(&self) -> Vec<SlowQueue> {
        let is_overloaded = |queues: &[Demand]| queues.iter().map(|it| it.time).sum::<f64>() > 1.0 + ROUNDING;
        let of_switch = |index: usize, ports: &Vec<Vec<Demand>>| {
            let switch = self.switches[index];
            let overloaded = || ports.iter().enumerate().filter(|(_, queues)| is_overloaded(queues));
            let rivals = overloaded().count().min(switch.ports_per_pool());
            Vec::from_iter(
                overloaded()
                    .flat_map(|(port, queues)| of_port(switch, Hop { switch: index, port }, queues, rivals)),
            )
        };
        let mut slow = Vec::new();
        if self.switches.iter().any(|switch| switch.queues > 1) {
            let offered = self.demands(None);
            slow.extend(offered.iter().enumerate().flat_map(|(index, ports)| of_switch(index, ports)));
            slow.retain(|queue: &SlowQueue| queue.class.is_some());
        }
        // Which class an overloaded port hands on is not known, so the offered loads count as well.
        if self.scenario.single().is_none()
            && self.scenario.is_overloaded()
            && let Some(thinned) = self.thinned_demands()
        {
            let all = thinned.iter().enumerate().flat_map(|(index, ports)| of_switch(index, ports));
            let is_behind_a_link = |&SlowQueue { hop, .. }: &SlowQueue| {
                let load = &self.loads[hop.switch][hop.port];
                load.direct < load.rate
            };
            slow.extend(all.filter(is_behind_a_link));
        }
        slow
    }

    /// The queues that `measured` does not show to be at a port with time to spare; without it, all.
    pub(crate) fn prospects(&self, measured: Option<&Settling>) -> Prospects<'_> {
        let is_cleared = |&SlowQueue { hop, excess, .. }: &SlowQueue| {
            let speed = speed(self.switches[hop.switch], hop.port);
            measured.is_some_and(|it| it.idle_share(hop.switch, hop.port, speed) > 2.0 * excess.max(0.0))
        };
        let of_hosts =
            self.fabric.as_ref().zip(measured).map_or(0.0, |(fabric, it)| fabric.backlog_memory(it));
        let slow = || self.slow_queues.iter().filter(|queue| !is_cleared(queue));
        Prospects {
            congestion: self,
            filling_time: slow().map(|queue| queue.filling_time).fold(of_hosts, f64::max),
            starved: slow().filter(|queue| queue.starves).map(|queue| (queue.hop, queue.class)).collect(),
        }
    }

    /// For a run whose pilots have already waited for the slow queues.
    pub(crate) fn no_prospects(&self) -> Prospects<'_> {
        Prospects { congestion: self, filling_time: 0.0, starved: BTreeSet::new() }
    }
}
