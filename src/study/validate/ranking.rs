//! Ranks the approximations of an experiment and of a whole suite, and checks that `solve` prefers the best.

use std::collections::BTreeMap;

use super::runs::{Row, Runs};
use crate::metrics::Metric;
use crate::metrics::ranking::{Attempt, ErrorSummary, Rival, Standing};
use crate::metrics::validation::{Check, CheckResult, Rank};
use crate::study::accuracy::short;
use crate::study::survey;

/// Errors within this factor of each other are a tie.
const TIE: f64 = 1.05;

/// The methods that are an approximation at some point.
fn approximations(runs: &Runs) -> impl Iterator<Item = usize> {
    let is_approximate = |row: &Row, method: usize| row.runs[method].as_ref().is_some_and(|run| !run.exact);
    (0..runs.methods.len()).filter(move |&method| runs.rows.iter().any(|row| is_approximate(row, method)))
}

/// The metrics that some model of the user's gives.
fn own_metrics(runs: &Runs) -> Vec<Metric> {
    let all = || runs.rows.iter().flat_map(|row| runs.methods.iter().zip(&row.runs));
    let own = || all().filter(|(method, _)| method.is_own()).filter_map(|(_, run)| run.as_ref());
    Metric::ALL
        .iter()
        .copied()
        .filter(|&metric| own().any(|run| run.point.metrics.get(metric).is_some()))
        .collect()
}

/// By the loss if `by_loss`, and by each metric that a model of the user's gives.
pub(super) fn rank(runs: &Runs, by_loss: bool) -> Vec<Rank> {
    let (mut metrics, mut ranking) = (own_metrics(runs), Vec::new());
    if by_loss && !metrics.contains(&Metric::Loss) {
        metrics.insert(0, Metric::Loss);
    }
    for metric in metrics {
        let rank = |method: usize| {
            let attempt = |row, metric: Metric| runs.attempt(row, method, metric.name());
            let attempts = runs.rows.iter().filter_map(|row| attempt(row, metric));
            let errors = ErrorSummary::of(runs.methods[method].label(), metric.name(), attempts)?;
            let occupancy =
                runs.rows.iter().filter_map(|row| attempt(row, Metric::Occupancy)?.deviation.relative());
            Some(Rank::new(errors, occupancy.map(f64::abs).reduce(f64::max)))
        };
        let first = ranking.len();
        ranking.extend(approximations(runs).filter_map(rank));
        ranking[first..].sort_by(|a, b| a.errors.order(&b.errors));
    }
    ranking
}

/// Every approximation's answers over the experiments of a suite.
#[derive(Default)]
pub(super) struct Scores {
    /// The labels of the user's models.
    own: Vec<String>,
    /// By metric, then point, then the method's label. Only points with a resolved truth are here.
    attempts: BTreeMap<&'static str, Vec<BTreeMap<String, Attempt>>>,
}

impl Scores {
    pub(super) fn add(&mut self, runs: &Runs) {
        for method in runs.methods.iter().filter(|method| method.is_own()) {
            if !self.own.iter().any(|known| known == method.label()) {
                self.own.push(method.label().to_owned());
            }
        }
        let methods = Vec::from_iter(approximations(runs));
        for (name, row) in
            Metric::ALL.iter().flat_map(|metric| runs.rows.iter().map(|row| (metric.name(), row)))
        {
            let attempt = |&method: &usize| {
                let attempt = runs.attempt(row, method, name).filter(|it| it.deviation.factor().is_some())?;
                Some((runs.methods[method].label().to_owned(), attempt))
            };
            let is_known =
                |method| runs.true_figure(row, method, name).is_some_and(|truth| !truth.unresolved);
            if (0..runs.methods.len()).any(is_known) {
                self.attempts.entry(name).or_default().push(methods.iter().filter_map(attempt).collect());
            }
        }
    }

    /// Models cover different points, so each rival is met on those that both answered.
    fn standing(&self, own: &str, metric: &str) -> Option<Standing> {
        let points = self.attempts.get(metric)?;
        let on_points_of = |method: &str, other: &str| {
            let shared = points.iter().filter(|point| point.contains_key(other));
            ErrorSummary::of(method, metric, shared.filter_map(|point| point.get(method).copied()))
        };
        let mut others = Vec::from_iter(points.iter().flat_map(BTreeMap::keys).filter(|&other| other != own));
        others.sort_unstable();
        others.dedup();
        let rival = |other: &String| {
            Some(Rival { theirs: on_points_of(other, own)?, own: on_points_of(own, other)? })
        };
        let mut rivals = Vec::from_iter(others.into_iter().filter_map(rival));
        // A factor of 4 is twice as far off as one of 2.
        let lag = |it: &Rival| it.theirs.typical_factor.ln() / it.own.typical_factor.ln();
        rivals.sort_by(|a, b| b.is_ahead().cmp(&a.is_ahead()).then(lag(a).total_cmp(&lag(b))));
        Some(Standing { errors: on_points_of(own, own)?, out_of: points.len(), rivals })
    }

    pub(super) fn standings(&self) -> Vec<Standing> {
        let of = |metric: &Metric| {
            Vec::from_iter(self.own.iter().filter_map(|own| self.standing(own, metric.name())))
        };
        Metric::ALL.iter().flat_map(of).collect()
    }
}

/// The factor between a model's loss and the true one.
fn factor(runs: &Runs, row: &Row, method: usize) -> Option<f64> {
    runs.attempt(row, method, "loss").filter(|_| runs.methods[method].name != "exact")?.deviation.factor()
}

/// Where no exact model is affordable `solve` takes the first approximation of its list. A user
/// cannot tell which point is a bad one, so that pick's worst error must be no larger than that of
/// any other model, with its default options, on the points that both cover. Without a rival there
/// is nothing to check.
pub(super) fn check_default(runs: &Runs) -> Option<Check> {
    let plain: Vec<usize> = (0..runs.methods.len())
        .filter(|&method| runs.methods[method].set.is_empty() && !runs.methods[method].is_own())
        .collect();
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
