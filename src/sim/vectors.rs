//! Arithmetic on 16 ports at once: with AVX2 where the processor has it, and else portably.
//!
//! It is integer arithmetic throughout, so both give the same result.

mod blocks;
mod listing;

use std::ops::{Add, Sub};

use bytemuck::cast;
use wide::{i16x8, i32x8, u8x16};

pub(crate) use blocks::{Blocks, Narrow, Wide};
pub(crate) use listing::Listing;

pub(crate) const LANES: usize = 16;

/// A number for each of 16 ports. It is compared as a signed one, so a difference may be below 0.
pub(crate) type Lanes = [u32; LANES];

pub(crate) trait Vectors: Copy {
    /// Runs `work` in a function of its own, with these vectors.
    fn run<R>(self, work: impl FnOnce(Self) -> R) -> R;
    fn add(self, a: Lanes, b: Lanes) -> Lanes;
    fn subtract(self, a: Lanes, b: Lanes) -> Lanes;
    fn max(self, a: Lanes, b: Lanes) -> Lanes;
    fn min(self, a: Lanes, b: Lanes) -> Lanes;
    /// A bit for each lane that is above 0.
    fn positive(self, lanes: Lanes) -> u16;
    /// Each lane less `amount`, but not below 0.
    fn lower(self, lanes: Lanes, amount: u32) -> Lanes;
    fn sum(self, lanes: Lanes) -> u32;
    /// `end - start` in wrapping bytes, widened.
    fn difference(self, end: u8x16, start: u8x16) -> Lanes;
    /// By lane: how many of the rows, an even number below 256, have `value` there.
    fn count_equal(self, rows: &[u8x16], value: u8) -> u8x16;

    #[inline(always)]
    fn at_most(self, lanes: Lanes, most: u32) -> Lanes {
        self.min(lanes, [most; LANES])
    }
}

/// Each lane as a byte; 255 if it is larger.
#[inline(always)]
pub(crate) fn narrow(lanes: Lanes) -> u8x16 {
    let [low, high] = cast::<Lanes, [i32x8; 2]>(lanes);
    u8x16::narrow_i16x8(i16x8::from_i32x8_saturate(low), i16x8::from_i32x8_saturate(high))
}

/// Runs a closure on the best vectors that the processor has, or if `portable` on those that all have. What it
/// calls in its loops must be `#[inline(always)]`, or that is compiled without AVX2.
macro_rules! vectorised {
    ($portable:expr, |$vectors:pat_param| $work:expr) => {
        match $crate::sim::vectors::wider().filter(|_| !$portable) {
            Some(wider) => $crate::sim::vectors::Vectors::run(
                wider,
                #[inline(always)]
                |$vectors| $work,
            ),
            None => $crate::sim::vectors::Vectors::run(
                $crate::sim::vectors::Portable,
                #[inline(always)]
                |$vectors| $work,
            ),
        }
    };
}
pub(crate) use vectorised;

/// Vectors that are wider than the portable ones, if the processor has them.
pub(crate) fn wider() -> Option<impl Vectors> {
    #[cfg(target_arch = "x86_64")]
    return avx2::Avx2::detect();
    #[cfg(not(target_arch = "x86_64"))]
    None::<Portable>
}

/// The vectors that every processor of the target has: NEON on ARM, SSE2 on x86-64.
#[derive(Clone, Copy)]
pub(crate) struct Portable;

/// Methods of [`Vectors`] that combine the lower halves of two vectors, and their upper halves.
macro_rules! by_halves {
    (unsafe, $half:ty, $($name:ident: $combine:expr),+) => {$(
        #[inline(always)]
        fn $name(self, a: Lanes, b: Lanes) -> Lanes {
            let (a, b): ([$half; 2], [$half; 2]) = (cast(a), cast(b));
            // SAFETY: `self` proves AVX2, and these instructions touch no memory.
            cast(unsafe { [$combine(a[0], b[0]), $combine(a[1], b[1])] })
        }
    )+};
    ($half:ty, $($name:ident: $combine:expr),+) => {$(
        #[inline(always)]
        fn $name(self, a: Lanes, b: Lanes) -> Lanes {
            let (a, b): ([$half; 2], [$half; 2]) = (cast(a), cast(b));
            cast([$combine(a[0], b[0]), $combine(a[1], b[1])])
        }
    )+};
}

impl Vectors for Portable {
    #[inline(never)]
    fn run<R>(self, work: impl FnOnce(Self) -> R) -> R {
        work(self)
    }

    by_halves!(i32x8, add: Add::add, subtract: Sub::sub, max: i32x8::max, min: i32x8::min);

    #[inline(always)]
    fn positive(self, lanes: Lanes) -> u16 {
        let [low, high] = cast::<Lanes, [i32x8; 2]>(lanes).map(|half| half.simd_gt(i32x8::ZERO).to_bitmask());
        (low | high << 8) as u16
    }

    #[inline(always)]
    fn lower(self, lanes: Lanes, amount: u32) -> Lanes {
        self.max(self.subtract(lanes, [amount; LANES]), [0; LANES])
    }

    #[inline(always)]
    fn sum(self, lanes: Lanes) -> u32 {
        let [low, high] = cast::<Lanes, [i32x8; 2]>(lanes);
        (low + high).reduce_add().cast_unsigned()
    }

    #[inline(always)]
    fn difference(self, end: u8x16, start: u8x16) -> Lanes {
        let bytes = end - start;
        cast([
            i32x8::from_i16x8(i16x8::from_u8x16_low(bytes)),
            i32x8::from_i16x8(i16x8::from_u8x16_high(bytes)),
        ])
    }

    /// A comparison gives -1 where it holds. Two sums let two rows be in flight.
    #[inline(always)]
    fn count_equal(self, rows: &[u8x16], value: u8) -> u8x16 {
        let (mut even, mut odd, value) = (u8x16::ZERO, u8x16::ZERO, u8x16::splat(value));
        for [first, second] in rows.as_chunks().0 {
            even -= first.simd_eq(value);
            odd -= second.simd_eq(value);
        }
        even + odd
    }
}

/// The twin of [`Portable`], in instructions twice as wide.
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2 {
    use std::arch::x86_64::*;

    use bytemuck::cast;
    use wide::u8x16;

    use super::{LANES, Lanes, Vectors};

    /// Proof that the processor has AVX2 and POPCNT: only `detect` makes one.
    #[derive(Clone, Copy)]
    pub(super) struct Avx2(());

    impl Avx2 {
        pub(super) fn detect() -> Option<Self> {
            (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt")).then_some(Self(()))
        }
    }

    fn halves(lanes: Lanes) -> [__m256i; 2] {
        cast(lanes)
    }

    impl Vectors for Avx2 {
        fn run<R>(self, work: impl FnOnce(Self) -> R) -> R {
            #[target_feature(enable = "avx2,popcnt")]
            fn with_avx2<R>(vectors: Avx2, work: impl FnOnce(Avx2) -> R) -> R {
                work(vectors)
            }
            // SAFETY: `self` proves that the processor has both.
            unsafe { with_avx2(self, work) }
        }

        by_halves!(unsafe, __m256i, add: _mm256_add_epi32, subtract: _mm256_sub_epi32);
        by_halves!(unsafe, __m256i, max: _mm256_max_epi32, min: _mm256_min_epi32);

        #[inline(always)]
        fn positive(self, lanes: Lanes) -> u16 {
            let [low, high] = halves(lanes);
            // SAFETY: as in `by_halves`.
            unsafe {
                let low = _mm256_movemask_ps(cast(_mm256_cmpgt_epi32(low, _mm256_setzero_si256())));
                let high = _mm256_movemask_ps(cast(_mm256_cmpgt_epi32(high, _mm256_setzero_si256())));
                (low | high << 8) as u16
            }
        }

        #[inline(always)]
        fn lower(self, lanes: Lanes, amount: u32) -> Lanes {
            self.subtract(self.max(lanes, [amount; LANES]), [amount; LANES])
        }

        #[inline(always)]
        fn sum(self, lanes: Lanes) -> u32 {
            let [low, high] = halves(lanes);
            // SAFETY: as in `by_halves`.
            unsafe {
                let eight = _mm256_add_epi32(low, high);
                let four = _mm_add_epi32(_mm256_castsi256_si128(eight), _mm256_extracti128_si256::<1>(eight));
                let two = _mm_add_epi32(four, _mm_unpackhi_epi64(four, four));
                _mm_cvtsi128_si32(_mm_add_epi32(two, _mm_shuffle_epi32::<1>(two))).cast_unsigned()
            }
        }

        #[inline(always)]
        fn count_equal(self, rows: &[u8x16], value: u8) -> u8x16 {
            // SAFETY: as in `by_halves`.
            unsafe {
                let (mut counts, value) = (_mm256_setzero_si256(), _mm256_set1_epi8(value.cast_signed()));
                for &two_rows in rows.as_chunks::<2>().0 {
                    counts = _mm256_sub_epi8(counts, _mm256_cmpeq_epi8(cast(two_rows), value));
                }
                cast(_mm_add_epi8(_mm256_castsi256_si128(counts), _mm256_extracti128_si256::<1>(counts)))
            }
        }

        #[inline(always)]
        fn difference(self, end: u8x16, start: u8x16) -> Lanes {
            // SAFETY: as in `by_halves`.
            unsafe {
                let bytes = _mm_sub_epi8(cast(end), cast(start));
                cast([_mm256_cvtepu8_epi32(bytes), _mm256_cvtepu8_epi32(_mm_unpackhi_epi64(bytes, bytes))])
            }
        }
    }
}

/// Asks the processor to bring `value` into its cache, where that is possible. It changes no result.
#[inline(always)]
pub(crate) fn prefetch<T>(value: &T) {
    #[cfg(target_arch = "x86_64")]
    safe_arch::prefetch_t0(value);
    #[cfg(not(target_arch = "x86_64"))]
    let _ = value;
}
