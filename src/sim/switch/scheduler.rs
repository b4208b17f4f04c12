//! Which of a port's queues sends next.

mod active_list;
mod round_robin;

use dyn_clone::DynClone;

use crate::scenario::{self, Switch, TurnOrder};
use active_list::ActiveLists;
use round_robin::RoundRobin;

/// The bytes of the first packet of each queue of a port that has one; 0 for a cell on its own.
type FirstBytes<'a> = &'a [u32];

/// The scheduler of every port of a switch. `waiting` has a bit for each queue of the port that has a packet.
/// When the next is chosen, a paused queue has none.
pub(super) trait Scheduler: DynClone + Send {
    /// The queue of `port` that sends next; some packet is waiting.
    fn next(&mut self, port: usize, waiting: u64, bytes: FirstBytes<'_>) -> usize;

    /// A packet is added to `queue`; `waiting` is as it was before.
    fn added(&mut self, _port: usize, _queue: usize, _waiting: u64) {}

    /// A packet has started to leave `queue` or was pushed out, and the queue now `is_empty` or not.
    fn removed(&mut self, _port: usize, _queue: usize, _is_empty: bool) {}

    /// A port at which nothing waits gets a packet, and starts it. A scheduler may have a quicker way.
    fn pass(&mut self, port: usize, queue: usize, bytes: FirstBytes<'_>) {
        self.added(port, queue, 0);
        self.next(port, 1 << queue, bytes);
        self.removed(port, queue, true);
    }
}

dyn_clone::clone_trait_object!(Scheduler);

/// The scheduler of a switch. Round robin is asked so often that its calls are compiled in.
#[derive(Clone)]
pub(super) enum AnyScheduler {
    RoundRobin(RoundRobin),
    Other(Box<dyn Scheduler>),
}

impl AnyScheduler {
    /// `None` where a port has one queue, and so no choice.
    pub(super) fn of(switch: &Switch) -> Option<Self> {
        let quanta = Vec::from_iter((0..switch.queues).map(|queue| switch.scheduler.weight(queue)));
        let turns = match switch.scheduler {
            _ if switch.queues == 1 => return None,
            scenario::Scheduler::Fifo | scenario::Scheduler::StrictPriority => {
                return Some(Self::Other(Box::new(Priority)));
            }
            scenario::Scheduler::WeightedRoundRobin { .. } => {
                Self::RoundRobin(RoundRobin::new(quanta, None, switch))
            }
            scenario::Scheduler::DeficitRoundRobin { cell_cost, order, .. } => match order {
                TurnOrder::FixedCycle => Self::RoundRobin(RoundRobin::new(quanta, Some(cell_cost), switch)),
                TurnOrder::ActiveList => {
                    Self::Other(Box::new(ActiveLists::new(quanta, cell_cost, switch.ports)))
                }
            },
        };
        let order = switch.scheduler.strict_order(switch.queues);
        let strict = order.iter().fold(0, |bits, queue| bits | 1 << queue);
        Some(if strict == 0 { turns } else { Self::Other(Box::new(StrictAbove { order, strict, turns })) })
    }

    #[inline(always)]
    pub(super) fn ask<R>(&mut self, question: impl FnOnce(&mut dyn Scheduler) -> R) -> R {
        match self {
            Self::RoundRobin(scheduler) => question(scheduler),
            Self::Other(scheduler) => question(&mut **scheduler),
        }
    }
}

/// The lowest-numbered queue goes first.
#[derive(Clone)]
struct Priority;

impl Scheduler for Priority {
    fn next(&mut self, _: usize, waiting: u64, _: FirstBytes<'_>) -> usize {
        waiting.trailing_zeros() as usize
    }
}

/// Some queues go first, in their `order`. The others take turns as if those were not there.
#[derive(Clone)]
struct StrictAbove {
    order: Vec<usize>,
    /// A bit for each of them.
    strict: u64,
    turns: AnyScheduler,
}

impl Scheduler for StrictAbove {
    fn next(&mut self, port: usize, waiting: u64, bytes: FirstBytes<'_>) -> usize {
        let first = self.order.iter().copied().find(|queue| waiting >> queue & 1 == 1);
        first.unwrap_or_else(|| self.turns.ask(|it| it.next(port, waiting, bytes)))
    }

    fn added(&mut self, port: usize, queue: usize, waiting: u64) {
        if self.strict >> queue & 1 == 0 {
            self.turns.ask(|it| it.added(port, queue, waiting & !self.strict));
        }
    }

    fn removed(&mut self, port: usize, queue: usize, is_empty: bool) {
        if self.strict >> queue & 1 == 0 {
            self.turns.ask(|it| it.removed(port, queue, is_empty));
        }
    }
}
