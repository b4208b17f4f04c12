//! A switch that sends in wire time, packet by packet. Every arrival and departure has its own tick.

mod occupancy;
mod recorder;
mod switch;

use super::offers::TallyShape;
use super::replica::{Probe, Replica, queues_of_cells};
use crate::scenario::{Framing, Single, Wires};
use crate::sim::error::SimulationError;
use crate::sim::random::Rng;
use crate::sim::traffic::PacketFeed;
use crate::stats::{QueueState, Tally};
use recorder::PacketRecorder;
use switch::PacketSwitch;
pub(in crate::sim) use switch::{Departure, PortLog};

/// A switch with its traffic.
pub(in crate::sim) struct PacketRun<'a> {
    switch: PacketSwitch,
    pub(in crate::sim) feed: PacketFeed<'a>,
    rng: Rng,
    framing: Framing,
    /// The slot that is next.
    now: u64,
}

impl<'a> PacketRun<'a> {
    /// If `plain`, packets are always taken one by one in the order of time.
    pub(in crate::sim) fn new(
        single: &Single,
        wires: &Wires,
        feed: PacketFeed<'a>,
        rng: Rng,
        plain: bool,
    ) -> Self {
        Self { switch: PacketSwitch::new(single, wires, plain), feed, rng, framing: wires.framing, now: 0 }
    }

    /// Runs in stretches, and shows `observe` the logs of each, with the slot before which it ended.
    pub(in crate::sim) fn advance(
        &mut self,
        slots: u64,
        mut observe: impl FnMut(&[PortLog], u64),
    ) -> Result<(), SimulationError> {
        let end = self.now.saturating_add(slots);
        if end > self.framing.most_slots() {
            return Err(SimulationError::TooLong(self.framing.most_slots()));
        }
        while self.now < end {
            let (packets, stop) = self.feed.take(self.now, end)?;
            observe(self.switch.run(packets, stop * self.framing.ticks_per_slot() - 1, &mut self.rng), stop);
            self.now = stop;
        }
        Ok(())
    }

    /// The cells held for each port.
    pub(in crate::sim) fn lengths(&self) -> &[u32] {
        self.switch.lengths()
    }
}

/// A replication on the packet kernel.
pub(in crate::sim) struct PacketKernel<'a> {
    run: PacketRun<'a>,
    recorder: PacketRecorder<'a>,
}

impl<'a> PacketKernel<'a> {
    pub(in crate::sim) fn new(run: PacketRun<'a>, shape: TallyShape<'a>) -> Self {
        Self { recorder: PacketRecorder::new(shape, run.framing), run }
    }
}

impl Replica for PacketKernel<'_> {
    fn advance(&mut self, slots: f64) -> Result<(), SimulationError> {
        self.run.advance(slots as u64, |logs, slot| self.recorder.count(logs, slot))
    }

    fn probe(&self) -> Probe {
        Probe::of(self.run.lengths().iter().copied())
    }

    fn queues(&mut self) -> Vec<QueueState> {
        let (ticks, switch) = (self.run.framing.ticks_per_slot(), &self.run.switch);
        let aged = switch.held().map(|it| (it.cells, (self.run.now * ticks - it.time) as f64 / ticks as f64));
        queues_of_cells(self.recorder.shape.switch, aged, switch.sent_by_queue())
    }

    fn take_tally(&mut self) -> Tally {
        self.recorder.take(self.run.switch.held(), self.run.now)
    }
}
