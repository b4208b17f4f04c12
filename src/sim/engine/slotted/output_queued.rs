//! A switch with one queue at each output, cell by cell. It runs any timing and slotted service.
//!
//! Queue lengths are kept apart from the cells, as vectors, so that idle ports cost next to nothing.

use bytemuck::cast_slice_mut;

use super::steps::{Outlet, Slot, Steps};
use crate::scenario::{Switch, Timing};
use crate::sim::state::state;
use crate::sim::switch::{
    Admission, Context, Decision, Entries, Entry, Lengths, Queues, Sink, SlotService, Tails, Unit,
};
use crate::sim::vectors::{Blocks, LANES, Lanes, Listing, Vectors};

/// Slots between two looks for memory that queues no longer need.
const SHRINK_EVERY: u64 = 4_096;

#[derive(Clone)]
pub(crate) struct OutputQueued<'a, T, B> {
    admission: Admission<'a>,
    service: SlotService,
    /// A port has a cell in service if it holds so many.
    serving_from: u32,
    /// Cells that were sent keep their places until the slot ends.
    places_are_kept: bool,
    reserved: u32,
    ports: usize,
    queues: Queues<T>,
    /// Between slots the lengths, and within one the [`Lengths`].
    lengths: B,
    taken: u32,
    /// By port, in this slot: what it may send, what is left of that for arrivals, and the cells
    /// that keep their places.
    allowances: B,
    spare: B,
    leaving: B,
    /// By port: the cells to send next.
    sending: B,
    senders: Listing,
}

state!([T: Copy + Default, B: Blocks] OutputQueued<'_, T, B> { lengths; parts: admission, queues });

impl<'a, T: Copy + Default, B: Blocks> OutputQueued<'a, T, B> {
    pub(crate) fn new(switch: &Switch, admission: Admission<'a>, classes: usize) -> Self {
        let Switch {
            ports,
            wavelengths,
            timing,
            ref rooms,
            ref service,
            // These are for `admission`.
            sharing: _,
            buffer: _,
            policy: _,
            class_pools: _,
            batch_admission: _,
            scheduler: _,
            queues: _,
        } = *switch;
        let (service, none) = (SlotService::new(service, wavelengths), B::zeroed(ports));
        let mut allowances = none.clone();
        if let SlotService::Fixed(cells) = service {
            allowances.flat_mut()[..ports].fill(cells);
        }
        let (serving_from, places_are_kept) = match timing {
            Timing::DeparturesFirst => (1, false),
            Timing::ReceiveFirst => (0, false),
            Timing::ArrivalsFirst => (1, true),
        };
        let queues = Queues::new(ports, classes, Unit::of_cells(admission.family));
        Self {
            senders: Listing::default(),
            queues,
            admission,
            service,
            serving_from,
            places_are_kept,
            reserved: rooms[0].reserved,
            ports,
            lengths: none.clone(),
            taken: 0,
            allowances,
            spare: none.clone(),
            leaving: none.clone(),
            sending: none,
        }
    }

    pub(super) fn lengths(&self) -> &[u32] {
        &self.lengths.flat()[..self.ports]
    }

    pub(super) fn blocks(&self) -> &[Lanes] {
        self.lengths.as_ref()
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = Entry<T>> + '_ {
        self.queues.entries()
    }

    /// What each port could send in the last slot.
    #[cfg(test)]
    pub(super) fn allowances(&self) -> &[u32] {
        self.allowances.flat()
    }

    /// Sends the cells that `sending` counts.
    #[inline(always)]
    fn transmit(&mut self, slot: &mut Slot<'_, impl Vectors, impl Outlet<T>>) {
        let ports = self.senders.repeat(slot.vectors, self.sending.as_ref());
        if self.admission.batched && !self.admission.family.drops_anywhere() {
            slot.outlet.sent(self.queues.take_next::<true>(ports), slot.now);
        } else {
            slot.outlet.sent(self.queues.take_next::<false>(ports), slot.now);
        }
    }
}

impl<T: Copy + Default, B: Blocks> Steps<T> for OutputQueued<'_, T, B> {
    #[inline(always)]
    fn send(&mut self, slot: &mut Slot<'_, impl Vectors, impl Outlet<T>>) {
        self.service.draw(self.lengths.flat(), self.serving_from, self.allowances.flat_mut(), slot.rng);
        let (vectors, passing, mut pooled) = (slot.vectors, self.admission.lets_cells_pass(), [0; LANES]);
        for (block, lengths) in self.lengths.as_mut().iter_mut().enumerate() {
            let allowances = self.allowances.as_ref()[block];
            let mut sent = vectors.min(*lengths, allowances);
            self.sending.as_mut()[block] = sent;
            if passing {
                (self.spare.as_mut()[block], sent) = (vectors.subtract(allowances, sent), allowances);
            }
            if self.places_are_kept {
                self.leaving.as_mut()[block] = self.sending.as_ref()[block];
                sent = where_empty(*lengths, sent);
            }
            *lengths = vectors.subtract(*lengths, sent);
            pooled = vectors.add(pooled, vectors.lower(*lengths, self.reserved));
        }
        self.taken = vectors.sum(pooled) + self.ports as u32 * self.reserved;
        self.transmit(slot);
    }

    #[inline(always)]
    fn offer(&mut self, arrivals: impl Entries<T>, slot: &mut Slot<'_, impl Vectors, impl Outlet<T>>) {
        let (vectors, passing) = (slot.vectors, self.admission.lets_cells_pass());
        if passing {
            self.sending.clone_from(&self.lengths);
        }
        let (by_port, leaving) = (cast_slice_mut(self.lengths.flat_mut()), self.leaving.flat());
        let context = Context { now: slot.now as i64 as f64, rng: slot.rng };
        let lengths = Lengths { by_port, leaving, taken: self.taken, context };
        let store = Store { tails: self.queues.tails(), outlet: slot.outlet };
        self.taken = self.admission.offer_each(lengths, arrivals, store);
        if !passing {
            return;
        }
        for (block, sending) in self.sending.as_mut().iter_mut().enumerate() {
            let (before, spare) = (*sending, &mut self.spare.as_mut()[block]);
            *sending = vectors.min(vectors.subtract(self.lengths.as_ref()[block], before), *spare);
            *spare = vectors.subtract(*spare, *sending);
            if self.places_are_kept {
                // Behind a cell that keeps its place, they keep theirs.
                let leaving = &mut self.leaving.as_mut()[block];
                *leaving = vectors.add(*leaving, vectors.subtract(*sending, where_empty(before, *sending)));
            }
        }
        self.transmit(slot);
    }

    #[inline(always)]
    fn end_slot(&mut self, slot: &mut Slot<'_, impl Vectors, impl Outlet<T>>) {
        let (vectors, now) = (slot.vectors, slot.now);
        if self.admission.lets_cells_pass() {
            for lengths in self.lengths.as_mut() {
                *lengths = vectors.lower(*lengths, 0);
            }
        }
        if self.admission.may_overflow(self.taken) {
            self.admission.push_out(
                0..self.ports,
                (self.lengths.flat_mut(), self.leaving.flat()),
                self.taken,
                &mut self.queues.losing(|cell| slot.outlet.pushed_out(cell, now)),
                &mut Context { now: now as f64, rng: slot.rng },
            );
        }
        if self.places_are_kept {
            for (lengths, &leaving) in self.lengths.as_mut().iter_mut().zip(self.leaving.as_ref()) {
                *lengths = vectors.subtract(*lengths, leaving);
            }
        }

        if now.is_multiple_of(SHRINK_EVERY) {
            self.queues.shrink();
        }
    }
}

/// `numbers` at the ports whose length is not above 0, and 0 at the others.
#[inline(always)]
fn where_empty(lengths: Lanes, mut numbers: Lanes) -> Lanes {
    for (number, length) in numbers.iter_mut().zip(lengths) {
        *number = if length as i32 > 0 { 0 } else { *number };
    }
    numbers
}

/// Stores what is admitted.
pub(crate) struct Store<'s, T, O> {
    pub(crate) tails: Tails<'s, T>,
    pub(crate) outlet: &'s mut O,
}

impl<T: Copy + Default, O: Outlet<T>> Sink<T> for Store<'_, T, O> {
    #[inline(always)]
    fn accept<const BATCHED: bool>(&mut self, arrival: Entry<T>, decision: Decision) {
        self.outlet.arrived(arrival, decision.refused);
        if BATCHED {
            self.tails.store::<true>(Entry { cells: arrival.cells.with_size(decision.admitted), ..arrival });
        } else if decision.refused == 0 {
            self.tails.store::<false>(arrival);
        }
    }
}
