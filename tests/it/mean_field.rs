//! The mean-field model in `solve`, `size` and suites.

use slotwise::{Scenario, solve};

use crate::support::{Desk, figure, simulate_surely, warns};

const WIDE: &str = "switch = { kind = 'shared-buffer', ports = 32, buffer = 100 }
                    traffic = { kind = 'bernoulli', load = 0.8 }";

#[test]
fn a_chip_needs_52_and_64_megabytes() {
    let desk = Desk::with_files_of("tests/faults");
    for (loss, bytes) in [("1e-6", 52e6), ("1e-9", 64e6)] {
        let point = &desk.json(&format!("size chip.toml --model mean-field --loss {loss}"))["points"][0];
        let found = 254.0 * point["answer"]["value"].as_f64().unwrap();
        assert!((found / bytes - 1.0).abs() < 0.05, "{point}");
        let times = |words: &str| point["warnings"].to_string().matches(words).count();
        assert_eq!(times("its overall loss was typically"), 1, "{point}");
        assert_eq!(times("would move this answer by") + times("the error is unknown"), 1, "{point}");
    }
}

#[test]
fn trains_of_imix_agree_with_the_simulator() {
    let scenario = Scenario::parse(
        "switch = { kind = 'shared-buffer', ports = 16, buffer = 900, line_rate = '10 Gb/s', cell_size = '128 B' }
         traffic = { kind = 'packets', load = 0.7, sizes = 'imix', burst = '2 kB' }
         run = { slots = 100_000 }",
    )
    .unwrap();
    let (solved, simulated) = (solve(&scenario).unwrap(), simulate_surely(&scenario));
    assert_eq!(solved.method, "mean-field");
    for (paths, factor) in
        [(["loss", "packet_loss", "byte_loss"], 2.0), (["occupancy", "delay", "throughput"], 1.05)]
    {
        for path in paths {
            let (found, truth) = (figure(&solved, path).value, figure(&simulated, path));
            assert!(!truth.unresolved, "{path}");
            assert!(
                (truth.low.unwrap() / factor..truth.high.unwrap() * factor).contains(&found),
                "{path}: {found}, {truth:?}"
            );
        }
    }
}

#[test]
fn solve_prefers_it_unless_the_switch_is_small_or_crowded() {
    let wide = Scenario::parse(WIDE).unwrap();
    assert_eq!(solve(&wide).unwrap().method, "mean-field");
    let bursts = "{ kind = 'on-off', load = 0.3, burst = 2 }";
    let small = Scenario::parse(&format!(
        "switch = {{ kind = 'shared-buffer', ports = 6, buffer = 22 }}\ntraffic = {bursts}"
    ))
    .unwrap();
    let desk = Desk::empty();
    desk.write("wide.toml", WIDE);
    let listing = desk.succeed("models wide.toml --set switch.buffer=30");
    assert!(listing.find("aggregation") < listing.find("mean-field"), "{listing}");
    let model = solve(&small).unwrap().method;
    assert!(model == "aggregation" || model == "exact", "{model}");

    let crowded = slotwise::solve_with(&wide.with("switch.buffer", "30").unwrap(), "mean-field").unwrap();
    assert!(warns(&crowded, "made for small losses"));
}

#[test]
fn where_it_alone_could_cover_packets_its_reason_is_given() {
    let desk = Desk::with_files_of("tests/faults");
    let ran = desk.run("solve chip.toml --set switch.policy=longest-queue-drop");
    assert!(
        ran.err.contains("it needs tail-drop or dynamic-threshold, not longest-queue-drop"),
        "{}",
        ran.err
    );
}

#[test]
fn a_search_by_simulation_starts_from_its_answer() {
    let desk = Desk::empty();
    desk.write("wide.toml", WIDE);
    assert_eq!(desk.json("size wide.toml --loss 1e-3")["points"][0]["guided_by"], "mean-field");
}

/// The search passes loads of 1, which the model refuses. By splitting, 240 cells lose 7.7e-7 at a load of 0.9.
#[test]
fn it_finds_the_highest_load_from_either_side() {
    let desk = Desk::empty();
    desk.write("wide.toml", WIDE);
    for start in [0.3, 0.98, 1.0] {
        let question = "--vary load --loss 7.7e-7 --model mean-field --set switch.buffer=240";
        let point = &desk.json(&format!("size wide.toml {question} --set traffic.load={start}"))["points"][0];
        assert!((point["answer"]["value"].as_f64().unwrap() - 0.9).abs() < 0.004, "{point}");
    }
}

#[test]
fn a_search_passes_buffers_that_it_refuses_but_ends_at_none_of_them() {
    let desk = Desk::with_files_of("tests/faults");
    let question = "size chip.toml --model mean-field --set switch.buffer=100kB";
    let found =
        desk.json(&format!("{question} --loss 1e-6"))["points"][0]["answer"]["value"].as_f64().unwrap();
    assert!((254.0 * found / 52e6 - 1.0).abs() < 0.05, "{found}");
    desk.refuse(&format!("{question} --loss 0.9"), &["larger buffer or alpha"]);
}

#[test]
fn a_draw_fails_a_model_that_is_far_off() {
    let desk = Desk::empty();
    let suite = |model: &str, keys: &str| {
        format!(
            "title = 'Drawn'\n[[experiment]]\nid = 'a'\ntitle = 'A'\nmethods = ['simulation', '{model}']\n{keys}\n\
             draw = {{ model = '{model}', seed = 5, cases = 1, at_least = [1, 1, 0] }}"
        )
    };
    for (model, failed) in [("mean-field", 0), ("convolution", 2)] {
        desk.write("drawn.toml", suite(model, ""));
        let ran = desk.run("validate drawn.toml --out out");
        assert_eq!(ran.out.matches("FAILED").count(), failed, "{}{}", ran.out, ran.err);
    }
    // A draw that can check nothing does not pass.
    for text in [suite("head-of-line", ""), suite("mean-field", "").replace("seed", "from_load = 1, seed")] {
        desk.write("drawn.toml", text);
        assert_eq!(desk.run("validate drawn.toml --out out").code, Some(1));
    }
    for (old, new, words) in [
        ("title = 'A'", "title = 'A'\nscenario = 'bursty'", "either a `scenario` or a `draw`"),
        ("'simulation', ", "", "among its `methods`"),
        ("cases = 1", "cases = 0", "`draw.cases`"),
        ("[1, 1, 0]", "[80, 95, 0]", "between 0 and 1"),
    ] {
        desk.write("drawn.toml", suite("mean-field", "").replace(old, new));
        desk.refuse("validate drawn.toml --out out", &[words]);
    }
}
