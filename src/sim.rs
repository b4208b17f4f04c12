//! The simulator. Of `traffic`, `switch`, `kernel`, `splitting` and `run`, each imports only those before it.

mod error;
mod kernel;
mod random;
mod run;
mod splitting;
mod switch;
#[cfg(test)]
mod tests;
mod traffic;

pub use error::SimulationError;
pub use run::{Baseline, Simulation};
pub(crate) use run::{Forecast, Shard, Stopping, Work, burst_cells, shard, store, timeline};
pub use switch::{AdmissionPolicy, CrossbarView, Matching, Offer, StatefulPolicy, SwitchView};
