//! The buffer policies, a file for each.

pub(super) mod abm;
pub(super) mod custom;
pub(super) mod dynamic_threshold;
mod longest_queue_drop;
pub(super) mod partial_sharing;
pub(super) mod priority_pushout;
mod random_pushout;
pub(super) mod tail_drop;

use super::policy::{AdmitAll, PushOut};
use crate::scenario::Policy;

/// Any policy. An enum lets each kernel's loop over the arrivals be compiled for each rule of admission.
#[derive(Clone)]
pub(super) enum AnyPolicy<'a> {
    TailDrop(tail_drop::TailDrop),
    PartialSharing(partial_sharing::PartialSharing),
    DynamicThreshold(dynamic_threshold::DynamicThreshold),
    PushOut(AdmitAll),
    Custom(custom::Running<'a>),
}

/// Does the same with a policy of each type.
macro_rules! of_any_policy {
    ($any:expr, $policy:ident => $work:expr) => {
        match $any {
            AnyPolicy::TailDrop($policy) => $work,
            AnyPolicy::PartialSharing($policy) => $work,
            AnyPolicy::DynamicThreshold($policy) => $work,
            AnyPolicy::PushOut($policy) => $work,
            AnyPolicy::Custom($policy) => $work,
        }
    };
}
pub(super) use of_any_policy;

impl AnyPolicy<'_> {
    /// The rule of `policy`, in a pool of `buffer` places.
    pub(super) fn built_in(policy: &Policy, buffer: u32, reserved: u32) -> Self {
        match policy {
            Policy::TailDrop => Self::TailDrop(tail_drop::TailDrop { buffer }),
            Policy::PartialSharing { thresholds } => {
                Self::PartialSharing(partial_sharing::PartialSharing::new(thresholds))
            }
            Policy::DynamicThreshold { alpha } => {
                Self::DynamicThreshold(dynamic_threshold::DynamicThreshold::new(alpha, buffer, reserved))
            }
            Policy::Abm { .. } => unreachable!("it goes by queue"),
            Policy::RandomPushout => Self::admit_all(random_pushout::RandomPushout),
            Policy::LongestQueueDrop => Self::admit_all(longest_queue_drop::LongestQueueDrop::default()),
            Policy::PriorityPushout { priorities } => {
                Self::admit_all(priority_pushout::PriorityPushout::new(priorities))
            }
        }
    }

    fn admit_all(rule: impl PushOut + Clone + 'static) -> Self {
        Self::PushOut(AdmitAll(Box::new(rule)))
    }
}
