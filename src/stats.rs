//! Statistics: what a replication counts, intervals over replications, warm-up and stopping.

mod evidence;
mod fabric;
mod histogram;
mod interval;
mod layout;
mod loss;
mod over_time;
mod paired;
mod percentile;
mod settling;
mod stopping;
mod summary;
mod tally;
mod warmup;
mod watch;

pub(crate) use evidence::{Counts, Evidence, MissedBursts, Prior, Priors};
pub(crate) use fabric::{Completions, FabricCounts, Share};
pub(crate) use histogram::{Histogram, QueueDistribution};
pub(crate) use interval::z_factor;
pub(crate) use layout::{FabricLayout, Layout, SwitchLayout, Watched};
pub(crate) use over_time::{Snapshot, StepSummary};
pub(crate) use paired::{History, difference};
pub(crate) use settling::{Finding, Outlook, Settling, Symptom};
pub(crate) use stopping::next_replications;
pub(crate) use summary::Summary;
pub(crate) use tally::{EndToEnd, Flow, Losses, PacketCounts, PortTally, SwitchTally, Tally};
pub(crate) use warmup::{PILOT_BATCHES, PilotSeries};
pub(crate) use watch::{QueueState, Trends, Watch};
