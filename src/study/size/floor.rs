//! The loss or delay of a target that no buffer can prevent.

use std::collections::BTreeSet;

use super::{Measure, Target};
use crate::analytic;
use crate::meter::{Allowance, Meter};
use crate::scenario::{Fabric, Flows, Framing, Group, Scenario, Stream, Switch, surplus};
use crate::study::model_named;

/// The least that `target`'s traffic loses, even with the ports to itself.
pub(super) fn of(scenario: &Scenario, target: &Target) -> f64 {
    if let Some(fabric) = scenario.fabric() {
        return in_a_fabric(scenario, fabric, target).filter(|floor| floor.is_finite()).unwrap_or(0.0);
    }
    let senders = scenario.senders(target.class);
    let of_cells = if target.measure == Measure::Loss { scenario.loss_floor(&senders) } else { 0.0 };
    by_wire_time(scenario, &senders, target.measure).unwrap_or(0.0).max(of_cells)
}

/// What a port cannot send was lost there or before it, unless its senders were paused. No packet passes two ports
/// of a tier in the same direction, so what those shed adds up.
fn in_a_fabric(scenario: &Scenario, fabric: &Fabric, target: &Target) -> Option<f64> {
    let Some(clos) = fabric.clos() else {
        let stages = fabric.loads(|_| true).into_iter().filter(|_| target.is_overall());
        let share = |ports: Vec<f64>| {
            ports.iter().map(|&it| surplus(it, 1.0)).sum::<f64>() / ports.iter().sum::<f64>()
        };
        return stages.map(share).reduce(f64::max);
    };
    let counted = target.flows(scenario);
    let is_counted = |flows: &Flows| counted.iter().any(|it| std::ptr::eq(*it, flows));
    let pauses = |flows: &Flows| fabric.tiers.iter().any(|tier| tier.pauses(flows.class));
    let (lossy, hosts) = (fabric.loads(|it| is_counted(it) && !pauses(it)), fabric.loads(is_counted).pop()?);
    let mut shed = vec![[0.0; 2]; clos.levels.len()];
    for (tier, (level, ports)) in clos.levels.iter().zip(lossy).enumerate() {
        for (port, load) in ports.into_iter().enumerate() {
            let is_uplink = level.locate(port).2 >= level.down;
            shed[tier][usize::from(is_uplink)] += surplus(load, 1.0) * clos.speed(tier, port).share();
        }
    }
    let offered: f64 = hosts.iter().zip(&clos.host_speeds).map(|(load, speed)| load * speed.share()).sum();
    // At best the time is shed with the packets that count least for it, and is offered in those that count most.
    let for_a_slot =
        |bytes: u32| Some(counts(target.measure, clos.framing, bytes)? / clos.framing.slots(bytes));
    let of_sizes: Vec<f64> =
        counted.iter().flat_map(|flows| flows.packet_sizes()).map(for_a_slot).collect::<Option<_>>()?;
    let [least, most] = [f64::min, f64::max].map(|extreme| of_sizes.iter().copied().reduce(extreme));
    Some(shed.concat().into_iter().fold(0.0, f64::max) / offered * least? / most?)
}

/// What a packet of so many `bytes` counts for in a loss of cells, packets or bytes.
fn counts(measure: Measure, framing: Framing, bytes: u32) -> Option<f64> {
    match measure {
        Measure::Loss => Some(framing.cells(bytes).into()),
        Measure::PacketLoss => Some(1.0),
        Measure::ByteLoss => Some(bytes.into()),
        _ => None,
    }
}

/// The least time that any of `target`'s traffic spends on links.
pub(super) fn of_links(scenario: &Scenario, target: &Target) -> f64 {
    scenario
        .senders(target.class)
        .into_iter()
        .map(|it| scenario.link_time(it))
        .reduce(f64::min)
        .unwrap_or(0.0)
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
        for (bytes, packets) in source.sizes(source.frequency()) {
            let counts = counts(measure, source.framing, bytes)?;
            let (time, packets) = (source.framing.slots(bytes), packets * group.inputs as f64);
            (*slots, *cheapest, in_all) =
                (*slots + packets * time, cheapest.min(counts / time), in_all + packets * counts);
        }
    }
    // What a port sheds was lost there or before it. So first hops add up, and any one port counts all its circuits.
    let shed = |only_first_hops: bool| {
        let mut counted = BTreeSet::new();
        let add = |(slots, cheapest): &mut (f64, Option<f64>), _: &Group, it: Stream| {
            let counts = if only_first_hops { it.step == 0 } else { counted.insert((it.group, it.hop)) };
            if counts {
                *slots += groups[it.group].0 * it.share;
                *cheapest = Some(cheapest.map_or(groups[it.group].1, |least| least.min(groups[it.group].1)));
            }
        };
        let offered = scenario.system.port_table(senders.iter().copied(), add).into_iter().flatten();
        let wires = scenario.switches().into_iter().filter_map(Switch::wires).flat_map(|wires| &wires.ports);
        wires.zip(offered).map(|(wire, (slots, cheapest))| {
            surplus(slots, wire.speed.share()) * cheapest.filter(|it| it.is_finite()).unwrap_or(0.0)
        })
    };
    let is_network = scenario.single().is_none();
    let lost = is_network.then(|| shed(false)).into_iter().flatten().fold(shed(true).sum(), f64::max);
    Some(lost / in_all).filter(|floor| floor.is_finite())
}
