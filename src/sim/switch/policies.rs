//! The buffer policies. Each that is not a `ClosedForm` has a file.

mod abm;
pub(super) mod custom;
mod formula;
mod harmonic;
mod pushout;

use std::sync::Arc;

use super::policy::{ClosedForm, Family, Policy};
use crate::scenario::{self, Switch};
use pushout::PushOut;

/// The scenario's policy for `switch`.
pub(super) fn built_in(switch: &Switch) -> Box<dyn Policy> {
    match &switch.policy {
        scenario::Policy::TailDrop => Box::new(ClosedForm::TailDrop),
        scenario::Policy::PartialSharing { thresholds } => {
            Box::new(ClosedForm::Thresholds(thresholds.clone()))
        }
        scenario::Policy::DynamicThreshold { alpha } => Box::new(ClosedForm::Alpha(alpha.clone())),
        scenario::Policy::Abm { alpha, congested } => Box::new(abm::Abm::new(switch, alpha, *congested)),
        // A port on its own may have all of its buffer.
        scenario::Policy::Harmonic if switch.ports_per_pool() == 1 => Box::new(ClosedForm::TailDrop),
        scenario::Policy::Harmonic => Box::new(harmonic::Harmonic::new(switch.ports, switch.buffer)),
        scenario::Policy::RandomPushout => Box::new(PushOut::at_random()),
        scenario::Policy::LongestQueueDrop => Box::new(PushOut::FromLongest),
        scenario::Policy::PriorityPushout { priorities } => Box::new(PushOut::by_priority(priorities)),
        scenario::Policy::Formula(formula) => match formula.table() {
            Some(table) => Box::new(ClosedForm::Table(Arc::clone(table))),
            None if formula.is_longest_queue_drop() => Box::new(PushOut::FromLongest),
            None => Box::new(formula::Formula::new(switch, formula)),
        },
    }
}

/// That of the scenario's policy for `switch`.
pub(crate) fn family_of(switch: &Switch) -> Family {
    built_in(switch).family()
}
