//! Choudhury and Hahne's dynamic threshold: admit while the queue is shorter than alpha times the
//! free places.

use crate::sim::switch::policy::{Family, Formula, Policy};

#[derive(Clone)]
pub(super) struct DynamicThreshold {
    /// By class.
    pub(super) alpha: Vec<f64>,
}

impl Policy for DynamicThreshold {
    fn family(&self) -> Family {
        Family::Threshold
    }

    fn formula(&self) -> Option<Formula> {
        Some(Formula::Alpha(self.alpha.clone()))
    }
}
