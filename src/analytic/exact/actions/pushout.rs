//! How a slot ends: cells are pushed out until the rest fit.

use super::{Change, Effects, Event, Ports, Rules, Then};
use crate::analytic::exact::port::{Gate, Port};
use crate::scenario::Policy;

/// Cells that can be pushed out, all with the same result.
struct Victims {
    index: usize,
    position: u32,
    /// Those of the lowest rank go first.
    rank: i64,
    weight: f64,
}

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
        for Victims { index, position, weight, .. } in victims {
            let port = ports[index].0;
            let kind = &self.pool.kinds[port.kind];
            let event = Event::PushedOut { kind: port.kind, priority: port.priority_at(kind, position) };
            effects.events.push((event, weight / total));
            effects.lead_to(
                weight / total,
                Change::One(index, port.without_cells(kind, position, 1)),
                Then::Repeat,
            );
        }
    }

    fn victims(&self, ports: &Ports) -> Vec<Victims> {
        let switch = self.pool.switch;
        let mut victims = Vec::with_capacity(ports.len());
        for (index, (port, count)) in ports.iter().enumerate() {
            let in_service = u32::from(switch.is_continuous() && !port.just_started);
            let exposed = switch.reserved.saturating_sub(port.leaving).max(in_service)..port.held;
            if exposed.is_empty() {
                continue;
            }
            let (kind, count) = (&self.pool.kinds[port.kind], f64::from(*count));
            let at = |position, weight| Victims {
                index,
                position,
                rank: port.priority_at(kind, position).into(),
                weight,
            };
            if switch.policy == Policy::LongestQueueDrop {
                victims.push(Victims { rank: -i64::from(port.length()), ..at(port.held - 1, count) });
            } else if kind.priorities.len() == 1 {
                victims.push(at(port.held - 1, count * exposed.len() as f64));
            } else {
                victims.extend(exposed.map(|position| at(position, count)));
            }
        }
        victims
    }
}

/// A port at the end of a slot.
fn close(_: &Rules<'_>, mut port: Port) -> Port {
    (port.gate, port.leaving, port.just_started) = (Gate::SHUT, 0, false);
    port
}
