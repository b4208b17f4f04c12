//! Runs the reference on what chance chose in a kernel's first replication.

use super::STRETCHES;
use super::reference::{Arrival, Chances, Reference, Victim};
use crate::scenario::Scenario;
use crate::sim::accelerator::lengths::{ArrivalCounts, LengthCounter, QueueLengths};
use crate::sim::engine::slotted::SlottedSwitch;
use crate::sim::random::Purpose;
use crate::sim::run::setup::Setup;
use crate::sim::switch::{Entry, UserRules};
use crate::sim::traffic::{Batch, Feed, Start};
use crate::sim::vectors::{Blocks, Portable, Vectors, Wide};
use crate::stats::SwitchTally;

#[derive(Default)]
struct Log {
    victims: Vec<Victim>,
    /// The port and group of cells that were refused in no stated order.
    refused: Vec<(usize, usize)>,
}

impl LengthCounter<Wide> for Log {
    fn refused_of(&mut self, _: Batch, _: u32) {}

    fn pushed_out(&mut self, port: usize, place: u32, _: u32) {
        self.victims.push(Victim::AtPlace { port, place: place as usize });
    }

    fn refused(&mut self, ports: &[u16], origin: usize) {
        self.refused.extend(ports.iter().map(|&port| (port.into(), origin)));
    }

    fn refused_by_port(&mut self, _: impl Vectors, by_port: &Wide, _: u32) {
        for (port, &cells) in by_port.flat().iter().enumerate() {
            self.refused.extend(std::iter::repeat_n((port, 0), cells as usize));
        }
    }
}

fn numbered(batches: &[Batch], serial: &mut u64) -> Vec<Arrival> {
    let number = |batch: &Batch| {
        *serial += 1;
        Arrival {
            serial: *serial,
            port: batch.port(),
            class: batch.class(),
            group: batch.input(),
            size: batch.size(),
        }
    };
    batches.iter().map(number).collect()
}

fn follow(scenario: &Scenario, mut next_slot: impl FnMut() -> Chances) -> SwitchTally {
    let single = scenario.single().unwrap();
    let ports = single.switch.ports;
    let blank =
        SwitchTally::new(ports, single.classes(), single.groups.len(), SwitchTally::last_level(ports));
    let mut reference = Reference::new(&single.switch, blank);
    let [_, tally] = STRETCHES.map(|slots| {
        (0..slots).for_each(|_| reference.slot(&next_slot()));
        reference.take()
    });
    tally
}

/// With the chances of what offers cells in the order of the feed.
pub(super) fn reference_as_cells(scenario: &Scenario) -> SwitchTally {
    let (single, setup) = (scenario.single().unwrap(), Setup::new(scenario));
    let (mut streams, mut serial) = (setup.streams(Purpose::Measure, 0), 0);
    let mut feed = Feed::new(&setup.blueprint.traffic, &streams, Start::Stationary);
    let mut switch = SlottedSwitch::new(
        &single.switch,
        0,
        UserRules::default(),
        single.classes(),
        setup.blueprint.traffic.batched,
    );
    follow(scenario, || {
        feed.next_slot();
        let (arrivals, mut log, rng) =
            (numbered(feed.batches(), &mut serial), crate::sim::engine::Log::default(), &mut streams.switch);
        let entries = feed
            .batches()
            .iter()
            .zip(&arrivals)
            .map(|(&cells, arrival)| Entry { cells, tag: arrival.serial });
        switch.step(Portable, entries, 0, rng, &mut log);
        // Each cell's tag, and so its time, is its batch's serial.
        let victims = log
            .left
            .iter()
            .map(|it| Victim::OfBatch { port: it.packet.cells.port(), serial: it.packet.time });
        Chances { arrivals, allowances: switch.allowances().to_vec(), victims: victims.collect() }
    })
}

/// With the chances of the length accelerator, for single cells of one class.
pub(super) fn reference_as_lengths(scenario: &Scenario) -> SwitchTally {
    let (switch, setup) = (&scenario.single().unwrap().switch, Setup::new(scenario));
    let (mut streams, mut serial) = (setup.streams(Purpose::Measure, 0), 0);
    let mut counts = ArrivalCounts::<Wide>::new(
        Feed::new(&setup.blueprint.traffic, &streams, Start::Stationary),
        switch.ports,
        true,
    );
    let mut queues = QueueLengths::new(switch, &setup.blueprint.traffic);
    follow(scenario, || {
        let (mut log, undrawn) = (Log::default(), streams.switch.clone());
        counts.next_slot(Portable);
        queues.step(Portable, queues.rules, &mut counts, &mut streams.switch, &mut log);
        // Cells that chance chose to refuse came last. Without a draw, the order of the feed must hold.
        if streams.switch == undrawn {
            log.refused.clear();
        }
        let mut arrivals = numbered(counts.feed.batches(), &mut serial);
        for (last, refused) in (0..arrivals.len()).rev().zip(log.refused) {
            let place = arrivals[..=last].iter().position(|cell| (cell.port, cell.group) == refused);
            arrivals.swap(place.expect("it has arrived"), last);
        }
        Chances { arrivals, allowances: Vec::new(), victims: log.victims }
    })
}
