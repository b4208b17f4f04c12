//! Tail drop and partial buffer sharing, which look only at the places that are taken.

use crate::sim::switch::policy::{Family, Formula, Policy};

#[derive(Clone)]
pub(super) struct TailDrop;

impl Policy for TailDrop {
    fn family(&self) -> Family {
        Family::CompleteSharing
    }
}

/// A threshold for each class.
#[derive(Clone)]
pub(super) struct PartialSharing(pub(super) Vec<u32>);

impl Policy for PartialSharing {
    fn family(&self) -> Family {
        Family::Threshold
    }

    fn formula(&self) -> Option<Formula> {
        Some(Formula::Thresholds(self.0.clone()))
    }
}
