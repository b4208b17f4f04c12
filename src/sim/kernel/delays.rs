//! Sent cells by delay, for each of several flows.
//!
//! The counts are 16 bits wide, so that long delays at many ports still fit in the cache.

pub(super) struct Delays {
    by_flow: Vec<Vec<u16>>,
    /// Longer delays are not kept here.
    deep: usize,
    /// The flow and delay of each cell that found its list too short, or its count full.
    missed: Vec<(usize, u64)>,
}

/// Borrows the lists, which a loop can then keep in registers.
pub(super) struct DelayCounter<'d> {
    by_flow: &'d mut [Vec<u16>],
    missed: &'d mut Vec<(usize, u64)>,
}

impl DelayCounter<'_> {
    #[inline(always)]
    pub(super) fn add(&mut self, flow: usize, delay: u64) {
        if let Some(cells) = self.by_flow[flow].get_mut(delay as usize)
            && let Some(more) = cells.checked_add(1)
        {
            *cells = more;
        } else {
            std::hint::cold_path();
            self.missed.push((flow, delay));
        }
    }
}

impl Delays {
    pub(super) fn new(flows: usize, deep: usize) -> Self {
        Self { by_flow: vec![Vec::new(); flows], deep, missed: Vec::new() }
    }

    /// It must be followed by [`Self::catch_up`] before long.
    #[inline(always)]
    pub(super) fn counter(&mut self) -> DelayCounter<'_> {
        DelayCounter { by_flow: &mut self.by_flow, missed: &mut self.missed }
    }

    /// Passes on the flow, delay and number of the cells that did not fit, and makes room for their like.
    pub(super) fn catch_up(&mut self, mut send: impl FnMut(usize, u64, u64)) {
        for (flow, delay) in self.missed.drain(..) {
            let counts = &mut self.by_flow[flow];
            if (counts.len() as u64..self.deep as u64).contains(&delay) {
                counts.resize((2 * delay as usize + 8).min(self.deep), 0);
            }
            send(
                flow,
                delay,
                1 + counts.get_mut(delay as usize).map_or(0, |cells| u64::from(std::mem::take(cells))),
            );
        }
    }

    /// Passes on all cells. The longest delays go first, so that a histogram grows only once.
    pub(super) fn empty(&mut self, mut send: impl FnMut(usize, u64, u64)) {
        self.catch_up(&mut send);
        for (flow, counts) in self.by_flow.iter_mut().enumerate() {
            for (delay, cells) in counts.iter_mut().enumerate().rev().filter(|(_, cells)| **cells > 0) {
                send(flow, delay as u64, std::mem::take(cells).into());
            }
        }
    }
}
