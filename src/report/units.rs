//! One unit for a column or an axis, whose points may differ in buffer, cell size and line rate.

use super::{Parts, number};
use crate::metrics::{Dimension, Estimate, Metric, Metrics, Point, Quantity, Unit};

/// The unit in which several points show one kind of figure.
pub(super) struct Common(Option<Quantity>);

/// The unit that a point asks for, and the bytes, seconds or bits per second in its own cell, slot or
/// cell per slot.
fn own(point: &Point, dimension: Dimension) -> (Option<&Unit>, Option<f64>) {
    let (bytes, seconds) = (point.cell_bytes.map(f64::from), point.slot_seconds);
    match dimension {
        Dimension::Bytes => (point.units.size.as_ref(), bytes),
        Dimension::Seconds => (point.units.time.as_ref(), seconds),
        Dimension::BitsPerSecond => {
            (point.units.rate.as_ref(), bytes.zip(seconds).map(|(bytes, seconds)| 8.0 * bytes / seconds))
        }
        Dimension::Cells | Dimension::Slots => (None, None),
    }
}

/// Of several units, the one that is used for all.
pub(super) fn largest(units: impl Iterator<Item = Quantity>) -> Option<Quantity> {
    units.reduce(|best, unit| if unit.factor > best.factor { unit } else { best })
}

/// A name with its unit, if it has one.
pub(super) fn labelled(name: &str, symbol: Option<&str>) -> String {
    symbol.map_or(name.to_owned(), |symbol| format!("{name} ({symbol})"))
}

impl Common {
    /// Figures stay in cells and slots unless every point can be converted.
    pub(super) fn of(metric: Metric, points: &[&Point]) -> Self {
        Self(metric.dimension().and_then(|dimension| {
            let mut symbols = Vec::new();
            for (unit, size) in points.iter().map(|point| own(point, dimension)) {
                size?;
                symbols.extend(unit.map(|unit| &unit.symbol).filter(|symbol| !symbols.contains(symbol)));
            }
            largest(symbols.into_iter().filter_map(|symbol| Quantity::parse(&format!("1 {symbol}")).ok()))
        }))
    }

    pub(super) fn symbol(&self) -> Option<&str> {
        self.0.as_ref().map(|unit| unit.symbol.as_str())
    }

    pub(super) fn label(&self, name: &str) -> String {
        labelled(name, self.symbol())
    }

    /// What a figure of `point` is multiplied by.
    pub(super) fn factor(&self, point: &Point) -> f64 {
        self.0.as_ref().and_then(|unit| Some(own(point, unit.dimension).1? / unit.factor)).unwrap_or(1.0)
    }
}

/// The unit of a figure of `points`, or of their `parts`: the scenario's, or else in cells and slots.
pub(super) fn in_words(metric: Metric, unit: &Common, points: &[&Point], parts: Option<Parts>) -> String {
    let is_continuous =
        |point: &&Point| point.delay_bin.is_some() || point.scenario["switch"]["clock"] == "continuous";
    let slot = if points.iter().any(is_continuous) { "time unit" } else { "slot" };
    let outlet = match parts {
        None if points.iter().any(|point| !point.circuits.is_empty()) => " per circuit",
        None if points.iter().any(|point| point.has_hosts()) => " per host",
        None | Some(Parts::Switch | Parts::Tier) => " per port",
        Some(Parts::Class | Parts::Port | Parts::Input | Parts::Circuit | Parts::Table | Parts::Size) => "",
    };
    match (metric, unit.symbol()) {
        (Metric::Throughput, Some(symbol)) => format!("{symbol}{outlet}"),
        (_, Some(symbol)) => symbol.to_owned(),
        (Metric::Loss, _) => "share of cells".to_owned(),
        (Metric::BatchLoss, _) => "share of batches".to_owned(),
        (Metric::FlowLoss, _) => "share of flows".to_owned(),
        (Metric::Slowdown | Metric::SlowdownP99, _) => "times the time alone".to_owned(),
        (Metric::PacketLoss | Metric::HeadroomLoss, _) => "share of packets".to_owned(),
        (Metric::ByteLoss, _) => "share of bytes".to_owned(),
        (Metric::Utilization | Metric::Paused, _) => "share of time".to_owned(),
        (Metric::Throughput, _) => format!("cells{outlet} per {slot}"),
        (Metric::Occupancy | Metric::Peak | Metric::HeadroomPeak, _) => "cells".to_owned(),
        (
            Metric::Delay
            | Metric::DelayP50
            | Metric::DelayP90
            | Metric::DelayP99
            | Metric::DelayP999
            | Metric::Sojourn
            | Metric::Completion
            | Metric::CompletionP99
            | Metric::Round,
            _,
        ) => {
            format!("{slot}s")
        }
    }
}

pub(super) fn spelt_out(metric: Metric) -> String {
    metric.name().replace('_', " ")
}

/// The label of an axis.
pub(super) fn described(metric: Metric, unit: &Common, points: &[&Point], parts: Option<Parts>) -> String {
    labelled(&spelt_out(metric), Some(&in_words(metric, unit, points, parts)))
}

/// The units of those columns whose headings do not give them.
pub(super) fn note<'a>(
    columns: impl Iterator<Item = &'a Column>,
    points: &[&Point],
    parts: Option<Parts>,
) -> String {
    let bare = columns.filter(|column| column.unit.symbol().is_none() && column.metric.dimension().is_some());
    let mut units = Vec::from_iter(bare.map(|column| {
        let name = column.metric.name().split('_').next().unwrap_or_default();
        format!("{name} in {}", column.unit_in_words(points, parts))
    }));
    units.dedup();
    if units.is_empty() { String::new() } else { format!("Units: {}.", units.join("; ")) }
}

/// A metric as a table shows it.
pub(super) struct Column {
    pub(super) metric: Metric,
    unit: Common,
}

impl Column {
    pub(super) fn new(metric: Metric, points: &[&Point]) -> Self {
        Self { metric, unit: Common::of(metric, points) }
    }

    pub(super) fn heading(&self) -> String {
        self.unit.label(self.metric.name())
    }

    pub(super) fn unit_in_words(&self, points: &[&Point], parts: Option<Parts>) -> String {
        in_words(self.metric, &self.unit, points, parts)
    }

    /// What a figure of `point` is multiplied by.
    pub(super) fn factor(&self, point: &Point) -> f64 {
        self.unit.factor(point)
    }

    /// Its entry for the `metrics` of `point`, or of one of its parts.
    pub(super) fn entry(&self, point: &Point, metrics: &Metrics) -> String {
        match metrics.get(self.metric).map(|found| found.times(self.unit.factor(point))) {
            None => String::new(),
            // Such a mean has no bounds.
            Some(Estimate { unresolved: true, value, low, .. })
                if !self.metric.is_loss() && low <= Some(0.0) =>
            {
                format!("unresolved, {} in this run", number::significant(value, 3))
            }
            Some(found) if self.metric.is_percentile() => number::percentile(found),
            Some(found) => number::estimate(found),
        }
    }
}
