//! The histograms of queue length of 16 ports.
//!
//! Counting one length is a load and a store at an address that the data picks, which no vector
//! unit does well. So lengths are only noted down, slot by slot, and counted 64 slots at a time.

use wide::u8x16;

use super::vectors::{LANES, Lanes, Vectors, narrow};

const ROWS: usize = 64;
/// While all lengths are below this, a vector comparison per length beats counting one by one.
const SHORT: usize = 48;

#[derive(Clone)]
#[repr(C, align(64))]
pub(super) struct Census {
    pub(super) noted: [Lanes; ROWS],
    /// By length: the slots that began with each port at it. The ledger empties it before it overflows.
    pub(super) slots: Vec<Lanes>,
}

impl Census {
    pub(super) const ROWS: usize = ROWS;

    pub(super) fn new() -> Self {
        Self { noted: [[0; LANES]; ROWS], slots: Vec::new() }
    }

    #[inline(always)]
    pub(super) fn note(&mut self, row: usize, lengths: Lanes) {
        self.noted[row % ROWS] = lengths;
    }

    /// Counts the first `rows` rows. Lengths from `deep` on go to `count_deep` with their lane,
    /// which bounds the table.
    #[inline(always)]
    pub(super) fn count(
        &mut self,
        vectors: impl Vectors,
        rows: usize,
        deep: usize,
        mut count_deep: impl FnMut(usize, u32),
    ) {
        let longest =
            self.noted[..rows].iter().fold([0; LANES], |longest, &lengths| vectors.max(longest, lengths));
        let longest = longest.into_iter().max().unwrap_or(0) as usize;
        self.make_room(longest.min(deep - 1));
        if rows < ROWS || longest >= SHORT {
            return self.count_one_by_one(rows, &mut count_deep);
        }
        let mut bytes = [u8x16::ZERO; ROWS];
        bytes.iter_mut().zip(&self.noted).for_each(|(bytes, &lengths)| *bytes = narrow(lengths));

        for (length, slots) in (0..=longest as u8).zip(&mut self.slots) {
            *slots =
                vectors.add(*slots, vectors.difference(vectors.count_equal(&bytes, length), u8x16::ZERO));
        }
    }

    #[inline(always)]
    fn make_room(&mut self, length: usize) {
        if self.slots.len() <= length {
            self.slots.resize(length + 1, [0; LANES]);
        }
    }

    #[inline(never)]
    fn count_one_by_one(&mut self, rows: usize, count_deep: &mut dyn FnMut(usize, u32)) {
        let slots = &mut self.slots[..];
        for lengths in &self.noted[..rows] {
            for (lane, &length) in lengths.iter().enumerate() {
                match slots.get_mut(length as usize) {
                    Some(slots) => slots[lane] += 1,
                    None => count_deep(lane, length),
                }
            }
        }
    }
}
