//! A clock for each group and each port; the earliest rings next. It runs any source and service.

use std::hint::select_unpredictable;

use bytemuck::cast_slice_mut;

use super::state::State;
use super::tournament::Tournament;
use crate::scenario::Group;
use crate::sim::error::SimulationError;
use crate::sim::kernel::replica::{Probe, Replica};
use crate::sim::random::{Exponentials, Streams};
use crate::sim::switch::{Context, Entry, Judge, Judging, Levels, Verdict};
use crate::sim::traffic::{Batch, PoissonGroup, first_inputs};
use crate::stats::Tally;

pub(super) struct Clocks<'a> {
    state: State<'a>,
    groups: Vec<PoissonGroup>,
    /// By group: cells that are yet to be counted.
    offered: Vec<u64>,
    /// The next event of each group, and the next departure from each port.
    traffic: Tournament,
    departures: Tournament,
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
    pub(super) fn new(
        mut state: State<'a>,
        groups: &[Group],
        rates: &[f64],
        exponential: bool,
        mut streams: Streams,
    ) -> Self {
        let (mut traffic, mut gaps) =
            (Tournament::new(groups.len()), Exponentials::new(&mut streams.traffic));
        let named = state.recorder.offers.shape.named;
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
            offered: vec![0; groups.len()],
            traffic,
            departures: Tournament::new(rates.len()),
            gaps,
            services: exponential.then(|| Exponentials::new(&mut state.rng)),
            mean_services: rates.iter().copied().map(f64::recip).collect(),
            streams,
            state,
        }
    }

    /// Starts the port's next service, if it has a cell. That is a toss-up, so a time is always drawn.
    #[inline(always)]
    fn serve(&mut self, port: usize, now: f64) {
        let end = now + self.services.as_mut().map_or(1.0, Exponentials::next) * self.mean_services[port];
        let end = select_unpredictable(self.state.lengths[port] > 0, end.to_bits(), f64::INFINITY.to_bits());
        self.departures.set(port, f64::from_bits(end));
    }

    #[inline(always)]
    fn arrive(&mut self, cell: Batch, now: f64) {
        let (state, port) = (&mut self.state, cell.port());
        let mut levels =
            Levels { by_port: cast_slice_mut(&mut state.lengths), leaving: &[], taken: state.taken };
        let verdict = state.rules.with_judge(Offer(&mut levels, cell, Context { now, rng: &mut state.rng }));
        if verdict.admitted == 0 {
            return state.recorder.offers.refused(cell, 1);
        }
        state.taken = levels.taken;
        state.queues.tails().store::<false>(Entry { cells: cell, tag: now });
        state.recorder.stays.change(port, 1, now);
        let (most_taken, longest) = state.rules.overflow_marks();
        if state.taken > most_taken || state.lengths[port] > longest {
            state.push_out(port, now);
        }
        if verdict.ahead == 0 {
            self.serve(port, now);
        }
    }

    #[inline(always)]
    fn depart(&mut self, port: usize, now: f64) {
        self.state.taken -= u32::from(self.state.lengths[port] > self.state.reserved);
        self.state.lengths[port] -= 1;
        self.serve(port, now);
        let State { queues, recorder, .. } = &mut self.state;
        recorder.stays.change(port, -1, now);
        recorder.sent(queues.take_next::<false, true>(&[port as u16]), [now]);
    }
}

impl Replica for Clocks<'_> {
    fn advance(&mut self, duration: f64) -> Result<(), SimulationError> {
        self.state.end += duration;
        loop {
            let (next, group) = self.traffic.first();
            let until = if next < self.state.end { next } else { self.state.end };
            while let (time, port) = self.departures.first()
                && time < until
            {
                self.depart(port, time);
            }
            if next >= self.state.end {
                self.state.queues.shrink();
                return Ok(());
            }
            let (inputs, Streams { traffic, naming, .. }) = (&mut self.groups[group], &mut self.streams);
            let cell = inputs.event(traffic, naming);
            self.traffic.set(group, next + inputs.gap(&mut self.gaps));
            if let Some(cell) = cell {
                self.offered[group] += 1;
                self.arrive(cell, next);
            }
        }
    }

    fn probe(&self) -> Probe {
        self.state.probe()
    }

    fn take_tally(&mut self) -> Tally {
        self.state.take_tally(&mut self.offered)
    }
}
