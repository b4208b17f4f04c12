//! How randomly chosen drops fall on two blocks.

use super::fabric::Fabric;
use crate::numeric::ln_choose;

/// P_D of eq. 2, for any number of drops. It is needed in the innermost loops, so the binomial
/// coefficients are kept in a table.
pub(super) struct Pushout {
    /// `ways[cells][dropped]` is C(cells, dropped).
    ways: Vec<Vec<f64>>,
}

impl Pushout {
    /// Whether the largest coefficient is below 1e300.
    pub(super) fn is_in_range(fabric: &Fabric) -> bool {
        ln_choose(fabric.most_cells(), fabric.inputs().min(fabric.most_cells() / 2)) < 1e300_f64.ln()
    }

    pub(super) fn new(fabric: &Fabric) -> Self {
        let mut row = vec![0.0; fabric.inputs() + 1];
        row[0] = 1.0;
        let mut ways = Vec::new();
        for _ in 0..=fabric.most_cells() {
            ways.push(row.clone());
            (1..row.len()).rev().for_each(|dropped| row[dropped] += row[dropped - 1]);
        }
        Self { ways }
    }

    /// The law of the drops among `left` cells, when `dropped` of `left + right` cells are dropped.
    pub(super) fn split(
        &self,
        left: usize,
        right: usize,
        dropped: usize,
    ) -> impl Iterator<Item = (usize, f64)> {
        let (left_ways, right_ways) = (&self.ways[left], &self.ways[right]);
        let each = self.ways[left + right][dropped].recip();
        (dropped.saturating_sub(right)..dropped.min(left) + 1)
            .map(move |from_left| (from_left, left_ways[from_left] * right_ways[dropped - from_left] * each))
    }
}
