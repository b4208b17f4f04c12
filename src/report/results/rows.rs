//! Results as the rows of a CSV file.

use super::{label, labelled};
use crate::metrics::{Metric, Metrics, Point, Results, Stop};
use crate::report::{Table, csv, number};

impl Results {
    /// One row per point; with `detail`, further rows for its parts.
    pub(crate) fn csv(&self, detail: bool) -> Table {
        let keys = self.points.first().into_iter().flat_map(|point| point.parameters.keys().cloned());
        let mut table = Table::new(
            keys.chain(["method", "part"].map(String::from))
                .chain(csv_metric_header())
                .chain(["partial", "unresolved_metrics"].map(String::from)),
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
                table.row(
                    labels.chain(csv_metrics(metrics)).chain([partial.to_string(), unresolved.join(" ")]),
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

fn csv_metric_header() -> impl Iterator<Item = String> {
    Metric::ALL
        .iter()
        .flat_map(|metric| ["", "_low", "_high"].map(|end| format!("{}{end}", metric.name())))
        .chain(["unresolved".to_owned()])
}

fn csv_metrics(metrics: &Metrics) -> impl Iterator<Item = String> {
    let unresolved = [metrics.loss, metrics.batch_loss].into_iter().flatten().any(|loss| loss.unresolved);
    Metric::ALL.iter().flat_map(|&metric| csv::triple(metrics.get(metric))).chain([unresolved.to_string()])
}
