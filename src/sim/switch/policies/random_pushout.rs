//! Random push-out: admit all, then drop cells chosen uniformly.

use crate::sim::switch::policy::{BufferPolicy, Classes, Context, Family, HeldCells, Pool, Request};

#[derive(Clone)]
pub(super) struct RandomPushout;

impl BufferPolicy for RandomPushout {
    fn family(&self) -> Family {
        Family::DropsAtRandom
    }

    #[inline(always)]
    fn room(&mut self, request: Request<'_>, _: &mut Context<'_>) -> u32 {
        request.cells
    }

    fn push_out(&mut self, pool: &mut Pool<'_>, cells: &mut dyn HeldCells, context: &mut Context<'_>) {
        cells.drop_at_random(pool, Classes::ALL, context.rng);
    }
}
