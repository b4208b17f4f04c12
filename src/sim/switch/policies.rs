//! The buffer policies, a file for each.

pub(super) mod custom;
mod dynamic_threshold;
mod longest_queue_drop;
mod partial_sharing;
mod priority_pushout;
mod random_pushout;
mod tail_drop;

use super::admission::AnyPolicy;
use crate::scenario::Policy;

/// The rule of `policy`, in a pool of `buffer` places.
pub(super) fn built_in(policy: &Policy, buffer: u32, reserved: u32) -> Box<dyn AnyPolicy<'_> + '_> {
    match policy {
        Policy::TailDrop => Box::new(tail_drop::TailDrop { buffer }),
        Policy::PartialSharing { thresholds } => Box::new(partial_sharing::PartialSharing { thresholds }),
        Policy::DynamicThreshold { alpha } => {
            Box::new(dynamic_threshold::DynamicThreshold::new(alpha, buffer, reserved))
        }
        Policy::RandomPushout => Box::new(random_pushout::RandomPushout),
        Policy::LongestQueueDrop => Box::new(longest_queue_drop::LongestQueueDrop::default()),
        Policy::PriorityPushout { priorities } => {
            Box::new(priority_pushout::PriorityPushout::new(priorities))
        }
    }
}
