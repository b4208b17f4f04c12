//! A limit on a loss or a delay, and how it is read from a result.

use crate::metrics::sizing::Measured;
use crate::metrics::{Estimate, Metric, Point};
use crate::scenario::{Scenario, limits};

/// An upper limit on a metric.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Target {
    pub(crate) measure: Measure,
    /// Over all cells if absent.
    pub(crate) class: Option<usize>,
    pub(crate) limit: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Measure {
    Loss,
    PacketLoss,
    ByteLoss,
    Delay,
    DelayP99,
    DelayP999,
}

impl Measure {
    pub(super) const ALL: [Self; 6] =
        [Self::Loss, Self::PacketLoss, Self::ByteLoss, Self::Delay, Self::DelayP99, Self::DelayP999];

    pub(super) fn metric(self) -> Metric {
        match self {
            Self::Loss => Metric::Loss,
            Self::PacketLoss => Metric::PacketLoss,
            Self::ByteLoss => Metric::ByteLoss,
            Self::Delay => Metric::Delay,
            Self::DelayP99 => Metric::DelayP99,
            Self::DelayP999 => Metric::DelayP999,
        }
    }
}

impl Target {
    pub(super) fn is_loss(&self) -> bool {
        self.measure.metric().is_loss()
    }

    pub(super) fn is_percentile(&self) -> bool {
        matches!(self.measure, Measure::DelayP99 | Measure::DelayP999)
    }

    /// Its path in a result.
    pub(super) fn path(&self) -> String {
        let name = self.measure.metric().name();
        self.class.map_or(name.to_owned(), |class| format!("classes.{class}.{name}"))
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
        let found = point.get(&self.path()).map(unbounded).or_else(|| self.starved_in(point));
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
            unit: scenario.units.time.clone().filter(|_| !self.is_loss()),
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
