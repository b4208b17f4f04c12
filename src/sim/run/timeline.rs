//! A run's first slots, one by one.

use super::setup::Setup;
use crate::metrics::{Happening, Slot};
use crate::progress::Silent;
use crate::scenario::{Scenario, Timing};
use crate::sim::error::SimulationError;
use crate::sim::kernel::{Observer, Portable};
use crate::sim::random::Purpose;
use crate::sim::switch::Entry;
use crate::trace;

struct Log(Vec<Happening>);

impl Observer<u64> for Log {
    fn judged<const BATCHED: bool>(&mut self, Entry { cells: batch, .. }: Entry<u64>, refused: u32) {
        self.0.push(Happening::Arrived {
            port: batch.port(),
            class: batch.class(),
            cells: batch.size(),
            refused,
        });
    }

    fn pushed_out(&mut self, cell: Entry<u64>, _now: u64) {
        self.0.push(Happening::PushedOut { port: cell.cells.port() });
    }

    fn sent(&mut self, cells: impl Iterator<Item = Entry<u64>>, now: u64) {
        self.0.extend(cells.map(|cell| Happening::Sent { port: cell.cells.port(), delay: now - cell.tag }));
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

/// The slots of the first replication on the cell kernel, from an empty switch. Returns the warnings.
pub(crate) fn timeline(
    scenario: &Scenario,
    slots: u64,
    mut visit: impl FnMut(Slot),
) -> Result<Vec<String>, SimulationError> {
    let single =
        scenario.single().filter(|single| !single.switch.is_continuous() && single.switch.wires().is_none());
    let single = single.ok_or_else(|| {
        scenario.error_at(
            "switch",
            "a timeline shows one switch on the slotted clock",
            "leave out --timeline",
        )
    })?;
    let notes = trace::reading(single, &Silent)?.map(|reading| reading.notes(single)).transpose()?;
    let setup = Setup::new(scenario, None);
    let mut run = setup.switch_run(single, setup.streams(Purpose::Measure, 0))?;
    for slot in 0..slots {
        let mut log = Log(Vec::new());
        run.step(Portable, &mut log)?;
        let mut events = with_passing_cells_in_place(log.0, single.switch.ports);
        if single.switch.timing == Timing::ArrivalsFirst {
            // The kernel sends first and keeps the places; to the eye the cells leave last.
            events.sort_by_key(|happening| matches!(happening, Happening::Sent { .. }));
        }
        visit(Slot { slot, events, queues: run.switch.lengths().to_vec() });
    }
    Ok(notes.unwrap_or_default())
}
