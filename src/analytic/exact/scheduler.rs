//! Which of a port's queues sends next. It shares nothing with the simulator's schedulers.

use super::port::{Port, PortKind};
use crate::analytic::NotApplicable;
use crate::scenario::{Scheduler, TurnOrder};

/// The cells that `class` may send in one turn; none if the classes take no turns.
pub(super) fn turn_length(scheduler: &Scheduler, class: usize) -> Result<Option<u32>, NotApplicable> {
    match scheduler {
        Scheduler::Fifo | Scheduler::StrictPriority => Ok(None),
        Scheduler::WeightedRoundRobin { weights, strict: _ } => Ok(Some(weights[class])),
        // No deficit is then left over from a turn.
        Scheduler::DeficitRoundRobin { quanta, cell_cost, order, strict } => {
            NotApplicable::unless(
                strict.is_empty() || *order == TurnOrder::FixedCycle,
                "it does not cover `strict` classes above an active list",
            )?;
            let (quantum, cell) = (quanta[class], u64::from(*cell_cost));
            NotApplicable::unless(
                quantum.is_multiple_of(cell),
                "it needs each quantum of deficit-round-robin to be a whole number of cells",
            )?;
            Ok(Some((quantum / cell) as u32))
        }
    }
}

pub(super) fn has_active_list(scheduler: &Scheduler) -> bool {
    matches!(scheduler, Scheduler::DeficitRoundRobin { order: TurnOrder::ActiveList, .. })
}

/// The queue that sends the port's next cell, and the port with that cell counted against its turn. Some
/// queue holds a cell.
pub(super) fn choose(kind: &PortKind, port: Port) -> (usize, Port) {
    let waiting = kind.queues.iter().enumerate().filter(|&(queue, _)| port.queue(queue).held > 0);
    if let Some((_, queue)) = waiting.filter_map(|(queue, kind)| Some((kind.precedence?, queue))).min() {
        return (queue, port);
    }
    if kind.has_active_list {
        return first_listed(kind, port);
    }
    let (queues, first) = (kind.queues.len(), usize::from(port.turn));
    let mut in_order = (first..queues).chain(0..first);
    let queue = in_order.find(|&queue| port.queue(queue).held > 0).expect("a cell is held");
    // A queue that has no rival takes no turns.
    let Some(length) = kind.queues[queue].turn_length else { return (queue, port) };
    let sent = if queue == first { port.sent_in_turn + 1 } else { 1 };
    // A turn that is used up is the same state as the next one, unused.
    let (turn, sent_in_turn) = if sent == length { ((queue + 1) % queues, 0) } else { (queue, sent) };
    (queue, Port { turn: turn as u8, sent_in_turn, ..port })
}

/// A queue that has used up its turn goes to the end only now, behind those that have joined since.
fn first_listed(kind: &PortKind, mut port: Port) -> (usize, Port) {
    let first = port.active.first();
    if Some(port.sent_in_turn) == kind.queues[first].turn_length {
        (port.active, port.sent_in_turn) = (port.active.without(first).with(first), 0);
    }
    (port.active.first(), Port { sent_in_turn: port.sent_in_turn + 1, ..port })
}
