//! The sizes of flows, and how a flow is cut into packets.

use std::collections::BTreeSet;

use crate::scenario::Distribution;

/// Every packet of a flow is full but the last.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Packaging {
    /// The bytes of a full packet, and those of them that are no payload.
    pub(crate) mtu: u32,
    pub(crate) header: u32,
}

impl Packaging {
    #[inline(always)]
    pub(crate) fn payload(self) -> u64 {
        (self.mtu - self.header).into()
    }

    pub(crate) fn packets(self, bytes: u64) -> u64 {
        bytes.div_ceil(self.payload())
    }

    /// Its bytes, with the header.
    pub(crate) fn last_packet(self, bytes: u64) -> u32 {
        ((bytes - 1) % self.payload()) as u32 + 1 + self.header
    }
}

/// A law of payload bytes. Lists, laws and files all come to this.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct FlowSizes {
    /// Never empty. Their chances are above 0, and sum to one.
    pub(crate) pieces: Vec<Piece>,
    /// The file that it was read from, as the scenario names it.
    pub(crate) file: Option<String>,
    mean: f64,
    mean_square: f64,
}

/// Each size from `least` to `most` bytes is as likely as another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Piece {
    pub(crate) least: u64,
    pub(crate) most: u64,
    pub(crate) chance: f64,
}

impl Piece {
    fn width(self) -> f64 {
        (self.most - self.least + 1) as f64
    }
}

impl FlowSizes {
    /// From the least and most bytes of each piece, with its weight. A size of 0 counts as one byte.
    pub(crate) fn new(pieces: impl IntoIterator<Item = (u64, u64, f64)>) -> Self {
        let piece =
            |(least, most, chance): (u64, u64, f64)| Piece { least: least.max(1), most: most.max(1), chance };
        let mut pieces = Vec::from_iter(pieces.into_iter().map(piece).filter(|piece| piece.chance > 0.0));
        let (total, mut mean, mut mean_square) =
            (pieces.iter().map(|piece| piece.chance).sum::<f64>(), 0.0, 0.0);
        for piece in &mut pieces {
            let middle = (piece.least + piece.most) as f64 / 2.0;
            piece.chance /= total;
            mean += piece.chance * middle;
            mean_square += piece.chance * (middle * middle + (piece.width().powi(2) - 1.0) / 12.0);
        }
        Self { pieces, file: None, mean, mean_square }
    }

    /// A smooth law is cut into pieces so narrow that its mean moves by about a millionth.
    pub(crate) fn of_law(law: &Distribution) -> Self {
        const PIECES_TO_A_SCALE: f64 = 256.0;
        let spread = match *law {
            Distribution::Constant(bytes) => return Self::new([(bytes, bytes, 1.0)]),
            Distribution::Uniform { min, max } => return Self::new([(min, max, 1.0)]),
            Distribution::Pmf(ref chances) => {
                return Self::new((0..).zip(chances).map(|(at, &it)| (at, at, it)));
            }
            Distribution::NegativeBinomial { success, .. } => law.variance().sqrt().max(1.0 / success),
            _ => law.variance().sqrt(),
        };
        let end = law.max().unwrap_or(u64::MAX).min((law.mean() + 40.0 * (spread + 1.0)) as u64);
        let start = if let Distribution::Geometric { min, .. } = *law {
            min as f64
        } else {
            law.mean() - 40.0 * spread
        };
        let (mut least, mut pieces) = (start as u64, Vec::new());
        while least <= end {
            // An odd width has a middle.
            let half = (spread.min(least as f64) / PIECES_TO_A_SCALE / 2.0) as u64;
            pieces.push((least, least + 2 * half, law.probability(least + half) * (2 * half + 1) as f64));
            least += 2 * half + 1;
        }
        Self::new(pieces.into_iter().filter(|&(.., chance)| chance > 1e-20))
    }

    pub(crate) fn mean(&self) -> f64 {
        self.mean
    }

    pub(crate) fn mean_square(&self) -> f64 {
        self.mean_square
    }

    pub(crate) fn largest(&self) -> u64 {
        self.pieces.iter().map(|piece| piece.most).max().unwrap_or(1)
    }

    /// Of a flow, if each holds so many bytes of `payload`.
    pub(crate) fn mean_packets(&self, payload: u64) -> f64 {
        // The packets of one flow of each size up to `bytes`.
        let up_to = |bytes: u64| {
            let (full, rest) = (u128::from(bytes / payload), u128::from(bytes % payload));
            u128::from(payload) * full * (full + 1) / 2 + rest * (full + 1)
        };
        self.pieces
            .iter()
            .map(|it| it.chance * (up_to(it.most) - up_to(it.least - 1)) as f64 / it.width())
            .sum()
    }

    pub(super) fn packet_sizes(&self, packaging: Packaging) -> Vec<u32> {
        let payload = packaging.payload();
        let mut sizes = BTreeSet::from_iter((self.largest() > payload).then_some(packaging.mtu));
        for &Piece { least, most, .. } in &self.pieces {
            sizes.extend((least..=most).take(payload as usize).map(|bytes| packaging.last_packet(bytes)));
            if sizes.len() as u64 == payload {
                break;
            }
        }
        sizes.into_iter().collect()
    }
}

/// The sizes by which results tell flows apart: each size if there are few, and else each power of ten.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct SizeBins {
    /// The most bytes of each, in order.
    pub(crate) ends: Vec<u64>,
    /// Each holds one size.
    pub(crate) are_exact: bool,
}

impl SizeBins {
    const MOST_EXACT: usize = 12;

    pub(crate) fn of<'s>(laws: impl Iterator<Item = &'s FlowSizes> + Clone) -> Self {
        let pieces = || laws.clone().flat_map(|sizes| &sizes.pieces);
        let ends = BTreeSet::from_iter(pieces().map(|piece| piece.most));
        if ends.len() <= Self::MOST_EXACT && pieces().all(|piece| piece.least == piece.most) {
            return Self { ends: ends.into_iter().collect(), are_exact: true };
        }
        let largest = ends.last().copied().unwrap_or(0);
        let ends = std::iter::successors(Some(1_000), |&end: &u64| (end < largest).then_some(10 * end));
        Self { ends: ends.collect(), are_exact: false }
    }

    #[inline]
    pub(crate) fn find(&self, bytes: u64) -> usize {
        self.ends.partition_point(|&end| end < bytes)
    }

    /// Such as "10 kB" or "10 kB to 100 kB".
    pub(crate) fn name(&self, bin: usize) -> String {
        let size = |bytes: u64| {
            let units = [(1e9, "GB"), (1e6, "MB"), (1e3, "kB")];
            let is_round =
                |&(factor, _): &(f64, _)| bytes as f64 >= factor && bytes.is_multiple_of(factor as u64 / 100);
            let (factor, unit) = units.into_iter().find(is_round).unwrap_or((1.0, "B"));
            format!("{} {unit}", bytes as f64 / factor)
        };
        match bin.checked_sub(1) {
            _ if self.are_exact => size(self.ends[bin]),
            None => format!("up to {}", size(self.ends[bin])),
            Some(before) => format!("{} to {}", size(self.ends[before]), size(self.ends[bin])),
        }
    }
}
