//! The continuous clock: one switch, event by event.

mod recorder;
mod servers;
mod tournament;

use bytemuck::cast_slice_mut;

use super::offers::TallyShape;
use super::replica::{Probe, Replica};
use crate::scenario::{Group, Service, Single, Switch};
use crate::sim::error::SimulationError;
use crate::sim::random::{Exponentials, Streams};
use crate::sim::switch::{BufferRules, Context, Custom, Entry, Fifo, Levels, Queues};
use crate::sim::traffic::{Batch, PoissonGroup, first_inputs};
use crate::stats::Tally;
use recorder::TimeRecorder;
use servers::{Clocks, Servers, Uniformised};
use tournament::Tournament;

/// Below this load most events of uniformisation would do nothing, and a clock for each port is quicker.
const UNIFORMISED_FROM: f64 = 0.3;

/// A replication on the continuous clock. Delays are counted in steps of `tick`.
pub(in crate::sim) fn event_kernel<'a>(
    single: &'a Single,
    custom: Option<Custom<'a>>,
    shape: TallyShape<'a>,
    tick: f64,
    mut streams: Streams,
) -> Box<dyn Replica + Send + 'a> {
    let Switch {
        ref service,
        // A port has one server, and events never coincide.
        wavelengths: _,
        timing: _,
        // These are the rules' and the queues'.
        ports: _,
        reserved: _,
        sharing: _,
        buffer: _,
        policy: _,
        queue_limit: _,
        batch_admission: _,
    } = single.switch;
    let (rules, recorder) = (BufferRules::new(&single.switch, custom, false), TimeRecorder::new(shape, tick));
    let (draws, offered) =
        (Exponentials::new(&mut streams.switch), single.groups.iter().filter_map(Group::rate).sum::<f64>());
    let clocks = match service {
        Service::Exponential(rates) if offered >= UNIFORMISED_FROM * rates.iter().sum::<f64>() => {
            return Box::new(EventKernel::new(
                single,
                rules,
                Uniformised::new(rates, draws),
                recorder,
                streams,
            ));
        }
        Service::Exponential(rates) => Clocks::new(rates, Some(draws)),
        Service::Constant(rates) => Clocks::new(rates, None),
        Service::Unit | Service::GGeo(_) => unreachable!("these run on the slotted clock"),
    };
    Box::new(EventKernel::new(single, rules, clocks, recorder, streams))
}

struct EventKernel<'a, S> {
    rules: BufferRules<'a>,
    reserved: u32,
    servers: S,
    /// Each cell's tag is the time of its arrival. A cell in service stays at the head of its queue.
    queues: Queues<f64, Fifo>,
    lengths: Vec<u32>,
    /// By port: 1 if a cell is in service, which cannot be pushed out.
    serving: Vec<u32>,
    taken: u32,
    groups: Vec<PoissonGroup>,
    /// The next event of each group.
    traffic: Tournament,
    gaps: Exponentials,
    streams: Streams,
    now: f64,
    measuring_since: f64,
    recorder: TimeRecorder<'a>,
}

impl<'a, S: Servers> EventKernel<'a, S> {
    fn new(
        single: &Single,
        rules: BufferRules<'a>,
        servers: S,
        recorder: TimeRecorder<'a>,
        mut streams: Streams,
    ) -> Self {
        let Single { switch, groups } = single;
        let (mut traffic, mut gaps) =
            (Tournament::new(groups.len()), Exponentials::new(&mut streams.traffic));
        let named = recorder.offers.shape.named;
        let start = |(index, (group, first_input))| {
            let group = PoissonGroup::new(
                group,
                first_input,
                &mut streams.traffic,
                named.then_some(&mut streams.naming),
            );
            traffic.set(index, group.gap(&mut gaps));
            group
        };
        Self {
            groups: groups.iter().zip(first_inputs(groups, named)).enumerate().map(start).collect(),
            queues: Queues::new(switch.ports, single.classes(), Fifo, rules.family()),
            rules,
            reserved: switch.reserved,
            servers,
            lengths: vec![0; switch.ports],
            serving: vec![0; switch.ports],
            taken: switch.ports as u32 * switch.reserved,
            traffic,
            gaps,
            streams,
            now: 0.0,
            measuring_since: 0.0,
            recorder,
        }
    }

    #[inline(always)]
    fn arrive(&mut self, cell: Batch, now: f64) {
        let port = cell.port();
        let mut levels =
            Levels { by_port: cast_slice_mut(&mut self.lengths), leaving: &[], taken: self.taken };
        if !self.rules.admit(&mut levels, cell, &mut Context { now, rng: &mut self.streams.switch }) {
            return self.recorder.offers.refused(cell, 1);
        }
        self.taken = levels.taken;
        self.queues.tails().store::<false>(Entry { cells: cell, tag: now });
        self.recorder.change(port, 1, now);
        if self.rules.may_overflow(self.taken) {
            self.push_out(port, now);
            if self.lengths[port] == 0 {
                return;
            }
        }
        self.servers.wake(port, std::mem::replace(&mut self.serving[port], 1) == 0, now);
    }

    #[inline(never)]
    fn push_out(&mut self, port: usize, now: f64) {
        let (taken, mut context) = (self.taken, Context { now, rng: &mut self.streams.switch });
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

    #[inline(always)]
    fn depart(&mut self, now: f64) {
        let port = self.servers.end(&self.lengths, &mut self.streams.switch);
        let length @ 1.. = self.lengths[port] else { return };
        (self.lengths[port], self.serving[port]) = (length - 1, u32::from(length > 1));
        self.taken -= u32::from(length > self.reserved);
        for cell in self.queues.take_next::<false, true>(&[port as u16]) {
            self.recorder.sent(cell, now);
        }
    }
}

impl<S: Servers> Replica for EventKernel<'_, S> {
    fn advance(&mut self, duration: f64) -> Result<(), SimulationError> {
        self.now += duration;
        loop {
            let (next, group) = self.traffic.first();
            let until = if next < self.now { next } else { self.now };
            while self.servers.next_end() < until {
                self.depart(self.servers.next_end());
            }
            if next >= self.now {
                self.queues.shrink();
                return Ok(());
            }
            let (inputs, Streams { traffic, naming, .. }) = (&mut self.groups[group], &mut self.streams);
            let cell = inputs.event(traffic, naming);
            self.traffic.set(group, next + inputs.gap(&mut self.gaps));
            if let Some(cell) = cell {
                self.arrive(cell, next);
            }
        }
    }

    fn probe(&self) -> Probe {
        Probe::of(self.lengths.iter().copied())
    }

    fn take_tally(&mut self) -> Tally {
        for (origin, group) in self.recorder.offers.tally.origins.iter_mut().zip(&mut self.groups) {
            origin.offered = std::mem::take(&mut group.offered) as f64;
        }
        Tally {
            time: self.now - std::mem::replace(&mut self.measuring_since, self.now),
            switches: vec![self.recorder.take(self.queues.entries(), self.now)],
            circuits: Vec::new(),
        }
    }
}
