//! Slots with batches or classes, in which every arrival is offered, and nothing is pushed out.
//!
//! A slot waits for the one before it, and a vector that goes through memory takes as long as several
//! cells. So the end of one slot and the start of the next are one pass over the ports.

use std::cell::Cell;

use bytemuck::cast_slice_mut;

use super::decisions::{Indexer, Noted};
use super::queues::{Departures, QueueLengths, Rules};
use super::{ArrivalCounts, LengthReplica};
use crate::sim::random::Rng;
use crate::sim::record::{LengthHistograms, Offers};
use crate::sim::switch::{Admit, Admitting, Context, Decision, Entry, Lengths, Sink};
use crate::sim::traffic::Batch;
use crate::sim::vectors::{Blocks, LANES, Lanes, Vectors, vectorised};

/// Runs so many slots.
pub(super) fn run(replica: &mut LengthReplica<'_, impl Blocks>, mut slots: u64) {
    let LengthReplica { queues, arrivals: ArrivalCounts { feed, .. }, recorder, decisions, .. } = replica;
    let portable = recorder.offers.shape.portable;
    while slots > 0 {
        feed.next_slot();
        let count = slots.min((feed.slots_ahead - feed.slot).min(recorder.lengths.room()) as u64) as usize;
        let (batches, edges) = feed.batches_in(feed.slot..feed.slot + count);
        let (indexer, (admitted, histograms, offers)) = (recorder.indexer(), recorder.one_by_one());
        let QueueLengths { admission, rules, ports: width, lengths: levels, before, leaving, rng, .. } =
            queues;
        let ports = Ports { count: *width as u32, rules: *rules, levels, before, leaving, admitted };
        decisions.resize(decisions.len().max(batches.len()), Noted::default());
        let note = Note { indexer, offers };
        admission.compiled(Slots { ports, batches, edges, decisions, note, histograms, rng });
        recorder.add_decisions(&decisions[edges[0]..edges[count]]);
        if recorder.lengths.room() == 0 {
            vectorised!(portable, |vectors| recorder.count_noted(vectors));
        }
        feed.slot += count - 1;
        slots -= count as u64;
    }
}

/// By port. Between runs of slots `levels` and `before` are the lengths, and none are `leaving`.
pub(crate) struct Ports<'p, B> {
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
    pub(crate) fn of(queues: &'p mut QueueLengths<'_, B>, admitted: &'p mut B) -> Self {
        let QueueLengths { rules, ports, lengths, before, leaving, .. } = queues;
        Self { count: *ports as u32, rules: *rules, levels: lengths, before, leaving, admitted }
    }

    /// Ends the last of a run of slots.
    #[inline(always)]
    pub(crate) fn end_run(&mut self, vectors: impl Vectors) {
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
    pub(crate) fn next_slot(&mut self, vectors: impl Vectors, histograms: &mut LengthHistograms) -> u32 {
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
    decisions: &'s mut [Noted],
    note: Note<'s, 'a>,
    histograms: &'s mut LengthHistograms,
    rng: &'s mut Rng,
}

impl<B: Blocks> Admitting for Slots<'_, '_, B> {
    type Output = ();

    fn run(self, admit: impl Admit) {
        vectorised!(self.note.offers.shape.portable, |vectors| {
            let (Slots { mut ports, batches, edges, decisions, mut note, histograms, rng }, mut admit) =
                (self, admit);
            let decisions = &Cell::from_mut(decisions).as_slice_of_cells()[..batches.len()];
            for ends in edges.windows(2) {
                let taken = ports.next_slot(vectors, histograms);
                let (by_port, leaving) = (cast_slice_mut(ports.levels.flat_mut()), ports.leaving.flat());
                let mut lengths = Lengths { by_port, leaving, taken, context: Context::timeless(rng) };
                for (&cells, tag) in batches[ends[0]..ends[1]].iter().zip(&decisions[ends[0]..ends[1]]) {
                    admit.offer(&mut lengths, Entry { cells, tag }, &mut note);
                }
            }
            ports.end_run(vectors);
        })
    }
}

/// Writes each decision where its batch's tag says.
struct Note<'n, 'a> {
    indexer: Indexer,
    offers: &'n mut Offers<'a>,
}

impl Sink<&Cell<Noted>> for Note<'_, '_> {
    #[inline(always)]
    fn accept<const BATCHED: bool>(&mut self, arrival: Entry<&Cell<Noted>>, decision: Decision) {
        let Entry { cells: batch, tag } = arrival;
        tag.set(self.indexer.note::<BATCHED>(batch, batch.input(), decision));
        if BATCHED && decision.refused > 0 {
            self.offers.refused(batch, decision.refused);
        }
    }
}
