//! Tells jumbo frames from packets that a network card cut into frames, or joined from them.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::link::Frame;
use super::protocol::{NoAddress, word};
use super::transport::{BARE_TCP_HEADER, Tcp, Transport};
use crate::scenario::limits;
use crate::trace::ethernet::{STANDARD_MTU, Segments};

/// The most that common switches take.
const LONGEST_JUMBO: u32 = 9_216;
/// Those that offloaded packets are tried against. Some clouds have 8896 or 9001.
const USUAL_MTUS: [u32; 5] = [STANDARD_MTU, 8_896, 9_000, 9_001, LONGEST_JUMBO];
/// Those of IPv4 and TCP without options.
const USUAL_HEADERS: u32 = 20 + BARE_TCP_HEADER as u32;
/// This leaves room for data under the least MTU.
const MOST_HEADERS: usize = 400;
const CONNECTIONS: usize = 1 << 16;

#[derive(Clone, Copy, Default)]
struct Handshake {
    connection: u64,
    /// The largest segment that the caller takes, and the largest that the other end does.
    largest: [Option<u16>; 2],
}

/// What the packets so far have shown.
#[derive(Default)]
pub(super) struct Offload {
    /// By a hash of the connection.
    handshakes: Vec<Handshake>,
    /// Packets that are too long for a standard frame.
    long: u64,
    /// By usual MTU: those of them whose data would fill whole frames.
    fitting: [u64; USUAL_MTUS.len()],
    exceeds_jumbo: bool,
}

impl Offload {
    /// How the frame could be cut, if it is long enough for some MTU to cut it.
    pub(super) fn segments(&mut self, frame: &Frame<'_>) -> Option<Segments> {
        let transport = match frame.ip {
            Ok(ip) => Transport::of(ip),
            Err(NoAddress::Cut) => Transport { headers: USUAL_HEADERS as usize, tcp: None },
            Err(_) => return None,
        };
        transport.tcp.as_ref().inspect(|tcp| self.note_handshake(tcp));
        let (ip_bytes, headers) = (frame.ip_bytes(), transport.headers.min(MOST_HEADERS) as u32);
        if !(limits::LEAST_MTU + 1..=limits::PACKET_BYTES).contains(&ip_bytes.into()) {
            return None;
        }
        let mut agreed_mtu = None;
        if ip_bytes > STANDARD_MTU {
            // A segment's size counts TCP's options as data.
            agreed_mtu = transport
                .tcp
                .and_then(|tcp| Some(u32::from(self.agreed_segment(&tcp)?) + headers - tcp.options as u32))
                .filter(|&mtu| (limits::LEAST_MTU..=LONGEST_JUMBO.into()).contains(&mtu.into()));
            self.weigh(ip_bytes, headers, agreed_mtu);
        }
        Some(Segments { before_ip: frame.before_ip, headers, trailer: frame.trailer, agreed_mtu })
    }

    fn weigh(&mut self, ip_bytes: u32, headers: u32, agreed_mtu: Option<u32>) {
        self.long += 1;
        self.exceeds_jumbo |= ip_bytes > LONGEST_JUMBO;
        for (fitting, mtu) in self.fitting.iter_mut().zip(USUAL_MTUS) {
            let fills_frames = (ip_bytes - headers).is_multiple_of(mtu - headers);
            *fitting += u64::from(agreed_mtu.map_or(fills_frames, |agreed| agreed.max(STANDARD_MTU) == mtu));
        }
    }

    /// The MTU for packets whose connection has no handshake. Long packets are jumbo frames, unless one is too
    /// long for that, or far more than chance allows would fill whole standard frames.
    pub(super) fn likeliest_mtu(&self) -> u32 {
        let most = self.fitting.into_iter().max().unwrap_or(0);
        let best = self.fitting.iter().position(|&fitting| fitting == most).unwrap_or(0);
        match (10 * most >= self.long, self.exceeds_jumbo) {
            (true, true) => USUAL_MTUS[best],
            (true, false) if best == 0 => STANDARD_MTU,
            (false, true) => STANDARD_MTU,
            (_, false) => LONGEST_JUMBO,
        }
    }

    fn note_handshake(&mut self, tcp: &Tcp<'_>) {
        let Some((is_answer, largest)) = tcp.announcement() else { return };
        let connection = connection(tcp);
        self.handshakes.resize(CONNECTIONS, Handshake::default());
        let handshake = &mut self.handshakes[connection as usize % CONNECTIONS];
        if handshake.connection != connection {
            *handshake = Handshake { connection, largest: [None; 2] };
        }
        handshake.largest[usize::from(is_answer)] = largest;
    }

    fn agreed_segment(&self, tcp: &Tcp<'_>) -> Option<u16> {
        let connection = connection(tcp);
        let handshake = self.handshakes.get(connection as usize % CONNECTIONS)?;
        match Some(handshake).filter(|handshake| handshake.connection == connection)?.largest {
            [Some(first), Some(second)] => Some(first.min(second)),
            // One end cannot vouch for jumbo frames alone.
            [first, second] => {
                first.or(second).filter(|&only| u32::from(only) + USUAL_HEADERS <= STANDARD_MTU)
            }
        }
    }
}

/// The same in both directions.
fn connection(tcp: &Tcp<'_>) -> u64 {
    let [source, destination] = tcp.ip.addresses();
    let ends = [(source, word(tcp.header, 0).ok()), (destination, word(tcp.header, 2).ok())];
    FxBuildHasher.hash_one((ends[0].min(ends[1]), ends[0].max(ends[1])))
}
