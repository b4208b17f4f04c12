//! Plans, warm-up, replications, threads, checkpoints and shards.

mod baseline;
mod cautions;
mod congestion;
mod cost;
mod estimate;
mod flows;
mod forecast;
mod layout;
mod method;
mod over_time;
mod plan;
mod planning;
mod point;
mod room;
pub(super) mod setup;
pub(crate) mod shard;
mod simulation;
mod single_burst;
pub(crate) mod store;
mod sweep;
mod timeline;

mod unsettled;
mod warmup;
mod work;

pub use baseline::Baseline;
pub(crate) use forecast::Forecast;
pub use simulation::Simulation;
pub(crate) use simulation::Stopping;

pub(crate) use work::{Shard, Work};
