use super::*;

/// A walk on a line that moves up or down with these chances, and stays put at the ends.
struct Line {
    up: f64,
    down: f64,
}

impl Stepper for Line {
    fn step(&self, weights: &[f64], next: &mut [f64], _: &Meter<'_>) -> Result<(), Halt> {
        for (at, weight) in weights.iter().enumerate() {
            next[(at + 1).min(weights.len() - 1)] += weight * self.up;
            next[at.saturating_sub(1)] += weight * self.down;
            next[at] += weight * (1.0 - self.up - self.down);
        }
        Ok(())
    }

    fn least_of_interest(&self, _law: &[f64]) -> f64 {
        0.0
    }
}

#[test]
fn a_geometric_law_keeps_its_digits_far_into_the_tail() {
    for (up, down) in [(0.01, 0.5), (0.3, 0.4), (0.399, 0.4), (0.6, 0.1)] {
        let law =
            balance(&Line { up, down }, vec![1.0; 100], 1e-11, 100_000, &Meter::unlimited()).unwrap().law;
        let ratio: f64 = up / down;
        for (at, probability) in (0..).zip(law) {
            let expected = ratio.powi(at) * (1.0 - ratio) / (1.0 - ratio.powi(100));
            assert!((probability / expected - 1.0).abs() < 1e-7, "{up}, {at}: {probability} for {expected}");
        }
    }
}

#[test]
fn too_few_steps_are_an_error() {
    let outcome = balance(&Line { up: 0.3, down: 0.4 }, vec![1.0; 100], 1e-11, 10, &Meter::unlimited());
    assert!(matches!(outcome, Err(NumericError::NotConverged { .. })));
}
