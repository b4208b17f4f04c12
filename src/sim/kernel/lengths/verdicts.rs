//! Losses and delays by group, and so by class, without keeping cells.
//!
//! Lengths do not tell classes apart. But without push-out a cell's delay is certain once it is
//! admitted, so cells are counted then, by the level that they found. One table serves the refused
//! cells too, which are counted by port; so a single cell takes one count and no branch.

use std::hint::select_unpredictable;

use crate::scenario::Switch;
use crate::sim::kernel::offers::Offers;
use crate::sim::traffic::Batch;
use crate::stats::Flow;

/// The most entries of the table. Cells that fall beyond it go straight into the tally.
const MOST_COUNTS: usize = 1 << 22;

/// What is kept of a verdict until it is counted.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Noted {
    pub(super) admitted: u32,
    pub(super) ahead: i32,
}

pub(super) struct VerdictCounts {
    /// A column for each group; a row for each port, then for each level from `-wavelengths` on. With
    /// batches a level's row holds its cells less those of the row before, so that any batch is two counts.
    counts: Vec<i64>,
    /// A cell of each group.
    groups: Vec<Batch>,
    ports: usize,
    wavelengths: usize,
    batched: bool,
}

impl VerdictCounts {
    /// A batch's input is its index among `groups`.
    pub(super) fn new(groups: Vec<Batch>, switch: &Switch, batched: bool) -> Self {
        Self {
            counts: Vec::new(),
            groups,
            ports: switch.ports,
            wavelengths: switch.wavelengths as usize,
            batched,
        }
    }

    pub(super) fn add(&mut self, batches: &[Batch], verdicts: &[Noted], offers: &mut Offers<'_>) {
        let mut done = 0;
        while done < batches.len() {
            let (rest, their_verdicts) = (&batches[done..], &verdicts[done..]);
            done += if self.batched {
                self.add_batches(rest, their_verdicts, offers)
            } else {
                self.add_cells(rest, their_verdicts)
            };
            if let Some(&batch) = batches.get(done) {
                self.add_beyond(batch, verdicts[done], offers);
                done += 1;
            }
        }
    }

    /// Counts single cells up to the first that falls outside the table, and returns how many.
    #[inline(never)]
    fn add_cells(&mut self, cells: &[Batch], verdicts: &[Noted]) -> usize {
        let (counts, groups, zero) = (&mut self.counts[..], self.groups.len(), self.ports + self.wavelengths);
        for (index, (cell, verdict)) in cells.iter().zip(verdicts).enumerate() {
            let row = select_unpredictable(
                verdict.admitted > 0,
                zero.wrapping_add_signed(verdict.ahead as isize),
                cell.port(),
            );
            let Some(count) = counts.get_mut(row * groups + cell.input()) else { return index };
            *count += 1;
        }
        cells.len()
    }

    /// The same for batches, whose losses go straight into the tally.
    #[inline(never)]
    fn add_batches(&mut self, batches: &[Batch], verdicts: &[Noted], offers: &mut Offers<'_>) -> usize {
        let (counts, groups, zero) = (&mut self.counts[..], self.groups.len(), self.ports + self.wavelengths);
        let by_class = !offers.tally.classes.is_empty();
        for (index, (&batch, verdict)) in batches.iter().zip(verdicts).enumerate() {
            offers.batches[batch.port()] += 1;
            if verdict.admitted < batch.size() {
                offers.refused(batch, batch.size() - verdict.admitted);
            }
            if by_class {
                let first = zero.wrapping_add_signed(verdict.ahead as isize) * groups + batch.input();
                let Some(end) = counts.get_mut(first + verdict.admitted as usize * groups) else {
                    return index;
                };
                *end -= 1;
                counts[first] += 1;
            }
        }
        batches.len()
    }

    /// Counts what fell outside the table, and makes room for its like.
    fn add_beyond(&mut self, batch: Batch, Noted { admitted, ahead }: Noted, offers: &mut Offers<'_>) {
        let first = self.wavelengths.wrapping_add_signed(ahead as isize);
        let levels = first..first + admitted as usize;
        let rows = (self.ports + 2 * levels.end + 8).min(MOST_COUNTS / self.groups.len());
        self.counts.resize(self.counts.len().max(rows * self.groups.len()), 0);
        if !self.batched && admitted == 0 {
            offers.refused(batch, 1);
        }
        if let Some(class) = offers.tally.classes.get_mut(batch.class()) {
            levels.for_each(|level| credit(class, level / self.wavelengths, 1));
        }
    }

    /// Gives ports and origins their lost cells, and each class all its counts.
    pub(super) fn empty(&mut self, offers: &mut Offers<'_>) {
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
