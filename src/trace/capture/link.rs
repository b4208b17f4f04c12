//! The link types of captures: where a frame's own headers begin, and how long it was on the wire.

use std::fmt;

use super::protocol::{Found, Header, NoAddress, after_type, bytes, find_ip, ip, other, skip, word};

/// Each line has a number and its name in tcpdump.org's list of link-layer header types.
const NAMES: &str = include_str!("link_types.txt");
const ETHERNET_HEADER: u32 = 14;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Link(pub(super) u16);

impl fmt::Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (link type {})", self.name(), self.0)
    }
}

pub(super) struct Frame<'a> {
    pub(super) ip: Found<'a>,
    /// On the wire: without what the capture put before it.
    pub(super) length: u32,
    /// In a capture of all of a host's interfaces, where and in which direction it was seen.
    pub(super) point: Option<u64>,
}

impl Link {
    pub(super) fn name(self) -> &'static str {
        let number = self.0.to_string();
        let entry = NAMES.lines().filter_map(|line| line.split_once(' ')).find(|entry| entry.0 == number);
        entry.map_or("an unregistered link", |entry| entry.1)
    }

    /// `is_big_endian` is the file's byte order, which some of the capture's own headers share.
    pub(super) fn frame(self, data: &[u8], length: u32, is_big_endian: bool) -> Frame<'_> {
        let mut frame = Frame { ip: Err(NoAddress::Cut), length, point: None };
        frame.ip = self.unwrap(data, is_big_endian, &mut frame);
        frame
    }

    fn unwrap<'a>(self, data: &'a [u8], is_big_endian: bool, frame: &mut Frame<'_>) -> Found<'a> {
        let little = |offset| bytes(data, offset).map(|word| usize::from(u16::from_le_bytes(word)));
        let mut after = |added: usize| {
            frame.length = frame.length.saturating_sub(added as u32);
            skip(data, added)
        };
        match self.0 {
            1 => find_ip((Header::Ethernet, data)),
            // Raw IP has had a number of its own on each system.
            12 | 14 | 101 | 228 | 229 => ip(data),
            // Loopback, after an address family in any byte order; and OpenBSD's IPsec.
            0 | 108 => ip(after(4)?),
            109 => ip(after(12)?),
            9 | 50 | 104 | 112 => serial(data),
            204 | 205 => serial(after(1)?),
            51 => find_ip((Header::Typed(0x8864), data)),
            107 => frame_relay(data),
            219 => find_ip((Header::Mpls, data)),
            11 | 100 | 106 => find_ip((Header::Llc, data)),
            10 => find_ip((Header::Llc, skip(data, 13)?)),
            105 => wireless(data, false),
            // Some captures have AVS's header under Prism's number.
            119 if word(data, 0)? != 0x8021 => wireless(after(144)?, false),
            119 | 163 => wireless(after(u32::from_be_bytes(bytes(data, 4)?) as usize)?, false),
            127 => wireless(after(little(2)?)?, radiotap_pads(data)?),
            // PPI names the link within.
            192 => match (Self(little(4)? as u16), after(little(2)?)?) {
                (Self(192), _) => Err(NoAddress::UnknownLink),
                (inner, rest) => inner.unwrap(rest, is_big_endian, frame),
            },
            117 => ip(after(usize::from(bytes::<1>(data, 0)?[0]).next_multiple_of(4))?),
            113 => {
                let [direction, device, _, address @ ..] =
                    [0, 2, 4, 6, 8, 10].map(|at| word(data, at).map(u64::from));
                let address = address.into_iter().try_fold(0, |sum, part| Ok(sum << 16 | part?))?;
                cooked(word(data, 14)?, device? as u16, after(16)?, direction? << 48 | address, frame)
            }
            276 => {
                let point =
                    u64::from(u32::from_be_bytes(bytes(data, 4)?)) << 8 | u64::from(bytes::<1>(data, 10)?[0]);
                cooked(word(data, 0)?, word(data, 8)?, after(20)?, point, frame)
            }
            239 => netfilter(data, is_big_endian).inspect(|ip| frame.length = ip.length()),
            197 => endace(data, frame),
            _ => Err(NoAddress::UnknownLink),
        }
    }
}

/// PPP or Cisco's HDLC, which captures give each other's numbers.
fn serial(data: &[u8]) -> Found<'_> {
    match bytes(data, 0)? {
        [0x0f | 0x8f, 0] => find_ip(after_type(data, 4)?),
        _ => find_ip((Header::Ppp, data)),
    }
}

/// By RFC 2427, or in Cisco's form.
fn frame_relay(data: &[u8]) -> Found<'_> {
    match bytes(data, 2)? {
        [0x03, 0xcc | 0x8e] => ip(skip(data, 4)?),
        [0x03, 0] => find_ip(after_type(data, 10)?),
        _ => find_ip(after_type(data, 4)?),
    }
}

/// Linux's cooked header stands in the place of the device's own.
fn cooked<'a>(protocol: u16, device: u16, rest: &'a [u8], point: u64, frame: &mut Frame<'_>) -> Found<'a> {
    const ETHERNET: u16 = 1;
    const LOOPBACK: u16 = 772;
    frame.length += if matches!(device, ETHERNET | LOOPBACK) { ETHERNET_HEADER } else { 0 };
    frame.point = Some(point);
    find_ip((Header::Typed(protocol), rest))
}

/// The packet is one of a list of attributes, each after its length and type.
fn netfilter(data: &[u8], is_big_endian: bool) -> Found<'_> {
    const PAYLOAD: u16 = 9;
    let mut rest = skip(data, 4)?;
    loop {
        let field =
            |offset| word(rest, offset).map(|word| if is_big_endian { word } else { word.swap_bytes() });
        if field(2)? & 0x3fff == PAYLOAD {
            return ip(skip(rest, 4)?);
        }
        rest = skip(rest, usize::from(field(0)?).max(4).next_multiple_of(4))?;
    }
}

/// An ERF record of an Endace card; a high bit says that another extension header follows.
fn endace<'a>(data: &'a [u8], frame: &mut Frame<'_>) -> Found<'a> {
    frame.length = word(data, 14)?.into();
    let ([kind], mut rest) = (bytes(data, 8)?, skip(data, 16)?);
    let mut is_extended = kind & 0x80 != 0;
    while is_extended {
        (is_extended, rest) = (bytes::<1>(rest, 0)?[0] & 0x80 != 0, skip(rest, 8)?);
    }
    match kind & 0x7f {
        1 | 10 | 15 | 17 => serial(rest),
        2 | 11 | 16 | 20 => find_ip((Header::Ethernet, skip(rest, 2)?)),
        22 | 23 => ip(rest),
        _ => Err(other("of another ERF type")),
    }
}

/// Whether radiotap's flags say that the 802.11 header is padded to four bytes.
fn radiotap_pads(data: &[u8]) -> Result<bool, NoAddress> {
    let present = |offset| bytes(data, offset).map(u32::from_le_bytes);
    let mut offset = 8;
    while present(offset - 4)? >> 31 == 1 {
        offset += 4;
    }
    let (has_timer, has_flags) = (present(4)? & 1 != 0, present(4)? & 2 != 0);
    let flags_at = if has_timer { offset.next_multiple_of(8) + 8 } else { offset };
    Ok(has_flags && bytes::<1>(data, flags_at)?[0] & 0x20 != 0)
}

/// An 802.11 frame.
fn wireless(data: &[u8], is_padded: bool) -> Found<'_> {
    let [kind, flags] = bytes(data, 0)?;
    if kind & 0x4c != 0x08 {
        return Err(other("802.11 without data"));
    }
    if flags & 0x40 != 0 {
        return Err(NoAddress::Encrypted);
    }
    let addresses_end: usize = if flags & 0x03 == 0x03 { 30 } else { 24 };
    let has_qos = kind & 0x80 != 0;
    let is_aggregate = has_qos && bytes::<1>(data, addresses_end)?[0] & 0x80 != 0;
    let length = addresses_end + if has_qos { 2 + 4 * usize::from(flags >> 7) } else { 0 };
    let length = if is_padded { length.next_multiple_of(4) } else { length };
    // An aggregate goes by its first part.
    find_ip((Header::Llc, skip(data, length + if is_aggregate { 14 } else { 0 })?))
}
