//! Batch sizes, and how a batch is offered.

use super::pool::Pool;
use super::port::Server;
use super::tails::longest_run;
use crate::meter::{Halt, Meter, price::LOGARITHM};
use crate::numeric::tail_sums;
use crate::scenario::{BatchAdmission, Distribution};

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
    pub(super) fn new(law: &Distribution, needed: u64, meter: &Meter<'_>) -> Result<Self, Halt> {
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
