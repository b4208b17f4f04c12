//! Turns a recording's records into a switch's packets: slots, inputs, ports and cells.

use std::collections::VecDeque;

use super::error::Misread;
use super::hosts::Host;
use super::mapping::Mapping;
use super::spool::{Record, Spool, SpoolCursor};

/// A checked packet, cut into cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Packet {
    /// When its first cell arrives.
    pub(crate) slot: u64,
    pub(crate) input: u16,
    pub(crate) port: u16,
    pub(crate) cells: u32,
    pub(crate) class: Option<u8>,
}

/// A packet with the slot of its time stamp. It arrives later if its wire is busy then.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stamped {
    pub(super) stamp: u64,
    pub(super) packet: Packet,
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
    pub(super) wires: Wires,
}

/// A place among the packets of a trace.
#[derive(Default)]
pub(super) struct Packets {
    cursor: SpoolCursor,
    ready: Vec<Stamped>,
    taken: usize,
    /// The rest of a tick's records, spread; and the first of the next tick.
    spread: VecDeque<Record>,
    held_back: Option<Record>,
    /// The clock starts with the first packet, so that an excerpt has the load of its own slots.
    origin: Option<i128>,
    /// By wire: the slot after its last cell.
    free_from: Vec<u64>,
    /// Packets with addresses that the mapping leaves out.
    pub(super) unmapped: u64,
}

impl Packets {
    /// The next packet, without moving on.
    #[inline]
    pub(super) fn peek(
        &mut self,
        spool: &Spool,
        conversion: &Conversion,
    ) -> Result<Option<Stamped>, Misread> {
        if self.taken == self.ready.len() {
            self.convert(spool, conversion)?;
        }
        Ok(self.ready.get(self.taken).copied())
    }

    #[inline]
    pub(super) fn advance(&mut self) {
        self.taken += 1;
    }

    /// Makes the next packets ready: a tight loop over many is faster than a call for each.
    fn convert(&mut self, spool: &Spool, conversion: &Conversion) -> Result<(), Misread> {
        self.ready.clear();
        self.taken = 0;
        while self.ready.len() < 256
            && let Some(record) = self.next_record(spool, conversion.spread)?
        {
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
            let stamp =
                conversion.rate.slot_at((record.time - *self.origin.get_or_insert(record.time)) as u128);
            let cells = match conversion.cell_size {
                cell_size if record.size <= cell_size => 1,
                cell_size => record.size.div_ceil(cell_size),
            };
            let slot = match (conversion.wires, sender) {
                (Wires::ByInput, Host::Known(_) | Host::Uncounted(_)) => {
                    self.send(input.into(), stamp, cells)
                }
                (Wires::BySender, Host::Known(index)) => self.send(index as usize, stamp, cells),
                (Wires::Unlimited | Wires::ByInput | Wires::BySender, _) => stamp,
            };
            let class = conversion.has_classes.then_some(record.class);
            self.ready
                .push(Stamped { stamp, packet: Packet { slot, input, port, cells: cells as u32, class } });
        }
        Ok(())
    }

    /// The slot in which the wire begins a packet.
    #[inline]
    fn send(&mut self, wire: usize, stamp: u64, cells: u64) -> u64 {
        if wire >= self.free_from.len() {
            self.free_from.resize(wire + 1, 0);
        }
        let slot = stamp.max(self.free_from[wire]);
        self.free_from[wire] = slot + cells;
        slot
    }

    #[inline(always)]
    fn next_record(&mut self, spool: &Spool, spread: Option<u128>) -> Result<Option<Record>, Misread> {
        let Some(tick) = spread else { return self.cursor.next(spool) };
        if self.spread.is_empty() {
            self.spread_next_tick(spool, tick)?;
        }
        Ok(self.spread.pop_front())
    }

    /// Each packet gets a share of the tick in proportion to its size, in the order of the file.
    fn spread_next_tick(&mut self, spool: &Spool, tick: u128) -> Result<(), Misread> {
        self.spread.extend(self.held_back.take());
        while let Some(record) = self.cursor.next(spool)? {
            if self.spread.front().is_some_and(|first| first.time != record.time) {
                self.held_back = Some(record);
                break;
            }
            self.spread.push_back(record);
        }
        let (total, mut before) = (self.spread.iter().map(|record| record.size as f64).sum::<f64>(), 0.0);
        for record in &mut self.spread {
            record.time += ((tick as f64 * before / total) as u128).min(tick - 1) as i128;
            before += record.size as f64;
        }
        Ok(())
    }
}
