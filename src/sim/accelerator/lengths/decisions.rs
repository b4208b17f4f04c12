//! Losses and delays by group, and so by class, without keeping cells.
//!
//! Lengths do not tell classes apart. But without push-out a cell's delay is certain once it is
//! admitted, so cells are counted then, by the level that they found. One table serves the refused
//! cells too, which are counted by port; so a single cell takes one count and no branch.

use std::hint::select_unpredictable;

use crate::scenario::{Switch, limits};
use crate::sim::record::Offers;
use crate::sim::switch::Decision;
use crate::sim::traffic::Batch;
use crate::stats::Flow;

/// The most entries of the table. Cells that fall beyond it go straight into the tally.
const MOST_COUNTS: usize = 1 << 22;

/// A decision that is yet to be counted: where its first cell counts in the table, and if it is for a
/// batch, the cells that were admitted.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Noted(u64);

impl Noted {
    /// Enough for the longest queue and the most groups; the rest holds the largest buffer.
    const INDEX_BITS: u32 = 40;

    fn index(self) -> usize {
        (self.0 % (1 << Self::INDEX_BITS)) as usize
    }

    fn admitted(self) -> usize {
        (self.0 >> Self::INDEX_BITS) as usize
    }
}

const _: () =
    assert!((limits::BUFFER + limits::PORTS + limits::WAVELENGTHS) * limits::INPUTS < 1 << Noted::INDEX_BITS);
const _: () = assert!(limits::BUFFER + limits::WAVELENGTHS < 1 << (64 - Noted::INDEX_BITS));

/// Finds where a decision counts.
#[derive(Clone, Copy)]
pub(crate) struct Indexer {
    groups: usize,
    /// The row of level 0.
    zero: usize,
}

impl Indexer {
    /// The losses of batches are not noted.
    #[inline(always)]
    pub(crate) fn note<const BATCHED: bool>(self, batch: Batch, group: usize, decision: Decision) -> Noted {
        let level = self.zero.wrapping_add_signed(decision.ahead as isize);
        let row = select_unpredictable(BATCHED | (decision.admitted > 0), level, batch.port());
        let admitted = if BATCHED { u64::from(decision.admitted) << Noted::INDEX_BITS } else { 0 };
        Noted((row * self.groups + group) as u64 | admitted)
    }
}

pub(crate) struct DecisionCounts {
    /// A column for each group; a row for each port, then for each level from `-wavelengths` on. With
    /// batches a level's row holds its cells less those of the row before, so that any batch is two counts.
    counts: Vec<i64>,
    /// A cell of each group.
    groups: Vec<Batch>,
    ports: usize,
    wavelengths: usize,
    batched: bool,
}

impl DecisionCounts {
    pub(crate) fn new(groups: Vec<Batch>, switch: &Switch, batched: bool) -> Self {
        let (ports, wavelengths) = (switch.ports, switch.wavelengths as usize);
        Self { counts: Vec::new(), groups, ports, wavelengths, batched }
    }

    pub(crate) fn indexer(&self) -> Indexer {
        Indexer { groups: self.groups.len(), zero: self.ports + self.wavelengths }
    }

    pub(crate) fn add(&mut self, mut decisions: &[Noted], offers: &mut Offers<'_>) {
        if self.batched && offers.tally.classes.is_empty() {
            return;
        }
        loop {
            let counted = if self.batched { self.add_batches(decisions) } else { self.add_cells(decisions) };
            let Some((&beyond, rest)) = decisions[counted..].split_first() else { return };
            self.add_beyond(beyond, offers);
            decisions = rest;
        }
    }

    /// Counts single cells up to the first that falls outside the table, and returns how many.
    #[inline(never)]
    fn add_cells(&mut self, decisions: &[Noted]) -> usize {
        let (counts, mut done) = (&mut self.counts[..], 0);
        // Four are read before any count is written, so that the reads wait for no write.
        for &four in decisions.as_chunks::<4>().0 {
            if four.iter().any(|decision| decision.0 as usize >= counts.len()) {
                break;
            }
            four.iter().for_each(|decision| counts[decision.0 as usize] += 1);
            done += 4;
        }
        let outside =
            |decision: &Noted| counts.get_mut(decision.0 as usize).map(|count| *count += 1).is_none();
        decisions[done..].iter().position(outside).map_or(decisions.len(), |place| done + place)
    }

    /// The same for batches.
    #[inline(never)]
    fn add_batches(&mut self, decisions: &[Noted]) -> usize {
        let (counts, groups) = (&mut self.counts[..], self.groups.len());
        for (done, decision) in decisions.iter().enumerate() {
            let Some(end) = counts.get_mut(decision.index() + decision.admitted() * groups) else {
                return done;
            };
            *end -= 1;
            counts[decision.index()] += 1;
        }
        decisions.len()
    }

    /// Counts what fell outside the table, and makes room for its like.
    fn add_beyond(&mut self, decision: Noted, offers: &mut Offers<'_>) {
        let (index, admitted) = (decision.index(), if self.batched { decision.admitted() } else { 1 });
        let (row, cell) = (index / self.groups.len(), self.groups[index % self.groups.len()]);
        let rows = (2 * (row + admitted) + 8).min(MOST_COUNTS / self.groups.len());
        self.counts.resize(self.counts.len().max(rows * self.groups.len()), 0);
        match (row.checked_sub(self.ports), offers.tally.classes.get_mut(cell.class())) {
            (None, _) => offers.refused(cell.with_port(row as u16), 1),
            (Some(first), Some(class)) => {
                (first..first + admitted).for_each(|level| credit(class, level / self.wavelengths, 1))
            }
            (Some(_), None) => {}
        }
    }

    /// Gives ports and origins their lost cells, and each class all its counts.
    pub(crate) fn empty(&mut self, offers: &mut Offers<'_>) {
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
