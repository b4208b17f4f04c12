//! The policies that admit every cell, and then drop what does not fit.

use super::rule::{Exposed, Pushout, Victims};

/// Every cell is as likely to go as any other.
pub(super) struct RandomPushout;

impl Pushout for RandomPushout {
    fn priority(&self, _class: usize) -> u32 {
        0
    }

    fn add_victims(&self, queue: &Exposed<'_>, victims: &mut Vec<Victims>) {
        victims.push(queue.all(0));
    }

    fn sheds_surplus_early(&self) -> bool {
        false
    }
}

/// The tail of the longest queue goes, with ties broken at random.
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

/// A cell of the lowest priority goes, each as likely as any other.
pub(super) struct PriorityPushout<'a> {
    pub(super) priorities: &'a [u32],
}

impl Pushout for PriorityPushout<'_> {
    fn priority(&self, class: usize) -> u32 {
        self.priorities[class]
    }

    fn add_victims(&self, queue: &Exposed<'_>, victims: &mut Vec<Victims>) {
        if let [only] = *queue.priorities() {
            victims.push(queue.all(only.into()));
        } else {
            let cell = |position| queue.at(position, queue.priority_at(position).into());
            victims.extend(queue.positions.clone().map(cell));
        }
    }

    fn sheds_surplus_early(&self) -> bool {
        false
    }
}
