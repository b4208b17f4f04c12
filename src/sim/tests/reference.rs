//! A naive switch that reads like docs/slot.md, and shares no rule with the kernels.
//!
//! It draws nothing. It is told what chance chose in a kernel, checks that the rules allow that, and
//! counts everything cell by cell. Whether chance is fair is for the exact chain to judge.

use std::collections::VecDeque;

use crate::scenario::{
    BatchAdmission, Formula, Policy, QueueRoom, Service, Sharing, Switch, Timing, Values, Variable,
};
use crate::sim::switch::Entry;
use crate::stats::{Flow, SwitchTally};

/// A batch, whose tag tells it from all others.
pub(super) type Arrival = Entry<u64>;

#[derive(Clone, Copy, Debug)]
pub(super) enum Victim {
    /// The newest cell of the batch with this tag.
    OfBatch { port: usize, serial: u64 },
    /// From 1, among the cells that are not leaving.
    AtPlace { port: usize, place: usize },
}

/// What chance chose in one slot.
pub(super) struct Chances {
    /// In the order in which they are offered.
    pub(super) arrivals: Vec<Arrival>,
    /// By port: the cells that GGeo service lets it send.
    pub(super) allowances: Vec<u32>,
    pub(super) victims: Vec<Victim>,
}

#[derive(Clone, Copy)]
struct Cell {
    batch: Arrival,
    arrived: u64,
}

#[derive(Clone, Default)]
struct Port {
    waiting: VecDeque<Cell>,
    /// Cells that were sent and still hold their places.
    leaving: u32,
    /// What it can still send in this slot.
    spare: u32,
    was_busy: bool,
}

pub(super) struct Reference<'a> {
    switch: &'a Switch,
    ports: Vec<Port>,
    now: u64,
    tally: SwitchTally,
    blank: SwitchTally,
    held_at_start: u64,
}

impl<'a> Reference<'a> {
    pub(super) fn new(switch: &'a Switch, blank: SwitchTally) -> Self {
        let ports = vec![Port::default(); switch.ports];
        Self { switch, ports, now: 0, tally: blank.clone(), blank, held_at_start: 0 }
    }

    fn length(&self, port: usize) -> u32 {
        self.ports[port].waiting.len() as u32 + self.ports[port].leaving
    }

    fn pool(&self, port: usize) -> std::ops::Range<usize> {
        if self.switch.sharing == Sharing::Shared { 0..self.switch.ports } else { port..port + 1 }
    }

    fn taken(&self, port: usize) -> u32 {
        self.pool(port).map(|port| self.length(port).max(self.switch.room(0).reserved)).sum()
    }

    fn held(&self) -> u64 {
        self.ports.iter().map(|port| port.waiting.len() as u64).sum()
    }

    fn count(&mut self, batch: Arrival, count: impl Fn(&mut Flow)) {
        count(&mut self.tally.ports[batch.cells.port()].flow);
        self.tally.classes.get_mut(batch.cells.class()).map(count);
    }

    pub(super) fn slot(&mut self, chances: &Chances) {
        self.count_boundary();
        for port in 0..self.switch.ports {
            let unit = self.switch.service == Service::Unit;
            let state = &mut self.ports[port];
            state.was_busy = !state.waiting.is_empty();
            state.spare = if unit { self.switch.wavelengths } else { chances.allowances[port] };
            while self.ports[port].spare > 0
                && let Some(cell) = self.ports[port].waiting.pop_front()
            {
                self.send(cell);
            }
            if unit && self.switch.timing != Timing::ReceiveFirst {
                self.ports[port].spare = 0;
            }
        }
        chances.arrivals.iter().for_each(|&batch| self.offer(batch));
        chances.victims.iter().for_each(|&victim| self.push_out(victim));
        let shared = self.switch.sharing == Sharing::Shared;
        for port in 0..if shared { 1 } else { self.switch.ports } {
            let exposed = self.pool(port).any(|port| !self.exposed(port).is_empty());
            assert!(self.taken(port) <= self.switch.buffer || !exposed, "too much is held");
        }
        self.ports.iter_mut().for_each(|port| port.leaving = 0);
        self.now += 1;
    }

    fn count_boundary(&mut self) {
        self.tally.occupancy.add(self.held() as usize, 1.0);
        for (port, tally) in self.ports.iter().zip(&mut self.tally.ports) {
            tally.queue.add(port.waiting.len(), 1.0);
            tally.flow.held += port.waiting.len() as f64;
            if !self.tally.classes.is_empty() {
                port.waiting.iter().for_each(|cell| self.tally.classes[cell.batch.cells.class()].held += 1.0);
            }
        }
    }

    fn send(&mut self, cell: Cell) {
        let (port, delay) = (&mut self.ports[cell.batch.cells.port()], self.now - cell.arrived);
        port.spare -= 1;
        port.leaving += u32::from(self.switch.timing == Timing::ArrivalsFirst && port.was_busy);
        self.count(cell.batch, |flow| flow.send(delay, 1));
    }

    /// What a formula is told of a queue of length `q`.
    fn values(&self, formula: &Formula, port: usize, class: usize, q: u32, n: u32) -> Values {
        let lengths = || self.pool(port).map(|it| if it == port { q } else { self.length(it) });
        let mut values = formula.values(class);
        (values[Variable::Queue], values[Variable::Taken]) = (q.into(), n.into());
        values[Variable::Port] = port as f64;
        values[Variable::Busy] = lengths().filter(|&length| length > 0).count() as f64;
        values[Variable::Longest] = lengths().max().unwrap().into();
        values
    }

    fn admits(&self, port: usize, class: usize, q: u32, n: u32) -> bool {
        let (buffer, QueueRoom { reserved, limit: queue_limit, .. }) =
            (self.switch.buffer, self.switch.room(0));
        let by_policy = match &self.switch.policy {
            Policy::TailDrop => n < buffer,
            Policy::Harmonic => {
                let mut lengths = Vec::from_iter(
                    self.pool(port).map(|it| if it == port { q + 1 } else { self.length(it) }),
                );
                lengths.sort_unstable_by(|a, b| b.cmp(a));
                let longest = f64::from(buffer) / (1.0 + (lengths.len() as f64).ln());
                let fit = |k: usize| {
                    f64::from(lengths[..k].iter().sum::<u32>())
                        <= longest * (1..=k).map(|i| 1.0 / i as f64).sum::<f64>()
                };
                n < buffer && (1..=lengths.len()).all(fit)
            }
            Policy::PartialSharing { thresholds } => n < thresholds[class],
            Policy::DynamicThreshold { alpha } => {
                f64::from(q) - f64::from(reserved) < alpha[class] * (f64::from(buffer) - f64::from(n))
            }
            Policy::RandomPushout | Policy::LongestQueueDrop | Policy::PriorityPushout { .. } => true,
            Policy::Formula(formula) => {
                (n < buffer || formula.pushes_out())
                    && formula.admits(&self.values(formula, port, class, q, n))
            }
            other => unreachable!("{other:?} has a reference in tests/it"),
        };
        queue_limit.is_none_or(|limit| q < limit) && (q < reserved || by_policy)
    }

    fn offer(&mut self, batch: Arrival) {
        let (port, size) = (batch.cells.port(), batch.cells.size());
        let Port { mut spare, was_busy, .. } = self.ports[port];
        let (mut q, mut n, mut admitted) = (self.length(port), self.taken(port), 0);
        let timing = self.switch.timing;
        while admitted < size
            && ((spare > 0 && timing == Timing::ReceiveFirst) || self.admits(port, batch.cells.class(), q, n))
        {
            if spare == 0 || (timing == Timing::ArrivalsFirst && was_busy) {
                (q, n) = (q + 1, n + u32::from(q >= self.switch.room(0).reserved));
            }
            (spare, admitted) = (spare.saturating_sub(1), admitted + 1);
        }
        if self.switch.batch_admission == BatchAdmission::Whole && admitted < size {
            admitted = 0;
        }
        let refused = size - admitted;
        self.tally.origins[batch.cells.input()].add(size, refused);
        self.count(batch, |flow| {
            flow.cells.add(size, refused);
            flow.batches.add(1, refused.min(1));
        });
        for cell in std::iter::repeat_n(Cell { batch, arrived: self.now }, admitted as usize) {
            if self.ports[port].spare > 0 {
                self.send(cell)
            } else {
                self.ports[port].waiting.push_back(cell)
            }
        }
    }

    /// The places, from 0 among the waiting cells, of those that may be pushed out.
    fn exposed(&self, port: usize) -> std::ops::Range<usize> {
        self.switch.room(0).reserved.saturating_sub(self.ports[port].leaving) as usize
            ..self.ports[port].waiting.len()
    }

    fn push_out(&mut self, victim: Victim) {
        let (port, place) = match victim {
            Victim::AtPlace { port, place } => (port, place - 1),
            Victim::OfBatch { port, serial } => {
                (port, self.ports[port].waiting.iter().rposition(|it| it.batch.tag == serial).unwrap())
            }
        };
        assert!(
            self.taken(port) > self.switch.buffer && self.exposed(port).contains(&place),
            "{victim:?} may stay"
        );
        let cell = self.ports[port].waiting[place];
        let rivals = || self.pool(port).filter(|&port| !self.exposed(port).is_empty());
        match &self.switch.policy {
            Policy::RandomPushout => {}
            Policy::LongestQueueDrop => {
                assert_eq!(place + 1, self.ports[port].waiting.len());
                assert_eq!(rivals().map(|port| self.length(port)).max(), Some(self.length(port)));
            }
            Policy::PriorityPushout { priorities } => {
                let exposed = rivals().flat_map(|port| self.ports[port].waiting.range(self.exposed(port)));
                assert_eq!(
                    exposed.map(|cell| priorities[cell.batch.cells.class()]).min(),
                    Some(priorities[cell.batch.cells.class()])
                );
            }
            Policy::Formula(formula) => {
                let rank = |it| formula.rank(&self.values(formula, it, 0, self.length(it), self.taken(it)));
                assert_eq!(place + 1, self.ports[port].waiting.len());
                assert_eq!(rivals().map(rank).reduce(f64::max), Some(rank(port)));
            }
            _ => panic!("{victim:?}"),
        }
        self.ports[port].waiting.remove(place);
        self.tally.origins[cell.batch.cells.input()].add(0, 1);
        self.count(cell.batch, |flow| flow.cells.add(0, 1));
    }

    /// The tally since the last call.
    pub(super) fn take(&mut self) -> SwitchTally {
        let (mut tally, held) = (std::mem::replace(&mut self.tally, self.blank.clone()), self.held());
        tally.close(std::mem::replace(&mut self.held_at_start, held), held);
        tally
    }
}
