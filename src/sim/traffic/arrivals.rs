//! The arrivals of one slot, in a compact form and one by one.

use std::ops::Range;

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

/// The destinations of a slot's batches, group by group.
#[derive(Clone, Debug, Default)]
pub(in crate::sim) struct Arrivals {
    /// Longer than `count` by at least `SLACK`, so that whole chunks can be written and read
    /// without a branch on the exact count.
    ports: Vec<u16>,
    /// Set only for sources that send batches.
    sizes: Vec<u32>,
    count: usize,
    /// Where each group's entries end.
    ends: Vec<usize>,
}

impl Arrivals {
    pub(in crate::sim) const SLACK: usize = 16;

    #[inline(always)]
    pub(super) fn clear(&mut self, groups: usize) {
        self.count = 0;
        if self.ends.len() != groups {
            self.ends.resize(groups, 0);
            self.grow(0);
        }
    }

    #[cold]
    fn grow(&mut self, count: usize) {
        self.ports.resize(2 * (count + Self::SLACK), 0);
        self.sizes.resize(self.ports.len(), 0);
    }

    /// Adds `count` entries, and returns them followed by the slack.
    #[inline(always)]
    pub(super) fn extend(&mut self, count: usize) -> &mut [u16] {
        let start = self.count;
        self.count += count;
        if self.count + Self::SLACK > self.ports.len() {
            self.grow(self.count);
        }
        &mut self.ports[start..self.count + Self::SLACK]
    }

    pub(super) fn push_cell(&mut self, port: u16) {
        self.extend(1)[0] = port;
    }

    pub(super) fn push_batch(&mut self, port: u16, size: u64) {
        self.push_cell(port);
        self.sizes[self.count - 1] = size.min(1 << 30) as u32;
    }

    #[inline(always)]
    pub(super) fn end_group(&mut self, group: usize) {
        self.ends[group] = self.count;
    }

    #[inline(always)]
    pub(in crate::sim) fn ports(&self) -> &[u16] {
        &self.ports[..self.count]
    }

    /// The destinations followed by the slack, which holds stale port numbers.
    #[inline(always)]
    pub(in crate::sim) fn padded_ports(&self) -> &[u16] {
        &self.ports[..self.count + Self::SLACK]
    }

    pub(super) fn size(&self, index: usize) -> u32 {
        self.sizes[index]
    }

    /// The entries of each group.
    #[inline(always)]
    pub(in crate::sim) fn groups(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        self.ends.iter().scan(0, |start, &end| Some(std::mem::replace(start, end)..end))
    }

    /// The group of the entry at `index`.
    #[inline(always)]
    pub(in crate::sim) fn group_of(&self, index: usize) -> usize {
        self.ends.partition_point(|&end| end <= index)
    }
}
