//! What one replication counts. Checkpoints and shards store these types.
//!
//! Counts are `f64`, which is exact to 2^53, so that splitting can give them weights.

use serde::{Deserialize, Serialize};

use super::{FabricCounts, Histogram, QueueDistribution, SwitchLayout, Trends};
use crate::metrics::Cells;

/// The counts of one replication's measured time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tally {
    /// Slots, or time on the continuous clock.
    pub(crate) time: f64,
    /// One entry, unless this is a network.
    pub(crate) switches: Vec<SwitchTally>,
    /// End to end; empty unless this is a network.
    pub(crate) circuits: Vec<Flow>,
    /// Of a network in wire time, whose links hold packets too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) end_to_end: Option<EndToEnd>,
    /// Absent for a trace, which has no long run to settle to, and in what version 0.2.0 stored.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) trends: Option<Trends>,
    /// Some of a single burst was still held at the end.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) burst_left: bool,
}

impl Tally {
    pub(crate) fn of_switch(time: f64, switch: SwitchTally) -> Self {
        Self {
            time,
            switches: vec![switch],
            circuits: Vec::new(),
            end_to_end: None,
            trends: None,
            burst_left: false,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SwitchTally {
    pub(crate) ports: Vec<PortTally>,
    /// Empty when there is one class, which is then the sum of the ports.
    pub(crate) classes: Vec<Flow>,
    /// Cells by origin: a group of identical inputs, or one input of a trace.
    pub(crate) origins: Vec<Losses>,
    /// Of a crossbar: the cells from each input, and what its buffer holds.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) inputs: Vec<PortTally>,
    pub(crate) occupancy: QueueDistribution,
    pub(crate) cells: Cells,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) packets: Option<PacketCounts>,
    /// Only version 0.2.0 stored this, by class: the summed ages of its held cells at the end, less those
    /// at the start.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) aged: Vec<f64>,
}

/// What has entered a network, and what has become of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct EndToEnd {
    pub(crate) cells: Cells,
    pub(crate) packets: PacketCounts,
}

/// As [`SwitchTally::cells`], from a switch that sends in wire time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct PacketCounts {
    pub(crate) packets: Cells,
    pub(crate) bytes: Cells,
}

impl PacketCounts {
    pub(crate) fn add(&mut self, other: Self) {
        self.packets.add(other.packets);
        self.bytes.add(other.bytes);
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct PortTally {
    pub(crate) flow: Flow,
    pub(crate) queue: QueueDistribution,
}

/// How many were offered, and how many of those were lost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Losses {
    pub(crate) offered: f64,
    pub(crate) lost: f64,
}

impl Losses {
    #[inline]
    pub(crate) fn add(&mut self, offered: impl Into<f64>, lost: impl Into<f64>) {
        self.offered += offered.into();
        self.lost += lost.into();
    }
}

/// The cells of a port, class or circuit.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Flow {
    pub(crate) cells: Losses,
    pub(crate) batches: Losses,
    pub(crate) sent: f64,
    /// Cells held, summed over time.
    pub(crate) held: f64,
    /// The delays of sent cells, summed.
    pub(crate) waited: f64,
    /// The delays of sent cells, in ticks.
    pub(crate) delays: Histogram,
    /// With this, `batches`, `waited` and `delays` are those of packets.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) packets: Option<PacketFlow>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) fabric: Option<Box<FabricCounts>>,
}

/// What more a flow of packets counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct PacketFlow {
    /// Over the size of a cell, since what is known of episodes of loss is in cells.
    pub(crate) bytes: Losses,
    pub(crate) sent: f64,
    /// The time that those take at the fastest port.
    pub(crate) wire_slots: f64,
}

impl Flow {
    /// Counts `cells` sent cells that each waited `slots`.
    #[inline]
    pub(crate) fn send(&mut self, slots: u64, cells: u64) {
        self.sent += cells as f64;
        self.waited += slots as f64 * cells as f64;
        self.delays.add(slots, cells);
    }

    pub(crate) fn sum<'a>(flows: impl Iterator<Item = &'a Self>) -> Self {
        let mut sum = Self::default();
        for flow in flows {
            sum.cells.add(flow.cells.offered, flow.cells.lost);
            sum.batches.add(flow.batches.offered, flow.batches.lost);
            if let Some(PacketFlow { bytes, sent, wire_slots }) = flow.packets {
                let total = sum.packets.get_or_insert_default();
                total.bytes.add(bytes.offered, bytes.lost);
                (total.sent, total.wire_slots) = (total.sent + sent, total.wire_slots + wire_slots);
            }
            flow.fabric.iter().for_each(|counts| sum.fabric.get_or_insert_default().add(counts));
            sum.sent += flow.sent;
            sum.held += flow.held;
            sum.waited += flow.waited;
            sum.delays.merge(&flow.delays);
        }
        sum
    }
}

impl SwitchTally {
    /// The last entry of an occupancy distribution.
    pub(crate) const LAST_OCCUPANCY: usize = 1 << 20;

    /// The last entry of a queue or delay distribution, when `lists` of them are kept.
    pub(crate) fn last_level(lists: usize) -> usize {
        ((1 << 21) / lists).clamp(256, 1 << 17)
    }

    pub(crate) fn new(layout: &SwitchLayout, last_level: usize) -> Self {
        let flow = Flow { delays: Histogram::exact_below(last_level), ..Flow::default() };
        let port = PortTally { flow, queue: QueueDistribution::up_to(last_level) };
        Self {
            classes: vec![port.flow.clone(); if layout.classes > 1 { layout.classes } else { 0 }],
            inputs: vec![port.clone(); layout.queued_inputs],
            ports: vec![port; layout.ports],
            origins: vec![Losses::default(); layout.origins.len()],
            occupancy: QueueDistribution::up_to(Self::LAST_OCCUPANCY),
            cells: Cells::default(),
            packets: None,
            aged: Vec::new(),
        }
    }

    /// Fills in the cell counts from the ports' flows and the cells held at both ends of the run.
    pub(crate) fn close(&mut self, held_at_start: u64, held_at_end: u64) {
        let total = |count: fn(&Flow) -> f64| self.ports.iter().map(|port| count(&port.flow) as u64).sum();
        self.cells = Cells {
            offered: total(|flow| flow.cells.offered),
            sent: total(|flow| flow.sent),
            lost: total(|flow| flow.cells.lost),
            held_at_start,
            held_at_end,
        };
    }
}
