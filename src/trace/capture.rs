//! pcap and pcapng traces. A packet's IP addresses give its input and its port.

use std::collections::HashMap;
use std::fs::File;
use std::net::IpAddr;

use etherparse::{EtherType, LaxNetSlice, LaxSlicedPacket};
use pcap_parser::traits::PcapReaderIterator;
use pcap_parser::{Block, Linktype, PcapBlockOwned, PcapError};

use super::record::{Bounds, Misread, Reader, Record, When};
use crate::scenario::Trace;

/// Room for the largest packet that tcpdump and Wireshark record.
const BUFFER_BYTES: usize = 4 << 20;
/// The type of pcapng's first kind of packet block.
const OBSOLETE_PACKET: u32 = 2;

pub(super) fn has_magic(start: [u8; 4]) -> bool {
    const MAGIC: [u32; 4] = [0xa1b2_c3d4, 0xa1b2_3c4d, 0xa1b2_cd34, 0x0a0d_0d0a];
    MAGIC.contains(&u32::from_le_bytes(start)) || MAGIC.contains(&u32::from_be_bytes(start))
}

pub(super) struct Capture {
    blocks: Box<dyn PcapReaderIterator + Send>,
    frames: Frames,
}

/// Turns blocks into records.
struct Frames {
    interfaces: Vec<Interface>,
    hosts: HashMap<IpAddr, u64>,
    bounds: Bounds,
    seen: u64,
    not_ip: u64,
    unlisted: u64,
}

#[derive(Clone, Copy)]
struct Interface {
    link: Linktype,
    ticks_per_second: u64,
    offset_seconds: i64,
}

fn damaged(what: &str) -> Misread {
    Misread::new(format!("the capture is {what}"), "capture it again, or keep its sound part with `editcap`")
}

impl Capture {
    pub(super) fn open(file: File, trace: &Trace, bounds: Bounds) -> Result<Self, Misread> {
        let blocks = pcap_parser::create_reader(BUFFER_BYTES, file)
            .map_err(|_| damaged("cut short or damaged in its header"))?;
        let hosts = match &trace.hosts {
            crate::scenario::HostMapping::Listed(hosts) => {
                hosts.iter().zip(0..).filter_map(|(host, place)| Some((host.parse().ok()?, place))).collect()
            }
            _ => HashMap::new(),
        };
        Ok(Self {
            blocks,
            frames: Frames { interfaces: Vec::new(), hosts, bounds, seen: 0, not_ip: 0, unlisted: 0 },
        })
    }
}

impl Frames {
    fn read(&mut self, block: PcapBlockOwned<'_>) -> Result<Option<Record>, Misread> {
        match block {
            PcapBlockOwned::LegacyHeader(header) => {
                let ticks_per_second =
                    if header.is_nanosecond_precision() { 1_000_000_000 } else { 1_000_000 };
                self.interfaces =
                    vec![Interface { link: header.network, ticks_per_second, offset_seconds: 0 }];
            }
            PcapBlockOwned::Legacy(frame) => {
                return self.frame(0, frame.ts_sec, frame.ts_usec.into(), frame.origlen, frame.data);
            }
            PcapBlockOwned::NG(Block::SectionHeader(_)) => self.interfaces.clear(),
            PcapBlockOwned::NG(Block::InterfaceDescription(interface)) => {
                // The top bit says whether the rest is a power of two or of ten.
                let base: u64 = if interface.if_tsresol & 0x80 == 0 { 10 } else { 2 };
                let ticks_per_second = base
                    .checked_pow((interface.if_tsresol & 0x7f).into())
                    .ok_or_else(|| damaged("damaged in its clock resolution"))?;
                self.interfaces.push(Interface {
                    link: interface.linktype,
                    ticks_per_second,
                    offset_seconds: interface.ts_offset(),
                });
            }
            PcapBlockOwned::NG(Block::EnhancedPacket(frame)) => {
                let ticks = u64::from(frame.ts_high) << 32 | u64::from(frame.ts_low);
                return self.frame(frame.if_id, 0, ticks, frame.origlen, frame.data);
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
                return Err(Misread::new(
                    "the packet is in an obsolete kind of block",
                    "save the capture again, with `editcap`",
                ));
            }
            PcapBlockOwned::NG(_) => {}
        }
        Ok(None)
    }

    fn frame(
        &mut self,
        interface: u32,
        seconds: u32,
        ticks: u64,
        length: u32,
        data: &[u8],
    ) -> Result<Option<Record>, Misread> {
        const PICOSECONDS: i128 = 1_000_000_000_000;
        self.seen += 1;
        let interface = *self
            .interfaces
            .get(interface as usize)
            .ok_or_else(|| damaged("damaged: the packet's interface is not described"))?;
        let Some((source, destination)) = addresses(interface.link, data)? else {
            self.not_ip += 1;
            return Ok(None);
        };
        let (Some(input), Some(output)) =
            (self.number(source, self.bounds.inputs), self.number(destination, self.bounds.ports))
        else {
            self.unlisted += 1;
            return Ok(None);
        };
        let whole = (i128::from(seconds) + i128::from(interface.offset_seconds)) * PICOSECONDS;
        let time = whole + i128::from(ticks) * PICOSECONDS / i128::from(interface.ticks_per_second);
        Ok(Some(Record {
            when: When::Picoseconds(time),
            input,
            output,
            size: Some(length.into()),
            class: None,
        }))
    }

    /// An address's place in `hosts`; without that list, its last 32 bits modulo `count`.
    fn number(&self, address: IpAddr, count: usize) -> Option<u64> {
        if !self.hosts.is_empty() {
            return self.hosts.get(&address).copied();
        }
        let bits = match address {
            IpAddr::V4(address) => address.to_bits(),
            IpAddr::V6(address) => address.to_bits() as u32,
        };
        Some(u64::from(bits) % count as u64)
    }
}

/// A frame's source and destination, if it is an IP packet.
fn addresses(link: Linktype, data: &[u8]) -> Result<Option<(IpAddr, IpAddr)>, Misread> {
    let cooked = |protocol_at: usize, header: usize| {
        let protocol = u16::from_be_bytes([*data.get(protocol_at)?, *data.get(protocol_at + 1)?]);
        Some(LaxSlicedPacket::from_ether_type(EtherType(protocol), data.get(header..)?))
    };
    let packet = match link {
        Linktype::ETHERNET => LaxSlicedPacket::from_ethernet(data).ok(),
        Linktype::RAW | Linktype::IPV4 | Linktype::IPV6 => LaxSlicedPacket::from_ip(data).ok(),
        Linktype::NULL | Linktype::LOOP => data.get(4..).and_then(|data| LaxSlicedPacket::from_ip(data).ok()),
        Linktype::LINUX_SLL => cooked(14, 16),
        Linktype::LINUX_SLL2 => cooked(0, 20),
        other => {
            return Err(Misread::new(
                format!("link type {} is not supported", other.0),
                "use Ethernet, raw IP, loopback or Linux cooked frames, or convert to CSV",
            ));
        }
    };
    Ok(packet.and_then(|packet| match packet.net? {
        LaxNetSlice::Ipv4(ip) => Some((ip.header().source().into(), ip.header().destination().into())),
        LaxNetSlice::Ipv6(ip) => Some((ip.header().source().into(), ip.header().destination().into())),
        LaxNetSlice::Arp(_) => None,
    }))
}

impl Reader for Capture {
    fn next(&mut self) -> Result<Option<Record>, Misread> {
        loop {
            let misread = match self.blocks.next() {
                Ok((length, block)) => {
                    let record = self.frames.read(block)?;
                    self.blocks.consume(length);
                    if record.is_some() {
                        return Ok(record);
                    }
                    continue;
                }
                Err(PcapError::Eof) => return Ok(None),
                Err(PcapError::Incomplete(_)) => match self.blocks.refill() {
                    Ok(()) => continue,
                    Err(_) => damaged("unreadable here"),
                },
                Err(PcapError::UnexpectedEof) => damaged("cut short in this packet"),
                Err(_) => damaged("damaged in this packet"),
            };
            self.frames.seen += 1;
            return Err(misread);
        }
    }

    fn place(&self) -> String {
        format!(", packet {}", self.frames.seen)
    }

    fn notes(&self) -> Vec<String> {
        let Frames { seen, not_ip, unlisted, .. } = self.frames;
        let reasons =
            [(not_ip, "have no whole IP header"), (unlisted, "have an address that is not in `hosts`")];
        reasons
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, why)| format!("{count} of the capture's {seen} packets {why} and are left out"))
            .collect()
    }
}
