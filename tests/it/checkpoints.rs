//! Runs that are stopped and resumed.
#![cfg(unix)]

use std::process::{Child, Stdio};
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use serde_json::Value;

use crate::support::{Desk, Ran, project};

const RUN: &str = "run load-sweep.toml --set switch.buffer=24 --set traffic.load=0.6 --set sweep.run.seed=[1,2,3] --set run.slots=50000 --set run.method=plain";

fn saved_bytes(desk: &Desk) -> u64 {
    desk.path("work").metadata().map_or(0, |found| found.len())
}

/// Starts a run, and returns once it has saved `more` bytes.
fn start_and_await(desk: &Desk, arguments: &str, more: u64) -> Child {
    let before = saved_bytes(desk);
    let mut child = desk
        .command(&format!("{arguments} --checkpoint work --format json"))
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    for _ in 0..120_000 {
        if saved_bytes(desk) >= before + more {
            return child;
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    child.kill().unwrap();
    panic!("the run saved nothing: {:?}", child.wait_with_output());
}

#[test]
#[ignore = "slow; .ci/run has it"]
fn twenty_kills_change_nothing() {
    let (desk, mut rng) = (Desk::new(), rand_pcg::Pcg64::seed_from_u64(1));
    let arguments = format!("{RUN} --set run.precision=0.006 --set run.max_replications=1000");
    for _ in 0..20 {
        let mut child = start_and_await(&desk, &arguments, rng.random_range(1..100_000));
        std::thread::sleep(Duration::from_micros(rng.random_range(0..3_000)));
        child.kill().unwrap();
        assert_eq!(child.wait().unwrap().code(), None, "the run ended before it was killed");
    }
    assert_eq!(desk.json(&format!("{arguments} --checkpoint work --threads 3")), desk.json(&arguments));
}

#[test]
fn an_interrupt_prints_what_is_known_marked_partial() {
    for (signal, code) in [("INT", 130), ("TERM", 143)] {
        let desk = Desk::new();
        let child = start_and_await(&desk, &format!("{RUN} --set run.replications=1000000"), 100_000);
        desk.refuse(
            &format!("{RUN} --set run.replications=1000000 --checkpoint work"),
            &["another run is using"],
        );
        desk.shell(&format!("kill -{signal} {}", child.id()));
        let ran = Ran::from(child.wait_with_output().unwrap());
        let result: Value = serde_json::from_str(&ran.out).unwrap();
        assert!(ran.code == Some(code) && ran.err.contains("to resume"), "{}", ran.err);
        assert!(
            result["partial"] == true
                && result["points"][0]["run"]["stop"] == "partial"
                && result["points"][0]["metrics"]["loss"]["high"].is_number()
        );
    }
}

#[test]
fn a_full_disk_or_a_torn_line_loses_nothing() {
    let desk = Desk::new();
    let full = desk.shell(&format!("set -f; ulimit -f 60; slotwise {RUN} --checkpoint work"));
    assert!(full.code == Some(2) && full.err.contains("saved so far is safe"), "{}", full.err);
    let saved = desk.read("work");
    desk.write("work", &saved[..saved.len() - 100]);
    let resumed = desk.run(&format!("{RUN} --checkpoint work --format json"));
    assert!(
        resumed.err.contains(&format!("holds {} finished", saved.lines().count() - 2)),
        "{}",
        resumed.err
    );
    assert_eq!(serde_json::from_str::<Value>(&resumed.out).unwrap(), desk.json(RUN));
}

#[test]
fn a_foreign_or_damaged_checkpoint_is_refused_and_left_alone() {
    let desk = Desk::new();
    desk.succeed(&format!("{RUN} --checkpoint work"));
    let sound = desk.read("work");
    let cases = [
        (sound.clone(), "--set switch.ports=8", "differs in `switch.ports`"),
        (sound.replacen("\"lost\":", "\"lost\":1", 1), "", "damaged at line 3"),
        ("my thesis\n".to_owned(), "", "not a slotwise checkpoint"),
    ];
    for (content, settings, words) in cases {
        desk.write("work", &content);
        desk.refuse(&format!("{RUN} {settings} --checkpoint work"), &[words]);
        assert_eq!(desk.read("work"), content);
    }
    desk.succeed("run trace.toml --checkpoint traced");
    desk.write("trace.csv", "slot,input,output\n0,0,0\n");
    desk.refuse("run trace.toml --checkpoint traced", &["the content of the trace"]);
}

#[test]
fn a_stored_checkpoint_of_format_1_is_used_whole() {
    let desk = Desk::empty();
    std::fs::copy(project("tests/stored/checkpoint-1"), desk.path("work")).unwrap();
    std::fs::copy(project("tests/stored/scenario.toml"), desk.path("scenario.toml")).unwrap();
    let before = desk.read("work");
    crate::shards::assert_holds_stored_result(&desk.json("run scenario.toml --checkpoint work"));
    assert_eq!(desk.read("work"), before, "nothing should have been left to simulate");
}

#[test]
fn levels_stored_for_other_scores_are_found_again() {
    let desk = Desk::empty();
    std::fs::copy(project("tests/stored/scenario.toml"), desk.path("scenario.toml")).unwrap();
    let stored = std::fs::read_to_string(project("tests/stored/checkpoint-1")).unwrap();
    // Up to the first of the two replications of splitting, which lost 94.9 cells of 645.
    desk.write("work", stored.split_inclusive('\n').take(6).collect::<String>());
    let split = &desk.json("run scenario.toml --checkpoint work")["points"][1];
    let exact = &desk.json("solve scenario.toml --model exact")["points"][1];
    let [found, exact] = [split, exact].map(|point| point["metrics"]["loss"]["value"].as_f64().unwrap());
    // Some 200 cells are lost, in episodes of one or two.
    assert!(split["method"] == "splitting" && (found / exact - 1.0).abs() < 0.4, "{found} for {exact}");
    assert_eq!(desk.read("work").lines().count(), 7);
}

#[test]
fn of_runs_started_together_on_a_new_checkpoint_only_one_runs() {
    let desk = Desk::new();
    for round in 0..10 {
        let arguments =
            format!("run timeline.toml --set run.slots=1e12 --threads 1 --checkpoint work-{round}");
        let mut runs = [(); 2].map(|()| desk.command(&arguments).stderr(Stdio::null()).spawn().unwrap());
        let first_to_end = (0..10_000).find_map(|_| {
            std::thread::sleep(Duration::from_millis(1));
            runs.iter_mut().find_map(|run| run.try_wait().unwrap())
        });
        let codes = runs.map(|mut run| run.kill().and_then(|()| run.wait()).unwrap().code());
        assert!(first_to_end.is_some() && codes.contains(&Some(2)) && codes.contains(&None), "{codes:?}");
    }
}

#[test]
fn nothing_is_written_before_the_lock_and_a_torn_first_line_is_completed() {
    let desk = Desk::new();
    let run = "run timeline.toml --set run.slots=100 --threads 1 --checkpoint work";
    // Another process holds the lock, since a child of this one could inherit it for a moment.
    if cfg!(target_os = "linux") {
        let ran = desk.shell(&format!("flock work slotwise {run}"));
        assert!(ran.err.contains("another run is using") && desk.read("work").is_empty(), "{}", ran.err);
    }
    desk.succeed(run);
    let whole = desk.read("work");
    desk.write("work", &whole[..40]);
    desk.succeed(run);
    assert_eq!(desk.read("work"), whole);
}
