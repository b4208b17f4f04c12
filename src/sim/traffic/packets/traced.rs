//! The packets of a trace, whole.

use std::collections::BTreeMap;

use super::{NEVER, Packet, USUAL_WINDOW};
use crate::progress::Silent;
use crate::scenario::Scenario;
use crate::sim::traffic::Batch;
use crate::trace::{self, TraceError, WholeReplay};

pub(super) struct TracedPackets {
    replay: WholeReplay,
    first_input: u16,
    /// The tick of the first stamp that is not yet read.
    next_stamp: u64,
    /// Read for the window that is being made.
    fresh: Vec<Packet>,
    /// Those that their wire held up past their window, by time and then in the order of the file.
    late: BTreeMap<(u64, u64), Packet>,
    held_up: u64,
}

impl TracedPackets {
    pub(super) fn of(scenario: &Scenario, first_input: u16) -> Result<Option<Self>, TraceError> {
        let Some(single) = scenario.single() else { return Ok(None) };
        Ok(trace::reading(single, &Silent)?.map(|reading| Self {
            replay: WholeReplay::new(reading),
            first_input,
            next_stamp: 0,
            fresh: Vec::new(),
            late: BTreeMap::new(),
            held_up: 0,
        }))
    }

    /// No packet arrives before this tick.
    pub(super) fn next_time(&self) -> u64 {
        self.late.first_key_value().map_or(NEVER, |(&(time, _), _)| time).min(self.next_stamp)
    }

    /// Reads what is stamped before the slot `until`, or an earlier one if that is plenty; returns which.
    pub(super) fn read(&mut self, mut until: u64, ticks_per_slot: u64) -> Result<u64, TraceError> {
        self.next_stamp = NEVER;
        while let Some((packet, whole)) = self.replay.peek()? {
            if whole.stamp >= until * ticks_per_slot {
                self.next_stamp = whole.stamp;
                break;
            }
            self.replay.advance();
            let cells = Batch::cell(self.first_input + packet.input, packet.port, packet.class)
                .with_size(packet.cells);
            let (time, bytes, wire_bytes) = (whole.time, whole.bytes, whole.wire_bytes);
            self.fresh.push(Packet { time, cells, bytes, wire_bytes });
            if self.fresh.len() == USUAL_WINDOW {
                until = whole.stamp / ticks_per_slot + 1;
            }
        }
        Ok(until)
    }

    /// Adds those that were read and arrive before the tick `until`.
    pub(super) fn emit(&mut self, until: u64, packets: &mut Vec<Packet>) {
        while let Some(first) = self.late.first_entry().filter(|first| first.key().0 < until) {
            packets.push(first.remove());
        }
        for packet in self.fresh.drain(..) {
            if packet.time < until {
                packets.push(packet);
            } else {
                self.late.insert((packet.time, self.held_up), packet);
                self.held_up += 1;
            }
        }
    }
}
