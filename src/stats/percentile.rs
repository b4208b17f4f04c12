//! Percentiles of delay over replications, with intervals from those of the tail.
//!
//! The share of cells that wait longer than `d` is a ratio of totals, and has an interval like any
//! other. A percentile's interval is the set of `d` whose tail may be the wanted one.

use super::Histogram;
use super::interval::Level;

/// An interval needs this many excursions beyond the percentile.
const RESOLVING_EXCURSIONS: f64 = 6.0;
/// The size of an excursion is learned down to the level whose tail is this many times as heavy.
/// A run that happens to hold only small excursions beyond the percentile has larger ones there.
const LOWER_LEVEL: f64 = 5.0;

/// The delays of all replications. Summed from the top down to a delay, the entries give the moments
/// over replications of the cells that waited that long or longer.
#[derive(Clone, Debug, Default)]
pub(super) struct Tails {
    /// In rising order of delay.
    entries: Vec<Entry>,
    replications: f64,
    cells: u64,
    squared_cells: f64,
}

#[derive(Clone, Copy, Debug, Default)]
struct Entry {
    ticks: u64,
    count: u64,
    /// What this delay adds to the square of a replication's tail, and to its tail times its cells.
    squares: f64,
    products: f64,
}

/// The cells that waited longer than `ticks`.
#[derive(Clone, Copy, Debug)]
struct Tail {
    ticks: u64,
    cells: f64,
    standard_error: f64,
}

impl Tail {
    /// About how many of them come in one excursion.
    fn excursion(&self) -> f64 {
        if self.cells > 0.0 { self.standard_error.powi(2) / self.cells } else { 0.0 }
    }
}

/// In ticks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Percentile {
    pub(super) value: u64,
    /// Absent for a single replication.
    pub(super) low: Option<u64>,
    /// Also absent if too few excursions went beyond the percentile.
    pub(super) high: Option<u64>,
}

impl Tails {
    pub(super) fn add(&mut self, delays: &Histogram) {
        let (cells, known) = (delays.total(), self.entries.len());
        let (mut tail, mut place) = (cells, 0);
        delays.counts().for_each(|(ticks, count)| {
            while place < known && self.entries[place].ticks < ticks {
                place += 1;
            }
            let index = if place < known && self.entries[place].ticks == ticks {
                place
            } else {
                self.entries.push(Entry { ticks, ..Entry::default() });
                self.entries.len() - 1
            };
            let entry = &mut self.entries[index];
            entry.count += count;
            entry.squares += count as f64 * (2 * tail - count) as f64;
            entry.products += count as f64 * cells as f64;
            tail -= count;
        });
        if self.entries.len() > known {
            self.entries.sort_by_key(|entry| entry.ticks);
        }
        self.replications += 1.0;
        self.cells += cells;
        self.squared_cells += (cells as f64).powi(2);
    }

    pub(super) fn cells(&self) -> u64 {
        self.cells
    }

    /// The delays that were seen, in order, with their counts.
    pub(super) fn counts(&self) -> impl Iterator<Item = (u64, u64)> + '_ {
        self.entries.iter().map(|entry| (entry.ticks, entry.count))
    }

    /// The tail beyond each delay that was seen, from the longest down.
    fn tails(&self) -> impl Iterator<Item = Tail> + '_ {
        self.entries.iter().rev().scan(Entry::default(), |above, entry| {
            let share = above.count as f64 / self.cells as f64;
            let residuals = above.squares - 2.0 * share * above.products + share * share * self.squared_cells;
            let variance = residuals.max(0.0) * self.replications / (self.replications - 1.0).max(1.0);
            let tail =
                Tail { ticks: entry.ticks, cells: above.count as f64, standard_error: variance.sqrt() };
            above.count += entry.count;
            above.squares += entry.squares;
            above.products += entry.products;
            Some(tail)
        })
    }

    /// The least delay that at least `share` of the cells do not exceed. One excursion is taken to
    /// hold at least `burst` cells.
    pub(super) fn percentile(&self, share: f64, level: Level, burst: f64) -> Option<Percentile> {
        let allowed = self.cells as f64 * (1.0 - share) * (1.0 + 1e-12);
        let last_while =
            |holds: &dyn Fn(&Tail) -> bool| self.tails().take_while(holds).last().map(|tail| tail.ticks);
        let value = last_while(&|tail| tail.cells <= allowed)?;
        let Some(t) = level.t else { return Some(Percentile { value, low: None, high: None }) };
        let sizes = self.tails().map(|tail| tail.excursion() * (LOWER_LEVEL * allowed / tail.cells).min(1.0));
        let excursion = sizes.fold(burst, f64::max);
        let surely_light =
            |tail: &Tail| tail.cells + level.upper_half_width(tail.standard_error, excursion) <= allowed;
        Some(Percentile {
            value,
            // With few excursions the lower end of the tail's interval falls to 0 here and there.
            low: self
                .tails()
                .filter(|tail| tail.cells - t * tail.standard_error <= allowed)
                .last()
                .map(|tail| tail.ticks),
            high: last_while(&surely_light).filter(|_| allowed >= RESOLVING_EXCURSIONS * excursion),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::interval::Ratio;

    fn tails(replications: &[&[(u64, u64)]]) -> Tails {
        let mut tails = Tails::default();
        for counts in replications {
            let mut histogram = Histogram::exact_below(100);
            counts.iter().for_each(|&(ticks, count)| histogram.add(ticks, count));
            tails.add(&histogram);
        }
        tails
    }

    #[test]
    fn percentiles_are_exact_for_small_values_and_close_for_large_ones() {
        let counts: Vec<(u64, u64)> = (1..=90).map(|ticks| (ticks, 1)).chain([(100_001, 10)]).collect();
        let value = |share| tails(&[&counts]).percentile(share, Level::new(0.95, 1), 1.0).unwrap().value;
        assert_eq!([0.5, 0.9].map(value), [50, 90]);
        assert!(value(0.91).abs_diff(100_001) <= 50);
        assert_eq!(tails(&[&[]]).percentile(0.5, Level::new(0.95, 1), 1.0), None);
    }

    #[test]
    fn a_tail_has_the_error_of_its_ratio_whatever_delays_each_replication_saw() {
        let found = tails(&[&[(1, 9), (7, 1)], &[(0, 5), (3, 7), (5, 8)], &[(3, 27), (9, 3)]]);
        let mut ratio = Ratio::default();
        [(1.0, 10.0), (8.0, 20.0), (3.0, 30.0)].into_iter().for_each(|(late, all)| ratio.add(late, all));
        let beyond_three = found.tails().find(|tail| tail.ticks == 3).unwrap();
        assert_eq!(beyond_three.cells, 12.0);
        assert!((beyond_three.standard_error / 60.0 - ratio.standard_error()).abs() < 1e-12);
    }

    #[test]
    fn one_excursion_resolves_nothing() {
        let (calm, level): (&[(u64, u64)], _) = (&[(1, 9_000), (2, 1_000)], Level::new(0.95, 4));
        let with_excursion = tails(&[calm, calm, calm, &[(1, 9_000), (2, 500), (50, 500)]]);
        assert_eq!(with_excursion.percentile(0.99, level, 1.0).unwrap().high, None);
        assert_eq!(with_excursion.percentile(0.5, level, 1.0).unwrap().high, Some(1));
    }
}
