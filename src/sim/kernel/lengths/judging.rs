//! Slots with batches or classes, in which every arrival is judged, and nothing is pushed out.
//!
//! A slot waits for the one before it, and a vector that goes through memory takes as long as several
//! cells. So the end of one slot and the start of the next are one pass over the ports.

use std::cell::Cell;

use bytemuck::cast_slice_mut;

use super::queues::{Departures, QueueLengths, Rules, timeless};
use super::recorder::LengthRecorder;
use super::verdicts::{Indexer, Noted};
use crate::sim::kernel::blocks::Blocks;
use crate::sim::kernel::histograms::LengthHistograms;
use crate::sim::kernel::offers::Offers;
use crate::sim::kernel::vectors::{LANES, Lanes, Vectorised, Vectors, run_vectorised};
use crate::sim::random::Rng;
use crate::sim::switch::{BufferRules, Entry, Judge, Judging, Levels, Sink, Verdict};
use crate::sim::traffic::{Batch, Feed};

/// Runs so many slots.
pub(super) fn run<B: Blocks>(
    queues: &mut QueueLengths<'_, B>,
    feed: &mut Feed<'_>,
    recorder: &mut LengthRecorder<'_, B>,
    rng: &mut Rng,
    verdicts: &mut Vec<Noted>,
    mut slots: u64,
    portable: bool,
) {
    while slots > 0 {
        feed.next_slot();
        let count =
            slots.min((feed.slots_ahead() - feed.slot()).min(recorder.lengths.room()) as u64) as usize;
        let (batches, edges) = feed.batches_in(feed.slot()..feed.slot() + count);
        let (indexer, (admitted, histograms, offers)) = (recorder.indexer(), recorder.judging());
        let (buffer, ports) = Ports::of(queues, admitted);
        verdicts.resize(verdicts.len().max(batches.len()), Noted::default());
        buffer.with_judge(Slots {
            ports,
            batches,
            edges,
            verdicts,
            note: Note { indexer, offers },
            histograms,
            rng,
            portable,
        });
        recorder.add_verdicts(&verdicts[edges[0]..edges[count]]);
        if recorder.lengths.room() == 0 {
            run_vectorised(&mut *recorder, portable);
        }
        feed.skip(count - 1);
        slots -= count as u64;
    }
}

/// By port. Between runs of slots `levels` and `before` are the lengths, and none are `leaving`.
pub(super) struct Ports<'p, B> {
    count: u32,
    rules: Rules,
    levels: &'p mut B,
    /// The levels before the slot's arrivals.
    before: &'p mut B,
    leaving: &'p mut B,
    admitted: &'p mut B,
}

impl<'p, B: Blocks> Ports<'p, B> {
    #[inline(always)]
    pub(super) fn of<'a>(
        queues: &'p mut QueueLengths<'a, B>,
        admitted: &'p mut B,
    ) -> (&'p mut BufferRules<'a>, Self) {
        let QueueLengths { buffer, rules, ports, lengths, before, leaving, .. } = queues;
        (buffer, Self { count: *ports as u32, rules: *rules, levels: lengths, before, leaving, admitted })
    }

    /// Ends the last of a run of slots.
    #[inline(always)]
    pub(super) fn end_run(&mut self, vectors: impl Vectors) {
        for block in 0..self.levels.as_ref().len() {
            let lengths = self.end_slot(vectors, block);
            (self.levels.as_mut()[block], self.before.as_mut()[block]) = (lengths, lengths);
            self.leaving.as_mut()[block] = [0; LANES];
        }
    }

    /// Ends the slot at one block of ports, and returns their lengths.
    #[inline(always)]
    fn end_slot(&mut self, vectors: impl Vectors, block: usize) -> Lanes {
        let (levels, admitted) = (self.levels.as_ref()[block], &mut self.admitted.as_mut()[block]);
        *admitted = vectors.add(*admitted, vectors.subtract(levels, self.before.as_ref()[block]));
        vectors.subtract(vectors.lower(levels, 0), self.leaving.as_ref()[block])
    }

    /// Ends a slot, notes the lengths, and lets held cells leave. Returns the places then taken.
    #[inline(always)]
    pub(super) fn next_slot(&mut self, vectors: impl Vectors, histograms: &mut LengthHistograms) -> u32 {
        let (Departures { early, through, late }, mut held, mut pooled) =
            (self.rules.departures, [0; LANES], [0; LANES]);
        for block in 0..self.levels.as_ref().len() {
            let lengths = self.end_slot(vectors, block);
            let levels = vectors.subtract(vectors.lower(lengths, early), [through; LANES]);
            (self.levels.as_mut()[block], self.before.as_mut()[block]) = (levels, levels);
            self.leaving.as_mut()[block] = vectors.at_most(lengths, late);
            pooled = vectors.add(pooled, vectors.lower(lengths, early + through + self.rules.reserved));
            held = vectors.add(held, lengths);
            histograms.note_block(block, lengths);
        }
        histograms.note_held(vectors.sum(held));
        histograms.add_noted(1);
        vectors.sum(pooled) + self.count * self.rules.reserved
    }
}

/// Slots whose arrivals are made, and for whose lengths there is room.
struct Slots<'s, 'a, B> {
    ports: Ports<'s, B>,
    batches: &'s [Batch],
    edges: &'s [usize],
    /// By batch. They are counted later, since a count whose place hangs on a level would hold up the next level.
    verdicts: &'s mut [Noted],
    note: Note<'s, 'a>,
    histograms: &'s mut LengthHistograms,
    rng: &'s mut Rng,
    portable: bool,
}

impl<B: Blocks> Judging for Slots<'_, '_, B> {
    type Output = ();

    fn run(self, judge: impl Judge) {
        let portable = self.portable;
        run_vectorised((self, judge), portable);
    }
}

impl<B: Blocks, J: Judge> Vectorised for (Slots<'_, '_, B>, J) {
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        let (Slots { mut ports, batches, edges, verdicts, mut note, histograms, rng, .. }, mut judge) = self;
        let verdicts = &Cell::from_mut(verdicts).as_slice_of_cells()[..batches.len()];
        for ends in edges.windows(2) {
            let taken = ports.next_slot(vectors, histograms);
            let levels = Levels {
                by_port: cast_slice_mut(ports.levels.flat_mut()),
                leaving: ports.leaving.flat(),
                taken,
            };
            let slot = batches[ends[0]..ends[1]].iter().zip(&verdicts[ends[0]..ends[1]]);
            judge.offer_each(
                levels,
                slot.map(|(&cells, tag)| Entry { cells, tag }),
                &mut timeless(rng),
                &mut note,
            );
        }
        ports.end_run(vectors);
    }
}

/// Writes each verdict where its batch's tag says.
struct Note<'n, 'a> {
    indexer: Indexer,
    offers: &'n mut Offers<'a>,
}

impl Sink<&Cell<Noted>> for Note<'_, '_> {
    #[inline(always)]
    fn accept<const BATCHED: bool>(
        &mut self,
        Entry { cells: batch, tag }: Entry<&Cell<Noted>>,
        verdict: Verdict,
    ) {
        tag.set(self.indexer.note::<BATCHED>(batch, batch.input(), verdict));
        if BATCHED {
            self.offers.judged::<true>(batch, verdict.refused);
        }
    }
}
