//! Plans the run of an incast that happens once, or of a round of flows. It begins as the warm-up ends, and a replication measures
//! until it is gone.

use super::cautions;
use super::plan::{Plan, round_up};
use super::setup::Setup;
use super::unsettled::doubt_delays;
use crate::metrics::Point;
use crate::scenario::{Fabric, Flows, Packets, Source, Stream};
use crate::sim::Fallible;
use crate::sim::record::Replica;

/// A burst is given the time to leave at no less than this share of a port, whatever other traffic takes.
const LEAST_SHARE: f64 = 0.1;

/// A replication goes on in steps of this share of its planned length, so many times at most, until the burst is gone.
const STEP: f64 = 0.25;
const MOST_STEPS: usize = 400;

/// In slots from the start of the single bursts.
pub(super) struct Times {
    /// Until their last cell has arrived.
    pub(super) arrived: f64,
    /// Until it has left the last switch, if other traffic keeps to its mean.
    pub(super) gone: f64,
}

impl Times {
    /// `None` if there is no single burst.
    pub(super) fn of(setup: &Setup<'_>) -> Option<Self> {
        let scenario = setup.scenario;
        if let Some(load) =
            setup.congestion.fabric.as_ref().filter(|_| scenario.fabric().is_some_and(Fabric::has_round))
        {
            let arrived = scenario
                .flows()
                .iter()
                .filter(|it| it.is_round())
                .map(Flows::jitter)
                .fold(0.0, f64::max)
                .floor()
                + 1.0;
            return Some(Self { arrived, gone: round_up(arrived + load.round_time).ceil() });
        }
        let (groups, offered) = (scenario.groups(), scenario.port_rates()?);
        let bursts = || {
            (0..groups.len()).filter(|&it| groups[it].once).filter_map(|it| Some((it, groups[it].event()?)))
        };
        // Of the groups of one table, only one comes.
        let share = |group: usize| groups[group].source.packets().map_or(1.0, |it| it.class_share);
        let is_queued = |group: usize| groups[group].shared_wires().is_some();
        let in_turn: f64 =
            bursts().filter(|it| is_queued(it.0)).map(|(group, (slots, _))| share(group) * slots).sum();
        let longest = bursts().map(|(_, (slots, _))| slots).reduce(f64::max)?;
        // On a shared wire they follow each other and the packet that is there, and take turns with trains.
        let sharing = || scenario.sources().filter_map(Source::packets).filter(|it| it.shared.is_some());
        let largest = |it: &Packets| it.framing.slots(it.largest()) / it.speed.share();
        let of_trains = sharing().filter(|it| !it.is_incast()).map(largest).fold(0.0, f64::max);
        let turns = bursts().filter(|it| is_queued(it.0)).filter_map(|it| groups[it.0].source.packets());
        let turns: f64 = turns.map(|it| it.class_share * it.burst.packets).sum();
        let arrived = longest.max(in_turn + turns * of_trains) + sharing().map(largest).fold(0.0, f64::max);
        // By port: the cells of all bursts that may go there, and the slots of the fastest port that they take.
        let work = scenario.system.port_table(
            bursts().map(|it| it.0),
            |(cells, slots): &mut (f64, f64), group, it| {
                let own = share(it.group) * group.event().map_or(0.0, |event| event.1);
                let density = group.source.packets().map_or(1.0, |it| it.burst.cells / it.burst.slots);
                (*cells, *slots) = (*cells + own, *slots + own / density);
            },
        );
        let drain = |Stream { hop, .. }: Stream| {
            let (switch, (cells, slots)) = (scenario.switch(hop.switch), work[hop.switch][hop.port]);
            let speed = switch.port_speed(hop.port);
            let left = (1.0 - offered[hop.switch][hop.port] / switch.service_rate(hop.port)).max(LEAST_SHARE);
            (f64::from(switch.longest_queue()) / cells).min(1.0) * slots / speed / left + 1.0
        };
        let to_leave = |(group, _): (usize, _)| {
            let drains = scenario.system.route(group).map(drain);
            scenario.link_time(group)
                + if scenario.single().is_some() { drains.fold(0.0, f64::max) } else { drains.sum() }
        };
        // The buffer of a crossbar's inputs may be left at a little over half a port's rate.
        let slowness = if scenario.crossbar().is_some() { 2.0 } else { 1.0 };
        let in_a_banyan = scenario.fabric().map_or(0.0, |fabric| {
            let room =
                fabric.tiers.iter().map(|tier| tier.switches as f64 * tier.switch.capacity() as f64).sum();
            fabric.crossing_time() + bursts().map(|(_, (_, cells))| cells).sum::<f64>().min(room)
        });
        let gone = arrived + in_a_banyan + slowness * bursts().map(to_leave).fold(0.0, f64::max);
        Some(Self { arrived: arrived.ceil() + 1.0, gone: round_up(gone + 1.0).ceil() })
    }
}

/// Checks a `plan` that has its lengths, and says what its figures mean.
pub(super) fn complete(setup: &Setup<'_>, mut plan: Plan) -> Fallible<Plan> {
    let (scenario, run) = (setup.scenario, &setup.scenario.run);
    let arrived = Times::of(setup).map_or(0.0, |times| times.arrived);
    if plan.length < arrived {
        let takes = match scenario.flows() {
            [] => format!("the single burst takes {arrived} slots to arrive"),
            _ => format!("the flows of the round take {arrived} slots to start"),
        };
        let message = format!("{takes}, and the run would end before that");
        return scenario.refuse(
            "run.slots",
            message,
            "leave this key out, and the run lasts until the burst is gone",
        );
    }
    if setup.congestion.fabric.as_ref().is_none_or(|load| load.has_lasting_traffic()) {
        plan.warnings.extend(cautions::short_warmup(setup, &plan));
    }
    if scenario.active_classes().next().is_some() {
        plan.warnings.push(format!(
            "the figures are those of {} bursts, each beside other traffic of its own; a loss of 0 means that none of them lost, and up to {} of such bursts still may",
            run.replications,
            crate::scenario::percent(1.0 - (1.0 - run.confidence).powf(1.0 / run.replications as f64))
        ));
    }
    Ok(plan)
}

/// Goes on with a replication that has run for its `plan`, unless its length was given, until the single bursts are
/// gone. Returns whether some of their cells are still held.
pub(super) fn wait(
    setup: &Setup<'_>,
    plan: &Plan,
    replica: &mut dyn Replica,
    mut advance: impl FnMut(&mut dyn Replica, f64) -> Fallible<()>,
) -> Fallible<bool> {
    let (scenario, groups) = (setup.scenario, setup.scenario.groups());
    let is_burst = match scenario.single() {
        _ if !scenario.has_single_burst() => return Ok(false),
        Some(_) => {
            Vec::from_iter(setup.blueprint.traffic.group_of_each_input().map(|group| groups[group].once))
        }
        None => Vec::from_iter(groups.iter().map(|circuit| circuit.once)),
    };
    for step in (1..=MOST_STEPS).take_while(|_| scenario.run.length.is_none()) {
        if !replica.holds_any(&is_burst) {
            return Ok(false);
        }
        advance(replica, plan.warmup + plan.length + step as f64 * (STEP * plan.length).ceil())?;
    }
    Ok(replica.holds_any(&is_burst))
}

/// Marks the delays of a run in which some replications ended before their bursts had left, and says so.
pub(super) fn doubt(setup: &Setup<'_>, point: &mut Point) {
    point.for_all_metrics(&doubt_delays);
    let cause = match setup.scenario.run.length {
        Some(_) => "leave `slots` out, and the run lasts until it has",
        None => "other traffic leaves it next to nothing of its port",
    };
    point.warnings.push(format!(
        "some of the single burst had not left when the run ended, so the delays are unresolved; {cause}"
    ));
}
