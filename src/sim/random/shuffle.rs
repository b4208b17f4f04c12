//! Random orders and choices.

use rand::Rng as _;
use rand_pcg::Pcg64Mcg;

use super::{Rng, below, scale, with_local};

/// Moves a uniform choice of `count` items to the end, and returns them.
#[inline(always)]
pub(crate) fn choose<'a, T>(items: &'a mut [T], count: usize, rng: &mut Rng) -> &'a [T] {
    let first = items.len() - count;
    with_local(rng, |rng| (first..items.len()).rev().for_each(|last| items.swap(last, below(last + 1, rng))));
    &items[first..]
}

/// Draws places for a shuffle. Four in a row share one word, which leaves their joint law off uniform
/// by at most the product of their counts in 2^64; so that is done only for counts up to [`Self::FEW`].
#[derive(Clone)]
pub(crate) struct Places(pub(crate) Pcg64Mcg);

impl Places {
    const FEW: usize = 1 << 10;

    /// Calls `place` for each item and its note, with a draw for one place among at most `most`.
    #[inline(always)]
    pub(crate) fn for_each<T: Copy, N: Copy>(
        &mut self,
        items: &[T],
        notes: &[N],
        most: usize,
        mut place: impl FnMut(T, N, &mut Place),
    ) {
        let (mut rng, shared) = (self.0.clone(), if most <= Self::FEW { items.len() / 4 * 4 } else { 0 });
        for (&items, &notes) in items[..shared].as_chunks::<4>().0.iter().zip(notes.as_chunks::<4>().0) {
            let mut word = Place(rng.next_u64());
            (0..4).for_each(|index| place(items[index], notes[index], &mut word));
        }
        for (&item, &note) in items[shared..].iter().zip(&notes[shared..]) {
            place(item, note, &mut Place(rng.next_u64()));
        }
        self.0 = rng;
    }

    /// The items in uniformly random order, which leaves `items` in no order of use.
    #[inline(always)]
    pub(crate) fn deal<'d, T: Copy>(&'d mut self, mut items: &'d mut [T]) -> impl Iterator<Item = T> {
        let mut word = Place(self.0.next_u64());
        std::iter::from_fn(
            #[inline(always)]
            move || {
                let left = std::mem::take(&mut items);
                // A word has room for the last twelve places.
                if left.len() >= 12 && (left.len().is_multiple_of(4) || left.len() > Self::FEW) {
                    word = Place(self.0.next_u64());
                }
                let (last, place) = (*left.last()?, word.below(left.len()));
                let item = std::mem::replace(&mut left[place], last);
                items = left.split_last_mut()?.1;
                Some(item)
            },
        )
    }
}

/// Randomness for a place in a shuffle.
pub(crate) struct Place(u64);

impl Place {
    #[inline(always)]
    pub(crate) fn below(&mut self, count: usize) -> usize {
        let (place, rest) = scale(self.0, count);
        self.0 = rest;
        place
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn a_deal_gives_each_item_each_place_as_often() {
        let mut places = Places(Pcg64Mcg::seed_from_u64(1));
        for count in [3, 11, 19] {
            let mut seen = vec![0.0_f64; count * count];
            for _ in 0..2_000 * count {
                let mut items = Vec::from_iter(0..count);
                places
                    .deal(&mut items)
                    .enumerate()
                    .for_each(|(place, item)| seen[place * count + item] += 1.0);
            }
            assert!(seen.iter().all(|times| (times - 2_000.0).abs() < 4.5 * 2_000.0_f64.sqrt()), "{seen:?}");
        }
    }
}
