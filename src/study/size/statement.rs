//! What is said of an outcome: the answer, its range, how sure it is, and what to beware of.

use super::edge::WIDE;
use super::judge::Judge;
use super::knob::Bracket;
use super::trial::{Basis, Judged, Outcome};
use super::{Measure, Request, Target, Vary, shut_out};
use crate::metrics::sizing::{Certainty, Enough, Range, ReplayedFlows, SizedPoint};
use crate::scenario::{Flows, Scenario};
use crate::study::StudyError;
use crate::study::accuracy::short;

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
            // Nor are the losses of which a fabric warns.
            failing.warnings.retain(|warning| !of_room.contains(warning) && scenario.fabric().is_none());
        }
    }
    let mut point = of_trials(outcome, judge, &request.targets);
    // These have no room to blame, and so no warning yet.
    point.warnings.extend(shut_out.iter().filter(|it| it.loss.is_none()).map(|it| it.description.clone()));
    Ok(SizedPoint { shut_out, ..point })
}

/// The best range that is known without an answer, and that in words.
fn best_range(judge: &Judge<'_>) -> (Option<Range>, String) {
    let (knob, Bracket { failing, passing }) = (judge.knob, judge.so_far);
    let in_words = |range| format!("; so far the {} seems to lie {range}", knob.sought());
    let words = knob.describe_bracket(judge.so_far).map(in_words).unwrap_or_default();
    (passing.map(|passing| knob.range(passing, failing)), words)
}

fn of_trials(outcome: Outcome, judge: &Judge<'_>, targets: &[Target]) -> SizedPoint {
    let (knob, scenario) = (judge.knob, judge.knob.scenario);
    let (is_minimum, effort) =
        (matches!(knob.vary, Vary::Alpha { .. }), judge.sampler.effort_for(judge.effort_needed));
    let (mut range, mut lacks_effort) = (None, false);
    let (answer, neighbour, obstacle, settled) = match outcome {
        Outcome::Found { answer, failing } => (Some(*answer), failing, None, true),
        Outcome::Impossible(reason, trial) => (None, trial, Some(reason), true),
        Outcome::NotFound(reason, trial) => (None, trial, Some(reason), false),
        Outcome::Unfinished(reason, trial) => {
            let (best, words) = best_range(judge);
            (range, lacks_effort) = (best, true);
            (None, trial, Some(format!("{reason}{words}; --effort {effort} should do")), false)
        }
    };
    let trials = || answer.iter().chain(&neighbour);
    let sampled = trials().any(|judged| !judged.is_final());
    if let Some(answer) = &answer {
        let by_trials = Bracket { failing: neighbour.as_ref().map(|it| it.step), passing: Some(answer.step) };
        let Bracket { failing, passing } = if is_minimum { judge.so_far } else { by_trials };
        range =
            passing.filter(|&it| sampled || knob.first_open(failing) != it).map(|it| knob.range(it, failing));
        // The loss is flat around its least, so there a wide range need not be for want of effort.
        lacks_effort =
            range.as_ref().is_some_and(is_wide) && (!is_minimum || judge.sampler.is_mostly_spent());
    }
    let too_short =
        answer.as_ref().filter(|_| scenario.has_trace()).and_then(|it| short_trace(it, targets, scenario));
    let certainty = match trials().map(|judged| judged.basis).find(|&basis| basis != Basis::Exact) {
        _ if !settled || too_short.is_some() => Certainty::Undecided,
        None if range.is_none() || is_minimum => Certainty::Exact,
        Some(Basis::Approximate) => Certainty::Approximate,
        _ if !scenario.has_long_run() || judge.sampler.replays_alike => Certainty::Replayed,
        _ => Certainty::Confident,
    };
    let at_end = answer.as_ref().and_then(|answer| match (knob.vary, answer.step) {
        (Vary::Burst, 0) => Some("the targets are met even by the largest burst that is tried, so the buffer does not limit it"),
        (Vary::Headroom, 0) => Some("no headroom was needed because inputs were seldom or never paused in these runs, so they do not show what a pause needs"),
        (Vary::Load, 0) => Some("the targets are met even at the highest load that the sources allow"),
        (Vary::Buffer, step) if step > 0 && step == *knob.ladder.steps().start() && scenario.fabric().is_some() => {
            Some("no smaller buffer was tried, since it must hold `xoff` and the places that are reserved")
        }
        (Vary::Alpha { .. }, _) if judge.so_far.passing == Some(*knob.ladder.steps().end()) => {
            Some("the largest alpha that is tried cannot be told from the best, so the threshold may gain nothing here")
        }
        _ => None,
    });
    let notes = [
        at_end.map(str::to_owned),
        (lacks_effort && answer.is_some()).then(|| {
            format!("the range is wide, because a narrower one takes more work than was allowed; --effort {effort} should do")
        }),
        too_short,
        judge.sampler.warning.clone(),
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
    warnings.extend(
        answer.as_ref().filter(|_| !is_minimum).and_then(|answer| error_of_model(answer, judge, targets)),
    );
    let fitted_trials = trials().find_map(|judged| match judged.basis {
        Basis::Fitted { trials } => Some(trials),
        _ => None,
    });
    let (run, top) = (trials().find_map(|it| it.trial.run.as_ref()), *knob.ladder.steps().end());
    SizedPoint {
        fitted_trials,
        bursts: run.map(|run| run.replications).filter(|_| scenario.has_single_burst()),
        holds_for: replayed_flows(scenario).filter(|_| certainty == Certainty::Replayed),
        always_enough: (knob.vary == Vary::Headroom).then(|| Enough { value: top, amount: knob.shown(top) }),
        minimised: is_minimum.then(|| targets.iter().map(Target::path).collect()),
        effort_needed: lacks_effort.then_some(effort),
        parameters: scenario.parameters.clone(),
        sought: knob.sought(),
        value_in: knob.value_in.map(str::to_owned),
        slot_seconds: scenario.scale.slot_seconds(),
        cell_bytes: scenario.scale.cell_size,
        answer: answer.map(|judged| judged.trial),
        shut_out: Vec::new(),
        neighbour: neighbour.map(|judged| judged.trial),
        range,
        confidence: sampled.then_some(scenario.run.confidence),
        certainty,
        obstacle,
        guided_by: None,
        warnings,
    }
}

/// What the replays of a scenario are of, if it has flows.
fn replayed_flows(scenario: &Scenario) -> Option<ReplayedFlows> {
    match scenario.flows() {
        [] => None,
        _ if scenario.has_single_burst() => Some(ReplayedFlows::Rounds),
        flows if flows.iter().any(Flows::is_poisson) => Some(ReplayedFlows::Poisson),
        _ => Some(ReplayedFlows::Endless),
    }
}

/// What was known when the search was interrupted.
pub(super) fn interrupted(judge: &Judge<'_>, targets: &[Target]) -> SizedPoint {
    let (range, words) = best_range(judge);
    let words = if words.is_empty() { " before it had found anything" } else { &words };
    let outcome = Outcome::NotFound(format!("the search was interrupted{words}"), None);
    SizedPoint { range, ..of_trials(outcome, judge, targets) }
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
    high - low > (WIDE * high).max(if range.high.is_f64() { 0.0 } else { 2.0 })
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
    // A target of 0 asks about this trace alone, and a limit of 1 is none.
    targets.iter().filter(|target| target.limit > 0.0 && target.limit < 1.0).find_map(|target| {
        // `fit` gives sources of cells, which have no loss of packets or bytes.
        let (count, things, source) = match target.measure {
            Measure::Loss => (answer.cells / replications, "cells", "from `slotwise fit`"),
            Measure::PacketLoss | Measure::ByteLoss => {
                (answer.packets / replications, "packets", "of kind \"packets\"")
            }
            _ => return None,
        };
        (target.limit * (count as f64) < 10.0).then(|| format!(
            "the trace has only {count} {things}, too few to show {}: the answer fits this trace, and longer traffic of its kind may need far more; to size for that, give a source {source}",
            target.in_words(scenario)
        ))
    })
}
