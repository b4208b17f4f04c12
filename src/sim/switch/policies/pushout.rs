//! The policies that admit every cell, and then drop what does not fit.

use std::collections::BTreeSet;

use crate::sim::switch::policy::{Family, Offer, Policy, SwitchView, Victim};
use crate::sim::switch::pool::Classes;

#[derive(Clone)]
pub(super) enum PushOut {
    FromLongest,
    /// The classes of each priority, lowest first.
    AtRandom(Vec<Classes>),
}

impl PushOut {
    pub(super) fn at_random() -> Self {
        Self::AtRandom(vec![Classes::ALL])
    }

    /// `priorities` are by class.
    pub(super) fn by_priority(priorities: &[u32]) -> Self {
        let classes =
            |priority| (0..priorities.len()).filter(|&class| priorities[class] == priority).collect();
        Self::AtRandom(BTreeSet::from_iter(priorities).into_iter().copied().map(classes).collect())
    }
}

impl Policy for PushOut {
    fn admits(&mut self, _: &Offer, _: &mut SwitchView<'_>) -> bool {
        true
    }

    fn victim(&mut self, _: &mut SwitchView<'_>) -> Victim<'_> {
        match self {
            Self::FromLongest => Victim::Longest,
            Self::AtRandom(classes) => Victim::AtRandom(classes),
        }
    }

    fn family(&self) -> Family {
        if matches!(self, Self::FromLongest) { Family::DropsNewest } else { Family::DropsAtRandom }
    }
}
