//! Counts what a switch is offered and what it loses, with as little as can be done for a cell that gets in.

use std::ops::Range;

use crate::sim::traffic::Batch;
use crate::stats::{Flow, SwitchLayout, SwitchTally};

/// What a switch's tally looks like.
#[derive(Clone, Copy)]
pub(in crate::sim) struct TallyShape<'a> {
    pub(in crate::sim) switch: &'a SwitchLayout,
    /// The last entry of a queue or delay distribution.
    pub(in crate::sim) last_level: usize,
}

impl TallyShape<'_> {
    pub(in crate::sim) fn blank(&self) -> SwitchTally {
        SwitchTally::new(self.switch.ports, self.switch.classes, self.switch.origins.len(), self.last_level)
    }
}

/// A tally in the making.
pub(super) struct Offers<'a> {
    pub(super) tally: SwitchTally,
    pub(super) shape: TallyShape<'a>,
    /// Cells by input; a network's switches keep none.
    offered: Vec<u64>,
    lost: Vec<u64>,
    batched: bool,
    /// By port, then by class: what was held when the tally began.
    held_before: Vec<Held>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Held {
    cells: f64,
    /// For how long they have been counted as held, summed.
    time: f64,
}

impl<'a> Offers<'a> {
    /// Unless `batched`, batches are single cells.
    pub(super) fn new(shape: TallyShape<'a>, batched: bool) -> Self {
        let (tally, inputs) =
            (shape.blank(), shape.switch.origins.iter().map(|inputs| inputs.end).max().unwrap_or(0));
        let held_before = vec![Held::default(); tally.ports.len() + tally.classes.len()];
        Self { tally, shape, offered: vec![0; inputs], lost: vec![0; inputs], batched, held_before }
    }

    /// Applies `count` to the flows of the batch's port and class.
    #[inline(always)]
    pub(super) fn count(&mut self, batch: Batch, count: impl Fn(&mut Flow)) {
        count(&mut self.tally.ports[batch.port()].flow);
        self.tally.classes.get_mut(batch.class()).map(count);
    }

    #[inline(always)]
    pub(super) fn judged(&mut self, batch: Batch, refused: u32) {
        if let Some(offered) = self.offered.get_mut(batch.input()) {
            *offered += u64::from(batch.size());
        }
        if self.batched {
            // `take` counts a batch for each cell.
            self.count(batch, |flow| flow.batches.offered += 1.0 - f64::from(batch.size()));
        }
        if refused > 0 {
            self.lose(batch, refused);
            self.count(batch, |flow| flow.batches.lost += 1.0);
        }
    }

    /// A cell that had been held for `time` was dropped.
    #[inline(always)]
    pub(super) fn pushed_out(&mut self, cell: Batch, time: f64) {
        self.lose(cell, 1);
        if let Some(class) = self.tally.classes.get_mut(cell.class()) {
            class.held += time;
        }
    }

    #[inline(always)]
    fn lose(&mut self, batch: Batch, cells: u32) {
        self.count(batch, |flow| flow.cells.lost += f64::from(cells));
        if let Some(lost) = self.lost.get_mut(batch.input()) {
            *lost += u64::from(cells);
        }
    }

    /// The tally since the last call, once its flows have their sent cells. `held` gives the cells
    /// that are held now, and for how long they have been.
    ///
    /// What a port or class was offered, it has sent, lost or gained; and a class's cells were held
    /// for as long as they waited.
    pub(super) fn take_with_held(&mut self, held: impl Iterator<Item = (Batch, f64)>) -> SwitchTally {
        let ports = self.tally.ports.len();
        let mut now = vec![Held::default(); self.held_before.len()];
        for (batch, time) in held {
            for index in [batch.port(), ports + batch.class()] {
                if let Some(held) = now.get_mut(index) {
                    held.cells += f64::from(batch.size());
                    held.time += f64::from(batch.size()) * time;
                }
            }
        }
        let flows = self.tally.ports.iter_mut().map(|port| &mut port.flow).chain(&mut self.tally.classes);
        for (index, (flow, (now, before))) in flows.zip(now.iter().zip(&self.held_before)).enumerate() {
            flow.cells.offered = flow.sent + flow.cells.lost + now.cells - before.cells;
            if index >= ports {
                flow.held = (flow.held + flow.waited + now.time - before.time).max(0.0);
            }
        }
        let cells = |held: &[Held]| held[..ports].iter().map(|held| held.cells as u64).sum();
        let tally = self.take(cells(&self.held_before), cells(&now));
        self.held_before = now;
        tally
    }

    /// The tally since the last call, once its flows have their offered and sent cells.
    pub(super) fn take(&mut self, held_at_start: u64, held_at_end: u64) -> SwitchTally {
        let mut tally = std::mem::replace(&mut self.tally, self.shape.blank());
        for flow in tally.ports.iter_mut().map(|port| &mut port.flow).chain(&mut tally.classes) {
            flow.batches.offered += flow.cells.offered;
        }
        let drain = |counts: &mut [u64], inputs: &Range<usize>| {
            counts[inputs.clone()].iter_mut().map(std::mem::take).sum::<u64>() as f64
        };
        for (origin, inputs) in tally.origins.iter_mut().zip(&self.shape.switch.origins) {
            origin.offered += drain(&mut self.offered, inputs);
            origin.lost += drain(&mut self.lost, inputs);
        }
        tally.close(held_at_start, held_at_end);
        let by_origin = tally.origins.iter().map(|origin| origin.offered as u64).sum::<u64>();
        debug_assert!(tally.origins.is_empty() || by_origin == tally.cells.offered, "a cell went missing");
        tally
    }
}
