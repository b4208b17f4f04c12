//! A capture's packets as the frames that Ethernet carries.

use serde_json::{Value, json};

use super::captures::{Frame, Order, hex, pcap};
use super::{assert_warns, outcome};
use crate::support::Desk;

const ETHERNET: &str = "MAC MAC 0800";
/// With cells of one byte, `check` counts bytes.
const IN_BYTES: &str = "--set switch.cell_size=1";

/// `capture.toml` keeps packets whole at one port of 1 Gb/s.
fn desk() -> Desk {
    Desk::with_files_of("tests/traces")
}

fn run(desk: &Desk, capture: &[u8], settings: &str) -> Value {
    desk.write("made.pcap", capture);
    desk.json(&format!("run capture.toml --set traffic.file=made.pcap {settings}"))["points"][0].take()
}

fn check(desk: &Desk, capture: &[u8], settings: &str) -> Value {
    desk.write("made.pcap", capture);
    desk.json(&format!("check capture.toml --set traffic.file=made.pcap {IN_BYTES} {settings}"))
}

/// The frames, and their bytes in all.
fn sizes(desk: &Desk, capture: &[u8], settings: &str) -> [u64; 2] {
    let checked = check(desk, capture, settings);
    ["packets", "cells"].map(|key| checked["replays"][0][key].as_u64().unwrap())
}

fn ipv4(protocol: u8, length: u32, sender: u32) -> String {
    format!("4500 {length:04x} 0000 0000 40{protocol:02x} 0000 0a0000{sender:02x} 0a000009")
}

fn ipv6(protocol: u8, payload: u32) -> String {
    format!("60000000 {payload:04x} {protocol:02x}40 fd{:030x} fd{:030x}", 1, 9)
}

/// A header of so many `words`, without its options.
fn tcp(words: u8, flags: u8) -> String {
    format!("03e8 0050 00000000 00000000 {words:x}0{flags:02x} 0000 0000 0000")
}

/// Of packets a millisecond apart, each with its length and its headers.
fn capture(link: u32, packets: &[(u32, String)]) -> Vec<u8> {
    let frame = |((length, headers), index): (&(u32, String), u32)| (1_000 * index, *length, hex(headers));
    pcap(Order::Little, link, packets.iter().zip(0..).map(frame))
}

/// On Ethernet, with 32 bytes of TCP header and so much `data`.
fn segment(data: u32) -> (u32, String) {
    (66 + data, format!("{ETHERNET} {} {}", ipv4(6, 52 + data, 1), tcp(8, 0x10)))
}

/// With the second field of each stamp in nanoseconds.
fn in_nanoseconds(link: u32, frames: impl Iterator<Item = Frame>) -> Vec<u8> {
    let record =
        |(time, length, data): Frame| [Order::Little.words(&[0, time, data.len() as u32, length]), data];
    let header = Order::Little.words(&[0xa1b2_3c4d, 0x0004_0002, 0, 0, 96, link]);
    [header].into_iter().chain(frames.flat_map(record)).flatten().collect()
}

/// Two senders offer minimum frames at 110% of the port.
fn acknowledgements(link: u32, header: &str, length: u32) -> Vec<u8> {
    let ip_length = length - hex(header).len() as u32;
    let frame = |index: u32| {
        let headers = format!("{header} {} {}", ipv4(6, ip_length, 1 + index % 2), tcp(5, 0x10));
        ((f64::from(index) * 672.0 / 1.1).round() as u32, length, hex(&headers))
    };
    in_nanoseconds(link, (0..10_000).map(frame))
}

#[test]
fn minimum_frames_lose_the_same_however_they_were_captured() {
    let desk = desk();
    // By the last arrival the port has sent 9,090 frames of 672 ns, and the threshold lets it hold 240.
    let lost = 10_000 - 9_090 - 240;
    for (link, header, length, settings, told) in [
        (1, ETHERNET, 54, "", "10000 got a checksum of 4 bytes, and 10000 got padding"),
        (1, ETHERNET, 60, "", "10000 got a checksum of 4 bytes;"),
        (101, "", 40, "", "10000 got an Ethernet header"),
        (0x2400_0001, ETHERNET, 64, "", ""),
        (1, ETHERNET, 64, "--set traffic.as_captured=true", ""),
    ] {
        let point = run(&desk, &acknowledgements(link, header, length), settings);
        assert_eq!(point["packets"]["lost"], lost, "{link}: {length}");
        assert_warns(&point, told);
        assert_eq!(point["warnings"].to_string().contains("size on Ethernet"), !told.is_empty());
    }
    let kept = run(&desk, &acknowledgements(1, ETHERNET, 54), "--set traffic.as_captured=true");
    assert_eq!(kept["packets"]["lost"], 0);
}

#[test]
fn every_link_gives_the_frame_that_ethernet_would_carry() {
    let desk = desk();
    const WIRELESS: &str = "0801 0000 MAC MAC MAC 0000 aaaa03 000000 0800";
    // A link, its headers, the bytes after an IP packet of 200, and the bytes of tags that Ethernet keeps.
    let cases = [
        (1, ETHERNET, 0, 0),
        (0x2400_0001, ETHERNET, 4, 0),
        (0x0400_0001, ETHERNET, 0, 0),
        (1, "MAC MAC 8100 0001 0800", 0, 4),
        (1, "MAC MAC 0050 aaaa03 000000 0800", 0, 8),
        (1, ETHERNET, 12, 12),
        (0, "02000000", 0, 0),
        (101, "", 0, 0),
        (9, "ff03 0021", 0, 0),
        (0x1400_0032, "ff03 0021", 2, 0),
        (50, "ff03 0281 000101ff", 0, 4),
        (9, "0031 0000 MAC MAC 0800", 0, 0),
        (51, "1100 0001 0100 0021", 0, 8),
        (104, "0f00 0800", 0, 0),
        (107, "0401 03cc", 0, 0),
        (10, "50 MAC MAC aaaa03 000000 0800", 0, 0),
        (113, "0000 0001 0006 MAC 0000 0800", 0, 0),
        (113, "0000 0001 0006 MAC 0000 8100 0001 0800", 0, 4),
        (113, "0000 fffe 0000 0000000000000000 0800", 0, 0),
        (276, "0800 0000 00000002 0001 00 06 MAC 0000", 0, 0),
        (239, "02000000 0500 0a00 00000000 cc00 0900", 20, 0),
        (105, WIRELESS, 0, 0),
        (105, WIRELESS, 4, 0),
        (127, &format!("0000 0900 02000000 10 {WIRELESS}"), 4, 0),
        (192, &format!("0000 0800 69000000 {WIRELESS}"), 0, 0),
        (197, "0000000000000000 02 00 00f0 0000 00da 0000 MAC MAC 0800", 8, 0),
    ];
    for (link, header, trailer, tags) in cases {
        let packet = (hex(header).len() as u32 + 200 + trailer, format!("{header} {}", ipv4(17, 200, 1)));
        assert_eq!(sizes(&desk, &capture(link, &[packet]), ""), [1, 218 + tags], "{link}: {header}");
    }
}

#[test]
fn a_checksum_that_is_right_counts_once() {
    let desk = desk();
    let frame = format!("{ETHERNET} {} {}", ipv4(17, 50, 1), "00".repeat(30));
    // The first is from Python's `zlib.crc32`.
    for (last, bytes) in [("48b65eb3", 68), ("00000000", 72)] {
        assert_eq!(sizes(&desk, &capture(1, &[(68, format!("{frame} {last}"))]), ""), [1, bytes]);
    }
}

fn block(order: Order, kind: u32, body: &[Vec<u8>]) -> Vec<u8> {
    let length = order.words(&[12 + body.concat().len() as u32]);
    [order.words(&[kind]), length.clone(), body.concat(), length].concat()
}

/// An option of pcapng that holds a number of so many `bytes`.
fn option(order: Order, code: u32, bytes: usize, value: u64) -> Vec<u8> {
    let mut value = match order {
        Order::Little => value.to_le_bytes()[..bytes].to_vec(),
        Order::Big => value.to_be_bytes()[8 - bytes..].to_vec(),
    };
    value.resize(bytes.next_multiple_of(4), 0);
    [order.words(&[order.pair(code, bytes as u32)]), value].concat()
}

/// One frame of 200 bytes, with the options of its interface, its own, and those of each block of statistics.
fn section(order: Order, of_interface: Vec<u8>, of_packet: Vec<u8>, statistics: &[Vec<u8>]) -> Vec<u8> {
    let data = hex(&format!("{ETHERNET} {} 0000", ipv4(17, 182, 1)));
    let blocks = [
        block(order, 0x0a0d_0d0a, &[order.words(&[0x1a2b_3c4d, order.pair(1, 0), u32::MAX, u32::MAX])]),
        block(order, 1, &[order.words(&[order.pair(1, 0), 0]), of_interface]),
        block(order, 6, &[order.words(&[0, 0, 0, 36, 200]), data, of_packet]),
    ];
    let statistics = statistics.iter().map(|options| block(order, 5, &[vec![0; 12], options.clone()]));
    blocks.into_iter().chain(statistics).flatten().collect()
}

#[test]
fn pcapng_tells_of_checksums_and_drops_in_either_byte_order() {
    let desk = desk();
    for order in [Order::Little, Order::Big] {
        let option = |code, bytes, value| option(order, code, bytes, value);
        for (of_interface, of_packet, bytes) in [
            (vec![], vec![], 204),
            (option(13, 1, 0), option(2, 4, 1), 204),
            (option(13, 1, 4), vec![], 200),
            (option(13, 1, 32), vec![], 200),
            (option(13, 1, 0), option(2, 4, 4 << 5), 200),
        ] {
            assert_eq!(sizes(&desk, &section(order, of_interface, of_packet, &[]), ""), [1, bytes]);
        }
        // Statistics count from the start, and may repeat what packets have told.
        let statistics = [option(5, 8, 3), [option(5, 8, 5), option(7, 8, 2)].concat()];
        let both = section(order, vec![], option(4, 8, 6), &statistics);
        assert_warns(&check(&desk, &both, ""), "dropped 7 of 8 packets");
        let joined = [both, section(order, vec![], option(4, 8, 10), &[])].concat();
        assert_warns(&check(&desk, &joined, ""), "dropped 17 of 19 packets");
        let none = section(order, vec![], vec![], &[[option(5, 8, 0), option(7, 8, u64::MAX)].concat()]);
        assert!(!check(&desk, &none, "")["warnings"].to_string().contains("dropped"));
    }
    let point = &desk.json("run capture.toml --set traffic.file=dropped.pcapng")["points"][0];
    assert_warns(point, "dropped 900 of 1000 packets");
}

#[test]
fn an_offloaded_packet_is_replayed_as_its_frames() {
    let desk = desk();
    // The file has 100 packets, each of 63,724 bytes of data, which fill 43 frames and leave 944.
    let frame = |index: u32| {
        let (place, data) = (index % 44, if index % 44 == 43 { 944 } else { 1_460 });
        let time = index / 44 * 1_082_752 + place * 12_304 - 8 * (1_460 - data);
        (time, 54 + data, hex(&format!("{ETHERNET} {}", ipv4(6, 40 + data, 1))))
    };
    let (on_wire, offloaded) =
        (in_nanoseconds(1, (0..4_400).map(frame)), std::fs::read(desk.path("tso.pcap.gz")).unwrap());
    let in_cells = "--set switch={kind='shared-buffer',ports=1,buffer=9} --set traffic.cell_size=208 --set traffic.line_rate=1e9";
    for mode in ["", in_cells] {
        for pacing in ["", "--set traffic.paced=false"] {
            let settings = format!("{mode} {pacing}");
            let cut = run(&desk, &offloaded, &settings);
            assert_eq!(outcome(&cut), outcome(&run(&desk, &on_wire, &settings)), "{settings}");
            assert_warns(&cut, "cut into 4400 frames");
            assert!(!cut["warnings"].to_string().contains("waited"));
        }
    }
    let lost = |settings| run(&desk, &offloaded, settings)["packets"]["lost"].take();
    assert_eq!([lost(""), lost("--set traffic.as_captured=true")], [0, 100]);
}

#[test]
fn each_frame_repeats_the_headers() {
    let desk = desk();
    let (v4, v6, inner) = (|protocol, length| ipv4(protocol, length, 1), "MAC MAC 86dd", tcp(5, 0x10));
    // The headers, their bytes before IP and from IP on, the data, and the frames that it needs.
    let cases = [
        (format!("{ETHERNET} {} {}", v4(6, 14_532), tcp(8, 0x10)), 14, 52, 14_480, 10),
        (format!("{ETHERNET} {} {}", v4(6, 0), tcp(8, 0x10)), 14, 52, 144_900, 101),
        (format!("{ETHERNET} {}", v4(6, 14_640)), 14, 40, 14_600, 10),
        (format!("{ETHERNET} 4500"), 14, 40, 14_600, 10),
        (format!("MAC MAC 8100 0001 0800 {} {inner}", v4(6, 14_640)), 18, 40, 14_600, 10),
        (format!("{v6} {} {inner}", ipv6(6, 14_420)), 14, 60, 14_400, 10),
        (format!("{v6} {} {inner}", ipv6(6, 0)), 14, 60, 144_000, 100),
        (format!("{v6} {} 0600 000000000000 {inner}", ipv6(60, 14_428)), 14, 68, 14_400, 11),
        (format!("{ETHERNET} {} 0001 0002 0000 0000", v4(17, 14_748)), 14, 28, 14_720, 10),
        (
            format!("{ETHERNET} {} 2000 0800 00000001 {} {inner}", v4(47, 14_468), v4(6, 14_440)),
            14,
            68,
            14_400,
            11,
        ),
        (
            format!(
                "{ETHERNET} {} 0001 12b5 0000 0000 08000000 00000100 {ETHERNET} {} {inner}",
                v4(17, 14_190),
                v4(6, 14_140)
            ),
            14,
            90,
            14_100,
            10,
        ),
    ];
    for (headers, link, repeated, data, frames) in cases {
        let found = sizes(&desk, &capture(1, &[(link + repeated + data, headers.clone())]), "");
        assert_eq!(found, [frames, data + frames * (link + repeated + 4)].map(u64::from), "{headers}");
    }
    // The last frame has one byte of data, and is padded.
    let short = (54 + 14_601, format!("{ETHERNET} {} {inner}", v4(6, 14_641)));
    assert_eq!(sizes(&desk, &capture(1, &[short]), ""), [11, 10 * 1_518 + 64]);
}

#[test]
fn jumbo_frames_are_told_from_offloaded_packets() {
    let desk = desk();
    let syn = |flags, largest: u32| {
        (62, format!("{ETHERNET} {} {} 01010101 0204{largest:04x}", ipv4(6, 48, 1), tcp(7, flags)))
    };
    let cases = [
        (vec![segment(8_948), segment(3_000)], "", 2, "2 of the packets are too long for a standard frame"),
        (vec![segment(8_948), segment(3_000)], "--set traffic.mtu=1500", 7 + 3, "`mtu` is 1500 bytes"),
        (vec![segment(2 * 1_448), segment(3_000)], "", 2 + 3, "MTU of 1500 bytes is assumed"),
        (vec![segment(2 * 1_448), segment(3_000)], "--set traffic.mtu=9kB", 2, ""),
        (vec![segment(20_000), segment(3_000)], "", 14 + 3, "MTU of 1500 bytes is assumed"),
        (vec![segment(7 * 8_948), segment(8_948)], "", 7 + 1, "MTU of 9000 bytes is assumed"),
        (vec![syn(0x02, 8_960), syn(0x12, 1_012), segment(4_500)], "", 2 + 5, "their TCP handshakes"),
        (vec![syn(0x02, 4_012), syn(0x12, 8_960), segment(20_000)], "", 2 + 5, "their TCP handshakes"),
        (vec![syn(0x02, 65_495), syn(0x12, 65_495), segment(20_000)], "", 2 + 14, "MTU of 1500 bytes"),
        (
            vec![segment(1_448)],
            "--set traffic.mtu=1500 --set traffic.as_captured=true",
            1,
            "`mtu` has no effect",
        ),
    ];
    for (packets, settings, frames, told) in cases {
        let checked = check(&desk, &capture(1, &packets), settings);
        assert_eq!(checked["replays"][0]["packets"], frames, "{packets:?} {settings}");
        assert_eq!(checked["replays"][0]["left_out"], 0);
        assert_warns(&checked, told);
    }
    desk.refuse("check capture.toml --set traffic.mtu=100", &["traffic.mtu", "from 576"]);
    desk.refuse("fit made.pcap --mtu 100", &["--mtu", "from 576"]);
}

#[test]
fn fit_and_run_count_the_same_waits() {
    let desk = desk();
    // A frame of 1,518 bytes takes 12,304 ns, and one of 64 takes 672. Of each sender's four frames, only the
    // third ends too soon after the one before. As cells of 1,664 ns, most would wait.
    let frame = |index: u32| {
        let (time, length) = [(0, 1_514), (672, 54), (1_244, 54), (13_648, 1_514)][index as usize / 2 % 4];
        (
            index / 8 * 25_952 + time,
            length,
            hex(&format!("{ETHERNET} {}", ipv4(6, length - 14, 1 + index % 2))),
        )
    };
    let capture = in_nanoseconds(1, (0..400).map(frame));
    let told =
        "100 of the packets came while their input was still sending earlier ones, and waited up to 100 ns";
    assert_warns(&run(&desk, &capture, ""), told);
    assert_eq!(check(&desk, &capture, "")["replays"][0]["waited"], 100);
    assert_warns(&desk.json("run s.toml --set traffic.file=made.pcap")["points"][0], told);
    let fit = |flags: &str| desk.json(&format!("fit made.pcap --line-rate 1e9 --no-compare {flags}"));
    let fitted = fit("--cell-size 208");
    assert_warns(&fitted, told);
    assert_warns(&fitted, "a cell takes a whole slot");

    let bytes = ["", "--as-captured", "--mtu 1000"]
        .map(|flags| fit(&format!("--cell-size 1 {flags}"))["cells"].take());
    assert_eq!(json!(bytes), json!([1_518 + 64, 1_514 + 54, 1_018 + 558 + 64].map(|pair| 200 * pair)));
}

#[test]
fn a_fit_of_text_also_says_how_many_whole_packets_would_wait() {
    let desk = desk();
    // The packets take 960 ns whole, and 1,664 as cells. Only the last comes within 960 ns of another.
    desk.write("t.csv", "time_ns,src,bytes\n0,a,100\n1000,a,100\n2000,a,100\n3000,a,100\n3500,a,100\n");
    assert_warns(
        &desk.json("run capture.toml --set traffic.file=t.csv")["points"][0],
        "1 of the packets came",
    );
    let fitted = desk.json("fit t.csv --cell-size 208 --line-rate 1e9 --no-compare");
    assert_warns(&fitted, "as whole packets on Ethernet 1 would wait");
}
