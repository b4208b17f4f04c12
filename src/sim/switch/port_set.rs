//! Sets of inputs or outputs, as bit masks.

use std::hint::select_unpredictable;

use crate::scenario::limits;

/// The widths in words that sets come in; code is compiled for each.
const WIDTHS: [usize; 3] = [1, 4, 16];
const _: () = assert!(limits::CROSSBAR_PORTS <= 64 * WIDTHS[2] as u64);

/// The words of a set that can hold any of so many members.
pub(super) fn width(members: usize) -> usize {
    WIDTHS.into_iter().find(|words| 64 * words >= members).expect("the reader limits the ports")
}

/// The members of a set of any width, in order.
pub(super) fn members(words: &[u64]) -> impl Iterator<Item = usize> {
    let of_word = |(index, &word): (usize, &u64)| {
        let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
        rests.take_while(|&rest| rest != 0).map(move |rest| 64 * index + rest.trailing_zeros() as usize)
    };
    words.iter().enumerate().flat_map(of_word)
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct PortSet<const WORDS: usize>(pub(super) [u64; WORDS]);

impl<const WORDS: usize> PortSet<WORDS> {
    pub(super) const EMPTY: Self = Self([0; WORDS]);
    pub(super) const ALL: Self = Self([u64::MAX; WORDS]);

    #[inline(always)]
    pub(super) fn is_empty(self) -> bool {
        self.0.iter().fold(0, |any, word| any | word) == 0
    }

    #[inline(always)]
    pub(super) fn len(self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    #[inline(always)]
    pub(super) fn and(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }

    #[inline(always)]
    pub(super) fn without(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & !other.0[word]))
    }

    /// Adds `member` if `wanted`, without a branch.
    #[inline(always)]
    pub(super) fn insert_if(&mut self, member: usize, wanted: bool) {
        self.change(member, |word, place| word | u64::from(wanted) << place);
    }

    #[inline(always)]
    pub(super) fn remove(&mut self, member: usize) {
        self.change(member, |word, place| word & !(1 << place));
    }

    /// A few words stay in registers if all are written.
    #[inline(always)]
    fn change(&mut self, member: usize, change: impl Fn(u64, usize) -> u64) {
        let (own, place) = (member / 64 % WORDS, member % 64);
        if WORDS > 4 {
            return self.0[own] = change(self.0[own], place);
        }
        for (index, word) in self.0.iter_mut().enumerate() {
            *word = select_unpredictable(index == own, change(*word, place), *word);
        }
    }

    #[inline(always)]
    pub(super) fn for_each(self, mut visit: impl FnMut(usize)) {
        for (index, mut word) in self.0.into_iter().enumerate() {
            while word != 0 {
                visit(64 * index + word.trailing_zeros() as usize);
                word &= word - 1;
            }
        }
    }

    /// The first member at or after `start`, going round. Any number will do for an empty set.
    #[inline(always)]
    pub(super) fn next_from(self, start: usize) -> usize {
        if WORDS == 1 {
            return (start + self.0[0].rotate_right(start as u32).trailing_zeros() as usize) % 64;
        }
        // The words that have members are a set too. The first has two parts: before `start`, and from it on.
        let (first, ahead) = (start / 64 % WORDS, self.0[start / 64 % WORDS] & u64::MAX << (start % 64));
        let used = self.0.iter().rev().fold(0_u32, |used, &word| used << 1 | u32::from(word != 0));
        let later = (first + 1 + ((used | used << WORDS) >> (first + 1)).trailing_zeros() as usize) % WORDS;
        let (index, word) = select_unpredictable(ahead != 0, (first, ahead), (later, self.0[later]));
        64 * index + word.trailing_zeros() as usize % 64
    }

    /// The member that has `rank` others before it. Any number will do if there is none.
    #[inline(always)]
    pub(super) fn nth(self, mut rank: usize) -> usize {
        let mut index = 0;
        while index + 1 < WORDS && rank >= self.0[index].count_ones() as usize {
            (rank, index) = (rank - self.0[index].count_ones() as usize, index + 1);
        }
        // Halving takes no branch, where stepping from bit to bit would end at one that cannot be guessed.
        let (word, mut place) = (self.0[index], 0);
        for half in [32, 16, 8, 4, 2, 1] {
            let below = (word & ((1 << (place + half)) - 1)).count_ones() as usize;
            place += select_unpredictable(below <= rank, half, 0);
        }
        64 * index + place
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn searches_agree_with_a_list_of_the_members() {
        for words in [[1, 0, 0, 0], [0, 0, 0, 1 << 63], [0, 0x8000_0001_0000_0005, 0, 6], [u64::MAX; 4]] {
            let (set, listed) = (PortSet(words), Vec::from_iter(members(&words)));
            assert_eq!(Vec::from_iter((0..set.len()).map(|rank| set.nth(rank))), listed);
            for start in 0..=256 {
                assert_eq!(
                    set.next_from(start),
                    *listed.iter().find(|&&member| member >= start).unwrap_or(&listed[0])
                );
            }
        }
    }
}
