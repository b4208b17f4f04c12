//! Section 3.3: the beta at which the two estimates of the mean occupancy agree.

use super::busy_ports;
use super::ports::Ports;
use super::subsystem::{Solution, Subsystem};
use super::sweep::Sweep;
use crate::analytic::flow::mean;
use crate::analytic::lumping::Lumped;
use crate::meter::Meter;
use crate::metrics::Point;
use crate::numeric::{NumericError, bisect};

/// Bisection halves [0, 1] this often. The bracket is then so short that a chord finds the root.
const HALVINGS: i32 = 10;
/// The values of beta that a search tries: both ends, the midpoints and the root.
pub(super) const EVALUATIONS: usize = HALVINGS as usize + 3;
/// A relative gap between the estimates that is mere rounding, and one that deserves a warning.
const NO_GAP: f64 = 1e-9;
const WIDE_GAP: f64 = 1e-4;

/// The subsystems at the latest beta, and the work so far.
#[derive(Default)]
pub(super) struct Balance {
    /// By kind of port.
    pub(super) solutions: Vec<Solution>,
    /// Their joint laws, from which the next beta starts.
    laws: Vec<Vec<f64>>,
    beta: f64,
    /// E1 of eq. 11, the sum of the ports' mean queues.
    by_ports: f64,
    /// E2 of eq. 12, the mean of what the subsystems say of the whole buffer.
    by_totals: f64,
    evaluations: usize,
    sweeps: usize,
    searched: bool,
}

impl Balance {
    pub(super) fn find(
        lumped: &Lumped,
        ports: &Ports,
        fixed: Option<f64>,
        meter: &Meter<'_>,
    ) -> Result<Self, NumericError> {
        // With two ports the rest is a single port, and beta has no effect.
        let searched = fixed.is_none() && ports.limits.ports > 2;
        let mut balance = Self { laws: vec![Vec::new(); ports.kinds.len()], searched, ..Self::default() };
        let mut gap_at = |beta| balance.evaluate(lumped, ports, beta, meter);
        let beta = if searched { root(&mut gap_at)? } else { fixed.unwrap_or(0.0) };
        gap_at(beta)?;
        Ok(balance)
    }

    /// Solves every subsystem at `beta`, and returns the gap.
    fn evaluate(
        &mut self,
        lumped: &Lumped,
        ports: &Ports,
        beta: f64,
        meter: &Meter<'_>,
    ) -> Result<f64, NumericError> {
        let planned = if self.searched { EVALUATIONS } else { 1 };
        (self.beta, self.by_ports, self.by_totals) = (beta, 0.0, 0.0);
        self.solutions.clear();
        for (index, kind) in ports.kinds.iter().enumerate() {
            let meter = &meter.part(self.evaluations, planned).part(index, ports.kinds.len());
            let leaving = busy_ports::laws(&ports.kinds, index, ports.limits, beta, meter)?;
            let subsystem = Subsystem::new(ports.limits, kind.share, leaving);
            let mut sweep = Sweep::new(lumped, &subsystem, meter)?;
            let settled = sweep.settle(std::mem::take(&mut self.laws[index]), meter)?;
            let solution = sweep.solution(&settled.law, meter)?;
            self.by_ports += kind.ports as f64 * mean(&solution.queue);
            self.by_totals += kind.ports as f64 * mean(&solution.occupancy) / ports.limits.ports as f64;
            self.sweeps += settled.iterations;
            self.laws[index] = settled.law;
            self.solutions.push(solution);
        }
        self.evaluations += 1;
        Ok(if self.gap().abs() <= NO_GAP { 0.0 } else { self.gap() })
    }

    /// (E1 - E2) / E1, which rises with beta.
    fn gap(&self) -> f64 {
        if self.by_ports > 0.0 { 1.0 - self.by_totals / self.by_ports } else { 0.0 }
    }

    /// Adds the details of the search, and a warning if it found no root.
    pub(super) fn describe(&self, point: &mut Point) {
        let details = [
            ("beta", self.beta),
            ("e1", self.by_ports),
            ("e2", self.by_totals),
            ("relative_gap", self.gap()),
            ("evaluations", self.evaluations as f64),
            ("iterations", self.sweeps as f64),
            ("subsystems", self.laws.len() as f64),
            ("states", self.laws[0].len() as f64),
        ];
        point.details.extend(details.map(|(name, value)| (name.to_owned(), value)));
        if self.searched && self.gap().abs() > WIDE_GAP {
            point.warnings.push(format!(
                "no beta makes the two estimates of the occupancy agree: at the nearest, {:.4}, they are {:.5} and {:.5}",
                self.beta, self.by_ports, self.by_totals
            ));
        }
    }
}

/// The root of `gap_at` in [0, 1], or else the end at which the gap is smaller.
fn root(mut gap_at: impl FnMut(f64) -> Result<f64, NumericError>) -> Result<f64, NumericError> {
    let mut tried = Vec::new();
    let found = bisect(0.0, 1.0, 0.5_f64.powi(HALVINGS + 1), |beta| {
        gap_at(beta).inspect(|&gap| tried.push((beta, gap)))
    });
    let latest = |side: fn(f64) -> bool| tried.iter().copied().rfind(|&(_, gap)| side(gap));
    match (found, latest(|gap| gap <= 0.0), latest(|gap| gap > 0.0)) {
        (Ok(_), Some((low, below)), Some((high, above))) => Ok(low + (high - low) * below / (below - above)),
        (Err(NumericError::NoSignChange { low, high }), ..) => {
            Ok(if tried[0].1.abs() <= tried[1].1.abs() { low } else { high })
        }
        (found, ..) => found,
    }
}
