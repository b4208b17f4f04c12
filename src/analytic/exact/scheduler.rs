//! Which of a port's queues sends next. It shares nothing with the simulator's schedulers.

use super::port::{Port, PortKind};
use crate::analytic::NotApplicable;
use crate::scenario::Scheduler;

/// The cells that `class` may send in one turn; none if the classes take no turns.
pub(super) fn turn_length(scheduler: &Scheduler, class: usize) -> Result<Option<u32>, NotApplicable> {
    match scheduler {
        Scheduler::Fifo | Scheduler::StrictPriority => Ok(None),
        Scheduler::WeightedRoundRobin { weights } => Ok(Some(weights[class])),
        // No deficit is then left over from a turn.
        Scheduler::DeficitRoundRobin { quanta, cell_cost } => {
            let (quantum, cell) = (quanta[class], u64::from(*cell_cost));
            NotApplicable::unless(
                quantum.is_multiple_of(cell),
                "it needs each quantum of deficit-round-robin to be a whole number of cells",
            )?;
            Ok(Some((quantum / cell) as u32))
        }
    }
}

/// The queue that sends the port's next cell, and the port with that cell counted against its turn. Some
/// queue holds a cell.
pub(super) fn choose(kind: &PortKind, port: Port) -> (usize, Port) {
    let (queues, first) = (kind.queues.len(), usize::from(port.turn));
    let mut in_order = (first..queues).chain(0..first);
    let queue = in_order.find(|&queue| port.queue(queue).held > 0).expect("a cell is held");
    // Without turns, the search always begins at the lowest class.
    let Some(length) = kind.queues[queue].turn_length else { return (queue, port) };
    let sent = if queue == first { port.sent_in_turn + 1 } else { 1 };
    // A turn that is used up is the same state as the next one, unused.
    let (turn, sent_in_turn) = if sent == length { ((queue + 1) % queues, 0) } else { (queue, sent) };
    (queue, Port { turn: turn as u8, sent_in_turn, ..port })
}
