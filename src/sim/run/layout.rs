//! What the tallies of a scenario describe.

use std::ops::Range;

use crate::scenario::{Group, Scenario, Service, Source, Switch, System};
use crate::stats::{Layout, SwitchLayout, SwitchTally};

/// The longest that a cell can wait, where every service takes a fixed time.
fn longest_delay(switch: &Switch) -> Option<f64> {
    match &switch.service {
        _ if switch.has_class_queues() || switch.crossbar().is_some() => None,
        Service::Unit => Some(switch.longest_queue().div_ceil(switch.wavelengths).into()),
        Service::Constant(rates) => {
            Some(f64::from(switch.longest_queue()) / rates.iter().copied().fold(f64::INFINITY, f64::min))
        }
        Service::GGeo(_) | Service::Exponential(_) | Service::Wire(_) => None,
    }
}

pub(super) fn layout(scenario: &Scenario) -> Layout {
    let (groups, classes) = (scenario.groups(), scenario.classes());
    let bare = |switch: &Switch| SwitchLayout {
        name: None,
        ports: switch.ports,
        classes,
        queues: switch.queues,
        origins: Vec::new(),
        fullest_input: switch.crossbar().map(|crossbar| switch.fullest_input(crossbar).into()),
        capacity: switch.capacity(),
        longest_queue: switch.longest_queue().into(),
        longest_delay: longest_delay(switch),
        with_batches: false,
        with_packets: switch.carries_packets(),
        with_utilization: switch.service != Service::Unit,
    };
    let (switches, circuits, tick) = match &scenario.system {
        System::Single(single) => {
            let in_batches = |group: &Group| {
                group.source.has_batches() || matches!(&group.source, Source::Trace(trace) if !trace.paced)
            };
            let with_batches = groups.iter().any(in_batches)
                && !single.switch.drops_held_cells()
                && single.switch.wires().is_none();
            let tick = match &single.switch.service {
                Service::Exponential(rates) | Service::Constant(rates) => {
                    Some(1.0 / rates.iter().copied().fold(0.0, f64::max) / Layout::TICKS_PER_SERVICE as f64)
                }
                Service::Unit | Service::GGeo(_) | Service::Wire(_) => None,
            };
            (
                vec![SwitchLayout { origins: origins(groups), with_batches, ..bare(&single.switch) }],
                Vec::new(),
                tick,
            )
        }
        System::Network(network) => (
            network
                .switches
                .iter()
                .map(|named| SwitchLayout { name: Some(named.name.clone()), ..bare(&named.switch) })
                .collect(),
            network
                .circuits
                .iter()
                .zip(groups)
                .map(|(circuit, group)| (circuit.name.clone(), group.class))
                .collect(),
            None,
        ),
    };
    Layout {
        last_level: SwitchTally::last_level(
            switches.iter().map(|switch| switch.ports + switch.queued_inputs()).sum::<usize>()
                + circuits.len(),
        ),
        switches,
        circuits,
        tick,
        steps_per_slot: scenario.switches()[0].wires().map(|wires| wires.framing.steps_per_slot()),
        confidence: scenario.run.confidence,
    }
}

/// The inputs of each origin: first each group, then each input of a trace on its own.
fn origins(groups: &[Group]) -> Vec<Range<usize>> {
    let (mut origins, mut of_trace, mut first) = (Vec::new(), 0..0, 0);
    for group in groups {
        let inputs = first..first + group.inputs;
        first = inputs.end;
        if matches!(group.source, Source::Trace(_)) {
            of_trace = inputs;
            origins.push(0..0);
        } else {
            origins.push(inputs);
        }
    }
    origins.extend(of_trace.map(|input| input..input + 1));
    origins
}
