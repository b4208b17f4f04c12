//! The loss of a target that no buffer can prevent.

use super::{Measure, Target};
use crate::analytic;
use crate::meter::{Allowance, Meter};
use crate::scenario::{Scenario, surplus};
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
    let single = scenario.single()?;
    let wires = single.switch.wires()?;
    let mut groups = Vec::new();
    for group in senders.iter().map(|&sender| &single.groups[sender]) {
        let (mut slots, mut counted, mut cheapest) = (0.0, 0.0, f64::INFINITY);
        for (bytes, packets) in group.source.packets()?.sizes() {
            let counts = f64::from(match measure {
                Measure::Loss => wires.framing.cells(bytes),
                Measure::PacketLoss => 1,
                Measure::ByteLoss => bytes,
                Measure::Delay => return None,
            });
            let (time, packets) = (wires.framing.slots(bytes), packets * group.inputs as f64);
            (slots, counted) = (slots + packets * time, counted + packets * counts);
            cheapest = cheapest.min(counts / time);
        }
        groups.push((&group.destinations, slots, counted, cheapest));
    }
    let mut lost = 0.0;
    for (port, wire) in wires.ports.iter().enumerate() {
        let here = || groups.iter().filter(|(destinations, ..)| destinations.share(port) > 0.0);
        let offered = here().map(|(destinations, slots, ..)| slots * destinations.share(port)).sum();
        let excess = surplus(offered, wire.speed.share());
        if excess > 0.0 {
            lost += excess * here().map(|&(.., cheapest)| cheapest).fold(f64::INFINITY, f64::min);
        }
    }
    Some(lost / groups.iter().map(|(_, _, counted, _)| counted).sum::<f64>())
        .filter(|floor| floor.is_finite())
}
