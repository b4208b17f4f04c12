//! Recorded traffic, from a file to the cells of each slot.
//!
//! `input` unpacks the bytes, and `text` or `capture` parses them once into a `Recording`. A
//! `Reading` fits that to a switch, and any number of [`Replay`]s then hand out its cells.

mod cache;
mod capture;
mod error;
mod ethernet;
mod hosts;
mod input;
mod mapping;
mod packets;
mod reading;
mod recorder;
mod recording;
mod replay;
mod spool;
mod survey;
mod text;
mod tick;
mod wires;

pub(crate) use cache::{forget_changed, is_stream, pins, reading, recording};
pub(crate) use error::TraceError;
pub(crate) use hosts::Side;
pub(crate) use packets::Packet;
pub(crate) use reading::Reading;
pub(crate) use replay::{Replay, WholeReplay};

/// Times are whole picoseconds: a 64-bit float would round a time of day to a quarter of a microsecond.
const SECOND: i128 = 1_000_000_000_000;
