//! The stationary law of a subsystem, by block Gauss-Seidel sweeps over the phases.
//!
//! Bursty sources stay in a phase for many slots, which makes the paper's SOR slow. A sweep here
//! solves each whole stay in a phase exactly.

use super::subsystem::{Solution, Subsystem, SubsystemSize};
use crate::analytic::Cost;
use crate::analytic::lumping::Lumped;
use crate::meter::{
    Halt, Meter,
    price::{LOOKUP, ROW_OPERATION},
};
use crate::numeric::{NumericError, Stationary, Step, Visits, settle};

const MOST_SWEEPS: usize = 50_000;
/// A stay is cut off after about the inverse of this many slots, so that a phase which never ends has visits.
const LEAST_EXIT: f64 = 1e-9;

/// Acts on the joint law of the cells that the last slot brought and the state after it, phase by phase.
pub(super) struct Sweep<'a> {
    lumped: &'a Lumped,
    subsystem: &'a Subsystem,
    stays: Vec<Stay>,
}

struct Stay {
    visits: Visits,
    /// The chance per slot that a stay is cut off although the phase goes on.
    resumed: f64,
}

impl<'a> Sweep<'a> {
    pub(super) fn new(lumped: &'a Lumped, subsystem: &'a Subsystem, meter: &Meter<'_>) -> Result<Self, Halt> {
        let mut exits = Vec::new();
        let mut stays = Vec::new();
        for (phase, row) in lumped.moves.iter().enumerate() {
            let exit: f64 = row[..phase].iter().chain(&row[phase + 1..]).sum();
            let resumed = (LEAST_EXIT - exit).max(0.0);
            exits.push(exit + resumed);
            stays.push(Stay { visits: Visits::default(), resumed });
        }
        for state in 0..subsystem.states() {
            let mut moves = vec![0.0; subsystem.states()];
            moves[state] = 1.0;
            moves = subsystem.after_departures(&moves);
            for (phase, (stay, &exit)) in stays.iter_mut().zip(&exits).enumerate() {
                let staying = lumped.moves[phase][phase] - stay.resumed;
                stay.visits.push_row(moves.iter().map(|p| staying * p).collect(), exit, meter);
                meter.charge(moves.len(), 2.0 * ROW_OPERATION)?;
                subsystem.offer_cell(&mut moves);
            }
        }
        Ok(Self { lumped, subsystem, stays })
    }

    /// The stationary law from `guess`, or from an empty switch if there is none.
    pub(super) fn settle(
        &mut self,
        mut guess: Vec<f64>,
        meter: &Meter<'_>,
    ) -> Result<Stationary, NumericError> {
        if guess.is_empty() {
            let states = self.subsystem.states();
            guess = vec![0.0; self.stays.len() * states];
            guess.iter_mut().step_by(states).zip(&self.lumped.law).for_each(|(empty, &p)| *empty = p);
        }
        settle(guess, MOST_SWEEPS, self, meter)
    }

    pub(super) fn solution(&self, law: &[f64], meter: &Meter<'_>) -> Result<Solution, Halt> {
        meter.charge(law.len() * self.stays.len(), 2.0 * LOOKUP)?;
        let before = |phase: usize| self.entering(law, phase, self.lumped.moves[phase][phase]);
        Ok(self.subsystem.solution((0..self.stays.len()).map(before)))
    }

    /// The weights that pass into `phase` from the others, and with the chance `staying` from itself.
    fn entering(&self, law: &[f64], phase: usize, staying: f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.subsystem.states()];
        for (from, weights) in law.chunks(sums.len()).enumerate() {
            let chance = if from == phase { staying } else { self.lumped.moves[from][phase] };
            sums.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += chance * weight);
        }
        sums
    }
}

impl Step for Sweep<'_> {
    fn apply(&mut self, law: &[f64], meter: &Meter<'_>) -> Result<Vec<f64>, Halt> {
        let mut law = law.to_vec();
        for (phase, stay) in self.stays.iter().enumerate() {
            let mut weights = self.entering(&law, phase, stay.resumed);
            stay.visits.count(&mut weights, meter);
            meter.count(weights.len(), 10.0 * LOOKUP);
            meter.charge(law.len(), LOOKUP)?;
            weights = self.subsystem.after_departures(&weights);
            (0..phase).for_each(|_| self.subsystem.offer_cell(&mut weights));
            law[phase * weights.len()..][..weights.len()].copy_from_slice(&weights);
        }
        Ok(law)
    }

    /// States far rarer than a refusal bear on no figure.
    fn negligible(&self, law: &[f64]) -> f64 {
        let refusing: f64 =
            law.chunks(self.subsystem.states()).map(|weights| self.subsystem.refusing(weights)).sum();
        (1e-6 * refusing).max(1e-280)
    }
}

/// The cost of solving one subsystem once.
pub(super) fn cost(phases: usize, limits: SubsystemSize) -> Cost {
    let (phases, own) = (phases as f64, limits.queue as f64 + 1.0);
    let width = (limits.most_in_rest(0) + limits.most_in_rest(limits.queue)) as f64 / 2.0 + 1.0;
    let (queues, states) = (own * width, own * width * phases);
    let factoring = states * queues * (2.0 * LOOKUP + 0.15 * LOOKUP * width);
    let sweep = states * (0.12 * LOOKUP * queues + 1.5 * LOOKUP * phases + 30.0 * LOOKUP);
    let seconds = factoring + (30.0 + 2.0 * limits.buffer as f64) * sweep;
    Cost { states, seconds, bytes: states * (4.0 * queues + 8.0 * width + 650.0) + 64.0 * phases * phases }
}
