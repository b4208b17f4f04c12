//! What a capture says of an interface: its link, its clock, its checksums and its drops.

use pcap_parser::{
    EnhancedPacketBlock, InterfaceDescriptionBlock, InterfaceStatisticsBlock, PcapHeader, PcapNGOption,
};

use super::link::Link;

// The codes of pcapng's options.
const IF_FCSLEN: u16 = 13;
const EPB_FLAGS: u16 = 2;
const EPB_DROPCOUNT: u16 = 4;
const ISB_IFDROP: u16 = 5;
const ISB_OSDROP: u16 = 7;

#[derive(Clone, Copy)]
pub(super) struct Interface {
    pub(super) link: Link,
    pub(super) ticks_per_second: u64,
    pub(super) offset_seconds: i64,
    /// The bytes of checksum that its packets' lengths include.
    pub(super) checksum: u32,
    /// Drops that packets told of, each since the one before.
    pub(super) dropped_between: u64,
    /// Drops of the interface and of the system, since the capture began.
    dropped_so_far: [u64; 2],
}

/// An option that holds one number. The parser would read it as little-endian, whatever the section is.
fn number(options: &[PcapNGOption<'_>], code: u16, is_big_endian: bool) -> Option<u64> {
    let bytes = options.iter().find(|option| option.code.0 == code)?.as_bytes().ok()?;
    let append = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
    let number = if is_big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rfold(0, append) };
    // Writers put all ones for a count that they do not know.
    (number != u64::MAX).then_some(number)
}

impl Interface {
    fn new(link: Link, ticks_per_second: u64, offset_seconds: i64, checksum: u32) -> Self {
        Self { link, ticks_per_second, offset_seconds, checksum, dropped_between: 0, dropped_so_far: [0; 2] }
    }

    pub(super) fn of_pcap(header: &PcapHeader) -> Self {
        let ticks_per_second = if header.is_nanosecond_precision() { 1_000_000_000 } else { 1_000_000 };
        // One bit says that the top four give the checksum's length, in pairs of bytes.
        let network = header.network.0 as u32;
        let checksum = if network & 0x0400_0000 == 0 { 0 } else { 2 * (network >> 28) };
        Self::new(Link(network as u16), ticks_per_second, 0, checksum)
    }

    /// `None` if no clock has its resolution.
    pub(super) fn of_pcapng(block: &InterfaceDescriptionBlock<'_>, is_big_endian: bool) -> Option<Self> {
        // The top bit says whether the rest is a power of two or of ten.
        let base: u64 = if block.if_tsresol & 0x80 == 0 { 10 } else { 2 };
        let ticks_per_second = base.checked_pow((block.if_tsresol & 0x7f).into())?;
        let offset_seconds = if is_big_endian { block.ts_offset().swap_bytes() } else { block.ts_offset() };
        // The specification says bits, but its example is in bytes, and writers follow either.
        let length = number(&block.options, IF_FCSLEN, is_big_endian).unwrap_or(0) as u8;
        let checksum = if length < 8 { length } else { length / 8 };
        Some(Self::new(Link(block.linktype.0 as u16), ticks_per_second, offset_seconds, checksum.into()))
    }

    pub(super) fn note_statistics(&mut self, block: &InterfaceStatisticsBlock<'_>, is_big_endian: bool) {
        for (dropped, code) in self.dropped_so_far.iter_mut().zip([ISB_IFDROP, ISB_OSDROP]) {
            *dropped = number(&block.options, code, is_big_endian).unwrap_or(0).max(*dropped);
        }
    }

    /// Its packets and its statistics may tell of the same drops.
    pub(super) fn dropped(&self) -> u128 {
        self.dropped_so_far.into_iter().map(u128::from).sum::<u128>().max(self.dropped_between.into())
    }
}

/// The bytes of the packet's checksum, if it overrules its interface; and the drops just before it.
pub(super) fn packet_options(block: &EnhancedPacketBlock<'_>, is_big_endian: bool) -> (Option<u32>, u64) {
    let option = |code| number(&block.options, code, is_big_endian).unwrap_or(0);
    (Some(option(EPB_FLAGS) as u32 >> 5 & 0x0f).filter(|&bytes| bytes > 0), option(EPB_DROPCOUNT))
}
