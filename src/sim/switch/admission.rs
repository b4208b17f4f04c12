//! Admission: passing cells, reserved places, the queue limit and whole batches, around a policy.

use std::hint::select_unpredictable;

use super::policy::{BufferPolicy, Context, Request, above, least, most};
use super::ring::Entry;
use crate::sim::traffic::Batch;

/// The queues while arrivals are offered.
pub(in crate::sim) struct Levels<'a> {
    /// By port: the cells that hold a place, or below 0, the cells that it can still send in this
    /// slot. An arrival that finds a level below 0 passes straight through.
    pub(in crate::sim) by_port: &'a mut [i32],
    /// By port: those of its cells that leave as the slot ends.
    pub(in crate::sim) leaving: &'a [u32],
    /// The sum over ports of max(level, reserved).
    pub(in crate::sim) taken: u32,
}

/// What became of a batch.
#[derive(Clone, Copy, Debug)]
pub(in crate::sim) struct Verdict {
    pub(in crate::sim) admitted: u32,
    pub(in crate::sim) refused: u32,
    /// The level that it found at its port, less the cells that are leaving.
    pub(in crate::sim) ahead: i32,
}

/// Takes each verdict as it is given. Unless `BATCHED`, the batch is a single cell.
pub(in crate::sim) trait Sink<T> {
    fn accept<const BATCHED: bool>(&mut self, arrival: Entry<T>, verdict: Verdict);
}

/// The rules that hold under every policy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Limits {
    pub(super) shared: bool,
    pub(super) reserved: i32,
    pub(super) queue_limit: i32,
    pub(super) whole_batches: bool,
    /// Levels may be below 0.
    pub(super) passing: bool,
    /// A cell passes straight through only if the policy would admit it.
    pub(super) passing_asks: bool,
    /// Cells that were sent may still hold their places.
    pub(super) leaving: bool,
}

impl Limits {
    /// Longer than any queue, and no level is further below 0, so their difference fits.
    pub(super) const NO_LIMIT: i32 = (1 << 30) - 1;

    /// None at all, which is common enough to have a loop compiled for it.
    pub(super) const NONE: Self = Self {
        shared: true,
        reserved: 0,
        queue_limit: Self::NO_LIMIT,
        whole_batches: false,
        passing: false,
        passing_asks: false,
        leaving: false,
    };
}

/// A switch's admission, compiled for its policy and limits.
pub(in crate::sim) trait Judge {
    fn offer(&mut self, levels: &mut Levels<'_>, batch: Batch, context: &mut Context<'_>) -> Verdict;

    /// Offers `arrivals` in their order, and passes each to `sink`. Returns the places then taken.
    fn offer_each<T: Copy>(
        &mut self,
        levels: Levels<'_>,
        arrivals: impl Iterator<Item = Entry<T>>,
        context: &mut Context<'_>,
        sink: &mut impl Sink<T>,
    ) -> u32;
}

/// Work that is compiled for each [`Judge`].
pub(in crate::sim) trait Judging {
    type Output;

    fn run(self, judge: impl Judge) -> Self::Output;
}

/// Unless `BATCHED`, batches are single cells; unless `LIMITED`, the limits are [`Limits::NONE`].
pub(super) struct Admission<'p, P, const BATCHED: bool, const LIMITED: bool>(
    pub(super) &'p mut P,
    pub(super) &'p Limits,
);

impl<P: BufferPolicy, const BATCHED: bool, const LIMITED: bool> Judge for Admission<'_, P, BATCHED, LIMITED> {
    #[inline(always)]
    fn offer(&mut self, levels: &mut Levels<'_>, batch: Batch, context: &mut Context<'_>) -> Verdict {
        offer::<BATCHED, LIMITED>(self.0, self.1, levels, batch, context)
    }

    #[inline(always)]
    fn offer_each<T: Copy>(
        &mut self,
        levels: Levels<'_>,
        arrivals: impl Iterator<Item = Entry<T>>,
        context: &mut Context<'_>,
        sink: &mut impl Sink<T>,
    ) -> u32 {
        // Copies stay in registers.
        let (mut levels, limits) = (Levels { ..levels }, *self.1);
        for arrival in arrivals {
            let verdict = offer::<BATCHED, LIMITED>(self.0, &limits, &mut levels, arrival.cells, context);
            sink.accept::<BATCHED>(arrival, verdict);
        }
        levels.taken
    }
}

/// Offers one batch. Whether it gets in is often a toss-up, so nothing branches on that.
#[inline(always)]
fn offer<const BATCHED: bool, const LIMITED: bool>(
    policy: &mut impl BufferPolicy,
    limits: &Limits,
    levels: &mut Levels<'_>,
    batch: Batch,
    context: &mut Context<'_>,
) -> Verdict {
    let Limits { shared, reserved, queue_limit, whole_batches, passing: _, passing_asks, leaving } =
        if LIMITED { *limits } else { Limits::NONE };
    let (level, size) = (levels.by_port[batch.port()], if BATCHED { batch.size() } else { 1 });
    let up_to = |bound: i32| {
        if BATCHED { least(size, above(bound, level)) } else { u32::from(level < bound) }
    };
    // Cells that pass through or have a reserved place need nothing of the pool.
    let (mut own, allowed, queue) = if LIMITED {
        (up_to(reserved), up_to(queue_limit), most(level, reserved) as u32)
    } else {
        (0, size, level as u32)
    };
    let taken = if shared { levels.taken } else { queue };
    let mut request = Request { batch, cells: allowed - own, taken, queue, levels: levels.by_port };
    if passing_asks {
        let first = Request { cells: u32::from(own > 0), ..request };
        let welcome = policy.room::<false>(first, context) == first.cells;
        (own, request.cells) = select_unpredictable(welcome, (own, request.cells), (0, 0));
    }
    let mut pooled = policy.room::<BATCHED>(request, context);
    if BATCHED && whole_batches {
        (own, pooled) = select_unpredictable(own + pooled == size, (own, pooled), (0, 0));
    }
    levels.by_port[batch.port()] = level + (own + pooled) as i32;
    levels.taken += pooled;
    let ahead = if leaving { level - levels.leaving[batch.port()] as i32 } else { level };
    Verdict { admitted: own + pooled, refused: size - own - pooled, ahead }
}
