//! Hands a trace's cells out slot by slot.

use std::collections::VecDeque;

use super::packets::{Packet, Packets, TraceError};
use super::record::{Bounds, Misread};
use crate::scenario::{Single, Source, Trace};

/// Packets that may wait at the inputs, or arrive in one slot.
const MOST_WAITING: usize = 1_000_000;

pub(crate) struct Replay<'a> {
    packets: Packets<'a>,
    upcoming: Option<Packet>,
    /// By input, when paced: packets whose cells have not all arrived.
    lines: Vec<VecDeque<Packet>>,
    /// The inputs whose lines are not empty.
    sending: Vec<u16>,
    waiting: usize,
    /// Packets that found their input still busy with earlier ones.
    held_up: u64,
}

/// What reading a whole trace showed.
pub(crate) struct Survey {
    /// Up to and including the last with an arrival.
    pub(crate) slots: u64,
    pub(crate) notes: Vec<String>,
}

impl<'a> Replay<'a> {
    pub(crate) fn open(trace: &'a Trace, bounds: Bounds) -> Result<Self, TraceError> {
        let mut packets = Packets::open(trace, bounds)?;
        let lines = vec![VecDeque::new(); bounds.inputs];
        Ok(Self { upcoming: packets.next()?, packets, lines, sending: Vec::new(), waiting: 0, held_up: 0 })
    }

    /// The replay of the trace that feeds `single`, if one does.
    pub(crate) fn of(single: &'a Single) -> Result<Option<Self>, TraceError> {
        for group in &single.groups {
            if let Source::Trace(trace) = &group.source {
                let bounds =
                    Bounds { inputs: group.inputs, ports: single.switch.ports, classes: group.classes() };
                return Self::open(trace, bounds).map(Some);
            }
        }
        Ok(None)
    }

    /// No cell arrives before this slot; `u64::MAX` after the last.
    pub(crate) fn next_slot(&self) -> u64 {
        if self.sending.is_empty() { self.upcoming.map_or(u64::MAX, |packet| packet.slot) } else { 0 }
    }

    /// Passes on the packets, or if paced the single cells, that arrive in slot `now`.
    pub(crate) fn arrivals(&mut self, now: u64, mut arrive: impl FnMut(Packet)) -> Result<(), TraceError> {
        let mut arrived = 0;
        while let Some(packet) = self.upcoming.filter(|packet| packet.slot <= now) {
            if self.packets.trace.paced {
                let line = &mut self.lines[usize::from(packet.input)];
                if line.is_empty() {
                    self.sending.push(packet.input)
                } else {
                    self.held_up += 1
                }
                line.push_back(packet);
                self.waiting += 1;
            } else {
                arrive(packet);
                arrived += 1;
            }
            if self.waiting + arrived > MOST_WAITING {
                let message = format!("over {MOST_WAITING} packets are waiting to enter the switch");
                return Err(self.packets.error(Misread::new(
                    message,
                    "the trace is faster than its links: raise `line_rate`, or check the times",
                )));
            }
            self.upcoming = self.packets.next()?;
        }
        self.sending.retain(|&input| {
            let line = &mut self.lines[usize::from(input)];
            arrive(Packet { slot: now, cells: 1, ..line[0] });
            line[0].cells -= 1;
            if line[0].cells == 0 {
                line.pop_front();
                self.waiting -= 1;
            }
            !line.is_empty()
        });
        Ok(())
    }

    /// Reads the whole trace, and passes on each arrival as a replay would.
    pub(crate) fn for_each(mut self, mut arrive: impl FnMut(Packet)) -> Result<Survey, TraceError> {
        let mut slots = 0;
        while self.next_slot() != u64::MAX {
            let now = self.next_slot().max(slots);
            self.arrivals(now, &mut arrive)?;
            slots = now + 1;
        }
        let mut notes = self.packets.reader.notes();
        if self.held_up > 0 {
            notes.push(format!(
                "{} packets came while their input was still sending earlier ones and waited for it; that wait is not counted as delay",
                self.held_up
            ));
        }
        Ok(Survey { slots, notes })
    }

    pub(crate) fn survey(self) -> Result<Survey, TraceError> {
        self.for_each(drop)
    }
}
