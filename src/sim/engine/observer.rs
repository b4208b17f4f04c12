//! How an engine tells what happens. It writes logs and hands them over now and then, so that its loops
//! are compiled once for all observers.

use crate::metrics::Happening;
use crate::scenario::{Framing, Switch};
use crate::sim::traffic::{Batch, NewFlow, Packet};
use crate::sim::vectors::Lanes;

/// What the times of an engine count. Under each, a later time is a larger number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Clock {
    Slots,
    /// Those of wire time.
    Ticks(Framing),
    /// A time is the bits of a float.
    Continuous,
}

impl Clock {
    pub(super) fn of(switch: &Switch) -> Self {
        let without_wires = if switch.is_continuous() { Self::Continuous } else { Self::Slots };
        switch.wires().map_or(without_wires, |wires| Self::Ticks(wires.framing))
    }

    /// In the clock's own units.
    #[inline(always)]
    pub(crate) fn between(self, from: u64, to: u64) -> f64 {
        match self {
            Self::Slots | Self::Ticks(_) => to.wrapping_sub(from) as i64 as f64,
            Self::Continuous => f64::from_bits(to) - f64::from_bits(from),
        }
    }

    /// So many of those units make a slot, or a unit of the continuous clock.
    #[inline(always)]
    pub(crate) fn per_slot(self) -> f64 {
        if let Self::Ticks(framing) = self { framing.ticks_per_slot() as i64 as f64 } else { 1.0 }
    }

    /// In slots, or in the units of the continuous clock.
    #[inline(always)]
    pub(crate) fn slots_between(self, from: u64, to: u64) -> f64 {
        self.between(from, to) / self.per_slot()
    }

    /// The time that is so many slots, or units of the continuous clock, after `from`.
    pub(crate) fn after(self, from: u64, length: f64) -> u64 {
        match self {
            Self::Slots => from + length as u64,
            Self::Ticks(framing) => from + length as u64 * framing.ticks_per_slot(),
            Self::Continuous => (f64::from_bits(from) + length).to_bits(),
        }
    }
}

/// Where something happens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Site {
    /// By its place in the file. In a fabric it is a tier, with the ports of all its switches, and the input of a
    /// batch is its circuit. The hosts that send flows come after the last tier.
    Switch(usize),
    /// A network from end to end, seen as one switch. Each circuit is a port of it, and all are of class 0.
    Circuits,
}

/// What an observer must be told. Each includes those before it, and an engine may tell more.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Detail {
    #[default]
    Losses,
    Departures,
    Arrivals,
    /// The requests, grants and matches of a crossbar.
    Matchings,
}

/// A batch or packet that was offered.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Arrival {
    pub(crate) packet: Packet,
    /// Its cells that were turned away.
    pub(crate) refused: u32,
}

/// Cells that have given up their places.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Departure {
    pub(crate) packet: Packet,
    pub(crate) time: u64,
}

/// What happens only in a fabric. Its tag fills a word, so that the flow beside it is quick to copy.
#[derive(Clone, Copy, Debug)]
#[repr(u64)]
pub(crate) enum Signal {
    /// From `time` on, the input of a port pauses the `classes` that have a bit.
    Pausing { port: usize, classes: u64, time: u64 },
    /// A packet that was refused had found its headroom full.
    HeadroomFull(Batch),
    /// These two are told from end to end, and not of endless flows.
    FlowStarted(NewFlow),
    /// Each of its packets has arrived or been lost.
    FlowEnded { flow: NewFlow, time: u64, is_damaged: bool },
}

/// The most cells that a port has held, and that one class has had in the headroom of its input.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Peaks {
    pub(crate) queue: u32,
    pub(crate) headroom: u32,
}

/// The queue of a batch gains so many cells at a time.
#[derive(Clone, Copy)]
pub(crate) struct Change {
    pub(crate) batch: Batch,
    pub(crate) cells: i32,
    pub(crate) time: u64,
}

impl Arrival {
    #[inline(always)]
    pub(crate) fn change(&self) -> Change {
        let Packet { cells, time, .. } = self.packet;
        Change { batch: cells, cells: (cells.size() - self.refused) as i32, time }
    }
}

impl Departure {
    #[inline(always)]
    pub(crate) fn change(&self) -> Change {
        Change { batch: self.packet.cells, cells: -(self.packet.cells.size() as i32), time: self.time }
    }
}

/// What has happened at some ports, each list in the order of time. From end to end of a fabric, only `sent` is in order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Log {
    pub(crate) detail: Detail,
    pub(crate) arrived: Vec<Arrival>,
    pub(crate) sent: Vec<Departure>,
    /// Admitted, and later dropped; from end to end, all that are lost.
    pub(crate) dropped: Vec<Departure>,
    pub(crate) matchings: Vec<Happening>,
    pub(crate) signals: Vec<Signal>,
}

impl Log {
    /// A log is handed over at this length, while it is still in the first-level cache.
    const LONG: usize = 384;

    #[inline(always)]
    pub(crate) fn arrive(&mut self, packet: Packet, refused: u32) {
        if refused > 0 || self.detail >= Detail::Arrivals {
            self.arrived.push(Arrival { packet, refused });
        }
    }

    #[inline(always)]
    pub(crate) fn lose(&mut self, packet: Packet, time: u64) {
        self.dropped.push(Departure { packet, time });
    }

    /// It runs `packets` to their end, since they may leave their queues only as they are taken.
    #[inline(always)]
    pub(crate) fn send(&mut self, packets: impl Iterator<Item = Packet>, time: u64) {
        match self.detail {
            Detail::Losses => packets.for_each(drop),
            _ => self.sent.extend(packets.map(move |packet| Departure { packet, time })),
        }
    }

    #[inline(always)]
    pub(crate) fn send_one(&mut self, packet: Packet, time: u64) {
        if self.detail > Detail::Losses {
            self.sent.push(Departure { packet, time });
        }
    }

    #[inline(always)]
    pub(crate) fn is_long(&self) -> bool {
        self.arrived.len().max(self.sent.len() + self.dropped.len()) >= Self::LONG
    }

    /// Each batch or packet that has lost cells, and how many.
    pub(crate) fn losses(&self) -> impl Iterator<Item = (Packet, u32)> {
        let refused = self.arrived.iter().filter(|it| it.refused > 0).map(|it| (it.packet, it.refused));
        refused.chain(self.dropped.iter().map(|it| (it.packet, it.packet.cells.size())))
    }

    /// All that it adds to queues, and then all that it takes from them.
    #[inline(always)]
    pub(crate) fn for_each_change(&self, mut visit: impl FnMut(Change)) {
        self.arrived.iter().for_each(|arrival| visit(arrival.change()));
        self.sent.iter().for_each(|departure| visit(departure.change()));
        self.dropped.iter().for_each(|departure| visit(departure.change()));
    }

    pub(crate) fn clear(&mut self) {
        self.arrived.clear();
        self.sent.clear();
        self.dropped.clear();
        self.matchings.clear();
        self.signals.clear();
    }

    /// Tells `observer` what has happened at `site` before the time `until`, and forgets it. One that hears only
    /// losses is not called if there were none.
    #[inline]
    pub(crate) fn hand_over(&mut self, observer: &mut dyn Observer, site: Site, until: u64) {
        if self.detail > Detail::Losses || !self.arrived.is_empty() || !self.dropped.is_empty() {
            observer.hear(site, std::slice::from_ref(self), until);
            self.clear();
        }
    }
}

/// Hears each arrival, departure and drop.
pub(crate) trait Observer {
    fn detail(&self) -> Detail;

    /// All that has happened at `site` since the last call, and before the time `until`. There is one log; or
    /// in wire time, there may be one for each port.
    fn hear(&mut self, site: Site, logs: &[Log], until: u64);

    /// On the slotted engine, a slot begins with these lengths by port; and in a crossbar, by input.
    fn slot_begins(&mut self, _switch: usize, _ports: &[Lanes], _inputs: &[Lanes]) {}

    /// An empty switch sits out so many slots, for which `slot_begins` is not called.
    fn slots_skipped(&mut self, _slots: u64) {}
}
