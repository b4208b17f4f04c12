//! Turns the fate of each cell into a tally.

use crate::sim::kernel::buffer::{Buffer, Cell};
use crate::sim::kernel::plain::Observer;
use crate::sim::traffic::Batch;
use crate::stats::{Flow, SwitchTally};

pub(in crate::sim) struct Recorder {
    tally: SwitchTally,
    blank: SwitchTally,
    /// Cells held, by class; empty when there is one class.
    class_held: Vec<f64>,
    held_at_start: u64,
    /// Histogram ticks in a unit of time: 1 on the slotted clock.
    ticks_per_time: f64,
}

impl Recorder {
    pub(in crate::sim) fn new(blank: SwitchTally, ticks_per_time: f64) -> Self {
        Self {
            tally: blank.clone(),
            class_held: vec![0.0; blank.classes.len()],
            blank,
            held_at_start: 0,
            ticks_per_time,
        }
    }

    /// Applies `count` to the flows of a port and a class.
    #[inline(always)]
    fn count(&mut self, port: usize, class: u8, held_change: f64, count: impl Fn(&mut Flow)) {
        count(&mut self.tally.ports[port].flow);
        if let Some(flow) = self.tally.classes.get_mut(usize::from(class)) {
            count(flow);
            self.class_held[usize::from(class)] += held_change;
        }
    }

    /// `port` held `length` cells for `time`.
    #[inline(always)]
    pub(in crate::sim) fn queue_stood(&mut self, port: usize, length: u32, time: f64) {
        let port = &mut self.tally.ports[port];
        port.queue.add(length as usize, time);
        port.flow.held += f64::from(length) * time;
    }

    /// The switch held `held` cells for `time`.
    pub(in crate::sim) fn switch_stood(&mut self, held: u64, time: f64) {
        self.tally.occupancy.add(held as usize, time);
        for (flow, held) in self.tally.classes.iter_mut().zip(&self.class_held) {
            flow.held += held * time;
        }
    }

    /// The buffer was as it is now at `slots` slot boundaries.
    pub(in crate::sim) fn boundary(&mut self, buffer: &Buffer<'_>, slots: f64) {
        let mut held = 0;
        for (port, length) in buffer.lengths().enumerate() {
            self.queue_stood(port, length, slots);
            held += u64::from(length);
        }
        self.switch_stood(held, slots);
    }

    /// The tally since the last call; `held` cells are held now.
    pub(in crate::sim) fn take(&mut self, held: u64) -> SwitchTally {
        let mut tally = std::mem::replace(&mut self.tally, self.blank.clone());
        tally.close(std::mem::replace(&mut self.held_at_start, held), held);
        tally
    }
}

impl Observer for Recorder {
    #[inline(always)]
    fn offered(&mut self, batch: &Batch, refused: u32) {
        self.count(batch.port.into(), batch.class, f64::from(batch.size - refused), |flow| {
            flow.offer(batch.size, refused)
        });
        // A network's switches keep no origins.
        if let Some(origin) = self.tally.origins.get_mut(batch.origin as usize) {
            origin.add(batch.size, refused);
        }
    }

    fn pushed_out(&mut self, port: usize, cell: &Cell) {
        self.count(port, cell.class, -1.0, |flow| flow.cells.lost += 1.0);
        if let Some(origin) = self.tally.origins.get_mut(cell.origin as usize) {
            origin.lost += 1.0;
        }
    }

    #[inline(always)]
    fn sent(&mut self, port: usize, cell: &Cell, now: f64) {
        let delay = now - cell.arrived;
        let ticks = (delay * self.ticks_per_time + 0.5) as u64;
        self.count(port, cell.class, -1.0, |flow| {
            flow.sent += 1.0;
            flow.waited += delay;
            flow.delays.add(ticks, 1);
        });
    }
}
