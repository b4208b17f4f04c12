//! Priority push-out: admit all, then drop cells of the lowest priority held, chosen uniformly.

use std::collections::BTreeSet;

use crate::sim::switch::policy::{Classes, Context, Family, HeldCells, Pool, PushOut};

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

impl PushOut for PriorityPushout {
    fn family(&self) -> Family {
        Family::DropsByClass
    }

    fn push_out(&mut self, pool: &mut Pool<'_>, cells: &mut dyn HeldCells, context: &mut Context<'_>) {
        for &tier in &self.tiers {
            if pool.excess > 0 {
                cells.drop_at_random(pool, tier, context.rng);
            }
        }
    }
}
