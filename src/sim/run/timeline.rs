//! A run's first slots, one by one.

use super::setup::Setup;
use crate::metrics::{Happening, Slot};
use crate::scenario::{Scenario, Timing};
use crate::sim::error::SimulationError;
use crate::sim::kernel::{Observer, Portable};
use crate::sim::random::Purpose;
use crate::sim::switch::Entry;
use crate::trace::Replay;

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

/// The slots of the first replication on the cell kernel, from an empty switch.
pub(crate) fn timeline(
    scenario: &Scenario,
    slots: u64,
    mut visit: impl FnMut(Slot),
) -> Result<(), SimulationError> {
    let single = scenario.single().filter(|single| !single.switch.is_continuous());
    let single = single.ok_or_else(|| {
        scenario.error_at(
            "switch",
            "a timeline shows one switch on the slotted clock",
            "leave out --timeline",
        )
    })?;
    Replay::of(single)?.map(Replay::survey).transpose()?;
    let setup = Setup::new(scenario, None);
    let mut run = setup.switch_run(single, setup.streams(Purpose::Measure, 0))?;
    for slot in 0..slots {
        let mut log = Log(Vec::new());
        run.step(Portable, &mut log)?;
        if single.switch.timing == Timing::ArrivalsFirst {
            // The kernel sends first and keeps the places; to the eye the cells leave last.
            log.0.sort_by_key(|happening| matches!(happening, Happening::Sent { .. }));
        }
        visit(Slot { slot, events: log.0, queues: run.switch.lengths().to_vec() });
    }
    Ok(())
}
