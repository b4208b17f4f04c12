//! The law of the total in the real buffer, where refusals thin out the high levels.

use super::occupancy::Law;
use crate::numeric::tail_sums;

/// A law on a grid of levels, in units.
pub(super) struct Held {
    /// Rising.
    levels: Vec<f64>,
    /// Entry 0 is the chance of the first level or less. Each other is that from the level before it up to its own.
    masses: Vec<f64>,
    /// The share of the law without refusals that was kept.
    pub(super) kept: f64,
}

/// The mean of e^x, where x runs evenly from `from` to `to`.
fn mean_exp(from: f64, to: f64) -> f64 {
    let gap = (from - to).abs();
    from.max(to).exp() * if gap > 1e-9 { -(-gap).exp_m1() / gap } else { 1.0 }
}

impl Held {
    /// The `law`, with its density's slope lowered by `damping` at each level.
    /// The damping may change abruptly at the `marks`, and steeply near the first of them.
    pub(super) fn new(law: &Law, marks: &[f64], damping: impl Fn(f64) -> f64) -> Self {
        const STEPS: i32 = 500;
        let top = law.level(marks.first().map_or(8.0, |&mark| law.score(mark).0.clamp(8.0, 9.5)) + 2.0);
        let even = |step: i32| top * (f64::from(step) / f64::from(STEPS)).powi(2);
        let around = |&mark: &f64| {
            (0..70).flat_map(move |step| [-top, top].map(|gap| mark + gap * 0.8_f64.powi(step)))
        };
        let mut levels = Vec::from_iter((1..=STEPS).map(even).chain(marks.iter().take(1).flat_map(around)));
        levels.extend(marks);
        levels.retain(|level| (even(1)..=2.0 * top).contains(level));
        levels.sort_by(f64::total_cmp);
        levels.dedup();

        let (mut damped, mut logs) = (0.0, vec![law.log_density(levels[0])]);
        for &[from, to] in levels.array_windows() {
            damped += damping(from.midpoint(to)) * (to - from);
            logs.push(law.log_density(to) - damped);
        }
        let lowest = law.log_below(levels[0]);
        let scale = logs.iter().copied().fold(lowest, f64::max);
        let between =
            |([a, b], [from, to]): (&[f64; 2], &[f64; 2])| mean_exp(a - scale, b - scale) * (to - from);
        let mut masses = vec![(lowest - scale).exp()];
        masses.extend(logs.array_windows().zip(levels.array_windows()).map(between));
        let total: f64 = masses.iter().sum();
        masses.iter_mut().for_each(|mass| *mass /= total);
        Self { levels, masses, kept: (scale.exp() * total).min(1.0) }
    }

    /// The mean of `value` of the level.
    pub(super) fn mean(&self, value: impl Fn(f64) -> f64) -> f64 {
        let middles = self.levels.array_windows().map(|&[from, to]| from.midpoint(to));
        [0.0].into_iter().chain(middles).zip(&self.masses).map(|(level, mass)| mass * value(level)).sum()
    }

    /// The highest level that it has.
    pub(super) fn top(&self) -> f64 {
        self.levels[self.levels.len() - 1]
    }

    /// A function that gives the chance of more than a level.
    pub(super) fn tail(&self) -> impl Fn(f64) -> f64 {
        let above = tail_sums(&[&self.masses[1..], &[0.0]].concat());
        move |level| match self.levels.partition_point(|&it| it <= level) {
            0 => above[0],
            next if next == above.len() => 0.0,
            next => {
                let share = (level - self.levels[next - 1]) / (self.levels[next] - self.levels[next - 1]);
                let (from, to) = (above[next - 1], above[next]);
                if to > 0.0 { from * (to / from).powf(share) } else { from * (1.0 - share) }
            }
        }
    }
}
