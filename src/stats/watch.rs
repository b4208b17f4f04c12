//! Looks at every queue at even steps through the end of a replication.

use serde::{Deserialize, Serialize};

/// What one look finds in one queue.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct QueueState {
    pub(crate) cells: f64,
    /// The ages of those cells, summed. It is 0 where delays are counted on admission, and so cannot lag.
    pub(crate) ages: f64,
    /// The cells or packets that a class's queue has sent so far.
    pub(crate) sent: f64,
}

/// One quantity over the looks of one replication.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Halves {
    /// Its mean over the first half of the looks, and over the second.
    pub(super) early: f64,
    pub(super) late: f64,
    /// The variance that `late - early` would have if the looks were independent.
    pub(super) noise: f64,
}

impl Halves {
    fn look(&mut self, look: usize, value: f64, before: f64) {
        const LOOKS: f64 = Watch::LOOKS as f64;
        *if look < Watch::LOOKS / 2 { &mut self.early } else { &mut self.late } += value / (LOOKS / 2.0);
        if look > 0 {
            // Half the mean square of the steps is von Neumann's variance, which a trend hardly inflates.
            self.noise += (value - before).powi(2) / (2.0 * (LOOKS - 1.0)) * (4.0 / LOOKS);
        }
    }

    fn add(&mut self, other: Self) {
        self.early += other.early;
        self.late += other.late;
        self.noise += other.noise;
    }
}

/// What the looks of one replication found in one queue, or in several together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Trend {
    pub(super) cells: Halves,
    pub(super) ages: Halves,
    /// Between the first look and the last.
    pub(super) sent: f64,
    /// The cells at the look midway, if there was one.
    pub(super) midway: f64,
}

impl Trend {
    pub(super) fn add(&mut self, other: &Self) {
        self.cells.add(other.cells);
        self.ages.add(other.ages);
        self.sent += other.sent;
        self.midway += other.midway;
    }
}

/// What the looks of one replication found. Checkpoints and shards store it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Trends {
    /// The time from the first look to the last.
    pub(super) span: f64,
    /// The mean time of the later half of the looks, since the switch was empty.
    pub(super) clock: f64,
    /// The time of a look half-way through the replication, if that was before the others.
    pub(super) midway: Option<f64>,
    /// In the order of `Layout::queues`.
    pub(super) queues: Vec<Trend>,
}

/// The looks of one replication, as they are taken.
#[derive(Default)]
pub(crate) struct Watch {
    trends: Trends,
    looks: usize,
    began: f64,
    last: Vec<QueueState>,
}

impl Watch {
    pub(crate) const LOOKS: usize = 16;

    /// When to look at a replication. A measured time that is too short to show a trend borrows from the
    /// warm-up, so that the looks cover at least the last quarter of the whole.
    pub(crate) fn times(warmup: f64, length: f64) -> impl Iterator<Item = f64> {
        let end = warmup + length;
        let step = length.max(end / 4.0) / Self::LOOKS as f64;
        (0..Self::LOOKS).rev().map(move |to_come| end - (to_come as f64 + 0.5) * step)
    }

    /// One step before the first look. A replica that shows means since it was last asked is asked then.
    pub(crate) fn lead_in(warmup: f64, length: f64) -> f64 {
        let mut times = Self::times(warmup, length);
        times.next().zip(times.next()).map_or(0.0, |(first, second)| (2.0 * first - second).max(0.0))
    }

    /// When to look once more, if the other looks cover less than a third of the replication. A slow rise
    /// stands out from chance only over a long time.
    pub(crate) fn midway(warmup: f64, length: f64) -> Option<f64> {
        (2.0 * length < warmup).then(|| warmup.midpoint(length))
    }

    pub(crate) fn look_midway(&mut self, now: f64, queues: Vec<QueueState>) {
        self.trends.midway = Some(now);
        self.trends.queues = queues.iter().map(|it| Trend { midway: it.cells, ..Trend::default() }).collect();
    }

    pub(crate) fn look(&mut self, now: f64, queues: Vec<QueueState>) {
        if self.looks == 0 {
            (self.began, self.last) = (now, queues.clone());
            self.trends.queues.resize(queues.len(), Trend::default());
        }
        for ((trend, state), last) in self.trends.queues.iter_mut().zip(&queues).zip(&self.last) {
            trend.cells.look(self.looks, state.cells, last.cells);
            trend.ages.look(self.looks, state.ages, last.ages);
            trend.sent += state.sent - last.sent;
        }
        if self.looks >= Self::LOOKS / 2 {
            self.trends.clock += now / (Self::LOOKS / 2) as f64;
        }
        (self.trends.span, self.looks, self.last) = (now - self.began, self.looks + 1, queues);
    }

    /// `None` unless all the looks were taken.
    pub(crate) fn finish(self) -> Option<Trends> {
        (self.looks == Self::LOOKS).then_some(self.trends)
    }
}
