//! Priority push-out: admit all, then drop cells of the lowest priority held, chosen uniformly.

use std::collections::BTreeSet;

use crate::sim::switch::policy::{BufferPolicy, Classes, Context, Family, HeldCells, Pool, Request};

#[derive(Clone)]
pub(super) struct PriorityPushout {
    /// The classes of each priority, lowest first.
    tiers: Vec<Classes>,
}

impl PriorityPushout {
    pub(super) fn new(priorities: &[u32]) -> Self {
        let tier =
            |priority: &u32| (0..priorities.len()).filter(|&class| priorities[class] == *priority).collect();
        Self { tiers: BTreeSet::from_iter(priorities).into_iter().map(tier).collect() }
    }
}

impl BufferPolicy for PriorityPushout {
    fn family(&self) -> Family {
        Family::DropsByClass
    }

    #[inline(always)]
    fn room(&mut self, request: Request<'_>, _: &mut Context<'_>) -> u32 {
        request.cells
    }

    fn push_out(&mut self, pool: &mut Pool<'_>, cells: &mut dyn HeldCells, context: &mut Context<'_>) {
        for &tier in &self.tiers {
            if pool.excess > 0 {
                cells.drop_at_random(pool, tier, context.rng);
            }
        }
    }
}
