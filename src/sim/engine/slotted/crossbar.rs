//! An input-queued switch, cell by cell. A slot is `speedup` matchings, a cell from each output, and arrivals.

use super::outlet::Outlet;
use crate::metrics::Happening;
use crate::scenario::{Crossbar, Switch};
use crate::sim::random::Rng;
use crate::sim::switch::{Entry, InputQueues, MatchContext, Matcher, UserRules};
use crate::sim::vectors::{Blocks, Lanes, Vectorised, Vectors, Wide};

#[derive(Clone)]
pub(crate) struct InputQueued<T> {
    queues: InputQueues<T>,
    matcher: Matcher,
    speedup: u32,
    output_places: u32,
    backpressure: bool,
    ports: usize,
    /// The cells for each port, wherever they wait.
    lengths: Wide,
    now: u64,
    /// The cells that leave in this slot, and those that full outputs drop.
    leaving: Vec<Entry<T>>,
    dropped: Vec<Entry<T>>,
}

impl<T: Copy + Default> InputQueued<T> {
    pub(super) fn new(switch: &Switch, crossbar: &Crossbar, user: UserRules<'_>) -> Self {
        let Crossbar { inputs, matching, speedup, backpressure, output_buffer: _ } = *crossbar;
        Self {
            queues: InputQueues::new(switch, crossbar),
            matcher: user
                .matching
                .map_or_else(|| Matcher::new(matching, inputs, switch.ports), Matcher::custom),
            speedup,
            output_places: crossbar.output_places(switch.ports),
            backpressure,
            ports: switch.ports,
            lengths: Wide::zeroed(switch.ports),
            now: 0,
            leaving: Vec::new(),
            dropped: Vec::new(),
        }
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        self.queues.copy_from(&other.queues);
        self.matcher.copy_from(&other.matcher);
        self.lengths.clone_from(&other.lengths);
    }

    pub(crate) fn lengths(&self) -> &[u32] {
        &self.lengths.flat()[..self.ports]
    }

    pub(super) fn blocks(&self) -> &[Lanes] {
        self.lengths.as_ref()
    }

    pub(crate) fn queues(&self) -> &InputQueues<T> {
        &self.queues
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = Entry<T>> + '_ {
        self.queues.entries()
    }

    /// Cells cross, and each output sends one.
    #[inline(always)]
    pub(super) fn send(
        &mut self,
        vectors: impl Vectors,
        now: u64,
        rng: &mut Rng,
        outlet: &mut impl Outlet<T>,
    ) {
        self.now = now;
        vectors.run(Transfer { switch: self, rng, log: outlet.matchings() });
        self.dropped.drain(..).for_each(|cell| outlet.pushed_out(cell, self.now));
        outlet.sent(self.leaving.drain(..), self.now);
    }

    #[inline(always)]
    fn transfer(&mut self, rng: &mut Rng, mut log: Option<&mut Vec<Happening>>) {
        let Self { queues, matcher, leaving, dropped, .. } = self;
        let (now, has_output_queues) = (self.now, self.speedup > 1);
        let limit = (has_output_queues && self.backpressure).then_some(self.output_places);
        for phase in 1..=self.speedup {
            let Some(requests) = queues.requests(limit) else { break };
            log.iter_mut().for_each(|log| requests.tell(log, phase));
            let pairs = matcher.choose(&requests, MatchContext { now, rng, log: log.as_deref_mut() });
            queues.cross(pairs, leaving);
            if has_output_queues {
                queues.join_outputs(leaving, self.output_places, dropped);
            }
        }
        if has_output_queues {
            queues.leave_outputs(leaving);
        }
        let lengths = self.lengths.flat_mut();
        leaving.iter().for_each(|cell| lengths[cell.cells.port()] -= 1);
        dropped.iter().for_each(|cell| lengths[cell.cells.port()] -= 1);
    }

    /// Offers batches in their order.
    #[inline(never)]
    pub(super) fn offer(
        &mut self,
        _: impl Vectors,
        arrivals: impl Iterator<Item = Entry<T>>,
        _: &mut Rng,
        outlet: &mut impl Outlet<T>,
    ) {
        let lengths = self.lengths.flat_mut();
        self.queues.admit(
            arrivals,
            self.now,
            #[inline(always)]
            |arrival, refused| {
                lengths[arrival.cells.port()] += arrival.cells.size() - refused;
                outlet.arrived(arrival, refused);
            },
        );
    }

    #[inline(always)]
    pub(super) fn end_slot(&mut self, _: impl Vectors, _: &mut Rng, _: &mut impl Outlet<T>) {}
}

/// The matchings of a slot, in a function of their own.
struct Transfer<'t, T> {
    switch: &'t mut InputQueued<T>,
    rng: &'t mut Rng,
    log: Option<&'t mut Vec<Happening>>,
}

impl<T: Copy + Default> Vectorised for Transfer<'_, T> {
    #[inline(always)]
    fn run(self, _: impl Vectors) {
        self.switch.transfer(self.rng, self.log);
    }
}
