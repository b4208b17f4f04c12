//! A buffer of whole packets, in a queue for each port or for each class at each port. A cell on its own
//! is a packet of one cell. It knows nothing of time: an engine says when a port starts and ends a packet.

use std::hint::select_unpredictable;

use super::admission::{Admission, ClassRoom, Request};
use super::policy::Context;
use super::queues::{Queues, Unit};
use super::ring::{Entry, Tag};
use super::scheduler::AnyScheduler;
use crate::scenario::{Switch, limits};
use crate::sim::state::state;
use crate::sim::traffic::Batch;
use crate::sim::vectors::prefetch;

#[derive(Clone)]
pub(crate) struct PacketBuffer<'a, T> {
    pub(crate) admission: Admission<'a>,
    /// Absent where a port has one queue.
    scheduler: Option<AnyScheduler>,
    /// The packets that have not started to leave.
    queues: Queues<T>,
    /// In the buffer of the switch or of a port, and the pools into which classes divide that.
    places: u32,
    class_pools: usize,
    queues_per_port: usize,
    pub(crate) is_shared: bool,
    classes: usize,
    /// By queue: its cells, and those among them that have started to leave.
    queue_lengths: Vec<u32>,
    leaving: Vec<u32>,
    /// By queue: what the scheduler is shown of its first waiting packet.
    first_bytes: Vec<u32>,
    /// By queue: the packets that have ever started to leave.
    started: Vec<u64>,
    /// By port: its cells, and a bit for each queue in which a packet waits.
    lengths: Vec<u32>,
    waiting: Vec<u64>,
    /// By pool: the sum over its queues of max(length, reserved).
    taken: Vec<u32>,
    /// Pools that have held too much since the last push-out.
    overfull: Vec<usize>,
    /// Scratch space: cells by queue, and what push-out dropped.
    claims: Vec<u32>,
    victims: Vec<Entry<T>>,
}

/// Where the cells of one queue are counted.
#[derive(Clone, Copy)]
struct Counters {
    queue: usize,
    pool: usize,
    reserved: u32,
}

state!([T: Tag] PacketBuffer<'_, T> {
    scheduler, queue_lengths, leaving, first_bytes, lengths, waiting, taken; parts: admission, queues
});

impl<'a, T: Tag> PacketBuffer<'a, T> {
    pub(crate) fn new(switch: &Switch, admission: Admission<'a>, classes: usize) -> Self {
        let &Switch { ports, buffer, queues, .. } = switch;
        let mut owned = vec![0; switch.class_pools.len()];
        (0..queues).for_each(|class| owned[switch.room(class).pool] = switch.owned_places(class) as u32);
        Self {
            admission,
            scheduler: AnyScheduler::of(switch),
            queues: Queues::new(ports * queues, classes, Unit::Packet),
            places: buffer,
            class_pools: owned.len(),
            queues_per_port: queues,
            is_shared: switch.has_one_pool(),
            classes,
            queue_lengths: vec![0; ports * queues],
            leaving: vec![0; ports * queues],
            first_bytes: vec![0; ports * queues],
            started: vec![0; ports * queues],
            lengths: vec![0; ports],
            waiting: vec![0; ports],
            taken: owned.repeat(ports / switch.ports_per_pool()),
            overfull: Vec::new(),
            claims: Vec::new(),
            victims: Vec::new(),
        }
    }

    /// The cells held for each port.
    #[inline(always)]
    pub(crate) fn lengths(&self) -> &[u32] {
        &self.lengths
    }

    /// By port, then queue.
    pub(crate) fn queue_lengths(&self) -> &[u32] {
        &self.queue_lengths
    }

    pub(crate) fn has_one_queue(&self) -> bool {
        self.queues_per_port == 1
    }

    /// The packets that have not started to leave.
    pub(crate) fn waiting(&self) -> impl Iterator<Item = Entry<T>> + '_ {
        self.queues.entries()
    }

    /// By queue: the packets that have started to leave. They are no part of its state.
    pub(crate) fn started(&self) -> &[u64] {
        &self.started
    }

    #[inline(always)]
    pub(crate) fn has_waiting(&self, port: usize) -> bool {
        self.waiting[port] != 0
    }

    #[inline(always)]
    fn pool_of(&self, cells: Batch) -> usize {
        self.admission.room(cells).pool + if self.is_shared { 0 } else { cells.port() * self.class_pools }
    }

    /// It is read before anything is written, so that no read waits for a write.
    #[inline(always)]
    fn counters(&self, cells: Batch) -> Counters {
        let (queue, reserved) = (cells.queue(self.queues_per_port), self.admission.room(cells).reserved);
        Counters { queue, pool: self.pool_of(cells), reserved }
    }

    /// Whether the last of these cells would get in behind the others. With `bytes` they are one packet.
    #[inline(always)]
    pub(crate) fn admits(&mut self, cells: Batch, bytes: Option<u32>, context: &mut Context<'_>) -> bool {
        let length = self.queue_lengths[cells.queue(self.queues_per_port)];
        let queue = length + cells.size() - 1;
        let &ClassRoom { reserved, largest, .. } = self.admission.room(cells);
        let taken = self.taken[self.pool_of(cells)] + queue.max(reserved) - length.max(reserved);
        // A packet that can never fit must not push others out first.
        (bytes.is_none() || cells.size() <= largest)
            && self.admission.admits(Request { cells, bytes, taken, queue }, &self.queue_lengths, context)
    }

    /// The free places of the pool that `cells` draw on.
    #[inline(always)]
    pub(crate) fn free(&self, cells: Batch) -> u32 {
        self.admission.room(cells).places.saturating_sub(self.taken[self.pool_of(cells)])
    }

    /// Whether `cells` have room without any push-out, whatever the policy says.
    #[inline(always)]
    pub(crate) fn fits(&self, cells: Batch) -> bool {
        let length = self.queue_lengths[cells.queue(self.queues_per_port)];
        cells.size() <= self.free(cells) + self.admission.room(cells).reserved.saturating_sub(length)
    }

    /// Takes places for all of `packets`, if each would get in whatever their order, and though none left.
    /// The policy must not be of the family `General`.
    pub(crate) fn claim_all(
        &mut self,
        packets: impl Iterator<Item = Batch>,
        context: &mut Context<'_>,
    ) -> bool {
        let (mut claims, per_port) = (std::mem::take(&mut self.claims), self.queues_per_port);
        claims.clear();
        claims.resize(self.queue_lengths.len(), 0);
        let mut total = 0;
        for cells in packets {
            let claim = &mut claims[cells.queue(per_port)];
            (*claim, total) = (claim.wrapping_add(cells.size()), total + u64::from(cells.size()));
        }
        let cell =
            |queue: usize, class| Batch::cell(0, (queue / per_port) as u16, (queue % per_port + class) as u8);
        let claimed = || claims.iter().enumerate().filter(|(_, cells)| **cells > 0);
        let mut fits = total <= u64::from(self.places) * (self.taken.len() / self.class_pools) as u64;
        if fits {
            claimed().for_each(|(queue, &cells)| self.resize(cell(queue, 0), cells as i32));
            let classes = if per_port > 1 { 1 } else { self.classes };
            fits = claimed().all(|(queue, _)| {
                // It is enough that the very last cell gets in.
                let (last, pool) = (self.queue_lengths[queue] - 1, self.pool_of(cell(queue, 0)));
                let &ClassRoom { places, reserved, .. } = self.admission.room(cell(queue, 0));
                let taken = self.taken[pool] - u32::from(last >= reserved);
                let request = |class| Request { cells: cell(queue, class), bytes: None, taken, queue: last };
                self.taken[pool] <= places
                    && (0..classes)
                        .all(|class| self.admission.admits(request(class), &self.queue_lengths, context))
            });
            claimed().filter(|_| !fits).for_each(|(at, &cells)| self.resize(cell(at, 0), -(cells as i32)));
        }
        self.claims = claims;
        fits
    }

    /// Puts a packet that has claimed its places at the end of its queue.
    #[inline(always)]
    pub(crate) fn enqueue(&mut self, packet: Entry<T>) {
        let (port, queue) = (packet.cells.port(), packet.cells.queue(self.queues_per_port));
        self.queues.tails().push(queue, packet);
        let at_port = queue - port * self.queues_per_port;
        if let Some(scheduler) = &mut self.scheduler {
            scheduler.ask(|it| it.added(port, at_port, self.waiting[port]));
            let (is_first, first) = (self.waiting[port] >> at_port & 1 == 0, &mut self.first_bytes[queue]);
            *first = select_unpredictable(is_first, packet.packet().bytes, *first);
        }
        self.waiting[port] |= 1 << at_port;
    }

    /// Puts a packet at the end of its queue.
    #[inline(always)]
    pub(crate) fn store(&mut self, packet: Entry<T>) {
        let counters @ Counters { pool, .. } = self.counters(packet.cells);
        self.enqueue(packet);
        self.resize_at(counters, packet.cells, packet.cells.size() as i32);
        if self.taken[pool] > self.places && self.overfull.last() != Some(&pool) {
            self.overfull.push(pool);
        }
    }

    /// As [`Self::store`], for a packet that lies in headroom, and so takes no places of its pool.
    pub(crate) fn store_beside(&mut self, packet: Entry<T>) {
        let counters = self.counters(packet.cells);
        self.enqueue(packet);
        self.resize_at(counters, packet.cells, packet.cells.size() as i32);
        self.taken[counters.pool] -= packet.cells.size();
    }

    /// The packet that `port` sends next; one must be waiting. It keeps its places until it is released.
    #[inline(always)]
    pub(crate) fn start(&mut self, port: usize) -> Entry<T> {
        self.start_among(port, self.waiting[port])
    }

    /// The same, if a packet waits whose class has no bit in `paused`. In a port's only queue, that must be the first.
    #[inline(always)]
    pub(crate) fn start_unless(&mut self, port: usize, paused: u64) -> Option<Entry<T>> {
        let may_send = match self.waiting[port] {
            waiting if paused == 0 || self.queues_per_port > 1 => waiting & !paused,
            waiting => waiting & !(paused >> self.queues.oldest(port).cells.class()),
        };
        if may_send == 0 { None } else { Some(self.start_among(port, may_send)) }
    }

    /// The next packet of the queues that have a bit in `waiting`.
    #[inline(always)]
    fn start_among(&mut self, port: usize, waiting: u64) -> Entry<T> {
        let first = port * self.queues_per_port;
        let bytes = &self.first_bytes[first..];
        let queue =
            first + self.scheduler.as_mut().map_or(0, |any| any.ask(|it| it.next(port, waiting, bytes)));
        let ring = &mut self.queues.rings[queue];
        let packet = ring.take_oldest::<false>();
        // A long queue does not stay in the cache.
        ring.prefetch(ring.head + 1);
        self.leaving[queue] += packet.cells.size();
        self.started[queue] += 1;
        self.taken_out(port, queue);
        packet
    }

    /// As [`Self::enqueue`] and then [`Self::start`], where no other packet waits. [`Self::release_all`] must follow.
    #[inline(always)]
    pub(crate) fn start_alone(&mut self, cells: Batch, bytes: u32) {
        let queue = cells.queue(self.queues_per_port);
        self.started[queue] += 1;
        if let Some(scheduler) = &mut self.scheduler {
            self.first_bytes[queue] = bytes;
            let bytes = &self.first_bytes[queue - cells.class()..];
            scheduler.ask(|it| it.pass(cells.port(), cells.class(), bytes));
        }
    }

    /// As [`Self::store`] and then [`Self::start`], for a packet that fits at a port where no other waits.
    #[inline(always)]
    pub(crate) fn pass(&mut self, cells: Batch, bytes: u32) {
        let counters = self.counters(cells);
        self.start_alone(cells, bytes);
        self.leaving[counters.queue] += cells.size();
        self.resize_at(counters, cells, cells.size() as i32);
    }

    /// Fetches what is counted of the queue of `cells`.
    #[inline(always)]
    pub(crate) fn prefetch_counts(&self, cells: Batch) {
        let queue = cells.queue(self.queues_per_port);
        prefetch(&self.queues.rings[queue].head);
        prefetch(&self.queue_lengths[queue]);
        prefetch(&self.leaving[queue]);
        prefetch(&self.taken[0]);
        prefetch(self.admission.room(cells));
    }

    /// Fetches the first packet that waits in the queue of `cells`. It may lie on two lines of the cache.
    #[inline(always)]
    pub(crate) fn prefetch_head(&self, cells: Batch) {
        let ring = &self.queues.rings[cells.queue(self.queues_per_port)];
        ring.prefetch(ring.head);
        ring.prefetch(ring.head + 1);
    }

    /// Fetches the place where `cells` will join their queue.
    #[inline(always)]
    pub(crate) fn prefetch_tail(&self, cells: Batch) {
        let ring = &self.queues.rings[cells.queue(self.queues_per_port)];
        ring.prefetch(ring.tail + 1);
    }

    /// Gives up the memory that queues no longer need.
    pub(crate) fn shrink(&mut self) {
        self.queues.shrink();
    }

    /// Frees the places of a packet that has left.
    #[inline(always)]
    pub(crate) fn release(&mut self, cells: Batch) {
        self.release_beside(cells, 0);
    }

    /// The same, where so many of the places that it frees are `of_headroom`.
    #[inline(always)]
    pub(crate) fn release_beside(&mut self, cells: Batch, of_headroom: u32) {
        let counters = self.counters(cells);
        if of_headroom > 0 {
            self.taken[counters.pool] += of_headroom;
        }
        self.leaving[counters.queue] -= cells.size();
        self.resize_at(counters, cells, -(cells.size() as i32));
    }

    /// As [`Self::release`] for each of some packets of `port`, after which only `leaving` has started.
    pub(crate) fn release_all(
        &mut self,
        port: usize,
        packets: impl Iterator<Item = Batch>,
        leaving: Option<Batch>,
    ) {
        let mut freed = [0; limits::CLASSES as usize];
        packets.for_each(|cells| freed[cells.class()] += cells.size());
        for (class, &cells) in freed[..self.classes].iter().enumerate().filter(|(_, cells)| **cells > 0) {
            self.resize(Batch::cell(0, port as u16, class as u8), -(cells as i32));
        }
        self.leaving[port * self.queues_per_port..][..self.queues_per_port].fill(0);
        leaving.inspect(|cells| self.leaving[cells.queue(self.queues_per_port)] = cells.size());
    }

    /// Whether a pool may hold too much.
    #[inline(always)]
    pub(crate) fn may_overflow(&self) -> bool {
        !self.overfull.is_empty()
    }

    /// Whether a pool holds so much that its count could soon wrap around.
    pub(crate) fn is_far_too_full(&self) -> bool {
        self.overfull.last().is_some_and(|&pool| self.taken[pool] > 1 << 29)
    }

    /// Drops packets until every pool fits, and passes each to `lose`. One that has started to leave is safe,
    /// and so is one that lies wholly in its queue's reserved places.
    #[inline(never)]
    pub(crate) fn push_out(&mut self, context: &mut Context<'_>, lose: &mut dyn FnMut(Entry<T>)) {
        let mut victims = std::mem::take(&mut self.victims);
        while let Some(pool) = self.overfull.pop() {
            if self.taken[pool] > self.places {
                let (queue_lengths, taken) =
                    ((&mut self.queue_lengths[..], &self.leaving[..]), self.taken[pool]);
                let mut held = self.queues.losing(|packet| victims.push(packet));
                self.admission.push_out(pool..pool + 1, queue_lengths, taken, &mut held, context);
            }
            // Push-out has shortened only `queue_lengths`. That is undone, so that all counts can follow.
            for Entry { cells, .. } in &victims {
                self.queue_lengths[cells.queue(self.queues_per_port)] += cells.size();
            }
            for packet in victims.drain(..) {
                self.resize(packet.cells, -(packet.cells.size() as i32));
                self.taken_out(packet.cells.port(), packet.cells.queue(self.queues_per_port));
                lose(packet);
            }
        }
        self.victims = victims;
    }

    /// Notes that a packet no longer waits in `queue`.
    #[inline(always)]
    fn taken_out(&mut self, port: usize, queue: usize) {
        let (at_port, is_empty) = (queue - port * self.queues_per_port, self.queues.rings[queue].len() == 0);
        self.waiting[port] &= !(u64::from(is_empty) << at_port);
        if let Some(scheduler) = &mut self.scheduler {
            scheduler.ask(|it| it.removed(port, at_port, is_empty));
            self.first_bytes[queue] = self.queues.oldest(queue).packet().bytes;
        }
    }

    /// The queue of `cell` gains so many cells.
    #[inline(always)]
    fn resize(&mut self, cell: Batch, cells: i32) {
        self.resize_at(self.counters(cell), cell, cells);
    }

    #[inline(always)]
    fn resize_at(&mut self, Counters { queue, pool, reserved }: Counters, cell: Batch, cells: i32) {
        let queue = &mut self.queue_lengths[queue];
        let (port, taken) = (&mut self.lengths[cell.port()], &mut self.taken[pool]);
        let (from, to) = (*queue, queue.wrapping_add_signed(cells));
        (*queue, *port, *taken) =
            (to, port.wrapping_add_signed(cells), *taken + to.max(reserved) - from.max(reserved));
        self.admission.resized(cell, from, to);
    }
}
