//! A buffer of whole packets, in a queue for each port or for each class at each port. A cell on its own
//! is a packet of one cell. It knows nothing of time: a kernel says when a port starts and ends a packet.

mod pushout;

use std::collections::VecDeque;

use super::policies::abm::{Abm, QueuePlace};
use super::policies::dynamic_threshold::DynamicThreshold;
use super::policies::partial_sharing::PartialSharing;
use super::policies::priority_pushout;
use super::policies::tail_drop::TailDrop;
use super::policy::{BufferPolicy, Classes, Context, Request};
use super::ring::Entry;
use super::scheduler::Schedulers;
use crate::scenario::{Policy, Switch, limits};
use crate::sim::traffic::{Batch, Packet};

/// What the buffer holds.
pub(in crate::sim) trait Stored: Copy {
    fn cells(&self) -> Batch;

    /// `None` for a cell on its own.
    fn bytes(&self) -> Option<u32>;

    /// Leaves it without cells: a gap in its queue.
    fn clear(&mut self);
}

impl<T: Copy> Stored for Entry<T> {
    #[inline(always)]
    fn cells(&self) -> Batch {
        self.cells
    }

    fn bytes(&self) -> Option<u32> {
        None
    }

    fn clear(&mut self) {
        self.cells = self.cells.with_size(0);
    }
}

impl Stored for Packet {
    #[inline(always)]
    fn cells(&self) -> Batch {
        self.cells
    }

    #[inline(always)]
    fn bytes(&self) -> Option<u32> {
        Some(self.bytes)
    }

    fn clear(&mut self) {
        self.cells = self.cells.with_size(0);
    }
}

/// Each only gets stricter as any queue grows.
#[derive(Clone)]
enum Rule {
    TailDrop(TailDrop),
    PartialSharing(Box<PartialSharing>),
    DynamicThreshold(DynamicThreshold),
    Abm(Abm),
    /// Admits all, and drops the newest packet of the longest queue.
    DropFromLongest,
    /// Admits all, and drops packets uniformly, from these sets of classes in turn.
    DropAtRandom(Vec<Classes>),
}

#[derive(Clone)]
struct Queue<P> {
    /// Push-out leaves gaps, but never at either end.
    waiting: VecDeque<P>,
    gaps: u32,
    /// In cells, with those of packets that have started to leave.
    length: u32,
    leaving: u32,
    /// The packets that have ever started to leave.
    started: u64,
}

#[derive(Clone)]
pub(in crate::sim) struct PacketBuffer<P> {
    rule: Rule,
    schedulers: Schedulers,
    /// In each pool.
    places: u32,
    reserved: u32,
    queue_limit: u32,
    queues_per_port: usize,
    ports_per_pool: usize,
    /// By port, then class.
    queues: Vec<Queue<P>>,
    /// By port: a bit for each queue in which a packet waits.
    waiting: Vec<u64>,
    /// By port.
    lengths: Vec<u32>,
    /// By pool: the sum over its queues of max(length, reserved).
    taken: Vec<u32>,
    /// Pools that have held too much since the last push-out.
    overfull: Vec<usize>,
    /// By port, then class: the packets that wait; empty unless push-out looks for a class within a queue.
    by_class: Vec<u32>,
    classes: usize,
    /// Scratch space, by queue.
    claims: Vec<u32>,
}

impl<P: Stored> PacketBuffer<P> {
    pub(in crate::sim) fn new(switch: &Switch, classes: usize) -> Self {
        let Switch {
            ports,
            buffer,
            ref policy,
            queues,
            queue_limit,
            reserved,
            // These are read through methods of `Switch`, and by `Schedulers`.
            sharing: _,
            scheduler: _,
            // These are the kernel's.
            wavelengths: _,
            timing: _,
            batch_admission: _,
            service: _,
        } = *switch;
        let rule = match policy {
            Policy::TailDrop => Rule::TailDrop(TailDrop { buffer }),
            Policy::PartialSharing { thresholds } => {
                Rule::PartialSharing(Box::new(PartialSharing::new(thresholds)))
            }
            Policy::DynamicThreshold { alpha } => {
                Rule::DynamicThreshold(DynamicThreshold::new(alpha, buffer, reserved))
            }
            Policy::Abm { alpha, congested } => Rule::Abm(Abm::new(switch, alpha, *congested)),
            Policy::LongestQueueDrop => Rule::DropFromLongest,
            Policy::RandomPushout => Rule::DropAtRandom(vec![Classes::ALL]),
            Policy::PriorityPushout { priorities } => Rule::DropAtRandom(priority_pushout::tiers(priorities)),
        };
        let searches_queues = queues == 1 && matches!(&rule, Rule::DropAtRandom(tiers) if tiers.len() > 1);
        let ports_per_pool = switch.ports_per_pool();
        Self {
            rule,
            schedulers: Schedulers::new(switch),
            places: buffer,
            reserved,
            queue_limit: queue_limit.unwrap_or(u32::MAX),
            queues_per_port: queues,
            ports_per_pool,
            queues: vec![
                Queue { waiting: VecDeque::new(), gaps: 0, length: 0, leaving: 0, started: 0 };
                ports * queues
            ],
            waiting: vec![0; ports],
            lengths: vec![0; ports],
            taken: vec![reserved * (ports_per_pool * queues) as u32; ports / ports_per_pool],
            overfull: Vec::new(),
            by_class: vec![0; if searches_queues { ports * classes } else { 0 }],
            classes,
            claims: Vec::new(),
        }
    }

    /// Takes the state of a clone that has no overfull pool, without allocating as a rule.
    pub(in crate::sim) fn copy_from(&mut self, other: &Self) {
        if let (Rule::Abm(own), Rule::Abm(other)) = (&mut self.rule, &other.rule) {
            own.copy_from(other);
        }
        self.schedulers.copy_from(&other.schedulers);
        for (own, other) in self.queues.iter_mut().zip(&other.queues) {
            own.waiting.clone_from(&other.waiting);
            (own.gaps, own.length, own.leaving) = (other.gaps, other.length, other.leaving);
        }
        self.waiting.copy_from_slice(&other.waiting);
        self.lengths.copy_from_slice(&other.lengths);
        self.taken.copy_from_slice(&other.taken);
        self.by_class.copy_from_slice(&other.by_class);
    }

    /// The cells held for each port.
    #[inline(always)]
    pub(in crate::sim) fn lengths(&self) -> &[u32] {
        &self.lengths
    }

    /// Whether one port's packets can cost another its place.
    pub(in crate::sim) fn is_shared(&self) -> bool {
        self.ports_per_pool > 1
    }

    pub(in crate::sim) fn has_one_queue(&self) -> bool {
        self.queues_per_port == 1
    }

    /// The packets that have not started to leave.
    pub(in crate::sim) fn waiting(&self) -> impl Iterator<Item = P> + '_ {
        self.queues
            .iter()
            .flat_map(|queue| queue.waiting.iter().copied())
            .filter(|packet| packet.cells().size() > 0)
    }

    /// By queue: the packets that have started to leave. [`Self::copy_from`] does not take these counts.
    pub(in crate::sim) fn started(&self) -> impl Iterator<Item = u64> + '_ {
        self.queues.iter().map(|queue| queue.started)
    }

    #[inline(always)]
    pub(in crate::sim) fn has_waiting(&self, port: usize) -> bool {
        self.waiting[port] != 0
    }

    #[inline(always)]
    fn place_of(&self, cells: Batch) -> (QueuePlace, usize) {
        let port = cells.port();
        let at_port = if self.queues_per_port > 1 { cells.class() } else { 0 };
        let pool = if self.ports_per_pool > 1 { 0 } else { port };
        (QueuePlace { pool, port, at_port }, port * self.queues_per_port + at_port)
    }

    /// Whether all these cells, of which there is at least one, would get in one after another. It is
    /// enough that the last would.
    #[inline(always)]
    pub(in crate::sim) fn admits(&mut self, cells: Batch, context: &mut Context<'_>) -> bool {
        let (place, index) = self.place_of(cells);
        let length = self.queues[index].length;
        let grown = length + cells.size();
        if grown > self.queue_limit {
            return false;
        }
        if grown <= self.reserved {
            return true;
        }
        let pooled = grown - length.max(self.reserved);
        let taken = self.taken[place.pool] + pooled - 1;
        let last = Request { batch: cells, cells: 1, taken, queue: grown - 1, levels: &[] };
        match &mut self.rule {
            Rule::TailDrop(rule) => rule.room::<false>(last, context) == 1,
            Rule::PartialSharing(rule) => rule.room::<false>(last, context) == 1,
            Rule::DynamicThreshold(rule) => rule.room::<false>(last, context) == 1,
            Rule::Abm(rule) => rule.admits(place, length, last),
            // What can never fit must not push others out first.
            Rule::DropFromLongest | Rule::DropAtRandom(_) => {
                let others = (self.ports_per_pool * self.queues_per_port - 1) as u32;
                cells.size() <= self.places - others * self.reserved
            }
        }
    }

    /// Takes places for all of `packets`, if each would get in whatever their order, and though none left.
    pub(in crate::sim) fn claim_all(&mut self, packets: &[P], context: &mut Context<'_>) -> bool {
        let mut claims = std::mem::take(&mut self.claims);
        claims.clear();
        claims.resize(self.queues.len(), 0);
        let room = u64::from(self.places) * self.taken.len() as u64;
        let mut total = 0;
        for packet in packets {
            let claim = &mut claims[self.place_of(packet.cells()).1];
            *claim = claim.wrapping_add(packet.cells().size());
            total += u64::from(packet.cells().size());
        }
        let per_port = self.queues_per_port;
        let cell = |index: usize, class: usize| {
            Batch::cell(0, (index / per_port) as u16, (index % per_port + class) as u8)
        };
        let claimed = || claims.iter().enumerate().filter(|(_, cells)| **cells > 0);
        let change = |buffer: &mut Self, index: usize, cells: i32| {
            buffer.resize(buffer.place_of(cell(index, 0)).0, index, cells)
        };
        let mut fits = total <= room;
        if fits {
            claimed().for_each(|(index, &cells)| change(self, index, cells as i32));
            let classes = if per_port > 1 { 1 } else { self.classes };
            fits = self.taken.iter().all(|&taken| taken <= self.places)
                && claimed().all(|(index, _)| {
                    change(self, index, -1);
                    let admitted = (0..classes).all(|class| self.admits(cell(index, class), context));
                    change(self, index, 1);
                    admitted
                });
            claimed().filter(|_| !fits).for_each(|(index, &cells)| change(self, index, -(cells as i32)));
        }
        self.claims = claims;
        fits
    }

    /// Puts a packet that has claimed its places at the end of its queue.
    #[inline(always)]
    pub(in crate::sim) fn enqueue(&mut self, packet: P) {
        let (place, index) = self.place_of(packet.cells());
        self.queues[index].waiting.push_back(packet);
        self.schedulers.added_to(place.port, place.at_port, self.waiting[place.port]);
        self.waiting[place.port] |= 1 << place.at_port;
        self.count_by_class(packet.cells(), 1);
    }

    /// Puts a packet at the end of its queue.
    #[inline(always)]
    pub(in crate::sim) fn store(&mut self, packet: P) {
        let cells = packet.cells();
        let (place, index) = self.place_of(cells);
        self.enqueue(packet);
        self.resize(place, index, cells.size() as i32);
        if self.taken[place.pool] > self.places && self.overfull.last() != Some(&place.pool) {
            self.overfull.push(place.pool);
        }
    }

    /// The packet that `port` sends next; one must be waiting. It keeps its places until it is released.
    #[inline(always)]
    pub(in crate::sim) fn start(&mut self, port: usize) -> P {
        let queues = &mut self.queues[port * self.queues_per_port..];
        let at_port =
            self.schedulers.next(port, self.waiting[port], |queue| queues[queue].waiting[0].bytes());
        let queue = &mut queues[at_port];
        let packet = queue.waiting.pop_front().expect("a queue's bit is set while a packet waits");
        queue.leaving += packet.cells().size();
        queue.started += 1;
        if queue.gaps > 0 {
            queue.trim();
        }
        self.taken_out(packet.cells());
        packet
    }

    /// As [`Self::enqueue`] and then [`Self::start`], where no other packet waits. [`Self::release_all`] must follow.
    #[inline(always)]
    pub(in crate::sim) fn start_alone(&mut self, packet: P) {
        let (QueuePlace { port, at_port, .. }, index) = self.place_of(packet.cells());
        self.queues[index].started += 1;
        self.schedulers.pass(port, at_port, packet.bytes());
    }

    /// Frees the places of a packet that has left.
    #[inline(always)]
    pub(in crate::sim) fn release(&mut self, cells: Batch) {
        let (place, index) = self.place_of(cells);
        self.queues[index].leaving -= cells.size();
        self.resize(place, index, -(cells.size() as i32));
    }

    /// As [`Self::release`] for each of some packets of `port`, after which only `leaving` has started.
    pub(in crate::sim) fn release_all(
        &mut self,
        port: usize,
        packets: impl Iterator<Item = Batch>,
        leaving: Option<Batch>,
    ) {
        let mut freed = [0; limits::CLASSES as usize];
        packets.for_each(|cells| freed[cells.class()] += cells.size());
        for (class, &cells) in freed[..self.classes].iter().enumerate() {
            let (place, index) = self.place_of(Batch::cell(0, port as u16, class as u8));
            self.queues[index].leaving = 0;
            self.resize(place, index, -(cells as i32));
        }
        if let Some(cells) = leaving {
            let (_, index) = self.place_of(cells);
            self.queues[index].leaving = cells.size();
        }
    }

    /// Notes that a packet no longer waits.
    #[inline(always)]
    fn taken_out(&mut self, cells: Batch) {
        let (QueuePlace { port, at_port, .. }, index) = self.place_of(cells);
        let is_empty = self.queues[index].waiting.is_empty();
        self.waiting[port] &= !(u64::from(is_empty) << at_port);
        self.schedulers.taken_from(port, at_port, is_empty);
        self.count_by_class(cells, -1);
    }

    #[inline(always)]
    fn count_by_class(&mut self, cells: Batch, packets: i32) {
        if !self.by_class.is_empty() {
            let count = &mut self.by_class[cells.port() * self.classes + cells.class()];
            *count = count.wrapping_add_signed(packets);
        }
    }

    #[inline(always)]
    fn resize(&mut self, place: QueuePlace, index: usize, cells: i32) {
        let from = self.queues[index].length;
        let to = from.wrapping_add_signed(cells);
        self.queues[index].length = to;
        self.lengths[place.port] = self.lengths[place.port].wrapping_add_signed(cells);
        self.taken[place.pool] = self.taken[place.pool] + to.max(self.reserved) - from.max(self.reserved);
        if let Rule::Abm(abm) = &mut self.rule {
            abm.resize(place, from, to);
        }
    }
}
