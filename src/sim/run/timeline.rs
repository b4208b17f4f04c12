//! A run's first slots, one by one.

use crate::metrics::{Happening, Slot};
use crate::scenario::{Scenario, Timing};
use crate::sim::SimulationError;
use crate::sim::kernel::buffer::Cell;
use crate::sim::kernel::plain::Observer;
use crate::sim::random::Purpose;
use crate::sim::run::setup::Setup;
use crate::sim::traffic::Batch;
use crate::trace::Replay;

struct Log(Vec<Happening>);

impl Observer for Log {
    fn offered(&mut self, batch: &Batch, refused: u32) {
        self.0.push(Happening::Arrived {
            port: batch.port.into(),
            class: batch.class.into(),
            cells: batch.size,
            refused,
        });
    }

    fn pushed_out(&mut self, port: usize, _cell: &Cell) {
        self.0.push(Happening::PushedOut { port });
    }

    fn sent(&mut self, port: usize, cell: &Cell, now: f64) {
        self.0.push(Happening::Sent { port, delay: (now - cell.arrived) as u64 });
    }
}

/// The slots of the first replication on the plain kernel, from an empty switch.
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
    let mut run = setup.plain_run(single, setup.streams(Purpose::Measure, 0))?;
    for slot in 0..slots {
        let mut log = Log(Vec::new());
        run.step(&mut log)?;
        if single.switch.timing == Timing::ArrivalsFirst {
            // The kernel sends first and keeps the places; to the eye the cells leave last.
            log.0.sort_by_key(|happening| matches!(happening, Happening::Sent { .. }));
        }
        visit(Slot { slot, events: log.0, queues: run.switch.buffer.lengths().collect() });
    }
    Ok(())
}
