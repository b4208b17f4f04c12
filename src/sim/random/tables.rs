//! Draws from finite laws, by tables.

use rand::Rng as _;

use super::{Rng, scale};

/// The law of the number of successes in `trials` trials.
pub(crate) fn binomial(trials: usize, probability: f64) -> impl Iterator<Item = f64> {
    let law = crate::scenario::Distribution::Binomial { trials: trials as u64, probability };
    (0..=trials).map(move |count| match probability {
        0.0 => f64::from(count == 0),
        1.0 => f64::from(count == trials),
        _ => law.probability(count as u64),
    })
}

/// Walker's alias table. One 64-bit word picks both the column and the side, where
/// `rand_distr`'s takes two; probabilities keep about 50 bits.
#[derive(Clone, Debug)]
pub(crate) struct Alias {
    columns: Vec<Column>,
}

#[derive(Clone, Copy, Debug)]
struct Column {
    keep_below: u64,
    /// The column's own value, then the one that fills it up. Indexing takes no branch.
    values: [u32; 2],
}

impl Alias {
    pub(crate) fn new(weights: impl IntoIterator<Item = f64>) -> Self {
        let mut heights: Vec<f64> = weights.into_iter().collect();
        let unit = heights.iter().sum::<f64>() / heights.len() as f64;
        heights.iter_mut().for_each(|height| *height /= unit);
        let (mut short, mut tall): (Vec<usize>, Vec<usize>) =
            (0..heights.len()).partition(|&index| heights[index] < 1.0);
        let mut columns: Vec<Column> =
            (0..heights.len() as u32).map(|own| Column { keep_below: 0, values: [own; 2] }).collect();
        // Rounding can leave a last short column; it is then within rounding of full.
        while let (Some(&giver), Some(taker)) = (tall.last(), short.pop()) {
            columns[taker] = Column {
                keep_below: (heights[taker] * 2f64.powi(64)) as u64,
                values: [taker as u32, giver as u32],
            };
            heights[giver] -= 1.0 - heights[taker];
            if heights[giver] < 1.0 {
                short.extend(tall.pop());
            }
        }
        Self { columns }
    }

    #[inline(always)]
    pub(crate) fn draw(&self, rng: &mut Rng) -> usize {
        let (index, rest) = scale(rng.next_u64(), self.columns.len());
        let column = &self.columns[index];
        column.values[usize::from(rest >= column.keep_below)] as usize
    }
}

/// Ten random bits at a time.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Bits {
    /// The bits that are left, under a leading 1.
    word: u64,
}

impl Bits {
    pub(crate) const EACH: u32 = 10;

    #[inline(always)]
    pub(crate) fn next(&mut self, rng: &mut Rng) -> usize {
        if self.word <= 1 {
            self.word = rng.next_u64() >> 4 | 1 << (6 * Self::EACH);
        }
        let bits = self.word % (1 << Self::EACH);
        self.word >>= Self::EACH;
        bits as usize
    }
}

/// Marsaglia's table method, for a law that is drawn from for every cell or port: most draws take ten
/// bits and one look-up. What does not fill a whole entry is left to an alias table, so it is as exact.
#[derive(Clone, Debug)]
pub(crate) struct Lookup {
    entries: [u16; 1 << Bits::EACH],
    rest: Alias,
}

impl Lookup {
    const REST: u16 = u16::MAX;

    pub(crate) fn new(weights: impl IntoIterator<Item = f64>) -> Self {
        let (mut shares, mut entries) = (Vec::from_iter(weights), [Self::REST; 1 << Bits::EACH]);
        let (unit, mut free) = (shares.iter().sum::<f64>() / entries.len() as f64, entries.iter_mut());
        for (value, share) in shares.iter_mut().enumerate().take(Self::REST.into()) {
            // An entry is left to the rest even of a share that fills it, so that the rest is never empty.
            let whole = (*share / unit - 1e-3).max(0.0).floor();
            free.by_ref().take(whole as usize).for_each(|entry| *entry = value as u16);
            *share -= whole * unit;
        }
        Self { entries, rest: Alias::new(shares) }
    }

    #[inline(always)]
    pub(crate) fn draw(&self, bits: &mut Bits, rng: &mut Rng) -> usize {
        match self.entries[bits.next(rng)] {
            Self::REST => {
                std::hint::cold_path();
                self.rest.draw(rng)
            }
            value => value.into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The chance of each value.
    fn shares(table: &Alias) -> Vec<f64> {
        let (count, mut held) = (table.columns.len() as f64, vec![0.0; table.columns.len()]);
        for (index, column) in table.columns.iter().enumerate() {
            let kept = column.keep_below as f64 / 2f64.powi(64);
            held[index] += kept / count;
            held[column.values[1] as usize] += (1.0 - kept) / count;
        }
        held
    }

    #[test]
    fn an_alias_table_holds_its_weights_even_tiny_ones() {
        let weights = [0.5, 0.0, 1e-12, 0.3, 0.2 - 1e-12];
        for (held, weight) in shares(&Alias::new(weights)).iter().zip(weights) {
            assert!((held - weight).abs() <= 1e-7 * weight, "{held} for {weight}");
        }
    }

    #[test]
    fn a_lookup_table_holds_its_weights() {
        let weights = [0.5, 0.0, 1e-12, 0.25, 0.249 - 1e-12, 0.001];
        let Lookup { entries, rest } = Lookup::new(weights);
        let share = |value: u16| entries.iter().filter(|&&entry| entry == value).count() as f64 / 1_024.0;
        for ((value, in_rest), weight) in (0..).zip(shares(&rest)).zip(weights) {
            let held = share(value) + share(Lookup::REST) * in_rest;
            assert!((held - weight).abs() <= 1e-7 * weight, "{held} for {weight}");
        }
    }
}
