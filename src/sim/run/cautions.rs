//! What a reader must be told of a run: before it, from its plan, and after it, from its result.

use super::plan::{Plan, round_up};
use crate::metrics::{Cells, Estimate, Metrics, Point};
use crate::scenario::{MatchingRule, Method, Source, limits};
use crate::sim::run::setup::Setup;
use crate::stats::{Counts, Evidence, Starved};

pub(super) fn of_plan(setup: &Setup<'_>, plan: &Plan) -> Vec<String> {
    let (run, congestion, unit) = (&setup.scenario.run, &setup.congestion, setup.unit());
    let (burst, settling) = (congestion.memory(), setup.settling_time());
    let mut warnings = Vec::new();
    if plan.unsettled && plan.warmup < 5.0 * burst && settling < burst / 100.0 {
        // Sources start in their stationary state, so each replication is a fresh look at them.
        let short = round_up((10.0 * settling).max(1e3 * setup.slot_time()));
        let key = if setup.layout.tick.is_some() { "duration" } else { "slots" };
        warnings.push(format!(
            "the traffic takes about {} {unit} to forget its state, so the queues had not settled and no run of this length sees enough of it; many short replications do: set warmup = {short}, {key} = {short} and replications = 20000 under [run]",
            round_up(burst)
        ));
    } else if plan.unsettled {
        warnings.push(format!(
            "the queues had not settled within the warm-up that could be afforded, so the figures may describe a switch that is still filling; the warm-up is {} {unit}: set a longer `warmup`, such as {}, and run",
            plan.warmup,
            round_up(setup.least_warmup().max(2.0 * plan.warmup)).min(limits::SLOTS as f64 * setup.slot_time())
        ));
    } else if burst > setup.slot_time() && plan.warmup < 5.0 * burst {
        warnings.push(format!("a warm-up of {} {unit} is short beside the traffic's bursts of about {}; leave `warmup` out to have it found", plan.warmup, round_up(burst)));
    } else if plan.warmup < settling / 2.0 && plan.length < 50.0 * settling {
        warnings.push(format!("a warm-up of {} {unit} is short beside the {} or so that the queues take to settle; leave `warmup` out to have it found", plan.warmup, round_up(settling)));
    }
    let bursts = congestion.fewest_bursts(plan.length, run.replications);
    let short = burst > setup.slot_time() && plan.length < 50.0 * burst && run.replications < 1_000;
    if (bursts < 100.0 || short) && !plan.unsettled {
        warnings.push(format!("a run of {} {unit} is short beside the traffic's bursts of about {}, so the intervals may be too narrow; lengthen it", plan.length, round_up(burst)));
    }
    if setup
        .groups
        .iter()
        .any(|group| matches!(group.source, Source::HeavyTailed { shape, .. } if shape <= 2.0))
    {
        warnings.push("with `shape` of 2 or less burst lengths have no finite variance: rare huge bursts decide the result, and the intervals are too narrow at any run length".to_owned());
    }
    let has_pointers =
        setup.scenario.crossbar().is_some_and(|it| matches!(it.matching, MatchingRule::Islip { .. }));
    if has_pointers
        && setup.groups.iter().any(|group| matches!(group.source, Source::Incast { .. }) && group.inputs > 1)
    {
        warnings.push("an incast takes iSLIP's pointer once round, so inputs may keep the order that they start with until a cell is lost; figures by input are those of a switch whose pointers began at 0, and can differ from the very long run".to_owned());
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
        warnings.push(format!(
            "{}, and its estimate cannot be trusted",
            climbed(plan.climbed_levels.unwrap_or(0))
        ));
    } else if let Some(levels) = plan.climbed_levels {
        warnings.push(format!(
            "{}, so this is a plain run; a longer one may see that loss, and method = \"splitting\" climbs past 1e-19",
            climbed(levels)
        ));
    }
    warnings
}

fn doubt_delays(Metrics { delay, delay_p50, delay_p90, delay_p99, delay_p999, .. }: &mut Metrics) {
    for found in [delay, delay_p50, delay_p90, delay_p99, delay_p999].into_iter().flatten() {
        *found = Estimate { low: Some(0.0), high: None, unresolved: true, ..*found };
    }
}

/// Marks the delays of a crossbar as unresolved, and says why.
pub(super) fn lagging_delays(point: &mut Point) -> String {
    let parts = point.ports.iter_mut().chain(&mut point.inputs).chain(&mut point.classes);
    parts.map(|part| &mut part.metrics).chain([&mut point.metrics]).for_each(doubt_delays);
    "the cells that left had waited less than those that stay will, so the delays are unresolved: the queues filled only lately, or some are starved; set a much longer `warmup`".to_owned()
}

/// The cells of a `starved` class that leave within a run are not typical. Marks its delays as unresolved,
/// with those of all that has its cells, and says so.
pub(super) fn starvation(setup: &Setup<'_>, starved: &[Starved], point: &mut Point) -> Option<String> {
    let Starved { class, is_growing } =
        *starved.iter().find(|starved| starved.is_growing).or(starved.first())?;
    let name = setup.scenario.class_label(class);
    if is_growing {
        return Some(format!(
            "class {name} is starved, and was still taking over the buffer, so all figures are unresolved; set a much longer `warmup`, or bound its queues with `queue_limit`"
        ));
    }
    let is_starved = |class: usize| starved.iter().any(|starved| starved.class == class);
    let doubt = |point: &mut Point| {
        let classes = point.classes.iter_mut().enumerate();
        let circuits = setup.groups.iter().map(|group| group.class).zip(&mut point.circuits);
        let own = classes.chain(circuits).filter(|&(class, _)| is_starved(class)).map(|(_, part)| part);
        own.chain(&mut point.ports)
            .map(|part| &mut part.metrics)
            .chain([&mut point.metrics])
            .for_each(doubt_delays);
    };
    doubt(point);
    point.switches.iter_mut().for_each(doubt);
    if point.classes[class].metrics.delay.is_none() {
        return Some(format!(
            "class {name} is starved: it holds cells and sent none, so it has no delay, and the overall delay is unresolved"
        ));
    }
    Some(format!(
        "class {name} is nearly starved: at some port its cells wait longer than this run can show, so its delay and the overall delay are unresolved; set a much longer `warmup`"
    ))
}

/// Says what a crossbar carried while its queues were still growing.
pub(super) fn filling_crossbar(point: &Point) -> Option<String> {
    let Cells { offered, sent, .. } = point.cells?;
    Some(format!(
        "the crossbar sent {:.2}% of the cells that it was offered, and its queues were still growing, so all figures are unresolved; if its matching cannot carry this load, they grow until a buffer is full: set a smaller `buffer`, `queue_limit` or `output_buffer`, or a much longer `warmup`",
        100.0 * sent as f64 / offered as f64
    ))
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
            point.classes.iter().chain(&point.circuits).find_map(|part| unresolved(&part.metrics))?,
        ),
    };
    let scenario = setup.scenario;
    let bounded = loss.high < Some(1.0);
    if let Some(floor) = point.loss_floor.filter(|_| !bounded && unresolved(&point.metrics).is_some()) {
        let why = match scenario.crossbar() {
            Some(_) => {
                "its queues had not filled; an output without an `output_buffer` holds millions of cells"
                    .to_owned()
            }
            None => format!(
                "the buffer takes about {} {} to fill",
                round_up(setup.congestion.filling_time()),
                setup.unit()
            ),
        };
        return Some(format!(
            "the loss is at least {floor:.4e} whatever the buffer, because {}; this run did not show it, since {why}",
            scenario.overload_at_inputs().unwrap_or("a port is offered more than it can send")
        ));
    }
    let bound = match setup.congestion.unbounded_episodes() {
        Some(reason) => format!("there is no bound, since {reason}"),
        None if !evidence.bounds_hold || !evidence.settled => {
            return Some(format!(
                "{subject} unresolved, and has no bound, since the queues had no time to settle"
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
