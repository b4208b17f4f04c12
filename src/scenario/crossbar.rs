//! A crossbar: cells wait at the inputs, and a matching decides which of them cross.

use super::limits;

/// What an input-queued switch has beside its ports and the `buffer` of each input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Crossbar {
    pub(crate) inputs: usize,
    pub(crate) matching: MatchingRule,
    /// Matchings in a slot.
    pub(crate) speedup: u32,
    /// Places at each output, with that of the cell that is about to be sent; unlimited if absent.
    pub(crate) output_buffer: Option<u32>,
    /// A full output takes part in no matching. Otherwise it drops the cells that cross to it.
    pub(crate) backpressure: bool,
}

/// How inputs are paired with outputs. Under all but `HeadOfLine`, an input has a queue for each output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MatchingRule {
    /// One FIFO an input. Each output picks uniformly among the head cells that want it.
    HeadOfLine,
    /// Parallel iterative matching: uniform grants and accepts.
    Pim { iterations: u32 },
    /// Grants and accepts by round robin.
    Islip { iterations: u32 },
    /// The most cells in the matched queues. A uniform fraction of a cell for each settles ties.
    MaximumWeight,
}

impl MatchingRule {
    /// The scenario's name for this matching.
    pub(crate) fn kind(self) -> &'static str {
        match self {
            Self::HeadOfLine => "head-of-line",
            Self::Pim { .. } => "pim",
            Self::Islip { .. } => "islip",
            Self::MaximumWeight => "maximum-weight",
        }
    }

    pub(crate) fn has_virtual_output_queues(self) -> bool {
        match self {
            Self::HeadOfLine => false,
            Self::Pim { .. } | Self::Islip { .. } | Self::MaximumWeight => true,
        }
    }
}

impl Crossbar {
    /// The places at each of so many outputs. Those that are unlimited have the most that any buffer may.
    pub(crate) fn output_places(&self, ports: usize) -> u32 {
        self.output_buffer.unwrap_or(limits::buffer_of_each(ports as u64) as u32)
    }

    /// Whether an output can be full when a cell is ready for it.
    pub(crate) fn outputs_fill(&self) -> bool {
        self.speedup > 1 && self.output_buffer.is_some()
    }

    /// Whether cells that were admitted can be lost.
    pub(crate) fn drops_at_outputs(&self) -> bool {
        self.outputs_fill() && !self.backpressure
    }

    /// The queues at each input.
    pub(crate) fn queues(&self, ports: usize) -> usize {
        if self.matching.has_virtual_output_queues() { ports } else { 1 }
    }
}
