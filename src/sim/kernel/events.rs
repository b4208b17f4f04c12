//! The continuous clock: one switch, event by event.

use std::hint::select_unpredictable;

use bytemuck::cast_slice_mut;

use super::offers::{Offers, TallyShape};
use super::replica::{Probe, Replica};
use super::tournament::Tournament;
use crate::scenario::{Service, Single, Switch};
use crate::sim::error::SimulationError;
use crate::sim::random::{Exponentials, Streams};
use crate::sim::switch::{BufferRules, Context, Custom, Entry, Fifo, Levels, Queues};
use crate::sim::traffic::{Batch, PoissonGroup, first_inputs};
use crate::stats::Tally;

pub(in crate::sim) struct EventKernel<'a> {
    rules: BufferRules<'a>,
    reserved: u32,
    /// By port.
    mean_services: Vec<f64>,
    exponential: bool,
    services: Exponentials,
    /// Each cell's tag is the time of its arrival. A cell in service stays at the head of its queue.
    queues: Queues<f64, Fifo>,
    lengths: Vec<u32>,
    /// By port: 1 if a cell is in service, which cannot be pushed out.
    serving: Vec<u32>,
    taken: u32,
    groups: Vec<PoissonGroup>,
    /// The next event of each group, and the next departure from each port.
    traffic: Tournament,
    departures: Tournament,
    gaps: Exponentials,
    streams: Streams,
    now: f64,
    recorder: TimeRecorder<'a>,
}

/// Counts the time that is spent in each state, and the fate of each cell.
struct TimeRecorder<'a> {
    offers: Offers<'a>,
    /// Delays are counted in ticks.
    ticks_per_time: f64,
    held: usize,
    /// By port: its length, and since when it has had it.
    stays: Vec<(u32, f64)>,
    /// Sent cells and their delays. Histograms of ticks outgrow the cache, and counting many cells at
    /// once lets the misses overlap.
    sent: Vec<(Batch, f64)>,
    measuring_since: f64,
}

impl TimeRecorder<'_> {
    /// The queue of `port` gains so many cells.
    #[inline(always)]
    fn change(&mut self, port: usize, cells: i32, now: f64) {
        let (length, since) = self.stays[port];
        self.stays[port] = (length.wrapping_add_signed(cells), now);
        self.held = self.held.wrapping_add_signed(cells as isize);
        if now > since {
            let port = &mut self.offers.tally.ports[port];
            port.queue.add(length as usize, now - since);
            port.flow.held += f64::from(length) * (now - since);
        }
    }

    #[inline(always)]
    fn sent(&mut self, cell: Entry<f64>, now: f64) {
        self.change(cell.cells.port(), -1, now);
        self.sent.push((cell.cells, now - cell.tag));
        if self.sent.len() == 512 {
            self.count_sent();
        }
    }

    #[inline(never)]
    fn count_sent(&mut self) {
        for (cell, delay) in self.sent.drain(..) {
            let ticks = (delay * self.ticks_per_time + 0.5) as i64 as u64;
            self.offers.count(cell, |flow| {
                flow.sent += 1.0;
                flow.waited += delay;
                flow.delays.add(ticks, 1);
            });
        }
    }
}

impl<'a> EventKernel<'a> {
    /// Delays are counted in steps of `tick`.
    pub(in crate::sim) fn new(
        single: &'a Single,
        custom: Option<Custom<'a>>,
        shape: TallyShape<'a>,
        tick: f64,
        mut streams: Streams,
    ) -> Self {
        let Single { switch, groups } = single;
        let Switch {
            ports,
            reserved,
            ref service,
            // A port has one server, and events never coincide.
            wavelengths: _,
            timing: _,
            // These are the rules'.
            sharing: _,
            buffer: _,
            policy: _,
            queue_limit: _,
            batch_admission: _,
        } = *switch;
        let (rates, exponential) = match service {
            Service::Exponential(rates) => (rates, true),
            Service::Constant(rates) => (rates, false),
            Service::Unit | Service::GGeo(_) => unreachable!("these run on the slotted clock"),
        };
        let (rules, mut traffic) = (BufferRules::new(switch, custom, false), Tournament::new(groups.len()));
        let mut gaps = Exponentials::new(&mut streams.traffic);
        let start = |(index, (group, first_input))| {
            let naming = shape.named.then_some(&mut streams.naming);
            let group = PoissonGroup::new(group, first_input, &mut streams.traffic, naming);
            traffic.set(index, group.gap(&mut gaps));
            group
        };
        Self {
            groups: groups.iter().zip(first_inputs(groups, shape.named)).enumerate().map(start).collect(),
            queues: Queues::new(ports, single.classes(), Fifo, rules.family()),
            rules,
            reserved,
            mean_services: rates.iter().copied().map(f64::recip).collect(),
            exponential,
            services: Exponentials::new(&mut streams.switch),
            lengths: vec![0; ports],
            serving: vec![0; ports],
            taken: ports as u32 * reserved,
            traffic,
            departures: Tournament::new(ports),
            gaps,
            streams,
            now: 0.0,
            recorder: TimeRecorder {
                offers: Offers::new(shape),
                ticks_per_time: tick.recip(),
                held: 0,
                stays: vec![(0, 0.0); ports],
                sent: Vec::new(),
                measuring_since: 0.0,
            },
        }
    }

    #[inline(always)]
    fn move_clock(&mut self, time: f64) {
        self.recorder.offers.tally.occupancy.add(self.recorder.held, time - self.now);
        self.now = time;
    }

    #[inline(always)]
    fn arrive(&mut self, cell: Batch) {
        let (port, now) = (cell.port(), self.now);
        let mut levels =
            Levels { by_port: cast_slice_mut(&mut self.lengths), leaving: &[], taken: self.taken };
        let mut context = Context { now, rng: &mut self.streams.switch };
        if !self.rules.admit(&mut levels, cell, &mut context) {
            return self.recorder.offers.refused(cell, 1);
        }
        self.taken = levels.taken;
        self.queues.tails().store::<false>(Entry { cells: cell, tag: now });
        self.recorder.change(port, 1, now);
        if self.rules.may_overflow(self.taken) {
            let taken = self.taken;
            let mut cells = self.queues.losing(|cell| {
                self.taken -= 1;
                self.recorder.change(cell.cells.port(), -1, now);
                self.recorder.offers.pushed_out(cell.cells, now - cell.tag);
            });
            self.rules.push_out(
                port..port + 1,
                (&mut self.lengths, &self.serving),
                taken,
                &mut cells,
                &mut context,
            );
        }
        if self.serving[port] == 0 {
            self.serve(port);
        }
    }

    /// Starts the port's next service, if it has a cell. That is a toss-up, so a time is always drawn.
    #[inline(always)]
    fn serve(&mut self, port: usize) {
        let busy = self.lengths[port] > 0;
        let services: f64 = if self.exponential { self.services.next() } else { 1.0 };
        let end = self.now + services * self.mean_services[port];
        self.serving[port] = busy.into();
        self.departures
            .set(port, f64::from_bits(select_unpredictable(busy, end.to_bits(), f64::INFINITY.to_bits())));
    }

    #[inline(always)]
    fn depart(&mut self, port: usize) {
        self.taken -= u32::from(self.lengths[port] > self.reserved);
        self.lengths[port] -= 1;
        self.serve(port);
        for cell in self.queues.take_next::<false, true>(&[port as u16]) {
            self.recorder.sent(cell, self.now);
        }
    }
}

impl Replica for EventKernel<'_> {
    fn advance(&mut self, duration: f64) -> Result<(), SimulationError> {
        let end = self.now + duration;
        loop {
            let (next, group) = self.traffic.first();
            let until = if next < end { next } else { end };
            while let (time, port) = self.departures.first()
                && time < until
            {
                self.move_clock(time);
                self.depart(port);
            }
            if next >= end {
                break;
            }
            let (inputs, Streams { traffic, naming, .. }) = (&mut self.groups[group], &mut self.streams);
            let cell = inputs.event(traffic, naming);
            self.traffic.set(group, next + inputs.gap(&mut self.gaps));
            if let Some(cell) = cell {
                self.recorder.offers.tally.origins[group].offered += 1.0;
                self.move_clock(next);
                self.arrive(cell);
            }
        }
        self.move_clock(end);
        self.queues.shrink();
        Ok(())
    }

    fn probe(&self) -> Probe {
        Probe::of(self.lengths.iter().copied())
    }

    fn take_tally(&mut self) -> Tally {
        let (now, recorder) = (self.now, &mut self.recorder);
        (0..self.lengths.len()).for_each(|port| recorder.change(port, 0, now));
        recorder.count_sent();
        let held = self.queues.entries().map(|entry| (entry.cells, now - entry.tag));
        Tally {
            time: now - std::mem::replace(&mut recorder.measuring_since, now),
            switches: vec![recorder.offers.take_with_held(held)],
            circuits: Vec::new(),
        }
    }
}
