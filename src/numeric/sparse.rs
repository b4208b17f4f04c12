//! Chains with few moves from each state.

pub(super) mod multilevel;

use std::ops::Range;

use super::classes::closed_classes;
use super::{BandedChain, NumericError, Stationary};
use crate::meter::{
    Halt, Meter,
    price::{LOOKUP, ROW_OPERATION},
};

/// Elimination is the first choice while it takes at most this many multiplications,
const QUICK_ELIMINATION: f64 = 2e8;
/// or this many for each move.
const ELIMINATION_WORK_PER_MOVE: f64 = 2_000.0;
/// It may take this many if iteration fails.
const LAST_RESORT_ELIMINATION: f64 = 1e11;
/// It never takes more than this many numbers of memory.
const ELIMINATION_NUMBERS: f64 = 1e8;

const BYTES_PER_MOVE: usize = size_of::<u32>() + size_of::<f64>();

/// A chain given row by row. Weights are probabilities or rates alike: the weight of staying put
/// is ignored. Numbering the states so that moves are short lets it be solved by elimination.
/// Otherwise it is solved by iteration, which is quickest if most moves lead to later states.
#[derive(Clone, Debug, Default)]
pub(crate) struct SparseChain {
    /// Where each row ends in `targets` and `weights`.
    pub(super) ends: Vec<usize>,
    pub(super) targets: Vec<u32>,
    pub(super) weights: Vec<f64>,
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

    /// The stationary law; transient states get zero.
    #[cfg(test)]
    pub(crate) fn stationary(&self) -> Result<Stationary, NumericError> {
        match &self.closed_classes(0..self.states())?[..] {
            [class] => self.solve_class(class, &Meter::unlimited()),
            classes => Err(NumericError::SeveralClosedClasses(classes.len())),
        }
    }

    /// The long-run share of time in each state, for a chain that begins in `start`.
    pub(crate) fn stationary_from(self, start: usize, meter: &Meter<'_>) -> Result<Stationary, NumericError> {
        meter.charge(self.size(), 4.0 * LOOKUP)?;
        let classes = self.closed_classes([start])?;
        if let [class] = &classes[..] {
            // Freeing the whole chain first halves the memory.
            let (states, within) = (self.states(), self.class_chain(class, meter)?);
            drop(self);
            return Ok(embedded(within.solve_irreducible(meter)?, class, states));
        }
        let mut mixture = Stationary { law: vec![0.0; self.states()], iterations: 0, error: 0.0 };
        for (class, chance) in classes.iter().zip(self.absorption(start, &classes, meter)?) {
            let part = self.solve_class(class, meter)?;
            class.iter().for_each(|&state| mixture.law[state] = chance * part.law[state]);
            mixture.iterations += part.iterations;
            mixture.error = mixture.error.max(part.error);
        }
        Ok(mixture)
    }

    pub(crate) fn move_count(&self) -> usize {
        self.targets.len()
    }

    /// States and moves together: the operations of one pass over the chain.
    pub(crate) fn size(&self) -> usize {
        self.states() + self.move_count()
    }

    pub(crate) fn bytes(&self) -> usize {
        8 * self.states() + BYTES_PER_MOVE * self.move_count()
    }

    /// The moves from a state, as (target, weight).
    #[inline]
    pub(crate) fn row(&self, from: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let span = self.span(from);
        self.targets[span.clone()].iter().zip(&self.weights[span]).map(|(&to, &weight)| (to as usize, weight))
    }

    #[inline]
    pub(super) fn span(&self, from: usize) -> Range<usize> {
        from.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[from]
    }

    /// The total weight of the moves from each state.
    pub(crate) fn exits(&self) -> Vec<f64> {
        (0..self.states()).map(|from| self.weights[self.span(from)].iter().sum()).collect()
    }

    /// The chain whose state `k` is `states[k]`. No move may lead out of `states`.
    pub(crate) fn restricted_to(&self, states: &[usize]) -> Self {
        let mut numbers = vec![0; self.states()];
        states.iter().enumerate().for_each(|(number, &state)| numbers[state] = number);
        let mut within = Self::default();
        for &state in states {
            within.push_row(self.row(state).map(|(to, weight)| (numbers[to], weight)));
        }
        within
    }

    /// The sets of states that the chain can end up in from `roots`, each in rising order.
    pub(crate) fn closed_classes(
        &self,
        roots: impl IntoIterator<Item = usize>,
    ) -> Result<Vec<Vec<usize>>, NumericError> {
        if !self.weights.iter().all(|weight| (0.0..f64::INFINITY).contains(weight)) {
            return Err(NumericError::OutOfRange);
        }
        Ok(closed_classes(self.states(), roots, |from| self.row(from).map(|(to, _)| to)))
    }

    /// The chance of ending in each class: its share of the restarts, if entering one restarts the chain.
    fn absorption(
        &self,
        start: usize,
        classes: &[Vec<usize>],
        meter: &Meter<'_>,
    ) -> Result<Vec<f64>, NumericError> {
        let mut is_closed = vec![false; self.states()];
        classes.iter().flatten().for_each(|&state| is_closed[state] = true);
        let mut restarting = Self::default();
        for (state, &closed) in is_closed.iter().enumerate() {
            if closed { restarting.push_row([(start, 1.0)]) } else { restarting.push_row(self.row(state)) }
        }
        let law = restarting.solve_class(&restarting.closed_classes([start])?[0], meter)?.law;
        let mut chances: Vec<f64> =
            classes.iter().map(|class| class.iter().map(|&state| law[state]).sum()).collect();
        super::iteration::normalize(&mut chances)?;
        Ok(chances)
    }

    fn solve_class(&self, class: &[usize], meter: &Meter<'_>) -> Result<Stationary, NumericError> {
        let solution = self.class_chain(class, meter)?.solve_irreducible(&meter.holding(self.bytes())?)?;
        Ok(embedded(solution, class, self.states()))
    }

    fn class_chain(&self, class: &[usize], meter: &Meter<'_>) -> Result<Self, Halt> {
        let moves: usize = class.iter().map(|&state| self.span(state).len()).sum();
        meter.check_room(self.bytes() + BYTES_PER_MOVE * moves)?;
        meter.count(self.states(), ROW_OPERATION);
        meter.charge(class.len() + moves, 6.0 * LOOKUP)?;
        Ok(self.restricted_to(class))
    }

    pub(super) fn moves(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        (0..self.states()).flat_map(|from| self.row(from).map(move |(to, weight)| (from, to, weight)))
    }

    /// The farthest moves down and up.
    fn band(&self) -> (usize, usize) {
        self.moves().fold((0, 0), |(down, up), (from, to, _)| {
            (from.saturating_sub(to).max(down), to.saturating_sub(from).max(up))
        })
    }

    fn can_eliminate_within(&self, multiplications: f64) -> bool {
        let (states, (down, up)) = (self.states() as f64, self.band());
        states * down as f64 * up as f64 <= multiplications
            && states * (down + up) as f64 <= ELIMINATION_NUMBERS
    }

    /// Whether the moves are short enough for elimination to be the first choice.
    pub(crate) fn is_narrow(&self) -> bool {
        self.can_eliminate_within(QUICK_ELIMINATION.max(ELIMINATION_WORK_PER_MOVE * self.move_count() as f64))
    }

    fn solve_irreducible(self, meter: &Meter<'_>) -> Result<Stationary, NumericError> {
        let meter = &meter.holding(self.bytes())?;
        if !self.is_narrow() {
            if !self.can_eliminate_within(LAST_RESORT_ELIMINATION) {
                return multilevel::stationary(self, meter);
            }
            if let Ok(beside_copy) = meter.holding(self.bytes())
                && let Ok(solution) = multilevel::stationary(self.clone(), &beside_copy)
            {
                return Ok(solution);
            }
        }
        let (down, up) = self.band();
        meter.check()?;
        meter.check_room(8 * self.states() * self.states().min(down + up + 1))?;
        let mut banded = BandedChain::new(self.states(), down, up);
        self.moves().for_each(|(from, to, weight)| banded.add(from, to, weight));
        Ok(Stationary { law: banded.solve(meter)?, iterations: 0, error: 0.0 })
    }
}

/// The solution of a `class`, as one of all the chain's `states`.
fn embedded(solution: Stationary, class: &[usize], states: usize) -> Stationary {
    let mut law = vec![0.0; states];
    class.iter().zip(&solution.law).for_each(|(&state, &probability)| law[state] = probability);
    Stationary { law, ..solution }
}
