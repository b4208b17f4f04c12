//! Random push-out: admit all, then drop cells chosen uniformly.

use crate::sim::switch::policy::{Classes, Context, Family, HeldCells, Pool, PushOut};

#[derive(Clone)]
pub(super) struct RandomPushout;

impl PushOut for RandomPushout {
    fn family(&self) -> Family {
        Family::DropsAtRandom
    }

    fn push_out(&mut self, pool: &mut Pool<'_>, cells: &mut dyn HeldCells, context: &mut Context<'_>) {
        cells.drop_at_random(pool, Classes::ALL, context.rng);
    }
}
