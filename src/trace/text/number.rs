//! Numbers in a text trace, with a decimal point or a decimal comma.

const POWERS_OF_TEN: [u64; 13] = {
    let (mut powers, mut power) = ([1; 13], 1);
    while power < powers.len() {
        (powers[power], power) = (10 * powers[power - 1], power + 1);
    }
    powers
};

/// A decimal number, exactly: `digits * 10^exponent`.
struct Decimal {
    digits: i128,
    exponent: i32,
}

impl Decimal {
    fn parse(text: &[u8]) -> Option<Self> {
        let text = std::str::from_utf8(text).ok()?.trim();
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
#[inline]
pub(super) fn looks_grouped(text: &[u8], separators: &[u8]) -> bool {
    let [whole @ .., separator, _, _, _] = text else { return false };
    separators.contains(separator)
        && (1..=3).contains(&whole.len())
        && whole[0] != b'0'
        && text[whole.len() + 1..].iter().all(u8::is_ascii_digit)
}

/// The value of a field of nothing but digits, if they are too few to overflow.
#[inline]
pub(super) fn digits(field: &[u8]) -> Option<u64> {
    /// Of the first and the middle digit, by length.
    static WEIGHTS: [(u64, u64); 3] = [(0, 0), (10, 0), (100, 10)];
    match *field {
        // Without a loop, whose end would be mispredicted.
        [first, ..] if field.len() <= 3 => {
            let [first, middle, last] =
                [first, field[field.len() / 2], field[field.len() - 1]].map(|byte| byte.wrapping_sub(b'0'));
            let (high, low) = WEIGHTS[field.len() - 1];
            (first.max(middle).max(last) < 10)
                .then(|| high * u64::from(first) + low * u64::from(middle) + u64::from(last))
        }
        _ if (1..=19).contains(&field.len()) => {
            let (eights, rest) = field.as_chunks();
            let head = eights
                .iter()
                .try_fold(0, |value, &eight| Some(100_000_000 * value + eight_digits(eight)?))?;
            rest.iter().try_fold(head, |value, digit| {
                digit.is_ascii_digit().then(|| 10 * value + u64::from(digit - b'0'))
            })
        }
        _ => None,
    }
}

/// Within one word: neighbours are joined to pairs, pairs to fours, and those to the whole.
#[inline]
fn eight_digits(text: [u8; 8]) -> Option<u64> {
    const EACH: u64 = 0x0101_0101_0101_0101;
    let digits = u64::from_le_bytes(text) ^ (EACH * u64::from(b'0'));
    let pairs = (digits.wrapping_mul(10).wrapping_add(digits >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100).wrapping_add(pairs >> 16)) & 0x0000_ffff_0000_ffff;
    let are_digits = (digits | digits.wrapping_add(6 * EACH)) & (0xf0 * EACH) == 0;
    are_digits.then_some(fours.wrapping_mul(10_000).wrapping_add(fours >> 32) & 0xffff_ffff)
}

/// A whole number that is not negative; `7.0` and `1e3` will do.
pub(super) fn whole(text: &[u8]) -> Option<u64> {
    Decimal::parse(text)?.scaled(0).filter(|&(_, is_exact)| is_exact)?.0.try_into().ok()
}

/// The whole number nearest to a number times `factor`.
pub(super) fn times(text: &[u8], factor: u64) -> Option<u64> {
    let Decimal { digits, exponent } = Decimal::parse(text)?;
    Decimal { digits: digits.checked_mul(factor.into())?, exponent }.scaled(0)?.0.try_into().ok()
}

/// A time in picoseconds, from one in units of `10^power` picoseconds.
#[inline]
pub(super) fn picoseconds(text: &[u8], power: i32) -> Option<i128> {
    let general =
        || Some(Decimal::parse(text)?.scaled(power)?.0).filter(|time| time.unsigned_abs() < 1 << 104);
    plain_decimal(text, power as usize).or_else(general)
}

/// As `picoseconds`, and several times as fast, for digits with at most a point among them.
#[inline]
fn plain_decimal(text: &[u8], power: usize) -> Option<i128> {
    let (whole, fraction) = match text.iter().position(|&byte| byte == b'.') {
        Some(point) => (&text[..point], &text[point + 1..]),
        None => (text, &[][..]),
    };
    let scale = POWERS_OF_TEN[power.checked_sub(fraction.len())?];
    let part = if fraction.is_empty() { 0 } else { digits(fraction)? * scale };
    Some(i128::from(digits(whole)?) * i128::from(POWERS_OF_TEN[power]) + i128::from(part))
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
        for number in 0..1_100_u64 {
            assert_eq!(digits(number.to_string().as_bytes()), Some(number));
        }
        assert_eq!(
            ["1234567890123", "1234567:", "123/5678", "12345 789"].map(|text| digits(text.as_bytes())),
            [Some(1_234_567_890_123), None, None, None]
        );
        assert_eq!(["x", "1x", "x1", "1x1", "/:"].map(|text| digits(text.as_bytes())), [None; 5]);
        assert_eq!(picoseconds(b"1700000000.000000001", 12), Some(1_700_000_000_000_000_001_000));
        assert_eq!(picoseconds(b"5,12E-07", 12), Some(512_000));
        assert_eq!(picoseconds(b"5.119999999999999e-07", 12), Some(512_000));
        assert_eq!(
            ["7", "7.0", "7,00", "1e3"].map(|text| whole(text.as_bytes())),
            [7, 7, 7, 1_000].map(Some)
        );
        assert_eq!(
            ["7.5", "-1", "", ".", "nan", "1e999", "1 2"].map(|text| whole(text.as_bytes())),
            [None; 7]
        );
        assert!(
            looks_grouped(b"1.000", b".") && !looks_grouped(b"0.000", b".") && !looks_grouped(b"1.0", b".")
        );
    }
}
