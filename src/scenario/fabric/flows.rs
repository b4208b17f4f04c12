//! Flows: who sends them to whom, when they start, and how large they are.

use std::sync::Arc;

use super::{FlowSizes, Packaging};
use crate::scenario::Framing;

/// The flows of one class of one traffic table. Each is sent at its host's line rate.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Flows {
    pub(crate) class: usize,
    /// A table whose flows draw their class has an entry for each class. This is the chance of this one.
    pub(crate) class_share: f64,
    /// Of their payload; `None` if they are endless.
    pub(crate) sizes: Option<Arc<FlowSizes>>,
    pub(crate) packaging: Packaging,
    /// The mean of a flow. An endless one counts as one full packet.
    pub(crate) packets: f64,
    pub(crate) starts: Starts,
    pub(crate) blocks: Arc<[Block]>,
    pub(crate) pairing: Pairing,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Starts {
    /// Each sender starts flows as a Poisson process, so that the table fills this share of its wire.
    Poisson { load: f64 },
    /// Each pair starts one flow, uniformly within so many slots.
    Once { jitter: f64 },
}

/// Senders, each of which may send to any of the receivers but itself. Both lists are in order. A receiver that is
/// listed twice counts twice.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Block {
    pub(crate) from: Vec<u16>,
    pub(crate) to: Vec<u16>,
}

/// Which of a block's receivers make a pair with a sender. A Poisson flow draws among its sender's pairs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pairing {
    Each,
    /// One, which is drawn for each flow.
    Any,
    /// One that no other sender has, which is drawn for each replication.
    Permutation,
}

impl Block {
    /// How many receivers `sender` has.
    pub(crate) fn receivers(&self, sender: u16) -> usize {
        self.to.len() - usize::from(self.to.binary_search(&sender).is_ok())
    }
}

impl Flows {
    pub(crate) fn is_round(&self) -> bool {
        matches!(self.starts, Starts::Once { .. }) && self.sizes.is_some()
    }

    /// 0 for Poisson flows.
    pub(crate) fn jitter(&self) -> f64 {
        if let Starts::Once { jitter } = self.starts { jitter } else { 0.0 }
    }

    /// Whether any may start.
    pub(crate) fn sends(&self) -> bool {
        self.class_share > 0.0 && self.starts != Starts::Poisson { load: 0.0 }
    }

    pub(crate) fn is_poisson(&self) -> bool {
        matches!(self.starts, Starts::Poisson { .. })
    }

    /// Each sender, with the flows that it starts if each pair starts one.
    pub(crate) fn senders(&self) -> impl Iterator<Item = (usize, usize)> {
        self.blocks.iter().flat_map(move |block| {
            block.from.iter().map(move |&host| {
                (host.into(), if self.pairing == Pairing::Each { block.receivers(host) } else { 1 })
            })
        })
    }

    /// The mean slots that a flow takes on the fastest wire.
    pub(crate) fn slots(&self, framing: Framing) -> f64 {
        let payload = self.sizes.as_ref().map_or(self.packaging.payload() as f64, |sizes| sizes.mean());
        let added = f64::from(self.packaging.header + framing.overhead);
        (payload + added * self.packets) / f64::from(framing.cell_size)
    }

    /// The same for the flow that a byte finds itself in, which is more likely a large one.
    pub(crate) fn biased_slots(&self, framing: Framing) -> f64 {
        self.slots(framing)
            * self.sizes.as_ref().map_or(1.0, |sizes| sizes.mean_square() / sizes.mean().powi(2))
    }

    /// The bytes of each size of packet that they can have.
    pub(crate) fn packet_sizes(&self) -> Vec<u32> {
        self.sizes.as_ref().map_or(vec![self.packaging.mtu], |sizes| sizes.packet_sizes(self.packaging))
    }
}
