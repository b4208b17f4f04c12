//! A slotted switch whose rules go by queue, cell by cell: queues by class, and ABM.

use super::outlet::Outlet;
use crate::scenario::{BatchAdmission, Service, Switch, Timing};
use crate::sim::random::Rng;
use crate::sim::switch::{Admission, Context, Entry, PacketBuffer, Tag};
use crate::sim::vectors::{Blocks, Lanes, Vectors, Wide};

#[derive(Clone)]
pub(crate) struct ClassQueued<'a, T> {
    buffer: PacketBuffer<'a, T>,
    wavelengths: u32,
    timing: Timing,
    whole_batches: bool,
    now: u64,
    /// The lengths of the ports between slots, as an observer takes them.
    blocks: Wide,
    /// By port, under receive-first timing: the cells that it can still send in this slot.
    spare: Vec<u32>,
    /// The held cells that leave in this slot.
    leaving: Vec<Entry<T>>,
    /// The arrivals that pass straight through.
    passing: Vec<Entry<T>>,
}

impl<'a, T: Tag> ClassQueued<'a, T> {
    pub(super) fn new(switch: &Switch, admission: Admission<'a>, classes: usize) -> Self {
        assert!(switch.service == Service::Unit, "the reader refuses GGeo service");
        Self {
            buffer: PacketBuffer::new(switch, admission, classes),
            wavelengths: switch.wavelengths,
            timing: switch.timing,
            whole_batches: switch.batch_admission == BatchAdmission::Whole,
            now: 0,
            blocks: Wide::zeroed(switch.ports),
            spare: vec![0; switch.ports],
            leaving: Vec::new(),
            passing: Vec::new(),
        }
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        self.buffer.copy_from(&other.buffer);
        self.blocks.clone_from(&other.blocks);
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

    pub(super) fn sent_by_queue(&self) -> &[u64] {
        self.buffer.started()
    }

    /// Each port sends its held cells.
    #[inline(always)]
    pub(super) fn send(&mut self, _: impl Vectors, now: u64, _: &mut Rng, outlet: &mut impl Outlet<T>) {
        self.now = now;
        self.start_all();
        outlet.sent(self.leaving.iter().copied(), now);
        if self.timing != Timing::ArrivalsFirst {
            self.release();
        }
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
    fn release(&mut self) {
        self.leaving.drain(..).for_each(|cell| self.buffer.release(cell.cells));
    }

    /// Offers batches in their order. Those that can pass straight through then do.
    #[inline(always)]
    pub(super) fn offer(
        &mut self,
        _: impl Vectors,
        arrivals: impl Iterator<Item = Entry<T>>,
        rng: &mut Rng,
        outlet: &mut impl Outlet<T>,
    ) {
        let mut context = Context { now: self.now as f64, rng };
        arrivals.for_each(|arrival| outlet.arrived(arrival, self.admit(arrival, &mut context)));
        if !self.passing.is_empty() {
            outlet.sent(self.passing.drain(..), self.now);
        }
    }

    /// Returns the cells that are refused.
    #[inline(never)]
    fn admit(&mut self, arrival: Entry<T>, context: &mut Context<'_>) -> u32 {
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

    /// Pushes out what does not fit; then the cells that are leaving give up their places.
    #[inline(always)]
    pub(super) fn end_slot(&mut self, _: impl Vectors, rng: &mut Rng, outlet: &mut impl Outlet<T>) {
        if self.buffer.may_overflow() {
            let mut context = Context { now: self.now as f64, rng };
            self.buffer.push_out(&mut context, &mut |cell| outlet.pushed_out(cell, self.now));
        }
        self.release();
        self.blocks.flat_mut()[..self.spare.len()].copy_from_slice(self.buffer.lengths());
    }
}
