//! Bytes, seconds, packets and class names in reports, in `check`, `size` and `fit`.

use serde_json::{Value, json};

use crate::support::Desk;

/// A slot is 10 ns. A cell comes in every slot and leaves in the next.
const STEADY: &str = r#"
    switch = { kind = "shared-buffer", ports = 1, cell_size = "125 B", line_rate = "100 Gb/s", buffer = "4 kB" }
    traffic = { kind = "bernoulli", load = "100 Gb/s" }
    run = { slots = "20 us", warmup = "1 us", replications = 2 }"#;

/// Many light inputs, and room for one packet: Erlang's loss system with one server. A packet takes two
/// cells, and 85 B of a wire.
const ERLANG: &str = r#"
    switch = { kind = "shared-buffer", ports = 1, cell_size = "64 B", line_rate = "10 Gb/s", buffer = "128 B" }
    traffic = { kind = "packets", inputs = 100, load = "50 Mb/s", sizes = "65 B" }
    run = { slots = 20000, replications = 4 }"#;

/// Two classes in queues of their own, each offered 0.4 of each of two ports.
const CLASSES: &str = r#"
    [switch]
    kind = "shared-buffer"
    ports = 2
    cell_size = "125 B"
    line_rate = "100 Gb/s"
    buffer = "4 kB"
    scheduler = "strict-priority"
    [[traffic]]
    kind = "bernoulli"
    inputs = 1
    load = 0.8
    class = "voice"
    [[traffic]]
    kind = "bernoulli"
    inputs = 1
    load = 0.8
    class = "<b>bulk|"
    [run]
    slots = 2000
    replications = 4"#;

fn desk_with(scenario: &str) -> Desk {
    let desk = Desk::empty();
    desk.write("s.toml", scenario);
    desk
}

/// Each of `lines` must be in the text, whatever the padding of its columns.
#[track_caller]
fn assert_shows(text: &str, lines: &[&str]) {
    let squeezed = Vec::from_iter(text.split(' ').filter(|word| !word.is_empty())).join(" ");
    lines.iter().for_each(|line| assert!(squeezed.contains(line), "no {line:?} in\n{text}"));
}

fn sized(desk: &Desk, arguments: &str) -> Value {
    desk.json(&format!("size s.toml {arguments}"))["points"][0].take()
}

#[test]
fn units_are_only_labels() {
    let desk = desk_with(
        r#"switch = { kind = "shared-buffer", ports = 2, cell_size = "125 B", line_rate = "100 Gb/s", buffer = "1.1 kB" }
        traffic = { kind = "on-off", load = "70 Gb/s", burst = "500 B" }
        run = { slots = "50 us", warmup = "2 us", replications = 4 }"#,
    );
    desk.write(
        "twin.toml",
        r#"switch = { kind = "shared-buffer", ports = 2, buffer = 8 }
        traffic = { kind = "on-off", load = 0.7, burst = 4 }
        run = { slots = 5000, warmup = 200, replications = 4 }"#,
    );
    for command in ["run", "solve"] {
        let [own, twin] =
            ["s", "twin"].map(|name| desk.json(&format!("{command} {name}.toml"))["points"][0].take());
        for field in ["metrics", "ports", "occupancy_distribution", "delay_distribution", "cells", "run"] {
            assert_eq!(own[field], twin[field], "{command}: {field}");
        }
    }
    let [own, twin] =
        ["s", "twin"].map(|name| desk.json(&format!("size {name}.toml --loss 0.05"))["points"][0].take());
    assert_eq!(own["answer"]["value"], twin["answer"]["value"]);
    assert_eq!(own["answer"]["targets"], twin["answer"]["targets"]);
}

#[test]
fn tables_and_figures_name_their_units() {
    let desk = desk_with(STEADY);
    assert_shows(
        &desk.succeed("run s.toml --detail --report page.html"),
        &[
            "throughput (Gb/s) 100.0",
            "occupancy (kB) 0.1250",
            "delay (µs) 0.0100",
            "delay_p99 (µs) 0.01\n",
            "sojourn (µs) 0.0100",
            "2 x 2,000 slots (20 µs) after a warm-up of 100 (1 µs)",
            "occupancy (kB) probability",
            "\n0.125 1\n",
            "\n0.01 1\n",
        ],
    );
    assert_shows(&desk.read("page.html"), &[">occupancy (kB)</text>", ">delay (µs)</text>"]);
    assert_shows(&desk.succeed("compare s.toml --format markdown"), &["| delay (µs) |", "| 0.01 |"]);
}

#[test]
fn a_column_and_an_axis_have_one_unit() {
    let sweep = r#"
        [sweep]
        "switch.line_rate" = ["500 Mb/s", "2 Gb/s"]
        "switch.cell_size" = ["125 B", "250 B"]
        "switch.buffer" = ["500 B", "1 kB", "2000 B"]"#;
    let desk = desk_with(&format!("{STEADY}{sweep}"));
    let table = desk.succeed("solve s.toml --set traffic.load=1 --report page.html");
    assert_shows(
        &table,
        &[
            "throughput (Gb/s) occupancy (kB) delay (µs)",
            "500 Mb/s 125 B 500 B 0 0.5 0.125 2",
            "2 Gb/s 250 B 2000 B 0 2 0.25 1",
        ],
    );
    assert_shows(
        &desk.succeed("run s.toml --set traffic.load=1 --set run.slots=100"),
        &["(50 µs to 400 µs)"],
    );
    let page = desk.read("page.html");
    assert_shows(
        &page,
        &[">buffer (kB)</text>", ">1.2</text>", ">line_rate = 2 Gb/s, cell_size = 250 B</text>"],
    );
}

#[test]
fn packets_show_their_losses_and_counts() {
    let desk = desk_with(ERLANG);
    let point = desk.json("run s.toml")["points"][0].take();
    // An offered load of 0.5 loses 0.5 / 1.5.
    assert!((point["metrics"]["packet_loss"]["value"].as_f64().unwrap() - 1.0 / 3.0).abs() < 0.015);
    assert_shows(&desk.succeed("run s.toml"), &["\npacket_loss 0.3", "\nbyte_loss 0.3"]);
    assert_shows(
        &desk.succeed("run s.toml --detail"),
        &["packets offered", "bytes lost", "delay (µs) 0.068"],
    );
    assert_shows(&desk.succeed("compare s.toml"), &["loss packet_loss byte_loss delay (µs)"]);
    assert_shows(&desk.succeed("run s.toml --set switch.buffer=1MB"), &["packet_loss unresolved, <"]);
    desk.succeed("run s.toml --set sweep.switch.buffer=[2,8] --plot loss.svg --report page.html");
    assert_shows(&desk.read("loss.svg"), &[">packet loss</text>", ">byte loss</text>"]);
    assert_shows(&desk.read("page.html"), &["<title>Packet loss</title>", "<title>Byte loss</title>"]);
}

#[test]
fn new_columns_of_csv_come_last_and_only_when_present() {
    let triples = |names: &str| {
        Vec::from_iter(names.split(' ').map(|name| format!("{name},{name}_low,{name}_high"))).join(",")
    };
    let usual = format!(
        "method,part,{},unresolved,partial,unresolved_metrics",
        triples(
            "loss batch_loss throughput utilization occupancy delay delay_p50 delay_p90 delay_p99 delay_p999 sojourn"
        )
    );
    let lines = |scenario: &str| {
        let csv = desk_with(scenario).succeed("run s.toml --format csv");
        Vec::from_iter(csv.lines().map(String::from))
    };
    let plain = "switch = { kind = 'shared-buffer', ports = 1, buffer = 2 }\ntraffic = { kind = 'bernoulli', load = 1 }\nrun.slots = 100";
    assert_eq!(lines(plain)[0], usual);
    assert_eq!(
        lines(ERLANG)[0],
        format!("{usual},{},slot_seconds,cell_bytes", triples("packet_loss byte_loss"))
    );
    let steady = lines(STEADY);
    assert_eq!(steady[0], format!("{usual},slot_seconds,cell_bytes"));
    let delay = usual.split(',').position(|name| name == "delay").unwrap();
    assert!(steady[1].ends_with(",1e-8,125") && steady[1].split(',').nth(delay) == Some("1.0"), "{steady:?}");
}

#[test]
fn class_names_stay_text() {
    let desk = desk_with(CLASSES);
    assert_shows(&desk.succeed("run s.toml --format markdown --report page.html"), &["| &lt;b>bulk\\| |"]);
    assert!(!desk.read("page.html").contains("<b>bulk"));
    let names = "\n[sweep]\n'traffic.0.class' = ['1 ms', '5 ms']";
    desk.write("s.toml", format!("{CLASSES}{names}"));
    desk.succeed("run s.toml --set switch.buffer=2 --plot loss.svg");
    assert_shows(&desk.read("loss.svg"), &[">1 ms</text>", ">5 ms</text>"]);
}

#[test]
fn check_says_what_units_come_to() {
    assert_shows(
        &Desk::new().succeed("check incast-100g.toml"),
        // 16 inputs at 0.6 and 16 at 0.02, over 32 ports.
        &["slot 16.64 ns", "buffer 60,494 cells, 12,582,752 B", "queues a port 8", "load of a port 0.31 of"],
    );
    let desk = desk_with(
        r#"switch = { kind = "shared-buffer", ports = 2, cell_size = "100 B", line_rate = ["8 Gb/s", "2 Gb/s"], buffer = 9 }
        traffic = { kind = "trace", file = "t.csv" }"#,
    );
    // Ten slots of 100 ns, and 125 B of wire for each packet of two cells.
    desk.write("t.csv", "time,input,output,bytes\n0,0,0,105\n0.0000009,0,1,105\n");
    let replay = desk.json("check s.toml")["replays"][0].take();
    let loads =
        [&replay["inputs"][0], &replay["ports"][0], &replay["ports"][1]].map(|end| end["load"].clone());
    assert_eq!(loads, [0.25, 0.125, 0.5].map(Value::from));
}

#[test]
fn size_takes_and_gives_units() {
    // Two inputs at 0.5 make the queue of one port a fair random walk, which loses 1 / (4 B).
    let desk = desk_with(&STEADY.replace("load = \"100 Gb/s\"", "load = 0.5, inputs = 2"));
    let point = sized(&desk, "--loss 0.024 --delay 0.1us");
    assert_eq!([&point["answer"]["value"], &point["answer"]["amount"]], [&json!(11), &json!("1.4 kB")]);
    assert!((point["answer"]["targets"][1]["limit"].as_f64().unwrap() - 10.0).abs() < 1e-9);
    assert_eq!(desk.json("check s.toml --set switch.buffer=1.4kB")["switches"][0]["buffer"], 11);
    assert_shows(
        &desk.succeed("size s.toml --loss 0.024 --delay 100ns"),
        &["targets: 1.4 kB (11 cells)", "delay <= 0.1 µs", "\n1.3 kB 0.025 "],
    );
    let ran = desk.run("size s.toml --loss 0.024 --delay 20ns");
    assert!(ran.code == Some(1) && ran.err.contains("delay <= 0.02 µs cannot be met"), "{}", ran.err);
}

#[test]
fn size_counts_places_by_queue() {
    let desk = desk_with(CLASSES);
    // Voice never waits, so its reserved place is enough; four queues own three places each.
    let point = sized(&desk, "--class-loss voice=0.01 --class-delay voice=11ns --set switch.reserved=3");
    assert_eq!(
        [&point["answer"]["value"], &point["answer"]["targets"][0]["class"]],
        [&json!(12), &json!("voice")]
    );
    // Four queues of two places, and one more.
    let ran = desk.run("size s.toml --loss 1e-4 --set switch.queue_limit=2");
    assert!(ran.code == Some(1) && ran.err.contains("still fails at buffer = 1.2 kB"), "{}", ran.err);
    let abm = sized(&desk, "--loss 0.01 --set switch.policy={kind='abm',alpha=1} --effort 0.5");
    assert!(abm["answer"]["targets"][0]["met"] == true && abm["neighbour"]["targets"][0]["met"] == false);
}

#[test]
fn size_varies_the_load_of_packets_as_a_share_of_their_wire() {
    // The other 99 inputs offer 0.25 where a fifth is lost.
    let point = sized(&desk_with(ERLANG), "--vary load --packet-loss 0.2 --effort 1");
    let load = point["answer"]["value"].as_f64().unwrap();
    assert!((0.0024..0.00256).contains(&load), "{point}");
    let rate: f64 =
        point["answer"]["amount"].as_str().unwrap().strip_suffix(" Mb/s").unwrap().parse().unwrap();
    assert!((rate - load * 1e4).abs() < 1e-9);
}

#[test]
fn size_knows_what_overloaded_wires_must_lose() {
    let desk = desk_with(&ERLANG.replace("50 Mb/s", "120 Mb/s").replace("\"65 B\"", "[80, 380]"));
    // A sixth of the wire time must go. The sizes take 100 B and 400 B of it, 250 B on average, so that is
    // at best 250 / 400 of a sixth of the packets, or 0.8 * 250 / 230 of a sixth of the bytes.
    for (target, floor) in [("--packet-loss", "1.042e-1"), ("--byte-loss", "1.449e-1")] {
        let ran = desk.run(&format!("size s.toml {target} 0.1"));
        assert!(ran.code == Some(1) && ran.err.contains(&format!("loses at least {floor}")), "{}", ran.err);
    }
}

#[test]
fn size_finds_the_largest_incast() {
    // Four inputs that send n each at the port's speed leave it with 3 n + 1 at most.
    let desk = desk_with(
        r#"switch = { kind = "shared-buffer", ports = 1, buffer = 30 }
        traffic = { kind = "incast", inputs = 4, load = 0.0005, burst = 20 }"#,
    );
    let point = sized(&desk, "--vary burst --loss 0.01");
    assert_eq!([&point["answer"]["value"], &point["neighbour"]["value"]], [9, 10]);
    desk.write(
        "s.toml",
        r#"switch = { kind = "shared-buffer", ports = 1, cell_size = "250 B", line_rate = "1 Gb/s", buffer = "31 kB" }
        traffic = { kind = "incast", inputs = 4, load = 0.0005, burst = "2 kB", sizes = "1000 B" }"#,
    );
    let point = sized(&desk, "--vary burst --packet-loss 0.01 --effort 2");
    assert_eq!([&point["answer"]["value"], &point["neighbour"]["value"]], [10_000, 11_000]);
    assert_eq!(point["range"]["amounts"], json!(["10 kB", "10 kB"]));
}

#[test]
fn bad_targets_are_refused_with_the_fix() {
    let desk = Desk::new();
    desk.write("s.toml", CLASSES);
    for (arguments, words) in [
        ("s.toml --class-loss voise=0.1", "did you mean `voice`?"),
        ("s.toml --class-loss voice", "then = and the limit"),
        ("s.toml --loss 0.1 --delay 5MB", "is a size, and this is a time"),
        ("s.toml --loss 0.1 --delay 0us", "write a positive time"),
        ("s.toml --loss 0.1 --delay soon", "such as \"500 ns\""),
        ("s.toml --packet-loss 0.1", "use --loss"),
        ("s.toml --loss 0.1 --vary burst", "there is no incast"),
        ("incast-100g.toml --delay 5us --vary burst", "add --loss"),
        ("bursty.toml --loss 0.1 --delay 5us", "needs the length of a slot"),
        ("bursty.toml --class-loss voice=0.1", "classes have no names"),
    ] {
        desk.refuse(&format!("size {arguments}"), &[words]);
    }
}

#[test]
fn fit_takes_units() {
    let desk = Desk::with_files_of("tests/traces");
    let fit = |flags: &str| desk.succeed(&format!("fit two_way.csv --no-compare {flags}"));
    assert_eq!(fit("--cell-size 0.2kB --line-rate 10Gb/s"), fit("--cell-size 200 --line-rate 1e10"));
    desk.refuse("fit two_way.csv --cell-size 1KB", &["\"1 kB\"", "\"1 KiB\""]);
    desk.refuse("fit two_way.csv --cell-size 1.5B", &["whole number of bytes"]);
    desk.refuse("fit two_way.csv --line-rate 5us", &["is a time, and this is a rate"]);
}
