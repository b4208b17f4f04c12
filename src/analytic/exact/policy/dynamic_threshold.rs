//! A queue may grow to a multiple of the free space.

use super::rule::{Admission, Bounds, Offer};
use crate::analytic::view::Switch;

pub(super) struct DynamicThreshold<'a> {
    pub(super) alpha: &'a [f64],
}

impl Admission for DynamicThreshold<'_> {
    fn admits(&self, switch: &Switch<'_>, offer: Offer<'_>) -> bool {
        f64::from(offer.length - switch.reserved)
            < self.alpha[offer.class] * f64::from(switch.buffer - offer.claimed)
    }

    fn tighten(&self, bounds: &mut Bounds, switch: &Switch<'_>, classes: &[usize]) {
        let (buffer, reserved, queues) =
            (f64::from(switch.buffer), f64::from(switch.reserved), bounds.queues);
        let alpha = classes.iter().map(|&class| self.alpha[class]).fold(0.0, f64::max);
        bounds.longest = bounds.longest.min((reserved + buffer * alpha / (1.0 + alpha)).ceil());
        bounds.total =
            bounds.total.min((reserved * queues + buffer * (1.0 - (1.0 + alpha).powf(-queues))).ceil());
    }
}
