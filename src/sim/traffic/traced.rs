//! A trace among a switch's traffic.

use super::batch::Batch;
use crate::progress::Silent;
use crate::scenario::{Scenario, Source};
use crate::sim::random::{Rng, below};

use crate::trace::{self, Replay, TraceError};

pub(crate) struct Traced {
    replay: Replay,
    first_input: u16,
    batches: Vec<Batch>,
}

impl Traced {
    /// The trace that feeds `scenario`, if one does. Inputs must be named.
    pub(crate) fn of(scenario: &Scenario) -> Result<Option<Self>, TraceError> {
        let Some(single) = scenario.single() else { return Ok(None) };
        let before = || single.groups.iter().take_while(|group| !matches!(group.source, Source::Trace(_)));
        Ok(trace::reading(single, &Silent)?.map(Replay::new).map(|replay| Self {
            replay,
            first_input: before().map(|group| group.inputs as u16).sum(),
            batches: Vec::new(),
        }))
    }

    /// No cell arrives before this slot; `u64::MAX` after the last.
    pub(crate) fn next_slot(&self) -> u64 {
        self.replay.next_slot()
    }

    /// The trace's batches of slot `now`, shuffled in among the `others`.
    pub(crate) fn among(
        &mut self,
        others: &[Batch],
        now: u64,
        rng: &mut Rng,
    ) -> Result<&[Batch], TraceError> {
        let Self { replay, first_input, batches } = self;
        others.clone_into(batches);
        replay.arrivals(now, |packet| {
            let cell = Batch::cell(*first_input + packet.input, packet.port, packet.class);
            batches.push(cell.with_size(packet.cells));
        })?;
        (others.len().max(1)..batches.len()).for_each(|last| batches.swap(last, below(last + 1, rng)));
        Ok(batches)
    }
}
