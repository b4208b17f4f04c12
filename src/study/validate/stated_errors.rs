//! Collects the errors that approximate answers quote, and holds the built-in ones against them.

use super::runs::{Row, Runs};
use super::suite::Experiment;
use super::tolerance::{Agreement, Tolerance};
use crate::metrics::Estimate;
use crate::metrics::validation::{Check, CheckResult, ExperimentResult};
use crate::scenario::describe;
use crate::study::accuracy::{Measurement, Profile};

/// Allows for the file's rounding, and for where an iteration stops.
const ROUNDING: Tolerance = Tolerance::relative(1e-3);

/// A measurement, and where in the suite it was made.
pub(super) struct Measured {
    place: String,
    pub(super) measurement: Measurement,
}

/// The points at which some model, with its default options, is an approximation.
pub(super) fn collect(runs: &Runs, experiment: &Experiment) -> Vec<Measured> {
    let measure = |row: &Row| {
        let is_approximate = |&method: &usize| {
            let listed = &runs.methods[method];
            listed.set.is_empty()
                && !(listed.is_own() || listed.is_simulation())
                && row.runs[method].as_ref().is_some_and(|run| !run.exact)
        };
        let models: Vec<usize> = (0..runs.methods.len()).filter(is_approximate).collect();
        let loss = |method: usize| runs.value(row, method, "loss");
        let answer = |&method: &usize| Some((runs.methods[method].name.clone(), loss(method)?.value));
        let measurement = Measurement {
            profile: Profile::of(&row.scenario),
            is_drawn: experiment.draw.is_some(),
            truth: runs.reference(row, *models.first()?).and_then(loss).filter(|truth| !truth.unresolved),
            answers: models.iter().filter_map(answer).collect(),
        };
        Some(Measured { place: format!("{} at {}", experiment.id, describe(&row.parameters)), measurement })
    };
    runs.rows.iter().filter_map(measure).collect()
}

/// The same models give the same answers, and the truths agree within chance. A loss that only one
/// of the two runs resolved is no contradiction.
fn is_same(fresh: &Measurement, kept: &Measurement) -> bool {
    let agree = |fresh: Estimate, kept: Estimate| ROUNDING.judge(fresh, kept) != Agreement::Misses;
    fresh.profile == kept.profile
        && fresh.answers.keys().eq(kept.answers.keys())
        && (fresh.answers.values().zip(kept.answers.values()))
            .all(|(&fresh, &kept)| agree(Estimate::plain(fresh), Estimate::plain(kept)))
        && fresh.truth.zip(kept.truth).is_none_or(|(fresh, kept)| agree(fresh, kept))
}

/// The last section of the suite's page.
pub(super) fn section(measured: &[Measured], built_in: &[Measurement], quick: bool) -> ExperimentResult {
    ExperimentResult {
        id: "stated-errors".to_owned(),
        title: "The errors that answers quote".to_owned(),
        about: "A full run writes these points to accuracy-errors.csv, which is built into the program."
            .to_owned(),
        grids: Vec::new(),
        ranking: Vec::new(),
        checks: vec![check(measured, built_in, quick)],
    }
}

/// A quick run has only some of the points, so it cannot tell that one is left over.
fn check(measured: &[Measured], built_in: &[Measurement], quick: bool) -> Check {
    let stale: Vec<&str> = measured
        .iter()
        .filter(|fresh| !built_in.iter().any(|kept| is_same(&fresh.measurement, kept)))
        .map(|fresh| fresh.place.as_str())
        .collect();
    let problem = match stale.first() {
        Some(first) => Some(format!("{} of {} points differ, first {first}", stale.len(), measured.len())),
        None if !quick && built_in.len() != measured.len() => {
            Some(format!("{} points are built in, but the suite has {}", built_in.len(), measured.len()))
        }
        None => None,
    };
    let (verdict, evidence) = match problem {
        Some(problem) => (
            CheckResult::Failed,
            format!("{problem}; run `slotwise validate accuracy --out results` and build again"),
        ),
        None if measured.is_empty() => (CheckResult::Untested, "no point was measured".to_owned()),
        None => {
            (CheckResult::Holds, format!("{} points agree, the simulated ones within chance", measured.len()))
        }
    };
    Check {
        what: "The errors that approximate answers quote are those measured here".to_owned(),
        verdict,
        evidence,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scenario::Scenario;

    #[test]
    fn noise_passes_but_a_wrong_truth_or_answer_fails() {
        let text = "switch = { kind = 'shared-buffer', ports = 4, buffer = 8 }
                    traffic = { kind = 'bernoulli', load = 0.8 }";
        let point = |truth: f64, model: &str, answer: f64| Measurement {
            profile: Profile::of(&Scenario::parse(text).unwrap()),
            is_drawn: false,
            truth: Some(Estimate::between(truth, 0.95 * truth, 1.05 * truth)),
            answers: [(model.to_owned(), answer)].into(),
        };
        let fresh = [Measured { place: String::new(), measurement: point(0.04, "urn", 0.06) }];
        for (kept, expected) in [
            (point(0.043, "urn", 0.06), CheckResult::Holds),
            (point(0.06, "urn", 0.06), CheckResult::Failed),
            (point(0.04, "urn", 0.061), CheckResult::Failed),
            (point(0.04, "heffes", 0.06), CheckResult::Failed),
        ] {
            assert_eq!(check(&fresh, &[kept], false).verdict, expected);
        }
    }
}
