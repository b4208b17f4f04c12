//! A cell of the lowest priority goes, each as likely as any other.

use super::rule::{Exposed, Pushout, Victims};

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
