//! The state of one output port, at a slot boundary or within a slot.

use crate::scenario::GGeo;

/// How many on-off and incast groups a port keeps count of.
pub(super) const AIMED_STREAMS: usize = 4;

/// Ports that nothing tells apart.
pub(super) struct PortKind {
    pub(super) ports: u32,
    pub(super) server: Server,
    /// The priorities of the cells that it can hold, rising. With several, their order is in the state.
    pub(super) priorities: Vec<u32>,
}

#[derive(Clone, Copy)]
pub(super) enum Server {
    /// This many cells every slot.
    Unit(u32),
    GGeo(GGeo),
    Exponential(f64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Port {
    pub(super) kind: usize,
    /// Cells that stay past this slot, unless they are pushed out.
    pub(super) held: u32,
    /// Cells that keep their places while they leave, under arrivals-first.
    pub(super) leaving: u32,
    pub(super) gate: Gate,
    /// The batch that is being offered is for this port.
    pub(super) receiving: bool,
    /// On the continuous clock: its only cell is the arrival that is being judged.
    pub(super) just_started: bool,
    /// For each held cell, oldest in the lowest bits, an index into [`PortKind::priorities`].
    pub(super) labels: u64,
    /// Inputs whose burst is for this port.
    pub(super) bursts: [u16; AIMED_STREAMS],
    /// Cells for this port that are still to be offered in this slot.
    pub(super) aimed: [u16; AIMED_STREAMS],
}

/// What a port can still send in this slot. GGeo service has no memory, so it is drawn cell by cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Gate {
    /// Exactly this many cells.
    Spare(u32),
    /// A first cell with probability sigma, and then as `Running`.
    Fresh,
    /// Each further cell with probability 1 - tau.
    Running,
}

impl Gate {
    pub(super) const SHUT: Self = Self::Spare(0);
}

impl Port {
    pub(super) fn empty(kind: usize) -> Self {
        Self {
            kind,
            held: 0,
            leaving: 0,
            gate: Gate::SHUT,
            receiving: false,
            just_started: false,
            labels: 0,
            bursts: [0; AIMED_STREAMS],
            aimed: [0; AIMED_STREAMS],
        }
    }

    /// The queue's length as a policy sees it.
    pub(super) fn length(&self) -> u32 {
        self.held + self.leaving
    }

    pub(super) fn with_cell(self, kind: &PortKind, priority: u32) -> Self {
        let label = kind.priorities.partition_point(|&lower| lower < priority) as u64;
        Self {
            held: self.held + 1,
            labels: self.labels | label.unbounded_shl(self.held * label_bits(kind)),
            ..self
        }
    }

    /// Removes `count` held cells, the first of which has `position` cells ahead of it.
    pub(super) fn without_cells(self, kind: &PortKind, position: u32, count: u32) -> Self {
        let bits = label_bits(kind);
        let ahead = self.labels & !u64::MAX.unbounded_shl(position * bits);
        let behind = self.labels.unbounded_shr((position + count) * bits);
        Self { held: self.held - count, labels: ahead | behind.unbounded_shl(position * bits), ..self }
    }

    pub(super) fn priority_at(&self, kind: &PortKind, position: u32) -> u32 {
        let bits = label_bits(kind);
        kind.priorities[(self.labels.unbounded_shr(position * bits) & ((1 << bits) - 1)) as usize]
    }
}

/// A queue too long for its labels to fit has billions of orders, and is refused for that.
fn label_bits(kind: &PortKind) -> u32 {
    kind.priorities.len().next_power_of_two().trailing_zeros()
}
