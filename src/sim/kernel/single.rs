//! One slotted switch with its traffic, cell by cell.

use super::cells::Observer;
use super::offers::TallyShape;
use super::recorder::Recorder;
use super::replica::{Probe, Replica};
use super::slotted::SlottedSwitch;
use super::vectors::{Vectorised, Vectors, run_vectorised};
use crate::sim::error::SimulationError;
use crate::sim::random::Rng;
use crate::sim::traffic::{Feed, Traced};
use crate::stats::{QueueState, Tally};
use crate::trace::TraceError;

/// Each cell's tag is the slot of its arrival.
pub(in crate::sim) struct SwitchRun<'a> {
    pub(in crate::sim) switch: SlottedSwitch<'a, u64>,
    pub(in crate::sim) feed: Feed<'a>,
    pub(in crate::sim) trace: Option<Traced>,
    pub(in crate::sim) rng: Rng,
}

impl SwitchRun<'_> {
    /// One whole slot.
    #[inline(always)]
    pub(in crate::sim) fn step(
        &mut self,
        vectors: impl Vectors,
        observer: &mut impl Observer<u64>,
    ) -> Result<(), TraceError> {
        let Self { switch, feed, trace, rng } = self;
        let now = switch.now();
        feed.next_slot();
        let batches = match trace {
            Some(trace) => trace.among(feed.batches(), now, rng)?,
            None => feed.batches(),
        };
        switch.step(vectors, batches, now, rng, observer);
        Ok(())
    }

    /// Skips up to `most` slots in which a lone trace leaves the switch empty; returns how many.
    #[inline(always)]
    fn skip_silence(&mut self, most: u64) -> u64 {
        let Some(trace) = self.trace.as_ref().filter(|_| self.feed.traffic.has_one_group()) else { return 0 };
        let silent = trace.next_slot().saturating_sub(self.switch.now()).min(most);
        let skipped = if silent > 0 && self.switch.lengths().iter().fold(0, |any, length| any | length) == 0 {
            silent
        } else {
            0
        };
        self.switch.skip(skipped);
        skipped
    }
}

/// A replication on the cell kernel.
pub(in crate::sim) struct CellKernel<'a> {
    run: SwitchRun<'a>,
    recorder: Recorder<'a>,
    measuring_since: u64,
    portable: bool,
}

impl<'a> CellKernel<'a> {
    pub(in crate::sim) fn new(run: SwitchRun<'a>, shape: TallyShape<'a>, portable: bool) -> Self {
        Self { recorder: Recorder::new(shape), run, measuring_since: 0, portable }
    }
}

/// So many slots of a replication, and how that ended.
struct Advance<'r, 'a>(&'r mut CellKernel<'a>, u64, &'r mut Result<(), TraceError>);

impl Vectorised for Advance<'_, '_> {
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        let Self(CellKernel { run, recorder, .. }, mut left, outcome) = self;
        while left > 0 {
            if let skipped @ 1.. = run.skip_silence(left) {
                recorder.skip(skipped);
                left -= skipped;
            } else if let Err(error) = run.step(vectors, recorder) {
                return *outcome = Err(error);
            } else {
                left -= 1;
            }
        }
    }
}

impl Replica for CellKernel<'_> {
    fn advance(&mut self, slots: f64) -> Result<(), SimulationError> {
        let (mut outcome, portable) = (Ok(()), self.portable);
        run_vectorised(Advance(self, slots as u64, &mut outcome), portable);
        Ok(outcome?)
    }

    fn probe(&self) -> Probe {
        Probe::of(self.run.switch.lengths().iter().copied())
    }

    fn queues(&mut self) -> Vec<QueueState> {
        let switch = &self.run.switch;
        self.recorder.queues(switch.entries(), switch.sent_by_queue(), switch.now())
    }

    fn take_tally(&mut self) -> Tally {
        let (now, tally) = (self.run.switch.now(), self.recorder.tally());
        self.run.feed.count_offered(tally);
        self.run.trace.iter_mut().for_each(|trace| trace.count_offered(tally));
        let time = (now - std::mem::replace(&mut self.measuring_since, now)) as f64;
        Tally::of_switch(time, self.recorder.take(self.run.switch.entries(), now))
    }
}
