//! A cell is admitted while the pool is below its class's threshold.

use super::rule::{Admission, Bounds, Offer};
use crate::analytic::view::Switch;

pub(super) struct PartialSharing<'a> {
    pub(super) thresholds: &'a [u32],
}

impl Admission for PartialSharing<'_> {
    fn admits(&self, _switch: &Switch<'_>, offer: Offer<'_>) -> bool {
        offer.claimed < self.thresholds[offer.class]
    }

    fn tighten(&self, bounds: &mut Bounds, switch: &Switch<'_>, classes: &[usize]) {
        let highest = classes.iter().map(|&class| self.thresholds[class]).max().unwrap_or(0);
        bounds.total = bounds.total.min(f64::from(highest).max(f64::from(switch.reserved) * bounds.queues));
    }
}
