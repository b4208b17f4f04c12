//! One port: its buffer, what it refuses, and its solution.

use super::law::Law;
use crate::scenario::BatchAdmission;

/// A port's buffer, as the equations see it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Buffer {
    /// S + 1. A receive-first port is solved as a departures-first one with one more place.
    pub(super) capacity: usize,
    pub(super) admission: BatchAdmission,
    /// Whether the cell that leaves in a slot keeps its place from that slot's arrivals.
    pub(super) arrivals_first: bool,
}

/// What the batches offered to a port lose, as rates or for one batch.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Refused {
    pub(super) batches: f64,
    pub(super) cells: f64,
}

impl Buffer {
    /// Eqs. 17, 19 and 21, from the chance that a batch finds each number of free places.
    pub(super) fn refused(self, size: &Law, rooms: impl Iterator<Item = (usize, f64)>) -> Refused {
        let mut refused = Refused::default();
        for (room, chance) in rooms {
            let too_large = size.at_least(room + 1);
            let would_fit =
                if self.admission == BatchAdmission::Whole { room as f64 * too_large } else { 0.0 };
            refused.batches += chance * too_large;
            refused.cells += chance * (size.excess_over(room) + would_fit);
        }
        refused
    }
}

/// One port in the long run. Rates are per slot.
#[derive(Clone, Debug)]
pub(super) struct Queue {
    /// The law of the cells held at a slot boundary.
    pub(super) held: Vec<f64>,
    pub(super) offered_cells: f64,
    /// Zero if the cells come one by one.
    pub(super) offered_batches: f64,
    pub(super) refused: Refused,
    /// Zero if the law was found directly.
    pub(super) iterations: usize,
}
