//! What happened in single slots.

use serde::Serialize;

/// One slot of a timeline.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Slot {
    pub(crate) slot: u64,
    /// In the order in which they happened.
    pub(crate) events: Vec<Happening>,
    /// By port, when the slot ended.
    pub(crate) queues: Vec<u32>,
    /// What each input of a crossbar then held.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) inputs: Vec<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(tag = "event", rename_all = "kebab-case")]
pub(crate) enum Happening {
    Arrived {
        port: usize,
        class: usize,
        cells: u32,
        refused: u32,
        /// In a crossbar.
        #[serde(skip_serializing_if = "Option::is_none")]
        input: Option<usize>,
    },
    /// Opens the matching `phase` of a slot, counted from 1. Grants and matches belong to the last that was opened.
    Requested {
        phase: u32,
        input: usize,
        port: usize,
    },
    /// Rounds count from 1.
    Granted {
        round: u32,
        input: usize,
        port: usize,
    },
    Matched {
        /// Of a matching that has rounds.
        #[serde(skip_serializing_if = "Option::is_none")]
        round: Option<u32>,
        input: usize,
        port: usize,
    },
    PushedOut {
        port: usize,
    },
    Sent {
        port: usize,
        delay: u64,
    },
    /// In a switch that sends in wire time. `time` is in slots, and so is the `delay` since its arrival.
    Packet {
        fate: Fate,
        time: f64,
        port: usize,
        class: usize,
        bytes: u32,
        cells: u32,
        delay: f64,
    },
}

/// In the order in which they happen at one time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Fate {
    Sent,
    Admitted,
    Refused,
    PushedOut,
}
