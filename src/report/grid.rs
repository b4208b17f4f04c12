//! Methods side by side, a row for each point: as a table and as a figure.

use super::figure::{Axis, Sample};
use super::{Figure, Scale, Table, errors, number, sweep};
use crate::metrics::Estimate;
use crate::metrics::validation::{Column, Entry, Grid, Origin, Plot};

/// An approximation gets so many `digits`.
fn entry(entry: &Entry, column: &Column, digits: usize) -> String {
    let Entry { estimate, truth, misprint, .. } = entry;
    let value = match (column.is_quoted(), estimate.half_width()) {
        (true, Some(half)) => {
            format!("{} ± {}", number::significant(estimate.value, 12), number::significant(half, 4))
        }
        (true, None) => number::significant(estimate.value, 12),
        (false, None) if !estimate.unresolved => {
            number::significant(estimate.value, if truth.is_some() { digits } else { 5 })
        }
        (false, _) => number::estimate(*estimate),
    };
    let error = entry.deviation().map(|deviation| format!(" ({})", errors::text(deviation)));
    format!("{value}{}{}", error.unwrap_or_default(), if *misprint { " †" } else { "" })
}

impl Column {
    /// Whether its values are a source's, to be shown as they were printed.
    fn is_quoted(&self) -> bool {
        self.origin == Origin::Printed && !self.own
    }
}

pub(super) fn several_metrics(grid: &Grid) -> bool {
    grid.columns.iter().any(|column| column.metric != grid.columns[0].metric)
}

pub(super) fn table(grid: &Grid, digits: usize) -> Table {
    let name = |column: &Column| {
        if several_metrics(grid) {
            format!("{}: {}", column.metric, column.method)
        } else {
            column.method.clone()
        }
    };
    let mut table = Table::new(grid.keys.iter().cloned().chain(grid.columns.iter().map(name)));
    for (index, row) in grid.rows.iter().enumerate() {
        let cells = grid.columns.iter().map(|column| {
            column.entries[index].as_ref().map(|value| entry(value, column, digits)).unwrap_or_default()
        });
        table.row(row.iter().map(number::parameter).chain(cells));
    }
    table
}

pub(super) fn figure(grid: &Grid, plot: &Plot) -> Figure {
    let along = grid.keys.iter().position(|key| *key == plot.x).unwrap_or(0);
    let (mut x, positions) =
        sweep::axis(plot.x_label.as_ref().unwrap_or(&plot.x), grid.rows.iter().map(|row| &row[along]));
    x.log = plot.log_x;
    let columns: Vec<&Column> = grid
        .columns
        .iter()
        .filter(|column| !column.is_quoted())
        .filter(|column| plot.metrics.is_empty() || plot.metrics.contains(&column.metric))
        .collect();
    let one_metric =
        columns.first().filter(|first| columns.iter().all(|column| column.metric == first.metric));
    let value = |column: &Column, row: usize| {
        let entry = column.entries[row].as_ref()?;
        if plot.errors {
            return Some(entry.deviation()?.ratio());
        }
        let own = entry.estimate;
        let Some([first, second]) = &plot.difference else { return Some(own) };
        let other = columns.iter().find(|other| {
            column.method == *first && other.method == *second && other.metric == column.metric
        })?;
        let less = other.entries[row].as_ref()?.estimate.value;
        Some(Estimate {
            value: own.value - less,
            low: own.low.map(|low| low - less),
            high: own.high.map(|high| high - less),
            ..own
        })
    };
    let mut samples = Vec::new();
    for (row, values) in grid.rows.iter().enumerate() {
        let others = sweep::family(
            grid.keys
                .iter()
                .zip(values)
                .enumerate()
                .filter(|(index, _)| *index != along)
                .map(|(_, pair)| pair),
        );
        for column in &columns {
            let parts = [if one_metric.is_some() { "" } else { &column.metric }, &others];
            let family = parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ");
            samples.extend(value(column, row).map(|y| Sample {
                family,
                method: column.method.clone(),
                simulated: column.origin == Origin::Simulated,
                x: positions[row],
                y,
            }));
        }
    }
    if plot.errors {
        let metric = one_metric.map_or("figure", |column| &column.metric);
        let mut figure = errors::over(&plot.title, x, metric, samples, plot.log.then_some(Scale::Log));
        figure.y.label = plot.y_label.clone().unwrap_or(figure.y.label);
        return figure;
    }
    let label = match (&plot.difference, &plot.y_label) {
        (Some([first, second]), _) => format!("{first} less {second}"),
        (None, label) => label.clone().or_else(|| Some(one_metric?.metric.clone())).unwrap_or_default(),
    };
    Figure::of(&plot.title, x, Axis::new(&label, plot.log), samples)
}
