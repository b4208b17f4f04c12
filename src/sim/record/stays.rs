//! The time that queues spend at each length, where events have times of their own.

use std::hint::select_unpredictable;

use super::occupancy::Occupancy;
use super::offers::Tallying;
use crate::sim::engine::{Change, Clock, Departure, Log};
use crate::sim::traffic::Batch;
use crate::stats::{QueueDistribution, SwitchTally};

pub(crate) struct Stays {
    clock: Clock,
    /// By port; none on the slotted clock, or from end to end.
    queues: Vec<Stay>,
    /// The cells held in all: at each time on the continuous clock, and in wire time at each slot boundary.
    total: Stay,
    boundaries: Occupancy,
    /// What is to be pushed out may exceed these, for no time.
    longest_queue: u32,
    capacity: u32,
}

/// A number of cells, and when it last changed.
#[derive(Clone, Copy, Default)]
struct Stay {
    cells: u32,
    since: u64,
}

impl Stay {
    #[inline(always)]
    fn change(&mut self, change: Change, clock: Clock, most: u32, levels: &mut QueueDistribution) {
        levels.add(self.cells.min(most) as usize, clock.between(self.since, change.time));
        *self = Self { cells: self.cells.wrapping_add_signed(change.cells), since: change.time };
    }
}

/// Passes on the changes of a log in the order of time. Which comes next, an arrival or a departure, is a
/// toss-up, so nothing branches on that until one list nears its end.
#[inline(always)]
fn in_order(log: &Log, mut visit: impl FnMut(Change)) {
    let (mut arrivals, mut departures, mut left) = (&log.arrived[..], &log.sent[..], Vec::new());
    if !log.dropped.is_empty() {
        left.extend(log.sent.iter().chain(&log.dropped));
        left.sort_by_key(|departure: &Departure| departure.time);
        departures = &left;
    }
    // The times are read a step ahead, so that no step waits for memory.
    let (mut came, mut went) =
        (arrivals.first().map_or(0, |it| it.packet.time), departures.first().map_or(0, |it| it.time));
    while let ([arrival, next_arrival, ..], [departure, next_departure, ..]) = (arrivals, departures) {
        let (comes, [a, d]) = (came <= went, [arrival.change(), departure.change()]);
        visit(Change {
            batch: select_unpredictable(comes, a.batch, d.batch),
            cells: select_unpredictable(comes, a.cells, d.cells),
            time: select_unpredictable(comes, came, went),
        });
        came = select_unpredictable(comes, next_arrival.packet.time, came);
        went = select_unpredictable(comes, went, next_departure.time);
        arrivals = select_unpredictable(comes, &arrivals[1..], arrivals);
        departures = select_unpredictable(comes, departures, &departures[1..]);
    }
    for arrival in arrivals {
        while let [departure, later @ ..] = departures
            && departure.time < arrival.packet.time
        {
            visit(departure.change());
            departures = later;
        }
        visit(arrival.change());
    }
    departures.iter().for_each(|departure| visit(departure.change()));
}

impl Stays {
    pub(super) fn new(Tallying { clock, site, .. }: Tallying<'_>) -> Self {
        let ports = if clock == Clock::Slots || site.queues == 0 { 0 } else { site.ports };
        Self {
            clock,
            queues: vec![Stay::default(); ports],
            total: Stay::default(),
            boundaries: Occupancy::new(clock.per_slot() as u64),
            longest_queue: site.longest_queue as u32,
            capacity: site.capacity as u32,
        }
    }

    /// Counts all that happened before the time `until`.
    #[inline(never)]
    pub(super) fn follow(&mut self, logs: &[Log], until: u64, tally: &mut SwitchTally) {
        match self.clock {
            _ if self.queues.is_empty() => {}
            Clock::Continuous => in_order(
                &logs[0],
                #[inline(always)]
                |change| self.change_each([change].into_iter(), tally),
            ),
            Clock::Slots | Clock::Ticks(_) => {
                let (queues, ports, longest) =
                    (&mut self.queues[..], &mut tally.ports[..], self.longest_queue);
                if logs.len() == queues.len() {
                    // Each port has a log of its own, so its stay can be kept in registers.
                    for ((log, kept), port) in logs.iter().zip(queues).zip(ports) {
                        let mut stay = *kept;
                        in_order(
                            log,
                            #[inline(always)]
                            |it| stay.change(it, Clock::Slots, longest, &mut port.queue),
                        );
                        *kept = stay;
                    }
                } else {
                    in_order(&logs[0], |it| {
                        let port = it.batch.port();
                        queues[port].change(it, Clock::Slots, longest, &mut ports[port].queue)
                    });
                }
                self.boundaries.count(logs, until, &mut tally.occupancy);
            }
        }
    }

    /// Counts changes on the continuous clock, which come in the order of time.
    #[inline(always)]
    pub(crate) fn change_each(&mut self, changes: impl Iterator<Item = Change>, tally: &mut SwitchTally) {
        let Self { mut total, longest_queue, capacity, .. } = *self;
        let (queues, ports) = (&mut self.queues[..], &mut tally.ports[..]);
        for change in changes {
            total.change(change, Clock::Continuous, capacity, &mut tally.occupancy);
            let port = change.batch.port();
            queues[port].change(change, Clock::Continuous, longest_queue, &mut ports[port].queue);
        }
        self.total = total;
    }

    /// Counts the time up to `now`, and gives the tally's times in slots.
    pub(super) fn close(&mut self, tally: &mut SwitchTally, now: u64) {
        let none = Change { batch: Batch::default(), cells: 0, time: now };
        for (stay, port) in self.queues.iter_mut().zip(&mut tally.ports) {
            stay.change(none, self.clock, self.longest_queue, &mut port.queue);
            port.queue.time.iter_mut().for_each(|time| *time /= self.clock.per_slot());
        }
        if self.clock == Clock::Continuous {
            self.total.change(none, self.clock, self.capacity, &mut tally.occupancy);
        }
    }
}
