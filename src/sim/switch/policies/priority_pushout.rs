//! Priority push-out: admit all, then drop cells of the lowest priority held, chosen uniformly.

use std::collections::BTreeSet;

use crate::sim::switch::policy::{Classes, Context, Family, HeldCells, Pool, PushOut};

#[derive(Clone)]
pub(super) struct PriorityPushout {
    tiers: Vec<Classes>,
}

/// The classes of each priority, lowest first.
pub(in crate::sim::switch) fn tiers(priorities: &[u32]) -> Vec<Classes> {
    let tier =
        |priority: &u32| (0..priorities.len()).filter(|&class| priorities[class] == *priority).collect();
    BTreeSet::from_iter(priorities).into_iter().map(tier).collect()
}

impl PriorityPushout {
    pub(super) fn new(priorities: &[u32]) -> Self {
        Self { tiers: tiers(priorities) }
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
