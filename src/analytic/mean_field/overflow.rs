//! An overflow of the buffer without an end: its chance, and the state that the switch is then in.

use super::lattice::Port;
use super::saddle::{Saddle, Solver, Tagged};
use super::total::{Chance, Event};
use crate::numeric::{NumericError, dot};

/// The tail is followed to a chance of about e to the minus this, and extrapolated from there.
const DEEPEST: f64 = 30.0;

pub(super) struct Overflow<'a> {
    pub(super) solver: &'a Solver<'a>,
    pub(super) saddle: Saddle,
    /// The level that was solved for. It is lower than the one that was wanted if that had no saddle point.
    pub(super) level: f64,
    /// The slope of the logarithm of its chance.
    pub(super) tilt: f64,
    /// By kind: the chance that the port that overflows is one of them.
    pub(super) by_kind: Vec<f64>,
}

impl<'a> Overflow<'a> {
    /// The `event` at the level that is `wanted`, or as near to it as matters and can be found.
    ///
    /// Far in the tail of a small switch the search can fail, and it then retreats towards `safe`.
    pub(super) fn new(
        solver: &'a Solver<'a>,
        event: impl Fn(f64) -> Event,
        tagged: Tagged,
        [safe, wanted]: [f64; 2],
        guess: impl Fn(f64) -> Vec<f64>,
    ) -> Result<Self, NumericError> {
        let solve = |level: f64, guess: &[f64]| match solver.saddle(event(level), tagged, guess) {
            Err(NumericError::Halted(halt)) => Err(halt),
            found => Ok(found.ok().filter(|it| it.outcome.chance.slope > 0.0)),
        };
        // Independent ports show cheaply where to start.
        let is_near = |level: f64| {
            let outcome = solver.outcome(solver.lattice.usual(), event(level), tagged);
            outcome.map(|it| it.chance.log > -0.8 * DEEPEST)
        };
        let mut first = wanted;
        while first > safe + 2.0 && !is_near(first)? {
            first = (safe + 0.85 * (first - safe) - 0.5).floor() + 0.5;
        }
        let (mut level, mut retreats) = (first, [0.7, 0.6, 0.5, 0.4].into_iter());
        let mut saddle = loop {
            if let Some(saddle) = solve(level, &guess(level))? {
                break saddle;
            }
            let share = retreats.next().filter(|_| level > safe).ok_or(NumericError::OutOfRange)?;
            level = (safe + share * (level - safe)).floor() + 0.5;
        };
        // Slow sources give a longer tail than that.
        while first <= level && level < wanted && saddle.log > -0.7 * DEEPEST {
            let next = level + (DEEPEST + saddle.log) / saddle.outcome.chance.slope;
            let next = wanted.min(next.min(2.0 * level).floor() + 1.5);
            let Some(further) = solve(next, &saddle.gains)? else { break };
            (level, saddle) = (next, further);
        }
        let outcome = &saddle.outcome;
        let by_kind =
            outcome.chance.tagged.iter().zip(&outcome.ports).map(|(worth, it)| dot(worth, &it.law).max(0.0));
        Ok(Self { solver, level, tilt: outcome.chance.slope, by_kind: by_kind.collect(), saddle })
    }

    /// The mean of `value` for the port that overflows.
    pub(super) fn mean(&self, value: impl Fn(&Port<'_>) -> f64) -> f64 {
        self.solver.lattice.ports.iter().zip(&self.by_kind).map(|(port, share)| share * value(port)).sum()
    }

    /// The lengths of the port that overflows, of the others, and of those others that could have overflowed instead.
    pub(super) fn lengths(&self) -> [Lengths; 3] {
        let (kinds, outcome) = (&self.solver.lattice.ports, &self.saddle.outcome);
        let longest = outcome.ports.iter().map(|ports| ports.law.len()).max().unwrap_or(0);
        let Chance { tagged, others, .. } = &outcome.chance;
        [(tagged, false), (others, false), (others, true)].map(|(worths, only_rivals)| {
            let mut tails = vec![0.0; longest + 1];
            for ((port, ports), worth) in kinds.iter().zip(&outcome.ports).zip(worths) {
                let load = if only_rivals && ports.tagged == 0.0 { 0.0 } else { port.queue.load };
                let each = ports.law.iter().zip(worth).map(|(chance, worth)| chance * worth);
                tails.iter_mut().zip(each).for_each(|(sum, it)| *sum += load * it);
            }
            let (mut sum, mut most) = (0.0, 0.0_f64);
            for entry in tails.iter_mut().rev() {
                sum += *entry;
                most = most.max(sum);
                *entry = most;
            }
            Lengths(tails)
        })
    }
}

/// Entry `q` is the load of those of some ports that hold `q` units or more.
pub(super) struct Lengths(pub(super) Vec<f64>);

impl Lengths {
    /// The load of those that are over a threshold, and how fast its logarithm falls there.
    pub(super) fn over(&self, threshold: f64) -> (f64, f64) {
        let edge = threshold + 0.5;
        match self.0.get(edge as usize..(edge as usize).saturating_add(2)) {
            _ if edge <= 0.0 => (self.0[0], 0.0),
            Some(&[from, to]) if to > 0.0 => (from * (to / from).powf(edge.fract()), (from / to).ln()),
            Some(&[from, _]) => (from * (1.0 - edge.fract()), 1.0),
            _ => (0.0, 0.0),
        }
    }

    pub(super) fn mean(&self) -> f64 {
        self.0[1..].iter().sum::<f64>() / self.0[0]
    }
}
