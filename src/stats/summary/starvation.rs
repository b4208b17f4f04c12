//! Finds the classes that a scheduler keeps waiting for longer than a run can show.
//!
//! In the long run the cells that a class holds are no older at the end of a replication than at its start.

use crate::stats::Flow;
use crate::stats::interval::Mean;

/// A trend counts if it is this share of what the class holds, and so many standard errors.
const SHARE: f64 = 0.02;
const ERRORS: f64 = 3.0;

/// A class whose held cells keep getting older.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Starved {
    pub(crate) class: usize,
    /// It is also still taking places from the others.
    pub(crate) is_growing: bool,
}

/// One class of one switch, over replications.
#[derive(Clone, Debug, Default)]
pub(super) struct Ageing {
    /// Cells, summed over time.
    held: Mean,
    aged: Mean,
    /// The cells that it gained, times the length of the replication.
    gained: Mean,
}

impl Ageing {
    pub(super) fn add(&mut self, flow: &Flow, aged: f64, time: f64) {
        self.held.add(flow.held);
        self.aged.add(aged);
        self.gained.add((flow.cells.offered - flow.cells.lost - flow.sent) * time);
    }

    pub(super) fn starved(&self, class: usize) -> Option<Starved> {
        let least = SHARE * self.held.mean;
        (self.aged.mean > least.max(ERRORS * self.aged.standard_error())).then_some(Starved {
            class,
            is_growing: self.gained.mean > least.max(self.gained.standard_error()),
        })
    }
}
