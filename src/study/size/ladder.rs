//! The values that a knob may take, as whole steps along which the targets get easier.

use std::ops::RangeInclusive;

use crate::numeric::edge_of_validity;

/// Numbers of three digits run from 10^-20 up.
const LEAST_EXPONENT: i64 = -20;
const PER_DECADE: u64 = 900;
/// Powers of 2 run so many octaves to either side of 1.
pub(super) const OCTAVES: u64 = 10;

/// Values in rising order. Each has its rank among them.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rungs {
    MultiplesOf(f64),
    ThreeDigits,
    PerOctave(u64),
}

impl Rungs {
    pub(super) fn value(self, rank: u64) -> f64 {
        let text = match self {
            Self::MultiplesOf(grain) => return rank as f64 * grain,
            Self::ThreeDigits => {
                format!("{}e{}", 100 + rank % PER_DECADE, LEAST_EXPONENT + (rank / PER_DECADE) as i64 - 2)
            }
            Self::PerOctave(rungs) => match (rank as f64 / rungs as f64 - OCTAVES as f64).exp2() {
                power if rank.is_multiple_of(rungs) => return power,
                between => format!("{between:.2e}"),
            },
        };
        text.parse().unwrap_or(0.0)
    }

    /// That of the last value that is at most `value`.
    pub(super) fn rank(self, value: f64) -> u64 {
        match self {
            Self::MultiplesOf(grain) => (value / grain) as u64,
            _ => edge_of_validity(0, 60 * PER_DECADE, |rank| self.value(rank) <= value),
        }
    }
}

pub(super) struct Ladder {
    pub(super) rungs: Rungs,
    pub(super) ranks: RangeInclusive<u64>,
    /// Lower values are easier, so step 0 is the highest.
    pub(super) descends: bool,
}

impl Ladder {
    pub(super) fn steps(&self) -> RangeInclusive<u64> {
        if self.descends { 0..=self.ranks.end() - self.ranks.start() } else { self.ranks.clone() }
    }

    pub(super) fn clamp(&self, step: u64) -> u64 {
        step.clamp(*self.steps().start(), *self.steps().end())
    }

    pub(super) fn rank(&self, step: u64) -> u64 {
        if self.descends { self.ranks.end() - self.clamp(step) } else { self.clamp(step) }
    }

    /// The step of `rank`, or the nearest.
    pub(super) fn step(&self, rank: u64) -> u64 {
        self.clamp(if self.descends { self.ranks.end().saturating_sub(rank) } else { rank })
    }

    pub(super) fn value(&self, step: u64) -> f64 {
        self.rungs.value(self.rank(step))
    }

    /// A measure that rises with the step, and along which the logarithm of a loss is about straight.
    pub(super) fn position(&self, step: u64) -> f64 {
        if self.descends { -self.value(step).ln() } else { self.value(step) }
    }

    /// The change of position that would double the value.
    pub(super) fn unit(&self, position: f64) -> f64 {
        if self.descends { 1.0 } else { position.abs().max(1.0) }
    }

    /// The first step at or past a position; one past the last if there is none.
    pub(super) fn step_at(&self, position: f64) -> u64 {
        let (first, last) = self.steps().into_inner();
        if self.position(first) >= position {
            return first;
        }
        edge_of_validity(first, last + 1, |step| self.position(step) < position) + 1
    }

    /// As a share of the second value.
    pub(super) fn distance(&self, from: u64, to: u64) -> f64 {
        (self.position(from) - self.position(to)).abs() / self.unit(self.position(to))
    }
}
