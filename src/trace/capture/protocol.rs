//! Follows a frame's headers, tags and labels to its outermost IP header.

use std::fmt;
use std::net::IpAddr;

/// Why a frame has no IP addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum NoAddress {
    UnknownLink,
    /// The captured bytes end before them.
    Cut,
    Encrypted,
    Other(Protocol),
}

/// What a frame carries in the place of IP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Protocol {
    EtherType(u16),
    Named(&'static str),
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Named(name) => f.write_str(name),
            Self::EtherType(0x0806) => f.write_str("ARP"),
            Self::EtherType(0x88cc) => f.write_str("LLDP"),
            Self::EtherType(other) => write!(f, "of EtherType {other:#06x}"),
        }
    }
}

pub(super) fn other(name: &'static str) -> NoAddress {
    NoAddress::Other(Protocol::Named(name))
}

/// An IP packet, captured at least up to its addresses.
#[derive(Clone, Copy)]
pub(super) enum Ip<'a> {
    V4(&'a [u8]),
    V6(&'a [u8]),
}

impl<'a> Ip<'a> {
    /// The source and the destination.
    pub(super) fn addresses(self) -> [IpAddr; 2] {
        fn at<const N: usize>(packet: &[u8], offset: usize) -> [u8; N] {
            *packet[offset..].first_chunk().expect("the length was checked")
        }
        match self {
            Self::V4(packet) => [12, 16].map(|offset| at::<4>(packet, offset).into()),
            Self::V6(packet) => [8, 24].map(|offset| at::<16>(packet, offset).into()),
        }
    }

    /// As its header gives it.
    fn length(self) -> u32 {
        match self {
            Self::V4(packet) => u16::from_be_bytes([packet[2], packet[3]]).into(),
            Self::V6(packet) => 40 + u32::from(u16::from_be_bytes([packet[4], packet[5]])),
        }
    }

    /// A network card leaves 0 there in a packet that it is yet to cut, or that is too long for the field.
    pub(super) fn stated_length(self) -> Option<u32> {
        let blank = if matches!(self, Self::V4(_)) { 0 } else { 40 };
        Some(self.length()).filter(|&length| length != blank)
    }

    pub(super) fn captured(self) -> &'a [u8] {
        let (Self::V4(packet) | Self::V6(packet)) = self;
        packet
    }

    /// Lengths, identifier, addresses and the start of the payload; no hop count, mark or checksum.
    pub(super) fn unchanged_by_forwarding(self) -> [&'a [u8]; 3] {
        let (fields, rest, payload, packet) = match self {
            Self::V4(packet) => (2..8, 12, 20, packet),
            Self::V6(packet) => (4..7, 8, 40, packet),
        };
        // TCP's ports, sequence numbers, flags and window; or UDP's ports, length and first data.
        let start = &packet[..packet
            .len()
            .min(payload + 16)
            .min(self.stated_length().map_or(usize::MAX, |length| payload.max(length as usize)))];
        [
            &packet[fields],
            &start[rest..start.len().min(payload + 6)],
            start.get(payload + 8..).unwrap_or_default(),
        ]
    }
}

pub(super) type Found<'a> = Result<Ip<'a>, NoAddress>;

pub(super) fn skip(data: &[u8], bytes: usize) -> Result<&[u8], NoAddress> {
    data.get(bytes..).ok_or(NoAddress::Cut)
}

pub(super) fn bytes<const N: usize>(data: &[u8], offset: usize) -> Result<[u8; N], NoAddress> {
    skip(data, offset)?.first_chunk().copied().ok_or(NoAddress::Cut)
}

pub(super) fn word(data: &[u8], offset: usize) -> Result<u16, NoAddress> {
    bytes(data, offset).map(u16::from_be_bytes)
}

fn ip(data: &[u8]) -> Found<'_> {
    match (bytes::<1>(data, 0)?[0] >> 4, data.len()) {
        (4, 20..) => Ok(Ip::V4(data)),
        (6, 40..) => Ok(Ip::V6(data)),
        (4 | 6, _) => Err(NoAddress::Cut),
        _ => Err(other("of no known IP version")),
    }
}

/// The kind of header that comes next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Header {
    Ethernet,
    /// What this EtherType names; up to 1500 it is a length, and LLC follows.
    Typed(u16),
    Llc,
    Ppp,
    Mpls,
}

/// The bytes after a header of `length` that ends with an EtherType.
pub(super) fn after_type(data: &[u8], length: usize) -> Result<(Header, &[u8]), NoAddress> {
    Ok((Header::Typed(word(data, length - 2)?), skip(data, length)?))
}

/// Passes over the headers that stand in the place of Ethernet's on another link.
pub(super) fn past_link((header, data): (Header, &[u8])) -> (Header, &[u8]) {
    let inner = match header {
        Header::Typed(0..=1_500) | Header::Llc => llc(data).ok(),
        Header::Ppp => ppp(data).ok(),
        Header::Ethernet | Header::Typed(_) | Header::Mpls => None,
    };
    inner.unwrap_or((header, data))
}

/// Each step takes bytes off, or leads to one that does.
pub(super) fn find_ip((mut header, mut data): (Header, &[u8])) -> Found<'_> {
    loop {
        (header, data) = match header {
            Header::Ethernet => after_type(data, 14)?,
            Header::Typed(0x0800 | 0x86dd) => return ip(data),
            Header::Typed(0..=1_500 | 0x8870) => (Header::Llc, data),
            Header::Typed(ether_type) => tagged(ether_type, data)?,
            Header::Llc => llc(data)?,
            Header::Ppp => ppp(data)?,
            Header::Mpls => mpls(data)?,
        };
    }
}

pub(super) const IP: Header = Header::Typed(0x0800);

/// By the standard, and as vendors stack them.
pub(super) const VLAN_TAGS: [u16; 5] = [0x8100, 0x88a8, 0x9100, 0x9200, 0x9300];

pub(super) fn tagged(ether_type: u16, data: &[u8]) -> Result<(Header, &[u8]), NoAddress> {
    match ether_type {
        _ if VLAN_TAGS.contains(&ether_type) => after_type(data, 4),
        // VN-Tag, HSR and the redundancy tag of 802.1CB.
        0x8926 | 0x892f | 0xf1c1 => after_type(data, 6),
        // The E-tag of 802.1BR, and Cisco's metadata.
        0x893f | 0x8909 => after_type(data, 8),
        0x8847 | 0x8848 => Ok((Header::Mpls, data)),
        0x880b => Ok((Header::Ppp, data)),
        0x8864 => Ok((Header::Ppp, skip(data, 6)?)),
        // Ethernet within: bridged, FabricPath, a provider's backbone, and TRILL with its options.
        0x6558 => Ok((Header::Ethernet, data)),
        0x8903 => Ok((Header::Ethernet, skip(data, 2)?)),
        0x88e7 => Ok((Header::Ethernet, skip(data, 4)?)),
        0x22f3 => Ok((Header::Ethernet, skip(data, 6 + 4 * usize::from(word(data, 0)? >> 6 & 0x1f))?)),
        // MACsec: its flags tell whether the rest is changed, and whether a channel is named.
        0x88e5 => match bytes(data, 0)? {
            [flags] if flags & 0x0c != 0 => Err(NoAddress::Encrypted),
            [flags] => after_type(data, if flags & 0x20 == 0 { 8 } else { 16 }),
        },
        _ => Err(NoAddress::Other(Protocol::EtherType(ether_type))),
    }
}

pub(super) fn llc(data: &[u8]) -> Result<(Header, &[u8]), NoAddress> {
    match bytes(data, 0)? {
        [0x06, 0x06, 0x03] => Ok((IP, skip(data, 3)?)),
        // SNAP, by the organisation that defines its last two bytes.
        [0xaa, 0xaa, 0x03] => match bytes::<5>(data, 3)? {
            [0, 0, 0 | 0xf8, ..] => after_type(data, 8),
            [0, 0x80, 0xc2, 0, 1 | 7] => Ok((Header::Ethernet, skip(data, 10)?)),
            _ => Err(other("LLC")),
        },
        _ => Err(other("LLC")),
    }
}

/// Its address and control bytes may be left out, and its protocol cut to one byte, which is then odd.
fn ppp(data: &[u8]) -> Result<(Header, &[u8]), NoAddress> {
    let data = data.strip_prefix(&[0xff, 0x03]).unwrap_or(data);
    let (protocol, rest) = match bytes(data, 0)? {
        [short] if short % 2 == 1 => (short.into(), skip(data, 1)?),
        _ => (word(data, 0)?, skip(data, 2)?),
    };
    match protocol {
        0x0021 | 0x0057 => Ok((IP, rest)),
        0x0281 | 0x0283 => Ok((Header::Mpls, rest)),
        0x0031 => Ok((Header::Ethernet, skip(rest, 2)?)),
        0x8000.. => Err(other("PPP control")),
        _ => Err(other("of another PPP protocol")),
    }
}

/// No label says what follows the last, so its first four bits must tell, as they do in Wireshark.
fn mpls(data: &[u8]) -> Result<(Header, &[u8]), NoAddress> {
    let (is_last, rest) = (word(data, 2)? & 0x0100 != 0, skip(data, 4)?);
    if !is_last {
        return Ok((Header::Mpls, rest));
    }
    let is_ethernet =
        |offset| matches!(word(rest, offset), Ok(0x0800 | 0x86dd | 0x0806 | 0x8100 | 0x88a8 | 0x8847));
    match bytes::<1>(rest, 0)?[0] >> 4 {
        4 if rest[0] != 0x45 && is_ethernet(12) => Ok((Header::Ethernet, rest)),
        4 | 6 => Ok((IP, rest)),
        // A pseudowire's control word, unless these are an address that begins with 0.
        0 if is_ethernet(16) || !is_ethernet(12) => Ok((Header::Ethernet, skip(rest, 4)?)),
        _ if is_ethernet(12) => Ok((Header::Ethernet, rest)),
        _ => Err(other("MPLS with another payload")),
    }
}
