//! A switch of a network that needs no queues.
//!
//! With unit service and no push-out, a cell's delay is certain once it is admitted. So it is handed on
//! at once, for the slot in which it will leave.

use bytemuck::cast_slice_mut;

use super::judging::Ports;
use super::queues::{QueueLengths, timeless};
use super::recorder::LengthRecorder;
use super::verdicts::{Indexer, Noted, VerdictCounts};
use crate::scenario::Switch;
use crate::sim::kernel::blocks::Blocks;
use crate::sim::kernel::offers::{Offers, TallyShape};
use crate::sim::kernel::vectors::{Portable, Vectorised, Vectors};
use crate::sim::random::Rng;
use crate::sim::switch::{Entry, Levels, Sink, Verdict};
use crate::sim::traffic::{Batch, Traffic};
use crate::stats::SwitchTally;

/// Takes the cells that a switch has judged.
pub(in crate::sim::kernel) trait Onward<T> {
    fn refused(&mut self, batch: Entry<T>, cells: u32);
    /// A cell of `batch` will leave after so many slots.
    fn leaves(&mut self, batch: Entry<T>, delay: u32);
}

pub(in crate::sim::kernel) struct TimedSwitch<'a, B> {
    queues: QueueLengths<'a, B>,
    recorder: LengthRecorder<'a, B>,
    taken: u32,
    wavelengths: u32,
    /// With several classes, which are then the table's groups: verdicts that are yet to be counted.
    by_class: Option<(Indexer, Vec<Noted>)>,
}

impl<'a, B: Blocks> TimedSwitch<'a, B> {
    pub(in crate::sim::kernel) fn new(switch: &'a Switch, traffic: &Traffic, shape: TallyShape<'a>) -> Self {
        let classes = (0..shape.switch.classes as u8).map(|class| Batch::cell(class.into(), 0, class));
        let verdicts = VerdictCounts::new(classes.collect(), switch, traffic.batched);
        let indexer = verdicts.indexer();
        Self {
            queues: QueueLengths::new(switch, traffic),
            recorder: LengthRecorder::new(switch, false, Some(verdicts), shape),
            taken: 0,
            wavelengths: switch.wavelengths,
            by_class: (shape.switch.classes > 1).then(|| (indexer, Vec::new())),
        }
    }

    /// Ends a slot, if one is under way, and begins the next.
    #[inline(always)]
    pub(in crate::sim::kernel) fn next_slot(&mut self, vectors: impl Vectors) {
        let (admitted, histograms, _) = self.recorder.judging();
        self.taken = Ports::of(&mut self.queues, admitted).1.next_slot(vectors, histograms);
        if histograms.room() == 0 {
            Vectorised::run(&mut self.recorder, vectors);
            self.count_classes();
        }
    }

    /// Offers batches in their order.
    #[inline(always)]
    pub(in crate::sim::kernel) fn offer<T: Copy>(
        &mut self,
        arrivals: impl Iterator<Item = Entry<T>>,
        rng: &mut Rng,
        onward: impl Onward<T>,
    ) {
        let QueueLengths { buffer, lengths, leaving, .. } = &mut self.queues;
        let levels = Levels {
            by_port: cast_slice_mut(lengths.flat_mut()),
            leaving: leaving.flat(),
            taken: self.taken,
        };
        let sink = HandOn {
            onward,
            wavelengths: self.wavelengths,
            offers: &mut self.recorder.offers,
            by_class: self.by_class.as_mut(),
        };
        self.taken = buffer.offer_each(levels, arrivals, &mut timeless(rng), sink);
    }

    /// Ends the slot that is under way, so that there are lengths and a tally to take.
    pub(in crate::sim::kernel) fn end_run(&mut self) {
        Ports::of(&mut self.queues, self.recorder.judging().0).1.end_run(Portable);
    }

    pub(in crate::sim::kernel) fn lengths(&self) -> &[u32] {
        self.queues.lengths()
    }

    /// The tally since the last call.
    pub(in crate::sim::kernel) fn take(&mut self) -> SwitchTally {
        self.count_classes();
        self.recorder.take(self.queues.lengths()).switches.remove(0)
    }

    fn count_classes(&mut self) {
        if let Some((_, verdicts)) = &mut self.by_class {
            self.recorder.add_verdicts(verdicts);
            verdicts.clear();
        }
    }
}

struct HandOn<'h, 'a, O> {
    onward: O,
    wavelengths: u32,
    offers: &'h mut Offers<'a>,
    by_class: Option<&'h mut (Indexer, Vec<Noted>)>,
}

impl<T: Copy, O: Onward<T>> Sink<T> for HandOn<'_, '_, O> {
    #[inline(always)]
    fn accept<const BATCHED: bool>(&mut self, arrival: Entry<T>, verdict: Verdict) {
        let (batch, Verdict { admitted, refused, ahead }) = (arrival.cells, verdict);
        if refused > 0 {
            self.offers.refused(batch, refused);
            self.onward.refused(arrival, refused);
            if !BATCHED {
                return;
            }
        }
        if let Some((indexer, verdicts)) = &mut self.by_class {
            verdicts.push(indexer.note::<BATCHED>(batch, batch.class(), verdict));
        }
        let first = self.wavelengths.wrapping_add_signed(ahead);
        for turn in first..first + if BATCHED { admitted } else { 1 } {
            self.onward.leaves(arrival, if self.wavelengths == 1 { turn } else { turn / self.wavelengths });
        }
    }
}
