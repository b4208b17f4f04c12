//! Counts what a switch is offered and what it loses, with as little as can be done for a cell that gets in.

use crate::sim::engine::{Clock, Site};
use crate::sim::traffic::{Batch, Traffic};
use crate::stats::{Flow, Layout, SwitchLayout, SwitchTally};

/// What the tally of one site is made from.
#[derive(Clone, Copy)]
pub(crate) struct Tallying<'a> {
    pub(crate) layout: &'a Layout,
    pub(crate) site: &'a SwitchLayout,
    pub(crate) traffic: &'a Traffic,
    pub(crate) clock: Clock,
    pub(crate) portable: bool,
}

impl Tallying<'_> {
    /// The same for another site.
    pub(crate) fn at(self, site: Site) -> Self {
        let Site::Switch(switch) = site else { return Self { site: &self.layout.end_to_end, ..self } };
        Self { site: &self.layout.switches[switch], ..self }
    }

    pub(crate) fn blank(&self) -> SwitchTally {
        SwitchTally::new(self.site, self.layout.last_level)
    }
}

/// Applies `count` to the flows of the port, the class and the input of `batch`, where those have one.
#[inline(always)]
pub(super) fn count(tally: &mut SwitchTally, batch: Batch, count: impl Fn(&mut Flow)) {
    count(&mut tally.ports[batch.port()].flow);
    tally.classes.get_mut(batch.class()).into_iter().for_each(&count);
    tally.inputs.get_mut(batch.input()).into_iter().for_each(|input| count(&mut input.flow));
}

/// A tally in the making.
pub(crate) struct Offers<'a> {
    pub(crate) tally: SwitchTally,
    pub(crate) shape: Tallying<'a>,
    /// By the input that a batch carries: its origin, and cells that are yet to be added to that.
    origins: Vec<u16>,
    offered: Vec<u64>,
}

impl<'a> Offers<'a> {
    pub(crate) fn new(shape: Tallying<'a>) -> Self {
        let mut origins = Vec::new();
        for (origin, inputs) in shape.site.origins.iter().enumerate() {
            let inputs = if shape.traffic.named { inputs.clone() } else { origin..origin + 1 };
            origins.resize(origins.len().max(inputs.end), 0);
            origins[inputs].fill(origin as u16);
        }
        Self { tally: shape.blank(), shape, offered: vec![0; origins.len()], origins }
    }

    /// Adds the cells of `batches` to what their origins have offered.
    #[inline(always)]
    pub(crate) fn count_by_origin(&mut self, batches: impl Iterator<Item = Batch>) {
        match &mut self.tally.origins[..] {
            [] => {}
            [only] => only.offered += batches.map(|batch| u64::from(batch.size())).sum::<u64>() as f64,
            _ => batches.for_each(|it| self.offered[it.input()] += u64::from(it.size())),
        }
    }

    /// So many cells of a batch were turned away.
    #[inline(never)]
    pub(crate) fn refused(&mut self, batch: Batch, cells: u32) {
        self.lose(batch, f64::from(cells), 1.0);
    }

    #[inline(always)]
    pub(crate) fn lose(&mut self, batch: Batch, cells: f64, batches: f64) {
        count(&mut self.tally, batch, |flow| {
            (flow.cells.lost, flow.batches.lost) = (flow.cells.lost + cells, flow.batches.lost + batches)
        });
        if let Some(&origin) = self.origins.get(batch.input()) {
            self.tally.origins[usize::from(origin)].lost += cells;
        }
    }

    /// The tally since the last call, once its flows have their offered and sent cells.
    pub(crate) fn take(&mut self, held_at_start: u64, held_at_end: u64) -> SwitchTally {
        let mut tally = std::mem::replace(&mut self.tally, self.shape.blank());
        for (&origin, cells) in self.origins.iter().zip(&mut self.offered) {
            tally.origins[usize::from(origin)].offered += std::mem::take(cells) as f64;
        }
        tally.close(held_at_start, held_at_end);
        let by_origin = tally.origins.iter().map(|origin| origin.offered as u64).sum::<u64>();
        let is_exact = !tally.origins.is_empty() && by_origin < 1 << (f64::MANTISSA_DIGITS - 1);
        assert!(!is_exact || by_origin == tally.cells.offered, "a cell went missing");
        tally
    }
}
