//! The figures that only a fabric has, over replications.

use super::Reading;
use crate::metrics::{Estimate, FlowCounts, Metric, Metrics, Part};
use crate::stats::interval::Ratio;
use crate::stats::percentile::Tails;
use crate::stats::{Completions, Counts, FabricCounts, Prior};

/// A mean time needs so many completed flows. They must come from so many replications, or from all.
/// For a round it is also enough that every replication completes a flow.
const RESOLVING_REPLICATIONS: f64 = 6.0;
const RESOLVING_FLOWS: f64 = 20.0;
/// A percentile is known though this share of the flows beyond it did not finish.
const MOST_UNFINISHED: f64 = 0.05;

#[derive(Clone, Debug, Default)]
pub(super) struct CountsSummary {
    ratios: Vec<(Metric, Ratio)>,
    pub(super) flows: Option<FlowCounts>,
    /// Of their times, and of their slowdowns.
    tails: [Tails; 2],
    round_is_cut: bool,
    /// The largest of the replications' peaks of headroom.
    pub(super) most_headroom: Option<f64>,
    /// Empty if flows have one size.
    sizes: Vec<CountsSummary>,
}

impl CountsSummary {
    /// Adds a replication that was offered so many `packets`.
    pub(super) fn add(&mut self, counts: &FabricCounts, packets: f64) {
        let sums = counts.sums(packets);
        self.ratios.extend(sums[self.ratios.len()..].iter().map(|&(metric, _)| (metric, Ratio::default())));
        self.ratios.iter_mut().zip(sums).for_each(|((_, ratio), (_, [top, bottom]))| ratio.add(top, bottom));
        self.round_is_cut |= counts.round_is_cut;
        self.most_headroom = self.most_headroom.into_iter().chain(counts.headroom_peak).reduce(f64::max);
        if let Some(Completions { counts, times, slowdowns, .. }) = counts.completions() {
            self.flows.get_or_insert_default().add(counts);
            self.tails.iter_mut().zip([times, slowdowns]).for_each(|(tails, own)| tails.add(&own));
        }
        if counts.sizes.len() > 1 {
            self.sizes.resize(counts.sizes.len(), Self::default());
            for (summary, own) in self.sizes.iter_mut().zip(&counts.sizes) {
                summary.add(&FabricCounts { sizes: vec![own.clone()], ..FabricCounts::default() }, 0.0);
            }
        }
    }

    /// Adds its figures to `metrics`. The `prior` is in packets.
    pub(super) fn fill(&self, metrics: &mut Metrics, reading: &Reading<'_>, prior: Prior) {
        let FlowCounts { started, unfinished, .. } = self.flows.unwrap_or_default();
        // Flows that did not finish are the slow ones, so a figure without them is only a lower bound.
        let at_least = |found: Estimate, is_cut: bool| match is_cut {
            true => Estimate { high: None, unresolved: true, ..found },
            false => found,
        };
        let is_sampled = reading.evidence.counts != Counts::Replayed;
        let is_enough = |ratio: &Ratio| {
            (ratio.rests_on(RESOLVING_REPLICATIONS) && ratio.denominator >= RESOLVING_FLOWS)
                || (!is_sampled && ratio.rests_on(f64::INFINITY))
        };
        let has_few =
            self.ratios.iter().any(|(metric, ratio)| *metric == Metric::Completion && !is_enough(ratio));
        let if_known = |found: Estimate| if has_few { found.unknown() } else { found };
        for &(metric, ref ratio) in &self.ratios {
            let mean = |most| ratio.estimate(reading.level, 0.0, most).map(|found| reading.if_settled(found));
            let found = match metric {
                Metric::HeadroomLoss => reading.loss(ratio, prior),
                Metric::FlowLoss => reading.loss(ratio, Prior { episode: prior.flows, ..prior }),
                Metric::Utilization | Metric::Paused => mean(1.0),
                Metric::Round => mean(f64::INFINITY).map(|found| at_least(found, self.round_is_cut)),
                Metric::Completion | Metric::Slowdown => {
                    mean(f64::INFINITY).map(|found| at_least(if_known(found), unfinished > 0))
                }
                _ => mean(f64::INFINITY),
            };
            found.into_iter().for_each(|found| metrics.set(metric, found));
        }
        let percentiles = [Metric::CompletionP99, Metric::SlowdownP99];
        for ((metric, tails), steps) in percentiles.into_iter().zip(&self.tails).zip(Completions::STEPS) {
            let Some(found) = tails.percentile(0.99, reading.level, f64::from(is_sampled)) else { continue };
            // A histogram rounds to a step, and to three digits.
            let end = |at: u64, outward: f64| {
                (at as f64 + outward * (0.5 + (at as f64 / 1_024.0))).max(0.0) / steps
            };
            let (low, high) = (found.low.map(|at| end(at, -1.0)), found.high.map(|at| end(at, 1.0)));
            let found = Estimate {
                value: found.value as f64 / steps,
                low,
                high,
                unresolved: low.is_some() && high.is_none(),
            };
            let is_cut = unfinished as f64 > MOST_UNFINISHED * 0.01 * started as f64;
            metrics.set(
                metric,
                reading.if_settled(at_least(if is_sampled { found } else { if_known(found) }, is_cut)),
            );
        }
    }

    /// The sizes of which some flow started.
    pub(super) fn sizes(&self, names: &[String], reading: &Reading<'_>, prior: Prior) -> Vec<Part> {
        let part = |(summary, name): (&Self, &String)| {
            let mut part = Part { name: Some(name.clone()), flows: summary.flows, ..Part::default() };
            summary.fill(&mut part.metrics, reading, prior);
            part
        };
        self.sizes
            .iter()
            .zip(names)
            .filter(|(it, _)| it.flows.is_some_and(|flows| flows.started > 0))
            .map(part)
            .collect()
    }
}
