//! Times on the continuous clock.

use bytemuck::cast;
use rand::{Rng as _, RngExt, SeedableRng};
use rand_distr::Exp1;
use rand_pcg::Pcg64Mcg;

use super::Rng;

/// Exponential draws of mean 1, all above 0. They are made many at a time, by logarithms of vectors in
/// single precision, which is twice as quick as one by one and right to seven digits.
#[derive(Clone)]
pub(crate) struct Exponentials {
    draws: [f32; 256],
    next: u8,
    rng: Pcg64Mcg,
}

impl Exponentials {
    /// Of the 2^31 numbers that a draw is made from, so many give the tail.
    const TAIL: i32 = 1 << 15;

    pub(crate) fn new(rng: &mut Rng) -> Self {
        Self { draws: [0.0; 256], next: 0, rng: Pcg64Mcg::from_rng(rng) }
    }

    #[inline(always)]
    pub(crate) fn next(&mut self) -> f64 {
        if self.next == 0 {
            self.refill_apart();
        }
        let draw = self.draws[usize::from(self.next)];
        self.next = self.next.wrapping_add(1);
        draw.into()
    }

    /// A whole new set, for a caller that takes no single draws.
    #[inline(always)]
    pub(crate) fn many(&mut self) -> &[f32; 256] {
        self.refill();
        &self.draws
    }

    /// Keeps the rare work out of the caller's loop.
    #[inline(never)]
    fn refill_apart(&mut self) {
        self.refill();
    }

    #[inline(always)]
    fn refill(&mut self) {
        let mut rng = self.rng.clone();
        let numbers: [i32; 256] =
            cast::<[u64; 128], _>(std::array::from_fn(|_| rng.next_u64() & 0x7fff_ffff_7fff_ffff));
        for (draw, &number) in self.draws.iter_mut().zip(&numbers) {
            *draw = 1e-9 - logarithm((number as f32 + 0.5) * 0.5_f32.powi(31));
        }
        // So few bits cannot reach far into the tail; but it has no memory, so it can be drawn again.
        if numbers.iter().fold(false, |found, &number| found | (number < Self::TAIL)) {
            let edge = -(f64::from(Self::TAIL) * 0.5_f64.powi(31)).ln();
            for (draw, _) in self.draws.iter_mut().zip(numbers).filter(|&(_, number)| number < Self::TAIL) {
                *draw = (edge + rng.sample::<f64, _>(Exp1)) as f32;
            }
        }
        self.rng = rng;
    }
}

/// The natural logarithm of a positive, normal number. It has no branch, so a loop of them becomes vectors.
#[inline(always)]
fn logarithm(number: f32) -> f32 {
    let bits = number.to_bits() as i32;
    let exponent = (bits - std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let near_one = f32::from_bits((bits - (exponent << 23)) as u32);
    // ln x = 2 atanh(s), and s is within 0.172 of 0.
    let s = (near_one - 1.0) / (near_one + 1.0);
    let square = s * s;
    exponent as f32 * std::f32::consts::LN_2
        + s * (2.0 + square * (2.0 / 3.0 + square * (2.0 / 5.0 + square * (2.0 / 7.0))))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::random::{Purpose, Streams};

    #[test]
    fn the_logarithm_has_seven_digits() {
        for number in (0..=100_000).map(|step| 0.5_f32.powf(step as f32 / 3_125.0)) {
            let exact = f64::from(number).ln();
            assert!((f64::from(logarithm(number)) - exact).abs() <= 3e-7 * exact.abs(), "{number}");
        }
    }

    #[test]
    fn exponentials_have_their_tails() {
        let (mut draws, count) = (Exponentials::new(&mut Streams::new(1, Purpose::Measure, 0).traffic), 2e7);
        let (edges, mut beyond) = ([0.0, 1e-4, 1.0, 5.0, 11.0, 12.0], [0.0; 6]);
        for _ in 0..count as u64 {
            let draw = draws.next();
            beyond.iter_mut().zip(edges).for_each(|(seen, edge)| *seen += f64::from(draw > edge));
        }
        for (seen, share) in beyond.into_iter().zip(edges.map(|edge| (-edge).exp())) {
            assert!(
                (seen - count * share).abs() <= 4.0 * (count * share * (1.0 - share)).sqrt(),
                "{seen} for {share}"
            );
        }
    }
}
