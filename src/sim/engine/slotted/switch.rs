//! A slotted switch of any kind.

use super::class_queued::ClassQueued;
use super::crossbar::InputQueued;
use super::output_queued::OutputQueued;
use super::steps::{Outlet, Slot, Steps};
use crate::scenario::{Sharing, Switch};
use crate::sim::engine::Observer;
use crate::sim::state::State;
use crate::sim::switch::{Admission, Entries, Entry, Tag, UserRules};
use crate::sim::vectors::{LANES, Narrow, Vectors, Wide};

#[derive(Clone)]
pub(crate) enum SlottedSwitch<'a, T> {
    /// A queue at each output, of up to 16 ports and of more.
    Narrow(Box<OutputQueued<'a, T, Narrow>>),
    Wide(Box<OutputQueued<'a, T, Wide>>),
    /// Queues by class, or a policy that must be told of each change of a queue.
    ByQueue(Box<ClassQueued<'a, T>>),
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

impl<'a, T: Tag> SlottedSwitch<'a, T> {
    /// An empty switch, at `index` of its network. Unless `batched`, it is offered only single cells.
    pub(crate) fn new(
        switch: &Switch,
        index: usize,
        user: UserRules<'a>,
        classes: usize,
        batched: bool,
    ) -> Self {
        let admission = Admission::new(switch, index, user, batched);
        match &switch.sharing {
            Sharing::PerInput(crossbar) => Self::Crossbar(Box::new(InputQueued::new(switch, crossbar, user))),
            Sharing::Shared | Sharing::PerPort => match switch.ports {
                _ if switch.goes_by_queue() => {
                    Self::ByQueue(Box::new(ClassQueued::new(switch, admission, classes)))
                }
                ..=LANES => Self::Narrow(Box::new(OutputQueued::new(switch, admission, classes))),
                _ => Self::Wide(Box::new(OutputQueued::new(switch, admission, classes))),
            },
        }
    }

    pub(super) fn crossbar(&self) -> Option<&InputQueued<T>> {
        if let Self::Crossbar(crossbar) = self { Some(crossbar) } else { None }
    }

    /// Tells `observer` that a slot begins at the switch at `index`.
    #[inline(always)]
    pub(super) fn show_lengths(&self, index: usize, observer: &mut dyn Observer) {
        let inputs = self.crossbar().map_or(&[][..], |crossbar| crossbar.queues.held().as_chunks().0);
        observer.slot_begins(index, of_any_kind!(self, switch => switch.blocks()), inputs);
    }

    /// A whole slot.
    #[inline(always)]
    pub(crate) fn step(&mut self, cells: impl Entries<T>, mut slot: Slot<'_, impl Vectors, impl Outlet<T>>) {
        of_any_kind!(self, switch => {
            switch.send(&mut slot);
            switch.offer(cells, &mut slot);
            switch.end_slot(&mut slot);
        })
    }

    /// What each port could send in the last slot.
    #[cfg(test)]
    pub(crate) fn allowances(&self) -> &[u32] {
        match self {
            Self::Narrow(switch) => switch.allowances(),
            Self::Wide(switch) => switch.allowances(),
            Self::ByQueue(_) | Self::Crossbar(_) => unreachable!("its service is not left to chance"),
        }
    }

    /// The cells held for each port, between slots.
    #[inline(always)]
    pub(super) fn lengths(&self) -> &[u32] {
        of_any_kind!(self, switch => switch.lengths())
    }

    /// Visits all that is held, between slots.
    pub(super) fn for_each_entry(&self, visit: impl FnMut(Entry<T>)) {
        of_any_kind!(self, switch => switch.entries().for_each(visit))
    }

    pub(super) fn sent_by_queue(&self) -> &[u64] {
        if let Self::ByQueue(switch) = self { switch.buffer.started() } else { &[] }
    }
}

impl<T: Tag> Steps<T> for SlottedSwitch<'_, T> {
    #[inline(always)]
    fn send(&mut self, slot: &mut Slot<'_, impl Vectors, impl Outlet<T>>) {
        of_any_kind!(self, switch => switch.send(slot))
    }

    #[inline(always)]
    fn offer(&mut self, arrivals: impl Entries<T>, slot: &mut Slot<'_, impl Vectors, impl Outlet<T>>) {
        of_any_kind!(self, switch => switch.offer(arrivals, slot))
    }

    #[inline(always)]
    fn end_slot(&mut self, slot: &mut Slot<'_, impl Vectors, impl Outlet<T>>) {
        of_any_kind!(self, switch => switch.end_slot(slot))
    }
}

impl<T: Tag> State for SlottedSwitch<'_, T> {
    fn copy_from(&mut self, other: &Self) {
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
