//! How long each replication of a point warms up and measures.

use serde::{Deserialize, Serialize};

use crate::sim::run::setup::Setup;
use crate::sim::splitting::Thresholds;
use crate::stats::{Counts, Evidence};

/// How a point's replications are run. Checkpoints and shards store it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub(super) warmup: f64,
    pub(super) length: f64,
    /// Go on after `length` until the switch is empty, so that every cell of a trace has a fate.
    pub(super) drain: bool,
    /// The packets of a capture have their size on Ethernet, which they had not up to version 0.2.0.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) on_ethernet: bool,
    #[serde(rename = "ladder")]
    pub(super) thresholds: Option<Thresholds>,
    /// More replications would not resolve these losses.
    pub(super) unreached_classes: Vec<usize>,
    /// Splitting may miss much of the overall loss too.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) total_is_unreached: bool,
    pub(super) warnings: Vec<String>,
    /// No warm-up was found that is long enough.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) unsettled: bool,
    /// Slots that the splitting pilot simulated.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) pilot_slots: Option<u64>,
    /// The levels that it climbed, if it did not reach every class's loss.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) climbed_levels: Option<u8>,
}

/// Why replications of two plans are not samples of one thing.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(super) enum Mismatch {
    /// Intervals give each replication the same weight, and would be too narrow.
    #[error("their replications measure for different times ({0} and {1})")]
    Length(f64, f64),
    /// A rare loss has a bound if it was counted, and an interval if it was weighted.
    #[error("one used splitting and the other plain simulation")]
    Method,
    #[error("they replay different parts of the trace")]
    Stretch,
    #[error("one gives the capture's packets their size on Ethernet, and the other does not")]
    Sizes,
}

impl Plan {
    /// The plan by which to read the replications of both as one sample.
    ///
    /// Each has its own random numbers, and estimates the same long run after any warm-up that is long
    /// enough and with any levels. What either pilot doubted is doubted of the whole.
    pub(super) fn pooled_with(mut self, other: Self) -> Result<Self, Mismatch> {
        let Self {
            warmup,
            length,
            drain,
            on_ethernet,
            thresholds,
            unreached_classes,
            total_is_unreached,
            warnings,
            unsettled,
            pilot_slots,
            climbed_levels,
        } = other;
        if length != self.length {
            return Err(Mismatch::Length(self.length, length));
        }
        if thresholds.is_some() != self.thresholds.is_some() {
            return Err(Mismatch::Method);
        }
        if drain != self.drain {
            return Err(Mismatch::Stretch);
        }
        if on_ethernet != self.on_ethernet {
            return Err(Mismatch::Sizes);
        }
        let differ = warmup != self.warmup || thresholds != self.thresholds;
        let pooled = differ.then(|| {
            "the shards' pilots chose different warm-ups or levels, as other versions or platforms can: their replications are pooled, and the shortest warm-up is shown".to_owned()
        });
        for warning in warnings.into_iter().chain(pooled) {
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
        self.warmup = self.warmup.min(warmup);
        self.unreached_classes.extend(unreached_classes);
        self.unreached_classes.sort_unstable();
        self.unreached_classes.dedup();
        self.total_is_unreached |= total_is_unreached;
        self.unsettled |= unsettled;
        self.pilot_slots = self.pilot_slots.max(pilot_slots);
        self.climbed_levels = self.climbed_levels.into_iter().chain(climbed_levels).min();
        Ok(self)
    }

    /// Whether flow balance expects the queues to have filled by the middle of the measured time, and the
    /// links by its start.
    pub(super) fn has_time_to_fill(&self, setup: &Setup<'_>) -> bool {
        setup.congestion.fabric.as_ref().is_some_and(|load| !load.has_lasting_traffic())
            || (self.warmup + self.length / 2.0 >= setup.congestion.filling_time()
                && self.warmup >= setup.scenario.longest_link_time())
    }

    /// What is known of so many replications of this plan, apart from their counts.
    pub(super) fn evidence(&self, setup: &Setup<'_>, replications: u64, settled: bool) -> Evidence {
        let congestion = &setup.congestion;
        let (mut switches, mut end_to_end) = congestion.priors(self.length, replications);
        for priors in switches.iter_mut().chain([&mut end_to_end]).filter(|_| self.thresholds.is_some()) {
            priors.total.unreached = self.total_is_unreached;
            for (class, prior) in priors.classes.iter_mut().enumerate() {
                prior.unreached = self.unreached_classes.contains(&class);
            }
            for (group, prior) in setup.scenario.groups().iter().zip(&mut priors.origins) {
                prior.unreached = self.unreached_classes.contains(&group.class);
            }
        }
        Evidence {
            counts: match self.thresholds {
                _ if !settled && setup.scenario.fabric().is_some() => Counts::Cells,
                _ if setup.scenario.is_replay() || setup.counts_replications() => Counts::Replayed,
                None => Counts::Cells,
                Some(_) => Counts::Weights,
            },
            switches,
            end_to_end,
            bounds_hold: self.has_time_to_fill(setup) && congestion.unbounded_episodes().is_none(),
            settled,
            rare_burst: congestion.rare_burst(self.length, replications),
            phased: congestion.is_phased(self.length, replications),
            time_at_a_level: congestion.time_at_a_level(),
        }
    }
}

/// Up to two significant digits, which reads better in a report.
pub(super) fn round_up(length: f64) -> f64 {
    let exponent = length.log10().floor() - 1.0;
    let (digits, scale) = ((length / 10_f64.powf(exponent) - 1e-9).ceil(), 10_f64.powf(exponent.abs()));
    // A tenth is not exact, and 14 of them would print as 1.4000000000000001.
    let rounded = if exponent < 0.0 { digits / scale } else { digits * scale };
    if length > 0.0 { rounded } else { 0.0 }
}
