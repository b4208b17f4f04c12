//! Whether the queues were still growing while they were measured.

use crate::stats::Tally;
use crate::stats::interval::{Mean, t_factor};

/// Each field is a mean over replications, in cells.
#[derive(Clone, Debug, Default)]
pub(crate) struct Growth {
    /// Held, on average.
    held: Mean,
    /// Held at the end, less at the start.
    drift: Mean,
    /// Held at the end, less on average.
    lead: Mean,
    /// Held on average, less half-way through the warm-up.
    rise: Mean,
    /// Held on average, less what Little's law makes of the delays of the cells that left.
    ageing: Mean,
    time: Mean,
}

impl Growth {
    pub(super) fn add(&mut self, tally: &Tally) {
        let flows = || tally.switches.iter().flat_map(|switch| &switch.ports).map(|port| &port.flow);
        let held = flows().map(|flow| flow.held).sum::<f64>() / tally.time;
        let cells = || tally.switches.iter().map(|switch| switch.cells);
        let at_end = cells().map(|cells| cells.held_at_end as f64).sum::<f64>();
        self.held.add(held);
        self.drift.add(at_end - cells().map(|cells| cells.held_at_start as f64).sum::<f64>());
        self.lead.add(at_end - held);
        tally.switches[0].held_midway.inspect(|midway| self.rise.add(held - midway));
        self.ageing.add(held - flows().map(|flow| flow.waited).sum::<f64>() / tally.time);
        self.time.add(tally.time);
    }

    /// The mean rise in cells held over a replication, if chance cannot explain it.
    pub(crate) fn drift(&self) -> Option<f64> {
        let significant =
            self.drift.mean.abs() > t_factor(0.9999, self.drift.count as u64)? * self.drift.standard_error();
        (significant && self.drift.mean.abs() >= 1.0).then_some(self.drift.mean)
    }

    /// Whether `mean` is clearly above 0, and above this `share` of the cells held.
    fn exceeds(&self, mean: &Mean, share: f64) -> bool {
        // Two or three replications could never show it at the usual level.
        let errors = t_factor(0.999, mean.count as u64).unwrap_or(f64::INFINITY).min(10.0);
        mean.mean > (errors * mean.standard_error()).max(share * self.held.mean).max(1.0)
    }

    /// Whether replications ended clearly fuller than they were on average. Unlike the drift, that does not
    /// come from a missing warm-up, if the run is long. A run that is shorter than its `warmup` may be
    /// unable to show it; the queues then count as filling if they grew late in the warm-up, and may
    /// have gone on at a good part of that rate.
    /// So they do if a run that is brief beside its delays gained much of what it held.
    pub(crate) fn is_filling(&self, warmup: f64, delays_lag: bool) -> bool {
        let kept_up = self.rise.mean * self.time.mean / warmup.midpoint(self.time.mean);
        let may_go_on = self.drift.mean + 3.0 * self.drift.standard_error() > 0.4 * kept_up;
        self.exceeds(&self.lead, 0.02)
            || (delays_lag && self.exceeds(&self.drift, 0.25))
            || (self.time.mean < warmup && self.exceeds(&self.rise, 0.1) && may_go_on)
    }

    /// Whether the cells that left had waited clearly less than those that stay will. Where no cell that
    /// was admitted is lost, Little's law says that they wait alike in the long run.
    pub(crate) fn delays_lag(&self) -> bool {
        self.exceeds(&self.ageing, 0.01)
    }
}
