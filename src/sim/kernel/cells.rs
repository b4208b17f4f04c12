//! A switch with one queue at each output, cell by cell. It runs any timing and slotted service.
//!
//! Queue lengths are kept apart from the cells, as vectors, so that idle ports cost next to nothing.

use bytemuck::cast_slice_mut;

use super::blocks::Blocks;
use super::listing::Listing;
use super::vectors::{LANES, Lanes, Vectors};
use crate::metrics::Happening;
use crate::scenario::{Switch, Timing};
use crate::sim::random::Rng;
use crate::sim::switch::{BufferRules, Context, Entry, Levels, Queues, Sink, SlotService, Tails, Verdict};

/// Slots between two looks for memory that queues no longer need.
const SHRINK_EVERY: u64 = 4_096;

/// Is told what happens to each cell. `T` is the tag that it arrived with. An entry that is pushed out
/// or sent stands for one of its cells, whatever its size.
pub(in crate::sim) trait Observer<T> {
    /// A slot begins with these lengths, padded with zeros.
    fn slot_begins(&mut self, _vectors: impl Vectors, _lengths: &[Lanes]) {}
    /// Follows `slot_begins` in a crossbar, with the cells in the buffer of each input.
    fn inputs_hold(&mut self, _vectors: impl Vectors, _cells: &[Lanes]) {}
    /// Where a crossbar is to tell its requests, grants and matches.
    fn log(&mut self) -> Option<&mut Vec<Happening>> {
        None
    }
    /// A batch has arrived, and `refused` of its cells are turned away. Unless `BATCHED`, all batches
    /// are single cells.
    fn judged<const BATCHED: bool>(&mut self, batch: Entry<T>, refused: u32);
    fn pushed_out(&mut self, cell: Entry<T>, now: u64);
    /// The cells leave as they are taken from the iterator, so it must be run to its end.
    fn sent(&mut self, cells: impl Iterator<Item = Entry<T>>, now: u64);
}

#[derive(Clone)]
pub(in crate::sim) struct OutputQueued<'a, T, B> {
    rules: BufferRules<'a>,
    service: SlotService,
    /// A port has a cell in service if it holds so many.
    serving_from: u32,
    /// Cells that were sent keep their places until the slot ends.
    places_are_kept: bool,
    reserved: u32,
    ports: usize,
    queues: Queues<T>,
    /// Between slots the lengths, and within one the [`Levels`].
    levels: B,
    taken: u32,
    now: u64,
    /// By port, in this slot: what it may send, what is left of that for arrivals, and the cells
    /// that keep their places.
    allowances: B,
    spare: B,
    leaving: B,
    /// By port: the cells to send next.
    sending: B,
    senders: Listing,
}

impl<'a, T: Copy + Default, B: Blocks> OutputQueued<'a, T, B> {
    pub(in crate::sim) fn new(switch: &Switch, rules: BufferRules<'a>, classes: usize) -> Self {
        let Switch {
            ports,
            wavelengths,
            timing,
            reserved,
            ref service,
            // These are the rules'.
            sharing: _,
            buffer: _,
            policy: _,
            queue_limit: _,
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
        let queues = Queues::new(ports, classes, rules.family());
        Self {
            senders: Listing::default(),
            queues,
            rules,
            service,
            serving_from,
            places_are_kept,
            reserved,
            ports,
            levels: none.clone(),
            taken: 0,
            now: 0,
            allowances,
            spare: none.clone(),
            leaving: none.clone(),
            sending: none,
        }
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        self.rules.copy_from(&other.rules);
        self.queues.copy_from(&other.queues);
        self.levels.clone_from(&other.levels);
        self.now = other.now;
    }

    pub(super) fn now(&self) -> u64 {
        self.now
    }

    pub(super) fn skip(&mut self, slots: u64) {
        self.now += slots;
    }

    pub(super) fn lengths(&self) -> &[u32] {
        &self.levels.flat()[..self.ports]
    }

    pub(in crate::sim) fn entries(&self) -> impl Iterator<Item = Entry<T>> + '_ {
        self.queues.entries()
    }

    /// What each port could send in the last slot.
    #[cfg(test)]
    pub(super) fn allowances(&self) -> &[u32] {
        self.allowances.flat()
    }

    /// Each port sends its held cells.
    #[inline(always)]
    pub(in crate::sim) fn send(
        &mut self,
        vectors: impl Vectors,
        rng: &mut Rng,
        observer: &mut impl Observer<T>,
    ) {
        observer.slot_begins(vectors, self.levels.as_ref());
        self.service.draw(self.levels.flat(), self.serving_from, self.allowances.flat_mut(), rng);
        let (passing, mut pooled) = (self.rules.lets_cells_pass(), [0; LANES]);
        for (block, levels) in self.levels.as_mut().iter_mut().enumerate() {
            let allowances = self.allowances.as_ref()[block];
            let mut sent = vectors.min(*levels, allowances);
            self.sending.as_mut()[block] = sent;
            if passing {
                (self.spare.as_mut()[block], sent) = (vectors.subtract(allowances, sent), allowances);
            }
            if self.places_are_kept {
                self.leaving.as_mut()[block] = self.sending.as_ref()[block];
                sent = where_empty(*levels, sent);
            }
            *levels = vectors.subtract(*levels, sent);
            pooled = vectors.add(pooled, vectors.lower(*levels, self.reserved));
        }
        self.taken = vectors.sum(pooled) + self.ports as u32 * self.reserved;
        self.transmit(vectors, observer);
    }

    /// Sends the cells that `sending` counts.
    #[inline(always)]
    fn transmit(&mut self, vectors: impl Vectors, observer: &mut impl Observer<T>) {
        let ports = self.senders.repeat(vectors, self.sending.as_ref());
        if self.rules.family().drops_anywhere() {
            observer.sent(self.queues.take_next::<false, true>(ports), self.now);
        } else if self.rules.takes_batches() {
            observer.sent(self.queues.take_next::<true, false>(ports), self.now);
        } else {
            observer.sent(self.queues.take_next::<false, false>(ports), self.now);
        }
    }

    /// Offers batches in their order. Those that can pass straight through then do.
    #[inline(always)]
    pub(in crate::sim) fn offer(
        &mut self,
        vectors: impl Vectors,
        arrivals: impl Iterator<Item = Entry<T>>,
        rng: &mut Rng,
        observer: &mut impl Observer<T>,
    ) {
        let passing = self.rules.lets_cells_pass();
        if passing {
            self.sending.clone_from(&self.levels);
        }
        let levels = Levels {
            by_port: cast_slice_mut(self.levels.flat_mut()),
            leaving: self.leaving.flat(),
            taken: self.taken,
        };
        let (mut context, store) =
            (Context { now: self.now as i64 as f64, rng }, Store { tails: self.queues.tails(), observer });
        self.taken = self.rules.offer_each(levels, arrivals, &mut context, store);
        if !passing {
            return;
        }
        for (block, sending) in self.sending.as_mut().iter_mut().enumerate() {
            let (before, spare) = (*sending, &mut self.spare.as_mut()[block]);
            *sending = vectors.min(vectors.subtract(self.levels.as_ref()[block], before), *spare);
            *spare = vectors.subtract(*spare, *sending);
            if self.places_are_kept {
                // Behind a cell that keeps its place, they keep theirs.
                let leaving = &mut self.leaving.as_mut()[block];
                *leaving = vectors.add(*leaving, vectors.subtract(*sending, where_empty(before, *sending)));
            }
        }
        self.transmit(vectors, observer);
    }

    /// Pushes out what does not fit; then the cells that are leaving give up their places.
    #[inline(always)]
    pub(in crate::sim) fn end_slot(
        &mut self,
        vectors: impl Vectors,
        rng: &mut Rng,
        observer: &mut impl Observer<T>,
    ) {
        let now = self.now;
        if self.rules.lets_cells_pass() {
            for levels in self.levels.as_mut() {
                *levels = vectors.lower(*levels, 0);
            }
        }
        if self.rules.may_overflow(self.taken) {
            self.rules.push_out(
                0..self.ports,
                (self.levels.flat_mut(), self.leaving.flat()),
                self.taken,
                &mut self.queues.losing(|cell| observer.pushed_out(cell, now)),
                &mut Context { now: now as f64, rng },
            );
        }
        if self.places_are_kept {
            for (levels, &leaving) in self.levels.as_mut().iter_mut().zip(self.leaving.as_ref()) {
                *levels = vectors.subtract(*levels, leaving);
            }
        }
        self.now += 1;
        if self.now.is_multiple_of(SHRINK_EVERY) {
            self.queues.shrink();
        }
    }
}

/// `numbers` at the ports whose level is not above 0, and 0 at the others.
#[inline(always)]
fn where_empty(levels: Lanes, mut numbers: Lanes) -> Lanes {
    for (number, level) in numbers.iter_mut().zip(levels) {
        *number = if level as i32 > 0 { 0 } else { *number };
    }
    numbers
}

/// Stores what is admitted.
pub(super) struct Store<'s, T, O> {
    pub(super) tails: Tails<'s, T>,
    pub(super) observer: &'s mut O,
}

impl<T: Copy + Default, O: Observer<T>> Sink<T> for Store<'_, T, O> {
    #[inline(always)]
    fn accept<const BATCHED: bool>(&mut self, arrival: Entry<T>, verdict: Verdict) {
        self.observer.judged::<BATCHED>(arrival, verdict.refused);
        if BATCHED {
            self.tails.store::<true>(Entry { cells: arrival.cells.with_size(verdict.admitted), ..arrival });
        } else if verdict.refused == 0 {
            self.tails.store::<false>(arrival);
        }
    }
}
