//! Chains with few moves from each state.

use super::classes::closed_classes;
use super::iteration::{TOLERANCE, iterate, largest_relative_gap};
use super::{BandedChain, NumericError, Stationary};

/// Elimination is preferred while it takes at most this many multiplications for each move.
const ELIMINATION_WORK_PER_MOVE: f64 = 5_000.0;
/// It is also limited to this many numbers in memory.
const ELIMINATION_NUMBERS: f64 = 5e7;
const MOST_SWEEPS: usize = 200_000;

/// A chain given row by row. Weights are probabilities or rates alike: the weight of staying put
/// is ignored. Numbering the states so that moves are short lets it be solved by elimination.
#[derive(Clone, Debug, Default)]
pub(crate) struct SparseChain {
    /// Where each row ends in `targets` and `weights`.
    ends: Vec<usize>,
    targets: Vec<u32>,
    weights: Vec<f64>,
}

impl SparseChain {
    /// Adds the next state, with its moves as (target, weight). A target may be named repeatedly.
    pub(crate) fn push_row(&mut self, moves: impl IntoIterator<Item = (usize, f64)>) {
        for (to, weight) in moves {
            if weight != 0.0 && to != self.ends.len() {
                self.targets.push(to as u32);
                self.weights.push(weight);
            }
        }
        self.ends.push(self.targets.len());
    }

    pub(crate) fn states(&self) -> usize {
        self.ends.len()
    }

    /// The stationary law; transient states get zero. `progress` hears how far along it is (0 to 1).
    pub(crate) fn stationary(&self, progress: impl Fn(f64)) -> Result<Stationary, NumericError> {
        match &self.closed_classes(0..self.states())?[..] {
            [class] => self.solve_class(class, &progress),
            classes => Err(NumericError::SeveralClosedClasses(classes.len())),
        }
    }

    /// The long-run share of time in each state, for a chain that begins in `start`.
    pub(crate) fn stationary_from(
        &self,
        start: usize,
        progress: impl Fn(f64),
    ) -> Result<Stationary, NumericError> {
        let classes = self.closed_classes([start])?;
        if let [class] = &classes[..] {
            return self.solve_class(class, &progress);
        }
        let mut mixture = Stationary { law: vec![0.0; self.states()], iterations: 0, error: 0.0 };
        for (class, chance) in classes.iter().zip(self.absorption(start, &classes)?) {
            let part = self.solve_class(class, &progress)?;
            class.iter().for_each(|&state| mixture.law[state] = chance * part.law[state]);
            mixture.iterations += part.iterations;
            mixture.error = mixture.error.max(part.error);
        }
        Ok(mixture)
    }

    pub(super) fn row(&self, from: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let span = from.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[from];
        self.targets[span.clone()].iter().zip(&self.weights[span]).map(|(&to, &weight)| (to as usize, weight))
    }

    fn closed_classes(
        &self,
        roots: impl IntoIterator<Item = usize>,
    ) -> Result<Vec<Vec<usize>>, NumericError> {
        if !self.weights.iter().all(|weight| (0.0..f64::INFINITY).contains(weight)) {
            return Err(NumericError::OutOfRange);
        }
        Ok(closed_classes(self.states(), roots, |from| self.row(from).map(|(to, _)| to)))
    }

    /// The chance of ending in each class: its share of the restarts, if entering one restarts the chain.
    fn absorption(&self, start: usize, classes: &[Vec<usize>]) -> Result<Vec<f64>, NumericError> {
        let mut is_closed = vec![false; self.states()];
        classes.iter().flatten().for_each(|&state| is_closed[state] = true);
        let mut restarting = Self::default();
        for (state, &closed) in is_closed.iter().enumerate() {
            if closed { restarting.push_row([(start, 1.0)]) } else { restarting.push_row(self.row(state)) }
        }
        let law = restarting.solve_class(&restarting.closed_classes([start])?[0], &|_| ())?.law;
        let mut chances: Vec<f64> =
            classes.iter().map(|class| class.iter().map(|&state| law[state]).sum()).collect();
        super::iteration::normalize(&mut chances)?;
        Ok(chances)
    }

    fn solve_class(&self, class: &[usize], progress: &dyn Fn(f64)) -> Result<Stationary, NumericError> {
        if class.len() == self.states() {
            return self.solve_irreducible(progress);
        }
        let mut numbers = vec![0; self.states()];
        class.iter().enumerate().for_each(|(number, &state)| numbers[state] = number);
        let mut within = Self::default();
        for &state in class {
            within.push_row(self.row(state).map(|(to, weight)| (numbers[to], weight)));
        }
        let solution = within.solve_irreducible(progress)?;
        let mut law = vec![0.0; self.states()];
        class.iter().zip(&solution.law).for_each(|(&state, &probability)| law[state] = probability);
        Ok(Stationary { law, ..solution })
    }

    fn moves(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        (0..self.states()).flat_map(|from| self.row(from).map(move |(to, weight)| (from, to, weight)))
    }

    fn solve_irreducible(&self, progress: &dyn Fn(f64)) -> Result<Stationary, NumericError> {
        let (down, up) = self.moves().fold((0, 0), |(down, up), (from, to, _)| {
            (from.saturating_sub(to).max(down), to.saturating_sub(from).max(up))
        });
        let states = self.states() as f64;
        let work = states * down as f64 * up as f64;
        if work > 1e9_f64.max(ELIMINATION_WORK_PER_MOVE * self.targets.len() as f64)
            || states * (down + up) as f64 > ELIMINATION_NUMBERS
        {
            return self.sweep_until_settled(progress);
        }
        let mut banded = BandedChain::new(self.states(), down, up);
        self.moves().for_each(|(from, to, weight)| banded.add(from, to, weight));
        Ok(Stationary { law: banded.stationary()?, iterations: 0, error: 0.0 })
    }

    /// Gauss-Seidel from two starts, which disagree if the chain mixes too slowly for sweeps to show.
    pub(super) fn sweep_until_settled(&self, progress: &dyn Fn(f64)) -> Result<Stationary, NumericError> {
        let states = self.states();
        let exits: Vec<f64> =
            (0..states).map(|from| self.row(from).map(|(_, weight)| weight).sum()).collect();
        let sweep = |law: &[f64], next: &mut [f64]| {
            self.moves()
                .filter(|(from, to, _)| to < from)
                .for_each(|(from, to, w)| next[to] += law[from] * w);
            for from in 0..states {
                next[from] /= exits[from];
                self.row(from).filter(|&(to, _)| to > from).for_each(|(to, w)| next[to] += next[from] * w);
            }
        };
        let first =
            iterate(vec![1.0 / states as f64; states], MOST_SWEEPS, sweep, |done| progress(done / 2.0))?;
        let tilted = first.law.iter().zip(1..).map(|(p, rank)| p * f64::from(rank).sqrt()).collect();
        let second = iterate(tilted, MOST_SWEEPS, sweep, |done| progress(0.5 + done / 2.0))?;
        let iterations = first.iterations + second.iterations;
        let error = largest_relative_gap(&first.law, &second.law).max(second.error);
        if error > 100.0 * TOLERANCE {
            return Err(NumericError::NotConverged { iterations, error });
        }
        Ok(Stationary { law: second.law, iterations, error })
    }
}
