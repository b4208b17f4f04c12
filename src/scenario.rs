//! Scenario files: TOML to checked types, sweeps, and errors that point at the line.

mod balance;
mod baseline;
mod cache;
mod crossbar;
mod distribution;
mod error;
mod examples;
mod fabric;
mod features;
mod file;
mod formula;
mod grammar;
pub(crate) mod limits;
mod loads;
mod located;
mod network;
mod node;
mod packets;
mod pin;
mod policy;
mod read;
mod room;
mod scheduler;
mod schema;
mod settings;
mod stored;
mod sweep;
mod switch;
mod text;
mod trace;
mod traffic;
mod units;

use std::collections::BTreeSet;
use std::sync::Arc;

use serde_json::{Map, Value};

pub(crate) use balance::surplus;
pub(crate) use baseline::Baselines;
pub(crate) use crossbar::{Crossbar, MatchingRule};
pub(crate) use distribution::Distribution;
pub use error::ScenarioError;

pub use examples::Example;
pub(crate) use fabric::{
    Banyan, Block, Clos, Design, Fabric, FlowSizes, Flows, Headroom, Level, Packaging, Pairing, Pause,
    PauseLevel, Routing, SizeBins, Starts, Tier,
};
pub(crate) use features::Feature;
pub use file::ScenarioFile;
pub(crate) use formula::{Formula, Outline, Table, Values, Variable};
pub(crate) use loads::{ByPort, Stream};
pub(crate) use located::LocatedToml;
pub(crate) use network::{Circuit, Hop, NamedSwitch, Network};
pub(crate) use packets::{Framing, Pace, PacketSize, Packets, Pattern, SharedWires, Speed, Wires};
pub(crate) use pin::hexadecimal;
pub(crate) use policy::{ClassLimits, Policy};
pub(crate) use room::{Arrivals, Shortage, percent};
pub(crate) use scheduler::{Scheduler, TurnOrder};
pub(crate) use schema::json_schema;
pub(crate) use settings::{BusyDraw, KernelChoice, Length, Method, ModelOptions, RunSettings, Stage};
pub(crate) use switch::{BatchAdmission, QueueRoom, Service, Sharing, Switch, Timing};
pub(crate) use text::{decode, nearest, read_text, suggestion};
pub(crate) use trace::{Classifier, HostMapping, Marking, Trace, TraceWire};
pub(crate) use traffic::{Destinations, GGeo, Group, Ipp, Mmbp, Source, TwoState, twins};
pub(crate) use units::{Measure, Refusal, Scale};

use crate::metrics::{Dimension, Metric, Point, Units};

/// One checked system with its run settings: one point of a [`ScenarioFile`].
#[derive(Clone, Debug)]
pub struct Scenario {
    pub(crate) system: System,
    pub(crate) run: RunSettings,
    pub(crate) model: ModelOptions,
    pub(crate) scale: Scale,
    /// In which its results are shown.
    pub(crate) units: Units,
    /// By class; empty if classes are only numbered.
    pub(crate) class_names: Vec<String>,
    /// By switch, then port; empty where ports are only numbered.
    pub(crate) port_names: Vec<Vec<String>>,
    /// By group, circuit or entry of flows: the table that it was read from. One table may make a group of each input.
    pub(crate) source_tables: Vec<usize>,
    pub(crate) parameters: Map<String, Value>,
    /// The document with defaults filled in.
    pub(crate) resolved: Value,
    /// By path: the cells or the load that an amount of room or a rate with a unit came to.
    amounts: Vec<(String, Value)>,
    features: features::Features,
    document: node::Node,
    text: Arc<text::SourceText>,
}

/// What is being studied.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum System {
    Single(Single),
    Network(Network),
    Fabric(Fabric),
}

impl System {
    /// The groups of a single switch or a banyan, or one for each circuit. Flows are no groups.
    pub(crate) fn groups(&self) -> &[Group] {
        match self {
            Self::Single(Single { groups, .. }) | Self::Network(Network { groups, .. }) => groups,
            Self::Fabric(fabric) => fabric.groups(),
        }
    }

    /// The one switch, those of the network, or one of each tier.
    pub(crate) fn switches(&self) -> Vec<&Switch> {
        match self {
            Self::Single(single) => vec![&single.switch],
            Self::Network(network) => network.switches.iter().map(|named| &named.switch).collect(),
            Self::Fabric(fabric) => fabric.tiers.iter().map(|tier| &tier.switch).collect(),
        }
    }
}

/// One switch and the traffic at its inputs.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Single {
    pub(crate) switch: Switch,
    /// Never empty. Inputs are numbered group by group.
    pub(crate) groups: Vec<Group>,
}

impl Single {
    pub(crate) fn inputs(&self) -> usize {
        self.groups.iter().map(|group| group.inputs).sum()
    }

    /// The inputs, with those that share a wire counted once.
    pub(crate) fn wires(&self) -> usize {
        let mut sets = vec![0; self.groups.len()];
        for (index, group) in self.groups.iter().enumerate() {
            let (set, first) = group.shared_wires().map_or((index, 0), |it| (it.set, it.first));
            sets[set] = sets[set].max(first + group.inputs);
        }
        sets.into_iter().sum()
    }

    /// The trace among the traffic, with its group.
    pub(crate) fn trace(&self) -> Option<(&Group, &Trace)> {
        self.groups.iter().find_map(|group| match &group.source {
            Source::Trace(trace) => Some((group, trace)),
            _ => None,
        })
    }

    /// One more than the highest class in use.
    pub(crate) fn classes(&self) -> usize {
        self.groups.iter().map(Group::classes).max().unwrap_or(1)
    }

    /// Mean cells offered per slot over all inputs; unknown for a trace.
    pub(crate) fn offered_rate(&self) -> Option<f64> {
        self.groups.iter().map(Group::rate).sum()
    }
}

/// A point's swept values, for a message.
pub(crate) fn describe(parameters: &Map<String, Value>) -> String {
    parameters.iter().map(|(key, value)| format!("{key} = {value}")).collect::<Vec<_>>().join(", ")
}

impl Scenario {
    /// Reads a scenario from TOML text that has no `[sweep]`.
    pub fn parse(text: &str) -> Result<Self, ScenarioError> {
        ScenarioFile::parse(text)?.only_point()
    }

    /// A copy with the key at a dotted path set to a TOML value, as `--set` does.
    pub fn with(&self, key: &str, value: impl std::fmt::Display) -> Result<Self, ScenarioError> {
        self.with_all([(key, value)])
    }

    /// As [`Self::with`], for keys that are valid only when changed together.
    pub(crate) fn with_all(
        &self,
        settings: impl IntoIterator<Item = (impl AsRef<str>, impl std::fmt::Display)>,
    ) -> Result<Self, ScenarioError> {
        let mut document = self.document.clone();
        for (key, value) in settings {
            node::Node::from_override(key.as_ref(), &value.to_string())
                .and_then(|node| document.set(key.as_ref(), &node))
                .map_err(|error| error.locate(&self.text))?;
        }
        read::scenario(document, &self.text, self.parameters.clone())
    }

    /// The value of the key at a dotted path, as it was given or by default.
    pub(crate) fn value_at(&self, key: &str) -> Option<&Value> {
        key.split('.').try_fold(&self.resolved, |value, step| match step.parse::<usize>() {
            // A single table is entry 0 of its list.
            Ok(index) => value.get(index).or(Some(value).filter(|value| value.is_object())),
            Err(_) => value.get(step),
        })
    }

    /// What a user's model sees: defaults are filled in, room is in cells, and loads are shares.
    pub(crate) fn for_a_model(&self) -> Value {
        let mut tables = self.resolved.clone();
        for (path, amount) in &self.amounts {
            if let Some(written) = tables.pointer_mut(&format!("/{}", path.replace('.', "/"))) {
                written.clone_from(amount);
            }
        }
        let traffic = match tables.get_mut("traffic") {
            Some(Value::Array(several)) => several,
            one => one.map_or(&mut [][..], std::slice::from_mut),
        };
        for table in traffic.iter_mut().filter_map(Value::as_object_mut) {
            if table["kind"] != "trace" && table["kind"] != "flows" && !table.contains_key("to") {
                table.entry("destinations").or_insert("uniform".into());
            }
        }
        tables
    }

    /// A figure that is written with its unit, such as a delay of "5 us", in cells and slots.
    pub(crate) fn figure_of(&self, metric: Metric, text: &str) -> Result<f64, Refusal> {
        let measure = match metric.dimension() {
            Some(Dimension::Bytes | Dimension::Cells) => Measure::Cells,
            Some(Dimension::Seconds | Dimension::Slots) => Measure::Slots,
            Some(Dimension::BitsPerSecond) => Measure::Rate,
            None => {
                let percent = text.strip_suffix('%').and_then(|number| number.trim().parse::<f64>().ok());
                return percent.map(|percent| percent / 100.0).ok_or_else(|| Refusal {
                    message: "expected a number".to_owned(),
                    help: "write a share, such as 0.047, 1e-9 or 4.7%".to_owned(),
                });
            }
        };
        self.scale.convert(text, measure)
    }

    /// Its `name`, or else that of its file.
    pub(crate) fn name(&self) -> String {
        self.resolved["name"].as_str().map_or_else(|| self.text.stem(), str::to_owned)
    }

    /// Marks `point` as this scenario's answer by `method`.
    pub(crate) fn label(&self, mut point: Point, method: &str) -> Point {
        point.method = method.to_owned();
        point.parameters = self.parameters.clone();
        point.scenario = self.resolved.clone();
        self.annotate(&mut point);
        point.children_mut().for_each(|child| self.annotate(child));
        if let Some(fabric) = self.fabric() {
            fabric.label(&mut point, &self.source_tables);
        }
        let switches =
            if self.single().is_some() { std::slice::from_mut(&mut point) } else { &mut point.switches };
        for (switch, names) in switches.iter_mut().zip(&self.port_names) {
            switch.ports.iter_mut().zip(names).for_each(|(port, name)| port.name = Some(name.clone()));
        }
        point
    }

    fn annotate(&self, point: &mut Point) {
        (point.slot_seconds, point.cell_bytes) = (self.scale.slot_seconds(), self.scale.cell_size);
        point.units = self.units.clone();
        for (class, name) in point.classes.iter_mut().zip(&self.class_names) {
            class.name = Some(name.clone());
        }
    }

    /// Its name, or else its number.
    pub(crate) fn class_label(&self, class: usize) -> String {
        self.class_names.get(class).cloned().unwrap_or(class.to_string())
    }

    /// As [`System::groups`].
    pub(crate) fn groups(&self) -> &[Group] {
        self.system.groups()
    }

    pub(crate) fn sources(&self) -> impl Iterator<Item = &Source> + Clone {
        self.groups().iter().map(|group| &group.source)
    }

    /// One more than the highest class in use.
    pub(crate) fn classes(&self) -> usize {
        let of_flows = self.flows().iter().map(|flows| flows.class + 1);
        self.groups().iter().map(Group::classes).chain(of_flows).max().unwrap_or(1)
    }

    /// The classes that have generated cells, in order.
    pub(crate) fn active_classes(&self) -> impl Iterator<Item = usize> + use<> {
        let active = self.groups().iter().filter(|group| group.rate() > Some(0.0));
        BTreeSet::from_iter(active.map(|group| group.class)).into_iter()
    }

    /// Refuses a `feature` that does not combine with one that it has.
    pub(crate) fn allows(&self, feature: Feature) -> Result<(), ScenarioError> {
        self.features.check(feature, "").map_err(|clash| self.error_at(&clash.key, clash.message, clash.fix))
    }

    pub(crate) fn obstacle_to_splitting(&self) -> Option<Feature> {
        self.features.check(Feature::Splitting, "").err().map(|clash| clash.earlier)
    }

    /// Refuses a run that could give no interval.
    pub(crate) fn check_replications(&self) -> Result<(), ScenarioError> {
        if self.run.replications > 1 || self.has_trace() {
            return Ok(());
        }
        let help = "use 2 or more; one is enough only for a trace, --timeline and --over-time";
        self.refuse("run.replications", "one replication gives no confidence interval", help)
    }

    /// The trace among the traffic, with its group.
    pub(crate) fn trace(&self) -> Option<(&Group, &Trace)> {
        self.single()?.trace()
    }

    /// Whether a trace is among the sources.
    pub(crate) fn has_trace(&self) -> bool {
        self.sources().any(|source| matches!(source, Source::Trace(_)))
    }

    /// Whether some incast, or a round of flows, happens once in each replication.
    pub(crate) fn has_single_burst(&self) -> bool {
        self.groups().iter().any(|group| group.once) || self.fabric().is_some_and(Fabric::has_round)
    }

    /// Whether what is measured is a steady state.
    pub(crate) fn has_long_run(&self) -> bool {
        !self.has_trace() && !self.has_single_burst()
    }

    /// Whether all cells come from a trace.
    pub(crate) fn is_replay(&self) -> bool {
        self.has_trace() && self.groups().iter().all(|group| group.rate().is_none() || !group.sends())
    }

    /// As [`System::switches`].
    pub(crate) fn switches(&self) -> Vec<&Switch> {
        self.system.switches()
    }

    /// The switch at `index` of a network, one of that tier, or the only one.
    pub(crate) fn switch(&self, index: usize) -> &Switch {
        match &self.system {
            System::Single(single) => &single.switch,
            System::Network(network) => &network.switches[index].switch,
            System::Fabric(fabric) => &fabric.tiers[index].switch,
        }
    }

    /// The switch and its traffic, unless this is a network or a fabric.
    pub(crate) fn single(&self) -> Option<&Single> {
        match &self.system {
            System::Single(single) => Some(single),
            System::Network(_) | System::Fabric(_) => None,
        }
    }

    pub(crate) fn fabric(&self) -> Option<&Fabric> {
        if let System::Fabric(fabric) = &self.system { Some(fabric) } else { None }
    }

    /// As [`Fabric::flows`]; none outside a fabric.
    pub(crate) fn flows(&self) -> &[Flows] {
        self.fabric().map_or(&[], Fabric::flows)
    }

    pub(crate) fn crossbar(&self) -> Option<&Crossbar> {
        self.single()?.switch.crossbar()
    }

    pub(crate) fn refuse<T, E: From<ScenarioError>>(
        &self,
        key: &str,
        message: impl Into<String>,
        help: impl Into<String>,
    ) -> Result<T, E> {
        Err(self.error_at(key, message, help).into())
    }

    /// An error that points at `key` (a dotted path), or at the nearest table that holds it.
    pub(crate) fn error_at(
        &self,
        key: &str,
        message: impl Into<String>,
        help: impl Into<String>,
    ) -> ScenarioError {
        error::UnlocatedError::new(self.document.origin_of(key), key, message).help(help).locate(&self.text)
    }
}
