//! A run's first slots, one by one.

use super::setup::Setup;
use crate::metrics::{Fate, Happening, Slot};
use crate::progress::Silent;
use crate::scenario::{Scenario, Timing};
use crate::sim::error::SimulationError;
use crate::sim::kernel::{Departure, Observer, PortLog, Portable};
use crate::sim::random::Purpose;
use crate::sim::switch::Entry;
use crate::sim::traffic::Packet;
use crate::trace;

struct Log {
    events: Vec<Happening>,
    names_inputs: bool,
}

impl Observer<u64> for Log {
    fn log(&mut self) -> Option<&mut Vec<Happening>> {
        Some(&mut self.events)
    }

    fn judged<const BATCHED: bool>(&mut self, Entry { cells: batch, .. }: Entry<u64>, refused: u32) {
        self.events.push(Happening::Arrived {
            port: batch.port(),
            class: batch.class(),
            cells: batch.size(),
            refused,
            input: self.names_inputs.then_some(batch.input()),
        });
    }

    fn pushed_out(&mut self, cell: Entry<u64>, _now: u64) {
        self.events.push(Happening::PushedOut { port: cell.cells.port() });
    }

    fn sent(&mut self, cells: impl Iterator<Item = Entry<u64>>, now: u64) {
        self.events
            .extend(cells.map(|cell| Happening::Sent { port: cell.cells.port(), delay: now - cell.tag }));
    }
}

/// The kernel sends the cells that pass straight through after all of a slot's arrivals. They are the
/// first that their port admitted, so this puts each after its own.
fn with_passing_cells_in_place(mut events: Vec<Happening>, ports: usize) -> Vec<Happening> {
    let mut passing = vec![0; ports];
    events.retain(|event| {
        let Happening::Sent { port, delay: 0 } = *event else { return true };
        passing[port] += 1;
        false
    });
    let mut ordered = Vec::new();
    for event in events {
        ordered.push(event);
        if let Happening::Arrived { port, cells, refused, .. } = event {
            let passed = passing[port].min(cells - refused);
            passing[port] -= passed;
            ordered.extend((0..passed).map(|_| Happening::Sent { port, delay: 0 }));
        }
    }
    ordered
}

fn of_packets(logs: &[PortLog], ticks_per_slot: u64) -> Vec<Happening> {
    let mut events: Vec<(u64, Fate, Packet)> = Vec::new();
    for PortLog { admitted, refused, left } in logs {
        events.extend(admitted.iter().map(|&packet| (packet.time, Fate::Admitted, packet)));
        events.extend(refused.iter().map(|&packet| (packet.time, Fate::Refused, packet)));
        events.extend(left.iter().map(|&Departure { packet, time, is_sent }| {
            (time, if is_sent { Fate::Sent } else { Fate::PushedOut }, packet)
        }));
    }
    events.sort_by_key(|&(time, fate, _)| (time, fate));
    let in_slots = |ticks: u64| ticks as f64 / ticks_per_slot as f64;
    let happening = |(time, fate, packet): (u64, Fate, Packet)| Happening::Packet {
        fate,
        time: in_slots(time),
        port: packet.cells.port(),
        class: packet.cells.class(),
        bytes: packet.bytes,
        cells: packet.cells.size(),
        delay: in_slots(time - packet.time),
    };
    events.into_iter().map(happening).collect()
}

/// The slots of the first replication, cell by cell or packet by packet, from an empty switch. Returns the warnings.
pub(crate) fn timeline(
    scenario: &Scenario,
    slots: u64,
    mut visit: impl FnMut(Slot),
) -> Result<Vec<String>, SimulationError> {
    let single = scenario.one_slotted_switch("--timeline")?;
    let notes = trace::reading(single, &Silent)?.map(|reading| reading.notes(single)).transpose()?;
    let setup = Setup::new(scenario, None);
    let streams = setup.streams(Purpose::Measure, 0);
    if let Some(wires) = single.switch.wires() {
        let mut run = setup.packet_run(single, wires, streams, false)?;
        for slot in 0..slots {
            let mut events = Vec::new();
            run.advance(1, |logs, _| events = of_packets(logs, wires.framing.ticks_per_slot()))?;
            visit(Slot { slot, events, queues: run.lengths().to_vec(), inputs: Vec::new() });
        }
        return Ok(notes.unwrap_or_default());
    }
    let mut run = setup.switch_run(single, streams)?;
    for slot in 0..slots {
        let mut log = Log { events: Vec::new(), names_inputs: scenario.crossbar().is_some() };
        run.step(Portable, &mut log)?;
        let mut events = with_passing_cells_in_place(log.events, single.switch.ports);
        if single.switch.timing == Timing::ArrivalsFirst {
            // The kernel sends first and keeps the places; to the eye the cells leave last.
            events.sort_by_key(|happening| matches!(happening, Happening::Sent { .. }));
        }
        let held = run.switch.crossbar().map(|crossbar| crossbar.queues().held()[..single.inputs()].to_vec());
        visit(Slot { slot, events, queues: run.switch.lengths().to_vec(), inputs: held.unwrap_or_default() });
    }
    Ok(notes.unwrap_or_default())
}
