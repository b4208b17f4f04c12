//! Scores a state of output queues by how near it is to a loss, once for each way in which cells are lost.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use super::backlog::{Backlogs, Section};
use super::losses::WeightedLosses;
use super::pool::PoolScore;
use super::scoring::{Cause, Pace, Scorer, score_of};
use super::tail::Tail;
use super::tier::QueueLimit;
use super::walker::{NEVER_FAILS, Walkers};
use crate::sim::engine::Engine;
use crate::sim::random::{Purpose, Streams};

/// The length of the run that measures the usual backlogs, in times to relax, and at most in strides.
const SURVEY: f64 = 300.0;
const LONGEST_SURVEY: f64 = 2e4;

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
    Pool(PoolScore),
    /// One queue gets to a length. By port: a line in its backlog, of which the highest counts.
    Queue {
        lines: Vec<Line>,
        most: f32,
    },
}

#[derive(Clone, Copy)]
struct Line {
    slope: f32,
    origin: f32,
}

impl<'a> Importance<'a> {
    /// The queues settle within `warmup`. A step is a slot, or one of so many events in a unit of time.
    pub(super) fn new(
        walkers: &Walkers<'a>,
        warmup: f64,
        step_rate: f64,
        cancel: &AtomicBool,
    ) -> (Self, Pace) {
        let backlogs = Backlogs::new(walkers.blueprint.scenario);
        // The ports with the longest tails decide a tier's losses.
        let deciding = backlogs.sections.iter().flat_map(|section| {
            let (own, flattest) = backlogs.own_tails(section);
            own.filter(move |tail| tail.decay <= 1.5 * flattest)
        });
        let pace = Pace::new(
            &Vec::from_iter(deciding.map(|tail| tail.relaxation())),
            step_rate,
            &walkers.blueprint.traffic,
        );
        let strides = |time: f64| (time / pace.stride_time).min(LONGEST_SURVEY) as u32;
        let means =
            survey(walkers, &backlogs, pace.stride, [warmup, SURVEY * pace.relaxation].map(strides), cancel);
        (Self::with_means(backlogs, &means), pace)
    }

    /// By place, `means` has the mean backlog beyond the harmless cells.
    fn with_means(backlogs: Backlogs<'a>, means: &[f64]) -> Self {
        let of_section = |section: &Section| {
            let Section { tier, places, switch } = section;
            let tails = &backlogs.tails[places.clone()];
            let pool = tier
                .pool
                .map(|limit| Score::Pool(PoolScore::new(tier, limit, tails, &means[places.clone()])));
            let queue = tier.queue.map(|limit| {
                let (QueueLimit::Full(length) | QueueLimit::Reserved(length)) = limit;
                let (_, flattest) = backlogs.own_tails(section);
                // All lines meet at the length. A backlog may be below 0, where sources are quiet.
                let top = 2.0 + flattest * length;
                let line = |(tail, &reached): (&Tail, &bool)| match reached {
                    true => Line { slope: tail.decay as f32, origin: (top - tail.decay * length) as f32 },
                    false => Line { slope: 0.0, origin: 0.0 },
                };
                let most = match limit {
                    QueueLimit::Full(_) => f32::MAX,
                    QueueLimit::Reserved(_) => top as f32,
                };
                Score::Queue { lines: tails.iter().zip(&tier.reaches).map(line).collect(), most }
            });
            Vec::from_iter(pool.into_iter().chain(queue).map(|score| ScoredCause {
                cause: Cause { switch: *switch, classes: tier.classes },
                score,
                places: places.clone(),
            }))
        };
        Self { causes: backlogs.sections.iter().flat_map(of_section).collect(), backlogs }
    }
}

impl Scorer for Importance<'_> {
    fn causes(&self) -> Vec<Cause> {
        self.causes.iter().map(|scored| scored.cause).collect()
    }

    fn scratch(&self) -> Vec<f32> {
        self.backlogs.blank()
    }

    fn score(&self, engine: &dyn Engine, backlogs: &mut [f32], scores: &mut [usize]) {
        self.backlogs.read(engine, backlogs);
        for (ScoredCause { score: cause, places, .. }, score) in self.causes.iter().zip(scores) {
            let backlogs = &backlogs[places.clone()];
            let log = match cause {
                Score::Pool(pool) => pool.of(backlogs),
                Score::Queue { lines, most } => {
                    let heights =
                        lines.iter().zip(backlogs).map(|(line, backlog)| line.origin + line.slope * backlog);
                    heights.fold(0.0, |a, b| if b > a { b } else { a }).min(*most)
                }
            };
            *score = score_of(log);
        }
    }
}

/// By place: the mean backlog beyond the harmless cells, over so many strides after so many of warm-up.
fn survey(
    walkers: &Walkers<'_>,
    backlogs: &Backlogs<'_>,
    stride: u32,
    [warmup, strides]: [u32; 2],
    cancel: &AtomicBool,
) -> Vec<f64> {
    let mut now = backlogs.blank();
    let mut means = vec![0.0; backlogs.tails.len()];
    if backlogs.sections.iter().all(|section| section.tier.pool.is_none()) {
        return means;
    }
    let mut engine =
        walkers.start(Streams::new(walkers.blueprint.scenario.run.seed, Purpose::SplitSurvey, 0), stride);
    let mut losses = WeightedLosses::new(walkers.blueprint.scenario, walkers.blueprint.traffic.named, 1.0);
    for done in (0..warmup + strides).take_while(|_| !cancel.load(Ordering::Relaxed)) {
        engine.step(stride, &mut losses).expect(NEVER_FAILS);
        backlogs.read(&*engine, &mut now);
        for Section { tier, places, .. } in backlogs.sections.iter().filter(|_| done >= warmup) {
            for place in places.clone() {
                means[place] += (f64::from(now[place]) - tier.harmless).max(0.0) / f64::from(strides);
            }
        }
    }
    means
}
