//! Statistics: what a replication counts, intervals over replications, warm-up and stopping.

mod histogram;
mod interval;
mod loss;
mod stopping;
mod summary;
mod tally;
mod warmup;

pub(crate) use histogram::{Histogram, Levels};
pub(crate) use loss::Evidence;
pub(crate) use stopping::next_replications;
pub(crate) use summary::{Layout, Summary, SwitchLayout};
pub(crate) use tally::{Flow, Losses, PortTally, SwitchTally, Tally};
pub(crate) use warmup::{PILOT_BATCHES, PilotSeries};
