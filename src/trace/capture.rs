//! pcap and pcapng files.

mod copies;
mod interface;
mod link;
mod marks;
mod offload;
mod protocol;
mod transport;

use std::collections::BTreeMap;
use std::io::Read;

use pcap_parser::{Block, PcapBlockOwned, PcapError};
use rustc_hash::FxHashMap;

use super::SECOND;
use super::error::{Misread, Place};
use super::ethernet::{CHECKSUM, Envelope};
use super::hosts::{Host, Label};
use super::recorder::{Contents, Recorder, Sizes};
use super::spool::Record;
use crate::scenario::Trace;
use copies::Sightings;
use interface::Interface;
use link::{Frame, Link};
use offload::Offload;
use protocol::NoAddress;

/// Room for the largest block that tcpdump and Wireshark write.
const BUFFER_BYTES: usize = 4 << 20;
/// A file that ends further than this from its last whole packet has a false length in it.
const LONGEST_CUT: usize = (1 << 18) + 1_024;
/// The type of pcapng's first kind of packet block.
const OBSOLETE_PACKET: u32 = 2;
const PCAPNG_MAGIC: u32 = 0x0a0d_0d0a;

pub(super) fn has_magic(start: &[u8]) -> bool {
    const MAGIC: [u32; 4] = [0xa1b2_c3d4, 0xa1b2_3c4d, 0xa1b2_cd34, PCAPNG_MAGIC];
    let is_known = |&word: &[u8; 4]| {
        [u32::from_le_bytes(word), u32::from_be_bytes(word)].iter().any(|word| MAGIC.contains(word))
    };
    start.first_chunk().is_some_and(is_known)
}

/// A packet as a block holds it.
struct Captured<'a> {
    interface: u32,
    seconds: u32,
    ticks: u64,
    length: u32,
    data: &'a [u8],
    /// The bytes of its checksum, if they are not as its interface says.
    checksum: Option<u32>,
    /// The packets that the capture dropped just before it.
    dropped: u64,
}

/// Turns blocks into records.
#[derive(Default)]
struct Capture {
    container: &'static str,
    is_big_endian: bool,
    interfaces: Vec<Interface>,
    seen: u64,
    links: Vec<Link>,
    addressless: BTreeMap<(Link, NoAddress), u64>,
    sightings: Sightings,
    copies: u64,
    /// Packets that another interface had seen. They may be two, so both are kept.
    repeats: u64,
    /// At the interfaces of earlier sections.
    dropped: u128,
    offload: Offload,
    /// Each with its number, in order of appearance.
    envelopes: FxHashMap<Envelope, u32>,
}

fn damaged(what: &str) -> Misread {
    Misread::new(format!("the capture is {what}"), "capture it again, or keep its sound part with `editcap`")
}

pub(super) fn parse(
    bytes: impl Read + Send,
    trace: &Trace,
    recorder: &mut Recorder<'_>,
) -> Result<Contents, Misread> {
    let mut blocks = pcap_parser::create_reader(BUFFER_BYTES, bytes)
        .map_err(|_| damaged("cut short or damaged in its header"))?;
    let mut capture = Capture::default();
    let is_cut = loop {
        let is_sound = match blocks.next() {
            Ok((length, block)) => {
                capture.read(block, recorder).map_err(|misread| misread.at(Place::Packet(capture.seen)))?;
                blocks.consume_noshift(length);
                true
            }
            Err(PcapError::Eof) => break false,
            Err(PcapError::Incomplete(_)) => blocks.refill().is_ok(),
            Err(PcapError::UnexpectedEof) => match blocks.data().len() {
                ..=LONGEST_CUT => break true,
                _ => false,
            },
            Err(_) => false,
        };
        if !is_sound {
            return Err(damaged("damaged in this packet").at(Place::Packet(capture.seen + 1)));
        }
    };
    let mut contents = capture.contents();
    if !trace.columns.is_empty() {
        contents.notes.push("`columns` has no effect: the trace is a capture".to_owned());
    }
    if is_cut {
        contents.notes.push(format!(
            "the capture is cut short: its last {} bytes are no whole packet, and only the {} packets before them are read",
            blocks.data().len(),
            capture.seen
        ));
    }
    Ok(contents)
}

impl Capture {
    fn read(&mut self, block: PcapBlockOwned<'_>, recorder: &mut Recorder<'_>) -> Result<(), Misread> {
        match block {
            PcapBlockOwned::LegacyHeader(header) => {
                self.interfaces = vec![Interface::of_pcap(&header)];
                (self.container, self.is_big_endian) = ("pcap", header.is_bigendian());
            }
            PcapBlockOwned::Legacy(frame) => {
                let (seconds, ticks, length) =
                    (frame.ts_sec, frame.ts_usec.into(), frame.origlen.max(frame.caplen));
                let (data, checksum) = (frame.data, None);
                self.packet(
                    Captured { interface: 0, seconds, ticks, length, data, checksum, dropped: 0 },
                    recorder,
                )?;
            }
            PcapBlockOwned::NG(Block::SectionHeader(section)) => {
                self.dropped += self.interfaces.drain(..).map(|interface| interface.dropped()).sum::<u128>();
                (self.container, self.is_big_endian) = ("pcapng", section.big_endian());
            }
            PcapBlockOwned::NG(Block::InterfaceDescription(interface)) => {
                let interface = Interface::of_pcapng(&interface, self.is_big_endian);
                self.interfaces.push(interface.ok_or_else(|| damaged("damaged in its clock resolution"))?);
            }
            PcapBlockOwned::NG(Block::EnhancedPacket(frame)) => {
                let ticks = u64::from(frame.ts_high) << 32 | u64::from(frame.ts_low);
                // Without the block's padding.
                let data = frame.data.get(..frame.caplen as usize).unwrap_or(frame.data);
                let length = frame.origlen.max(frame.caplen);
                let (checksum, dropped) = interface::packet_options(&frame, self.is_big_endian);
                let interface = frame.if_id;
                self.packet(
                    Captured { interface, seconds: 0, ticks, length, data, checksum, dropped },
                    recorder,
                )?;
            }
            PcapBlockOwned::NG(Block::InterfaceStatistics(statistics)) => {
                if let Some(interface) = self.interfaces.get_mut(statistics.if_id as usize) {
                    interface.note_statistics(&statistics, self.is_big_endian);
                }
            }
            PcapBlockOwned::NG(Block::SimplePacket(_)) => {
                self.seen += 1;
                return Err(Misread::new("the packet has no time stamp", "capture with time stamps"));
            }
            // The parser does not know this block, and skipping it would drop traffic unseen.
            PcapBlockOwned::NG(Block::Unknown(block))
                if [block.block_type, block.block_type.swap_bytes()].contains(&OBSOLETE_PACKET) =>
            {
                self.seen += 1;
                let help = "save the capture again, with `editcap`";
                return Err(Misread::new("the packet is in an obsolete kind of block", help));
            }
            PcapBlockOwned::NG(_) => {}
        }
        Ok(())
    }

    fn packet(&mut self, packet: Captured<'_>, recorder: &mut Recorder<'_>) -> Result<(), Misread> {
        self.seen += 1;
        let interface = (self.interfaces.get_mut(packet.interface as usize))
            .ok_or_else(|| damaged("damaged: the packet's interface is not described"))?;
        let Interface { link, ticks_per_second, offset_seconds, checksum, .. } = *interface;
        if !self.links.contains(&link) {
            self.links.push(link);
        }
        let fraction = match SECOND as u64 % ticks_per_second {
            0 => i128::from(packet.ticks) * i128::from(SECOND as u64 / ticks_per_second),
            _ => i128::from(packet.ticks) * SECOND / i128::from(ticks_per_second),
        };
        let time = (i128::from(packet.seconds) + i128::from(offset_seconds)) * SECOND + fraction;
        let frame =
            link.frame(packet.data, packet.length, packet.checksum.unwrap_or(checksum), self.is_big_endian);
        interface.dropped_between =
            interface.dropped_between.saturating_add(packet.dropped.max(frame.dropped.into()));
        let hosts = match frame.ip {
            Ok(ip) => {
                let is_copy =
                    self.sightings.is_copy(ip, time, frame.point.unwrap_or(packet.interface.into()));
                if is_copy && frame.point.is_some() {
                    self.copies += 1;
                    return Ok(());
                }
                self.repeats += u64::from(is_copy);
                ip.addresses().map(|address| recorder.hosts.host(Label::Address(address)))
            }
            Err(reason) => {
                *self.addressless.entry((link, reason)).or_default() += 1;
                [Host::Absent; 2]
            }
        };
        let size = frame.length.max(1);
        let envelope = self.envelope(&frame, size);
        recorder.push(Record { time, hosts, size: size.into(), class: 0, envelope }, Place::Packet(self.seen))
    }

    /// The number of the envelope of a frame that is recorded with this `size`.
    fn envelope(&mut self, frame: &Frame<'_>, size: u32) -> u32 {
        let envelope = Envelope {
            extra: i64::from(frame.on_ethernet) + i64::from(CHECKSUM) - i64::from(size),
            lacks_checksum: !frame.has_checksum,
            lacks_header: !frame.has_header,
            segments: self.offload.segments(frame),
            dscp: frame.ip.ok().map(marks::dscp),
            vlan_priority: frame.vlan_priority,
        };
        let next = self.envelopes.len() as u32;
        *self.envelopes.entry(envelope).or_insert(next)
    }

    fn contents(&self) -> Contents {
        let links: Vec<String> = self.links.iter().take(8).map(ToString::to_string).collect();
        let mut envelopes = vec![Envelope::default(); self.envelopes.len()];
        self.envelopes.iter().for_each(|(&envelope, &number)| envelopes[number as usize] = envelope);
        let mut contents = Contents {
            envelopes,
            likeliest_mtu: Some(self.offload.likeliest_mtu()),
            format: format!("{} of {}", self.container, links.join(", ")),
            sizes: Sizes::Bytes,
            names_hosts: [true; 2],
            copies: self.copies,
            ..Contents::default()
        };
        let mut not_ip = BTreeMap::<String, u64>::new();
        for (&(link, reason), &count) in &self.addressless {
            let why = match reason {
                NoAddress::UnknownLink => format!("are on a link whose addresses are not read, {link},"),
                NoAddress::Cut => "were captured with too few bytes to show their addresses".to_owned(),
                NoAddress::Encrypted => "are encrypted".to_owned(),
                NoAddress::Other(protocol) => {
                    *not_ip.entry(format!("{protocol} on {}", link.name())).or_default() += count;
                    continue;
                }
            };
            *contents.addressless.entry(why).or_default() += count;
        }
        if !not_ip.is_empty() {
            let mut kinds: Vec<(&String, &u64)> = not_ip.iter().collect();
            kinds.sort_by_key(|(_, count)| std::cmp::Reverse(**count));
            let named: Vec<String> =
                kinds.iter().take(4).map(|(kind, count)| format!("{count} {kind}")).collect();
            let more = if kinds.len() > named.len() { ", ..." } else { "" };
            contents
                .addressless
                .insert(format!("are not IP ({}{more})", named.join(", ")), not_ip.values().sum());
        }
        let dropped = self.dropped + self.interfaces.iter().map(Interface::dropped).sum::<u128>();
        contents.notes.extend((dropped > 0).then(|| {
            format!(
                "the capture records that it dropped {dropped} of {} packets; they cannot be replayed, so the true load was higher, and perhaps the loss and the delay too",
                dropped + u128::from(self.seen)
            )
        }));
        let doubles = self.sightings.doubles;
        contents.notes.extend((doubles > 2 + self.seen / 10).then(|| {
            format!("{doubles} packets come twice within a second, and count twice; if a mirror port, bond or bridge showed them twice, capture at one point")
        }));
        contents.notes.extend((self.repeats > 0).then(|| {
            format!(
                "{} of the packets look the same as one just seen on another interface, and count twice; if they were forwarded, keep one interface, as with `tshark -Y frame.interface_id==0 -w`",
                self.repeats
            )
        }));
        contents
    }
}
