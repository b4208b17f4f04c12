//! Sizes, rates and times with their units: as a scenario writes them, and as results show them.

use serde::{Deserialize, Serialize};

/// What a unit measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Dimension {
    Bytes,
    BitsPerSecond,
    Seconds,
    Cells,
    Slots,
}

impl Dimension {
    /// For a message.
    pub(crate) fn noun(self) -> &'static str {
        match self {
            Self::Bytes => "a size",
            Self::BitsPerSecond => "a rate",
            Self::Seconds => "a time",
            Self::Cells => "a number of cells",
            Self::Slots => "a number of slots",
        }
    }
}

/// A number and its unit, such as "12 MiB".
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Quantity {
    pub(crate) number: f64,
    /// As it was written.
    pub(crate) symbol: String,
    pub(crate) dimension: Dimension,
    /// The bytes, bits per second or seconds in one of its unit.
    pub(crate) factor: f64,
}

/// Why a text is no quantity.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Unreadable {
    /// It is not a number followed by a unit.
    Form,
    /// The unit is unknown, or could mean several things; these are the likely ones.
    Unit { symbol: String, meanings: Vec<Quantity> },
}

const PREFIXES: [(&str, f64); 9] = [
    ("", 1.0),
    ("k", 1e3),
    ("M", 1e6),
    ("G", 1e9),
    ("T", 1e12),
    ("Ki", 1_024.0),
    ("Mi", 1_048_576.0),
    ("Gi", 1_073_741_824.0),
    ("Ti", 1_099_511_627_776.0),
];

/// Those that take a prefix. A bare `b` is left out: in a size it is as often a slip for `B` as not.
const STEMS: [(&str, Dimension, f64); 13] = [
    ("B", Dimension::Bytes, 1.0),
    ("bit", Dimension::Bytes, 0.125),
    ("b/s", Dimension::BitsPerSecond, 1.0),
    ("B/s", Dimension::BitsPerSecond, 8.0),
    ("bps", Dimension::BitsPerSecond, 1.0),
    ("Bps", Dimension::BitsPerSecond, 8.0),
    ("bit/s", Dimension::BitsPerSecond, 1.0),
    ("bits/s", Dimension::BitsPerSecond, 1.0),
    ("b/sec", Dimension::BitsPerSecond, 1.0),
    ("B/sec", Dimension::BitsPerSecond, 8.0),
    ("bits", Dimension::Bytes, 0.125),
    ("byte", Dimension::Bytes, 1.0),
    ("bytes", Dimension::Bytes, 1.0),
];

const OTHERS: [(&str, Dimension, f64); 19] = [
    ("Kb/s", Dimension::BitsPerSecond, 1e3),
    ("Kbps", Dimension::BitsPerSecond, 1e3),
    ("h", Dimension::Seconds, 3_600.0),
    ("min", Dimension::Seconds, 60.0),
    ("s", Dimension::Seconds, 1.0),
    ("sec", Dimension::Seconds, 1.0),
    ("msec", Dimension::Seconds, 1e-3),
    ("usec", Dimension::Seconds, 1e-6),
    ("nsec", Dimension::Seconds, 1e-9),
    ("ms", Dimension::Seconds, 1e-3),
    ("us", Dimension::Seconds, 1e-6),
    // The micro sign, and the Greek letter.
    ("\u{b5}s", Dimension::Seconds, 1e-6),
    ("\u{3bc}s", Dimension::Seconds, 1e-6),
    ("ns", Dimension::Seconds, 1e-9),
    ("ps", Dimension::Seconds, 1e-12),
    ("cell", Dimension::Cells, 1.0),
    ("cells", Dimension::Cells, 1.0),
    ("slot", Dimension::Slots, 1.0),
    ("slots", Dimension::Slots, 1.0),
];

/// `number` in every unit there is.
fn in_every_unit(number: f64) -> impl Iterator<Item = Quantity> {
    let prefixed = STEMS.into_iter().flat_map(|(stem, dimension, factor)| {
        PREFIXES.map(|(prefix, times)| (format!("{prefix}{stem}"), dimension, factor * times))
    });
    let others = OTHERS.map(|(symbol, dimension, factor)| (symbol.to_owned(), dimension, factor));
    prefixed.chain(others).map(move |(symbol, dimension, factor)| Quantity {
        number,
        symbol,
        dimension,
        factor,
    })
}

/// Whether someone who wrote `written` may have meant `symbol`.
fn may_mean(written: &str, symbol: &str) -> bool {
    let Some(first) = written.chars().next() else { return false };
    let prefix = if "kmgt".contains(first.to_ascii_lowercase()) { &written[..1] } else { "" };
    let meant: &[&str] = match &written[prefix.len()..] {
        "" => &["B", "iB", "b/s"],
        "B" => &["B", "iB"],
        "b" => &["B", "iB", "bit"],
        _ => &[],
    };
    written.eq_ignore_ascii_case(symbol)
        || meant
            .iter()
            .any(|stem| symbol.ends_with(stem) && symbol.eq_ignore_ascii_case(&format!("{prefix}{stem}")))
}

impl Quantity {
    pub(crate) fn parse(text: &str) -> Result<Self, Unreadable> {
        let text = text.trim();
        let is_numeral = |c: char| c.is_ascii_digit() || "._+-eE".contains(c);
        let (digits, symbol) = text.split_at(text.find(|c| !is_numeral(c)).ok_or(Unreadable::Form)?);
        let number = digits.replace('_', "").parse::<f64>().map_err(|_| Unreadable::Form)?;
        let symbol = symbol.trim_start();
        if !number.is_finite() || !symbol.starts_with(char::is_alphabetic) {
            return Err(Unreadable::Form);
        }
        in_every_unit(number).find(|known| known.symbol == symbol).ok_or_else(|| Unreadable::Unit {
            symbol: symbol.to_owned(),
            meanings: in_every_unit(number).filter(|known| may_mean(symbol, &known.symbol)).collect(),
        })
    }

    /// In bytes, bits per second, seconds, cells or slots.
    pub(crate) fn value(&self) -> f64 {
        self.number * self.factor
    }
}

/// The unit in which tables and figures show one kind of figure.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Unit {
    /// Such as `MiB`, `µs` or `Gb/s`.
    pub symbol: String,
    /// What a figure in cells, slots or cells per slot is multiplied by.
    pub factor: f64,
}

/// The units that a scenario used. The figures of a result are always in cells and slots.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Units {
    /// For occupancy, if the buffer was given in bytes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub size: Option<Unit>,
    /// For delay, if the switch has a line rate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<Unit>,
    /// For throughput, if the switch has a line rate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rate: Option<Unit>,
}

impl Units {
    /// Whether figures are shown in cells and slots.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_mean_what_they_say() {
        for (text, value) in [
            ("12 MB", 12e6),
            ("12MiB", 12_582_912.0),
            ("1.5 kB", 1_500.0),
            ("8 Mbit", 1e6),
            ("1_518 bytes", 1_518.0),
            ("100 Gb/s", 1e11),
            ("1e2Gbps", 1e11),
            ("12.5 GB/s", 1e11),
            ("2 us", 2e-6),
            ("2 \u{b5}s", 2e-6),
            ("2\u{3bc}s", 2e-6),
        ] {
            assert_eq!(Quantity::parse(text).map(|quantity| quantity.value()), Ok(value), "{text}");
        }
    }

    #[test]
    fn what_is_ambiguous_gets_its_meanings() {
        let meanings = |text| match Quantity::parse(text) {
            Err(Unreadable::Unit { meanings, .. }) => {
                Vec::from_iter(meanings.into_iter().map(|it| it.symbol))
            }
            other => panic!("{text}: {other:?}"),
        };
        assert_eq!(meanings("64 KB"), ["kB", "KiB"]);
        assert_eq!(meanings("12 Mb"), ["MB", "MiB", "Mbit"]);
        assert_eq!(meanings("100G"), ["GB", "GiB", "Gb/s"]);
        assert_eq!(meanings("100 gb/s"), ["Gb/s", "GB/s"]);
        assert!(meanings("3 furlongs").is_empty() && meanings("3 \u{e9}").is_empty());
        for text in ["", "12", "MB", "1,5 MB", "1e999 B", "1 2 B"] {
            assert_eq!(Quantity::parse(text), Err(Unreadable::Form), "{text}");
        }
    }
}
