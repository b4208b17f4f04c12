//! Ways to advance time: cell by cell, by queue lengths, packet by packet, and by events; and networks of switches.

mod blocks;
mod cells;
mod classes;
mod crossbar;
mod delays;
mod events;
mod histograms;
mod lengths;
mod listing;
mod network;
mod offers;
mod packets;
mod recorder;
mod replica;
mod single;
mod slotted;
mod vectors;

pub(super) use blocks::{Blocks, Narrow, Wide};
pub(super) use cells::Observer;
pub(super) use crossbar::InputQueued;
pub(super) use events::{Clocks, EventObserver, Paused, event_kernel};
pub(super) use lengths::{
    ArrivalCounts, LengthKernel, LengthObserver, LengthsWithCells, LossObserver, QueueLengths, SingleQueue,
    Suitability,
};
pub(super) use network::{NetworkRun, needs_no_queues};
pub(super) use offers::TallyShape;
pub(super) use packets::{Departure, PacketKernel, PacketRun, PortLog};
pub(super) use replica::Replica;
pub(super) use single::{CellKernel, SwitchRun};
pub(super) use slotted::SlottedSwitch;
pub(super) use vectors::{LANES, Portable, Vectorised, Vectors, run_vectorised};
