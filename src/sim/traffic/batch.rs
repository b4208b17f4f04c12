//! What a switch is offered.

use crate::scenario::limits;

/// Cells that arrive together, at one input and for one port. A single cell is a batch of one.
///
/// It is one word, since engines shuffle, store and fetch one for every cell.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Batch(u64);

const INPUT: u32 = 16;
const CLASS: u32 = 32;
const SIZE: u32 = 38;
const _: () = assert!(
    limits::PORTS <= 1 << INPUT
        && limits::INPUTS < 1 << (CLASS - INPUT)
        && limits::CLASSES <= 1 << (SIZE - CLASS)
);

impl Batch {
    /// Over sixty times the largest mean that a law may have, so that no draw reaches it.
    pub(crate) const MOST_CELLS: u32 = (1 << (64 - SIZE)) - 1;

    #[inline(always)]
    pub(crate) fn cell(input: u16, port: u16, class: u8) -> Self {
        Self(1 << SIZE | u64::from(class) << CLASS | u64::from(input) << INPUT | u64::from(port))
    }

    #[inline(always)]
    pub(crate) fn port(self) -> usize {
        usize::from(self.0 as u16)
    }

    /// Its input, counted through all groups. Unless the traffic names inputs, a group counts as one.
    #[inline(always)]
    pub(crate) fn input(self) -> usize {
        usize::from((self.0 >> INPUT) as u16)
    }

    #[inline(always)]
    pub(crate) fn class(self) -> usize {
        (self.0 >> CLASS) as usize % (1 << (SIZE - CLASS))
    }

    /// Its queue, counted through all ports, where each has so many.
    #[inline(always)]
    pub(crate) fn queue(self, per_port: usize) -> usize {
        self.port() * per_port + self.class().min(per_port - 1)
    }

    /// May be 0.
    #[inline(always)]
    pub(crate) fn size(self) -> u32 {
        (self.0 >> SIZE) as u32
    }

    #[inline(always)]
    pub(crate) fn with_size(self, size: u32) -> Self {
        Self((self.0 % (1 << SIZE)) | (u64::from(size) << SIZE))
    }

    #[inline(always)]
    pub(crate) fn with_port(self, port: u16) -> Self {
        Self(self.0 & !u64::from(u16::MAX) | u64::from(port))
    }

    #[inline(always)]
    pub(crate) fn with_input(self, input: u16) -> Self {
        Self(self.0 & !(u64::from(u16::MAX) << INPUT) | u64::from(input) << INPUT)
    }

    /// One cell fewer; there must be one.
    #[inline(always)]
    pub(crate) fn less_one(self) -> Self {
        Self(self.0 - (1 << SIZE))
    }
}
