//! A group's arrivals over a few slots, in a compact form.

use super::batch::Batch;
use super::names::Names;
use crate::sim::random::Rng;

/// The most slots that are made together.
pub(super) const MOST_SLOTS: usize = 64;

/// From `slot` on, each slot has `cells` more cells for `port`: a burst has begun, or ended.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Change {
    pub(crate) slot: u16,
    pub(crate) port: u16,
    pub(crate) cells: i32,
}

/// The destinations of one group's batches over a run of slots, as one list.
#[derive(Clone, Debug, Default)]
pub(crate) struct Arrivals {
    /// Longer than `count`, so that destinations can be written a whole random word at a time.
    ports: Vec<u16>,
    /// Kept only by sources that send batches.
    sizes: Vec<u32>,
    /// Counted within the group; kept only if there is a `naming` stream.
    inputs: Vec<u16>,
    naming: Option<Rng>,
    /// A cell of the group's class from its first input.
    cell: Batch,
    count: usize,
    /// Slot `s` has the entries from `edges[s]` up to `edges[s + 1]`.
    pub(crate) edges: Vec<usize>,
    /// Slots made so far.
    slots: usize,
    /// Kept only by sources whose slots are mostly like the one before.
    changes: Option<Vec<Change>>,
}

impl Arrivals {
    const SLACK: usize = 16;

    pub(super) fn new(cell: Batch, naming: Option<Rng>) -> Self {
        Self { cell, naming, ..Self::default() }
    }

    /// Makes ready for a run of `slots` slots.
    pub(super) fn clear(&mut self, slots: usize) {
        (self.count, self.slots) = (0, 0);
        self.sizes.clear();
        self.inputs.clear();
        self.changes.iter_mut().for_each(Vec::clear);
        self.edges.resize(slots + 1, 0);
    }

    pub(super) fn run_length(&self) -> usize {
        self.edges.len() - 1
    }

    /// Adds `count` entries, and returns them followed by some slack.
    #[inline(always)]
    pub(super) fn extend(&mut self, count: usize) -> &mut [u16] {
        let start = self.count;
        self.count += count;
        if self.count + Self::SLACK > self.ports.len() {
            self.ports.resize(2 * (self.count + Self::SLACK), 0);
        }
        &mut self.ports[start..self.count + Self::SLACK]
    }

    /// Takes back the last `count` entries.
    #[inline(always)]
    pub(super) fn retract(&mut self, count: usize) {
        self.count -= count;
    }

    /// Gives the next entries their sizes.
    #[inline(always)]
    pub(super) fn add_sizes(&mut self, sizes: impl Iterator<Item = u64>) {
        self.sizes.extend(sizes.map(|size| size.min(Batch::MOST_CELLS.into()) as u32));
    }

    /// Gives the next entries their inputs, if inputs are named.
    #[inline(always)]
    pub(super) fn name(&mut self, inputs: impl Iterator<Item = u16>) {
        if self.naming.is_some() {
            self.inputs.extend(inputs);
        }
    }

    /// Gives the entries of each slot a uniform choice of inputs, if inputs are named.
    pub(super) fn name_at_random(&mut self, names: Option<&mut Names>) {
        if let (Some(names), Some(rng)) = (names, &mut self.naming) {
            for edges in self.edges.windows(2) {
                self.inputs.extend_from_slice(names.any(edges[1] - edges[0], rng));
            }
        }
    }

    /// Runs `emit` for each slot.
    #[inline(always)]
    pub(super) fn slot_by_slot(&mut self, mut emit: impl FnMut(&mut Self)) {
        for _ in 0..self.run_length() {
            emit(self);
            self.slots += 1;
            self.edges[self.slots] = self.count;
        }
    }

    /// As `slot_by_slot`, for an `emit` that is given the next slot's number, and lists how that
    /// slot will differ.
    #[inline(always)]
    pub(super) fn with_changes(&mut self, mut emit: impl FnMut(&mut Self, u16, &mut Vec<Change>)) {
        let mut changes = self.changes.take().unwrap_or_default();
        self.slot_by_slot(|arrivals| emit(arrivals, arrivals.slots as u16 + 1, &mut changes));
        self.changes = Some(changes);
    }

    /// Adds slots that have `cells()` cells each. Returns the cells of all slots so far, whose
    /// destinations are still to be added by `extend`.
    #[inline(always)]
    pub(super) fn count_slots(&mut self, slots: usize, mut cells: impl FnMut() -> usize) -> usize {
        let mut total = self.edges[self.slots];
        self.slots += slots;
        for edge in &mut self.edges[self.slots + 1 - slots..=self.slots] {
            total += cells();
            *edge = total;
        }
        total
    }

    /// How each slot differs from the one before, if that is known and is the shorter list. The
    /// last entries may be for the slot after these.
    pub(crate) fn few_changes(&self) -> Option<&[Change]> {
        self.changes.as_deref().filter(|changes| changes.len() < self.count)
    }

    /// The destinations of all slots.
    pub(crate) fn ports(&self) -> &[u16] {
        &self.ports[..self.count]
    }

    #[inline(always)]
    pub(crate) fn ports_in(&self, slot: usize) -> &[u16] {
        &self.ports[self.edges[slot]..self.edges[slot + 1]]
    }

    /// `None` if all are single cells.
    #[inline(always)]
    pub(crate) fn sizes_in(&self, slot: usize) -> Option<&[u32]> {
        (!self.sizes.is_empty()).then(|| &self.sizes[self.edges[slot]..self.edges[slot + 1]])
    }

    /// The destinations of `slot` and all later ones.
    pub(super) fn ports_from(&self, slot: usize) -> &[u16] {
        &self.ports()[self.edges.get(slot).copied().unwrap_or(self.count)..]
    }

    /// The cells and batches of `slot` and all later ones.
    pub(super) fn offered_from(&self, slot: usize) -> Offered {
        let batches = self.ports_from(slot).len();
        let sizes = self.sizes.iter().rev().take(batches).copied().map(u64::from);
        Offered {
            cells: if self.sizes.is_empty() { batches as u64 } else { sizes.sum() },
            batches: batches as u64,
        }
    }

    /// Writes the batches of all slots to the start of `batches`.
    #[inline(always)]
    pub(super) fn list(&self, batches: &mut [Batch]) {
        let cell = self.cell.with_port(0);
        batches.iter_mut().zip(self.ports()).for_each(|(batch, &port)| *batch = cell.with_port(port));
        batches.iter_mut().zip(&self.sizes).for_each(|(batch, &size)| *batch = batch.with_size(size));
        for (batch, &input) in batches.iter_mut().zip(&self.inputs) {
            *batch = batch.with_input(cell.input() as u16 + input);
        }
    }
}

/// What a group has brought.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Offered {
    pub(crate) cells: u64,
    pub(crate) batches: u64,
}
