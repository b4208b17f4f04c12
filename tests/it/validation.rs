//! `validate`.

use crate::support::Desk;

const SUITE: &str = r#"
title = "Mine"
[[experiment]]
id = "small"
title = "Three ports"
scenario = "timeline"
set = ["switch.buffer=4", "run.slots=20000", "sweep.traffic.load=[0.6, 0.7, 0.8]"]
methods = ["exact", "simulation"]
[[experiment.table]]
metrics = ["loss"]
plot = [{ title = "Loss", x = "traffic.load", log = true }]
printed = [{ label = "known", source = "A chain", values = [nan, nan, 0.1126874], against = "exact", relative = 1e-6 }]
[[experiment.claim]]
text = "Loss rises with load"
left = { method = "exact", metric = "loss" }
is = "rising"
"#;

#[test]
fn a_suite_writes_its_pages_and_a_wrong_expectation_fails_it() {
    let desk = Desk::empty();
    desk.write("mine.toml", SUITE);
    desk.succeed("validate mine.toml --out out");
    assert!(
        desk.read("out/mine.md").contains("| 0.8 | 0.1126874 | 0.11269 | 0.11")
            && desk.read("out/README.md").contains("| mine | 3 | 0 | 0 |")
    );
    assert!(
        desk.read("out/mine/small-1.svg").starts_with("<svg")
            && desk.read("out/mine.csv").lines().count() == 8
    );

    let wrong = [
        ("0.1126874", "0.1127"),
        ("\"rising\"", "\"linear\""),
        (
            "\"simulation\"]",
            "{ use = \"simulation\", set = [\"run.warmup=0\", \"run.slots=3\", \"run.replications=500\"] }]",
        ),
    ];
    for (right, wrong) in wrong {
        desk.write("mine.toml", SUITE.replace(right, wrong));
        let ran = desk.run("validate mine.toml --out out");
        assert!(
            ran.code == Some(1) && ran.out.contains("FAILED") && desk.read("out/mine.md").contains("FAILED"),
            "{wrong}: {}",
            ran.out
        );
    }
}

#[test]
fn mistakes_in_a_suite_are_refused() {
    let desk = Desk::empty();
    for (right, wrong, words) in [
        ("relative", "relativ", "unknown field"),
        ("nan, nan", "nan", "3 rows"),
        ("[\"loss\"]", "[\"los\"]", "no method gives"),
        ("\"small\"", "\"../x\"", "cannot name a file"),
    ] {
        desk.write("mine.toml", SUITE.replace(right, wrong));
        desk.refuse("validate mine.toml --out out", &["mine.toml", words]);
    }
    desk.refuse("validate clasics", &["did you mean `classics`"]);
    desk.write("README.md", "my project");
    desk.refuse("validate classics --out .", &["would replace"]);
}

#[test]
fn validation_resumes_from_its_checkpoint() {
    let desk = Desk::empty();
    let arguments = "validate classics --quick --out out --checkpoint work --format json";
    let first = desk.succeed(arguments);
    let saved = desk.read("work");
    desk.write("work", &saved[..saved.len() / 2]);
    let resumed = desk.run(arguments);
    assert!(resumed.err.contains("resuming") && resumed.out == first, "{}", resumed.err);
}
