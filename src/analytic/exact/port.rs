//! The state of one output port, at a slot boundary or within a slot.

use crate::scenario::GGeo;

/// How many on-off and incast groups a port keeps count of.
pub(super) const AIMED_STREAMS: usize = 4;
/// How many of a port's queues may get cells, and how long each of several may grow within a slot.
pub(super) const MOST_QUEUES: usize = 8;
pub(super) const LONGEST_CLASS_QUEUE: u32 = u16::MAX as u32;

/// Ports that nothing tells apart.
pub(super) struct PortKind {
    /// The number of the first such port.
    pub(super) first: usize,
    pub(super) ports: u32,
    pub(super) server: Server,
    /// Those that get cells, by rising class.
    pub(super) queues: Vec<QueueKind>,
    /// Several queues take turns in the order of [`Port::active`].
    pub(super) has_active_list: bool,
}

pub(super) struct QueueKind {
    /// 0 if it takes every class.
    pub(super) class: usize,
    /// The priorities of the cells that it can hold, rising. Only a port's sole queue has several, and
    /// their order is then in the state.
    pub(super) priorities: Vec<u32>,
    /// The cells that it may send in one turn, if queues take turns.
    pub(super) turn_length: Option<u32>,
    /// Its place among the classes that go before those that take turns.
    pub(super) precedence: Option<usize>,
}

impl PortKind {
    /// Where the cells of `class` wait, if it gets any.
    pub(super) fn queue_of(&self, class: usize) -> usize {
        self.queues.iter().rposition(|queue| queue.class <= class).unwrap_or(0)
    }

    /// A queue too long for its labels to fit has billions of orders, and is refused for that.
    fn label_bits(&self) -> u32 {
        self.queues.first().map_or(0, |queue| queue.priorities.len().next_power_of_two().trailing_zeros())
    }
}

#[derive(Clone, Copy)]
pub(super) enum Server {
    /// This many cells every slot.
    Unit(u32),
    GGeo(GGeo),
    Exponential(f64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Port {
    pub(super) kind: usize,
    /// Cells that stay past this slot, unless they are pushed out.
    pub(super) held: u32,
    /// Cells that keep their places while they leave, under arrivals-first.
    pub(super) leaving: u32,
    /// The parts of those two that are in each queue after the first, which has the rest.
    pub(super) later_held: LaterQueues,
    pub(super) later_leaving: LaterQueues,
    /// Under round robin: the queue whose turn it is, and the cells that it has sent in that turn.
    pub(super) turn: u8,
    pub(super) sent_in_turn: u32,
    /// If the port keeps one, it stands in the place of `turn`.
    pub(super) active: ActiveList,
    pub(super) gate: Gate,
    /// The batch that is being offered is for this port.
    pub(super) receiving: bool,
    /// On the continuous clock: its only cell is the arrival that is being judged.
    pub(super) just_started: bool,
    /// For each held cell, oldest in the lowest bits, an index into [`QueueKind::priorities`].
    pub(super) labels: u64,
    /// Inputs whose burst is for this port.
    pub(super) bursts: [u16; AIMED_STREAMS],
    /// Cells for this port that are still to be offered in this slot.
    pub(super) aimed: [u16; AIMED_STREAMS],
}

/// A count for each queue but the first, packed so that it is quick to hash and to compare.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct LaterQueues([u64; 2]);

impl LaterQueues {
    fn count(self, queue: usize, total: u32) -> u32 {
        match queue {
            0 if self == Self::default() => total,
            0 => total - (1..MOST_QUEUES).map(|later| self.count(later, total)).sum::<u32>(),
            _ => u32::from((self.0[queue / 4] >> (queue % 4 * 16)) as u16),
        }
    }

    fn plus(mut self, queue: usize, cells: i64) -> Self {
        if queue > 0 {
            self.0[queue / 4] = self.0[queue / 4].wrapping_add_signed(cells << (queue % 4 * 16));
        }
        self
    }
}

/// The queues that hold cells, in the order of their turns. Each is its number plus one in four bits, and the
/// first has the lowest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct ActiveList(u32);

impl ActiveList {
    pub(super) fn first(self) -> usize {
        self.0 as usize % 16 - 1
    }

    pub(super) fn with(self, queue: usize) -> Self {
        Self(self.0 | (queue as u32 + 1) << (u32::BITS - self.0.leading_zeros()).next_multiple_of(4))
    }

    pub(super) fn without(self, queue: usize) -> Self {
        let listed =
            (0..MOST_QUEUES).map_while(|place| ((self.0 >> (4 * place)) as usize % 16).checked_sub(1));
        listed.filter(|&other| other != queue).fold(Self::default(), Self::with)
    }
}

/// The cells of one queue, as [`Port`] has them for all.
#[derive(Clone, Copy)]
pub(super) struct Queue {
    pub(super) held: u32,
    pub(super) leaving: u32,
}

impl Queue {
    /// As a policy sees it.
    pub(super) fn length(self) -> u32 {
        self.held + self.leaving
    }
}

/// What a port can still send in this slot. GGeo service has no memory, so it is drawn cell by cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Gate {
    /// Exactly this many cells.
    Spare(u32),
    /// A first cell with probability sigma, and then as `Running`.
    Fresh,
    /// Each further cell with probability 1 - tau.
    Running,
}

impl Gate {
    pub(super) const SHUT: Self = Self::Spare(0);
}

impl Port {
    pub(super) fn empty(kind: usize) -> Self {
        Self {
            kind,
            held: 0,
            leaving: 0,
            later_held: LaterQueues::default(),
            later_leaving: LaterQueues::default(),
            turn: 0,
            sent_in_turn: 0,
            active: ActiveList::default(),
            gate: Gate::SHUT,
            receiving: false,
            just_started: false,
            labels: 0,
            bursts: [0; AIMED_STREAMS],
            aimed: [0; AIMED_STREAMS],
        }
    }

    /// The cells that take up places.
    pub(super) fn length(&self) -> u32 {
        self.held + self.leaving
    }

    pub(super) fn queue(&self, queue: usize) -> Queue {
        Queue {
            held: self.later_held.count(queue, self.held),
            leaving: self.later_leaving.count(queue, self.leaving),
        }
    }

    pub(super) fn with_cell(self, kind: &PortKind, queue: usize, priority: u32) -> Self {
        let label = kind.queues[queue].priorities.partition_point(|&lower| lower < priority) as u64;
        let joins = kind.has_active_list && self.queue(queue).held == 0;
        Self {
            active: if joins { self.active.with(queue) } else { self.active },
            held: self.held + 1,
            later_held: self.later_held.plus(queue, 1),
            labels: self.labels | label.unbounded_shl(self.held * kind.label_bits()),
            ..self
        }
    }

    /// Removes `count` held cells from `queue`, the first of which has `position` cells ahead of it.
    pub(super) fn without_cells(self, kind: &PortKind, queue: usize, position: u32, count: u32) -> Self {
        let bits = kind.label_bits();
        let ahead = self.labels & !u64::MAX.unbounded_shl(position * bits);
        let behind = self.labels.unbounded_shr((position + count) * bits);
        let leaves = kind.has_active_list && self.queue(queue).held == count;
        Self {
            active: if leaves { self.active.without(queue) } else { self.active },
            sent_in_turn: if leaves && self.active.first() == queue { 0 } else { self.sent_in_turn },
            held: self.held - count,
            later_held: self.later_held.plus(queue, -i64::from(count)),
            labels: ahead | behind.unbounded_shl(position * bits),
            ..self
        }
    }

    pub(super) fn with_leaving(self, queue: usize, count: u32) -> Self {
        let later_leaving = self.later_leaving.plus(queue, count.into());
        Self { leaving: self.leaving + count, later_leaving, ..self }
    }

    pub(super) fn without_leaving(self) -> Self {
        Self { leaving: 0, later_leaving: LaterQueues::default(), ..self }
    }

    pub(super) fn priority_at(&self, kind: &PortKind, queue: usize, position: u32) -> u32 {
        let bits = kind.label_bits();
        let label = self.labels.unbounded_shr(position * bits) & ((1 << bits) - 1);
        kind.queues[queue].priorities[label as usize]
    }
}
