//! Keeps delays right under push-out without keeping cells.
//!
//! The recorder reads delays off the queue lengths as if no cell were ever pushed out. A push-out
//! takes one such delay away and shortens those of the cells behind it. To know which delays those
//! are, it needs the cells' ages, and these follow from how many cells each port admitted in each
//! recent slot: one vector store a slot, instead of a write and a read for every cell.

use crate::sim::vectors::{LANES, Lanes};

pub(super) struct Ages {
    /// A ring of rows, one per slot, of cells admitted by port.
    admitted: Vec<u32>,
    row_length: usize,
    /// Where the current slot's row begins.
    now: usize,
    wavelengths: u32,
    /// By port and delay: what to add to the counts that the lengths give.
    corrections: Vec<Vec<i64>>,
}

/// Adds to an entry, making room for it.
pub(super) fn add_at(counts: &mut Vec<i64>, index: usize, change: i64) {
    if index >= counts.len() {
        counts.resize(index + 1, 0);
    }
    counts[index] += change;
}

impl Ages {
    pub(super) fn new(ports: usize, longest_queue: u32, wavelengths: u32) -> Self {
        let (rows, row_length) = ((longest_queue / wavelengths) as usize + 2, ports.next_multiple_of(LANES));
        let corrections = vec![Vec::new(); ports];
        Self { admitted: vec![0; rows * row_length], row_length, now: 0, wavelengths, corrections }
    }

    /// Begins a slot in which, so far, the cells in `arrived` count as admitted.
    #[inline(always)]
    pub(super) fn next_slot(&mut self, arrived: &[Lanes]) {
        let next = self.now + self.row_length;
        self.now = if next == self.admitted.len() { 0 } else { next };
        for (row, arrived) in self.row().as_chunks_mut().0.iter_mut().zip(arrived) {
            *row = *arrived;
        }
    }

    /// The cells admitted in the current slot.
    #[inline(always)]
    pub(super) fn row(&mut self) -> &mut [u32] {
        &mut self.admitted[self.now..self.now + self.row_length]
    }

    /// Counts `change` more cells that, now `age` slots old, leave from `place` in the queue.
    fn correct(&mut self, port: usize, age: u32, place: u32, change: i64) {
        let delay = (age + place.div_ceil(self.wavelengths)) as usize;
        add_at(&mut self.corrections[port], delay, change);
    }

    /// Visits the cells of a queue from place `length` down to `first`, each with its age and place.
    /// Returns the entry of `admitted` that counts the last one.
    fn walk_back(
        &mut self,
        port: usize,
        first: u32,
        length: u32,
        mut visit: impl FnMut(&mut Self, u32, u32),
    ) -> usize {
        let (mut entry, mut age) = (self.now + port, 0);
        let mut left = self.admitted[entry];
        for place in (first..=length).rev() {
            while left == 0 {
                entry = entry
                    .checked_sub(self.row_length)
                    .unwrap_or(entry + self.admitted.len() - self.row_length);
                age += 1;
                left = self.admitted[entry];
            }
            left -= 1;
            visit(self, age, place);
        }
        entry
    }

    pub(super) fn push_out(&mut self, port: usize, victim: u32, length: u32) {
        // The queue did reach `length`, though service will not take it down from there.
        self.correct(port, 0, length, 1);
        let entry = self.walk_back(port, victim, length, |ages, age, place| {
            ages.correct(port, age, place, -1);
            if place > victim {
                ages.correct(port, age, place - 1, 1);
            }
        });
        self.admitted[entry] -= 1;
    }

    /// The corrections since the last call. Cells still held are carried over to the next.
    pub(super) fn take(&mut self, port: usize, length: u32) -> Vec<i64> {
        let carry = |ages: &mut Self, sign: i64| {
            ages.walk_back(port, 1, length, |ages, age, place| {
                ages.correct(port, age, place, sign);
                ages.correct(port, 0, place, -sign);
            });
        };
        carry(self, -1);
        let corrections = std::mem::take(&mut self.corrections[port]);
        carry(self, 1);
        corrections
    }
}
