//! Checks statements about an experiment's results.

use serde_json::Value;

use super::runs::{Row, Runs};
use super::suite::{Claim, Relation, Series};
use super::tolerance::judge_difference;
use crate::metrics::Estimate;
use crate::metrics::validation::{Check, CheckResult};
use crate::study::StudyError;

/// Whether a point has the wanted value, or one of a list of them.
fn matches(actual: Option<&Value>, wanted: &Value) -> bool {
    match (actual, wanted) {
        (_, Value::Array(choices)) => choices.iter().any(|choice| matches(actual, choice)),
        (Some(Value::Number(actual)), Value::Number(wanted)) => actual.as_f64() == wanted.as_f64(),
        _ => actual == Some(wanted),
    }
}

/// The series' values in the order of the points; `None` if one of its runs was left out.
fn values(runs: &Runs, series: &Series) -> Result<Option<Vec<Estimate>>, StudyError> {
    let method = runs.method(&series.method)?;
    let rows: Vec<&Row> = runs
        .rows
        .iter()
        .filter(|row| series.at.iter().all(|(key, wanted)| matches(row.parameters.get(key), wanted)))
        .collect();
    if rows.iter().any(|row| row.runs[method].is_none()) {
        return Ok(None);
    }
    let values: Option<Vec<Estimate>> =
        rows.iter().map(|row| runs.value(row, method, &series.metric)).collect();
    let values = values.filter(|values| !values.is_empty());
    values.map(Some).ok_or_else(|| {
        StudyError::Request(format!(
            "a claim asks for `{}` of `{}` at points that do not have it",
            series.metric, series.method
        ))
    })
}

/// The largest distance of evenly spaced values from their least-squares line, over their range.
fn bend(values: &[f64]) -> f64 {
    let count = values.len() as f64;
    let (centre, mean) = ((count - 1.0) / 2.0, values.iter().sum::<f64>() / count);
    let offsets = || (0..values.len()).map(|index| index as f64 - centre);
    let slope = offsets().zip(values).map(|(offset, value)| offset * (value - mean)).sum::<f64>()
        / offsets().map(|offset| offset * offset).sum::<f64>();
    offsets().zip(values).map(|(offset, value)| (value - mean - slope * offset).abs()).fold(0.0, f64::max)
        / (slope.abs() * (count - 1.0))
}

pub(super) fn check(runs: &Runs, claim: &Claim) -> Result<Option<Check>, StudyError> {
    let (Some(left), Some(right)) = (
        values(runs, &claim.left)?,
        claim.right.as_ref().map_or(Ok(Some(Vec::new())), |right| values(runs, right))?,
    ) else {
        return Ok(None);
    };
    let ours: Vec<Option<Estimate>> = left.iter().chain(&right).copied().map(Some).collect();
    if claim.differs.iter().any(|differs| !differs.fits(ours.len())) {
        return Err(StudyError::Request(format!(
            "the claim \"{}\" needs {} values in `ours`: those of `left`, then those of `right`",
            claim.text,
            ours.len()
        )));
    }
    let [left, right]: [Vec<f64>; 2] =
        [left, right].map(|series| series.iter().map(|estimate| estimate.value).collect());
    let of_two = matches!(claim.is, Relation::AtLeast | Relation::Equal | Relation::Crossing);
    if if of_two { left.len() != right.len() } else { left.len() < 3 } {
        return Err(StudyError::Request(format!(
            "the claim \"{}\" needs two series of one length, or one of three or more points",
            claim.text
        )));
    }
    let ratios: Vec<f64> = if of_two {
        left.iter().zip(&right).map(|(left, right)| left / right).collect()
    } else {
        left.windows(2).map(|pair| pair[1] / pair[0]).collect()
    };
    let (least, most) =
        (ratios.iter().copied().fold(f64::INFINITY, f64::min), ratios.iter().copied().fold(0.0, f64::max));
    let spread = format!("over {} points the ratio runs from {least:.4} to {most:.4}", left.len());
    let (slack, first, last) = (claim.within + 1e-9, ratios[0], ratios[ratios.len() - 1]);
    let straight = |bend: f64| {
        (
            bend <= slack,
            format!("{} points stray from a line by at most {:.2}% of their range", left.len(), 100.0 * bend),
        )
    };
    let (holds, evidence) = match claim.is {
        Relation::AtLeast => (least >= 1.0 - slack, spread),
        Relation::Equal => (least >= 1.0 - slack && most <= 1.0 + slack, spread),
        Relation::Crossing => (
            (first - 1.0) * (last - 1.0) < 0.0,
            format!("the ratio is {first:.3} at the first point and {last:.3} at the last"),
        ),
        Relation::Rising => (
            least >= 1.0 - slack,
            format!("each of {} points is at least {least:.4} times the one before", left.len()),
        ),
        Relation::Linear => straight(bend(&left)),
        Relation::LogLinear => straight(bend(&left.iter().map(|value| value.ln()).collect::<Vec<_>>())),
    };
    let (verdict, evidence) = match (&claim.differs, holds && !ratios.iter().any(|ratio| ratio.is_nan())) {
        (None, true) if slack >= 1.0 && claim.is != Relation::Crossing => {
            (CheckResult::Untested, format!("{evidence}; with this much slack zero would pass"))
        }
        (None, true) => (CheckResult::Holds, evidence),
        (None, false) => (CheckResult::Failed, evidence),
        (Some(difference), false) => judge_difference(difference, &ours, &evidence),
        (Some(_), true) => {
            (CheckResult::Failed, format!("{evidence}, although the suite says that the claim does not hold"))
        }
    };
    Ok(Some(Check { what: claim.text.clone(), verdict, evidence }))
}
