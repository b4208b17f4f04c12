//! How many cells an episode of loss costs each part of a switch or network, and how long its queues take to fill.

use std::collections::BTreeMap;

use super::port::PortLoad;
use super::{Congestion, FEW_BURSTS, TAIL_SCALES, foreseen, room};
use crate::scenario::{Hop, Switch, surplus};
use crate::sim::traffic::profile::Burst;
use crate::stats::{Prior, Priors};

/// The size of a run.
#[derive(Clone, Copy)]
struct Extent {
    length: f64,
    replications: u64,
    /// It may miss a way in which periodic inputs meet.
    phases_count: bool,
}

impl Extent {
    const ENDLESS: Self = Self { length: f64::INFINITY, replications: 1, phases_count: false };
}

#[derive(Clone, Copy)]
struct PortEpisode {
    /// The cells that the queue's own tail accounts for, and those of a burst.
    tail: f64,
    burst: f64,
    backlog: f64,
}

impl PortEpisode {
    fn cells(&self) -> f64 {
        self.tail + self.burst
    }
}

/// The cells of an episode at each port of a switch, and what sharing adds.
struct Episodes {
    ports: Vec<PortEpisode>,
    /// A sum of queues has a longer tail than any one of them: by this factor.
    pooling: f64,
}

impl Episodes {
    fn largest(&self) -> f64 {
        1.0 + self.ports.iter().map(PortEpisode::cells).fold(0.0, f64::max) * self.pooling
    }
}

impl Congestion<'_> {
    /// The mean cells that an episode loses in a long run, at most.
    pub(crate) fn episode(&self) -> f64 {
        if let Some(fabric) = &self.fabric {
            return fabric.episode.episode;
        }
        self.episodes(Extent::ENDLESS).iter().map(Episodes::largest).fold(1.0, f64::max)
    }

    /// About how long the slowest port takes, from empty, to reach the lengths that it has in the long run.
    pub(crate) fn filling_time(&self) -> f64 {
        if let Some(fabric) = &self.fabric {
            return fabric.filling_time;
        }
        let episodes = self.episodes(Extent::ENDLESS);
        let of_switch = |((switch, loads), episodes): ((&Switch, &[PortLoad]), &Episodes)| {
            let reach = |port: &PortEpisode| {
                (TAIL_SCALES * port.cells() + port.backlog).min(switch.longest_queue().into())
            };
            let wanted: f64 = episodes.ports.iter().map(reach).sum();
            // Queues that want more than a shared buffer has get about their share of it.
            let share = (2.0 * f64::from(switch.buffer) / wanted).min(1.0);
            let fits = if switch.ports_per_pool() > 1 { share } else { 1.0 };
            let ports = loads.iter().zip(&episodes.ports).filter(|(load, _)| load.moves());
            let times = ports.map(|(load, port)| load.time_to_move(reach(port) * fits));
            foreseen(switch, times.fold(0.0, f64::max))
        };
        self.by_switch().zip(&episodes).map(of_switch).fold(0.0, f64::max) + self.scenario.longest_link_time()
    }

    /// The cells that one of a source's bursts can cost at a port, in such a run.
    fn burst_loss(&self, source: usize, hop: Hop, run: Extent) -> f64 {
        let Extent { length, replications, phases_count } = run;
        let most_per_slot =
            self.loads[hop.switch][hop.port].peak_loss * self.switches[hop.switch].ports_per_pool() as f64;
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
        let in_phase =
            if phases_count && most_per_slot > 0.0 { self.phase_loss(source, length) } else { 0.0 };
        self.sources[source].bursts.iter().map(cost).fold(in_phase, f64::max)
    }

    fn episodes(&self, run: Extent) -> Vec<Episodes> {
        let mut bursts: Vec<Vec<f64>> =
            self.loads.iter().map(|loads| loads.iter().map(|load| load.stall).collect()).collect();
        for source in 0..self.sources.len() {
            for (hop, _) in self.route(source) {
                let burst = &mut bursts[hop.switch][hop.port];
                *burst = burst.max(self.burst_loss(source, hop, run));
            }
        }
        let of_switch = |((switch, loads), bursts): ((&Switch, &[PortLoad]), Vec<f64>)| {
            let port = |(load, burst): (&PortLoad, f64)| {
                let room = room(switch);
                PortEpisode { tail: load.tail_scale(room), burst, backlog: load.backlog(room) }
            };
            let ports: Vec<PortEpisode> = loads.iter().zip(bursts).map(port).collect();
            let largest = ports.iter().map(PortEpisode::cells).fold(1.0, f64::max);
            // Where losses are rare the total lies over two deviations out, and its tail falls by e
            // within half of one.
            let variances = || ports.iter().map(|port| port.tail * (port.tail + 2.0 * port.burst));
            let others = (variances().sum::<f64>() - variances().fold(0.0, f64::max)).max(0.0).sqrt() / 2.0;
            let room =
                (switch.capacity() as f64 - ports.iter().map(|port| port.tail).fold(0.0, f64::max)).max(0.0);
            let pooling = if switch.ports_per_pool() > 1 { 1.0 + others.min(room) / largest } else { 1.0 };
            Episodes { ports, pooling }
        };
        self.by_switch().zip(bursts).map(of_switch).collect()
    }

    /// What is known of each part's losses, for a run of so many replications of `length`: by switch,
    /// and then for a network from end to end.
    pub(crate) fn priors(&self, length: f64, replications: u64) -> (Vec<Priors>, Priors) {
        if let Some(fabric) = &self.fabric {
            return fabric.priors();
        }
        let run =
            Extent { length, replications, phases_count: self.may_miss_a_meeting(length, replications) };
        let (episodes, time) = (self.episodes(run), length * replications as f64);
        let long_bursts = self.long_bursts(time, None);
        // The chosen sources lose their share of a port's episode, or a burst of their own.
        let of_sources = |chosen: &[usize]| {
            let (mut shares, mut burst) = (BTreeMap::<Hop, f64>::new(), 0.0_f64);
            for &source in chosen.iter().filter(|&&source| self.sources[source].rate > 0.0) {
                for (hop, share) in self.route(source) {
                    *shares.entry(hop).or_default() +=
                        self.sources[source].rate * share / self.loads[hop.switch][hop.port].rate;
                    burst = burst.max(self.burst_loss(source, hop, run));
                }
            }
            let at = |(hop, share): (Hop, f64)| {
                let (Episodes { ports, pooling }, port) = (&episodes[hop.switch], hop.port);
                ports[port].cells() * pooling * share
            };
            let backlog =
                shares.keys().map(|hop| episodes[hop.switch].ports[hop.port].backlog).fold(0.0, f64::max);
            let most = shares.into_iter().map(at).reduce(f64::max);
            let episode = most.map_or(0.0, |cells| 1.0 + cells.max(burst).max(long_bursts.lost));
            let floor = self.scenario.loss_floor(chosen);
            Prior { episode, burst, backlog, floor, long_bursts, ..Prior::default() }
        };
        let classes = self.scenario.groups().iter().map(|group| group.class + 1).max().unwrap_or(1);
        let whole = Priors {
            total: of_sources(&self.scenario.senders(None)),
            ports: Vec::new(),
            classes: (0..classes).map(|class| of_sources(&self.scenario.senders(Some(class)))).collect(),
            origins: (0..self.sources.len()).map(|source| of_sources(&[source])).collect(),
        };
        let of_switch = |(switch, (loads, episodes)): (usize, (&Vec<PortLoad>, &Episodes))| {
            // Cells from upstream only add to what a port must refuse.
            let lost = |load: &PortLoad| surplus(load.direct, load.most_sent);
            let share = |lost: f64, offered: f64| if lost > 0.0 { lost / offered } else { 0.0 };
            let of_port = |(index, (load, port)): (usize, (&PortLoad, &PortEpisode))| {
                let long_bursts = self.long_bursts(time, Some(Hop { switch, port: index }));
                let episode = if load.rate > 0.0 { 1.0 + port.cells().max(long_bursts.lost) } else { 0.0 };
                let (burst, backlog, floor) = (port.burst, port.backlog, share(lost(load), load.direct));
                Prior { episode, burst, backlog, floor, long_bursts, ..Prior::default() }
            };
            let ports: Vec<Prior> = loads.iter().zip(&episodes.ports).enumerate().map(of_port).collect();
            if self.scenario.single().is_some() {
                return Priors { ports, ..whole.clone() };
            }
            let total = Prior {
                episode: episodes.largest().max(long_bursts.lost),
                burst: ports.iter().map(|port| port.burst).fold(0.0, f64::max),
                backlog: ports.iter().map(|port| port.backlog).fold(0.0, f64::max),
                floor: share(loads.iter().map(lost).sum(), loads.iter().map(|load| load.rate).sum()),
                long_bursts,
                ..Prior::default()
            };
            let classes = vec![Prior { floor: 0.0, ..total }; classes];
            Priors { total, ports, classes, origins: Vec::new() }
        };
        (self.loads.iter().zip(&episodes).enumerate().map(of_switch).collect(), whole)
    }
}
