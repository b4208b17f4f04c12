//! Measures how rare each score is, and cuts it into levels.

use super::Thresholds;
use super::losses::weight;

/// Runs that must have reached a score before its rarity is believed.
const WITNESSES: usize = 6;
const HIGHEST_LEVEL: u8 = 240;

/// How rare the values of one score are, from all rounds so far.
///
/// One round is too short to tell, since few of its main paths get far. But every round that gets to a
/// score shows how often the next one follows, so those shares are pooled, and then multiplied.
#[derive(Clone, Default)]
pub(super) struct Rarity {
    /// By score: the strides that were seen there or above, and those above.
    strides: Vec<[f64; 2]>,
    /// The scores that the runs which got highest saw, most first.
    reaches: Vec<usize>,
}

impl Rarity {
    /// Adds the weighted `visits` of each run of a round that had these `levels`.
    pub(super) fn add(&mut self, visits: &[&[f64]], levels: &[u8]) {
        self.reaches.extend(visits.iter().map(|visits| visits.len()));
        self.reaches.sort_unstable_by(|a, b| b.cmp(a));
        self.reaches.truncate(WITNESSES);
        self.strides.resize(self.reaches[0], [0.0; 2]);
        let mut above = 0.0;
        for (score, [from_here, beyond]) in self.strides.iter_mut().enumerate().rev() {
            let each = weight(*levels.get(score).or(levels.last()).unwrap_or(&0));
            *beyond += above / each;
            above += visits.iter().filter_map(|visits| visits.get(score)).sum::<f64>();
            *from_here += above / each;
        }
    }

    /// For each score that enough runs reached: how many halvings its tail probability lies below 1.
    fn halvings(&self) -> impl Iterator<Item = f64> {
        self.strides[..self.reaches[WITNESSES - 1]].iter().scan(0.0, |halvings, [from_here, beyond]| {
            Some(std::mem::replace(halvings, *halvings + (from_here / beyond).log2()))
        })
    }

    /// The halvings up to which it is known.
    pub(super) fn height(&self) -> u8 {
        self.halvings().last().map_or(0, |halvings| HIGHEST_LEVEL.min(halvings as u8))
    }

    /// A level for each halving up to `top`, less the first `shifts` of each cause.
    pub(super) fn cut(causes: &[Self], shifts: impl Iterator<Item = u8>, top: u8) -> Thresholds {
        let mut paths = 1.0;
        let cut = |(cause, shift): (&Self, u8)| {
            let levels = Vec::from_iter(
                cause.halvings().map(|halvings| top.min(halvings as u8).saturating_sub(shift)),
            );
            for (pair, halvings) in levels.windows(2).zip(cause.halvings().skip(1)) {
                paths += (-halvings).exp2() * (weight(pair[1]).recip() - weight(pair[0]).recip());
            }
            levels
        };
        let levels = causes.iter().zip(shifts).map(cut).collect();
        Thresholds { levels, paths, scores: Thresholds::SCORES }
    }
}
