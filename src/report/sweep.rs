//! Figures of results: curves over a sweep, and distributions.

use serde_json::Value;

use super::figure::{Axis, Sample};
use super::{Block, Figure, number};
use crate::metrics::{Estimate, Metric, Point};

/// The x axis for a key with these values, and the position of each value on it.
pub(super) fn axis<'a>(key: &str, values: impl Iterator<Item = &'a Value> + Clone) -> (Axis, Vec<f64>) {
    if let Some(positions) = values.clone().map(Value::as_f64).collect::<Option<Vec<f64>>>() {
        let (least, most) = (
            positions.iter().copied().fold(f64::MAX, f64::min),
            positions.iter().copied().fold(0.0, f64::max),
        );
        let bunched_low =
            positions.iter().filter(|&&position| position > most / 4.0).count() * 2 <= positions.len();
        return (Axis::new(key, least > 0.0 && most >= 50.0 * least && bunched_low), positions);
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

/// Swept values as a curve's name. Words speak for themselves; numbers need their key.
pub(super) fn family<'a>(values: impl Iterator<Item = (&'a String, &'a Value)>) -> String {
    let named = |(key, value): (&String, &Value)| match value {
        Value::String(_) | Value::Object(_) => number::parameter(value),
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
        (distinct.len() > 1, points.iter().all(|point| point.parameters[*key].is_number()), distinct.len())
    };
    points.first()?.parameters.keys().max_by_key(merit).filter(|key| merit(key).0)
}

/// A metric over the sweep, with a curve for each method and each choice of the other swept keys.
pub(super) fn curves(title: &str, points: &[&Point], metric: Metric) -> Option<Figure> {
    let key = x_key(points)?;
    let (x, positions) = axis(short_key(key), points.iter().map(|point| &point.parameters[key]));
    let sample = |(point, x): (&&Point, f64)| {
        let family = family(point.parameters.iter().filter(|(other, _)| *other != key));
        Some(Sample {
            family,
            method: point.method.clone(),
            simulated: point.run.is_some(),
            x,
            y: point.metrics.get(metric)?,
        })
    };
    let y = Axis::new(&metric.name().replace('_', " "), matches!(metric, Metric::Loss | Metric::BatchLoss));
    Some(Figure::of(title, x, y, points.iter().zip(positions).filter_map(sample)))
        .filter(|figure| !figure.curves.is_empty())
}

/// The figure for `--plot`: the loss over the sweep, or for a single point its occupancy.
pub(super) fn main_figure(title: &str, points: &[&Point]) -> Option<Figure> {
    curves(title, points, Metric::Loss)
        .or_else(|| distribution(title, points, Spread::Occupancy))
        .or_else(|| distribution(title, points, Spread::Delay))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Spread {
    Occupancy,
    Delay,
}

/// A distribution by each method, down to where a simulation still sees it.
fn distribution(title: &str, points: &[&Point], spread: Spread) -> Option<Figure> {
    const MOST_POINTS: usize = 1_000;
    let values = |point: &&'_ Point| {
        if spread == Spread::Occupancy {
            point.occupancy_distribution.clone()
        } else {
            point.delay_distribution.clone()
        }
    };
    let floor = points
        .iter()
        .filter(|point| point.run.is_some())
        .flat_map(values)
        .filter(|&share| share > 0.0)
        .reduce(f64::min)
        .map_or(1e-30, |least| least / 10.0);
    let mut samples = Vec::new();
    for point in points {
        let (values, band) =
            (values(point), point.occupancy_intervals.as_ref().filter(|_| spread == Spread::Occupancy));
        let (stride, width) = (
            values.len().div_ceil(MOST_POINTS).max(1),
            point.delay_bin.filter(|_| spread == Spread::Delay).unwrap_or(1.0),
        );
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
    let x = Axis::new(if spread == Spread::Occupancy { "cells held" } else { "delay" }, false);
    (!samples.is_empty()).then(|| Figure::of(title, x, Axis::new("probability", true), samples))
}

fn embedded(figures: [Option<Figure>; 2]) -> impl Iterator<Item = Block> {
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
    embedded([curves("Loss", points, Metric::Loss), curves(timing.0, points, timing.1)])
}

/// Occupancy and delay at one point.
pub(super) fn distribution_figures(methods: &[&Point]) -> impl Iterator<Item = Block> {
    embedded([
        distribution("Occupancy distribution", methods, Spread::Occupancy),
        distribution("Delay distribution", methods, Spread::Delay),
    ])
}
