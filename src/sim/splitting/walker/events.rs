//! Walks on the continuous clock.

use super::Walker;
use super::held::{Counting, Held};
use crate::scenario::Single;
use crate::sim::kernel::{Clocks, Paused};
use crate::sim::random::Streams;
use crate::sim::splitting::losses::WeightedLosses;
use crate::sim::switch::Custom;
use crate::sim::traffic::Memory;

pub(super) struct EventWalker<'a> {
    clocks: Clocks<'a>,
    held: Held,
    /// By group: the inputs that are on.
    memories: Vec<Memory>,
    saved: Vec<(Paused<'a>, Held)>,
}

impl<'a> EventWalker<'a> {
    pub(super) fn new(single: &'a Single, custom: Option<Custom<'a>>, named: bool, streams: Streams) -> Self {
        Self {
            clocks: Clocks::new(single, custom, named, streams),
            held: Held::new(single),
            memories: vec![Memory::default(); single.groups.len()],
            saved: Vec::new(),
        }
    }
}

impl Walker for EventWalker<'_> {
    fn advance(&mut self, events: u32, losses: &mut WeightedLosses) -> f64 {
        let time = self.clocks.run_events(events, &mut Counting(&mut self.held, losses));
        self.memories.iter_mut().zip(self.clocks.inputs_on()).for_each(|(memory, on)| memory.busy = on);
        time
    }

    fn save(&mut self, depth: usize) {
        let Some((paused, held)) = self.saved.get_mut(depth) else {
            return self.saved.push((self.clocks.paused().clone(), self.held.clone()));
        };
        paused.copy_from(self.clocks.paused());
        held.copy_from(&self.held);
    }

    fn restore(&mut self, depth: usize) {
        let (paused, held) = &self.saved[depth];
        self.clocks.resume(paused);
        self.held.copy_from(held);
    }

    fn lengths(&self, _: usize) -> &[u32] {
        self.clocks.lengths()
    }

    fn memories(&self) -> &[Memory] {
        &self.memories
    }

    fn held(&self) -> &[u32] {
        &self.held.cells
    }
}
