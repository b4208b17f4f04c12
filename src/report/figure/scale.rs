//! Maps values to positions, and picks round ticks.

use super::Axis;
use crate::report::number::significant;

pub(super) struct Scale {
    log: bool,
    /// The ends, as logarithms on a log axis.
    low: f64,
    high: f64,
    /// The positions of the ends.
    from: f32,
    to: f32,
    pub(super) ticks: Vec<Tick>,
}

pub(super) struct Tick {
    pub(super) value: f64,
    pub(super) label: Label,
}

pub(super) enum Label {
    None,
    Text(String),
    PowerOfTen(i32),
}

impl Scale {
    /// A scale that holds `values`. A log axis with nothing positive to show becomes linear.
    pub(super) fn new(axis: &Axis, values: &[f64], from: f32, to: f32) -> Self {
        let log = axis.log && values.iter().any(|&value| value > 0.0);
        let shown = values
            .iter()
            .filter(|&&value| !log || value > 0.0)
            .map(|value| if log { value.log10() } else { *value });
        let (least, most) = shown
            .fold(None, |ends: Option<(f64, f64)>, value| {
                Some(ends.map_or((value, value), |(a, b)| (a.min(value), b.max(value))))
            })
            .unwrap_or((0.0, 1.0));
        let (low, high, ticks) = if !axis.categories.is_empty() {
            let ticks = axis
                .categories
                .iter()
                .enumerate()
                .map(|(index, name)| Tick { value: index as f64, label: Label::Text(name.clone()) });
            (-0.5, axis.categories.len() as f64 - 0.5, ticks.collect())
        } else if log {
            decades(least, most)
        } else {
            steps(least, most, values.iter().all(|value| value.fract() == 0.0))
        };
        Self { log, low, high, from, to, ticks }
    }

    pub(super) fn shows(&self, value: f64) -> bool {
        !self.log || value > 0.0
    }

    /// A value that is off the scale, as 0 is on a log axis, goes to its edge.
    pub(super) fn at(&self, value: f64) -> f32 {
        let value = if self.log { value.max(f64::MIN_POSITIVE).log10() } else { value };
        self.from
            + (self.to - self.from) * ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0) as f32
    }
}

/// A linear scale with ticks at multiples of 1, 2 or 5 times a power of ten; `whole` values get whole ticks.
fn steps(least: f64, most: f64, whole: bool) -> (f64, f64, Vec<Tick>) {
    let flat = most - least <= 1e-6 * most.abs().max(least.abs());
    let margin = if !flat {
        0.0
    } else if most == 0.0 {
        1.0
    } else {
        most.abs() / 10.0
    };
    let (least, most) = (least - margin, most + margin);
    let power = 10_f64.powf(((most - least) / 7.0).log10().floor());
    let step = [1.0, 2.0, 5.0]
        .map(|factor| factor * power)
        .into_iter()
        .find(|step| (most - least) / step <= 8.0)
        .unwrap_or(10.0 * power);
    let step = if whole { step.max(1.0) } else { step };
    let (first, last) = ((least / step + 1e-6).floor(), (most / step - 1e-6).ceil());
    let ticks = (first as i64..=last as i64)
        .map(|index| index as f64 * step)
        .map(|value| Tick { value, label: Label::Text(significant(value, 9)) });
    (first * step, last * step, ticks.collect())
}

/// A log scale. Over a short range its ends need not be whole decades, and 2 and 5 are named too.
fn decades(least: f64, most: f64) -> (f64, f64, Vec<Tick>) {
    let short = most - least < 1.5;
    let round_values = (least.floor() as i32 - 1..=most.ceil() as i32 + 1)
        .flat_map(|power| [1.0_f64, 2.0, 5.0].map(|factor| f64::from(power) + factor.log10()));
    let ends = round_values.filter(|end| short || end.fract() == 0.0);
    let low = ends.clone().filter(|&end| end <= least + 1e-9).fold(f64::MIN, f64::max);
    let high = ends.filter(|&end| end >= most - 1e-9 && end > low).fold(f64::MAX, f64::min);
    let every = ((high - low) / 9.0).ceil() as i32;
    let mut ticks = Vec::new();
    for power in low.floor() as i32..=high.ceil() as i32 {
        for factor in 1..if high - low <= 6.0 { 10 } else { 2 } {
            let value = f64::from(factor) * 10_f64.powi(power);
            let label = match factor {
                1 | 2 | 5 if short => Label::Text(significant(value, 1)),
                1 if power.rem_euclid(every) == 0 => Label::PowerOfTen(power),
                _ => Label::None,
            };
            if (low - 1e-9..=high + 1e-9).contains(&value.log10())
                && (every <= 3 || !matches!(label, Label::None))
            {
                ticks.push(Tick { value, label });
            }
        }
    }
    (low, high, ticks)
}
