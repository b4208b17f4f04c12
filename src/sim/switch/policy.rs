//! Who is admitted, and who is pushed out.

mod custom;
pub(in crate::sim) mod pushout;

pub use custom::{AdmissionPolicy, Offer};

use crate::scenario::{Policy, Switch};

/// A switch's test for an arriving cell: the queue limit, the reserved places, then the policy.
#[derive(Clone, Copy)]
pub(in crate::sim) struct Gate<'a> {
    pub(in crate::sim) switch: &'a Switch,
    pub(in crate::sim) custom: Option<&'a dyn AdmissionPolicy>,
}

/// When a policy lets a cell of one class have a place that is not reserved.
#[derive(Clone, Copy, Debug)]
pub(in crate::sim) enum PoolRule {
    TakenBelow(u32),
    ShareOfFree { alpha: f64, buffer: u32 },
    Always,
}

impl PoolRule {
    #[inline(always)]
    pub(in crate::sim) fn of(switch: &Switch, class: usize) -> Self {
        match &switch.policy {
            Policy::TailDrop => Self::TakenBelow(switch.buffer),
            Policy::PartialSharing { thresholds } => Self::TakenBelow(thresholds[class]),
            Policy::DynamicThreshold { alpha } => {
                Self::ShareOfFree { alpha: alpha[class], buffer: switch.buffer }
            }
            Policy::RandomPushout | Policy::LongestQueueDrop | Policy::PriorityPushout { .. } => Self::Always,
        }
    }

    /// `unreserved` is the cell's queue, less its reserved places.
    #[inline(always)]
    pub(in crate::sim) fn admits(self, taken: u32, unreserved: u32) -> bool {
        match self {
            Self::TakenBelow(places) => taken < places,
            Self::ShareOfFree { alpha, buffer } => {
                f64::from(unreserved) < alpha * (f64::from(buffer) - f64::from(taken))
            }
            Self::Always => true,
        }
    }
}

impl Gate<'_> {
    /// Whether to admit a cell to a `queue` of that length, when `taken` places of its pool are.
    #[inline(always)]
    pub(in crate::sim) fn admits(&self, taken: u32, queue: u32, port: u16, class: u8) -> bool {
        let Switch { buffer, queue_limit, reserved, .. } = *self.switch;
        if queue_limit.is_some_and(|limit| queue >= limit) {
            return false;
        }
        if queue < reserved {
            return true;
        }
        let class = usize::from(class);
        if let Some(custom) = self.custom {
            return custom.admits(&Offer { held: taken, queue, buffer, port: port.into(), class });
        }
        PoolRule::of(self.switch, class).admits(taken, queue - reserved)
    }

    /// How many of `cells` cells, offered one after another, are admitted.
    #[inline(always)]
    pub(in crate::sim) fn admits_of(
        &self,
        cells: u32,
        mut taken: u32,
        queue: u32,
        port: u16,
        class: u8,
    ) -> u32 {
        for admitted in 0..cells {
            // A refusal changes nothing, so the rest would be refused too.
            if !self.admits(taken, queue + admitted, port, class) {
                return admitted;
            }
            taken += u32::from(queue + admitted >= self.switch.reserved);
        }
        cells
    }
}
