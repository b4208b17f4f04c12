//! Lays an experiment's runs out as a table, and holds its simulations against its exact values.

use serde_json::Value;

use super::runs::{Row, Runs};
use super::suite::{MethodSource, Table};
use super::tolerance::{Agreement, HALF_WIDTHS, Tolerance};
use crate::metrics::validation::{Check, CheckResult, Column, Entry, Grid, Origin};
use crate::scenario::{Refusal, describe, suggestion};
use crate::study::compare::widened;

/// A row of the table: a point, the indices that stand for each `*`, and for `down` a metric.
struct Line<'a> {
    point: usize,
    row: &'a Row,
    indices: Vec<usize>,
    metric: Option<usize>,
}

fn fill(path: &str, indices: &[usize]) -> String {
    indices.iter().fold(path.to_owned(), |path, index| path.replacen('*', &index.to_string(), 1))
}

/// Every choice of indices, beginning with `chosen`, for which some method has some metric.
fn expand(runs: &Runs, row: &Row, table: &Table, chosen: &[usize]) -> Vec<Vec<usize>> {
    let stars = table.metrics[0].matches('*').count();
    if chosen.len() == stars {
        return vec![chosen.to_vec()];
    }
    let exists = |indices: &Vec<usize>| {
        let padded = [&indices[..], &vec![0; stars]].concat();
        table.metrics.iter().any(|path| {
            (0..runs.methods.len()).any(|method| runs.value(row, method, &fill(path, &padded)).is_some())
        })
    };
    (0..)
        .map(|index| [chosen, &[index]].concat())
        .take_while(exists)
        .flat_map(|indices| expand(runs, row, table, &indices))
        .collect()
}

fn lines<'a>(runs: &'a Runs, table: &Table) -> Vec<Line<'a>> {
    let metrics: Vec<Option<usize>> =
        if table.down { (0..table.metrics.len()).map(Some).collect() } else { vec![None] };
    let mut lines = Vec::new();
    for (point, row) in runs.rows.iter().enumerate() {
        for indices in expand(runs, row, table, &[]) {
            lines.extend(metrics.iter().map(|&metric| Line { point, row, indices: indices.clone(), metric }));
        }
    }
    lines
}

/// For each row of the table: the place of its point, and the path of its figure under this `metric`.
pub(super) fn places(runs: &Runs, table: &Table, metric: usize) -> Vec<(usize, String)> {
    let place =
        |line: Line<'_>| (line.point, fill(&table.metrics[line.metric.unwrap_or(metric)], &line.indices));
    lines(runs, table).into_iter().map(place).collect()
}

/// The experiment cannot know the models that join it, so a table shows those whatever it lists.
fn shown_methods(runs: &Runs, table: &Table) -> Result<Vec<usize>, Refusal> {
    let mut shown: Vec<usize> =
        table.methods.iter().map(|label| runs.method(label)).collect::<Result<_, _>>()?;
    for (index, method) in runs.methods.iter().enumerate() {
        let joined = matches!(method.source, MethodSource::Joined | MethodSource::Printed);
        if (table.methods.is_empty() || joined) && !shown.contains(&index) {
            shown.push(index);
        }
    }
    Ok(shown)
}

impl Table {
    pub(super) fn check(&self) -> Result<(), Refusal> {
        if self.metrics.is_empty() || self.indices.len() != self.metrics[0].matches('*').count() {
            let help =
                "give `metrics`, such as [\"loss\"], and a name in `indices` for each `*` in the first";
            return Err(Refusal::new("the table's figures are not clear", help));
        }
        Ok(())
    }

    pub(super) fn label(&self, metric: usize) -> &String {
        self.labels.get(metric).unwrap_or(&self.metrics[metric])
    }
}

pub(super) fn build(runs: &Runs, table: &Table) -> Result<Grid, Refusal> {
    let label = |metric: usize| table.label(metric).clone();
    let mut swept: Vec<&String> = Vec::new();
    for key in runs.rows.iter().flat_map(|row| row.parameters.keys()) {
        if !swept.contains(&key) {
            swept.push(key);
        }
    }
    let lines = lines(runs, table);
    let mut columns = Vec::new();
    for metric in 0..if table.down { 1 } else { table.metrics.len() } {
        for method in shown_methods(runs, table)? {
            let entry = |line: &Line<'_>| {
                let path = fill(&table.metrics[line.metric.unwrap_or(metric)], &line.indices);
                let estimate = runs.value(line.row, method, &path)?;
                let is_approximate = estimate.low.is_none() && !line.row.runs[method].as_ref()?.exact;
                // Single entries of a distribution read better without an error. Derived figures have no truth.
                let has_error =
                    is_approximate && !path.contains("distribution") && !runs.methods[method].is_simulation();
                Some(Entry::new(estimate, runs.true_figure(line.row, method, &path).filter(|_| has_error)))
            };
            let origin = match runs.methods[method].source {
                MethodSource::Printed => Origin::Printed,
                _ if runs.methods[method].is_simulation() => Origin::Simulated,
                _ => Origin::Solved,
            };
            let metric = if table.down { String::new() } else { label(metric) };
            columns.push(Column {
                metric,
                method: runs.methods[method].label().to_owned(),
                origin,
                own: runs.methods[method].is_own(),
                entries: lines.iter().map(entry).collect(),
            });
        }
    }
    let ran = runs
        .rows
        .iter()
        .flat_map(|row| row.runs.iter().zip(&runs.methods))
        .all(|(run, method)| run.is_some() || method.is_own());
    if ran && columns.iter().all(|column| column.entries.iter().all(Option::is_none)) {
        return Err(Refusal::new(
            format!("no method gives `{}`", table.metrics[0]),
            "ask for a figure that the JSON of `run` or `solve` has",
        ));
    }
    columns.retain(|column| !column.own || column.entries.iter().any(Option::is_some));
    let keys =
        swept.iter().copied().chain(&table.indices).cloned().chain(table.down.then(|| "metric".to_owned()));
    let cells = |line: &Line<'_>| -> Vec<Value> {
        let values = swept.iter().map(|key| line.row.parameters.get(*key).cloned().unwrap_or_default());
        values
            .chain(line.indices.iter().map(|&index| index.into()))
            .chain(line.metric.map(|metric| label(metric).into()))
            .collect()
    };
    let grid = Grid {
        title: table.title.clone(),
        keys: keys.collect(),
        rows: lines.iter().map(cells).collect(),
        columns,
        plots: table.plots.clone(),
        hidden: table.hidden,
    };
    match grid.plots.iter().find(|plot| !grid.keys.contains(&plot.x)) {
        Some(plot) => Err(Refusal::new(
            format!("a plot's `x` is `{}`, which is no key of the table", plot.x),
            if grid.keys.is_empty() {
                "sweep it".to_owned()
            } else {
                suggestion(&plot.x, &Vec::from_iter(grid.keys.iter().map(String::as_str)))
            },
        )),
        None => Ok(grid),
    }
}

/// Every simulated figure of the table must agree with an exact model of the same scenario.
pub(super) fn simulation_against_exact(runs: &Runs, table: &Table, grid: &Grid) -> Option<Check> {
    let (mut compared, mut inside, mut untested, mut misses) = (0, 0, 0, Vec::new());
    for line in lines(runs, table) {
        let paths = table
            .metrics
            .iter()
            .enumerate()
            .filter(|(index, _)| line.metric.is_none_or(|metric| metric == *index));
        for path in paths.map(|(_, path)| fill(path, &line.indices)) {
            for (method, run) in line.row.runs.iter().enumerate() {
                let exact = runs
                    .reference(line.row, method)
                    .and_then(|truth| line.row.runs[truth].as_ref())
                    .filter(|truth| truth.exact);
                let simulated = run
                    .as_ref()
                    .and_then(|run| run.point.get(&path))
                    .filter(|estimate| estimate.low.is_some());
                let (Some(simulated), Some(exact)) =
                    (simulated, exact.and_then(|truth| truth.point.get(&path)))
                else {
                    continue;
                };
                // A bound is not a measurement, so it can only be contradicted.
                let telling = !simulated.unresolved
                    && Tolerance::relative(0.0).judge(simulated, exact) != Agreement::Untested;
                compared += usize::from(telling);
                untested += usize::from(!telling);
                inside += usize::from(telling && widened(simulated, 1.0).covers(exact.value));
                if !widened(simulated, HALF_WIDTHS).covers(exact.value) {
                    misses.push(format!(
                        "{path} at {}: simulated {:e}, exact {:e}",
                        describe(&line.row.parameters),
                        simulated.value,
                        exact.value
                    ));
                }
            }
        }
    }
    let subject = if grid.title.is_empty() { String::new() } else { format!(" ({})", grid.title) };
    let mut tally = format!("{inside} of {compared} in the interval, all within {HALF_WIDTHS} half-widths");
    if untested > 0 {
        tally += &format!("; {untested} untested, as zero would pass");
    }
    let (verdict, evidence) = match (misses.is_empty(), compared) {
        (false, _) => (CheckResult::Failed, misses.join("; ")),
        (true, 0) => (CheckResult::Untested, tally),
        (true, _) => (CheckResult::Holds, tally),
    };
    let what = format!("Simulation agrees with the exact values{subject}");
    (compared + untested > 0).then_some(Check { what, verdict, evidence })
}
