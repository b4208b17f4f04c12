//! Differences from a baseline, as tables and in words.

use super::{heading, labelled, leading};
use crate::metrics::{Difference, Estimate, Metric, Metrics, Point};
use crate::report::sweep::{Parameters, named_parameters};
use crate::report::units::{self, Column};
use crate::report::{Block, Parts, Table, number};

const BRIEF: &[Metric] = &[Metric::Loss, Metric::PacketLoss, Metric::ByteLoss, Metric::Delay];

const OF_FLOWS: &[Metric] =
    &[Metric::Completion, Metric::Slowdown, Metric::Round, Metric::Paused, Metric::Loss];
const OF_ENDLESS_FLOWS: &[Metric] = &[Metric::Throughput, Metric::Paused, Metric::Loss, Metric::Delay];

/// Each point that has a difference, with its index.
fn differing<'a>(points: &[&'a Point]) -> impl Iterator<Item = (usize, &'a Point, &'a Difference)> {
    points.iter().enumerate().filter_map(|(index, &point)| Some((index, point, point.difference.as_deref()?)))
}

/// The swept values that make a point a baseline.
pub(super) fn baseline_name(points: &[&Point], named: &[Parameters]) -> String {
    let mut values = Parameters::new();
    for (index, _, difference) in differing(points) {
        let Some(baseline) = difference.baseline else { return "the scenario's own rules".to_owned() };
        let unlike = named[baseline].iter().filter(|&(key, value)| named[index][key] != *value);
        values.extend(unlike.map(|(key, value)| (key.clone(), value.clone())));
    }
    if values.is_empty() { "the baseline".to_owned() } else { heading(&values) }
}

/// With the share of the baseline's figure that it is, if its sign is sure.
fn entry(column: &Column, point: &Point, own: &Metrics, difference: &Metrics) -> Option<String> {
    let found = difference.get(column.metric)?;
    let baseline = own.get(column.metric)?.value - found.value;
    let is_sure = !found.unresolved && !found.covers(0.0) && baseline > 0.0 && found.value != 0.0;
    let share = is_sure.then(|| format!(" ({})", number::change(found.value / baseline)));
    Some(number::difference(found.times(column.factor(point))) + &share.unwrap_or_default())
}

fn table(points: &[&Point], named: &[Parameters], by: Option<Parts>, metrics: &[Metric]) -> Table {
    let columns = Vec::from_iter(metrics.iter().map(|&metric| Column::new(metric, points)));
    let keys = named[0].keys().cloned().chain(by.map(|parts| parts.name().to_owned()));
    let mut table = if points[0].is_fabric() { Table::new(keys).foldable() } else { Table::new(keys) };
    table.header.extend(columns.iter().map(|column| format!("Δ {}", column.heading())));
    for (index, point, difference) in differing(points) {
        let rows = match by {
            None => vec![(None, &point.metrics, &difference.metrics)],
            Some(_) => Vec::from_iter(
                (labelled(&difference.classes).into_iter().zip(&point.classes))
                    .map(|((name, less), own)| (Some(name), &own.metrics, less)),
            ),
        };
        for (name, own, less) in rows {
            let entries = columns.iter().map(|column| entry(column, point, own, less).unwrap_or_default());
            table.row(named[index].values().map(number::parameter).chain(name).chain(entries));
        }
    }
    let shown = |column: &&Column| differing(points).any(|(.., it)| it.metrics.get(column.metric).is_some());
    table.note = units::note(columns.iter().filter(shown), points, by);
    let parts = by.map(|parts| format!(", by {}", parts.name())).unwrap_or_default();
    table.titled(format!("Differences from {}{parts}", baseline_name(points, named)))
}

/// At how many points each figure is lower than the baseline's, and higher.
pub(super) fn verdict(points: &[&Point]) -> Option<String> {
    let of_metric = |&metric: &Metric| {
        let all =
            Vec::from_iter(differing(points).filter_map(|(.., difference)| difference.metrics.get(metric)));
        // A single replay has no interval, and its figures are facts.
        let end = |found: &Estimate, end: Option<f64>| end.or((!found.unresolved).then_some(found.value));
        let lower = all.iter().filter(|it| end(it, it.high).is_some_and(|high| high < 0.0)).count();
        let higher = all.iter().filter(|it| end(it, it.low).is_some_and(|low| low > 0.0)).count();
        let counts =
            [("lower", lower), ("higher", higher), ("not shown to differ", all.len() - lower - higher)];
        let clause = |(words, count): (&str, usize)| match count {
            0 => None,
            1 if all.len() == 1 => Some(words.to_owned()),
            _ if count == all.len() => Some(format!("{words} at all {count} points")),
            _ => Some(format!("{words} at {count} of {} points", all.len())),
        };
        let clauses = Vec::from_iter(counts.into_iter().filter_map(clause));
        let name = match metric {
            Metric::Completion => "completion time".to_owned(),
            Metric::Round => "time of a round".to_owned(),
            _ => units::spelt_out(metric),
        };
        (!all.is_empty()).then(|| format!("the {name} is {}", clauses.join(", and ")))
    };
    let metrics: &[Metric] = match leading(points)[0] {
        Metric::Completion => &[Metric::Completion, Metric::Round, Metric::Loss],
        Metric::Throughput => &[Metric::Throughput, Metric::Loss],
        _ => &[Metric::Loss, Metric::Delay],
    };
    // A point that loses its slowest flows would else pass for the quicker one.
    let leaves_out =
        points.iter().filter_map(|point| point.flows).any(|flows| flows.completed < flows.started);
    let caveat =
        if leaves_out { " The times leave out the flows that lost a packet or did not finish." } else { "" };
    let clauses = Vec::from_iter(metrics.iter().filter_map(of_metric));
    (!clauses.is_empty()).then(|| {
        format!(
            "Against {}, {}.{caveat}",
            baseline_name(points, &named_parameters(points)),
            clauses.join("; ")
        )
    })
}

/// For the whole, and by class.
pub(super) fn tables(points: &[&Point], detail: bool) -> Vec<Block> {
    if differing(points).next().is_none() {
        return Vec::new();
    }
    let brief = match leading(points)[0] {
        Metric::Completion => OF_FLOWS,
        Metric::Throughput => OF_ENDLESS_FLOWS,
        _ => BRIEF,
    };
    let (named, metrics) = (named_parameters(points), if detail { Metric::ALL } else { brief });
    let tables = [None, Some(Parts::Class)].map(|by| table(points, &named, by, metrics));
    tables
        .into_iter()
        .filter(|table| {
            table
                .rows
                .iter()
                .any(|row| row[table.header.len() - metrics.len()..].iter().any(|it| !it.is_empty()))
        })
        .map(Block::from)
        .collect()
}
