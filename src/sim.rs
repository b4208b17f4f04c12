//! The simulator: traffic, policies, kernels, the event engine, splitting and the runner.

mod buffer;
mod congestion;
mod counting;
mod event;
mod network;
pub(crate) mod parallel;
mod plain;
mod policy;
mod random;
mod recorder;
mod replica;
mod runner;
mod setup;
mod splitting;
pub(crate) mod store;
#[cfg(test)]
mod tests;
mod timeline;
mod timescale;
pub(crate) mod trace;
mod traffic;

pub use policy::{AdmissionPolicy, Offer};
pub use runner::Simulation;
pub(crate) use runner::{Forecast, Stopping, Work};
pub(crate) use timeline::timeline;
pub(crate) use timescale::burst_cells;

use crate::scenario::ScenarioError;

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
        "splitting was given up because a path climbed too many levels in one slot, as single huge batches do; use plain simulation or a model"
    )]
    SplittingFailed,
    /// The run was cancelled before two replications had finished.
    #[error("interrupted before there was anything to report")]
    Interrupted,
}
