//! A switch with its queues at the outputs, cell by cell. It runs any policy, timing and slotted service.
//!
//! Queue lengths are kept apart from the cells, as vectors, so that idle ports cost next to nothing.

use bytemuck::{cast_slice, cast_slice_mut};
use wide::i32x8;

use super::blocks::{Blocks, Wide};
use super::vectors::Lanes;
use crate::scenario::{Switch, Timing};
use crate::sim::random::Rng;
use crate::sim::switch::{BufferRules, Context, Entry, Levels, Queues, Scheduler, SlotService, Verdict};
use crate::sim::traffic::Batch;

/// Slots between two looks for memory that queues no longer need.
const SHRINK_EVERY: u64 = 4_096;

/// Is told what happens to each cell. `T` is the tag that was given to it on arrival. An entry that
/// is passed stands for one of its cells, whatever its size.
pub(in crate::sim) trait Observer<T> {
    /// A slot begins with these lengths, padded with zeros.
    fn slot_begins(&mut self, _lengths: &[Lanes]) {}
    /// A batch has arrived, and `refused` of its cells are turned away.
    fn judged(&mut self, batch: Batch, refused: u32);
    fn pushed_out(&mut self, cell: Entry<T>, now: u64);
    fn sent(&mut self, cell: Entry<T>, now: u64);
}

#[derive(Clone)]
pub(in crate::sim) struct OutputQueued<'a, T, S> {
    rules: BufferRules<'a>,
    service: SlotService,
    timing: Timing,
    reserved: u32,
    ports: usize,
    /// An arrival may use what its port has not sent in this slot.
    passing: bool,
    queues: Queues<T, S>,
    /// Between slots the lengths, and within one the [`Levels`].
    levels: Wide,
    taken: u32,
    now: u64,
    /// By port, in this slot: what it may send, what it has sent, and what is left for arrivals.
    allowances: Wide,
    sent: Wide,
    spare: Wide,
    none: Wide,
    verdicts: Vec<Verdict>,
}

fn lanes(numbers: &mut Wide) -> &mut [i32x8] {
    cast_slice_mut(numbers.flat_mut())
}

impl<'a, T: Copy + Default, S: Scheduler> OutputQueued<'a, T, S> {
    pub(in crate::sim) fn new(switch: &Switch, rules: BufferRules<'a>, classes: usize, scheduler: S) -> Self {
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
        } = *switch;
        let (service, none) = (SlotService::new(service, wavelengths), Wide::zeroed(ports));
        let mut allowances = none.clone();
        if let SlotService::Fixed(cells) = service {
            allowances.flat_mut()[..ports].fill(cells);
        }
        Self {
            queues: Queues::new(ports, classes, scheduler, rules.family()),
            passing: rules.lets_cells_pass(),
            rules,
            service,
            timing,
            reserved,
            ports,
            levels: none.clone(),
            taken: 0,
            now: 0,
            allowances,
            sent: none.clone(),
            spare: none.clone(),
            none,
            verdicts: Vec::new(),
        }
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        self.rules.clone_from(&other.rules);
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
    pub(in crate::sim) fn allowances(&self) -> &[u32] {
        self.allowances.flat()
    }

    /// Under arrivals-first timing, cells that were sent keep their places until the slot ends.
    fn places_are_kept(&self) -> bool {
        match self.timing {
            Timing::ArrivalsFirst => true,
            Timing::DeparturesFirst | Timing::ReceiveFirst => false,
        }
    }

    /// Each port sends its held cells.
    #[inline(always)]
    pub(in crate::sim) fn send(&mut self, rng: &mut Rng, observer: &mut impl Observer<T>) {
        observer.slot_begins(self.levels.as_ref());
        let serving_from = i32::from(self.timing != Timing::ReceiveFirst);
        self.service.draw(
            cast_slice(self.levels.flat()),
            serving_from,
            cast_slice_mut(self.allowances.flat_mut()),
            rng,
        );

        let [passing, kept] =
            [self.passing, self.places_are_kept()].map(|holds| i32x8::splat(-i32::from(holds)));
        let (reserved, mut pooled) = (i32x8::splat(self.reserved as i32), i32x8::ZERO);
        let (levels, allowances) = (lanes(&mut self.levels), lanes(&mut self.allowances));
        let (sent, spare) = (lanes(&mut self.sent), lanes(&mut self.spare));
        for first in (0..levels.len()).step_by(8) {
            // Whether a port sends is a toss-up, so those that do become bits of a word.
            let mut senders = 0;
            for block in first..levels.len().min(first + 8) {
                let (length, allowance) = (levels[block], allowances[block]);
                let cells = length.min(allowance);
                let left = (allowance - cells) & passing;
                let level = length - ((cells + left) & !(kept & length.simd_gt(i32x8::ZERO)));
                (levels[block], sent[block], spare[block]) = (level, cells, left);
                pooled += (level - reserved) & level.simd_gt(reserved);
                senders |= u64::from(cells.simd_gt(i32x8::ZERO).to_bitmask()) << (8 * (block - first));
            }
            let sent: &[u32] = cast_slice(sent);
            while senders != 0 {
                let port = 8 * first + senders.trailing_zeros() as usize;
                senders &= senders - 1;
                for _ in 0..sent[port] {
                    observer.sent(self.queues.take_next(port), self.now);
                }
            }
        }
        self.taken = pooled.reduce_add() as u32 + self.ports as u32 * self.reserved;
    }

    /// Offers batches in their order, and gives each its tag.
    #[inline(always)]
    pub(in crate::sim) fn offer(
        &mut self,
        batches: &[Batch],
        tags: impl Iterator<Item = T>,
        rng: &mut Rng,
        observer: &mut impl Observer<T>,
    ) {
        if self.verdicts.len() < batches.len() {
            self.verdicts.resize(batches.len(), Verdict::default());
        }
        let now = self.now;
        let mut levels = Levels { by_port: cast_slice_mut(self.levels.flat_mut()), taken: self.taken };
        self.rules.judge(&mut levels, batches, &mut self.verdicts, &mut Context { now: now as f64, rng });
        self.taken = levels.taken;

        let (spare, sent) = (self.spare.flat_mut(), self.sent.flat_mut());
        for ((&batch, &Verdict { mut admitted, level }), tag) in batches.iter().zip(&self.verdicts).zip(tags)
        {
            observer.judged(batch, batch.size() - admitted);
            if self.passing && spare[batch.port()] > 0 {
                let passed = admitted.min(spare[batch.port()]);
                spare[batch.port()] -= passed;
                // With a cell ahead of them, they took places, and are leaving as that one is.
                sent[batch.port()] += if level > 0 { passed } else { 0 };
                (0..passed).for_each(|_| observer.sent(Entry { cells: batch, tag }, now));
                admitted -= passed;
            }
            self.queues.store(Entry { cells: batch.with_size(admitted), tag });
        }
    }

    /// Pushes out what does not fit; then the cells that are leaving give up their places.
    #[inline(always)]
    pub(in crate::sim) fn end_slot(&mut self, rng: &mut Rng, observer: &mut impl Observer<T>) {
        let (now, kept) = (self.now, self.places_are_kept());
        if self.passing {
            lanes(&mut self.levels).iter_mut().for_each(|level| *level &= level.simd_gt(i32x8::ZERO));
        }
        if self.rules.may_overflow(self.taken) {
            let leaving = if kept { &self.sent } else { &self.none };
            self.rules.push_out(
                0..self.ports,
                (self.levels.flat_mut(), leaving.flat()),
                self.taken,
                &mut self.queues.losing(|cell| observer.pushed_out(cell, now)),
                &mut Context { now: now as f64, rng },
            );
        }
        if kept {
            lanes(&mut self.levels)
                .iter_mut()
                .zip(lanes(&mut self.sent))
                .for_each(|(level, sent)| *level -= *sent);
        }
        self.now += 1;
        if self.now.is_multiple_of(SHRINK_EVERY) {
            self.queues.shrink();
        }
    }
}
