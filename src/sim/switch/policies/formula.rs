//! A policy that the scenario writes as formulas, where those are worked out for each cell.

use std::ops::Range;
use std::sync::Arc;

use crate::scenario::{self, Switch, Values, Variable};
use crate::sim::switch::policy::{Family, Offer, Policy, QueueView, SwitchView, Victim};
use crate::sim::switch::pool::{Pool, Ranking};

#[derive(Clone)]
pub(super) struct Formula {
    formula: Arc<scenario::Formula>,
    surveys_queues: bool,
    judges_packets_whole: bool,
    is_shared: bool,
    /// By queue of a port: the pool of its class.
    pools: Arc<[usize]>,
    has_class_pools: bool,
}

impl Formula {
    pub(super) fn new(switch: &Switch, formula: &Arc<scenario::Formula>) -> Self {
        Self {
            formula: Arc::clone(formula),
            surveys_queues: formula.surveys_queues(),
            judges_packets_whole: formula.judges_packets_whole(),
            is_shared: switch.has_one_pool(),
            pools: switch.rooms.iter().map(|room| room.pool).collect(),
            has_class_pools: switch.has_class_pools(),
        }
    }

    /// The busy queues, and the length of the longest, among the others in the pool of the cell that is offered.
    fn others(&self, offer: &Offer, queues: QueueView<'_>) -> (u32, u32) {
        let per_port = self.pools.len();
        let (first, at_port) = (offer.port * per_port, offer.class.min(per_port - 1));
        let all = if self.is_shared { 0..queues.lengths.len() } else { first..first + per_port };
        let of = |range: Range<usize>| match self.has_class_pools {
            true => {
                let in_pool = range.filter(|queue| self.pools[queue % per_port] == self.pools[at_port]);
                survey(in_pool.map(|queue| queues.lengths[queue]))
            }
            false => survey(queues.lengths[range].iter().copied()),
        };
        let (before, after) = (of(all.start..first + at_port), of(first + at_port + 1..all.end));
        (before.0 + after.0, before.1.max(after.1))
    }
}

/// How many of `lengths` are above 0, and the greatest.
fn survey(lengths: impl Iterator<Item = i32>) -> (u32, u32) {
    let (busy, longest) = lengths.fold((0_u32, 0), |(busy, longest), length| {
        (busy.wrapping_add((length > 0).into()), length.max(longest))
    });
    (busy, longest as u32)
}

impl Policy for Formula {
    fn admits(&mut self, offer: &Offer, switch: &mut SwitchView<'_>) -> bool {
        if offer.held >= offer.buffer && !self.formula.pushes_out() {
            return false;
        }
        let mut values = self.formula.values(offer.class);
        let (busy, longest) = if self.surveys_queues { self.others(offer, switch.queues) } else { (0, 0) };
        (values[Variable::Port], values[Variable::Size]) = (offer.port as f64, offer.cells.into());
        values[Variable::Bytes] = offer.bytes.unwrap_or(0).into();
        // A packet is offered as its last cell, but a formula may refuse an earlier one and not that.
        let (found, reserved) = (offer.queue + 1 - offer.cells, values[Variable::Reserved] as u32);
        let lengths =
            if self.judges_packets_whole { found..found + 1 } else { found.max(reserved)..offer.queue + 1 };
        lengths.rev().all(|queue| {
            values[Variable::Queue] = queue.into();
            values[Variable::Taken] = (offer.held - offer.queue.saturating_sub(queue.max(reserved))).into();
            values[Variable::Busy] = (busy + queue.min(1)).into();
            values[Variable::Longest] = longest.max(queue).into();
            self.formula.admits(&values)
        })
    }

    fn victim(&mut self, _: &mut SwitchView<'_>) -> Victim<'_> {
        Victim::Highest(self)
    }

    fn family(&self) -> Family {
        if self.formula.refuses() { Family::General } else { Family::DropsNewest }
    }
}

impl Ranking for Formula {
    fn highest(&self, pool: &Pool<'_>, tied: &mut Vec<u32>) {
        let lengths = pool.lengths[pool.queues.clone()].iter().map(|&length| length as i32);
        let (busy, longest) = if self.surveys_queues { survey(lengths) } else { (0, 0) };
        let (per_port, mut highest) = (self.pools.len(), f64::NEG_INFINITY);
        for (queue, _) in pool.queues.clone().zip(pool.each_exposed()).filter(|(_, exposed)| *exposed > 0) {
            let (port, class) = if per_port > 1 { (queue / per_port, queue % per_port) } else { (queue, 0) };
            let mut values: Values = self.formula.values(class);
            (values[Variable::Port], values[Variable::Queue]) = (port as f64, pool.lengths[queue].into());
            values[Variable::Taken] = values[Variable::Buffer] + f64::from(pool.excess);
            (values[Variable::Busy], values[Variable::Longest]) = (busy.into(), longest.into());
            let rank = self.formula.rank(&values);
            if rank > highest {
                highest = rank;
                tied.clear();
            }
            if rank == highest {
                tied.push(queue as u32);
            }
        }
    }
}
