//! What a buffer policy must say, and what it is shown.

use std::hint::select_unpredictable;

use dyn_clone::DynClone;

use crate::sim::random::Rng;
use crate::sim::traffic::Batch;

/// Decides who gets the places that are not reserved. Each replication has its own for each switch.
pub(super) trait BufferPolicy {
    fn family(&self) -> Family;

    /// How many of the request's cells, offered one after another, are admitted. Unless `BATCHED`,
    /// it has at most one.
    fn room<const BATCHED: bool>(&mut self, request: Request<'_>, context: &mut Context<'_>) -> u32;

    /// As [`PushOut::push_out`], for a policy that may admit more than fits.
    fn push_out(&mut self, _pool: &mut Pool<'_>, _cells: &mut dyn HeldCells, _context: &mut Context<'_>) {}
}

/// Decides who is dropped, after all were admitted.
pub(super) trait PushOut: DynClone + Send {
    fn family(&self) -> Family;

    /// Drops cells until `pool` has no excess, or none that is exposed.
    fn push_out(&mut self, pool: &mut Pool<'_>, cells: &mut dyn HeldCells, context: &mut Context<'_>);
}

dyn_clone::clone_trait_object!(PushOut);

/// The policy that admits every cell, and leaves the rest to push-out.
#[derive(Clone)]
pub(super) struct AdmitAll(pub(super) Box<dyn PushOut>);

impl BufferPolicy for AdmitAll {
    fn family(&self) -> Family {
        self.0.family()
    }

    #[inline(always)]
    fn room<const BATCHED: bool>(&mut self, request: Request<'_>, _: &mut Context<'_>) -> u32 {
        request.cells
    }

    fn push_out(&mut self, pool: &mut Pool<'_>, cells: &mut dyn HeldCells, context: &mut Context<'_>) {
        self.0.push_out(pool, cells, context);
    }
}

/// What a kernel may assume of a policy. When in doubt it is `General`, which is always right.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::sim) enum Family {
    /// Admits whenever a place is free.
    CompleteSharing,
    /// Judges by the class, `taken` and `queue` alone, only gets stricter as those grow, and never
    /// admits more than fits.
    Threshold,
    /// Admits all, and drops the newest cells of queues that it picks by their lengths alone.
    DropsNewest,
    /// Admits all, and drops cells uniformly.
    DropsAtRandom,
    /// Admits all, and drops cells uniformly within sets of classes.
    DropsByClass,
    /// May keep state, look at anything and drop anything.
    General,
}

impl Family {
    pub(in crate::sim) fn pushes_out(self) -> bool {
        match self {
            Self::CompleteSharing | Self::Threshold => false,
            Self::DropsNewest | Self::DropsAtRandom | Self::DropsByClass | Self::General => true,
        }
    }

    pub(in crate::sim) fn admits_all(self) -> bool {
        self.pushes_out() && self != Self::General
    }

    /// Whether a cell may be dropped from the middle of a queue.
    pub(in crate::sim) fn drops_anywhere(self) -> bool {
        match self {
            Self::CompleteSharing | Self::Threshold | Self::DropsNewest => false,
            Self::DropsAtRandom | Self::DropsByClass | Self::General => true,
        }
    }
}

/// Cells of one batch that ask for places in the pool.
#[derive(Clone, Copy, Debug)]
pub(super) struct Request<'a> {
    pub(super) batch: Batch,
    /// May be 0.
    pub(super) cells: u32,
    /// The `n` of the rules: places taken in the pool, reserved ones included.
    pub(super) taken: u32,
    /// The `q` of the rules, for the first of the cells; at least the reserved places.
    pub(super) queue: u32,
    /// By port, before the batch: its cells, or below 0 what it can still send in this slot.
    pub(super) levels: &'a [i32],
}

impl Request<'_> {
    /// The cells that get in before `places` are taken.
    #[inline(always)]
    pub(super) fn while_taken_below<const BATCHED: bool>(&self, places: u32) -> u32 {
        if BATCHED {
            least(self.cells, above(places as i32, self.taken as i32))
        } else {
            select_unpredictable(self.taken < places, self.cells, 0)
        }
    }
}

/// The compiler knows `min` and `max` in any plain form, and may turn them into branches that the
/// processor cannot guess. A difference that might wrap hides them.
#[inline(always)]
pub(super) fn least(a: u32, b: u32) -> u32 {
    select_unpredictable((a.wrapping_sub(b) as i32) < 0, a, b)
}

/// As [`least`].
#[inline(always)]
pub(super) fn most(a: i32, b: i32) -> i32 {
    select_unpredictable(a.wrapping_sub(b) < 0, b, a)
}

/// How far `a` is above `b`, or 0; as [`least`], without a branch.
#[inline(always)]
pub(super) fn above(a: i32, b: i32) -> u32 {
    select_unpredictable(a > b, a.wrapping_sub(b) as u32, 0)
}

/// The time and the chance that a policy may use.
pub(in crate::sim) struct Context<'a> {
    pub(in crate::sim) now: f64,
    pub(in crate::sim) rng: &'a mut Rng,
}

/// The ports that share some places, when they hold too many cells.
pub(in crate::sim) struct Pool<'a> {
    pub(in crate::sim) ports: std::ops::Range<usize>,
    /// Cells that must still go.
    pub(in crate::sim) excess: u32,
    /// By port of the switch, leaving cells included.
    pub(in crate::sim) lengths: &'a mut [u32],
    /// By port of the switch: cells on their way out, which still hold their places.
    pub(super) leaving: &'a [u32],
    pub(super) reserved: u32,
}

impl Pool<'_> {
    /// The first cells of a queue, which cannot be pushed out.
    #[inline(always)]
    pub(super) fn protected(&self, port: usize) -> u32 {
        self.leaving[port].max(self.reserved)
    }

    /// The last cells of a queue, which can.
    #[inline(always)]
    pub(in crate::sim) fn exposed(&self, port: usize) -> u32 {
        self.lengths[port].saturating_sub(self.protected(port))
    }

    /// [`Self::exposed`] for each of the pool's ports.
    #[inline(always)]
    pub(in crate::sim) fn each_exposed(&self) -> impl Iterator<Item = u32> {
        let (lengths, leaving) = (&self.lengths[self.ports.clone()], &self.leaving[self.ports.clone()]);
        lengths
            .iter()
            .zip(leaving)
            .map(|(length, leaving)| length.saturating_sub(self.reserved.max(*leaving)))
    }

    /// The cells of a queue that are not leaving.
    #[inline(always)]
    pub(in crate::sim) fn waiting(&self, port: usize) -> u32 {
        self.lengths[port] - self.leaving[port]
    }

    /// Notes that a cell of `port` was dropped.
    #[inline(always)]
    pub(in crate::sim) fn shorten(&mut self, port: usize) {
        self.lengths[port] -= 1;
        self.excess -= 1;
    }
}

/// A kernel's cells, as push-out needs them. Each method shortens the pool by what it drops.
pub(in crate::sim) trait HeldCells {
    /// Drops the newest cell at each of `ports`; it must be exposed.
    fn drop_newest(&mut self, pool: &mut Pool<'_>, ports: &[u16]);

    /// Drops exposed cells of `classes`, chosen uniformly, until there is no excess or no such cell.
    fn drop_at_random(&mut self, pool: &mut Pool<'_>, classes: Classes, rng: &mut Rng);
}

/// A set of classes, as bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::sim) struct Classes(u64);

impl Classes {
    pub(in crate::sim) const ALL: Self = Self(u64::MAX);

    pub(in crate::sim) fn contains(self, class: usize) -> bool {
        self.0 >> class & 1 == 1
    }
}

impl FromIterator<usize> for Classes {
    fn from_iter<I: IntoIterator<Item = usize>>(classes: I) -> Self {
        Self(classes.into_iter().fold(0, |set, class| set | 1_u64.unbounded_shl(class as u32)))
    }
}
