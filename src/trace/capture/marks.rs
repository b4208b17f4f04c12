//! The fields by which a switch gives a frame its class.

use super::protocol::{Header, Ip, VLAN_TAGS, after_type, llc, tagged, word};

/// The top six bits of IPv4's second byte, or of the traffic class that follows IPv6's version.
pub(super) fn dscp(ip: Ip<'_>) -> u8 {
    match ip {
        Ip::V4(packet) => packet[1] >> 2,
        Ip::V6(packet) => (packet[0] & 0x0f) << 2 | packet[1] >> 6,
    }
}

/// The top three bits of a tag's control word.
pub(super) fn priority_in(control: u16) -> u8 {
    (control >> 13) as u8
}

/// That of the frame's outer tag. A switch does not see the tags of a frame that this one carries.
pub(super) fn vlan_priority(start: (Header, &[u8])) -> Option<u8> {
    let (mut header, mut data) =
        if start.0 == Header::Ethernet { after_type(start.1, 14).ok()? } else { start };
    loop {
        (header, data) = match header {
            Header::Typed(kind) if VLAN_TAGS.contains(&kind) => return word(data, 0).ok().map(priority_in),
            Header::Typed(0..=1_500 | 0x8870) | Header::Llc => llc(data).ok()?,
            Header::Typed(kind) => tagged(kind, data).ok()?,
            Header::Ethernet | Header::Ppp | Header::Mpls => return None,
        };
    }
}
