//! The law of the total in a buffer without an end, from its tail at a few levels.
//!
//! The normal score of a level is the z for which Φ(z) is the chance of staying at or below it. The score is nearly
//! linear in the level's cube root, as it is for any gamma law (Wilson and Hilferty).

use statrs::distribution::{Continuous, ContinuousCDF, Gamma, Normal};

use super::saddle::{Solver, Tagged};
use super::total::Event;
use crate::meter::Halt;
use crate::numeric::NumericError;

/// The score past which tails are extrapolated. Its chance is about 1e-13.
const HIGHEST: f64 = 7.4;
/// Scores between two rungs, and past the last.
const STRIDE: f64 = 2.4;
const MARGIN: f64 = 0.7;
const MOST_LEVELS: usize = 24;

/// A point of the score as a function of the root.
#[derive(Clone, Copy, Debug)]
struct Knot {
    root: f64,
    score: f64,
    slope: f64,
}

/// Levels are in units of the lattice.
#[derive(Clone)]
pub(super) struct Law {
    /// By rising level.
    knots: Vec<Knot>,
}

fn log_normal_density(score: f64) -> f64 {
    -(score * score + std::f64::consts::TAU.ln()) / 2.0
}

/// The score above which the chance is e^`log`.
fn score_above(log: f64) -> f64 {
    if log > -600.0 {
        -Normal::standard().inverse_cdf(log.exp().min(1.0 - 1e-9))
    } else {
        (-2.0 * log - (-4.0 * std::f64::consts::PI * log).ln()).sqrt()
    }
}

impl Knot {
    /// The chance beyond `level`, on the side of the sign of `slope`, is e^`log`. That logarithm falls by
    /// `slope` a unit.
    fn new(level: f64, log: f64, slope: f64) -> Self {
        let (root, score) = (level.max(1e-6).cbrt(), score_above(log) * slope.signum());
        Self { root, score, slope: 3.0 * root * root * slope.abs() * (log - log_normal_density(score)).exp() }
    }
}

impl Law {
    /// The gamma law with the same mean and variance.
    pub(super) fn gamma(&self) -> Result<Self, NumericError> {
        let mean = self.mean(|level| level);
        let variance = self.mean(|level| (level - mean).powi(2));
        let gamma = Gamma::new(mean * mean / variance, mean / variance).or(Err(NumericError::OutOfRange))?;
        let knot = |score: i32| {
            let level = self.level(score.into());
            let (log, side) =
                if level > mean { (gamma.sf(level).ln(), 1.0) } else { (gamma.cdf(level).ln(), -1.0) };
            Knot::new(level, log, side * (gamma.ln_pdf(level) - log).exp())
        };
        let knots = Vec::from_iter(
            (-3..=16).map(knot).filter(|it| it.root > 0.1 && it.score.is_finite() && it.slope.is_normal()),
        );
        if knots.is_empty() { Err(NumericError::OutOfRange) } else { Ok(Self { knots }) }
    }

    /// The score of a level, and its derivative there.
    pub(super) fn score(&self, level: f64) -> (f64, f64) {
        let root = level.max(1e-9).cbrt();
        let next = self.knots.partition_point(|knot| knot.root < root);
        let (score, slope) = if next == 0 || next == self.knots.len() {
            let end = self.knots[next.saturating_sub(1)];
            (end.score + end.slope * (root - end.root), end.slope)
        } else {
            // A cubic that cannot fall.
            let (from, to) = (self.knots[next - 1], self.knots[next]);
            let (width, rise) = (to.root - from.root, to.score - from.score);
            let [first, last] = [from, to].map(|knot| (knot.slope * width).min(2.5 * rise));
            let (t, square, cube) =
                ((root - from.root) / width, 3.0 * rise - 2.0 * first - last, first + last - 2.0 * rise);
            (
                from.score + t * (first + t * (square + t * cube)),
                (first + t * (2.0 * square + 3.0 * t * cube)) / width,
            )
        };
        (score, slope / (3.0 * root * root))
    }

    /// The level that has this score, or 0.
    pub(super) fn level(&self, score: f64) -> f64 {
        let last = self.knots[self.knots.len() - 1];
        let (mut low, mut high) = (0.0, last.root + (score - last.score).max(0.0) / last.slope);
        for _ in 0..32 {
            let root = f64::midpoint(low, high);
            *(if self.score(root.powi(3)).0 < score { &mut low } else { &mut high }) = root;
        }
        low.powi(3)
    }

    /// The mean of `value` of the level.
    pub(super) fn mean(&self, value: impl Fn(f64) -> f64) -> f64 {
        let score = |step: i32| f64::from(step) / 4.0;
        (-20..=24)
            .map(|step| value(self.level(score(step))) * log_normal_density(score(step)).exp() / 4.0)
            .sum()
    }

    /// Adds a knot below the others, whose place gives the law this mean.
    fn extend_to_mean(&mut self, mean: f64) {
        let first = self.knots[0];
        let (mut low, mut high) = (first.slope / 3.0, first.slope * 3.0);
        self.knots.insert(0, first);
        for _ in 0..24 {
            let slope = (low * high).sqrt();
            self.knots[0] = Knot { root: first.root - 2.0 / slope, score: first.score - 2.0, slope };
            *(if self.mean(|level| level) < mean { &mut low } else { &mut high }) = slope;
        }
    }

    pub(super) fn log_density(&self, level: f64) -> f64 {
        let (score, slope) = self.score(level);
        log_normal_density(score) + slope.ln()
    }

    /// The logarithm of the chance of staying at or below `level`.
    pub(super) fn log_below(&self, level: f64) -> f64 {
        let score = self.score(level).0;
        if score > -30.0 {
            Normal::standard().cdf(score).ln()
        } else {
            log_normal_density(score) - (-score).ln()
        }
    }
}

/// The law, and what it takes to carry it further.
pub(super) struct Ladder<'a> {
    solver: &'a Solver<'a>,
    pub(super) law: Law,
    /// Of the total. At light loads the law cannot be given this mean.
    pub(super) mean: f64,
    top: Rung,
    /// The most that the lattice can hold.
    most: f64,
}

struct Rung {
    level: f64,
    score: f64,
    /// Of the score, in the level.
    slope: f64,
    /// The tail's.
    tilt: f64,
    gains: Vec<f64>,
}

impl<'a> Ladder<'a> {
    /// Rungs from above the mean up to `level`. Below them the law is that which gives the right mean.
    pub(super) fn new(solver: &'a Solver<'a>, level: f64) -> Result<Self, NumericError> {
        let lattice = solver.lattice;
        let usual = solver.outcome(lattice.usual(), Event::Mean { tilt: 1.0 }, Tagged::Any)?;
        let (mut variance, mut most) = (0.0, 0.0);
        for ports in &usual.ports {
            let moment = |power| {
                ports.law.iter().enumerate().map(|(at, it)| it * (at as f64).powi(power)).sum::<f64>()
            };
            variance += ports.count as f64 * (moment(2) - moment(1) * moment(1));
            most += (ports.count * ports.law.iter().rposition(|&chance| chance > 0.0).unwrap_or(0)) as f64;
        }
        let (gains, tilt) = (solver.gains(&usual).0, 1e-4 / variance.sqrt().max(1.0));
        let times = |factor: f64| Vec::from_iter(gains.iter().map(|gain| factor * gain));
        let saddle = solver.saddle(Event::Mean { tilt }, Tagged::Any, &times(tilt))?;
        let mean = saddle.log / tilt;
        // The inputs' answer to the small tilt shows how they change the variance.
        let added = (saddle.outcome.chance.log / tilt - usual.chance.log) / tilt;
        let spread = (variance + added).max(0.1 * variance).sqrt();
        let tilt = spread.recip().min(lattice.decay / 2.0);
        let top = Rung { level: mean, score: 0.0, slope: spread.recip(), tilt, gains: times(tilt / 2.0) };
        let mut ladder =
            Self { solver, law: Law { knots: Vec::new() }, mean: mean + lattice.shift(0.0), top, most };
        if !ladder.step(1.2)? {
            return Err(NumericError::OutOfRange);
        }
        ladder.reach(ladder.law.level(ladder.top.score + 2.0 * MARGIN))?;
        ladder.law.extend_to_mean(ladder.mean);
        ladder.reach(level)?;
        Ok(ladder)
    }

    /// Adds a rung at about this score. It says whether there was room for one.
    fn step(&mut self, score: f64) -> Result<bool, NumericError> {
        let (lattice, from) = (self.solver.lattice, &self.top);
        let root = (from.level + 0.5).sqrt();
        let level = (root + (score - from.score) / (2.0 * root * from.slope)).powi(2) - 0.5;
        let level = level.min(from.level.midpoint(self.most)).floor() + 0.5;
        let level = if self.law.knots.is_empty() { level } else { level.max(from.level + 1.0) };
        if !(0.0..self.most).contains(&level) || self.law.knots.len() >= MOST_LEVELS {
            return Ok(false);
        }
        let scale = (score / from.score.max(0.8)).sqrt().min(lattice.decay / from.tilt).max(1.0);
        let guess = Vec::from_iter(from.gains.iter().map(|gain| gain * scale));
        let saddle = self.solver.saddle(Event::Above { level, weight: 1.0 }, Tagged::Any, &guess)?;
        let tilt = saddle.outcome.chance.slope;
        let knot = Knot::new(level + lattice.shift(tilt), saddle.log, tilt);
        let is_beyond = |last: &Knot| knot.score > last.score && knot.root > last.root;
        if !(knot.slope.is_normal() && tilt > 0.0 && self.law.knots.last().is_none_or(is_beyond)) {
            return Ok(false);
        }
        self.law.knots.push(knot);
        let slope = knot.slope / (3.0 * knot.root * knot.root);
        self.top = Rung { level, score: knot.score, slope, tilt, gains: saddle.gains };
        Ok(true)
    }

    /// Carries the law to `level`, unless chances there are too small to matter or to be found.
    fn reach(&mut self, level: f64) -> Result<(), Halt> {
        let mut stride = STRIDE;
        while self.highest() < level && self.top.score + MARGIN < HIGHEST && stride > STRIDE / 3.0 {
            match self.step((self.top.score + stride).min(HIGHEST)) {
                Err(NumericError::Halted(halt)) => return Err(halt),
                Ok(true) => {}
                Ok(false) | Err(_) => stride /= 2.0,
            }
        }
        Ok(())
    }

    /// A function that takes a level to that which is as rare under `other`. Past this ladder it adds a constant.
    pub(super) fn into_map(self, other: &Law) -> impl Fn(f64) -> f64 + use<> {
        let (known, own, other) = (self.top.level, self.law, other.clone());
        move |level| other.level(own.score(level.min(known)).0) + (level - known).max(0.0)
    }

    /// The highest level at which the law can be trusted.
    pub(super) fn highest(&self) -> f64 {
        self.law.level(self.top.score + MARGIN).min(self.most - 0.5)
    }

    /// Gains near those of an overflow at this level, in which one port has `weight`.
    pub(super) fn guess(&self, level: f64, weight: f64) -> Vec<f64> {
        let scale = (self.law.score(level).0 / self.top.score).clamp(0.2, 1.0) / weight;
        self.top.gains.iter().map(|gain| gain * scale).collect()
    }
}
