//! Classes from the DSCP or VLAN priority of captured packets.

use serde_json::Value;

use super::assert_warns;
use super::captures::{LINKS, Order, hex, pcap};
use crate::support::Desk;

/// The 8 bits of the DS field are the DSCP and then ECN (RFC 2474 and 3168). IPv6 has them after its version.
fn ip(version: u8, ds_field: u8, protocol: u8) -> String {
    match version {
        4 => format!("45{ds_field:02x} 0000 0000 0000 40{protocol:02x} 0000 0a000001 0a000002"),
        _ => format!("6{ds_field:02x}fffff 0000 {protocol:02x}40 fd{:030x} fd{:030x}", 1, 2),
    }
}

/// Frames of 200 bytes, a millisecond apart.
fn capture(desk: &Desk, link: u32, frames: &[String]) {
    let frames = frames.iter().zip(0..).map(|(frame, index)| (1_000 * index, 200, hex(frame)));
    desk.write("a.pcap", pcap(Order::Little, link, frames));
}

/// One port, whose cells hold any frame.
fn scenario(desk: &Desk, switch: &str, traffic: &str) {
    let text = format!(
        "[switch]\nkind = 'shared-buffer'\nports = 1\nbuffer = 99\n{switch}\n[traffic]\nkind = 'trace'\nfile = 'a.pcap'\ncell_size = 2000\nline_rate = 1e9\n{traffic}\n"
    );
    desk.write("a.toml", text);
}

fn run(desk: &Desk, switch: &str, traffic: &str) -> Value {
    scenario(desk, switch, traffic);
    desk.json("run a.toml")["points"][0].take()
}

/// The class of each frame, in the order of the classes.
fn classes(point: &Value) -> Vec<usize> {
    let throughputs = point["classes"].as_array().unwrap().iter().map(|class| &class["throughput"]["value"]);
    let shares = Vec::from_iter(throughputs.map(|value| value.as_f64().unwrap_or(0.0)));
    let each = point["cells"]["sent"].as_f64().unwrap() / shares.iter().sum::<f64>();
    shares
        .iter()
        .enumerate()
        .flat_map(|(class, share)| vec![class; (share * each).round() as usize])
        .collect()
}

/// EF, AF31 and CS3 with ECN bits set, best effort, and ARP.
fn marked(desk: &Desk) {
    let frames = [(4, 0xb8), (6, 0xbb), (4, 0x6a), (6, 0x61), (4, 0x03)].map(|(version, field)| {
        format!("MAC MAC {} {}", if version == 4 { "0800" } else { "86dd" }, ip(version, field, 17))
    });
    capture(desk, 1, &[&frames[..], &["MAC MAC 0806 0001".to_owned()]].concat());
}

#[test]
fn a_dscp_gives_its_top_bits_or_the_class_that_lists_it() {
    let desk = Desk::empty();
    marked(&desk);
    assert_eq!(classes(&run(&desk, "", "class_by = 'dscp'\nclass = 1")), [0, 1, 3, 3, 5, 5]);
    let names = "classes = ['voice', 'storage', 'bulk']";
    for map in ["{ voice = [46], storage = [24, 26] }", "{ 0 = 'EF', storage = ['cs3', 'af31'] }"] {
        let point = run(&desk, names, &format!("class_by = 'dscp'\nclass = 'bulk'\nclass_map = {map}"));
        assert_eq!(classes(&point), [0, 0, 1, 1, 2, 2], "{map}");
        assert!(!point["warnings"].to_string().contains("no effect"), "{point}");
    }
}

#[test]
fn every_link_shows_the_dscp() {
    let desk = Desk::empty();
    let log = (239, 4, "02000000 1800 0900", 0);
    for (link, version, header, _) in LINKS.into_iter().chain([log]) {
        capture(&desk, link, &[format!("{header} {}", ip(version, 0xb9, 17))]);
        assert_eq!(classes(&run(&desk, "", "class_by = 'dscp'\nclass_map = { 2 = 46 }")), [2], "{header}");
    }
}

#[test]
fn the_outer_tag_gives_the_priority() {
    let desk = Desk::empty();
    // A tag's control word is 3 bits of priority, 1 of drop eligibility and 12 of the VLAN. Untagged is class 1.
    for (link, header, class) in [
        (1, "MAC MAC 8100 bfff 0800", 5),
        (1, "MAC MAC 8100 1fff 0800", 0),
        (1, "MAC MAC 8100 e000 0806", 7),
        (1, "MAC MAC 88a8 6001 8100 a002 0800", 3),
        (1, "MAC MAC 9100 4001 8100 a002 0800", 2),
        (1, "MAC MAC 8926 00000000 8100 c001 0800", 6),
        (1, "MAC MAC 0800", 1),
        (1, "MAC MAC 8847 000101ff 00000000 MAC MAC 8100 a001 0800", 1),
        (1, "MAC MAC 88a8 8001 88e7 00000001 MAC MAC 8100 a001 0800", 4),
        (1, "MAC MAC 22f3 0020 0001 0002 MAC MAC 8100 a001 0800", 1),
        (113, "0000 0001 0006 MAC 0000 8100 a001 0800", 5),
        (276, "8100 0000 00000002 0001 00 06 MAC 0000 a001 0800", 5),
        (105, "0801 0000 MAC MAC MAC 0000 aaaa03 000000 8100 a001 0800", 5),
        (100, "aaaa03 0080c2 0007 0000 MAC MAC 8100 a001 0800", 5),
        (192, "0000 0800 01000000 MAC MAC 8100 a001 0800", 5),
        (239, "07000000 1400 1480 0600 0100 8100 0000 0600 0200 a001 0000 1800 0900", 5),
        (101, "", 1),
    ] {
        capture(&desk, link, &[format!("{header} {}", ip(4, 0xb8, 17))]);
        assert_eq!(classes(&run(&desk, "", "class_by = 'pcp'\nclass = 1")), [class], "{header}");
    }
}

#[test]
fn a_tunnel_goes_by_its_outer_header_and_so_does_each_frame_of_a_long_packet() {
    let desk = Desk::empty();
    let vxlan = format!("0001 12b5 0000 0000 08000000 00000100 MAC MAC 8100 e001 0800 {}", ip(4, 0xe0, 17));
    let frame = format!("MAC MAC 8100 4001 0800 {} {vxlan}", ip(4, 0x68, 17));
    // 4,000 bytes need three frames at an MTU of 1500.
    desk.write("a.pcap", pcap(Order::Big, 1, [(0, 4_000, hex(&frame))].into_iter()));
    for (by, class) in [("dscp", 3), ("vlan-priority", 2)] {
        assert_eq!(classes(&run(&desk, "", &format!("mtu = 1500\nclass_by = '{by}'"))), [class; 3]);
    }
}

#[test]
fn the_points_of_a_sweep_each_have_their_own_classes() {
    let desk = Desk::empty();
    marked(&desk);
    let keys = "class_by = 'dscp'\nclass_map = { 1 = 46 }\n[sweep]\n'traffic.class_map.1' = [46, 26, 46]";
    scenario(&desk, "", keys);
    let points = desk.json("run a.toml")["points"].take();
    let in_class_1 = points.as_array().unwrap().iter().map(|point| classes(point).iter().sum::<usize>());
    assert_eq!(Vec::from_iter(in_class_1), [2, 1, 2]);
    scenario(&desk, "", "class_by = 'dscp'\n[sweep]\n'traffic.class_by' = ['dscp', 'vlan-priority']");
    let points = desk.json("run a.toml")["points"].take();
    assert_eq!([classes(&points[0]), classes(&points[1])], [[0, 0, 3, 3, 5, 5], [0; 6]]);
}

#[test]
fn marks_that_do_nothing_or_cannot_be_used_are_named() {
    let desk = Desk::empty();
    marked(&desk);
    assert_warns(&run(&desk, "", "class_by = 'pcp'"), "no packet has a VLAN priority");
    assert_warns(
        &run(&desk, "", "class_by = 'dscp'\nclass_map = { 1 = 8 }"),
        "the capture has 0, 24, 26, 46",
    );
    assert_warns(&run(&desk, "scheduler = 'strict-priority'", "class_by = 'dscp'"), "served last");
    for (switch, keys, words) in [
        ("", "class_map = { 1 = 46 }", ["class_map", "add class_by"]),
        ("", "class_by = 'tos'", ["class_by", "dscp"]),
        ("", "class_by = 'dscp'\nclass_map = [46]", ["class_map", "table"]),
        ("", "class_by = 'dscp'\nclass_map = { 1 = 184 }", ["class_map.1", "0 to 63"]),
        ("", "class_by = 'pcp'\nclass_map = { 1 = 8 }", ["class_map.1", "0 to 7"]),
        ("", "class_by = 'dscp'\nclass_map = { 1 = 'af51' }", ["class_map.1", "af43"]),
        ("", "class_by = 'dscp'\nclass_map = { 0 = 46, 1 = 'ef' }", ["class_map.1", "twice"]),
        ("", "class_by = 'dscp'\nclass_map = { voice = 46 }", ["class_map.voice", "under [switch]"]),
        ("classes = ['a', 'b']", "class_by = 'dscp'\nclass_map = { 2 = 46 }", ["no class 2", "0 to 1"]),
        ("classes = ['a', 'b']", "class_by = 'dscp'", ["DSCP 46 gives class 5", "class_map"]),
    ] {
        scenario(&desk, switch, keys);
        desk.refuse("check a.toml", &words);
    }
    desk.write("a.pcap", "time,bytes\n0,100\n1,100\n");
    scenario(&desk, "", "class_by = 'dscp'");
    desk.refuse("check a.toml", &["`class_by`", "text", "column named `class`"]);
}

#[test]
fn a_fit_of_packets_takes_its_classes_from_the_marks() {
    let desk = Desk::empty();
    capture(&desk, 1, &[0xb8, 0, 0, 0].map(|field| format!("MAC MAC 0800 {}", ip(4, field, 17))));
    let fitted = desk.succeed("fit a.pcap --kind packets --cell-size 64 --line-rate 1e9 --class-by dscp");
    assert!(fitted.contains("sizes = [204]\nclass = { 0 = 0.75, 5 = 0.25 }"), "{fitted}");
}
