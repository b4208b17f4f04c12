//! Who is admitted, and who is pushed out.

mod custom;
pub(super) mod pushout;

pub use custom::{AdmissionPolicy, Offer};

use crate::scenario::{Policy, Switch};

/// A switch's test for an arriving cell: the queue limit, the reserved places, then the policy.
#[derive(Clone, Copy)]
pub(super) struct Gate<'a> {
    pub(super) switch: &'a Switch,
    pub(super) custom: Option<&'a dyn AdmissionPolicy>,
}

impl Gate<'_> {
    /// Whether to admit a cell to a `queue` of that length, when `taken` places of its pool are.
    #[inline(always)]
    pub(super) fn admits(&self, taken: u32, queue: u32, port: u16, class: u8) -> bool {
        let Switch { buffer, queue_limit, reserved, ref policy, .. } = *self.switch;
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
        match policy {
            Policy::TailDrop => taken < buffer,
            Policy::PartialSharing { thresholds } => taken < thresholds[class],
            Policy::DynamicThreshold { alpha } => {
                f64::from(queue - reserved) < alpha[class] * (f64::from(buffer) - f64::from(taken))
            }
            Policy::RandomPushout | Policy::LongestQueueDrop | Policy::PriorityPushout { .. } => true,
        }
    }

    /// How many of `cells` cells, offered one after another, are admitted.
    #[inline(always)]
    pub(super) fn admits_of(&self, cells: u32, mut taken: u32, queue: u32, port: u16, class: u8) -> u32 {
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
