//! Longest queue drop: admit all, then drop the newest cell of the longest queue, with ties broken
//! at random.
//!
//! Dropping one at a time cuts the longest queues down together, a level at a time, and takes the
//! last few cells from a uniform choice of them.

use crate::sim::random::choose;
use crate::sim::switch::policy::{Context, Family, HeldCells, Pool, PushOut};

#[derive(Clone, Default)]
pub(super) struct LongestQueueDrop {
    /// Ports that the cut may reach; those that it has reached come first.
    candidates: Vec<u16>,
}

impl PushOut for LongestQueueDrop {
    fn family(&self) -> Family {
        Family::DropsNewest
    }

    fn push_out(&mut self, pool: &mut Pool<'_>, cells: &mut dyn HeldCells, context: &mut Context<'_>) {
        self.cut(pool, 0, cells, context);
    }
}

impl LongestQueueDrop {
    /// Drops cells until the excess is down to `left`.
    pub(super) fn cut(
        &mut self,
        pool: &mut Pool<'_>,
        left: u32,
        cells: &mut dyn HeldCells,
        context: &mut Context<'_>,
    ) {
        self.candidates.resize(pool.ports.len(), 0);
        while pool.excess > left {
            // Lengths stay below 2^31, and every processor compares signed vectors.
            let exposed_lengths = || {
                let (lengths, leaving) =
                    (&pool.lengths[pool.ports.clone()], &pool.leaving[pool.ports.clone()]);
                lengths.iter().zip(leaving).map(|(&length, &leaving)| {
                    let (length, leaving) = (length as i32, leaving as i32);
                    if (length > leaving) & (length > pool.reserved as i32) { length } else { 0 }
                })
            };
            let mut level = exposed_lengths().fold(0, i32::max) as u32;
            if level == 0 {
                return;
            }
            let (mut floor, mut count) = (level.saturating_sub(pool.excess - left), 0);
            for (port, &length) in pool.ports.clone().zip(&pool.lengths[pool.ports.clone()]) {
                self.candidates[count] = port as u16;
                count += usize::from(length > floor);
            }
            let (candidates, mut tied) = (&mut self.candidates[..count], 0);
            while level > floor && pool.excess > left {
                let (mut next, first_untied) = (0, tied);
                for place in first_untied..count {
                    let port = usize::from(candidates[place]);
                    let length = if pool.exposed(port) > 0 { pool.lengths[port] } else { 0 };
                    candidates.swap(tied, place);
                    tied += usize::from(length == level);
                    next = next.max(if length < level { length } else { 0 });
                    // A queue that is cut down to its protected cells leaves the race, which begins anew.
                    floor = floor.max(if length == level { pool.protected(port) } else { 0 });
                }
                while level > next.max(floor) && pool.excess > left {
                    let wanted = (pool.excess - left) as usize;
                    let tied = &mut candidates[..tied];
                    let victims = if wanted < tied.len() { choose(tied, wanted, context.rng) } else { tied };
                    cells.drop_newest(pool, victims);
                    level -= 1;
                }
            }
        }
    }
}
