//! Where a trace's bytes come from: compressed files, streams, and the place that a result remembers.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use ruzstd::encoding::{CompressionLevel, compress_to_vec};
use serde_json::Value;
use slotwise::{Scenario, Simulation};

use super::{TIMED, expected, outcome, plain_table, replay};
use crate::support::Desk;

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    compress_to_vec(bytes, CompressionLevel::Fastest)
}

#[test]
fn compressed_files_are_read_whole_or_refused() {
    let (desk, text) = (Desk::new(), plain_table().into_bytes());
    let expected = expected(&desk);
    let skippable = b"\x50\x2a\x4d\x18\x02\0\0\0ab".to_vec();
    for (compress, first) in [(gzip as fn(&[u8]) -> Vec<u8>, Vec::new()), (zstd, skippable)] {
        let mut packed = [first, compress(&text[..999]), compress(&text[999..])].concat();
        assert_eq!(outcome(&replay(&desk, &packed, TIMED)), outcome(&expected));
        desk.write("trace.csv", &packed[..packed.len() - 30]);
        desk.refuse(&format!("run trace.toml {TIMED}"), &["cut short"]);
        let in_checksum = packed.len() - if packed[0] == 0x1f { 6 } else { 2 };
        packed[in_checksum] ^= 1;
        desk.write("trace.csv", packed);
        desk.refuse(&format!("run trace.toml {TIMED}"), &["cannot be unpacked"]);
    }
    desk.write("trace.csv", b"\xfd7zXZ\0");
    desk.refuse("run trace.toml", &["xz", "xzcat"]);
}

#[test]
fn what_has_no_end_is_refused_under_a_memory_cap() {
    let desk = Desk::new();
    let fillings: [(&str, &str); 4] = [
        ("0", "over 1 MiB"),
        ("# a comment\n", "without a later packet"),
        ("1,0,0\n", "no later than"),
        ("1,0,\"0\n", "quote"),
    ];
    for (filling, words) in fillings {
        let member = gzip(filling.repeat((1 << 20) / filling.len()).as_bytes());
        desk.write("trace.csv", [gzip(b"slot,input,output\n0,0,0\n"), member.repeat(1_000)].concat());
        let ran = desk.shell("ulimit -v 200000; slotwise run trace.toml");
        assert!(ran.code == Some(2) && ran.err.contains(words), "{filling}: {}", ran.err);
    }
    let ran = desk.shell("ulimit -v 200000; slotwise check trace.toml --set traffic.file=/dev/zero");
    assert!(ran.code == Some(2) && ran.err.contains("over 1 MiB"), "{}", ran.err);
}

#[test]
fn a_stream_is_parsed_once_for_a_whole_sweep_or_search() {
    let desk = Desk::new();
    desk.write("trace.csv", plain_table());
    let sweep = "--set sweep.switch.buffer=[2,4] --set sweep.switch.ports=[2,3] --set run.replications=3";
    for command in [format!("run trace.toml {sweep}"), "size trace.toml --loss 0.1".to_owned()] {
        let from_file = desk.succeed(&format!("{command} {TIMED} --format csv"));
        for source in ["- < trace.csv", "<(gzip -c trace.csv)"] {
            let ran = desk.shell(&format!(
                "set -f; slotwise {command} {TIMED} --format csv --set traffic.file={source}"
            ));
            assert_eq!(ran.out, from_file, "{}", ran.err);
        }
    }
    let ran =
        desk.shell(&format!("slotwise run trace.toml {TIMED} --set traffic.file=- -o trace.csv < trace.csv"));
    assert_eq!((ran.code, desk.read("trace.csv")), (Some(2), plain_table()));
    desk.refuse("submit trace.toml --shards 2 --set traffic.file=-", &["cannot read this stream"]);
    let fit = "fit --cell-size 125 --line-rate 1e9 --no-compare";
    assert_eq!(
        desk.shell(&format!("cat trace.csv | slotwise {fit} -")).out,
        desk.succeed(&format!("{fit} trace.csv"))
    );
}

#[test]
fn a_scenario_that_is_run_again_sees_a_changed_trace() {
    let desk = Desk::empty();
    let file = desk.path("trace.csv").display().to_string();
    let text = format!(
        "switch = {{ kind = 'shared-buffer', ports = 2, buffer = 9 }}\ntraffic = {{ kind = 'trace', file = '{file}' }}"
    );
    let scenario = Scenario::parse(&text).unwrap();
    for cells in 1..6 {
        desk.write("trace.csv", format!("slot,input,output,cells\n0,0,0,{cells}\n"));
        assert_eq!(Simulation::new().run(&scenario).unwrap().cells.unwrap().offered, cells);
    }
}

#[test]
fn a_result_finds_its_trace_again_and_takes_no_other() {
    let desk = Desk::new();
    desk.succeed_in_shell(
        "mkdir -p project/results elsewhere; mv trace.* project; slotwise run project/trace.toml --format json -o project/results/first.json",
    );
    let first: Value = serde_json::from_str(&desk.read("project/results/first.json")).unwrap();
    assert_eq!(first["traces"][0]["sha256"], desk.succeed_in_shell("sha256sum project/trace.csv")[..64]);
    let again = |script: &str| {
        serde_json::from_str::<Value>(&desk.succeed_in_shell(&format!("{script} --format json"))).unwrap()
    };
    // Another file of that name lies nearer.
    desk.write("elsewhere/trace.csv", "slot,input,output\n0,0,0\n");
    assert_eq!(again("cd elsewhere; cp ../project/results/first.json .; slotwise run first.json"), first);
    assert_eq!(again("mv project moved; slotwise run moved/results/first.json")["points"], first["points"]);
    desk.refuse("run elsewhere/first.json", &["trace.csv", "not the trace that the result was made from"]);
    assert_eq!(
        again("slotwise run elsewhere/first.json --set traffic.file=trace.csv")["points"][0]["cells"]["offered"],
        1
    );
    let merged = again(
        "for i in 0 1; do slotwise run moved/trace.toml --shard $i/2 -o $i.json; done; mv moved gone; slotwise merge 0.json 1.json",
    );
    assert_eq!(merged["traces"][0]["sha256"], first["traces"][0]["sha256"]);
}

#[test]
fn broken_json_is_reported_as_json() {
    let desk = Desk::new();
    let result = desk.succeed("run trace.toml --format json");
    let cases = [
        (&result[..200], "the JSON is cut short"),
        ("{\n  \"scenario\": {,}\n}", "r.json:2:16: not valid JSON"),
        ("{ \"switch\": {} }", "JSON, but not a result"),
    ];
    for (text, words) in cases {
        desk.write("r.json", text);
        desk.refuse("run r.json", &[words]);
    }
}
