//! The ports of a fabric, and the worst of them by name.

use crate::metrics::{Estimate, Metric, Part, Point};
use crate::report::units::{self, Column};
use crate::report::{Block, Parts, Table};

/// Those of every tier, and then those of the hosts.
pub(super) fn all_ports(point: &Point) -> impl Iterator<Item = &Part> {
    point.tiers.iter().chain(point.hosts.as_deref()).flat_map(|tier| &tier.ports)
}

/// Whether a port's figure is that of the input beside it, and so of the link's other direction.
pub(super) fn is_of_input(metric: Metric) -> bool {
    matches!(metric, Metric::Paused | Metric::HeadroomPeak)
}

/// What the `metric` of a port is about, in words.
pub(super) fn subject(port: &Part, metric: Metric) -> String {
    let name = port.name.as_deref().unwrap_or_default();
    match name.split_once(" to ") {
        Some((owner, neighbour)) if metric == Metric::Paused => format!("{neighbour}, paused by {owner}"),
        Some((owner, neighbour)) if is_of_input(metric) => format!("{owner}, input from {neighbour}"),
        _ => name.to_owned(),
    }
}

/// The ports at which `metric` is above 0, from the highest down.
pub(super) fn ranked(point: &Point, metric: Metric) -> Vec<(&Part, Estimate)> {
    let found = all_ports(point).filter_map(|port| Some((port, port.metrics.get(metric)?)));
    let mut ports = Vec::from_iter(found.filter(|(_, found)| found.value > 0.0));
    ports.sort_by(|a, b| b.1.value.total_cmp(&a.1.value));
    ports
}

/// One way in which a port can be the worst.
pub(super) struct Ranking(&'static str, Metric);

impl Ranking {
    pub(super) const ALL: &[Self] = &[
        Self("most loss", Metric::Loss),
        Self("longest queue", Metric::Occupancy),
        Self("most paused", Metric::Paused),
        Self("busiest", Metric::Utilization),
        Self("highest peak", Metric::Peak),
        Self("fullest headroom", Metric::HeadroomPeak),
    ];
    pub(super) const BRIEF: &[Self] = Self::ALL.split_at(4).0;
}

/// The first ports of each ranking, at `most` so many. Nothing if no port has anything to show.
pub(super) fn worst_ports(point: &Point, rankings: &[Ranking], most: usize) -> Option<Block> {
    let mut table = Table::new(["worst ports", "where", "metric", "value"]).titled("The worst ports");
    let mut columns = Vec::new();
    for &Ranking(words, metric) in rankings {
        let (column, ports) = (Column::new(metric, &[point]), ranked(point, metric));
        for (place, (port, _)) in ports.iter().take(most).enumerate() {
            let [words, heading] =
                if place == 0 { [words.to_owned(), column.heading()] } else { Default::default() };
            table.row([words, subject(port, metric), heading, column.entry(point, &port.metrics)]);
        }
        columns.extend((!ports.is_empty()).then_some(column));
    }
    table.note = units::note(columns.iter(), &[point], Some(Parts::Port));
    (!table.rows.is_empty()).then(|| table.into())
}
