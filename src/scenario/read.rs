//! From the TOML tree to checked types.

mod classes;
mod crossbar;
mod destinations;
mod distribution;
mod fabric;
mod field;
mod formula;
mod network;
mod packets;
mod ports;
mod rooms;
mod scale;
mod settings;
mod source;
mod spelling;
mod switch;
mod trace;
mod traffic;

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use serde_json::{Map, Value};

use super::error::Checked;
use super::grammar::Clock;
use super::node::Node;
use super::text::SourceText;
use super::{Feature, Group, Scenario, ScenarioError, Single, Source, System, grammar, limits};
use classes::ClassNames;
use field::{Context, Field};
use packets::WireTime;
use ports::PortGroups;

pub(super) fn scenario(
    document: Node,
    text: &Arc<SourceText>,
    parameters: Map<String, Value>,
) -> Result<Scenario, ScenarioError> {
    let read = || -> Checked<Scenario> {
        let mut spelled = document.clone();
        spelling::correct(&mut spelled, &grammar::SCENARIO, "")?;
        let context = Context {
            resolved: RefCell::new(spelled.to_json()),
            text,
            scale: Cell::default(),
            root: &spelled,
            features: RefCell::default(),
            amounts: RefCell::default(),
        };
        let root = Field::root(&spelled, &context);
        root.optional("name").map(|name| name.text()).transpose()?;
        let circuits = root.optional("circuit");
        let help = match circuits {
            _ if root.optional("fabric").is_some() => {
                "add a [switch] table with kind and buffer, for every switch"
            }
            Some(_) => "add [[switch]] tables, each with name, kind, ports and buffer",
            None => "add a [switch] table with kind, ports and buffer",
        };
        let switches = root.required("switch", help)?.one_or_many()?;
        let fabric = root.optional("fabric");
        fabric.iter().try_for_each(|fabric| fabric.uses(fabric::feature(fabric)?))?;
        root.key_uses("circuit", Feature::Network, circuits.is_some())?;
        let links = fabric.as_ref().map(|fabric| fabric::line_rates(fabric, &switches[0])).transpose()?;
        let units = scale::read(&switches, &links.unwrap_or_default())?;
        let senders = circuits.clone().or(root.optional("traffic")).map(|list| list.one_or_many());
        let senders = senders.transpose()?.unwrap_or_default();
        let names = ClassNames::read(&switches, &senders)?;
        let mut source_tables = Vec::new();
        let system = match &fabric {
            Some(fabric) => {
                if let Some(second) = switches.get(1) {
                    let help = "keep one; [fabric.leaf] and [fabric.spine] override its keys";
                    return second.refuse("in a fabric one table stands for every switch", help);
                }
                let traffic = &root
                    .required("traffic", "add a [[traffic]] table of flows, or for a banyan of cells")?;
                let tables = fabric::Tables { fabric, switch: &switches[0], traffic, names: &names };
                System::Fabric(tables.read(&mut source_tables)?)
            }
            None => without_fabric(&root, &switches, &senders, &names, &mut source_tables)?,
        };
        let run = settings::run(&root.section("run"), &system)?;
        let model = settings::model(&root.section("model"))?;
        Ok(Scenario {
            system,
            run,
            model,
            scale: context.scale.get(),
            units,
            class_names: names.0,
            port_names: switches
                .iter()
                .map(|it| Ok(PortGroups::read(it)?.port_names()))
                .collect::<Checked<_>>()?,
            source_tables,
            parameters,
            resolved: context.resolved.take(),
            amounts: context.amounts.take(),
            features: context.features.take(),
            document,
            text: Arc::clone(text),
        })
    };
    read().map_err(|error| error.locate(text))
}

/// A single switch or a network, with these `senders`. Adds the table of each group to `source_tables`.
fn without_fabric(
    root: &Field<'_>,
    switches: &[Field<'_>],
    senders: &[Field<'_>],
    names: &ClassNames,
    source_tables: &mut Vec<usize>,
) -> Checked<System> {
    let (circuits, sources) =
        (root.optional("circuit"), Vec::from_iter(senders.iter().map(|it| it.at("source"))));
    let wire_time = packets::wire_time(switches, &sources, circuits.is_some())?;
    let mut system = match circuits {
        Some(circuits) => {
            let network = network::read(root, switches, &circuits, names, wire_time)?;
            source_tables.extend(0..network.circuits.len());
            System::Network(network)
        }
        None => System::Single(single(root, switches, names, wire_time, source_tables)?),
    };
    packets::fit_wires(switches, &mut system, wire_time).map(|()| system)
}

fn single(
    root: &Field<'_>,
    switches: &[Field<'_>],
    names: &ClassNames,
    wire_time: Option<WireTime>,
    source_tables: &mut Vec<usize>,
) -> Checked<Single> {
    let [table] = switches else {
        let help = "add [[circuit]] tables, each with a source and a path";
        return switches[1].refuse("several switches make a network, which needs circuits", help);
    };
    let example = match table.optional_word("clock")? {
        Some(Clock::Continuous) => "kind = \"poisson\" with rate = 0.8",
        Some(Clock::Slotted) | None => "kind = \"bernoulli\" with load = 0.8",
    };
    let traffic = root.required("traffic", &format!("add a [traffic] table, such as {example}"))?;
    let tables = traffic.one_or_many()?;

    for table in &tables {
        table.forbid(
            "name",
            "only the results of a fabric go by table",
            "remove this key; a class may have a name",
        )?;
    }
    let mut switch = switch::read(table, None, wire_time)?;
    let declared = table.optional("inputs").map(|inputs| inputs.count(1..=limits::INPUTS)).transpose()?;
    let all_inputs =
        (tables.len() == 1).then(|| declared.unwrap_or(switch.ports as u64 * u64::from(switch.wavelengths)));
    let (ports, framing) = (PortGroups::read(table)?, wire_time.and_then(WireTime::of_packets));
    let reader = traffic::Reader { switch: &switch, ports: &ports, names, framing, all_inputs };
    let groups = reader.groups(&traffic, source_tables)?;
    if let Some(second) =
        (0..groups.len()).filter(|&index| matches!(groups[index].source, Source::Trace(_))).nth(1)
    {
        let help = "merge the traces into one file";
        return tables[source_tables[second]].refuse("a scenario replays one trace", help);
    }
    let inputs = groups.iter().map(|group| group.inputs as u64).sum();
    crossbar::connect(table, &traffic, &mut switch, inputs)?;
    source::check_volume(&traffic, &groups)?;
    let classes = groups.iter().map(Group::classes).max().unwrap_or(1);
    switch::cover_classes(table, &mut switch, classes, names)?;
    let single = Single { switch, groups };
    if declared.is_some_and(|declared| declared != single.wires() as u64) {
        let help = format!("set it to {}, or leave it out", single.wires());
        return table.section("inputs").refuse(format!("the traffic has {} inputs", single.wires()), help);
    }
    Ok(single)
}
