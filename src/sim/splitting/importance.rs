//! Scores a state of output queues by how near it is to a loss, once for each way in which cells are lost.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::ops::Range;

use super::backlog::{Backlogs, Section};
use super::loss_group::{LossGroup, QueueLimit};
use super::pool::PoolScore;
use super::scoring::{Cause, Pace, Scorer, Scoring, score_of};
use super::tail::Tail;
use super::walker::Walkers;
use crate::sim::engine::Engine;

/// The length of the run that measures the usual backlogs, in times to relax, and at most in strides.
const SURVEY: f64 = 300.0;
const LONGEST_SURVEY: f64 = 2e4;
/// The most that busy ports count for together. It is within the range of scores.
const ALL_PORTS_BUSY: f32 = 500.0;

pub(super) struct Importance<'a> {
    backlogs: Backlogs<'a>,
    causes: Vec<ScoredCause>,
}

struct ScoredCause {
    cause: Cause,
    score: Score,
    /// Of its backlogs.
    places: Range<usize>,
}

enum Score {
    /// The ports together fill their pool.
    Pool(PoolScore),
    /// One queue gets to a length. By port: a line in its backlog, of which the highest counts.
    Queue { lines: Vec<Line>, most: f32 },
    /// Many ports hold a cell. Each counts for so much.
    BusyPorts { each: f32 },
}

#[derive(Clone, Copy)]
struct Line {
    slope: f32,
    origin: f32,
}

impl<'a> Importance<'a> {
    /// The queues settle within `warmup`. A step is a slot, or one of so many events in a unit of time.
    pub(super) fn scoring(walkers: &Walkers<'a>, warmup: f64, step_rate: f64) -> Scoring<'a> {
        let scoring = |wanted: &dyn Fn(usize, &LossGroup) -> bool| {
            Self::surveyed(
                walkers,
                Backlogs::new(walkers.blueprint.scenario, walkers.only_total, wanted),
                warmup,
                step_rate,
            )
        };
        // Each score costs paths of its own, so a class has none where that of its pool will do.
        let follows_pool = |losers: &LossGroup| losers.own_queue.as_ref().is_some_and(|own| own.follows_pool);
        let left_out = RefCell::new(BTreeSet::new());
        let (mut scorer, mut pace) = scoring(&|switch, losers| {
            let class =
                losers.own_queue.as_ref().filter(|_| follows_pool(losers)).map(|own| own.competitors.class);
            class.map(|class| left_out.borrow_mut().insert((switch, class))).is_none()
        });
        let mut needed = left_out.take();
        needed.retain(|&(switch, class)| !scorer.is_wide(switch, class));
        if !needed.is_empty() {
            (scorer, pace) = scoring(&|switch, losers| {
                let own = losers.own_queue.as_ref().filter(|_| follows_pool(losers));
                own.is_none_or(|own| needed.contains(&(switch, own.competitors.class)))
            });
        }
        let (causes, scratch) = (scorer.causes.iter().map(|it| it.cause).collect(), scorer.backlogs.room());
        Scoring { near_loss: scorer.backlogs.near_loss, scorer: Box::new(scorer), causes, scratch, pace }
    }

    /// Whether `class` loses at `switch` because many ports fill its pool together.
    fn is_wide(&self, switch: usize, class: usize) -> bool {
        let is_own = |it: &&ScoredCause| it.cause.switch == switch && it.cause.classes.contains(class);
        self.causes.iter().filter(is_own).any(|it| matches!(&it.score, Score::Pool(pool) if pool.is_wide))
    }

    fn surveyed(walkers: &Walkers<'a>, backlogs: Backlogs<'a>, warmup: f64, step_rate: f64) -> (Self, Pace) {
        // The ports with the longest tails decide a loss group's losses.
        let deciding = backlogs.sections.iter().flat_map(|section| {
            let (own, flattest) = backlogs.own_tails(section);
            own.filter(move |tail| tail.decay <= 1.5 * flattest)
        });
        let relaxations = Vec::from_iter(deciding.map(|tail| tail.relaxation()));
        let pace = Pace::new(&relaxations, step_rate, &walkers.blueprint);
        let means = survey(walkers, &backlogs, pace, warmup);
        (Self::with_means(backlogs, &means), pace)
    }

    /// By place, `means` has the mean backlog beyond the harmless cells.
    fn with_means(backlogs: Backlogs<'a>, means: &[f64]) -> Self {
        let of_section = |section: &Section| {
            let Section { losers, places, switch } = section;
            let tails = &backlogs.tails[places.clone()];
            let pool = losers
                .pool
                .map(|limit| Score::Pool(PoolScore::new(losers, limit, tails, &means[places.clone()])));
            let queue = losers.queue.map(|limit| {
                let (QueueLimit::Full(length) | QueueLimit::Reserved(length)) = limit;
                let (_, flattest) = backlogs.own_tails(section);
                // All lines meet at their lengths. A backlog may be below 0, where sources are quiet.
                let top = 2.0 + flattest * length;
                let length = |port: usize| losers.lengths.get(port).copied().unwrap_or(length);
                let line = |(port, (tail, &reached)): (usize, (&Tail, &bool))| match reached {
                    true => {
                        Line { slope: tail.decay as f32, origin: (top - tail.decay * length(port)) as f32 }
                    }
                    false => Line { slope: 0.0, origin: 0.0 },
                };
                let most = match limit {
                    QueueLimit::Full(_) => f32::MAX,
                    QueueLimit::Reserved(_) => top as f32,
                };
                Score::Queue {
                    lines: tails.iter().zip(&losers.reaches).enumerate().map(line).collect(),
                    most,
                }
            });
            let each = (ALL_PORTS_BUSY / places.len() as f32).min(1.0);
            let busy = losers.counts_busy_ports.then_some(Score::BusyPorts { each });
            Vec::from_iter(pool.into_iter().chain(queue).chain(busy).map(|score| ScoredCause {
                cause: Cause { switch: *switch, classes: losers.classes },
                score,
                places: places.clone(),
            }))
        };
        Self { causes: backlogs.sections.iter().flat_map(of_section).collect(), backlogs }
    }
}

impl Scorer for Importance<'_> {
    fn score(&self, engine: &dyn Engine, backlogs: &mut [f32], scores: &mut [usize]) {
        self.backlogs.read(engine, backlogs);
        for (ScoredCause { score: kind, places, cause }, score) in self.causes.iter().zip(scores) {
            let backlogs = &backlogs[places.clone()];
            let log = match kind {
                Score::Pool(pool) => pool.of(backlogs),
                Score::Queue { lines, most } => {
                    let heights =
                        lines.iter().zip(backlogs).map(|(line, backlog)| line.origin + line.slope * backlog);
                    heights.fold(0.0, |a, b| if b > a { b } else { a }).min(*most)
                }
                Score::BusyPorts { each } => {
                    each * engine.lengths(cause.switch).iter().filter(|&&length| length > 0).count() as f32
                }
            };
            *score = score_of(log);
        }
    }
}

/// By place: the mean backlog beyond the harmless cells, after a `warmup`.
fn survey(walkers: &Walkers<'_>, backlogs: &Backlogs<'_>, pace: Pace, warmup: f64) -> Vec<f64> {
    let [warmup, strides] =
        [warmup, SURVEY * pace.relaxation].map(|time| (time / pace.stride_time).min(LONGEST_SURVEY) as usize);
    let (mut now, mut means) = (vec![0.0; backlogs.room()], vec![0.0; backlogs.tails.len()]);
    if backlogs.sections.iter().any(|section| section.losers.pool.is_some()) {
        walkers.survey(pace.stride, warmup + strides, |engine, done| {
            backlogs.read(engine, &mut now);
            for Section { losers, places, .. } in backlogs.sections.iter().filter(|_| done >= warmup) {
                for place in places.clone() {
                    means[place] += (f64::from(now[place]) - losers.harmless).max(0.0) / strides as f64;
                }
            }
        });
    }
    means
}
