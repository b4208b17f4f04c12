//! One unit for a column or an axis, whose points may differ in buffer, cell size and line rate.

use super::number;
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

    /// Its entry for the `metrics` of `point`, or of one of its parts.
    pub(super) fn entry(&self, point: &Point, metrics: &Metrics) -> String {
        let is_percentile =
            matches!(self.metric, Metric::DelayP50 | Metric::DelayP90 | Metric::DelayP99 | Metric::DelayP999);
        match metrics.get(self.metric).map(|found| found.times(self.unit.factor(point))) {
            None => String::new(),
            // The bounds of such a mean are only the switch's limits.
            Some(Estimate { unresolved: true, value, low, .. })
                if !self.metric.is_loss() && low <= Some(0.0) =>
            {
                format!("unresolved, {} in this run", number::significant(value, 3))
            }
            Some(found) if is_percentile => number::percentile(found),
            Some(found) => number::estimate(found),
        }
    }
}
