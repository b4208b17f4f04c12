//! Counts what a replay will bring, and checks it against the limits, before any of it is simulated.

use super::error::Misread;
use super::packets::{Conversion, Packets, Stamped};
use super::recorder::MOST_AT_ONCE;
use super::recording::Recording;
use super::wires::Waits;
use crate::metrics::EthernetAdded;

/// Counts of slots stay exact as floats.
const MOST_SLOTS: u64 = 9_000_000_000_000_000;
/// Queue lengths are 32 bits wide, even before a push-out.
const MOST_CELLS_IN_SLOT: u64 = 1_000_000_000;

#[derive(Clone, Debug, Default)]
pub(crate) struct Survey {
    /// Up to and including the last with an arrival.
    pub(crate) slots: u64,
    /// Those in which the switch could hold a cell, were its buffer without limit.
    pub(crate) busy_slots: u64,
    pub(crate) packets: u64,
    /// By side and place.
    pub(crate) cells: [Vec<u64>; 2],
    /// Likewise, with preambles and gaps, if packets stay whole.
    pub(super) wire_bytes: [Vec<u64>; 2],
    pub(crate) most_cells: u32,
    pub(super) unmapped: u64,
    /// A bit for each value of the field that gives the packets their class.
    pub(super) marks: u64,
    /// For the bytes of earlier packets, and then for their cells.
    pub(super) byte_waits: Waits,
    pub(super) cell_waits: Waits,
    pub(super) added: EthernetAdded,
}

fn too_fast(limit: u64, what: &str, slot: u64) -> Misread {
    Misread::new(
        format!("over {limit} {what} in slot {slot}"),
        "the trace is faster than its links: raise `line_rate` or `inputs`, or check the times",
    )
}

impl Survey {
    pub(super) fn new(
        recording: &Recording,
        conversion: &Conversion,
        counts: [usize; 2],
        paced: bool,
    ) -> Result<Self, Misread> {
        let zeros = counts.map(|count| vec![0; count]);
        let mut survey = Self { cells: zeros.clone(), wire_bytes: zeros, ..Self::default() };
        // By port, and for all: the slot after their last cell leaves.
        let (mut idle_from, mut all_idle_from) = (vec![0; counts[1]], 0);
        // The slot after the last cell of each packet that a replay would have to hold.
        let (mut held, mut next_count) = (Vec::new(), 0);
        let (mut packets, mut last_stamp, mut cells_at_once) = (Packets::default(), 0, 0);
        let whole = conversion.byte_timing.filter(|_| conversion.keeps_whole());
        let most_slots = whole.map_or(MOST_SLOTS, |whole| whole.wire.framing.most_slots() / 2);
        while packets.refill(recording, conversion)? {
            for (Stamped { packet, .. }, whole) in packets.ready.iter().zip(&packets.whole) {
                survey.wire_bytes[0][usize::from(packet.input)] += u64::from(whole.wire_bytes);
                survey.wire_bytes[1][usize::from(packet.port)] += u64::from(whole.wire_bytes);
            }
            for &Stamped { stamp, packet } in &packets.ready {
                let (cells, port) = (u64::from(packet.cells), usize::from(packet.port));
                let end = packet.slot + if paced { cells } else { 1 };
                if end > most_slots {
                    let message = format!("the trace is over {most_slots:e} slots long");
                    let help = "check the times and their unit, and `line_rate`";
                    return Err(Misread::new(message, help).at(recording.statistics.last));
                }
                survey.slots = survey.slots.max(end);
                survey.packets += 1;
                survey.cells[0][usize::from(packet.input)] += cells;
                survey.cells[1][port] += cells;
                survey.most_cells = survey.most_cells.max(packet.cells);

                idle_from[port] = packet.slot.max(idle_from[port]) + cells;
                survey.busy_slots += (idle_from[port] + 1).saturating_sub(stamp.max(all_idle_from));
                all_idle_from = all_idle_from.max(idle_from[port] + 1);

                cells_at_once =
                    if stamp == last_stamp { cells_at_once } else { 0 } + if paced { 1 } else { cells };
                last_stamp = stamp;
                if end > stamp + 1 {
                    held.push(end);
                }
                if held.len() > next_count {
                    held.retain(|&end| end > stamp);
                    next_count = 2 * held.len() + 1_024;
                    if held.len() > MOST_AT_ONCE {
                        return Err(too_fast(
                            MOST_AT_ONCE as u64,
                            "packets are waiting to enter the switch",
                            stamp,
                        ));
                    }
                }
                if cells_at_once > MOST_CELLS_IN_SLOT {
                    return Err(too_fast(MOST_CELLS_IN_SLOT, "cells arrive", stamp));
                }
            }
        }
        let (byte_waits, cell_waits) = (packets.byte_wires.waits, packets.cell_wires.waits);
        let Packets { unmapped, marks, added, .. } = packets;
        Ok(Self { unmapped, marks, byte_waits, cell_waits, added, ..survey })
    }
}
