//! A limit on a loss, a time or another figure, and how it is read from a result.

use crate::metrics::sizing::Measured;
use crate::metrics::{Dimension, Estimate, Metric, Point};
use crate::scenario::{Flows, Scenario, limits};

/// A spell of pauses is taken to last this share of a warm-up. A run that saw none may have missed 3.7 on average.
const MISSED_PAUSES: f64 = 3.7 * 0.1;

/// An upper limit on a metric.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Target {
    pub(crate) measure: Measure,
    /// Over all cells if absent.
    pub(crate) class: Option<usize>,
    /// A target that has one has no class.
    pub(crate) part: Option<Part>,
    pub(crate) limit: f64,
}

/// A part of a fabric, by its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    Table(usize),
    Tier(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Measure {
    Loss,
    PacketLoss,
    ByteLoss,
    Delay,
    DelayP99,
    DelayP999,
    HeadroomLoss,
    FlowLoss,
    Completion,
    CompletionP99,
    Slowdown,
    SlowdownP99,
    Round,
    Paused,
}

impl Measure {
    pub(super) const OF_ANY_SWITCH: [Self; 6] =
        [Self::Loss, Self::PacketLoss, Self::ByteLoss, Self::Delay, Self::DelayP99, Self::DelayP999];
    pub(super) const OF_FLOWS: [Self; 8] = [
        Self::HeadroomLoss,
        Self::FlowLoss,
        Self::Completion,
        Self::CompletionP99,
        Self::Slowdown,
        Self::SlowdownP99,
        Self::Round,
        Self::Paused,
    ];

    pub(super) fn metric(self) -> Metric {
        match self {
            Self::Loss => Metric::Loss,
            Self::PacketLoss => Metric::PacketLoss,
            Self::ByteLoss => Metric::ByteLoss,
            Self::Delay => Metric::Delay,
            Self::DelayP99 => Metric::DelayP99,
            Self::DelayP999 => Metric::DelayP999,
            Self::HeadroomLoss => Metric::HeadroomLoss,
            Self::FlowLoss => Metric::FlowLoss,
            Self::Completion => Metric::Completion,
            Self::CompletionP99 => Metric::CompletionP99,
            Self::Slowdown => Metric::Slowdown,
            Self::SlowdownP99 => Metric::SlowdownP99,
            Self::Round => Metric::Round,
            Self::Paused => Metric::Paused,
        }
    }

    pub(super) fn is_share(self) -> bool {
        self.metric().is_loss() || self == Self::Paused
    }

    pub(super) fn is_time(self) -> bool {
        self.metric().dimension() == Some(Dimension::Seconds)
    }

    pub(super) fn is_of_flows(self) -> bool {
        Self::OF_FLOWS.contains(&self)
    }

    /// Whether it tells how long flows take. Those that lost a packet make it look better.
    pub(super) fn times_flows(self) -> bool {
        self.is_of_flows() && !self.is_share()
    }
}

impl Target {
    pub(super) fn is_loss(&self) -> bool {
        self.measure.metric().is_loss()
    }

    pub(super) fn is_percentile(&self) -> bool {
        self.measure.metric().is_percentile()
    }

    pub(super) fn is_overall(&self) -> bool {
        self.class.is_none() && self.part.is_none()
    }

    /// Whether it counts the traffic of a `class` that comes from a `table`.
    pub(super) fn counts(&self, class: usize, table: usize) -> bool {
        self.class.is_none_or(|own| own == class)
            && !matches!(self.part, Some(Part::Table(own)) if own != table)
    }

    /// The flows that it counts, of those that are sent.
    pub(super) fn flows<'a>(&self, scenario: &'a Scenario) -> Vec<&'a Flows> {
        let all = scenario.flows().iter().zip(&scenario.source_tables);
        all.filter(|&(flows, &table)| flows.sends() && self.counts(flows.class, table))
            .map(|it| it.0)
            .collect()
    }

    /// Its path in a result.
    pub(super) fn path(&self) -> String {
        let name = self.measure.metric().name();
        match (self.class, self.part) {
            (Some(class), _) => format!("classes.{class}.{name}"),
            (None, Some(Part::Table(table))) => format!("traffic.{table}.{name}"),
            (None, Some(Part::Tier(tier))) => format!("tiers.{tier}.{name}"),
            (None, None) => name.to_owned(),
        }
    }

    pub(super) fn found_in(&self, point: &Point) -> Option<Estimate> {
        // If no cell is sent, none is late.
        let nothing_sent = || {
            point
                .get(&Self { measure: Measure::Loss, ..*self }.path())
                .filter(|loss| loss.value > 1.0 - 1e-12)
        };
        // Too few long waits were seen to bound such a percentile.
        let unbounded = |it: Estimate| {
            if it.unresolved && self.is_percentile() { Estimate { high: None, ..it } } else { it }
        };
        let found = point.get(&self.path()).map(unbounded);
        if self.measure == Measure::Paused {
            return found.map(|found| with_missed_pauses(found, point));
        } else if self.measure.is_of_flows() {
            // No flow may have ended whole, and that meets no target.
            return found.or(Some(Estimate::between(0.0, 0.0, 0.0).unknown()));
        }
        let found = found.or_else(|| self.starved_in(point));
        found.or_else(|| nothing_sent().map(|_| Estimate::plain(0.0)))
    }

    /// The least delay of a class that holds cells and sends none: the time for which a run held one.
    fn starved_in(&self, point: &Point) -> Option<Estimate> {
        let metrics = &point.classes.get(self.class.filter(|_| !self.is_loss())?)?.metrics;
        let held = Some(metrics.occupancy?.value).filter(|&held| held > 0.0)?;
        let least = point.run.as_ref().map_or(limits::SLOTS as f64, |run| held.min(1.0) * run.slots);
        (metrics.throughput?.value == 0.0).then_some(Estimate {
            value: least,
            low: Some(least),
            high: None,
            unresolved: true,
        })
    }

    pub(super) fn held_against(&self, found: Estimate, scenario: &Scenario) -> Measured {
        let mut measured = Measured {
            metric: self.path(),
            class: self.class.and_then(|class| scenario.class_names.get(class).cloned()),
            unit: scenario.units.time.clone().filter(|_| self.measure.is_time()),
            limit: self.limit,
            found,
            met: false,
            decided: false,
        };
        measured.hold(found);
        measured
    }

    pub(super) fn in_words(&self, scenario: &Scenario) -> String {
        self.held_against(Estimate::plain(0.0), scenario).in_words(|limit| format!("{limit:?}"))
    }

    pub(super) fn is(&self, measured: &Measured) -> bool {
        measured.limit == self.limit && measured.metric == self.path()
    }
}

/// Replications that were hardly ever paused agree with each other, so their own interval is too narrow.
fn with_missed_pauses(found: Estimate, point: &Point) -> Estimate {
    let missed = point
        .run
        .as_ref()
        .map_or(0.0, |run| MISSED_PAUSES * run.warmup / (run.slots * run.replications as f64));
    match found.high {
        Some(high) if high < missed && found.low <= Some(0.0) => {
            Estimate { high: Some(missed), unresolved: true, ..found }
        }
        _ => found,
    }
}
