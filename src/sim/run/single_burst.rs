//! Plans the run of an incast that happens once. It begins as the warm-up ends, and a replication measures
//! until it is gone.

use super::cautions;
use super::plan::{Plan, round_up};
use super::setup::Setup;
use crate::scenario::{Scenario, Stream};
use crate::sim::Fallible;

/// A burst is given the time to leave at no less than this share of a port, whatever other traffic takes.
const LEAST_SHARE: f64 = 0.1;

/// In slots from the start of the single bursts.
pub(super) struct Times {
    /// Until their last cell has arrived.
    arrived: f64,
    /// Until it has left the last switch, if other traffic keeps to its mean.
    pub(super) gone: f64,
}

impl Times {
    /// `None` if there is no single burst.
    pub(super) fn of(scenario: &Scenario) -> Option<Self> {
        let (groups, offered) = (scenario.groups(), scenario.port_rates()?);
        let bursts = || {
            (0..groups.len()).filter(|&it| groups[it].once).filter_map(|it| Some((it, groups[it].event()?)))
        };
        // Of the groups of one table, only one comes.
        let share = |group: usize| groups[group].source.packets().map_or(1.0, |it| it.class_share);
        let is_queued = |group: usize| groups[group].shared_wires().is_some();
        let in_turn: f64 =
            bursts().filter(|it| is_queued(it.0)).map(|(group, (slots, _))| share(group) * slots).sum();
        let arrived = bursts().map(|(_, (slots, _))| slots).reduce(f64::max)?.max(in_turn);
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
            let speed =
                switch.wires().map_or(switch.service_rate(hop.port), |it| it.ports[hop.port].speed.share());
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
        let gone = arrived + slowness * bursts().map(to_leave).fold(0.0, f64::max);
        Some(Self { arrived: arrived.ceil() + 1.0, gone: round_up(gone + 1.0).ceil() })
    }
}

/// Checks a `plan` that has its lengths, and says what its figures mean.
pub(super) fn complete(setup: &Setup<'_>, mut plan: Plan) -> Fallible<Plan> {
    let (scenario, run) = (setup.scenario, &setup.scenario.run);
    let arrived = Times::of(scenario).map_or(0.0, |times| times.arrived);
    if plan.length < arrived {
        let message =
            format!("the single burst takes {arrived} slots to arrive, and the run would end before that");
        return scenario.refuse(
            "run.slots",
            message,
            "leave this key out, and the run lasts until the burst is gone",
        );
    }
    plan.warnings.extend(cautions::short_warmup(setup, &plan));
    if scenario.active_classes().next().is_some() {
        plan.warnings.push(format!(
            "the figures are those of {} bursts, each beside other traffic of its own; a loss of 0 means that none of them lost, and up to {} of such bursts still may",
            run.replications,
            crate::scenario::percent(1.0 - (1.0 - run.confidence).powf(1.0 / run.replications as f64))
        ));
    }
    Ok(plan)
}
