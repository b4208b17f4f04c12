//! A switch's admission and push-out: reserved places and the queue limit, around its policy. It holds no cells.

mod slot;

use std::ops::Range;
use std::sync::Arc;

use super::matching::custom::AnyMatching;
use super::policies::built_in;
use super::policies::custom::UserPolicy;
use super::policy::{Context, Family, Offer, Policy, QueueView, SwitchView, Victim};
use super::pool::{HeldCells, Pool};
use crate::scenario::{Switch, limits};
use crate::sim::random::Rng;
use crate::sim::state::State;
use crate::sim::traffic::Batch;
pub(crate) use slot::{Admit, Admitting, Decision, Lengths, Sink};

/// The rules that a library user gives in the place of the scenario's.
#[derive(Clone, Copy, Default)]
pub(crate) struct UserRules<'a> {
    pub(crate) policy: Option<UserPolicy<'a>>,
    pub(crate) matching: Option<&'a (dyn AnyMatching + 'static)>,
}

impl UserRules<'_> {
    pub(crate) fn is_empty(&self) -> bool {
        self.policy.is_none() && self.matching.is_none()
    }
}

#[derive(Clone)]
pub(crate) struct Admission<'a> {
    policy: SwitchPolicy<'a>,
    pub(crate) family: Family,
    /// What the loops over a slot's arrivals are compiled for.
    rule: slot::Rule,
    limits: slot::QueueRules,
    /// They are not `QueueRules::NONE`.
    is_limited: bool,
    pub(crate) batched: bool,
    /// Scratch space for push-out.
    tied: Vec<u32>,
}

/// A policy, and what it is told of its switch.
#[derive(Clone)]
struct SwitchPolicy<'a> {
    policy: Box<dyn Policy + 'a>,
    index: usize,
    queues: usize,
    queues_per_port: usize,
    /// In each pool, unless classes have pools.
    places: u32,
    /// By class. With one for every class there can be, no index needs a check.
    rooms: Arc<[ClassRoom; limits::CLASSES as usize]>,
    /// By queue of the switch.
    reserved: Arc<[u32]>,
}

/// What the queues of one class have of the buffer.
#[derive(Clone, Copy, Debug)]
pub(super) struct ClassRoom {
    /// Which of the classes' pools they draw on, and its size.
    pub(super) pool: usize,
    pub(super) places: u32,
    pub(super) reserved: u32,
    limit: u32,
    /// The most cells that one of them can have of the pool.
    pub(super) largest: u32,
}

impl ClassRoom {
    fn of(switch: &Switch, class: usize) -> Self {
        let (room, places) = (switch.room(class), switch.places(class));
        let largest = places - switch.owned_places(class) as u32 + room.reserved;
        Self {
            pool: room.pool,
            places,
            reserved: room.reserved,
            limit: room.limit.unwrap_or(u32::MAX),
            largest,
        }
    }
}

/// A cell that asks for a place.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Request {
    /// Its batch or packet.
    pub(crate) cells: Batch,
    /// Of a packet.
    pub(crate) bytes: Option<u32>,
    /// The `n` of the rules: places taken in the pool, reserved ones included.
    pub(crate) taken: u32,
    /// The `q` of the rules.
    pub(crate) queue: u32,
}

impl SwitchPolicy<'_> {
    #[inline(always)]
    fn view<'v>(&self, lengths: &'v [i32], context: &'v mut Context<'_>) -> SwitchView<'v> {
        let queues =
            QueueView { lengths: &lengths[..self.queues], per_port: self.queues_per_port, growing: None };
        SwitchView { index: self.index, now: context.now, queues, rng: context.rng }
    }

    #[inline(always)]
    fn admits(&mut self, request: Request, lengths: &[i32], context: &mut Context<'_>) -> bool {
        let Request { cells: batch, bytes, taken: held, queue } = request;
        let (port, class, input, mut view) =
            (batch.port(), batch.class(), batch.input(), self.view(lengths, context));
        view.queues.growing = Some((batch.queue(self.queues_per_port), queue));
        let cells = bytes.map_or(1, |_| batch.size());
        self.policy.admits(
            &Offer { held, queue, buffer: self.rooms[class].places, port, class, input, cells, bytes },
            &mut view,
        )
    }
}

impl<'a> Admission<'a> {
    /// That of the switch at `index` of its network. Unless `batched`, it is offered only single cells.
    pub(crate) fn new(switch: &Switch, index: usize, user: UserRules<'a>, batched: bool) -> Self {
        let policy = match user.policy {
            Some(policy) => policy.start(switch.ports_per_pool() > 1),
            None => built_in(switch),
        };
        let (queues, queues_per_port, places) = (switch.ports * switch.queues, switch.queues, switch.buffer);
        let limits = slot::QueueRules::of(switch, batched);
        let rooms = Arc::new(std::array::from_fn(|class| ClassRoom::of(switch, class)));
        let reserved = switch.rooms.iter().map(|room| room.reserved).cycle().take(queues).collect();
        Self {
            family: policy.family(),
            rule: slot::Rule::of(&*policy, switch),
            limits,
            is_limited: limits != slot::QueueRules::NONE,
            policy: SwitchPolicy { policy, index, queues, queues_per_port, places, rooms, reserved },
            batched,
            tied: Vec::new(),
        }
    }

    /// That of the queue which `cells` join.
    #[inline(always)]
    pub(super) fn room(&self, cells: Batch) -> &ClassRoom {
        &self.policy.rooms[cells.class()]
    }

    /// Whether one cell gets in. `lengths` are by queue, without the cells that came with it.
    #[inline(always)]
    pub(crate) fn admits(&mut self, request: Request, lengths: &[u32], context: &mut Context<'_>) -> bool {
        let room = self.room(request.cells);
        request.queue < room.limit
            && (request.queue < room.reserved
                || self.has_room(request, bytemuck::cast_slice(lengths), context))
    }

    /// Whether cells of class 0 that left these `lengths`, the `longest` among them, and so many places `taken`
    /// would all have got in, in any order. It is enough that the very last, for the longest queue, does. So
    /// this is only for a policy that looks at no other queue.
    #[inline(always)]
    pub(crate) fn admits_all(&mut self, lengths: &[u32], longest: u32, taken: u32, rng: &mut Rng) -> bool {
        let taken = if self.limits.shared { taken } else { longest };
        let last =
            || Request { cells: Batch::cell(0, 0, 0), bytes: None, taken: taken - 1, queue: longest - 1 };
        longest == 0
            || (taken <= self.policy.places && self.admits(last(), lengths, &mut Context::timeless(rng)))
    }

    /// As [`Policy::resized`].
    #[inline(always)]
    pub(super) fn resized(&mut self, cell: Batch, from: u32, to: u32) {
        if self.family == Family::Monotone {
            self.policy.policy.resized(cell, from, to);
        }
    }

    /// Whether some pool may hold too much, when so many places are `taken` in all.
    #[inline(always)]
    pub(crate) fn may_overflow(&self, taken: u32) -> bool {
        taken > self.policy.places && self.family.pushes_out()
    }

    /// Lets the policy drop cells until the pools of `ports` fit. A shared buffer has so many places `taken`.
    /// The `lengths` are by queue, and include the `leaving` cells.
    pub(crate) fn push_out(
        &mut self,
        ports: Range<usize>,
        (lengths, leaving): (&mut [u32], &[u32]),
        taken: u32,
        cells: &mut dyn HeldCells,
        context: &mut Context<'_>,
    ) {
        let SwitchPolicy { queues, queues_per_port, places, .. } = self.policy;
        let (lengths, reserved) = (&mut lengths[..queues], &Arc::clone(&self.policy.reserved)[..]);
        let mut pool =
            Pool { index: 0, queues: 0..queues, excess: taken - places, lengths, leaving, reserved };
        if self.limits.shared {
            return self.relieve(&mut pool, cells, context);
        }
        for port in ports {
            (pool.index, pool.queues) = (port, port * queues_per_port..(port + 1) * queues_per_port);
            let taken: u32 = pool.queues.clone().map(|queue| reserved[queue].max(pool.lengths[queue])).sum();
            pool.excess = taken.saturating_sub(places);
            self.relieve(&mut pool, cells, context);
        }
    }

    #[inline(always)]
    fn relieve(&mut self, pool: &mut Pool<'_>, cells: &mut dyn HeldCells, context: &mut Context<'_>) {
        let (per_port, mut before) = (self.policy.queues_per_port, u32::MAX);
        while (1..before).contains(&pool.excess) {
            before = pool.excess;
            // A policy that may change its mind is asked again after each victim.
            let left = if self.family == Family::General { before - 1 } else { 0 };
            let mut view = self.policy.view(bytemuck::cast_slice(pool.lengths), context);
            match self.policy.policy.victim(&mut view) {
                Victim::AtRandom(sets) => {
                    for &classes in sets {
                        if pool.excess > 0 {
                            cells.drop_at_random(pool, classes, context.rng);
                        }
                    }
                    continue;
                }
                Victim::Highest(ranking) => {
                    return pool.drop_from_highest(ranking, cells, &mut self.tied, context.rng);
                }
                Victim::OfPort(port) if port < pool.queues.len() / per_port => {
                    let queues = port * per_port..(port + 1) * per_port;
                    pool.drop_from_longest((queues, left), cells, &mut self.tied, context.rng);
                }
                Victim::OfPort(_) | Victim::Longest => {}
            }
            pool.drop_from_longest((pool.queues.clone(), left), cells, &mut self.tied, context.rng);
        }
    }
}

impl State for Admission<'_> {
    fn copy_from(&mut self, other: &Self) {
        if matches!(self.family, Family::Monotone | Family::General) {
            self.policy.policy = other.policy.policy.clone();
        }
    }
}
