//! An overflow of the buffer without an end: its chance, and the state that the switch is then in.

use super::lattice::Port;
use super::saddle::{Saddle, Solver, Tagged};
use super::total::{Chance, Event};
use crate::numeric::{NumericError, dot};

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
    /// The `event` at `level`. Far in the tail of a small switch the search can fail, and it then retreats towards `safe`.
    pub(super) fn new(
        solver: &'a Solver<'a>,
        event: impl Fn(f64) -> Event,
        tagged: Tagged,
        [safe, mut level]: [f64; 2],
        guess: impl Fn(f64) -> Vec<f64>,
    ) -> Result<Self, NumericError> {
        let mut retreats = 0..4;
        let saddle = loop {
            match solver.saddle(event(level), tagged, &guess(level)) {
                Err(NumericError::Halted(halt)) => return Err(halt.into()),
                Err(_) if level > safe && retreats.next().is_some() => {
                    level = (safe + 0.7 * (level - safe)).floor() + 0.5
                }
                outcome => break outcome?,
            }
        };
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
