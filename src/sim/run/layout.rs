//! What the tallies of a scenario describe.

use std::ops::Range;

use crate::scenario::{Group, Scenario, Service, SizeBins, Source, Switch, System};
use crate::stats::{FabricLayout, Layout, SwitchLayout, SwitchTally};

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
    let (groups, first) = (scenario.groups(), scenario.switches()[0]);
    let bare = |switch: &Switch| SwitchLayout {
        ports: switch.ports,
        classes: scenario.classes(),
        queues: switch.queues,
        queued_inputs: switch.crossbar().map_or(0, |crossbar| crossbar.inputs),
        fullest_input: switch.crossbar().map_or(0, |crossbar| switch.fullest_input(crossbar).into()),
        capacity: switch.capacity(),
        longest_queue: switch.longest_queue().into(),
        longest_delay: longest_delay(switch),
        with_packets: switch.carries_packets(),
        with_utilization: switch.service != Service::Unit,
        ..SwitchLayout::default()
    };
    let (mut switches, mut circuits) =
        (Vec::from_iter(scenario.switches().into_iter().map(bare)), Vec::new());
    let mut of_fabric = None;
    if let Some(fabric) = scenario.fabric() {
        let hosts = SwitchLayout { name: Some("hosts".to_owned()), queues: 1, ..switches[0].clone() };
        switches.iter_mut().zip(&fabric.tiers).for_each(|(it, tier)| it.name = Some(tier.name.clone()));
        switches.extend(fabric.clos().map(|_| hosts));
        switches
            .iter_mut()
            .zip(fabric.ports_by_tier())
            .for_each(|(it, ports)| (it.ports, it.classes) = (ports, 1));
        circuits.extend(fabric.source_classes().map(|class| (String::new(), class)));
        let bins = SizeBins::of(fabric.flows().iter().filter_map(|it| it.sizes.as_deref()));
        of_fabric = Some(FabricLayout {
            tiers: fabric.tiers.len(),
            hosts: fabric.hosts,
            tables: scenario.source_tables.clone(),
            table_names: fabric.table_names.clone(),
            size_names: (0..bins.ends.len()).map(|bin| bins.name(bin)).collect(),
        });
    } else if let System::Network(network) = &scenario.system {
        switches.iter_mut().zip(&network.switches).for_each(|(it, named)| it.name = Some(named.name.clone()));
        circuits
            .extend(network.circuits.iter().zip(groups).map(|(it, group)| (it.name.clone(), group.class)));
    } else {
        let in_batches = |it: &Source| it.has_batches() || matches!(it, Source::Trace(trace) if !trace.paced);
        let loses_batches = !first.drops_held_cells() && first.wires().is_none();
        switches[0].with_batches = loses_batches && scenario.sources().any(in_batches);
        switches[0].origins = origins(groups);
    }
    // The ports of a fabric keep no distributions.
    let lists = switches
        .iter()
        .filter(|_| of_fabric.is_none())
        .map(|switch| switch.ports + switch.queued_inputs)
        .sum::<usize>();
    Layout {
        last_level: SwitchTally::last_level(lists + circuits.len()),
        switches,
        end_to_end: SwitchLayout { ports: circuits.len(), classes: 1, ..SwitchLayout::default() },
        circuits,
        tick: first.fastest_server().map(|rate| 1.0 / rate / Layout::TICKS_PER_SERVICE as f64),
        steps_per_slot: first.wires().map(|wires| wires.framing.steps_per_slot()),
        confidence: scenario.run.confidence,
        fabric: of_fabric,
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
