//! The tail of each port's backlog, from the effective bandwidths of its sources.

use std::collections::{BTreeMap, HashMap};

use super::loss_group::PortStream;
use crate::scenario::{Group, Switch, twins};
use crate::sim::traffic::profile::effective_bandwidth::{Growth, crossing, service_growth};

/// The steepest tail, which is that of a queue that never grows.
pub(super) const STEEPEST: f64 = 8.0;
/// A loss is rare only if the tail falls by e this often within the buffer. Where it does not, sources
/// seldom get into a state that overloads the port, and their terms are taken as if it did.
const LEAST_FALLS: f64 = 4.0;

/// How a port's backlog behaves while its buffer is far from full.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tail {
    /// The chance of a backlog falls by e to this power with each cell.
    pub(super) decay: f64,
    /// The cells by which it drains, and those that come, in a unit of time.
    pub(super) spare: f64,
    pub(super) offered: f64,
}

impl Tail {
    /// About how long a backlog takes to become e times more likely.
    pub(super) fn relaxation(&self) -> f64 {
        (self.spare * self.decay).recip()
    }
}

/// Works out the tails of ports. Those that look alike share the work.
pub(super) struct TailFinder<'a> {
    groups: &'a [Group],
    /// By group: the first that has the same source.
    twins: Vec<usize>,
    known: HashMap<Likeness, (f64, BTreeMap<Inputs, Growth>)>,
}

/// A source's first group, how many inputs act together, and their share for the port, roughly.
type Inputs = (usize, usize, i32);

#[derive(PartialEq, Eq, Hash)]
struct Likeness {
    inputs: BTreeMap<Inputs, usize>,
    /// Spare capacity, service and room, roughly.
    port: [i32; 3],
}

/// Numbers within a few percent of each other give the same.
fn roughly(number: f64) -> i32 {
    (number.ln() * 12.0).round() as i32
}

impl<'a> TailFinder<'a> {
    pub(super) fn new(groups: &'a [Group]) -> Self {
        Self { groups, twins: twins(groups), known: HashMap::new() }
    }

    /// The tail of these `flows` with so much `room` and this `part` of a port's time, and each one's growth.
    pub(super) fn find(
        &mut self,
        switch: &Switch,
        port: usize,
        flows: &[PortStream],
        room: f64,
        part: f64,
    ) -> (Tail, Vec<&Growth>) {
        let (groups, twins) = (self.groups, &self.twins);
        let inputs_of = |flow: &PortStream| {
            let Group { source, inputs, .. } = &groups[flow.group];
            let together = if source.has_independent_inputs() { 1 } else { *inputs };
            (twins[flow.group], together, roughly(flow.share))
        };
        let offered: f64 =
            flows.iter().map(|flow| groups[flow.group].rate().unwrap_or(0.0) * flow.share).sum();
        let (service, mut inputs, mut shares) =
            (part * switch.service_rate(port), BTreeMap::new(), BTreeMap::new());
        for flow in flows {
            *inputs.entry(inputs_of(flow)).or_default() += groups[flow.group].inputs / inputs_of(flow).1;
            shares.insert(inputs_of(flow), flow.share);
        }
        // Without a drift, chance still crosses the room.
        let spare = (service - offered).abs().max(service / room.max(1.0));
        let sizes = [(service - offered).max(0.0), service, room].map(roughly);
        let likeness = Likeness { inputs: inputs.clone(), port: sizes };
        let (decay, growths) = self.known.entry(likeness).or_insert_with(|| {
            let growth = |key: &Inputs, tilt| Growth::of(&groups[key.0].source, key.1, shares[key], tilt);
            let grows = |tilt: f64| {
                let arrivals = inputs.iter().map(|(key, &times)| times as f64 * growth(key, tilt).rate);
                arrivals.sum::<f64>() + part * service_growth(switch, port, tilt) > 0.0
            };
            let decay = crossing((LEAST_FALLS / room).min(STEEPEST), STEEPEST, 11, grows);
            (decay, inputs.keys().map(|key| (*key, growth(key, decay))).collect())
        });
        let growths = flows.iter().map(|flow| &growths[&inputs_of(flow)]).collect();
        (Tail { decay: *decay, spare, offered }, growths)
    }
}
