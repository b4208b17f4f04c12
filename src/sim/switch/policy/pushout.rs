//! Picks the cells that a push-out policy drops.

use crate::sim::random::{Rng, below};

/// A cell among those that may be dropped: the `rank`-th such cell of `port`, from the oldest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::sim) struct Victim {
    pub(in crate::sim) port: usize,
    pub(in crate::sim) rank: u32,
}

/// Chooses `count` cells uniformly, where each port has `candidates` of them. Victims come last
/// first, so that removing one does not move the others.
pub(in crate::sim) fn uniformly(candidates: &[u32], count: u32, rng: &mut Rng, victims: &mut Vec<Victim>) {
    let mut end: u32 = candidates.iter().sum();
    victims.clear();
    if count == 1 {
        victims.push(Victim { port: 0, rank: below(end as usize, rng) as u32 });
    } else {
        let chosen = rand::seq::index::sample(rng, end as usize, count as usize);
        victims.extend(chosen.iter().map(|index| Victim { port: 0, rank: index as u32 }));
        victims.sort_unstable_by_key(|victim| std::cmp::Reverse(victim.rank));
    }
    // So far a rank counts over all ports; one sweep finds each one's port.
    let mut port = candidates.len();
    for victim in victims {
        while victim.rank < end {
            port -= 1;
            end -= candidates[port];
        }
        *victim = Victim { port, rank: victim.rank - end };
    }
}

/// The longest of the queues that have a candidate, with ties broken at random.
pub(in crate::sim) fn longest(lengths: &[u32], candidates: &[u32], rng: &mut Rng) -> usize {
    let eligible =
        || lengths.iter().zip(candidates).map(|(&length, &cells)| if cells > 0 { length } else { 0 });
    let longest = eligible().max().unwrap_or(0);
    let tie = below(eligible().filter(|&length| length == longest).count(), rng);
    eligible().enumerate().filter(|&(_, length)| length == longest).nth(tie).map_or(0, |(port, _)| port)
}
