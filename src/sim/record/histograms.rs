//! The histograms of queue length and occupancy, on the slotted clock.
//!
//! Counting one queue length is a load and a store at an address that the data picks, which no vector
//! unit does well. So lengths are only noted down, slot by slot, and counted 64 slots at a time.

use wide::u8x16;

use crate::sim::vectors::{LANES, Lanes, Vectors, narrow};
use crate::stats::SwitchTally;

const ROWS: usize = 64;
/// While all lengths are below this, a vector comparison per length beats counting one by one.
const SHORT: usize = 48;
/// Far below 2^32, and low enough that ordinary runs pass it.
const EMPTY_EVERY: u64 = 1 << 20;

/// Slots by the length of each queue, and by the cells held in all.
pub(crate) struct LengthHistograms {
    blocks: Vec<Block>,
    ports: usize,
    /// The cells held in each noted slot.
    held: [u32; ROWS],
    /// Slots noted and not yet counted.
    noted: usize,
    /// Lengths from here on are not kept in the blocks, which bounds them.
    deep: usize,
    occupancy: Vec<u64>,
    /// Counted since the occupancy was last taken.
    pub(crate) slots: u64,
}

impl LengthHistograms {
    pub(crate) fn new(ports: usize, last_level: usize) -> Self {
        Self {
            blocks: vec![Block::new(); ports.div_ceil(LANES)],
            ports,
            held: [0; ROWS],
            noted: 0,
            deep: last_level,
            occupancy: Vec::new(),
            slots: 0,
        }
    }

    /// Writes the next row: the state in which a slot begins.
    #[inline(always)]
    pub(crate) fn note(&mut self, lengths: &[Lanes], held: u32) {
        for (block, &lengths) in lengths.iter().enumerate() {
            self.note_block(block, lengths);
        }
        self.note_held(held);
    }

    #[inline(always)]
    pub(crate) fn note_block(&mut self, block: usize, lengths: Lanes) {
        self.blocks[block].noted[self.noted % ROWS] = lengths;
    }

    #[inline(always)]
    pub(crate) fn note_held(&mut self, held: u32) {
        self.held[self.noted % ROWS] = held;
    }

    /// How many more slots can be noted before they are counted.
    pub(crate) fn room(&self) -> usize {
        ROWS - self.noted
    }

    /// For a narrow switch: where to note the lengths and the cells held of the next slots.
    #[inline(always)]
    pub(crate) fn rows(&mut self) -> impl Iterator<Item = (&mut Lanes, &mut u32)> {
        self.blocks[0].noted[self.noted..].iter_mut().zip(&mut self.held[self.noted..])
    }

    /// Takes in so many rows that were written. Returns whether they must now be counted.
    #[inline(always)]
    pub(crate) fn add_noted(&mut self, rows: usize) -> bool {
        self.noted += rows;
        self.noted == ROWS
    }

    /// Passes each length that is too deep to keep to `count_deep`, with its port.
    #[inline(always)]
    pub(crate) fn count_noted(&mut self, vectors: impl Vectors, mut count_deep: impl FnMut(usize, u32)) {
        let rows = std::mem::take(&mut self.noted);
        self.slots += rows as u64;
        let level = |held: u32| (held as usize).min(SwitchTally::LAST_OCCUPANCY);
        let highest = level(self.held[..rows].iter().copied().fold(0, u32::max));
        if rows > 0 && highest >= self.occupancy.len() {
            self.occupancy.resize(highest + 1, 0);
        }
        let occupancy = &mut self.occupancy[..];
        self.held[..rows].iter().for_each(|&held| occupancy[level(held)] += 1);
        for (index, block) in self.blocks.iter_mut().enumerate() {
            block.count(vectors, rows, self.deep, |lane, length| count_deep(index * LANES + lane, length));
        }
    }

    /// Whether to `empty` the 32-bit counts now.
    #[inline(always)]
    pub(crate) fn is_due(&self) -> bool {
        self.slots.is_multiple_of(EMPTY_EVERY)
    }

    /// Passes on each port, length, and the slots that began with it.
    #[cold]
    pub(crate) fn empty(&mut self, mut credit: impl FnMut(usize, u32, u64)) {
        for port in 0..self.ports {
            let by_length =
                (0..).zip(&self.blocks[port / LANES].slots).map(|(length, row)| (length, row[port % LANES]));
            by_length
                .filter(|&(_, slots)| slots > 0)
                .for_each(|(length, slots)| credit(port, length, slots.into()));
        }
        self.blocks.iter_mut().for_each(|block| block.slots.clear());
    }

    /// Moves the occupancy into `tally`, and returns the slots that it covers.
    pub(crate) fn take_occupancy(&mut self, tally: &mut SwitchTally) -> u64 {
        for (held, slots) in self.occupancy.drain(..).enumerate().filter(|&(_, slots)| slots > 0) {
            tally.occupancy.add(held, slots as f64);
        }
        std::mem::take(&mut self.slots)
    }
}

/// The histograms of 16 ports.
#[derive(Clone)]
#[repr(C, align(64))]
struct Block {
    noted: [Lanes; ROWS],
    /// By length: the slots that began with each port at it.
    slots: Vec<Lanes>,
}

impl Block {
    fn new() -> Self {
        Self { noted: [[0; LANES]; ROWS], slots: Vec::new() }
    }

    /// Counts the first `rows` rows. Lengths from `deep` on go to `count_deep` with their lane,
    /// which bounds the table.
    #[inline(always)]
    fn count(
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
