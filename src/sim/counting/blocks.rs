//! A number for each port, in blocks of 16.

use super::vectors::{LANES, Lanes};

/// A number for each port, padded with zeros to whole blocks.
pub(in crate::sim) trait Blocks: Clone + AsRef<[Lanes]> + AsMut<[Lanes]> {
    fn zeroed(ports: usize) -> Self;

    #[inline(always)]
    fn flat(&self) -> &[u32] {
        self.as_ref().as_flattened()
    }

    #[inline(always)]
    fn flat_mut(&mut self) -> &mut [u32] {
        self.as_mut().as_flattened_mut()
    }
}

/// Up to 16 ports: the loops over blocks vanish, and the block fills exactly one cache line.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(in crate::sim) struct Narrow([Lanes; 1]);

/// Any number of ports.
pub(in crate::sim) type Wide = Vec<Lanes>;

impl AsRef<[Lanes]> for Narrow {
    #[inline(always)]
    fn as_ref(&self) -> &[Lanes] {
        &self.0
    }
}

impl AsMut<[Lanes]> for Narrow {
    #[inline(always)]
    fn as_mut(&mut self) -> &mut [Lanes] {
        &mut self.0
    }
}

impl Blocks for Narrow {
    fn zeroed(_ports: usize) -> Self {
        Self([[0; LANES]])
    }
}

impl Blocks for Wide {
    fn zeroed(ports: usize) -> Self {
        vec![[0; LANES]; ports.div_ceil(LANES)]
    }
}
