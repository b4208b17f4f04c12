//! The engines that splitting runs on.

use crate::sim::accelerator::Accelerator;
use crate::sim::engine::{Blueprint, Engine};
use crate::sim::random::Streams;
use crate::sim::traffic::Start;

/// Why no step of an engine that is split can fail.
pub(super) const NEVER_FAILS: &str = "only traces and packets can fail, and they are not split";

pub(crate) struct Walkers<'a> {
    /// Its traffic has each group on its own.
    pub(crate) blueprint: Blueprint<'a>,
    pub(crate) accelerator: Option<&'a Accelerator>,
}

impl Walkers<'_> {
    /// An empty system, that will be advanced by `stride` steps at a time.
    pub(super) fn start(&self, streams: Streams, stride: u32) -> Box<dyn Engine + '_> {
        let start = Start::Restorable(stride as usize);
        let accelerated = self.accelerator.and_then(|it| it.losses_engine(&self.blueprint, &streams, start));
        accelerated.unwrap_or_else(|| self.blueprint.engine(streams, start).expect(NEVER_FAILS))
    }
}
