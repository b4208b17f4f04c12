//! Counts what a switch is offered and what it loses, with as little as can be done for a cell that gets in.

use super::delays::Delays;
use crate::sim::traffic::Batch;
use crate::stats::{Flow, Losses, PortTally, SwitchLayout, SwitchTally};

/// What a switch's tally looks like.
#[derive(Clone, Copy)]
pub(in crate::sim) struct TallyShape<'a> {
    pub(in crate::sim) switch: &'a SwitchLayout,
    /// The last entry of a queue or delay distribution.
    pub(in crate::sim) last_level: usize,
    /// Batches carry their own input, and not their group.
    pub(in crate::sim) named: bool,
}

impl TallyShape<'_> {
    /// The origin of each input that a batch may carry; a network's switches have none.
    pub(super) fn origins(&self) -> Vec<u16> {
        let mut origins = Vec::new();
        for (origin, inputs) in self.switch.origins.iter().enumerate() {
            let inputs = if self.named { inputs.clone() } else { origin..origin + 1 };
            origins.resize(origins.len().max(inputs.end), 0);
            origins[inputs].fill(origin as u16);
        }
        origins
    }

    pub(super) fn delays(&self) -> Delays {
        Delays::new(self.switch.ports, self.switch.classes, self.last_level)
    }

    pub(in crate::sim) fn blank(&self) -> SwitchTally {
        SwitchTally {
            inputs: vec![PortTally::new(self.last_level); self.switch.queued_inputs()],
            ..SwitchTally::new(
                self.switch.ports,
                self.switch.classes,
                self.switch.origins.len(),
                self.last_level,
            )
        }
    }
}

/// Applies `count` to the flows of a port and a class.
#[inline(always)]
pub(super) fn count(tally: &mut SwitchTally, port: usize, class: usize, count: impl Fn(&mut Flow)) {
    count(&mut tally.ports[port].flow);
    tally.classes.get_mut(class).map(count);
}

/// A tally in the making.
pub(super) struct Offers<'a> {
    pub(super) tally: SwitchTally,
    pub(super) shape: TallyShape<'a>,
    /// By input.
    origins: Vec<u16>,
    /// By port: the batches that it was offered, unless all are single cells.
    batches: Vec<u64>,
    /// By port, then by class, then by input of a crossbar: what was held when the tally began.
    held_before: Vec<Held>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Held {
    cells: f64,
    /// For how long they have been counted as held, summed.
    time: f64,
}

impl<'a> Offers<'a> {
    pub(super) fn new(shape: TallyShape<'a>) -> Self {
        let tally = shape.blank();
        let held_before = vec![Held::default(); tally.ports.len() + tally.classes.len() + tally.inputs.len()];
        Self { batches: vec![0; tally.ports.len()], tally, shape, origins: shape.origins(), held_before }
    }

    /// Adds single cells of a single switch to the `counts` of their origins.
    #[inline(always)]
    pub(super) fn count_by_origin(&self, cells: impl ExactSizeIterator<Item = Batch>, counts: &mut [u64]) {
        match counts {
            [only] => *only += cells.len() as u64,
            _ => cells.for_each(|cell| counts[usize::from(self.origins[cell.input()])] += 1),
        }
    }

    #[inline(always)]
    fn origin(&mut self, batch: Batch) -> Option<&mut Losses> {
        self.origins.get(batch.input()).map(|&origin| &mut self.tally.origins[usize::from(origin)])
    }

    /// Unless `BATCHED`, all batches are single cells.
    #[inline(always)]
    pub(super) fn judged<const BATCHED: bool>(&mut self, batch: Batch, refused: u32) {
        if BATCHED {
            self.batches[batch.port()] += 1;
        }
        if refused > 0 {
            self.refused(batch, refused);
        }
    }

    /// So many cells of a batch were turned away.
    #[inline(never)]
    pub(super) fn refused(&mut self, batch: Batch, cells: u32) {
        self.lose(batch, f64::from(cells), 1.0);
    }

    /// A cell that had been held for `time` was dropped.
    #[inline(always)]
    pub(super) fn pushed_out(&mut self, cell: Batch, time: f64) {
        self.lose(cell, 1.0, 0.0);
        if let Some(class) = self.tally.classes.get_mut(cell.class()) {
            class.held += time;
        }
        if let Some(input) = self.tally.inputs.get_mut(cell.input()) {
            input.flow.held += time;
        }
    }

    #[inline(always)]
    pub(super) fn lose(&mut self, batch: Batch, cells: f64, batches: f64) {
        count(&mut self.tally, batch.port(), batch.class(), |flow| {
            (flow.cells.lost, flow.batches.lost) = (flow.cells.lost + cells, flow.batches.lost + batches)
        });
        if let Some(origin) = self.origin(batch) {
            origin.lost += cells;
        }
        if let Some(input) = self.tally.inputs.get_mut(batch.input()) {
            input.flow.cells.lost += cells;
        }
    }

    /// The tally since the last call, once its flows have their sent cells. `held` gives the cells
    /// that are held now, and for how long they have been.
    ///
    /// What a port, class or input was offered, it has sent, lost or gained; and the cells of a class or
    /// input were held for as long as they waited.
    pub(super) fn take_with_held(&mut self, held: impl Iterator<Item = (Batch, f64)>) -> SwitchTally {
        let SwitchTally { ports, classes, inputs, .. } = &mut self.tally;
        let flows = ports.iter_mut().map(|port| &mut port.flow);
        let (ports, first_input) = (flows.len(), flows.len() + classes.len());
        let mut now = vec![Held::default(); self.held_before.len()];
        for (batch, time) in held {
            let class = Some(ports + batch.class()).filter(|&class| class < first_input);
            for index in [batch.port(), first_input + batch.input()].into_iter().chain(class) {
                if let Some(held) = now.get_mut(index) {
                    held.cells += f64::from(batch.size());
                    held.time += f64::from(batch.size()) * time;
                }
            }
        }
        let flows = flows.chain(classes).chain(inputs.iter_mut().map(|input| &mut input.flow));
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
        for (port, batches) in tally.ports.iter_mut().zip(&mut self.batches) {
            port.flow.batches.offered = std::mem::take(batches) as f64;
        }
        tally.close(held_at_start, held_at_end);
        let by_origin = tally.origins.iter().map(|origin| origin.offered as u64).sum::<u64>();
        debug_assert!(tally.origins.is_empty() || by_origin == tally.cells.offered, "a cell went missing");
        tally
    }
}
