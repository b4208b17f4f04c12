//! A switch's queues, cell by cell. The plain kernel and the event engine both use them.

use std::collections::VecDeque;
use std::ops::Range;

use crate::scenario::{Policy, Sharing};
use crate::sim::random::Rng;
use crate::sim::switch::policy::{Gate, pushout};
use crate::sim::traffic::Batch;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::sim) struct Cell {
    /// When it reached this switch.
    pub(in crate::sim) arrived: f64,
    /// When it entered the network.
    pub(in crate::sim) born: f64,
    pub(in crate::sim) origin: u32,
    pub(in crate::sim) hop: u16,
    pub(in crate::sim) class: u8,
}

impl Cell {
    pub(in crate::sim) fn of(batch: &Batch, now: f64) -> Self {
        Self { arrived: now, born: batch.born, origin: batch.origin, hop: batch.hop, class: batch.class }
    }
}

#[derive(Clone, Debug, Default)]
struct Queue {
    waiting: VecDeque<Cell>,
    /// Cells on their way out that still hold a place. They cannot be pushed out.
    leaving: u32,
}

impl Queue {
    fn length(&self) -> u32 {
        self.waiting.len() as u32 + self.leaving
    }
}

#[derive(Clone)]
pub(in crate::sim) struct Buffer<'a> {
    pub(in crate::sim) gate: Gate<'a>,
    queues: Vec<Queue>,
    /// The sum over ports of max(length, reserved).
    taken: u32,
}

impl<'a> Buffer<'a> {
    pub(in crate::sim) fn new(gate: Gate<'a>) -> Self {
        let ports = gate.switch.ports;
        Self { gate, queues: vec![Queue::default(); ports], taken: ports as u32 * gate.switch.reserved }
    }

    /// As `clone_from`, without allocating.
    pub(in crate::sim) fn copy_from(&mut self, other: &Self) {
        self.taken = other.taken;
        for (queue, source) in self.queues.iter_mut().zip(&other.queues) {
            queue.waiting.clone_from(&source.waiting);
            queue.leaving = source.leaving;
        }
    }

    pub(in crate::sim) fn length(&self, port: usize) -> u32 {
        self.queues[port].length()
    }

    pub(in crate::sim) fn lengths(&self) -> impl Iterator<Item = u32> + '_ {
        self.queues.iter().map(Queue::length)
    }

    pub(in crate::sim) fn held(&self) -> u64 {
        self.lengths().map(u64::from).sum()
    }

    /// The policy's `n`: places taken in the pool of `port`.
    fn taken(&self, port: usize) -> u32 {
        match self.gate.switch.sharing {
            Sharing::Shared => self.taken,
            Sharing::PerPort => self.length(port).max(self.gate.switch.reserved),
        }
    }

    /// Changes a queue, and keeps the count of places taken.
    #[inline(always)]
    fn change<T>(&mut self, port: usize, change: impl FnOnce(&mut Queue) -> T) -> T {
        let (queue, reserved) = (&mut self.queues[port], self.gate.switch.reserved);
        self.taken -= queue.length().max(reserved);
        let outcome = change(queue);
        self.taken += queue.length().max(reserved);
        outcome
    }

    /// How many of `cells` cells of `batch`, offered one after another, would be admitted.
    #[inline(always)]
    pub(in crate::sim) fn room_for(&self, cells: u32, batch: &Batch) -> u32 {
        let port = usize::from(batch.port);
        self.gate.admits_of(cells, self.taken(port), self.length(port), batch.port, batch.class)
    }

    #[inline(always)]
    pub(in crate::sim) fn store(&mut self, port: usize, cell: Cell) {
        self.change(port, |queue| queue.waiting.push_back(cell));
    }

    #[inline(always)]
    pub(in crate::sim) fn take_oldest(&mut self, port: usize) -> Option<Cell> {
        self.change(port, |queue| {
            let oldest = queue.waiting.pop_front();
            // An emptied ring starts again at its front, so a large network stays in the cache.
            if queue.waiting.is_empty() {
                queue.waiting.clear();
            }
            oldest
        })
    }

    /// Keeps a place for a cell that is on its way out.
    pub(in crate::sim) fn hold_place(&mut self, port: usize) {
        self.change(port, |queue| queue.leaving += 1);
    }

    /// Frees the places of the cells that were on their way out.
    pub(in crate::sim) fn release_places(&mut self, port: usize) {
        self.change(port, |queue| queue.leaving = 0);
    }

    /// Drops cells until every pool fits its buffer, and passes each to `lose` with its port.
    pub(in crate::sim) fn push_out(&mut self, rng: &mut Rng, mut lose: impl FnMut(usize, &Cell)) {
        let switch = self.gate.switch;
        if !switch.policy.pushes_out() && self.gate.custom.is_none() {
            return;
        }
        let pool_size = if switch.sharing == Sharing::Shared { switch.ports } else { 1 };
        for first in (0..switch.ports).step_by(pool_size) {
            let pool = first..first + pool_size;
            while self.taken(first) > switch.buffer {
                // Cells that pass through in no time can overfill the buffer by themselves.
                let exposed: usize = pool.clone().map(|port| self.exposed(port).len()).sum();
                let excess = (self.taken(first) - switch.buffer).min(exposed as u32);
                if excess == 0 {
                    break;
                }
                match &switch.policy {
                    _ if self.gate.custom.is_some() => self.drop_tails(pool.clone(), excess, rng, &mut lose),
                    Policy::RandomPushout => self.drop_uniformly(pool.clone(), excess, None, rng, &mut lose),
                    Policy::PriorityPushout { priorities } => {
                        self.drop_uniformly(pool.clone(), excess, Some(priorities), rng, &mut lose)
                    }
                    _ => self.drop_tails(pool.clone(), excess, rng, &mut lose),
                }
            }
        }
    }

    /// The waiting cells of `port` that may be pushed out: those past its reserved places.
    fn exposed(&self, port: usize) -> Range<usize> {
        let queue = &self.queues[port];
        (self.gate.switch.reserved.saturating_sub(queue.leaving) as usize).min(queue.waiting.len())
            ..queue.waiting.len()
    }

    /// Drops up to `excess` exposed cells, chosen uniformly among those of the lowest priority.
    fn drop_uniformly(
        &mut self,
        pool: Range<usize>,
        excess: u32,
        priorities: Option<&[u32]>,
        rng: &mut Rng,
        lose: &mut impl FnMut(usize, &Cell),
    ) {
        let priority = |cell: &Cell| priorities.map(|priorities| priorities[usize::from(cell.class)]);
        let lowest = priorities.and_then(|_| {
            pool.clone()
                .flat_map(|port| self.queues[port].waiting.range(self.exposed(port)))
                .filter_map(priority)
                .min()
        });
        let (queues, priority) = (&self.queues, &priority);
        let places = |port: usize| {
            self.exposed(port).filter(move |&place| priority(&queues[port].waiting[place]) == lowest)
        };
        let count =
            |port| if lowest.is_some() { places(port).count() } else { self.exposed(port).len() } as u32;
        let candidates: Vec<u32> = pool.clone().map(count).collect();
        let mut victims = Vec::new();
        pushout::uniformly(&candidates, excess.min(candidates.iter().sum()), rng, &mut victims);

        let mut doomed = Vec::new();
        for of_port in victims.chunk_by(|a, b| a.port == b.port) {
            let port = pool.start + of_port[0].port;
            let listed: Option<Vec<usize>> = lowest.map(|_| places(port).collect());
            let place =
                |rank: usize| listed.as_ref().map_or(self.exposed(port).start + rank, |listed| listed[rank]);
            doomed.extend(of_port.iter().map(|victim| (port, place(victim.rank as usize))));
        }
        for (port, place) in doomed {
            self.drop_cell(port, place, lose);
        }
    }

    /// Drops the newest cell of the longest queue, or of a custom policy's choice, `excess` times.
    fn drop_tails(
        &mut self,
        pool: Range<usize>,
        excess: u32,
        rng: &mut Rng,
        lose: &mut impl FnMut(usize, &Cell),
    ) {
        let mut lengths: Vec<u32> = pool.clone().map(|port| self.length(port)).collect();
        let mut candidates: Vec<u32> = pool.clone().map(|port| self.exposed(port).len() as u32).collect();
        for _ in 0..excess {
            let choice = self.gate.custom.and_then(|custom| custom.victim(&lengths));
            let member = choice
                .filter(|&member| candidates.get(member).is_some_and(|&cells| cells > 0))
                .unwrap_or_else(|| pushout::longest(&lengths, &candidates, rng));
            lengths[member] -= 1;
            candidates[member] -= 1;
            let port = pool.start + member;
            self.drop_cell(port, self.queues[port].waiting.len() - 1, lose);
        }
    }

    fn drop_cell(&mut self, port: usize, place: usize, lose: &mut impl FnMut(usize, &Cell)) {
        if let Some(cell) = self.change(port, |queue| queue.waiting.remove(place)) {
            lose(port, &cell);
        }
    }
}
