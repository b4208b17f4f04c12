//! What a line of ns-2 or ns-3 says of its packet.

use std::hash::{BuildHasher, Hash, Hasher};

use memchr::memmem;
use rustc_hash::FxBuildHasher;

use crate::trace::ethernet::{CHECKSUM, HEADER, SHORTEST_FRAME};
use crate::trace::text::fields::Fields;
use crate::trace::text::number;

/// The fields of an ns-2 line, with TCP's or SCTP's further ones.
pub(super) const MOST_FIELDS: usize = 16;
const NO_ADDRESS: &[u8] = b"N/A";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Dialect {
    /// Event, time, from, to, type, size, flags, flow, source, destination, sequence number and identifier.
    Ns2,
    /// Event, time, perhaps the path of a device, and the packet's headers in words.
    Ns3,
}

pub(super) struct Logged {
    /// The node whose queue it is in.
    pub(super) node: u64,
    /// A hash of what stays the same from link to link, unless it is never forwarded.
    pub(super) packet: Option<u64>,
    /// Its source and its destination.
    pub(super) ends: [Vec<u8>; 2],
    pub(super) bytes: u64,
}

/// These log a packet at each layer, or name each field with a flag.
pub(super) fn is_wireless_or_nam(line: &[u8], fields: &Fields) -> bool {
    let names_a_layer = matches!(fields.get(line, 3), b"AGT" | b"RTR" | b"MAC" | b"IFQ");
    fields.get(line, 1) == b"-t" || (names_a_layer && fields.get(line, 2).starts_with(b"_"))
}

impl Dialect {
    pub(super) fn of(line: &[u8], fields: &Fields) -> Option<Self> {
        let third = fields.get(line, 2);
        match third.starts_with(b"/NodeList/") || third.starts_with(b"ns3::") {
            true => Some(Self::Ns3),
            false => ns2(line, fields).map(|_| Self::Ns2),
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Ns2 => "ns-2",
            Self::Ns3 => "ns-3",
        }
    }

    pub(super) fn resembles(self, line: &[u8], fields: &Fields) -> bool {
        match self {
            Self::Ns2 => ns2(line, fields).is_some(),
            Self::Ns3 => after(line, "ns3::").is_some(),
        }
    }

    pub(super) fn read(self, line: &[u8], fields: &Fields) -> Option<Logged> {
        match self {
            Self::Ns2 => ns2(line, fields),
            Self::Ns3 => ns3(line),
        }
    }
}

fn ns2(line: &[u8], fields: &Fields) -> Option<Logged> {
    let field = |place| fields.get(line, place);
    let [node, _, bytes] = [2, 3, 5].map(|place| number::digits(field(place)));
    // Its flags are letters, with a dash for each that is not set.
    if fields.filled(line) < 12 || number::picoseconds(field(4), 0).is_some() || !field(6).contains(&b'-') {
        return None;
    }
    // An address is a node and a port. Nodes get names, since their numbers are not those of a switch's ports.
    let host = |address: &[u8], link_end: &[u8]| {
        let node = &address[..address.iter().rposition(|byte| b".,".contains(byte)).unwrap_or(address.len())];
        [&b"n"[..], if node.starts_with(b"-") { link_end } else { node }].concat()
    };
    let mut packet = FxBuildHasher.build_hasher();
    (7..fields.len()).for_each(|place| field(place).hash(&mut packet));
    let ends = [host(field(8), field(2)), host(field(9), field(3))];
    Some(Logged { node: node?, packet: Some(packet.finish()), ends, bytes: bytes? })
}

fn after<'a>(text: &'a [u8], words: &str) -> Option<&'a [u8]> {
    memmem::find(text, words.as_bytes()).map(|at| &text[at + words.len()..])
}

fn before<'a>(text: &'a [u8], words: &str) -> Option<&'a [u8]> {
    memmem::find(text, words.as_bytes()).map(|at| &text[..at])
}

/// `None` if the line ends with it, since it may then be cut short.
fn number_after(text: &[u8], words: &str) -> Option<u64> {
    let rest = after(text, words)?;
    number::digits(&rest[..rest.iter().position(|byte| !byte.is_ascii_digit())?])
}

/// No line gives the size, so it is summed from the link's headers and IP's length.
fn ns3(line: &[u8]) -> Option<Logged> {
    let node = number_after(line, "/NodeList/").unwrap_or(0);
    let outermost_ip = after(line, "ns3::Ipv").filter(|rest| rest.get(1..7) == Some(b"Header"));
    let link = &line[..line.len() - outermost_ip.map_or(0, <[u8]>::len)];
    let has = |header: &str| after(link, header).is_some();
    let (packet, ends, bytes) = match outermost_ip {
        Some(ip) => {
            let bytes = match ip[0] {
                b'4' => number_after(ip, "length: ")?,
                _ => number_after(ip, "Payload Length ")?.checked_add(40)?,
            };
            let (header, rest) = (before(ip, " > ")?, after(ip, " > ")?);
            let source = header.rsplit(|byte| b" )".contains(byte)).next()?;
            let destination = before(rest, ")")?;
            let transport = after(rest, ")").and_then(|rest| before(rest, ")"));
            let identifiers = [" id ", "(bytes) "].map(|words| number_after(header, words));
            let packet = FxBuildHasher.hash_one((source, destination, identifiers, transport));
            (Some(packet), [source, destination], bytes)
        }
        None if has("ns3::ArpHeader") => (None, [NO_ADDRESS; 2], 28),
        None => (None, [NO_ADDRESS; 2], number_after(line, ") Payload (size=").filter(|_| is_bare(line))?),
    };
    let bytes = bytes.saturating_add(if has("ns3::LlcSnapHeader") { 8 } else { 0 });
    let bytes = match has("ns3::EthernetHeader") {
        true => bytes.saturating_add((HEADER + CHECKSUM).into()).max(SHORTEST_FRAME.into()),
        false => bytes.saturating_add(if has("ns3::PppHeader") { 2 } else { 0 }),
    };
    Some(Logged { node, packet, ends: ends.map(<[u8]>::to_vec), bytes })
}

/// Whether a packet has one piece of payload, and no header but its link's.
fn is_bare(line: &[u8]) -> bool {
    let count = |words: &str| memmem::find_iter(line, words).count();
    let of_link = ["ns3::PppHeader", "ns3::EthernetHeader", "ns3::LlcSnapHeader"];
    count("Header") == of_link.into_iter().map(count).sum::<usize>() && count("Payload") == 1
}
