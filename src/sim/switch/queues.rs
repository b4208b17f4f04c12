//! The cells or packets that a switch holds, in its queues.

use super::policy::Family;
use super::pool::{Classes, HeldCells, Pool};
use super::ring::{Entry, Ring};
use super::victims::{Address, VictimLists};
use crate::sim::random::{Rng, below};
use crate::sim::state::State;

/// Moving up the cells behind a victim is quick in a queue shorter than this power of two.
const SHORT: u32 = 128;

/// What an entry of a queue is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unit {
    /// Cells that came together, and leave one by one.
    Batch,
    /// One cell, so that any can be dropped.
    Cell,
    /// Cells that leave together.
    Packet,
}

impl Unit {
    /// For cells under a policy of this `family`.
    pub(crate) fn of_cells(family: Family) -> Self {
        if family.drops_anywhere() { Self::Cell } else { Self::Batch }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Queues<T> {
    pub(crate) rings: Vec<Ring<T>>,
    unit: Unit,
    victims: VictimLists,
    /// Scratch space, by queue of a pool: the exposed cells of those before it.
    starts: Vec<u32>,
}

impl<T: Copy + Default> Queues<T> {
    pub(crate) fn new(queues: usize, classes: usize, unit: Unit) -> Self {
        Self {
            rings: vec![Ring::new(); queues],
            unit,
            victims: VictimLists::new(classes),
            starts: Vec::new(),
        }
    }

    /// Where to store arrivals.
    #[inline(always)]
    pub(crate) fn tails(&mut self) -> Tails<'_, T> {
        let victims = if self.victims.are_kept() { Some(&mut self.victims) } else { None };
        Tails { rings: &mut self.rings, single_cells: self.unit == Unit::Cell, victims }
    }

    /// Takes the cell that each of `ports` sends next; there must be one. Unless `BATCHED`, entries are single cells.
    #[inline(always)]
    pub(crate) fn take_next<const BATCHED: bool>(&mut self, ports: &[u16]) -> impl Iterator<Item = Entry<T>> {
        let rings = &mut self.rings[..];
        ports.iter().map(
            #[inline(always)]
            move |&port| rings[usize::from(port)].take_oldest::<BATCHED>(),
        )
    }

    /// Any entry if the queue is empty.
    #[inline(always)]
    pub(super) fn oldest(&self, queue: usize) -> Entry<T> {
        let ring = &self.rings[queue];
        let first = ring.at(ring.head);
        if ring.has_gaps() { ring.entries().next().unwrap_or(first) } else { first }
    }

    /// Every entry, queue by queue and oldest first.
    pub(crate) fn entries(&self) -> impl Iterator<Item = Entry<T>> + '_ {
        self.rings.iter().flat_map(Ring::entries)
    }

    pub(crate) fn shrink(&mut self) {
        self.rings.iter_mut().for_each(Ring::shrink);
    }

    /// These queues for push-out, which passes each cell or packet that it drops to `lose`.
    pub(crate) fn losing<F: FnMut(Entry<T>)>(&mut self, lose: F) -> impl HeldCells + use<'_, F, T> {
        Losing { queues: self, lose }
    }

    /// The entries at the end of a queue that can be pushed out.
    #[inline(always)]
    fn exposed(&self, pool: &Pool<'_>, queue: usize) -> u64 {
        if self.unit != Unit::Packet {
            return pool.exposed(queue).into();
        }
        let mut safe = pool.waiting(queue) - pool.exposed(queue);
        let is_safe =
            |entry: &Entry<T>| safe.checked_sub(entry.cells.size()).map(|left| safe = left).is_some();
        self.rings[queue].len() - self.rings[queue].entries().take_while(is_safe).count() as u64
    }

    /// Making the lists takes a step for each cell and each queue, so they last a few times as many.
    fn list_victims(&mut self, pool: &Pool<'_>) {
        // An accelerator's rings still have cells that were sent. It must draw as its engine does.
        let (queues, cells) = (self.rings.len(), pool.lengths.iter().copied().map(i64::from).sum::<i64>());
        self.victims.begin(queues / pool.queues.len(), 2 * cells + 8 * queues as i64);
        for queue in 0..queues {
            self.rings[queue].close_gaps();
            let (ring, exposed) = (&self.rings[queue], self.exposed(pool, queue));
            for position in ring.tail - exposed.min(ring.len())..ring.tail {
                self.victims
                    .add(ring.at(position).cells, Address { queue: queue as u32, position: position as u32 });
            }
        }
    }
}

/// The ends of the queues. It borrows their parts, which a loop can then keep in registers.
pub(crate) struct Tails<'q, T> {
    rings: &'q mut [Ring<T>],
    single_cells: bool,
    victims: Option<&'q mut VictimLists>,
}

impl<T: Copy + Default> Tails<'_, T> {
    /// As [`Self::store`] for each. Single cells all take their places before any is written, so that
    /// no queue's end is read behind a write to a place that is not yet known.
    #[inline(always)]
    pub(crate) fn store_four<const BATCHED: bool>(&mut self, entries: [Entry<T>; 4]) {
        if BATCHED || self.victims.is_some() {
            for entry in entries {
                self.store::<BATCHED>(entry);
            }
            return;
        }
        let mut places = [(0, 0); 4];
        for (place, entry) in places.iter_mut().zip(entries) {
            let queue = entry.cells.port();
            *place = (queue, self.rings[queue].next_place());
            self.rings[queue].tail += 1;
        }
        for ((queue, position), entry) in places.into_iter().zip(entries) {
            *self.rings[queue].at_mut(position) = entry;
        }
    }

    /// Puts the entry's cells at the end of their port's queue. Unless `BATCHED`, it is a single cell.
    #[inline(always)]
    pub(crate) fn store<const BATCHED: bool>(&mut self, entry: Entry<T>) {
        let port = entry.cells.port();
        if !BATCHED {
            self.push(port, entry);
        } else if self.single_cells {
            for _ in 0..entry.cells.size() {
                self.push(port, Entry { cells: entry.cells.with_size(1), ..entry });
            }
        } else {
            self.rings[port].push::<true>(entry);
        }
    }

    /// Puts an entry that has cells at the end of `queue`, as it is.
    #[inline(always)]
    pub(super) fn push(&mut self, queue: usize, entry: Entry<T>) {
        let ring = &mut self.rings[queue];
        if let Some(victims) = &mut self.victims {
            victims.add(entry.cells, Address { queue: queue as u32, position: ring.tail as u32 });
        }
        ring.push::<false>(entry);
    }
}

struct Losing<'q, T, F> {
    queues: &'q mut Queues<T>,
    lose: F,
}

impl<T: Copy + Default, F: FnMut(Entry<T>)> Losing<'_, T, F> {
    /// Draws among all exposed cells until enough were of `classes`, and closes each gap at once. That
    /// needs no lists, but is slow if queues are long or the classes scarce; it then gives up, and
    /// returns `false`.
    #[inline(always)]
    fn drop_from_short_queues(&mut self, pool: &mut Pool<'_>, classes: Classes, rng: &mut Rng) -> bool {
        let Queues { rings, starts, unit: Unit::Cell, .. } = self.queues else { return false };
        let (mut total, mut longest) = (0, 0);
        starts.resize(pool.queues.len(), 0);
        for (start, exposed) in starts.iter_mut().zip(pool.each_exposed()) {
            (*start, total, longest) = (total, total + exposed, longest | exposed);
        }
        let mut draws_left = if longest < SHORT { 4 * u64::from(pool.excess) + 16 } else { 0 };
        while pool.excess > 0 && total > 0 && draws_left > 0 {
            // Drawn together, the searches overlap.
            let mut drawn = [(0, 0); 16];
            let drawn = &mut drawn[..pool.excess.min(16) as usize];
            drawn.fill_with(|| {
                let number = below(total as usize, rng) as u32;
                let member = starts.partition_point(|&start| start <= number) - 1;
                (member as u32, number - starts[member])
            });
            for &(member, behind) in &*drawn {
                let queue = pool.queues.start + member as usize;
                let ring = &mut rings[queue];
                ring.close_gaps();
                if behind < pool.exposed(queue)
                    && classes.contains(ring.at(ring.tail - 1 - u64::from(behind)).cells.class())
                {
                    (self.lose)(ring.remove(ring.tail - 1 - u64::from(behind)));
                    pool.shorten(queue, 1);
                }
            }
            draws_left = draws_left.saturating_sub(drawn.len() as u64);
        }
        pool.excess == 0 || total == 0
    }
}

impl<T: Copy + Default, F: FnMut(Entry<T>)> HeldCells for Losing<'_, T, F> {
    fn drop_newest(&mut self, pool: &mut Pool<'_>, queue: usize) {
        // The next entry to come would take a position that is listed.
        self.queues.victims.give_up();
        let victim = self.queues.rings[queue].take_newest(self.queues.unit == Unit::Packet);
        pool.shorten(queue, victim.cells.size());
        (self.lose)(victim);
    }

    fn drop_at_random(&mut self, pool: &mut Pool<'_>, classes: Classes, rng: &mut Rng) {
        if !self.queues.victims.are_kept() {
            if self.drop_from_short_queues(pool, classes, rng) {
                return;
            }
            self.queues.list_victims(pool);
        }
        // An entry that is found safe stays so, and needs no listing.
        while pool.excess > 0
            && let Some(Address { queue, position }) = self.queues.victims.draw(pool.index, classes, rng)
        {
            let (queue, exposed) = (queue as usize, self.queues.exposed(pool, queue as usize));
            let ring = &mut self.queues.rings[queue];
            let place = u64::from(position.wrapping_sub(ring.head as u32));
            if place < ring.tail - ring.head && ring.is_exposed(ring.head + place, exposed) {
                let victim = ring.take_at(ring.head + place);
                pool.shorten(queue, victim.cells.size());
                (self.lose)(victim);
            }
        }
    }
}

impl<T: Copy + Default> State for Queues<T> {
    fn copy_from(&mut self, other: &Self) {
        self.rings.copy_from(&other.rings);
        self.victims.give_up();
    }
}
