//! Finished work that is kept: checkpoints and shards.

mod checkpoint;
mod identity;
mod shard;

use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};

pub(crate) use checkpoint::Checkpoint;
pub(crate) use identity::Identity;
pub(crate) use shard::{Shard, ShardFile, merge};

use super::plan::Plan;
use crate::sim::SimulationError;
use crate::stats::Tally;

/// The layout of checkpoints and shards that this version writes.
const FORMAT: u32 = 1;

/// JSON texts by key.
pub(crate) trait Store: Sync {
    fn get(&self, key: &str) -> Result<Option<String>, SimulationError>;

    /// Keeps the text that `json` makes, which is not called by a store that keeps nothing.
    fn put(&self, key: &str, json: &dyn Fn() -> String) -> Result<(), SimulationError>;
}

/// Keeps nothing.
pub(crate) struct Nothing;

impl Store for Nothing {
    fn get(&self, _key: &str) -> Result<Option<String>, SimulationError> {
        Ok(None)
    }

    fn put(&self, _key: &str, _json: &dyn Fn() -> String) -> Result<(), SimulationError> {
        Ok(())
    }
}

impl dyn Store + '_ {
    pub(crate) fn load<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>, SimulationError> {
        let parse = |json: String| {
            serde_json::from_str(&json).map_err(|error| {
                SimulationError::Storage(format!("the stored record {key} is damaged: {error}"))
            })
        };
        self.get(key)?.map(parse).transpose()
    }

    pub(crate) fn save(&self, key: &str, value: &impl Serialize) -> Result<(), SimulationError> {
        self.put(key, &|| serde_json::to_string(value).expect("stored types have only text keys"))
    }

    pub(super) fn plan(&self, point: usize) -> Result<Option<Plan>, SimulationError> {
        self.load(&format!("{point}/plan"))
    }

    pub(super) fn save_plan(&self, point: usize, plan: &Plan) -> Result<(), SimulationError> {
        self.save(&format!("{point}/plan"), plan)
    }

    pub(super) fn tally(&self, point: usize, replication: u64) -> Result<Option<Tally>, SimulationError> {
        self.load(&format!("{point}/{replication}"))
    }

    pub(super) fn save_tally(
        &self,
        point: usize,
        replication: u64,
        tally: &Tally,
    ) -> Result<(), SimulationError> {
        self.save(&format!("{point}/{replication}"), tally)
    }
}

/// The first 64 bits of a SHA-256 hash, in hexadecimal.
fn hex(hash: Sha256) -> String {
    hash.finalize()[..8].iter().map(|byte| format!("{byte:02x}")).collect()
}

pub(crate) fn checksum(bytes: &[u8]) -> String {
    hex(Sha256::new_with_prefix(bytes))
}

fn refusal(path: &std::path::Path, what: impl std::fmt::Display, help: &str) -> SimulationError {
    SimulationError::Storage(format!("{}: {what}\n  help: {help}", path.display()))
}

fn newer_format(path: &std::path::Path, format: u64) -> SimulationError {
    refusal(
        path,
        format!("it has format {format}, and this slotwise reads up to format {FORMAT}"),
        "use the version of slotwise that wrote it, or a later one",
    )
}
