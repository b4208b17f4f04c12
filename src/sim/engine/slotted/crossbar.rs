//! An input-queued switch, cell by cell. A slot is `speedup` matchings, a cell from each output, and arrivals.

use super::steps::{Outlet, Slot, Steps};
use crate::metrics::Happening;
use crate::scenario::{Crossbar, Switch};
use crate::sim::random::Rng;
use crate::sim::state::state;
use crate::sim::switch::{Entries, Entry, InputQueues, MatchContext, Matcher, UserRules};
use crate::sim::vectors::{Blocks, Lanes, Vectors, Wide};

#[derive(Clone)]
pub(crate) struct InputQueued<T> {
    pub(crate) queues: InputQueues<T>,
    matcher: Matcher,
    speedup: u32,
    output_places: u32,
    backpressure: bool,
    ports: usize,
    /// The cells for each port, wherever they wait.
    lengths: Wide,
    /// The cells that leave in this slot, and those that full outputs drop.
    leaving: Vec<Entry<T>>,
    dropped: Vec<Entry<T>>,
}

state!([T: Clone] InputQueued<T> { lengths; parts: queues, matcher });

impl<T: Copy + Default> InputQueued<T> {
    pub(super) fn new(switch: &Switch, crossbar: &Crossbar, user: UserRules<'_>) -> Self {
        let Crossbar { inputs, matching, speedup, backpressure, output_buffer: _ } = *crossbar;
        let built_in = || Matcher::new(matching, inputs, switch.ports);
        Self {
            queues: InputQueues::new(switch, crossbar),
            matcher: user.matching.map_or_else(built_in, Matcher::custom),
            speedup,
            output_places: crossbar.output_places(switch.ports),
            backpressure,
            ports: switch.ports,
            lengths: Wide::zeroed(switch.ports),
            leaving: Vec::new(),
            dropped: Vec::new(),
        }
    }

    pub(crate) fn lengths(&self) -> &[u32] {
        &self.lengths.flat()[..self.ports]
    }

    pub(super) fn blocks(&self) -> &[Lanes] {
        self.lengths.as_ref()
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = Entry<T>> + '_ {
        self.queues.entries()
    }

    #[inline(always)]
    fn transfer(&mut self, now: u64, rng: &mut Rng, mut log: Option<&mut Vec<Happening>>) {
        let Self { queues, matcher, leaving, dropped, .. } = self;
        let has_output_queues = self.speedup > 1;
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
}

impl<T: Copy + Default> Steps<T> for InputQueued<T> {
    /// Cells cross, and each output sends one.
    #[inline(always)]
    fn send(&mut self, slot: &mut Slot<'_, impl Vectors, impl Outlet<T>>) {
        let (now, rng, log) = (slot.now, &mut *slot.rng, slot.outlet.matchings());
        slot.vectors.run(
            #[inline(always)]
            |_| self.transfer(now, rng, log),
        );
        self.dropped.drain(..).for_each(|cell| slot.outlet.pushed_out(cell, now));
        slot.outlet.sent(self.leaving.drain(..), now);
    }

    #[inline(never)]
    fn offer(&mut self, arrivals: impl Entries<T>, slot: &mut Slot<'_, impl Vectors, impl Outlet<T>>) {
        let (lengths, outlet) = (self.lengths.flat_mut(), &mut *slot.outlet);
        self.queues.admit(
            arrivals,
            slot.now,
            #[inline(always)]
            |arrival, refused| {
                lengths[arrival.cells.port()] += arrival.cells.size() - refused;
                outlet.arrived(arrival, refused);
            },
        );
    }
}
