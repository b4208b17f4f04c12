//! A number that may have a unit.

use serde_json::Value;

/// A bare number, or text with a unit, as scenario files take them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Amount {
    /// In the plain unit of what it stands for, such as slots for a delay.
    Number(f64),
    /// Such as `"5 us"`, `"208 B"` or `"100 Gb/s"`.
    WithUnit(String),
}

impl From<f64> for Amount {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<&str> for Amount {
    fn from(text: &str) -> Self {
        text.trim().parse().map_or_else(|_| Self::WithUnit(text.to_owned()), Self::Number)
    }
}

impl Amount {
    pub(super) fn to_json(&self) -> Value {
        match self {
            Self::Number(number) if number.is_finite() => (*number).into(),
            // JSON would make it null, which stands for a key that is left out.
            Self::Number(number) => number.to_string().into(),
            Self::WithUnit(text) => text.as_str().into(),
        }
    }
}

impl std::fmt::Display for Amount {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Number(number) if number.abs() >= 1e7 => write!(f, "{number:e}"),
            Self::Number(number) => number.fmt(f),
            Self::WithUnit(text) => text.fmt(f),
        }
    }
}
