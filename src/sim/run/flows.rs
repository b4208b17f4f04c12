//! What only a run of flows needs: the end of a replication, and what its reader must be told.

use super::plan::Plan;
use super::setup::Setup;
use crate::metrics::{FlowCounts, Point};
use crate::scenario::{Fabric, percent};
use crate::sim::Fallible;
use crate::sim::record::Replica;
use crate::stats::Tally;

/// A round may take so many times as long as was foreseen.
const ROUND_PATIENCE: f64 = 100.0;
/// Flows are followed after the measured time for as long as the replication has taken; and so many times that, if
/// its length was left open.
const FLOW_PATIENCE: f64 = 4.0;
/// That time is run in so many steps, since it is mostly far too long.
const STEPS: f64 = 256.0;
/// A run should hold so many of the large flows that carry most bytes.
const LARGE_FLOWS: f64 = 100.0;

/// Ends a replication that has run for its `plan`, or until its round was over. The flows that started in the measured
/// time are followed to their ends, while the traffic goes on. `advance` runs up to a time.
pub(super) fn finish(
    setup: &Setup<'_>,
    plan: &Plan,
    replica: &mut dyn Replica,
    mut advance: impl FnMut(&mut dyn Replica, f64) -> Fallible<()>,
) -> Fallible<Tally> {
    let (is_open, has_round) = (setup.scenario.run.length.is_none(), setup.scenario.has_single_burst());
    let Some(flows) = replica.flows() else { return Ok(replica.take_tally()) };
    if has_round && is_open && !flows.round_is_over {
        advance(replica, plan.warmup + ROUND_PATIENCE * plan.length)?;
    }
    let mut tally = replica.take_tally();
    let (taken, is_cut) = replica.flows().map_or((0.0, false), |flows| {
        flows.close();
        (flows.slots, has_round && !std::mem::take(&mut flows.round_is_over))
    });
    let patience = if is_open && !plan.unsettled { FLOW_PATIENCE } else { 1.0 };
    for step in (1..=(patience * STEPS) as u64).take_while(|_| !is_cut) {
        if !replica.flows().is_some_and(|flows| flows.awaits_any()) {
            break;
        }
        advance(replica, taken + (step as f64 * taken / STEPS).ceil())?;
    }
    replica.flows().into_iter().for_each(|flows| flows.add_to(&mut tally));
    Ok(tally)
}

/// Says that the run of a `plan` holds too few of the flows that matter most.
pub(super) fn short_run(setup: &Setup<'_>, plan: &Plan) -> Option<String> {
    let between = setup.congestion.fabric.as_ref()?.between_large_flows;
    let flows = plan.length * setup.scenario.run.replications as f64 / between;
    (flows < LARGE_FLOWS && !plan.unsettled).then(|| {
        format!(
            "the run holds only about {flows:.0} of the large flows that carry most bytes, so the intervals may be too narrow; lengthen it"
        )
    })
}

/// What a reader must know of the flows and losses of a `point` from so many `replications`.
pub(super) fn warnings(setup: &Setup<'_>, fabric: &Fabric, point: &Point, replications: u64) -> Vec<String> {
    let (mut warnings, run) = (Vec::new(), &setup.scenario.run);
    let FlowCounts { started, damaged, unfinished, .. } = point.flows.unwrap_or_default();
    let share =
        |flows: u64| format!("{flows} of {started} flows ({})", percent(flows as f64 / started as f64));
    if damaged > 0 {
        let of_round = if fabric.has_round() { ", and a round ends the sooner for it" } else { "" };
        warnings.push(format!(
            "some flows lost a packet, which is not sent again; completion times and slowdowns are those of the others{of_round}"
        ));
    }
    if unfinished > 0 {
        let advice = match run.length {
            Some(_) => "lengthen the run, or leave `slots` out",
            None => "other traffic leaves them too little of some link",
        };
        warnings.push(format!(
            "{} did not finish, so the times of flows are only lower bounds; {advice}",
            share(unfinished)
        ));
    }
    for (tier, own) in fabric.tiers.iter().zip(&point.tiers) {
        if let Some(pause) =
            tier.pause.as_ref().filter(|_| own.metrics.headroom_loss.is_some_and(|it| it.value > 0.0))
        {
            let needed =
                u64::from(pause.headroom.needed) * u64::from(setup.scenario.scale.cell_size.unwrap_or(1));
            warnings.push(format!(
                "the {} lost packets despite pause frames: its headroom was full before they took effect; headroom = \"auto\" gives it up to {needed} B, which is always enough",
                tier.name
            ));
        }
    }
    let is_proven =
        fabric.source_classes().all(|class| (0..fabric.tiers.len()).all(|it| fabric.is_lossless(it, class)));
    if setup.counts_replications() && !is_proven && point.metrics.loss.is_some_and(|loss| loss.value == 0.0) {
        warnings.push(format!(
            "a loss of 0 means that none of {replications} replications lost a packet; up to {} of others still may",
            percent(1.0 - (1.0 - run.confidence).powf(1.0 / replications as f64))
        ));
    }
    warnings
}
