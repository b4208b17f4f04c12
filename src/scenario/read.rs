//! From the TOML tree to checked types.

mod distribution;
mod field;
mod network;
mod settings;
mod source;
mod spelling;
mod switch;
mod trace;

use std::cell::RefCell;
use std::sync::Arc;

use serde_json::{Map, Value};

use super::error::Checked;
use super::node::Node;
use super::text::SourceText;
use super::{Destinations, Group, Scenario, ScenarioError, Single, Source, Switch, System, grammar, limits};
use field::{Context, Field};

pub(super) fn scenario(
    document: Node,
    text: &Arc<SourceText>,
    parameters: Map<String, Value>,
) -> Result<Scenario, ScenarioError> {
    let read = || -> Checked<Scenario> {
        let mut spelled = document.clone();
        spelling::correct(&mut spelled, &grammar::SCENARIO, "")?;
        let context = Context { resolved: RefCell::new(spelled.to_json()), text };
        let root = Field::root(&spelled, &context);
        root.optional("name").map(|name| name.text()).transpose()?;
        let system = match root.optional("circuit") {
            Some(circuits) => System::Network(network::read(&root, &circuits)?),
            None => System::Single(single(&root)?),
        };
        let run = settings::run(&root.section("run"), &system)?;
        let model = settings::model(&root.section("model"))?;
        Ok(Scenario {
            system,
            run,
            model,
            parameters,
            resolved: context.resolved.take(),
            document,
            text: Arc::clone(text),
        })
    };
    read().map_err(|error| error.locate(text))
}

fn single(root: &Field<'_>) -> Checked<Single> {
    let switches =
        root.required("switch", "add a [switch] table with kind, ports and buffer")?.one_or_many()?;
    let [table] = switches.as_slice() else {
        return Err(switches[1]
            .error("several switches make a network, which needs circuits")
            .help("add [[circuit]] tables, each with a source and a path"));
    };
    let traffic =
        root.required("traffic", "add a [traffic] table, such as kind = \"bernoulli\" with load = 0.8")?;
    let tables = traffic.one_or_many()?;
    let mut switch = switch::read(table)?;
    let declared = table.optional("inputs").map(|inputs| inputs.count(1..=limits::INPUTS)).transpose()?;
    let all_inputs =
        (tables.len() == 1).then(|| declared.unwrap_or(switch.ports as u64 * u64::from(switch.wavelengths)));
    let groups = tables.iter().map(|table| group(table, &switch, all_inputs)).collect::<Checked<Vec<_>>>()?;

    let inputs: u64 = groups.iter().map(|group| group.inputs as u64).sum();
    if inputs > limits::INPUTS {
        return Err(traffic
            .error(format!("there are {inputs} inputs; the limit is {}", limits::INPUTS))
            .help("use fewer inputs"));
    }
    if declared.is_some_and(|declared| declared != inputs) {
        return Err(table
            .section("inputs")
            .error(format!("the traffic has {inputs} inputs"))
            .help(format!("set it to {inputs}, or leave it out")));
    }
    if let Some(second) =
        (0..groups.len()).filter(|&index| matches!(groups[index].source, Source::Trace(_))).nth(1)
    {
        return Err(tables[second]
            .error("a scenario replays one trace")
            .help("merge the traces into one file"));
    }
    source::check_volume(&traffic, groups.iter().map(|group| (&group.source, group.inputs)))?;
    switch::cover_classes(table, &mut switch, groups.iter().map(Group::classes).max().unwrap_or(1))?;
    Ok(Single { switch, groups })
}

fn group(table: &Field<'_>, switch: &Switch, all_inputs: Option<u64>) -> Checked<Group> {
    let source = source::read(table, switch.is_continuous())?;
    let inputs = match all_inputs {
        Some(all) if table.optional("inputs").is_none() => table.count_or("inputs", all, 1..=u64::MAX)?,
        _ => table
            .required("inputs", "say how many inputs carry this traffic, as in inputs = 4")?
            .count(1..=limits::INPUTS)?,
    };
    let destinations = match table.optional("destinations") {
        Some(weights) if matches!(source, Source::Trace(_)) => {
            return Err(weights.error("a trace names its own destinations").help("remove this key"));
        }
        Some(weights) => destinations(&weights, switch.ports)?,
        None => Destinations::Uniform { ports: switch.ports },
    };
    let class = table.count_or("class", 0, 0..=limits::CLASSES - 1)? as usize;
    Ok(Group { inputs: inputs as usize, source, destinations, class })
}

fn destinations(field: &Field<'_>, ports: usize) -> Checked<Destinations> {
    let weights = field.each(|weight| weight.number(0.0..=1e100))?;
    if weights.len() != ports {
        return Err(field
            .error(format!("there are {} weights for {ports} ports", weights.len()))
            .help("give one weight for each port"));
    }
    let total: f64 = weights.iter().sum();
    if total == 0.0 {
        return Err(field.error("all weights are 0").help("give at least one port a positive weight"));
    }
    Ok(if weights.iter().all(|&weight| weight == weights[0]) {
        Destinations::Uniform { ports }
    } else {
        Destinations::Weighted(weights.iter().map(|weight| weight / total).collect())
    })
}
