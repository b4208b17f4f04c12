//! From edges to an answer, or to the reason why there is none.
//!
//! "Cannot be met" is said only of what was shown for every value. Anything less is "not found".

use super::aim::Aim;
use super::edge::{CLOSE_CALL, Edge, Search};
use super::judge::Judge;
use super::knob::Bracket;
use super::sampler::Shortfall;
use super::trial::{Judged, Outcome, Verdict};
use super::{Target, Vary, floor, minimum};
use crate::scenario::Scenario;
use crate::study::StudyError;

/// The most steps that are tried one by one.
const MOST_SCANNED: usize = 500;

fn in_words(targets: &[Target], scenario: &Scenario) -> String {
    Vec::from_iter(targets.iter().map(|target| target.in_words(scenario))).join(" and ")
}

/// Why no buffer or threshold can help, if the switch is offered more than it can send.
pub(super) fn overload(scenario: &Scenario, targets: &[Target]) -> Option<Outcome> {
    targets.iter().filter(|target| target.is_loss()).find_map(|target| {
        let floors = [
            (
                floor::of(scenario, target),
                scenario.overload_at_inputs().unwrap_or("ports are offered more than they can send"),
            ),
            (
                floor::of_saturation(scenario, target),
                "the load is past the saturation throughput of FIFO inputs",
            ),
        ];
        let (floor, cause) = floors.into_iter().find(|&(floor, _)| floor > target.limit)?;
        let reason = format!(
            "{} cannot be met: {cause}, so any buffer loses at least {floor:.3e}",
            target.in_words(scenario)
        );
        Some(Outcome::Impossible(reason, None))
    })
}

/// Why no value of any key can help, if a target's delay is shorter than its links.
pub(super) fn too_far(scenario: &Scenario, targets: &[Target]) -> Option<Outcome> {
    let target = targets.iter().find(|it| !it.is_loss() && floor::of_links(scenario, it) > it.limit)?;
    let reason = format!("{} cannot be met: the links alone take longer", target.in_words(scenario));
    Some(Outcome::Impossible(reason, None))
}

/// The outcome of a search in which no value passed.
fn without_pass(judge: &Judge<'_>, edge: Edge, targets: &[Target]) -> Outcome {
    let (scenario, at_end) = (judge.knob.scenario, judge.knob.end_of_range);
    let fails = edge.failing.as_ref().map(|failing| judge.knob.describe(failing.step));
    if let (Some(failing), Some(place)) = (&edge.failing, &fails)
        && failing.step == *judge.knob.ladder.steps().end()
    {
        let unmet = failing.unmet(targets);
        let favours = if judge.knob.sorts_packets() {
            Some("with packets of several sizes a smaller buffer can favour the small ones")
        } else if judge.knob.vary == Vary::Buffer
            && scenario.fabric().is_some()
            && !targets.iter().all(Target::is_overall)
        {
            Some("in a fabric a smaller buffer can favour some traffic, by passing less of the rest on")
        } else {
            (judge.knob.shifts_service()
                && !edge.scanned
                && targets.iter().any(|target| target.class.is_some()))
            .then_some("with queues by class a smaller buffer can favour a class")
        };
        if let Some(favours) = favours {
            let reason = format!(
                "{unmet} was met by no value that was tried: it still fails at {place}, {at_end}; {favours}, so that does not show it to be impossible"
            );
            return Outcome::NotFound(reason, edge.failing);
        }
        let reason = format!("{unmet} cannot be met: it still fails at {place}, {at_end}");
        return Outcome::Impossible(reason, edge.failing);
    }
    let targets = in_words(targets, scenario);
    if edge.levelled_off {
        let fails = fails.map(|place| format!("it fails at {place}, and ")).unwrap_or_default();
        if scenario.fabric().is_some() {
            let reason = format!(
                "{targets} was met by no value that was tried: {fails}a larger buffer has stopped helping; an overloaded port, too little headroom or another tier may be the cause, which `slotwise run` shows"
            );
            return Outcome::NotFound(reason, edge.failing);
        }
        let cause = if scenario.is_overloaded() {
            scenario.overload_at_inputs().unwrap_or("a port is overloaded")
        } else if scenario.crossbar().is_some_and(|crossbar| crossbar.outputs_fill()) {
            "the outputs or the matching seem to set it, which a larger `output_buffer` would tell"
        } else if scenario.crossbar().is_none() {
            "the policy's formula seems to refuse cells however large the buffer is"
        } else {
            "the matching seems unable to carry this load"
        };
        let reason = format!(
            "{targets} was met by no value that was tried: {fails}the loss has stopped falling, as {cause}; that does not show it to be impossible"
        );
        return Outcome::NotFound(reason, edge.failing);
    }
    let reason = match judge.sampler.shortfall {
        Some(Shortfall::Rare { .. }) => "is too small for this simulation to confirm with the effort allowed",
        Some(Shortfall::Slow { .. }) => {
            "was not shown to hold: one more run would take more effort than is left, with the warm-up that its queues or [run] call for"
        }
        None => "was not shown to hold with the effort allowed",
    };
    Outcome::Unfinished(format!("{targets} {reason}"), edge.failing)
}

/// Tests a step against targets that no search has led to. `unknowns` counts the tests that were too
/// close to call, which share the chance of error.
fn settle(
    judge: &mut Judge<'_>,
    step: u64,
    targets: &[Target],
    unknowns: &mut u32,
) -> Result<Option<Judged>, StudyError> {
    if let Some(solved) = judge.solve(step, f64::INFINITY)? {
        return Ok(Some(solved));
    }
    let judged = judge.judge(step, targets, Aim { misses: *unknowns, ..Aim::test(CLOSE_CALL, 0.25) })?;
    *unknowns += u32::from(judged.as_ref().is_none_or(|judged| judged.verdict(targets) == Verdict::Unknown));
    Ok(judged)
}

/// Tries every step from the first, for a loss that may fall and then rise again.
fn scan(judge: &mut Judge<'_>, targets: &[Target]) -> Result<Edge, StudyError> {
    let (mut edge, mut unknowns, mut all_fail) = (Edge { scanned: true, ..Edge::default() }, 0, true);
    for step in judge.knob.ladder.steps().take(MOST_SCANNED) {
        let Some(judged) = settle(judge, step, targets, &mut unknowns)? else { break };
        match judged.verdict(targets) {
            Verdict::Meets => return Ok(Edge { passing: Some(judged), ..edge }),
            Verdict::Fails if all_fail => edge.failing = Some(judged),
            Verdict::Fails | Verdict::Unknown => all_fail = false,
        }
    }
    Ok(edge)
}

/// Searches along the judge's knob, from the step `guess` if there is one.
pub(super) fn seek(judge: &mut Judge<'_>, all: &[Target], guess: Option<u64>) -> Result<Outcome, StudyError> {
    let outcome = match judge.knob.vary {
        Vary::Threshold { class, greatest } => best_threshold(judge, all, class, greatest),
        Vary::Alpha { .. } => minimum::least_loss(judge, all[0]),
        Vary::Headroom => least_headroom(judge, all),
        Vary::Buffer | Vary::Load | Vary::Burst => loosest(judge, all, guess),
    }?;
    // A search may pass steps that its model refuses, but the outcome must not hang on one.
    let matters = |step: u64| match &outcome {
        Outcome::Found { answer, .. } => step + 1 == answer.step,
        Outcome::Impossible(..) => false,
        Outcome::NotFound(..) | Outcome::Unfinished(..) => true,
    };
    judge.refusals.drain(..).find(|refusal| matters(refusal.0)).map_or(Ok(()), |refusal| Err(refusal.1))?;
    Ok(outcome)
}

/// A replay with less headroom goes just as one with ample headroom did, until some input needs more than it has.
/// So the most that this one used is likely the answer, which two more replays confirm.
fn least_headroom(judge: &mut Judge<'_>, all: &[Target]) -> Result<Outcome, StudyError> {
    let mut guess = None;
    if judge.sampler.replays_alike {
        let ample = judge.solve(*judge.knob.ladder.steps().end(), f64::INFINITY)?;
        guess = ample.filter(|it| it.verdict(all) == Verdict::Meets).and_then(|it| it.most_headroom);
    }
    if let Some(used) = guess.filter(|_| all.iter().any(|target| target.limit == 0.0)) {
        for step in [used, used.saturating_sub(1)] {
            judge.solve(judge.knob.ladder.clamp(step), f64::INFINITY)?;
        }
    }
    loosest(judge, all, guess)
}

/// The smallest buffer or headroom, or the highest load or burst. More buffer lowers loss and the time paused but
/// raises delay, so there the search is on those shares, and times are checked at its end.
fn loosest(judge: &mut Judge<'_>, all: &[Target], guess: Option<u64>) -> Result<Outcome, StudyError> {
    let knob = judge.knob;
    let (searched, delays): (Vec<Target>, Vec<Target>) =
        all.iter().partition(|target| knob.turns_traffic() || target.measure.is_share());
    if searched.is_empty() {
        return Err(StudyError::Request("delay only grows with the buffer, so a delay target alone sizes nothing\n  help: add --loss or --class-loss".to_owned()));
    }
    if knob.vary == Vary::Burst && !all.iter().any(Target::is_loss) {
        return Err(StudyError::Request("a burst that is mostly lost adds little delay, so a delay target alone does not limit it\n  help: add --loss or --class-loss".to_owned()));
    }
    let mut edge = Search { judge, targets: &searched, guess }.run()?;
    // Among the many steps of a large buffer, a scan of the first few would only hide what was found.
    let may_turn = if knob.shifts_service() {
        knob.ladder.steps().nth(MOST_SCANNED).is_none()
    } else {
        knob.protection_fades()
    };
    if edge.passing.is_none() && may_turn && searched.iter().any(|target| target.class.is_some()) {
        edge = scan(judge, &searched)?;
    }
    let Some(mut answer) = edge.passing else {
        return Ok(without_pass(judge, edge, &searched));
    };
    let mut unknowns = 0;
    if answer.verdict(&delays) == Verdict::Unknown
        && let Some(closer) = settle(judge, answer.step, &delays, &mut unknowns)?
    {
        answer.adopt(&closer, &delays);
    }
    if answer.verdict(all) == Verdict::Meets {
        return Ok(Outcome::Found { answer: Box::new(answer), failing: edge.failing });
    }
    let least = knob.first_open(edge.failing.map(|failing| failing.step));
    let at_least = if least == answer.step {
        Some(answer.clone())
    } else {
        settle(judge, least, &delays, &mut unknowns)?
    };
    Ok(match at_least.filter(|judged| judged.verdict(&delays) == Verdict::Fails) {
        Some(judged) if knob.scenario.fabric().is_some() => Outcome::NotFound(
            format!(
                "{} fails at {}, below which the other targets fail; in a fabric a time may rise or fall with the buffer, so that does not show it to be impossible; sweep the buffer under [sweep] to see",
                judged.unmet(&delays),
                knob.describe(least)
            ),
            Some(judged),
        ),
        Some(judged) if knob.shifts_service() => Outcome::NotFound(
            format!(
                "{} fails at {}, below which the loss targets fail; a larger buffer lengthens delay as a rule, but with queues by class not always, so that does not show it to be impossible",
                judged.unmet(&delays),
                knob.describe(least)
            ),
            Some(judged),
        ),
        Some(judged) => Outcome::Impossible(
            format!(
                "{} cannot be met: the loss targets need at least {}, and delay only grows with the buffer",
                judged.unmet(&delays),
                knob.describe(least)
            ),
            Some(judged),
        ),
        None => Outcome::Unfinished(
            format!(
                "{} was not shown to hold at {}, the least that is sure to meet the loss targets; the targets are too close to call",
                answer.unmet(&delays),
                knob.describe(answer.step)
            ),
            Some(answer),
        ),
    })
}

/// Melikov and Feyziev's problem (their section 4). A higher threshold lowers its own class's loss
/// and raises the others', so from the wanted end one of the two begins to be met at an edge, and the
/// other ends the search. Delays are not monotone in general, so values past the edge are tried one
/// by one.
fn best_threshold(
    judge: &mut Judge<'_>,
    all: &[Target],
    class: Option<usize>,
    greatest: bool,
) -> Result<Outcome, StudyError> {
    let knob = judge.knob;
    let by_class = all.iter().filter(|target| target.is_loss() && target.class.is_some());
    let (easier, harder): (Vec<Target>, Vec<Target>) =
        by_class.partition(|target| (target.class == class) != greatest);
    let (first, last) = knob.ladder.steps().into_inner();
    let mut edge = Edge::default();
    if !easier.is_empty() {
        edge = Search { judge, targets: &easier, guess: None }.run()?;
        if edge.passing.is_none() {
            return Ok(without_pass(judge, edge, &easier));
        }
    }
    // The edge of some of the targets is no range for the answer.
    judge.so_far = Bracket::default();
    let open = knob.first_open(edge.failing.as_ref().map(|failing| failing.step));
    let sure = edge.passing.as_ref().map_or(first, |passing| passing.step);
    let rest: Vec<Target> = all.iter().filter(|target| !easier.contains(target)).copied().collect();
    let (mut unknowns, mut all_fail, mut nearest) = (0, true, None);
    for step in open..=last {
        let known =
            edge.passing.clone().filter(|passing| step == sure && passing.verdict(&rest) != Verdict::Unknown);
        let judged = match known {
            // Between the first step that may pass and the first that surely does, only that one is tried.
            None if open < step && step < sure => None,
            None => settle(judge, step, if step > sure { all } else { &rest }, &mut unknowns)?,
            known => known,
        };
        let Some(mut judged) = judged else {
            all_fail = false;
            continue;
        };
        if let Some(passing) = edge.passing.as_ref().filter(|_| step == sure) {
            judged.adopt(passing, &easier);
        }
        let (verdict, ends) = (judged.verdict(all), judged.verdict(&harder) == Verdict::Fails);
        if verdict == Verdict::Meets && step >= sure {
            return Ok(Outcome::Found { answer: Box::new(judged), failing: edge.failing });
        }
        if ends && step == open {
            let cause = if open == first {
                format!("even with the {} threshold", if greatest { "highest" } else { "lowest" })
            } else {
                format!(
                    "{} needs a threshold of at {} {}",
                    in_words(&easier, knob.scenario),
                    if greatest { "most" } else { "least" },
                    knob.shown(step)
                )
            };
            return Ok(Outcome::Impossible(
                format!("{} cannot be met: {cause}", judged.unmet(&harder)),
                Some(judged),
            ));
        }
        all_fail &= verdict == Verdict::Fails;
        if all_fail {
            edge.failing = Some(judged.clone());
        }
        nearest.get_or_insert(judged);
        if ends {
            break;
        }
    }
    Ok(match nearest {
        Some(judged) if all_fail => Outcome::Impossible(
            format!(
                "{} cannot be met by any threshold that meets the class losses, such as {}",
                judged.unmet(all),
                knob.describe(judged.step)
            ),
            Some(judged),
        ),
        nearest => Outcome::Unfinished(
            format!(
                "no threshold was shown to meet {}, and some are too close to call",
                in_words(all, knob.scenario)
            ),
            nearest,
        ),
    })
}
