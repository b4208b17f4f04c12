//! The cells that the whole switch holds at each slot boundary, in wire time.

use crate::sim::engine::Log;
use crate::stats::QueueDistribution;

/// With more slots than this for each change, sorting the changes is quicker than walking the slots.
const SPARSE: u64 = 16;

pub(super) struct Occupancy {
    ticks_per_slot: u64,
    /// The first boundary that is not yet counted, and the cells held just before it.
    boundary: u64,
    level: i64,
    /// Scratch space: changes with their ticks, and the change at each boundary.
    changes: Vec<(u64, i32)>,
    steps: Vec<i32>,
}

impl Occupancy {
    pub(super) fn new(ticks_per_slot: u64) -> Self {
        Self { ticks_per_slot, boundary: 0, level: 0, changes: Vec::new(), steps: Vec::new() }
    }

    /// Counts the boundaries before the tick `until`. A change at a boundary counts there.
    #[inline(never)]
    pub(super) fn count(&mut self, logs: &[Log], until: u64, levels: &mut QueueDistribution) {
        let end = until.div_ceil(self.ticks_per_slot);
        let (slots, ticks) = (end - self.boundary, self.ticks_per_slot);
        if slots > SPARSE * logs.iter().map(|log| (log.arrived.len() + log.sent.len()) as u64).sum::<u64>() {
            logs.iter().for_each(|log| log.for_each_change(|it| self.changes.push((it.time, it.cells))));
            self.changes.sort_unstable();
            for (tick, cells) in self.changes.drain(..).chain([(end * ticks, 0)]) {
                if let passed @ 1.. = tick.div_ceil(ticks) - self.boundary {
                    levels.add(self.level as usize, passed as f64);
                    self.boundary += passed;
                }
                self.level += i64::from(cells);
            }
            return;
        }
        self.steps.clear();
        self.steps.resize(slots as usize + 1, 0);
        // The product with the inverse rounds as a division would, for as many ticks as there are here.
        let (before, inverse) =
            ((self.boundary * ticks).wrapping_sub(ticks - 1), (1_u128 << 74).div_ceil(ticks.into()) as u64);
        let steps = &mut self.steps[..];
        let step = |tick: u64| ((u128::from(tick.wrapping_sub(before)) * u128::from(inverse)) >> 74) as u64;
        for log in logs {
            log.for_each_change(|it| steps[step(it.time).min(slots) as usize] += it.cells);
        }
        for (slot, &step) in (0..).zip(&self.steps) {
            self.level += i64::from(step);
            if slot < slots {
                levels.add(self.level as usize, 1.0);
            }
        }
        self.boundary = end;
    }
}
