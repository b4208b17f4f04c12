//! Runs the reference on what chance chose in a kernel's first replication.

use super::STRETCHES;
use super::reference::{Arrival, Chances, Reference, Victim};
use crate::sim::accelerator::lengths::{ArrivalCounts, LengthCounter, QueueLengths};
use crate::sim::engine;
use crate::sim::engine::slotted::{Slot, SlottedSwitch};
use crate::sim::random::Purpose;
use crate::sim::run::setup::Setup;
use crate::sim::switch::{Entry, UserRules};
use crate::sim::traffic::{Batch, Feed, Start};
use crate::sim::vectors::{Lanes, Portable, Vectors, Wide};
use crate::stats::SwitchTally;

#[derive(Default)]
struct Log {
    victims: Vec<Victim>,
    /// The port and group of cells that were refused in no stated order.
    refused: Vec<(usize, usize)>,
}

impl LengthCounter for Log {
    fn refused_of(&mut self, _: Batch, _: u32) {}

    fn pushed_out(&mut self, port: usize, place: u32, _: u32) {
        self.victims.push(Victim::AtPlace { port, place: place as usize });
    }

    fn refused(&mut self, ports: &[u16], origin: usize) {
        self.refused.extend(ports.iter().map(|&port| (port.into(), origin)));
    }

    fn refused_by_port(&mut self, _: impl Vectors, by_port: &[Lanes], _: u32) {
        for (port, &cells) in by_port.as_flattened().iter().enumerate() {
            self.refused.extend(std::iter::repeat_n((port, 0), cells as usize));
        }
    }
}

fn numbered(batches: &[Batch], serials: &mut impl Iterator<Item = u64>) -> Vec<Arrival> {
    batches.iter().zip(serials).map(|(&cells, tag)| Entry { cells, tag }).collect()
}

fn follow(setup: &Setup<'_>, mut next_slot: impl FnMut() -> Chances) -> SwitchTally {
    let blank = SwitchTally::new(&setup.layout.switches[0], setup.layout.last_level);
    let mut reference = Reference::new(setup.scenario.switches()[0], blank);
    let [_, tally] = STRETCHES.map(|slots| {
        (0..slots).for_each(|_| reference.slot(&next_slot()));
        reference.take()
    });
    tally
}

/// With the chances of what offers cells in the order of the feed.
pub(super) fn reference_as_cells(setup: &Setup<'_>) -> SwitchTally {
    let (scenario, traffic) = (setup.scenario, &setup.blueprint.traffic);
    let (mut streams, mut serials) = (setup.streams(Purpose::Measure, 0), 0..);
    let mut feed = Feed::new(traffic, &streams, Start::Stationary);
    let mut switch = SlottedSwitch::new(
        scenario.switches()[0],
        0,
        UserRules::default(),
        scenario.classes(),
        traffic.batched,
    );
    follow(setup, || {
        feed.next_slot();
        let (arrivals, mut log) = (numbered(feed.batches(), &mut serials), engine::Log::default());
        switch.step(
            arrivals.iter().copied(),
            Slot { vectors: Portable, now: 0, rng: &mut streams.switch, outlet: &mut log },
        );
        // Each cell's tag, and so its time, is its batch's serial.
        let victims = log
            .dropped
            .iter()
            .map(|it| Victim::OfBatch { port: it.packet.cells.port(), serial: it.packet.time });
        Chances { arrivals, allowances: switch.allowances().to_vec(), victims: victims.collect() }
    })
}

/// With the chances of the length accelerator, for single cells of one class.
pub(super) fn reference_as_lengths(setup: &Setup<'_>) -> SwitchTally {
    let (switch, traffic) = (setup.scenario.switches()[0], &setup.blueprint.traffic);
    let (streams, mut serials) = (setup.streams(Purpose::Measure, 0), 0..);
    let mut counts =
        ArrivalCounts::<Wide>::new(Feed::new(traffic, &streams, Start::Stationary), switch.ports, true);
    let mut queues = QueueLengths::new(switch, traffic, streams.switch);
    follow(setup, || {
        let (mut log, undrawn) = (Log::default(), queues.rng.clone());
        counts.next_slot(Portable);
        queues.step(Portable, queues.rules, &mut counts, &mut log);
        // Cells that chance chose to refuse came last. Without a draw, the order of the feed must hold.
        if queues.rng == undrawn {
            log.refused.clear();
        }
        let mut arrivals = numbered(counts.feed.batches(), &mut serials);
        for (last, refused) in (0..arrivals.len()).rev().zip(log.refused) {
            let place =
                arrivals[..=last].iter().position(|it| (it.cells.port(), it.cells.input()) == refused);
            arrivals.swap(place.expect("it has arrived"), last);
        }
        Chances { arrivals, allowances: Vec::new(), victims: log.victims }
    })
}
