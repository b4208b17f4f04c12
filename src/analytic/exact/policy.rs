//! The buffer policies, one file each. They share nothing with the simulator's.

mod abm;
mod dynamic_threshold;
mod longest_queue_drop;
mod partial_sharing;
mod priority_pushout;
mod random_pushout;
mod rule;
mod tail_drop;

pub(super) use rule::{Bounds, Exposed, Offer, OtherQueues, Rule, Victims};

use crate::scenario::Policy;

pub(super) fn rule(policy: &Policy) -> Rule<'_> {
    let rule = match policy {
        Policy::TailDrop => Rule::admission(tail_drop::TailDrop),
        Policy::PartialSharing { thresholds } => {
            Rule::admission(partial_sharing::PartialSharing { thresholds })
        }
        Policy::DynamicThreshold { alpha } => Rule::admission(dynamic_threshold::DynamicThreshold { alpha }),
        Policy::Abm { alpha, congested } => Rule::admission(abm::Abm { alpha, congested: *congested }),
        Policy::RandomPushout => Rule::pushout(random_pushout::RandomPushout),
        Policy::LongestQueueDrop => Rule::pushout(longest_queue_drop::LongestQueueDrop),
        Policy::PriorityPushout { priorities } => {
            Rule::pushout(priority_pushout::PriorityPushout { priorities })
        }
    };
    assert_eq!(
        matches!(rule, Rule::Pushout(_)),
        policy.pushes_out(),
        "{} has the wrong kind of rule",
        policy.kind()
    );
    rule
}
