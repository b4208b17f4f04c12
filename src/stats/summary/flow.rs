//! The metrics of a port, class or circuit over replications.

use super::Reading;
use crate::metrics::{Band, Estimate, Metrics};
use crate::stats::interval::{self, Mean, Ratio};
use crate::stats::{Flow, Histogram, Levels, SwitchTally, loss};

const PERCENTILES: [f64; 4] = [0.5, 0.9, 0.99, 0.999];

#[derive(Clone, Debug, Default)]
pub(super) struct FlowSummary {
    pub(super) loss: Ratio,
    batch_loss: Ratio,
    throughput: Ratio,
    occupancy: Ratio,
    delay: Ratio,
    sojourn: Ratio,
    delays: Histogram,
    percentiles: [Mean; 4],
}

impl FlowSummary {
    /// Adds a replication; throughput is shared out over `outlets` ports.
    pub(super) fn add(&mut self, flow: &Flow, time: f64, outlets: usize) {
        self.loss.add(flow.cells.lost, flow.cells.offered);
        self.batch_loss.add(flow.batches.lost, flow.batches.offered);
        self.throughput.add(flow.sent, time * outlets as f64);
        self.occupancy.add(flow.held, time);
        self.delay.add(flow.waited, flow.sent);
        self.sojourn.add(flow.held, flow.cells.offered);
        self.delays.merge(&flow.delays);
        for (spread, share) in self.percentiles.iter_mut().zip(PERCENTILES) {
            if let Some(ticks) = flow.delays.quantile(share) {
                spread.add(ticks as f64);
            }
        }
    }

    pub(super) fn sent(&self) -> f64 {
        self.throughput.numerator
    }

    pub(super) fn metrics(&self, reading: &Reading, with_batches: bool) -> Metrics {
        let mean = |ratio: &Ratio| ratio.estimate(reading.t, f64::INFINITY);
        let loss = |ratio| loss::estimate(ratio, reading.t, reading.confidence, reading.evidence);
        let [delay_p50, delay_p90, delay_p99, delay_p999] =
            std::array::from_fn(|index| self.percentile(index, reading));
        Metrics {
            loss: loss(&self.loss),
            batch_loss: with_batches.then(|| loss(&self.batch_loss)).flatten(),
            throughput: mean(&self.throughput),
            utilization: None,
            occupancy: mean(&self.occupancy),
            delay: mean(&self.delay),
            delay_p50,
            delay_p90,
            delay_p99,
            delay_p999,
            sojourn: mean(&self.sojourn),
        }
    }

    /// The percentile of all replications together, with an interval from their separate
    /// percentiles, widened to whole ticks.
    fn percentile(&self, index: usize, reading: &Reading) -> Option<Estimate> {
        let ticks = self.delays.quantile(PERCENTILES[index])? as f64;
        let estimate =
            interval::estimate(ticks, self.percentiles[index].standard_error(), reading.t, f64::INFINITY);
        Some(Estimate {
            value: ticks * reading.tick,
            low: estimate.low.map(|low| low.floor() * reading.tick),
            high: estimate.high.map(|high| high.ceil() * reading.tick),
            unresolved: false,
        })
    }

    /// The share of sent cells in each bin of `ticks` ticks; the entry at `last` takes all beyond.
    pub(super) fn delay_distribution(&self, ticks: u64, last: usize) -> Vec<f64> {
        let mut bins = Levels::up_to(last);
        for (value, count) in self.delays.counts() {
            bins.add((value / ticks) as usize, count as f64);
        }
        let total = self.delays.total() as f64;
        bins.time.iter().map(|count| count / total).collect()
    }
}

/// A distribution over replications.
#[derive(Clone, Debug, Default)]
pub(super) struct LevelsSummary {
    shares: Vec<Mean>,
    replications: f64,
    time: f64,
}

impl LevelsSummary {
    pub(super) fn add(&mut self, levels: &Levels, time: f64) {
        self.shares.resize(self.shares.len().max(levels.time.len()), Mean::of_zeros(self.replications));
        for (level, share) in self.shares.iter_mut().enumerate() {
            share.add(levels.time.get(level).map_or(0.0, |spent| spent / time));
        }
        self.replications += 1.0;
        self.time += time;
    }

    /// Whether levels were folded into the entry at `last`.
    pub(super) fn is_cut(&self, last: usize, capacity: u64) -> bool {
        self.shares.len() > last && capacity > last as u64
    }

    /// The share of time above level 0.
    pub(super) fn busy(&self, reading: &Reading) -> Estimate {
        let idle = self.shares.first().copied().unwrap_or_default();
        interval::estimate((1.0 - idle.mean).max(0.0), idle.standard_error(), reading.t, 1.0)
    }

    /// The distribution, filled up to `capacity` if `lists` such lists stay small.
    pub(super) fn distribution(
        &self,
        capacity: u64,
        lists: usize,
        reading: &Reading,
    ) -> (Vec<f64>, Option<Band>) {
        let small = capacity.saturating_mul(lists as u64) <= SwitchTally::LAST_OCCUPANCY as u64 / 16;
        let length = if small { capacity as usize + 1 } else { 0 }.max(self.shares.len());
        // A level that was never seen is not known to be impossible.
        let unseen = (-(0.5 - reading.confidence / 2.0).ln() * reading.bin_time / self.time).min(1.0);
        let (mut values, mut band) = (Vec::new(), Band::default());
        for level in 0..length {
            let share = self.shares.get(level).copied().unwrap_or_default();
            let estimate = interval::estimate(share.mean, share.standard_error(), reading.t, 1.0);
            values.push(estimate.value);
            band.low.extend(estimate.low);
            band.high.extend(estimate.high.map(|high| high.max(unseen)));
        }
        (values, reading.t.map(|_| band))
    }
}
