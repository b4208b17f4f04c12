//! The slotted engine: one switch or a network of them, cell by cell.

mod banyan;
mod class_queued;
mod crossbar;
mod links;
mod network;
mod output_queued;
mod steps;
mod switch;

use super::{Blueprint, Detail, Engine, Log, Observer, Site, Visit, counter};
use crate::scenario::System;
use crate::sim::error::Fallible;
use crate::sim::random::{Rng, Streams};
use crate::sim::state::State;
use crate::sim::switch::tagged;
use crate::sim::traffic::{Feed, Memory, Start, Traced};
use crate::sim::vectors::vectorised;
use crate::stats::SwitchTally;
use crate::trace::TraceError;
pub(super) use banyan::BanyanEngine;
pub(crate) use crossbar::InputQueued;
pub(crate) use links::{Cell, Links};
use network::Queued;
pub(crate) use network::{Network, Node};
pub(crate) use output_queued::Store;
pub(crate) use steps::Slot;
pub(crate) use switch::SlottedSwitch;

pub(super) struct SlottedEngine<'a> {
    state: Switches<'a>,
    saved: Vec<Switches<'a>>,
    feed: Feed<'a>,
    trace: Option<Traced>,
    rng: Rng,
    portable: bool,
}

#[derive(Clone)]
enum Switches<'a> {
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

impl State for Switches<'_> {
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
                Switches::Single(Single { switch, log: Log::default(), now: 0 })
            }
            System::Fabric(_) => unreachable!("a banyan has no routes by circuit"),
            System::Network(_) => Switches::Network(Network::new(blueprint, &mut rng, |index| {
                Queued::new(index, SlottedSwitch::new(switches[index], index, user, classes, traffic.batched))
            })),
        };
        let (feed, trace) = (Feed::new(traffic, &streams, start), Traced::of(scenario)?);
        Ok(Self { state, saved: Vec::new(), feed, trace, rng, portable: blueprint.is_portable() })
    }
}

impl Engine for SlottedEngine<'_> {
    fn advance(&mut self, slots: f64, observer: &mut dyn Observer) -> Fallible<()> {
        let Self { state, feed, trace, rng, portable, .. } = self;
        let Single { switch, log, now } = match state {
            Switches::Single(single) => single,
            Switches::Network(network) => {
                network.advance(slots as u64, feed, rng, observer);
                return Ok(());
            }
        };
        let end = *now + slots as u64;
        log.detail = observer.detail();
        vectorised!(*portable, |vectors| {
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
                let batches = match trace {
                    Some(trace) => trace.among(feed.batches(), *now, rng)?,
                    None => feed.batches(),
                };
                if log.detail > Detail::Losses {
                    switch.show_lengths(0, observer);
                }
                switch.step(tagged(batches, *now), Slot { vectors, now: *now, rng, outlet: log });
                *now += 1;
                if log.is_long() {
                    log.hand_over(observer, Site::Switch(0), *now);
                }
            }
            log.hand_over(observer, Site::Switch(0), end);
            Ok(())
        })
    }

    fn lengths(&self, switch: usize) -> &[u32] {
        match &self.state {
            Switches::Single(single) => single.switch.lengths(),
            Switches::Network(network) => network.node(switch).switch.lengths(),
        }
    }

    fn for_each_held(&self, site: Site, visit: Visit<'_>) {
        match &self.state {
            Switches::Single(single) => single.switch.for_each_entry(|entry| visit(entry.packet(), 0)),
            Switches::Network(network) => network.for_each_held(site, visit),
        }
    }

    fn count_held(&self, switch: usize, classes: Option<usize>, counts: &mut [u32]) {
        let mut count = counter(classes, counts);
        match &self.state {
            Switches::Single(single) => single.switch.for_each_entry(|entry| count(entry.packet(), 0)),
            Switches::Network(network) => network.for_each_held(Site::Switch(switch), &mut count),
        }
    }

    fn sent_by_queue(&self, switch: usize) -> &[u64] {
        match &self.state {
            Switches::Single(single) => single.switch.sent_by_queue(),
            Switches::Network(network) => network.node(switch).switch.sent_by_queue(),
        }
    }

    fn crossbar(&self) -> Option<&InputQueued<u64>> {
        if let Switches::Single(single) = &self.state { single.switch.crossbar() } else { None }
    }

    fn memories(&self) -> &[Memory] {
        &self.feed.memories
    }

    fn count_offered(&mut self, tally: &mut SwitchTally) {
        self.feed.count_offered(tally);
    }

    fn save(&mut self, depth: usize) {
        self.state.save_at(depth, &mut self.saved);
        self.feed.save(depth);
    }

    fn restore(&mut self, depth: usize) {
        self.state.copy_from(&self.saved[depth]);
        self.feed.restore(depth);
    }
}
