//! Rare losses by RESTART (Villén-Altamirano and Villén-Altamirano).
//!
//! States are sorted into levels, each about half as likely to be reached as the one below. A path
//! that climbs to a level is joined by a copy, which lives until it falls below that level again.
//! A state at level `l` is thus visited 2^l times as often as it should be, and its losses count
//! 2^-l each. That is unbiased whatever the levels are; they decide only the variance.

mod effective_bandwidth;
mod importance;
mod losses;
mod pilot;
mod walk;
mod walker;

use serde::{Deserialize, Serialize};

pub(super) use pilot::find_thresholds;
pub(super) use walk::Walk;

use importance::{CAUSES, Score};

/// The level of each value of each importance score. Higher scores have the last level listed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Thresholds {
    levels: [Vec<u8>; CAUSES],
}

impl Thresholds {
    #[inline(always)]
    fn level(&self, score: Score) -> u8 {
        let level = |cause: usize| {
            self.levels[cause].get(score[cause]).or(self.levels[cause].last()).copied().unwrap_or(0)
        };
        level(0).max(level(1))
    }

    pub(super) fn height(&self) -> u8 {
        self.level([usize::MAX; CAUSES])
    }
}
