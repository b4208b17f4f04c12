//! The result of a fabric. Its tiers are tallied as switches, and each class of each traffic table as a circuit.

use super::flow::{FlowSummary, KnownBounds};
use super::{Reading, Summary, SwitchSummary};
use crate::metrics::{Metrics, Part, Point};
use crate::stats::{FabricLayout, Flow, Prior, Priors, SwitchLayout, Tally};

impl FabricLayout {
    /// All circuits from end to end, with the pauses and peaks of all switches.
    pub(super) fn total(&self, tally: &Tally) -> Flow {
        let ports = tally.switches[..self.tiers].iter().flat_map(|tier| &tier.ports).map(|port| &port.flow);
        let (mut total, inside) =
            (Flow::sum(tally.circuits.iter()), Flow::sum(ports).fabric.unwrap_or_default());
        let own = total.fabric.get_or_insert_default();
        (own.paused, own.peak, own.headroom_peak) = (inside.paused, inside.peak, inside.headroom_peak);
        total
    }
}

impl SwitchSummary {
    /// Of a tier, or of the hosts, which hold nothing.
    fn of_tier(&self, layout: &SwitchLayout, reading: &Reading<'_>, priors: &Priors, holds: bool) -> Point {
        let limits = KnownBounds { with_packets: layout.with_packets, ..KnownBounds::default() };
        let metrics = |flow: &FlowSummary, prior: Prior| match flow.metrics(reading, prior, limits) {
            all if holds => Metrics { sojourn: None, byte_loss: None, ..all },
            Metrics { throughput, utilization, .. } => {
                Metrics { throughput, utilization, ..Metrics::default() }
            }
        };
        let port = |((flow, _), &prior): (&(FlowSummary, _), &Prior)| {
            Part::from(metrics(flow, self.prior(&flow.loss, prior, reading, priors)))
        };
        Point {
            name: layout.name.clone(),
            metrics: metrics(&self.total, priors.total),
            ports: self.ports.iter().zip(&priors.ports).map(port).collect(),
            cells: holds.then_some(self.cells),
            packets: (holds && layout.with_packets).then_some(self.packets.packets),
            bytes: (holds && layout.with_packets).then_some(self.packets.bytes),
            details: self
                .total
                .most_headroom()
                .map(|it| ("most_headroom_cells".to_owned(), it))
                .into_iter()
                .collect(),
            ..Point::default()
        }
    }
}

impl Summary {
    /// Gives the `point` that has the figures from end to end its tiers, tables and sizes.
    pub(super) fn of_fabric(&self, fabric: &FabricLayout, reading: &Reading<'_>, mut point: Point) -> Point {
        let (priors, with_packets) = (&reading.evidence.end_to_end, self.layout.switches[0].with_packets);
        let switches =
            self.switches.iter().zip(&self.layout.switches).zip(&reading.evidence.switches).enumerate();
        point.tiers = switches
            .map(|(index, ((summary, layout), priors))| {
                summary.of_tier(layout, reading, priors, index < fabric.tiers)
            })
            .collect();
        point.hosts = point.tiers.split_off(fabric.tiers).pop().map(Box::new);
        let table = |((flow, name), &prior): ((&FlowSummary, &String), &Prior)| {
            let prior = reading.of_part(&flow.loss, prior, &self.total.loss, priors.total);
            Point {
                name: Some(name.clone()),
                metrics: flow.metrics(reading, prior, KnownBounds { with_packets, ..KnownBounds::default() }),
                flows: flow.flows(),
                sizes: flow.sizes(&fabric.size_names, reading, prior),
                ..Point::default()
            }
        };
        point.traffic =
            self.circuits.iter().zip(&fabric.table_names).zip(&priors.origins).map(table).collect();
        point.classes.iter_mut().zip(&self.classes).for_each(|(part, flow)| part.flows = flow.flows());
        (point.flows, point.sizes) =
            (self.total.flows(), self.total.sizes(&fabric.size_names, reading, priors.total));
        // Its last entry would stand for all longer delays.
        if point.delay_distribution.len() > self.layout.last_level {
            point.delay_distribution.clear();
        }
        point
    }
}
