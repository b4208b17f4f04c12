//! Convolution by FFT, for the entries where that loses no digits.

use std::ops::Range;

use realfft::RealFftPlanner;

use crate::meter::{
    Halt, Meter,
    price::{LOGARITHM, ROW_OPERATION},
};

/// With a factor this short, direct sums are the faster way.
const SHORT: usize = 256;
/// The rounding of an FFT is about 1e-16 of the product of the factors' norms. An entry above this
/// share of that product keeps twelve digits.
const TRUSTED: f64 = 1e-3;

/// Convolves long non-negative sequences, keeping the digits of every entry.
pub(crate) struct Convolver {
    planner: RealFftPlanner<f64>,
}

impl Convolver {
    pub(crate) fn new() -> Self {
        Self { planner: RealFftPlanner::new() }
    }

    /// The first `length` entries of the convolution.
    ///
    /// The FFT sees entry `k` times e^(`tilt` k), which levels a result that falls like e^(-`tilt` k).
    /// Entries that are still small are summed directly, so a poor `tilt` costs only time.
    pub(crate) fn head(
        &mut self,
        first: &[f64],
        second: &[f64],
        length: usize,
        tilt: f64,
        meter: &Meter<'_>,
    ) -> Result<Vec<f64>, Halt> {
        let mut result = vec![0.0; length];
        let (in_first, in_second) = (support(first), support(second));
        let offset = (in_first.start + in_second.start).min(length);
        let (first, second) = (&first[in_first], &second[in_second]);
        let wanted = &mut result[offset..];
        if first.len().min(second.len()) <= SHORT {
            meter.charge(first.len() * second.len() + 10 * length, 0.7 * ROW_OPERATION)?;
            wanted.iter_mut().zip(super::convolve(first, second)).for_each(|(entry, sum)| *entry = sum);
            return Ok(result);
        }
        meter.charge(first.len() + second.len(), 5.0 * LOGARITHM)?;
        let (left, right) = (Tilted::new(first, tilt), Tilted::new(second, tilt));
        let least = TRUSTED * left.norm() * right.norm();
        let ln_scale = left.ln_scale + right.ln_scale;
        let product = self.product(left.entries, right.entries);
        for (k, (entry, tilted)) in wanted.iter_mut().zip(product).enumerate() {
            *entry = if tilted >= least {
                times_exp(tilted, ln_scale - tilt * k as f64)
            } else {
                meter.charge(
                    (k + 1).min(first.len()).min(second.len()).min(first.len() + second.len() - k),
                    2.5 * ROW_OPERATION,
                )?;
                direct_sum(first, second, k)
            };
        }
        Ok(result)
    }

    fn product(&mut self, first: Vec<f64>, second: Vec<f64>) -> Vec<f64> {
        const SIZED: &str = "the buffers have the plan's lengths";
        let length = first.len() + second.len() - 1;
        let size = length.next_power_of_two();
        let forward = self.planner.plan_fft_forward(size);
        let [mut spectrum, other] = [first, second].map(|mut entries| {
            entries.resize(size, 0.0);
            let mut spectrum = forward.make_output_vec();
            forward.process(&mut entries, &mut spectrum).expect(SIZED);
            spectrum
        });
        spectrum.iter_mut().zip(other).for_each(|(entry, factor)| *entry *= factor / size as f64);
        let mut product = vec![0.0; size];
        self.planner.plan_fft_inverse(size).process(&mut spectrum, &mut product).expect(SIZED);
        product.truncate(length);
        product
    }
}

/// A sequence times e^(tilt k - `ln_scale`), with its largest entry near one.
struct Tilted {
    entries: Vec<f64>,
    ln_scale: f64,
}

impl Tilted {
    fn new(entries: &[f64], tilt: f64) -> Self {
        let tilted = || entries.iter().enumerate().map(|(k, &entry)| (entry, tilt * k as f64));
        // A whole number, so that an iteration sees the same rounding at every step.
        let ln_scale = tilted().map(|(entry, lift)| entry.ln() + lift).fold(f64::MIN, f64::max).ceil();
        Self { entries: tilted().map(|(entry, lift)| times_exp(entry, lift - ln_scale)).collect(), ln_scale }
    }

    fn norm(&self) -> f64 {
        self.entries.iter().map(|entry| entry * entry).sum::<f64>().sqrt()
    }
}

/// `value` e^`power`, where e^`power` alone may be out of range.
fn times_exp(value: f64, power: f64) -> f64 {
    let root = (power / 2.0).exp();
    if value == 0.0 { 0.0 } else { value * root * root }
}

/// From the first positive entry to the last.
fn support(entries: &[f64]) -> Range<usize> {
    let positive = |entry: &f64| *entry > 0.0;
    entries.iter().position(positive).unwrap_or(0)..entries.iter().rposition(positive).map_or(0, |k| k + 1)
}

fn direct_sum(first: &[f64], second: &[f64], k: usize) -> f64 {
    let start = (k + 1).saturating_sub(second.len());
    first[start..].iter().zip(second[..=k - start].iter().rev()).map(|(a, b)| a * b).sum()
}

#[cfg(test)]
mod tests {
    use super::{Convolver, Meter};

    #[test]
    fn every_entry_keeps_its_digits_whatever_the_tilt() {
        let powers: Vec<f64> = (0..600).map(|k| 0.5_f64.powi(k)).collect();
        let delayed = [&[0.0; 3][..], &powers].concat();
        for tilt in [0.0, std::f64::consts::LN_2, -3.0, 5.0] {
            let sums = Convolver::new().head(&powers, &delayed, 900, tilt, &Meter::unlimited()).unwrap();
            assert_eq!(sums[..3], [0.0; 3]);
            for (k, sum) in sums[3..].iter().enumerate() {
                let expected = (k + 1).min(1199 - k) as f64 * 0.5_f64.powi(k as i32);
                assert!((sum / expected - 1.0).abs() < 1e-11, "entry {k} at tilt {tilt}");
            }
        }
    }
}
