//! The long-run queue under renewal batches, by the cheaper of two methods.
//!
//! Batches and gaps that are short beside the buffer give a narrow band, which suits elimination.
//! Long ones give a wide band, but then the queue soon forgets its past, which suits iteration.

use std::f64::consts::PI;

use super::elimination::{self, Band};
use super::law::Batches;
use super::queue::{Buffer, Queue, Refused};
use super::renewal::Recursion;
use super::tails::{self, ROUNDING, UNDERFLOW};
use crate::analytic::flow::from_logarithms;
use crate::analytic::{Cost, ModelError};
use crate::meter::Meter;
use crate::meter::price::LOOKUP;
use crate::numeric::{NumericError, Stationary, settle};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Solver {
    Elimination,
    Iteration { expected_steps: usize },
}

pub(super) struct Plan {
    pub(super) method: Solver,
    pub(super) cost: Cost,
    band: Band,
    decay_rate: f64,
}

impl Plan {
    pub(super) fn new(batches: &Batches, buffer: Buffer) -> Self {
        let decay_rate = tails::decay_rate(batches);
        let band = band(batches, buffer, decay_rate);
        let states = band.states as f64;
        let (narrow, wide) = (band.down.min(band.up) as f64, band.down.max(band.up) as f64);
        let entries = states * states.min(narrow + wide + 1.0);
        let eliminating =
            0.5 * LOOKUP * narrow * wide * (states - wide / 2.0 - narrow / 6.0) + 15.0 * LOOKUP * entries;
        let steps = expected_steps(batches, states);
        let lengths = [&batches.size, &batches.gap].map(|law| tails::table_length(law, buffer.capacity));
        let iterating = 1e-7 * steps * (states + lengths[0] + lengths[1]);
        // Elimination cannot fail to converge, so it gets the benefit of the doubt.
        let (method, seconds, bytes) = if eliminating <= 1.0 + iterating {
            (Solver::Elimination, eliminating, 8.0 * entries)
        } else {
            (Solver::Iteration { expected_steps: steps as usize }, iterating, 500.0 * states)
        };
        let tabulating: f64 =
            [&batches.size, &batches.gap].map(|law| tails::table_seconds(law, buffer.capacity)).iter().sum();
        let cost = Cost { states, seconds: seconds + tabulating, bytes: bytes + 200.0 * states };
        Self { method, cost, band, decay_rate }
    }

    pub(super) fn solve(
        &self,
        batches: &Batches,
        buffer: Buffer,
        meter: &Meter<'_>,
    ) -> Result<Queue, ModelError> {
        let mut recursion = Recursion::new(batches, buffer, meter)?;
        let Stationary { law: found, iterations, .. } = self.found_law(&mut recursion, meter)?;
        let left = recursion.after_batch(&found, meter)?;
        let (rate, refused) = (recursion.gap.mean().recip(), recursion.refused(&found));
        Ok(Queue {
            held: recursion.time_average(&left, meter)?,
            offered_cells: rate * recursion.size.mean(),
            offered_batches: rate,
            refused: Refused { batches: rate * refused.batches, cells: rate * refused.cells },
            iterations,
        })
    }

    /// u of eq. 8: the law of the cells that a batch finds.
    fn found_law(&self, recursion: &mut Recursion, meter: &Meter<'_>) -> Result<Stationary, NumericError> {
        let reachable = elimination::reachable(recursion, self.band.states, meter)?;
        let Solver::Iteration { expected_steps } = self.method else {
            let meter = &meter.stage("eliminating");
            let law = elimination::chain(recursion, self.band, &reachable, meter)?.solve(meter)?;
            return Ok(Stationary { law, iterations: 0, error: 0.0 });
        };
        let guess: Vec<f64> = (0..self.band.states)
            .map(|held| if reachable[held] { -self.decay_rate * held as f64 } else { f64::NEG_INFINITY })
            .collect();
        settle(from_logarithms(&guess), 50 * expected_steps, recursion, &meter.stage("iterating"))
    }
}

pub(super) fn solve(batches: &Batches, buffer: Buffer, meter: &Meter<'_>) -> Result<Queue, ModelError> {
    Plan::new(batches, buffer).solve(batches, buffer, meter)
}

/// Leaves out the states whose probability underflows (Kingman's bound), and the jumps that are
/// lost in rounding even on the way to the rarest states.
fn band(batches: &Batches, buffer: Buffer, decay_rate: f64) -> Band {
    let highest = if decay_rate > 0.0 { UNDERFLOW / decay_rate } else { f64::INFINITY };
    let highest = buffer.capacity.min(highest as usize);
    let reach = |law, tilt: f64| {
        let reach = tails::reach(law, tilt.max(0.0), ROUNDING).min(tails::reach(law, 0.0, UNDERFLOW));
        highest.min(reach as usize)
    };
    Band { states: highest + 1, down: reach(&batches.gap, -decay_rate), up: reach(&batches.size, decay_rate) }
}

/// From the relaxation time of a diffusion with the same drift and variance; the factors are measured.
fn expected_steps(batches: &Batches, states: f64) -> f64 {
    let drift = (batches.size.mean() - batches.gap.mean()).abs();
    let variance = batches.size.variance() + batches.gap.variance();
    if variance == 0.0 {
        return f64::INFINITY;
    }
    let settling = drift * drift / (2.0 * variance) + PI * PI * variance / (2.0 * states * states);
    100.0 + 3.0 / settling.sqrt() + 0.05 / settling + (states / drift).min(states / variance.sqrt())
}
