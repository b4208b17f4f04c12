//! Finds the levels and the effort, so that users set neither.
//!
//! Each round runs RESTART with the levels so far, measures how rare each score is, and adds levels
//! as far up as enough independent runs got. It ends when most runs see a loss in every class.

use super::Thresholds;
use super::losses::weight;
use super::walk::{Span, Walk, Walked};
use crate::parallel::map_in_order;
use crate::sim::error::SimulationError;
use crate::sim::random::{Purpose, Streams};

/// Independent runs in a round.
const RUNS: u64 = 32;
/// Runs that must have reached a score before its rarity is believed.
const WITNESSES: usize = 6;
/// The length of all paths of a run at first, in times that a backlog takes to relax.
const FIRST_EFFORT: f64 = 200.0;
/// A round that adds fewer levels is followed by a longer one.
const BRISK_CLIMB: u8 = 3;
/// The levels end where this share of every class's loss has happened; higher ones would only cost paths.
const LOSS_BELOW_THE_TOP: f64 = 0.7;
/// A pilot may have missed a switch's share of a loss, so each keeps an eighth of its paths at least.
const MOST_SHIFT: u8 = 3;
const HIGHEST_LEVEL: u8 = 250;

/// What a pilot may spend. Lengths are slots, or time on the continuous clock.
#[derive(Clone, Copy)]
pub(in crate::sim) struct Effort {
    pub(in crate::sim) warmup: f64,
    /// A run's paths come to this at least.
    pub(in crate::sim) least: f64,
    /// The length of all runs and paths together.
    pub(in crate::sim) budget: f64,
    /// The part of that which may pass without a new level.
    pub(in crate::sim) patience: f64,
    pub(in crate::sim) most_levels: u8,
}

/// What the pilot chose.
pub(in crate::sim) struct Found {
    pub(in crate::sim) thresholds: Thresholds,
    /// About the length of main path at which a loss's standard error is as large as the loss.
    pub(in crate::sim) unit_length: f64,
    /// Classes in which the pilot seldom or never saw a loss.
    pub(in crate::sim) unreached: Vec<usize>,
    /// The highest level that it got to.
    pub(in crate::sim) climbed: u8,
    /// The length of all its runs and paths.
    pub(in crate::sim) work: f64,
}

pub(in crate::sim) fn find_thresholds(
    walk: &Walk<'_>,
    allowed: Effort,
    threads: usize,
    go_on: &dyn Fn(u8) -> Result<(), SimulationError>,
) -> Result<Found, SimulationError> {
    let scenario = walk.walkers.scenario;
    let (classes, seed) = (Vec::from_iter(scenario.active_classes()), scenario.run.seed);
    let (mut thresholds, mut effort) =
        (Thresholds::default(), allowed.least.max(FIRST_EFFORT * walk.relaxation));
    let (mut work, mut last_climb, mut highest) = (0.0, 0.0, 0);
    let mut rarities = Vec::new();
    for round in 0.. {
        go_on(thresholds.height())?;
        let span = Span {
            warmup: allowed.warmup,
            length: effort / thresholds.paths(),
            most: allowed.warmup + 30.0 * effort,
        };
        let run = |index| {
            walk.run(&thresholds, span, Streams::new(seed, Purpose::SplitPilot, round * RUNS + index))
        };
        let runs = map_in_order(threads, 0..RUNS, run);
        let spent: f64 = runs.iter().map(|run| run.work).sum();
        work += spent;

        let seen_often = |class: &usize| {
            runs.iter().filter(|run| run.losses.of_class(*class) > 0.0).count() >= RUNS as usize / 2
        };
        let (reached, unreached): (Vec<usize>, Vec<usize>) = classes.iter().copied().partition(seen_often);
        rarities.resize(runs[0].visits.len(), Rarity::default());
        for (cause, rarity) in rarities.iter_mut().enumerate() {
            let visits = Vec::from_iter(runs.iter().map(|run| &run.visits[cause][..]));
            rarity.add(&visits, thresholds.levels.get(cause).map_or(&[], Vec::as_slice));
        }
        let better = Rarity::cut(&rarities, std::iter::repeat(0), HIGHEST_LEVEL);
        if better.height() > highest {
            (highest, last_climb) = (better.height(), work);
        }
        let top = reached.iter().map(|&class| level_of_losses(&runs, class, thresholds.height())).max();
        // A cause whose levels lag may hide a loss as large as those that were seen.
        let before = thresholds.heights().chain(std::iter::repeat(0));
        let lags =
            better.heights().zip(before).any(|(now, before)| Some(now) < top && now >= before + BRISK_CLIMB);
        let is_done = unreached.is_empty() && !lags && !runs.iter().any(|run| run.abandoned);
        let gives_up = work + spent > allowed.budget
            || work - last_climb > allowed.patience
            || thresholds.height() >= allowed.most_levels;
        if is_done || gives_up {
            let top = top.unwrap_or(allowed.most_levels);
            let shifts = walk
                .importance
                .switches()
                .map(|switch| if is_done { shift(&runs, &reached, switch) } else { 0 });
            let better = Rarity::cut(&rarities, shifts, top);
            let spread = reached.iter().map(|&class| relative_variance(&runs, class)).reduce(f64::max);
            return Ok(Found {
                thresholds: better,
                unit_length: span.length * spread.unwrap_or(0.25),
                unreached,
                climbed: highest,
                work,
            });
        }
        if better.height() < thresholds.height().saturating_add(BRISK_CLIMB) {
            effort *= 2.0;
        }
        thresholds = better;
    }
    unreachable!("the budget ends the rounds")
}

/// How rare the values of one score are, from all rounds so far.
///
/// One round is too short to tell, since few of its main paths get far. But every round that gets to a
/// score shows how often the next one follows, so those shares are pooled, and then multiplied.
#[derive(Clone, Default)]
struct Rarity {
    /// By score: the strides that were seen there or above, and those above.
    strides: Vec<[f64; 2]>,
    /// The scores that the runs which got highest saw, most first.
    reaches: Vec<usize>,
}

impl Rarity {
    /// Adds the weighted `visits` of each run of a round that had these `levels`.
    fn add(&mut self, visits: &[&[f64]], levels: &[u8]) {
        self.reaches.extend(visits.iter().map(|visits| visits.len()));
        self.reaches.sort_unstable_by(|a, b| b.cmp(a));
        self.reaches.truncate(WITNESSES);
        self.strides.resize(self.reaches[0], [0.0; 2]);
        let mut above = 0.0;
        for (score, [from_here, beyond]) in self.strides.iter_mut().enumerate().rev() {
            let each = weight(*levels.get(score).or(levels.last()).unwrap_or(&0));
            *beyond += above / each;
            above += visits.iter().filter_map(|visits| visits.get(score)).sum::<f64>();
            *from_here += above / each;
        }
    }

    /// For each score that enough runs reached: how many halvings its tail probability lies below 1.
    fn halvings(&self) -> impl Iterator<Item = f64> {
        self.strides[..self.reaches[WITNESSES - 1]].iter().scan(0.0, |halvings, [from_here, beyond]| {
            Some(std::mem::replace(halvings, *halvings + (from_here / beyond).log2()))
        })
    }

    /// A level for each halving up to `top`, less the first `shifts` of each cause.
    fn cut(causes: &[Self], shifts: impl Iterator<Item = u8>, top: u8) -> Thresholds {
        let mut paths = 1.0;
        let cut = |(cause, shift): (&Self, u8)| {
            let levels = Vec::from_iter(
                cause.halvings().map(|halvings| top.min(halvings as u8).saturating_sub(shift)),
            );
            for (pair, halvings) in levels.windows(2).zip(cause.halvings().skip(1)) {
                paths += (-halvings).exp2() * (weight(pair[1]).recip() - weight(pair[0]).recip());
            }
            levels
        };
        let levels = causes.iter().zip(shifts).map(cut).collect();
        Thresholds { levels, paths, scores: Thresholds::SCORES }
    }
}

/// The levels that `switch` can do without, since others lose far more in each of `classes`.
fn shift(runs: &[Walked], classes: &[usize], switch: usize) -> u8 {
    let share = |&class: &usize| {
        let by_switch = |switch| runs.iter().map(|run| run.losses.at_switch(switch, class)).sum::<f64>();
        by_switch(switch) / runs.iter().map(|run| run.losses.of_class(class)).sum::<f64>()
    };
    let halvings = -classes.iter().map(share).fold(0.0, f64::max).log2();
    ((halvings - 2.0) as u8).min(MOST_SHIFT)
}

/// The level up to which `class` needs levels, from runs that had them up to `height`.
fn level_of_losses(runs: &[Walked], class: usize, height: u8) -> u8 {
    let up_to = |level: u8| -> f64 {
        runs.iter().flat_map(|run| run.losses.by_level[class].iter().take(usize::from(level) + 1)).sum()
    };
    let enough = LOSS_BELOW_THE_TOP * up_to(height);
    (0..height).find(|&level| up_to(level) >= enough).unwrap_or(height + BRISK_CLIMB)
}

/// Of one run's loss in `class`.
fn relative_variance(runs: &[Walked], class: usize) -> f64 {
    let losses = || runs.iter().map(|run| run.losses.of_class(class));
    let mean = losses().sum::<f64>() / runs.len() as f64;
    losses().map(|lost| (lost / mean - 1.0).powi(2)).sum::<f64>() / (runs.len() - 1) as f64
}
