//! A key of the traffic as a knob: values with three significant digits, from the highest down.

use super::notation::Notation;
use crate::numeric::edge_of_validity;
use crate::scenario::{Scenario, Source, System};

/// The values run from 10^-20 up.
const LEAST_EXPONENT: i64 = -20;
const PER_DECADE: u64 = 900;

pub(super) struct Ladder {
    /// Of the source that has the largest, by step.
    pub(super) values: Vec<f64>,
    /// Values are whole multiples of this; 0 if they need not be.
    pub(super) grain: f64,
    pub(super) present_step: u64,
    pub(super) keys: Keys,
    pub(super) notation: Option<Notation>,
}

/// Each source's key, and its value beside the largest.
pub(super) struct Keys {
    shares: Vec<(String, f64)>,
    pub(super) form: Form,
}

/// What the keys hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    Fraction,
    Cells,
    Bytes,
}

impl Keys {
    /// Also returns the place of the largest among the `present` values.
    pub(super) fn new(present: &[(String, f64)], form: Form) -> (Self, usize) {
        let largest =
            (0..present.len()).fold(0, |best, at| if present[at].1 > present[best].1 { at } else { best });
        let shares = present.iter().map(|(key, value)| (key.clone(), value / present[largest].1)).collect();
        (Self { shares, form }, largest)
    }

    /// The other sources keep their proportions.
    pub(super) fn settings(&self, largest: f64) -> Vec<(String, String)> {
        let write = |value: f64| match self.form {
            Form::Fraction => format!("{value:?}"),
            Form::Cells => value.round().max(1.0).to_string(),
            Form::Bytes => format!("{} B", value.round().max(1.0)),
        };
        self.shares.iter().map(|(key, share)| (key.clone(), write(largest * share))).collect()
    }
}

impl Ladder {
    pub(super) fn value(&self, step: u64) -> f64 {
        self.values[step as usize]
    }

    pub(super) fn last_step(&self) -> u64 {
        self.values.len() as u64 - 1
    }
}

/// The number with three digits at this place among all of them.
pub(super) fn value_of(rank: u64) -> f64 {
    let mantissa = 100 + rank % PER_DECADE;
    let exponent = LEAST_EXPONENT + (rank / PER_DECADE) as i64 - 2;
    format!("{mantissa}e{exponent}").parse().unwrap_or(0.0)
}

/// The rank of the last such number that is at most `value`.
pub(super) fn rank_of(value: f64) -> u64 {
    edge_of_validity(0, 60 * PER_DECADE, |rank| value_of(rank) <= value)
}

/// Every source, with the path of its table.
pub(super) fn sources(scenario: &Scenario) -> Vec<(String, &Source)> {
    let table = |index: usize| match scenario.system {
        System::Single(_) => format!("traffic.{index}"),
        System::Network(_) => format!("circuit.{index}.source"),
    };
    let sources = scenario.sources().zip(&scenario.source_tables);
    sources.map(|(source, &index)| (table(index), source)).collect()
}
