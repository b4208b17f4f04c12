//! A number for each port, in blocks of 16.

use wide::u32x16;

use super::{LANES, Lanes, Vectors};

/// A number for each port, padded with zeros to whole blocks.
pub(crate) trait Blocks: Clone + Send + AsRef<[Lanes]> + AsMut<[Lanes]> {
    fn zeroed(ports: usize) -> Self;

    #[inline(always)]
    fn flat(&self) -> &[u32] {
        self.as_ref().as_flattened()
    }

    #[inline(always)]
    fn flat_mut(&mut self) -> &mut [u32] {
        self.as_mut().as_flattened_mut()
    }

    #[inline(always)]
    fn add(&mut self, vectors: impl Vectors, other: &[Lanes]) {
        for (mine, &theirs) in self.as_mut().iter_mut().zip(other) {
            *mine = vectors.add(*mine, theirs);
        }
    }
}

/// Up to 16 ports: the loops over blocks vanish, and the block fills exactly one cache line.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(crate) struct Narrow([Lanes; 1]);

/// Any number of ports. The element type keeps each block within one cache line.
#[derive(Debug)]
pub(crate) struct Wide(Vec<u32x16>);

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

impl Clone for Wide {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }

    /// The derived one would allocate.
    fn clone_from(&mut self, other: &Self) {
        self.0.clone_from(&other.0);
    }
}

impl AsRef<[Lanes]> for Wide {
    #[inline(always)]
    fn as_ref(&self) -> &[Lanes] {
        bytemuck::cast_slice(&self.0)
    }
}

impl AsMut<[Lanes]> for Wide {
    #[inline(always)]
    fn as_mut(&mut self) -> &mut [Lanes] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}

impl Blocks for Wide {
    fn zeroed(ports: usize) -> Self {
        Self(vec![u32x16::ZERO; ports.div_ceil(LANES)])
    }
}
