//! What queues by class add to a chain: the ways to fill them, up to symmetry, and slow modes.
//!
//! Ways are counted by the places that they borrow from the pool, as the coefficients of polynomials.

use super::multisets;
use crate::analytic::exact::policy::{Bounds, Rule};
use crate::analytic::exact::pool::{Pool, Sender, Unit};
use crate::analytic::exact::port::PortKind;
use crate::numeric::{add_scaled, convolve};
use crate::scenario::Scheduler;

/// More places are counted in coarser units.
const FINEST_TOTAL: f64 = 128.0;
/// With cells at more ports than this, a chain is too large whatever the rest add.
const MOST_BUSY_PORTS: usize = 32;

/// With `surplus` cells more than fit.
pub(super) fn count(pool: &Pool<'_>, surplus: f64) -> f64 {
    let switch = pool.switch;
    let ports: f64 = pool.kinds.iter().map(|kind| f64::from(kind.ports)).sum();
    let queues: f64 = pool.kinds.iter().map(|kind| f64::from(kind.ports) * kind.queues.len() as f64).sum();
    let reserved = f64::from(switch.reserved);
    let shared = f64::from(switch.buffer) - reserved * ports * switch.queues as f64;
    let classes = Vec::from_iter(pool.streams.iter().map(|stream| stream.class));
    let total = borrowed(pool, &classes, queues, shared) + surplus;
    let outgrows = if switch.policy.pushes_out() { surplus } else { 0.0 };
    let unit = (total / FINEST_TOTAL).max(1.0);
    let terms = (total / unit) as usize + 1;
    let times =
        |first: &[f64], second: &[f64]| Vec::from_iter(convolve(first, second).into_iter().take(terms));
    let mut ways = vec![1.0];
    for (index, kind) in pool.kinds.iter().enumerate() {
        let mut of_port = vec![scheduler_states(kind)];
        for queue in &kind.queues {
            let longest = (reserved + borrowed(pool, &[queue.class], 1.0, shared) + outgrows)
                .min(switch.queue_limit.map_or(f64::INFINITY, f64::from))
                .min(never_waiting(pool, index, queue.class).unwrap_or(f64::INFINITY));
            let mut of_queue = vec![unit; ((longest - reserved).max(0.0) / unit).round() as usize + 1];
            of_queue[0] = longest.min(reserved) + (1.0 + unit) / 2.0;
            of_queue.truncate(terms);
            of_port = times(&of_port, &of_queue);
        }
        ways = times(&ways, &among_alike_ports(&of_port, kind.ports as usize, terms));
        if !(..1e100).contains(&ways.iter().sum::<f64>()) {
            return 1e300;
        }
    }
    ways.iter().sum()
}

/// The most of the `shared` places that the policy lets so many queues of these classes take.
fn borrowed(pool: &Pool<'_>, classes: &[usize], queues: f64, shared: f64) -> f64 {
    let buffer = f64::from(pool.switch.buffer);
    let limit = pool.switch.queue_limit.map_or(buffer, f64::from);
    let mut bounds = Bounds { queues, longest: buffer, total: buffer };
    if let Rule::Admission(rule) = &pool.rule {
        rule.tighten(&mut bounds, pool.switch, classes);
    }
    (shared * bounds.total / buffer.max(1.0)).ceil().min(limit * queues)
}

/// The least share of a port's time that the other queues are sure to leave to one. A queue that is starved
/// keeps its cells for so long that slot-by-slot iteration would seem to have settled when it has not.
pub(super) fn least_share(pool: &Pool<'_>) -> f64 {
    let of_kind = |(index, kind): (usize, &PortKind)| {
        let [_, .., last] = &kind.queues[..] else { return 1.0 };
        if let Some(shortest) = kind.queues.iter().filter_map(|queue| queue.turn_length).min() {
            return f64::from(shortest) / round(kind);
        }
        let cells = |sender: &Sender| {
            let stream = &pool.streams[sender.stream];
            let size = match &stream.unit {
                _ if stream.class >= last.class => 0.0,
                Unit::Cell | Unit::Aimed(_) => 1.0,
                Unit::Batch(size) => size.mean(),
            };
            sender.inputs as f64 * sender.process.rate() * stream.shares[index] * size
        };
        1.0 - pool.senders.iter().map(cells).sum::<f64>() / f64::from(pool.switch.wavelengths)
    };
    pool.kinds.iter().enumerate().map(of_kind).fold(1.0, f64::min)
}

/// The most states that a port's scheduler has. An active list may have its queues in any order, and its
/// first may have used up its turn.
fn scheduler_states(kind: &PortKind) -> f64 {
    let queues = kind.queues.len();
    match kind.has_active_list {
        true => (round(kind) + queues as f64) * (1..queues).product::<usize>() as f64,
        false => round(kind),
    }
}

/// The cells that a port sends while each queue has a whole turn.
fn round(kind: &PortKind) -> f64 {
    kind.queues.iter().filter_map(|queue| queue.turn_length).map(f64::from).sum::<f64>().max(1.0)
}

/// The most cells of `class` that a slot brings to a port of a kind, if the next slot is sure to send them.
fn never_waiting(pool: &Pool<'_>, kind: usize, class: usize) -> Option<f64> {
    let is_strict = *pool.switch.scheduler == Scheduler::StrictPriority;
    let (mut own, mut rivals) = (0.0, 0.0);
    for sender in &pool.senders {
        let stream = &pool.streams[sender.stream];
        let size = match &stream.unit {
            _ if stream.shares[kind] == 0.0 || (is_strict && stream.class > class) => continue,
            Unit::Cell | Unit::Aimed(_) => 1,
            Unit::Batch(size) => size.max()?,
        };
        *(if stream.class == class { &mut own } else { &mut rivals }) += sender.inputs as f64 * size as f64;
    }
    (own + rivals <= pool.switch.wavelengths.into()).then_some(own)
}

/// The multisets of so many `ports`' states, by Pólya's recurrence, to so many `terms`.
fn among_alike_ports(of_port: &[f64], ports: usize, terms: usize) -> Vec<f64> {
    let busy = ports.min(MOST_BUSY_PORTS);
    let mut by_ports = vec![vec![1.0]];
    for count in 1..=busy {
        let mut ways = vec![0.0; terms];
        for alike in 1..=count {
            for (shift, &states) in (0..terms).step_by(alike).zip(of_port) {
                let rest = &by_ports[count - alike];
                let rest = &rest[..rest.len().min(terms - shift)];
                add_scaled(&mut ways[shift..][..rest.len()], states / count as f64, rest);
            }
        }
        by_ports.push(ways);
    }
    // The other ports borrow nothing, but they too have states.
    let idle = |ports| multisets(ports, of_port[0].round().min(1e4) as usize);
    let more = if busy < ports { idle(ports) / idle(busy) } else { 1.0 };
    by_ports[busy].iter().map(|ways| ways * more).collect()
}
