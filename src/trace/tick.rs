//! Finds the tick of a trace's clock from its time stamps. What a file says of its resolution is no guide:
//! exports print microseconds with nine digits, and kernels have stamped in steps of 10 ms.

use super::SECOND;

/// With fewer, a common divisor says more of the traffic than of the clock.
const ENOUGH_STEPS: u64 = 16;

/// The gaps between time stamps.
#[derive(Clone, Debug, Default)]
pub(super) struct Steps {
    /// Packets with the time of the one before.
    pub(super) ties: u64,
    count: u64,
    divisor: u128,
    least: u128,
    /// Steps within a quarter of the least.
    near_least: u64,
}

pub(super) fn greatest_common_divisor(mut a: u128, mut b: u128) -> u128 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}

impl Steps {
    #[inline]
    pub(super) fn add(&mut self, gap: u128) {
        if gap == 0 {
            self.ties += 1;
            return;
        }
        let is_multiple = match (u64::try_from(gap), u64::try_from(self.divisor)) {
            (Ok(gap), Ok(divisor)) => gap.is_multiple_of(divisor),
            _ => gap.is_multiple_of(self.divisor),
        };
        if !is_multiple {
            self.divisor = greatest_common_divisor(gap, self.divisor);
        }
        if self.count == 0 || gap + gap / 4 < self.least {
            (self.least, self.near_least) = (gap, 0);
        }
        self.least = self.least.min(gap);
        self.near_least += u64::from(gap <= self.least + self.least / 4);
        self.count += 1;
    }

    /// In picoseconds; never more than the least gap. Unknown if all packets have one time.
    pub(super) fn tick(&self) -> Option<u128> {
        if self.count < ENOUGH_STEPS {
            let powers_of_ten = (0..=SECOND.ilog10()).rev().map(|power| 10_u128.pow(power));
            return powers_of_ten
                .into_iter()
                .find(|&tick| self.count > 0 && self.divisor.is_multiple_of(tick));
        }
        // Ticks of 1/1024 s, or times that were once floats, are rounded and have no common divisor.
        let is_rounded = 10 * self.ties >= self.count && 4 * self.near_least >= self.count;
        Some(if is_rounded { self.least } else { self.divisor })
    }
}

/// A time in picoseconds, for a message.
pub(super) fn duration(picoseconds: f64) -> String {
    let units = [(1e12, "s"), (1e9, "ms"), (1e6, "us"), (1e3, "ns")];
    let (unit, name) = units.into_iter().find(|&(unit, _)| picoseconds >= unit).unwrap_or((1.0, "ps"));
    format!("{} {name}", (picoseconds / unit * 1e3).round() / 1e3)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tick(gaps: impl IntoIterator<Item = u128>) -> Option<u128> {
        let mut steps = Steps::default();
        gaps.into_iter().for_each(|gap| steps.add(gap));
        steps.tick()
    }

    #[test]
    fn the_tick_is_that_of_the_stamps() {
        assert_eq!(tick([0, 0]), None);
        assert_eq!(tick([0, 13_000, 26_000]), Some(1_000));
        assert_eq!(tick((0..99).map(|step| 4_000 * (2 + step % 5))), Some(4_000));
        assert_eq!(tick((0..99).map(|step| [0, 0, 976, 977][step % 4])), Some(976));
        // Packets back to back, and an incast at any time, show no tick.
        assert_eq!(tick((0..99).map(|step| 5_120 + step % 2)), Some(1));
        assert_eq!(tick((0..99).flat_map(|step| [0, 0, 5_000 + step * step * 9])), Some(1));
    }
}
