//! Losses and delays by group, and so by class, without keeping cells.
//!
//! Lengths do not tell classes apart. But without push-out a cell's delay is certain once it is
//! admitted, so cells are counted then, by the level that they found. One table serves the refused
//! cells too, which are counted by port; so a single cell takes one count and no branch.

use crate::sim::kernel::offers::{Offers, TallyShape};
use crate::sim::switch::{Entry, Sink, Verdict};
use crate::sim::traffic::{Batch, Traffic};
use crate::stats::Flow;

/// The most entries of the table. Cells that fall beyond it go straight into the tally.
const MOST_COUNTS: usize = 1 << 22;

pub(super) struct VerdictCounts {
    /// A column for each group; a row for each port, then for each level from `-wavelengths` on. With
    /// batches a level's row holds its cells less those of the row before, so that any batch is two counts.
    counts: Vec<i64>,
    /// Verdicts that did not fit in the table as it was.
    missed: Vec<(Batch, Verdict)>,
    /// A cell of each group.
    groups: Vec<Batch>,
    ports: usize,
    wavelengths: usize,
    batched: bool,
}

/// Borrows the table, which a loop can then keep in registers.
pub(super) struct VerdictCounter<'c, 'a> {
    counts: &'c mut [i64],
    missed: &'c mut Vec<(Batch, Verdict)>,
    groups: usize,
    /// The row of level 0.
    zero: usize,
    offers: &'c mut Offers<'a>,
}

impl Sink<()> for VerdictCounter<'_, '_> {
    #[inline(always)]
    fn accept<const BATCHED: bool>(&mut self, Entry { cells: batch, .. }: Entry<()>, verdict: Verdict) {
        let level = self.zero.wrapping_add_signed(verdict.ahead as isize);
        let row = if BATCHED {
            self.offers.batches[batch.port()] += 1;
            if verdict.refused > 0 {
                self.offers.refused(batch, verdict.refused);
            }
            level + verdict.admitted as usize
        } else {
            std::hint::select_unpredictable(verdict.admitted > 0, level, batch.port())
        };
        match self.counts.get_mut(row * self.groups + batch.input()) {
            Some(count) if BATCHED => {
                *count -= 1;
                self.counts[level * self.groups + batch.input()] += 1;
            }
            Some(count) => *count += 1,
            None => {
                std::hint::cold_path();
                // Its parts are at hand, and the whole need not be kept in a register for this.
                let cell = Batch::cell(batch.input() as u16, batch.port() as u16, batch.class() as u8);
                self.missed.push((cell, verdict));
            }
        }
    }
}

impl VerdictCounts {
    pub(super) fn new(traffic: &Traffic, shape: TallyShape<'_>, wavelengths: u32) -> Self {
        Self {
            counts: Vec::new(),
            missed: Vec::new(),
            groups: traffic.cell_of_each_group().collect(),
            ports: shape.switch.ports,
            wavelengths: wavelengths as usize,
            batched: traffic.batched,
        }
    }

    /// It must be followed by [`Self::catch_up`] before long.
    #[inline(always)]
    pub(super) fn counter<'c, 'a>(&'c mut self, offers: &'c mut Offers<'a>) -> VerdictCounter<'c, 'a> {
        let (groups, zero) = (self.groups.len(), self.ports + self.wavelengths);
        VerdictCounter { counts: &mut self.counts, missed: &mut self.missed, groups, zero, offers }
    }

    /// Counts the verdicts that did not fit, and makes room for their like.
    pub(super) fn catch_up(&mut self, offers: &mut Offers<'_>) {
        for (batch, Verdict { admitted, refused, ahead }) in self.missed.drain(..) {
            let first = self.wavelengths.wrapping_add_signed(ahead as isize);
            let levels = first..first + admitted as usize;
            let rows = (self.ports + 2 * levels.end + 8).min(MOST_COUNTS / self.groups.len());
            self.counts.resize(self.counts.len().max(rows * self.groups.len()), 0);
            if !self.batched && refused > 0 {
                offers.refused(batch, refused);
            }
            if let Some(class) = offers.tally.classes.get_mut(batch.class()) {
                levels.for_each(|level| credit(class, level / self.wavelengths, 1));
            }
        }
    }

    /// Gives ports and origins their lost cells, and each class all its counts.
    pub(super) fn empty(&mut self, offers: &mut Offers<'_>) {
        self.catch_up(offers);
        for (column, &cell) in self.groups.iter().enumerate() {
            let mut counts =
                self.counts.iter_mut().skip(column).step_by(self.groups.len()).map(std::mem::take);
            for (port, lost) in counts.by_ref().take(self.ports).enumerate() {
                offers.lose(cell.with_port(port as u16), lost as f64, lost as f64);
            }
            let mut cells = 0;
            for (level, count) in counts.enumerate() {
                cells = count + if self.batched { cells } else { 0 };
                if let Some(class) = offers.tally.classes.get_mut(cell.class()) {
                    credit(class, level / self.wavelengths, cells as u64);
                }
            }
        }
        offers.tally.classes.iter_mut().for_each(|class| class.cells.offered = class.sent + class.cells.lost);
    }
}

/// Cells that will be sent after so many slots are held for as many.
fn credit(class: &mut Flow, delay: usize, cells: u64) {
    class.send(delay as u64, cells);
    class.held += delay as f64 * cells as f64;
}
