//! Turns a captured packet into the frames that Ethernet carries for it.

use crate::metrics::EthernetAdded;
use crate::scenario::Marking;

pub(super) const HEADER: u32 = 14;
pub(super) const CHECKSUM: u32 = 4;
pub(super) const SHORTEST_FRAME: u32 = 64;
pub(super) const STANDARD_MTU: u32 = 1_500;

/// How a captured packet differs from its frames, and how it is marked. A capture has few kinds, and each
/// record names one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Envelope {
    /// What one frame with its checksum, and without padding, has over the captured length.
    pub(super) extra: i64,
    pub(super) lacks_checksum: bool,
    pub(super) lacks_header: bool,
    /// Absent if no MTU would cut the packet.
    pub(super) segments: Option<Segments>,
    /// Both are kept, so that one recording serves scenarios with any `class_by`.
    pub(super) dscp: Option<u8>,
    pub(super) vlan_priority: Option<u8>,
}

/// The parts of an IP packet's frame, in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Segments {
    /// Ethernet's header and any tags, which do not count against the MTU.
    pub(super) before_ip: u32,
    /// Those from IP's on, which each frame repeats. They are shorter than any MTU.
    pub(super) headers: u32,
    pub(super) trailer: u32,
    /// The MTU that follows from the handshake of its TCP connection.
    pub(super) agreed_mtu: Option<u32>,
}

/// The longest IP packet that one frame holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mtu {
    Given(u32),
    /// For packets whose connection has no handshake in the capture.
    Assumed(u32),
}

/// The frames of one packet, which are alike but for the last.
#[derive(Clone, Copy, Debug)]
pub(super) struct Frames {
    count: u64,
    full: u64,
    last: u64,
}

impl Frames {
    #[inline]
    pub(super) fn one(size: u64) -> Self {
        Self { count: 1, full: size, last: size }
    }

    #[inline]
    pub(super) fn sizes(self) -> impl Iterator<Item = u64> {
        (0..self.count).map(move |index| if index + 1 < self.count { self.full } else { self.last })
    }
}

impl Envelope {
    pub(super) fn mark(&self, by: Marking) -> Option<u8> {
        match by {
            Marking::Dscp => self.dscp,
            Marking::VlanPriority => self.vlan_priority,
        }
    }

    /// The frames of a packet whose captured length is `size`. What they add to it is counted in `added`.
    pub(super) fn frames(&self, size: u64, mtu: Mtu, added: &mut EthernetAdded) -> Frames {
        let whole = size.saturating_add_signed(self.extra);
        let cut = self.segments.and_then(|segments| segments.cut(whole, mtu, added));
        let frames = cut.unwrap_or(Frames::one(whole));
        added.checksums += u64::from(self.lacks_checksum);
        added.headers += u64::from(self.lacks_header);
        added.padded += u64::from(frames.last < SHORTEST_FRAME.into());
        Frames { last: frames.last.max(SHORTEST_FRAME.into()), ..frames }
    }
}

impl Segments {
    /// `None` if a frame of `whole` bytes may be sent as it is.
    fn cut(self, whole: u64, mtu: Mtu, added: &mut EthernetAdded) -> Option<Frames> {
        let around_ip = u64::from(self.before_ip + CHECKSUM);
        let (ip_bytes, headers) = (whole - around_ip - u64::from(self.trailer), u64::from(self.headers));
        let (limit, is_assumed) = match (mtu, self.agreed_mtu) {
            (Mtu::Given(limit), _) | (Mtu::Assumed(_), Some(limit)) => (u64::from(limit), false),
            (Mtu::Assumed(limit), None) => (limit.into(), true),
        };
        if ip_bytes <= limit {
            added.jumbo += u64::from(is_assumed && ip_bytes > STANDARD_MTU.into());
            return None;
        }
        let (payload, room) = (ip_bytes - headers, limit - headers);
        let count = payload.div_ceil(room);
        added.cut += 1;
        added.frames += count;
        if is_assumed {
            added.assumed_mtu = Some(limit);
        }
        let last = around_ip + headers + payload - (count - 1) * room;
        Some(Frames { count, full: around_ip + limit, last })
    }
}
