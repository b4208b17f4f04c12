//! The arrivals of a switch that sends in wire time, in the order of their times.

mod incast;
mod order;
mod traced;
mod trains;

use rand::SeedableRng;

use super::batch::Batch;
use super::feed::{Feed, Start};
use super::ports::PortPicker;
use super::sources::{Traffic, first_inputs};
use crate::scenario::{Framing, Packets, Pattern, Scenario, Source};
use crate::sim::error::{Fallible, SimulationError};
use crate::sim::random::{Exponentials, Rng, Streams};
use crate::trace::TraceError;
use incast::Incast;
use order::{Sorter, Ties};
use traced::TracedPackets;
use trains::Trains;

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

/// A group of inputs that send packets.
trait PacketSource: Send {
    /// When its next packet arrives.
    fn next_time(&self) -> u64;

    /// Adds the packets that arrive before the tick `until`, in any order.
    fn emit(&mut self, until: u64, packets: &mut Vec<Packet>);
}

/// What the bursts of a group leave to chance.
struct Chance {
    rng: Rng,
    exponentials: Exponentials,
    /// In ticks.
    mean_gap: f64,
    ports: PortPicker,
}

impl Chance {
    #[inline(always)]
    fn gap(&mut self) -> u64 {
        (self.exponentials.next() * self.mean_gap).min(Framing::LAST_TICK as f64) as i64 as u64
    }
}

/// A packet of `bytes` like `cell`, whose time is that which it takes on the wire of `source`.
fn sized(source: &Packets, cell: Batch, bytes: u32) -> Packet {
    let wire_bytes = bytes + source.framing.overhead;
    let cells = cell.with_size(source.framing.cells(bytes));
    Packet { time: source.speed.ticks(wire_bytes).max(1), cells, bytes, wire_bytes }
}

/// Arrivals do not depend on the switch, so they are made and sorted a window of slots at a time.
pub(crate) struct PacketFeed<'a> {
    framing: Framing,
    sources: Vec<Box<dyn PacketSource>>,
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
}

impl<'a> PacketFeed<'a> {
    pub(crate) fn new(
        scenario: &Scenario,
        traffic: &'a Traffic,
        streams: &Streams,
        start: Start,
    ) -> Result<Self, TraceError> {
        let framing = scenario.switches()[0].wires().expect("ports send in wire time").framing;
        let mut seeds = Rng::from_rng(&mut streams.traffic.clone());
        let (mut sources, mut trace, mut has_cells) = (Vec::<Box<dyn PacketSource>>::new(), None, false);
        // Packets in a slot: on average, and while every incast is under way.
        let (mut mean, mut peak, mut scanned): (_, _, usize) =
            (0.0, 0.0, scenario.switches().iter().map(|switch| switch.ports).sum());
        let (mut of_cells, mut in_step) = (vec![false; traffic.inputs], 0);
        for (group, input) in scenario.groups().iter().zip(first_inputs(scenario.groups(), traffic.named)) {
            let (cell, mut rng) = (Batch::cell(input, 0, group.class as u8), Rng::from_rng(&mut seeds));
            match &group.source {
                _ if group.rate() == Some(0.0) => {}
                Source::Trace(_) => {
                    (trace, in_step) = (TracedPackets::of(scenario, input)?, in_step + group.inputs)
                }
                Source::Packets(source) => {
                    let chance = Chance {
                        exponentials: Exponentials::new(&mut rng),
                        rng,
                        mean_gap: source.gap() * framing.ticks_per_slot() as f64,
                        ports: PortPicker::new(&group.destinations),
                    };
                    // Unless they are named, all inputs carry the number of the first.
                    let inputs =
                        (0..group.inputs as u16).map(|own| input + if traffic.named { own } else { 0 });
                    let while_busy = group.inputs as f64 * source.burst.packets / source.duration();
                    mean += source.load * while_busy;
                    sources.push(match source.pattern {
                        Pattern::Trains { ref sizes, packets } => {
                            scanned += group.inputs;
                            // One long train must not overfill a window either.
                            peak +=
                                f64::from(packets > USUAL_WINDOW as f64) * while_busy / group.inputs as f64;
                            Box::new(Trains::new(source, sizes, packets, cell, inputs, chance))
                        }
                        Pattern::Incast { bytes, size } => {
                            (peak, in_step) =
                                (peak + while_busy, in_step + if traffic.named { group.inputs } else { 1 });
                            Box::new(Incast::new(source, (bytes, size), cell, inputs, chance, start))
                        }
                    });
                }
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
            sources,
            trace,
            cells: has_cells.then(|| Feed::new(traffic, streams, start)),
            window: window.clamp(1.0, if has_cells { 1e4 } else { 1e9 }) as u64,
            made_until: 0,
            now: 0,
            unsorted: Vec::new(),
            sorter: Sorter::default(),
            ties: (in_step + usize::from(has_cells) > 1).then(|| Ties::new(of_cells, seeds)),
            taken: 0,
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
                self.make_window()?;
            }
            self.now = end.min(self.made_until);
            let (until, left) = (self.now * self.framing.ticks_per_slot(), &self.sorter.sorted[self.taken..]);
            let count = left.partition_point(|packet| packet.time < until);
            self.taken += count;
            run(&left[..count], until);
        }
        Ok(())
    }

    fn make_window(&mut self) -> Result<(), TraceError> {
        let Self { framing, sources, trace, cells, unsorted, .. } = self;
        let ticks = framing.ticks_per_slot();
        let next_times =
            sources.iter().map(|source| source.next_time()).chain(trace.iter().map(TracedPackets::next_time));
        let first = if cells.is_some() { 0 } else { next_times.min().unwrap_or(NEVER) / ticks };
        let start = first.clamp(self.made_until, framing.most_slots());
        let mut until = (start + self.window).min(framing.most_slots() + 1);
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
