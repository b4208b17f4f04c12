//! Random streams, and the samplers that the hot loops need.

use bytemuck::cast;
use rand::{Rng as _, RngExt, SeedableRng};
use rand_distr::Exp1;
use rand_pcg::Pcg64Mcg;
use sha2::{Digest, Sha256};

pub(super) type Rng = rand_pcg::Pcg64Dxsm;

/// What a replication is for. Each purpose has streams of its own.
#[derive(Clone, Copy, Debug)]
pub(super) enum Purpose {
    Measure = 0,
    WarmupPilot = 1,
    Split = 2,
    SplitPilot = 3,
}

/// The streams of a replication. Arrivals have theirs to themselves, so every policy and every
/// kernel sees the same cells.
#[derive(Clone, Debug)]
pub(super) struct Streams {
    pub(super) traffic: Rng,
    /// Push-out, service times, and the order of cells that come from a trace or another switch.
    pub(super) switch: Rng,
    /// Which of a group's identical inputs a cell comes from.
    pub(super) naming: Rng,
    /// Seeds the order of each slot's arrivals.
    pub(super) order: u64,
}

impl Streams {
    /// PCG streams from related seeds are correlated, so state and increment both come from a hash.
    pub(super) fn new(seed: u64, purpose: Purpose, replication: u64) -> Self {
        let stream = |part: u64| {
            let words = [seed, purpose as u64, replication, part].map(u64::to_le_bytes);
            Rng::from_seed(Sha256::digest(words.as_flattened()).into())
        };
        Self { traffic: stream(0), switch: stream(1), naming: stream(2), order: stream(3).next_u64() }
    }
}

/// Runs `draw` on a copy of the generator, which the compiler can keep in registers.
#[inline(always)]
pub(super) fn with_local<T>(rng: &mut Rng, draw: impl FnOnce(&mut Rng) -> T) -> T {
    let mut local = rng.clone();
    let outcome = draw(&mut local);
    *rng = local;
    outcome
}

/// Scales a random word to `0..count`, and returns what is left of its randomness.
#[inline(always)]
pub(super) fn scale(word: u64, count: usize) -> (usize, u64) {
    let product = u128::from(word) * count as u128;
    ((product >> 64) as usize, product as u64)
}

/// A number in `0..count`, off uniform by at most `count` in 2^64.
#[inline(always)]
pub(super) fn below(count: usize, rng: &mut Rng) -> usize {
    scale(rng.next_u64(), count).0
}

/// Moves a uniform choice of `count` items to the end, and returns them.
#[inline(always)]
pub(super) fn choose<'a, T>(items: &'a mut [T], count: usize, rng: &mut Rng) -> &'a [T] {
    let first = items.len() - count;
    with_local(rng, |rng| (first..items.len()).rev().for_each(|last| items.swap(last, below(last + 1, rng))));
    &items[first..]
}

/// The failures before the first success. One draw replaces a trial in every slot, and a chance
/// of 1e-12 is as exact as one of 0.5.
#[derive(Clone, Copy, Debug)]
pub(super) struct Geometric {
    scale: f64,
}

impl Geometric {
    /// Stands for "never", and leaves room to add to it.
    const NEVER: f64 = 4e18;

    pub(super) fn new(success: f64) -> Self {
        Self { scale: if success > 0.0 { (-1.0 / (-success).ln_1p()).min(1e200) } else { 1e200 } }
    }

    #[inline(always)]
    pub(super) fn draw(self, rng: &mut Rng) -> u64 {
        (rng.sample::<f64, _>(Exp1) * self.scale).min(Self::NEVER) as i64 as u64
    }
}

/// [`Geometric`] for a hot loop. Short waits come from a table, which answers three times sooner.
#[derive(Clone, Debug)]
pub(super) struct Skips {
    /// The last value of the table stands for "that many or more".
    table: Option<Alias>,
    rest: Geometric,
}

impl Skips {
    const TABLED: usize = 127;

    pub(super) fn new(success: f64) -> Self {
        let share = |failures| {
            (1.0 - success).powi(failures as i32) * if failures < Self::TABLED { success } else { 1.0 }
        };
        Self {
            table: (success > 0.02).then(|| Alias::new((0..=Self::TABLED).map(share))),
            rest: Geometric::new(success),
        }
    }

    #[inline(always)]
    pub(super) fn draw(&self, rng: &mut Rng) -> u64 {
        match self.table.as_ref().map(|table| table.draw(rng)) {
            Some(failures @ ..Self::TABLED) => failures as u64,
            beyond => beyond.unwrap_or(0) as u64 + self.rest.draw(rng),
        }
    }
}

/// The law of the number of successes in `trials` trials.
pub(super) fn binomial(trials: usize, probability: f64) -> impl Iterator<Item = f64> {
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
pub(super) struct Alias {
    columns: Vec<Column>,
}

#[derive(Clone, Copy, Debug)]
struct Column {
    keep_below: u64,
    /// The column's own value, then the one that fills it up. Indexing takes no branch.
    values: [u32; 2],
}

impl Alias {
    pub(super) fn new(weights: impl IntoIterator<Item = f64>) -> Self {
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
    pub(super) fn draw(&self, rng: &mut Rng) -> usize {
        let (index, rest) = scale(rng.next_u64(), self.columns.len());
        let column = &self.columns[index];
        column.values[usize::from(rest >= column.keep_below)] as usize
    }
}

/// Exponential draws of mean 1, all above 0. They are made many at a time, by logarithms of vectors in
/// single precision, which is twice as quick as one by one and right to seven digits.
pub(super) struct Exponentials {
    draws: [f64; 256],
    next: u8,
    rng: Pcg64Mcg,
}

impl Exponentials {
    /// Of the 2^31 numbers that a draw is made from, so many give the tail.
    const TAIL: i32 = 1 << 15;

    pub(super) fn new(rng: &mut Rng) -> Self {
        Self { draws: [0.0; 256], next: 0, rng: Pcg64Mcg::from_rng(rng) }
    }

    #[inline(always)]
    pub(super) fn next(&mut self) -> f64 {
        if self.next == 0 {
            self.refill();
        }
        let draw = self.draws[usize::from(self.next)];
        self.next = self.next.wrapping_add(1);
        draw
    }

    /// A whole new set, for a caller that takes no single draws.
    pub(super) fn many(&mut self) -> &[f64; 256] {
        self.refill();
        &self.draws
    }

    #[inline(never)]
    fn refill(&mut self) {
        let mut rng = self.rng.clone();
        let numbers: [i32; 256] =
            cast::<[u64; 128], _>(std::array::from_fn(|_| rng.next_u64() & 0x7fff_ffff_7fff_ffff));
        for (draw, &number) in self.draws.iter_mut().zip(&numbers) {
            *draw = f64::from(1e-9 - logarithm((number as f32 + 0.5) * 0.5_f32.powi(31)));
        }
        // So few bits cannot reach far into the tail; but it has no memory, so it can be drawn again.
        if numbers.iter().fold(false, |found, &number| found | (number < Self::TAIL)) {
            let edge = -(f64::from(Self::TAIL) * 0.5_f64.powi(31)).ln();
            for (draw, _) in self.draws.iter_mut().zip(numbers).filter(|&(_, number)| number < Self::TAIL) {
                *draw = edge + rng.sample::<f64, _>(Exp1);
            }
        }
        self.rng = rng;
    }
}

/// The natural logarithm of a positive, normal number. It has no branch, so a loop of them becomes vectors.
#[inline(always)]
fn logarithm(number: f32) -> f32 {
    let bits = number.to_bits() as i32;
    let exponent = (bits - std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let near_one = f32::from_bits((bits - (exponent << 23)) as u32);
    // ln x = 2 atanh(s), and s is within 0.172 of 0.
    let s = (near_one - 1.0) / (near_one + 1.0);
    let square = s * s;
    exponent as f32 * std::f32::consts::LN_2
        + s * (2.0 + square * (2.0 / 3.0 + square * (2.0 / 5.0 + square * (2.0 / 7.0))))
}

/// Ten random bits at a time.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Bits {
    /// The bits that are left, under a leading 1.
    word: u64,
}

impl Bits {
    pub(super) const EACH: u32 = 10;

    #[inline(always)]
    pub(super) fn next(&mut self, rng: &mut Rng) -> usize {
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
pub(super) struct Lookup {
    entries: [u16; 1 << Bits::EACH],
    rest: Alias,
}

impl Lookup {
    const REST: u16 = u16::MAX;

    pub(super) fn new(weights: impl IntoIterator<Item = f64>) -> Self {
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
    pub(super) fn draw(&self, bits: &mut Bits, rng: &mut Rng) -> usize {
        match self.entries[bits.next(rng)] {
            Self::REST => {
                std::hint::cold_path();
                self.rest.draw(rng)
            }
            value => value.into(),
        }
    }
}

/// Draws places for a shuffle. Four in a row share one word, which leaves their joint law off uniform
/// by at most the product of their counts in 2^64; so that is done only for counts up to [`Self::FEW`].
pub(super) struct Places(pub(super) Pcg64Mcg);

impl Places {
    const FEW: usize = 1 << 10;

    /// Calls `place` for each item and its note, with a draw for one place among at most `most`.
    #[inline(always)]
    pub(super) fn for_each<T: Copy, N: Copy>(
        &mut self,
        items: &[T],
        notes: &[N],
        most: usize,
        mut place: impl FnMut(T, N, &mut Place),
    ) {
        let (mut rng, shared) = (self.0.clone(), if most <= Self::FEW { items.len() / 4 * 4 } else { 0 });
        for (items, notes) in items[..shared].as_chunks::<4>().0.iter().zip(notes.as_chunks::<4>().0) {
            let mut word = Place(rng.next_u64());
            (0..4).for_each(|index| place(items[index], notes[index], &mut word));
        }
        for (&item, &note) in items[shared..].iter().zip(&notes[shared..]) {
            place(item, note, &mut Place(rng.next_u64()));
        }
        self.0 = rng;
    }

    /// The items in uniformly random order, which leaves `items` in no order of use.
    #[inline(always)]
    pub(super) fn deal<'d, T: Copy>(&'d mut self, mut items: &'d mut [T]) -> impl Iterator<Item = T> {
        let mut word = Place(self.0.next_u64());
        std::iter::from_fn(
            #[inline(always)]
            move || {
                let left = std::mem::take(&mut items);
                // A word has room for the last twelve places.
                if left.len() >= 12 && (left.len().is_multiple_of(4) || left.len() > Self::FEW) {
                    word = Place(self.0.next_u64());
                }
                let (last, place) = (*left.last()?, word.below(left.len()));
                let item = std::mem::replace(&mut left[place], last);
                items = left.split_last_mut()?.1;
                Some(item)
            },
        )
    }
}

/// Randomness for a place in a shuffle.
pub(super) struct Place(u64);

impl Place {
    #[inline(always)]
    pub(super) fn below(&mut self, count: usize) -> usize {
        let (place, rest) = scale(self.0, count);
        self.0 = rest;
        place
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

    #[test]
    fn a_deal_gives_each_item_each_place_as_often() {
        let mut places = Places(Pcg64Mcg::seed_from_u64(1));
        for count in [3, 11, 19] {
            let mut seen = vec![0.0_f64; count * count];
            for _ in 0..2_000 * count {
                let mut items = Vec::from_iter(0..count);
                places
                    .deal(&mut items)
                    .enumerate()
                    .for_each(|(place, item)| seen[place * count + item] += 1.0);
            }
            assert!(seen.iter().all(|times| (times - 2_000.0).abs() < 4.5 * 2_000.0_f64.sqrt()), "{seen:?}");
        }
    }

    #[test]
    fn the_logarithm_has_seven_digits() {
        for number in (0..=100_000).map(|step| 0.5_f32.powf(step as f32 / 3_125.0)) {
            let exact = f64::from(number).ln();
            assert!((f64::from(logarithm(number)) - exact).abs() <= 3e-7 * exact.abs(), "{number}");
        }
    }

    #[test]
    fn exponentials_have_their_tails() {
        let (mut draws, count) = (Exponentials::new(&mut Streams::new(1, Purpose::Measure, 0).traffic), 2e7);
        let (edges, mut beyond) = ([0.0, 1e-4, 1.0, 5.0, 11.0, 12.0], [0.0; 6]);
        for _ in 0..count as u64 {
            let draw = draws.next();
            beyond.iter_mut().zip(edges).for_each(|(seen, edge)| *seen += f64::from(draw > edge));
        }
        for (seen, share) in beyond.into_iter().zip(edges.map(|edge| (-edge).exp())) {
            assert!(
                (seen - count * share).abs() <= 4.0 * (count * share * (1.0 - share)).sqrt(),
                "{seen} for {share}"
            );
        }
    }

    #[test]
    fn a_chance_of_one_in_a_million_is_kept() {
        let mut rng = Streams::new(1, Purpose::Measure, 0).traffic;
        let mean = (0..40_000).map(|_| Geometric::new(1e-6).draw(&mut rng) as f64).sum::<f64>() / 40_000.0;
        assert!((mean / 1e6 - 1.0).abs() < 4.0 / 200.0, "{mean}");
        let tabled = Skips::new(0.021);
        let mean = (0..40_000).map(|_| tabled.draw(&mut rng) as f64).sum::<f64>() / 40_000.0;
        assert!((mean / (1.0 / 0.021 - 1.0) - 1.0).abs() < 4.0 / 200.0, "{mean}");
        assert_eq!(Geometric::new(1.0).draw(&mut rng), 0);
        assert!(Geometric::new(0.0).draw(&mut rng) > 1 << 60);
    }

    #[test]
    fn neighbouring_streams_are_unrelated() {
        let mut streams = [(1, 0), (1, 1), (2, 0)]
            .map(|(seed, replication)| Streams::new(seed, Purpose::Measure, replication));
        let mut differing = [0; 3];
        for _ in 0..10_000 {
            let base = streams[0].traffic.next_u64();
            let others =
                [streams[0].switch.next_u64(), streams[1].traffic.next_u64(), streams[2].traffic.next_u64()];
            differing.iter_mut().zip(others).for_each(|(bits, other)| *bits += (base ^ other).count_ones());
        }
        // Half of 640,000 bits, with a standard deviation of 400.
        assert!(differing.iter().all(|bits| bits.abs_diff(320_000) < 1_600), "{differing:?}");
    }
}
