//! A clock for each group and each port; the earliest rings next. It runs any source and service.

use std::hint::select_unpredictable;

use bytemuck::cast_slice_mut;

use super::recorder::TimeRecorder;
use super::state::{EventObserver, State};
use super::tournament::Tournament;
use crate::scenario::{Service, Single};
use crate::sim::error::SimulationError;
use crate::sim::kernel::replica::{Probe, Replica};
use crate::sim::random::{Exponentials, Streams};
use crate::sim::switch::{Context, Custom, Entry, Judge, Judging, Levels, Verdict};
use crate::sim::traffic::{Batch, PoissonGroup, first_inputs};
use crate::stats::{QueueState, Tally};

/// All that the future depends on. The time to a group's next event has no memory, and is no part of it.
#[derive(Clone)]
pub(in crate::sim) struct Paused<'a> {
    switch: State<'a>,
    groups: Vec<PoissonGroup>,
    /// The next departure from each port.
    departures: Tournament,
}

impl Paused<'_> {
    /// Takes the state of a clone.
    pub(in crate::sim) fn copy_from(&mut self, other: &Self) {
        self.switch.copy_from(&other.switch);
        self.groups.iter_mut().zip(&other.groups).for_each(|(group, other)| group.copy_from(other));
        self.departures.copy_from(&other.departures);
    }
}

pub(in crate::sim) struct Clocks<'a> {
    state: Paused<'a>,
    /// By group: cells that are yet to be counted.
    offered: Vec<u64>,
    /// The next event of each group.
    traffic: Tournament,
    gaps: Exponentials,
    /// `None` for constant service.
    services: Option<Exponentials>,
    /// By port.
    mean_services: Vec<f64>,
    streams: Streams,
}

/// Offers one cell.
struct Offer<'o, 'l>(&'o mut Levels<'l>, Batch, Context<'o>);

impl Judging for Offer<'_, '_> {
    type Output = Verdict;

    #[inline(always)]
    fn run(mut self, mut judge: impl Judge) -> Verdict {
        judge.offer(self.0, self.1, &mut self.2)
    }
}

impl<'a> Clocks<'a> {
    /// If `named`, cells carry their own input.
    pub(in crate::sim) fn new(
        single: &'a Single,
        custom: Option<Custom<'a>>,
        named: bool,
        mut streams: Streams,
    ) -> Self {
        let (rates, exponential) = match &single.switch.service {
            Service::Exponential(rates) => (rates, true),
            Service::Constant(rates) => (rates, false),
            Service::Unit | Service::GGeo(_) | Service::Wire(_) => {
                unreachable!("these run on the slotted clock")
            }
        };
        let (groups, mut switch) =
            (&single.groups, State::new(single, custom, false, streams.switch.clone()));
        let (mut traffic, mut gaps) =
            (Tournament::new(groups.len()), Exponentials::new(&mut streams.traffic));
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
        let groups: Vec<PoissonGroup> =
            groups.iter().zip(first_inputs(groups, named)).enumerate().map(start).collect();
        Self {
            offered: vec![0; groups.len()],
            traffic,
            gaps,
            services: exponential.then(|| Exponentials::new(&mut switch.rng)),
            mean_services: rates.iter().copied().map(f64::recip).collect(),
            streams,
            state: Paused { switch, groups, departures: Tournament::new(rates.len()) },
        }
    }

    /// Starts the port's next service, if it has a cell. That is a toss-up, so a time is always drawn.
    #[inline(always)]
    fn serve(&mut self, port: usize, now: f64) {
        let end = now + self.services.as_mut().map_or(1.0, Exponentials::next) * self.mean_services[port];
        let end =
            select_unpredictable(self.state.switch.lengths[port] > 0, end.to_bits(), f64::INFINITY.to_bits());
        self.state.departures.set(port, f64::from_bits(end));
    }

    /// The clock of `group` rings.
    #[inline(always)]
    fn ring(&mut self, group: usize, now: f64, observer: &mut impl EventObserver) {
        let (inputs, Streams { traffic, naming, .. }) = (&mut self.state.groups[group], &mut self.streams);
        let cell = inputs.event(traffic, naming);
        self.traffic.set(group, now + inputs.gap(&mut self.gaps));
        if let Some(cell) = cell {
            self.offered[group] += 1;
            self.arrive(cell, now, observer);
        }
    }

    #[inline(always)]
    fn arrive(&mut self, cell: Batch, now: f64, observer: &mut impl EventObserver) {
        let (state, port) = (&mut self.state.switch, cell.port());
        let mut levels =
            Levels { by_port: cast_slice_mut(&mut state.lengths), leaving: &[], taken: state.taken };
        let verdict = state.rules.with_judge(Offer(&mut levels, cell, Context { now, rng: &mut state.rng }));
        if verdict.admitted == 0 {
            return observer.refused(cell);
        }
        state.taken = levels.taken;
        state.queues.tails().store::<false>(Entry { cells: cell, tag: now });
        observer.admitted(cell, now);
        let (most_taken, longest) = state.rules.overflow_marks();
        if state.taken > most_taken || state.lengths[port] > longest {
            state.push_out(port, now, observer);
        }
        if verdict.ahead == 0 {
            self.serve(port, now);
        }
    }

    #[inline(always)]
    fn depart(&mut self, port: usize, now: f64, observer: &mut impl EventObserver) {
        let state = &mut self.state.switch;
        state.taken -= u32::from(state.lengths[port] > state.reserved);
        state.lengths[port] -= 1;
        self.serve(port, now);
        observer.departed(port, self.state.switch.queues.take_next::<false, true>(&[port as u16]), now);
    }

    /// Runs so many events, and returns the time that they took. That is infinite if none can come.
    pub(in crate::sim) fn run_events(&mut self, events: u32, observer: &mut impl EventObserver) -> f64 {
        let start = self.state.switch.end;
        for _ in 0..events {
            let ((next, group), (time, port)) = (self.traffic.first(), self.state.departures.first());
            if time < next {
                self.depart(port, time, observer);
            } else if next.is_finite() {
                self.ring(group, next, observer);
            } else {
                return f64::INFINITY;
            }
            self.state.switch.end = time.min(next);
        }
        self.state.switch.end - start
    }

    pub(in crate::sim) fn paused(&self) -> &Paused<'a> {
        &self.state
    }

    /// Goes back to a state that [`Self::run_events`] left, and draws again each time that has no memory.
    pub(in crate::sim) fn resume(&mut self, paused: &Paused<'a>) {
        self.state.copy_from(paused);
        let now = self.state.switch.end;
        for (index, group) in self.state.groups.iter().enumerate() {
            self.traffic.set(index, now + group.gap(&mut self.gaps));
        }
        if self.services.is_some() {
            (0..self.mean_services.len()).for_each(|port| self.serve(port, now));
        }
    }

    pub(in crate::sim) fn lengths(&self) -> &[u32] {
        &self.state.switch.lengths
    }

    /// By group.
    pub(in crate::sim) fn inputs_on(&self) -> impl Iterator<Item = usize> + '_ {
        self.state.groups.iter().map(PoissonGroup::inputs_on)
    }
}

/// A replication on clocks.
pub(super) struct ClockKernel<'a> {
    pub(super) clocks: Clocks<'a>,
    pub(super) recorder: TimeRecorder<'a>,
}

impl Replica for ClockKernel<'_> {
    fn advance(&mut self, duration: f64) -> Result<(), SimulationError> {
        let Self { clocks, recorder } = self;
        clocks.state.switch.end += duration;
        let end = clocks.state.switch.end;
        loop {
            let (next, group) = clocks.traffic.first();
            let until = if next < end { next } else { end };
            while let (time, port) = clocks.state.departures.first()
                && time < until
            {
                clocks.depart(port, time, recorder);
            }
            if next >= end {
                clocks.state.switch.queues.shrink();
                return Ok(());
            }
            clocks.ring(group, next, recorder);
        }
    }

    fn probe(&self) -> Probe {
        self.clocks.state.switch.probe()
    }

    fn queues(&mut self) -> Vec<QueueState> {
        self.recorder.queues(&self.clocks.state.switch)
    }

    fn take_tally(&mut self) -> Tally {
        self.recorder.take_tally(&self.clocks.state.switch, &mut self.clocks.offered)
    }
}
