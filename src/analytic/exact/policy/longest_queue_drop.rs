//! The tail of the longest queue goes, with ties broken at random.

use super::rule::{Exposed, Pushout, Victims};

pub(super) struct LongestQueueDrop;

impl Pushout for LongestQueueDrop {
    fn priority(&self, _class: usize) -> u32 {
        0
    }

    fn add_victims(&self, queue: &Exposed<'_>, victims: &mut Vec<Victims>) {
        victims.push(queue.tail(-i64::from(queue.length())));
    }

    fn sheds_surplus_early(&self) -> bool {
        true
    }
}
