//! Draws destinations.

use std::sync::Arc;

use rand::Rng as _;

use super::arrivals::Arrivals;
use crate::scenario::Destinations;
use crate::sim::random::{Bits, Lookup, Rng, below, scale, with_local};

#[derive(Clone, Debug)]
pub(crate) enum PortPicker {
    Uniform { ports: usize },
    Weighted(Arc<Lookup>),
}

impl PortPicker {
    pub(crate) fn new(destinations: &Destinations) -> Self {
        match destinations {
            Destinations::Uniform { ports } => Self::Uniform { ports: *ports },
            Destinations::Weighted(shares) => Self::Weighted(Arc::new(Lookup::new(shares.iter().copied()))),
        }
    }

    #[inline(always)]
    pub(crate) fn draw(&self, rng: &mut Rng) -> u16 {
        match self {
            Self::Uniform { ports } => below(*ports, rng) as u16,
            Self::Weighted(shares) => shares.draw(&mut Bits::default(), rng) as u16,
        }
    }

    /// As `draw`, for a caller that keeps the bits that are left over.
    #[inline(always)]
    pub(super) fn draw_from(&self, bits: &mut Bits, rng: &mut Rng) -> u16 {
        match *self {
            Self::Uniform { ports } if ports.is_power_of_two() && ports <= 1 << Bits::EACH => {
                (bits.next(rng) & (ports - 1)) as u16
            }
            Self::Uniform { ports } => below(ports, rng) as u16,
            Self::Weighted(ref shares) => shares.draw(bits, rng) as u16,
        }
    }

    /// Adds `count` cells, each with its own destination.
    pub(super) fn scatter(&self, count: usize, rng: &mut Rng, arrivals: &mut Arrivals) {
        let entries = arrivals.extend(count);
        with_local(rng, |rng| match *self {
            // With 2^b ports a destination is exactly b random bits, so one word yields up to 16.
            Self::Uniform { ports: ports @ (1 | 2 | 4 | 8 | 16) } => {
                slice_words::<16>(ports, count, entries, rng)
            }
            Self::Uniform { ports } if ports.is_power_of_two() => {
                slice_words::<4>(ports, count, entries, rng)
            }
            // Each destination leaves what it has not used of the word to the next.
            Self::Uniform { ports: ports @ ..=128 } => share_words::<4>(ports, count, entries, rng),
            Self::Uniform { ports } => share_words::<2>(ports, count, entries, rng),
            Self::Weighted(ref shares) => {
                let mut bits = Bits::default();
                for entry in &mut entries[..count] {
                    *entry = shares.draw(&mut bits, rng) as u16;
                }
            }
        });
    }
}

/// Cuts random words into `PER_WORD` destinations each. A word is masked as four 16-bit lanes at
/// once, then shifted by four bits for the next four.
#[inline(always)]
fn slice_words<const PER_WORD: usize>(ports: usize, count: usize, entries: &mut [u16], rng: &mut Rng) {
    let mask = (ports as u64 - 1) * 0x0001_0001_0001_0001;
    for chunk in &mut entries.as_chunks_mut::<PER_WORD>().0[..count.div_ceil(PER_WORD)] {
        let word = rng.next_u64();
        for (round, four) in chunk.as_chunks_mut::<4>().0.iter_mut().enumerate() {
            let lanes = (word >> (4 * round)) & mask;
            *four = [lanes as u16, (lanes >> 16) as u16, (lanes >> 32) as u16, (lanes >> 48) as u16];
        }
    }
}

/// Scales random words to `PER_WORD` destinations each. The last still has 43 bits or more.
#[inline(always)]
fn share_words<const PER_WORD: usize>(ports: usize, count: usize, entries: &mut [u16], rng: &mut Rng) {
    for chunk in &mut entries.as_chunks_mut::<PER_WORD>().0[..count.div_ceil(PER_WORD)] {
        let mut word = rng.next_u64();
        for entry in chunk {
            let (port, rest) = scale(word, ports);
            (*entry, word) = (port as u16, rest);
        }
    }
}
