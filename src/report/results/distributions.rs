//! The distributions of occupancy and delay.

use crate::metrics::{Band, Estimate, Metric, Point};
use crate::report::figure::{Axis, Sample};
use crate::report::units::{self, Common};
use crate::report::{Block, Figure, Table, number};

/// One of the distributions of a point.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Spread {
    Occupancy,
    Delay,
}

impl Spread {
    pub(super) const BOTH: [Self; 2] = [Self::Occupancy, Self::Delay];

    fn title(self) -> &'static str {
        match self {
            Self::Occupancy => "Occupancy distribution",
            Self::Delay => "Delay distribution",
        }
    }

    pub(super) fn of(self, point: &Point) -> (&[f64], Option<&Band>) {
        match self {
            Self::Occupancy => (&point.occupancy_distribution, point.occupancy_intervals.as_ref()),
            Self::Delay => (&point.delay_distribution, None),
        }
    }

    pub(super) fn unit(self, points: &[&Point]) -> Common {
        Common::of(if self == Self::Occupancy { Metric::Occupancy } else { Metric::Delay }, points)
    }

    /// From one entry to the next.
    pub(super) fn width(self, point: &Point, unit: &Common) -> f64 {
        point.delay_bin.filter(|_| self == Self::Delay).unwrap_or(1.0) * unit.factor(point)
    }

    pub(super) fn label(self, unit: &Common) -> String {
        match (self, unit.symbol()) {
            (Self::Occupancy, None) => "cells held".to_owned(),
            (Self::Occupancy, Some(_)) => unit.label("occupancy"),
            (Self::Delay, _) => unit.label("delay"),
        }
    }
}

/// A distribution by each method, down to where a simulation still sees it.
pub(super) fn distribution(title: &str, points: &[&Point], spread: Spread) -> Option<Figure> {
    const MOST_POINTS: usize = 1_000;
    let unit = spread.unit(points);
    let floor = points
        .iter()
        .filter(|point| point.run.is_some())
        .flat_map(|point| spread.of(point).0.iter().copied())
        .filter(|&share| share > 0.0)
        .reduce(f64::min)
        .map_or(1e-30, |least| least / 10.0);
    let mut samples = Vec::new();
    for point in points {
        let (values, band) = spread.of(point);
        let (stride, width) = (values.len().div_ceil(MOST_POINTS).max(1), spread.width(point, &unit));
        // The last entry is always drawn: it is the full buffer.
        let drawn = values
            .iter()
            .enumerate()
            .filter(|&(level, &share)| share >= floor && (level % stride == 0 || level + 1 == values.len()));
        samples.extend(drawn.map(|(level, &share)| Sample {
            family: String::new(),
            method: point.method.clone(),
            simulated: point.run.is_some() && values.len() <= 100,
            x: level as f64 * width,
            y: band.map_or(Estimate::plain(share), |band| {
                Estimate::between(share, band.low[level], band.high[level])
            }),
        }));
    }
    let label = match spread {
        Spread::Occupancy => units::described(Metric::Occupancy, &unit, points, None),
        Spread::Delay => units::described(Metric::Delay, &unit, points, None),
    };
    let x = Axis::new(&label, false);
    (!samples.is_empty()).then(|| {
        Figure::of(title, x, Axis::new("probability", true), samples).naming_a_lone_approximation(points)
    })
}

pub(super) fn distribution_table(point: &Point, spread: Spread, unit: &Common) -> Option<Block> {
    let ((values, band), width) = (spread.of(point), spread.width(point, unit));
    // Enough to tell a million levels apart.
    let digits = if unit.symbol().is_some() { 7 } else { 9 };
    let mut table = Table::new([&spread.label(unit), "probability"]).titled(spread.title());
    for (level, &share) in values.iter().enumerate().filter(|&(_, &share)| share > 0.0) {
        let estimate = band.map_or(Estimate::plain(share), |band| {
            Estimate::between(share, band.low[level], band.high[level])
        });
        table.row([number::significant(level as f64 * width, digits), number::estimate(estimate)]);
    }
    (!table.rows.is_empty()).then(|| table.into())
}

/// Occupancy and delay at one point, by each method.
pub(in crate::report) fn distribution_figures(methods: &[&Point]) -> impl Iterator<Item = Block> + use<> {
    let figures = Spread::BOTH.map(|spread| distribution(spread.title(), methods, spread));
    figures.into_iter().flatten().map(Block::from)
}
