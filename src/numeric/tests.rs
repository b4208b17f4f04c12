use super::sparse::multilevel;
use super::*;
use crate::meter::Meter;

#[track_caller]
fn assert_close(actual: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(actual.len(), expected.len());
    for (index, (a, e)) in actual.iter().zip(expected).enumerate() {
        assert!((a - e).abs() <= tolerance * e.abs(), "entry {index} is {a:e}, not {e:e}");
    }
}

fn sparse(rows: &[&[(usize, f64)]]) -> SparseChain {
    let mut chain = SparseChain::default();
    rows.iter().for_each(|row| chain.push_row(row.iter().copied()));
    chain
}

fn birth_death(births: &[f64]) -> Vec<f64> {
    let mut chain = BandedChain::new(births.len() + 1, 1, 1);
    for (state, &birth) in births.iter().enumerate() {
        chain.add(state, state + 1, birth);
        chain.add(state + 1, state, 1.0);
    }
    chain.stationary().unwrap()
}

fn geometric(ratio: f64, states: usize) -> Vec<f64> {
    let total: f64 = (0..states).map(|k| ratio.powi(k as i32)).sum();
    (0..states).map(|k| ratio.powi(k as i32) / total).collect()
}

/// Two independent birth-death chains of `side` states, the second `pace` times as fast.
fn grid(side: usize, ratios: [f64; 2], pace: f64) -> (SparseChain, Vec<f64>) {
    let mut chain = SparseChain::default();
    for state in 0..side * side {
        let (row, column) = (state / side, state % side);
        let moves = [
            (column + 1 < side).then(|| (state + 1, ratios[0])),
            (column > 0).then(|| (state - 1, 1.0)),
            (row + 1 < side).then(|| (state + side, ratios[1] * pace)),
            (row > 0).then(|| (state - side, pace)),
        ];
        chain.push_row(moves.into_iter().flatten());
    }
    let [columns, rows] = ratios.map(|ratio| geometric(ratio, side));
    (chain, rows.iter().flat_map(|row| columns.iter().map(move |column| row * column)).collect())
}

#[test]
fn elimination_keeps_the_digits_of_tiny_probabilities() {
    assert_close(&birth_death(&[0.1; 200]), &geometric(0.1, 201), 1e-12);
}

#[test]
fn elimination_survives_weights_beyond_floating_point() {
    let overloaded = birth_death(&[2.0; 2000]);
    assert_close(&overloaded[1998..], &[0.125, 0.25, 0.5], 1e-13);
    let two_wells = birth_death(&[[0.5; 2000], [2.0; 2000]].concat());
    assert_close(&[two_wells[0], two_wells[4000]], &[0.25, 0.25], 1e-13);
}

#[test]
fn dense_elimination_handles_transient_states_and_periods() {
    let mut chain = BandedChain::dense(5);
    for (from, to, weight) in [(0, 4, 1.0), (4, 2, 1.0), (2, 1, 1.0), (1, 3, 0.25), (1, 2, 0.75), (3, 1, 1.0)]
    {
        chain.add(from, to, weight);
    }
    assert_close(&chain.stationary().unwrap(), &[0.0, 0.5, 0.375, 0.125, 0.0], 1e-15);
    assert_eq!(BandedChain::dense(1).stationary(), Ok(vec![1.0]));
    assert_eq!(BandedChain::dense(2).stationary(), Err(NumericError::SeveralClosedClasses(2)));
}

#[test]
fn weights_that_are_not_probabilities_are_refused() {
    let mut chain = BandedChain::dense(2);
    chain.add(0, 1, f64::NAN);
    assert_eq!(chain.stationary(), Err(NumericError::OutOfRange));
    assert_eq!(sparse(&[&[(1, -1.0)], &[(0, 1.0)]]).stationary(), Err(NumericError::OutOfRange));
}

#[test]
fn several_closed_classes_are_reported_or_resolved_from_the_start() {
    // A fair gambler's ruin on 0..=3, where winning leads into a cycle of two states.
    let chain = sparse(&[&[], &[(0, 0.5), (2, 0.5)], &[(1, 0.5), (3, 0.5)], &[(4, 1.0)], &[(3, 1.0)]]);
    assert_eq!(chain.stationary(), Err(NumericError::SeveralClosedClasses(2)));
    let from = |start| chain.clone().stationary_from(start, &Meter::unlimited()).unwrap().law;
    assert_close(&from(1), &[2.0 / 3.0, 0.0, 0.0, 1.0 / 6.0, 1.0 / 6.0], 1e-15);
    assert_close(&from(4), &[0.0, 0.0, 0.0, 0.5, 0.5], 1e-15);
}

#[test]
fn sparse_chains_keep_the_digits_of_tiny_probabilities() {
    let (chain, expected) = grid(30, [0.1, 0.7], 1.0);
    assert_close(&chain.stationary().unwrap().law, &expected, 1e-12);
    assert_close(&multilevel::stationary(chain, &Meter::unlimited()).unwrap().law, &expected, 1e-9);
}

#[test]
fn aggregation_is_not_fooled_by_a_drift_below_rounding() {
    for pace in [1e-4, 1e-9, 1e-17] {
        let (chain, expected) = grid(40, [0.9, 0.5], pace);
        assert_close(&multilevel::stationary(chain, &Meter::unlimited()).unwrap().law, &expected, 1e-9);
    }
}

#[test]
fn aggregation_survives_probabilities_that_underflow() {
    let (chain, expected) = grid(60, [1e-4, 1e-4], 1.0);
    let law = multilevel::stationary(chain, &Meter::unlimited()).unwrap().law;
    assert_close(&law[..60], &expected[..60], 1e-9);
}

#[test]
fn iteration_settles_periodic_and_slow_chains_or_says_that_it_did_not() {
    let flip = |up: f64, down: f64, most_iterations, memory| {
        let step = |law: &[f64], next: &mut [f64]| {
            next[0] = law[0] * (1.0 - up) + law[1] * down;
            next[1] = law[0] * up + law[1] * (1.0 - down);
            Ok(())
        };
        accelerate(vec![0.9, 0.1], Effort { most_iterations, memory }, step, &Meter::unlimited())
    };
    assert_close(&flip(1.0, 1.0, 100, 3).unwrap().law, &[0.5, 0.5], 1e-10);
    assert_close(&flip(1e-3, 3e-3, 10, 3).unwrap().law, &[0.75, 0.25], 2e-10);
    assert!(matches!(flip(1e-3, 3e-3, 1_000, 0), Err(NumericError::NotConverged { .. })));
}

#[test]
fn binomial_laws_cover_certainty_and_far_tails() {
    assert_eq!(binomial_pmf(2, 0.0), [1.0, 0.0, 0.0]);
    assert_eq!(binomial_pmf(2, 1.0), [0.0, 0.0, 1.0]);
    assert_eq!(binomial_pmf(0, 0.3), [1.0]);
    assert_close(&binomial_pmf(3, 0.25), &[27.0 / 64.0, 27.0 / 64.0, 9.0 / 64.0, 1.0 / 64.0], 1e-15);
    assert_close(&binomial_pmf(100, 0.01)[100..], &[1e-200], 1e-13);
    assert_close(&convolve(&binomial_pmf(40, 0.1), &binomial_pmf(60, 0.1)), &binomial_pmf(100, 0.1), 1e-13);
}

#[test]
fn counting_in_logarithms_handles_zeros() {
    let draws = [0, 1, 2, 3].map(|hits| hypergeometric(2, 2, 3, hits));
    assert_close(&draws, &[0.0, 0.5, 0.5, 0.0], 1e-14);
    assert_eq!([ln_power(0.0, 0), ln_power(0.0, 2)], [0.0, f64::NEG_INFINITY]);
    assert_eq!([ln_choose(2, 3), ln_sum_exp([f64::NEG_INFINITY; 2])], [f64::NEG_INFINITY; 2]);
    assert_close(&[ln_add_exp(1000.0, 1000.0)], &[1000.0 + 2f64.ln()], 1e-15);
    assert_eq!(tail_sums(&[1.0, 0.5, 1e-30]), [1.5, 0.5, 1e-30]);
}

#[test]
fn bisection_finds_a_root_or_says_that_none_is_bracketed() {
    let root = |low, high| bisect::<NumericError>(low, high, 0.0, |x| Ok(2.0 - x * x));
    assert_close(&[root(0.0, 2.0).unwrap()], &[2f64.sqrt()], 1e-15);
    assert_eq!(root(2.0, 3.0), Err(NumericError::NoSignChange { low: 2.0, high: 3.0 }));
}
