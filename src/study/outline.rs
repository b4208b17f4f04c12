//! What a scenario's units come to, for `check`.

mod fabric;

pub(crate) use fabric::fabric_outline;

use crate::metrics::{ClassOutline, Outline};
use crate::scenario::{Scenario, Switch, System};

/// One for each switch; none if the scenario is in cells and slots, with one queue a port, or has a fabric.
pub(crate) fn outlines(scenario: &Scenario) -> Vec<Outline> {
    let switches = match &scenario.system {
        System::Single(single) => vec![(None, &single.switch)],
        System::Fabric(_) => return Vec::new(),
        System::Network(network) => {
            network.switches.iter().map(|named| (Some(named.name.clone()), &named.switch)).collect()
        }
    };
    if scenario.scale.cell_size.is_none() && !switches.iter().any(|(_, switch)| switch.has_class_queues()) {
        return Vec::new();
    }
    let offered = scenario.port_rates().unwrap_or_else(|| vec![Vec::new()]);
    (switches.into_iter().zip(offered))
        .map(|((name, switch), offered)| of_switch(scenario, name, switch, &offered))
        .collect()
}

/// Its ports are `offered` so many cells in a slot.
fn of_switch(scenario: &Scenario, name: Option<String>, switch: &Switch, offered: &[f64]) -> Outline {
    Outline {
        name,
        slot_seconds: scenario.scale.slot_seconds(),
        cell_bytes: scenario.scale.cell_size,
        buffer: switch.buffer,
        pools: switch.crossbar().map_or(switch.ports / switch.ports_per_pool(), |crossbar| crossbar.inputs),
        queues: switch.crossbar().map_or(switch.queues, |crossbar| crossbar.queues(switch.ports)),
        at_inputs: switch.crossbar().is_some(),
        output_buffer: switch.crossbar().and_then(|crossbar| crossbar.output_buffer),
        queue_limit: switch.common_room().and_then(|room| room.limit),
        reserved: switch.common_room().map_or(0, |room| room.reserved),
        classes: (0..switch.queues)
            .filter(|_| switch.common_room().is_none())
            .map(|class| ClassOutline {
                name: scenario.class_label(class),
                pool: switch.places(class),
                queue_limit: switch.room(class).limit,
                reserved: switch.room(class).reserved,
            })
            .collect(),
        // Both are in cells, of the packets that the port is offered, so padding cancels.
        port_loads: (0..).zip(offered).map(|(port, cells)| cells / switch.service_rate(port)).collect(),
    }
}
