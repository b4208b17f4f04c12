//! The smaller commands, and what all commands share.

use std::process::Stdio;

use serde_json::json;

use crate::support::Desk;

#[test]
fn a_result_has_its_documented_shape_and_makes_itself_again() {
    let desk = Desk::new();
    let result = desk.json("run load-sweep.toml --set run={slots=2000} --set switch.buffer=20 --seed 7");
    assert_eq!(
        (&result["format"], &result["seed"], &result["points"][1]["parameters"]),
        (&json!(1), &json!(7), &json!({ "traffic.load": 0.65 }))
    );
    let point = &result["points"][7];
    for loss in [
        &point["metrics"]["loss"],
        &point["ports"][15]["loss"],
        &point["classes"][0]["loss"],
        &point["inputs"][15]["loss"],
    ] {
        assert!(
            loss["low"].as_f64() < loss["value"].as_f64() && loss["value"].as_f64() < loss["high"].as_f64(),
            "{loss}"
        );
    }
    assert_eq!(point["occupancy_distribution"].as_array().unwrap().len(), 21);
    assert_eq!(point["scenario"]["switch"]["timing"], "departures-first");
    desk.write("result.json", result.to_string());
    assert_eq!(desk.json("run result.json"), result);
}

#[test]
fn every_format_works_for_switches_and_networks() {
    let desk = Desk::new();
    for file in
        ["timeline.toml --set sweep.switch.buffer=[3,4]", "network.toml --set sweep.switch.a.buffer=[10,12]"]
    {
        for command in ["run", "solve", "compare"] {
            let output = |format| {
                desk.succeed(&format!("{command} {file} --set run.slots=2000 --detail --format {format}"))
            };
            assert!(output("table").contains("loss") && output("markdown").contains("|---|"));
            let csv = output("csv");
            let rows: Vec<_> =
                csv::Reader::from_reader(csv.as_bytes()).records().map(Result::unwrap).collect();
            assert!(
                rows.len() > 2 && !csv.contains("NaN") && !output("json").contains("null"),
                "{command} {file}"
            );
        }
    }
}

#[test]
fn solve_picks_the_best_model_that_is_affordable() {
    let desk = Desk::new();
    let picked = |arguments: &str| desk.json(&format!("solve {arguments}"))["points"][0]["method"].clone();
    assert_eq!(picked("timeline.toml"), "exact");
    assert_eq!(picked("batch-queue.toml"), "batch-queue");
    assert_eq!(picked("hong-table-5.toml"), "decomposition");
    assert_eq!(picked("network.toml"), "max-entropy");
    desk.refuse(
        "solve shared-buffer.toml --set switch.ports=64 --set switch.buffer=200 --model exact",
        &["too large", "states", "slotwise run"],
    );
    desk.refuse("solve batch-queue.toml --model aggregation", &["does not apply", "--model batch-queue"]);
    desk.refuse("solve timeline.toml --model agregation", &["did you mean `aggregation`"]);
    // Only max-entropy covers this, and it would report no loss at all.
    desk.refuse(
        "solve shared-buffer.toml --set switch.ports=64 --set switch.buffer=200 --set switch.timing=AF --set traffic.load=1",
        &["slotwise run"],
    );
}

#[test]
fn compare_measures_against_the_exact_chain() {
    let desk = Desk::new();
    let arguments = "compare rare-loss.toml --set switch.ports=4 --set switch.buffer=8 --set traffic.load=0.8 --set run={slots=1e6}";
    let point = &desk.json(arguments)["points"][0];
    let model =
        point["models"].as_array().unwrap().iter().find(|model| model["method"] == "aggregation").unwrap();
    assert_eq!(point["reference"], "exact");
    assert!((model["relative_error"]["loss"].as_f64().unwrap() - (5.995_025 / 5.932_156 - 1.0)).abs() < 1e-6);
    assert!((model["total_square_error"].as_f64().unwrap() / 9.013e-7 - 1.0).abs() < 1e-3);
    let urn = point["models"].as_array().unwrap().iter().find(|model| model["method"] == "urn").unwrap();
    assert_eq!(urn["in_interval"]["loss"], false);
    assert!(
        point["skipped"]
            .as_array()
            .unwrap()
            .iter()
            .any(|skipped| skipped["model"] == "heffes" && skipped["reason"].is_string())
    );
}

#[test]
fn the_timeline_shows_what_the_timings_do() {
    let desk = Desk::new();
    desk.write("trace.csv", "slot,input,output\n0,0,0\n1,0,1\n");
    let second_slot = |timing| {
        desk.json(&format!("run trace.toml --timeline 2 --set switch.buffer=1 --set switch.timing={timing}"))
            ["slots"][1]
            .clone()
    };
    let sent = json!({ "event": "sent", "port": 0, "delay": 1 });
    let arrived =
        |refused| json!({ "event": "arrived", "port": 1, "class": 0, "cells": 1, "refused": refused });
    assert_eq!(second_slot("DF"), json!({ "slot": 1, "events": [sent, arrived(0)], "queues": [0, 1] }));
    assert_eq!(second_slot("AF"), json!({ "slot": 1, "events": [arrived(1), sent], "queues": [0, 0] }));
}

#[test]
fn the_timeline_shows_a_passing_cell_leave_as_it_arrives() {
    let desk = Desk::new();
    desk.write("trace.csv", "slot,input,output\n0,0,0\n0,1,1\n");
    let timeline = desk.json("run trace.toml --timeline 1 --set switch.timing=receive-first");
    let events = timeline["slots"][0]["events"].as_array().unwrap();
    assert_eq!(events.len(), 4);
    for pair in events.chunks(2) {
        assert_eq!(pair[0]["event"], "arrived");
        assert_eq!(pair[1], json!({ "event": "sent", "port": pair[0]["port"], "delay": 0 }));
    }
}

#[test]
fn init_writes_every_example_and_overwrites_none() {
    let desk = Desk::empty();
    let examples = desk.json("init --list");
    assert!(examples.as_array().unwrap().len() >= 10);
    for name in examples.as_array().unwrap().iter().map(|example| example["example"].as_str().unwrap()) {
        desk.succeed(&format!("init {name}"));
        assert!(desk.succeed(&format!("check {name}.toml")).contains("is valid"));
    }
    desk.write("wdm.toml", "mine");
    desk.refuse("init wdm", &["exists"]);
    assert_eq!(desk.read("wdm.toml"), "mine");
}

#[test]
fn no_output_replaces_an_input_or_is_found_unwritable_too_late() {
    let desk = Desk::new();
    desk.refuse("run trace.toml --output trace.csv", &["already reads"]);
    desk.refuse("run trace.toml --report ./trace.toml", &["already reads"]);
    desk.refuse(
        "run shared-buffer.toml --set run.slots=1e12 --plot nowhere/plot.svg",
        &["cannot be written"],
    );
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let desk = Desk::new();
    for arguments in ["run timeline.toml --timeline 50000", "completions bash", "schema"] {
        let mut child =
            desk.command(arguments).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        drop(child.stdout.take());
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{arguments}: {output:?}");
    }
}

#[test]
fn the_schema_knows_keys_and_refuses_others() {
    let schema = Desk::empty().json("schema");
    let run = &schema["properties"]["run"];
    assert_eq!(
        (&run["additionalProperties"], &run["properties"]["replications"]["type"]),
        (&json!(false), &json!("integer"))
    );
}
