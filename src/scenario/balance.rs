//! Flow balance: the loss that no buffer can prevent, because ports are offered more than they can send.

use std::collections::BTreeMap;

use super::{Group, Hop, Network, Scenario, Single, Switch, System};

/// What `offered` leaves over after `sendable`, unless that is only rounding.
pub(crate) fn surplus(offered: f64, sendable: f64) -> f64 {
    if offered > sendable * (1.0 + 1e-12) { offered - sendable } else { 0.0 }
}

/// What a port of a switch is taken to send.
type Capacity = fn(&Switch, usize) -> f64;

impl Scenario {
    /// The least share of their cells that the `chosen` groups or circuits lose, even if they have
    /// the ports to themselves. It is 0 if a trace is among them, whose rate is unknown.
    pub(crate) fn loss_floor(&self, chosen: &[usize]) -> f64 {
        self.share_beyond(Switch::most_sent, chosen)
    }

    /// Whether a queue would grow without end, if it had the room.
    pub(crate) fn is_overloaded(&self) -> bool {
        self.share_beyond(Switch::service_rate, &self.senders(None)) > 0.0
    }

    /// The cause of an overload, if it is not that of a port.
    pub(crate) fn overload_at_inputs(&self) -> Option<&'static str> {
        (self.crossbar().is_some() && !self.overloads_a_unit_port())
            .then_some("an input is offered more cells a slot than the speedup")
    }

    /// Whether cells can wait at the outputs of a crossbar, with no limit but the program's.
    pub(crate) fn has_open_outputs(&self) -> bool {
        self.crossbar().is_some_and(|it| it.speedup > 1 && it.output_buffer.is_none())
    }

    /// Whether a port of a crossbar takes in more than it sends, and has no limit but the program's.
    pub(crate) fn floods_an_output(&self) -> bool {
        self.has_open_outputs() && self.overloads_a_unit_port()
    }

    fn share_beyond(&self, capacity: Capacity, chosen: &[usize]) -> f64 {
        let floor = match &self.system {
            System::Single(single) => {
                self.system.port_rates_of(chosen).map(|rates| of_groups(single, &rates[0], capacity, chosen))
            }
            System::Network(network) => of_circuits(network, capacity, chosen),
            System::Fabric(_) => None,
        };
        floor.filter(|floor| floor.is_finite()).unwrap_or(0.0)
    }

    fn overloads_a_unit_port(&self) -> bool {
        self.port_rates().is_some_and(|rates| rates[0].iter().any(|&rate| surplus(rate, 1.0) > 0.0))
    }
}

/// `rates` are what the `chosen` groups offer each port.
fn of_groups(single: &Single, rates: &[f64], capacity: Capacity, chosen: &[usize]) -> f64 {
    let lost = rates.iter().enumerate().map(|(port, &rate)| surplus(rate, capacity(&single.switch, port)));
    // An input of a crossbar passes on one cell in each matching.
    let at_inputs = single.switch.crossbar().map_or(0.0, |crossbar| {
        let lost = |group: &Group| {
            group.inputs as f64 * surplus(group.source.rate().unwrap_or(0.0), crossbar.speedup.into())
        };
        chosen.iter().map(|&group| lost(&single.groups[group])).sum()
    });
    lost.sum::<f64>().max(at_inputs) / rates.iter().sum::<f64>()
}

/// Each port that is picked bounds what its circuits deliver, and those circuits then count nowhere
/// else. Any order of ports gives a true floor; the better of two is taken.
fn of_circuits(network: &Network, capacity: Capacity, chosen: &[usize]) -> Option<f64> {
    let mut rates = Vec::new();
    // By port: the circuits that cross it, and how often each does.
    let mut crossings: BTreeMap<Hop, BTreeMap<usize, u32>> = BTreeMap::new();
    for (index, &circuit) in chosen.iter().enumerate() {
        rates.push(network.groups[circuit].rate()?);
        network.circuits[circuit]
            .path
            .iter()
            .for_each(|hop| *crossings.entry(*hop).or_default().entry(index).or_default() += 1);
    }
    let sendable = |hop: &Hop| capacity(&network.switches[hop.switch].switch, hop.port);
    let lost_at = |hop: &Hop, rates: &[f64]| {
        // A port delivers most by serving first the circuits that cross it least often.
        let mut circuits: Vec<(u32, f64)> =
            crossings[hop].iter().map(|(&at, &times)| (times, rates[at])).collect();
        circuits.sort_by_key(|&(times, _)| times);
        let (mut left, mut offered, mut delivered) = (sendable(hop), 0.0, 0.0);
        for (times, rate) in circuits {
            let served = rate.min(left / f64::from(times));
            (left, offered, delivered) =
                (left - served * f64::from(times), offered + rate, delivered + served);
        }
        surplus(offered, delivered)
    };
    let mut overloaded: Vec<(&Hop, f64)> =
        crossings.keys().map(|hop| (hop, lost_at(hop, &rates))).filter(|&(_, lost)| lost > 0.0).collect();
    let lost_in_turn = |ports: &[(&Hop, f64)]| {
        let (mut left, mut lost) = (rates.clone(), 0.0);
        for &(hop, _) in ports {
            let here = lost_at(hop, &left);
            if here > 0.0 {
                lost += here;
                crossings[hop].keys().for_each(|&circuit| left[circuit] = 0.0);
            }
        }
        lost
    };
    overloaded.sort_by(|a, b| b.1.total_cmp(&a.1));
    let by_surplus = lost_in_turn(&overloaded);
    overloaded.sort_by(|a, b| (b.1 / sendable(b.0)).total_cmp(&(a.1 / sendable(a.0))));
    Some(by_surplus.max(lost_in_turn(&overloaded)) / rates.iter().sum::<f64>())
}
