//! Merges the groups' arrivals into one list, with each slot's batches in random order.
//!
//! A loop over one slot would end at a count that the processor cannot guess. These loops run over
//! all the slots that were made together.

use rand::SeedableRng;

use super::arrivals::{Arrivals, MOST_SLOTS};
use super::batch::Batch;
use crate::sim::random::Places;

/// Batches that are copied at once; the lists have as many to spare.
const CHUNK: usize = 8;

/// The batches of a run of slots.
pub(super) struct Merged {
    pub(super) batches: Vec<Batch>,
    /// Slot `s` has the batches from `edges[s]` up to `edges[s + 1]`.
    pub(super) edges: [usize; MOST_SLOTS + 1],
    /// One group's batches.
    of_group: Vec<Batch>,
    /// By batch of one group: the slots from the batch before to it.
    steps: Vec<u8>,
    /// By slot. With one for every byte, no index needs a check.
    frames: [Frame; 256],
}

/// Where one group's batches of a slot go.
#[derive(Clone, Copy, Default)]
struct Frame {
    first: usize,
    /// Turns a batch's index in its group into the number of places that it may take.
    shift: usize,
}

/// Makes `list` at least `length` long, and a chunk to spare.
fn make_room(list: &mut Vec<Batch>, length: usize) -> &mut [Batch] {
    if list.len() < length + CHUNK {
        list.resize(length + CHUNK, Batch::default());
    }
    list
}

impl Merged {
    pub(super) fn new() -> Self {
        let (batches, of_group, steps) = Default::default();
        Self { batches, edges: [0; MOST_SLOTS + 1], of_group, steps, frames: [Frame::default(); 256] }
    }

    /// The group `in_order` needs no shuffle, so each slot begins as its batches.
    pub(super) fn merge(&mut self, groups: &[Arrivals], in_order: Option<usize>, seed: u64) {
        let slots = groups[0].edges.len() - 1;
        self.edges[..=slots].copy_from_slice(&groups[0].edges);
        for group in &groups[1..] {
            self.edges.iter_mut().zip(&group.edges).for_each(|(sum, edge)| *sum += edge);
        }
        make_room(&mut self.batches, self.edges[slots]);
        let mut placed = [0; MOST_SLOTS];
        match in_order {
            Some(only) if groups.len() == 1 => return groups[only].list(&mut self.batches),
            Some(first) => self.spread(&groups[first], &mut placed),
            None => {}
        }
        let most = self.edges[..=slots].windows(2).map(|edges| edges[1] - edges[0]).fold(0, usize::max);
        let mut places = Places(SeedableRng::seed_from_u64(seed));
        for (_, group) in groups.iter().enumerate().filter(|&(index, _)| Some(index) != in_order) {
            self.shuffle_in(group, &mut placed, most, &mut places);
        }
    }

    /// Copies whole chunks, and leaves it to the next slot or group to overwrite what was too much.
    #[inline(never)]
    fn spread(&mut self, group: &Arrivals, placed: &mut [usize; MOST_SLOTS]) {
        let from = make_room(&mut self.of_group, group.ports().len());
        group.list(from);
        let batches = &mut self.batches[..];
        for ((edges, &first), placed) in group.edges.windows(2).zip(&self.edges).zip(placed) {
            let (mut source, mut target) = (edges[0], first);
            *placed = edges[1] - edges[0];
            loop {
                batches[target..target + CHUNK].copy_from_slice(&from[source..source + CHUNK]);
                (source, target) = (source + CHUNK, target + CHUNK);
                if source >= edges[1] {
                    break;
                }
            }
        }
    }

    /// An inside-out Fisher-Yates shuffle: a batch takes a uniform place among those of its slot so
    /// far, and the one that was there goes to the end.
    #[inline(never)]
    fn shuffle_in(
        &mut self,
        group: &Arrivals,
        placed: &mut [usize; MOST_SLOTS],
        most: usize,
        places: &mut Places,
    ) {
        let count = group.ports().len();
        group.list(make_room(&mut self.of_group, count));
        self.steps.clear();
        self.steps.resize(count + 1, 0);
        let steps = &mut self.steps[..];
        for ((slot, edges), placed) in group.edges.windows(2).enumerate().zip(placed) {
            steps[edges[1]] += 1;
            self.frames[slot] =
                Frame { first: self.edges[slot], shift: (*placed + 1).wrapping_sub(edges[0]) };
            *placed += edges[1] - edges[0];
        }
        let (batches, frames, mut slot, mut index) = (&mut self.batches[..], &self.frames, 0, 0_usize);
        places.for_each(
            &self.of_group[..count],
            &steps[..count],
            most,
            #[inline(always)]
            |batch, step, place| {
                slot += usize::from(step);
                let Frame { first, shift } = frames[slot % 256];
                let places = index.wrapping_add(shift);
                let place = first + place.below(places);
                batches[first + places - 1] = batches[place];
                batches[place] = batch;
                index += 1;
            },
        );
    }
}
