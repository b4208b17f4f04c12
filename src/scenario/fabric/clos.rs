//! Folded Clos networks: the star, the leaf-spine and the fat-tree have one, two and three tiers of one pattern.
//!
//! A packet goes up until it meets a switch above its destination, and then down.

use super::{Flows, Packaging};
use crate::scenario::{Framing, Speed};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Clos {
    /// By tier.
    pub(crate) levels: Vec<Level>,
    /// Of each host's link, and of all others. Both directions of a link are alike.
    pub(crate) host_speeds: Vec<Speed>,
    pub(crate) uplink_speed: Speed,
    /// Of every link, in slots.
    pub(crate) link_delay: f64,
    pub(crate) routing: Routing,
    pub(crate) framing: Framing,
    pub(crate) flows: Vec<Flows>,
}

/// How a switch chooses among its uplinks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Routing {
    /// By a hash of the flow and the switch.
    Ecmp,
    /// At random for each packet.
    Spray,
}

/// The wiring of a tier. Its switches come in groups, and those of a group are above the same hosts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Level {
    /// The ports of a switch: first those towards the hosts, and then its uplinks.
    pub(crate) down: usize,
    pub(crate) up: usize,
    /// The hosts below a group, and its switches.
    pub(crate) span: usize,
    pub(crate) width: usize,
}

impl Level {
    /// From the ports down and up that each tier's switches have.
    pub(crate) fn stack(ports: &[[usize; 2]]) -> Vec<Self> {
        let above = |below: &mut Self, &[down, up]: &[usize; 2]| {
            *below = Self { down, up, span: below.span * down, width: below.width * below.up };
            Some(*below)
        };
        ports.iter().scan(Self { down: 0, up: 1, span: 1, width: 1 }, above).collect()
    }

    pub(crate) fn ports(self) -> usize {
        self.down + self.up
    }

    /// The group of the switch that has `port`, its place in the group, and the port's number there.
    pub(crate) fn locate(self, port: usize) -> (usize, usize, usize) {
        let switch = port / self.ports();
        (switch / self.width, switch % self.width, port % self.ports())
    }

    fn port(self, group: usize, place: usize, number: usize) -> usize {
        (group * self.width + place) * self.ports() + number
    }
}

impl Clos {
    /// The tier and the port at the other end of a port's link. Hosts are the tier after the last.
    pub(crate) fn far_end(&self, tier: usize, port: usize) -> (usize, usize) {
        let Some(level) = self.levels.get(tier) else {
            let leaf = self.levels[0];
            return (0, leaf.port(port / leaf.down, 0, port % leaf.down));
        };
        let (group, place, number) = level.locate(port);
        match (number.checked_sub(level.down), tier.checked_sub(1)) {
            (Some(uplink), _) => {
                let above = self.levels[tier + 1];
                (tier + 1, above.port(group / above.down, place * level.up + uplink, group % above.down))
            }
            (None, Some(lower)) => {
                let below = self.levels[lower];
                (
                    lower,
                    below.port(group * level.down + number, place / below.up, below.down + place % below.up),
                )
            }
            (None, None) => (self.levels.len(), group * level.down + number),
        }
    }

    pub(crate) fn speed(&self, tier: usize, port: usize) -> Speed {
        let ends = [(tier, port), self.far_end(tier, port)];
        let host = ends.into_iter().find(|&(tier, _)| tier == self.levels.len());
        host.map_or(self.uplink_speed, |(_, host)| self.host_speeds[host])
    }

    /// The links between switches that a packet crosses between two hosts.
    #[inline]
    fn uplinks_between(&self, from: usize, to: usize) -> u64 {
        let is_apart = |level: &&Level| from as u32 / level.span as u32 != to as u32 / level.span as u32;
        2 * self.levels[..self.levels.len() - 1].iter().filter(is_apart).count() as u64
    }

    /// The largest of any flows.
    pub(crate) fn mtu(&self) -> u32 {
        self.flows.iter().map(|flows| flows.packaging.mtu).max().unwrap_or(0)
    }

    pub(crate) fn link_ticks(&self) -> u64 {
        (self.link_delay * self.framing.ticks_per_slot() as f64 + 0.5) as u64
    }

    /// The ticks that a flow of so many payload `bytes` takes alone on one path, until its last byte arrives.
    ///
    /// Its full packets leave each link at the pace of the slowest so far. The last packet may be shorter, and
    /// waits behind them at one link or another.
    #[inline]
    pub(crate) fn lone_time(&self, from: usize, to: usize, packaging: Packaging, bytes: u64) -> u64 {
        let (packets, last, uplinks) =
            (packaging.packets(bytes), packaging.last_packet(bytes), self.uplinks_between(from, to));
        let (mut first_leaves, mut pace, mut last_leaves) = (0, 0, 0_u64);
        for (links, speed) in
            [(1, &self.host_speeds[from]), (uplinks, &self.uplink_speed), (1, &self.host_speeds[to])]
        {
            let [full, last] = [packaging.mtu, last].map(|bytes| speed.ticks(bytes + self.framing.overhead));
            last_leaves = last_leaves.saturating_add(links * last);
            if let Some(others) = packets.checked_sub(2).filter(|_| links > 0) {
                (first_leaves, pace) = (first_leaves + links * full, full.max(pace));
                last_leaves =
                    last_leaves.max(others.saturating_mul(pace).saturating_add(first_leaves + last));
            }
        }
        last_leaves.saturating_add((uplinks + 2) * self.link_ticks())
    }

    /// The share of the fastest rate that the slowest link has.
    pub(crate) fn slowest(&self) -> f64 {
        let uplink = (self.levels.len() > 1).then_some(&self.uplink_speed);
        self.host_speeds.iter().chain(uplink).map(|speed| speed.share()).fold(1.0, f64::min)
    }

    pub(super) fn crossing_time(&self) -> f64 {
        2.0 * self.levels.len() as f64 * (self.link_delay + self.framing.slots(self.mtu()) / self.slowest())
    }
}
