//! What checkpoints and shards share: their version, checksums and refusals.

use sha2::{Digest, Sha256};

use crate::scenario::hexadecimal;
use crate::sim::{Fallible, SimulationError};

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

/// Refuses a file whose `header` is from a later version.
pub(crate) fn check_format(path: &std::path::Path, header: &serde_json::Value) -> Fallible<()> {
    let Some(format) = header["format"].as_u64().filter(|&format| format > FORMAT.into()) else {
        return Ok(());
    };
    let what = format!("it has format {format}, and this slotwise reads up to format {FORMAT}");
    Err(refusal(path, what, "use the version of slotwise that wrote it, or a later one"))
}
