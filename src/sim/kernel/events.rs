//! The continuous clock: an event-driven engine.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::RngExt;
use rand_distr::Exp1;

use crate::scenario::{Group, Ipp, Service, Source};
use crate::sim::SimulationError;
use crate::sim::kernel::buffer::{Buffer, Cell};
use crate::sim::kernel::plain::Observer;
use crate::sim::kernel::recorder::Recorder;
use crate::sim::kernel::replica::{Probe, Replica};
use crate::sim::random::{Alias, Streams};
use crate::sim::switch::policy::Gate;
use crate::sim::traffic::{Batch, PortPicker};
use crate::stats::{SwitchTally, Tally};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Departure {
        port: usize,
    },
    /// An arrival from the group, or one of its inputs turning on or off.
    Traffic {
        group: usize,
    },
}

/// A group of identical inputs, as the number that are on. A Poisson input is always on.
struct Inputs {
    law: Ipp,
    count: usize,
    on: usize,
    ports: PortPicker,
    class: u8,
}

impl Inputs {
    /// The rates of an arrival, of an input turning off, and of one turning on.
    fn rates(&self) -> [f64; 3] {
        let (on, off) = (self.on as f64, (self.count - self.on) as f64);
        [on * self.law.peak, on * self.law.stop, off * self.law.start]
    }
}

pub(in crate::sim) struct EventEngine<'a> {
    buffer: Buffer<'a>,
    groups: Vec<Inputs>,
    in_service: Vec<Option<Cell>>,
    /// Times are positive, so their bits sort as they do.
    agenda: BinaryHeap<Reverse<(u64, Event)>>,
    streams: Streams,
    now: f64,
    held: u64,
    recorder: Recorder,
    measuring_since: f64,
    /// When each queue's length was last counted.
    counted_until: Vec<f64>,
}

impl<'a> EventEngine<'a> {
    pub(in crate::sim) fn new(
        gate: Gate<'a>,
        groups: &[Group],
        recorder: Recorder,
        mut streams: Streams,
    ) -> Self {
        let inputs = |group: &Group| {
            let law = match group.source {
                Source::Ipp(law) => law,
                ref always_on => Ipp { peak: always_on.rate().unwrap_or(0.0), stop: 0.0, start: 1.0 },
            };
            let on = Alias::binomial(group.inputs, law.on_share()).draw(&mut streams.traffic);
            Inputs {
                law,
                count: group.inputs,
                on,
                ports: PortPicker::new(&group.destinations),
                class: group.class as u8,
            }
        };
        let mut engine = Self {
            groups: groups.iter().map(inputs).collect(),
            buffer: Buffer::new(gate),
            in_service: vec![None; gate.switch.ports],
            agenda: BinaryHeap::new(),
            streams,
            now: 0.0,
            held: 0,
            recorder,
            measuring_since: 0.0,
            counted_until: vec![0.0; gate.switch.ports],
        };
        (0..groups.len()).for_each(|group| engine.schedule_traffic(group));
        engine
    }

    fn schedule(&mut self, wait: f64, event: Event) {
        self.agenda.push(Reverse(((self.now + wait).to_bits(), event)));
    }

    fn schedule_traffic(&mut self, group: usize) {
        let rate: f64 = self.groups[group].rates().iter().sum();
        if rate > 0.0 {
            let wait = self.streams.traffic.sample::<f64, _>(Exp1) / rate;
            self.schedule(wait, Event::Traffic { group });
        }
    }

    fn move_clock(&mut self, time: f64) {
        self.recorder.switch_stood(self.held, time - self.now);
        self.now = time;
    }

    /// Counts the time for which `port` has held `length` cells.
    fn count_queue(&mut self, port: usize, length: u32) {
        let since = std::mem::replace(&mut self.counted_until[port], self.now);
        if self.now > since {
            self.recorder.queue_stood(port, length, self.now - since);
        }
    }

    fn traffic_event(&mut self, group: usize) {
        let inputs = &mut self.groups[group];
        let [arrival, stop, start] = inputs.rates();
        let pick = self.streams.traffic.random::<f64>() * (arrival + stop + start);
        if pick < arrival {
            let batch = Batch::cell(
                inputs.ports.draw(&mut self.streams.traffic),
                group as u32,
                inputs.class,
                self.now,
            );
            self.arrive(&batch);
        } else if pick < arrival + stop || start == 0.0 {
            inputs.on -= 1;
        } else {
            inputs.on += 1;
        }
        self.schedule_traffic(group);
    }

    fn arrive(&mut self, batch: &Batch) {
        let port = usize::from(batch.port);
        let admitted = self.buffer.room_for(1, batch);
        self.recorder.offered(batch, 1 - admitted);
        if admitted == 0 {
            return;
        }
        self.count_queue(port, self.buffer.length(port));
        self.buffer.store(port, Cell::of(batch, self.now));
        let mut victim = None;
        self.buffer.push_out(&mut self.streams.switch, |port, cell| victim = Some((port, *cell)));
        match victim {
            Some((port, cell)) => {
                self.count_queue(port, self.buffer.length(port) + 1);
                self.recorder.pushed_out(port, &cell);
            }
            None => self.held += 1,
        }
        if self.in_service[port].is_none() {
            self.start_service(port);
        }
    }

    /// A cell in service keeps its place, and can no longer be pushed out.
    fn start_service(&mut self, port: usize) {
        self.in_service[port] = self.buffer.take_oldest(port);
        if self.in_service[port].is_none() {
            return;
        }
        self.buffer.hold_place(port);
        let duration = match &self.buffer.gate.switch.service {
            Service::Exponential(rates) => self.streams.switch.sample::<f64, _>(Exp1) / rates[port],
            Service::Constant(rates) => 1.0 / rates[port],
            Service::Unit | Service::GGeo(_) => 1.0,
        };
        self.schedule(duration, Event::Departure { port });
    }

    fn depart(&mut self, port: usize) {
        self.count_queue(port, self.buffer.length(port));
        if let Some(cell) = self.in_service[port] {
            self.recorder.sent(port, &cell, self.now);
            self.held -= 1;
        }
        self.buffer.release_places(port);
        self.start_service(port);
    }
}

impl Replica for EventEngine<'_> {
    fn advance(&mut self, duration: f64) -> Result<(), SimulationError> {
        let end = self.now + duration;
        while let Some(&Reverse((time, event))) = self.agenda.peek()
            && f64::from_bits(time) < end
        {
            self.agenda.pop();
            self.move_clock(f64::from_bits(time));
            match event {
                Event::Departure { port } => self.depart(port),
                Event::Traffic { group } => self.traffic_event(group),
            }
        }
        self.move_clock(end);
        Ok(())
    }

    fn probe(&self) -> Probe {
        Probe::of(self.buffer.lengths())
    }

    fn take_tally(&mut self) -> Tally {
        (0..self.in_service.len()).for_each(|port| self.count_queue(port, self.buffer.length(port)));
        let switch: SwitchTally = self.recorder.take(self.held);
        Tally {
            time: self.now - std::mem::replace(&mut self.measuring_since, self.now),
            switches: vec![switch],
            circuits: Vec::new(),
        }
    }
}
