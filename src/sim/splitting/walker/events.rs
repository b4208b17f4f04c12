//! Walks on the continuous clock.

use super::Walker;
use crate::scenario::Single;
use crate::sim::kernel::{Clocks, Paused};
use crate::sim::random::Streams;
use crate::sim::splitting::losses::WeightedLosses;
use crate::sim::switch::Custom;
use crate::sim::traffic::Memory;

pub(super) struct EventWalker<'a> {
    clocks: Clocks<'a>,
    classes: usize,
    /// By group: the inputs that are on.
    memories: Vec<Memory>,
    saved: Vec<Paused<'a>>,
}

impl<'a> EventWalker<'a> {
    pub(super) fn new(single: &'a Single, custom: Option<Custom<'a>>, named: bool, streams: Streams) -> Self {
        Self {
            clocks: Clocks::new(single, custom, named, streams),
            classes: single.classes(),
            memories: vec![Memory::default(); single.groups.len()],
            saved: Vec::new(),
        }
    }
}

impl Walker for EventWalker<'_> {
    fn advance(&mut self, events: u32, losses: &mut WeightedLosses) -> f64 {
        let time = self.clocks.run_events(events, losses);
        self.memories.iter_mut().zip(self.clocks.inputs_on()).for_each(|(memory, on)| memory.busy = on);
        time
    }

    fn save(&mut self, depth: usize) {
        match self.saved.get_mut(depth) {
            Some(paused) => paused.copy_from(self.clocks.paused()),
            None => self.saved.push(self.clocks.paused().clone()),
        }
    }

    fn restore(&mut self, depth: usize) {
        self.clocks.resume(&self.saved[depth]);
    }

    fn lengths(&self, _: usize) -> &[u32] {
        self.clocks.lengths()
    }

    fn memories(&self) -> &[Memory] {
        &self.memories
    }

    fn count_held(&self, counts: &mut Vec<u32>) {
        counts.clear();
        counts.resize(self.clocks.lengths().len() * self.classes, 0);
        for entry in self.clocks.entries() {
            counts[entry.cells.port() * self.classes + entry.cells.class()] += 1;
        }
    }
}
