//! Finds the levels and the effort, so that users set neither.
//!
//! Each round runs RESTART with the levels so far, measures how rare each score is, and adds levels
//! as far up as enough independent runs got. It ends when most runs see a loss in every class.

use super::Thresholds;
use super::importance::CAUSES;
use super::walk::{Walk, Walked};
use crate::parallel::map_in_order;
use crate::sim::error::SimulationError;
use crate::sim::random::{Purpose, Streams};

/// Independent runs in a round.
const RUNS: u64 = 32;
/// Runs that must have reached a score before its rarity is believed.
const WITNESSES: usize = 8;
const FIRST_EFFORT: u64 = 40_000;
/// Slots times ports that the pilot may spend in all: some ten seconds.
const BUDGET: u64 = 6_000_000_000;
const HIGHEST_LEVEL: f64 = 250.0;

/// What the pilot chose.
pub(in crate::sim) struct Found {
    pub(in crate::sim) thresholds: Thresholds,
    /// A length of main path at which nearly every replication sees losses.
    pub(in crate::sim) slots: u64,
    /// Classes in which the pilot seldom or never saw a loss.
    pub(in crate::sim) unreached: Vec<usize>,
    /// Slots simulated over all its runs and paths.
    pub(in crate::sim) work: u64,
}

pub(in crate::sim) fn find_thresholds(
    walk: &Walk<'_>,
    seed: u64,
    warmup: u64,
    most_slots: u64,
    threads: usize,
    go_on: &dyn Fn(u8) -> Result<(), SimulationError>,
) -> Result<Found, SimulationError> {
    let single = walk.single();
    let mut classes: Vec<usize> =
        single.groups.iter().filter(|group| group.rate() > Some(0.0)).map(|group| group.class).collect();
    classes.sort_unstable();
    classes.dedup();
    let mut budget = most_slots.min(BUDGET / single.switch.ports.max(single.inputs()).max(16) as u64);
    let (mut thresholds, mut effort) = (Thresholds::default(), FIRST_EFFORT.max(4 * warmup));
    let mut work = 0;
    for round in 0.. {
        go_on(thresholds.height())?;
        // Each level costs about as much as the main path.
        let slots = effort / (u64::from(thresholds.height()) + 1);
        let run = |index| {
            walk.run(
                &thresholds,
                warmup,
                slots,
                30 * effort,
                Streams::new(seed, Purpose::SplitPilot, round * RUNS + index),
            )
        };
        let runs = map_in_order(threads, 0..RUNS, run);
        let steps: u64 = runs.iter().map(|run| run.steps).sum();
        (budget, work) = (budget.saturating_sub(steps), work + steps);

        let seen_often = |class: usize| {
            runs.iter().filter(|run| run.losses.class_lost(class)).count() >= RUNS as usize * 3 / 4
        };
        let unreached: Vec<usize> = classes.iter().copied().filter(|&class| !seen_often(class)).collect();
        let better = Thresholds { levels: std::array::from_fn::<_, CAUSES, _>(|cause| levels(&runs, cause)) };
        let orderly = !runs.iter().any(|run| run.abandoned);
        if (unreached.is_empty() && orderly) || budget < steps {
            return Ok(Found { thresholds: better, slots: 2 * slots, unreached, work });
        }
        if better.height() < thresholds.height().saturating_add(4) {
            effort *= 2;
        }
        thresholds = better;
    }
    unreachable!("the budget ends the rounds")
}

/// The level of each score: how many halvings its tail probability lies below 1.
fn levels(runs: &[Walked], cause: usize) -> Vec<u8> {
    let mut reaches: Vec<usize> = runs
        .iter()
        .map(|run| run.time[cause].iter().rposition(|&time| time > 0.0).map_or(0, |top| top + 1))
        .collect();
    reaches.sort_unstable_by(|a, b| b.cmp(a));
    let mut tails = vec![0.0; reaches[0] + 1];
    for score in (0..reaches[0]).rev() {
        tails[score] =
            tails[score + 1] + runs.iter().filter_map(|run| run.time[cause].get(score)).sum::<f64>();
    }
    tails[..reaches[WITNESSES - 1]]
        .iter()
        .map(|tail| (tails[0] / tail).log2().min(HIGHEST_LEVEL) as u8)
        .collect()
}
