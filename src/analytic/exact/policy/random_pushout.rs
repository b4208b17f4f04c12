//! Every cell is as likely to go as any other.

use super::rule::{Exposed, Pushout, Victims};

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
