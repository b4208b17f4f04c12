//! Rare losses by RESTART (Villén-Altamirano and Villén-Altamirano).
//!
//! States are sorted into levels, each about half as likely to be reached as the one below. A path
//! that climbs to a level is joined by a copy, which lives until it falls below that level again.
//! A state at level `l` is thus visited 2^l times as often as it should be, and its losses count
//! 2^-l each. That is unbiased whatever the levels are; they decide only the variance.
//!
//! `backlog` reads a state as a number for each port, `importance` scores those, and `pilot` cuts the
//! scores into levels. Where rules go by queue, `own_queue` adds numbers for each class, from its `headroom`.
//! A crossbar is scored by its `inputs` instead.

mod backlog;

mod headroom;
mod importance;
mod inputs;
mod loss_group;
mod losses;
mod lossless;
mod own_queue;
mod pilot;
mod pool;
mod rarity;
mod scoring;
mod tail;
mod walk;
mod walker;

use serde::{Deserialize, Serialize};

pub(super) use lossless::losable_classes;
pub(super) use pilot::{Effort, Found, find_thresholds, first_round};
pub(super) use walk::{Span, Walk};
pub(super) use walker::Walkers;

/// The level of each value of each score. Higher scores have the last level listed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Thresholds {
    levels: Vec<Vec<u8>>,
    /// The paths that run, on average, for each main path.
    #[serde(default)]
    paths: f64,
    /// The edition of the scores that the levels belong to.
    #[serde(default)]
    scores: u32,
}

impl Thresholds {
    /// Raise it whenever a state's scores change, so that stored levels are found again.
    const SCORES: u32 = 2;

    /// Whether they were not stored by a version that scores states otherwise.
    pub(super) fn are_current(&self) -> bool {
        self.scores == Self::SCORES
    }

    /// The first version stored none.
    pub(super) fn has_paths(&self) -> bool {
        self.scores > 0
    }

    #[inline(always)]
    fn level(&self, scores: &[usize]) -> u8 {
        let level = |(levels, &score): (&Vec<u8>, &usize)| *levels.get(score).or(levels.last()).unwrap_or(&0);
        self.levels.iter().zip(scores).map(level).fold(0, u8::max)
    }

    /// By score.
    fn heights(&self) -> impl Iterator<Item = u8> {
        self.levels.iter().map(|levels| levels.last().copied().unwrap_or(0))
    }

    pub(super) fn height(&self) -> u8 {
        self.heights().fold(0, u8::max)
    }

    pub(super) fn paths(&self) -> f64 {
        self.paths.max(1.0)
    }
}
