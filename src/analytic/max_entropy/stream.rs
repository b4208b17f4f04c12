//! GGeo streams of cells, and the flow formulae of section 5.
//!
//! The paper describes a stream by its rate and SCV. With e = (SCV + rate - 1) / 2, the mean number
//! of cells that follow the first of a batch, its formulae are shorter and need no subtraction.

use crate::analytic::NotApplicable;
use crate::scenario::{GGeo, Source};

/// The most that the chance of a batch in a slot may be. At 1 a unit port never drains.
const BUSIEST: f64 = 1.0 - 1e-6;

#[derive(Clone, Copy, Debug)]
pub(super) struct Stream {
    /// Cells per slot, of all the copies together.
    pub(super) rate: f64,
    /// e: the mean batch, less one.
    pub(super) extra: f64,
    /// The independent sources behind it.
    pub(super) copies: usize,
}

impl Stream {
    pub(super) fn of(source: &Source, copies: usize) -> Result<Self, NotApplicable> {
        let one = match *source {
            Source::Bernoulli { load } => Self { rate: load, extra: 0.0, copies: 1 },
            Source::GGeo(law) => law.into(),
            _ => return Err(NotApplicable::because("it needs ggeo or bernoulli traffic")),
        };
        Ok(Self { rate: one.rate * copies as f64, copies, ..one })
    }

    /// tau: the chance that a cell is the last of its batch.
    pub(super) fn ending(self) -> f64 {
        1.0 / (1.0 + self.extra)
    }

    /// 1 - tau.
    pub(super) fn going_on(self) -> f64 {
        self.extra / (1.0 + self.extra)
    }

    /// sigma: batches per slot.
    pub(super) fn batches(self) -> f64 {
        self.rate * self.ending()
    }

    pub(super) fn is_saturated(self) -> bool {
        self.batches() > BUSIEST
    }

    /// Each cell is kept with probability `share` (eqs. 5.5, 5.14 and 5.15).
    pub(super) fn thinned(self, share: f64) -> Self {
        Self { rate: self.rate * share, extra: self.extra * share, ..self }
    }

    /// Eqs. 5.8 and 5.10: rates of cells and of batches both add up. Absent if there are no cells.
    pub(super) fn merge(streams: impl Iterator<Item = Self> + Clone) -> Option<Self> {
        let sum = |of: fn(Self) -> f64| streams.clone().map(of).sum::<f64>();
        let rate = Some(sum(|stream| stream.rate)).filter(|&rate| rate > 0.0)?;
        let merged = Self {
            rate,
            extra: sum(|stream| stream.rate * stream.going_on()) / sum(Self::batches),
            copies: 1,
        };
        Some(match merged.is_saturated() {
            false => merged,
            // Larger batches would turn a steady cell a slot into a queue that wanders.
            true if rate < 1.0 + 1e-9 => Self { rate: BUSIEST / merged.ending(), ..merged },
            true => Self { extra: rate / BUSIEST - 1.0, ..merged },
        })
    }

    /// Eq. 5.12: e of what leaves an unlimited queue with these arrivals.
    pub(super) fn extra_on_leaving(self, service: Self) -> f64 {
        let busy = (self.rate / service.rate).min(1.0);
        busy * busy * service.extra + (1.0 - busy) * self.extra
    }
}

impl From<GGeo> for Stream {
    fn from(law: GGeo) -> Self {
        Self { rate: law.rate, extra: 1.0 / law.tau() - 1.0, copies: 1 }
    }
}

/// Whether merging hides much of what makes cells queue. It keeps the pairs of cells that share a
/// batch, and drops the pairs from different sources that meet in a slot.
pub(super) fn merging_misleads(streams: &[Stream]) -> bool {
    let (mut rate, mut kept, mut own) = (0.0, 0.0, 0.0);
    for stream in streams {
        rate += stream.rate;
        kept += 2.0 * stream.rate * stream.extra;
        own += stream.rate * stream.rate / stream.copies as f64;
    }
    rate * rate - own > 0.25 * kept
}
