//! Events in the order of time, for thousands of ports.
//!
//! Most packets take one of a few times on a wire, and those that take the same time end in the order in which they
//! start. So an event joins the end of a sorted lane if it can, and only the others need a heap.

use std::cmp::{Ordering, Reverse};
use std::collections::{BinaryHeap, VecDeque};
use std::hint::select_unpredictable;

use super::tournament::NEVER;

const LANES: usize = 4;

#[derive(Clone, Copy)]
pub(super) struct Timed<T> {
    pub(super) time: u64,
    pub(super) event: T,
}

impl<T> Ord for Timed<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.time.cmp(&other.time)
    }
}

impl<T> PartialOrd for Timed<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> PartialEq for Timed<T> {
    fn eq(&self, other: &Self) -> bool {
        self.time == other.time
    }
}

impl<T> Eq for Timed<T> {}

pub(super) struct Agenda<T> {
    lanes: [VecDeque<Timed<T>>; LANES],
    others: BinaryHeap<Reverse<Timed<T>>>,
    /// By lane: the time of the last event that joined it.
    lasts: [u64; LANES],
    /// By lane, and then for the heap: the time of its first event.
    firsts: [u64; LANES + 1],
    /// The earliest of those.
    first: u64,
}

impl<T: Copy> Agenda<T> {
    pub(super) fn new() -> Self {
        let (lanes, others) = Default::default();
        Self { lanes, others, lasts: [0; LANES], firsts: [NEVER; LANES + 1], first: NEVER }
    }

    #[inline(always)]
    pub(super) fn first(&self) -> u64 {
        self.first
    }

    #[inline(always)]
    pub(super) fn push(&mut self, time: u64, event: T) {
        // The lane that it follows most closely leaves the others to earlier events.
        let (mut best, mut least) = (LANES, 1 << 63);
        for (lane, &last) in self.lasts.iter().enumerate() {
            let gap = time.wrapping_sub(last);
            (best, least) = (select_unpredictable(gap < least, lane, best), least.min(gap));
        }
        match self.lanes.get_mut(best) {
            Some(lane) => {
                lane.push_back(Timed { time, event });
                self.lasts[best] = time;
            }
            None => self.others.push(Reverse(Timed { time, event })),
        }
        (self.firsts[best], self.first) = (self.firsts[best].min(time), self.first.min(time));
    }

    /// Takes the earliest event; there must be one. If it is in a lane, `foresee` is shown that first.
    #[inline(always)]
    pub(super) fn pop(&mut self, foresee: impl FnOnce(&VecDeque<Timed<T>>)) -> T {
        let place = (0..LANES)
            .fold(LANES, |place, it| select_unpredictable(self.firsts[it] == self.first, it, place));
        let (taken, next) = match self.lanes.get_mut(place) {
            Some(lane) => {
                foresee(lane);
                (lane.pop_front(), lane.front())
            }
            None => (self.others.pop().map(|it| it.0), self.others.peek().map(|it| &it.0)),
        };
        self.firsts[place] = next.map_or(NEVER, |next| next.time);
        self.first = self.firsts.into_iter().fold(NEVER, u64::min);
        taken.expect("an event is due").event
    }

    pub(super) fn events(&self) -> impl Iterator<Item = T> {
        self.lanes.iter().flatten().chain(self.others.iter().map(|it| &it.0)).map(|timed| timed.event)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::sim::random::Rng;

    #[test]
    fn events_come_in_the_order_of_time() {
        let (mut agenda, mut sorted, mut rng, mut now) =
            (Agenda::new(), BinaryHeap::new(), Rng::seed_from_u64(1), 0);
        for _ in 0..20_000 {
            if sorted.is_empty() || rng.random_bool(0.51) {
                let time = now + [120, 30, rng.random_range(0..500)][rng.random_range(0..3)];
                agenda.push(time, time);
                sorted.push(Reverse(time));
            } else {
                now = sorted.pop().unwrap().0;
                assert_eq!((agenda.first(), agenda.pop(|_| ())), (now, now));
            }
        }
        assert!(!agenda.others.is_empty() && agenda.events().count() == sorted.len());
    }
}
