//! What happened in single slots.

use serde::Serialize;

/// One slot of a timeline.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Slot {
    pub(crate) slot: u64,
    /// In the order in which they happened.
    pub(crate) events: Vec<Happening>,
    /// By port, when the slot ended.
    pub(crate) queues: Vec<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "event", rename_all = "kebab-case")]
pub(crate) enum Happening {
    Arrived { port: usize, class: usize, cells: u32, refused: u32 },
    PushedOut { port: usize },
    Sent { port: usize, delay: u64 },
}
