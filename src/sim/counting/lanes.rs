//! Ports in blocks of 16 lanes, and the choice of vector instructions at run time.
//!
//! The kernel is plain Rust over fixed-size arrays, which the compiler turns into SSE2 or NEON.
//! Where AVX2 is present the same code is compiled a second time for it. It is integer arithmetic
//! throughout, so both give the same result.

pub(in crate::sim) const LANES: usize = 16;

/// A number for each of 16 ports.
pub(super) type Lanes = [u32; LANES];

/// A number for each port, padded with zeros to whole blocks.
pub(in crate::sim) trait Blocks: Clone + AsRef<[Lanes]> + AsMut<[Lanes]> {
    fn zeroed(ports: usize) -> Self;

    /// Sets each lane to the number of times that its port is among the first `count` of `padded`.
    fn count_ports(&mut self, padded: &[u16], count: usize);

    #[inline(always)]
    fn flat(&self) -> &[u32] {
        self.as_ref().as_flattened()
    }

    #[inline(always)]
    fn flat_mut(&mut self) -> &mut [u32] {
        self.as_mut().as_flattened_mut()
    }
}

/// Up to 16 ports: the loops over blocks vanish, and a block stays in registers.
pub(in crate::sim) type Narrow = [Lanes; 1];

/// Any number of ports.
pub(in crate::sim) type Wide = Vec<Lanes>;

/// Row `p` has a 1 in lane `p`; the last row has none.
static ONE_HOT: [[u16; LANES]; LANES + 1] = {
    let mut rows = [[0; LANES]; LANES + 1];
    let mut port = 0;
    while port < LANES {
        rows[port][port] = 1;
        port += 1;
    }
    rows
};

impl Blocks for Narrow {
    fn zeroed(_ports: usize) -> Self {
        [[0; LANES]]
    }

    /// Adds one-hot rows in a register, since increments in memory stall on each other. Entries go
    /// eight at a time, with those past `count` mapped to the empty row: a loop that ended exactly
    /// at `count` would mispredict once a slot.
    #[inline(always)]
    fn count_ports(&mut self, padded: &[u16], count: usize) {
        let mut sums = [0_u16; LANES];
        for (chunk, ports) in padded.as_chunks::<8>().0[..count.div_ceil(8)].iter().enumerate() {
            let live = count - 8 * chunk;
            for (index, &port) in ports.iter().enumerate() {
                let row = std::hint::select_unpredictable(index < live, usize::from(port) % LANES, LANES);
                sums = std::array::from_fn(|lane| sums[lane].wrapping_add(ONE_HOT[row][lane]));
            }
        }
        self[0] = sums.map(u32::from);
    }
}

impl Blocks for Wide {
    fn zeroed(ports: usize) -> Self {
        vec![[0; LANES]; ports.div_ceil(LANES)]
    }

    #[inline(always)]
    fn count_ports(&mut self, padded: &[u16], count: usize) {
        let counts = self.flat_mut();
        counts.fill(0);
        for &port in &padded[..count] {
            counts[usize::from(port)] += 1;
        }
    }
}

/// Runs `kernel`, compiled for AVX2 if the processor has it and `portable` is not asked for.
/// The closure and its hot callees must be `#[inline(always)]`, or they keep the default target.
#[inline(always)]
pub(in crate::sim) fn vectorised<T>(portable: bool, kernel: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if !portable && std::arch::is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn with_avx2<T>(kernel: impl FnOnce() -> T) -> T {
            kernel()
        }
        // SAFETY: the processor was just seen to have AVX2, which is all that `with_avx2` needs.
        // The call below this block is its safe twin.
        #[allow(unsafe_code)]
        return unsafe { with_avx2(kernel) };
    }
    let _ = portable;
    kernel()
}
