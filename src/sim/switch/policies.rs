//! The buffer policies, a file for each kind.

mod abm;
pub(super) mod custom;
mod dynamic_threshold;
mod harmonic;
mod pushout;
mod thresholds;

use super::policy::{Family, Policy};
use crate::scenario::{self, Switch};

/// The scenario's policy for `switch`.
pub(super) fn built_in(switch: &Switch) -> Box<dyn Policy> {
    match &switch.policy {
        scenario::Policy::TailDrop => Box::new(thresholds::TailDrop),
        scenario::Policy::PartialSharing { thresholds } => {
            Box::new(thresholds::PartialSharing(thresholds.clone()))
        }
        scenario::Policy::DynamicThreshold { alpha } => {
            Box::new(dynamic_threshold::DynamicThreshold { alpha: alpha.clone() })
        }
        scenario::Policy::Abm { alpha, congested } => Box::new(abm::Abm::new(switch, alpha, *congested)),
        // A port on its own may have all of its buffer.
        scenario::Policy::Harmonic if switch.ports_per_pool() == 1 => Box::new(thresholds::TailDrop),
        scenario::Policy::Harmonic => Box::new(harmonic::Harmonic::new(switch.ports, switch.buffer)),
        scenario::Policy::RandomPushout => Box::new(pushout::PushOut::at_random()),
        scenario::Policy::LongestQueueDrop => Box::new(pushout::PushOut::FromLongest),
        scenario::Policy::PriorityPushout { priorities } => {
            Box::new(pushout::PushOut::by_priority(priorities))
        }
    }
}

/// That of the scenario's policy for `switch`.
pub(crate) fn family_of(switch: &Switch) -> Family {
    built_in(switch).family()
}
