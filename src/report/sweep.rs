//! Figures of results: curves over a sweep, and distributions.

use std::collections::HashMap;

use serde_json::{Map, Value};

use super::figure::{Axis, Sample};
use super::units::{self, Common};
use super::{Block, Figure, number};
use crate::metrics::{Band, Estimate, Metric, Point, Quantity};

/// The number and unit that a swept value gives. What a user has named is text, whatever it looks like.
fn quantity(key: &str, value: &Value) -> Option<Quantity> {
    let last = key.rsplit('.').find(|step| step.parse::<usize>().is_err() && *step != "*");
    let is_name = matches!(last, Some("name" | "class" | "classes" | "file" | "hosts" | "columns"));
    Quantity::parse(value.as_str().filter(|_| !is_name)?).ok()
}

/// The values as numbers, if all are bare or all have units of one kind; then with the unit that they are in.
fn numbers<'a>(
    key: &str,
    values: impl Iterator<Item = &'a Value> + Clone,
) -> Option<(Vec<f64>, Option<String>)> {
    if let Some(bare) = values.clone().map(Value::as_f64).collect() {
        return Some((bare, None));
    }
    let all: Vec<Quantity> = values.map(|value| quantity(key, value)).collect::<Option<_>>()?;
    let unit = units::largest(all.iter().cloned())?;
    let in_unit = |given: &Quantity| (given.dimension == unit.dimension).then(|| given.value() / unit.factor);
    Some((all.iter().map(in_unit).collect::<Option<_>>()?, Some(unit.symbol)))
}

/// The x axis for a key with these values, and the position of each value on it.
pub(super) fn axis<'a>(key: &str, values: impl Iterator<Item = &'a Value> + Clone) -> (Axis, Vec<f64>) {
    if let Some((positions, symbol)) = numbers(key, values.clone()) {
        let (least, most) = (
            positions.iter().copied().fold(f64::MAX, f64::min),
            positions.iter().copied().fold(0.0, f64::max),
        );
        let bunched_low =
            positions.iter().filter(|&&position| position > most / 4.0).count() * 2 <= positions.len();
        let label = units::labelled(key, symbol.as_deref());
        return (Axis::new(&label, least > 0.0 && most >= 50.0 * least && bunched_low), positions);
    }
    let mut axis = Axis::new(key, false);
    let position = |value: &Value| {
        let name = number::parameter(value);
        let known = axis.categories.iter().position(|category| *category == name);
        known.unwrap_or_else(|| {
            axis.categories.push(name);
            axis.categories.len() - 1
        }) as f64
    };
    let positions = values.map(position).collect();
    (axis, positions)
}

/// The swept values of each point as a reader sees them: a table goes by its `name`, if that tells it from the others.
pub(super) fn named_parameters(points: &[&Point]) -> Vec<Map<String, Value>> {
    let mut all = Vec::from_iter(points.iter().map(|point| point.parameters.clone()));
    for key in points.first().into_iter().flat_map(|point| point.parameters.keys()) {
        let mut tables = HashMap::new();
        let mut has_its_own_name = |value: &Value| {
            value["name"]
                .as_str()
                .is_some_and(|name| tables.entry(name.to_owned()).or_insert(value.clone()) == value)
        };
        if all.iter().all(|parameters| has_its_own_name(&parameters[key])) {
            all.iter_mut().for_each(|parameters| parameters[key] = parameters[key]["name"].take());
        }
    }
    all
}

/// Swept values as a curve's name. Words speak for themselves; numbers need their key.
pub(super) fn family<'a>(values: impl Iterator<Item = (&'a String, &'a Value)>) -> String {
    let named = |(key, value): (&String, &Value)| match value {
        Value::String(_) | Value::Object(_) if quantity(key, value).is_none() => number::parameter(value),
        _ => format!("{} = {}", short_key(key), number::parameter(value)),
    };
    values.filter(|(_, value)| !value.is_null()).map(named).collect::<Vec<_>>().join(", ")
}

fn short_key(key: &str) -> &str {
    key.strip_prefix("traffic.").or_else(|| key.strip_prefix("switch.")).unwrap_or(key)
}

/// The swept key that makes the best x axis: a numeric one, with the most values.
fn x_key<'a>(points: &[&'a Point]) -> Option<&'a String> {
    let merit = |key: &&String| {
        let distinct: std::collections::HashSet<String> =
            points.iter().map(|point| point.parameters[*key].to_string()).collect();
        let is_numeric = numbers(key, points.iter().map(|point| &point.parameters[*key])).is_some();
        (distinct.len() > 1, is_numeric, distinct.len())
    };
    points.first()?.parameters.keys().max_by_key(merit).filter(|key| merit(key).0)
}

/// Metrics of one kind over the sweep, on the axis of the first. There is a curve for each that is present,
/// each method and each choice of the other swept keys.
fn curves(title: &str, points: &[&Point], metrics: &[Metric]) -> Option<Figure> {
    let key = x_key(points)?;
    let parameters = named_parameters(points);
    let (x, positions) = axis(short_key(key), parameters.iter().map(|parameters| &parameters[key]));
    let is_present = |metric: &Metric| points.iter().any(|point| point.metrics.get(*metric).is_some());
    let metrics = Vec::from_iter(metrics.iter().copied().filter(is_present));
    let (first, name) = (*metrics.first()?, |metric: Metric| metric.name().replace('_', " "));
    let unit = Common::of(first, points);
    let sample = |metric: Metric, index: usize| {
        let (point, x) = (points[index], positions[index]);
        let others = family(parameters[index].iter().filter(|(other, _)| *other != key));
        let names = [(metrics.len() > 1).then(|| name(metric)), Some(others).filter(|it| !it.is_empty())];
        Some(Sample {
            family: Vec::from_iter(names.into_iter().flatten()).join(", "),
            method: point.method.clone(),
            simulated: point.run.is_some(),
            x,
            y: point.metrics.get(metric)?.times(unit.factor(point)),
        })
    };
    let samples =
        metrics.iter().flat_map(|&metric| (0..points.len()).filter_map(move |index| sample(metric, index)));
    Some(Figure::of(title, x, Axis::new(&unit.label(&name(first)), first.is_loss()), samples))
}

/// The figure for `--plot`: the losses over the sweep, or for a single point its occupancy.
pub(super) fn main_figure(title: &str, points: &[&Point]) -> Option<Figure> {
    curves(title, points, &[Metric::Loss, Metric::PacketLoss, Metric::ByteLoss])
        .or_else(|| Spread::BOTH.into_iter().find_map(|spread| distribution(title, points, spread)))
}

/// One of the distributions of a point.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Spread {
    Occupancy,
    Delay,
}

impl Spread {
    pub(super) const BOTH: [Self; 2] = [Self::Occupancy, Self::Delay];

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
fn distribution(title: &str, points: &[&Point], spread: Spread) -> Option<Figure> {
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
    let x = Axis::new(&spread.label(&unit), false);
    (!samples.is_empty()).then(|| Figure::of(title, x, Axis::new("probability", true), samples))
}

fn embedded<const N: usize>(figures: [Option<Figure>; N]) -> impl Iterator<Item = Block> {
    figures.into_iter().flatten().map(|figure| Block::Figure { figure, file: String::new() })
}

/// Loss and delay over the sweep.
pub(super) fn sweep_figures(points: &[&Point]) -> impl Iterator<Item = Block> {
    // Under push-out the models give no delay, but the sojourn.
    let timing = if points.iter().all(|point| point.metrics.delay.is_some()) {
        ("Delay", Metric::Delay)
    } else {
        ("Sojourn", Metric::Sojourn)
    };
    let figures = [
        ("Loss", Metric::Loss),
        ("Packet loss", Metric::PacketLoss),
        ("Byte loss", Metric::ByteLoss),
        timing,
    ];
    embedded(figures.map(|(title, metric)| curves(title, points, &[metric])))
}

/// Occupancy and delay at one point.
pub(super) fn distribution_figures(methods: &[&Point]) -> impl Iterator<Item = Block> {
    embedded([
        distribution("Occupancy distribution", methods, Spread::Occupancy),
        distribution("Delay distribution", methods, Spread::Delay),
    ])
}
