//! Turns a recording's records into a switch's packets: slots, inputs, ports and cells.

use super::error::Misread;
use super::hosts::Host;
use super::mapping::Mapping;
use super::spool::{Record, Spool, SpoolCursor};
use crate::scenario::{Framing, TraceWire};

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

/// How records become whole packets.
#[derive(Clone, Copy, Debug)]
pub(super) struct WholeConversion {
    pub(super) wire: TraceWire,
    /// If not, they are in cells, which like a slot include any preamble and gap.
    pub(super) sizes_are_bytes: bool,
}

/// Which packets wait for each other, since a wire carries one cell a slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Wires {
    /// None do: the trace is not paced, or does not say who sent them.
    Unlimited,
    ByInput,
    BySender,
}

/// Slots in a time, as a fraction. Whole numbers keep a time on a slot's edge in that slot.
#[derive(Clone, Copy, Debug)]
pub(super) struct SlotRate {
    pub(super) slots: u128,
    pub(super) time: u128,
}

impl SlotRate {
    #[inline]
    fn slot_at(self, time: u128) -> u64 {
        let product = time.saturating_mul(self.slots);
        let slot = match (u64::try_from(product), u64::try_from(self.time)) {
            (_, Ok(1)) => product,
            (Ok(product), Ok(time)) => (product / time).into(),
            _ => product / self.time,
        };
        slot.min(u64::MAX as u128 / 4) as u64
    }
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
    /// Of packets that name none.
    pub(super) class: u8,
    pub(super) wires: Wires,
    pub(super) whole: Option<WholeConversion>,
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
    /// By wire: the slot after its last cell; for whole packets, the tick after its last byte.
    free_from: Vec<u64>,
    /// Packets with addresses that the mapping leaves out.
    pub(super) unmapped: u64,
}

impl Packets {
    /// Makes the next packets `ready`, in the place of the last; false at the end.
    pub(super) fn refill(&mut self, spool: &Spool, conversion: &Conversion) -> Result<bool, Misread> {
        self.ready.clear();
        self.whole.clear();
        let (mut records, mut has_more) = (std::mem::take(&mut self.records), true);
        while self.ready.is_empty() && has_more {
            has_more = self.cursor.read_block(spool, &mut records)?;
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
            self.convert(&records[..whole], conversion);
            records.drain(..whole);
        }
        self.records = records;
        Ok(!self.ready.is_empty())
    }

    fn convert(&mut self, records: &[Record], conversion: &Conversion) {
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
            let cells = record.size.div_ceil(conversion.cell_size);
            let wire = match (conversion.wires, sender) {
                (Wires::ByInput, Host::Known(_) | Host::Uncounted(_)) => Some(input.into()),
                (Wires::BySender, Host::Known(index)) => Some(index as usize),
                (Wires::Unlimited | Wires::ByInput | Wires::BySender, _) => None,
            };
            let (stamp, slot) = match conversion.whole {
                Some(whole) => self.keep_whole(whole, conversion.rate, time, record.size as u32, wire),
                None => {
                    let stamp = conversion.rate.slot_at(time);
                    (stamp, wire.map_or(stamp, |wire| self.send(wire, stamp, cells)))
                }
            };
            let class = if conversion.has_classes { record.class } else { conversion.class };
            self.ready
                .push(Stamped { stamp, packet: Packet { slot, input, port, cells: cells as u32, class } });
        }
    }

    #[inline]
    fn free_from(&mut self, wire: usize) -> &mut u64 {
        if wire >= self.free_from.len() {
            self.free_from.resize(wire + 1, 0);
        }
        &mut self.free_from[wire]
    }

    /// The slot in which the wire begins a packet.
    #[inline]
    fn send(&mut self, wire: usize, stamp: u64, cells: u64) -> u64 {
        let free_from = self.free_from(wire);
        let slot = stamp.max(*free_from);
        *free_from = slot + cells;
        slot
    }

    /// Notes a whole packet, and returns the slots of its stamp and of its arrival.
    #[inline(never)]
    fn keep_whole(
        &mut self,
        conversion: WholeConversion,
        rate: SlotRate,
        time: u128,
        size: u32,
        wire: Option<usize>,
    ) -> (u64, u64) {
        let TraceWire { framing, speed } = conversion.wire;
        let (bytes, wire_bytes) = match conversion.sizes_are_bytes {
            true => (size, size + framing.overhead),
            false => (size * framing.cell_size, size * framing.cell_size),
        };
        let ticks = framing.ticks_per_slot();
        let stamp = rate.slot_at(time.saturating_mul(ticks.into()));
        let mut time = stamp;
        if let Some(free_from) = wire.map(|wire| self.free_from(wire)) {
            if *free_from > 0 {
                time = time.max(*free_from - 1 + speed.ticks(wire_bytes)).min(Framing::LAST_TICK);
            }
            *free_from = time + 1;
        }
        self.whole.push(Whole { stamp, time, bytes, wire_bytes });
        (stamp / ticks, time / ticks)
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
