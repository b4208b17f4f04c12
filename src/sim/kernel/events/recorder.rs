//! Counts the time that is spent in each state, and the fate of each cell.

use super::state::{EventObserver, State};
use crate::sim::kernel::delays::{Delays, Sent, UNCOUNTED};
use crate::sim::kernel::offers::{Offers, TallyShape, count};
use crate::sim::kernel::replica::queues_of_cells;
use crate::sim::switch::Entry;
use crate::sim::traffic::Batch;
use crate::stats::{QueueState, SwitchTally, Tally};

/// Each cell's tag is the time of its arrival.
pub(super) struct TimeRecorder<'a> {
    pub(super) offers: Offers<'a>,
    pub(super) stays: AllStays,
    /// Their tags are their delays.
    sent: Vec<Entry<f64>>,
    /// In ticks.
    delays: Delays,
    /// By port, then class: the sum of the delays.
    waited: Vec<f64>,
    ticks_per_time: f64,
    measuring_since: f64,
}

/// Of the cells held in all, and by port.
pub(super) struct AllStays {
    occupancy: Stays,
    queues: Vec<Stays>,
}

impl AllStays {
    /// The queue of `port` gains so many cells.
    #[inline(always)]
    pub(super) fn change(&mut self, port: usize, cells: isize, now: f64) {
        self.occupancy.change(cells, now);
        self.queues[port].change(cells, now);
    }

    /// As [`Self::change`] for many single cells, with the occupancy kept in registers.
    #[inline(always)]
    pub(super) fn change_each(&mut self, changes: impl ExactSizeIterator<Item = (usize, isize, f64)>) {
        let Stays { mut value, mut since, ref mut times } = self.occupancy;
        let queues = &mut self.queues[..];
        times.resize(times.len().max(value + changes.len()), 0.0);
        let times = &mut times[..];
        for (port, cells, now) in changes {
            times[value] += now - since;
            (value, since) = (value.wrapping_add_signed(cells), now);
            queues[port].change(cells, now);
        }
        (self.occupancy.value, self.occupancy.since) = (value, since);
    }
}

/// The time that a number has spent at each value.
#[derive(Clone, Debug, Default)]
struct Stays {
    value: usize,
    since: f64,
    times: Vec<f64>,
}

impl Stays {
    #[inline(always)]
    fn change(&mut self, step: isize, now: f64) {
        match self.times.get_mut(self.value) {
            Some(time) => *time += now - self.since,
            None => self.reach(now),
        }
        (self.value, self.since) = (self.value.wrapping_add_signed(step), now);
    }

    #[cold]
    fn reach(&mut self, now: f64) {
        self.times.resize(self.value + 1, 0.0);
        self.times[self.value] = now - self.since;
    }

    fn take(&mut self, now: f64) -> impl Iterator<Item = (usize, f64)> {
        self.change(0, now);
        self.times.drain(..).enumerate().filter(|&(_, time)| time > 0.0)
    }
}

/// Its delays are in ticks, so their sum is kept apart.
fn credit_sent(tally: &mut SwitchTally) -> impl FnMut(Sent) {
    |Sent { port, class, delay, cells }| {
        count(tally, port, class, |flow| {
            flow.sent += cells as f64;
            flow.delays.add(delay, cells);
        });
    }
}

impl<'a> TimeRecorder<'a> {
    /// Delays are counted in steps of `tick`.
    pub(super) fn new(shape: TallyShape<'a>, tick: f64) -> Self {
        Self {
            offers: Offers::new(shape),
            stays: AllStays {
                occupancy: Stays::default(),
                queues: vec![Stays::default(); shape.switch.ports],
            },
            sent: Vec::with_capacity(UNCOUNTED),
            delays: shape.delays(),
            waited: vec![0.0; shape.switch.ports * shape.switch.classes],
            ticks_per_time: tick.recip(),
            measuring_since: 0.0,
        }
    }

    /// These cells leave at these times.
    #[inline(always)]
    pub(super) fn sent(
        &mut self,
        cells: impl Iterator<Item = Entry<f64>>,
        times: impl IntoIterator<Item = f64>,
    ) {
        self.sent.extend(cells.zip(times).map(|(cell, now)| Entry { tag: now - cell.tag, ..cell }));
        if self.sent.len() >= UNCOUNTED {
            self.count_sent();
        }
    }

    #[inline(never)]
    fn count_sent(&mut self) {
        let (mut delays, waited) = (self.delays.counter(), &mut self.waited[..]);
        let (classes, ticks_per_time) = (self.offers.shape.switch.classes, self.ticks_per_time);
        for &Entry { cells, tag: delay } in &self.sent {
            delays.add(cells.port(), cells.class(), (delay * ticks_per_time + 0.5) as i64 as u64);
            waited[cells.port() * classes + cells.class()] += delay;
        }
        self.sent.clear();
        self.delays.catch_up(credit_sent(&mut self.offers.tally));
    }

    /// The tally since the last call, in which each group has `offered` so many cells.
    pub(super) fn take_tally(&mut self, state: &State<'_>, offered: &mut [u64]) -> Tally {
        for (origin, cells) in self.offers.tally.origins.iter_mut().zip(offered) {
            origin.offered = std::mem::take(cells) as f64;
        }
        let time = state.end - std::mem::replace(&mut self.measuring_since, state.end);
        Tally::of_switch(time, self.take(state.queues.entries(), state.end))
    }

    pub(super) fn queues(&self, state: &State<'_>) -> Vec<QueueState> {
        let aged = state.queues.entries().map(|entry| (entry.cells, state.end - entry.tag));
        queues_of_cells(self.offers.shape.switch, aged, [])
    }

    /// `held` are the entries that the switch holds.
    fn take(&mut self, held: impl Iterator<Item = Entry<f64>>, now: f64) -> SwitchTally {
        self.count_sent();
        let (tally, classes) = (&mut self.offers.tally, self.offers.shape.switch.classes);
        self.delays.empty(credit_sent(tally));
        for (flow, waited) in self.waited.iter_mut().map(std::mem::take).enumerate() {
            count(tally, flow / classes, flow % classes, |flow| flow.waited += waited);
        }
        self.stays.occupancy.take(now).for_each(|(held, time)| tally.occupancy.add(held, time));
        for (port, stays) in tally.ports.iter_mut().zip(&mut self.stays.queues) {
            for (length, time) in stays.take(now) {
                port.queue.add(length, time);
                port.flow.held += length as f64 * time;
            }
        }
        self.offers.take_with_held(held.map(|entry| (entry.cells, now - entry.tag)))
    }
}

impl EventObserver for TimeRecorder<'_> {
    #[inline(always)]
    fn refused(&mut self, cell: Batch) {
        self.offers.refused(cell, 1);
    }

    #[inline(always)]
    fn admitted(&mut self, cell: Batch, now: f64) {
        self.stays.change(cell.port(), 1, now);
    }

    #[inline(always)]
    fn pushed_out(&mut self, cell: Entry<f64>, now: f64) {
        self.stays.change(cell.cells.port(), -1, now);
        self.offers.pushed_out(cell.cells, now - cell.tag);
    }

    #[inline(always)]
    fn departed(&mut self, port: usize, cell: impl Iterator<Item = Entry<f64>>, now: f64) {
        self.stays.change(port, -1, now);
        self.sent(cell, [now]);
    }
}
