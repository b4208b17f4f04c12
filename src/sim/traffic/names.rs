//! Which of a group's identical inputs are sending.
//!
//! Sources that only count their inputs keep this beside the count when inputs are to be named. It
//! draws on a stream of its own, so that naming changes no arrival.

use rand::seq::SliceRandom;

use crate::sim::random::{Rng, choose};
use crate::sim::state::state;

/// A group's inputs, numbered within it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Names {
    pub(super) busy: Vec<u16>,
    pub(super) idle: Vec<u16>,
}

state!([] Names { busy, idle });

impl Names {
    /// A uniform choice of `busy` inputs is busy.
    pub(super) fn new(inputs: usize, busy: usize, rng: &mut Rng) -> Self {
        let mut idle: Vec<u16> = (0..inputs as u16).collect();
        idle.shuffle(rng);
        Self { busy: idle.split_off(inputs - busy), idle }
    }

    /// The input at `place` among the busy ones ends its burst, and the last takes that place.
    pub(super) fn stop(&mut self, place: usize) {
        self.idle.push(self.busy.swap_remove(place));
    }

    /// The input at `place` among the idle ones begins a burst, and the last takes that place.
    pub(super) fn start(&mut self, place: usize) {
        self.busy.push(self.idle.swap_remove(place));
    }

    /// A uniform choice of inputs, in no order of use, for a source that has no bursts.
    pub(super) fn any(&mut self, count: usize, rng: &mut Rng) -> &[u16] {
        let silent = self.idle.len() - count;
        if count <= silent {
            return choose(&mut self.idle, count, rng);
        }
        choose(&mut self.idle, silent, rng);
        &self.idle[..count]
    }
}
