//! The two engines, behind one interface. The slotted one goes slot by slot. The event engine runs packets
//! in wire time, and the continuous clock.

mod event;
mod observer;
mod routes;
pub(super) mod slotted;

use super::error::Fallible;
use super::random::Streams;
use super::switch::{Family, UserRules, family_of};
use super::traffic::{Memory, Packet, Start, Traffic};
use crate::scenario::{Design, KernelChoice, Scenario, Single};
use crate::stats::SwitchTally;
pub(super) use observer::{Arrival, Change, Clock, Departure, Detail, Log, Observer, Peaks, Signal, Site};

pub(super) use routes::Journey;

/// Is shown something that is held. In a network it also gets its hop, counted through all circuits.
pub(crate) type Visit<'v> = &'v mut dyn FnMut(Packet, usize);

/// A switch or a network with its traffic. It starts empty.
pub(crate) trait Engine: Send {
    /// Runs for so many slots, or so much time, and tells `observer` all that happened.
    fn advance(&mut self, length: f64, observer: &mut dyn Observer) -> Fallible<()>;

    /// Runs for so many slots, or so many events on the continuous clock. Returns the time that they took.
    /// A fabric stops early, in the slot in which its round ends.
    fn step(&mut self, steps: u32, observer: &mut dyn Observer) -> Fallible<f64> {
        self.advance(steps.into(), observer).map(|()| steps.into())
    }

    /// The cells held for each port of a switch.
    fn lengths(&self, switch: usize) -> &[u32];

    fn for_each_held(&self, site: Site, visit: Visit<'_>);

    /// Adds the cells at a switch to `counts`: by port and then by so many `classes`, or in a network by hop.
    fn count_held(&self, switch: usize, classes: Option<usize>, counts: &mut [u32]) {
        self.for_each_held(Site::Switch(switch), &mut counter(classes, counts));
    }

    /// By queue, where a switch's rules go by queue: the cells or packets that have started to leave.
    fn sent_by_queue(&self, _switch: usize) -> &[u64] {
        &[]
    }

    fn crossbar(&self) -> Option<&slotted::InputQueued<u64>> {
        None
    }

    /// Whether no flow of a fabric's round is under way or still to come.
    fn round_is_over(&self) -> bool {
        true
    }

    /// By port of a fabric's tier: the peaks since the last call.
    fn take_peaks(&mut self, _tier: usize) -> Vec<Peaks> {
        Vec::new()
    }

    /// By group or circuit: the state of its sources.
    fn memories(&self) -> &[Memory] {
        &[]
    }

    /// Adds the cells that each group has sent since the last call, for an observer that did not hear them arrive.
    fn count_offered(&mut self, _tally: &mut SwitchTally) {}

    /// Keeps a copy of the state at `depth`, which is at most one past the deepest so far.
    fn save(&mut self, _depth: usize) {
        unreachable!("splitting refuses fabrics")
    }

    /// Goes back to the state at `depth`, with a future of its own.
    fn restore(&mut self, _depth: usize) {
        unreachable!("splitting refuses fabrics")
    }
}

/// For [`Engine::count_held`].
#[inline(always)]
fn counter(classes: Option<usize>, counts: &mut [u32]) -> impl FnMut(Packet, usize) {
    move |Packet { cells, .. }, hop| {
        let index = classes.map_or(hop, |classes| cells.port() * classes + cells.class());
        counts.get_mut(index).into_iter().for_each(|count| *count += cells.size());
    }
}

/// What all engines of a scenario are made from.
pub(crate) struct Blueprint<'a> {
    pub(crate) scenario: &'a Scenario,
    pub(crate) user: UserRules<'a>,
    pub(crate) traffic: Traffic,
    pub(crate) kernel: KernelChoice,
}

impl Blueprint<'_> {
    pub(crate) fn clock(&self) -> Clock {
        Clock::of(self.scenario.switches()[0])
    }

    pub(crate) fn is_portable(&self) -> bool {
        self.kernel == KernelChoice::Portable
    }

    pub(crate) fn engine(&self, streams: Streams, start: Start) -> Fallible<Box<dyn Engine + '_>> {
        let only_gets_stricter = |single: &Single| family_of(&single.switch) != Family::General;
        if let Some(fabric) = self.scenario.fabric() {
            return Ok(match &fabric.design {
                Design::Clos(clos) => Box::new(event::FabricEngine::new(self, fabric, clos, streams, start)),
                Design::Banyan(banyan) => Box::new(slotted::BanyanEngine::new(self, banyan, streams, start)),
            });
        }
        Ok(match self.clock() {
            Clock::Slots => Box::new(slotted::SlottedEngine::new(self, streams, start)?),
            Clock::Ticks(_)
                if self.user.policy.is_none() && self.scenario.single().is_some_and(only_gets_stricter) =>
            {
                Box::new(event::PortByPort::new(self, streams, start)?)
            }
            Clock::Ticks(_) | Clock::Continuous => Box::new(event::EventEngine::new(self, streams, start)?),
        })
    }
}
