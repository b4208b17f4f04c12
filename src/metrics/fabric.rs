//! What only the results of a fabric have: where ports lead, and what became of the flows.

use serde::{Deserialize, Serialize};

/// A host or a switch of a fabric.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Node {
    /// 0 for a host, and `t + 1` for a switch of tier `t`. The outputs of a banyan come after its last stage.
    pub level: usize,
    /// Its number there, from 0.
    pub index: usize,
}

/// One direction of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Link {
    /// The owner of the port.
    pub from: Node,
    /// Where it sends to.
    pub to: Node,
}

/// The flows that started in the measured time of all replications: `started = completed + damaged + unfinished`.
/// Endless flows are not among them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FlowCounts {
    /// All of them.
    pub started: u64,
    /// Every byte arrived. Completion times and slowdowns are those of these flows.
    pub completed: u64,
    /// They lost a packet, which a sender at line rate does not send again.
    pub damaged: u64,
    /// They were still under way when their replication ended.
    pub unfinished: u64,
}

impl FlowCounts {
    pub(crate) fn add(&mut self, other: Self) {
        self.started += other.started;
        self.completed += other.completed;
        self.damaged += other.damaged;
        self.unfinished += other.unfinished;
    }
}
