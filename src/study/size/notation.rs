//! Answers in the unit that the scenario uses, written so that it reads them back as they are.

use crate::metrics::{Dimension, Quantity};
use crate::scenario::{Measure, Scale, Scenario};

/// How one key is written.
#[derive(Clone)]
pub(super) struct Notation {
    scale: Scale,
    measure: Measure,
    symbol: String,
    /// What one of the unit comes to.
    size: f64,
}

impl Notation {
    pub(super) fn new(scale: Scale, symbol: &str, measure: Measure) -> Option<Self> {
        let size = scale.convert(&format!("1 {symbol}"), measure).ok()?;
        Some(Self { scale, measure, symbol: symbol.to_owned(), size })
    }

    /// That of the key at a dotted path, if it has a unit other than cells.
    pub(super) fn of_key(scenario: &Scenario, key: &str, measure: Measure) -> Option<Self> {
        let value = scenario.value_at(key)?;
        let written = Quantity::parse(value.as_str()?).ok().filter(|it| it.dimension != Dimension::Cells)?;
        Self::new(scenario.scale, &written.symbol, measure)
    }

    /// The shortest text that comes to `value`. A cell more or less could each miss a target, so plain
    /// rounding either way would not do.
    pub(super) fn write(&self, value: f64) -> String {
        let number = value / self.size;
        let reads_back = |text: &String| {
            self.scale.convert(text, self.measure).is_ok_and(|amount| {
                (self.measure.whole(amount).unwrap_or(amount) - value).abs() <= 1e-12 * value
            })
        };
        let with_decimals = |decimals: usize| {
            let power = 10_f64.powi(decimals as i32);
            [f64::round, f64::ceil, f64::floor]
                .map(|round| format!("{:.decimals$} {}", round(number * power) / power, self.symbol))
        };
        (0..30)
            .flat_map(with_decimals)
            .find(reads_back)
            .unwrap_or_else(|| format!("{number} {}", self.symbol))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_written_comes_to_the_same_cells() {
        let scale = Scale { cell_size: Some(208), line_rate: Some(1e11) };
        let write = |symbol, measure, value| Notation::new(scale, symbol, measure).unwrap().write(value);
        assert_eq!(write("MiB", Measure::Places, 60_494.0), "12 MiB");
        // Five cells are 1040 B: room for them is up to 1247 B, and traffic in them from 833 B.
        assert_eq!(write("kB", Measure::Places, 5.0), "1.1 kB");
        assert_eq!(write("kB", Measure::Cells, 5.0), "1 kB");
        assert_eq!(write("kB", Measure::Places, 0.0), "0 kB");
        assert_eq!(write("Gb/s", Measure::ShareOf(25e9), 0.613), "15.325 Gb/s");
    }
}
