//! Statistics: what a replication counts, intervals over replications, warm-up and stopping.

mod evidence;
mod histogram;
mod interval;
mod loss;
mod over_time;
mod paired;
mod percentile;
mod settling;
mod stopping;
mod summary;
mod tally;
mod warmup;

pub(crate) use evidence::{Counts, Evidence, LongBursts, Prior, Priors, RareBurst};
pub(crate) use histogram::{Histogram, Levels};
pub(crate) use interval::z_factor;
pub(crate) use over_time::{Snapshot, StepSummary};
pub(crate) use paired::{History, difference};
pub(crate) use settling::{Finding, Outlook, QueueState, Settling, Symptom, Trends, Watch, Watched};
pub(crate) use stopping::next_replications;
pub(crate) use summary::{Layout, Summary, SwitchLayout};
pub(crate) use tally::{Flow, Losses, PacketCounts, PacketFlow, PortTally, SwitchTally, Tally};
pub(crate) use warmup::{PILOT_BATCHES, PilotSeries};
