//! How a slot ends: cells are pushed out until the rest fit.

use super::{Change, Effects, Event, Ports, Rules, Then};
use crate::analytic::exact::policy::{Exposed, OtherQueues, Rule, Victims};
use crate::analytic::exact::port::{Gate, Port};

impl Rules<'_> {
    pub(super) fn settle(&self, ports: &Ports, effects: &mut Effects) {
        let overflows = self.claimed(ports) > self.pool.switch.buffer;
        if overflows && ports.iter().any(|(port, _)| port.gate != Gate::SHUT) {
            // No more cells arrive, and forgetting the gates now merges many states.
            return effects.lead_to(
                1.0,
                Change::Each(|_, port| Port { gate: Gate::SHUT, ..port }),
                Then::Repeat,
            );
        }
        let mut victims = if overflows { self.victims(ports) } else { Vec::new() };
        let Some(lowest) = victims.iter().map(|cells| cells.rank).min() else {
            return effects.lead_to(1.0, Change::Each(close), Then::Proceed);
        };
        victims.retain(|cells| cells.rank == lowest);
        let total: f64 = victims.iter().map(|cells| cells.weight).sum();
        for Victims { index, queue, position, weight, .. } in victims {
            let port = ports[index].0;
            let kind = &self.pool.kinds[port.kind];
            let priority = port.priority_at(kind, queue, position);
            let event = Event::PushedOut { kind: port.kind, queue, priority };
            effects.events.push((event, weight / total));
            effects.lead_to(
                weight / total,
                Change::One(index, port.without_cells(kind, queue, position, 1)),
                Then::Repeat,
            );
        }
    }

    fn victims(&self, ports: &Ports) -> Vec<Victims> {
        let Rule::Pushout(rule) = &self.pool.rule else { unreachable!("only push-out overfills the buffer") };
        let (switch, claimed) = (self.pool.switch, self.claimed(ports));
        let mut victims = Vec::with_capacity(ports.len());
        for (index, (port, count)) in ports.iter().enumerate() {
            let in_service = u32::from(switch.is_continuous && !port.just_started);
            let (kind, count) = (&self.pool.kinds[port.kind], f64::from(*count));
            for queue in 0..kind.queues.len() {
                let cells = port.queue(queue);
                let reserved = switch.room(kind.queues[queue].class).reserved;
                let positions = reserved.saturating_sub(cells.leaving).max(in_service)..cells.held;
                if !positions.is_empty() {
                    let others = OtherQueues { kinds: &self.pool.kinds, ports, index, queue };
                    let exposed =
                        Exposed { index, count, port, kind, queue, positions, switch, claimed, others };
                    rule.add_victims(&exposed, &mut victims);
                }
            }
        }
        victims
    }
}

/// A port at the end of a slot.
fn close(_: &Rules<'_>, port: Port) -> Port {
    Port { gate: Gate::SHUT, just_started: false, ..port.without_leaving() }
}
