//! Sets of inputs or outputs, as bit masks.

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
pub(in crate::sim) struct PortSet<const WORDS: usize>(pub(super) [u64; WORDS]);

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

    /// Adds `member` if `wanted`, without a branch.
    #[inline(always)]
    pub(super) fn insert_if(&mut self, member: usize, wanted: bool) {
        self.0[member / 64 % WORDS] |= u64::from(wanted) << (member % 64);
    }

    #[inline(always)]
    pub(super) fn remove(&mut self, member: usize) {
        self.0[member / 64 % WORDS] &= !(1 << (member % 64));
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
        let (mut index, mut word) =
            (start / 64 % WORDS, self.0[start / 64 % WORDS] & u64::MAX << (start % 64));
        for _ in 0..WORDS {
            if word != 0 {
                break;
            }
            index = (index + 1) % WORDS;
            word = self.0[index];
        }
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
            place += std::hint::select_unpredictable(below <= rank, half, 0);
        }
        64 * index + place
    }
}
