//! What the runner needs of a kernel.

use crate::sim::error::SimulationError;
use crate::stats::Tally;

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
