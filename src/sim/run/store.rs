//! Finished work that is kept, in a checkpoint or for a shard.

mod checkpoint;
pub(super) mod format;
mod identity;
mod provenance;
pub(super) mod records;

pub(crate) use checkpoint::Checkpoint;
pub(crate) use format::checksum;
pub(crate) use identity::Identity;
pub(crate) use provenance::Provenance;
pub(crate) use records::{FIRST_VERSION, Nothing, Store, VERSION};
