//! The simulator's errors.

use crate::scenario::ScenarioError;
use crate::trace::TraceError;

/// Why a simulation gave no result.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SimulationError {
    /// The scenario, or a point of its sweep, is not valid.
    #[error(transparent)]
    Scenario(#[from] ScenarioError),
    /// A trace cannot be read. The text names the file, the line or packet, and the fix.
    #[error("{0}")]
    Trace(String),
    /// A checkpoint or shard cannot be used or written. The text names the file and the fix.
    #[error("{0}")]
    Storage(String),
    /// Splitting made copies of a path without end.
    #[error(
        "splitting was given up because a path climbed too many levels in one slot, as single huge batches do; set method = \"plain\" under [run]"
    )]
    SplittingFailed,
    /// A run of packets would outlast their clock, which ends after so many slots.
    #[error(
        "a run of these packets cannot go on past slot {0}; set a shorter `warmup` and `slots` under [run]"
    )]
    TooLong(u64),
    /// Pause frames hold every packet of a fabric for good. The text names one of the ports that wait.
    #[error(
        "the fabric is deadlocked: packets wait and no link is sending, and {0} is among the paused ports; let fewer classes pause"
    )]
    Deadlock(String),
    /// The run was cancelled before two replications had finished.
    #[error("interrupted before there was anything to report")]
    Interrupted,
}

impl From<TraceError> for SimulationError {
    fn from(error: TraceError) -> Self {
        Self::Trace(error.0)
    }
}

pub(crate) type Fallible<T> = Result<T, SimulationError>;
