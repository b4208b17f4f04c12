//! Puts printed values beside ours, and checks them.

use super::grid::HALF_WIDTHS;
use super::suite::Printed;
use crate::metrics::Estimate;
use crate::metrics::validation::{Check, Column, Entry, Grid, Origin, Verdict};
use crate::study::StudyError;

pub(super) fn add(grid: &mut Grid, printed: &[Printed], checks: &mut Vec<Check>) -> Result<(), StudyError> {
    for printed in printed {
        let problem =
            |what: String| StudyError::Request(format!("printed column `{}`: {what}", printed.label));
        let rows = grid.rows.len();
        if printed.values.len() != rows || ![0, rows].contains(&printed.half_widths.len()) {
            return Err(problem(format!(
                "the table has {rows} rows; give one value (and half-width) for each"
            )));
        }
        if let Some(row) =
            printed.misprints.keys().find(|row| !row.parse().is_ok_and(|row: usize| row < rows))
        {
            return Err(problem(format!("there is no row {row}; misprints are listed by row, from 0")));
        }
        let metric =
            printed.metric.clone().or_else(|| Some(grid.columns.first()?.metric.clone())).unwrap_or_default();
        let ours = |column: &Column| {
            column.metric == metric
                && column.origin != Origin::Printed
                && printed.against.as_ref().is_none_or(|method| column.method == *method)
        };
        let place =
            grid.columns.iter().position(ours).ok_or_else(|| {
                problem("the table has no column with that `metric` and `against`".to_owned())
            })?;
        let entry = |(row, &value): (usize, &f64)| {
            let estimate = printed
                .half_widths
                .get(row)
                .map_or(Estimate::plain(value), |half| Estimate::between(value, value - half, value + half));
            (!value.is_nan()).then(|| Entry {
                estimate,
                error: None,
                misprint: printed.misprints.contains_key(&row.to_string()),
            })
        };
        let column = Column {
            metric: metric.clone(),
            method: printed.label.clone(),
            origin: Origin::Printed,
            entries: printed.values.iter().enumerate().map(entry).collect(),
        };
        if printed.against.is_some() {
            checks.extend(compare(printed, &column, &grid.columns[place], grid));
        }
        grid.columns.insert(place, column);
    }
    Ok(())
}

fn compare(printed: &Printed, theirs: &Column, ours: &Column, grid: &Grid) -> Vec<Check> {
    let subject = [printed.source.as_str(), &theirs.metric, &printed.label]
        .into_iter()
        .filter(|part| !part.is_empty())
        .collect::<Vec<_>>()
        .join(", ");
    let (mut checks, mut misses, mut compared, mut largest) = (Vec::new(), Vec::new(), 0, 0.0_f64);
    for (row, (theirs, ours)) in theirs.entries.iter().zip(&ours.entries).enumerate() {
        let (Some(Entry { estimate: theirs, .. }), Some(Entry { estimate: ours, .. })) = (theirs, ours)
        else {
            continue;
        };
        let place: Vec<String> =
            grid.keys.iter().zip(&grid.rows[row]).map(|(key, value)| format!("{key} = {value}")).collect();
        let spread = ours.half_width().map(|half| format!(" ± {half:.1e}")).unwrap_or_default();
        let both =
            format!("at {}: printed {:?}, ours {:.4e}{spread}", place.join(", "), theirs.value, ours.value);
        if let Some(reason) = printed.misprints.get(&row.to_string()) {
            checks.push(Check {
                what: format!("{subject}: one value is wrong in print"),
                verdict: Verdict::Differs,
                evidence: format!("{both}. {reason}"),
            });
            continue;
        }
        let chance = HALF_WIDTHS * theirs.half_width().unwrap_or(0.0).hypot(ours.half_width().unwrap_or(0.0));
        let gap = if printed.root > 0.0 {
            ours.value.sqrt() - theirs.value.sqrt()
        } else {
            ours.value - theirs.value
        }
        .abs();
        compared += 1;
        largest = largest.max(if printed.relative > 0.0 { gap / theirs.value.abs() } else { gap });
        if gap > printed.absolute + printed.root + printed.relative * theirs.value.abs() + chance {
            misses.push(both);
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
    let tally = format!(
        "{} of {compared} within {allowed}; the largest gap is {largest:.1e}",
        compared - misses.len()
    );
    let (verdict, evidence) = match (&printed.differs, misses.is_empty()) {
        (None, true) => (Verdict::Holds, tally),
        (None, false) => (Verdict::Failed, format!("{tally}; {}", misses.join("; "))),
        (Some(reason), false) => (Verdict::Differs, format!("{tally}. {reason}")),
        (Some(_), true) => (Verdict::Failed, format!("{tally}, although the suite says that they differ")),
    };
    checks.splice(
        0..0,
        (compared > 0).then(|| Check {
            what: format!("{subject}: against {}", ours.method),
            verdict,
            evidence,
        }),
    );
    checks
}
