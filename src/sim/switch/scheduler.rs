//! Which of a port's queues sends next.

mod active_list;

use std::hint::select_unpredictable;

use crate::scenario::{Scheduler, Switch, TurnOrder};
use active_list::ActiveLists;

/// The scheduler of every port.
#[derive(Clone, Debug)]
pub(super) enum Schedulers {
    /// Strict priority; and first in, first out, which has one queue.
    Lowest,
    RoundRobin(RoundRobin),
    ActiveLists(ActiveLists),
}

/// Deficit round robin in a fixed cycle. Weighted round robin is the case in which every packet costs 1.
#[derive(Clone, Debug)]
pub(super) struct RoundRobin {
    /// By queue of a port.
    quanta: Vec<u64>,
    /// The cost of a cell that is no part of a packet, if packets cost their bytes.
    cell_cost: Option<u32>,
    /// A queue forfeits its deficit as its last packet starts, and not when it is next found empty.
    forfeits_at_once: bool,
    /// By port: the queue whose turn it is.
    turns: Vec<u8>,
    /// By port, then queue.
    deficits: Vec<u64>,
}

impl Schedulers {
    pub(super) fn new(switch: &Switch) -> Self {
        let quanta = Vec::from_iter((0..switch.queues).map(|queue| switch.scheduler.weight(queue)));
        let cell_cost = match switch.scheduler {
            Scheduler::Fifo | Scheduler::StrictPriority => return Self::Lowest,
            Scheduler::WeightedRoundRobin { .. } => None,
            Scheduler::DeficitRoundRobin { cell_cost, order: TurnOrder::FixedCycle, .. } => Some(cell_cost),
            Scheduler::DeficitRoundRobin { cell_cost, order: TurnOrder::ActiveList, .. } => {
                return Self::ActiveLists(ActiveLists::new(quanta, cell_cost, switch.ports));
            }
        };
        let mut deficits = vec![0; switch.ports * switch.queues];
        deficits.iter_mut().step_by(switch.queues).for_each(|first| *first = quanta[0]);
        let forfeits_at_once = cell_cost.is_some() && switch.carries_packets();
        Self::RoundRobin(RoundRobin {
            quanta,
            cell_cost,
            forfeits_at_once,
            turns: vec![0; switch.ports],
            deficits,
        })
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        match (self, other) {
            (Self::RoundRobin(own), Self::RoundRobin(other)) => {
                own.turns.copy_from_slice(&other.turns);
                own.deficits.copy_from_slice(&other.deficits);
            }
            (Self::ActiveLists(own), Self::ActiveLists(other)) => own.copy_from(other),
            (Self::Lowest | Self::RoundRobin(_) | Self::ActiveLists(_), _) => {}
        }
    }

    /// A packet is added to this queue of `port`. `waiting` has a bit for each queue that held one before.
    #[inline(always)]
    pub(super) fn added_to(&mut self, port: usize, queue: usize, waiting: u64) {
        if let Self::ActiveLists(lists) = self
            && waiting >> queue & 1 == 0
        {
            lists.join(port, queue);
        }
    }

    /// The queue of `port` that sends next, among those whose bit is set in `waiting`; one is. `bytes`
    /// gives the size of a queue's first packet, unless that is a lone cell.
    #[inline(always)]
    pub(super) fn next(&mut self, port: usize, waiting: u64, bytes: impl Fn(usize) -> Option<u32>) -> usize {
        match self {
            Self::Lowest => waiting.trailing_zeros() as usize,
            Self::RoundRobin(round_robin) => round_robin.next(port, waiting, bytes),
            Self::ActiveLists(lists) => lists.next(port, bytes),
        }
    }

    /// `port` sends its only packet, of `queue`.
    #[inline(always)]
    pub(super) fn pass(&mut self, port: usize, queue: usize, bytes: Option<u32>) {
        match self {
            Self::Lowest | Self::ActiveLists(_) => {}
            Self::RoundRobin(RoundRobin { quanta, forfeits_at_once: true, turns, deficits, .. }) => {
                // No other queue has a deficit, but for the very first turn.
                (turns[port], deficits[port * quanta.len()]) = (queue as u8, 0);
            }
            Self::RoundRobin(round_robin) => _ = round_robin.next(port, 1 << queue, |_| bytes),
        }
    }

    /// A packet was taken from this queue of `port`, which now `is_empty` or not.
    #[inline(always)]
    pub(super) fn taken_from(&mut self, port: usize, queue: usize, is_empty: bool) {
        match self {
            Self::RoundRobin(RoundRobin { quanta, forfeits_at_once, turns, deficits, .. }) => {
                let forfeits = is_empty & (*forfeits_at_once | (usize::from(turns[port]) != queue));
                let deficit = &mut deficits[port * quanta.len() + queue];
                *deficit = select_unpredictable(forfeits, 0, *deficit);
            }
            Self::ActiveLists(lists) if is_empty => lists.leave(port, queue),
            Self::Lowest | Self::ActiveLists(_) => {}
        }
    }
}

impl RoundRobin {
    /// Whether a turn goes on is a toss-up, so nothing branches on that.
    #[inline(always)]
    fn next(&mut self, port: usize, waiting: u64, bytes: impl Fn(usize) -> Option<u32>) -> usize {
        let Self { quanta, cell_cost, turns, deficits, .. } = self;
        let deficits = &mut deficits[port * quanta.len()..][..quanta.len()];
        let cost = |queue| cell_cost.map_or(1, |cell| u64::from(bytes(queue).unwrap_or(cell)));
        let (mut queue, mut visits) = (usize::from(turns[port]), 0);
        loop {
            let (holds, later) = (waiting >> queue & 1 == 1, waiting & (!1 << queue));
            let following = select_unpredictable(later == 0, waiting, later).trailing_zeros() as usize;
            deficits[queue] = select_unpredictable(holds, deficits[queue], 0);
            let goes_on = deficits[queue] >= cost(select_unpredictable(holds, queue, following));
            queue = select_unpredictable(goes_on, queue, following);
            deficits[queue] += select_unpredictable(goes_on, 0, quanta[queue]);
            if let Some(left) = deficits[queue].checked_sub(cost(queue)) {
                (deficits[queue], turns[port]) = (left, queue as u8);
                return queue;
            }
            visits += 1;
            if visits == quanta.len() {
                // Quanta far smaller than packets: pass over the rounds in which nothing would be sent.
                let queues = || (0..quanta.len()).filter(|queue| waiting >> queue & 1 == 1);
                let rounds = queues().map(|queue| (cost(queue) - deficits[queue] - 1) / quanta[queue]).min();
                queues().for_each(|queue| deficits[queue] += rounds.unwrap_or(0) * quanta[queue]);
            }
        }
    }
}
