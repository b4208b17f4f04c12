//! What a replication counts only in a fabric: pauses, peaks, and the times of flows.

use serde::{Deserialize, Serialize};

use super::Histogram;
use crate::metrics::{FlowCounts, Metric};

/// What more a [`Flow`](super::Flow) of cells has in a fabric. Times are in slots.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct FabricCounts {
    /// Of ports.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) busy: Option<Share>,
    /// Of the switches' ports: the most cells that one held.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) peak: Option<f64>,
    /// Of inputs that can pause, or of the senders behind them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) paused: Option<Share>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) headroom_peak: Option<f64>,
    /// In packets; absent where nothing pauses.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) headroom_drops: Option<f64>,
    /// Of a round's flows: from its start to the end of the last.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) round: Option<f64>,
    /// Some of those did not end.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) round_is_cut: bool,
    /// By size; empty unless there are flows that end.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) sizes: Vec<Completions>,
}

/// Some of a time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Share {
    pub(crate) part: f64,
    pub(crate) whole: f64,
}

impl Share {
    pub(crate) fn plus(self, other: Self) -> Self {
        Self { part: self.part + other.part, whole: self.whole + other.whole }
    }
}

/// Flows, and the times of those that completed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Completions {
    pub(crate) counts: FlowCounts,
    /// Summed, and one by one in [`Self::STEPS`].
    pub(crate) time: f64,
    pub(crate) slowdown: f64,
    pub(crate) times: Histogram,
    pub(crate) slowdowns: Histogram,
}

impl Completions {
    /// Of a histogram, in a slot and in a slowdown of 1.
    pub(super) const STEPS: [f64; 2] = [16.0, 1_024.0];

    /// One to count in. Its short times are counted one by one, which is quick.
    pub(crate) fn blank() -> Self {
        let histogram = || Histogram::exact_below(1 << 13);
        Self { times: histogram(), slowdowns: histogram(), ..Self::default() }
    }

    #[inline]
    pub(crate) fn complete(&mut self, slots: f64, slowdown: f64) {
        self.counts.completed += 1;
        (self.time, self.slowdown) = (self.time + slots, self.slowdown + slowdown);
        self.times.add((slots * Self::STEPS[0] + 0.5) as i64 as u64, 1);
        self.slowdowns.add((slowdown * Self::STEPS[1] + 0.5) as i64 as u64, 1);
    }

    fn add(&mut self, other: &Self) {
        self.counts.add(other.counts);
        (self.time, self.slowdown) = (self.time + other.time, self.slowdown + other.slowdown);
        self.times.merge(&other.times);
        self.slowdowns.merge(&other.slowdowns);
    }
}

/// Both together, or the one that there is.
fn join<T: Copy>(own: &mut Option<T>, other: Option<T>, together: impl Fn(T, T) -> T) {
    *own = own.iter().copied().chain(other).reduce(together);
}

impl FabricCounts {
    pub(super) fn add(&mut self, other: &Self) {
        join(&mut self.busy, other.busy, Share::plus);
        join(&mut self.paused, other.paused, Share::plus);
        join(&mut self.peak, other.peak, f64::max);
        join(&mut self.headroom_peak, other.headroom_peak, f64::max);
        join(&mut self.headroom_drops, other.headroom_drops, |a, b| a + b);
        join(&mut self.round, other.round, f64::max);
        self.round_is_cut |= other.round_is_cut;
        self.sizes.resize(self.sizes.len().max(other.sizes.len()), Completions::default());
        self.sizes.iter_mut().zip(&other.sizes).for_each(|(own, other)| own.add(other));
    }

    /// Those of every size together, if it has flows that end.
    pub(super) fn completions(&self) -> Option<Completions> {
        let (first, others) = self.sizes.split_first()?;
        let mut all = first.clone();
        others.iter().for_each(|other| all.add(other));
        Some(all)
    }

    /// The numerator and denominator of each of its figures that is a ratio of totals. So many `packets` were offered.
    pub(super) fn sums(&self, packets: f64) -> Vec<(Metric, [f64; 2])> {
        let (share, mean) = (|it: Share| [it.part, it.whole], |it: f64| [it, 1.0]);
        let of_flows = |count: fn(&Completions) -> [f64; 2]| {
            self.sizes.iter().map(count).reduce(|a, b| [a[0] + b[0], a[1] + b[1]])
        };
        let all = [
            (Metric::Utilization, self.busy.map(share)),
            (Metric::Paused, self.paused.map(share)),
            (Metric::Peak, self.peak.map(mean)),
            (Metric::HeadroomPeak, self.headroom_peak.map(mean)),
            (Metric::HeadroomLoss, self.headroom_drops.map(|drops| [drops, packets])),
            (Metric::Round, self.round.map(mean)),
            (Metric::Completion, of_flows(|it| [it.time, it.counts.completed as f64])),
            (Metric::Slowdown, of_flows(|it| [it.slowdown, it.counts.completed as f64])),
            (
                Metric::FlowLoss,
                of_flows(|it| {
                    [it.counts.damaged, it.counts.started - it.counts.unfinished].map(|n| n as f64)
                }),
            ),
        ];
        all.into_iter().filter_map(|(metric, sums)| Some((metric, sums?))).collect()
    }
}
