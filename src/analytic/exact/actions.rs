//! What the steps of a slot do to the ports.

mod admission;
mod pushout;
mod service;

use super::batch::Delivery;
use super::pool::{Pool, Unit};
use super::port::Port;
use crate::meter::{Halt, Meter};
use crate::scenario::QueueRoom;

/// One step, as far as the ports are concerned. A number names a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Action {
    Nothing,
    /// Begins a slot. Under unit service the cells that are next leave.
    Open,
    /// Draws GGeo service, one cell at a time.
    Serve,
    /// Ends a service on the continuous clock.
    Depart,
    /// Offers one cell.
    Offer(u8),
    /// Chooses the port of a batch.
    Address(u8),
    /// Offers the batch.
    Deliver(u8),
    /// Pushes out one cell at a time, and ends the slot once the rest fit.
    Settle,
    /// Chooses the port for a cell from each of so many inputs.
    Converge(u8, u16),
    StartBurst(u8),
    EndBurst(u8),
}

/// The ports of a pool, with the number that are in each state.
pub(super) type Ports = [(Port, u32)];

/// Everything that can follow from an action.
#[derive(Default)]
pub(super) struct Effects {
    pub(super) outcomes: Vec<Outcome>,
    /// Each with the mean number of times that it happens.
    pub(super) events: Vec<(Event, f64)>,
}

pub(super) struct Outcome {
    /// A probability; for [`Action::Depart`], a rate.
    pub(super) weight: f64,
    pub(super) change: Change,
    pub(super) then: Then,
}

pub(super) enum Change {
    None,
    /// One of the ports at this index becomes that port.
    One(usize, Port),
    Each(fn(&Rules<'_>, Port) -> Port),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Then {
    Proceed,
    Repeat,
}

#[derive(Clone, Copy)]
pub(super) enum Event {
    Offered {
        kind: usize,
        stream: usize,
        fate: Fate,
    },
    /// A batch is not admitted whole.
    Blocked {
        kind: usize,
        stream: usize,
    },
    PushedOut {
        kind: usize,
        queue: usize,
        priority: u32,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    /// Leaves in the slot of its arrival.
    Passed,
    /// Joins a port that has this many cells that stay.
    Held {
        behind: u32,
    },
    Refused,
}

impl Effects {
    fn lead_to(&mut self, weight: f64, change: Change, then: Then) {
        if weight > 0.0 {
            self.outcomes.push(Outcome { weight, change, then });
        }
    }
}

/// The rules of one pool.
pub(super) struct Rules<'a> {
    pub(super) pool: &'a Pool<'a>,
    /// By stream; none for single cells.
    deliveries: Vec<Option<Delivery>>,
}

impl<'a> Rules<'a> {
    pub(super) fn new(pool: &'a Pool<'a>, meter: &Meter<'_>) -> Result<Self, Halt> {
        let delivery = |unit: &Unit| match unit {
            Unit::Batch(size) => Delivery::new(pool, size, meter).map(Some),
            Unit::Cell | Unit::Aimed(_) => Ok(None),
        };
        let deliveries =
            pool.streams.iter().map(|stream| delivery(&stream.unit)).collect::<Result<_, _>>()?;
        Ok(Self { pool, deliveries })
    }

    /// Replaces `effects` with those of `action`.
    pub(super) fn apply(&self, action: Action, ports: &Ports, effects: &mut Effects) {
        effects.outcomes.clear();
        effects.events.clear();
        match action {
            Action::Nothing => effects.lead_to(1.0, Change::None, Then::Proceed),
            Action::Open => effects.lead_to(1.0, Change::Each(service::open), Then::Proceed),
            Action::Serve => self.serve(ports, effects),
            Action::Depart => self.depart(ports, effects),
            Action::Offer(stream) => self.offer(stream.into(), ports, effects),
            Action::Deliver(stream) => self.deliver(stream.into(), ports, effects),
            Action::Settle => self.settle(ports, effects),
            Action::Address(stream) => self.address(stream, ports, effects, |port| port.receiving = true),
            Action::Converge(stream, inputs) => {
                self.address(stream, ports, effects, |port| port.aimed[self.counter(stream)] = inputs);
            }
            Action::StartBurst(stream) => {
                self.address(stream, ports, effects, |port| port.bursts[self.counter(stream)] += 1);
            }
            Action::EndBurst(stream) => {
                let counter = self.counter(stream);
                for (index, mut port, chance) in choose(ports, |port| port.bursts[counter].into()) {
                    port.bursts[counter] -= 1;
                    effects.lead_to(chance, Change::One(index, port), Then::Proceed);
                }
            }
        }
    }

    /// Marks a port drawn from the stream's destinations.
    fn address(&self, stream: u8, ports: &Ports, effects: &mut Effects, mark: impl Fn(&mut Port)) {
        let shares = &self.pool.streams[usize::from(stream)].shares;
        for (index, mut port, chance) in choose(ports, |port| shares[port.kind]) {
            mark(&mut port);
            effects.lead_to(chance, Change::One(index, port), Then::Proceed);
        }
    }

    fn counter(&self, stream: u8) -> usize {
        match self.pool.streams[usize::from(stream)].unit {
            Unit::Aimed(counter) => counter,
            Unit::Cell | Unit::Batch(_) => unreachable!("only aimed cells are counted at their ports"),
        }
    }

    /// The places that a port takes up.
    fn claim(&self, port: &Port) -> u32 {
        match self.pool.switch.rooms {
            [only] => port.length().max(only.reserved),
            _ => self.claim_in(port, None),
        }
    }

    /// The same in one pool of classes, or in all.
    fn claim_in(&self, port: &Port, pool: Option<usize>) -> u32 {
        let (switch, counts) =
            (self.pool.switch, |room: &QueueRoom| pool.is_none_or(|pool| pool == room.pool));
        let rooms =
            self.pool.kinds[port.kind].queues.iter().map(|queue| switch.room(queue.class)).enumerate();
        let fed = rooms.filter(|(_, room)| counts(room));
        let borrowed = fed.map(|(queue, room)| port.queue(queue).length().saturating_sub(room.reserved));
        switch.rooms.iter().filter(|room| counts(room)).map(|room| room.reserved).chain(borrowed).sum()
    }

    /// The `n` that a policy sees.
    fn claimed(&self, ports: &Ports) -> u32 {
        ports.iter().map(|(port, count)| self.claim(port) * count).sum()
    }
}

/// Draws a port in proportion to `weight`: its index, its state and its chance.
fn choose(ports: &Ports, weight: impl Fn(&Port) -> f64) -> impl Iterator<Item = (usize, Port, f64)> {
    let total: f64 = ports.iter().map(|(port, count)| weight(port) * f64::from(*count)).sum();
    let chances = ports
        .iter()
        .enumerate()
        .map(move |(index, (port, count))| (index, *port, weight(port) * f64::from(*count) / total));
    chances.filter(|&(_, _, chance)| chance > 0.0)
}
