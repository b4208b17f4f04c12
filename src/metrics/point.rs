//! The answer for one scenario: one point of a sweep.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Accuracy, Band, Estimate, FlowCounts, Link, Metric, Metrics, Units};

/// Everything one method says about one scenario. Lists that a method does not fill are empty.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Point {
    /// The name of an entry of [`Point::switches`], [`Point::traffic`] or [`Point::tiers`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// The swept keys and their values at this point.
    pub parameters: Map<String, Value>,
    /// `simulation`, `splitting` or the name of a model.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub method: String,
    /// The figures of the whole switch; for a network, end to end over all circuits.
    pub metrics: Metrics,
    /// How far its figures lie from those of its baseline, if the run had one and this is not it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub difference: Option<Box<Difference>>,
    /// The length of a slot, if the switch has a `line_rate`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub slot_seconds: Option<f64>,
    /// The size of a cell, if the switch has a `cell_size`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cell_bytes: Option<u32>,
    /// The units in which tables and figures show this point.
    #[serde(skip_serializing_if = "Units::is_empty")]
    pub units: Units,
    /// From a simulation in which a port is offered more than it can send: the loss that flow balance
    /// forces, whatever the buffer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loss_floor: Option<f64>,
    /// By output port.
    pub ports: Vec<Part>,
    /// By traffic class.
    pub classes: Vec<Part>,
    /// By input: the loss, and in a crossbar all the figures of its cells.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub inputs: Vec<Part>,
    /// A network's switches, in the order of the file.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub switches: Vec<Point>,
    /// A network's circuits, end to end, in the order of the file.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub circuits: Vec<Part>,
    /// A fabric's traffic tables, end to end, in the order of the file.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub traffic: Vec<Point>,
    /// A fabric's tiers, from the hosts upwards, or the stages of a banyan. Each has the ports of all its switches.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub tiers: Vec<Point>,
    /// A fabric's hosts, each as a port, with what they send.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hosts: Option<Box<Point>>,
    /// What became of the flows of a fabric, or of one of its tables.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub flows: Option<FlowCounts>,
    /// Those flows by their size, from the smallest on.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sizes: Vec<Part>,
    /// Entry `n` is the probability that `n` cells are held.
    pub occupancy_distribution: Vec<f64>,
    /// Intervals for [`Point::occupancy_distribution`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub occupancy_intervals: Option<Band>,
    /// Entry `d` is the share of sent cells with a delay of `d` slots, or of `d` bins.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub delay_distribution: Vec<f64>,
    /// On the continuous clock, the width in time of an entry of [`Point::delay_distribution`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delay_bin: Option<f64>,
    /// Cells counted by a simulation.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cells: Option<Cells>,
    /// As [`Point::cells`], in packets, where the traffic has them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub packets: Option<Cells>,
    /// As [`Point::cells`], in the bytes of those packets.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bytes: Option<Cells>,
    /// How a simulation was run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run: Option<RunSummary>,
    /// What the method reports of its own work: states, iterations, fitted parameters.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub details: BTreeMap<String, f64>,
    /// Batch by batch, from a transient solution.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub transient: Vec<Metrics>,
    /// For an approximation, the error that was measured for its model.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accuracy: Option<Accuracy>,
    /// What a reader must know before trusting the figures.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// The scenario of this point, with defaults filled in.
    #[serde(skip_serializing_if = "Value::is_null")]
    pub scenario: Value,
}

/// A point's figures less those of its baseline, with intervals from pairing their replications.
/// Percentiles have no difference, and one is unresolved if either figure is.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Difference {
    /// The baseline's index in [`Results::points`](super::Results::points); absent if the baseline is
    /// this point's scenario with its own policy or matching.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub baseline: Option<usize>,
    /// Of the whole switch or network.
    pub metrics: Metrics,
    /// By class, if there are several and the baseline has the same.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub classes: Vec<Part>,
}

/// The figures of one port, class, input or circuit.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Part {
    /// The name of a circuit, a class, a size of flows, or a port that has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// Its figures.
    #[serde(flatten)]
    pub metrics: Metrics,
    /// For a port, entry `q` is the probability that `q` cells are held for it; for an input of a
    /// crossbar, that its buffer holds so many.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub queue_distribution: Vec<f64>,
    /// Intervals for [`Part::queue_distribution`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub queue_intervals: Option<Band>,
    /// Where a port of a fabric leads.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub link: Option<Link>,
    /// What became of the flows of a class or size.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub flows: Option<FlowCounts>,
}

impl From<Metrics> for Part {
    fn from(metrics: Metrics) -> Self {
        Self { metrics, ..Self::default() }
    }
}

/// Cells over all replications' measured slots:
/// `held_at_start + offered = sent + lost + held_at_end`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cells {
    /// Arrived.
    pub offered: u64,
    /// Left through a port.
    pub sent: u64,
    /// Refused or pushed out.
    pub lost: u64,
    /// In the buffer when measuring began.
    pub held_at_start: u64,
    /// In the buffer when measuring ended.
    pub held_at_end: u64,
}

impl Cells {
    pub(crate) fn add(&mut self, other: Self) {
        self.offered += other.offered;
        self.sent += other.sent;
        self.lost += other.lost;
        self.held_at_start += other.held_at_start;
        self.held_at_end += other.held_at_end;
    }
}

/// The effort behind a simulated point.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RunSummary {
    /// The seed of all random numbers.
    pub seed: u64,
    /// Independent replications.
    pub replications: u64,
    /// Measured slots (or time, on the continuous clock) per replication.
    pub slots: f64,
    /// Slots (or time) discarded at the start of each replication.
    pub warmup: f64,
    /// The level of the intervals.
    pub confidence: f64,
    /// The simulation kernel that ran.
    pub kernel: String,
    /// Why the run ended.
    pub stop: Stop,
}

/// Why a simulation ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Stop {
    /// It ran the replications that were asked for.
    Complete,
    /// The loss reached the precision that was asked for.
    PrecisionMet,
    /// It hit `max_replications` before reaching the precision.
    CapReached,
    /// It was interrupted: the figures rest on the replications that had finished.
    Partial,
}

impl Point {
    /// The point without its ports, inputs, distributions and scenario. In a long sweep those would
    /// take gigabytes, only to be left out of the table.
    pub(crate) fn headline(self) -> Self {
        let is_alone = self.parameters.is_empty();
        Self {
            // The table of a single fabric names its worst ports.
            tiers: if is_alone { self.tiers } else { self.tiers.into_iter().map(Self::headline).collect() },
            hosts: self.hosts.filter(|_| is_alone),
            traffic: self.traffic,
            flows: self.flows,
            sizes: self.sizes,
            // The table of a single point tells whether its inputs differ.
            inputs: if is_alone { self.inputs } else { Vec::new() },
            name: self.name,
            parameters: self.parameters,
            method: self.method,
            metrics: self.metrics,
            difference: self.difference,
            slot_seconds: self.slot_seconds,
            cell_bytes: self.cell_bytes,
            units: self.units,
            loss_floor: self.loss_floor,
            classes: self.classes,
            switches: self.switches.into_iter().map(Self::headline).collect(),
            circuits: self.circuits,
            delay_bin: self.delay_bin,
            run: self.run,
            transient: self.transient,
            accuracy: self.accuracy,
            warnings: self.warnings,
            ..Self::default()
        }
    }

    /// Whether it is the simulation of a fabric.
    pub(crate) fn is_fabric(&self) -> bool {
        !self.tiers.is_empty()
    }

    /// Whether it is that of a fabric other than a banyan, even if [`Self::headline`] has dropped its `hosts`.
    pub(crate) fn has_hosts(&self) -> bool {
        self.is_fabric() && (self.hosts.is_some() || self.metrics.packet_loss.is_some())
    }

    /// Its switches, tables, tiers and hosts.
    pub(crate) fn children_mut(&mut self) -> impl Iterator<Item = &mut Self> {
        [&mut self.switches, &mut self.traffic, &mut self.tiers]
            .into_iter()
            .flatten()
            .chain(self.hosts.as_deref_mut())
    }

    /// Changes its figures, and those of all its parts.
    pub(crate) fn for_all_metrics(&mut self, change: &impl Fn(&mut Metrics)) {
        let Self { metrics, ports, classes, inputs, circuits, sizes, .. } = self;
        let parts = [ports, classes, inputs, circuits, sizes].into_iter().flatten();
        parts.map(|part| &mut part.metrics).chain([metrics]).for_each(change);
        self.children_mut().for_each(|child| child.for_all_metrics(change));
    }

    /// Looks a figure up by a dotted path: `loss`, `ports.0.delay`, `classes.1.loss`,
    /// `switches.0.ports.2.loss`, `occupancy_distribution.3`, `ports.0.queue_distribution.0`,
    /// `traffic.1.completion`, `sizes.0.slowdown`, `tiers.0.ports.3.paused`,
    /// `delay_distribution.1`, `transient.9.loss`, `details.states`, `difference.loss` or
    /// `difference.classes.1.delay`.
    pub fn get(&self, path: &str) -> Option<Estimate> {
        let Some((head, rest)) = path.split_once('.') else {
            return self.metrics.get(Metric::from_name(path)?);
        };
        match head {
            "ports" => indexed(&self.ports, rest, Part::get),
            "classes" => indexed(&self.classes, rest, Part::get),
            "inputs" => indexed(&self.inputs, rest, Part::get),
            "circuits" => indexed(&self.circuits, rest, Part::get),
            "switches" => indexed(&self.switches, rest, Self::get),
            "traffic" => indexed(&self.traffic, rest, Self::get),
            "tiers" => indexed(&self.tiers, rest, Self::get),
            "hosts" => self.hosts.as_ref()?.get(rest),
            "sizes" => indexed(&self.sizes, rest, Part::get),
            "transient" => indexed(&self.transient, rest, |step, name| step.get(Metric::from_name(name)?)),
            "occupancy_distribution" => {
                entry(&self.occupancy_distribution, self.occupancy_intervals.as_ref(), rest)
            }
            "delay_distribution" => entry(&self.delay_distribution, None, rest),
            "difference" => {
                let Difference { metrics, classes, .. } = self.difference.as_deref()?;
                match rest.strip_prefix("classes.") {
                    Some(rest) => indexed(classes, rest, Part::get),
                    None => metrics.get(Metric::from_name(rest)?),
                }
            }
            "details" => self.details.get(rest).copied().map(Estimate::plain),
            _ => None,
        }
    }
}

impl Part {
    fn get(&self, path: &str) -> Option<Estimate> {
        match path.strip_prefix("queue_distribution.") {
            Some(index) => entry(&self.queue_distribution, self.queue_intervals.as_ref(), index),
            None => self.metrics.get(Metric::from_name(path)?),
        }
    }
}

fn indexed<T>(items: &[T], path: &str, get: impl Fn(&T, &str) -> Option<Estimate>) -> Option<Estimate> {
    let (index, rest) = path.split_once('.')?;
    get(items.get(index.parse::<usize>().ok()?)?, rest)
}

fn entry(values: &[f64], band: Option<&Band>, index: &str) -> Option<Estimate> {
    let index: usize = index.parse().ok()?;
    let value = *values.get(index)?;
    Some(match band {
        Some(band) => Estimate::between(value, *band.low.get(index)?, *band.high.get(index)?),
        None => Estimate::plain(value),
    })
}

/// A swept value, as short as TOML would have it.
pub(crate) fn parameter_text(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Array(items) => {
            format!("[{}]", items.iter().map(parameter_text).collect::<Vec<_>>().join(", "))
        }
        Value::Object(entries) => {
            let entry = |(key, value): (&String, &Value)| match key.as_str() {
                "kind" | "constants" => parameter_text(value),
                _ => format!("{key}={}", parameter_text(value)),
            };
            entries.iter().map(entry).collect::<Vec<_>>().join(" ")
        }
        other => other.to_string(),
    }
}
