//! The loss of a target that no buffer can prevent.

use super::{Measure, Target};
use crate::analytic;
use crate::meter::{Allowance, Meter};
use crate::scenario::{Group, Scenario, Stream, surplus};
use crate::study::model_named;

/// The least that `target`'s traffic loses, even with the ports to itself.
pub(super) fn of(scenario: &Scenario, target: &Target) -> f64 {
    let senders = scenario.senders(target.class);
    let of_cells = if target.measure == Measure::Loss { scenario.loss_floor(&senders) } else { 0.0 };
    by_wire_time(scenario, &senders, target.measure).unwrap_or(0.0).max(of_cells)
}

/// What head-of-line blocking costs with any buffer; 0 unless its model covers the scenario and soon ends.
pub(super) fn of_saturation(scenario: &Scenario, target: &Target) -> f64 {
    let solve = |model| analytic::solve_with(model, scenario, &Meter::new(Allowance::of_seconds(2.0))).ok();
    let is_overall = target.measure == Measure::Loss && target.class.is_none();
    let point = model_named("head-of-line").ok().filter(|_| is_overall).and_then(solve);
    point.and_then(|point| point.metrics.loss).map_or(0.0, |loss| loss.value)
}

/// A port must shed the wire time that it does not have, and at best does so with the packets that count
/// least for their time. `None` unless all `senders` are sources of packets.
fn by_wire_time(scenario: &Scenario, senders: &[usize], measure: Measure) -> Option<f64> {
    // By group: its wire time, and the least that a slot of it counts for.
    let (mut groups, mut in_all) = (vec![(0.0, f64::INFINITY); scenario.groups().len()], 0.0);
    for &sender in senders {
        let (group, (slots, cheapest)) = (&scenario.groups()[sender], &mut groups[sender]);
        let source = group.source.packets()?;
        for (bytes, packets) in source.sizes() {
            let counts = f64::from(match measure {
                Measure::Loss => source.framing.cells(bytes),
                Measure::PacketLoss => 1,
                Measure::ByteLoss => bytes,
                Measure::Delay => return None,
            });
            let (time, packets) = (source.framing.slots(bytes), packets * group.inputs as f64);
            (*slots, *cheapest, in_all) =
                (*slots + packets * time, cheapest.min(counts / time), in_all + packets * counts);
        }
    }
    // Traffic from another switch may have been thinned there, so only the first hop counts.
    let add = |(slots, cheapest): &mut (f64, Option<f64>), _: &Group, Stream { group, share, step, .. }| {
        if step == 0 {
            *slots += groups[group].0 * share;
            *cheapest = Some(cheapest.map_or(groups[group].1, |least| least.min(groups[group].1)));
        }
    };
    let mut lost = 0.0;
    for (switch, offered) in
        scenario.switches().iter().zip(scenario.system.port_table(senders.iter().copied(), add))
    {
        for (wire, (slots, cheapest)) in switch.wires()?.ports.iter().zip(offered) {
            lost += surplus(slots, wire.speed.share()) * cheapest.filter(|it| it.is_finite()).unwrap_or(0.0);
        }
    }
    Some(lost / in_all).filter(|floor| floor.is_finite())
}
