//! What a reader must be told of a run: before it, from its plan, and after it, from its result.

use super::method::{RUN_BURSTS, RUN_MEMORIES};
use super::plan::{Plan, round_up};
use crate::metrics::{Metrics, Point};
use crate::scenario::{Formula, Group, MatchingRule, Method, Source};
use crate::sim::run::setup::Setup;
use crate::stats::{Counts, Evidence};

/// A warm-up that is far too short leaves the run unsettled, which has a warning of its own.
pub(super) fn short_warmup(setup: &Setup<'_>, plan: &Plan) -> Option<String> {
    let (burst, settling) = (setup.congestion.memory(), setup.settling_time());
    let beside = if plan.unsettled || !plan.has_time_to_fill(setup) {
        return None;
    } else if burst > setup.layout.slot_time() && plan.warmup < 5.0 * burst {
        format!("the traffic's bursts of about {}", round_up(burst))
    } else if plan.warmup < settling / 2.0 && plan.length < 50.0 * settling {
        format!("the {} or so that the queues take to settle", round_up(settling))
    } else {
        return None;
    };
    Some(format!(
        "a warm-up of {} {} is short beside {beside}; leave `warmup` out to have it found",
        plan.warmup,
        setup.unit()
    ))
}

pub(super) fn of_plan(setup: &Setup<'_>, plan: &Plan) -> Vec<String> {
    let (run, congestion, unit) = (&setup.scenario.run, &setup.congestion, setup.unit());
    let (burst, mut warnings) = (congestion.memory(), Vec::from_iter(short_warmup(setup, plan)));
    let bursts = congestion.fewest_bursts(plan.length, run.replications);
    let short =
        burst > setup.layout.slot_time() && plan.length < RUN_MEMORIES * burst && run.replications < 1_000;
    if (bursts < RUN_BURSTS || short) && !plan.unsettled {
        warnings.push(format!("a run of {} {unit} is short beside the traffic's bursts of about {}, so the intervals may be too narrow; lengthen it", plan.length, round_up(burst)));
    }
    warnings.extend(super::flows::short_run(setup, plan));
    if setup.scenario.sources().any(|it| matches!(*it, Source::HeavyTailed { shape, .. } if shape <= 2.0)) {
        warnings.push("with `shape` of 2 or less burst lengths have no finite variance: rare huge bursts decide the result, so the intervals are wide, and a longer run narrows them only slowly".to_owned());
    }
    let has_pointers =
        setup.scenario.crossbar().is_some_and(|it| matches!(it.matching, MatchingRule::Islip { .. }));
    let is_incast = |group: &Group| matches!(group.source, Source::Incast { .. }) && group.inputs > 1;
    if has_pointers && setup.scenario.groups().iter().any(is_incast) {
        warnings.push("an incast takes iSLIP's pointer once round, so inputs may keep the order that they start with until a cell is lost; figures by input are those of a switch whose pointers began at 0, and can differ from the very long run".to_owned());
    }
    let formulas = || setup.scenario.switches().into_iter().filter_map(|it| it.policy.formula());
    if !formulas().all(Formula::only_gets_stricter) {
        warnings.push("the formula may let more cells in as the buffer fills. The switch can then have two regimes, and a run may see only one; check it with `exact` on a small switch".to_owned());
    }
    let looks_around = |it: &Formula| it.refuses() && (it.surveys_queues() || !it.only_gets_stricter());
    if plan.thresholds.is_some() && formulas().any(looks_around) {
        warnings.push("splitting steers towards a long queue, a full buffer or many busy ports; if the formula also refuses cells in rare states of another kind, the loss may be too low, so check it with `exact` on a small switch".to_owned());
    }
    let classes = Vec::from_iter(plan.unreached_classes.iter().map(ToString::to_string)).join(", ");
    let climbed = |levels: u8| match levels {
        0 => format!(
            "the splitting pilot found no way up to a loss of class {classes}: it is impossible, or comes in one leap, as from a huge batch"
        ),
        _ => format!(
            "the splitting pilot climbed {levels} levels, to states as rare as {:.0e}, and did not reach every loss of class {classes}: what it missed is rarer still, impossible, or comes in one leap, as from a huge batch",
            0.5_f64.powi(levels.into())
        ),
    };
    if plan.thresholds.is_some() && !classes.is_empty() {
        warnings.push(climbed(plan.climbed_levels.unwrap_or(0)) + ", and its estimate cannot be trusted");
    } else if let Some(levels) = plan.climbed_levels {
        warnings.push(format!(
            "{}, so this is a plain run; a longer one may see that loss, and method = \"splitting\" climbs past 1e-19",
            climbed(levels)
        ));
    }
    warnings
}

/// Says why a loss is unresolved, what its bound assumes, and what to do about it.
pub(super) fn unresolved_loss(
    setup: &Setup<'_>,
    plan: &Plan,
    evidence: &Evidence,
    point: &Point,
) -> Option<String> {
    let unresolved = |metrics: &Metrics| metrics.loss.filter(|loss| loss.unresolved);
    let (subject, loss) = match unresolved(&point.metrics) {
        Some(loss) => ("the loss is", loss),
        None => (
            "the loss of a class or circuit is",
            (point.classes.iter().chain(&point.circuits).map(|part| &part.metrics))
                .chain(point.traffic.iter().map(|table| &table.metrics))
                .find_map(unresolved)?,
        ),
    };
    let scenario = setup.scenario;
    let bounded = loss.high < Some(1.0);
    if let Some(floor) = point.loss_floor.filter(|_| !bounded && unresolved(&point.metrics).is_some()) {
        return Some(format!(
            "the loss is at least {floor:.4e} whatever the buffer, because {}",
            scenario.overload_at_inputs().unwrap_or("a port is offered more than it can send")
        ));
    }
    if !evidence.settled {
        return None;
    }
    let bound = match setup.congestion.unbounded_episodes() {
        Some(reason) => format!("there is no bound, since {reason}"),
        None if !evidence.bounds_hold => {
            return Some(format!(
                "{subject} unresolved, and has no bound, since the queues may have had no time to settle; leave `warmup` out to have it found"
            ));
        }
        None => format!(
            "its bound assumes independent loss episodes of up to {:.0} cells on average, which this traffic can bring (more if the run showed more)",
            round_up(evidence.end_to_end.total.episode.max(evidence.end_to_end.total.backlog)).ceil()
        ),
    };
    let cause = if loss.value > 0.0 { "too few episodes of loss were seen" } else { "no cell was lost" };
    if evidence.counts == Counts::Weights {
        return Some(format!(
            "{subject} unresolved and cannot be trusted: no path or only a few carry the estimate, and {bound}"
        ));
    }
    if evidence.phased {
        return Some(format!(
            "{subject} unresolved: periodic inputs keep their phases, so a replication sees only one way in which they meet, and {bound}; use thousands of short replications to measure it"
        ));
    }
    // The plan's warning has the advice.
    if plan.climbed_levels.is_some() {
        return Some(format!("{subject} unresolved: {cause}, and {bound}"));
    }
    let remedy = match (scenario.run.method, scenario.obstacle_to_splitting()) {
        // No run outlasts its trace.
        _ if scenario.has_trace() => "raise `replications`".to_owned(),
        _ if scenario.fabric().is_some() => "lengthen the run".to_owned(),
        (Method::Auto, Some(obstacle)) => {
            format!("splitting cannot work on {obstacle}, so lengthen the run")
        }
        // Splitting climbs the queues; it cannot make a source's rare state come sooner.
        (Method::Plain, None) if evidence.rare_burst.cells < 1.0 => {
            "set method = \"auto\" under [run]".to_owned()
        }
        (Method::Plain | Method::Auto | Method::Splitting, _) => "lengthen the run".to_owned(),
    };
    Some(format!("{subject} unresolved: {cause}, and {bound}; {remedy} to measure it"))
}
