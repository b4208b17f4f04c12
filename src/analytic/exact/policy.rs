//! The buffer policies. They share nothing with the simulator's.

mod formula;
mod pushout;
mod rule;

pub(super) use rule::{Bounds, Exposed, Offer, OtherQueues, Rule, Victims};

use crate::analytic::view::Switch;
use crate::scenario::Policy;
use formula::Formula;
use pushout::{LongestQueueDrop, PriorityPushout, RandomPushout};
use rule::Admission;

pub(super) fn rule(policy: &Policy) -> Rule<'_> {
    let rule = match policy {
        Policy::TailDrop => Rule::admission(TailDrop),
        Policy::PartialSharing { thresholds } => Rule::admission(PartialSharing { thresholds }),
        Policy::DynamicThreshold { alpha } => Rule::admission(DynamicThreshold { alpha }),
        Policy::Abm { alpha, congested } => Rule::admission(Abm { alpha, congested: *congested }),
        Policy::Harmonic => Rule::admission(Harmonic),
        Policy::RandomPushout => Rule::pushout(RandomPushout),
        Policy::LongestQueueDrop => Rule::pushout(LongestQueueDrop),
        Policy::PriorityPushout { priorities } => Rule::pushout(PriorityPushout { priorities }),
        Policy::Formula(formula) if formula.pushes_out() => Rule::pushout(Formula(formula)),
        Policy::Formula(formula) => Rule::admission(Formula(formula)),
    };
    assert_eq!(
        matches!(rule, Rule::Pushout(_)),
        policy.pushes_out(),
        "{} has the wrong kind of rule",
        policy.kind()
    );
    rule
}

/// A cell is admitted while there is a free place.
struct TailDrop;

impl Admission for TailDrop {
    fn admits(&self, _switch: &Switch<'_>, offer: Offer<'_>) -> bool {
        offer.claimed < offer.places
    }
}

/// A cell is admitted while the pool is below its class's threshold.
struct PartialSharing<'a> {
    thresholds: &'a [u32],
}

impl Admission for PartialSharing<'_> {
    fn admits(&self, _switch: &Switch<'_>, offer: Offer<'_>) -> bool {
        offer.claimed < self.thresholds[offer.class].min(offer.places)
    }

    fn tighten(&self, bounds: &mut Bounds, switch: &Switch<'_>, classes: &[usize]) {
        let highest = classes.iter().map(|&class| self.thresholds[class]).max().unwrap_or(0);
        bounds.total = bounds.total.min(f64::from(highest).max(f64::from(switch.reserved) * bounds.queues));
    }
}

/// A queue may grow to a multiple of the free space.
struct DynamicThreshold<'a> {
    alpha: &'a [f64],
}

impl Admission for DynamicThreshold<'_> {
    fn admits(&self, _switch: &Switch<'_>, offer: Offer<'_>) -> bool {
        f64::from(offer.borrowed) < self.alpha[offer.class] * f64::from(offer.places - offer.claimed)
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

/// Active buffer management: a dynamic threshold, times the queue's share of its port, over the number
/// of congested queues of its class.
struct Abm<'a> {
    alpha: &'a [f64],
    /// The length from which a queue counts as one congested queue; a shorter one counts in proportion.
    congested: u32,
}

impl Admission for Abm<'_> {
    fn admits(&self, switch: &Switch<'_>, offer: Offer<'_>) -> bool {
        let Offer { class, length, borrowed, claimed, places, others } = offer;
        let weight = |class| switch.scheduler.weight(class) as f64;
        let own = weight(others.own_class());
        let rivals: f64 =
            others.at_its_port().filter(|&(_, length)| length > 0).map(|(class, _)| weight(class)).sum();
        let of_its_class = others.at_other_ports().filter_map(|(mut queues, ports)| {
            queues.find(|&(class, _)| class == others.own_class()).map(|(_, length)| (length, ports))
        });
        let cells: u32 = (of_its_class.chain([(length, 1)]))
            .map(|(length, queues)| length.min(self.congested) * queues)
            .sum();
        // Both fractions are multiplied out, so that whole numbers decide a tie.
        let asked = f64::from(borrowed) * f64::from(cells.max(self.congested)) * (own + rivals);
        asked < self.alpha[class] * (f64::from(places - claimed) * f64::from(self.congested) * own)
    }

    /// Neither factor is above 1.
    fn tighten(&self, bounds: &mut Bounds, switch: &Switch<'_>, classes: &[usize]) {
        DynamicThreshold { alpha: self.alpha }.tighten(bounds, switch, classes);
    }
}

/// The `k` longest ports may hold `B (1 + ... + 1/k) / (1 + ln N)` cells.
struct Harmonic;

impl Harmonic {
    fn bound(switch: &Switch<'_>, longest: u32) -> f64 {
        let ports = if switch.has_one_pool { switch.ports as f64 } else { 1.0 };
        let harmonic: f64 = (1..=longest).map(|k| 1.0 / f64::from(k)).sum();
        f64::from(switch.buffer) / (1.0 + ports.ln()) * harmonic
    }
}

impl Admission for Harmonic {
    fn admits(&self, switch: &Switch<'_>, Offer { length, claimed, others, .. }: Offer<'_>) -> bool {
        let mut lengths = vec![length + 1 + others.at_its_port().map(|(_, length)| length).sum::<u32>()];
        for (queues, ports) in others.at_other_ports() {
            lengths
                .extend(std::iter::repeat_n(queues.map(|(_, length)| length).sum::<u32>(), ports as usize));
        }
        lengths.retain(|&length| length > 0);
        lengths.sort_unstable_by(|a, b| b.cmp(a));
        let fits = |k: usize| f64::from(lengths[..k].iter().sum::<u32>()) <= Self::bound(switch, k as u32);
        claimed < switch.buffer && (1..=lengths.len()).all(fits)
    }

    fn tighten(&self, bounds: &mut Bounds, switch: &Switch<'_>, _classes: &[usize]) {
        bounds.longest = bounds.longest.min(Self::bound(switch, 1).floor().max(switch.reserved.into()));
    }
}
