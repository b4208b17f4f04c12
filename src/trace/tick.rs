//! Finds the tick of a trace's clock from its time stamps. What a file says of its resolution is no guide:
//! exports print microseconds with nine digits, and kernels have stamped in steps of 10 ms.

use super::SECOND;

/// With fewer, a common divisor says more of the traffic than of the clock.
const ENOUGH_STEPS: u64 = 16;
const SAMPLED_STEPS: usize = 4_096;

/// The gaps between time stamps.
#[derive(Clone, Debug, Default)]
pub(super) struct Steps {
    /// Packets with the time of the one before.
    pub(super) ties: u64,
    count: u64,
    divisor: u128,
    /// The first few.
    sample: Vec<u128>,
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
        if self.sample.len() < SAMPLED_STEPS {
            self.sample.push(gap);
        }
        self.count += 1;
    }

    /// In picoseconds. Unknown if all packets have one time.
    pub(super) fn tick(&self) -> Option<u128> {
        let mut powers_of_ten = (0..=SECOND.ilog10()).rev().map(|power| 10_u128.pow(power));
        if self.count < ENOUGH_STEPS {
            return powers_of_ten.find(|&tick| self.count > 0 && self.divisor.is_multiple_of(tick));
        }
        if 10 * self.ties < self.count {
            return Some(self.divisor);
        }
        // Many ties speak of a coarse clock, which rounding or a few odd stamps may rob of its divisor.
        let mut steps = self.sample.clone();
        steps.sort_unstable();
        let share = |fits: &dyn Fn(u128) -> bool| {
            steps.iter().filter(|&&step| fits(step)).count() as f64 / steps.len() as f64
        };
        let is_near_multiple =
            |step: u128, tick: u128| 4 * step >= 3 * tick && (step + tick / 4) % tick <= tick / 2;
        let decimal = powers_of_ten.find(|&tick| share(&|step| is_near_multiple(step, tick)) >= 0.97);
        let short = steps[steps.len() / 50];
        let usual = (share(&|step| step <= short + short / 4) >= 0.25).then_some(short);
        // A short step that is a decimal tick with its rounding is not the better guess.
        let usual = usual.filter(|&usual| {
            decimal.is_none_or(|decimal| 4 * usual > 5 * decimal || 4 * usual < 3 * decimal)
        });
        [Some(self.divisor), decimal, usual].into_iter().max().flatten()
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
        assert_eq!(tick((0..99).map(|step| [0, 0, 3_906, 3_907][step % 4])), Some(3_906));
        // Microseconds that were once floats, and microseconds with one odd stamp.
        assert_eq!(
            tick((0..99).flat_map(|step| [0, 1_000 * (5 + step * 7 % 90) + step * 97 % 470 - 235])),
            Some(1_000)
        );
        assert_eq!(tick((0..99).flat_map(|_| [0, 1_000]).chain([13])), Some(1_000));
        // Packets back to back, and an incast at any time, show no tick.
        assert_eq!(tick((0..99).map(|step| 5_120 + step % 2)), Some(1));
        assert_eq!(tick((0..99).flat_map(|step| [0, 0, 5_000 + step * step * 9])), Some(1));
    }
}
