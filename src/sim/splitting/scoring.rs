//! What a walk needs in order to tell how near a state is to a loss.

use crate::sim::engine::{Blueprint, Engine};
use crate::sim::switch::Classes;

/// Scores are logarithms of chances, in steps of this many to each factor of e.
const STEPS_PER_FALL: f32 = 8.0;
const HIGHEST: f32 = 4_095.0;
/// Strides in the time that a backlog takes to relax. More would only score and copy more often.
const STRIDES_TO_RELAX: f64 = 4.0;
/// In slots, events or the times of packets.
const LONGEST_STRIDE: f64 = 256.0;

/// One way in which a switch loses cells of some classes.
#[derive(Clone, Copy)]
pub(super) struct Cause {
    pub(super) switch: usize,
    pub(super) classes: Classes,
}

pub(super) trait Scorer: Sync + Send {
    /// Writes a score for each cause.
    fn score(&self, engine: &dyn Engine, scratch: &mut [f32], scores: &mut [usize]);
}

/// A scorer, and what a walk must know of it.
pub(super) struct Scoring<'a> {
    pub(super) scorer: Box<dyn Scorer + 'a>,
    pub(super) causes: Vec<Cause>,
    /// The classes that may lose, for all that is known.
    pub(super) near_loss: Classes,
    /// The room that it needs to work in.
    pub(super) scratch: usize,
    pub(super) pace: Pace,
}

/// How often a path is looked at.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    /// The slots, or events on the continuous clock, between two looks.
    pub(super) stride: u32,
    /// The mean time that a stride takes.
    pub(super) stride_time: f64,
    /// About how long the slowest backlog that matters stays near one level.
    pub(super) relaxation: f64,
}

impl Pace {
    /// For backlogs with these times to relax, and so many steps in a unit of time.
    pub(super) fn new(relaxations: &[f64], step_rate: f64, blueprint: &Blueprint<'_>) -> Self {
        let fastest = relaxations.iter().copied().reduce(f64::min).unwrap_or(0.0);
        // A packet may take many slots, in which nothing changes.
        let slots = blueprint
            .scenario
            .sources()
            .map(|it| it.packets().map_or(1.0, |it| it.burst.slots / it.burst.packets))
            .reduce(f64::min)
            .unwrap_or(1.0);
        let longest = (LONGEST_STRIDE * slots).clamp(LONGEST_STRIDE, 1e9);
        let steps = (fastest * step_rate / STRIDES_TO_RELAX)
            .round()
            .clamp(slots.clamp(1.0, longest).floor(), longest);
        let stride = blueprint.traffic.whole_runs(steps as usize) as u32;
        let stride_time = f64::from(stride) / step_rate;
        let relaxation = relaxations.iter().copied().fold(STRIDES_TO_RELAX * stride_time, f64::max);
        Self { stride, stride_time, relaxation }
    }
}

/// The score of a state whose chance of a loss has this logarithm, give or take a constant.
#[inline(always)]
pub(super) fn score_of(log: f32) -> usize {
    (log * STEPS_PER_FALL).min(HIGHEST) as usize
}
