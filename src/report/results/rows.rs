//! Results as the rows of a CSV file.

use super::{label, labelled};
use crate::metrics::{Metric, Metrics, Point, Results, Stop, parameter_text};
use crate::report::{Table, csv};

/// One row per point; with `detail`, further rows for its parts.
pub(super) fn csv(results: &Results, detail: bool) -> Table {
    let keys = results.points.first().into_iter().flat_map(|point| point.parameters.keys().cloned());
    // Scripts count on the places of the usual columns, so those of packets and fabrics follow them.
    let further = [&Metric::OF_PACKETS[..], &Metric::OF_FABRICS].concat();
    let usual = Vec::from_iter(Metric::ALL.iter().copied().filter(|it| !further.contains(it)));
    let is_present =
        |metric: &Metric| results.points.iter().any(|point| point.metrics.get(*metric).is_some());
    let of_packets = Vec::from_iter(further.iter().copied().filter(is_present));
    let scale =
        csv::ScaleColumns::of(results.points.iter().map(|point| (point.slot_seconds, point.cell_bytes)));
    let differences = || results.points.iter().filter_map(|point| point.difference.as_ref());
    let differs = |metric: &Metric| differences().any(|difference| difference.metrics.get(*metric).is_some());
    let (differing, has_baseline) =
        (Vec::from_iter(Metric::ALL.iter().copied().filter(differs)), differences().next().is_some());
    let mut table = Table::new(
        keys.chain(["method", "part"].map(String::from))
            .chain(header(&usual, ""))
            .chain(["unresolved", "partial", "unresolved_metrics"].map(String::from))
            .chain(header(&of_packets, ""))
            .chain(scale.header().map(String::from))
            .chain(header(&differing, "_difference"))
            .chain(has_baseline.then(|| "unresolved_differences".to_owned())),
    );
    for point in &results.points {
        let partial = point.run.as_ref().is_some_and(|run| run.stop == Stop::Partial);
        let parts = if detail { all_parts(point, "") } else { Vec::new() };
        // The whole and its classes come first, and only they have differences.
        let mut differences = point
            .difference
            .iter()
            .flat_map(|it| [&it.metrics].into_iter().chain(it.classes.iter().map(|class| &class.metrics)));
        for (part, metrics) in [("total".to_owned(), &point.metrics)].into_iter().chain(parts) {
            let difference = differences.next().cloned().unwrap_or_default();
            let labels = point.parameters.values().map(parameter_text).chain([point.method.clone(), part]);
            let of_a_loss = metrics.iter().any(|(metric, found)| metric.is_loss() && found.unresolved);
            table.row(
                labels
                    .chain(figures(&usual, metrics))
                    .chain([of_a_loss.to_string(), partial.to_string(), unresolved(metrics)])
                    .chain(figures(&of_packets, metrics))
                    .chain(scale.entries(point.slot_seconds, point.cell_bytes))
                    .chain(figures(&differing, &difference))
                    .chain(has_baseline.then(|| unresolved(&difference))),
            );
        }
    }
    table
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

fn unresolved(metrics: &Metrics) -> String {
    Vec::from_iter(metrics.iter().filter(|(_, found)| found.unresolved).map(|(metric, _)| metric.name()))
        .join(" ")
}

fn header(columns: &[Metric], suffix: &str) -> impl Iterator<Item = String> {
    columns
        .iter()
        .flat_map(move |metric| ["", "_low", "_high"].map(|end| format!("{}{suffix}{end}", metric.name())))
}

fn figures(columns: &[Metric], metrics: &Metrics) -> impl Iterator<Item = String> {
    columns.iter().flat_map(|&metric| csv::triple(metrics.get(metric)))
}
