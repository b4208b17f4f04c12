//! Kesselman and Mansour's harmonic policy: admit if then, for every k, the k longest ports hold at most
//! B (1 + ... + 1/k) / (1 + ln N). It judges whole ports, also where they have queues by class.

use std::cmp::Reverse;
use std::sync::Arc;

use crate::sim::switch::policy::{Family, Offer, Policy, SwitchView};

#[derive(Clone)]
pub(super) struct Harmonic {
    /// Entry `k - 1` is the most cells that the `k` longest ports may hold.
    bounds: Arc<[u32]>,
    /// Scratch space.
    lengths: Vec<Reverse<u32>>,
}

impl Harmonic {
    /// For a buffer that so many ports share.
    pub(super) fn new(ports: usize, buffer: u32) -> Self {
        let longest = f64::from(buffer) / (1.0 + (ports as f64).ln());
        let bounds = (1..=ports).scan(0.0, |harmonic, k| {
            *harmonic += 1.0 / k as f64;
            Some((longest * *harmonic) as u32)
        });
        Self { bounds: bounds.collect(), lengths: Vec::new() }
    }
}

impl Policy for Harmonic {
    fn admits(&mut self, offer: &Offer, switch: &mut SwitchView<'_>) -> bool {
        // No ports can break a bound that has room for all that is held, so only the longest few are sorted.
        let at_risk = self.bounds.partition_point(|&bound| bound <= offer.held);
        if at_risk == 0 || offer.held >= offer.buffer {
            return offer.held < offer.buffer;
        }
        self.lengths.clear();
        self.lengths.extend(switch.queues().map(Reverse));
        self.lengths[offer.port].0 += 1;
        self.lengths.select_nth_unstable(at_risk - 1);
        self.lengths[..at_risk].sort_unstable();
        let mut held = 0;
        self.lengths[..at_risk].iter().zip(&*self.bounds).all(|(Reverse(length), &bound)| {
            held += length;
            held <= bound
        })
    }

    fn family(&self) -> Family {
        Family::Monotone
    }
}
