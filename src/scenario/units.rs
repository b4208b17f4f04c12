//! From bytes, seconds and bits per second to cells and slots.

use crate::metrics::{Dimension, Quantity, Unreadable};

/// The `cell_size` and the fastest `line_rate`, where a scenario gives them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Scale {
    pub(crate) cell_size: Option<u32>,
    /// Bits per second; never without a cell size.
    pub(crate) line_rate: Option<f64>,
}

/// What a number without a unit would count, and so how one with a unit becomes whole.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Measure {
    /// Cells of room: as many as fit in the bytes.
    Places,
    /// Cells of traffic: as many as hold the bytes.
    Cells,
    /// A length of time, to the nearest slot.
    Slots,
    /// Slots that set a rate, which rounding must not change.
    Gap,
    /// Cells in a slot.
    Rate,
    /// A share of so many bits per second.
    ShareOf(f64),
    Bytes,
    BitsPerSecond,
}

/// Why a value cannot be taken, and the fix.
#[derive(Clone, Debug)]
pub(crate) struct Refusal {
    pub(crate) message: String,
    pub(crate) help: String,
}

impl Refusal {
    pub(crate) fn new(message: impl Into<String>, help: impl Into<String>) -> Self {
        Self { message: message.into(), help: help.into() }
    }
}

fn refuse<T>(message: String, help: impl Into<String>) -> Result<T, Refusal> {
    Err(Refusal::new(message, help))
}

impl Measure {
    fn dimension(self) -> Dimension {
        match self {
            Self::Places | Self::Cells | Self::Bytes => Dimension::Bytes,
            Self::Slots | Self::Gap => Dimension::Seconds,
            Self::Rate | Self::ShareOf(_) | Self::BitsPerSecond => Dimension::BitsPerSecond,
        }
    }

    /// For a message, after a number.
    pub(super) fn suffix(self) -> &'static str {
        match self {
            Self::Places | Self::Cells => " cells",
            Self::Slots | Self::Gap => " slots",
            Self::Rate | Self::ShareOf(_) => " of the line rate",
            Self::Bytes => " B",
            Self::BitsPerSecond => " b/s",
        }
    }

    /// The whole number that `amount` stands for; `None` if none is near enough.
    pub(crate) fn whole(self, amount: f64) -> Option<f64> {
        let (nearest, off) = (amount.round(), (amount - amount.round()).abs());
        match self {
            _ if off <= 1e-12 * amount.abs() => Some(nearest),
            Self::Places => Some(amount.floor()),
            Self::Cells => Some(amount.ceil()),
            Self::Slots | Self::Bytes => Some(nearest),
            Self::Gap => (off <= 1e-3 * amount).then_some(nearest),
            Self::Rate | Self::ShareOf(_) | Self::BitsPerSecond => None,
        }
    }
}

fn examples(dimension: Option<Dimension>) -> &'static str {
    match dimension {
        Some(Dimension::Bytes | Dimension::Cells) => "a size, such as \"1500 B\", \"64 kB\" or \"12 MiB\"",
        Some(Dimension::BitsPerSecond) => "a rate, such as \"100 Gb/s\", \"25 Gbps\" or \"1 GB/s\"",
        Some(Dimension::Seconds | Dimension::Slots) => "a time, such as \"500 ns\", \"10 us\" or \"2 ms\"",
        None => "a number and its unit, such as \"12 MiB\", \"100 Gb/s\" or \"10 us\"",
    }
}

/// Reads a number with its unit, and asks which is meant if several of the `wanted` kind may be.
pub(super) fn quantity(text: &str, wanted: Option<Dimension>) -> Result<Quantity, Refusal> {
    let advice = format!("write {}", examples(wanted));
    match Quantity::parse(text) {
        Ok(quantity) => Ok(quantity),
        Err(Unreadable::Form) => refuse(
            "expected a number".to_owned(),
            format!("write a number without quotes, or {}", examples(wanted)),
        ),
        Err(Unreadable::Unit { symbol, meanings }) => {
            let spelt = |meaning: &Quantity| {
                let base = match meaning.dimension {
                    Dimension::Bytes => format!(" ({} bytes)", meaning.value()),
                    Dimension::BitsPerSecond => format!(" ({:e} bits a second)", meaning.value()),
                    Dimension::Seconds | Dimension::Cells | Dimension::Slots => String::new(),
                };
                format!("\"{} {}\"{base}", meaning.number, meaning.symbol)
            };
            let fitting =
                meanings.iter().filter(|meaning| wanted.is_none_or(|wanted| meaning.dimension == wanted));
            match &Vec::from_iter(fitting.map(spelt))[..] {
                [] => refuse(format!("unknown unit `{symbol}`"), advice),
                [only] => refuse(format!("unknown unit `{symbol}`"), format!("did you mean {only}?")),
                several => refuse(
                    format!("the unit `{symbol}` is ambiguous"),
                    format!("do you mean {}?", several.join(" or ")),
                ),
            }
        }
    }
}

impl Scale {
    pub(crate) fn slot_seconds(self) -> Option<f64> {
        Some(8.0 * f64::from(self.cell_size?) / self.line_rate?)
    }

    /// The amount that `text` gives, in what `measure` counts.
    pub(crate) fn convert(self, text: &str, measure: Measure) -> Result<f64, Refusal> {
        let quantity = quantity(text, Some(measure.dimension()))?;
        let lacks = |what: &str, keys: &str| {
            refuse(
                format!("\"{text}\" needs {what}"),
                format!("add {keys} to [switch], or give a number without units"),
            )
        };
        let cell_size = || match self.cell_size {
            Some(size) => Ok(f64::from(size)),
            None => lacks("the size of a cell", "it, as in cell_size = \"208 B\","),
        };
        let of_line = |amount: Option<f64>| match amount {
            Some(amount) => Ok(amount),
            None => lacks(
                "the length of a slot",
                "a line rate and a cell size, as in line_rate = \"100 Gb/s\" and cell_size = \"208 B\",",
            ),
        };
        let value = quantity.value();
        match (measure, quantity.dimension) {
            (Measure::Places | Measure::Cells, Dimension::Bytes) => Ok(value / cell_size()?),
            (Measure::Bytes, Dimension::Cells) => Ok(value * cell_size()?),
            (Measure::Slots | Measure::Gap, Dimension::Seconds) => Ok(value / of_line(self.slot_seconds())?),
            (Measure::Rate, Dimension::BitsPerSecond) => Ok(value / of_line(self.line_rate)?),
            (Measure::ShareOf(rate), Dimension::BitsPerSecond) => Ok(value / rate),
            (Measure::Places | Measure::Cells, Dimension::Cells)
            | (Measure::Slots | Measure::Gap, Dimension::Slots)
            | (Measure::Bytes, Dimension::Bytes)
            | (Measure::BitsPerSecond, Dimension::BitsPerSecond) => Ok(value),
            (_, given) => refuse(
                format!("\"{text}\" is {}, and this is {}", given.noun(), measure.dimension().noun()),
                format!("write {}", examples(Some(measure.dimension()))),
            ),
        }
    }
}
