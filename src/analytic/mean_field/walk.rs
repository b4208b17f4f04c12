//! One port's work on a coarse lattice, run forwards through a path of arrival rates, and backwards for the gradient.
//!
//! In a tick the port serves one unit, and then a random number arrive.

use super::arrivals::{Arrivals, Family, Moments};
use crate::numeric::dot;

/// A stretch of time with constant arrival rates.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stage {
    pub(super) ticks: f64,
    /// The chance that the port serves in a tick.
    pub(super) service: f64,
}

impl Stage {
    /// The ticks that count at the stage's end, in the trapezoidal rule. The others count at its start.
    pub(super) fn implicit(self) -> f64 {
        (self.ticks - 1.0) / 2.0
    }
}

pub(super) struct Walk {
    /// By stage.
    families: Vec<Family>,
    pub(super) stationary: Vec<f64>,
    /// The law goes on past its last entry with this ratio.
    beyond: f64,
}

/// What a forward pass leaves for a backward one. Lists have the latest first.
pub(super) struct Path {
    /// The law at the overflow.
    pub(super) law: Vec<f64>,
    /// The chance of being idle, at each boundary between stages.
    pub(super) idle: Vec<f64>,
    steps: Vec<Step>,
}

struct Step {
    stage: Stage,
    arrivals: Arrivals,
    system: Banded,
    /// The laws after service and after the arrivals, summed over the stage's ticks.
    served: Vec<f64>,
    arrived: Vec<f64>,
}

/// The LU factors of (1 − g z) (1 + i (1 − P)), where P is the matrix of a tick and i is [`Stage::implicit`].
struct Banded {
    /// The entries above the diagonal.
    above: f64,
    /// By column: the pivot's reciprocal, and the multipliers below it. The last stands for all further ones.
    columns: Vec<[f64; 4]>,
    /// The reciprocal of the very last pivot.
    corner: f64,
}

impl Banded {
    fn new(implicit: f64, arrivals: &Arrivals, length: usize, beyond: f64) -> Self {
        let [above, a, b, c] = arrivals.numerator.map(|it| -implicit * it);
        let (own, below) = (1.0 + implicit, -(1.0 + implicit) * arrivals.ratio);
        // An idle port stays as it is, and a busy one moves down.
        let (mut column, mut columns) = ([own + above, below + a, b, c], Vec::new());
        loop {
            let pivot = column[0].recip();
            let [first, second, third] = [column[1] * pivot, column[2] * pivot, column[3] * pivot];
            columns.push([pivot, first, second, third]);
            let next = [own + a - first * above, below + b - second * above, c - third * above, 0.0];
            let has_settled =
                next.iter().zip(column).all(|(new, old)| (new - old).abs() <= 1e-15 * column[0]);
            if has_settled || columns.len() == length {
                return Self { above, columns, corner: (column[0] + beyond * above).recip() };
            }
            column = next;
        }
    }

    fn column(&self, at: usize) -> &[f64; 4] {
        &self.columns[at.min(self.columns.len() - 1)]
    }

    /// Solves the upper factor, or its transpose, for the entries in the order given.
    fn substitute<'a>(&self, length: usize, entries: impl Iterator<Item = (usize, &'a mut f64)>) {
        let mut last = 0.0;
        for (at, entry) in entries {
            let pivot = if at + 1 == length { self.corner } else { self.column(at)[0] };
            last = *entry * pivot - self.above * pivot * last;
            *entry = last;
        }
    }

    fn solve(&self, entries: &mut [f64]) {
        let mut owed = [0.0; 3];
        for (at, entry) in entries.iter_mut().enumerate() {
            let [_, first, second, third] = self.column(at);
            *entry -= owed[0];
            owed = [owed[1] + first * *entry, owed[2] + second * *entry, third * *entry];
        }
        self.substitute(entries.len(), entries.iter_mut().enumerate().rev());
    }

    fn solve_transposed(&self, entries: &mut [f64]) {
        self.substitute(entries.len(), entries.iter_mut().enumerate());
        let mut later = [0.0; 3];
        for (at, entry) in entries.iter_mut().enumerate().rev() {
            let [_, first, second, third] = self.column(at);
            *entry = *entry - third * later[2] - second * later[1] - first * later[0];
            later = [*entry, later[0], later[1]];
        }
    }
}

impl Walk {
    /// A walk on `length` points, with a family for each stage. It starts from the stationary law for these moments.
    pub(super) fn new(families: Vec<Family>, moments: Moments, length: usize) -> Self {
        // The Pollaczek-Khinchine formula, as a recurrence.
        let Arrivals { numerator, ratio, .. } = families[families.len() - 1].fit(moments);
        let ([lead, _, second, third], mut last, mut before) = (numerator, 0.0, 0.0);
        let stationary = Vec::from_iter((0..length).map(|at| {
            let source = (1.0 - moments[0]) * numerator.get(at).unwrap_or(&0.0);
            (before, last) = (last, (source + (ratio + second + third) * last + third * before) / lead);
            last
        }));
        Self { families, stationary, beyond: if 0.0 < last && last < before { last / before } else { 0.0 } }
    }

    /// For a port whose queue is far shorter than a unit.
    pub(super) fn still() -> Self {
        Self { families: Vec::new(), stationary: vec![1.0, 0.0], beyond: 0.0 }
    }

    pub(super) fn is_still(&self) -> bool {
        self.families.is_empty()
    }

    /// From the stationary law through `stages`, of which the latest is first, each with its arrivals' `moments`.
    pub(super) fn forward(&self, stages: &[Stage], moments: &[Moments]) -> Path {
        let (mut law, mut idle, mut steps) = (self.stationary.clone(), vec![self.stationary[0]], Vec::new());
        let mut sum = law.clone();
        for ((&stage, family), &moments) in stages.iter().zip(&self.families).zip(moments).rev() {
            let arrivals = family.fit(moments);
            let Arrivals { numerator: [a, b, c, d], ratio, .. } = arrivals;
            let system = Banded::new(stage.implicit(), &arrivals, law.len(), self.beyond);
            // This becomes the sum of the laws at the starts of the stage's ticks.
            sum[0] = stage.ticks * law[0];
            for (sum, [before, here]) in sum[1..].iter_mut().zip(law.array_windows()) {
                *sum = stage.ticks * (here - ratio * before);
            }
            system.solve(&mut sum);

            let mut served = [&sum[1..], &[self.beyond * sum[sum.len() - 1]]].concat();
            served[0] += sum[0];
            served
                .iter_mut()
                .zip(&sum)
                .for_each(|(after, before)| *after += (1.0 - stage.service) * (before - *after));
            let (mut recent, mut last) = ([0.0; 3], 0.0);
            let arrived = Vec::from_iter(served.iter().map(|&here| {
                last = a * here + b * recent[0] + c * recent[1] + d * recent[2] + ratio * last;
                recent = [here, recent[0], recent[1]];
                last
            }));
            law.iter_mut()
                .zip(sum.iter().zip(&arrived))
                .for_each(|(entry, (sum, arrived))| *entry = *entry - sum + arrived);
            idle.push(law[0]);
            steps.push(Step { stage, arrivals, system, served, arrived });
        }
        idle.reverse();
        steps.reverse();
        Path { law, idle, steps }
    }

    /// Takes the `worth` of each final state back along `path`. For each stage, the latest first, `visit` gets
    /// the gradient of the mean worth in the stage's moments, and the worth of being idle at its start.
    pub(super) fn backward(
        &self,
        path: &Path,
        mut worth: Vec<f64>,
        mut visit: impl FnMut(usize, Moments, f64),
    ) {
        let length = worth.len();
        let (mut solved, mut after) = (vec![0.0; length + 3], vec![0.0; length + 1]);
        for (index, Step { stage, arrivals, system, served, arrived }) in path.steps.iter().enumerate() {
            solved[..length].copy_from_slice(&worth);
            system.solve_transposed(&mut solved[..length]);
            let (explicit, [a, b, c, d]) = (stage.implicit() + 1.0, arrivals.numerator);
            // Entry `q + 1` is the worth of `q` units after service, so entry `q` is that of `q` before it.
            for (([here, one, two, three], worth), after) in
                solved.array_windows().zip(&mut worth).zip(&mut after[1..])
            {
                *after = explicit * (a * here + b * one + c * two + d * three);
                *worth = (1.0 - explicit) * (here - arrivals.ratio * one) + (1.0 - stage.service) * *after;
            }
            after[0] = after[1];
            after[length - 1] += self.beyond * after[length];
            worth.iter_mut().zip(&after).for_each(|(worth, after)| *worth += stage.service * after);
            let [a, b, c, d] = std::array::from_fn(|power| dot(served, &solved[power..]));
            let by_coefficient = [a, b, c, d, dot(arrived, &solved[1..])];
            visit(index, arrivals.slopes.map(|slopes| dot(&slopes, &by_coefficient)), worth[0]);
        }
    }
}
