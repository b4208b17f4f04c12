//! How held cells leave.

use super::{Change, Effects, Ports, Rules, Then};
use crate::analytic::exact::port::{Gate, Port, Server};
use crate::analytic::exact::scheduler;
use crate::scenario::Timing;

/// A port at the start of a slot.
pub(super) fn open(rules: &Rules<'_>, mut port: Port) -> Port {
    port.aimed = port.bursts;
    let receives_first = rules.pool.switch.timing == Timing::ReceiveFirst;
    match rules.pool.kinds[port.kind].server {
        Server::Unit(cells) => {
            let sent = cells.min(port.held);
            let gate = if receives_first { Gate::Spare(cells - sent) } else { Gate::SHUT };
            Port { gate, ..rules.send(port, sent) }
        }
        _ if port.held > 0 || receives_first => Port { gate: Gate::Fresh, ..port },
        _ => Port { gate: rules.gate_after_sending(&port), ..port },
    }
}

impl Rules<'_> {
    /// Draws whether one more held cell leaves. Ports draw independently, so their order is free.
    pub(super) fn serve(&self, ports: &Ports, effects: &mut Effects) {
        let Some(index) = ports.iter().position(|(port, _)| port.held > 0 && port.gate != Gate::SHUT) else {
            return effects.lead_to(1.0, Change::None, Then::Proceed);
        };
        let port = ports[index].0;
        let (sends, stops) = self.chances_at_gate(&port);
        let sent = Port { gate: self.gate_after_sending(&port), ..self.send(port, 1) };
        effects.lead_to(sends, Change::One(index, sent), Then::Repeat);
        effects.lead_to(stops, Change::One(index, Port { gate: Gate::SHUT, ..port }), Then::Repeat);
    }

    pub(super) fn depart(&self, ports: &Ports, effects: &mut Effects) {
        for (index, &(port, count)) in ports.iter().enumerate() {
            if let (Server::Exponential(rate), 1..) = (self.pool.kinds[port.kind].server, port.held) {
                effects.lead_to(
                    rate * f64::from(count),
                    Change::One(index, self.send(port, 1)),
                    Then::Proceed,
                );
            }
        }
    }

    fn send(&self, port: Port, cells: u32) -> Port {
        let kind = &self.pool.kinds[port.kind];
        let keeps_places = self.pool.switch.timing == Timing::ArrivalsFirst;
        let from_queue = |port: Port, queue, cells| {
            port.without_cells(kind, queue, 0, cells)
                .with_leaving(queue, if keeps_places { cells } else { 0 })
        };
        if kind.queues.len() <= 1 {
            return from_queue(port, 0, cells);
        }
        (0..cells).fold(port, |port, _| {
            let (queue, port) = scheduler::choose(kind, port);
            from_queue(port, queue, 1)
        })
    }

    /// The chances that the port can send one more cell in this slot, and that it cannot.
    pub(super) fn chances_at_gate(&self, port: &Port) -> (f64, f64) {
        match (port.gate, self.pool.kinds[port.kind].server) {
            (Gate::Fresh, Server::GGeo(law)) => (law.sigma(), 1.0 - law.sigma()),
            (Gate::Running, Server::GGeo(law)) => (1.0 - law.tau(), law.tau()),
            (Gate::SHUT, _) => (0.0, 1.0),
            _ => (1.0, 0.0),
        }
    }

    pub(super) fn gate_after_sending(&self, port: &Port) -> Gate {
        match (port.gate, self.pool.kinds[port.kind].server) {
            (Gate::Spare(cells @ 1..), _) => Gate::Spare(cells - 1),
            (_, Server::GGeo(law)) if law.tau() < 1.0 => Gate::Running,
            _ => Gate::SHUT,
        }
    }
}
