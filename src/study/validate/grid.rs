//! Lays an experiment's runs out as a table, and holds its simulations against its exact values.

use serde_json::Value;

use super::runs::{Row, Runs};
use super::suite::Table;
use super::tolerance::{Agreement, HALF_WIDTHS, Tolerance};
use crate::metrics::validation::{Check, CheckResult, Column, Entry, Grid, Origin};
use crate::scenario::describe;
use crate::study::StudyError;
use crate::study::compare::{relative_error, widened};

/// A row of the table: a point, the indices that stand for each `*`, and for `down` a metric.
struct Line<'a> {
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
    for row in &runs.rows {
        for indices in expand(runs, row, table, &[]) {
            lines.extend(metrics.iter().map(|&metric| Line { row, indices: indices.clone(), metric }));
        }
    }
    lines
}

fn shown_methods(runs: &Runs, table: &Table) -> Result<Vec<usize>, StudyError> {
    if table.methods.is_empty() {
        Ok((0..runs.methods.len()).collect())
    } else {
        table.methods.iter().map(|label| runs.method(label)).collect()
    }
}

pub(super) fn build(runs: &Runs, table: &Table) -> Result<Grid, StudyError> {
    if table.metrics.is_empty() || table.indices.len() != table.metrics[0].matches('*').count() {
        return Err(StudyError::Request(
            "a table needs `metrics`, and a name in `indices` for each `*`".to_owned(),
        ));
    }
    let label = |metric: usize| table.labels.get(metric).unwrap_or(&table.metrics[metric]).clone();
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
                // Derived figures and single entries of a distribution read better without an error.
                let comparable = !path.contains("distribution")
                    && line.row.runs[method].as_ref()?.point.get(&path).is_some();
                let truth = runs.reference(line.row, method).filter(|_| {
                    comparable
                        && estimate.low.is_none()
                        && !line.row.runs[method].as_ref().is_some_and(|run| run.exact)
                });
                let error =
                    truth.and_then(|truth| relative_error(estimate, runs.value(line.row, truth, &path)?));
                Some(Entry { estimate, error, misprint: false })
            };
            let origin =
                if runs.methods[method].name == "simulation" { Origin::Simulated } else { Origin::Solved };
            let metric = if table.down { String::new() } else { label(metric) };
            columns.push(Column {
                metric,
                method: runs.methods[method].label().to_owned(),
                origin,
                entries: lines.iter().map(entry).collect(),
            });
        }
    }
    let ran = runs.rows.iter().flat_map(|row| &row.runs).all(Option::is_some);
    if ran && columns.iter().all(|column| column.entries.iter().all(Option::is_none)) {
        return Err(StudyError::Request(format!("no method gives `{}`", table.metrics[0])));
    }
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
        Some(plot) => Err(StudyError::Request(format!(
            "a plot's `x` is `{}`, but the table has only: {}",
            plot.x,
            grid.keys.join(", ")
        ))),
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
