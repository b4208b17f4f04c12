//! The paper's recursion from one batch to the next, and the time average that follows from it.

use super::law::{Batches, Law};
use super::queue::{Buffer, Refused};
use super::tails;
use crate::analytic::flow::normalized;
use crate::meter::{Halt, Meter, price::LOOKUP};
use crate::numeric::{Convolver, Step};
use crate::scenario::BatchAdmission;

/// Laws are lists by the number of cells; entries past their end are zero.
pub(super) struct Recursion {
    pub(super) size: Law,
    pub(super) gap: Law,
    pub(super) buffer: Buffer,
    decay_rate: f64,
    convolver: Convolver,
}

impl Recursion {
    pub(super) fn new(batches: &Batches, buffer: Buffer, meter: &Meter<'_>) -> Result<Self, Halt> {
        Ok(Self {
            size: Law::of(&batches.size, buffer.capacity, meter)?,
            gap: Law::of(&batches.gap, buffer.capacity, meter)?,
            buffer,
            decay_rate: tails::decay_rate(batches),
            convolver: Convolver::new(),
        })
    }

    /// What a batch loses on average, if `found` is the law of the cells that it finds (u).
    pub(super) fn refused(&self, found: &[f64]) -> Refused {
        let rooms = found.iter().enumerate().map(|(held, &p)| (self.buffer.capacity - held, p));
        self.buffer.refused(&self.size, rooms)
    }

    /// The cells held after a batch that found `found` of them and did not fit.
    pub(super) fn after_overflow(&self, found: usize) -> usize {
        match self.buffer.admission {
            BatchAdmission::Partial => self.buffer.capacity,
            BatchAdmission::Whole => found,
        }
    }

    /// From u to u+, the law just after the batch (eqs. 3 and 11).
    pub(super) fn after_batch(&mut self, found: &[f64], meter: &Meter<'_>) -> Result<Vec<f64>, Halt> {
        meter.count(found.len() + 50, 2.0 * LOOKUP);
        let length = (found.len() + self.size.pmf().len()).min(self.buffer.capacity + 1);
        let mut left = self.convolver.head(found, self.size.pmf(), length, self.decay_rate, meter)?;
        for (held, p) in found.iter().enumerate() {
            let overflow = p * self.size.at_least(self.buffer.capacity - held + 1);
            if overflow > 0.0 {
                left[self.after_overflow(held)] += overflow;
            }
        }
        Ok(left)
    }

    /// From u+ to the u of the next batch (eq. 4).
    pub(super) fn after_gap(&mut self, left: &[f64], meter: &Meter<'_>) -> Result<Vec<f64>, Halt> {
        let mut found = drained(&mut self.convolver, left, self.gap.pmf(), self.decay_rate, meter)?;
        found[0] = left.iter().enumerate().map(|(held, p)| p * self.gap.at_least(held)).sum();
        Ok(found)
    }

    /// From the stationary u+ to the law at a slot boundary. A batch that leaves `v` cells is
    /// followed by a boundary with `v - d` of them if the gap is longer than `d`.
    pub(super) fn time_average(&mut self, left: &[f64], meter: &Meter<'_>) -> Result<Vec<f64>, Halt> {
        let mut slots = drained(&mut self.convolver, left, self.gap.tails(), self.decay_rate, meter)?;
        slots[0] = left.iter().enumerate().map(|(held, p)| p * self.gap.excess_over(held)).sum();
        slots.resize(self.buffer.capacity + 1, 0.0);
        Ok(normalized(slots))
    }
}

impl Step for Recursion {
    fn apply(&mut self, found: &[f64], meter: &Meter<'_>) -> Result<Vec<f64>, Halt> {
        let left = self.after_batch(found, meter)?;
        let mut next = self.after_gap(&left, meter)?;
        next.truncate(found.len());
        Ok(next)
    }
}

/// Entry `k` is the sum over `d` of `left[k + d] * weights[d]`.
fn drained(
    convolver: &mut Convolver,
    left: &[f64],
    weights: &[f64],
    decay_rate: f64,
    meter: &Meter<'_>,
) -> Result<Vec<f64>, Halt> {
    let reversed: Vec<f64> = left.iter().rev().copied().collect();
    let mut sums = convolver.head(
        &reversed,
        &weights[..weights.len().min(left.len())],
        left.len(),
        -decay_rate,
        meter,
    )?;
    sums.reverse();
    Ok(sums)
}
