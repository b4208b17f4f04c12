//! Shards, and the files of earlier versions.

use serde_json::Value;
use slotwise::metrics::Results;

use crate::support::{Desk, project};

#[test]
fn shards_in_any_order_merge_into_the_single_run() {
    let desk = Desk::new();
    let runs = [
        "load-sweep.toml --set run.slots=2000 --set switch.buffer=20 --set run.method=plain",
        "timeline.toml --set run={slots=1000,precision=0.02} --set sweep.traffic.load=[0.6,0.9]",
        "network.toml --set run={slots=1000,replications=2}",
        "partial-sharing.toml --set run.duration=2000",
        "timeline.toml --set switch.buffer=20 --set run={method='splitting',replications=5}",
        "timeline.toml --set run={method='auto',slots=2000} --set sweep.switch.buffer=[3,24]",
        "trace.toml --set run.replications=4",
        "crossbar.toml --set run={slots=500,warmup=100} --set switch.speedup=2",
    ];
    for run in runs {
        (0..3).for_each(|index| {
            desk.write(&format!("{index}.json"), desk.succeed(&format!("run {run} --shard {index}/3")))
        });
        let single = desk.json(&format!("run {run}"));
        for order in ["0.json 1.json 2.json", "2.json 0.json 1.json"] {
            assert_eq!(desk.json(&format!("merge {order}")), single, "{run}");
        }
    }
}

#[test]
fn duplicate_foreign_missing_and_damaged_shards_are_refused() {
    let desk = Desk::new();
    let shard = |name: &str, arguments: &str| {
        desk.succeed(&format!("run timeline.toml --set run.slots=100 {arguments} --output {name}"))
    };
    [
        ("a", "--shard 0/4"),
        ("b", "--shard 2/4"),
        ("seeded", "--shard 1/4 --seed 2"),
        ("halved", "--shard 1/2"),
        ("whole", "--format json"),
    ]
    .iter()
    .for_each(|(name, arguments)| drop(shard(name, arguments)));
    desk.write("edited", desk.read("b").replacen("\\\"lost\\\":", "\\\"lost\\\":1", 1));
    desk.write("cut", &desk.read("b")[..900]);
    let cases = [
        ("a", "given twice"),
        ("b", "missing: 1, 3"),
        ("seeded", "`run.seed`"),
        ("halved", "one of 2 shards"),
        ("whole", "not a shard"),
        ("edited", "damaged"),
        ("cut", "not a whole shard"),
    ];
    cases.iter().for_each(|(other, words)| desk.refuse(&format!("merge a {other}"), &[words]));
    desk.write("newer", desk.read("a").replacen("\"format\": 1", "\"format\": 99", 1));
    desk.refuse("merge newer", &["format 99"]);
    desk.refuse("run timeline.toml --shard 4/4", &["I from 0"]);
}

/// The first release's intervals of percentiles were too narrow, and its warnings described them and
/// its bounds. Every count and every other figure must stay.
fn is_worked_out_anew(key: &str, path: &str) -> bool {
    ["version", "warnings"].contains(&key) || (path.contains("delay_p") && key != "value")
}

/// `found` must have all that `stored` has. Later versions may add fields, and platforms may round.
fn assert_holds(found: &Value, stored: &Value, path: &str) {
    match (found, stored) {
        (_, Value::Object(fields)) => fields
            .iter()
            .filter(|(key, _)| !is_worked_out_anew(key, path))
            .for_each(|(key, field)| assert_holds(&found[key], field, &format!("{path}.{key}"))),
        (_, Value::Array(items)) => items
            .iter()
            .enumerate()
            .for_each(|(index, item)| assert_holds(&found[index], item, &format!("{path}.{index}"))),
        (Value::Number(a), Value::Number(b)) => assert!(
            (a.as_f64().unwrap() - b.as_f64().unwrap()).abs() <= 1e-9 * b.as_f64().unwrap().abs(),
            "{path}"
        ),
        _ => assert_eq!(found, stored, "{path}"),
    }
}

pub(crate) fn assert_holds_stored_result(found: &Value) {
    assert_holds(
        found,
        &serde_json::from_slice(&std::fs::read(project("tests/stored/result-1.json")).unwrap()).unwrap(),
        "",
    );
}

#[test]
fn stored_shards_and_results_of_format_1_open_whole() {
    let desk = Desk::empty();
    for name in ["shard-1-0.json", "shard-1-1.json", "result-1.json"] {
        std::fs::copy(project("tests/stored").join(name), desk.path(name)).unwrap();
    }
    assert_holds_stored_result(&desk.json("merge shard-1-1.json shard-1-0.json"));
    let results: Results = serde_json::from_str(&desk.read("result-1.json")).unwrap();
    assert_eq!(
        serde_json::to_value(results).unwrap(),
        serde_json::from_str::<Value>(&desk.read("result-1.json")).unwrap()
    );
    desk.succeed("check result-1.json");
}
