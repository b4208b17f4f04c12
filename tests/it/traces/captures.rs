//! Captures that the test writes itself, on every link and in every container, replayed as captured.

use serde_json::json;

use super::{assert_warns, expected, outcome, packets, replay};
use crate::support::Desk;

/// The lengths are then those that the same traffic has as text.
const TIMED: &str = "--set traffic.cell_size=125 --set traffic.line_rate=1e9 --set traffic.as_captured=true";

#[derive(Clone, Copy)]
pub(super) enum Order {
    Little,
    Big,
}

impl Order {
    pub(super) fn words(self, values: &[u32]) -> Vec<u8> {
        let bytes =
            |value: &u32| if matches!(self, Self::Big) { value.to_be_bytes() } else { value.to_le_bytes() };
        values.iter().flat_map(bytes).collect()
    }

    /// Two fields of 16 bits, as one word.
    pub(super) fn pair(self, first: u32, second: u32) -> u32 {
        if matches!(self, Self::Big) { first << 16 | second } else { second << 16 | first }
    }
}

/// Microseconds, length and captured bytes.
pub(super) type Frame = (u32, u32, Vec<u8>);

pub(super) fn pcap(order: Order, link: u32, frames: impl Iterator<Item = Frame>) -> Vec<u8> {
    let record = |(time, length, data): Frame| {
        [order.words(&[1_700_000_000 + time / 1_000_000, time % 1_000_000, data.len() as u32, length]), data]
            .concat()
    };
    [order.words(&[0xa1b2_c3d4, order.pair(2, 4), 0, 0, 65_535, link])]
        .into_iter()
        .chain(frames.map(record))
        .flatten()
        .collect()
}

fn pcapng(order: Order, link: u32, frames: impl Iterator<Item = Frame>) -> Vec<u8> {
    let section = order.words(&[0x0a0d_0d0a, 28, 0x1a2b_3c4d, order.pair(1, 0), u32::MAX, u32::MAX, 28]);
    // Option 9 sets the interface's clock to nanoseconds.
    let start = order.words(&[1, 32, order.pair(link, 0), 65_535, order.pair(9, 1)]);
    let interface = [start, vec![9, 0, 0, 0], order.words(&[0, 32])].concat();
    let block = |(time, length, mut data): Frame| {
        let captured = data.len() as u32;
        data.resize(data.len().next_multiple_of(4), 0);
        let total = 32 + data.len() as u32;
        [order.words(&[6, total, 0, 7, time * 1_000, captured, length]), data, order.words(&[total])].concat()
    };
    [section, interface].into_iter().chain(frames.map(block)).flatten().collect()
}

pub(super) fn hex(text: &str) -> Vec<u8> {
    let digits = text.replace("MAC", "020000000001").replace(' ', "");
    (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap()).collect()
}

/// From host 2 + `input` to host 2 + `port`.
fn ip(version: u8, input: u32, port: u32, length: u32) -> Vec<u8> {
    let (input, port) = (2 + input, 2 + port);
    hex(&match version {
        4 => format!("4500 {length:04x} 0000 0000 4011 0000 0a00{input:04x} 0a00{port:04x}"),
        _ => format!("60000000 {:04x} 1140 fd{input:030x} fd{port:030x}", length - 40),
    })
}

/// `added` is what the capture's length has over that on the wire.
fn frames(version: u8, header: &str, added: i32) -> impl Iterator<Item = Frame> {
    packets().map(move |[time, input, port, bytes]| {
        (time, bytes.saturating_add_signed(added), [hex(header), ip(version, input, port, bytes)].concat())
    })
}

fn ethernet() -> impl Iterator<Item = Frame> {
    frames(4, "MAC MAC 0800", 0)
}

/// A link type, an IP version, the headers before IP, and the bytes that the capture adds. The layouts are
/// those of tcpdump.org's list of link-layer header types.
pub(super) const LINKS: [(u32, u8, &str, i32); 40] = [
    (1, 4, "MAC MAC 8847 000101ff 4c0000000001 MAC 0800", 0),
    (119, 4, "80211001 00000008 0801 0000 MAC MAC MAC 0000 aaaa03 000000 0800", 8),
    (1, 6, "MAC MAC 86dd", 0),
    (1, 4, "MAC MAC 88a8 0001 9100 0002 8100 0003 8100 0004 0800", 0),
    (1, 4, "MAC MAC 8100 0001 8847 000100ff 000201ff", 0),
    (1, 4, "MAC MAC 8847 000101ff 00000000 MAC MAC 0800", 0),
    (1, 6, "MAC MAC 8864 1100 0001 0100 0057", 0),
    (1, 4, "MAC MAC 0050 aaaa03 000000 0800", 0),
    (1, 4, "MAC MAC 8926 00000000 0800", 0),
    (1, 4, "MAC MAC 893f 000000000000 0800", 0),
    (1, 4, "MAC MAC 8903 0000 MAC MAC 0800", 0),
    (1, 4, "MAC MAC 88e7 00000001 MAC MAC 0800", 0),
    (1, 4, "MAC MAC 22f3 0020 0001 0002 MAC MAC 8100 0001 0800", 0),
    (1, 4, "MAC MAC 88e5 2000 00000001 MAC 0001 0800", 0),
    (0, 4, "02000000", 4),
    (108, 6, "00000018", 4),
    (9, 4, "0021", 0),
    (9, 6, "57", 0),
    (50, 4, "ff03 0281 000101ff", 0),
    (51, 4, "1100 0001 0100 0021", 0),
    (104, 4, "0f00 0800", 0),
    (104, 6, "8f00 8847 000101ff", 0),
    (204, 4, "01 ff03 0021", 1),
    (107, 4, "0401 03cc", 0),
    (12, 4, "", 0),
    (14, 6, "", 0),
    (101, 4, "", 0),
    (228, 4, "", 0),
    (229, 6, "", 0),
    (219, 4, "000101ff", 0),
    (100, 4, "aaaa03 000000 0800", 0),
    (10, 4, "50 MAC MAC aaaa03 000000 0800", 0),
    (113, 4, "0000 0001 0006 MAC 0000 0800", 2),
    (113, 4, "0000 fffe 0000 0000000000000000 0800", 16),
    (276, 6, "86dd 0000 00000002 0001 00 06 MAC 0000", 6),
    (105, 4, "0801 0000 MAC MAC MAC 0000 aaaa03 000000 0800", 0),
    (127, 4, "0000 0900 02000000 20 8801 0000 MAC MAC MAC 0000 0000 0000 aaaa03 000000 0800", 9),
    (192, 4, "0000 0800 01000000 MAC MAC 0800", 8),
    (109, 4, "02000000 00000001 00000000", 12),
    (0x2400_0001, 4, "MAC MAC 0800", 0),
];

#[test]
fn every_link_gives_what_the_same_traffic_gives_as_text() {
    let desk = Desk::new();
    let expected = expected(&desk);
    for (index, (link, version, header, added)) in LINKS.into_iter().enumerate() {
        let order = [Order::Little, Order::Big][index % 2];
        let found = replay(&desk, pcap(order, link, frames(version, header, added)), TIMED);
        assert_eq!(outcome(&found), outcome(&expected), "{link}: {header}");
    }
    // The attributes of netfilter's log are in the file's byte order, and its lengths are the IP header's.
    for (order, log) in [
        (Order::Little, "02000000 0500 0a00 00000000 1800 0900"),
        (Order::Big, "02000000 0005 000a 00000000 0018 0009"),
    ] {
        for capture in [
            pcapng(order, 1, ethernet()),
            pcap(order, 239, frames(4, log, 77)),
            pcapng(order, 239, frames(4, log, 77)),
        ] {
            assert_eq!(outcome(&replay(&desk, capture, TIMED)), outcome(&expected));
        }
    }
    let joined =
        [pcapng(Order::Little, 1, ethernet().take(100)), pcapng(Order::Big, 101, frames(4, "", 0).skip(100))];
    let listed = format!("{TIMED} --set traffic.hosts=['10.0.0.2','10.0.0.3']");
    assert_eq!(outcome(&replay(&desk, joined.concat(), &listed)), outcome(&expected));
}

#[test]
fn what_is_left_out_is_counted_with_its_reason() {
    let desk = Desk::new();
    let others = ["MAC MAC 0806 0001", "MAC MAC 0800 4500", "MAC MAC 88e5 2c00 00000001"]
        .map(|frame| (700, 60, hex(frame)));
    let capture = [
        pcapng(Order::Little, 1, ethernet().chain(others)),
        pcapng(Order::Little, 227, [(701, 16, vec![0; 16])].into_iter()),
    ]
    .concat();
    let found = replay(&desk, &capture, TIMED);
    assert_eq!(outcome(&found), outcome(&expected(&desk)));
    for reason in [
        "are not IP (1 ARP on ETHERNET)",
        "were captured with too few bytes",
        "are encrypted",
        "are on a link whose addresses are not read, CAN_SOCKETCAN",
    ] {
        assert_warns(&found, &format!("1 of the trace's 304 packets {reason}"));
    }
    let at_one_port = replay(&desk, &capture, &format!("{TIMED} --set switch.ports=1"));
    assert_eq!(at_one_port["cells"]["offered"], found["cells"]["offered"].as_u64().unwrap() + 4);
    desk.write("trace.csv", pcap(Order::Little, 147, ethernet()));
    desk.refuse(&format!("run trace.toml {TIMED}"), &["USER0", "ports = 1"]);
}

#[test]
fn a_cut_packet_is_left_out_and_a_damaged_one_refused() {
    let desk = Desk::new();
    for write in [
        |frames: Vec<Frame>| pcap(Order::Big, 1, frames.into_iter()),
        |frames: Vec<Frame>| pcapng(Order::Little, 1, frames.into_iter()),
    ] {
        let (whole, shorter) = (write(ethernet().collect()), write(ethernet().take(299).collect()));
        let expected = replay(&desk, &shorter, TIMED);
        for end in [shorter.len() + 1, shorter.len() + 17, whole.len() - 1] {
            let found = replay(&desk, &whole[..end], TIMED);
            assert_eq!(outcome(&found), outcome(&expected));
            assert_warns(&found, "only the 299 packets before");
        }
    }
    let words = |values: &[u32]| Order::Little.words(values);
    desk.write(
        "trace.csv",
        [pcap(Order::Little, 1, ethernet()), words(&[0, 0, 1 << 30, 60]), vec![0; 60]].concat(),
    );
    desk.refuse(&format!("run trace.toml {TIMED}"), &["packet 301", "damaged"]);
    let obsolete = [words(&[2, 68, 0, 8, 0, 36, 60]), vec![0; 36], words(&[68])].concat();
    desk.write("trace.csv", [pcapng(Order::Little, 1, ethernet()), obsolete].concat());
    desk.refuse(&format!("run trace.toml {TIMED}"), &["packet 301", "obsolete", "editcap"]);
}

#[test]
fn steps_back_are_sorted_within_the_window() {
    let desk = Desk::new();
    let mut frames: Vec<Frame> = ethernet().collect();
    frames.chunks_mut(7).for_each(<[Frame]>::reverse);
    let found = replay(&desk, pcap(Order::Little, 1, frames.iter().cloned()), TIMED);
    assert_eq!(outcome(&found), outcome(&expected(&desk)));
    frames[10].0 += 2_000_000;
    desk.write("trace.csv", pcap(Order::Little, 1, frames.into_iter()));
    desk.refuse(
        &format!("run trace.toml {TIMED}"),
        &["packet 12", "out of order", "up to 1 s", "reordercap"],
    );
}

#[test]
fn a_forwarded_packet_counts_once_and_a_repeated_one_twice() {
    let desk = Desk::new();
    let seen = |direction| frames(4, direction, 2);
    let both = seen("0000 0001 0006 MAC 0000 0800")
        .zip(seen("0004 0001 0006 MAC 0000 0800"))
        .flat_map(<[Frame; 2]>::from);
    let found = replay(&desk, pcap(Order::Little, 113, both), TIMED);
    assert_eq!(outcome(&found), outcome(&expected(&desk)));
    let twice = seen("0000 0001 0006 MAC 0000 0800").take(1).flat_map(|frame| [frame.clone(), frame]);
    assert_eq!(replay(&desk, pcap(Order::Little, 113, twice), TIMED)["cells"]["offered"], 2);
}

#[test]
fn packets_that_all_come_twice_are_warned_of() {
    let desk = Desk::new();
    let warns = |times: usize| {
        let frames = ethernet().flat_map(|frame| vec![frame; times]);
        replay(&desk, pcap(Order::Little, 1, frames), TIMED)["warnings"].to_string().contains("come twice")
    };
    assert_eq!([1, 2, 5].map(warns), [false, true, false]);
}

#[test]
fn check_shows_what_was_understood() {
    let desk = Desk::new();
    // Host 4 receives 500 bytes, host 6 receives 250 and host 3 one cell, in 20 slots.
    let frame = |(time, input, port, bytes)| (time, bytes, ip(4, input, port, bytes));
    desk.write(
        "trace.csv",
        pcap(Order::Little, 101, [(0, 0, 1, 60), (0, 1, 4, 250), (16, 0, 2, 500)].into_iter().map(frame)),
    );
    let check = |hosts: &str| desk.json(&format!("check trace.toml {TIMED} {hosts}"))["replays"][0].take();
    let all = check("");
    let facts = ["packets", "cells", "slots", "tick_seconds"].map(|key| &all[key]);
    assert_eq!(json!(facts), json!([3, 7, 20, 1e-6]));
    assert_eq!(
        all["ports"][0],
        json!({ "number": 0, "cells": 6, "load": 0.3, "host_count": 2, "hosts": ["10.0.0.4", "10.0.0.6"] })
    );
    let busiest = check("--set traffic.hosts=busiest");
    assert_eq!(
        json!([busiest["left_out"], busiest["ports"][0]["hosts"], busiest["ports"][1]["hosts"]]),
        json!([1, ["10.0.0.4"], ["10.0.0.6"]])
    );
    assert_eq!(check("--set traffic.hosts=first-seen")["ports"][0]["hosts"], json!(["10.0.0.4", "10.0.0.3"]));
    assert!(desk.succeed(&format!("check trace.toml {TIMED}")).contains("10.0.0.4, 10.0.0.6"));
}
