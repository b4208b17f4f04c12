//! Scores a state by how near it is to a loss, once for each way in which cells are lost.

use std::ops::Range;

use super::backlog::{Backlogs, Section};
use super::pool::PoolScore;
use super::tail::Tail;
use super::tier::QueueLimit;
use crate::sim::switch::Classes;

/// Scores are logarithms of chances, in steps of this many to each factor of e.
const STEPS_PER_FALL: f32 = 8.0;
const HIGHEST: f32 = 4_095.0;

pub(super) struct Importance {
    pub(super) causes: Vec<Cause>,
}

/// One way in which a switch loses cells of some classes.
pub(super) struct Cause {
    pub(super) switch: usize,
    pub(super) classes: Classes,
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

impl Importance {
    /// By place, `means` has the mean backlog beyond the harmless cells.
    pub(super) fn new(backlogs: &Backlogs<'_>, means: &[f64]) -> Self {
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
            Vec::from_iter(pool.into_iter().chain(queue).map(|score| Cause {
                switch: *switch,
                classes: tier.classes,
                score,
                places: places.clone(),
            }))
        };
        Self { causes: backlogs.sections.iter().flat_map(of_section).collect() }
    }

    #[inline(always)]
    pub(super) fn score(&self, backlogs: &[f32], scores: &mut [usize]) {
        for (Cause { score: cause, places, .. }, score) in self.causes.iter().zip(scores) {
            let backlogs = &backlogs[places.clone()];
            let log = match cause {
                Score::Pool(pool) => pool.of(backlogs),
                Score::Queue { lines, most } => {
                    let heights =
                        lines.iter().zip(backlogs).map(|(line, backlog)| line.origin + line.slope * backlog);
                    heights.fold(0.0, |a, b| if b > a { b } else { a }).min(*most)
                }
            };
            *score = (log * STEPS_PER_FALL).min(HIGHEST) as usize;
        }
    }
}
