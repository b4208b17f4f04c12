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
