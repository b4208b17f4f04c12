//! A trace among a switch's traffic.

use super::batch::Batch;
use crate::progress::Silent;
use crate::scenario::{Single, Source};
use crate::sim::random::{Rng, below};
use crate::stats::SwitchTally;
use crate::trace::{self, Replay, TraceError};

pub(in crate::sim) struct Traced {
    replay: Replay,
    first_input: u16,
    batches: Vec<Batch>,
    /// Yet to be counted: cells by input of the trace, and batches by class.
    cells: Vec<u64>,
    by_class: Vec<u64>,
}

impl Traced {
    /// The trace that feeds `single`, if one does. Inputs must be named.
    pub(in crate::sim) fn of(single: &Single) -> Result<Option<Self>, TraceError> {
        let before = || single.groups.iter().take_while(|group| !matches!(group.source, Source::Trace(_)));
        Ok(trace::reading(single, &Silent)?.map(Replay::new).map(|replay| Self {
            replay,
            first_input: before().map(|group| group.inputs as u16).sum(),
            batches: Vec::new(),
            cells: vec![0; single.groups[before().count()].inputs],
            by_class: vec![0; single.classes()],
        }))
    }

    /// No cell arrives before this slot; `u64::MAX` after the last.
    pub(in crate::sim) fn next_slot(&self) -> u64 {
        self.replay.next_slot()
    }

    /// Adds what has arrived since the last call. The trace's inputs are the last of the tally's origins.
    pub(in crate::sim) fn count_offered(&mut self, tally: &mut SwitchTally) {
        for (origin, cells) in tally.origins.iter_mut().rev().zip(self.cells.iter_mut().rev()) {
            origin.offered += std::mem::take(cells) as f64;
        }
        for (class, batches) in tally.classes.iter_mut().zip(&mut self.by_class) {
            class.batches.offered += std::mem::take(batches) as f64;
        }
    }

    /// The trace's batches of slot `now`, shuffled in among the `others`.
    pub(in crate::sim) fn among(
        &mut self,
        others: &[Batch],
        now: u64,
        rng: &mut Rng,
    ) -> Result<&[Batch], TraceError> {
        let Self { replay, first_input, batches, cells, by_class } = self;
        others.clone_into(batches);
        replay.arrivals(now, |packet| {
            let cell = Batch::cell(*first_input + packet.input, packet.port, packet.class);
            batches.push(cell.with_size(packet.cells));
        })?;
        for last in others.len()..batches.len() {
            cells[batches[last].input() - usize::from(*first_input)] += u64::from(batches[last].size());
            by_class[batches[last].class()] += 1;
            if last > 0 {
                batches.swap(last, below(last + 1, rng));
            }
        }
        Ok(batches)
    }
}
