//! Reads a network: named switches, and circuits whose paths must exist.

use std::collections::{HashMap, HashSet};

use super::classes::ClassNames;
use super::field::Field;
use super::packets::{self, WireTime};
use super::{source, switch};
use crate::scenario::error::Checked;

use crate::scenario::text::suggestion;
use crate::scenario::{Circuit, Destinations, Framing, Group, Hop, NamedSwitch, Network, limits};

pub(super) fn read(
    root: &Field<'_>,
    tables: &[Field<'_>],
    circuit_list: &Field<'_>,
    class_names: &ClassNames,
    wire_time: Option<WireTime>,
) -> Checked<Network> {
    let help = "move it into a [[circuit]] as its `source`";
    root.forbid("traffic", "a network's traffic comes from its circuits", help)?;
    let mut switches = switches(tables, wire_time)?;
    let by_name: HashMap<&str, usize> =
        switches.iter().enumerate().map(|(index, named)| (named.name.as_str(), index)).collect();

    let (mut circuits, mut groups, mut names, mut inputs) = (Vec::new(), Vec::new(), HashSet::new(), 0);
    for (index, table) in circuit_list.one_or_many()?.iter().enumerate() {
        let group = group(table, class_names, wire_time.and_then(WireTime::of_packets))?;
        let circuit = circuit(table, index, &switches, &by_name)?;
        if !names.insert(circuit.name.clone()) {
            let help = "give each circuit its own name";
            return table.at("name").refuse(format!("another circuit is named \"{}\"", circuit.name), help);
        }
        inputs += group.inputs;
        if inputs > limits::CIRCUITS {
            let help = "use fewer circuits";
            return table.refuse(format!("the network has more than {} sources", limits::CIRCUITS), help);
        }
        circuits.push(circuit);
        groups.push(group);
    }
    source::check_volume(circuit_list, &groups)?;

    let mut classes = vec![1; switches.len()];
    for (circuit, group) in circuits.iter().zip(&groups) {
        for hop in &circuit.path {
            classes[hop.switch] = classes[hop.switch].max(group.class + 1);
        }
    }
    let (mut queues, mut places) = (0, 0);
    for ((table, named), classes) in tables.iter().zip(&mut switches).zip(classes) {
        switch::cover_classes(table, &mut named.switch, classes, class_names)?;
        queues += (named.switch.ports * named.switch.queues) as u64;
        places += named.switch.capacity();
        if queues > limits::QUEUES || places > limits::TOTAL_BUFFER {
            let (queues, places) = (limits::QUEUES, limits::TOTAL_BUFFER);
            let message =
                format!("the network is past the limit of {queues} queues or {places} buffered cells in all");
            return table.refuse(message, "use fewer classes or smaller switches");
        }
    }
    Ok(Network { switches, circuits, groups })
}

fn switches(tables: &[Field<'_>], wire_time: Option<WireTime>) -> Checked<Vec<NamedSwitch>> {
    let (mut switches, mut names, mut ports, mut places) = (Vec::new(), HashSet::new(), 0, 0);
    for table in tables {
        let field = table.needs("name", "\"edge\"")?;
        let name = field.text()?;
        if !names.insert(name) {
            let help = "give each switch its own name";
            return field.refuse(format!("another switch is named \"{name}\""), help);
        }
        table.forbid("inputs", "a network's inputs are its circuits", "remove this key")?;
        let switch = switch::read(table, None, wire_time)?;
        ports += switch.ports as u64;
        places += switch.capacity();
        if ports > limits::PORTS || places > limits::TOTAL_BUFFER {
            let message = format!(
                "the network is past the limit of {} ports or {} buffered cells in all",
                limits::PORTS,
                limits::TOTAL_BUFFER
            );
            return table.refuse(message, "use fewer or smaller switches");
        }
        switches.push(NamedSwitch { name: name.to_owned(), switch });
    }
    Ok(switches)
}

fn group(table: &Field<'_>, class_names: &ClassNames, framing: Option<Framing>) -> Checked<Group> {
    let traffic = table.needs("source", "{ kind = \"ggeo\", rate = 0.2, scv = 10 }")?;
    Ok(Group {
        source: source::read(&traffic, false, framing, None, class_names)?,
        inputs: traffic.count_or("inputs", 1, 1..=limits::INPUTS)? as usize,
        destinations: Destinations::Uniform { ports: 1 },
        class: class_names.of(table)?,
        once: packets::is_single_burst(&traffic),
    })
}

fn circuit(
    table: &Field<'_>,
    index: usize,
    switches: &[NamedSwitch],
    by_name: &HashMap<&str, usize>,
) -> Checked<Circuit> {
    let path = table.needs("path", "[[\"edge\", 0], [\"core\", 2]]")?;
    if path.items()?.len() > limits::HOPS {
        return path.refuse(format!("the path has more than {} hops", limits::HOPS), "shorten it");
    }
    Ok(Circuit {
        name: table.optional("name").map_or(Ok(index.to_string()), |name| name.text().map(str::to_owned))?,
        path: path.each(|field| hop(field, switches, by_name))?,
    })
}

fn hop(field: &Field<'_>, switches: &[NamedSwitch], by_name: &HashMap<&str, usize>) -> Checked<Hop> {
    let Ok(Ok([name, port])) = field.items().map(<[Field<'_>; 2]>::try_from) else {
        let help = "write the path as [[\"edge\", 0], [\"core\", 2]]";
        return field.refuse("a hop is a switch and one of its ports", help);
    };
    let wanted = name.text()?;
    let Some(&switch) = by_name.get(wanted) else {
        let names: Vec<&str> = switches.iter().map(|named| named.name.as_str()).collect();
        return name.refuse(format!("there is no switch named \"{wanted}\""), suggestion(wanted, &names));
    };
    let (number, ports) = (port.count(0..=limits::PORTS)? as usize, switches[switch].switch.ports);
    if number >= ports {
        let help = format!("its ports are numbered from 0 to {}", ports - 1);
        return port.refuse(format!("switch \"{wanted}\" has no port {number}"), help);
    }
    Ok(Hop { switch, port: number })
}
