//! How arrivals are admitted, let through or refused.

use super::{Change, Effects, Event, Fate, Ports, Rules, Then, choose};
use crate::analytic::exact::batch::{Delivery, Sizes};
use crate::analytic::exact::policy::{Offer, OtherQueues};
use crate::analytic::exact::pool::Unit;
use crate::analytic::exact::port::{Gate, Port, Server};
use crate::analytic::exact::tails::longest_run;
use crate::scenario::{BatchAdmission, GGeo, Timing};

/// An arrival at one port.
#[derive(Clone, Copy)]
struct Arrival<'p> {
    stream: usize,
    /// The pool's ports as it finds them, and where its own is among them.
    ports: &'p Ports,
    index: usize,
    /// Among those of its port.
    queue: usize,
    /// The places that all other ports take up.
    elsewhere: u32,
}

impl Arrival<'_> {
    fn record(&self, port: &Port, fate: Fate, cells: f64, effects: &mut Effects) {
        effects.events.push((Event::Offered { kind: port.kind, stream: self.stream, fate }, cells));
    }

    fn block(&self, port: &Port, chance: f64, cells: f64, effects: &mut Effects) {
        self.record(port, Fate::Refused, cells, effects);
        effects.events.push((Event::Blocked { kind: port.kind, stream: self.stream }, chance));
    }

    fn finish(&self, port: Port, chance: f64, effects: &mut Effects) {
        effects.lead_to(chance, Change::One(self.index, Port { receiving: false, ..port }), Then::Proceed);
    }
}

impl Rules<'_> {
    fn arrival<'p>(&self, stream: usize, ports: &'p Ports, index: usize, claimed: u32) -> Arrival<'p> {
        let port = &ports[index].0;
        let queue = self.pool.kinds[port.kind].queue_of(self.pool.streams[stream].class);
        Arrival { stream, ports, index, queue, elsewhere: claimed - self.claim(port) }
    }

    pub(super) fn offer(&self, stream: usize, ports: &Ports, effects: &mut Effects) {
        let claimed = self.claimed(ports);
        let traffic = &self.pool.streams[stream];
        let weight = |port: &Port| match traffic.unit {
            Unit::Aimed(counter) => port.aimed[counter].into(),
            _ => traffic.shares[port.kind],
        };
        for (index, mut port, chosen) in choose(ports, weight) {
            if let Unit::Aimed(counter) = traffic.unit {
                port.aimed[counter] -= 1;
            }
            let arrival = self.arrival(stream, ports, index, claimed);
            for (fate, after, chance) in self.fates(arrival, port) {
                match fate {
                    Fate::Refused => arrival.block(&port, chosen * chance, chosen * chance, effects),
                    _ => arrival.record(&port, fate, chosen * chance, effects),
                }
                arrival.finish(after, chosen * chance, effects);
            }
        }
    }

    pub(super) fn deliver(&self, stream: usize, ports: &Ports, effects: &mut Effects) {
        let receiver = ports.iter().position(|(port, _)| port.receiving);
        let (Some(index), Some(delivery)) = (receiver, &self.deliveries[stream]) else {
            unreachable!("only batches are delivered, and only after they are addressed")
        };
        let port = ports[index].0;
        let arrival = self.arrival(stream, ports, index, self.claimed(ports));
        match (delivery, port.gate, self.pool.kinds[port.kind].server) {
            (&Delivery::CellByCell { last }, ..) => self.deliver_one_cell(arrival, port, last, effects),
            (_, Gate::Fresh | Gate::Running, Server::GGeo(law)) => {
                self.draw_allowance(index, port, law, effects)
            }
            (Delivery::AtOnce(sizes), ..) => self.deliver_at_once(arrival, port, sizes, effects),
        }
    }

    fn deliver_one_cell(&self, arrival: Arrival<'_>, port: Port, last: f64, effects: &mut Effects) {
        for (fate, after, chance) in self.fates(arrival, port) {
            if fate == Fate::Refused {
                // Nothing changes for the cells behind it, so they are refused too.
                arrival.block(&port, chance, chance / last, effects);
                arrival.finish(after, chance, effects);
            } else {
                arrival.record(&port, fate, chance, effects);
                arrival.finish(after, chance * last, effects);
                effects.lead_to(chance * (1.0 - last), Change::One(arrival.index, after), Then::Repeat);
            }
        }
    }

    /// Fixes how many cells the port can still send, since the fate of a whole batch depends on it.
    fn draw_allowance(&self, index: usize, port: Port, law: GGeo, effects: &mut Effects) {
        let (mut reaches, mut stops) = (1.0, self.chances_at_gate(&port).1);
        let most = 1 + longest_run(law);
        for cells in 0..=most {
            let chance = if cells == most { reaches } else { reaches * stops };
            effects.lead_to(
                chance,
                Change::One(index, Port { gate: Gate::Spare(cells), ..port }),
                Then::Repeat,
            );
            reaches *= if cells == 0 { self.chances_at_gate(&port).0 } else { 1.0 - law.tau() };
            stops = law.tau();
        }
    }

    fn deliver_at_once(&self, arrival: Arrival<'_>, before: Port, sizes: &Sizes, effects: &mut Effects) {
        let is_whole = self.pool.switch.batch_admission == BatchAdmission::Whole;
        let (mut port, mut accepted) = (before, Vec::new());
        arrival.finish(port, sizes.exactly[0], effects);
        // The chance that a batch is longer than the cells in `accepted`, and yet gets those in.
        let mut longer = 0.0;
        for size in 1..sizes.exactly.len() {
            match self.fates(arrival, port).next() {
                Some((fate, after, _)) if fate != Fate::Refused => {
                    accepted.push(fate);
                    port = after;
                    arrival.finish(port, sizes.exactly[size], effects);
                }
                _ => {
                    let chance = sizes.at_least[size];
                    let withdrawn = if is_whole { chance * accepted.len() as f64 } else { 0.0 };
                    arrival.block(&port, chance, sizes.cells_from[size] + withdrawn, effects);
                    arrival.finish(if is_whole { before } else { port }, chance, effects);
                    longer = if is_whole { 0.0 } else { chance };
                    break;
                }
            }
        }
        for (earlier, &fate) in accepted.iter().enumerate().rev() {
            longer += sizes.exactly[earlier + 1];
            arrival.record(&port, fate, longer, effects);
        }
    }

    /// What can become of one cell: its fate, the port afterwards, and the chance.
    fn fates(&self, arrival: Arrival<'_>, port: Port) -> impl Iterator<Item = (Fate, Port, f64)> {
        let switch = self.pool.switch;
        let admitted = self.admits(arrival, &port);
        let may_pass = admitted || switch.timing == Timing::ReceiveFirst;
        let (passes, stays) = if may_pass { self.chances_at_gate(&port) } else { (0.0, 1.0) };
        let passed = (passes > 0.0).then(|| (Fate::Passed, self.let_through(port), passes));
        let port = if may_pass { Port { gate: Gate::SHUT, ..port } } else { port };
        let stayed = (stays > 0.0).then(|| {
            if !(admitted && self.is_worth_holding(arrival, &port)) {
                return (Fate::Refused, port, stays);
            }
            let priority = self.pool.priority(&self.pool.streams[arrival.stream]);
            let just_started = port.held == 0 && switch.is_continuous && switch.policy.pushes_out();
            let longer = port.with_cell(&self.pool.kinds[port.kind], arrival.queue, priority);
            (Fate::Held { behind: port.held }, Port { just_started, ..longer }, stays)
        });
        passed.into_iter().chain(stayed)
    }

    fn admits(&self, arrival: Arrival<'_>, port: &Port) -> bool {
        let switch = self.pool.switch;
        let (length, class) = (port.queue(arrival.queue).length(), self.pool.streams[arrival.stream].class);
        let (Arrival { ports, index, queue, .. }, room) = (arrival, switch.room(class));
        let others = OtherQueues { kinds: &self.pool.kinds, ports, index, queue };
        let in_pool = |port| self.claim_in(port, Some(room.pool));
        let claimed = match switch.class_pools {
            [_] => arrival.elsewhere + self.claim(port),
            _ => {
                ports.iter().map(|(port, count)| count * in_pool(port)).sum::<u32>() + in_pool(port)
                    - in_pool(&ports[index].0)
            }
        };
        if length < room.reserved {
            return true;
        }
        let (places, borrowed) = (switch.class_pools[room.pool], length - room.reserved);
        room.limit.is_none_or(|limit| length < limit)
            && self.pool.rule.on_arrival().is_none_or(|rule| {
                rule.admits(switch, Offer { class, length, borrowed, claimed, places, others })
            })
    }

    /// Keeps the states finite under push-out, by losing at once what would be lost anyway.
    fn is_worth_holding(&self, arrival: Arrival<'_>, port: &Port) -> bool {
        let (switch, length) = (self.pool.switch, port.queue(arrival.queue).length());
        if self.pool.sheds_surplus_early() {
            length < switch.buffer
        } else {
            length < switch.room(self.pool.streams[arrival.stream].class).reserved
                || arrival.elsewhere + self.claim(port) < switch.buffer + self.pool.most_cells
        }
    }

    fn let_through(&self, port: Port) -> Port {
        let switch = self.pool.switch;
        // Once leaving cells fill the buffer, more of them matter only to a queue limit, or to a policy that
        // judges arrivals at a full buffer.
        let is_judged = switch.policy.pushes_out() && self.pool.rule.on_arrival().is_some();
        let enough =
            switch.buffer + if is_judged || switch.queue_limit.is_some() { self.pool.most_cells } else { 0 };
        let leaving = if port.leaving > 0 { enough.min(port.leaving + 1) } else { 0 };
        Port { gate: self.gate_after_sending(&port), leaving, ..port }
    }
}
