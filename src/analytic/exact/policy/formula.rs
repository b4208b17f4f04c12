//! A policy that the scenario writes as formulas. Each is worked out afresh in every state.

use super::DynamicThreshold;
use super::rule::{Admission, Bounds, Exposed, Offer, OtherQueues, Pushout, Victims};
use crate::analytic::view::Switch;
use crate::scenario::{self, Values, Variable};

pub(super) struct Formula<'a>(pub(super) &'a scenario::Formula);

impl Formula<'_> {
    /// For a queue of this `length`, in a pool of which so many places are `claimed`.
    fn values(
        &self,
        switch: &Switch<'_>,
        class: usize,
        length: u32,
        claimed: u32,
        others: OtherQueues<'_>,
    ) -> Values {
        let at_its_port = others.at_its_port().map(|queue| (queue, 1));
        let elsewhere =
            others.at_other_ports().flat_map(|(queues, ports)| queues.map(move |queue| (queue, ports)));
        let (mut busy, mut longest) = (length.min(1), length);
        for ((other, length), queues) in at_its_port.chain(elsewhere) {
            if queues > 0 && length > 0 && switch.room(other).pool == switch.room(class).pool {
                (busy, longest) = (busy + queues, longest.max(length));
            }
        }
        let mut values = self.0.values(class);
        (values[Variable::Queue], values[Variable::Taken]) = (length.into(), claimed.into());
        (values[Variable::Busy], values[Variable::Longest]) = (busy.into(), longest.into());
        values[Variable::Port] = others.own_port() as f64;
        values
    }
}

impl Admission for Formula<'_> {
    fn admits(&self, switch: &Switch<'_>, offer: Offer<'_>) -> bool {
        let Offer { class, length, claimed, places, others, .. } = offer;
        (claimed < places || self.0.pushes_out())
            && self.0.admits(&self.values(switch, class, length, claimed, others))
    }

    fn tighten(&self, bounds: &mut Bounds, switch: &Switch<'_>, classes: &[usize]) {
        // Else a queue may grow past the place where cells are first refused.
        if !self.0.only_gets_stricter() {
            return;
        }
        let outlines = || classes.iter().flat_map(|&class| self.0.outlines(class));
        bounds.longest = bounds.longest.min(outlines().map(|it| it.longest).fold(0, u32::max).into());
        bounds.total = bounds.total.min(outlines().map(|it| it.threshold).fold(0, u32::max).into());
        if outlines().all(|it| it.is_linear && it.own_weight > 0.0) {
            let alpha = outlines().map(|it| it.own_weight.recip()).fold(0.0, f64::max);
            DynamicThreshold { alpha: &[alpha] }.tighten(bounds, switch, &[0]);
        }
    }
}

impl Pushout for Formula<'_> {
    fn priority(&self, _class: usize) -> u32 {
        0
    }

    fn add_victims(&self, queue: &Exposed<'_>, victims: &mut Vec<Victims>) {
        let Exposed { switch, claimed, others, .. } = *queue;
        let value = self.0.rank(&self.values(switch, others.own_class(), queue.length(), claimed, others));
        // The bits of a number that is not negative are in its order.
        let size = value.abs().to_bits() as i64;
        victims.push(queue.tail(if value > 0.0 { -size } else { size }));
    }

    fn sheds_surplus_early(&self) -> bool {
        self.0.is_longest_queue_drop()
    }

    fn admission(&self) -> Option<&dyn Admission> {
        self.0.refuses().then_some(self)
    }
}
