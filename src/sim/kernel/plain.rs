//! The reference kernel: one switch, one slot, cell by cell, as the slot semantics state it.

use rand::RngExt;
use rand::seq::SliceRandom;

use crate::scenario::{BatchAdmission, Service, Timing};
use crate::sim::kernel::buffer::{Buffer, Cell};
use crate::sim::random::{Geometric, Rng};
use crate::sim::switch::policy::Gate;
use crate::sim::traffic::Batch;

/// Is told what happens to each cell.
pub(in crate::sim) trait Observer {
    /// A batch has arrived, and `refused` of its cells are turned away.
    fn offered(&mut self, batch: &Batch, refused: u32);
    fn pushed_out(&mut self, port: usize, cell: &Cell);
    fn sent(&mut self, port: usize, cell: &Cell, now: f64);
}

#[derive(Clone)]
pub(in crate::sim) struct PlainSwitch<'a> {
    pub(in crate::sim) buffer: Buffer<'a>,
    /// What each port can still send in this slot.
    allowances: Vec<Allowance>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Allowance {
    cells: u32,
    /// The port held a cell when the slot began.
    was_busy: bool,
}

impl<'a> PlainSwitch<'a> {
    pub(in crate::sim) fn new(gate: Gate<'a>) -> Self {
        Self { buffer: Buffer::new(gate), allowances: vec![Allowance::default(); gate.switch.ports] }
    }

    /// One whole slot.
    pub(in crate::sim) fn step(
        &mut self,
        now: f64,
        batches: &mut [Batch],
        rng: &mut Rng,
        observer: &mut impl Observer,
    ) {
        self.send_held_cells(now, rng, observer);
        self.offer(now, batches, rng, observer);
        self.end_slot(rng, observer);
    }

    /// Each port sends its oldest cells. Under arrivals-first they keep their places for the slot.
    pub(in crate::sim) fn send_held_cells(&mut self, now: f64, rng: &mut Rng, observer: &mut impl Observer) {
        let switch = self.buffer.gate.switch;
        for port in 0..switch.ports {
            let was_busy = self.buffer.length(port) > 0;
            let mut cells = self.draw_allowance(port, was_busy, rng);
            while cells > 0
                && let Some(cell) = self.buffer.take_oldest(port)
            {
                cells -= 1;
                observer.sent(port, &cell, now);
                if switch.timing == Timing::ArrivalsFirst {
                    self.buffer.hold_place(port);
                }
            }
            // With unit service, only receive-first lets an arrival use what is left.
            if switch.service == Service::Unit && switch.timing != Timing::ReceiveFirst {
                cells = 0;
            }
            self.allowances[port] = Allowance { cells, was_busy };
        }
    }

    /// The cells that `port` may send in this slot. Under GGeo service those are the cell in
    /// service, if it finishes, and the cells after it whose service takes no time.
    fn draw_allowance(&self, port: usize, busy: bool, rng: &mut Rng) -> u32 {
        let switch = self.buffer.gate.switch;
        let Service::GGeo(laws) = &switch.service else { return switch.wavelengths };
        let serving = busy || switch.timing == Timing::ReceiveFirst;
        if serving && !rng.random_bool(laws[port].sigma()) {
            return 0;
        }
        u32::from(serving) + Geometric::new(laws[port].tau()).draw(rng).min(1 << 30) as u32
    }

    /// Offers batches one at a time, in random order.
    pub(in crate::sim) fn offer(
        &mut self,
        now: f64,
        batches: &mut [Batch],
        rng: &mut Rng,
        observer: &mut impl Observer,
    ) {
        batches.shuffle(rng);
        for batch in batches {
            self.offer_batch(now, batch, observer);
        }
    }

    fn offer_batch(&mut self, now: f64, batch: &Batch, observer: &mut impl Observer) {
        let (switch, port) = (self.buffer.gate.switch, usize::from(batch.port));
        let allowance = self.allowances[port];
        let could_pass = batch.size.min(allowance.cells);
        let passing_holds_a_place = switch.timing == Timing::ArrivalsFirst && allowance.was_busy;
        let accepted = if passing_holds_a_place || could_pass == 0 {
            self.buffer.room_for(batch.size, batch)
        } else if switch.timing == Timing::ReceiveFirst || self.buffer.room_for(1, batch) == 1 {
            could_pass + self.buffer.room_for(batch.size - could_pass, batch)
        } else {
            0
        };
        let accepted = if switch.batch_admission == BatchAdmission::Whole && accepted < batch.size {
            0
        } else {
            accepted
        };
        observer.offered(batch, batch.size - accepted);

        let (cell, passing) = (Cell::of(batch, now), accepted.min(could_pass));
        self.allowances[port].cells -= passing;
        for _ in 0..passing {
            observer.sent(port, &cell, now);
            if passing_holds_a_place {
                self.buffer.hold_place(port);
            }
        }
        for _ in passing..accepted {
            self.buffer.store(port, cell);
        }
    }

    /// Pushes out what does not fit; then the cells that are leaving give up their places.
    pub(in crate::sim) fn end_slot(&mut self, rng: &mut Rng, observer: &mut impl Observer) {
        self.buffer.push_out(rng, |port, cell| observer.pushed_out(port, cell));
        if self.buffer.gate.switch.timing == Timing::ArrivalsFirst {
            (0..self.allowances.len()).for_each(|port| self.buffer.release_places(port));
        }
    }
}
