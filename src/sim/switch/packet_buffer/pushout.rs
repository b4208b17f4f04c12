//! Pushes out whole packets. One that has started to leave is safe, and so is one that lies wholly in
//! its queue's reserved places.

use std::ops::Range;

use super::{PacketBuffer, Queue, Rule, Stored};
use crate::sim::random::{Rng, below};
use crate::sim::switch::policy::Classes;

/// A queue, and a place among its waiting packets.
struct Victim {
    queue: usize,
    place: usize,
}

impl<P: Stored> Queue<P> {
    /// How many of the waiting packets are safe.
    fn protected(&self, reserved: u32) -> usize {
        let mut end = self.leaving;
        let within = self.waiting.iter().take_while(|packet| {
            end += packet.cells().size();
            end <= reserved
        });
        if self.length <= reserved { self.waiting.len() } else { within.count() }
    }
}

impl<P: Stored> PacketBuffer<P> {
    /// Whether a pool may hold too much.
    #[inline(always)]
    pub(in crate::sim) fn may_overflow(&self) -> bool {
        !self.overfull.is_empty()
    }

    /// Whether a pool holds so much that its count could soon wrap around.
    pub(in crate::sim) fn is_far_too_full(&self) -> bool {
        self.overfull.last().is_some_and(|&pool| self.taken[pool] > 1 << 30)
    }

    /// Drops packets until every pool fits, and passes each to `lose`.
    #[inline(never)]
    pub(in crate::sim) fn push_out(&mut self, rng: &mut Rng, mut lose: impl FnMut(P)) {
        while let Some(pool) = self.overfull.pop() {
            let size = self.ports_per_pool * self.queues_per_port;
            let queues = pool * size..(pool + 1) * size;
            while self.taken[pool] > self.places {
                let victim = match &self.rule {
                    Rule::DropAtRandom(tiers) => {
                        tiers.iter().find_map(|&tier| self.any_of(queues.clone(), tier, rng))
                    }
                    _ => self.newest_of_longest(queues.clone(), rng),
                };
                let Victim { queue, place } = victim.expect("what is safe fitted before");
                let packet = self.queues[queue].waiting.remove(place).expect("the victim waits");
                self.taken_out(packet.cells());
                self.resize(self.place_of(packet.cells()).0, queue, -(packet.cells().size() as i32));
                lose(packet);
            }
        }
    }

    fn newest_of_longest(&self, queues: Range<usize>, rng: &mut Rng) -> Option<Victim> {
        let exposed_length =
            |queue: &Queue<P>| if queue.length > queue.leaving.max(self.reserved) { queue.length } else { 0 };
        let lengths = || self.queues[queues.clone()].iter().map(exposed_length);
        let longest = lengths().max().filter(|&longest| longest > 0)?;
        let tied = || queues.clone().zip(lengths()).filter(|&(_, length)| length == longest);
        let (queue, _) = tied().nth(below(tied().count(), rng))?;
        Some(Victim { queue, place: self.queues[queue].waiting.len() - 1 })
    }

    /// A uniform choice among the packets of `classes` that are not safe.
    fn any_of(&self, queues: Range<usize>, classes: Classes, rng: &mut Rng) -> Option<Victim> {
        let is_wanted = |packet: &P| classes.contains(packet.cells().class());
        let candidates = |index: usize| {
            let queue = &self.queues[index];
            if self.by_class.is_empty() {
                // Its packets are all wanted, or none is.
                let wanted = queue.waiting.front().is_some_and(is_wanted);
                return if wanted { queue.waiting.len() - queue.protected(self.reserved) } else { 0 };
            }
            let counts = self.by_class[index * self.classes..][..self.classes].iter().enumerate();
            let all: u32 = counts.filter(|&(class, _)| classes.contains(class)).map(|(_, count)| count).sum();
            all as usize
                - queue.waiting.range(..queue.protected(self.reserved)).filter(|it| is_wanted(it)).count()
        };
        let total = Some(queues.clone().map(candidates).sum()).filter(|&total| total > 0)?;
        let mut rank = below(total, rng);
        let queue = queues
            .clone()
            .find(|&queue| rank.checked_sub(candidates(queue)).map(|left| rank = left).is_none())?;
        let newest_first = self.queues[queue].waiting.iter().enumerate().rev();
        let place = match self.by_class.is_empty() {
            true => self.queues[queue].waiting.len() - 1 - rank,
            false => newest_first.filter(|(_, packet)| is_wanted(packet)).nth(rank)?.0,
        };
        Some(Victim { queue, place })
    }
}
