//! How many cells a source's present state is worth to a queue that is about to overflow.
//!
//! Far from empty, the chance of overflow from length `q` and source state `s` goes as
//! `exp(theta q) v(s)`, where `v` is the leading eigenvector of the source's chain tilted by
//! `theta`, and `theta` makes its eigenvalue 1 (Elwalid and Mitra's effective bandwidths). So state
//! `s` is worth `ln v(s) / theta` cells.

use crate::numeric::square;

/// A source as one port sees it.
pub(super) struct Chain {
    pub(super) transitions: Vec<Vec<f64>>,
    /// By state: the chance of a cell for the port in this slot.
    pub(super) loads: Vec<f64>,
}

impl Chain {
    /// The worth of each state beside that of state 0, if the port sends `bandwidth` cells a slot
    /// for this source.
    pub(super) fn worth(&self, bandwidth: f64) -> Vec<f64> {
        let (mut low, mut high) = (1e-6_f64, 30.0_f64);
        for _ in 0..12 {
            let theta = (low * high).sqrt();
            if self.tilted_eigen(theta, bandwidth).value > 1.0 { high = theta } else { low = theta }
        }
        let vector = self.tilted_eigen(low, bandwidth).vector;
        vector
            .iter()
            .map(|entry| (entry / vector[0]).ln() / low)
            .map(|worth| if worth.is_finite() { worth } else { 0.0 })
            .collect()
    }

    fn tilted_eigen(&self, theta: f64, bandwidth: f64) -> Eigen {
        let tilt = |load: f64| (1.0 + load * theta.exp_m1()) * (-theta * bandwidth).exp();
        let tilted: Vec<Vec<f64>> = self
            .transitions
            .iter()
            .zip(&self.loads)
            .map(|(row, &load)| row.iter().map(|p| p * tilt(load)).collect())
            .collect();
        // Adding the identity keeps the eigenvectors and removes any period. Squaring reaches a
        // power of 2^32, enough for the slowest source.
        let mut power = tilted.clone();
        (0..power.len()).for_each(|state| power[state][state] += 1.0);
        for _ in 0..32 {
            let largest = power.iter().flatten().copied().fold(0.0, f64::max);
            power.iter_mut().flatten().for_each(|entry| *entry /= largest);
            power = square(&power);
        }
        let vector: Vec<f64> = power.iter().map(|row| row.iter().sum()).collect();
        let mapped: f64 =
            tilted.iter().flat_map(|row| row.iter().zip(&vector)).map(|(entry, v)| entry * v).sum();
        Eigen { value: mapped / vector.iter().sum::<f64>(), vector }
    }
}

struct Eigen {
    value: f64,
    vector: Vec<f64>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_on_off_source_has_the_fluid_worth() {
        // Fluid limit at peak 1 and bandwidth c: theta = stop/(1-c) - start/c, v(on)/v(off) = 1 + theta c/start.
        let (stop, start, bandwidth) = (0.003_f64, 0.001, 0.5);
        let theta = stop / (1.0 - bandwidth) - start / bandwidth;
        let chain = Chain {
            transitions: vec![vec![1.0 - start, start], vec![stop, 1.0 - stop]],
            loads: vec![0.0, 1.0],
        };
        let expected = (1.0 + theta * bandwidth / start).ln() / theta;
        assert!((chain.worth(bandwidth)[1] / expected - 1.0).abs() < 0.02);
    }
}
