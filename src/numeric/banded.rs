//! Stationary laws by the elimination of Grassmann, Taksar and Heyman (GTH).

use std::ops::Range;

use super::NumericError;
use super::classes::closed_classes;
use super::convolution::add_scaled;
use crate::meter::{
    Meter,
    price::{ALLOCATION, LOOKUP, ROW_OPERATION},
};

/// A chain that moves at most `down` states down and `up` states up in one step.
///
/// Weights are probabilities or rates alike: the weight of staying put is ignored. A solution takes
/// `states * down * up` multiplications and `states * (down + up + 1)` numbers of memory.
#[derive(Clone, Debug)]
pub(crate) struct BandedChain {
    states: usize,
    down: usize,
    up: usize,
    weights: Vec<f64>,
}

impl BandedChain {
    /// A chain with no moves yet.
    pub(crate) fn new(states: usize, down: usize, up: usize) -> Self {
        Self { states, down, up, weights: vec![0.0; states * states.min(down + up + 1)] }
    }

    /// A chain that may move from any state to any other.
    pub(crate) fn dense(states: usize) -> Self {
        Self::new(states, states, states)
    }

    /// Adds to the weight of a move, which must lie within the band.
    pub(crate) fn add(&mut self, from: usize, to: usize, weight: f64) {
        assert!(self.reach(from).contains(&to), "the move from {from} to {to} lies outside the band");
        let index = self.origin(from) + to;
        self.weights[index] += weight;
    }

    /// [`Self::solve`], for a chain that is known to be small.
    pub(crate) fn stationary(self) -> Result<Vec<f64>, NumericError> {
        self.solve(&Meter::unlimited())
    }

    /// The stationary law. Transient states get zero, and periodic chains need no care.
    pub(crate) fn solve(mut self, meter: &Meter<'_>) -> Result<Vec<f64>, NumericError> {
        meter.charge(self.weights.len(), 4.0 * LOOKUP)?;
        if !self.weights.iter().all(|weight| (0.0..f64::INFINITY).contains(weight)) {
            return Err(NumericError::OutOfRange);
        }
        let chain = &self;
        let classes = closed_classes(self.states, 0..self.states, |from| {
            chain.reach(from).filter(move |&to| chain.weight(from, to) > 0.0)
        });
        let [class] = &classes[..] else { return Err(NumericError::SeveralClosedClasses(classes.len())) };
        let mut exits = vec![0.0; self.states];
        for &state in class[1..].iter().rev() {
            exits[state] = self.eliminate(state, meter);
            meter.charge(1, 4.0 * ALLOCATION)?;
        }
        let law = self.substitute(class, &exits);
        // An exit that underflowed is harmless only if the states behind it have no weight anyway.
        let cut_off = class[1..].iter().rfind(|&&state| exits[state] < f64::MIN_POSITIVE);
        let doubtful: f64 = law[..cut_off.copied().unwrap_or(0)].iter().sum();
        if doubtful < 1e-200 && law.iter().all(|p| p.is_finite()) {
            Ok(law)
        } else {
            Err(NumericError::OutOfRange)
        }
    }

    fn reach(&self, from: usize) -> Range<usize> {
        from.saturating_sub(self.down)..self.states.min(from + self.up + 1)
    }

    /// The index that the move from `from` to state 0 would have.
    fn origin(&self, from: usize) -> usize {
        from * self.states.min(self.down + self.up + 1) - from.saturating_sub(self.down)
    }

    fn weight(&self, from: usize, to: usize) -> f64 {
        self.weights[self.origin(from) + to]
    }

    /// Reroutes the moves into `state` to the lower states that it leads to; returns its weight to them.
    fn eliminate(&mut self, state: usize, meter: &Meter<'_>) -> f64 {
        let origin = self.origin(state);
        let first = (self.reach(state).start..state).find(|&to| self.weights[origin + to] > 0.0);
        let Some(first) = first else { return 0.0 };
        let mut onward = self.weights[origin + first..origin + state].to_vec();
        let exit: f64 = onward.iter().sum();
        onward.iter_mut().for_each(|weight| *weight /= exit);
        let mut rerouted = 0;
        for from in state.saturating_sub(self.up)..state {
            let (origin, entry) = (self.origin(from), self.weight(from, state));
            add_scaled(&mut self.weights[origin + first..], entry, &onward);
            rerouted += usize::from(entry != 0.0);
        }
        meter.count(rerouted * onward.len(), 1.3 * ROW_OPERATION);
        exit
    }

    /// Balances each state of `class` against those below it. Weights carry their own binary
    /// exponents, since they can span far more than the range of floating point.
    fn substitute(&self, class: &[usize], exits: &[f64]) -> Vec<f64> {
        let mut weights = vec![Wide::ZERO; self.states];
        weights[class[0]] = Wide::new(1.0, 0);
        for &state in &class[1..] {
            let inflow = (state.saturating_sub(self.up)..state)
                .map(|from| weights[from].times(self.weight(from, state)))
                .fold(Wide::ZERO, Wide::plus);
            weights[state] = inflow.times(exits[state].max(f64::MIN_POSITIVE).recip());
        }
        let total = weights.iter().copied().fold(Wide::ZERO, Wide::plus);
        weights.iter().map(|weight| weight.in_units_of(total.exponent) / total.digits).collect()
    }
}

/// The number `digits * 2^exponent`.
#[derive(Clone, Copy)]
struct Wide {
    digits: f64,
    exponent: i64,
}

impl Wide {
    const ZERO: Self = Self { digits: 0.0, exponent: i64::MIN / 2 };

    /// Brings `digits` to between 1/2 and 1, so that a product with any float is in range.
    fn new(digits: f64, exponent: i64) -> Self {
        if digits < f64::MIN_POSITIVE {
            return Self::ZERO;
        }
        let shift = (digits.to_bits() >> 52) as i64 - 1022;
        let fraction = digits.to_bits() & ((1 << 52) - 1);
        Self { digits: f64::from_bits(fraction | 1022 << 52), exponent: exponent + shift }
    }

    fn times(self, factor: f64) -> Self {
        Self::new(self.digits * factor, self.exponent)
    }

    fn plus(self, other: Self) -> Self {
        let exponent = self.exponent.max(other.exponent);
        Self::new(self.in_units_of(exponent) + other.in_units_of(exponent), exponent)
    }

    /// The number over `2^exponent`, for an exponent that is at least its own.
    fn in_units_of(self, exponent: i64) -> f64 {
        self.digits * f64::from_bits(((self.exponent - exponent + 1023).max(0) as u64) << 52)
    }
}
