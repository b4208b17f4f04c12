//! Lists the lanes of vectors that are marked.
//!
//! Whether a lane is marked is a toss-up. So a whole group of entries is written whatever the marks, and
//! the list's end moves on by as many as were right.

use wide::u16x8;

use super::{LANES, Lanes, Vectors};

/// By byte: the places of its bits that are set, and then zeros.
static SET_BITS: [u16x8; 256] = {
    let (mut rows, mut byte) = ([u16x8::ZERO; 256], 0);
    while byte < 256 {
        let (mut row, mut bits, mut count) = ([0; 8], byte, 0);
        while bits != 0 {
            row[count] = (bits as u8).trailing_zeros() as u16;
            (bits, count) = (bits & (bits - 1), count + 1);
        }
        rows[byte] = u16x8::from_array(row);
        byte += 1;
    }
    rows
};

#[derive(Clone, Debug, Default)]
pub(crate) struct Listing {
    entries: Vec<u16>,
    end: usize,
}

impl Listing {
    #[inline(always)]
    pub(crate) fn clear(&mut self) {
        self.end = 0;
    }

    /// Adds the lanes of a block of 16 whose bits are set in `marks`.
    #[inline(always)]
    pub(crate) fn add(&mut self, block: usize, marks: u16) {
        if self.entries.len() < self.end + LANES {
            self.entries.resize(2 * (self.end + LANES), 0);
        }
        let ([low, high], first) = (marks.to_le_bytes(), u16x8::splat((block * LANES) as u16));
        let (entries, lows) = (&mut self.entries[self.end..self.end + LANES], low.count_ones() as usize);
        entries[..8].copy_from_slice((SET_BITS[usize::from(low)] + first).as_array());
        entries[lows..lows + 8]
            .copy_from_slice((SET_BITS[usize::from(high)] + first + u16x8::splat(8)).as_array());
        self.end += lows + high.count_ones() as usize;
    }

    #[inline(always)]
    pub(crate) fn entries(&self) -> &[u16] {
        &self.entries[..self.end]
    }

    /// Lists each lane as often as `counts` say.
    #[inline(always)]
    pub(crate) fn repeat(&mut self, vectors: impl Vectors, counts: &[Lanes]) -> &[u16] {
        self.clear();
        for (block, &(mut left)) in counts.iter().enumerate() {
            let mut marks = vectors.positive(left);
            loop {
                self.add(block, marks);
                left = vectors.subtract(left, [1; LANES]);
                marks = vectors.positive(left);
                if marks == 0 {
                    break;
                }
            }
        }
        self.entries()
    }
}
