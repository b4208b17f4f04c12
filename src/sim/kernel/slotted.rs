//! A slotted switch of any kind, as single runs, networks, splitting and the timeline see it.

use super::blocks::{Narrow, Wide};
use super::cells::{Observer, OutputQueued};
use super::classes::ClassQueued;
use super::crossbar::InputQueued;
use super::vectors::{LANES, Vectors};
use crate::scenario::{Sharing, Switch};
use crate::sim::random::Rng;
use crate::sim::switch::{AnyMatching, BufferRules, Custom, Entry, tagged};
use crate::sim::traffic::Batch;

/// A slot is [`Self::send`], any number of [`Self::offer`], and [`Self::end_slot`]. Each cell carries
/// a tag `T` from its arrival to the observer.
#[derive(Clone)]
pub(in crate::sim) enum SlottedSwitch<'a, T> {
    /// A queue at each output, of up to 16 ports and of more.
    Narrow(Box<OutputQueued<'a, T, Narrow>>),
    Wide(Box<OutputQueued<'a, T, Wide>>),
    /// Queues by class, or a policy that weighs queues against each other.
    ByQueue(Box<ClassQueued<T>>),
    /// Queues at the inputs.
    Crossbar(Box<InputQueued<T>>),
}

/// Does the same with a switch of each kind. Its callers are generic, so this cannot be a trait object.
macro_rules! of_any_kind {
    ($any:expr, $switch:ident => $work:expr) => {
        match $any {
            SlottedSwitch::Narrow($switch) => $work,
            SlottedSwitch::Wide($switch) => $work,
            SlottedSwitch::ByQueue($switch) => $work,
            SlottedSwitch::Crossbar($switch) => $work,
        }
    };
}

impl<'a, T: Copy + Default> SlottedSwitch<'a, T> {
    /// An empty switch. Unless `batched`, it is offered only single cells.
    pub(in crate::sim) fn new(
        switch: &'a Switch,
        custom: Option<Custom<'a>>,
        classes: usize,
        batched: bool,
    ) -> Self {
        if switch.goes_by_queue() {
            return Self::ByQueue(Box::new(ClassQueued::new(switch, classes, batched)));
        }
        let rules = || BufferRules::new(switch, custom, batched);
        match &switch.sharing {
            Sharing::Shared | Sharing::PerPort if switch.ports <= LANES => {
                Self::Narrow(Box::new(OutputQueued::new(switch, rules(), classes)))
            }
            Sharing::Shared | Sharing::PerPort => {
                Self::Wide(Box::new(OutputQueued::new(switch, rules(), classes)))
            }
            Sharing::PerInput(crossbar) => {
                Self::Crossbar(Box::new(InputQueued::new(switch, crossbar, batched)))
            }
        }
    }

    /// Gives a crossbar the user's `matching`, if there is one.
    pub(in crate::sim) fn matched_by(mut self, matching: Option<&(dyn AnyMatching + 'static)>) -> Self {
        if let (Self::Crossbar(crossbar), Some(matching)) = (&mut self, matching) {
            crossbar.match_by(matching);
        }
        self
    }

    pub(in crate::sim) fn crossbar(&self) -> Option<&InputQueued<T>> {
        match self {
            Self::Crossbar(crossbar) => Some(crossbar),
            Self::Narrow(_) | Self::Wide(_) | Self::ByQueue(_) => None,
        }
    }

    /// Begins a slot: the held cells that can, leave.
    #[inline(always)]
    pub(in crate::sim) fn send(
        &mut self,
        vectors: impl Vectors,
        rng: &mut Rng,
        observer: &mut impl Observer<T>,
    ) {
        of_any_kind!(self, switch => switch.send(vectors, rng, observer))
    }

    /// Offers batches in their order.
    #[inline(always)]
    pub(in crate::sim) fn offer(
        &mut self,
        vectors: impl Vectors,
        arrivals: impl Iterator<Item = Entry<T>>,
        rng: &mut Rng,
        observer: &mut impl Observer<T>,
    ) {
        of_any_kind!(self, switch => switch.offer(vectors, arrivals, rng, observer))
    }

    #[inline(always)]
    pub(in crate::sim) fn end_slot(
        &mut self,
        vectors: impl Vectors,
        rng: &mut Rng,
        observer: &mut impl Observer<T>,
    ) {
        of_any_kind!(self, switch => switch.end_slot(vectors, rng, observer))
    }

    /// A whole slot, whose `batches` all get the same `tag`.
    #[inline(always)]
    pub(in crate::sim) fn step(
        &mut self,
        vectors: impl Vectors,
        batches: &[Batch],
        tag: T,
        rng: &mut Rng,
        observer: &mut impl Observer<T>,
    ) {
        of_any_kind!(self, switch => {
            switch.send(vectors, rng, observer);
            switch.offer(vectors, tagged(batches, tag), rng, observer);
            switch.end_slot(vectors, rng, observer);
        })
    }

    /// What each port could send in the last slot.
    #[cfg(test)]
    pub(in crate::sim) fn allowances(&self) -> &[u32] {
        match self {
            Self::Narrow(switch) => switch.allowances(),
            Self::Wide(switch) => switch.allowances(),
            Self::ByQueue(_) | Self::Crossbar(_) => unreachable!("its service is not left to chance"),
        }
    }

    /// The slot that is under way, or is next.
    #[inline(always)]
    pub(in crate::sim) fn now(&self) -> u64 {
        of_any_kind!(self, switch => switch.now())
    }

    /// Lets an empty switch sit out slots in which nothing arrives.
    pub(in crate::sim) fn skip(&mut self, slots: u64) {
        of_any_kind!(self, switch => switch.skip(slots))
    }

    /// The cells held for each port, between slots.
    #[inline(always)]
    pub(in crate::sim) fn lengths(&self) -> &[u32] {
        of_any_kind!(self, switch => switch.lengths())
    }

    /// All that is held, between slots.
    pub(in crate::sim) fn entries(&self) -> Box<dyn Iterator<Item = Entry<T>> + '_> {
        of_any_kind!(self, switch => Box::new(switch.entries()))
    }

    /// By queue, where rules go by queue: the cells that it has sent.
    pub(in crate::sim) fn sent_by_queue(&self) -> Vec<u64> {
        match self {
            Self::ByQueue(switch) => switch.sent_by_queue().collect(),
            Self::Narrow(_) | Self::Wide(_) | Self::Crossbar(_) => Vec::new(),
        }
    }

    /// Takes the state of a clone, between slots, without allocating as a rule.
    pub(in crate::sim) fn copy_from(&mut self, other: &Self) {
        match (self, other) {
            (Self::Narrow(switch), Self::Narrow(other)) => switch.copy_from(other),
            (Self::Wide(switch), Self::Wide(other)) => switch.copy_from(other),
            (Self::ByQueue(switch), Self::ByQueue(other)) => switch.copy_from(other),
            (Self::Crossbar(switch), Self::Crossbar(other)) => switch.copy_from(other),
            (Self::Narrow(_) | Self::Wide(_) | Self::ByQueue(_) | Self::Crossbar(_), _) => {
                unreachable!("a clone is of the same kind")
            }
        }
    }
}
