//! Bursts of any source, by their size, duration and frequency.

/// One way in which a group departs from its mean.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Burst {
    /// The cells that it brings.
    pub(crate) cells: f64,
    /// The mean of those that go past a level which it reaches. A geometric burst has no memory, so all do.
    pub(crate) overshoot: f64,
    /// 0 for a batch.
    pub(crate) duration: f64,
    /// How many begin in a slot.
    pub(crate) frequency: f64,
}

impl Burst {
    pub(super) fn geometric(cells: f64, duration: f64, frequency: f64) -> Self {
        Self { cells, overshoot: cells, duration, frequency }
    }

    /// How many are expected in so many replications, each of which may begin in the middle of one.
    pub(crate) fn count(&self, length: f64, replications: u64) -> f64 {
        self.frequency * (length + self.duration) * replications as f64
    }
}
