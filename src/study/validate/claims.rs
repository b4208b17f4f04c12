//! Checks statements about an experiment's results.

use serde_json::Value;

use super::runs::{Row, Runs};
use super::suite::{Claim, Relation, Series, ShortOr};
use super::tolerance::{Agreement, Tolerance, judge_difference};
use crate::metrics::ranking::Deviation;
use crate::metrics::validation::{Check, CheckResult};
use crate::metrics::{Estimate, Metric};
use crate::scenario::Refusal;
use crate::study::accuracy::short;
use crate::study::own::seconds_in;

/// Whether a point has the wanted value, or one of a list of them.
fn matches(actual: Option<&Value>, wanted: &Value) -> bool {
    match (actual, wanted) {
        (_, Value::Array(choices)) => choices.iter().any(|choice| matches(actual, choice)),
        (Some(Value::Number(actual)), Value::Number(wanted)) => actual.as_f64() == wanted.as_f64(),
        _ => actual == Some(wanted),
    }
}

fn rows<'a>(runs: &'a Runs, series: &'a Series) -> impl Iterator<Item = &'a Row> {
    runs.rows
        .iter()
        .filter(|row| series.at.iter().all(|(key, wanted)| matches(row.parameters.get(key), wanted)))
}

/// The series' values in the order of the points; `None` if one of its runs was left out.
fn values(runs: &Runs, series: &Series) -> Result<Option<Vec<Estimate>>, Refusal> {
    let method = runs.method(&series.method)?;
    if rows(runs, series).next().is_none() {
        return Err(Refusal::new(
            "no point has the values in `at`",
            "give swept keys, with values that they take",
        ));
    }
    if rows(runs, series).any(|row| row.runs[method].is_none()) {
        return Ok(None);
    }
    let values: Option<Vec<Estimate>> =
        rows(runs, series).map(|row| runs.value(row, method, &series.metric)).collect();
    values.map(Some).ok_or_else(|| {
        let message = format!("`{}` does not give `{}` at every point", series.method, series.metric);
        Refusal::new(message, "ask for another figure, or pick the points with `at`")
    })
}

/// The other side of a claim. A constant is repeated for each point of the left side.
fn right_side(runs: &Runs, claim: &Claim) -> Result<Option<Vec<Estimate>>, Refusal> {
    let constant = |row: &Row| match &claim.right {
        Some(ShortOr::Number(number)) if number.is_finite() && *number >= 0.0 => Ok(*number),
        Some(ShortOr::Text(text)) => {
            let (path, scenario) = (claim.left.metric.as_str(), &row.scenario);
            match (path, path.rsplit('.').next().and_then(Metric::from_name)) {
                (_, Some(metric)) => scenario.figure_of(metric, text),
                // These two may be percentages, as a loss may. The second is one already.
                ("loss_error", _) => scenario.figure_of(Metric::Loss, text),
                ("grade_of_service", _) => Ok(100.0 * scenario.figure_of(Metric::Loss, text)?),
                _ => seconds_in(text).filter(|_| path == "seconds").ok_or_else(|| {
                    Refusal::new(
                        format!("\"{text}\" does not suit `{path}`"),
                        "write a number without quotes",
                    )
                }),
            }
        }
        _ => Err(Refusal::new("`right` is out of range", "give a finite number, 0 or more")),
    };
    match &claim.right {
        None => Ok(Some(Vec::new())),
        Some(ShortOr::Table(series)) => values(runs, series),
        Some(_) => rows(runs, &claim.left).map(|row| constant(row).map(Estimate::plain).map(Some)).collect(),
    }
}

/// Whether `lower` lies below `upper`, unless their bounds leave that open.
fn is_below(lower: Estimate, upper: Estimate, slack: f64, heeds_intervals: bool) -> Option<bool> {
    let ends = |it: Estimate| match (it.low, it.high) {
        (Some(low), high) if it.unresolved || heeds_intervals => (low, high.unwrap_or(f64::INFINITY)),
        _ => (it.value, it.value),
    };
    let ((least, most), (floor, ceiling)) = (ends(lower), ends(upper));
    if most * slack <= floor { Some(true) } else { (least * slack > ceiling).then_some(false) }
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

pub(super) fn check(runs: &Runs, claim: &Claim) -> Result<Option<Check>, Refusal> {
    let verdict = |verdict, evidence| Some(Check { what: claim.text.clone(), verdict, evidence });
    let (Some(left), Some(right)) = (values(runs, &claim.left)?, right_side(runs, claim)?) else {
        let right = claim.right_series();
        let is_own =
            |series: &Series| runs.method(&series.method).is_ok_and(|method| runs.methods[method].is_own());
        let evidence = "your model did not answer at every point; pick its points with `at`".to_owned();
        return Ok(verdict(CheckResult::Untested, evidence)
            .filter(|_| is_own(&claim.left) || right.is_some_and(is_own)));
    };
    let is_constant = matches!(claim.right, Some(ShortOr::Number(_) | ShortOr::Text(_)));
    let ours = Vec::from_iter(left.iter().chain(right.iter().filter(|_| !is_constant)).copied().map(Some));
    if claim.differs.iter().any(|differs| !differs.fits(ours.len())) {
        let help = "give those of `left`, then those of `right` unless it is a constant";
        return Err(Refusal::new(format!("`ours` needs {} values", ours.len()), help));
    }
    let (holds, evidence) = match claim.is {
        Relation::Rising | Relation::Linear | Relation::LogLinear if left.len() < 3 || is_constant => {
            return Err(Refusal::new(
                "this claim is about `left` alone",
                "give it three points or more, and no `right`",
            ));
        }
        Relation::Rising | Relation::Linear | Relation::LogLinear => of_shape(claim, &left),
        _ if left.len() != right.len() => {
            let message = format!("`left` has {} points, and `right` has {}", left.len(), right.len());
            return Err(Refusal::new(
                message,
                "give a `right` with as many points, or a constant such as right = 1e-6",
            ));
        }
        _ => of_pairs(claim, &left, &right, is_constant),
    };
    // A value of zero is what "at most" is best pleased with, so slack cannot make that claim empty.
    let is_empty = claim.within + 1e-9 >= 1.0 && !matches!(claim.is, Relation::Crossing | Relation::AtMost);
    let (result, evidence) = match (&claim.differs, holds) {
        (_, None) => (CheckResult::Untested, format!("{evidence}; the simulation is too vague to decide")),
        (None, Some(true)) if is_empty => {
            (CheckResult::Untested, format!("{evidence}; with this much slack zero would pass"))
        }
        (None, Some(true)) => (CheckResult::Holds, evidence),
        (None, Some(false)) => (CheckResult::Failed, evidence),
        (Some(difference), Some(false)) => judge_difference(difference, &ours, &evidence),
        (Some(_), Some(true)) => {
            (CheckResult::Failed, format!("{evidence}, although the suite says that the claim does not hold"))
        }
    };
    Ok(verdict(result, evidence))
}

/// False if any is; else open if any is.
fn all_hold(each: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let each = Vec::from_iter(each);
    if each.contains(&Some(false)) {
        Some(false)
    } else {
        each.into_iter().collect::<Option<Vec<_>>>().map(|_| true)
    }
}

fn range(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(least, most), value| (least.min(value), most.max(value)))
}

/// Whether a relation between two series holds, if that can be told, and the evidence.
/// Against a constant, a simulated value must pass with its whole interval.
fn of_pairs(
    claim: &Claim,
    left: &[Estimate],
    right: &[Estimate],
    is_constant: bool,
) -> (Option<bool>, String) {
    let (slack, pairs) = (claim.within + 1e-9, || left.iter().copied().zip(right.iter().copied()));
    let ratios = Vec::from_iter(
        pairs().map(|(left, right)| Deviation { found: left.value, truth: right }.ratio().value),
    );
    let at_least = || pairs().map(|(left, right)| is_below(right, left, 1.0 - slack, is_constant));
    let at_most = || pairs().map(|(left, right)| is_below(left, right, (1.0 + slack).recip(), is_constant));
    let evidence = if is_constant {
        let measured = Vec::from_iter(left.iter().filter(|it| !it.unresolved).map(|it| it.value));
        let (least, most) = range(measured.iter().copied());
        let values = format!(
            "over {} points the values run from {} to {}",
            measured.len(),
            short(least, 4),
            short(most, 4)
        );
        match left.len() - measured.len() {
            0 => values,
            _ if measured.is_empty() => "every value is unresolved, and counts by its bounds".to_owned(),
            others => format!("{values}; {others} more are unresolved, and count by their bounds"),
        }
    } else {
        let (least, most) = range(ratios.iter().copied());
        format!("over {} points the ratio runs from {least:.4} to {most:.4}", left.len())
    };
    match claim.is {
        Relation::AtLeast => (all_hold(at_least()), evidence),
        Relation::AtMost => (all_hold(at_most()), evidence),
        // A simulated value is allowed its chance, as it is against a printed one.
        Relation::Equal if is_constant && left.iter().all(|it| it.low.is_some() && !it.unresolved) => {
            let agrees = pairs().map(|(left, right)| match Tolerance::relative(slack).judge(left, right) {
                Agreement::Untested => None,
                agreement => Some(agreement == Agreement::Agrees),
            });
            (all_hold(agrees), evidence)
        }
        Relation::Equal => (all_hold(at_least().chain(at_most())), evidence),
        _ => {
            let end = |index: usize| is_below(left[index], right[index], 1.0, is_constant);
            let (first, last) = (ratios[0], ratios[ratios.len() - 1]);
            let crosses = end(0).zip(end(left.len() - 1)).map(|_| (first - 1.0) * (last - 1.0) < 0.0);
            (crosses, format!("the ratio is {first:.3} at the first point and {last:.3} at the last"))
        }
    }
}

/// As [`of_pairs`], for the shape of one series.
fn of_shape(claim: &Claim, series: &[Estimate]) -> (Option<bool>, String) {
    let (slack, count) = (claim.within + 1e-9, series.len());
    if claim.is == Relation::Rising {
        let (least, _) = range(series.windows(2).map(|pair| pair[1].value / pair[0].value));
        let holds = all_hold(series.windows(2).map(|pair| is_below(pair[0], pair[1], 1.0 - slack, false)));
        return (holds, format!("each of {count} points is at least {least:.4} times the one before"));
    }
    let height = |it: &Estimate| if claim.is == Relation::LogLinear { it.value.ln() } else { it.value };
    let bend = bend(&Vec::from_iter(series.iter().map(height)));
    let holds = series.iter().all(|it| !it.unresolved).then_some(bend <= slack);
    (holds, format!("{count} points stray from a line by at most {:.2}% of their range", 100.0 * bend))
}
