//! Choudhury and Hahne's dynamic threshold: admit while the queue is shorter than alpha times the
//! free places.

use crate::sim::switch::policy::{BufferPolicy, Context, Family, Request};

#[derive(Clone)]
pub(super) struct DynamicThreshold {
    /// By class.
    factors: Vec<Factors>,
    buffer: u32,
    reserved: u32,
}

#[derive(Clone, Copy)]
struct Factors {
    alpha: f64,
    /// 1 / (1 + alpha): each cell that gets in narrows the gap to the threshold by 1 + alpha.
    cells_per_gap: f64,
}

impl DynamicThreshold {
    pub(super) fn new(alpha: &[f64], buffer: u32, reserved: u32) -> Self {
        let factors = alpha.iter().map(|&alpha| Factors { alpha, cells_per_gap: (1.0 + alpha).recip() });
        Self { factors: factors.collect(), buffer, reserved }
    }
}

impl BufferPolicy for DynamicThreshold {
    fn family(&self) -> Family {
        Family::Threshold
    }

    #[inline(always)]
    fn room(&mut self, request: Request<'_>, _: &mut Context<'_>) -> u32 {
        let Factors { alpha, cells_per_gap } = self.factors[request.batch.class()];
        let (queue, free) =
            (f64::from(request.queue - self.reserved), f64::from(self.buffer) - f64::from(request.taken));
        let admits = |ahead: u32| queue + f64::from(ahead) < alpha * (free - f64::from(ahead));
        // This guess is known long before the test, which waits for the cell before it.
        if request.cells == 0 || admits(request.cells - 1) {
            return request.cells;
        }
        // The nearest whole number to the crossing; the rule itself then decides that cell.
        let crossing = ((alpha * free - queue) * cells_per_gap + 0.5) as u32;
        (request.cells - 1).min(crossing + u32::from(admits(crossing)))
    }
}
