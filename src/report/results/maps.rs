//! A fabric's results as a map of its links.

use super::ports::{all_ports, is_of_input, ranked, subject};
use crate::metrics::{Metric, Point};
use crate::report::figure::{Map, Row, Wire};
use crate::report::units::{self, Common};
use crate::report::{Block, Figure, Parts, number};

/// The map coloured by `metric`, or else by load. `None` if no port has that figure.
pub(super) fn map(title: &str, point: &Point, metric: Option<Metric>) -> Option<Figure> {
    let metric = metric.unwrap_or(Metric::Utilization);
    all_ports(point).find_map(|port| port.metrics.get(metric))?;
    let (unit, is_folded) = (Common::of(metric, &[point]), point.hosts.is_some());
    let factor = unit.factor(point);
    // A banyan has no hosts, so its first level is 1.
    let row_of = |level: usize| level.saturating_sub(usize::from(!is_folded));
    let tiers = point.tiers.iter().map(|tier| (tier.name.as_deref().unwrap_or_default(), true));
    let names = is_folded.then_some(("host", false)).into_iter().chain(tiers);
    let names = names.chain((!is_folded).then_some(("output", false)));
    let mut rows = Vec::from_iter(names.map(|(name, are_switches)| Row {
        name: name.to_owned(),
        nodes: 0,
        are_switches,
    }));
    let mut wires = Vec::new();
    for (port, link) in all_ports(point).filter_map(|port| Some((port, port.link?))) {
        let [owner, neighbour] = [link.from, link.to].map(|node| (row_of(node.level), node.index));
        for (row, index) in [owner, neighbour] {
            let row = rows.get_mut(row)?;
            row.nodes = row.nodes.max(index + 1);
        }
        // It is the neighbour that is paused.
        let (from, to) = if metric == Metric::Paused { (neighbour, owner) } else { (owner, neighbour) };
        wires.push(Wire {
            from,
            to,
            value: port.metrics.get(metric).map_or(0.0, |found| found.value * factor),
        });
    }

    let ports = ranked(point, metric);
    let unresolved = ports.iter().filter(|(_, found)| found.unresolved).count();
    let notes = [
        Some(
            match (is_folded, metric) {
                (false, _) => "A link has the colour of the port that sends on it.",
                (true, Metric::Paused) => {
                    "Each half of a link shows how long the sender at that end is paused."
                }
                (true, _) if is_of_input(metric) => "Each half of a link shows the input at that end.",
                (true, _) => "Each half of a link shows the port that sends from that end.",
            }
            .to_owned(),
        ),
        ports.first().map(|(port, found)| {
            format!(
                "Highest: {}, with {}.",
                subject(port, metric),
                number::significant(found.value * factor, 3)
            )
        }),
        (unresolved > 0).then(|| {
            format!("The figure is unresolved at {unresolved} of the ports, which show what this run saw.")
        }),
    ];
    let map = Map {
        label: units::described(metric, &unit, &[point], Some(Parts::Port)),
        rows,
        wires,
        is_folded,
        full: (metric == Metric::Utilization).then_some(1.0),
        log: metric.is_loss(),
    };
    let note = Vec::from_iter(notes.into_iter().flatten()).join(" ");
    Some(Figure { title: title.to_owned(), note, map: Some(Box::new(map)), ..Figure::default() })
}

/// By load; and by queue, pause and loss, where there was any.
pub(super) fn maps(point: &Point) -> Vec<Block> {
    let others = [("Queues", Metric::Occupancy), ("Pause", Metric::Paused), ("Loss", Metric::Loss)];
    let others = others.into_iter().filter(|&(_, metric)| !ranked(point, metric).is_empty());
    let all = [("Load", Metric::Utilization)].into_iter().chain(others);
    all.filter_map(|(title, metric)| map(title, point, Some(metric))).map(Block::from).collect()
}
