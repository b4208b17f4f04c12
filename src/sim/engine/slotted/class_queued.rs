//! A slotted switch whose rules go by queue, cell by cell: queues by class, and ABM.

use super::steps::{Outlet, Slot, Steps};
use crate::scenario::{BatchAdmission, Service, Switch, Timing};
use crate::sim::state::state;
use crate::sim::switch::{Admission, Context, Entries, Entry, PacketBuffer, Tag};
use crate::sim::vectors::{Blocks, Lanes, Vectors, Wide};

#[derive(Clone)]
pub(crate) struct ClassQueued<'a, T> {
    pub(super) buffer: PacketBuffer<'a, T>,
    wavelengths: u32,
    timing: Timing,
    whole_batches: bool,
    /// The lengths of the ports between slots, as an observer takes them.
    blocks: Wide,
    /// By port, under receive-first timing: the cells that it can still send in this slot.
    spare: Vec<u32>,
    /// The held cells that leave in this slot.
    leaving: Vec<Entry<T>>,
    /// The arrivals that pass straight through.
    pub(super) passing: Vec<Entry<T>>,
}

state!([T: Tag] ClassQueued<'_, T> { blocks; parts: buffer });

impl<'a, T: Tag> ClassQueued<'a, T> {
    pub(super) fn new(switch: &Switch, admission: Admission<'a>, classes: usize) -> Self {
        assert!(switch.service == Service::Unit, "the reader refuses GGeo service");
        Self {
            buffer: PacketBuffer::new(switch, admission, classes),
            wavelengths: switch.wavelengths,
            timing: switch.timing,
            whole_batches: switch.batch_admission == BatchAdmission::Whole,
            blocks: Wide::zeroed(switch.ports),
            spare: vec![0; switch.ports],
            leaving: Vec::new(),
            passing: Vec::new(),
        }
    }

    pub(super) fn lengths(&self) -> &[u32] {
        self.buffer.lengths()
    }

    pub(super) fn blocks(&self) -> &[Lanes] {
        self.blocks.as_ref()
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = Entry<T>> + '_ {
        self.buffer.waiting()
    }

    #[inline(never)]
    fn start_all(&mut self) {
        for (port, spare) in self.spare.iter_mut().enumerate() {
            let sent = self.buffer.lengths()[port].min(self.wavelengths);
            self.leaving.extend((0..sent).map(|_| self.buffer.start(port)));
            *spare = if self.timing == Timing::ReceiveFirst { self.wavelengths - sent } else { 0 };
        }
    }

    #[inline(never)]
    pub(super) fn release(&mut self) {
        self.leaving.drain(..).for_each(|cell| self.buffer.release(cell.cells));
    }

    /// For an engine that moves the ports one by one, in the place of [`Steps::send`]: a slot begins.
    #[inline(always)]
    pub(super) fn begin_slot(&mut self) {
        if self.timing == Timing::ReceiveFirst {
            self.spare
                .iter_mut()
                .zip(self.buffer.lengths())
                .for_each(|(spare, &cells)| *spare = u32::from(cells == 0));
        }
    }

    /// A `cell` that its port has started has left.
    #[inline(always)]
    pub(super) fn let_go(&mut self, cell: Entry<T>) {
        if self.timing == Timing::ArrivalsFirst {
            self.leaving.push(cell)
        } else {
            self.buffer.release(cell.cells)
        }
    }

    /// Returns the cells that are refused.
    #[inline(never)]
    pub(super) fn admit(&mut self, arrival: Entry<T>, context: &mut Context<'_>) -> u32 {
        let (batch, spare) = (arrival.cells, &mut self.spare[arrival.cells.port()]);
        let (cell, passing) = (Entry { cells: batch.with_size(1), ..arrival }, batch.size().min(*spare));
        let asking = batch.size() - passing;
        let admitted = (1..=asking)
            .take_while(|&nth| self.buffer.admits(batch.with_size(nth), None, context))
            .count() as u32;
        if self.whole_batches && admitted < asking {
            return batch.size();
        }
        *spare -= passing;
        self.passing.extend((0..passing).map(|_| cell));
        (0..admitted).for_each(|_| self.buffer.store(cell));
        asking - admitted
    }
}

impl<T: Tag> Steps<T> for ClassQueued<'_, T> {
    #[inline(always)]
    fn send(&mut self, slot: &mut Slot<'_, impl Vectors, impl Outlet<T>>) {
        self.start_all();
        slot.outlet.sent(self.leaving.iter().copied(), slot.now);
        if self.timing != Timing::ArrivalsFirst {
            self.release();
        }
    }

    #[inline(always)]
    fn offer(&mut self, arrivals: impl Entries<T>, slot: &mut Slot<'_, impl Vectors, impl Outlet<T>>) {
        let mut context = Context { now: slot.now as f64, rng: slot.rng };
        arrivals.for_each(|arrival| slot.outlet.arrived(arrival, self.admit(arrival, &mut context)));
        if !self.passing.is_empty() {
            slot.outlet.sent(self.passing.drain(..), slot.now);
        }
    }

    #[inline(always)]
    fn end_slot(&mut self, slot: &mut Slot<'_, impl Vectors, impl Outlet<T>>) {
        if self.buffer.may_overflow() {
            let mut context = Context { now: slot.now as f64, rng: slot.rng };
            self.buffer.push_out(&mut context, &mut |cell| slot.outlet.pushed_out(cell, slot.now));
        }
        self.release();
        self.blocks.flat_mut()[..self.spare.len()].copy_from_slice(self.buffer.lengths());
    }
}
