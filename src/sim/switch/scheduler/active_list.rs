//! Deficit round robin with Shreedhar and Varghese's active list, as Linux's `sch_drr` keeps it.

use std::collections::VecDeque;

use super::{FirstBytes, Scheduler};

/// A queue in which a packet waits.
#[derive(Clone, Copy, Debug)]
struct Active {
    queue: usize,
    /// With the quantum of its next or present turn.
    deficit: u64,
}

#[derive(Clone, Debug)]
pub(super) struct ActiveLists {
    /// By queue of a port.
    quanta: Vec<u64>,
    /// The cost of a cell that is no part of a packet.
    cell_cost: u32,
    /// By port. The first has the turn.
    lists: Vec<VecDeque<Active>>,
}

impl ActiveLists {
    pub(super) fn new(quanta: Vec<u64>, cell_cost: u32, ports: usize) -> Self {
        Self { quanta, cell_cost, lists: vec![VecDeque::new(); ports] }
    }
}

impl Scheduler for ActiveLists {
    fn added(&mut self, port: usize, queue: usize, waiting: u64) {
        if waiting >> queue & 1 == 0 {
            self.lists[port].push_back(Active { queue, deficit: self.quanta[queue] });
        }
    }

    fn removed(&mut self, port: usize, queue: usize, is_empty: bool) {
        if is_empty {
            self.lists[port].retain(|active| active.queue != queue);
        }
    }

    fn next(&mut self, port: usize, waiting: u64, bytes: FirstBytes<'_>) -> usize {
        let (list, quanta) = (&mut self.lists[port], &self.quanta);
        let cost = |queue: usize| u64::from(if bytes[queue] > 0 { bytes[queue] } else { self.cell_cost });
        let may_send = |active: &Active| waiting >> active.queue & 1 == 1;
        loop {
            for _ in 0..list.len() {
                let first = &mut list[0];
                if may_send(first) {
                    if let Some(left) = first.deficit.checked_sub(cost(first.queue)) {
                        first.deficit = left;
                        return first.queue;
                    }
                    first.deficit += quanta[first.queue];
                }
                list.rotate_left(1);
            }
            // Quanta may be far smaller than packets, so pass over the rounds in which nothing would be sent.
            let idle_rounds = |&Active { queue, deficit }: &Active| {
                cost(queue).saturating_sub(deficit).div_ceil(quanta[queue])
            };
            let rounds =
                list.iter().filter(|it| may_send(it)).map(idle_rounds).min().expect("a packet waits");
            list.iter_mut()
                .filter(|it| may_send(it))
                .for_each(|active| active.deficit += rounds * quanta[active.queue]);
        }
    }
}
