//! The steps of a slot, and where a switch reports the fate of its cells.

use crate::metrics::Happening;
use crate::sim::engine::{Detail, Log};
use crate::sim::random::Rng;
use crate::sim::switch::{Entries, Entry, Tag};
use crate::sim::vectors::Vectors;

/// What a switch works with in the slot `now`.
pub(crate) struct Slot<'s, V, O> {
    pub(crate) vectors: V,
    pub(crate) now: u64,
    pub(crate) rng: &'s mut Rng,
    pub(crate) outlet: &'s mut O,
}

/// The steps of a slot, in their order. Each cell carries a tag `T` from its arrival to the outlet.
pub(crate) trait Steps<T> {
    /// The held cells that can, leave.
    fn send(&mut self, slot: &mut Slot<'_, impl Vectors, impl Outlet<T>>);

    /// Offers batches, any number of times in a slot. Those that can pass straight through then do.
    fn offer(&mut self, arrivals: impl Entries<T>, slot: &mut Slot<'_, impl Vectors, impl Outlet<T>>);

    /// Pushes out what does not fit; then the cells that are leaving give up their places.
    fn end_slot(&mut self, _slot: &mut Slot<'_, impl Vectors, impl Outlet<T>>) {}
}

/// The log of a single switch; or in a network, that and the links.
pub(crate) trait Outlet<T> {
    /// A batch has arrived, and `refused` of its cells are turned away.
    fn arrived(&mut self, batch: Entry<T>, refused: u32);

    fn pushed_out(&mut self, cell: Entry<T>, now: u64);

    /// The cells leave as they are taken from the iterator, so it must be run to its end.
    fn sent(&mut self, cells: impl Entries<T>, now: u64);

    /// Where a crossbar is to tell its requests, grants and matches.
    fn matchings(&mut self) -> Option<&mut Vec<Happening>> {
        None
    }
}

impl<T: Tag> Outlet<T> for Log {
    #[inline(always)]
    fn arrived(&mut self, batch: Entry<T>, refused: u32) {
        if refused > 0 || self.detail >= Detail::Arrivals {
            log_apart(self, batch, refused);
        }
    }

    #[inline(always)]
    fn pushed_out(&mut self, cell: Entry<T>, now: u64) {
        self.lose(cell.packet(), now);
    }

    #[inline(never)]
    fn sent(&mut self, cells: impl Entries<T>, now: u64) {
        self.send(cells.map(Entry::packet), now);
    }

    fn matchings(&mut self) -> Option<&mut Vec<Happening>> {
        (self.detail == Detail::Matchings).then_some(&mut self.matchings)
    }
}

/// Most runs log only refusals. A function of its own leaves all the registers to the loop over arrivals.
#[cold]
#[inline(never)]
fn log_apart(log: &mut Log, batch: Entry<impl Tag>, refused: u32) {
    log.arrive(batch.packet(), refused);
}
