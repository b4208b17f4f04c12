//! Partial buffer sharing: admit a class while fewer places than its threshold are taken.

use crate::scenario::limits;
use crate::sim::switch::policy::{BufferPolicy, Context, Family, Request};

#[derive(Clone)]
pub(in crate::sim::switch) struct PartialSharing {
    /// By class. With one for every class there can be, no index needs a check.
    thresholds: [u32; limits::CLASSES as usize],
}

impl PartialSharing {
    pub(in crate::sim::switch) fn new(thresholds: &[u32]) -> Self {
        Self { thresholds: std::array::from_fn(|class| thresholds.get(class).copied().unwrap_or(0)) }
    }
}

impl BufferPolicy for PartialSharing {
    fn family(&self) -> Family {
        Family::Threshold
    }

    #[inline(always)]
    fn room<const BATCHED: bool>(&mut self, request: Request<'_>, _: &mut Context<'_>) -> u32 {
        request.while_taken_below::<BATCHED>(self.thresholds[request.batch.class()])
    }
}
