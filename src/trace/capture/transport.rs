//! Follows an IP packet, through any tunnel, to the data that a network card would share out among frames.

use super::protocol::{Found, Header, IP, Ip, NoAddress, bytes, find_ip, skip, word};

pub(super) const BARE_TCP_HEADER: usize = 20;
const UDP_HEADER: usize = 8;
const HOP_BY_HOP: u8 = 0;
const TCP: u8 = 6;
const UDP: u8 = 17;
const GRE: u8 = 47;

pub(super) struct Transport<'a> {
    /// The bytes of all headers, from the outermost IP header on.
    pub(super) headers: usize,
    pub(super) tcp: Option<Tcp<'a>>,
}

pub(super) struct Tcp<'a> {
    /// The innermost.
    pub(super) ip: Ip<'a>,
    /// As much of it as was captured.
    pub(super) header: &'a [u8],
    pub(super) options: usize,
}

impl<'a> Transport<'a> {
    /// A header that the capture cut off is taken to have no options.
    pub(super) fn of(mut ip: Ip<'a>) -> Self {
        let mut headers = 0;
        loop {
            let (protocol, length, rest) = after_ip(ip);
            headers += length;
            match (protocol, protocol.and_then(|protocol| tunnelled(protocol, rest).ok())) {
                (_, Some(inner)) => (headers, ip) = (headers + rest.len() - inner.captured().len(), inner),
                (Some(TCP), None) => {
                    let length =
                        rest.get(12).map_or(0, |byte| 4 * usize::from(byte >> 4)).max(BARE_TCP_HEADER);
                    let header = &rest[..length.min(rest.len())];
                    let tcp = Tcp { ip, header, options: length - BARE_TCP_HEADER };
                    return Self { headers: headers + length, tcp: Some(tcp) };
                }
                (Some(UDP), None) => return Self { headers: headers + UDP_HEADER, tcp: None },
                (_, None) => return Self { headers, tcp: None },
            }
        }
    }
}

/// The protocol that follows, unless this is a fragment; the length of IP's headers; and the bytes after them.
fn after_ip(ip: Ip<'_>) -> (Option<u8>, usize, &[u8]) {
    let from = |offset| skip(ip.captured(), offset).unwrap_or_default();
    match ip {
        Ip::V4(packet) => {
            let length = 4 * usize::from(packet[0] & 0x0f).max(5);
            let is_whole = word(packet, 6).is_ok_and(|fragment| fragment & 0x3fff == 0);
            (is_whole.then_some(packet[9]), length, from(length))
        }
        Ip::V6(packet) => {
            let (mut protocol, mut end) = (packet[6], 40);
            while let (HOP_BY_HOP | 43 | 60, Ok([next, words])) = (protocol, bytes(packet, end)) {
                (protocol, end) = (next, end + 8 + 8 * usize::from(words));
            }
            // Linux gives the length of a very large packet in an option, which no frame carries.
            let has_length_option = packet[6] == HOP_BY_HOP && ip.stated_length().is_none() && end > 40;
            (Some(protocol), end - 8 * usize::from(has_length_option), from(end))
        }
    }
}

/// The packet within IP in IP, GRE, VXLAN or Geneve.
fn tunnelled(protocol: u8, data: &[u8]) -> Found<'_> {
    find_ip(match (protocol, word(data, 2)?) {
        (4 | 41, _) => (IP, data),
        // A checksum, a key and a sequence number each take four bytes.
        (GRE, kind) => (Header::Typed(kind), skip(data, 4 + 4 * (data[0] & 0xb0).count_ones() as usize)?),
        (UDP, 4_789 | 8_472) => (Header::Ethernet, skip(data, UDP_HEADER + 8)?),
        (UDP, 6_081) => {
            let options = 4 * usize::from(bytes::<1>(data, UDP_HEADER)?[0] & 0x3f);
            (Header::Typed(word(data, UDP_HEADER + 2)?), skip(data, UDP_HEADER + 8 + options)?)
        }
        _ => return Err(NoAddress::UnknownLink),
    })
}

impl Tcp<'_> {
    /// If this is a SYN: whether it answers another, and the largest segment that its sender takes.
    pub(super) fn announcement(&self) -> Option<(bool, Option<u16>)> {
        const SYN: u8 = 0x02;
        const ACK: u8 = 0x10;
        let flags = self.header.get(13).filter(|&flags| flags & SYN != 0)?;
        let mut options = skip(self.header, BARE_TCP_HEADER).unwrap_or_default();
        let largest = loop {
            options = match *options {
                [2, 4, high, low, ..] => break Some(u16::from_be_bytes([high, low])),
                [1, ..] => &options[1..],
                [2..=255, length @ 2..=255, ..] => skip(options, length.into()).unwrap_or_default(),
                _ => break None,
            };
        };
        Some((flags & ACK != 0, largest))
    }
}
