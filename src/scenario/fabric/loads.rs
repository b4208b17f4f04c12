//! What each port of a fabric is offered, if nothing is lost or held back on the way. ECMP and spraying both count
//! as an even split.

use super::{Block, Clos, Design, Fabric, Flows, Starts};
use crate::scenario::ByPort;

/// What enters and leaves the hosts below each group of a tier, or each host itself.
struct Crossings {
    span: usize,
    up: Vec<f64>,
    down: Vec<f64>,
}

impl Crossings {
    /// Adds a `block` whose senders have these `rates` to each of their receivers.
    fn add(&mut self, block: &Block, rates: &[f64]) {
        let span = self.span;
        let within = |hosts: &[u16], group: usize| {
            let before = |group: usize| hosts.partition_point(|&host| usize::from(host) < group * span);
            before(group)..before(group + 1)
        };
        for (&sender, rate) in block.from.iter().zip(rates) {
            let group = usize::from(sender) / span;
            self.up[group] += rate * (block.to.len() - within(&block.to, group).len()) as f64;
        }
        // Sums from both ends leave an exact 0 where no sender is outside a group.
        let running = |sum: &mut f64, rate: &f64| Some(std::mem::replace(sum, *sum + rate));
        let before = Vec::from_iter(rates.iter().chain(&[0.0]).scan(0.0, running));
        let after = Vec::from_iter(rates.iter().rev().chain(&[0.0]).scan(0.0, running));
        for receivers in block.to.chunk_by(|&a, &b| usize::from(a) / span == usize::from(b) / span) {
            let group = usize::from(receivers[0]) / span;
            let inside = within(&block.from, group);
            self.down[group] +=
                receivers.len() as f64 * (before[inside.start] + after[rates.len() - inside.end]);
        }
    }
}

impl Fabric {
    /// How much passes each port, if each sender of some flows sends its `amount`, evenly to its receivers. That is
    /// told the sender's host, and how many pairs it has.
    pub(crate) fn spread(&self, clos: &Clos, amount: impl Fn(&Flows, usize, usize) -> f64) -> ByPort<f64> {
        let blank =
            |span| Crossings { span, up: vec![0.0; self.hosts / span], down: vec![0.0; self.hosts / span] };
        let spans = [1].into_iter().chain(clos.levels.iter().map(|level| level.span));
        let mut crossings = Vec::from_iter(spans.map(blank));
        for flows in &clos.flows {
            let mut senders = flows.senders();
            for block in flows.blocks.iter() {
                let rate = |(&sender, (host, pairs))| {
                    flows.class_share * amount(flows, host, pairs) / block.receivers(sender) as f64
                };
                let rates = Vec::from_iter(block.from.iter().zip(&mut senders).map(rate));
                crossings.iter_mut().for_each(|level| level.add(block, &rates));
            }
        }
        let of_tier = |(tier, level): (usize, &super::Level)| {
            let of_port = |port| match level.locate(port) {
                (group, _, number) if number < level.down => {
                    crossings[tier].down[group * level.down + number] / level.width as f64
                }
                (group, ..) => crossings[tier + 1].up[group] / (level.width * level.up) as f64,
            };
            Vec::from_iter((0..self.tiers[tier].ports()).map(of_port))
        };
        clos.levels.iter().enumerate().map(of_tier).chain([crossings[0].up.clone()]).collect()
    }

    /// The share of each port's time that the lasting flows which are `chosen` ask for; in a banyan, all cells.
    /// Endless flows share what Poisson flows leave of their host's wire.
    pub(crate) fn loads(&self, chosen: impl Fn(&Flows) -> bool) -> ByPort<f64> {
        let clos = match &self.design {
            Design::Clos(clos) => clos,
            Design::Banyan(banyan) => return banyan.loads(),
        };
        let (mut left, mut endless) = (vec![1.0; self.hosts], vec![0.0; self.hosts]);
        for flows in clos.flows.iter().filter(|flows| !flows.is_round()) {
            flows.senders().for_each(|(host, pairs)| match flows.starts {
                Starts::Poisson { load } => left[host] -= flows.class_share * load,
                Starts::Once { .. } => endless[host] += flows.class_share * pairs as f64,
            });
        }
        let mut loads = self.spread(clos, |flows, host, pairs| {
            let share = match flows.starts {
                _ if flows.is_round() || !chosen(flows) => 0.0,
                Starts::Poisson { load } => load,
                Starts::Once { .. } => left[host].max(0.0) * pairs as f64 / endless[host],
            };
            share * clos.host_speeds[host].share()
        });
        for (tier, ports) in loads.iter_mut().enumerate() {
            ports.iter_mut().enumerate().for_each(|(port, load)| *load /= clos.speed(tier, port).share());
        }
        loads
    }

    /// About the most packets that are on its links at a time.
    pub(in crate::scenario) fn packets_on_links(&self, clos: &Clos) -> f64 {
        let of_sender = |flows: &Flows, host: usize, pairs: usize| {
            let in_a_delay = clos.link_delay * clos.host_speeds[host].share() / flows.slots(clos.framing);
            let flows_on_a_link = match flows.starts {
                Starts::Poisson { load } => load * in_a_delay,
                Starts::Once { .. } if flows.is_round() => in_a_delay.min(pairs as f64),
                Starts::Once { .. } => in_a_delay,
            };
            flows_on_a_link * flows.packets
        };
        self.spread(clos, of_sender).iter().flatten().sum()
    }

    /// The slots for which each port is busy with a round.
    pub(crate) fn round_work(&self, clos: &Clos) -> ByPort<f64> {
        let mut work =
            self.spread(
                clos,
                |flows, _, pairs| {
                    if flows.is_round() { pairs as f64 * flows.slots(clos.framing) } else { 0.0 }
                },
            );
        for (tier, ports) in work.iter_mut().enumerate() {
            ports.iter_mut().enumerate().for_each(|(port, slots)| *slots /= clos.speed(tier, port).share());
        }
        work
    }
}
