//! What arrives, and at which input. Every engine and accelerator takes its arrivals from here.

mod arrivals;
mod batch;
mod continuous;
mod feed;
mod flows;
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
pub(super) mod profile;
mod renewal;
mod sources;
#[cfg(test)]
mod tests;
mod traced;
mod two_state;

pub(super) use arrivals::Change;
pub(super) use batch::Batch;
pub(super) use continuous::PoissonSources;
pub(super) use feed::{Feed, Start};
pub(super) use flows::{FlowFeed, NewFlow, permutation};
pub(super) use generator::Memory;
pub(super) use packets::{Emitted, Packet, PacketFeed};
pub(crate) use profile::burst_cells;
pub(super) use renewal::Renewal;
pub(super) use sources::{Traffic, first_inputs};
pub(super) use traced::Traced;
