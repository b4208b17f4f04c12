//! Choudhury and Hahne's dynamic threshold: admit while the queue is shorter than alpha times the
//! free places.

use std::hint::select_unpredictable;

use crate::sim::switch::policy::{BufferPolicy, Context, Family, Request, least};

#[derive(Clone)]
pub(in crate::sim::switch) struct DynamicThreshold {
    /// By class.
    factors: Vec<Factors>,
    buffer: u32,
    reserved: u32,
}

#[derive(Clone, Copy)]
struct Factors {
    alpha: f64,
    inverse: f64,
    /// 1 / (1 + alpha): each cell that gets in narrows the gap to the threshold by 1 + alpha.
    cells_per_gap: f64,
}

impl DynamicThreshold {
    pub(in crate::sim::switch) fn new(alpha: &[f64], buffer: u32, reserved: u32) -> Self {
        let factors = alpha.iter().map(|&alpha| Factors {
            alpha,
            inverse: alpha.recip(),
            cells_per_gap: (1.0 + alpha).recip(),
        });
        Self { factors: factors.collect(), buffer, reserved }
    }
}

impl BufferPolicy for DynamicThreshold {
    fn family(&self) -> Family {
        Family::Threshold
    }

    #[inline(always)]
    fn room<const BATCHED: bool>(&mut self, request: Request<'_>, _: &mut Context<'_>) -> u32 {
        let Factors { alpha, inverse, cells_per_gap } = self.factors[request.batch.class()];
        let (queue, free) =
            (f64::from((request.queue - self.reserved) as i32), self.buffer as i32 - request.taken as i32);
        if !BATCHED {
            // The fewest free places that admit the cell. Found so, the test on `free`, which waits for
            // the cell before, is one comparison.
            let needed = nearest(queue * inverse);
            return select_unpredictable(
                free >= needed + i32::from(queue >= alpha * f64::from(needed)),
                request.cells,
                0,
            );
        }
        let cells = nearest((alpha * f64::from(free) - queue) * cells_per_gap);
        let one_more = queue + f64::from(cells) < alpha * f64::from(free - cells);
        least(request.cells, cells as u32 + u32::from(one_more))
    }
}

/// The whole number nearest to a crossing. The rule itself then decides there, so rounding cannot.
#[inline(always)]
fn nearest(crossing: f64) -> i32 {
    // The sum has no bits left for a fraction, so the whole number is in its low ones.
    (crossing.clamp(0.0, 1e9) + 2.0_f64.powi(52)).to_bits() as i32
}
