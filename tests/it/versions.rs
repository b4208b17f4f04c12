//! Work that another version stored is used, and the result says so.

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::support::Desk;

fn checksum(text: &str) -> String {
    Sha256::digest(text)[..8].iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Changes a shard's records as another version might have made them.
fn rewrite(desk: &Desk, from: &str, to: &str, change: impl FnOnce(&mut serde_json::Map<String, Value>)) {
    let mut shard: Value = serde_json::from_str(&desk.read(from)).unwrap();
    let mut sealed = format!("{}/{} {}", shard["shard"]["index"], shard["shard"]["count"], shard["scenario"]);
    let records = shard["records"].as_object_mut().unwrap();
    records.values_mut().for_each(|record| *record = serde_json::from_str(record.as_str().unwrap()).unwrap());
    change(records);
    for (key, record) in records {
        record["by"] = "9.9.9+0".into();
        sealed += &format!("\n{key} {record}");
        *record = record.to_string().into();
    }
    shard["checksum"] = checksum(&sealed).into();
    desk.write(to, shard.to_string());
}

fn says(point: &Value, words: &str) -> bool {
    point["warnings"].to_string().contains(words)
}

const OF_THE_RELEASE: &str = "another version of slotwise (0.1.0; this is ";

#[test]
fn the_work_of_the_first_release_is_named_wherever_it_is_used() {
    let desk = Desk::with_files_of("tests/stored");
    for index in 0..2 {
        desk.succeed(&format!(
            "run scenario.toml --shard {index}/2 --checkpoint checkpoint-1 --output copied-{index}"
        ));
    }
    assert!(desk.read("copied-0").contains(OF_THE_RELEASE));
    desk.succeed("run scenario.toml --shard 1/2 --output new");
    let commands = [
        "run scenario.toml --checkpoint checkpoint-1",
        "merge shard-1-0.json shard-1-1.json",
        "merge copied-0 copied-1",
        "merge new shard-1-0.json",
    ];
    for command in commands {
        let result = desk.json(command);
        assert!(
            result["points"].as_array().unwrap().iter().all(|point| says(point, OF_THE_RELEASE)),
            "{command}"
        );
    }
    assert_eq!(desk.json("merge shard-1-0.json new"), desk.json("merge new shard-1-0.json"));
    let markdown = desk.succeed("merge new shard-1-0.json --format markdown --report page");
    assert!(markdown.contains("another version") && desk.read("page").contains("another version"));
}

/// The folders of stored work, with a name for each way of measuring.
const KINDS: [(&str, &[&str]); 2] = [
    ("0.2.0", &["packets", "crossbar", "crossbar-warmup", "network", "splitting"]),
    ("fabrics", &["flows", "banyan"]),
];

/// `found` must have every count, value and distribution of `stored`. Intervals and warnings are judged anew
/// by each version, and platforms may round.
fn assert_measures_the_same(found: &Value, stored: &Value, path: &str) {
    const JUDGED_ANEW: [&str; 8] = [
        "low",
        "high",
        "unresolved",
        "queue_intervals",
        "occupancy_intervals",
        "warnings",
        "kernel",
        "scenario",
    ];
    match stored {
        Value::Object(fields) => {
            for (key, field) in fields.iter().filter(|(key, _)| !JUDGED_ANEW.contains(&key.as_str())) {
                assert_measures_the_same(&found[key], field, &format!("{path}.{key}"));
            }
        }
        Value::Array(items) => {
            assert_eq!(found.as_array().map(Vec::len), Some(items.len()), "{path}");
            for (index, item) in items.iter().enumerate() {
                assert_measures_the_same(&found[index], item, &format!("{path}.{index}"));
            }
        }
        Value::Number(number) => {
            let number = number.as_f64().unwrap();
            let is_near = found.as_f64().is_some_and(|found| (found - number).abs() <= 1e-9 * number.abs());
            assert!(is_near, "{path}: {found} for {number}");
        }
        _ => assert_eq!(found, stored, "{path}"),
    }
}

#[test]
fn shards_and_checkpoints_of_every_kind_open_whole() {
    for (folder, kind) in
        KINDS.into_iter().flat_map(|(folder, kinds)| kinds.iter().map(move |kind| (folder, kind)))
    {
        let desk = Desk::with_files_of(&format!("tests/stored/{folder}"));
        let stored: Value = serde_json::from_str(&desk.read(&format!("{kind}-result.json"))).unwrap();
        let checkpoint = desk.read(&format!("{kind}.checkpoint"));
        for command in [
            format!("merge {kind}-shard-1.json {kind}-shard-0.json"),
            format!("run {kind}.toml --checkpoint {kind}.checkpoint"),
        ] {
            assert_measures_the_same(&desk.json(&command)["points"], &stored["points"], &command);
        }
        assert!(desk.read(&format!("{kind}.checkpoint")) == checkpoint, "{kind} was simulated again");
        desk.succeed(&format!("check {kind}-result.json"));
    }
}

#[test]
fn plans_that_differ_are_pooled_where_that_is_sound() {
    let desk = Desk::new();
    let run = "run timeline.toml --set run={slots=500,replications=4}";
    (0..2)
        .for_each(|index| desk.write(&index.to_string(), desk.succeed(&format!("{run} --shard {index}/2"))));
    let merged = |key: &str, value: Value| {
        rewrite(&desk, "1", "other", |records| records["0/plan"][key] = value);
        "merge 0 other"
    };
    let (single, pooled) = (desk.json(run), desk.json(merged("warmup", json!(1.0))));
    let (single, pooled) = (&single["points"][0], &pooled["points"][0]);
    assert_eq!(
        (&pooled["metrics"]["loss"], &pooled["run"]["warmup"]),
        (&single["metrics"]["loss"], &json!(1.0))
    );
    assert!(says(pooled, "are pooled") && says(pooled, "(9.9.9+0;") && !says(single, "version"));
    assert_eq!(
        desk.json(merged("unsettled", json!(true)))["points"][0]["metrics"]["delay"]["unresolved"],
        true
    );
    desk.refuse(merged("length", json!(50.0)), &["different times (500 and 50)", "other (slotwise 9.9.9+0)"]);
    desk.refuse(merged("ladder", json!({ "levels": [[0]] })), &["one used splitting"]);
}

#[test]
fn work_on_a_capture_is_not_pooled_with_work_that_lacked_its_checksums() {
    let desk = Desk::with_files_of("tests/traces");
    let run = "run capture.toml --set traffic.file=plain.pcap.gz --set run.replications=2";
    (0..2).for_each(|index| drop(desk.succeed(&format!("{run} --shard {index}/2 --output {index}"))));
    rewrite(&desk, "1", "old", |records| {
        drop(records["0/plan"].as_object_mut().unwrap().remove("on_ethernet"))
    });
    desk.refuse("merge 0 old", &["size on Ethernet"]);

    desk.succeed(&format!("{run} --checkpoint new"));
    let as_of_old = |line: &str| {
        let body = line[17..].replace("\"on_ethernet\":true,", "");
        format!("{} {body}\n", checksum(&body))
    };
    let lines = Vec::from_iter(desk.read("new").lines().map(as_of_old));
    desk.write("whole", lines.concat());
    assert!(says(&desk.json(&format!("{run} --checkpoint whole"))["points"][0], "without their checksum"));
    desk.write("part", lines[..lines.len() - 1].concat());
    desk.refuse(&format!("{run} --checkpoint part"), &["would not match"]);
}

#[test]
fn a_shard_that_stopped_by_another_rule_gives_what_it_has() {
    let desk = Desk::new();
    desk.succeed(
        "run timeline.toml --set run={slots=200,replications=4,precision=0.02} --shard 0/1 --output whole",
    );
    rewrite(&desk, "whole", "short", |records| {
        records.retain(|key, _| key[2..].parse().map_or(true, |replication: u64| replication < 6));
    });
    let point = &desk.json("merge short")["points"][0];
    assert_eq!((&point["run"]["replications"], &point["run"]["stop"]), (&json!(6), &json!("cap-reached")));
    assert!(says(point, "the shards end after 6"));
}

#[test]
fn a_validation_names_the_version_of_its_checkpoint() {
    let desk = Desk::empty();
    let experiment = "id = 'a', title = 'A', scenario = 'timeline', set = ['run.slots=100'], methods = ['simulation'], table = [{ metrics = ['loss'] }]";
    desk.write("mine.toml", format!("title = 'Mine'\nexperiment = [{{ {experiment} }}]"));
    let validate = || {
        serde_json::from_str::<Value>(&desk.run("validate mine.toml --checkpoint work --format json").out)
            .unwrap()
    };
    let first = validate();
    let by_another = |line: &str| {
        let body = line[17..].replacen("{\"by\":\"", "{\"by\":\"9.", 1);
        format!("{} {body}\n", checksum(&body))
    };
    desk.write("work", String::from_iter(desk.read("work").lines().map(by_another)));
    let second = validate();
    assert!(!says(&first, "version") && says(&second, "another version of slotwise (9."));
    assert!(first["suites"] == second["suites"] && desk.read("results/mine.md").contains("another version"));
}

#[test]
fn a_file_that_names_another_version_is_believed() {
    let desk = Desk::with_files_of("tests/stored");
    let older = |text: &str| text.replacen(env!("CARGO_PKG_VERSION"), "0.0.9", 1);
    let fresh = desk.json("run scenario.toml --checkpoint new");
    let journal = desk.read("new");
    let (header, records) = journal.split_once('\n').unwrap();
    let header = older(header.split_once(' ').unwrap().1);
    desk.write("new", format!("{} {header}\n{records}", checksum(&header)));
    desk.write("0.json", older(&desk.succeed("run scenario.toml --shard 0/2")));
    desk.write("1.json", desk.succeed("run scenario.toml --shard 1/2"));
    for command in ["run scenario.toml --checkpoint new", "merge 0.json 1.json"] {
        let point = desk.json(command)["points"][0].take();
        assert!(says(&point, "another version of slotwise (0.0.9; "), "{command}: {}", point["warnings"]);
        assert_eq!(point["metrics"], fresh["points"][0]["metrics"]);
    }
}
