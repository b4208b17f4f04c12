//! Recorded traffic: CSV, pcap and pcapng files, read as a stream.

mod capture;
mod number;
mod packets;
mod record;
mod replay;
mod table;

pub(crate) use packets::{Packet, TraceError, is_capture};
pub(crate) use record::Bounds;
pub(crate) use replay::Replay;
