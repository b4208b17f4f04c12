//! The cells that a switch holds, in the queues of its ports.

use super::policy::{Classes, Family, HeldCells, Pool};
use super::ring::{Entry, Ring, Turns};
use super::victims::{Address, VictimLists};
use crate::sim::random::{Rng, below};
use crate::sim::traffic::Batch;

/// Moving up the cells behind a victim is quick in a queue shorter than this power of two.
const SHORT: u32 = 128;

#[derive(Clone, Debug)]
pub(in crate::sim) struct Queues<T> {
    /// By port.
    rings: Vec<Ring<T>>,
    /// Each cell has an entry of its own, so that any one can be dropped.
    single_cells: bool,
    victims: VictimLists,
    /// Scratch space: by port of a pool, the exposed cells of the ports before it.
    starts: Vec<u32>,
}

impl<T: Copy + Default> Queues<T> {
    pub(in crate::sim) fn new(ports: usize, classes: usize, family: Family) -> Self {
        Self {
            rings: vec![Ring::new(); ports],
            single_cells: family.drops_anywhere(),
            victims: VictimLists::new(classes),
            starts: Vec::new(),
        }
    }

    /// As `clone_from`, without allocating as a rule.
    pub(in crate::sim) fn copy_from(&mut self, other: &Self) {
        self.rings.iter_mut().zip(&other.rings).for_each(|(ring, other)| ring.copy_from(other));
        self.victims.give_up();
    }

    /// Where to store arrivals.
    #[inline(always)]
    pub(in crate::sim) fn tails(&mut self) -> Tails<'_, T> {
        let victims = if self.victims.are_kept() { Some(&mut self.victims) } else { None };
        Tails { rings: &mut self.rings, single_cells: self.single_cells, victims }
    }

    /// Takes the cell that each of `ports` sends next, and gives its entry; there must be one. Unless
    /// `BATCHED`, entries are single cells; unless `GAPS`, no cell is dropped from the middle of a queue.
    #[inline(always)]
    pub(in crate::sim) fn take_next<const BATCHED: bool, const GAPS: bool>(
        &mut self,
        ports: &[u16],
    ) -> impl Iterator<Item = Entry<T>> {
        let rings = &mut self.rings[..];
        ports.iter().map(
            #[inline(always)]
            move |&port| rings[usize::from(port)].take_oldest::<BATCHED, GAPS>(),
        )
    }

    /// Every entry, queue by queue and oldest first.
    pub(in crate::sim) fn entries(&self) -> impl Iterator<Item = Entry<T>> + '_ {
        let all = self.rings.iter().flat_map(|ring| (ring.head..ring.tail).map(|position| ring.at(position)));
        all.filter(|entry| entry.cells.size() > 0)
    }

    pub(in crate::sim) fn shrink(&mut self) {
        self.rings.iter_mut().for_each(Ring::shrink);
    }

    /// These queues for push-out, which passes the entry of each cell that it drops to `lose`.
    pub(in crate::sim) fn losing<F: FnMut(Entry<T>)>(&mut self, lose: F) -> impl HeldCells + use<'_, F, T> {
        Losing { queues: self, lose }
    }

    /// Making the lists takes a step for each cell and each queue, so they last a few times as many.
    fn list_victims(&mut self, pool: &Pool<'_>) {
        let cells: i64 = pool.lengths.iter().copied().map(i64::from).sum();
        self.victims.begin(pool.lengths.len() / pool.ports.len(), 2 * cells + 8 * self.rings.len() as i64);
        for (queue, ring) in (0..).zip(&mut self.rings) {
            ring.close_gaps();
            let exposed = ring.len().min(pool.exposed(queue as usize).into());
            for position in ring.tail - exposed..ring.tail {
                let cell = ring.at(position).cells;
                self.victims.add(cell.port(), cell.class(), Address { queue, position: position as u32 });
            }
        }
    }
}

/// The ends of the queues. It borrows their parts, which a loop can then keep in registers.
pub(in crate::sim) struct Tails<'q, T> {
    rings: &'q mut [Ring<T>],
    single_cells: bool,
    victims: Option<&'q mut VictimLists>,
}

impl<T: Copy + Default> Tails<'_, T> {
    /// As [`Self::store`] for each. Single cells all take their places before any is written, so that
    /// no queue's end is read behind a write to a place that is not yet known.
    #[inline(always)]
    pub(in crate::sim) fn store_four<const BATCHED: bool>(&mut self, entries: [Entry<T>; 4]) {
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

    /// Puts the entry's cells at the end of their queue. Unless `BATCHED`, it is a single cell.
    #[inline(always)]
    pub(in crate::sim) fn store<const BATCHED: bool>(&mut self, entry: Entry<T>) {
        let (port, class) = (entry.cells.port(), entry.cells.class());
        let ring = &mut self.rings[port];
        if BATCHED && !self.single_cells {
            return ring.push::<true>(entry);
        }
        for _ in 0..if BATCHED { entry.cells.size() } else { 1 } {
            if let Some(victims) = &mut self.victims {
                victims.add(port, class, Address { queue: port as u32, position: ring.tail as u32 });
            }
            ring.push::<false>(if BATCHED {
                Entry { cells: entry.cells.with_size(1), ..entry }
            } else {
                entry
            });
        }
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
        let Queues { rings, starts, .. } = self.queues;
        let (mut total, mut longest) = (0, 0);
        starts.resize(pool.ports.len(), 0);
        for (start, exposed) in starts.iter_mut().zip(pool.each_exposed()) {
            (*start, total, longest) = (total, total + exposed, longest | exposed);
        }
        if longest >= SHORT {
            return false;
        }
        let mut draws_left = 4 * u64::from(pool.excess) + 16;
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
                let port = pool.ports.start + member as usize;
                let ring = &mut rings[port];
                ring.close_gaps();
                if behind < pool.exposed(port)
                    && classes.contains(ring.at(ring.tail - 1 - u64::from(behind)).cells.class())
                {
                    (self.lose)(ring.remove(ring.tail - 1 - u64::from(behind)));
                    pool.shorten(port);
                }
            }
            draws_left = draws_left.saturating_sub(drawn.len() as u64);
        }
        pool.excess == 0 || total == 0
    }
}

impl<T: Copy + Default, F: FnMut(Entry<T>)> HeldCells for Losing<'_, T, F> {
    fn drop_newest(&mut self, pool: &mut Pool<'_>, ports: &[u16]) {
        let Queues { rings, victims, .. } = self.queues;
        // The next cell to come would take a position that is listed.
        victims.give_up();
        for port in ports.iter().copied().map(usize::from) {
            (self.lose)(rings[port].take_newest());
            pool.shorten(port);
        }
    }

    fn drop_at_random(&mut self, pool: &mut Pool<'_>, classes: Classes, rng: &mut Rng) {
        if !self.queues.victims.are_kept() {
            if self.drop_from_short_queues(pool, classes, rng) {
                return;
            }
            self.queues.list_victims(pool);
        }
        let Queues { rings, victims, .. } = self.queues;
        // A cell that is found protected stays so, and needs no listing.
        while pool.excess > 0
            && let Some(Address { queue, position }) = victims.draw(pool.ports.start, classes, rng)
        {
            let (ring, port) = (&mut rings[queue as usize], queue as usize);
            let place = u64::from(position.wrapping_sub(ring.head as u32));
            if place < ring.tail - ring.head && ring.is_exposed(ring.head + place, pool.exposed(port).into())
            {
                (self.lose)(ring.take_at(ring.head + place));
                pool.shorten(port);
            }
        }
    }
}

impl Queues<u64> {
    /// For a kernel that lets cells stay until it has many to count: as [`Ring::take_sent`], at `port`.
    #[inline(always)]
    pub(in crate::sim) fn take_sent<const BATCHED: bool>(
        &mut self,
        port: usize,
        turns: Turns,
        free: &mut u64,
        now: u64,
        sent: impl FnMut(Batch, u64),
    ) {
        self.rings[port].take_sent::<BATCHED>(turns, free, now, sent);
    }
}
