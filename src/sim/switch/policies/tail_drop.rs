//! Tail drop: admit while a place is free.

use crate::sim::switch::policy::{BufferPolicy, Context, Family, Request};

#[derive(Clone)]
pub(super) struct TailDrop {
    pub(super) buffer: u32,
}

impl BufferPolicy for TailDrop {
    fn family(&self) -> Family {
        Family::CompleteSharing
    }

    #[inline(always)]
    fn room(&mut self, request: Request<'_>, _: &mut Context<'_>) -> u32 {
        request.cells.min(self.buffer.saturating_sub(request.taken))
    }
}
