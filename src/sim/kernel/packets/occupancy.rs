//! The cells held at each slot boundary, from changes that are told out of order.

use crate::stats::Levels;

/// With more slots than this for each change, sorting the changes is quicker than walking the slots.
const SPARSE: u64 = 16;

pub(super) struct Occupancy {
    ticks_per_slot: u64,
    /// The first boundary that is not yet counted, and the cells held there but for `changes`.
    boundary: u64,
    level: i64,
    /// Each with its tick.
    changes: Vec<(u64, i32)>,
    /// Scratch space: the change at each boundary.
    steps: Vec<i32>,
}

impl Occupancy {
    pub(super) fn new(ticks_per_slot: u64) -> Self {
        Self { ticks_per_slot, boundary: 0, level: 0, changes: Vec::new(), steps: Vec::new() }
    }

    #[inline(always)]
    pub(super) fn change(&mut self, now: u64, cells: i32) {
        self.changes.push((now, cells));
    }

    /// Counts the boundaries before `end`. A change at a boundary counts there.
    pub(super) fn count_until(&mut self, end: u64, levels: &mut Levels) {
        let (slots, ticks) = (end - self.boundary, self.ticks_per_slot);
        if slots > SPARSE * self.changes.len() as u64 {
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
        self.steps.resize(slots as usize + 2, 0);
        // Half a tick keeps the product clear of a boundary, so it rounds as a division would.
        let (origin, per_tick, half) = (self.boundary * ticks, 1.0 / ticks as f64, ticks as f64 - 0.5);
        for (tick, cells) in self.changes.drain(..) {
            self.steps[(((tick - origin) as i64 as f64 + half) * per_tick) as i64 as usize] += cells;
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
