//! Fabrics: tiers of identical switches in a regular pattern, between hosts.
//!
//! Ports are numbered tier by tier, and within a tier switch by switch. In lists by tier the hosts come last, with
//! one port each.

mod banyan;
mod clos;
mod flows;
mod loads;
mod pause;
mod size_file;
mod sizes;

use super::{Group, Switch};
use crate::metrics::{Link, Node, Point};
pub(crate) use banyan::Banyan;
pub(crate) use clos::{Clos, Level, Routing};
pub(crate) use flows::{Block, Flows, Pairing, Starts};
pub(crate) use pause::{Headroom, Pause, PauseLevel};
pub(super) use size_file::SizeFile;
pub(crate) use sizes::{FlowSizes, Packaging, SizeBins};

/// A checked fabric with its traffic.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Fabric {
    /// The scenario's name for its pattern.
    pub(crate) kind: &'static str,
    /// From the hosts upwards, or from the inputs of a banyan on.
    pub(crate) tiers: Vec<Tier>,
    /// Or the inputs of a banyan, which has as many outputs.
    pub(crate) hosts: usize,
    pub(crate) design: Design,
    /// By traffic table: its `name`, or else its number.
    pub(crate) table_names: Vec<String>,
    /// What a reader must know of its keys, though they are valid.
    pub(crate) warnings: Vec<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Design {
    /// Flows of packets, in wire time.
    Clos(Clos),
    /// Cells, slot by slot.
    Banyan(Banyan),
}

/// Switches that are alike.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Tier {
    pub(crate) name: String,
    pub(crate) switches: usize,
    /// Each of them. Its wires are those of the first, since hosts may differ in speed.
    pub(crate) switch: Switch,
    pub(crate) pause: Option<Pause>,
}

impl Tier {
    pub(crate) fn ports(&self) -> usize {
        self.switches * self.switch.ports
    }

    pub(crate) fn pauses(&self, class: usize) -> bool {
        self.pause.as_ref().is_some_and(|pause| pause.covers(class))
    }
}

impl Fabric {
    /// The line rate of a port, as a share of the fastest.
    pub(crate) fn speed(&self, tier: usize, port: usize) -> f64 {
        self.clos().map_or(1.0, |clos| clos.speed(tier, port).share())
    }

    /// Whether these are Poisson flows that pause frames can make wait at their hosts.
    pub(crate) fn holds_back(&self, flows: &Flows) -> bool {
        flows.is_poisson() && self.tiers[0].pauses(flows.class)
    }

    pub(crate) fn clos(&self) -> Option<&Clos> {
        if let Design::Clos(clos) = &self.design { Some(clos) } else { None }
    }

    /// The sources of a banyan's cells.
    pub(crate) fn groups(&self) -> &[Group] {
        if let Design::Banyan(banyan) = &self.design { &banyan.groups } else { &[] }
    }

    /// One entry for each class of each table of flows.
    pub(crate) fn flows(&self) -> &[Flows] {
        self.clos().map_or(&[], |clos| &clos.flows)
    }

    /// By entry of [`Self::groups`] or [`Self::flows`]: its class.
    pub(crate) fn source_classes(&self) -> impl Iterator<Item = usize> {
        self.groups().iter().map(|group| group.class).chain(self.flows().iter().map(|flows| flows.class))
    }

    /// The ports of each tier, and then the hosts that send flows.
    pub(crate) fn ports_by_tier(&self) -> impl Iterator<Item = usize> {
        self.tiers.iter().map(Tier::ports).chain(self.clos().map(|_| self.hosts))
    }

    /// Whether some flows start once, and a replication lasts until they end.
    pub(crate) fn has_round(&self) -> bool {
        self.flows().iter().any(Flows::is_round)
    }

    /// The slots that the longest path takes if nothing waits.
    pub(crate) fn crossing_time(&self) -> f64 {
        self.clos().map_or(self.tiers.len() as f64, Clos::crossing_time)
    }

    /// The slots until all endless flows have started, and have crossed the fabric.
    pub(crate) fn starting_time(&self) -> f64 {
        let endless = self.flows().iter().filter(|flows| !flows.is_round());
        endless.map(Flows::jitter).fold(0.0, f64::max) + self.crossing_time()
    }

    /// Where a port of a tier leads.
    pub(crate) fn link(&self, tier: usize, port: usize) -> Link {
        let node = |tier: usize, port: usize| match self.tiers.get(tier) {
            Some(own) => Node { level: tier + 1, index: port / own.switch.ports },
            None => Node { level: if self.clos().is_some() { 0 } else { tier + 1 }, index: port },
        };
        let (far_tier, far_port) = match &self.design {
            Design::Clos(clos) => clos.far_end(tier, port),
            Design::Banyan(_) if tier + 1 == self.tiers.len() => (tier + 1, port),
            Design::Banyan(banyan) => (tier + 1, banyan.shuffle(port)),
        };
        Link { from: node(tier, port), to: node(far_tier, far_port) }
    }

    /// Such as "leaf 2 to host 17".
    pub(crate) fn port_name(&self, tier: usize, port: usize) -> String {
        let name = |Node { level, index }| match level.checked_sub(1).map(|tier| self.tiers.get(tier)) {
            None => format!("host {index}"),
            Some(None) => format!("output {index}"),
            Some(Some(tier)) if self.clos().is_none() => format!("{} switch {index}", tier.name),
            Some(Some(tier)) if self.tiers.len() == 1 => tier.name.clone(),
            Some(Some(tier)) => format!("{} {index}", tier.name),
        };
        let Link { from, to } = self.link(tier, port);
        format!("{} to {}", name(from), name(to))
    }

    /// Names the ports of a result, and gives each table its mean flow. `source_tables` is by entry of the flows.
    pub(super) fn label(&self, point: &mut Point, source_tables: &[usize]) {
        for (tier, own) in point.tiers.iter_mut().chain(point.hosts.as_deref_mut()).enumerate() {
            for (port, part) in own.ports.iter_mut().enumerate() {
                (part.name, part.link) = (Some(self.port_name(tier, port)), Some(self.link(tier, port)));
            }
        }
        for (flows, &table) in self.flows().iter().zip(source_tables) {
            if let Some((table, sizes)) = point.traffic.get_mut(table).zip(flows.sizes.as_ref()) {
                table.details.insert("mean_flow_bytes".to_owned(), sizes.mean());
            }
        }
    }

    /// Whether it is certain that a tier loses nothing of `class`.
    pub(crate) fn is_lossless(&self, tier: usize, class: usize) -> bool {
        match (&self.design, &self.tiers.get(tier).map(|tier| &tier.pause)) {
            (Design::Banyan(banyan), _) => banyan.backpressure && tier > 0,
            (Design::Clos(_), None) => true,
            (Design::Clos(_), Some(None)) => false,
            (Design::Clos(_), Some(Some(pause))) => pause.covers(class) && pause.headroom.is_enough(),
        }
    }
}
