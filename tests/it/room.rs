//! Room that is too small for a packet is warned of, and `size` says what its answer shuts out.

use serde_json::{Value, json};

use crate::support::Desk;

fn desk() -> Desk {
    Desk::with_files_of("tests/faults")
}

/// Those of `check`.
fn warnings(desk: &Desk, arguments: &str) -> Vec<String> {
    serde_json::from_value(desk.json(&format!("check {arguments}"))["warnings"].take()).unwrap()
}

#[track_caller]
fn assert_says(said: &str, words: &[&str]) {
    words.iter().for_each(|word| assert!(said.contains(word), "no {word:?} in {said}"));
}

#[test]
fn room_for_one_packet_that_rounds_down_is_warned_of() {
    let desk = desk();
    // 1518 / 208 is 7.3, and 1500 / 64 is 23.4.
    let cases = [
        (
            "reserved-one-packet.toml",
            "reserved=1664B",
            ["1518 B, which rounds down to 7 cells", "take 8 cells"],
        ),
        (
            "limit-one-packet.toml",
            "queue_limit=1536B",
            ["1500 B, which rounds down to 23 cells", "take 24 cells"],
        ),
    ];
    for (file, enough, words) in cases {
        for command in ["check", "run --set run.slots=500", "run --timeline 2", "run --over-time 9"] {
            assert_says(&desk.run(&format!("{command} {file}")).err, &words);
        }
        assert_eq!(warnings(&desk, &format!("{file} --set switch.{enough}")), [""; 0]);
    }
}

/// The simulator is the judge. Packets come so rarely that nearly all find the switch empty.
#[test]
fn the_warning_comes_just_where_an_empty_switch_loses_the_packet() {
    let desk = Desk::empty();
    let rooms = [
        ("buffer = N", "buffer"),
        ("buffer = 99, queue_limit = N", "queue_limit"),
        ("buffer = N, reserved = 2, policy = 'longest-queue-drop'", "buffer"),
        (
            "buffer = 99, reserved = 1, policy = { kind = 'partial-sharing', thresholds = [N] }",
            "policy.thresholds.0",
        ),
        ("buffer = N, policy = { kind = 'dynamic-threshold', alpha = 0.5 }", "buffer"),
        ("buffer = N, reserved = 2, policy = { kind = 'dynamic-threshold', alpha = 0.3 }", "buffer"),
        ("buffer = N, policy = { kind = 'abm', alpha = 0.25, congested = 3 }", "buffer"),
    ];
    let packets = "kind = 'packets', load = 1e-3, sizes = 750";
    let batches = "kind = 'batch', interarrival = { kind = 'geometric', mean = 4000 }, size = { kind = 'constant', value = 8 }";
    let switches = [
        ("kind = 'shared-buffer', cell_size = 100, line_rate = '1 Gb/s'", packets),
        ("kind = 'output-fifo', cell_size = 100, line_rate = '1 Gb/s'", packets),
        ("kind = 'shared-buffer', batch_admission = 'whole'", batches),
        ("kind = 'shared-buffer', batch_admission = 'whole', timing = 'receive-first'", batches),
    ];
    for ((room, key), (switch, traffic)) in
        rooms.iter().flat_map(|room| switches.map(|switch| (room, switch)))
    {
        if room.contains("longest") && traffic == batches {
            continue;
        }
        let shut_out = |cells: u32| {
            let room = room.replace('N', &cells.to_string());
            let run = "run = { slots = 4e4, warmup = 0, replications = 2 }";
            desk.write(
                "s",
                format!("switch = {{ ports = 2, {switch}, {room} }}\ntraffic = {{ {traffic} }}\n{run}"),
            );
            let point = desk.json("run s")["points"][0].take();
            let warning = point["warnings"].as_array().into_iter().flatten().filter_map(Value::as_str);
            let warning = warning.into_iter().find(|warning| warning.contains("even in an empty switch"));
            assert_eq!(warning.is_some(), point["metrics"]["loss"]["value"] == 1.0, "{switch}, {room}");
            warning.map(str::to_owned)
        };
        let warning = shut_out(5).unwrap();
        let needed = warning.split(&format!("`switch.{key}` must be at least ")).nth(1).expect(&warning);
        let needed: u32 = needed.split(' ').next().unwrap().parse().unwrap();
        assert!(shut_out(needed - 1).is_some() && shut_out(needed).is_none(), "{warning}");
    }
}

#[test]
fn every_size_counts_whatever_brings_it() {
    let desk = desk();
    let switch = "switch = { kind = 'shared-buffer', ports = 1, cell_size = 100, line_rate = '1 Gb/s', buffer = '1050 B' }";
    desk.write("trace.csv", "time,bytes\n0,100\n0.001,1100\n0.002,500\n0.003,300\n");
    let cases = [
        // 1518 of 7 * 64 + 4 * 594 + 1518 bytes.
        (
            "kind = 'packets', load = 0.1, sizes = 'imix'",
            "of 1518 B",
            "8.3% of the packets and 35% of the bytes",
        ),
        (
            "kind = 'packets', load = 0.1, sizes = { kind = 'uniform', min = 1, max = 2000 }",
            "of 1001 to 2000 B take 11 to 20 cells",
            "50% of the packets and 75% of the bytes",
        ),
        (
            "kind = 'incast', load = 0.1, burst = '5 kB'",
            "of 1500 B",
            "75% of the packets and 90% of the bytes",
        ),
        ("kind = 'trace', file = 'trace.csv'", "of 1100 B", "25% of the packets and 55% of the bytes"),
    ];
    for (traffic, sizes, share) in cases {
        desk.write("s", format!("{switch}\ntraffic = {{ {traffic} }}"));
        assert_says(&warnings(&desk, "s")[0], &["rounds down to 10 cells", sizes, share]);
        assert!(!warnings(&desk, "s --set switch.buffer=20").concat().contains("room"));
    }
    assert_says(&desk.run("run s").err, &["of 1100 B"]);
}

#[test]
fn room_under_a_cell_is_warned_of_and_a_value_that_would_be_refused_is_not_offered() {
    let desk = Desk::new();
    let said = warnings(&desk, "network.toml --set switch.cell_size=64 --set switch.1.reserved=53B");
    assert_says(
        &said[0],
        &["`reserved` of switch ", "rounds down to 0 cells", "`switch.1.reserved` must be"],
    );
    assert_eq!(said.len(), 1);
    assert_eq!(warnings(&desk, "network.toml --set switch.cell_size=64 --set switch.1.reserved=0B"), [""; 0]);
    let said = warnings(&self::desk(), "reserved-one-packet.toml --set switch.buffer=15");
    assert_says(&said[0], &["8 cells (1664 B), which is more than this switch allows"]);
}

#[test]
fn a_size_that_shuts_out_jumbo_frames_says_what_that_costs() {
    let desk = desk();
    let question = "size size-shuts-out-jumbos.toml --packet-loss 0.02 --effort 0.5";
    let point = desk.json(&format!("{question} --report page.html"))["points"][0].take();
    let shut_out = &point["shut_out"][0];
    assert_eq!((&point["answer"]["value"], &shut_out["packet_bytes"]), (&json!(2), &json!([9000, 9000])));
    for (share, expected) in [("packet_loss", 0.01), ("byte_loss", 9000.0 / 15336.0), ("loss", 44.0 / 143.0)]
    {
        assert!((shut_out[share].as_f64().unwrap() - expected).abs() < 1e-12, "{shut_out}");
    }
    assert!(!point["warnings"].to_string().contains("is 1 cell"), "the neighbour's room is no concern");
    let words = ["shuts out packets of 9000 B", "59% of the bytes"];
    assert_says(&desk.read("page.html"), &words);
    // Wider of the mark, these need less work.
    let question = "size size-shuts-out-jumbos.toml --packet-loss 0.1 --effort 0.5";
    for options in ["", "--format csv", "--set sweep.run.seed=[1,2]"] {
        assert_says(&desk.succeed(&format!("{question} {options}")), &words);
    }
    let with_room = desk.json("size size-shuts-out-jumbos.toml --byte-loss 0.1 --effort 0.5");
    assert!(with_room["points"][0]["answer"].is_object() && with_room["points"][0]["shut_out"].is_null());
}

#[test]
fn every_knob_says_which_class_it_shuts_out() {
    let desk = Desk::empty();
    desk.write(
        "packets",
        "[switch]\nkind = 'shared-buffer'\nports = 1\ncell_size = 100\nline_rate = '1 Gb/s'\nbuffer = 40\n\
         policy = { kind = 'partial-sharing', thresholds = [10, 40] }\n\
         [[traffic]]\nkind = 'packets'\nclass = 'bulk'\ninputs = 1\nload = 0.1\nsizes = 1500\n\
         [[traffic]]\nkind = 'incast'\nclass = 'small'\ninputs = 4\nload = 0.01\nsizes = 100\nburst = '200 B'",
    );
    for knob in ["buffer", "threshold", "load", "burst"] {
        let said = desk.succeed(&format!("size packets --class-loss small=0.1 --effort 0.5 --vary {knob}"));
        assert_says(&said, &["This answer shuts out class bulk."]);
    }

    // Class 1 fills the port. Once a cell is left waiting one always is, so a threshold of 1 admits nothing.
    desk.write(
        "cells",
        "switch = { kind = 'shared-buffer', ports = 1, buffer = 2, policy = { kind = 'partial-sharing', thresholds = [2, 2] } }\n\
         traffic = [{ kind = 'bernoulli', inputs = 1, load = 0.5 }, { kind = 'bernoulli', inputs = 1, load = 1, class = 1 }]",
    );
    let point = desk.json("size cells --vary threshold --class 0 --class-loss 1=0.4")["points"][0].take();
    assert_eq!((&point["answer"]["value"], &point["shut_out"][0]["classes"]), (&json!(1), &json!([0])));
    assert!(point["shut_out"][0]["class_loss"].as_f64().unwrap() > 1.0 - 1e-9, "{point}");
}
