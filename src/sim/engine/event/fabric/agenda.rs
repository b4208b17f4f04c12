//! When each of thousands of ports ends its frame, in the order of time.
//!
//! Most packets take one of a few times on a wire, and those that take the same time end in the order in which they
//! start. So an end joins the back of a sorted lane if it can, and only the others need a heap.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hint::select_unpredictable;

use crate::sim::engine::event::tournament::NEVER;

const LANES: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct End {
    time: u64,
    port: usize,
}

/// A ring that is longer than there are ports. Its free places have the time [`NEVER`].
struct Lane {
    ends: Box<[End]>,
    /// The places of its first end and of the next to come.
    head: usize,
    tail: usize,
}

impl Lane {
    #[inline(always)]
    fn after(&self, place: usize) -> usize {
        (place + 1) & (self.ends.len() - 1)
    }

    #[inline(always)]
    fn push(&mut self, end: End) {
        let tail = self.tail;
        self.tail = self.after(tail);
        self.ends[tail] = end;
    }

    /// The port of its first end, and the time of the next.
    #[inline(always)]
    fn pop(&mut self) -> (usize, u64) {
        let (head, next) = (self.head, self.after(self.head));
        let found = (self.ends[head].port, self.ends[next].time);
        (self.ends[head].time, self.head) = (NEVER, next);
        found
    }
}

pub(super) struct Agenda {
    lanes: [Lane; LANES],
    others: BinaryHeap<Reverse<End>>,
    /// By lane: the time of the last end that joined it. They fall from lane to lane.
    lasts: [u64; LANES],
    /// By lane, and then for the heap: the time of its first end.
    firsts: [u64; LANES + 1],
    /// The earliest of those, and the ends that are not in the first lane.
    first: u64,
    elsewhere: usize,
}

impl Agenda {
    /// Each of the `ports` has at most one end in it at a time.
    pub(super) fn new(ports: usize) -> Self {
        let ends = || vec![End { time: NEVER, port: 0 }; (ports + 1).next_power_of_two()].into();
        Self {
            lanes: std::array::from_fn(|_| Lane { ends: ends(), head: 0, tail: 0 }),
            others: BinaryHeap::new(),
            lasts: [0; LANES],
            firsts: [NEVER; LANES + 1],
            first: NEVER,
            elsewhere: 0,
        }
    }

    #[inline(always)]
    pub(super) fn first(&self) -> u64 {
        self.first
    }

    #[inline(always)]
    pub(super) fn push(&mut self, time: u64, port: usize) {
        self.first = self.first.min(time);
        // Where the ends are mixed, a branch on the lane would be a toss-up.
        if self.elsewhere == 0 && time >= self.lasts[0] {
            (self.lasts[0], self.firsts[0]) = (time, self.first);
            self.lanes[0].push(End { time, port });
        } else {
            self.push_mixed(End { time, port });
        }
    }

    #[inline(never)]
    fn push_mixed(&mut self, end: End) {
        let place = self.lasts.iter().map(|&last| usize::from(last > end.time)).sum::<usize>();
        (self.firsts[place], self.elsewhere) =
            (self.firsts[place].min(end.time), self.elsewhere + usize::from(place > 0));
        match self.lanes.get_mut(place) {
            Some(lane) => {
                self.lasts[place] = end.time;
                lane.push(end);
            }
            None => self.others.push(Reverse(end)),
        }
    }

    /// Takes the port that ends first; there must be one.
    #[inline(always)]
    pub(super) fn pop(&mut self) -> usize {
        if self.elsewhere > 0 {
            return self.pop_mixed();
        }
        let (port, next) = self.lanes[0].pop();
        (self.first, self.firsts[0]) = (next, next);
        port
    }

    #[inline(never)]
    fn pop_mixed(&mut self) -> usize {
        let place = (0..LANES)
            .fold(LANES, |place, it| select_unpredictable(self.firsts[it] == self.first, it, place));
        let (port, next) = match self.lanes.get_mut(place) {
            Some(lane) => lane.pop(),
            None => {
                let Reverse(End { port, .. }) = self.others.pop().expect("an end is due");
                (port, self.others.peek().map_or(NEVER, |next| next.0.time))
            }
        };
        (self.firsts[place], self.elsewhere) = (next, self.elsewhere - usize::from(place > 0));
        self.first = self.firsts.into_iter().fold(NEVER, u64::min);
        port
    }

    /// The port that is so many `steps` behind the first of the first lane, or some other port.
    #[inline(always)]
    pub(super) fn later(&self, steps: usize) -> usize {
        let lane = &self.lanes[0];
        lane.ends[lane.after(lane.head + steps - 1)].port
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::sim::random::Rng;

    #[test]
    fn ports_end_in_the_order_of_time() {
        let (mut agenda, mut rng, mut ends) = (Agenda::new(63), Rng::seed_from_u64(1), [0; 63]);
        let mut has_used_heap = false;
        (0..63).for_each(|port| agenda.push(0, port));
        for _ in 0..20_000 {
            let (now, port) = (agenda.first(), agenda.pop());
            assert_eq!((Some(&now), now), (ends.iter().min(), ends[port]));
            ends[port] = now + [120, 30, rng.random_range(0..500)][rng.random_range(0..3)];
            agenda.push(ends[port], port);
            has_used_heap |= !agenda.others.is_empty();
        }
        assert!(has_used_heap);
    }
}
