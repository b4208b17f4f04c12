//! From edges to an answer, or to the reason why there is none.
//!
//! "Cannot be met" is said only of what was shown for every value. Anything less is "not found".

use super::edge::{CLOSE_REACH, Edge, Search};
use super::judge::{Judge, Judged, TargetVerdict};
use super::knob::Axis;
use super::sampler::Aim;
use super::{Target, Vary, floor};
use crate::scenario::Scenario;
use crate::sim::Forecast;
use crate::study::StudyError;

/// The most steps that are tried one by one.
const MOST_SCANNED: usize = 500;

/// Where a search ended.
pub(super) enum Outcome {
    /// `failing` is the nearest value that was shown not to do.
    Found { answer: Box<Judged>, failing: Option<Judged> },
    /// No value will do. The trial is the one that shows it.
    Impossible(String, Option<Judged>),
    /// None was shown to do. The trial is the one that came nearest.
    NotFound(String, Option<Judged>),
}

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

/// The outcome of a search in which no value passed. `at_end` says why the last place is the last.
fn without_pass(judge: &Judge<'_>, axis: &Axis<'_>, edge: Edge, targets: &[Target], at_end: &str) -> Outcome {
    let fails = edge.failing.as_ref().map(|failing| judge.knob.describe(failing.step));
    if let (Some(failing), Some(place)) = (&edge.failing, &fails)
        && axis.place(failing.step) == *axis.places().end()
    {
        let unmet = failing.unmet(targets);
        let favours = if judge.knob.sorts_packets() {
            Some("with packets of several sizes a smaller buffer can favour the small ones")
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
    let fails = fails.map(|place| format!("it fails at {place}, and ")).unwrap_or_default();
    let reason = if let Some(seconds) = judge.sampler.out_of_reach {
        format!(
            "is too small for this simulation to confirm: {fails}a run that could show it to hold takes some {seconds:.0e} seconds of work at least, which is more than is left; loosen the target, or raise --effort"
        )
    } else if judge.sampler.too_costly {
        format!(
            "was not shown to hold: {fails}one more run would take more work than is left, with the warm-up that its queues or [run] call for; raise --effort"
        )
    } else if edge.levelled_off {
        format!(
            "was met by no value that was tried: {fails}the loss has stopped falling, as {}; that does not show it to be impossible",
            if judge.knob.scenario.is_overloaded() {
                judge.knob.scenario.overload_at_inputs().unwrap_or("a port is overloaded")
            } else if judge.knob.scenario.crossbar().is_some_and(|crossbar| crossbar.outputs_fill()) {
                "the outputs or the matching seem to set it, which a larger `output_buffer` would tell"
            } else {
                "the matching seems unable to carry this load"
            }
        )
    } else {
        format!(
            "was not shown to hold with the work allowed: {fails}a value further on may meet it; raise --effort"
        )
    };
    Outcome::NotFound(format!("{} {reason}", in_words(targets, judge.knob.scenario)), edge.failing)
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
    let aim = Aim::Confirm { reach: CLOSE_REACH, seconds: 0.0, share: 0.25, earlier_attempts: *unknowns };
    let judged = judge.confirm(step, targets, aim)?;
    *unknowns +=
        u32::from(judged.as_ref().is_none_or(|judged| judged.verdict(targets) == TargetVerdict::Unknown));
    Ok(judged)
}

/// Tries every step from the first, for a loss that may fall and then rise again.
fn scan(judge: &mut Judge<'_>, targets: &[Target]) -> Result<Edge, StudyError> {
    let (mut edge, mut unknowns, mut all_fail) = (Edge { scanned: true, ..Edge::default() }, 0, true);
    for step in judge.knob.steps.clone().take(MOST_SCANNED) {
        let Some(judged) = settle(judge, step, targets, &mut unknowns)? else { break };
        match judged.verdict(targets) {
            TargetVerdict::Meets => return Ok(Edge { passing: Some(judged), ..edge }),
            TargetVerdict::Fails if all_fail => edge.failing = Some(judged),
            TargetVerdict::Fails | TargetVerdict::Unknown => all_fail = false,
        }
    }
    Ok(edge)
}

/// Searches along the judge's knob, from the step `guess` if there is one.
pub(super) fn seek(judge: &mut Judge<'_>, all: &[Target], guess: Option<u64>) -> Result<Outcome, StudyError> {
    match judge.knob.vary {
        Vary::Threshold { greatest, .. } => best_threshold(judge, all, greatest),
        Vary::Buffer | Vary::Load | Vary::Burst => loosest(judge, all, guess),
    }
}

/// The smallest buffer, or the highest load or burst. More buffer lowers loss but raises delay, so there the
/// search is on the losses, and delay is checked at its end.
fn loosest(judge: &mut Judge<'_>, all: &[Target], guess: Option<u64>) -> Result<Outcome, StudyError> {
    let (knob, scenario) = (judge.knob, judge.knob.scenario);
    let (searched, delays): (Vec<Target>, Vec<Target>) =
        all.iter().partition(|target| knob.turns_traffic() || target.is_loss());
    if searched.is_empty() {
        return Err(StudyError::Request("delay only grows with the buffer, so a delay target alone sizes nothing\n  help: add --loss or --class-loss".to_owned()));
    }
    if knob.vary == Vary::Burst && !all.iter().any(Target::is_loss) {
        return Err(StudyError::Request("a burst that is mostly lost adds little delay, so a delay target alone does not limit it\n  help: add --loss or --class-loss".to_owned()));
    }
    // Without overload every loss falls in the end, though not before the buffer can hold a burst.
    // A matching can be overloaded by less than a port, and the buffer of an input is for few cells at once.
    let least_to_level_off = match knob.vary {
        Vary::Buffer if scenario.crossbar().is_some() => Some(100.0),
        Vary::Buffer if scenario.is_overloaded() => Some(1_000.0),
        Vary::Buffer | Vary::Load | Vary::Burst | Vary::Threshold { .. } => None,
    };
    let may_level_off = least_to_level_off.map_or(u64::MAX, |least| {
        (100.0 * Forecast::of(scenario).largest_burst).max(least) as u64 / knob.cells_per_step()
    });
    let axis = knob.axis(false);
    let mut edge =
        Search { judge, axis, targets: &searched }.run(guess.unwrap_or(knob.start), may_level_off)?;
    // Among the many steps of a large buffer, a scan of the first few would only hide what was found.
    let may_turn = if knob.shifts_service() {
        knob.steps.clone().nth(MOST_SCANNED).is_none()
    } else {
        knob.protection_fades()
    };
    if edge.passing.is_none() && may_turn && searched.iter().any(|target| target.class.is_some()) {
        edge = scan(judge, &searched)?;
    }
    let Some(mut answer) = edge.passing else {
        return Ok(without_pass(judge, &axis, edge, &searched, knob.end_of_range));
    };
    let mut unknowns = 0;
    if answer.verdict(&delays) == TargetVerdict::Unknown
        && let Some(closer) = settle(judge, answer.step, &delays, &mut unknowns)?
    {
        answer.adopt(&closer, &delays);
    }
    if answer.verdict(all) == TargetVerdict::Meets {
        return Ok(Outcome::Found { answer: Box::new(answer), failing: edge.failing });
    }
    let least = edge.failing.map_or(*knob.steps.start(), |failing| failing.step + 1);
    let at_least = if least == answer.step {
        Some(answer.clone())
    } else {
        settle(judge, least, &delays, &mut unknowns)?
    };
    Ok(match at_least.filter(|judged| judged.verdict(&delays) == TargetVerdict::Fails) {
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
        None => Outcome::NotFound(
            format!(
                "{} was not shown to hold at {}, the least that is sure to meet the loss targets; the targets are too close to call, so raise --effort or loosen one",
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
fn best_threshold(judge: &mut Judge<'_>, all: &[Target], greatest: bool) -> Result<Outcome, StudyError> {
    let (knob, class) = (judge.knob, judge.knob.class());
    let by_class = all.iter().filter(|target| target.is_loss() && target.class.is_some());
    let (easier, harder): (Vec<Target>, Vec<Target>) =
        by_class.partition(|target| (target.class == Some(class)) != greatest);
    let axis = knob.axis(greatest);
    let (first, last) = axis.places().into_inner();
    let [near_end, far_end] = if greatest { ["highest", "lowest"] } else { ["lowest", "highest"] };
    let mut edge = Edge::default();
    if !easier.is_empty() {
        edge = Search { judge, axis, targets: &easier }.run(axis.step(first), u64::MAX)?;
        if edge.passing.is_none() {
            return Ok(without_pass(judge, &axis, edge, &easier, &format!("the {far_end} threshold")));
        }
    }
    let open = edge.failing.as_ref().map_or(first, |failing| axis.place(failing.step) + 1);
    let sure = edge.passing.as_ref().map_or(first, |passing| axis.place(passing.step));
    let rest: Vec<Target> = all.iter().filter(|target| !easier.contains(target)).copied().collect();
    let (mut unknowns, mut all_fail, mut nearest) = (0, true, None);
    for place in open..=last {
        let step = axis.step(place);
        let known = edge
            .passing
            .clone()
            .filter(|passing| place == sure && passing.verdict(&rest) != TargetVerdict::Unknown);
        let judged = match known {
            // Between the first place that may pass and the first that surely does, only that one is tried.
            None if open < place && place < sure => None,
            None => settle(judge, step, if place > sure { all } else { &rest }, &mut unknowns)?,
            known => known,
        };
        let Some(mut judged) = judged else {
            all_fail = false;
            continue;
        };
        if let Some(passing) = edge.passing.as_ref().filter(|_| place == sure) {
            judged.adopt(passing, &easier);
        }
        let (verdict, ends) = (judged.verdict(all), judged.verdict(&harder) == TargetVerdict::Fails);
        if verdict == TargetVerdict::Meets && place >= sure {
            return Ok(Outcome::Found { answer: Box::new(judged), failing: edge.failing });
        }
        if ends && place == open {
            let cause = if open == first {
                format!("even with the {near_end} threshold")
            } else {
                format!(
                    "{} needs a threshold of at {} {}",
                    in_words(&easier, knob.scenario),
                    if greatest { "most" } else { "least" },
                    knob.amount(step).unwrap_or(step.to_string())
                )
            };
            return Ok(Outcome::Impossible(
                format!("{} cannot be met: {cause}", judged.unmet(&harder)),
                Some(judged),
            ));
        }
        all_fail &= verdict == TargetVerdict::Fails;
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
        nearest => Outcome::NotFound(
            format!(
                "no threshold was shown to meet {}, and some are too close to call; raise --effort or loosen a target",
                in_words(all, knob.scenario)
            ),
            nearest,
        ),
    })
}
