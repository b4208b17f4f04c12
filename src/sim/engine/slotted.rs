//! The slotted engine: one switch or a network of them, cell by cell.

mod class_queued;
mod crossbar;
mod links;
mod network;
mod outlet;
mod output_queued;
mod switch;

use super::{Blueprint, Engine, Log, Observer, Site, Visit, save_at};
use crate::scenario::System;
use crate::sim::error::SimulationError;
use crate::sim::random::{Rng, Streams};
use crate::sim::switch::tagged;
use crate::sim::traffic::{Feed, Memory, Start, Traced};
use crate::sim::vectors::{Vectorised, Vectors, run_vectorised};
use crate::stats::SwitchTally;
use crate::trace::TraceError;
pub(crate) use crossbar::InputQueued;
pub(crate) use links::{Cell, Links};
use network::Queued;
pub(crate) use network::{Network, Node};
pub(crate) use output_queued::Store;
pub(crate) use switch::SlottedSwitch;

pub(super) struct SlottedEngine<'a> {
    state: State<'a>,
    saved: Vec<State<'a>>,
    feed: Feed<'a>,
    trace: Option<Traced>,
    rng: Rng,
    portable: bool,
}

#[derive(Clone)]
enum State<'a> {
    Single(Single<'a>),
    Network(Network<Queued<'a>>),
}

#[derive(Clone)]
struct Single<'a> {
    switch: SlottedSwitch<'a, u64>,
    log: Log,
    /// The slot that is next.
    now: u64,
}

impl State<'_> {
    fn copy_from(&mut self, other: &Self) {
        match (self, other) {
            (Self::Single(single), Self::Single(other)) => {
                single.switch.copy_from(&other.switch);
                single.now = other.now;
            }
            (Self::Network(network), Self::Network(other)) => network.copy_from(other),
            (Self::Single(_) | Self::Network(_), _) => unreachable!("a clone is of the same kind"),
        }
    }
}

impl<'a> SlottedEngine<'a> {
    pub(super) fn new(
        blueprint: &'a Blueprint<'a>,
        streams: Streams,
        start: Start,
    ) -> Result<Self, TraceError> {
        let (&Blueprint { scenario, user, ref traffic, .. }, mut rng) = (blueprint, streams.switch.clone());
        let (switches, classes) = (scenario.switches(), scenario.classes());
        let state = match &scenario.system {
            System::Single(_) => {
                let switch = SlottedSwitch::new(switches[0], 0, user, classes, traffic.batched);
                State::Single(Single { switch, log: Log::default(), now: 0 })
            }
            System::Network(network) => State::Network(Network::new(network, traffic, &mut rng, |index| {
                Queued::new(index, SlottedSwitch::new(switches[index], index, user, classes, traffic.batched))
            })),
        };
        let (feed, trace) = (Feed::new(traffic, &streams, start), Traced::of(scenario)?);
        Ok(Self { state, saved: Vec::new(), feed, trace, rng, portable: blueprint.is_portable() })
    }
}

/// So many slots of a single switch, and how that ended.
struct Advance<'r, 'a> {
    single: &'r mut Single<'a>,
    feed: &'r mut Feed<'a>,
    trace: &'r mut Option<Traced>,
    rng: &'r mut Rng,
    observer: &'r mut dyn Observer,
    slots: u64,
    outcome: &'r mut Result<(), TraceError>,
}

impl Vectorised for Advance<'_, '_> {
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        let Self { single: Single { switch, log, now }, feed, trace, rng, observer, slots, outcome } = self;
        let end = *now + slots;
        log.detail = observer.detail();
        while *now < end {
            // A trace on its own may leave the switch empty for long.
            if let Some(trace) = trace.as_ref().filter(|_| feed.traffic.has_one_group())
                && trace.next_slot() > *now
                && switch.lengths().iter().fold(0, |any, length| any | length) == 0
            {
                let next = trace.next_slot().min(end);
                observer.slots_skipped(next - std::mem::replace(now, next));
                continue;
            }
            feed.next_slot();
            let batches = match trace.as_mut().map(|trace| trace.among(feed.batches(), *now, rng)) {
                Some(Ok(batches)) => batches,
                Some(Err(error)) => return *outcome = Err(error),
                None => feed.batches(),
            };
            switch.show_lengths(0, observer);
            switch.step(vectors, tagged(batches, *now), *now, rng, log);
            *now += 1;
            if log.is_long() {
                log.hand_over(observer, Site::Switch(0), *now);
            }
        }
        log.hand_over(observer, Site::Switch(0), end);
    }
}

impl Engine for SlottedEngine<'_> {
    fn advance(&mut self, slots: f64, observer: &mut dyn Observer) -> Result<(), SimulationError> {
        let (Self { state, feed, trace, rng, portable, .. }, slots, mut outcome) =
            (self, slots as u64, Ok(()));
        match state {
            State::Single(single) => {
                run_vectorised(
                    Advance { single, feed, trace, rng, observer, slots, outcome: &mut outcome },
                    *portable,
                );
            }
            State::Network(network) => network.advance(slots, feed, rng, observer, *portable),
        }
        Ok(outcome?)
    }

    fn lengths(&self, switch: usize) -> &[u32] {
        match &self.state {
            State::Single(single) => single.switch.lengths(),
            State::Network(network) => network.node(switch).switch.lengths(),
        }
    }

    fn for_each_held(&self, site: Site, visit: Visit<'_>) {
        match &self.state {
            State::Single(single) => single.switch.for_each_entry(|entry| visit(entry.packet(), 0)),
            State::Network(network) => network.for_each_held(site, visit),
        }
    }

    fn sent_by_queue(&self, switch: usize) -> &[u64] {
        match &self.state {
            State::Single(single) => single.switch.sent_by_queue(),
            State::Network(network) => network.node(switch).switch.sent_by_queue(),
        }
    }

    fn crossbar(&self) -> Option<&InputQueued<u64>> {
        if let State::Single(single) = &self.state { single.switch.crossbar() } else { None }
    }

    fn memories(&self) -> &[Memory] {
        &self.feed.memories
    }

    fn count_offered(&mut self, tally: &mut SwitchTally) {
        self.feed.count_offered(tally);
    }

    fn save(&mut self, depth: usize) {
        save_at(&mut self.saved, depth, &self.state, State::copy_from);
        self.feed.save(depth);
    }

    fn restore(&mut self, depth: usize) {
        self.state.copy_from(&self.saved[depth]);
        self.feed.restore(depth);
    }
}
