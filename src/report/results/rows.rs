//! Results as the rows of a CSV file.

use super::{label, labelled};
use crate::metrics::{Metric, Metrics, Point, Results, Stop};
use crate::report::{Table, csv, number};

impl Results {
    /// One row per point; with `detail`, further rows for its parts.
    pub(crate) fn csv(&self, detail: bool) -> Table {
        let keys = self.points.first().into_iter().flat_map(|point| point.parameters.keys().cloned());
        // Scripts count on the places of the usual columns, so those of packets follow them.
        let usual = Vec::from_iter(Metric::ALL.iter().copied().filter(|it| !Metric::OF_PACKETS.contains(it)));
        let is_present =
            |metric: &Metric| self.points.iter().any(|point| point.metrics.get(*metric).is_some());
        let of_packets = Vec::from_iter(Metric::OF_PACKETS.into_iter().filter(is_present));
        let scale =
            csv::ScaleColumns::of(self.points.iter().map(|point| (point.slot_seconds, point.cell_bytes)));
        let mut table = Table::new(
            keys.chain(["method", "part"].map(String::from))
                .chain(header(&usual))
                .chain(["unresolved", "partial", "unresolved_metrics"].map(String::from))
                .chain(header(&of_packets))
                .chain(scale.header().map(String::from)),
        );
        for point in &self.points {
            let partial = point.run.as_ref().is_some_and(|run| run.stop == Stop::Partial);
            for (part, metrics) in [("total".to_owned(), &point.metrics)].into_iter().chain(if detail {
                all_parts(point, "")
            } else {
                Vec::new()
            }) {
                let labels =
                    point.parameters.values().map(number::parameter).chain([point.method.clone(), part]);
                let unresolved: Vec<&str> = metrics
                    .iter()
                    .filter(|(_, found)| found.unresolved)
                    .map(|(metric, _)| metric.name())
                    .collect();
                let of_a_loss = metrics.iter().any(|(metric, found)| metric.is_loss() && found.unresolved);
                table.row(
                    labels
                        .chain(figures(&usual, metrics))
                        .chain([of_a_loss.to_string(), partial.to_string(), unresolved.join(" ")])
                        .chain(figures(&of_packets, metrics))
                        .chain(scale.entries(point.slot_seconds, point.cell_bytes)),
                );
            }
        }
        table
    }
}

/// Every part with its path, as `Point::get` takes it.
fn all_parts<'a>(point: &'a Point, prefix: &str) -> Vec<(String, &'a Metrics)> {
    let mut all = Vec::new();
    for (kind, parts) in [
        ("classes", &point.classes),
        ("ports", &point.ports),
        ("inputs", &point.inputs),
        ("circuits", &point.circuits),
    ] {
        all.extend(
            labelled(parts).into_iter().map(|(name, metrics)| (format!("{prefix}{kind}.{name}"), metrics)),
        );
    }
    for (index, switch) in point.switches.iter().enumerate() {
        let path = format!("switches.{}", label(index, switch.name.as_ref()));
        all.push((path.clone(), &switch.metrics));
        all.extend(all_parts(switch, &format!("{path}.")));
    }
    all.extend(
        point.transient.iter().enumerate().map(|(index, metrics)| (format!("transient.{index}"), metrics)),
    );
    all
}

fn header(columns: &[Metric]) -> impl Iterator<Item = String> {
    columns.iter().flat_map(|metric| ["", "_low", "_high"].map(|end| format!("{}{end}", metric.name())))
}

fn figures(columns: &[Metric], metrics: &Metrics) -> impl Iterator<Item = String> {
    columns.iter().flat_map(|&metric| csv::triple(metrics.get(metric)))
}
