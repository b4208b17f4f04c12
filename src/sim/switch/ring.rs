//! One queue's cells.
//!
//! Unlike a `VecDeque`, it gives each entry a position that lasts, and takes a cell without a branch.

use crate::sim::state::State;
use crate::sim::traffic::{Batch, Packet};
use crate::sim::vectors::prefetch;

/// Cells that joined a queue together, and what an engine wants to remember of them. With no
/// cells it is a gap, left by push-out.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Entry<T> {
    pub(crate) cells: Batch,
    pub(crate) tag: T,
}

/// What an engine remembers of cells while a switch holds them.
pub(crate) trait Tag: Copy + Default {
    /// The `cells` that have this tag, as they came to their switch.
    fn packet(self, cells: Batch) -> Packet;
}

/// The time of their arrival.
impl Tag for u64 {
    #[inline(always)]
    fn packet(self, cells: Batch) -> Packet {
        Packet { time: self, cells, bytes: 0, wire_bytes: 0 }
    }
}

impl<T: Tag> Entry<T> {
    #[inline(always)]
    pub(crate) fn packet(self) -> Packet {
        self.tag.packet(self.cells)
    }
}

/// Cells or batches, in their order.
pub(crate) trait Entries<T>: Iterator<Item = Entry<T>> {}

impl<T, I: Iterator<Item = Entry<T>>> Entries<T> for I {}

/// Batches that all have the same tag. Being one type, this is compiled into each loop only once.
#[inline(always)]
pub(crate) fn tagged<T: Copy>(batches: &[Batch], tag: T) -> impl Entries<T> {
    batches.iter().map(move |&cells| Entry { cells, tag })
}

#[derive(Clone, Debug)]
pub(crate) struct Ring<T> {
    /// Their number is a power of two.
    entries: Box<[Entry<T>]>,
    /// That number less 1.
    mask: usize,
    /// The position of the oldest entry.
    pub(super) head: u64,
    /// The position of the next entry to come.
    pub(super) tail: u64,
    gaps: u64,
    /// No cell before this position is exposed to push-out, and so many gaps come after it.
    frontier: u64,
    gaps_beyond: u64,
}

impl<T: Copy + Default> Ring<T> {
    pub(super) fn new() -> Self {
        let entries = vec![Entry::default(); 4].into();
        Self { entries, mask: 3, head: 0, tail: 0, gaps: 0, frontier: 0, gaps_beyond: 0 }
    }

    /// The entries that are not gaps.
    #[inline(always)]
    pub(super) fn len(&self) -> u64 {
        self.tail - self.head - self.gaps
    }

    #[inline(always)]
    pub(super) fn has_gaps(&self) -> bool {
        self.gaps > 0
    }

    #[inline(always)]
    pub(super) fn at(&self, position: u64) -> Entry<T> {
        self.entries[position as usize & self.mask]
    }

    #[inline(always)]
    pub(super) fn at_mut(&mut self, position: u64) -> &mut Entry<T> {
        &mut self.entries[position as usize & self.mask]
    }

    /// Fetches the entry at `position`, or the place for it, which is needed soon.
    #[inline(always)]
    pub(super) fn prefetch(&self, position: u64) {
        prefetch(&self.entries[position as usize & self.mask]);
    }

    /// Adds an entry. If `BATCHED` it may have no cells, and is then left out.
    #[inline(always)]
    pub(super) fn push<const BATCHED: bool>(&mut self, entry: Entry<T>) {
        let tail = self.next_place();
        *self.at_mut(tail) = entry;
        self.tail = tail + u64::from(!BATCHED || entry.cells.size() > 0);
    }

    /// The position of the next entry to come, with room made for it.
    #[inline(always)]
    pub(super) fn next_place(&mut self) -> u64 {
        if self.tail - self.head > self.mask as u64 {
            self.resize(2 * self.entries.len());
        }
        self.tail
    }

    /// Takes the oldest entry, or if `BATCHED` one cell of it; there must be one.
    #[inline(always)]
    pub(super) fn take_oldest<const BATCHED: bool>(&mut self) -> Entry<T> {
        let mut oldest = self.at(self.head);
        while oldest.cells.size() == 0 {
            std::hint::cold_path();
            (self.head, self.gaps) = (self.head + 1, self.gaps - 1);
            oldest = self.at(self.head);
        }
        let head = self.head;
        self.head = head + u64::from(!BATCHED || oldest.cells.size() == 1);
        if BATCHED {
            self.at_mut(head).cells = oldest.cells.less_one();
            oldest.cells = oldest.cells.with_size(1);
        }
        oldest
    }

    /// The entries, oldest first.
    pub(super) fn entries(&self) -> impl Iterator<Item = Entry<T>> + '_ {
        (self.head..self.tail).map(|position| self.at(position)).filter(|entry| entry.cells.size() > 0)
    }

    /// Takes the newest entry if it is `whole`, and else one cell of it.
    #[inline(always)]
    pub(super) fn take_newest(&mut self, whole: bool) -> Entry<T> {
        while self.at(self.tail - 1).cells.size() == 0 {
            (self.tail, self.gaps) = (self.tail - 1, self.gaps - 1);
        }
        let newest = self.at(self.tail - 1);
        self.at_mut(self.tail - 1).cells = newest.cells.less_one();
        self.tail -= u64::from(whole | (newest.cells.size() == 1));
        if whole { newest } else { Entry { cells: newest.cells.with_size(1), ..newest } }
    }

    /// Takes the entry at `position`, and leaves a gap.
    #[inline(always)]
    pub(super) fn take_at(&mut self, position: u64) -> Entry<T> {
        let entry = self.at(position);
        self.at_mut(position).cells = entry.cells.with_size(0);
        (self.gaps, self.gaps_beyond) = (self.gaps + 1, self.gaps_beyond + 1);
        entry
    }

    /// Takes the entry at `position` of a ring without gaps, and moves up those behind it.
    #[inline(always)]
    pub(super) fn remove(&mut self, position: u64) -> Entry<T> {
        let entry = self.at(position);
        self.tail -= 1;
        (position..self.tail).for_each(|position| *self.at_mut(position) = self.at(position + 1));
        entry
    }

    /// Whether the entry at `position` is among the last `exposed` entries. One that once was
    /// not must never be again, until the gaps are closed.
    #[inline(always)]
    pub(super) fn is_exposed(&mut self, position: u64, exposed: u64) -> bool {
        if self.frontier < self.head {
            (self.frontier, self.gaps_beyond) = (self.head, self.gaps);
        }
        if self.tail - position <= exposed {
            return true;
        }
        while self.tail - self.frontier - self.gaps_beyond > exposed && self.frontier <= position {
            self.gaps_beyond -= u64::from(self.at(self.frontier).cells.size() == 0);
            self.frontier += 1;
        }
        position >= self.frontier
    }

    /// Closes the gaps, which moves entries to other positions.
    #[inline]
    pub(super) fn close_gaps(&mut self) {
        (self.frontier, self.gaps_beyond) = (self.head, 0);
        if std::mem::take(&mut self.gaps) > 0 {
            let mut tail = self.head;
            for position in self.head..self.tail {
                let entry = self.at(position);
                *self.at_mut(tail) = entry;
                tail += u64::from(entry.cells.size() > 0);
            }
            self.tail = tail;
        }
    }

    /// Gives up room that a burst has left behind: a ring runs through all its memory, and so
    /// through the cache.
    pub(super) fn shrink(&mut self) {
        let in_a_kilobyte = 1_024 / size_of::<Entry<T>>().next_power_of_two();
        let ample = (4 * (self.tail - self.head) as usize).max(in_a_kilobyte).next_power_of_two();
        if self.entries.len() > ample {
            self.resize(ample);
        }
    }

    #[cold]
    fn resize(&mut self, room: usize) {
        let mut entries: Box<[Entry<T>]> = vec![Entry::default(); room].into();
        (self.head..self.tail)
            .for_each(|position| entries[position as usize & (room - 1)] = self.at(position));
        (self.entries, self.mask) = (entries, room - 1);
    }
}

/// When a port that sends a fixed number of cells in every slot sends each. Its turns are counted
/// through the slots, and a cell takes the first that is free once it may leave (Lindley's recursion).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Turns {
    pub(crate) per_slot: u64,
    /// The least delay.
    pub(crate) wait: u64,
}

impl Ring<u64> {
    /// For an accelerator that lets cells stay until it has many to count.
    /// Takes the cells whose turns came before slot `now`, and passes on each with its delay. Tags are
    /// the slots of arrival, and `free` is the first turn that no cell has taken.
    #[inline(always)]
    pub(crate) fn take_sent<const BATCHED: bool>(
        &mut self,
        turns: Turns,
        free: &mut u64,
        now: u64,
        mut sent: impl FnMut(Batch, u64),
    ) {
        let (Turns { per_slot, wait }, end) = (turns, now * turns.per_slot);
        let (mut head, mut turn, mut gaps) = (self.head, *free, 0);
        let (entries, mask) = (&mut self.entries[..], self.mask);
        while head < self.tail {
            let Entry { cells, tag: arrived } = &mut entries[head as usize & mask];
            turn = turn.max((*arrived + wait) * per_slot);
            if turn >= end {
                break;
            }
            let size = cells.size();
            if size == 0 {
                std::hint::cold_path();
                (head, gaps) = (head + 1, gaps + 1);
                continue;
            }
            sent(*cells, turn / per_slot - *arrived);
            if BATCHED {
                *cells = cells.less_one();
            }
            (head, turn) = (head + u64::from(!BATCHED || size == 1), turn + 1);
        }
        // The cell that stopped the loop may yet be pushed out.
        (self.head, self.gaps, *free) = (head, self.gaps - gaps, turn.min(end));
    }
}

impl<T: Copy + Default> State for Ring<T> {
    fn copy_from(&mut self, other: &Self) {
        let (length, first) = ((other.tail - other.head) as usize, other.head as usize & other.mask);
        (self.head, self.tail, self.gaps) = (0, 0, other.gaps);
        if length > self.mask {
            self.resize((length + 1).next_power_of_two());
        }
        let before_end = length.min(other.entries.len() - first);
        self.entries[..before_end].copy_from_slice(&other.entries[first..][..before_end]);
        self.entries[before_end..length].copy_from_slice(&other.entries[..length - before_end]);
        self.tail = length as u64;
        self.close_gaps();
    }
}
