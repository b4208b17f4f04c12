//! Delays by class, without keeping cells.
//!
//! Lengths do not tell classes apart. But without push-out a cell's delay is certain once it is
//! admitted, so a class's cells are counted then, by the level that they found.

use crate::sim::switch::Verdict;
use crate::stats::Flow;

pub(super) struct ClassDelays {
    /// By level, from `-wavelengths` on, then by class: cells. With batches, that less the row before,
    /// so that a batch of any size is two entries.
    counts: Vec<i64>,
    classes: usize,
    wavelengths: u32,
    batched: bool,
    /// Cells that find higher levels go straight into the tally.
    most_rows: usize,
}

impl ClassDelays {
    pub(super) fn new(classes: usize, wavelengths: u32, batched: bool, last_level: usize) -> Self {
        Self {
            counts: Vec::new(),
            classes,
            wavelengths,
            batched,
            most_rows: last_level + wavelengths as usize,
        }
    }

    /// The verdict's level must leave out the cells that leave in this slot.
    #[inline(always)]
    pub(super) fn add(&mut self, class: usize, verdict: Verdict, flows: &mut [Flow]) {
        let row = (verdict.level + self.wavelengths as i32) as usize;
        let end = row + if self.batched { verdict.admitted as usize } else { 0 };
        if end * self.classes + class >= self.counts.len() && !self.make_room(end) {
            return (row..row + verdict.admitted as usize)
                .for_each(|row| self.credit(&mut flows[class], row, 1));
        }
        if self.batched {
            self.counts[row * self.classes + class] += 1;
            self.counts[end * self.classes + class] -= 1;
        } else {
            self.counts[end * self.classes + class] += i64::from(verdict.admitted);
        }
    }

    #[cold]
    fn make_room(&mut self, row: usize) -> bool {
        if row < self.most_rows {
            self.counts.resize((row + 1) * self.classes, 0);
        }
        row < self.most_rows
    }

    fn credit(&self, flow: &mut Flow, row: usize, cells: u64) {
        let delay = row as u64 / u64::from(self.wavelengths);
        flow.send(delay, cells);
        flow.held += (delay * cells) as f64;
    }

    /// Gives each class its sent cells, and so its offered ones.
    pub(super) fn empty_into(&mut self, flows: &mut [Flow]) {
        for (class, flow) in flows.iter_mut().enumerate() {
            let mut cells = 0;
            for (row, count) in self.counts.iter().skip(class).step_by(self.classes).enumerate() {
                cells = count + if self.batched { cells } else { 0 };
                self.credit(flow, row, cells as u64);
            }
            flow.cells.offered = flow.sent + flow.cells.lost;
        }
        self.counts.clear();
    }
}
