//! A group's arrivals over a few slots, in a compact form; and single batches.

/// Cells that arrive together for one port. A single cell is a batch of one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::sim) struct Batch {
    /// When its cells entered the switch, or the network.
    pub(in crate::sim) born: f64,
    pub(in crate::sim) size: u32,
    /// Its group of inputs, its input in a trace, or its circuit.
    pub(in crate::sim) origin: u32,
    pub(in crate::sim) port: u16,
    /// Its place on its circuit's path.
    pub(in crate::sim) hop: u16,
    pub(in crate::sim) class: u8,
}

impl Batch {
    pub(in crate::sim) fn cell(port: u16, origin: u32, class: u8, born: f64) -> Self {
        Self { born, size: 1, origin, port, hop: 0, class }
    }
}

/// From `slot` on, each slot has `cells` more cells for `port`: a burst has begun, or ended.
#[derive(Clone, Copy, Debug)]
pub(in crate::sim) struct Change {
    pub(in crate::sim) slot: u16,
    pub(in crate::sim) port: u16,
    pub(in crate::sim) cells: i32,
}

/// The destinations of one group's batches over a run of slots, as one list.
#[derive(Clone, Debug, Default)]
pub(in crate::sim) struct Arrivals {
    /// Longer than `count`, so that destinations can be written a whole random word at a time.
    ports: Vec<u16>,
    /// Kept only by sources that send batches.
    sizes: Vec<u32>,
    count: usize,
    /// Slot `s` has the entries from `edges[s]` up to `edges[s + 1]`.
    edges: Vec<usize>,
    /// Slots made so far.
    slots: usize,
    /// Kept only by sources whose slots are mostly like the one before.
    changes: Option<Vec<Change>>,
}

impl Arrivals {
    const SLACK: usize = 16;

    /// Makes ready for a run of `slots` slots.
    pub(super) fn clear(&mut self, slots: usize) {
        (self.count, self.slots) = (0, 0);
        self.sizes.clear();
        self.changes.iter_mut().for_each(Vec::clear);
        self.edges.resize(slots + 1, 0);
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

    pub(super) fn push_cell(&mut self, port: u16) {
        self.extend(1)[0] = port;
    }

    pub(super) fn push_batch(&mut self, port: u16, size: u64) {
        self.push_cell(port);
        self.sizes.push(size.min(1 << 30) as u32);
    }

    /// Runs `emit` for each of `slots` slots.
    #[inline(always)]
    pub(super) fn slot_by_slot(&mut self, slots: usize, mut emit: impl FnMut(&mut Self)) {
        for _ in 0..slots {
            emit(self);
            self.slots += 1;
            self.edges[self.slots] = self.count;
        }
    }

    /// As `slot_by_slot`, for an `emit` that is given the next slot's number, and lists how that
    /// slot will differ.
    #[inline(always)]
    pub(super) fn with_changes(
        &mut self,
        slots: usize,
        mut emit: impl FnMut(&mut Self, u16, &mut Vec<Change>),
    ) {
        let mut changes = self.changes.take().unwrap_or_default();
        self.slot_by_slot(slots, |arrivals| emit(arrivals, arrivals.slots as u16 + 1, &mut changes));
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

    pub(in crate::sim) fn edges(&self) -> &[usize] {
        &self.edges
    }

    /// How each slot differs from the one before, if that is known and is the shorter list. The
    /// last entries may be for the slot after these.
    pub(in crate::sim) fn few_changes(&self) -> Option<&[Change]> {
        self.changes.as_deref().filter(|changes| changes.len() < self.count)
    }

    /// The destinations of all slots.
    pub(in crate::sim) fn ports(&self) -> &[u16] {
        &self.ports[..self.count]
    }

    #[inline(always)]
    pub(in crate::sim) fn ports_in(&self, slot: usize) -> &[u16] {
        &self.ports[self.edges[slot]..self.edges[slot + 1]]
    }

    /// The destination and size of each batch in `slot`.
    #[inline(always)]
    pub(super) fn batches_in(&self, slot: usize) -> impl Iterator<Item = (u16, u32)> + '_ {
        (self.edges[slot]..self.edges[slot + 1])
            .map(|entry| (self.ports[entry], self.sizes.get(entry).copied().unwrap_or(1)))
    }
}
