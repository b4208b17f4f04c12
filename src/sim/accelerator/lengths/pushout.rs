//! Push-out where only the lengths are known, and all cells are of class 0.

use rand::seq::index::sample;

use super::counter::LengthCounter;
use crate::sim::random::{Rng, below};
use crate::sim::switch::{Classes, HeldCells, Pool};

/// So many victims are chosen without allocating.
const FEW: usize = 16;

/// Tells a counter of each cell that is dropped.
pub(super) struct Dropping<'c, C>(pub(super) &'c mut C);

impl<C: LengthCounter> HeldCells for Dropping<'_, C> {
    fn drop_newest(&mut self, pool: &mut Pool<'_>, port: usize) {
        self.0.pushed_out(port, pool.waiting(port), pool.waiting(port));
        pool.shorten(port, 1);
    }

    /// Numbers the exposed cells through all ports, and drops the chosen ones last first, so that
    /// removing one does not move the others.
    fn drop_at_random(&mut self, pool: &mut Pool<'_>, classes: Classes, rng: &mut Rng) {
        if !classes.contains(0) {
            return;
        }
        let mut end: u32 = pool.each_exposed().sum();
        let (count, mut few, mut many) = (pool.excess as usize, [0; FEW], Vec::new());
        let chosen = if count <= FEW {
            // Floyd's algorithm.
            for (index, last) in (end - pool.excess..end).enumerate() {
                let number = below(last as usize + 1, rng) as u32;
                few[index] = if few[..index].contains(&number) { last } else { number };
            }
            &mut few[..count]
        } else {
            many.extend(sample(rng, end as usize, count).iter().map(|number| number as u32));
            &mut many[..]
        };
        chosen.sort_unstable();
        let mut port = pool.queues.end;
        for &number in chosen.iter().rev() {
            while number < end {
                port -= 1;
                end -= pool.exposed(port);
            }
            let (length, protected) = (pool.waiting(port), pool.waiting(port) - pool.exposed(port));
            self.0.pushed_out(port, protected + number - end + 1, length);
            pool.shorten(port, 1);
        }
    }
}
