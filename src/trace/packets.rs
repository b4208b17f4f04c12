//! Turns a recording's records into a switch's packets: slots, inputs, ports and cells.

use super::error::Misread;
use super::ethernet::{Frames, Mtu};
use super::hosts::Host;
use super::mapping::Mapping;
use super::recording::Recording;
use super::spool::{Record, SpoolCursor};
use super::wires::{ByteWires, CellWires, Wires};
use crate::metrics::EthernetAdded;
use crate::scenario::{Classifier, Framing, TraceWire};

/// A checked packet, cut into cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Packet {
    /// When its first cell arrives.
    pub(crate) slot: u64,
    pub(crate) input: u16,
    pub(crate) port: u16,
    pub(crate) cells: u32,
    pub(crate) class: u8,
}

/// A packet with the slot of its time stamp. It arrives later if its wire is busy then.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stamped {
    pub(super) stamp: u64,
    pub(super) packet: Packet,
}

/// What more is known of a packet that stays whole. Times are in ticks.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Whole {
    pub(crate) stamp: u64,
    /// When its last byte arrives: at its stamp, unless its wire cannot have carried it by then.
    pub(crate) time: u64,
    pub(crate) bytes: u32,
    pub(crate) wire_bytes: u32,
}

/// How a packet takes the time of its bytes on its input's wire.
#[derive(Clone, Copy, Debug)]
pub(super) struct ByteTiming {
    pub(super) wire: TraceWire,
    /// If not, they are in cells, which like a slot include any preamble and gap.
    pub(super) sizes_are_bytes: bool,
    /// The ticks of a wait that the rounding of stamps explains.
    pub(super) slack: u64,
    pub(super) effect: Effect,
}

/// What follows from the time at which a packet's last byte arrives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Effect {
    /// The packet is offered then, whole.
    Whole,
    /// Its cells begin to arrive then.
    Cells,
    /// Its link is unknown, so its cells begin at its stamp. The waits are counted for comparison.
    None,
}

impl ByteTiming {
    /// In memory, and on the wire.
    fn bytes(self, size: u64) -> (u32, u32) {
        let (Framing { cell_size, overhead }, size) = (self.wire.framing, size.min(u32::MAX.into()) as u32);
        match self.sizes_are_bytes {
            true => (size, size.saturating_add(overhead)),
            false => (size * cell_size, size * cell_size),
        }
    }
}

/// Slots in a time, as a fraction. Whole numbers keep a time on a slot's edge in that slot.
#[derive(Clone, Copy, Debug)]
pub(super) struct SlotRate {
    pub(super) slots: u128,
    pub(super) time: u128,
}

impl SlotRate {
    /// The whole parts of slots in a time, if a slot has so many `parts`.
    #[inline]
    pub(super) fn parts_in(self, time: u128, parts: u64) -> u128 {
        quotient(time.saturating_mul(parts.into()).saturating_mul(self.slots), self.time)
    }
}

/// Numbers of 64 bits divide several times as fast.
#[inline]
fn quotient(dividend: u128, divisor: u128) -> u128 {
    match (u64::try_from(dividend), u64::try_from(divisor)) {
        (_, Ok(1)) => dividend,
        (Ok(dividend), Ok(divisor)) => (dividend / divisor).into(),
        _ => dividend / divisor,
    }
}

/// A slot or tick. The survey refuses a trace that comes near the last.
#[inline]
fn capped(time: u128) -> u64 {
    time.min(Framing::LAST_TICK.into()) as u64
}

/// All that decides what becomes of a record.
pub(super) struct Conversion {
    pub(super) mappings: [Mapping; 2],
    /// Packets without addresses are replayed.
    pub(super) keeps_addressless: bool,
    pub(super) rate: SlotRate,
    /// The tick over which packets with one time are spread.
    pub(super) spread: Option<u128>,
    /// A size over this is the number of cells.
    pub(super) cell_size: u64,
    pub(super) has_classes: bool,
    pub(super) classifier: Option<Classifier>,
    /// Of packets that name none.
    pub(super) class: u8,
    pub(super) wires: Wires,
    pub(super) byte_timing: Option<ByteTiming>,
    /// If a capture's packets get their size on Ethernet.
    pub(super) mtu: Option<Mtu>,
}

impl Conversion {
    #[inline]
    pub(super) fn keeps_whole(&self) -> bool {
        self.byte_timing.is_some_and(|timing| timing.effect == Effect::Whole)
    }
}

/// A place among the packets of a trace.
#[derive(Default)]
pub(super) struct Packets {
    cursor: SpoolCursor,
    /// Read, and not yet converted: the start of a tick that is to be spread.
    records: Vec<Record>,
    /// The packets of the last block.
    pub(super) ready: Vec<Stamped>,
    /// Beside `ready`, if packets stay whole.
    pub(super) whole: Vec<Whole>,
    /// The clock starts with the first packet, so that an excerpt has the load of its own slots.
    origin: Option<i128>,
    pub(super) byte_wires: ByteWires,
    pub(super) cell_wires: CellWires,
    pub(super) added: EthernetAdded,
    /// Packets with addresses that the mapping leaves out.
    pub(super) unmapped: u64,
    /// A bit for each value that the classifier has met.
    pub(super) marks: u64,
}

impl Packets {
    /// Makes the next packets `ready`, in the place of the last; false at the end.
    pub(super) fn refill(&mut self, recording: &Recording, conversion: &Conversion) -> Result<bool, Misread> {
        self.ready.clear();
        self.whole.clear();
        let (mut records, mut has_more) = (std::mem::take(&mut self.records), true);
        while self.ready.is_empty() && has_more {
            has_more = self.cursor.read_block(&recording.spool, &mut records)?;
            let mut whole = records.len();
            if let (Some(tick), Some(&Record { time: last, .. })) = (conversion.spread, records.last()) {
                whole = records.partition_point(|record| record.time < last || !has_more);
                let mut start = 0;
                while start < whole {
                    let time = records[start].time;
                    let end = start + records[start..].partition_point(|record| record.time == time);
                    // A rounded or odd stamp may come sooner than a tick.
                    let room = records.get(end).map_or(tick, |next| tick.min((next.time - time) as u128));
                    spread(&mut records[start..end], room);
                    start = end;
                }
            }
            self.convert(&records[..whole], recording, conversion);
            records.drain(..whole);
        }
        self.records = records;
        Ok(!self.ready.is_empty())
    }

    fn convert(&mut self, records: &[Record], recording: &Recording, conversion: &Conversion) {
        for record in records {
            let [sender, receiver] = record.hosts;
            if record.hosts == [Host::Absent; 2] && !conversion.keeps_addressless {
                continue;
            }
            let (Some(input), Some(port)) =
                (conversion.mappings[0].place(sender), conversion.mappings[1].place(receiver))
            else {
                self.unmapped += 1;
                continue;
            };
            let time = (record.time - *self.origin.get_or_insert(record.time)) as u128;
            let wire = match (conversion.wires, sender) {
                (Wires::ByInput, Host::Known(_) | Host::Uncounted(_)) => Some(input.into()),
                (Wires::BySender, Host::Known(index)) => Some(index as usize),
                (Wires::Unlimited | Wires::ByInput | Wires::BySender, _) => None,
            };
            let class = self.class(record, recording, conversion).unwrap_or(conversion.class);
            let stamp = capped(conversion.rate.parts_in(time, 1));
            let frames = conversion.mtu.map_or(Frames::one(record.size), |mtu| {
                recording.contents.envelopes[record.envelope as usize].frames(
                    record.size,
                    mtu,
                    &mut self.added,
                )
            });
            let mut before = None;
            for size in frames.sizes() {
                let cells = size.div_ceil(conversion.cell_size);
                let mut slot = stamp;
                if let Some(timing) = conversion.byte_timing {
                    let ticks = conversion.rate.parts_in(time, timing.wire.framing.ticks_per_slot());
                    slot = slot.max(self.carry(timing, wire, size, ticks, &mut before));
                }
                if let Some(wire) = wire.filter(|_| !conversion.keeps_whole()) {
                    slot = self.cell_wires.send(wire, slot, cells);
                }
                let packet = Packet { slot, input, port, cells: cells as u32, class };
                self.ready.push(Stamped { stamp, packet });
            }
        }
    }

    /// The class that a record names or is marked with.
    #[inline]
    fn class(&mut self, record: &Record, recording: &Recording, conversion: &Conversion) -> Option<u8> {
        let Some(classifier) = &conversion.classifier else {
            return conversion.has_classes.then_some(record.class);
        };
        let value = recording.contents.envelopes[record.envelope as usize].mark(classifier.by)?;
        self.marks |= 1 << value;
        classifier.class(value)
    }

    /// Sends a frame whose record is stamped at the tick `stamp`, and returns the first slot that this leaves
    /// to it. `before` is when the record's frame before it was due: a network card sends them back to back.
    #[inline]
    fn carry(
        &mut self,
        timing: ByteTiming,
        wire: Option<usize>,
        size: u64,
        stamp: u128,
        before: &mut Option<u128>,
    ) -> u64 {
        let (bytes, wire_bytes) = timing.bytes(size);
        let duration = timing.wire.speed.ticks(wire_bytes);
        let due = before.map_or(stamp, |before| before.saturating_add(duration.into()));
        *before = Some(due);
        let end = wire.map_or(due, |wire| self.byte_wires.send(wire, due, duration, timing.slack));
        match timing.effect {
            Effect::Whole => {
                self.whole.push(Whole { stamp: capped(stamp), time: capped(end), bytes, wire_bytes })
            }
            Effect::Cells => {}
            Effect::None => return 0,
        }
        capped(quotient(end, timing.wire.framing.ticks_per_slot().into()))
    }
}

/// Each packet gets a share of the tick in proportion to its size, in the order of the file.
fn spread(tied: &mut [Record], tick: u128) {
    let (total, mut before) = (tied.iter().map(|record| record.size as f64).sum::<f64>(), 0.0);
    for record in tied {
        record.time += ((tick as f64 * before / total) as u128).min(tick - 1) as i128;
        before += record.size as f64;
    }
}
