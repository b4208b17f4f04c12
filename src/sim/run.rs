//! Plans, warm-up, replications, threads, checkpoints and shards.

mod cautions;
mod congestion;
mod forecast;
mod plan;
mod point;
pub(super) mod setup;
mod simulation;
pub(crate) mod store;
mod timeline;
mod timescale;

pub(crate) use forecast::{Forecast, Stopping};
pub use simulation::Simulation;
pub(crate) use simulation::Work;
pub(crate) use timeline::timeline;
pub(crate) use timescale::burst_cells;
