//! Tail drop: admit while a place is free.

use crate::sim::switch::policy::{BufferPolicy, Context, Family, Request};

#[derive(Clone)]
pub(in crate::sim::switch) struct TailDrop {
    pub(in crate::sim::switch) buffer: u32,
}

impl BufferPolicy for TailDrop {
    fn family(&self) -> Family {
        Family::CompleteSharing
    }

    #[inline(always)]
    fn room<const BATCHED: bool>(&mut self, request: Request<'_>, _: &mut Context<'_>) -> u32 {
        request.while_taken_below::<BATCHED>(self.buffer)
    }
}
