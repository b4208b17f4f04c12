//! Puts printed values beside ours, and checks them.

use super::grid;
use super::runs::{Run, Runs};
use super::suite::{Experiment, MethodSource, Printed, Suite, SuiteMethod, Table};
use super::tolerance::{Agreement, HALF_WIDTHS, Tolerance, judge_difference};
use crate::metrics::validation::{Check, CheckResult, Column, Entry, Grid, Origin};
use crate::metrics::{Estimate, Point};
use crate::scenario::Refusal;
use crate::study::own::FigurePath;

/// Makes a user's model of bare values that nothing is to agree with. Says whether it did.
pub(super) fn adopt(suite: &Suite, runs: &mut Runs, table: &Table, printed: &Printed) -> bool {
    let is_bare = printed.against.is_none() && printed.half_widths.is_empty() && printed.misprints.is_empty();
    let mut listed = suite.content.experiments.iter().flat_map(Experiment::methods);
    if !is_bare || listed.any(|method| method.label() == printed.label) {
        return false;
    }
    let known = runs.method(&printed.label).ok();
    let is_wanted =
        |&metric: &usize| printed.metric.as_ref().is_none_or(|wanted| wanted == table.label(metric));
    let Some(metric) = (0..table.metrics.len()).find(is_wanted) else { return false };
    let place = |(point, path): (usize, String)| {
        let path = FigurePath::parse(&path, &runs.rows[point].scenario).ok();
        Some((point, path.filter(|path| !matches!(path, FigurePath::Occupancy(_)))?))
    };
    let places: Option<Vec<_>> = grid::places(runs, table, metric).into_iter().map(place).collect();
    let Some(places) = places.filter(|places| places.len() == printed.values.len()) else {
        return false;
    };
    let is_possible = |(&(point, path), &value): (&(usize, FigurePath), &f64)| {
        path.value_of(&value.into(), &runs.rows[point].scenario).is_ok()
    };
    if !places.iter().zip(&printed.values).all(is_possible) {
        return false;
    }
    let method = match known {
        Some(method) if runs.methods[method].source != MethodSource::Printed => return false,
        Some(method) => method,
        None => runs.add(SuiteMethod::named(printed.label.clone(), MethodSource::Printed)),
    };
    for ((point, path), &value) in
        places.into_iter().zip(&printed.values).filter(|(_, value)| value.is_finite())
    {
        let row = &mut runs.rows[point];
        let fresh = || Run {
            point: row.scenario.label(Point::default(), &printed.label),
            seconds: None,
            exact: false,
        };
        path.set(&mut row.runs[method].get_or_insert_with(fresh).point, value);
    }
    true
}

pub(super) fn add(grid: &mut Grid, printed: &Printed, checks: &mut Vec<Check>) -> Result<(), Refusal> {
    let rows = grid.rows.len();
    if printed.values.len() != rows || ![0, rows].contains(&printed.half_widths.len()) {
        let help = "give one value (and half-width) for each; `nan` stands for none";
        return Err(Refusal::new(format!("the table has {rows} rows"), help));
    }
    if let Some(row) = printed.misprints.keys().find(|row| !row.parse().is_ok_and(|row: usize| row < rows)) {
        return Err(Refusal::new(format!("there is no row {row}"), "list misprints by row, from 0"));
    }
    if printed.differs.iter().any(|differs| !differs.fits(rows))
        || printed.misprints.values().any(|misprint| !misprint.fits(1))
    {
        let help = format!("give one for a misprint, and {rows} for `differs`");
        return Err(Refusal::new("`ours` has the wrong number of values", help));
    }
    let metric =
        printed.metric.clone().or_else(|| Some(grid.columns.first()?.metric.clone())).unwrap_or_default();
    let ours = |column: &Column| {
        column.metric == metric
            && column.origin != Origin::Printed
            && printed.against.as_ref().is_none_or(|method| column.method == *method)
    };
    let place = grid.columns.iter().position(ours).ok_or_else(|| {
        Refusal::new(
            "the table has no column with that `metric` and `against`",
            "name one of its metrics, and one of its methods",
        )
    })?;
    let entry = |(row, &value): (usize, &f64)| {
        let estimate = printed
            .half_widths
            .get(row)
            .map_or(Estimate::plain(value), |half| Estimate::between(value, value - half, value + half));
        let misprint = printed.misprints.contains_key(&row.to_string());
        (!value.is_nan()).then(|| Entry { misprint, ..Entry::new(estimate, None) })
    };
    let column = Column {
        metric: metric.clone(),
        method: printed.label.clone(),
        origin: Origin::Printed,
        own: false,
        entries: printed.values.iter().enumerate().map(entry).collect(),
    };
    if printed.against.is_some() {
        checks.extend(compare(printed, &column, &grid.columns[place], grid));
    }
    grid.columns.insert(place, column);
    Ok(())
}

fn compare(printed: &Printed, theirs: &Column, ours: &Column, grid: &Grid) -> Vec<Check> {
    let subject = [printed.source.as_str(), &theirs.metric, &printed.label]
        .into_iter()
        .filter(|part| !part.is_empty())
        .collect::<Vec<_>>()
        .join(", ");
    let tolerance = Tolerance { relative: printed.relative, absolute: printed.absolute, root: printed.root };
    let (mut checks, mut misses, mut untested) = (Vec::new(), Vec::new(), Vec::new());
    let (mut agreeing, mut largest) = (0, 0.0_f64);
    for (row, (theirs, ours)) in theirs.entries.iter().zip(&ours.entries).enumerate() {
        let (Some(Entry { estimate: theirs, .. }), Some(Entry { estimate: ours, .. })) = (theirs, ours)
        else {
            continue;
        };
        let place: Vec<String> =
            grid.keys.iter().zip(&grid.rows[row]).map(|(key, value)| format!("{key} = {value}")).collect();
        let place = place.join(", ");
        let spread = ours.half_width().map(|half| format!(" ± {half:.1e}")).unwrap_or_default();
        let both = format!("at {place}: printed {:?}, ours {:.4e}{spread}", theirs.value, ours.value);
        if let Some(misprint) = printed.misprints.get(&row.to_string()) {
            let (verdict, evidence) = judge_difference(misprint, &[Some(*ours)], &both);
            checks.push(Check { what: format!("{subject}: one value is wrong in print"), verdict, evidence });
            continue;
        }
        let scale = if printed.relative > 0.0 { theirs.value.abs() } else { 1.0 };
        if scale > 0.0 {
            largest = largest.max(tolerance.gap(ours.value, theirs.value) / scale);
        }
        match tolerance.judge(*ours, *theirs) {
            Agreement::Agrees => agreeing += 1,
            Agreement::Untested => untested.push(place),
            Agreement::Misses => misses.push(both),
        }
    }
    let has_intervals = [theirs, ours]
        .iter()
        .any(|column| column.entries.iter().flatten().any(|entry| entry.estimate.low.is_some()));
    let allowances = [
        (printed.relative > 0.0).then(|| format!("{:?} relative", printed.relative)),
        (printed.absolute > 0.0).then(|| format!("{:?}", printed.absolute)),
        (printed.root > 0.0).then(|| format!("{:?} in the square root", printed.root)),
        has_intervals.then(|| format!("{HALF_WIDTHS} half-widths")),
    ];
    let allowed = Some(allowances.into_iter().flatten().collect::<Vec<_>>().join(" plus "))
        .filter(|text| !text.is_empty())
        .unwrap_or("0".to_owned());
    let tested = agreeing + misses.len();
    if tested + untested.len() == 0 {
        return checks;
    }
    let kind_of_gap = if printed.relative > 0.0 { "relative gap" } else { "gap" };
    let mut tally =
        format!("{agreeing} of {tested} within {allowed}; the largest {kind_of_gap} is {largest:.1e}");
    if !untested.is_empty() {
        tally += &format!("; {} untested, as zero would pass ({})", untested.len(), untested.join("; "));
    }
    let (verdict, evidence) = match (&printed.differs, misses.is_empty()) {
        (None, true) if tested == 0 => (CheckResult::Untested, tally),
        (None, true) => (CheckResult::Holds, tally),
        (None, false) => (CheckResult::Failed, format!("{tally}; {}", misses.join("; "))),
        (Some(difference), false) => {
            let ours: Vec<_> = ours.entries.iter().map(|entry| Some(entry.as_ref()?.estimate)).collect();
            judge_difference(difference, &ours, &tally)
        }
        (Some(_), true) => {
            (CheckResult::Failed, format!("{tally}, although the suite says that they differ"))
        }
    };
    checks.insert(0, Check { what: format!("{subject}: against {}", ours.method), verdict, evidence });
    checks
}
