//! A cell is admitted while there is a free place.

use super::rule::{Admission, Offer};
use crate::analytic::view::Switch;

pub(super) struct TailDrop;

impl Admission for TailDrop {
    fn admits(&self, switch: &Switch<'_>, offer: Offer<'_>) -> bool {
        offer.claimed < switch.buffer
    }
}
