//! Traces of ns-2 and ns-3. Those with several packets were written by ns-2.35 and ns-3.37.

use serde_json::Value;

use super::assert_warns;
use crate::support::Desk;

const COLUMNS: &str =
    "--set traffic.columns=['','time','src','dst','','bytes','...'] --set traffic.hosts=first-seen";

fn desk() -> Desk {
    Desk::with_files_of("tests/traces")
}

/// With cells of one byte, it counts bytes.
fn command(file: &str, settings: &str) -> String {
    format!("check capture.toml --set switch.cell_size=1 --set traffic.file={file} {settings}")
}

fn sizes(checked: &Value) -> [u64; 2] {
    ["packets", "cells"].map(|key| checked["replays"][0][key].as_u64().unwrap())
}

#[test]
fn each_packet_counts_once() {
    let desk = desk();
    // The packets are those that the simulators' scripts sent. In ns-3 each has 970 bytes of UDP data.
    let cases = [
        ("ns2.tr", "", [1, 1_000], ""),
        ("ns2.tr", COLUMNS, [1, 1_000], ""),
        ("ns2-hops.tr", "", [10, 5 * 1_000 + 5 * 500], "10 of the trace's 20 arrivals"),
        ("ns2-hops.tr", COLUMNS, [10, 5 * 1_000 + 5 * 500], "awk '$3 == 2'"),
        ("ns3-drops.tr", "", [6, 6 * 1_000], "grep /NodeList/1/"),
        ("ns3-drops.tr", "--set traffic.columns=['','time','...']", [6, 6], "each packet is one cell"),
        ("ns3-device.tr", "", [6, 6 * 1_000], "queue disc"),
        ("ns3-csma.tr", "", [3 + 2, 3 * 1_000 + 2 * 64], "2 of the trace's 5 packets lack an address"),
        ("ns3-ipv6.tr", "", [3, 3 * 1_020], "3 of the trace's 6 arrivals"),
    ];
    for (file, settings, expected, told) in cases {
        let checked = desk.json(&command(file, settings));
        assert_eq!(sizes(&checked), expected, "{file} {settings}");
        assert!(checked["warnings"].to_string().contains(told), "{file}: {}", checked["warnings"]);
    }
}

#[test]
fn a_trace_that_was_cut_down_keeps_its_count() {
    let desk = desk();
    let kept = |file: &str, keep: &dyn Fn(&str) -> Option<String>, settings: &str| {
        desk.write("kept.tr", Vec::from_iter(desk.read(file).lines().filter_map(keep)).join("\n"));
        desk.json(&command("kept.tr", settings))
    };
    let with = |words: &'static str| move |line: &str| line.contains(words).then(|| line.to_owned());
    // One node's queues, as the warnings advise: ns-3's first link dropped two of six.
    assert_eq!(sizes(&kept("ns2-hops.tr", &with(" 2 3 udp"), "")), [10, 7_500]);
    assert_eq!(sizes(&kept("ns3-drops.tr", &with("/NodeList/1/"), "")), [4, 4_000]);
    assert_eq!(sizes(&kept("ns3-csma.tr", &with("/NodeList/1/"), "")), [3 + 1, 3 * 1_016 + 64]);
    assert_eq!(sizes(&kept("ns2-hops.tr", &|line| Some(line.replace(' ', ",")), "")), [10, 7_500]);

    let received = kept("ns2-hops.tr", &with("r 0."), COLUMNS);
    assert_eq!(sizes(&received), [10, 7_500]);
    assert_warns(&received, "only `r` events");

    let six_fields = |line: &str| Some(Vec::from_iter(line.split(' ').take(6)).join(" "));
    let unidentified =
        kept("ns2-hops.tr", &|line| six_fields(line).filter(|_| !line.starts_with('v')), COLUMNS);
    assert_eq!(sizes(&unidentified), [20, 15_000]);
    assert_warns(&unidentified, "counts at each");
    let signs = kept("ns2.tr", &|line| six_fields(line).filter(|_| !line.starts_with('r')), COLUMNS);
    assert_eq!(sizes(&signs), [2, 2_000]);
    assert_warns(&signs, "keep only those with `+`");
}

#[test]
fn a_header_is_believed_whatever_its_rows_look_like() {
    let desk = desk();
    let wide = "dir,time,input,output,proto,bytes,flags,flow,sport,dport,ttl,tos\n\
                r,0.1,0,0,udp,100,---,0,5000,80,64,0\nr,0.2,1,0,udp,100,---,0,5000,80,64,0\n";
    for trace in
        [wide, &wide.replace("r,0.2", "t,0.2"), "dir,time,bytes,layer\nr,0.1,100,MAC\ns,0.2,100,MAC\n"]
    {
        desk.write("own.csv", trace);
        assert_eq!(sizes(&desk.json(&command("own.csv", "--set traffic.inputs=2"))), [2, 200], "{trace}");
    }
}

#[test]
fn what_cannot_be_counted_is_refused() {
    let desk = desk();
    let wireless = "s 0.1 _0_ AGT  --- 0 cbr 512 [0 0 0 0]\nr 0.1 _0_ RTR  --- 0 cbr 512 [0 0 0 0]\n";
    let nam = "+ -t 0.1 -s 0 -d 1 -p cbr -e 1000\n- -t 0.1 -s 0 -d 1 -p cbr -e 1000\n";
    let of_ip =
        "t 1 /NodeList/0/$ns3::Ipv4L3Protocol/Tx(1) x\nr 2 /NodeList/1/$ns3::Ipv4L3Protocol/Rx(1) x\n";
    for trace in [wireless, nam, of_ip] {
        desk.write("bad.tr", trace);
        for settings in ["", "--set traffic.columns=['','time','...']"] {
            desk.refuse(&command("bad.tr", settings), &["bad.tr", "several events for each packet"]);
        }
    }
    desk.write("bad.tr", desk.read("ns3-drops.tr").replacen("+ ", "+", 1));
    desk.refuse(&command("bad.tr", ""), &["bad.tr:1", "each event on one line"]);
    desk.write("bad.tr", desk.read("ns2.tr") + "+ 0.2 0 1 cbr 10");
    desk.refuse(&command("bad.tr", ""), &["bad.tr:4", "cut short"]);
}
