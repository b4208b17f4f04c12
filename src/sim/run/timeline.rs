//! A run's first slots, one by one.

use super::simulation::Simulation;
use crate::metrics::timeline::{Fate, Happening, Slot, Timeline};
use crate::scenario::{Feature, Scenario, Switch, Timing};
use crate::sim::engine::{Arrival, Clock, Departure, Detail, Log, Observer, Site};
use crate::sim::error::{Fallible, SimulationError};
use crate::sim::random::Purpose;
use crate::sim::traffic::{Packet, Start};

/// Events and queue lengths in all timelines of a command.
const MOST_ENTRIES: f64 = 1e7;

/// By switch: what has happened in this slot.
struct Logs(Vec<Log>);

impl Observer for Logs {
    fn detail(&self) -> Detail {
        Detail::Matchings
    }

    fn hear(&mut self, site: Site, logs: &[Log], _: u64) {
        let Site::Switch(switch) = site else { return };
        for log in logs {
            self.0[switch].arrived.extend(&log.arrived);
            self.0[switch].sent.extend(&log.sent);
            self.0[switch].dropped.extend(&log.dropped);
            self.0[switch].matchings.extend(&log.matchings);
        }
    }
}

/// A slot of the slotted engine, in the order in which a reader would see it happen.
fn of_cells(Log { arrived, sent, dropped, matchings, .. }: &Log, switch: &Switch) -> Vec<Happening> {
    let (is_crossbar, mut events, mut passing) =
        (switch.crossbar().is_some(), matchings.clone(), vec![0; switch.ports]);
    let mut drops =
        Vec::from_iter(dropped.iter().map(|it| Happening::PushedOut { port: it.packet.cells.port() }));
    if is_crossbar {
        events.append(&mut drops);
    }
    for &Departure { packet, time } in sent {
        match time - packet.time {
            // Cells that pass straight through are the first that their port admitted, so each follows its own arrival.
            0 => passing[packet.cells.port()] += 1,
            delay => events.push(Happening::Sent { port: packet.cells.port(), delay }),
        }
    }
    for &Arrival { packet: Packet { cells: batch, .. }, refused } in arrived {
        let (port, class, cells) = (batch.port(), batch.class(), batch.size());
        let input = is_crossbar.then_some(batch.input());
        events.push(Happening::Arrived { port, class, cells, refused, input });
        let passed = passing[port].min(cells - refused);
        passing[port] -= passed;
        events.extend((0..passed).map(|_| Happening::Sent { port, delay: 0 }));
    }
    events.append(&mut drops);
    if switch.timing == Timing::ArrivalsFirst {
        // The engine sends first and keeps the places; to the eye the cells leave last.
        events.sort_by_key(|happening| matches!(happening, Happening::Sent { .. }));
    }
    events
}

fn of_packets(Log { arrived, sent, dropped, .. }: &Log, clock: Clock) -> Vec<Happening> {
    let fate = |arrival: &Arrival| if arrival.refused > 0 { Fate::Refused } else { Fate::Admitted };
    let mut events = Vec::from_iter(arrived.iter().map(|it| (it.packet.time, fate(it), it.packet)));
    events.extend(sent.iter().map(|it| (it.time, Fate::Sent, it.packet)));
    events.extend(dropped.iter().map(|it| (it.time, Fate::PushedOut, it.packet)));
    events.sort_by_key(|&(time, fate, packet)| (time, fate, packet.cells.port()));
    let happening = |(time, fate, packet): (u64, Fate, Packet)| Happening::Packet {
        fate,
        time: clock.slots_between(0, time),
        port: packet.cells.port(),
        class: packet.cells.class(),
        bytes: packet.bytes,
        cells: packet.cells.size(),
        delay: clock.slots_between(packet.time, time),
    };
    events.into_iter().map(happening).collect()
}

impl Simulation<'_> {
    /// The first `slots` of the first replication, cell by cell or packet by packet, from empty switches.
    pub fn timeline(&self, scenario: &Scenario, slots: u64) -> Result<Timeline, SimulationError> {
        self.timeline_among(scenario, slots, 1)
    }

    /// The same for one of so many `points`, which share the limit on their size.
    pub(crate) fn timeline_among(
        &self,
        scenario: &Scenario,
        slots: u64,
        points: usize,
    ) -> Fallible<Timeline> {
        scenario.allows(Feature::Timeline)?;
        let switches = scenario.switches();
        // Every queue of a crossbar may make a request in each matching.
        let requests = scenario
            .crossbar()
            .map_or(0, |it| it.inputs * it.queues(switches[0].ports) * it.speedup as usize);
        let queues = requests + switches.iter().map(|switch| switch.ports).sum::<usize>();
        let width = queues as f64 + scenario.port_rates().unwrap_or_default().concat().iter().sum::<f64>();
        if width * slots as f64 * points as f64 > MOST_ENTRIES {
            let message = format!("a timeline of {slots} slots would have over {MOST_ENTRIES:e} entries");
            return scenario.refuse("switch", message, "show fewer slots or points, or a smaller switch");
        }
        let (warnings, mut rows) = (self.input_warnings(scenario)?, Vec::new());
        self.for_each_slot(scenario, slots, |slot| rows.push(slot))?;
        Ok(Timeline { name: scenario.name(), slots: rows, warnings })
    }

    /// Passes on each entry of a timeline, on a clock that has slots.
    pub(crate) fn for_each_slot(
        &self,
        scenario: &Scenario,
        slots: u64,
        mut visit: impl FnMut(Slot),
    ) -> Fallible<()> {
        let (setup, switches) = (self.setup(scenario), scenario.switches());
        setup.check_user_rules()?;
        let mut engine = setup.blueprint.engine(setup.streams(Purpose::Measure, 0), Start::BurstAt(0))?;
        let (mut logs, clock) = (Logs(vec![Log::default(); switches.len()]), setup.blueprint.clock());
        for slot in 0..slots {
            self.check_cancel()?;
            engine.advance(1.0, &mut logs)?;
            for (index, log) in logs.0.iter_mut().enumerate() {
                let events = match clock {
                    Clock::Slots => of_cells(log, switches[index]),
                    _ => of_packets(log, clock),
                };
                let inputs = setup.layout.switches[index].queued_inputs;
                let held = engine.crossbar().map(|it| it.queues.held()[..inputs].to_vec());
                let (switch, queues) =
                    (setup.layout.switches[index].name.clone(), engine.lengths(index).to_vec());
                visit(Slot { slot, switch, events, queues, inputs: held.unwrap_or_default() });
                log.clear();
            }
        }
        Ok(())
    }
}
