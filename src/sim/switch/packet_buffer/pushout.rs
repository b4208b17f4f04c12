//! Pushes out whole packets. One that has started to leave is safe, and so is one that lies wholly in
//! its queue's reserved places.

use std::iter::repeat_with;
use std::ops::Range;

use super::{PacketBuffer, Queue, Rule, Stored};
use crate::sim::random::{Rng, below};
use crate::sim::switch::policy::Classes;

/// A queue, and a place among its waiting packets.
struct Victim {
    queue: usize,
    place: usize,
}

/// With more than so many entries of a queue for each that is wanted, a search is quicker than random tries.
const SCARCE: usize = 64;

fn is_gap(packet: &impl Stored) -> bool {
    packet.cells().size() == 0
}

impl<P: Stored> Queue<P> {
    /// Drops the gaps at both ends, and all once they outnumber the packets.
    #[inline(never)]
    pub(super) fn trim(&mut self) {
        while self
            .waiting
            .pop_front_if(|it| is_gap(it))
            .or_else(|| self.waiting.pop_back_if(|it| is_gap(it)))
            .is_some()
        {
            self.gaps -= 1;
        }
        if 2 * self.gaps as usize > self.waiting.len() {
            self.waiting.retain(|packet| !is_gap(packet));
            self.gaps = 0;
        }
    }

    fn take(&mut self, place: usize) -> P {
        let packet = self.waiting[place];
        self.waiting[place].clear();
        self.gaps += 1;
        self.trim();
        packet
    }

    /// How many of the first entries are safe.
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
                let packet = self.queues[queue].take(place);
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
        let is_wanted = |packet: &P| !is_gap(packet) && classes.contains(packet.cells().class());
        let candidates = |index: usize| {
            let queue = &self.queues[index];
            let wanted = if !self.by_class.is_empty() {
                let counts = self.by_class[index * self.classes..][..self.classes].iter().enumerate();
                counts.filter(|&(class, _)| classes.contains(class)).map(|(_, &count)| count as usize).sum()
            } else if queue.waiting.front().is_some_and(is_wanted) {
                queue.waiting.len() - queue.gaps as usize
            } else {
                return 0;
            };
            wanted - queue.waiting.range(..queue.protected(self.reserved)).filter(|it| is_wanted(it)).count()
        };
        let total = Some(queues.clone().map(candidates).sum()).filter(|&total| total > 0)?;
        let mut rank = below(total, rng);
        let queue = queues
            .clone()
            .find(|&queue| rank.checked_sub(candidates(queue)).map(|left| rank = left).is_none())?;
        let waiting = &self.queues[queue].waiting;
        let exposed = self.queues[queue].protected(self.reserved)..waiting.len();
        let place = match exposed.len() > SCARCE * candidates(queue) {
            true => exposed.rev().filter(|&place| is_wanted(&waiting[place])).nth(rank),
            false => repeat_with(|| exposed.start + below(exposed.len(), rng))
                .find(|&place| is_wanted(&waiting[place])),
        };
        Some(Victim { queue, place: place? })
    }
}
