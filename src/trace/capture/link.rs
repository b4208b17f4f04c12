//! The link types of captures: where a frame's own headers begin, and how long it was on the wire.

use std::fmt;

use super::marks;
use super::protocol::{
    Found, Header, IP, NoAddress, after_type, bytes, find_ip, other, past_link, skip, word,
};
use crate::trace::ethernet::{CHECKSUM, HEADER, SHORTEST_FRAME};

/// Each line has a number and its name in tcpdump.org's list of link-layer header types.
const NAMES: &str = include_str!("link_types.txt");

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Link(pub(super) u16);

impl fmt::Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (link type {})", self.name(), self.0)
    }
}

pub(super) struct Frame<'a> {
    pub(super) ip: Found<'a>,
    /// On its own link: without what the capture put before it.
    pub(super) length: u32,
    /// On Ethernet, without checksum or padding.
    pub(super) on_ethernet: u32,
    /// The parts of that before and after the IP packet.
    pub(super) before_ip: u32,
    pub(super) trailer: u32,
    /// Whether the capture has Ethernet's own.
    pub(super) has_header: bool,
    pub(super) has_checksum: bool,
    /// In a capture of all of a host's interfaces, where and in which direction it was seen.
    pub(super) point: Option<u64>,
    /// The packets that the capture dropped just before it.
    pub(super) dropped: u16,
    pub(super) vlan_priority: Option<u8>,
}

impl Frame<'_> {
    pub(super) fn ip_bytes(&self) -> u32 {
        self.on_ethernet.saturating_sub(self.before_ip + self.trailer)
    }
}

/// What the capture's own headers say of a frame.
struct Wrapping {
    length: u32,
    /// The bytes that follow the captured ones; negative if the capture padded those.
    missing: i64,
    /// The bytes of the link's checksum among all these.
    checksum: u32,
    point: Option<u64>,
    dropped: u16,
    /// That of a tag which the capture keeps apart from the frame.
    priority: Option<u8>,
}

/// The kind of header that a link's own leads to, and the bytes from there on.
type Contents<'a> = Result<(Header, &'a [u8]), NoAddress>;

impl Link {
    pub(super) fn name(self) -> &'static str {
        let number = self.0.to_string();
        let entry = NAMES.lines().filter_map(|line| line.split_once(' ')).find(|entry| entry.0 == number);
        entry.map_or("an unregistered link", |entry| entry.1)
    }

    /// `checksum` is the bytes of one that the file says `length` to include. `is_big_endian` is the file's
    /// byte order, which some of the capture's own headers share.
    pub(super) fn frame(self, data: &[u8], length: u32, checksum: u32, is_big_endian: bool) -> Frame<'_> {
        let missing = i64::from(length) - data.len() as i64;
        let mut wrapping = Wrapping { length, missing, checksum, point: None, dropped: 0, priority: None };
        let contents = self.unwrap(data, is_big_endian, &mut wrapping).map(past_link);
        let Wrapping { length, missing, mut checksum, point, dropped, priority } = wrapping;
        let ip = contents.and_then(find_ip);
        let is_ethernet = matches!(contents, Ok((Header::Ethernet, _)));
        // A header that is not understood stays, in the place of Ethernet's.
        let has_header = is_ethernet || contents.is_err();
        let rest = contents.map_or(&[][..], |(_, rest)| rest);
        let added = if has_header { 0 } else { HEADER };
        let all = contents.map_or(length, |_| {
            (rest.len() as i64 + missing + i64::from(added)).clamp(0, u32::MAX.into()) as u32
        });
        let before_ip = ip.map_or(HEADER, |ip| added + (rest.len() - ip.captured().len()) as u32);
        // Past 65,535 bytes, IP's length cannot be the packet's.
        let after_ip = (ip.ok().and_then(|ip| ip.stated_length()))
            .filter(|_| all.saturating_sub(before_ip) <= u32::from(u16::MAX) + 40)
            .map_or(0, |length| all.saturating_sub(before_ip + length));
        if checksum == 0 {
            checksum = match is_ethernet {
                true if after_ip >= CHECKSUM && missing == 0 && ends_in_checksum(rest) => CHECKSUM,
                false if after_ip <= CHECKSUM => after_ip,
                _ => 0,
            };
        }
        Frame {
            ip,
            length,
            on_ethernet: all.saturating_sub(checksum),
            before_ip,
            trailer: after_ip.saturating_sub(checksum),
            has_header,
            has_checksum: has_header && checksum > 0,
            point,
            dropped,
            vlan_priority: priority.or_else(|| marks::vlan_priority(contents.ok()?)),
        }
    }

    fn unwrap<'a>(self, data: &'a [u8], is_big_endian: bool, frame: &mut Wrapping) -> Contents<'a> {
        let little = |offset| bytes(data, offset).map(|word| usize::from(u16::from_le_bytes(word)));
        let mut after = |added: usize| {
            frame.length = frame.length.saturating_sub(added as u32);
            skip(data, added)
        };
        match self.0 {
            1 => Ok((Header::Ethernet, data)),
            // Raw IP has had a number of its own on each system.
            12 | 14 | 101 | 228 | 229 => Ok((IP, data)),
            // Loopback, after an address family in any byte order; and OpenBSD's IPsec.
            0 | 108 => Ok((IP, after(4)?)),
            109 => Ok((IP, after(12)?)),
            9 | 50 | 104 | 112 => serial(data),
            204 | 205 => serial(after(1)?),
            51 => Ok((Header::Typed(0x8864), data)),
            107 => frame_relay(data),
            219 => Ok((Header::Mpls, data)),
            11 | 100 | 106 => Ok((Header::Llc, data)),
            10 => Ok((Header::Llc, skip(data, 13)?)),
            105 => wireless(data, false),
            // Some captures have AVS's header under Prism's number.
            119 if word(data, 0)? != 0x8021 => wireless(after(144)?, false),
            119 | 163 => wireless(after(u32::from_be_bytes(bytes(data, 4)?) as usize)?, false),
            127 => {
                const HAS_CHECKSUM: u8 = 0x10;
                const IS_PADDED: u8 = 0x20;
                let (rest, flags) = (after(little(2)?)?, radiotap_flags(data)?);
                if flags & HAS_CHECKSUM != 0 {
                    frame.checksum = CHECKSUM;
                }
                wireless(rest, flags & IS_PADDED != 0)
            }
            // PPI names the link within.
            192 => match (Self(little(4)? as u16), after(little(2)?)?) {
                (Self(192), _) => Err(NoAddress::UnknownLink),
                (inner, rest) => inner.unwrap(rest, is_big_endian, frame),
            },
            117 => Ok((IP, after(usize::from(bytes::<1>(data, 0)?[0]).next_multiple_of(4))?)),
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
            239 => netfilter(data, is_big_endian, frame),
            197 => endace(data, frame),
            _ => Err(NoAddress::UnknownLink),
        }
    }
}

impl Wrapping {
    /// The frame begins with `rest`, and has a `length` that the file's own does not tell.
    fn measure(&mut self, rest: &[u8], length: u32) {
        (self.length, self.missing) = (length, i64::from(length) - rest.len() as i64);
    }
}

/// Many captures hold checksums without saying so. In a frame that is too short, one would change nothing.
fn ends_in_checksum(frame: &[u8]) -> bool {
    frame.len() >= SHORTEST_FRAME as usize
        && frame.split_last_chunk().is_some_and(|(covered, &last)| {
            let mut checksum = flate2::Crc::new();
            checksum.update(covered);
            checksum.sum() == u32::from_le_bytes(last)
        })
}

/// PPP or Cisco's HDLC, which captures give each other's numbers.
fn serial(data: &[u8]) -> Contents<'_> {
    match bytes(data, 0)? {
        [0x0f | 0x8f, 0] => after_type(data, 4),
        _ => Ok((Header::Ppp, data)),
    }
}

/// By RFC 2427, or in Cisco's form.
fn frame_relay(data: &[u8]) -> Contents<'_> {
    match bytes(data, 2)? {
        [0x03, 0xcc | 0x8e] => Ok((IP, skip(data, 4)?)),
        [0x03, 0] => after_type(data, 10),
        _ => after_type(data, 4),
    }
}

/// Linux's cooked header stands in the place of the device's own.
fn cooked<'a>(protocol: u16, device: u16, rest: &'a [u8], point: u64, frame: &mut Wrapping) -> Contents<'a> {
    const ETHERNET: u16 = 1;
    const LOOPBACK: u16 = 772;
    frame.length += if matches!(device, ETHERNET | LOOPBACK) { HEADER } else { 0 };
    frame.point = Some(point);
    Ok((Header::Typed(protocol), rest))
}

/// The packet is one of a list of attributes, and a bridge's VLAN tag is another.
fn netfilter<'a>(data: &'a [u8], is_big_endian: bool, frame: &mut Wrapping) -> Contents<'a> {
    const PAYLOAD: u16 = 9;
    const VLAN: u16 = 20;
    const VLAN_CONTROL: u16 = 2;
    let all = skip(data, 4)?;
    let control = attribute(all, VLAN, is_big_endian).and_then(|(length, tag)| {
        word(attribute(tag.get(..length.into()).unwrap_or(tag), VLAN_CONTROL, is_big_endian)?.1, 0)
    });
    frame.priority = control.ok().map(marks::priority_in);
    let (length, packet) = attribute(all, PAYLOAD, is_big_endian)?;
    frame.measure(packet, find_ip((IP, packet))?.stated_length().unwrap_or(length.into()));
    Ok((IP, packet))
}

/// The length of a value in netfilter's log, and the bytes from its start on. Each follows its length and type.
fn attribute(mut rest: &[u8], kind: u16, is_big_endian: bool) -> Result<(u16, &[u8]), NoAddress> {
    loop {
        let field =
            |offset| word(rest, offset).map(|word| if is_big_endian { word } else { word.swap_bytes() });
        if field(2)? & 0x3fff == kind {
            return Ok((field(0)?.saturating_sub(4), skip(rest, 4)?));
        }
        rest = skip(rest, usize::from(field(0)?).max(4).next_multiple_of(4))?;
    }
}

/// An ERF record of an Endace card; a high bit says that another extension header follows.
fn endace<'a>(data: &'a [u8], frame: &mut Wrapping) -> Contents<'a> {
    frame.length = word(data, 14)?.into();
    let ([kind], mut rest) = (bytes(data, 8)?, skip(data, 16)?);
    let mut is_extended = kind & 0x80 != 0;
    while is_extended {
        (is_extended, rest) = (bytes::<1>(rest, 0)?[0] & 0x80 != 0, skip(rest, 8)?);
    }
    let (kind, is_ethernet) = (kind & 0x7f, matches!(kind & 0x7f, 2 | 11 | 16 | 20));
    if is_ethernet {
        (rest, frame.checksum) = (skip(rest, 2)?, CHECKSUM);
    }
    frame.measure(rest, frame.length);
    // Later types have a colour in the place of the count of drops.
    frame.dropped = if matches!(kind, 1 | 2) { word(data, 12)? } else { 0 };
    match kind {
        _ if is_ethernet => Ok((Header::Ethernet, rest)),
        1 | 10 | 15 | 17 => serial(rest),
        22 | 23 => Ok((IP, rest)),
        _ => Err(other("of another ERF type")),
    }
}

/// They follow the timer, if there is one.
fn radiotap_flags(data: &[u8]) -> Result<u8, NoAddress> {
    let present = |offset| bytes(data, offset).map(u32::from_le_bytes);
    let mut offset = 8;
    while present(offset - 4)? >> 31 == 1 {
        offset += 4;
    }
    let (has_timer, has_flags) = (present(4)? & 1 != 0, present(4)? & 2 != 0);
    let flags_at = if has_timer { offset.next_multiple_of(8) + 8 } else { offset };
    Ok(if has_flags { bytes::<1>(data, flags_at)?[0] } else { 0 })
}

/// An 802.11 frame.
fn wireless(data: &[u8], is_padded: bool) -> Contents<'_> {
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
    Ok((Header::Llc, skip(data, length + if is_aggregate { 14 } else { 0 })?))
}
