//! Partial buffer sharing: admit a class while fewer places than its threshold are taken.

use crate::sim::switch::policy::{BufferPolicy, Context, Family, Request};

#[derive(Clone)]
pub(super) struct PartialSharing<'a> {
    pub(super) thresholds: &'a [u32],
}

impl BufferPolicy for PartialSharing<'_> {
    fn family(&self) -> Family {
        Family::Threshold
    }

    #[inline(always)]
    fn room(&mut self, request: Request<'_>, _: &mut Context<'_>) -> u32 {
        request.cells.min(self.thresholds[request.batch.class()].saturating_sub(request.taken))
    }
}
