//! What arrives, and at which input. Every kernel takes its arrivals from here.

mod arrivals;
mod batch;
mod continuous;
mod feed;
mod generator;
mod heavy_tailed;
mod incast;
mod law;
mod memoryless;
mod mmbp;
mod names;
mod order;
mod packets;
mod ports;
mod renewal;
mod sources;
#[cfg(test)]
mod tests;
mod traced;
mod two_state;

pub(super) use arrivals::Change;
pub(super) use batch::Batch;
pub(super) use continuous::PoissonGroup;
pub(super) use feed::Feed;
pub(super) use generator::Memory;
pub(super) use packets::{Packet, PacketFeed};
pub(super) use renewal::Renewal;
pub(super) use sources::{Traffic, first_inputs};
pub(super) use traced::Traced;
