//! Merges the groups' arrivals into one list, with each slot's batches in random order.
//!
//! A loop over one slot would end at a count that the processor cannot guess. These loops run over
//! all the slots that were made together.

use rand::{Rng as _, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::arrivals::{Arrivals, MOST_SLOTS};
use super::batch::Batch;
use crate::sim::random::scale;

/// The batches of a run of slots.
pub(super) struct Merged {
    pub(super) batches: Vec<Batch>,
    /// Slot `s` has the batches from `edges[s]` up to `edges[s + 1]`.
    pub(super) edges: [usize; MOST_SLOTS + 1],
    /// One group's batches.
    of_group: Vec<Batch>,
    /// By batch of one group: the slot that begins with it, or 0.
    beginnings: Vec<u8>,
}

impl Merged {
    pub(super) fn new() -> Self {
        Self { batches: Vec::new(), edges: [0; MOST_SLOTS + 1], of_group: Vec::new(), beginnings: Vec::new() }
    }

    /// Takes a group whose batches are in random order as they are.
    pub(super) fn copy(&mut self, group: &Arrivals) {
        self.edges[..group.edges().len()].copy_from_slice(group.edges());
        group.list(&mut self.batches);
    }

    /// An inside-out Fisher-Yates shuffle of each slot: a batch takes a uniform place among those
    /// so far, and the one that was there goes to the end.
    pub(super) fn shuffle(&mut self, groups: &[Arrivals], seed: u64) {
        let slots = groups[0].edges().len() - 1;
        self.edges[..=slots].fill(0);
        for group in groups {
            self.edges.iter_mut().zip(group.edges()).for_each(|(sum, edge)| *sum += edge);
        }
        self.batches.resize(self.edges[slots], Batch::default());
        let (batches, mut rng) = (&mut self.batches[..], Pcg64Mcg::seed_from_u64(seed));
        // By slot: the batches of earlier groups, and that less the group's own in earlier slots.
        let (mut placed, mut shifts) = ([0_usize; MOST_SLOTS], [0_usize; MOST_SLOTS]);
        for group in groups.iter().filter(|group| !group.ports().is_empty()) {
            group.list(&mut self.of_group);
            self.beginnings.clear();
            self.beginnings.resize(self.of_group.len() + 1, 0);
            for (slot, edges) in (0..MOST_SLOTS).zip(group.edges().windows(2)) {
                self.beginnings[edges[0]] = slot as u8;
                shifts[slot] = placed[slot].wrapping_sub(edges[0]);
                placed[slot] += edges[1] - edges[0];
            }
            let mut slot = 0;
            for (index, (&batch, &beginning)) in self.of_group.iter().zip(&self.beginnings).enumerate() {
                slot = slot.max(usize::from(beginning));
                let (first, earlier) =
                    (self.edges[slot % MOST_SLOTS], index.wrapping_add(shifts[slot % MOST_SLOTS]));
                let place = first + scale(rng.next_u64(), earlier + 1).0;
                batches[first + earlier] = batches[place];
                batches[place] = batch;
            }
        }
    }
}
