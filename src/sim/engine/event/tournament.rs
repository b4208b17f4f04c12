//! The earliest of a fixed set of clocks.

use crate::sim::state::state;

use std::hint::select_unpredictable;

/// The time of a clock that is not set.
pub(super) const NEVER: u64 = u64::MAX;

/// A tree in which each node holds the earlier of its two children. Setting a clock replays its
/// matches up to the root, which unlike a heap takes no branch that depends on the times.
#[derive(Clone)]
pub(super) struct Tournament {
    /// The root is at 1, and the clocks are the second half.
    nodes: Vec<Clock>,
}

#[derive(Clone, Copy)]
struct Clock {
    time: u64,
    index: usize,
}

state!([] Tournament { nodes });

impl Tournament {
    /// Clocks that never ring.
    pub(super) fn new(clocks: usize) -> Self {
        Self { nodes: vec![Clock { time: NEVER, index: 0 }; 2 * clocks.next_power_of_two()] }
    }

    /// The earliest clock's time, and its index.
    #[inline(always)]
    pub(super) fn first(&self) -> (u64, usize) {
        (self.nodes[1].time, self.nodes[1].index)
    }

    #[inline(always)]
    pub(super) fn set(&mut self, index: usize, time: u64) {
        let nodes = &mut self.nodes[..];
        let (mut node, mut time, mut index) = (nodes.len() / 2 + index, time, index);
        while node > 1 {
            nodes[node] = Clock { time, index };
            let rival = nodes[node ^ 1];
            index = select_unpredictable(rival.time < time, rival.index, index);
            time = time.min(rival.time);
            node /= 2;
        }
        nodes[1] = Clock { time, index };
    }
}
