//! Numbers in a CSV trace, with a decimal point or a decimal comma.

/// A decimal number, exactly: `digits * 10^exponent`.
struct Decimal {
    digits: i128,
    exponent: i32,
}

impl Decimal {
    fn parse(text: &str) -> Option<Self> {
        let (mantissa, exponent) = text
            .split_once(['e', 'E'])
            .map_or(Some((text, 0)), |(mantissa, power)| Some((mantissa, power.parse::<i16>().ok()?)))?;
        let (whole, fraction) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
        let (sign, whole) =
            whole.strip_prefix('-').map_or((1, whole.strip_prefix('+').unwrap_or(whole)), |rest| (-1, rest));
        if whole.len() + fraction.len() == 0
            || !whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit())
        {
            return None;
        }
        let fraction = &fraction[..fraction.len().min(24)];
        let digits = whole
            .bytes()
            .chain(fraction.bytes())
            .try_fold(0_i128, |sum, digit| sum.checked_mul(10)?.checked_add((digit - b'0').into()))?;
        Some(Self { digits: sign * digits, exponent: i32::from(exponent) - fraction.len() as i32 })
    }

    /// The number times `10^shift`, to the nearest whole number, and whether that is exact.
    fn scaled(&self, shift: i32) -> Option<(i128, bool)> {
        let power = self.exponent + shift;
        let factor = 10_i128.checked_pow(power.unsigned_abs());
        if power >= 0 {
            return Some((self.digits.checked_mul(factor?)?, true));
        }
        Some(factor.map_or((0, false), |factor| {
            (self.digits.saturating_add(factor / 2).div_euclid(factor), self.digits % factor == 0)
        }))
    }
}

/// Whether the separator could be one of thousands, as in 1,000 or 1.000.
pub(super) fn looks_grouped(text: &str, separators: &[char]) -> bool {
    text.split_once(separators).is_some_and(|(whole, rest)| {
        (1..=3).contains(&whole.len())
            && !whole.starts_with('0')
            && rest.len() == 3
            && rest.bytes().all(|byte| byte.is_ascii_digit())
    })
}

/// The value of a field of nothing but digits, if they are too few to overflow.
pub(super) fn digits(field: &[u8]) -> Option<u64> {
    ((1..=19).contains(&field.len()) && field.iter().all(u8::is_ascii_digit))
        .then(|| field.iter().fold(0, |value, digit| 10 * value + u64::from(digit - b'0')))
}

/// A whole number that is not negative; `7.0` and `1e3` will do.
pub(super) fn whole(text: &str) -> Option<u64> {
    text.parse().ok().or_else(|| match Decimal::parse(text)?.scaled(0)? {
        (value, true) => u64::try_from(value).ok(),
        _ => None,
    })
}

/// A time in picoseconds, from one in units of `10^unit` picoseconds. A 64-bit float would round
/// a time of day to a quarter of a microsecond.
pub(super) fn picoseconds(text: &str, unit: i32) -> Option<i128> {
    Some(Decimal::parse(text)?.scaled(unit)?.0).filter(|time| time.unsigned_abs() < 1 << 100)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_exactly() {
        let fields = ["0420", "9999999999999999999", "99999999999999999999", "", "1.0"];
        assert_eq!(
            fields.map(|field| digits(field.as_bytes())),
            [Some(420), Some(10_u64.pow(19) - 1), None, None, None]
        );
        assert_eq!(picoseconds("1700000000.000000001", 12), Some(1_700_000_000_000_000_001_000));
        assert_eq!(picoseconds("5,12E-07", 12), Some(512_000));
        assert_eq!(picoseconds("5.119999999999999e-07", 12), Some(512_000));
        assert_eq!(["7", "7.0", "7,00", "1e3"].map(whole), [7, 7, 7, 1_000].map(Some));
        assert_eq!(["7.5", "-1", "", ".", "nan", "1e999", "1 2"].map(whole), [None; 7]);
        assert!(
            looks_grouped("1.000", &['.'])
                && !looks_grouped("0.000", &['.'])
                && !looks_grouped("1.0", &['.'])
        );
    }
}
