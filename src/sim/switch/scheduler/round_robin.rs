//! Deficit round robin in a fixed cycle. Weighted round robin is the case in which every packet costs 1.

use std::hint::select_unpredictable;

use super::{FirstBytes, Scheduler};
use crate::scenario::Switch;

#[derive(Clone, Debug)]
pub(in crate::sim::switch) struct RoundRobin {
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

impl RoundRobin {
    pub(super) fn new(quanta: Vec<u64>, cell_cost: Option<u32>, switch: &Switch) -> Self {
        let mut deficits = vec![0; switch.ports * switch.queues];
        deficits.iter_mut().step_by(switch.queues).for_each(|first| *first = quanta[0]);
        let forfeits_at_once = cell_cost.is_some() && switch.carries_packets();
        Self { quanta, cell_cost, forfeits_at_once, turns: vec![0; switch.ports], deficits }
    }
}

impl Scheduler for RoundRobin {
    #[inline(always)]
    fn removed(&mut self, port: usize, queue: usize, is_empty: bool) {
        let forfeits = is_empty & (self.forfeits_at_once | (usize::from(self.turns[port]) != queue));
        let deficit = &mut self.deficits[port * self.quanta.len() + queue];
        *deficit = select_unpredictable(forfeits, 0, *deficit);
    }

    #[inline(always)]
    fn pass(&mut self, port: usize, queue: usize, bytes: FirstBytes<'_>) {
        if self.forfeits_at_once {
            // No other queue has a deficit, but for the very first turn.
            (self.turns[port], self.deficits[port * self.quanta.len()]) = (queue as u8, 0);
        } else {
            self.next(port, 1 << queue, bytes);
        }
    }

    /// Whether a turn goes on is a toss-up, so nothing branches on that.
    #[inline]
    fn next(&mut self, port: usize, waiting: u64, bytes: FirstBytes<'_>) -> usize {
        let Self { quanta, cell_cost, turns, deficits, .. } = self;
        let deficits = &mut deficits[port * quanta.len()..][..quanta.len()];
        let cost = |queue: usize| {
            cell_cost.map_or(1, |cell| u64::from(if bytes[queue] > 0 { bytes[queue] } else { cell }))
        };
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
