//! Ways to advance time.

pub(super) mod buffer;
pub(super) mod events;
pub(super) mod lengths;
pub(super) mod network;
pub(super) mod plain;
pub(super) mod recorder;
pub(super) mod replica;
