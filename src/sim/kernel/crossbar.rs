//! An input-queued switch, cell by cell. A slot is `speedup` matchings, a cell from each output, and arrivals.

use super::blocks::{Blocks, Wide};
use super::cells::Observer;
use super::vectors::{Vectorised, Vectors};
use crate::metrics::Happening;
use crate::scenario::{Crossbar, Switch};
use crate::sim::random::Rng;
use crate::sim::switch::{AnyMatching, Entry, InputQueues, Matcher, Occasion};

#[derive(Clone)]
pub(in crate::sim) struct InputQueued<T> {
    queues: InputQueues<T>,
    matcher: Matcher,
    speedup: u32,
    output_places: u32,
    backpressure: bool,
    batched: bool,
    ports: usize,
    /// The cells for each port, wherever they wait.
    lengths: Wide,
    now: u64,
    /// The cells that leave in this slot, and those that full outputs drop.
    leaving: Vec<Entry<T>>,
    dropped: Vec<Entry<T>>,
}

impl<T: Copy + Default> InputQueued<T> {
    /// Unless `batched`, it is offered only single cells.
    pub(super) fn new(switch: &Switch, crossbar: &Crossbar, batched: bool) -> Self {
        let Crossbar { inputs, matching, speedup, backpressure, output_buffer: _ } = *crossbar;
        Self {
            queues: InputQueues::new(switch, crossbar),
            matcher: Matcher::new(matching, inputs, switch.ports),
            speedup,
            output_places: crossbar.output_places(switch.ports),
            backpressure,
            batched,
            ports: switch.ports,
            lengths: Wide::zeroed(switch.ports),
            now: 0,
            leaving: Vec::new(),
            dropped: Vec::new(),
        }
    }

    pub(super) fn match_by(&mut self, matching: &(dyn AnyMatching + 'static)) {
        self.matcher = Matcher::custom(matching);
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        self.queues.copy_from(&other.queues);
        self.matcher.copy_from(&other.matcher);
        self.lengths.clone_from(&other.lengths);
        self.now = other.now;
    }

    pub(super) fn now(&self) -> u64 {
        self.now
    }

    pub(super) fn skip(&mut self, slots: u64) {
        self.now += slots;
    }

    pub(in crate::sim) fn lengths(&self) -> &[u32] {
        &self.lengths.flat()[..self.ports]
    }

    pub(in crate::sim) fn queues(&self) -> &InputQueues<T> {
        &self.queues
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = Entry<T>> + '_ {
        self.queues.entries()
    }

    /// Cells cross, and each output sends one.
    #[inline(always)]
    pub(super) fn send(&mut self, vectors: impl Vectors, rng: &mut Rng, observer: &mut impl Observer<T>) {
        observer.slot_begins(vectors, self.lengths.as_ref());
        observer.inputs_hold(vectors, self.queues.held().as_chunks().0);
        vectors.run(Transfer { switch: self, rng, log: observer.log() });
        self.dropped.drain(..).for_each(|cell| observer.pushed_out(cell, self.now));
        observer.sent(self.leaving.drain(..), self.now);
    }

    #[inline(always)]
    fn transfer(&mut self, rng: &mut Rng, mut log: Option<&mut Vec<Happening>>) {
        let Self { queues, matcher, leaving, dropped, .. } = self;
        let (now, has_output_queues) = (self.now, self.speedup > 1);
        let limit = (has_output_queues && self.backpressure).then_some(self.output_places);
        for phase in 1..=self.speedup {
            let Some(requests) = queues.requests(limit) else { break };
            log.iter_mut().for_each(|log| requests.tell(log, phase));
            let pairs = matcher.choose(&requests, Occasion { now, rng, log: log.as_deref_mut() });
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
        observer: &mut impl Observer<T>,
    ) {
        let (lengths, batched) = (self.lengths.flat_mut(), self.batched);
        self.queues.admit(
            arrivals,
            self.now,
            #[inline(always)]
            |arrival, refused| {
                lengths[arrival.cells.port()] += arrival.cells.size() - refused;
                match batched {
                    true => observer.judged::<true>(arrival, refused),
                    false => observer.judged::<false>(arrival, refused),
                }
            },
        );
    }

    #[inline(always)]
    pub(super) fn end_slot(&mut self, _: impl Vectors, _: &mut Rng, _: &mut impl Observer<T>) {
        self.now += 1;
    }
}

/// The matchings of a slot, compiled once for all observers.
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
