//! Which of a run's replications a process simulates.

use serde::{Deserialize, Serialize};

use crate::scenario::RunSettings;

/// Which replications to simulate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Work {
    /// All that are not in the store.
    All,
    /// One shard's, for the store alone.
    Shard(Shard),
    /// None: the store must have them all.
    StoredOnly,
}

impl Work {
    /// Under `precision` each round depends on those before it, so a point goes whole to one shard.
    pub(super) fn includes(self, point: usize, replication: u64, run: &RunSettings) -> bool {
        let Self::Shard(shard) = self else { return true };
        let unit = if run.precision.is_some() {
            point as u64
        } else {
            point as u64 * run.replications + replication
        };
        unit % shard.count == shard.index
    }
}

/// Shard `index` (from 0) of `count`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Shard {
    pub(crate) index: u64,
    pub(crate) count: u64,
}

impl Shard {
    pub(crate) const MOST: u64 = 100_000;
}

impl std::str::FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers = text.split_once('/').and_then(|(index, count)| {
            Some(Self { index: index.trim().parse().ok()?, count: count.trim().parse().ok()? })
        });
        numbers
            .filter(|shard| shard.index < shard.count && shard.count <= Self::MOST)
            .ok_or_else(|| format!("write I/N with I from 0 to N-1 and N at most {}, as in 0/4", Self::MOST))
    }
}
