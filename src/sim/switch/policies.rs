//! The buffer policies. Each that is not a `Formula` has a file.

mod abm;
pub(super) mod custom;
mod harmonic;
mod pushout;

use super::policy::{Family, Formula, Policy};
use crate::scenario::{self, Switch};
use pushout::PushOut;

/// The scenario's policy for `switch`.
pub(super) fn built_in(switch: &Switch) -> Box<dyn Policy> {
    match &switch.policy {
        scenario::Policy::TailDrop => Box::new(Formula::TailDrop),
        scenario::Policy::PartialSharing { thresholds } => Box::new(Formula::Thresholds(thresholds.clone())),
        scenario::Policy::DynamicThreshold { alpha } => Box::new(Formula::Alpha(alpha.clone())),
        scenario::Policy::Abm { alpha, congested } => Box::new(abm::Abm::new(switch, alpha, *congested)),
        // A port on its own may have all of its buffer.
        scenario::Policy::Harmonic if switch.ports_per_pool() == 1 => Box::new(Formula::TailDrop),
        scenario::Policy::Harmonic => Box::new(harmonic::Harmonic::new(switch.ports, switch.buffer)),
        scenario::Policy::RandomPushout => Box::new(PushOut::at_random()),
        scenario::Policy::LongestQueueDrop => Box::new(PushOut::FromLongest),
        scenario::Policy::PriorityPushout { priorities } => Box::new(PushOut::by_priority(priorities)),
    }
}

/// That of the scenario's policy for `switch`.
pub(crate) fn family_of(switch: &Switch) -> Family {
    built_in(switch).family()
}
