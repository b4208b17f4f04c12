//! Reads the traffic tables of a single switch into groups, and finds the wires that they share.

use std::collections::BTreeMap;

use super::classes::ClassNames;
use super::field::{Field, brief};
use super::ports::{PortGroup, PortGroups};
use super::{destinations, packets, scale, source};
use crate::scenario::error::Checked;
use crate::scenario::{Destinations, Framing, Group, Packets, SharedWires, Source, Switch, limits};

/// Loads that add up to 1 on paper may come to this much more.
const ROUNDING: f64 = 1e-9;

pub(super) struct Reader<'r> {
    pub(super) switch: &'r Switch,
    pub(super) ports: &'r PortGroups<'r>,
    pub(super) names: &'r ClassNames,
    pub(super) framing: Option<Framing>,
    /// The inputs of a table that is the only one.
    pub(super) all_inputs: Option<u64>,
}

/// The wires that a table sends on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum WireSet {
    /// Those of the group of ports that begins at this port.
    OfPorts(usize),
    /// Those of the table with this index alone.
    OfTable(usize),
}

/// A group on a set of wires.
struct Member {
    group: usize,
    table: usize,
    first_wire: usize,
}

impl Reader<'_> {
    /// Adds the table of each group to `source_tables`.
    pub(super) fn groups(&self, traffic: &Field<'_>, source_tables: &mut Vec<usize>) -> Checked<Vec<Group>> {
        let (tables, mut destinations) =
            (traffic.one_or_many()?, destinations::Reader::new(self.switch.ports));
        let (mut groups, mut sets, mut inputs) = (Vec::new(), BTreeMap::<_, Vec<_>>::new(), 0);
        for (index, table) in tables.iter().enumerate() {
            let from = table.optional("from").map(|field| self.ports.named(&field)).transpose()?;
            let (uniform, mut first_wire) = (self.group(table, from)?, 0);
            let classes = match uniform.source {
                Source::Packets(_) => self.names.drawn_by(table)?,
                _ => vec![(self.names.of(table)?, 1.0)],
            };
            inputs += (uniform.inputs * classes.len()) as u64;
            if inputs > limits::INPUTS {
                let message = format!("there are {inputs} inputs or more; the limit is {}", limits::INPUTS);
                return traffic.refuse(message, "use fewer inputs; each counts once for each of its classes");
            }
            let set = sets
                .entry(from.map_or(WireSet::OfTable(index), |it| WireSet::OfPorts(it.ports.start)))
                .or_default();
            for group in destinations.groups(table, uniform, self.ports)? {
                for &(class, share) in &classes {
                    set.push(Member { group: groups.len(), table: index, first_wire });
                    groups.push(of_class(&group, class, share));
                }
                first_wire += group.inputs;
            }
            source_tables.resize(groups.len(), index);
        }
        sets.values().try_for_each(|members| share(members, &mut groups, &tables)).map(|()| groups)
    }

    /// With uniform destinations, and of class 0.
    fn group(&self, table: &Field<'_>, from: Option<&PortGroup<'_>>) -> Checked<Group> {
        let speed = from.map(|ports| scale::speed_or_fastest(ports.line_rate.as_ref())).transpose()?;
        let source = source::read(table, self.switch.is_continuous(), self.framing, speed, self.names)?;
        match (&source, speed) {
            (_, None) => {}
            (Source::Trace(_), _) => {
                table.forbid("from", "a trace names its own inputs", "remove this key")?
            }
            (Source::Packets(_), _) => table.forbid(
                "line_rate",
                "the wires have the speed of the ports that `from` names",
                "remove this key",
            )?,
            (_, Some(speed)) if speed.share() < 1.0 => table.forbid(
                "from",
                "a source of cells has a wire as fast as the fastest port, and these ports are slower",
                "use traffic of kind \"packets\", or give `inputs` in place of this key",
            )?,
            (_, Some(_)) => {}
        }
        let wires = from.map(|it| it.ports.len() as u64 * u64::from(self.switch.wavelengths));
        let inputs = match wires.or(self.all_inputs) {
            Some(all) if table.optional("inputs").is_none() => table.count_or("inputs", all, 1..=u64::MAX)?,
            _ => table
                .required("inputs", "say how many inputs carry this traffic, as in inputs = 4")?
                .count(1..=wires.unwrap_or(limits::INPUTS))?,
        };
        let (destinations, once) =
            (Destinations::Uniform { ports: self.switch.ports }, packets::is_single_burst(table));
        Ok(Group { inputs: inputs as usize, source, destinations, class: 0, once })
    }
}

/// The part of `group` that draws `class`, which has this `share` of its bursts.
fn of_class(group: &Group, class: usize, share: f64) -> Group {
    let source = match &group.source {
        Source::Packets(all) => {
            Source::Packets(Packets { load: all.load * share, class_share: share, ..all.clone() })
        }
        source => source.clone(),
    };
    Group { source, class, once: group.once && share > 0.0, ..group.clone() }
}

/// Tells the `members` of one set of wires of each other, if any wire carries several of them.
fn share(members: &[Member], groups: &mut [Group], tables: &[Field<'_>]) -> Checked<()> {
    if members.iter().filter(|member| member.first_wire == 0).count() == 1 {
        return Ok(());
    }
    // By wire: the load of all its groups, and of their trains.
    let mut loads = Vec::new();
    for &Member { group, table, first_wire } in members {
        let Some(packets) = groups[group].source.packets() else {
            let help = "use traffic of kind \"packets\", or give this table `inputs` of its own";
            return tables[table]
                .at("from")
                .refuse("another table uses these wires, and only packets can share one", help);
        };
        let wires = first_wire..first_wire + groups[group].inputs;
        loads.resize(loads.len().max(wires.end), (0.0, 0.0));
        for (all, of_trains) in &mut loads[wires] {
            *all += packets.load;
            *of_trains += if packets.is_incast() { 0.0 } else { packets.load };
            if *all > 1.0 + ROUNDING {
                let message =
                    format!("with the tables before it, this gives a wire a load of {} or more", brief(*all));
                return tables[table]
                    .at("load")
                    .refuse(message, "keep the sum of the loads with one `from` at 1 or less");
            }
        }
    }
    for &Member { group, first_wire: first, .. } in members {
        if let Source::Packets(packets) = &mut groups[group].source {
            packets.shared = Some(SharedWires { set: members[0].group, first, train_load: loads[first].1 });
        }
    }
    Ok(())
}
