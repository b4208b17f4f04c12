//! Push-out where only the lengths are known, and all cells are of class 0.

use crate::sim::random::{Rng, below};
use crate::sim::switch::{Classes, HeldCells, Pool};

/// Lists that overflowing slots reuse.
#[derive(Clone, Debug, Default)]
pub(super) struct Scratch {
    pub(super) ports: Vec<u16>,
    pub(super) numbers: Vec<u32>,
}

/// `lose` is told a cell's port, its place in the queue from 1, and the queue's length.
pub(super) struct Dropping<'s, F> {
    pub(super) scratch: &'s mut Scratch,
    pub(super) lose: F,
}

impl<F: FnMut(usize, u32, u32)> HeldCells for Dropping<'_, F> {
    fn drop_newest(&mut self, pool: &mut Pool<'_>, ports: &[u16]) {
        for port in ports.iter().copied().map(usize::from) {
            (self.lose)(port, pool.waiting(port), pool.waiting(port));
            pool.shorten(port);
        }
    }

    /// Numbers the exposed cells through all ports, and drops the chosen ones last first, so that
    /// removing one does not move the others.
    fn drop_at_random(&mut self, pool: &mut Pool<'_>, classes: Classes, rng: &mut Rng) {
        if !classes.contains(0) {
            return;
        }
        let (mut end, chosen) =
            (pool.ports.clone().map(|port| pool.exposed(port)).sum::<u32>(), &mut self.scratch.numbers);
        chosen.clear();
        if pool.excess == 1 {
            chosen.push(below(end as usize, rng) as u32);
        } else {
            let sample = rand::seq::index::sample(rng, end as usize, pool.excess as usize);
            chosen.extend(sample.iter().map(|number| number as u32));
            chosen.sort_unstable();
        }
        let mut port = pool.ports.end;
        for &number in chosen.iter().rev() {
            while number < end {
                port -= 1;
                end -= pool.exposed(port);
            }
            let (length, protected) = (pool.waiting(port), pool.waiting(port) - pool.exposed(port));
            (self.lose)(port, protected + number - end + 1, length);
            pool.shorten(port);
        }
    }
}
