//! The arrivals of a switch that sends in wire time, in the order of their times.

mod order;
mod senders;
mod traced;
mod wires;

use std::collections::BTreeMap;
use std::ops::Range;

use rand::SeedableRng;

use super::batch::Batch;
use super::feed::{Feed, Start};
use super::generator::Memory;
use super::sources::{Traffic, first_inputs};
use crate::scenario::{Framing, Scenario, Source};
use crate::sim::error::{Fallible, SimulationError};
use crate::sim::random::{Rng, Streams};
use crate::sim::state::State;
use crate::trace::TraceError;
use order::{Sorter, Ties};
use senders::Sender;
use traced::TracedPackets;
use wires::WireSet;

/// The packets that are made at a time: as many as stay in the cache, as a rule, and at most.
const USUAL_WINDOW: usize = 2_048;
const FULL_WINDOW: usize = 1 << 16;
/// A time that no run reaches.
const NEVER: u64 = 2 * Framing::LAST_TICK;

/// A packet, or a cell on its own.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Packet {
    /// When it arrives at its switch; in wire time, the tick of its last byte.
    pub(crate) time: u64,
    pub(crate) cells: Batch,
    /// 0 unless ports send in wire time.
    pub(crate) bytes: u32,
    /// With its preamble and gap.
    pub(crate) wire_bytes: u32,
}

impl Packet {
    /// Its bytes, if ports send in wire time.
    #[inline(always)]
    pub(crate) fn size(self) -> Option<u32> {
        Some(self.bytes).filter(|&bytes| bytes > 0)
    }
}

/// Takes packets as they are made.
pub(crate) trait Emitted {
    fn push(&mut self, packet: Packet);

    /// So many more packets like the last follow it, each so many `ticks` after the one before.
    fn repeat(&mut self, count: u64, ticks: u64);
}

impl Emitted for Vec<Packet> {
    #[inline(always)]
    fn push(&mut self, packet: Packet) {
        self.push(packet);
    }

    #[inline(always)]
    fn repeat(&mut self, count: u64, ticks: u64) {
        let last = self[self.len() - 1];
        self.extend((1..count + 1).map(|nth| Packet { time: last.time + nth * ticks, ..last }));
    }
}

/// Arrivals do not depend on the switch, so they are made and sorted a window of slots at a time.
pub(crate) struct PacketFeed<'a> {
    framing: Framing,
    sources: Vec<WireSet<'a>>,
    trace: Option<TracedPackets>,
    /// The sources of cells, which arrive as their slot begins.
    cells: Option<Feed<'a>>,
    window: u64,
    /// The slot before which all arrivals are made.
    made_until: u64,
    /// The slot that is next.
    now: u64,
    unsorted: Vec<Packet>,
    sorter: Sorter,
    /// Absent if no two streams can have packets at one time.
    ties: Option<Ties>,
    taken: usize,
    /// By group, if the state can be saved. No arrival is then made ahead of its time.
    memories: Option<Vec<Memory>>,
    /// By depth: the slot that was next.
    saved: Vec<u64>,
}

impl<'a> PacketFeed<'a> {
    pub(crate) fn new(
        scenario: &'a Scenario,
        traffic: &'a Traffic,
        streams: &Streams,
        start: Start,
    ) -> Result<Self, TraceError> {
        let framing = scenario.switches()[0].wires().expect("ports send in wire time").framing;
        let mut seeds = Rng::from_rng(&mut streams.traffic.clone());
        let (mut sets, mut trace, mut has_cells) = (BTreeMap::<_, Vec<_>>::new(), None, false);
        // Packets in a slot: on average, and while every incast is under way.
        let (mut mean, mut peak, mut scanned): (_, _, usize) =
            (0.0, 0.0, scenario.switches().iter().map(|switch| switch.ports).sum());
        let (mut of_cells, mut in_step) = (vec![false; traffic.inputs], 0);
        let groups = scenario.groups().iter().zip(first_inputs(scenario.groups(), traffic.named));
        for (index, (group, input)) in groups.enumerate() {
            match &group.source {
                Source::Trace(_) => {
                    (trace, in_step) = (TracedPackets::of(scenario, input)?, in_step + group.inputs)
                }
                Source::Packets(source) if group.sends() || source.shared.is_some() => {
                    let set = source.shared.map_or(index, |shared| shared.set);
                    sets.entry(set).or_default().push(Sender::new(
                        index,
                        group,
                        source,
                        input,
                        traffic.named,
                    ));
                    let while_busy = group.inputs as f64 * source.burst.packets / source.duration();
                    mean += source.load * while_busy;
                    if source.is_incast() {
                        peak += source.class_share * while_busy;
                        in_step += if traffic.named { group.inputs } else { 1 };
                    } else {
                        scanned += group.inputs;
                        // One long train must not overfill a window either.
                        let is_long = source.burst.packets > USUAL_WINDOW as f64;
                        peak += f64::from(is_long) * while_busy / group.inputs as f64;
                    }
                }
                _ if !group.sends() => {}
                _ => {
                    (mean, has_cells) = (mean + group.rate().unwrap_or(0.0), true);
                    of_cells[input.into()..][..if traffic.named { group.inputs } else { 1 }].fill(true);
                }
            }
        }
        // Each window costs a look at every port and input.
        let window = (USUAL_WINDOW.max(16 * scanned) as f64 / mean).min(FULL_WINDOW as f64 / peak);
        Ok(Self {
            framing,
            sources: sets
                .into_values()
                .map(|set| WireSet::new(set, Rng::from_rng(&mut seeds), start))
                .collect(),
            trace,
            cells: has_cells.then(|| Feed::new(traffic, streams, start)),
            window: window.clamp(1.0, if has_cells { 1e4 } else { 1e9 }) as u64,
            made_until: 0,
            now: 0,
            unsorted: Vec::new(),
            sorter: Sorter::default(),
            ties: (in_step + usize::from(has_cells) > 1).then(|| Ties::new(of_cells, seeds)),
            taken: 0,
            memories: matches!(start, Start::Restorable(_))
                .then(|| vec![Memory::default(); scenario.groups().len()]),
            saved: Vec::new(),
        })
    }

    /// Passes on the arrivals of so many `slots` in stretches, each with the tick before which those are all.
    pub(crate) fn advance(&mut self, slots: u64, mut run: impl FnMut(&[Packet], u64)) -> Fallible<()> {
        let end = self.now.saturating_add(slots);
        if end > self.framing.most_slots() {
            return Err(SimulationError::TooLong(self.framing.most_slots()));
        }
        while self.now < end {
            if self.now == self.made_until {
                self.make_window(if self.memories.is_some() { end } else { self.framing.most_slots() + 1 })?;
            }
            self.now = end.min(self.made_until);
            let (until, left) = (self.now * self.framing.ticks_per_slot(), &self.sorter.sorted[self.taken..]);
            let count = left.partition_point(|packet| packet.time < until);
            self.taken += count;
            run(&left[..count], until);
        }
        self.describe();
        Ok(())
    }

    /// Passes on the packets of so many `slots` in no order, where all sources are trains. Returns their ticks.
    pub(crate) fn advance_unsorted(&mut self, slots: u64, packets: &mut impl Emitted) -> Range<u64> {
        let [from, until] = [self.now, self.now + slots].map(|slot| slot * self.framing.ticks_per_slot());
        self.sources.iter_mut().for_each(|source| source.emit(until, packets));
        self.now += slots;
        self.describe();
        from..until
    }

    /// By group: the state of its sources, if that can be saved.
    pub(crate) fn memories(&self) -> &[Memory] {
        self.memories.as_deref().unwrap_or_default()
    }

    fn describe(&mut self) {
        let Some(memories) = &mut self.memories else { return };
        self.cells.iter().for_each(|cells| memories.copy_from(&cells.memories));
        self.sources.iter().for_each(|set| set.describe(memories));
    }

    /// Keeps the state of the sources at `depth`, which is at most one past the deepest so far.
    pub(crate) fn save(&mut self, depth: usize) {
        self.sources.iter_mut().for_each(|set| set.save(depth));
        self.cells.iter_mut().for_each(|cells| cells.save(depth));
        self.saved.truncate(depth);
        self.saved.push(self.now);
    }

    /// Goes back to a saved state, with a future of its own.
    pub(crate) fn restore(&mut self, depth: usize) {
        (self.now, self.made_until) = (self.saved[depth], self.saved[depth]);
        self.sources.iter_mut().for_each(|set| set.restore(depth, self.now * self.framing.ticks_per_slot()));
        self.cells.iter_mut().for_each(|cells| cells.restore(depth));
    }

    /// Makes the arrivals of some slots before the slot `end`.
    fn make_window(&mut self, end: u64) -> Result<(), TraceError> {
        let Self { framing, sources, trace, cells, unsorted, .. } = self;
        let ticks = framing.ticks_per_slot();
        let next_times =
            sources.iter().map(WireSet::next_time).chain(trace.iter().map(TracedPackets::next_time));
        let first = if cells.is_some() { 0 } else { next_times.min().unwrap_or(NEVER) / ticks };
        let start = first.clamp(self.made_until, end - 1);
        let mut until = (start + self.window).min(end);
        if let Some(trace) = trace {
            until = trace.read(until, ticks)?;
        }
        unsorted.clear();
        if let Some(feed) = cells {
            let mut slot = self.made_until;
            while slot < until && unsorted.len() < FULL_WINDOW {
                feed.next_slot();
                for batch in feed.batches() {
                    let (cells, bytes) = (batch.with_size(1), framing.cell_size);
                    let cell = Packet { time: slot * ticks, cells, bytes, wire_bytes: bytes };
                    unsorted.extend(std::iter::repeat_n(cell, batch.size() as usize));
                }
                slot += 1;
            }
            until = slot;
        }
        trace.iter_mut().for_each(|trace| trace.emit(until * ticks, unsorted));
        sources.iter_mut().for_each(|source| source.emit(until * ticks, unsorted));
        self.sorter.sort(unsorted, start * ticks..until * ticks);
        self.ties.iter_mut().for_each(|ties| ties.settle(&mut self.sorter));
        (self.made_until, self.taken) = (until, 0);
        Ok(())
    }
}
