//! Root finding.

use super::NumericError;

/// A point within `tolerance` of a root of `function`, whose signs at `low` and `high` differ.
/// A tolerance of zero asks for every digit. The function's own errors are passed on.
pub(crate) fn bisect<E: From<NumericError>>(
    mut low: f64,
    mut high: f64,
    tolerance: f64,
    mut function: impl FnMut(f64) -> Result<f64, E>,
) -> Result<f64, E> {
    let mut value_at = |point| match function(point)? {
        value if value.is_nan() => Err(E::from(NumericError::OutOfRange)),
        value => Ok(value),
    };
    let (at_low, at_high) = (value_at(low)?, value_at(high)?);
    if at_low == 0.0 || at_high == 0.0 {
        return Ok(if at_low == 0.0 { low } else { high });
    }
    if (at_low < 0.0) == (at_high < 0.0) {
        return Err(NumericError::NoSignChange { low, high }.into());
    }
    loop {
        let middle = low.midpoint(high);
        if (high - low).abs() <= 2.0 * tolerance || middle == low || middle == high {
            return Ok(middle);
        }
        match value_at(middle)? {
            0.0 => return Ok(middle),
            value if (value < 0.0) == (at_low < 0.0) => low = middle,
            _ => high = middle,
        }
    }
}

/// The valid value that is nearest to `invalid`, if validity changes once between the two.
pub(crate) fn edge_of_validity(mut valid: u64, mut invalid: u64, is_valid: impl Fn(u64) -> bool) -> u64 {
    while valid.abs_diff(invalid) > 1 {
        let middle = valid.midpoint(invalid);
        *(if is_valid(middle) { &mut valid } else { &mut invalid }) = middle;
    }
    valid
}
