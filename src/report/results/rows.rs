//! Results as the rows of a CSV file.

use super::label;
use super::parts::{Member, members};
use crate::metrics::{FlowCounts, Metric, Metrics, Point, Results, Stop, parameter_text};
use crate::report::{Parts, Table, csv};

const FLOW_COLUMNS: [&str; 5] =
    ["flows_started", "flows_completed", "flows_damaged", "flows_unfinished", "mean_flow_bytes"];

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
    let has_flows = results.points.iter().any(|point| point.flows.is_some());
    let mut table = Table::new(
        keys.chain(["method", "part"].map(String::from))
            .chain(header(&usual, ""))
            .chain(["unresolved", "partial", "unresolved_metrics"].map(String::from))
            .chain(header(&of_packets, ""))
            .chain(FLOW_COLUMNS.into_iter().filter(|_| has_flows).map(String::from))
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
        for member in [Member { name: "total".to_owned(), ..Member::whole(point) }].into_iter().chain(parts) {
            let (flows, Member { name: part, metrics, .. }) = (flows(&member), member);
            let difference = differences.next().cloned().unwrap_or_default();
            let labels = point.parameters.values().map(parameter_text).chain([point.method.clone(), part]);
            let of_a_loss = metrics.iter().any(|(metric, found)| metric.is_loss() && found.unresolved);
            table.row(
                labels
                    .chain(figures(&usual, metrics))
                    .chain([of_a_loss.to_string(), partial.to_string(), unresolved(metrics)])
                    .chain(figures(&of_packets, metrics))
                    .chain(flows.into_iter().filter(|_| has_flows))
                    .chain(scale.entries(point.slot_seconds, point.cell_bytes))
                    .chain(figures(&differing, &difference))
                    .chain(has_baseline.then(|| unresolved(&difference))),
            );
        }
    }
    table
}

/// The entries of [`FLOW_COLUMNS`].
fn flows(member: &Member<'_>) -> [String; 5] {
    let counts =
        |it: FlowCounts| [it.started, it.completed, it.damaged, it.unfinished].map(|count| count.to_string());
    let [started, completed, damaged, unfinished] = member.flows.map(counts).unwrap_or_default();
    [started, completed, damaged, unfinished, csv::full(member.mean_flow)]
}

/// Every part, named by its path.
fn all_parts<'a>(point: &'a Point, prefix: &str) -> Vec<Member<'a>> {
    let mut all = Vec::new();
    for parts in [Parts::Class, Parts::Port, Parts::Input, Parts::Circuit, Parts::Size] {
        let with_path = |member: Member<'a>| Member {
            name: format!("{prefix}{}.{}", parts.list(), member.name),
            ..member
        };
        all.extend(members(point, parts).into_iter().map(with_path));
    }
    let lists = [("switches", &point.switches), ("traffic", &point.traffic), ("tiers", &point.tiers)];
    let listed = lists.into_iter().flat_map(|(list, children)| {
        children
            .iter()
            .enumerate()
            .map(move |(index, child)| (format!("{list}.{}", label(index, child.name.as_ref())), child))
    });
    for (path, child) in listed.chain(point.hosts.as_deref().map(|hosts| ("hosts".to_owned(), hosts))) {
        all.push(Member { name: path.clone(), ..Member::whole(child) });
        all.extend(all_parts(child, &format!("{path}.")));
    }
    let batch = |(index, metrics)| Member {
        name: format!("transient.{index}"),
        metrics,
        flows: None,
        mean_flow: None,
    };
    all.extend(point.transient.iter().enumerate().map(batch));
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
