//! Ranks the approximations of an experiment, and checks that `solve` prefers the best.

use super::runs::{Row, Runs};
use crate::metrics::validation::{Check, CheckResult, Rank};
use crate::study::accuracy::{median, short};
use crate::study::compare::relative_error;
use crate::study::survey;

/// Errors within this factor of each other are a tie.
const TIE: f64 = 1.05;

/// The relative error of an approximate method in a row.
fn error(runs: &Runs, row: &Row, method: usize, metric: &str) -> Option<f64> {
    let run = row.runs[method]
        .as_ref()
        .filter(|run| run.point.run.is_none() && runs.methods[method].name != "exact")?;
    relative_error(run.point.get(metric)?, runs.value(row, runs.reference(row, method)?, metric)?)
}

/// The factor between a method's loss and the true one, whichever is larger.
fn factor(runs: &Runs, row: &Row, method: usize) -> Option<f64> {
    error(runs, row, method, "loss")
        .filter(|&error| error > -1.0)
        .map(|error| (1.0 + error).max(1.0 / (1.0 + error)))
}

/// A quick run has only the small points, where `solve` takes the exact chain, so it checks nothing.
pub(super) fn rank(runs: &Runs, quick: bool, checks: &mut Vec<Check>) -> Vec<Rank> {
    let rank = |method: usize| {
        let rows: Vec<&Row> = runs.rows.iter().filter(|row| factor(runs, row, method).is_some()).collect();
        let factors: Vec<f64> = rows.iter().filter_map(|row| factor(runs, row, method)).collect();
        Some(Rank {
            method: runs.methods[method].label().to_owned(),
            points: rows.len(),
            worst_factor: factors.iter().copied().reduce(f64::max)?,
            median_factor: median(factors),
            worst_occupancy_error: rows
                .iter()
                .filter_map(|row| error(runs, row, method, "occupancy"))
                .map(f64::abs)
                .reduce(f64::max),
            median_seconds: median(
                rows.iter().filter_map(|row| Some(row.runs[method].as_ref()?.seconds)).collect(),
            ),
        })
    };
    let mut ranking: Vec<Rank> = (0..runs.methods.len()).filter_map(rank).collect();
    ranking.sort_by(|a, b| a.worst_factor.total_cmp(&b.worst_factor));
    checks.extend(check_default(runs).filter(|_| !quick));
    ranking
}

/// Where no exact model is affordable `solve` takes the first approximation of its list. A user
/// cannot tell which point is a bad one, so that pick's worst error must be no larger than that of
/// any other model, with its default options, on the points that both cover. Without a rival there
/// is nothing to check.
fn check_default(runs: &Runs) -> Option<Check> {
    let plain: Vec<usize> =
        (0..runs.methods.len()).filter(|&method| runs.methods[method].set.is_empty()).collect();
    let pick = |row: &Row| {
        let ran = |name: &str| {
            plain
                .iter()
                .copied()
                .find(|&method| runs.methods[method].name == name && factor(runs, row, method).is_some())
        };
        survey(&row.scenario)
            .iter()
            .filter(|candidate| candidate.is_trusted(&row.scenario))
            .find_map(|candidate| ran(candidate.model.name()))
    };
    let picks: Vec<(&Row, usize)> = runs.rows.iter().filter_map(|row| Some((row, pick(row)?))).collect();
    // Each rival's worst factor and the pick's, over the points where it is not the pick itself.
    let contest = |rival: usize| {
        let (theirs, ours): (Vec<f64>, Vec<f64>) = picks
            .iter()
            .filter(|&&(_, pick)| pick != rival)
            .filter_map(|&(row, pick)| factor(runs, row, rival).zip(factor(runs, row, pick)))
            .unzip();
        let worst = |factors: Vec<f64>| factors.into_iter().reduce(f64::max);
        Some((runs.methods[rival].label(), worst(theirs)?, worst(ours)?))
    };
    let contests: Vec<(&str, f64, f64)> = plain.iter().copied().filter_map(contest).collect();
    let beaten = contests.iter().any(|&(_, theirs, ours)| theirs * TIE < ours);
    let scores: Vec<String> = contests
        .iter()
        .map(|(rival, theirs, ours)| format!("{} against {} for {rival}", short(*ours, 3), short(*theirs, 3)))
        .collect();
    let mut picked: Vec<&str> = picks.iter().map(|&(_, pick)| runs.methods[pick].label()).collect();
    picked.sort_unstable();
    picked.dedup();
    (!contests.is_empty()).then(|| Check {
        what: "The approximation that solve prefers has the smallest worst error".to_owned(),
        verdict: if beaten { CheckResult::Failed } else { CheckResult::Holds },
        evidence: format!("it prefers {}; its worst factor is {}", picked.join(", "), scores.join(", ")),
    })
}
