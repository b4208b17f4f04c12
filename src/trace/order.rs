//! Sorts packets that a capture wrote a little out of order, as several queues or interfaces make it.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::SECOND;
use super::spool::Record;

/// A packet may be this much earlier than the latest before it...
pub(super) const WINDOW: i128 = SECOND;
/// ...and belong before this many others.
pub(super) const WINDOW_PACKETS: usize = 100_000;

/// Packets with equal times keep their order.
pub(super) struct Sorter {
    in_order: VecDeque<Record>,
    /// Each with its number, which breaks ties.
    others: BinaryHeap<Reverse<(i128, u64, Record)>>,
    pushed: u64,
    /// The time of the last record that was `in_order`.
    latest: i128,
    /// No record may be earlier.
    floor: i128,
}

impl Sorter {
    pub(super) fn new() -> Self {
        let long_ago = i128::MIN / 2;
        Self {
            in_order: VecDeque::new(),
            others: BinaryHeap::new(),
            pushed: 0,
            latest: long_ago,
            floor: long_ago,
        }
    }

    /// The earliest time that can still be put in its place.
    pub(super) fn floor(&self) -> i128 {
        self.floor
    }

    /// Only a record that `leads` moves the window on.
    #[inline]
    pub(super) fn push(&mut self, record: Record, leads: bool) {
        self.pushed += 1;
        if leads && record.time >= self.latest {
            (self.latest, self.floor) = (record.time, self.floor.max(record.time - WINDOW));
            self.in_order.push_back(record);
        } else {
            self.others.push(Reverse((record.time, self.pushed, record)));
        }
    }

    /// The earliest record, if it has left the window or the trace `has_ended`.
    #[inline]
    pub(super) fn pop(&mut self, has_ended: bool) -> Option<Record> {
        let other = self.others.peek().map_or(i128::MAX, |Reverse((time, ..))| *time);
        let time = self.in_order.front().map_or(other, |record| record.time.min(other));
        if time > self.floor && self.in_order.len() + self.others.len() <= WINDOW_PACKETS && !has_ended {
            return None;
        }
        self.floor = self.floor.max(time);
        self.in_order
            .pop_front_if(|record| record.time == time)
            .or_else(|| self.others.pop().map(|Reverse((.., record))| record))
    }
}
