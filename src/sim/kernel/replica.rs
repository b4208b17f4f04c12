//! What the runner needs of a kernel, and the plain kernel's way of giving it.

use crate::sim::SimulationError;
use crate::sim::kernel::plain::{Observer, PlainSwitch};
use crate::sim::kernel::recorder::Recorder;
use crate::sim::random::{Rng, Streams};
use crate::sim::switch::policy::Gate;
use crate::sim::traffic::{Batch, Feed, Traffic};
use crate::stats::{SwitchTally, Tally};
use crate::trace::Replay;

/// One replication in progress. It starts with empty queues and stationary sources.
pub(in crate::sim) trait Replica {
    /// Runs for so many slots, or so much time.
    fn advance(&mut self, length: f64) -> Result<(), SimulationError>;

    fn probe(&self) -> Probe;

    /// What was counted since the last call.
    fn take_tally(&mut self) -> Tally;
}

/// The quantities whose settling ends the warm-up. The total can settle long before one port has
/// taken the buffer over, so the longest queue is watched too.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::sim) struct Probe {
    pub(in crate::sim) held: u64,
    pub(in crate::sim) longest: u32,
}

impl Probe {
    pub(in crate::sim) fn of(lengths: impl Iterator<Item = u32>) -> Self {
        lengths.fold(Self::default(), |probe, length| Self {
            held: probe.held + u64::from(length),
            longest: probe.longest.max(length),
        })
    }
}

/// One switch on the plain kernel, with its traffic.
pub(in crate::sim) struct PlainRun<'a> {
    pub(in crate::sim) switch: PlainSwitch<'a>,
    feed: Feed<'a>,
    replay: Option<Replay<'a>>,
    trace_class: u8,
    batches: Vec<Batch>,
    rng: Rng,
    now: u64,
}

impl<'a> PlainRun<'a> {
    pub(in crate::sim) fn new(
        gate: Gate<'a>,
        traffic: &'a Traffic,
        replay: Option<Replay<'a>>,
        trace_class: u8,
        streams: Streams,
    ) -> Self {
        Self {
            switch: PlainSwitch::new(gate),
            feed: Feed::new(traffic, streams.traffic),
            replay,
            trace_class,
            batches: Vec::new(),
            rng: streams.switch,
            now: 0,
        }
    }

    pub(in crate::sim) fn step(&mut self, observer: &mut impl Observer) -> Result<(), SimulationError> {
        self.feed.next_slot();
        self.batches.clear();
        self.feed.list(self.now as f64, &mut self.batches);
        if let Some(replay) = &mut self.replay {
            let (groups, now) = (self.feed.memories.len() as u32, self.now);
            replay.arrivals(now, |packet| {
                let origin = groups + u32::from(packet.input);
                let cell =
                    Batch::cell(packet.port, origin, packet.class.unwrap_or(self.trace_class), now as f64);
                self.batches.push(Batch { size: packet.cells, ..cell });
            })?;
        }
        self.switch.step(self.now as f64, &mut self.batches, &mut self.rng, observer);
        self.now += 1;
        Ok(())
    }

    /// Skips up to `most` slots in which a lone trace leaves the switch empty; returns how many.
    fn skip_silence(&mut self, most: u64) -> u64 {
        let silent = match &self.replay {
            Some(replay) if self.feed.memories.len() == 1 => {
                replay.next_slot().saturating_sub(self.now).min(most)
            }
            _ => 0,
        };
        let skipped = if silent > 0 && self.switch.buffer.held() == 0 { silent } else { 0 };
        self.now += skipped;
        skipped
    }
}

/// A replication on the plain kernel.
pub(in crate::sim) struct Plain<'a> {
    run: PlainRun<'a>,
    recorder: Recorder,
    measuring_since: u64,
}

impl<'a> Plain<'a> {
    pub(in crate::sim) fn new(run: PlainRun<'a>, blank: SwitchTally) -> Self {
        Self { run, recorder: Recorder::new(blank, 1.0), measuring_since: 0 }
    }
}

impl Replica for Plain<'_> {
    fn advance(&mut self, slots: f64) -> Result<(), SimulationError> {
        let end = self.run.now + slots as u64;
        while self.run.now < end {
            let skipped = self.run.skip_silence(end - self.run.now);
            self.recorder.boundary(&self.run.switch.buffer, skipped.max(1) as f64);
            if skipped == 0 {
                self.run.step(&mut self.recorder)?;
            }
        }
        Ok(())
    }

    fn probe(&self) -> Probe {
        Probe::of(self.run.switch.buffer.lengths())
    }

    fn take_tally(&mut self) -> Tally {
        let time = self.run.now - std::mem::replace(&mut self.measuring_since, self.run.now);
        Tally {
            time: time as f64,
            switches: vec![self.recorder.take(self.run.switch.buffer.held())],
            circuits: Vec::new(),
        }
    }
}
