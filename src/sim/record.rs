//! Turns what an engine tells into tallies.

mod delays;
mod fabric;
mod flows;
mod histograms;
mod occupancy;
mod offers;
mod recorder;
mod stays;
mod tier;

use super::engine::{Clock, Detail, Engine, Log, Observer, Site, Visit};
use super::error::Fallible;
use super::vectors::Lanes;
use crate::stats::{EndToEnd, QueueState, SwitchTally, Tally};
pub(super) use fabric::RecordedFabric;
pub(super) use flows::FlowRecorder;
pub(super) use histograms::LengthHistograms;
pub(super) use offers::{Offers, Tallying};
pub(super) use recorder::Recorder;

/// One replication in progress: an engine with its recorders, or an accelerator that keeps its own counts.
/// It starts with empty queues and stationary sources.
pub(crate) trait Replica: Send {
    /// Runs for so many slots, or so much time.
    fn advance(&mut self, length: f64) -> Fallible<()>;

    /// By switch: the cells held for each port.
    fn lengths(&self) -> Vec<&[u32]>;

    /// Every queue, in the order of `Layout::queues`. This may visit each cell that is held, unless delays are
    /// counted on admission. A fabric shows its means since the last call.
    fn queues(&mut self) -> Vec<QueueState> {
        let state = |&cells: &u32| QueueState { cells: cells.into(), ..QueueState::default() };
        self.lengths().into_iter().flatten().map(state).collect()
    }

    /// Whether it holds a cell of any input, or in a network of any circuit, that is `chosen`. Only engines can tell.
    fn holds_any(&self, _chosen: &[bool]) -> bool {
        unreachable!("no accelerator takes a single burst")
    }

    /// What counts the flows of a fabric, if it has any.
    fn flows(&mut self) -> Option<&mut FlowRecorder> {
        None
    }

    /// What was counted since the last call.
    fn take_tally(&mut self) -> Tally;
}

/// The tally of a network, from those of its switches and of its circuits.
pub(super) fn of_network(time: f64, switches: Vec<SwitchTally>, circuits: SwitchTally) -> Tally {
    let end_to_end = circuits.packets.map(|packets| EndToEnd { cells: circuits.cells, packets });
    let circuits = circuits.ports.into_iter().map(|circuit| circuit.flow).collect();
    Tally { time, switches, circuits, end_to_end, trends: None, burst_left: false }
}

/// An engine whose observers keep tallies.
pub(super) struct Recorded<'a> {
    engine: Box<dyn Engine + 'a>,
    recorders: Recorders<'a>,
    clock: Clock,
    /// The time that is next.
    now: u64,
}

struct Recorders<'a> {
    switches: Vec<Recorder<'a>>,
    circuits: Option<Recorder<'a>>,
}

impl<'a> Recorded<'a> {
    pub(super) fn new(engine: Box<dyn Engine + 'a>, tallying: Tallying<'a>) -> Self {
        let (layout, recorder) = (tallying.layout, |site| Recorder::new(tallying.at(site)));
        let recorders = Recorders {
            switches: (0..layout.switches.len()).map(Site::Switch).map(recorder).collect(),
            circuits: (!layout.circuits.is_empty()).then(|| recorder(Site::Circuits)),
        };
        Self { engine, recorders, clock: tallying.clock, now: 0 }
    }
}

impl Replica for Recorded<'_> {
    fn advance(&mut self, length: f64) -> Fallible<()> {
        self.engine.advance(length, &mut self.recorders)?;
        self.now = self.clock.after(self.now, length);
        Ok(())
    }

    fn lengths(&self) -> Vec<&[u32]> {
        (0..self.recorders.switches.len()).map(|switch| self.engine.lengths(switch)).collect()
    }

    fn queues(&mut self) -> Vec<QueueState> {
        let of_switch = |(switch, recorder): (usize, &Recorder<'_>)| {
            let held = |visit: Visit<'_>| self.engine.for_each_held(Site::Switch(switch), visit);
            recorder.queues(&held, self.engine.sent_by_queue(switch), self.now)
        };
        self.recorders.switches.iter().enumerate().flat_map(of_switch).collect()
    }

    fn holds_any(&self, chosen: &[bool]) -> bool {
        let (site, mut holds) =
            (if self.recorders.circuits.is_some() { Site::Circuits } else { Site::Switch(0) }, false);
        self.engine.for_each_held(site, &mut |packet, _| holds |= chosen[packet.cells.input()]);
        holds
    }

    fn take_tally(&mut self) -> Tally {
        let (Recorders { switches, circuits }, now) = (&mut self.recorders, self.now);
        let time = switches[0].elapsed(now);
        if circuits.is_none() && switches[0].detail() < Detail::Arrivals {
            self.engine.count_offered(&mut switches[0].offers.tally);
        }
        let take = |site, recorder: &mut Recorder<'_>| {
            recorder.take(&|visit| self.engine.for_each_held(site, visit), now)
        };
        let mut switches =
            Vec::from_iter(switches.iter_mut().zip(0..).map(|(it, switch)| take(Site::Switch(switch), it)));
        match circuits {
            Some(circuits) => of_network(time, switches, take(Site::Circuits, circuits)),
            None => Tally::of_switch(time, switches.remove(0)),
        }
    }
}

impl Observer for Recorders<'_> {
    fn detail(&self) -> Detail {
        self.switches[0].detail()
    }

    fn hear(&mut self, site: Site, logs: &[Log], until: u64) {
        match site {
            Site::Switch(switch) => self.switches[switch].hear(site, logs, until),
            Site::Circuits => self.circuits.iter_mut().for_each(|circuits| circuits.hear(site, logs, until)),
        }
    }

    fn slot_begins(&mut self, switch: usize, ports: &[Lanes], inputs: &[Lanes]) {
        self.switches[switch].slot_begins(switch, ports, inputs);
    }

    fn slots_skipped(&mut self, slots: u64) {
        self.switches[0].slots_skipped(slots);
    }
}
