//! Counting in logarithms, where nothing overflows. The logarithm of zero is minus infinity.

use statrs::function::factorial::ln_binomial;

/// ln C(`n`, `k`); minus infinity if `k > n`.
pub(crate) fn ln_choose(n: usize, k: usize) -> f64 {
    ln_binomial(n as u64, k as u64)
}

/// ln(`base`^`exponent`), with 0^0 = 1.
pub(crate) fn ln_power(base: f64, exponent: usize) -> f64 {
    if exponent == 0 { 0.0 } else { exponent as f64 * base.ln() }
}

/// ln(e^`a` + e^`b`).
pub(crate) fn ln_add_exp(a: f64, b: f64) -> f64 {
    let (small, large) = if a < b { (a, b) } else { (b, a) };
    if small == f64::NEG_INFINITY { large } else { large + (small - large).exp().ln_1p() }
}

/// The logarithm of the sum of the exponentials of `terms`.
pub(crate) fn ln_sum_exp(terms: impl IntoIterator<Item = f64>) -> f64 {
    terms.into_iter().fold(f64::NEG_INFINITY, ln_add_exp)
}

/// Entry `k` is the probability of `k` successes in `trials`, each with probability `success`.
pub(crate) fn binomial_pmf(trials: usize, success: f64) -> Vec<f64> {
    // Ratios outwards from the mode lose fewer digits than differences of large log-factorials.
    let mode = (((trials + 1) as f64 * success) as usize).min(trials);
    let odds = success / (1.0 - success);
    let mut pmf = vec![0.0; trials + 1];
    pmf[mode] = 1.0;
    for k in mode..trials {
        pmf[k + 1] = pmf[k] * odds * (trials - k) as f64 / (k + 1) as f64;
    }
    for k in (0..mode).rev() {
        pmf[k] = pmf[k + 1] / odds * (k + 1) as f64 / (trials - k) as f64;
    }
    let total: f64 = pmf.iter().sum();
    pmf.iter().map(|weight| weight / total).collect()
}

/// The probability that `draws` items, taken without replacement from `marked` and `unmarked` ones,
/// include exactly `hits` marked ones; zero if that cannot happen.
pub(crate) fn hypergeometric(marked: usize, unmarked: usize, draws: usize, hits: usize) -> f64 {
    if hits > draws.min(marked) || draws - hits > unmarked {
        return 0.0;
    }
    (ln_choose(marked, hits) + ln_choose(unmarked, draws - hits) - ln_choose(marked + unmarked, draws)).exp()
}

/// Entry `k` is the sum of `terms[k..]`, added from the far end.
pub(crate) fn tail_sums(terms: &[f64]) -> Vec<f64> {
    let mut tails = terms.to_vec();
    for k in (1..tails.len()).rev() {
        tails[k - 1] += tails[k];
    }
    tails
}
