//! A pool that holds too much, and the ways to bring it down.

use std::ops::Range;

use crate::sim::random::{Rng, below};

/// The queues that share some places.
pub(crate) struct Pool<'a> {
    /// 0 for a shared buffer, and else its port.
    pub(super) index: usize,
    pub(crate) queues: Range<usize>,
    /// The cells that must still go.
    pub(crate) excess: u32,
    /// By queue of the switch, leaving cells included.
    pub(super) lengths: &'a mut [u32],
    /// By queue of the switch: cells on their way out, which still hold their places.
    pub(super) leaving: &'a [u32],
    /// By queue of the switch.
    pub(super) reserved: &'a [u32],
}

impl Pool<'_> {
    /// The cells at the end of a queue that are neither leaving nor in reserved places.
    #[inline(always)]
    pub(crate) fn exposed(&self, queue: usize) -> u32 {
        self.lengths[queue].saturating_sub(self.leaving[queue].max(self.reserved[queue]))
    }

    /// [`Self::exposed`] for each of the pool's queues.
    #[inline(always)]
    pub(crate) fn each_exposed(&self) -> impl Iterator<Item = u32> {
        self.with_safe_cells(self.queues.clone()).map(|(length, safe)| length.saturating_sub(safe))
    }

    /// The length of each of `queues`, and the cells at its head that cannot be pushed out.
    #[inline(always)]
    fn with_safe_cells(&self, queues: Range<usize>) -> impl Iterator<Item = (u32, u32)> + Clone {
        let safe = self.leaving[queues.clone()].iter().zip(&self.reserved[queues.clone()]);
        let safe = safe.map(|(&leaving, &reserved)| (leaving as i32).max(reserved as i32) as u32);
        self.lengths[queues].iter().copied().zip(safe)
    }

    /// The cells of a queue that are not leaving.
    #[inline(always)]
    pub(crate) fn waiting(&self, queue: usize) -> u32 {
        self.lengths[queue] - self.leaving[queue]
    }

    /// Notes that so many `cells` of a queue were dropped. Reserved places stay taken.
    #[inline(always)]
    pub(crate) fn shorten(&mut self, queue: usize, cells: u32) {
        self.excess = self.excess.saturating_sub(cells.min(self.lengths[queue] - self.reserved[queue]));
        self.lengths[queue] -= cells;
    }

    /// Drops the newest of the highest queue, with ties broken at random, until there is no excess or nothing is
    /// exposed. `tied` is scratch space.
    pub(super) fn drop_from_highest(
        &mut self,
        ranking: &dyn Ranking,
        cells: &mut dyn HeldCells,
        tied: &mut Vec<u32>,
        rng: &mut Rng,
    ) {
        while self.excess > 0 {
            tied.clear();
            ranking.highest(self, tied);
            if tied.is_empty() {
                return;
            }
            cells.drop_newest(self, tied[below(tied.len(), rng)] as usize);
        }
    }

    /// Drops the newest of the longest of `queues`, with ties broken at random, until the excess is down to
    /// `left` or nothing is exposed. `tied` is scratch space.
    pub(super) fn drop_from_longest(
        &mut self,
        (queues, left): (Range<usize>, u32),
        cells: &mut dyn HeldCells,
        tied: &mut Vec<u32>,
        rng: &mut Rng,
    ) {
        tied.resize(queues.len(), 0);
        while self.excess > left {
            // Lengths stay below 2^31, and every processor compares signed vectors.
            let all = self.with_safe_cells(queues.clone());
            let lengths =
                all.map(|(length, safe)| if length as i32 > safe as i32 { length as i32 } else { 0 });
            let level @ 1.. = lengths.clone().fold(0, i32::max) else { return };
            let (mut count, mut next) = (0, 0);
            for (queue, length) in queues.clone().zip(lengths) {
                tied[count] = queue as u32;
                count += usize::from(length == level);
                next = next.max(if length < level { length } else { 0 });
            }
            // The longest queues go down together, for as long as they stay alike and above all others.
            for level in (next as u32..level as u32).rev() {
                let mut are_alike = true;
                for last in (0..count).rev() {
                    tied.swap(last, below(last + 1, rng));
                    let queue = tied[last] as usize;
                    cells.drop_newest(self, queue);
                    if self.excess <= left {
                        return;
                    }
                    are_alike &= (self.lengths[queue] == level) & (self.exposed(queue) > 0);
                }
                if !are_alike {
                    break;
                }
            }
        }
    }
}

/// An order of the queues, in which the highest loses first.
pub(super) trait Ranking {
    /// Fills the empty list `tied` with the highest among the queues that have exposed cells.
    fn highest(&self, pool: &Pool<'_>, tied: &mut Vec<u32>);
}

/// Cells or packets, as push-out needs them. Each method shortens the pool by what it drops.
pub(crate) trait HeldCells {
    /// Drops the newest of a queue that has exposed cells.
    fn drop_newest(&mut self, pool: &mut Pool<'_>, queue: usize);

    /// Drops exposed ones of `classes`, chosen uniformly, until there is no excess or none is left.
    fn drop_at_random(&mut self, pool: &mut Pool<'_>, classes: Classes, rng: &mut Rng);
}

/// A set of classes, as bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Classes(u64);

impl Classes {
    pub(crate) const ALL: Self = Self(u64::MAX);

    pub(crate) fn contains(self, class: usize) -> bool {
        self.0 >> class & 1 == 1
    }

    /// Whether some class is in both.
    pub(crate) fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

impl FromIterator<usize> for Classes {
    fn from_iter<I: IntoIterator<Item = usize>>(classes: I) -> Self {
        Self(classes.into_iter().fold(0, |set, class| set | 1_u64.unbounded_shl(class as u32)))
    }
}
