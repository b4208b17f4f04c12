//! Active buffer management: a dynamic threshold, times the queue's share of its port, over the number
//! of congested queues of its class.

use super::dynamic_threshold::DynamicThreshold;
use super::rule::{Admission, Bounds, Offer};
use crate::analytic::view::Switch;

pub(super) struct Abm<'a> {
    pub(super) alpha: &'a [f64],
    /// The length from which a queue counts as one congested queue; a shorter one counts in proportion.
    pub(super) congested: u32,
}

impl Admission for Abm<'_> {
    fn admits(&self, switch: &Switch<'_>, offer: Offer<'_>) -> bool {
        let Offer { class, length, claimed, others } = offer;
        let weight = |class| switch.scheduler.weight(class) as f64;
        let own = weight(others.own_class());
        let rivals: f64 =
            others.at_its_port().filter(|&(_, length)| length > 0).map(|(class, _)| weight(class)).sum();
        let cells: u32 = (others.of_its_class().chain([(length, 1)]))
            .map(|(length, queues)| length.min(self.congested) * queues)
            .sum();
        // Both fractions are multiplied out, so that whole numbers decide a tie.
        let asked =
            f64::from(length - switch.reserved) * f64::from(cells.max(self.congested)) * (own + rivals);
        asked < self.alpha[class] * (f64::from(switch.buffer - claimed) * f64::from(self.congested) * own)
    }

    /// Neither factor is above 1.
    fn tighten(&self, bounds: &mut Bounds, switch: &Switch<'_>, classes: &[usize]) {
        DynamicThreshold { alpha: self.alpha }.tighten(bounds, switch, classes);
    }
}
