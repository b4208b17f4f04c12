//! Random streams, and the samplers that the hot loops need.

mod exponential;
mod geometric;
mod shuffle;
mod tables;

use rand::{Rng as _, SeedableRng};
use sha2::{Digest, Sha256};

pub(super) use exponential::Exponentials;
pub(super) use geometric::{Geometric, Skips};
pub(super) use shuffle::{Places, choose};
pub(super) use tables::{Alias, Bits, Lookup, binomial};

pub(super) type Rng = rand_pcg::Pcg64Dxsm;

/// What a replication is for. Each purpose has streams of its own.
#[derive(Clone, Copy, Debug)]
pub(super) enum Purpose {
    Measure = 0,
    WarmupPilot = 1,
    Split = 2,
    SplitPilot = 3,
    SplitSurvey = 4,
    Scout = 5,
}

/// The streams of a replication. Arrivals have theirs to themselves, so every policy and every
/// kernel sees the same cells.
#[derive(Clone, Debug)]
pub(super) struct Streams {
    pub(super) traffic: Rng,
    /// Push-out, service times, and the order of cells that come from a trace or another switch.
    pub(super) switch: Rng,
    /// Which of a group's identical inputs a cell comes from.
    pub(super) naming: Rng,
    /// Seeds the order of each slot's arrivals.
    pub(super) order: u64,
}

impl Streams {
    /// PCG streams from related seeds are correlated, so state and increment both come from a hash.
    pub(super) fn new(seed: u64, purpose: Purpose, replication: u64) -> Self {
        let stream = |part: u64| {
            let words = [seed, purpose as u64, replication, part].map(u64::to_le_bytes);
            Rng::from_seed(Sha256::digest(words.as_flattened()).into())
        };
        Self { traffic: stream(0), switch: stream(1), naming: stream(2), order: stream(3).next_u64() }
    }
}

/// Runs `draw` on a copy of the generator, which the compiler can keep in registers.
#[inline(always)]
pub(super) fn with_local<T>(rng: &mut Rng, draw: impl FnOnce(&mut Rng) -> T) -> T {
    let mut local = rng.clone();
    let outcome = draw(&mut local);
    *rng = local;
    outcome
}

/// Scales a random word to `0..count`, and returns what is left of its randomness.
#[inline(always)]
pub(super) fn scale(word: u64, count: usize) -> (usize, u64) {
    let product = u128::from(word) * count as u128;
    ((product >> 64) as usize, product as u64)
}

/// A number in `0..count`, off uniform by at most `count` in 2^64.
#[inline(always)]
pub(super) fn below(count: usize, rng: &mut Rng) -> usize {
    scale(rng.next_u64(), count).0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbouring_streams_are_unrelated() {
        let mut streams = [(1, 0), (1, 1), (2, 0)]
            .map(|(seed, replication)| Streams::new(seed, Purpose::Measure, replication));
        let mut differing = [0; 3];
        for _ in 0..10_000 {
            let base = streams[0].traffic.next_u64();
            let others =
                [streams[0].switch.next_u64(), streams[1].traffic.next_u64(), streams[2].traffic.next_u64()];
            differing.iter_mut().zip(others).for_each(|(bits, other)| *bits += (base ^ other).count_ones());
        }
        // Half of 640,000 bits, with a standard deviation of 400.
        assert!(differing.iter().all(|bits| bits.abs_diff(320_000) < 1_600), "{differing:?}");
    }
}
