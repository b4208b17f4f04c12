//! Finds the levels and the effort, so that users set neither.
//!
//! Each round runs RESTART with the levels so far, measures how rare each score is, and adds levels as far
//! up as enough independent runs got. It ends when half the runs see a loss in every class, and no switch
//! can still hide one.

use std::collections::BTreeMap;

use super::Thresholds;
use super::rarity::Rarity;
use super::walk::{Span, Walk, Walked};
use crate::parallel::map_in_order;
use crate::sim::error::Fallible;
use crate::sim::random::{Purpose, Streams};
use crate::sim::switch::Classes;

/// Independent runs in a round.
const RUNS: u64 = 32;
/// The runs that must lose cells of a class, and of those the ones that show a switch to lose them.
const LOSING_RUNS: usize = 16;
const LOSING_RUNS_AT_A_SWITCH: usize = 4;
/// The length of all paths of a run at first, in times that the slowest backlog takes to relax.
const FIRST_EFFORT: f64 = 200.0;
/// A round that adds fewer levels is followed by a longer one.
const BRISK_CLIMB: u8 = 3;
/// Causes that are so far ahead of another wait for it.
const LONGEST_LEAD: u8 = 24;
/// A switch that has lost nothing so many levels above the others' losses adds little to them.
const CLEARANCE: u8 = 3;
/// The levels end where this share of every class's loss has happened; higher ones would only cost paths.
const LOSS_BELOW_THE_TOP: f64 = 0.7;
/// A pilot may have missed a switch's share of a loss, so each keeps an eighth of its paths at least.
const MOST_SHIFT: u8 = 3;

/// What a pilot may spend. Lengths are slots, or time on the continuous clock.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    pub(crate) warmup: f64,
    /// A run's paths come to this at least.
    pub(crate) least: f64,
    /// The length of all runs and paths together.
    pub(crate) budget: f64,
    /// The part of that which may pass without a new level.
    pub(crate) patience: f64,
    pub(crate) most_levels: u8,
}

/// What the pilot chose.
pub(crate) struct Found {
    pub(crate) thresholds: Thresholds,
    /// About the length of main path at which a loss's standard error is as large as the loss.
    pub(crate) unit_length: f64,
    /// Classes of which the pilot may have missed much of the loss.
    pub(crate) unreached: Vec<usize>,
    /// What it missed may count beside all the other classes' losses too.
    pub(crate) total_is_unreached: bool,
    /// The level up to which it missed nothing.
    pub(crate) climbed: u8,
    /// The length of all its runs and paths.
    pub(crate) work: f64,
}

/// How far the pilot has got with one class, or with all together.
struct ClassProgress {
    classes: Classes,
    /// The level up to which it needs levels, once its losses are seen often.
    top: Option<u8>,
    /// The height of the lowest switch that may still hide its losses.
    frontier: Option<u8>,
}

/// The length of all paths of the first round, if a run has this length at `least`.
pub(crate) fn first_round(walk: &Walk<'_>, least: f64) -> f64 {
    RUNS as f64 * least.max(FIRST_EFFORT * walk.scoring.pace.relaxation)
}

pub(crate) fn find_thresholds(
    walk: &Walk<'_>,
    allowed: Effort,
    threads: usize,
    go_on: &dyn Fn(u8) -> Fallible<()>,
) -> Fallible<Found> {
    let (scenario, causes) = (walk.walkers.blueprint.scenario, &walk.scoring.causes);
    let (mut thresholds, mut rarities) = (Thresholds::default(), vec![Rarity::default(); causes.len()]);
    let mut effort = first_round(walk, allowed.least) / RUNS as f64;
    let (mut work, mut last_climb, mut frontiers) = (0.0, 0.0, BTreeMap::new());
    let alone = |class| Classes::from_iter([class]);
    // A class that is far from any loss is waited for only if all are.
    let (active, near) = (Vec::from_iter(scenario.active_classes()), walk.scoring.near_loss);
    let is_watched = |class: &&usize| near.contains(**class) || !active.iter().any(|&it| near.contains(it));
    let watched = match walk.walkers.only_total && active.len() > 1 {
        true => vec![Classes::ALL],
        false => active.iter().filter(is_watched).copied().map(alone).collect(),
    };
    for round in 0.. {
        go_on(thresholds.height())?;
        let warmup = allowed.warmup;
        let span = Span { warmup, length: effort / thresholds.paths(), most: warmup + 30.0 * effort };
        let streams = |index| Streams::new(scenario.run.seed, Purpose::SplitPilot, round * RUNS + index);
        let runs = map_in_order(threads, 0..RUNS, |index| walk.run(&thresholds, span, streams(index)));
        let spent: f64 = runs.iter().map(|run| run.work).sum();
        work += spent;
        for (cause, rarity) in rarities.iter_mut().enumerate() {
            let visits = Vec::from_iter(runs.iter().map(|run| &run.visits[cause][..]));
            rarity.add(&visits, thresholds.levels.get(cause).map_or(&[], Vec::as_slice));
        }

        let heights = Vec::from_iter(rarities.iter().map(Rarity::height));
        let progress =
            |&classes: &Classes| ClassProgress::of(classes, walk, &runs, &heights, thresholds.height());
        let by_class = Vec::from_iter(watched.iter().map(progress));
        let top = by_class.iter().filter_map(|progress| progress.top).max();
        let frontier = by_class.iter().filter_map(|progress| progress.frontier).min();
        // Even at a switch that loses cells, a cause that is still climbing may have a loss of its own.
        let before = thresholds.heights().chain(std::iter::repeat(0));
        let lags =
            heights.iter().zip(before).any(|(&now, before)| Some(now) < top && now >= before + BRISK_CLIMB);
        let is_done = frontier.is_none() && !lags && !runs.iter().any(|run| run.abandoned);
        let climb = |progress: &ClassProgress| {
            let (now, best) =
                (progress.frontier?.min(allowed.most_levels), frontiers.entry(progress.classes).or_insert(0));
            Some(now.saturating_sub(std::mem::replace(best, now.max(*best))))
        };
        let climb = by_class.iter().filter_map(climb).max();
        if climb != Some(0) {
            last_climb = work;
        }
        let gives_up = work + spent > allowed.budget
            || work - last_climb > allowed.patience
            || frontier >= Some(allowed.most_levels);
        if is_done || gives_up {
            let reached = Vec::from_iter(by_class.iter().filter(|of| of.top.is_some()).map(|of| of.classes));
            let shifts =
                causes.iter().map(|cause| if is_done { shift(&runs, &reached, cause.switch) } else { 0 });
            let spread = reached.iter().map(|&classes| relative_variance(&runs, classes)).reduce(f64::max);
            let is_reached = |class| {
                let has_all = |of: &ClassProgress| {
                    of.classes == alone(class) && of.top.is_some() && of.frontier.is_none()
                };
                by_class.iter().any(has_all)
            };
            let commonest = by_class.iter().filter_map(|progress| progress.top).min();
            return Ok(Found {
                thresholds: Rarity::cut(&rarities, shifts, top.or(frontier).unwrap_or(0)),
                unit_length: span.length * spread.unwrap_or(0.25),
                unreached: scenario.active_classes().filter(|&class| !is_reached(class)).collect(),
                total_is_unreached: commonest
                    .is_none_or(|top| frontier.is_some_and(|frontier| frontier < top + CLEARANCE)),
                climbed: frontier.unwrap_or(0),
                work,
            });
        }
        if climb.is_some_and(|climb| climb < BRISK_CLIMB) {
            effort *= 2.0;
        }
        let needed = |of: &ClassProgress| {
            of.top.map_or(of.frontier.unwrap_or(0).saturating_add(LONGEST_LEAD), |top| top + CLEARANCE)
        };
        let cap = by_class.iter().map(needed).fold(0, u8::max).min(allowed.most_levels);
        thresholds = Rarity::cut(&rarities, std::iter::repeat(0), cap);
    }
    unreachable!("the budget ends the rounds")
}

impl ClassProgress {
    /// From `runs` that had levels up to `height`, after which the causes are known up to `heights`.
    fn of(classes: Classes, walk: &Walk<'_>, runs: &[Walked], heights: &[u8], height: u8) -> Self {
        let losing = |lost: &dyn Fn(&Walked) -> f64| runs.iter().filter(|run| lost(run) > 0.0).count();
        let top = (losing(&|run| run.losses.of(classes)) >= LOSING_RUNS)
            .then(|| level_of_losses(runs, classes, height));
        let mut by_switch = BTreeMap::new();
        for (cause, &height) in walk.scoring.causes.iter().zip(heights) {
            if cause.classes.meets(classes) {
                by_switch.entry(cause.switch).and_modify(|most| *most = height.max(*most)).or_insert(height);
            }
        }
        let may_hide = |&(switch, height): &(usize, u8)| {
            top.is_none_or(|top| {
                height < top + CLEARANCE
                    && losing(&|run| run.losses.at_switch(switch, classes)) < LOSING_RUNS_AT_A_SWITCH
            })
        };
        Self {
            classes,
            top,
            frontier: by_switch.into_iter().filter(may_hide).map(|(_, height)| height).min(),
        }
    }
}

/// The levels that `switch` can do without, since others lose far more in each of `classes`.
fn shift(runs: &[Walked], classes: &[Classes], switch: usize) -> u8 {
    let share = |&classes: &Classes| {
        let here: f64 = runs.iter().map(|run| run.losses.at_switch(switch, classes)).sum();
        here / runs.iter().map(|run| run.losses.of(classes)).sum::<f64>()
    };
    let halvings = -classes.iter().map(share).fold(0.0, f64::max).log2();
    ((halvings - 2.0) as u8).min(MOST_SHIFT)
}

/// The level up to which `classes` need levels, from runs that had them up to `height`.
fn level_of_losses(runs: &[Walked], classes: Classes, height: u8) -> u8 {
    let up_to = |level: u8| -> f64 { runs.iter().map(|run| run.losses.up_to(level, classes)).sum() };
    let enough = LOSS_BELOW_THE_TOP * up_to(height);
    (0..height).find(|&level| up_to(level) >= enough).unwrap_or(height + BRISK_CLIMB)
}

/// Of one run's loss in `classes`.
fn relative_variance(runs: &[Walked], classes: Classes) -> f64 {
    let losses = || runs.iter().map(|run| run.losses.of(classes));
    let mean = losses().sum::<f64>() / runs.len() as f64;
    losses().map(|lost| (lost / mean - 1.0).powi(2)).sum::<f64>() / (runs.len() - 1) as f64
}
