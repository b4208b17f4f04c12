//! The engines that splitting runs on.

use std::sync::atomic::{AtomicBool, Ordering};

use super::losses::WeightedLosses;
use crate::sim::accelerator::Accelerator;
use crate::sim::accelerator::trains::TrainEngine;
use crate::sim::engine::{Blueprint, Engine};
use crate::sim::random::{Purpose, Streams};
use crate::sim::traffic::Start;

/// Why no step of an engine that is split can fail.
pub(super) const NEVER_FAILS: &str = "traces are not split, and no path is longer than a plain run may be";

pub(crate) struct Walkers<'a> {
    /// Its traffic has each group on its own.
    pub(crate) blueprint: Blueprint<'a>,
    pub(crate) accelerator: Option<&'a Accelerator>,
    /// No class's loss is wanted on its own.
    pub(crate) only_total: bool,
    pub(crate) cancel: &'a AtomicBool,
}

impl Walkers<'_> {
    /// An empty system, that will be advanced by `stride` steps at a time.
    pub(super) fn start(&self, streams: Streams, stride: u32) -> Box<dyn Engine + '_> {
        let start = Start::Restorable(stride as usize);
        let accelerated = self.accelerator.and_then(|it| it.losses_engine(&self.blueprint, &streams, start));
        let of_trains =
            || Some(Box::new(TrainEngine::new(&self.blueprint, &streams, start)?) as Box<dyn Engine>);
        accelerated
            .or_else(of_trains)
            .unwrap_or_else(|| self.blueprint.engine(streams, start).expect(NEVER_FAILS))
    }

    pub(super) fn is_cancelled(&self) -> bool {
        self.cancel.load(Ordering::Relaxed)
    }

    /// Makes a plain run of so many strides, and shows `look` the state after each with its number.
    pub(super) fn survey(&self, stride: u32, strides: usize, mut look: impl FnMut(&dyn Engine, usize)) {
        let streams = Streams::new(self.blueprint.scenario.run.seed, Purpose::SplitSurvey, 0);
        let (mut engine, mut losses) =
            (self.start(streams, stride), WeightedLosses::new(&self.blueprint, 1.0));
        for done in (0..strides).take_while(|_| !self.is_cancelled()) {
            engine.step(stride, &mut losses).expect(NEVER_FAILS);
            look(&*engine, done);
        }
    }
}
