//! What is said of an outcome: the answer, its range, how sure it is, and what to beware of.

use super::goal::Outcome;
use super::judge::{Basis, Judge, Judged};
use super::knob::Bracket;
use super::{Measure, Request, Target, Vary, shut_out};
use crate::metrics::sizing::{Certainty, Range, SizedPoint};
use crate::scenario::Scenario;
use crate::study::StudyError;
use crate::study::accuracy::short;

/// A range that is wider than this share of its answer comes with a warning.
const WIDE_RANGE: f64 = 0.2;

pub(super) fn of(
    mut outcome: Outcome,
    judge: &Judge<'_>,
    request: &Request<'_>,
) -> Result<SizedPoint, StudyError> {
    let mut shut_out = Vec::new();
    if let Outcome::Found { answer, failing } = &mut outcome {
        let scenario = judge.knob.at(answer.step)?;
        let shortages = request.simulation.shortages(&scenario)?;
        shut_out = shut_out::of(answer, &scenario, &shortages);
        // A model does not warn of room, and the room of a value that failed is no concern.
        answer.warnings.splice(0..0, shortages.iter().map(|shortage| shortage.warning(&scenario)));
        if let Some(failing) = failing {
            let of_room = request.simulation.room_warnings(&judge.knob.at(failing.step)?)?;
            failing.warnings.retain(|warning| !of_room.contains(warning));
        }
    }
    let mut point = of_trials(outcome, judge, judge.knob.scenario, &request.targets);
    // These have no room to blame, and so no warning yet.
    point.warnings.extend(shut_out.iter().filter(|it| it.loss.is_none()).map(|it| it.description.clone()));
    Ok(SizedPoint { shut_out, ..point })
}

fn of_trials(outcome: Outcome, judge: &Judge<'_>, scenario: &Scenario, targets: &[Target]) -> SizedPoint {
    let knob = judge.knob;
    let (answer, neighbour, obstacle, settled) = match outcome {
        Outcome::Found { answer, failing } => (Some(*answer), failing, None, true),
        Outcome::Impossible(reason, trial) => (None, trial, Some(reason), true),
        Outcome::NotFound(reason, trial) => (None, trial, Some(reason), false),
    };
    let trials = || answer.iter().chain(&neighbour);
    let simulated = trials().any(|judged| !judged.is_solved());
    let range = answer
        .as_ref()
        .filter(|answer| {
            simulated || !knob.are_adjacent(answer.step, neighbour.as_ref().map(|failing| failing.step))
        })
        .map(|answer| knob.range(answer.step, neighbour.as_ref().map(|failing| failing.step)));
    let too_short = answer
        .as_ref()
        .filter(|_| scenario.has_trace())
        .and_then(|answer| short_trace(answer, targets, scenario));
    let certainty = match trials().map(|judged| judged.basis).find(|&basis| basis != Basis::Exact) {
        _ if !settled || too_short.is_some() => Certainty::Undecided,
        None if range.is_none() => Certainty::Exact,
        Some(Basis::Approximate) => Certainty::Approximate,
        _ if scenario.has_trace() => Certainty::Replayed,
        _ => Certainty::Confident,
    };
    let at_ceiling = knob.turns_traffic() && answer.as_ref().is_some_and(|answer| answer.step == 0);
    let notes = [
        at_ceiling.then(|| match knob.vary {
            Vary::Burst => {
                "the targets are met even by the largest burst that is tried, so the buffer does not limit it"
                    .to_owned()
            }
            _ => "the targets are met even at the highest load that the sources allow".to_owned(),
        }),
        range.as_ref().filter(|range| is_wide(range)).map(|_| {
            "the range is wide, because a narrower one takes more work than was allowed; raise --effort"
                .to_owned()
        }),
        too_short,
    ];
    let mut warnings: Vec<String> = notes.into_iter().flatten().collect();
    // An approximation's neighbour would only say the same with other figures.
    let telling = trials().take(1).chain(trials().filter(|judged| judged.accuracy.is_none()));
    for warning in judge
        .warnings()
        .chain(telling.flat_map(|judged| &judged.warnings).filter(|warning| concerns_sizing(warning)))
    {
        if !warnings.contains(warning) {
            warnings.push(warning.clone());
        }
    }
    warnings.extend(answer.as_ref().and_then(|answer| error_of_model(answer, judge, targets)));
    let fitted_trials = trials().find_map(|judged| match judged.basis {
        Basis::Fitted { trials } => Some(trials),
        Basis::Exact | Basis::Approximate | Basis::Explored | Basis::Confirmed => None,
    });
    SizedPoint {
        fitted_trials,
        parameters: scenario.parameters.clone(),
        sought: knob.sought(),
        value_in: knob.value_in().map(str::to_owned),
        slot_seconds: scenario.scale.slot_seconds(),
        cell_bytes: scenario.scale.cell_size,
        answer: answer.map(|judged| judged.trial),
        shut_out: Vec::new(),
        neighbour: neighbour.map(|judged| judged.trial),
        range,
        confidence: simulated.then_some(scenario.run.confidence),
        certainty,
        obstacle,
        guided_by: None,
        warnings,
    }
}

/// What was known when the search was interrupted.
pub(super) fn interrupted(judge: &Judge<'_>, scenario: &Scenario) -> SizedPoint {
    let (knob, Bracket { failing, passing }) = (judge.knob, judge.so_far);
    let reason = match knob.describe_bracket(judge.so_far) {
        Some(range) => {
            format!("the search was interrupted; so far the {} seems to lie {range}", knob.sought())
        }
        None => "the search was interrupted before it had found anything".to_owned(),
    };
    SizedPoint {
        range: passing.map(|passing| knob.range(passing, failing)),
        ..of_trials(Outcome::NotFound(reason, None), judge, scenario, &[])
    }
}

/// How far an approximation's measured errors in the loss would move its answer, by the slope to a trial nearby.
fn error_of_model(answer: &Judged, judge: &Judge<'_>, targets: &[Target]) -> Option<String> {
    let accuracy = answer.accuracy.as_ref().filter(|accuracy| accuracy.outside.is_empty())?;
    let (measured, deciding) = (accuracy.measured?, answer.worst(targets)?);
    let target =
        targets.iter().find(|target| target.is(deciding) && target.is_loss() && target.class.is_none())?;
    let place = |judged: &Judged| {
        Some(
            [judged.trial.value.as_f64()?, judged.worst(std::slice::from_ref(target))?.found.value]
                .map(f64::ln),
        )
    };
    let here = place(answer)?;
    let steps =
        judge.history.iter().filter_map(place).map(|there| [0, 1].map(|at| (there[at] - here[at]).abs()));
    let [run, rise] = steps
        .filter(|[run, rise]| run.is_normal() && rise.is_normal() && *rise > 0.2)
        .min_by(|a, b| a[1].total_cmp(&b[1]))?;
    let percent = |factor: f64| short(100.0 * (factor.ln() * run / rise).exp_m1(), 2);
    Some(format!(
        "that typical error in the loss would move this answer by about {}%, and the worst by {}% or more",
        percent(measured.typical_factor),
        percent(measured.worst_factor_low.max(measured.worst_factor_high))
    ))
}

fn is_wide(range: &Range) -> bool {
    let [low, high] = [&range.low, &range.high].map(|end| end.as_f64().unwrap_or(0.0));
    high - low > (WIDE_RANGE * high).max(if range.high.is_f64() { 0.0 } else { 2.0 })
}

/// `size` chooses the lengths and the method of its runs and shows no distributions, so advice on
/// those is not for its user.
fn concerns_sizing(warning: &str) -> bool {
    ![
        "precision ",
        "a run of ",
        "a warm-up of ",
        "distributions are cut off",
        "the loss is unresolved: ",
        "the loss of a class or circuit is unresolved: ",
    ]
    .iter()
    .any(|start| warning.starts_with(start))
}

/// A replay that loses nothing says nothing of a loss that would not have cost it a few cells.
fn short_trace(answer: &Judged, targets: &[Target], scenario: &Scenario) -> Option<String> {
    let replications = answer.trial.run.as_ref()?.replications;
    targets.iter().find_map(|target| {
        // `fit` gives sources of cells, which have no loss of packets or bytes.
        let (count, things, source) = match target.measure {
            Measure::Loss => (answer.cells / replications, "cells", "from `slotwise fit`"),
            Measure::PacketLoss | Measure::ByteLoss => {
                (answer.packets / replications, "packets", "of kind \"packets\"")
            }
            Measure::Delay => return None,
        };
        (target.limit * (count as f64) < 10.0).then(|| format!(
            "the trace has only {count} {things}, too few to show {}: the answer fits this trace, and longer traffic of its kind may need far more; to size for that, give a source {source}",
            target.in_words(scenario)
        ))
    })
}
