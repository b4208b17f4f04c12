//! What the keys of a fabric come to, for `check`.

use std::collections::BTreeSet;

use super::of_switch;
use crate::metrics::{
    Busiest, FabricOutline, FlowsOutline, HeadroomOutline, PauseLevels, PauseOutline, TierOutline,
};
use crate::scenario::{ByPort, Clos, Fabric, PauseLevel, Scenario, Speed, Starts, Tier};

/// `None` if the scenario has no fabric.
pub(crate) fn fabric_outline(scenario: &Scenario) -> Option<FabricOutline> {
    let fabric = scenario.fabric()?;
    let tier = |(index, tier): (usize, &Tier)| TierOutline {
        switch: of_switch(scenario, Some(tier.name.clone()), &tier.switch, &[]),
        switches: tier.switches,
        ports: tier.switch.ports,
        pause: pause(scenario, fabric, index),
    };
    Some(FabricOutline {
        kind: fabric.kind,
        hosts: fabric.hosts,
        slot_seconds: scenario.scale.slot_seconds(),
        cell_bytes: scenario.scale.cell_size,
        busiest_port: busiest(fabric, &fabric.loads(|_| true)),
        busiest_in_round: fabric.clos().and_then(|clos| busiest(fabric, &fabric.round_work(clos))),
        tiers: fabric.tiers.iter().enumerate().map(tier).collect(),
        traffic: fabric.clos().and_then(|clos| tables(scenario, fabric, clos)).unwrap_or_default(),
    })
}

/// `None` if no port has any `work`.
fn busiest(fabric: &Fabric, work: &ByPort<f64>) -> Option<Busiest> {
    let most = work.iter().flatten().copied().fold(0.0, f64::max);
    let mut ports = work.iter().enumerate().flat_map(|(tier, ports)| {
        // Equal loads differ by their rounding.
        (0..ports.len()).filter(move |&port| ports[port] > most * (1.0 - 1e-9)).map(move |port| (tier, port))
    });
    let (tier, port) = ports.next()?;
    Some(Busiest { name: fabric.port_name(tier, port), value: most, others: ports.count() })
}

fn pause(scenario: &Scenario, fabric: &Fabric, tier: usize) -> Option<PauseOutline> {
    let (pause, clos) = (fabric.tiers[tier].pause.as_ref()?, fabric.clos()?);
    let cell_bytes = clos.framing.cell_size;
    let fastest = 8.0 * f64::from(cell_bytes) / scenario.scale.slot_seconds()?;
    let mut speeds = Vec::from_iter((0..fabric.tiers[tier].ports()).map(|port| clos.speed(tier, port)));
    speeds.sort_by(|a, b| a.share().total_cmp(&b.share()));
    speeds.dedup();
    let mut auto = pause.headroom.clone();
    auto.given = None;
    let headroom = |speed: Speed| {
        let cells = pause.headroom.at(clos, speed);
        HeadroomOutline {
            bits_per_second: (fastest * speed.share()).round(),
            cells,
            bytes: u64::from(cells) * u64::from(cell_bytes),
            needed: auto.at(clos, speed),
        }
    };
    let classes = BTreeSet::from_iter(fabric.source_classes().filter(|&class| pause.covers(class)));
    Some(PauseOutline {
        classes: classes.into_iter().map(|class| scenario.class_label(class)).collect(),
        levels: match pause.xoff {
            PauseLevel::Static(xoff) => PauseLevels::Static { xoff, xon: xoff.saturating_sub(pause.gap) },
            PauseLevel::Alpha(alpha) => PauseLevels::Dynamic { alpha, gap: pause.gap },
        },
        auto: pause.headroom.given.is_none(),
        densest_packet: pause.headroom.densest,
        headroom: speeds.into_iter().map(headroom).collect(),
        always_enough: pause.headroom.is_enough(),
    })
}

fn tables(scenario: &Scenario, fabric: &Fabric, clos: &Clos) -> Option<Vec<FlowsOutline>> {
    let named = |name: &String| FlowsOutline { name: name.clone(), ..FlowsOutline::default() };
    let (mut tables, slot) =
        (Vec::from_iter(fabric.table_names.iter().map(named)), scenario.scale.slot_seconds()?);
    // A table has an entry for each class. They differ only in their shares, so each gives the whole table.
    for (flows, &table) in clos.flows.iter().zip(&scenario.source_tables) {
        let table = &mut tables[table];
        table.mean_flow_bytes = flows.sizes.as_ref().map(|sizes| sizes.mean());
        table.file = flows.sizes.as_ref().and_then(|sizes| sizes.file.clone());
        let pairs = Some(flows.senders().map(|(_, pairs)| pairs).sum());
        match flows.starts {
            Starts::Poisson { load } => {
                let wires: f64 = flows.senders().map(|(host, _)| clos.host_speeds[host].share()).sum();
                table.flows_per_second = Some(load * wires / flows.slots(clos.framing) / slot);
            }
            Starts::Once { .. } if flows.is_round() => table.flows_in_round = pairs,
            Starts::Once { .. } => table.endless_flows = pairs,
        }
    }
    Some(tables)
}
