//! A slotted switch whose rules go by queue, cell by cell: queues by class, and ABM.

use super::blocks::{Blocks, Wide};
use super::cells::Observer;
use super::vectors::Vectors;
use crate::scenario::{BatchAdmission, Service, Switch, Timing};
use crate::sim::random::Rng;
use crate::sim::switch::{Context, Entry, PacketBuffer};

#[derive(Clone)]
pub(in crate::sim) struct ClassQueued<T> {
    buffer: PacketBuffer<Entry<T>>,
    wavelengths: u32,
    timing: Timing,
    whole_batches: bool,
    batched: bool,
    now: u64,
    /// The lengths of the ports, as an observer takes them.
    blocks: Wide,
    /// By port, under receive-first timing: the cells that it can still send in this slot.
    spare: Vec<u32>,
    /// The held cells that leave in this slot.
    leaving: Vec<Entry<T>>,
    /// The arrivals that pass straight through.
    passing: Vec<Entry<T>>,
}

impl<T: Copy> ClassQueued<T> {
    /// Unless `batched`, it is offered only single cells.
    pub(super) fn new(switch: &Switch, classes: usize, batched: bool) -> Self {
        assert!(switch.service == Service::Unit, "the reader refuses any other, or gives the switch wires");
        Self {
            buffer: PacketBuffer::new(switch, classes),
            wavelengths: switch.wavelengths,
            timing: switch.timing,
            whole_batches: switch.batch_admission == BatchAdmission::Whole,
            batched,
            now: 0,
            blocks: Wide::zeroed(switch.ports),
            spare: vec![0; switch.ports],
            leaving: Vec::new(),
            passing: Vec::new(),
        }
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        self.buffer.copy_from(&other.buffer);
        self.now = other.now;
    }

    pub(super) fn now(&self) -> u64 {
        self.now
    }

    pub(super) fn skip(&mut self, slots: u64) {
        self.now += slots;
    }

    pub(super) fn lengths(&self) -> &[u32] {
        self.buffer.lengths()
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = Entry<T>> + '_ {
        self.buffer.waiting()
    }

    pub(super) fn sent_by_queue(&self) -> impl Iterator<Item = u64> + '_ {
        self.buffer.started()
    }

    /// Each port sends its held cells.
    #[inline(never)]
    pub(super) fn send(&mut self, vectors: impl Vectors, _: &mut Rng, observer: &mut impl Observer<T>) {
        let Self { buffer, spare, leaving, .. } = self;
        self.blocks.flat_mut()[..spare.len()].copy_from_slice(buffer.lengths());
        observer.slot_begins(vectors, self.blocks.as_ref());
        for (port, spare) in spare.iter_mut().enumerate() {
            let sent = buffer.lengths()[port].min(self.wavelengths);
            leaving.extend((0..sent).map(|_| buffer.start(port)));
            *spare = if self.timing == Timing::ReceiveFirst { self.wavelengths - sent } else { 0 };
        }
        observer.sent(leaving.iter().copied(), self.now);
        if self.timing != Timing::ArrivalsFirst {
            self.release();
        }
    }

    fn release(&mut self) {
        self.leaving.drain(..).for_each(|cell| self.buffer.release(cell.cells));
    }

    /// Offers batches in their order. Those that can pass straight through then do.
    #[inline(never)]
    pub(super) fn offer(
        &mut self,
        _: impl Vectors,
        arrivals: impl Iterator<Item = Entry<T>>,
        rng: &mut Rng,
        observer: &mut impl Observer<T>,
    ) {
        let mut context = Context { now: self.now as f64, rng };
        for arrival in arrivals {
            let refused = self.admit(arrival, &mut context);
            match self.batched {
                true => observer.judged::<true>(arrival, refused),
                false => observer.judged::<false>(arrival, refused),
            }
        }
        if !self.passing.is_empty() {
            observer.sent(self.passing.drain(..), self.now);
        }
    }

    /// Returns the cells that are refused.
    #[inline(always)]
    fn admit(&mut self, arrival: Entry<T>, context: &mut Context<'_>) -> u32 {
        let (batch, spare) = (arrival.cells, &mut self.spare[arrival.cells.port()]);
        let (cell, passing) = (Entry { cells: batch.with_size(1), ..arrival }, batch.size().min(*spare));
        let mut left = batch.size() - passing;
        if self.whole_batches && left > 0 && !self.buffer.admits(batch.with_size(left), context) {
            return batch.size();
        }
        *spare -= passing;
        self.passing.extend((0..passing).map(|_| cell));
        while left > 0 && self.buffer.admits(cell.cells, context) {
            self.buffer.store(cell);
            left -= 1;
        }
        left
    }

    /// Pushes out what does not fit; then the cells that are leaving give up their places.
    #[inline(never)]
    pub(super) fn end_slot(&mut self, _: impl Vectors, rng: &mut Rng, observer: &mut impl Observer<T>) {
        if self.buffer.may_overflow() {
            self.buffer.push_out(rng, |cell| observer.pushed_out(cell, self.now));
        }
        self.release();
        self.now += 1;
    }
}
