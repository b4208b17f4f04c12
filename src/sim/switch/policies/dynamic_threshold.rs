//! Choudhury and Hahne's dynamic threshold: admit while the queue is shorter than alpha times the
//! free places.

use crate::sim::switch::policy::{Family, Formula, Offer, Policy, SwitchView};

#[derive(Clone)]
pub(super) struct DynamicThreshold {
    /// By class.
    pub(super) alpha: Vec<f64>,
    pub(super) reserved: u32,
}

impl Policy for DynamicThreshold {
    fn admits(&mut self, offer: &Offer, _: &mut SwitchView<'_>) -> bool {
        let free = f64::from(offer.buffer) - f64::from(offer.held);
        f64::from(offer.queue - self.reserved) < self.alpha[offer.class] * free
    }

    fn family(&self) -> Family {
        Family::Threshold
    }

    fn formula(&self) -> Option<Formula> {
        Some(Formula::Alpha(self.alpha.clone()))
    }
}
