//! How far off an approximation has been measured to be.

use serde::{Deserialize, Serialize};

/// What the accuracy suite says of an approximate answer's overall loss.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Accuracy {
    /// The model's errors on scenarios of this kind, or else of the nearest kind. Absent if the
    /// suite never ran the model.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub measured: Option<MeasuredError>,
    /// Where to expect the true loss: the worst measured errors, with a margin. It is no bound, and
    /// is absent unless the suite covers the scenario.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub true_loss: Option<[f64; 2]>,
    /// Each way in which the scenario lies outside what the suite covered.
    pub outside: Vec<Uncovered>,
}

/// Factors between a model's loss and the true one. Each is at least 1.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MeasuredError {
    /// The suite's points that count: those with answers down to the size of this one.
    pub points: usize,
    /// The median factor, at the answers nearest to this one in size.
    pub typical_factor: f64,
    /// Which way the model errs at those answers.
    pub direction: Direction,
    /// The most by which it was too low; 1 if it never was.
    pub worst_factor_low: f64,
    /// The most by which it was too high; 1 if it never was.
    pub worst_factor_high: f64,
}

/// Which way a model's loss errs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Direction {
    /// Too low at two thirds of the points or more.
    Low,
    /// Too high at two thirds of the points or more.
    High,
    /// Neither.
    Either,
}

/// A property of a scenario that no point of the suite shares.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Uncovered {
    /// The property, such as `ports` or `policy`.
    pub what: String,
    /// Its value in this scenario.
    pub here: String,
    /// Its values in the suite.
    pub covered: String,
}
