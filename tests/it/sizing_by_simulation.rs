//! `size` by simulation.

use serde_json::Value;

use crate::support::{Desk, project};

fn sized(desk: &Desk, arguments: &str) -> Value {
    let ran = desk.run(&format!("size {arguments} --format json"));
    let point = serde_json::from_str::<Value>(&ran.out).expect(&ran.err)["points"][0].take();
    assert_eq!(ran.code, Some(i32::from(point["answer"].is_null())), "{arguments}: {}", ran.err);
    point
}

fn fault(name: &str, arguments: &str) -> Value {
    sized(&Desk::empty(), &format!("{} {arguments}", project(&format!("tests/faults/{name}.toml")).display()))
}

/// The low end of the range, the answer, and the high end.
#[track_caller]
fn range(point: &Value) -> [f64; 3] {
    [&point["range"]["low"], &point["answer"]["value"], &point["range"]["high"]]
        .map(|value| value.as_f64().unwrap_or_else(|| panic!("{point}")))
}

#[track_caller]
fn assert_safe_and_within(point: &Value, truth: f64, share: f64) {
    let [low, answer, high] = range(point);
    assert!(low <= truth && truth <= answer && answer == high && answer <= (1.0 + share) * truth, "{point}");
    assert_eq!(point["certainty"], "confident");
}

#[test]
#[ignore = "slow; .ci/run has it"]
fn answers_are_on_the_safe_side_of_the_exact_ones_and_near_them() {
    let desk = Desk::new();
    let queue = "output-fifo.toml --set switch.ports=1 --set traffic.inputs=4 --set traffic.load=0.2375";
    let sharing = "partial-sharing.toml --vary threshold --set traffic.0.rate=0.8 --set traffic.1.rate=0.9 --class-loss 0=0.05";
    for (arguments, safe_side) in [
        (format!("{queue} --loss 2e-3"), 1.0),
        (format!("{queue} --vary load --loss 1e-3 --delay 6 --set switch.buffer=20"), -1.0),
        (sharing.to_owned(), 1.0),
        (format!("{sharing} --class-loss 1=0.007 --greatest"), -1.0),
    ] {
        let truth = sized(&desk, &format!("{arguments} --model exact"))["answer"]["value"].as_f64().unwrap();
        let mut margins = Vec::new();
        for seed in 1..=3 {
            let point = sized(&desk, &format!("{arguments} --model simulation --seed {seed}"));
            let [low, answer, high] = range(&point);
            assert!(
                (low..=high).contains(&truth) && answer == if safe_side > 0.0 { high } else { low },
                "{truth}: {point}"
            );
            let seeds = ["answer", "neighbour"].map(|role| point[role]["run"]["seed"].as_u64().unwrap());
            assert!(seeds[0] != seeds[1] && !seeds.contains(&seed), "{point}");
            margins.push(safe_side * (answer / truth - 1.0));
        }
        margins.sort_by(f64::total_cmp);
        assert!(
            margins[1] <= 0.05_f64.max(if truth > 1.0 { 1.0 / truth + 1e-9 } else { 0.0 }),
            "{arguments}: {margins:?}"
        );
    }
}

#[test]
fn a_line_through_all_trials_sizes_a_rare_loss() {
    // By the chain at departures, M/D/1/K at a load of 0.8 loses 6.59e-10 with 46 places and 4.28e-10 with 47.
    let point = fault("size-continuous", "--set traffic.rate=0.8 --loss 5.5e-10");
    assert_safe_and_within(&point, 47.0, 0.03);
    assert!(point["fitted_trials"].as_u64() > Some(2) && point["answer"]["method"] == "splitting", "{point}");
    assert!(point["answer"]["targets"][0]["found"]["high"].as_f64().unwrap() <= 5.5e-10, "{point}");
}

#[test]
fn a_first_guess_that_is_right_still_gives_a_narrow_range() {
    let arguments = "timeline.toml --set switch.ports=2 --set switch.buffer=20 --vary load --loss 1e-8";
    let truth = sized(&Desk::new(), arguments)["answer"]["value"].as_f64().unwrap();
    let [low, _, high] = range(&sized(&Desk::new(), &format!("{arguments} --model simulation")));
    assert!((low..=high).contains(&truth) && high < 1.025 * low, "{truth}: {low} to {high}");
}

#[test]
fn with_little_work_the_range_is_wider_and_still_right() {
    assert_safe_and_within(&fault("size-network", "--loss 5e-5 --effort 4"), 236.0, 0.6);
}

#[test]
fn with_too_little_effort_there_is_a_best_range_and_an_effort_that_will_do() {
    // M/D/1/K again, which needs 47 places.
    let question = "--set traffic.rate=0.8 --loss 5.5e-10 --effort";
    let point = fault("size-continuous", &format!("{question} 0.1"));
    let [low, high] = ["low", "high"].map(|end| point["range"][end].as_f64().unwrap());
    assert!(point["certainty"] == "undecided" && (low..=high).contains(&47.0) && high < 100.0, "{point}");
    let effort = point["effort_needed"].as_f64().unwrap();
    let obstacle = point["obstacle"].as_str().unwrap();
    assert!(obstacle.contains(&format!("from {low} to {high}; --effort {effort} ")), "{obstacle}");
    assert_safe_and_within(&fault("size-continuous", &format!("{question} {effort}")), 47.0, 0.1);
}

#[test]
#[ignore = "takes a minute and a half"]
fn with_the_usual_work_the_answers_are_near() {
    assert_safe_and_within(&fault("size-incast", "--loss 1e-4 --seed 3"), 4_745.0, 0.1);
    assert_safe_and_within(&fault("size-network", "--loss 5e-5"), 236.0, 0.1);
    // A million cells lose 0.0069, and the loss falls by e every 194,000.
    assert_safe_and_within(&fault("size-plateau", "--loss 1e-2"), 928_000.0, 1.0);
}

#[test]
fn only_a_proof_says_that_a_target_cannot_be_met() {
    let plateau = fault("size-plateau", "--loss 1e-2 --effort 1");
    let obstacle = plateau["obstacle"].as_str().unwrap();
    assert!(
        plateau["certainty"] == "undecided"
            && obstacle.contains("--effort")
            && !obstacle.contains("cannot be met"),
        "{plateau}"
    );
    let overload = fault("size-network-overload", "--loss 1e-3");
    assert!(overload["obstacle"].as_str().unwrap().contains(
        "cannot be met: ports are offered more than they can send, so any buffer loses at least 9.901e-3"
    ));
}

#[test]
fn a_trace_is_sized_for_itself_and_says_when_it_is_too_short() {
    let desk = Desk::empty();
    // Four inputs send to one port in every fourth slot, so three places lose a quarter and four nothing.
    let rows: String = (0..4_000).map(|cell| format!("{},{},0\n", cell / 4 * 4, cell % 4)).collect();
    desk.write("cells.csv", format!("slot,input,output\n{rows}"));
    desk.write("replay.toml", "switch = { kind = 'shared-buffer', ports = 4, buffer = 20 }\ntraffic = { kind = 'trace', file = 'cells.csv' }");
    for (limit, certainty) in [(0.01, "replayed"), (1e-6, "undecided")] {
        let point = sized(&desk, &format!("replay.toml --loss {limit}"));
        assert!(
            point["answer"]["value"] == 4
                && point["neighbour"]["value"] == 3
                && point["certainty"] == certainty,
            "{point}"
        );
        assert_eq!(point["warnings"].to_string().contains("only 4000 cells"), limit < 0.01);
    }
    let lossless = sized(&desk, "replay.toml --loss 0");
    assert!(lossless["answer"]["value"] == 4 && lossless["certainty"] == "replayed", "{lossless}");
    assert!(!desk.succeed("size replay.toml --loss 0.01").contains("confidence"));
}
