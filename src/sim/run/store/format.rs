//! What checkpoints and shards share: their version, checksums and refusals.

use sha2::{Digest, Sha256};

use crate::scenario::hexadecimal;
use crate::sim::SimulationError;

/// The layout of checkpoints and shards that this version writes.
pub(crate) const FORMAT: u32 = 1;

/// The first 64 bits of a SHA-256 hash, in hexadecimal.
pub(crate) fn hex(hash: Sha256) -> String {
    hexadecimal(hash)[..16].to_owned()
}

pub(crate) fn checksum(bytes: &[u8]) -> String {
    hex(Sha256::new_with_prefix(bytes))
}

pub(crate) fn refusal(path: &std::path::Path, what: impl std::fmt::Display, help: &str) -> SimulationError {
    SimulationError::Storage(format!("{}: {what}\n  help: {help}", path.display()))
}

pub(crate) fn newer_format(path: &std::path::Path, format: u64) -> SimulationError {
    refusal(
        path,
        format!("it has format {format}, and this slotwise reads up to format {FORMAT}"),
        "use the version of slotwise that wrote it, or a later one",
    )
}
