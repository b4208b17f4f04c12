//! How a port shares its time among its queues.

/// Under all but `Fifo`, a port has a queue for each class. Lists are by class, but for `strict`: the classes
/// that go before a round robin, from the first on.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Scheduler {
    /// One queue a port.
    Fifo,
    /// The lowest-numbered class that waits.
    StrictPriority,
    /// Classes in turn, each for up to its weight in cells or packets.
    WeightedRoundRobin { weights: Vec<u32>, strict: Vec<usize> },
    /// Classes in turn. A turn adds a quantum to the deficit of its class, and what fits in that is sent.
    DeficitRoundRobin {
        /// In bytes, if the switch has a cell size, and else in cells.
        quanta: Vec<u64>,
        /// What a cell that is no part of a packet costs.
        cell_cost: u32,
        order: TurnOrder,
        strict: Vec<usize>,
    },
}

/// Which class has the next turn under deficit round robin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TurnOrder {
    /// The next by number that waits.
    FixedCycle,
    /// The first in a list of those that wait. A class joins its end when it begins to wait, and after a turn.
    ActiveList,
}

impl Scheduler {
    /// The scenario's name for this scheduler.
    pub(crate) fn kind(&self) -> &'static str {
        match self {
            Self::Fifo => "fifo",
            Self::StrictPriority => "strict-priority",
            Self::WeightedRoundRobin { .. } => "weighted-round-robin",
            Self::DeficitRoundRobin { .. } => "deficit-round-robin",
        }
    }

    /// Those of so many `queues` that take no turns, in the order in which they are served.
    pub(crate) fn strict_order(&self, queues: usize) -> Vec<usize> {
        match self {
            Self::Fifo => Vec::new(),
            Self::StrictPriority => (0..queues).collect(),
            Self::WeightedRoundRobin { strict, .. } | Self::DeficitRoundRobin { strict, .. } => {
                strict.clone()
            }
        }
    }

    /// What `queue` has of a busy port, in proportion; without weights, all count alike.
    pub(crate) fn weight(&self, queue: usize) -> u64 {
        match self {
            Self::Fifo | Self::StrictPriority => 1,
            Self::WeightedRoundRobin { weights, .. } => weights[queue].into(),
            Self::DeficitRoundRobin { quanta, .. } => quanta[queue],
        }
    }
}
