//! Turns each port's count of cells to send into a list of ports.
//!
//! Whether a port sends is a toss-up. So a whole group of entries is written whatever the count, and
//! the list's end moves on by as many as were right.

use wide::u16x8;

use super::vectors::{LANES, Lanes, Vectors};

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

#[derive(Clone, Debug)]
pub(super) struct Senders {
    ports: Vec<u16>,
    count: usize,
    /// No port sends more than one cell at a time.
    one_each: bool,
}

impl Senders {
    pub(super) fn new(ports: usize, one_each: bool) -> Self {
        Self { ports: vec![0; ports.next_multiple_of(LANES) + 8], count: ports, one_each }
    }

    /// Each port, as often as it sends.
    #[inline(always)]
    pub(super) fn list(&mut self, vectors: impl Vectors, counts: &[Lanes]) -> &[u16] {
        if !self.one_each {
            let cells = vectors.sum(counts.iter().fold(
                [0; LANES],
                #[inline(always)]
                |sums, &block| vectors.add(sums, block),
            ));
            return self.repeat(counts.as_flattened(), cells as usize);
        }
        let (ports, mut end, mut first) = (&mut self.ports[..], 0, u16x8::ZERO);
        for &block in counts {
            for byte in vectors.positive(block).to_le_bytes() {
                ports[end..end + 8].copy_from_slice((SET_BITS[usize::from(byte)] + first).as_array());
                end += byte.count_ones() as usize;
                first += u16x8::splat(8);
            }
        }
        &ports[..end]
    }

    #[inline(never)]
    fn repeat(&mut self, counts: &[u32], cells: usize) -> &[u16] {
        if self.ports.len() < cells + 8 {
            self.ports.resize(cells + 8, 0);
        }
        let (ports, mut end, mut port) = (&mut self.ports[..], 0, u16x8::ZERO);
        for &count in &counts[..self.count] {
            ports[end..end + 8].copy_from_slice(port.as_array());
            if count > 8 {
                std::hint::cold_path();
                ports[end..end + count as usize].fill(port.as_array()[0]);
            }
            end += count as usize;
            port += u16x8::splat(1);
        }
        &ports[..end]
    }
}
