//! What happened in single slots.

use serde::Serialize;

/// A run's first slots, from [`Simulation::timeline`](crate::Simulation::timeline).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Timeline {
    pub(crate) name: String,
    /// In a network each slot has an entry for each switch.
    pub slots: Vec<Slot>,
    /// What a reader must know of the scenario's room and of its trace.
    pub warnings: Vec<String>,
}

/// One slot of one switch.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Slot {
    /// Counted from 0.
    pub slot: u64,
    /// Its name, in a network.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub switch: Option<String>,
    /// In the order in which they happened. Only a [`Report`](crate::report::Report) and JSON show them.
    pub(crate) events: Vec<Happening>,
    /// The cells held for each port, when the slot ended.
    pub queues: Vec<u32>,
    /// What each input of a crossbar then held.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub inputs: Vec<u32>,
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
