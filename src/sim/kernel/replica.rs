//! What the runner needs of a kernel.

use crate::sim::error::SimulationError;
use crate::sim::traffic::Batch;
use crate::stats::{QueueState, SwitchLayout, Tally};

/// One replication in progress. It starts with empty queues and stationary sources.
pub(in crate::sim) trait Replica {
    /// Runs for so many slots, or so much time.
    fn advance(&mut self, length: f64) -> Result<(), SimulationError>;

    fn probe(&self) -> Probe;

    /// Every queue, in the order of `Layout::queues`. Unlike a probe, this may visit each cell that is held.
    fn queues(&mut self) -> Vec<QueueState>;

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

/// The queues of a kernel that counts delays on admission.
pub(super) fn queues_of_lengths(lengths: &[u32]) -> Vec<QueueState> {
    lengths.iter().map(|&cells| QueueState { cells: cells.into(), ..QueueState::default() }).collect()
}

/// The queues of a switch that holds these cells, each with its age. `sent` is by queue, where classes have them.
pub(super) fn queues_of_cells(
    switch: &SwitchLayout,
    held: impl Iterator<Item = (Batch, f64)>,
    sent: impl IntoIterator<Item = u64>,
) -> Vec<QueueState> {
    let at_ports = switch.ports * switch.queues;
    let mut queues = vec![QueueState::default(); at_ports + switch.queued_inputs()];
    queues.iter_mut().zip(sent).for_each(|(queue, sent)| queue.sent = sent as f64);
    for (batch, age) in held {
        let own = batch.port() * switch.queues + batch.class().min(switch.queues - 1);
        for index in [own, at_ports + batch.input()] {
            if let Some(queue) = queues.get_mut(index) {
                queue.cells += f64::from(batch.size());
                queue.ages += f64::from(batch.size()) * age;
            }
        }
    }
    queues
}
