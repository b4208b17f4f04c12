//! The length of train at which a source varies as its inputs in the trace do.

use super::senders::{Counts, Sender};

/// Single packets may vary this many times as much as the trace before it is called smoother.
const SMOOTHER: f64 = 1.5;
/// The variance of so many windows is as uncertain as the model is rough, and gets half a weight.
const FEW_WINDOWS: f64 = 64.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Train {
    /// The mean, which is at least 1.
    pub(super) packets: f64,
    pub(super) is_too_rough: bool,
}

/// The variance of the integral over a `window` of a process whose covariance falls from 1 with this `memory`.
fn integrated(window: f64, memory: f64) -> f64 {
    let ratio = window / memory;
    // The closed form cancels badly here.
    if ratio < 1e-4 { window * window } else { 2.0 * memory * memory * (ratio + (-ratio).exp_m1()) }
}

/// What [`Sender::scales`] would hold, were its trains and pauses exponential. A port's traffic varies because
/// each train draws its port, and because the input pauses.
fn variance(sender: &Sender, span: f64, window: f64, train: f64) -> f64 {
    let (load, [shares, squares]) = (sender.counts.wire / span, sender.shares);
    let idle = (1.0 - load).max(1e-9);
    load * ((shares - squares) * integrated(window, train)
        + squares * idle * integrated(window, train * idle))
}

impl Train {
    /// The `counts` are those of all `members`.
    pub(super) fn of(members: &[&Sender], counts: &Counts, span: f64) -> Self {
        let weighted = members.iter().map(|sender| sender.horizon * sender.counts.wire);
        // No queue remembers what came before its busy period, so longer windows do not matter.
        let (horizon, scales) = (weighted.sum::<f64>() / counts.wire, &members[0].scales);
        let levels = scales.partition_point(|scale| scale.length <= horizon).max(3).min(scales.len());
        let measured = |level: usize| members.iter().map(|sender| sender.scales[level].variance).sum::<f64>();
        let measured = Vec::from_iter((0..levels).map(measured));
        // The mean logarithm of the source's variance over the trace's, which grows with the train.
        let excess = |packets: f64| {
            // An exponential time of this mean has the geometric train's ratio of second moment to first.
            let train = counts.mean() * (packets + (counts.scv() - 1.0) / 2.0);
            let (mut sum, mut weights) = (0.0, 0.0);
            for (scale, measured) in scales.iter().zip(&measured) {
                let fitted: f64 = members.iter().map(|it| variance(it, span, scale.length, train)).sum();
                // A full wire does not vary at all.
                let floor = 1e-6 * scale.length * counts.mean() * counts.wire / span;
                // Long windows count for more, since they decide the loss of a large buffer.
                let weight = scale.length.sqrt() * scale.windows / (scale.windows + FEW_WINDOWS);
                sum += weight * ((fitted + floor) / (measured + floor)).ln();
                weights += weight;
            }
            sum / weights
        };
        let (mut low, mut high) = (1.0, (horizon.min(span) / counts.mean()).max(1.0));
        while high > 1.000_1 * low {
            let middle = f64::sqrt(low * high);
            if excess(middle) < 0.0 { low = middle } else { high = middle }
        }
        Self { packets: low, is_too_rough: excess(1.0) > SMOOTHER.ln() }
    }
}
