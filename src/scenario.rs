//! Scenario files: TOML to checked types, sweeps, and errors that point at the line.

mod balance;
mod baseline;
mod crossbar;
mod distribution;
mod error;
pub(crate) mod examples;
mod file;
mod grammar;
pub(crate) mod limits;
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
pub(crate) use error::printable;
pub use file::ScenarioFile;
pub(crate) use network::{Circuit, Hop, NamedSwitch, Network};
pub(crate) use packets::{Framing, PacketSize, Packets, Pattern, Speed, Wires};
pub(crate) use pin::hexadecimal;
pub(crate) use policy::Policy;
pub(crate) use room::{Arrivals, Shortage, percent};
pub(crate) use scheduler::{Scheduler, TurnOrder};
pub(crate) use schema::json_schema;
pub(crate) use settings::{BusyDraw, KernelChoice, Length, Method, ModelOptions, RunSettings, Stage};
pub(crate) use switch::{BatchAdmission, Service, Sharing, Switch, Timing};
pub(crate) use text::{decode, nearest, suggestion};
pub(crate) use trace::{HostMapping, Trace, TraceWire};
pub(crate) use traffic::{Destinations, GGeo, Group, Ipp, Mmbp, Source, TwoState};
pub(crate) use units::{Measure, Refusal, Scale};

use crate::metrics::{Point, Units};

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
    /// By group or circuit: the table that it was read from. One table may make a group of each input.
    pub(crate) source_tables: Vec<usize>,
    pub(crate) parameters: Map<String, Value>,
    /// The document with defaults filled in.
    pub(crate) resolved: Value,
    document: node::Node,
    text: Arc<text::SourceText>,
}

/// What is being studied.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum System {
    Single(Single),
    Network(Network),
}

impl System {
    fn sources(&self) -> Vec<(&Source, usize)> {
        match self {
            Self::Single(single) => single.groups.iter().map(|group| (&group.source, group.class)).collect(),
            Self::Network(network) => {
                network.circuits.iter().map(|circuit| (&circuit.source, circuit.class)).collect()
            }
        }
    }

    fn obstacle_to_splitting(&self) -> Option<Unsplittable> {
        let of_source = |(source, _): (&Source, usize)| match source {
            Source::Trace(_) => Some(Unsplittable::Trace),
            _ => (!source.is_markov()).then_some(Unsplittable::HeavyTails),
        };
        let wires = match self {
            Self::Single(single) => single.switch.wires(),
            Self::Network(_) => None,
        };
        self.sources().into_iter().find_map(of_source).or(wires.map(|wires| match wires.carry_packets {
            true => Unsplittable::Packets,
            false => Unsplittable::Speeds,
        }))
    }
}

/// What splitting cannot work on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unsplittable {
    Trace,
    HeavyTails,
    Packets,
    Speeds,
}

impl std::fmt::Display for Unsplittable {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Trace => "trace traffic",
            Self::HeavyTails => "heavy-tailed traffic",
            Self::Packets => "packets",
            Self::Speeds => "ports of different speeds",
        })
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

    /// Mean cells offered per slot to each port; unknown for a trace.
    pub(crate) fn port_rates(&self) -> Option<Vec<f64>> {
        self.port_rates_of(self.groups.iter())
    }

    fn port_rates_of<'a>(&self, groups: impl Iterator<Item = &'a Group>) -> Option<Vec<f64>> {
        let mut rates = vec![0.0; self.switch.ports];
        for group in groups {
            let rate = group.rate()?;
            for (port, total) in rates.iter_mut().enumerate() {
                *total += rate * group.destinations.share(port);
            }
        }
        Some(rates)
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

    /// Marks `point` as this scenario's answer by `method`.
    pub(crate) fn label(&self, mut point: Point, method: &str) -> Point {
        point.method = method.to_owned();
        point.parameters = self.parameters.clone();
        point.scenario = self.resolved.clone();
        self.annotate(&mut point);
        point.switches.iter_mut().for_each(|switch| self.annotate(switch));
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

    /// Every source with its class.
    pub(crate) fn sources(&self) -> Vec<(&Source, usize)> {
        self.system.sources()
    }

    /// The classes that have generated cells, in order.
    pub(crate) fn active_classes(&self) -> impl Iterator<Item = usize> + use<> {
        let active = self.sources().into_iter().filter(|(source, _)| source.rate() > Some(0.0));
        BTreeSet::from_iter(active.map(|(_, class)| class)).into_iter()
    }

    pub(crate) fn obstacle_to_splitting(&self) -> Option<Unsplittable> {
        self.system.obstacle_to_splitting()
    }

    /// Whether a trace is among the sources.
    pub(crate) fn has_trace(&self) -> bool {
        self.sources().iter().any(|(source, _)| matches!(source, Source::Trace(_)))
    }

    /// Whether all cells come from a trace.
    pub(crate) fn is_replay(&self) -> bool {
        self.has_trace()
            && self.sources().iter().all(|(source, _)| source.rate().is_none_or(|rate| rate == 0.0))
    }

    /// The one switch, or those of the network.
    pub(crate) fn switches(&self) -> Vec<&Switch> {
        match &self.system {
            System::Single(single) => vec![&single.switch],
            System::Network(network) => network.switches.iter().map(|named| &named.switch).collect(),
        }
    }

    /// The switch and its traffic, unless this is a network.
    pub(crate) fn single(&self) -> Option<&Single> {
        match &self.system {
            System::Single(single) => Some(single),
            System::Network(_) => None,
        }
    }

    pub(crate) fn crossbar(&self) -> Option<&Crossbar> {
        self.single()?.switch.crossbar()
    }

    /// As [`Self::single`], for an `option` that goes slot by slot.
    pub(crate) fn one_slotted_switch(&self, option: &str) -> Result<&Single, ScenarioError> {
        self.single().filter(|single| !single.switch.is_continuous()).ok_or_else(|| {
            let other = if self.single().is_some() { "the continuous clock" } else { "a network" };
            let message = format!("{option} shows one switch on the slotted clock, and not {other}");
            self.error_at("switch", message, format!("leave out {option}"))
        })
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
