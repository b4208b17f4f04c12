//! The kernels as splitting needs them: states that can be saved and taken up again.

mod events;
mod held;
mod network;
mod slotted;

use super::losses::WeightedLosses;
use crate::scenario::{Group, KernelChoice, Scenario, System};
use crate::sim::kernel::{InputQueued, LANES, Narrow, QueueLengths, SlottedSwitch, Wide};
use crate::sim::random::Streams;
use crate::sim::switch::{AnyMatching, Custom};
use crate::sim::traffic::{Feed, Memory, Traffic};
use events::EventWalker;
use held::Held;
use network::Switches;
use slotted::{Cells, SlotWalker};

/// A system with its traffic. It is looked at only between strides.
pub(super) trait Walker {
    /// Runs so many slots, or events on the continuous clock. Returns the time that they took.
    fn advance(&mut self, steps: u32, losses: &mut WeightedLosses) -> f64;
    /// Keeps the state at `depth`, which is at most one past the deepest so far.
    fn save(&mut self, depth: usize);
    /// Goes back to the state at `depth`, with a future of its own.
    fn restore(&mut self, depth: usize);
    fn lengths(&self, switch: usize) -> &[u32];
    /// By group or circuit.
    fn memories(&self) -> &[Memory];
    /// The cells by port and then class, or in a network by circuit and then hop.
    fn held(&self) -> &[u32];
    fn crossbar(&self) -> Option<&InputQueued<()>> {
        None
    }
}

/// What walkers are made from.
pub(in crate::sim) struct Walkers<'a> {
    pub(in crate::sim) scenario: &'a Scenario,
    /// The scenario's, or one for each circuit.
    pub(in crate::sim) groups: &'a [Group],
    pub(in crate::sim) custom: Option<Custom<'a>>,
    pub(in crate::sim) matching: Option<&'a (dyn AnyMatching + 'static)>,
    /// It has each of `groups` on its own.
    pub(in crate::sim) traffic: Traffic,
    /// Queue lengths alone tell whose cells are lost.
    pub(in crate::sim) by_lengths: bool,
}

impl Walkers<'_> {
    /// An empty system, that will be advanced by `stride` steps at a time.
    pub(super) fn start(&self, streams: Streams, stride: u32) -> Box<dyn Walker + '_> {
        let (traffic, portable) = (&self.traffic, self.scenario.run.kernel != KernelChoice::Auto);
        let feed = || Feed::restorable(traffic, &streams, stride as usize);
        let rng = streams.switch.clone();
        let single = match &self.scenario.system {
            System::Single(single) => single,
            System::Network(network) => {
                let switches = Switches::new(network, self.custom, traffic.batched);
                return Box::new(SlotWalker::new(switches, feed(), rng, portable));
            }
        };
        let (switch, classes) = (&single.switch, single.classes());
        if switch.is_continuous() {
            Box::new(EventWalker::new(single, self.custom, traffic.named, streams))
        } else if !self.by_lengths {
            let switch =
                SlottedSwitch::new(switch, self.custom, classes, traffic.batched).matched_by(self.matching);
            Box::new(SlotWalker::new(Cells { switch, held: Held::new(single) }, feed(), rng, portable))
        } else if switch.ports <= LANES {
            Box::new(SlotWalker::new(QueueLengths::<Narrow>::new(switch, traffic), feed(), rng, portable))
        } else {
            Box::new(SlotWalker::new(QueueLengths::<Wide>::new(switch, traffic), feed(), rng, portable))
        }
    }
}
