//! The simulator. docs/architecture.md lists its parts, of which each imports only those before it.

mod accelerator;
mod engine;
mod error;
mod random;
mod record;
mod run;
mod splitting;
mod state;
mod switch;
#[cfg(test)]
mod tests;
mod traffic;
mod vectors;

use error::Fallible;
pub use error::SimulationError;
pub use run::{Baseline, Simulation};
pub(crate) use run::{Forecast, Shard, Stopping, Work, shard, store};
pub use switch::{AdmissionPolicy, CrossbarView, Matching, Offer, StatefulPolicy, SwitchView};
pub(crate) use traffic::burst_cells;
