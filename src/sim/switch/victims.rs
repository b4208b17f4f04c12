//! Draws held cells or packets uniformly, by class, in a time that grows neither with the queues nor with the
//! scarcity of a class.
//!
//! Cells are listed as they arrive and not struck off as they leave; a draw that meets one that has
//! left is made again. Once too many are listed the lists are given up, and the next overflow
//! makes new ones. So a switch that seldom overflows seldom keeps any.

use super::pool::Classes;
use crate::sim::random::{Rng, below};
use crate::sim::traffic::Batch;

/// Where a cell is, or was.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Address {
    pub(super) queue: u32,
    /// The low bits of its position, which tell it from all that can be listed with it.
    pub(super) position: u32,
}

#[derive(Clone, Debug)]
pub(super) struct VictimLists {
    /// By pool, then class.
    lists: Vec<Vec<Address>>,
    classes: usize,
    /// From one port's pool to the next in `lists`: 0 if they share one.
    stride: usize,
    /// Cells that may still be added; none if no lists are kept.
    room: i64,
}

impl VictimLists {
    pub(super) fn new(classes: usize) -> Self {
        Self { lists: Vec::new(), classes, stride: 0, room: 0 }
    }

    #[inline(always)]
    pub(super) fn are_kept(&self) -> bool {
        self.room > 0
    }

    #[inline(always)]
    pub(super) fn give_up(&mut self) {
        self.room = 0;
    }

    /// Starts empty lists for so many `pools`, which last until `room` cells were added.
    pub(super) fn begin(&mut self, pools: usize, room: i64) {
        self.lists.resize(pools * self.classes, Vec::new());
        self.lists.iter_mut().for_each(Vec::clear);
        (self.stride, self.room) = (if pools > 1 { self.classes } else { 0 }, room);
    }

    #[inline(always)]
    pub(super) fn add(&mut self, cell: Batch, address: Address) {
        self.lists[cell.port() * self.stride + cell.class()].push(address);
        self.room -= 1;
    }

    /// Strikes a uniform choice off the lists of `classes` in `pool`, and returns it.
    #[inline(always)]
    pub(super) fn draw(&mut self, pool: usize, classes: Classes, rng: &mut Rng) -> Option<Address> {
        let lists = &mut self.lists[pool * self.stride..][..self.classes];
        let lengths = || {
            lists.iter().enumerate().map(|(class, list)| list.len() * usize::from(classes.contains(class)))
        };
        let total: usize = lengths().sum();
        if total == 0 {
            return None;
        }
        let (rank, mut end, mut class, mut start) = (below(total, rng), 0, 0, 0);
        for length in lengths() {
            end += length;
            class += usize::from(end <= rank);
            start += length * usize::from(end <= rank);
        }
        Some(lists[class].swap_remove(rank - start))
    }
}
