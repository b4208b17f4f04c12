//! What the commands show of a fabric: tables, `check`, maps and comparisons.

use crate::support::Desk;

/// Three hosts on one leaf and one on the other flood host 0.
const INCAST: &str = r#"
fabric = { kind = "leaf-spine", leaves = 2, spines = 1, hosts = 4, line_rate = "10 Gb/s", uplink_rate = "40 Gb/s", link_delay = "3 us" }
switch = { kind = "shared-buffer", cell_size = 1500, buffer = "600 kB", pause = { xoff = "15 kB", xon = "12 kB" } }
run = { slots = 2000, warmup = 200, replications = 6 }

[[traffic]]
name = "<b>web|*"
kind = "flows"
sizes = ["1458 B", "14580 B"]
from = [5, 6]
to = 7
load = 0.2

[[traffic]]
name = "=incast"
kind = "flows"
sizes = "145800 B"
from = [1, 2, 3, 4]
to = 0
load = 0.15
"#;

const BANYAN: &str = r#"
fabric = { kind = "banyan", radix = 2, stages = 10 }
switch = { kind = "output-fifo", buffer = 1 }
traffic = { kind = "bernoulli", load = 0.5 }
run = { slots = 4, warmup = 10, replications = 2 }
"#;

fn desk(scenario: &str) -> Desk {
    let desk = Desk::empty();
    desk.write("f.toml", scenario);
    desk
}

#[track_caller]
fn assert_has(text: &str, words: &[&str]) {
    words.iter().for_each(|word| assert!(text.contains(word), "no {word:?} in\n{text}"));
}

#[track_caller]
fn assert_fits_a_screen(text: &str) {
    for table in text.split("\n\n").filter(|paragraph| paragraph.contains("\n---")) {
        let is_narrow = table.lines().all(|line| line.chars().count() <= 120);
        assert!(is_narrow && table.lines().count() <= 50, "{table}");
    }
}

#[test]
fn tables_lead_with_the_flows_and_name_the_worst_ports() {
    let desk = desk(INCAST);
    let text = desk.succeed("run f.toml --report f.html");
    assert!(text.lines().nth(4).unwrap().starts_with("completion ("), "{text}");
    assert_has(
        &text,
        &[" completed", "Gb/s per host", "145.8 kB", "\ntier ", "\nsize ", ", paused by leaf 0"],
    );
    assert!(text.lines().any(|line| line.starts_with("longest queue") && line.contains("leaf 0 to host 0")));
    assert!(!text.contains("packet_loss") && !text.contains("NaN"), "{text}");
    assert_fits_a_screen(&text);

    let page = desk.read("f.html");
    assert_has(
        &page,
        &["<title>Load<", "<title>Queues<", "<title>Pause<", "Slowdown by size", "&lt;b&gt;web"],
    );
    assert!(!page.contains("<b>web"));
}

#[test]
fn flows_that_lose_packets_in_the_headroom_are_counted() {
    let text = desk(INCAST).succeed("run f.toml --set switch.pause.headroom=1 --detail");
    assert_has(
        &text,
        &["lost a packet and", "Every lost packet found the headroom", "most loss", "fullest headroom"],
    );
    assert_fits_a_screen(&text);
}

#[test]
fn many_tables_are_cut_on_a_screen_and_whole_in_csv() {
    let table = "[[traffic]]\nkind = \"flows\"\nsizes = 1458\nload = 0.002\n";
    let desk = desk(&(INCAST.split("[[").next().unwrap().to_owned() + &table.repeat(60)));
    let text = desk.succeed("run f.toml --set run.slots=200");
    assert_has(&text, &["the 16 of 60 tables"]);
    assert_fits_a_screen(&text);
    let csv = desk.succeed("run f.toml --set run.slots=200 --detail --format csv");
    assert_has(
        &csv,
        &["flows_unfinished", ",traffic.59,", ",tiers.spine.ports.spine 0 to leaf 1,", ",hosts,"],
    );
}

#[test]
fn a_sweep_is_judged_by_completion() {
    let desk = desk(&format!("{INCAST}[sweep]\n\"fabric.link_delay\" = [\"3 us\", \"30 us\"]"));
    let text = desk.succeed("run f.toml --baseline 3us --set run.slots=1000 --plot f.svg --by table");
    assert_has(
        &text,
        &["the completion time is", "Δ completion", "=incast", "at the 2 points", "145.8 kB in =incast"],
    );
    assert_fits_a_screen(&text);
    assert_has(&desk.read("f.svg"), &[">completion (", ">=incast<"]);
}

#[test]
fn a_run_over_time_names_a_few_queues() {
    let text = desk(INCAST).succeed("run f.toml --over-time 400 --every 40 --detail");
    assert_has(&text, &["leaf 0 to host 0", "from an empty fabric"]);
    assert_fits_a_screen(&text);
}

#[test]
fn check_works_out_headroom_loads_and_rates() {
    let desk = desk(INCAST);
    let fabric = &desk.json("check f.toml")["fabric"];
    // Twice 3 us hold 5 packets at 10 Gb/s and 20 at 40 Gb/s. Three more and a pause frame come on top.
    let headroom = &fabric["tiers"][0]["pause"]["headroom"];
    assert_eq!([&headroom[0]["cells"], &headroom[1]["cells"]], [9, 24]);
    let near = |found: &serde_json::Value, value: f64| (found.as_f64().unwrap() / value - 1.0).abs() < 1e-9;
    assert!(
        near(&fabric["busiest_port"]["value"], 0.6) && fabric["busiest_port"]["name"] == "leaf 0 to host 0"
    );
    assert!(near(&fabric["traffic"][1]["flows_per_second"], 0.6 * 1e10 / (100.0 * 1500.0 * 8.0)));

    desk.write("sizes.txt", "10000 0\n30000 1\n");
    let sizes = "--set traffic.0.sizes={file=\"sizes.txt\",unit=\"B\"}";
    let text = desk.succeed(&format!("check f.toml --set switch.pause.headroom=30 {sizes}"));
    assert_has(&text, &["headroom at 40 Gb/s", "not always enough", "20 kB", "sizes.txt", "5,000 a second"]);
}

#[test]
fn a_large_banyan_stays_small_in_check_and_on_its_map() {
    let desk = desk(BANYAN);
    let text = desk.succeed("check f.toml");
    assert!(text.contains("stage 0 to stage 9") && text.matches("ports of a switch").count() == 1, "{text}");
    let map = desk.succeed("run f.toml --format svg --metric loss");
    assert_has(&map, &["stage 9 (512)", "neighbours share a mark"]);
    assert!(map.len() < 200_000, "{}", map.len());
}

#[test]
fn only_a_users_model_is_compared() {
    let desk = desk(INCAST);
    desk.refuse("solve f.toml", &["no model covers a fabric"]);
    desk.write("mine.csv", "slowdown,round,tiers.0.loss\n2.5,100,0\n");
    let ran = desk.run("compare f.toml --with mine.csv --set run.slots=1000 --format json");
    let comparison: serde_json::Value = serde_json::from_str(&ran.out).expect(&ran.err);
    let point = &comparison["points"][0];
    assert!(point["models"][0]["in_interval"]["slowdown"].is_boolean());
    assert!(point["skipped"].as_array().unwrap().iter().all(|it| it["reason"] == "no model covers a fabric"));
    assert_has(&ran.err, &["the simulation has no `round`", "not used: `tiers.0.loss`"]);
}
