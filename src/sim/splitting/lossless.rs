//! The pools that cannot lose: no port of theirs is ever offered more than it sends, and they have room for what
//! waits meanwhile. Their scores could not climb, and the pilot would wait for them in vain.

use std::collections::{BTreeMap, BTreeSet};

use super::loss_group::{PortStream, flows};
use crate::scenario::{Group, Hop, Scenario, Service, Switch, System, Timing};
use crate::sim::random::{Purpose, Streams};
use crate::sim::switch::{Admission, Context, Family, PacketBuffer, UserRules, family_of};
use crate::sim::traffic::Batch;

/// Shares of a line rate that add up to 1 on paper may come to this much more.
const ROUNDING: f64 = 1e-9;

/// What brings cells to a port. Flows that have the same count once.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Feeder {
    Link(Hop),
    /// The first group of a set of wires, the first wire, and how many.
    Wires(usize, usize, usize),
}

/// The most that the flows of a port can bring.
#[derive(Clone, Default)]
struct Peak {
    /// By feeder: its wires, and the slots of cells or packets that all of them bring in a slot.
    feeders: BTreeMap<Feeder, (f64, f64)>,
    /// Each size of packet: its slots at the fastest port, and its cells.
    sizes: Vec<(f64, f64)>,
    classes: BTreeSet<usize>,
}

/// The cells that `port` can send in a slot, or in wire time its share of the fastest rate; `None` if that is left to chance.
fn steady_rate(switch: &Switch, port: usize) -> Option<f64> {
    match &switch.service {
        Service::Unit => Some(switch.wavelengths.into()),
        Service::Wire(wires) => Some(wires.ports[port].speed.share()),
        Service::GGeo(_) | Service::Exponential(_) | Service::Constant(_) => None,
    }
}

impl Peak {
    fn add(&mut self, system: &System, &PortStream { group: index, hop, .. }: &PortStream) {
        let group @ Group { inputs, source, .. } = &system.groups()[index];
        let (feeder, most) = match system {
            System::Network(network) if hop > 0 => {
                let link = network.circuits[index].path[hop - 1];
                let rate = steady_rate(&network.switches[link.switch].switch, link.port);
                (Feeder::Link(link), (1.0, rate.unwrap_or(f64::INFINITY)))
            }
            System::Network(_) | System::Single(_) | System::Fabric(_) => {
                let (set, first) = group.shared_wires().map_or((index, 0), |it| (it.set, it.first));
                let each = if source.has_batches() {
                    f64::INFINITY
                } else {
                    source.packets().map_or(1.0, |it| it.speed.share())
                };
                (Feeder::Wires(set, first, *inputs), (*inputs as f64, *inputs as f64 * each))
            }
        };
        self.feeders.insert(feeder, most);
        match source.packets() {
            Some(it) => self.sizes.extend(
                [it.smallest(), it.largest()]
                    .map(|bytes| (it.framing.slots(bytes), it.framing.cells(bytes).into())),
            ),
            None => self.sizes.push((1.0, 1.0)),
        }
    }

    /// The most cells that `port` holds; `None` if its queue can grow.
    fn longest_queue(&self, switch: &Switch, port: usize) -> Option<f64> {
        let (wires, rate) = self.feeders.values().fold((0.0, 0.0), |sum, it| (sum.0 + it.0, sum.1 + it.1));
        steady_rate(switch, port).filter(|&service| rate <= service * (1.0 + ROUNDING))?;
        if switch.wires().is_some() && wires > 0.0 {
            // Each wire runs ahead of its rate by a packet at most, and the port has not ended one more.
            let [slots, cells] =
                [|it: &(f64, f64)| it.0, |it: &(f64, f64)| it.1].map(|of| self.sizes.iter().map(of));
            let work = (wires + 1.0) * slots.clone().fold(0.0, f64::max);
            let packets = (work / slots.fold(f64::INFINITY, f64::min) - ROUNDING).floor();
            // Only the last cell of a packet takes less than a slot.
            return Some((packets * cells.fold(0.0, f64::max)).min(work + packets));
        }
        Some(match switch.timing {
            Timing::ReceiveFirst => 0.0,
            Timing::DeparturesFirst => rate,
            Timing::ArrivalsFirst => 2.0 * rate,
        })
    }
}

/// Leaves out the `flows` of each pool of `switch` that cannot lose.
pub(super) fn keep_losable(system: &System, switch: &Switch, flows: &mut Vec<PortStream>) {
    // Such a policy may refuse a cell in any state, whatever it says in the fullest.
    if family_of(switch) == Family::General {
        return;
    }
    let (mut peaks, ports) = (vec![Peak::default(); switch.ports], switch.ports_per_pool());
    // No list of sizes is made for a port that is plainly offered too much.
    let is_open = |peak: &Peak, port| {
        peak.feeders.values().map(|it| it.1).sum::<f64>() <= 2.0 * switch.most_sent(port).max(1.0)
    };
    for flow in &*flows {
        peaks[flow.port].classes.insert(flow.class);
        if is_open(&peaks[flow.port], flow.port) {
            peaks[flow.port].add(system, flow);
        }
    }
    let (pool, rng) = (Switch { ports, ..switch.clone() }, Streams::new(0, Purpose::SplitSurvey, 0).switch);
    let classes = flows.iter().map(|flow| flow.class + 1).max().unwrap_or(1);
    let is_lossless = |class_pool: usize, first: usize, peaks: &[Peak]| {
        let mut fullest = Vec::new();
        let draws_on_it =
            |(_, peak): &(usize, &Peak)| peak.classes.iter().any(|&it| switch.room(it).pool == class_pool);
        for (port, peak) in peaks.iter().enumerate().filter(draws_on_it) {
            let cells =
                peak.longest_queue(switch, first + port).filter(|&cells| cells <= switch.buffer.into())?;
            let queues = peak.classes.iter().take(if switch.queues > 1 { usize::MAX } else { 1 });
            fullest.extend(
                queues.map(|&class| Batch::cell(0, port as u16, class as u8).with_size(cells as u32)),
            );
        }
        let mut buffer =
            PacketBuffer::<u64>::new(&pool, Admission::new(&pool, 0, UserRules::default(), false), classes);
        buffer.claim_all(fullest.into_iter(), &mut Context::timeless(&mut rng.clone())).then_some(())
    };
    let mut known = BTreeMap::new();
    flows.retain(|flow| {
        let (class_pool, first) = (switch.room(flow.class).pool, flow.port - flow.port % ports);
        *known
            .entry((class_pool, first))
            .or_insert_with(|| is_lossless(class_pool, first, &peaks[first..][..ports]).is_none())
    });
}

/// The classes that may lose a cell under the scenario's own rules; `None` if that cannot be told.
pub(crate) fn losable_classes(scenario: &Scenario) -> Option<BTreeSet<usize>> {
    let of_switch = |(switch, mut flows): (&Switch, Vec<PortStream>)| {
        keep_losable(&scenario.system, switch, &mut flows);
        flows.into_iter().map(|flow| flow.class)
    };
    (scenario.has_long_run() && scenario.crossbar().is_none())
        .then(|| scenario.switches().into_iter().zip(flows(&scenario.system)).flat_map(of_switch).collect())
}
