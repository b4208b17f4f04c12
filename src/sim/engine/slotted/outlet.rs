//! Where a slotted switch reports the fate of its cells.

use crate::metrics::Happening;
use crate::sim::engine::{Detail, Log};
use crate::sim::switch::{Entry, Tag};

/// The log of a single switch; or in a network, that and the links.
pub(crate) trait Outlet<T> {
    /// A batch has arrived, and `refused` of its cells are turned away.
    fn arrived(&mut self, batch: Entry<T>, refused: u32);

    fn pushed_out(&mut self, cell: Entry<T>, now: u64);

    /// The cells leave as they are taken from the iterator, so it must be run to its end.
    fn sent(&mut self, cells: impl Iterator<Item = Entry<T>>, now: u64);

    /// Where a crossbar is to tell its requests, grants and matches.
    fn matchings(&mut self) -> Option<&mut Vec<Happening>> {
        None
    }
}

impl<T: Tag> Outlet<T> for Log {
    #[inline(always)]
    fn arrived(&mut self, batch: Entry<T>, refused: u32) {
        self.arrive(batch.packet(), refused);
    }

    #[inline(always)]
    fn pushed_out(&mut self, cell: Entry<T>, now: u64) {
        self.lose(cell.packet(), now);
    }

    #[inline(never)]
    fn sent(&mut self, cells: impl Iterator<Item = Entry<T>>, now: u64) {
        self.send(cells.map(Entry::packet), now);
    }

    fn matchings(&mut self) -> Option<&mut Vec<Happening>> {
        (self.detail == Detail::Matchings).then_some(&mut self.matchings)
    }
}
