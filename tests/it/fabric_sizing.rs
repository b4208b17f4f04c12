//! `size` on fabrics: headroom, buffers and loads, and the questions that it refuses.

use serde_json::{Value, json};

use crate::support::Desk;

/// One sender at 100 Gb/s into a port of 1 Gb/s. After the packet that passes xoff, 2 µs and a pause frame are
/// 25,064 B, in which 17 more begin. So the headroom takes 18 packets.
const ONE: &str = r#"
fabric = { kind = "star", hosts = 2, line_rate = ["1 Gb/s", "100 Gb/s"], link_delay = "1 us" }
switch = { kind = "shared-buffer", cell_size = 1, buffer = "1.2 MB", pause = { xoff = 30000, xon = 27000 } }
traffic = { kind = "flows", sizes = "endless", pairs = [[1, 0]] }
run = { slots = "10 ms", replications = 4 }
"#;

/// The same between two leaves. The receiver's leaf is fed at 100 Gb/s too, and pauses the spine.
const TIERS: &str = r#"
switch = { kind = "shared-buffer", cell_size = 1500, buffer = 800, pause = { xoff = 20, xon = 18 } }
traffic = { kind = "flows", sizes = "1458 kB", pairs = [[1, 0]] }
run = { replications = 2 }

[fabric]
kind = "leaf-spine"
leaves = 2
spines = 1
hosts = 1
line_rate = ["1 Gb/s", "100 Gb/s"]
uplink_rate = "100 Gb/s"
link_delay = "1 us"
"#;

/// Four hosts send 20 packets each to a fifth. The port sends 19 while they arrive, so 61 must fit.
const ROUND: &str = r#"
fabric = { kind = "star", hosts = 5, line_rate = "10 Gb/s" }
switch = { kind = "shared-buffer", cell_size = 1500, buffer = 100 }
traffic = { kind = "flows", name = "incast", sizes = "29160 B", from = "1-4", to = 0 }
run = { replications = 2 }
"#;

/// Flows of one packet wait only at their host, which is an M/D/1 queue.
const POISSON: &str = r#"
fabric = { kind = "star", hosts = 2, line_rate = "10 Gb/s" }
switch = { kind = "shared-buffer", cell_size = 1500, buffer = 100, pause = { xoff = 20 } }
traffic = { kind = "flows", sizes = "1458 B", load = 0.3, pairs = [[1, 0]] }
"#;

const BANYAN: &str = r#"
fabric = { kind = "banyan", radix = 2, stages = 2 }
switch = { kind = "output-fifo", buffer = 1 }
traffic = { kind = "bernoulli", load = 0.5 }
"#;

fn desk() -> Desk {
    let desk = Desk::empty();
    for (name, text) in
        [("one", ONE), ("tiers", TIERS), ("round", ROUND), ("poisson", POISSON), ("banyan", BANYAN)]
    {
        desk.write(&format!("{name}.toml"), text);
    }
    desk
}

fn sized(desk: &Desk, arguments: &str) -> Value {
    desk.json(&format!("size {arguments}"))["points"][0].take()
}

#[track_caller]
fn answer(desk: &Desk, arguments: &str) -> f64 {
    sized(desk, arguments)["answer"]["value"].as_f64().unwrap()
}

#[track_caller]
fn assert_no_answer(desk: &Desk, arguments: &str, words: &str) {
    let ran = desk.run(&format!("size {arguments}"));
    assert!(ran.code == Some(1) && ran.out.contains(words), "{arguments}: {}{}", ran.out, ran.err);
}

#[test]
fn the_least_headroom_holds_what_comes_while_a_pause_takes_effect() {
    let desk = desk();
    let point = sized(&desk, "one.toml --vary headroom");
    assert_eq!([&point["answer"]["value"], &point["neighbour"]["value"]], [27_000, 26_999]);
    let lost = point["neighbour"]["targets"][0]["found"]["value"].as_f64().unwrap();
    assert!((lost - 0.05).abs() < 0.005, "{lost}");
    // Twice the delay at the line rate, three packets and a pause frame.
    assert_eq!(point["always_enough"]["value"], 25_000 + 3 * 1_500 + 64);
    assert_eq!([&point["certainty"], &point["holds_for"]], ["replayed", "endless"]);
    for rest in [
        "--loss 0",
        "--packet-loss 0.01",
        "--set switch.pause.headroom=auto",
        "--set switch.pause.headroom=10",
    ] {
        assert_eq!(answer(&desk, &format!("one.toml --vary headroom {rest}")), 27_000.0, "{rest}");
    }
}

#[test]
fn each_packet_in_the_headroom_takes_whole_cells() {
    let desk = desk();
    // A packet takes 6 cells of 250 B, 3 of 500 B or 8 of 208 B.
    let sweep = "[sweep]\n'switch.cell_size' = [250, 500, 208]";
    desk.write("cells.toml", format!("{}{sweep}", ONE.replace("xoff = 30000, xon = 27000", "xoff = 120")));
    let points = desk.json("size cells.toml --vary headroom")["points"].take();
    let answers = Vec::from_iter(points.as_array().unwrap().iter().map(|it| &it["answer"]["value"]));
    assert_eq!(answers, [18 * 6, 18 * 3, 18 * 8]);
    assert!(desk.succeed("size cells.toml --vary headroom").contains("always enough"));
}

#[test]
fn headroom_is_set_in_each_tier_that_pauses() {
    let desk = desk();
    desk.write("own.toml", format!("{TIERS}leaf = {{ pause = {{ xoff = 40, headroom = 1 }} }}"));
    let answer_of = |arguments: &str| sized(&desk, &format!("{arguments} --vary headroom"))["answer"].take();
    let all = answer_of("own.toml");
    assert_eq!(all["settings"], json!({ "fabric.leaf.pause.headroom": "18", "switch.pause.headroom": "18" }));
    let spine = answer_of("tiers.toml --tier spine");
    assert_eq!(spine["settings"]["fabric.spine.pause.headroom"], "18");
    assert_eq!(spine["targets"][0]["metric"], "tiers.1.headroom_loss");
}

#[test]
fn the_loss_of_a_class_that_does_not_pause_is_not_the_headrooms() {
    let desk = desk();
    let text = r#"
        fabric = { kind = "star", hosts = 4, line_rate = ["1 Gb/s", "100 Gb/s", "1 Gb/s", "2 Gb/s"], link_delay = "1 us" }
        run = { slots = "5 ms", replications = 2 }
        traffic = [
            { kind = "flows", sizes = "endless", pairs = [[1, 0]] },
            { kind = "flows", sizes = "endless", pairs = [[3, 2]], class = 1 },
        ]
        [switch]
        kind = "shared-buffer"
        cell_size = 1500
        buffer = 100
        policy = { kind = "dynamic-threshold", alpha = 1 }
        pause = { xoff = 20, classes = [0] }"#;
    desk.write("mixed.toml", text);
    assert_eq!(answer(&desk, "mixed.toml --vary headroom"), 18.0);
    assert_eq!(answer(&desk, "mixed.toml --vary headroom --class-loss 0=0"), 18.0);
    assert_no_answer(&desk, "mixed.toml --vary headroom --loss 0", "a class that does not pause");
    desk.refuse("size mixed.toml --vary headroom --class-loss 1=0", &["does not pause"]);
}

#[test]
fn poisson_flows_may_need_more_headroom_in_a_longer_run() {
    let desk = desk();
    let flows = "sizes = '145.8 kB', load = 0.003";
    desk.write("flows.toml", ONE.replace("sizes = \"endless\"", flows).replace("10 ms", "100 ms"));
    let text = desk.succeed("size flows.toml --vary headroom");
    for words in [": 27000 B", "4 replications of 100 ms", "may need more in a longer run", "29564 B"] {
        assert!(text.contains(words), "no {words:?} in {text}");
    }
    let unpaused = desk.run("size poisson.toml --vary headroom --set run.slots=1e3");
    assert!(unpaused.err.contains("never paused in these runs"), "{}", unpaused.err);
}

#[test]
fn a_round_may_lose_nothing() {
    let desk = desk();
    for target in ["--loss 0", "--at-most flow_loss=0", "--at-most traffic.incast.packet_loss=0"] {
        assert_eq!(answer(&desk, &format!("round.toml {target}")), 61.0, "{target}");
    }
    // Each place less loses one of the 80 packets.
    assert_eq!(answer(&desk, "round.toml --loss 0.1"), 53.0);
    // The 80 packets leave in 81 times 1.2 µs.
    assert_eq!(answer(&desk, "round.toml --loss 0 --at-most round=98us"), 61.0);
    assert_no_answer(&desk, "round.toml --loss 0 --at-most round=97us", "round <= 97");
    desk.refuse("size round.toml --loss 0 --set run.slots=5", &["ends before the round does"]);
}

#[test]
fn a_buffer_is_sized_for_all_tiers_or_for_one() {
    let desk = desk();
    // Of 1,000 packets the slow port sends 9 while they arrive. The other switches hold one at a time.
    let lossy = "tiers.toml --set switch.pause=none --loss 0";
    assert_eq!(answer(&desk, lossy), 991.0);
    assert_eq!(answer(&desk, &format!("{lossy} --tier spine --set fabric.leaf.buffer=1000")), 1.0);
    assert_eq!(answer(&desk, &format!("{lossy} --tier leaf --set fabric.leaf.buffer=5")), 991.0);
    desk.refuse(&format!("size {lossy} --set fabric.leaf.buffer=5"), &["buffer of its own", "--tier leaf"]);
}

#[test]
fn the_load_for_a_completion_time_is_that_of_an_md1_queue() {
    // A packet takes a slot on each of two links, and waits load / (2 (1 - load)).
    let load = answer(&desk(), "poisson.toml --vary load --at-most completion=2.5 --effort 0.5");
    assert!((0.45..=0.502).contains(&load), "{load}");
}

#[test]
fn the_load_of_a_banyan_follows_patels_recursion() {
    // A load of 0.5 leaves two stages as 0.3896, so it loses 22.07%.
    let load = answer(&desk(), "banyan.toml --vary load --loss 0.2207 --effort 0.5");
    assert!((0.47..=0.502).contains(&load), "{load}");
}

#[test]
fn no_buffer_helps_an_overloaded_port() {
    let desk = desk();
    let hosts = "--set switch.pause=none --set fabric.hosts=3 --set traffic.pairs=[[1,0],[2,0]]";
    assert_no_answer(
        &desk,
        &format!("poisson.toml --loss 0.1 {hosts} --set traffic.load=0.8"),
        "at least 3.750e-1",
    );
    assert_no_answer(
        &desk,
        "banyan.toml --loss 0.1 --set traffic.destinations=[1,0,0,0]",
        "at least 5.000e-1",
    );
}

#[test]
fn questions_that_would_mislead_are_refused_with_the_fix() {
    let desk = desk();
    for (arguments, words) in [
        ("round.toml --vary headroom", ["there is no `pause`", "xoff"]),
        ("banyan.toml --vary headroom", ["no headroom", "--vary buffer"]),
        ("one.toml --vary headroom --at-most paused=0.5", ["`paused`", "leave out"]),
        ("one.toml --loss 1e-3", ["does not depend on the buffer", "--vary headroom"]),
        ("one.toml --loss 1e-3 --set switch.pause=none", ["endless flows", "give the flows sizes"]),
        ("one.toml --vary load --at-most paused=0.5", ["no load to vary", "Poisson"]),
        ("one.toml --vary alpha", ["pauses", "sweep `switch.pause.alpha`"]),
        ("one.toml --at-most completion=1ms", ["never end", "sizes"]),
        ("poisson.toml --vary load --loss 1e-3", ["does not depend on the load", "slowdown"]),
        ("poisson.toml --loss 0", ["for ever", "--vary headroom"]),
        (
            "poisson.toml --vary load --at-most slowdown=2 --set switch.pause=none",
            ["slow flows", "flow_loss=0.01"],
        ),
        ("poisson.toml --vary load --at-most slowdown=0.5", ["out of range", "1 or more"]),
        ("round.toml --at-most completion=1ms", ["sizes nothing", "add a target on a loss"]),
        ("round.toml --loss 0.5 --at-most completion_p99=1ms", ["slow flows", "flow_loss=0.001"]),
        (
            "round.toml --at-most paused=0.3 --set switch.pause={alpha=1,headroom=0}",
            ["losing the slow flows", "flow_loss=0.01"],
        ),
        ("round.toml --at-most paused=0.1", ["no switch pauses", "`pause`"]),
        ("round.toml --at-most traffic.0.throughput=0.5", ["upper limit", "sweep"]),
        ("round.toml --at-most traffic.3.loss=0", ["no traffic table", "incast"]),
        ("round.toml --loss 0 --vary burst", ["no `burst`", "`sizes`"]),
        ("round.toml --loss 0 --model exact", ["does not cover a fabric", "leave out --model"]),
        ("round.toml --loss 0 --tier leaf", ["leaf-spine", "leave out --tier"]),
        ("tiers.toml --vary headroom --tier core", ["no tier named", "spine"]),
        ("banyan.toml --at-most flow_loss=0.1", ["only a fabric with flows", "use loss"]),
    ] {
        desk.refuse(&format!("size {arguments}"), &words);
    }
}
