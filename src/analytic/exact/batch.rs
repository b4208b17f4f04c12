//! Batch sizes, and how far their tails have to be followed.

use super::pool::{Pool, Server, Unit};
use crate::meter::{Halt, Meter, price::LOGARITHM};
use crate::numeric::tail_sums;
use crate::scenario::{BatchAdmission, Distribution, GGeo};

/// Minus the logarithm of a chance that is small enough to neglect: 1e-13.
const NEGLIGIBLE_EXPONENT: f64 = 30.0;

/// How the cells of a batch are offered.
pub(super) enum Delivery {
    /// One in each step; each is the last with this chance.
    CellByCell { last: f64 },
    /// All in one step.
    AtOnce(Sizes),
}

impl Delivery {
    pub(super) fn new(pool: &Pool<'_>, size: &Distribution, meter: &Meter<'_>) -> Result<Self, Halt> {
        if is_cell_by_cell(pool, size) {
            Ok(Self::CellByCell { last: size.mean().recip() })
        } else {
            Sizes::new(size, most_accepted(pool), meter).map(Self::AtOnce)
        }
    }
}

/// Geometric batches have no memory, which whole admission would need.
pub(super) fn is_cell_by_cell(pool: &Pool<'_>, size: &Distribution) -> bool {
    pool.switch.batch_admission == BatchAdmission::Partial
        && matches!(size, Distribution::Geometric { min: 1, .. })
}

/// A law of sizes with its tails summed from the far end.
pub(super) struct Sizes {
    pub(super) exactly: Vec<f64>,
    pub(super) at_least: Vec<f64>,
    /// Entry `k` is the mean number of cells from the `k`-th on.
    pub(super) cells_from: Vec<f64>,
}

impl Sizes {
    /// Tails keep their digits up to the size `needed`.
    fn new(law: &Distribution, needed: u64, meter: &Meter<'_>) -> Result<Self, Halt> {
        let past_mode = law.mean().ceil() as u64;
        let cutoff = law.probability(needed.max(past_mode) + 1) * 1e-22;
        let (mut exactly, max) = (Vec::new(), law.max());
        for size in 0..=max.unwrap_or(u64::MAX) {
            let p = law.probability(size);
            if max.is_none() && size > past_mode && p <= cutoff {
                break;
            }
            exactly.push(p);
            meter.charge(1, 4.0 * LOGARITHM)?;
            meter.check_room(3 * size_of_val(&*exactly))?;
        }
        let at_least = tail_sums(&exactly);
        Ok(Self { cells_from: tail_sums(&at_least), exactly, at_least })
    }
}

/// The most cells of one batch that can be held or pass through.
pub(super) fn most_accepted(pool: &Pool<'_>) -> u64 {
    let passing = pool.kinds.iter().map(|kind| match kind.server {
        Server::Unit(cells) => cells,
        Server::GGeo(law) => 1 + longest_run(law),
        Server::Exponential(_) => 0,
    });
    let surplus = if pool.switch.policy.pushes_out() { pool.most_cells } else { 0 };
    u64::from(pool.switch.buffer) + u64::from(surplus) + u64::from(passing.max().unwrap_or(0))
}

/// The number of zero-time services in a row that is all but never exceeded.
pub(super) fn longest_run(service: GGeo) -> u32 {
    (NEGLIGIBLE_EXPONENT / -(-service.tau()).ln_1p()).ceil() as u32
}

/// The cells that arrive when every input sends: their most, or Chernoff's bound on what is all but
/// never exceeded.
pub(super) fn most_cells(pool: &Pool<'_>) -> u32 {
    let (mut bounded, mut unbounded) = (0.0, Vec::new());
    for sender in &pool.senders {
        let inputs = sender.inputs as f64;
        match &pool.streams[sender.stream].unit {
            Unit::Cell | Unit::Aimed(_) => bounded += inputs,
            Unit::Batch(size) => match size.max() {
                Some(max) => bounded += inputs * max as f64,
                None => unbounded.push((inputs, size)),
            },
        }
    }
    let bound = |step: f64| {
        let exponent: f64 = unbounded.iter().map(|(inputs, size)| inputs * ln_generating(size, step)).sum();
        (exponent + NEGLIGIBLE_EXPONENT) / step.ln_1p()
    };
    // A logarithm of a negative number, where the series diverges, is NaN, which `min` passes over.
    let best =
        || (-120..24).map(|power| bound((f64::from(power) / 4.0).exp2())).fold(f64::INFINITY, f64::min);
    (bounded + if unbounded.is_empty() { 0.0 } else { best().ceil() }).min(1e9) as u32
}

/// ln E[(1 + `step`)^size] for a law with no largest size.
fn ln_generating(size: &Distribution, step: f64) -> f64 {
    match *size {
        Distribution::Geometric { min, mean } => {
            min as f64 * step.ln_1p() - (-(mean - min as f64) * step).ln_1p()
        }
        Distribution::NegativeBinomial { shape, .. } => -shape * (-size.mean() / shape * step).ln_1p(),
        _ => size.mean() * step,
    }
}
