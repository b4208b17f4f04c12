//! The files of `tests/traces/`, each of a kind that is easy to misread, with the right values.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::{Value, json};

use super::{assert_warns, outcome};
use crate::support::Desk;

fn desk() -> Desk {
    Desk::with_files_of("tests/traces")
}

/// Into 16 ports, with cells of 64 bytes at 1e9 bits a second: a slot is 512 ns.
fn replay(desk: &Desk, file: &str, settings: &str) -> Value {
    desk.json(&format!("run s.toml --set traffic.file={file} {settings}"))["points"][0].take()
}

fn loss(point: &Value) -> f64 {
    point["metrics"]["loss"]["value"].as_f64().unwrap()
}

#[test]
fn a_coarse_clock_is_named_and_its_remedy_works() {
    let (desk, fast) = (desk(), "--set traffic.line_rate=100e9");
    let coarse = replay(&desk, "stamps_us.pcap", fast);
    assert_warns(&coarse, "ticks every 1 us, or 195 slots");
    assert_warns(&coarse, "spread = true");
    assert_eq!(loss(&replay(&desk, "stamps_us.pcap", &format!("{fast} --set traffic.spread=true"))), 0.0);
    let fine = replay(&desk, "stamps_ns.pcap", fast);
    assert!(loss(&fine) == 0.0 && !fine["warnings"].to_string().contains("tick"));
}

#[test]
fn hosts_share_a_place_only_when_asked_or_told() {
    let (desk, small) = (desk(), "--set switch.buffer=16");
    assert_eq!(loss(&replay(&desk, "folded_ports.pcap", small)), 0.0);
    let asked = replay(&desk, "folded_ports.pcap", &format!("{small} --set traffic.hosts=modulo"));
    assert_eq!(loss(&asked), 0.1875);
    assert_warns(&asked, "2 of the trace's 2 receivers share 1 of the 16 ports");
    for hosts in ["", "--set traffic.hosts=first-seen", "--set traffic.hosts=busiest", "--set switch.ports=1"]
    {
        let apart = replay(&desk, "incast_folded.pcap", &format!("{small} {hosts}"));
        assert!((loss(&apart) - 0.722).abs() < 5e-4, "{hosts}: {}", loss(&apart));
    }
    let told = replay(&desk, "incast_folded.pcap", "--set traffic.inputs=2");
    assert_warns(&told, "4 of the trace's 4 senders share 1 of the 2 inputs");
}

#[test]
fn sizes_and_admission_are_not_ignored() {
    let (desk, small) = (desk(), "--set switch.buffer=16");
    // Two packets of 24 cells fill 16 places in 15 slots, and then lose a cell in each of the other 9.
    assert_eq!(loss(&replay(&desk, "size_alias.csv", small)), 9.0 / 48.0);
    let whole = "--set switch.batch_admission=whole";
    desk.refuse(
        &format!("run s.toml --set traffic.file=two_packets.csv {small} {whole}"),
        &["whole", "paced = false"],
    );
    let at_once = format!("{whole} --set switch.buffer=30 --set traffic.paced=false");
    assert_eq!(loss(&replay(&desk, "two_packets.csv", &at_once)), 0.5);
}

#[test]
fn a_fit_keeps_who_sends_to_whom() {
    let desk = desk();
    let switch = "switch = { kind = 'shared-buffer', ports = 2, buffer = 2 }\nrun.slots = 1e4\n";
    desk.write("fitted.toml", switch.to_owned() + &desk.succeed("fit two_way.csv"));
    let cells = desk.json("run fitted.toml")["points"][0]["cells"].take();
    assert!(cells["lost"] == 0 && cells["offered"].as_u64() > Some(100_000), "{cells}");
}

#[test]
fn each_file_gives_its_cells_in_its_slots() {
    let desk = desk();
    // The cells offered, the slots until the last has left, and what the user is told.
    let cases: [(&str, u64, u64, &str); 19] = [
        ("epoch_ms.csv", 72, 2_000_000 / 512 + 25, "read as milliseconds"),
        ("sll2_len.pcap", 1, 2, ""),
        ("any_dup.pcap", 1, 2, "1 of the trace's 2 packets are copies"),
        ("mpls.pcap", 2, 3, ""),
        ("tsoffset_be.pcapng", 3, 5, ""),
        ("raw12.pcap", 1, 2, ""),
        ("fcs_bits.pcap", 1, 2, ""),
        ("mixed_links.pcapng", 2, 5, "USB_LINUX_MMAPPED (link type 220)"),
        ("plain.pcap.gz", 48, 25, ""),
        ("one_us_back.pcap", 3, 11, "put in order"),
        ("cut_short.pcap", 2, 3, "cut short"),
        ("wireshark_export.csv", 1, 2, ""),
        ("tshark_fields.tsv", 1, 2, ""),
        ("spaces.txt", 2, 3, ""),
        ("iso_time.csv", 24, 25, ""),
        ("time_bytes.csv", 20, 1_000_000 / 512 + 5, "all packets go to port 0"),
        ("two_columns.txt", 20, 1_000_000 / 512 + 5, "read as time and bytes"),
        ("flow_200MB.csv", 3_125_000, 3_125_001, ""),
        ("idle15h.csv", 48, 54_000_000_000_000 / 512 + 25, ""),
    ];
    for (file, cells, slots, told) in cases {
        let point =
            replay(&desk, file, if file.contains(".pcap") { "--set traffic.as_captured=true" } else { "" });
        assert_eq!(
            json!([point["cells"]["offered"], point["run"]["slots"]]),
            json!([cells, slots as f64]),
            "{file}"
        );
        assert_warns(&point, told);
    }
    assert_eq!(
        outcome(&replay(&desk, "tsoffset_be.pcapng", "")),
        outcome(&replay(&desk, "tsoffset_le.pcapng", ""))
    );
    let fast = replay(&desk, "idle15h.csv", "--set traffic.line_rate=800e9");
    assert_eq!(fast["run"]["slots"], 54_000.0 * 800e9 / 512.0 + 25.0);
}

#[test]
fn a_long_run_says_so_first() {
    let desk = desk();
    for command in [
        "run beside.toml",
        "size beside.toml --loss 1e-3",
        "run s.toml --set traffic={kind='bernoulli',load=0.5} --set run.slots=1e12",
    ] {
        let mut run = desk.command(command).stderr(Stdio::piped()).spawn().unwrap();
        let first = BufReader::new(run.stderr.take().unwrap()).lines().next();
        run.kill().and_then(|()| run.wait()).unwrap();
        assert!(first.unwrap().unwrap().contains("the run will take about"), "{command}");
    }
    assert!(desk.run("check beside.toml").err.contains("1.2e10 slots"));
    assert!(!desk.run("check s.toml --set traffic.file=idle15h.csv").err.contains("will take"));
}

#[test]
fn the_order_of_turns_decides_the_delay_of_a_sparse_class() {
    let desk = desk();
    // In microseconds, from simulators that are not in the repository.
    for (order, delay) in [("", 55.5), ("--set switch.scheduler.order=active-list", 91.1)] {
        let slots =
            desk.json(&format!("run drr.toml {order}"))["points"][0]["classes"][0]["delay"]["value"].take();
        assert!((slots.as_f64().unwrap() * 1.664 - delay).abs() < 0.05, "{order}: {slots}");
    }
}

#[test]
fn a_legend_below_the_rows_is_named_and_its_remedy_works() {
    let desk = desk();
    let columns = r#"["src", "dst", "prio", "count", "start_time", "end_time"]"#;
    desk.refuse("check text.toml", &["footer.txt:5", "rows stand above it, in lines 2 to 3", columns]);
    let checked = desk.json(&format!("check text.toml --set traffic.columns={}", columns.replace(' ', "")));
    assert_eq!(checked["replays"][0]["packets"], 2);
    assert_warns(&checked, "line 1 counts the rows");
}
