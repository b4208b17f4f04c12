//! What a policy must say, and what it is shown.

use std::ops::Range;

use crate::analytic::exact::port::{Port, PortKind};
use crate::analytic::view::Switch;

pub(in crate::analytic::exact) enum Rule<'a> {
    Admission(Box<dyn Admission + 'a>),
    Pushout(Box<dyn Pushout + 'a>),
}

impl<'a> Rule<'a> {
    pub(super) fn admission(rule: impl Admission + 'a) -> Self {
        Self::Admission(Box::new(rule))
    }

    pub(super) fn pushout(rule: impl Pushout + 'a) -> Self {
        Self::Pushout(Box::new(rule))
    }

    /// What judges each cell as it arrives, unless all are admitted.
    pub(in crate::analytic::exact) fn on_arrival(&self) -> Option<&dyn Admission> {
        match self {
            Self::Admission(rule) => Some(&**rule),
            Self::Pushout(rule) => rule.admission(),
        }
    }
}

/// A policy that judges each cell as it arrives. On its own, it never lets the buffer overflow.
pub(in crate::analytic::exact) trait Admission {
    /// Is not asked of a cell that has a reserved place, or meets the queue limit.
    fn admits(&self, switch: &Switch<'_>, offer: Offer<'_>) -> bool;

    /// Lowers `bounds` to what cells of `classes` can reach. Only the estimate of the cost rests on it.
    fn tighten(&self, _bounds: &mut Bounds, _switch: &Switch<'_>, _classes: &[usize]) {}
}

/// A policy that admits more than fits, and at the end of the slot drops cells until the rest fit.
pub(in crate::analytic::exact) trait Pushout {
    /// All that the state remembers of a held cell's class.
    fn priority(&self, class: usize) -> u32;

    /// Adds the cells of `queue` that may be the next to go.
    fn add_victims(&self, queue: &Exposed<'_>, victims: &mut Vec<Victims>);

    /// Whether a queue that outgrows the buffer is sure to be cut back, with no effect on other queues.
    fn sheds_surplus_early(&self) -> bool;

    /// What judges each cell as it arrives, unless all are admitted.
    fn admission(&self) -> Option<&dyn Admission> {
        None
    }
}

/// A cell that asks for a place.
#[derive(Clone, Copy)]
pub(in crate::analytic::exact) struct Offer<'a> {
    pub(in crate::analytic::exact) class: usize,
    /// Of its queue.
    pub(in crate::analytic::exact) length: u32,
    /// Those of its cells that are not in reserved places.
    pub(in crate::analytic::exact) borrowed: u32,
    /// The size of its pool: `B`.
    pub(in crate::analytic::exact) places: u32,
    /// The places of the pool that are taken or reserved: `n`.
    pub(in crate::analytic::exact) claimed: u32,
    pub(in crate::analytic::exact) others: OtherQueues<'a>,
}

/// The queues of a pool, as seen from one of them.
#[derive(Clone, Copy)]
pub(in crate::analytic::exact) struct OtherQueues<'a> {
    pub(in crate::analytic::exact) kinds: &'a [PortKind],
    /// With the number that are in each state. The one queue may have grown since.
    pub(in crate::analytic::exact) ports: &'a [(Port, u32)],
    /// Where its port is among those, and where it is at its port.
    pub(in crate::analytic::exact) index: usize,
    pub(in crate::analytic::exact) queue: usize,
}

impl OtherQueues<'_> {
    /// The class of the one queue; 0 if it takes every class.
    pub(super) fn own_class(&self) -> usize {
        self.kinds[self.ports[self.index].0.kind].queues[self.queue].class
    }

    /// The number of the first port of its kind.
    pub(super) fn own_port(&self) -> usize {
        self.kinds[self.ports[self.index].0.kind].first
    }

    /// The class and the length of each other queue at its port.
    pub(super) fn at_its_port(&self) -> impl Iterator<Item = (usize, u32)> {
        let port = &self.ports[self.index].0;
        let others =
            self.kinds[port.kind].queues.iter().enumerate().filter(|&(queue, _)| queue != self.queue);
        others.map(|(queue, kind)| (kind.class, port.queue(queue).length()))
    }

    /// The same for all queues of each other port, with the number of such ports.
    pub(super) fn at_other_ports(&self) -> impl Iterator<Item = (impl Iterator<Item = (usize, u32)>, u32)> {
        self.ports.iter().enumerate().map(move |(index, (port, count))| {
            let queues = self.kinds[port.kind].queues.iter().enumerate();
            let lengths = queues.map(|(queue, kind)| (kind.class, port.queue(queue).length()));
            (lengths, count - u32::from(index == self.index))
        })
    }
}

/// About the most cells that some queues hold.
pub(in crate::analytic::exact) struct Bounds {
    pub(in crate::analytic::exact) queues: f64,
    pub(in crate::analytic::exact) longest: f64,
    pub(in crate::analytic::exact) total: f64,
}

/// A queue with cells that can be pushed out, at each of the ports that are in one state.
pub(in crate::analytic::exact) struct Exposed<'a> {
    /// Where they are among the pool's.
    pub(in crate::analytic::exact) index: usize,
    pub(in crate::analytic::exact) count: f64,
    pub(in crate::analytic::exact) port: &'a Port,
    pub(in crate::analytic::exact) kind: &'a PortKind,
    pub(in crate::analytic::exact) queue: usize,
    /// Of those cells, from the head of the queue. Never empty, and ends at the tail.
    pub(in crate::analytic::exact) positions: Range<u32>,
    pub(in crate::analytic::exact) switch: &'a Switch<'a>,
    /// As in an [`Offer`].
    pub(in crate::analytic::exact) claimed: u32,
    pub(in crate::analytic::exact) others: OtherQueues<'a>,
}

/// Cells that can be pushed out, all with the same result.
pub(in crate::analytic::exact) struct Victims {
    pub(in crate::analytic::exact) index: usize,
    pub(in crate::analytic::exact) queue: usize,
    pub(in crate::analytic::exact) position: u32,
    /// Those of the lowest rank go first, each in proportion to its weight.
    pub(in crate::analytic::exact) rank: i64,
    pub(in crate::analytic::exact) weight: f64,
}

impl Exposed<'_> {
    pub(super) fn length(&self) -> u32 {
        self.port.queue(self.queue).length()
    }

    /// Those that its cells can have.
    pub(super) fn priorities(&self) -> &[u32] {
        &self.kind.queues[self.queue].priorities
    }

    pub(super) fn priority_at(&self, position: u32) -> u32 {
        self.port.priority_at(self.kind, self.queue, position)
    }

    /// The cell at `position` of each port.
    pub(super) fn at(&self, position: u32, rank: i64) -> Victims {
        Victims { index: self.index, queue: self.queue, position, rank, weight: self.count }
    }

    pub(super) fn tail(&self, rank: i64) -> Victims {
        self.at(self.positions.end - 1, rank)
    }

    /// Every cell, if all have one priority: it then makes no difference which of them goes.
    pub(super) fn all(&self, rank: i64) -> Victims {
        Victims { weight: self.count * self.positions.len() as f64, ..self.tail(rank) }
    }
}
