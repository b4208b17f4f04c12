//! Admission: passing cells, reserved places, the queue limit and whole batches, around a policy.

use super::policy::{BufferPolicy, Context, Family, HeldCells, Pool, Request};
use crate::sim::traffic::Batch;

/// The queues while arrivals are offered.
pub(in crate::sim) struct Levels<'a> {
    /// By port: the cells that hold a place, or below 0, the cells that it can still send in this
    /// slot. An arrival that finds a level below 0 passes straight through.
    pub(in crate::sim) by_port: &'a mut [i32],
    /// The sum over ports of max(level, reserved).
    pub(in crate::sim) taken: u32,
}

/// What became of a batch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::sim) struct Verdict {
    pub(in crate::sim) admitted: u32,
    /// The level that it found at its port.
    pub(in crate::sim) level: i32,
}

/// The rules that hold under every policy.
#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    pub(super) shared: bool,
    pub(super) reserved: i32,
    pub(super) queue_limit: Option<i32>,
    pub(super) whole_batches: bool,
    /// A cell passes straight through only if the policy would admit it.
    pub(super) passing_asks: bool,
    /// Levels may be below 0.
    pub(super) passing: bool,
    /// Batches may be other than single cells.
    pub(super) batched: bool,
}

/// A policy with the loop over a slot's arrivals compiled for it, so that a kernel makes one dynamic
/// call a slot, and is itself compiled only once.
pub(super) trait AnyPolicy<'a>: Send {
    fn family(&self) -> Family;
    fn room(&mut self, request: Request<'_>, context: &mut Context<'_>) -> u32;
    fn push_out(&mut self, pool: &mut Pool<'_>, cells: &mut dyn HeldCells, context: &mut Context<'_>);
    fn judge(
        &mut self,
        limits: &Limits,
        levels: &mut Levels<'_>,
        batches: &[Batch],
        verdicts: &mut [Verdict],
        context: &mut Context<'_>,
    );
    fn boxed(&self) -> Box<dyn AnyPolicy<'a> + 'a>;
}

impl<'a, P: BufferPolicy + 'a> AnyPolicy<'a> for P {
    fn family(&self) -> Family {
        BufferPolicy::family(self)
    }

    fn room(&mut self, request: Request<'_>, context: &mut Context<'_>) -> u32 {
        BufferPolicy::room(self, request, context)
    }

    fn push_out(&mut self, pool: &mut Pool<'_>, cells: &mut dyn HeldCells, context: &mut Context<'_>) {
        BufferPolicy::push_out(self, pool, cells, context);
    }

    /// The same loop three times over, so that the compiler can drop what the usual cases lack.
    fn judge(
        &mut self,
        limits: &Limits,
        levels: &mut Levels<'_>,
        batches: &[Batch],
        verdicts: &mut [Verdict],
        context: &mut Context<'_>,
    ) {
        let single_cells = Limits { batched: false, whole_batches: false, passing_asks: false, ..*limits };
        let bare = Limits { shared: true, reserved: 0, queue_limit: None, passing: false, ..single_cells };
        match *limits {
            Limits { batched: true, .. } | Limits { passing_asks: true, .. } => {
                judge(self, Limits { batched: true, ..*limits }, levels, batches, verdicts, context)
            }
            Limits { shared: true, reserved: 0, queue_limit: None, passing: false, .. } => {
                judge(self, bare, levels, batches, verdicts, context)
            }
            _ => judge(self, single_cells, levels, batches, verdicts, context),
        }
    }

    fn boxed(&self) -> Box<dyn AnyPolicy<'a> + 'a> {
        Box::new(self.clone())
    }
}

/// Offers batches one after another. Whether one gets in is often a toss-up, so nothing branches on it.
#[inline(always)]
fn judge(
    policy: &mut impl BufferPolicy,
    limits: Limits,
    levels: &mut Levels<'_>,
    batches: &[Batch],
    verdicts: &mut [Verdict],
    context: &mut Context<'_>,
) {
    let Limits { shared, reserved, queue_limit, whole_batches, passing_asks, passing, batched } = limits;
    let (by_port, mut taken) = (&mut *levels.by_port, levels.taken);
    for (&batch, verdict) in batches.iter().zip(verdicts) {
        let (level, size) = (by_port[batch.port()], if batched { batch.size() } else { 1 });
        let up_to = |bound: i32| {
            if batched { size.min((bound - level).max(0) as u32) } else { u32::from(level < bound) }
        };
        let allowed = queue_limit.map_or(size, up_to);
        // Cells that pass through or have a reserved place need nothing of the pool.
        let (mut own, queue) = if passing || reserved > 0 {
            (up_to(reserved), level.max(reserved) as u32)
        } else {
            (0, level as u32)
        };
        let mut request = Request {
            batch,
            cells: allowed - own,
            taken: if shared { taken } else { queue },
            queue,
            levels: by_port,
        };
        if passing_asks {
            let first = Request { cells: own.min(1), ..request };
            let welcome = u32::from(policy.room(first, context) == first.cells);
            (own, request.cells) = (own * welcome, request.cells * welcome);
        }
        let pooled = policy.room(request, context);
        let kept = u32::from(!whole_batches | (own + pooled == size));
        *verdict = Verdict { admitted: (own + pooled) * kept, level };
        by_port[batch.port()] = level + verdict.admitted as i32;
        taken += pooled * kept;
    }
    levels.taken = taken;
}
