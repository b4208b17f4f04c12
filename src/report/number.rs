//! Numbers with as many digits as they have earned.

use serde_json::Value;

use crate::metrics::{Estimate, parameter_text};

fn magnitude(value: f64) -> i32 {
    value.abs().log10().floor() as i32
}

fn reads_plainly(value: f64) -> bool {
    value == 0.0 || (1e-3..1e7).contains(&value.abs())
}

/// `value` to `digits` significant digits, without trailing zeros.
pub(super) fn significant(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if reads_plainly(rounded) { (rounded + 0.0).to_string() } else { format!("{rounded:e}") }
}

/// As [`significant`], rounded away from the inside of an interval, so that a bound stays one.
pub(super) fn outward(value: f64, digits: usize, round: fn(f64) -> f64) -> String {
    let unit = 10_f64.powi(magnitude(value.abs().max(1e-300)) + 1 - digits as i32);
    let units = value / unit;
    significant(if (units - units.round()).abs() < 1e-9 { value } else { round(units) * unit }, digits)
}

/// The bounds of an unresolved figure. One of 1 says nothing of a loss, and is left out.
fn unresolved(estimate: Estimate) -> String {
    let low = estimate.low.filter(|&low| low > 0.0).map(|low| outward(low, 3, f64::floor));
    match (low, estimate.high.filter(|&high| high != 1.0)) {
        (None, Some(high)) => format!("unresolved, < {}", outward(high, 2, f64::ceil)),
        (Some(low), Some(high)) => format!("unresolved, {low} to {}", outward(high, 3, f64::ceil)),
        (Some(low), None) => format!("unresolved, at least {low}"),
        (None, None) => "unresolved".to_owned(),
    }
}

/// Whether ± would much overstate one side of an interval that is wide enough to matter.
fn is_lopsided(estimate: Estimate, half: f64) -> bool {
    let width = estimate.high.zip(estimate.low).map_or(0.0, |(high, low)| high - low);
    half > 0.2 * estimate.value.abs() && estimate.value != 0.0 && half > 1.5 * (width - half)
}

fn with_ends(estimate: Estimate, digits: usize) -> String {
    let [low, high] = [estimate.low, estimate.high].map(|end| end.unwrap_or(estimate.value));
    format!(
        "{} ({} to {})",
        significant(estimate.value, digits),
        outward(low, digits, f64::floor),
        outward(high, digits, f64::ceil)
    )
}

/// A value with its half-width, to the half-width's second digit; or the bounds of an unresolved one.
pub(super) fn estimate(estimate: Estimate) -> String {
    match estimate.half_width() {
        _ if estimate.unresolved => unresolved(estimate),
        Some(half) if half > 0.0 && estimate.value == 0.0 => {
            format!("0 (up to {})", outward(half, 2, f64::ceil))
        }
        Some(half) if is_lopsided(estimate, half) => {
            let digits = (2 + magnitude(estimate.value) - magnitude(half)).clamp(2, 9) as usize;
            with_ends(estimate, digits)
        }
        Some(half) if half > 1e-9 * estimate.value.abs() => {
            let largest = estimate.value.abs().max(half);
            let power = if reads_plainly(largest) { 0 } else { magnitude(largest) };
            let decimals = (power + 1 - magnitude(half)).max(0) as usize;
            let suffix = if power == 0 { String::new() } else { format!("e{power}") };
            let show = |value: f64| format!("{:.decimals$}{suffix}", value / 10_f64.powi(power));
            format!("{} ± {}", show(estimate.value), show(half))
        }
        _ => significant(estimate.value, 6),
    }
}

/// As [`estimate`], with its sign. Whether 0 lies in the interval is never left in doubt.
pub(super) fn difference(found: Estimate) -> String {
    let sign = if found.value > 0.0 { "+" } else { "" };
    match (found.low, found.high, found.half_width()) {
        (Some(low), Some(high), _) if found.unresolved => {
            format!("unresolved, {} to {}", outward(low, 3, f64::floor), outward(high, 3, f64::ceil))
        }
        _ if found.unresolved => "unresolved".to_owned(),
        (.., Some(half)) if found.value == 0.0 && half > 0.0 => {
            format!("0 ± {}", outward(half, 2, f64::ceil))
        }
        (.., Some(half)) if half > 0.97 * found.value.abs() && half > 0.0 && !found.covers(0.0) => {
            format!("{sign}{}", with_ends(found, 2))
        }
        _ => format!("{sign}{}", estimate(found)),
    }
}

/// A percentile, whose interval has whole ticks for ends.
pub(super) fn percentile(estimate: Estimate) -> String {
    match (estimate.low, estimate.high) {
        _ if estimate.unresolved => unresolved(estimate),
        (Some(low), Some(high)) if low < high => with_ends(estimate, 4),
        _ => significant(estimate.value, 6),
    }
}

/// A relative error: as a percentage, or as a factor when that says more.
pub(super) fn relative(error: f64) -> String {
    match error {
        _ if error.abs() < 5e-5 => "0.00%".to_owned(),
        _ if error >= 9.0 => format!("{}x high", significant(1.0 + error, 2)),
        _ if error <= -0.9 && error > -1.0 => format!("{}x low", significant(1.0 / (1.0 + error), 2)),
        _ => format!("{:+.*}%", if error.abs() < 0.01 { 2 } else { 1 }, 100.0 * error),
    }
}

/// As [`relative`], for a figure beside its baseline's.
pub(super) fn change(share: f64) -> String {
    relative(share).replace("high", "higher").replace("low", "lower")
}

/// A swept value, without the noise of a sum such as 0.7 + 0.1.
pub(super) fn parameter(value: &Value) -> String {
    let tidy = value
        .as_f64()
        .filter(|_| value.is_f64())
        .and_then(|number| format!("{number:.13e}").parse::<f64>().ok());
    parameter_text(tidy.map(Value::from).as_ref().unwrap_or(value))
}

pub(super) fn seconds(seconds: f64) -> String {
    if seconds < 1.0 {
        format!("{} ms", significant(seconds * 1e3, 2))
    } else {
        format!("{} s", significant(seconds, 3))
    }
}

/// A simulated time, in the unit that suits it.
pub(super) fn time(seconds: f64, digits: usize) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")];
    // Whole slots leave "1 ms" a little short, which must not read as 1000 µs.
    let rounded = significant(seconds, digits).parse().unwrap_or(seconds);
    let suits = |&(unit, _): &(f64, &str)| rounded >= unit || rounded == 0.0;
    let (unit, name) = units.into_iter().find(suits).unwrap_or((1e-12, "ps"));
    format!("{} {name}", significant(seconds / unit, digits))
}

/// A size, in the unit that suits it.
pub(super) fn bytes(bytes: f64) -> String {
    let units = [(1e9, "GB"), (1e6, "MB"), (1e3, "kB")];
    let (unit, name) = units.into_iter().find(|&(unit, _)| bytes >= unit).unwrap_or((1.0, "B"));
    format!("{} {name}", significant(bytes / unit, 4))
}

/// A count with its thousands apart; a length of time as it is.
pub(super) fn count(value: f64) -> String {
    if value.fract() != 0.0 {
        return significant(value, 6);
    }
    let digits = value.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_follow_the_interval() {
        let shown = |value: f64, half: f64| estimate(Estimate::between(value, value - half, value + half));
        assert_eq!(shown(0.047_132_9, 0.000_043_1), "0.047133 ± 0.000043");
        assert_eq!(shown(2.707_954e-10, 2.46e-11), "2.71e-10 ± 0.25e-10");
        assert_eq!(shown(1_234.56, 120.0), "1235 ± 120");
        assert_eq!(shown(1.0, 0.0), "1");
        assert_eq!(estimate(Estimate::between(4.32, 3.97, 12.4)), "4.3 (3.9 to 13)");
        assert_eq!(
            estimate(Estimate { unresolved: true, ..Estimate::between(0.0, 0.0, 1.84e-8) }),
            "unresolved, < 1.9e-8"
        );
        let bounded =
            |low, high| estimate(Estimate { unresolved: true, ..Estimate::between(low, low, high) });
        assert_eq!(bounded(0.020_89, 1.0), "unresolved, at least 0.0208");
        assert_eq!(bounded(120.0, 300.0), "unresolved, 120 to 300");
        assert_eq!(bounded(0.0, 1.0), "unresolved");
        assert_eq!([0.045, -0.207, 10.0, -0.95].map(relative), ["+4.5%", "-20.7%", "11x high", "20x low"]);
        let between = |value, low, high| difference(Estimate::between(value, low, high));
        assert_eq!(between(-0.062_7, -0.065_4, -0.06), "-0.0627 ± 0.0027");
        assert_eq!(between(2e-5, 1e-6, 4.2e-5), "+2e-5 (1e-6 to 4.2e-5)");
        assert_eq!(count(1_250_000.0), "1,250,000");
    }
}
