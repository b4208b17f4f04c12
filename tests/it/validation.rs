//! `validate`.

use serde_json::Value;

use crate::support::{Desk, project};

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
            "{ use = \"simulation\", set = [\"run.warmup=0\", \"run.slots=300\", \"run.replications=20000\"] }]",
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

/// The verdict of the check whose name begins with `what`, if the suite has one.
fn verdict(suite: &str, what: &str) -> Option<String> {
    let desk = Desk::empty();
    desk.write("mine.toml", suite);
    let ran = desk.run("validate mine.toml --out out --format json");
    let result: Value = serde_json::from_str(&ran.out).unwrap_or_else(|_| panic!("{}", ran.err));
    assert_eq!(ran.code, Some(i32::from(ran.out.contains("\"failed\""))), "{}", ran.err);
    let experiments = result["suites"][0]["experiments"].as_array().unwrap();
    let mut checks = experiments.iter().flat_map(|experiment| experiment["checks"].as_array().unwrap());
    let check = checks.find(|check| check["what"].as_str().unwrap().starts_with(what))?;
    Some(check["verdict"].as_str().unwrap().to_owned())
}

/// M/M/1/2 loses ρ² / (1 + ρ + ρ²): 1/7 at a load of 0.5, and 1/3 at a load of 1.
const QUEUE: &str = r#"
title = "One queue"
[scenarios]
queue = """
switch = { kind = "output-fifo", clock = "continuous", ports = 1, buffer = 2, service = { kind = "exponential", rate = 1 } }
traffic = { kind = "poisson", rate = 1 }
"""
[[experiment]]
id = "queue"
title = "M/M/1/2"
scenario = "queue"
set = ["run.duration=2000", "sweep.traffic.rate=[0.5, 1]"]
methods = ["exact", "simulation"]
[[experiment.table]]
metrics = ["loss"]
"#;

fn with_column(method: &str, keys: &str) -> String {
    format!("{QUEUE}printed = [{{ label = 'theirs', source = 'Paper', against = '{method}', {keys} }}]")
}

fn with_claim(keys: &str) -> String {
    let series =
        |rate| format!("{{ method = 'exact', metric = 'loss', at = {{ 'traffic.rate' = {rate} }} }}");
    format!(
        "{QUEUE}[[experiment.claim]]\ntext = 'Paper'\nis = 'equal'\nleft = {}\nright = {}\n{keys}",
        series(0.5),
        series(1.0)
    )
}

#[test]
fn a_tolerance_that_zero_would_pass_tests_nothing() {
    for (suite, expected) in [
        (with_column("exact", "values = [0.14, 0.33], absolute = 0.01"), "holds"),
        (with_column("exact", "values = [0.14, 0.33], absolute = 0.4"), "untested"),
        (with_column("exact", "values = [0.14, 0.33], relative = 1"), "untested"),
        (with_column("exact", "values = [0.14, 0.33], root = 0.6"), "untested"),
        (with_column("simulation", "values = [0.14, 0.33], half_widths = [0.1, 0.2]"), "untested"),
        (with_column("exact", "values = [0.01, 0.01], absolute = 0.1"), "failed"),
        (with_claim("within = 0.6"), "holds"),
        (with_claim("within = 1"), "untested"),
    ] {
        assert_eq!(verdict(&suite, "Paper").unwrap(), expected, "{suite}");
    }
    assert_eq!(verdict(QUEUE, "Simulation").unwrap(), "holds");
    let no_losses = QUEUE.replace("buffer = 2", "buffer = 40").replace("[0.5, 1]", "[0.5]");
    assert_eq!(verdict(&no_losses, "Simulation").unwrap(), "untested");
}

#[test]
fn a_claim_against_a_constant_needs_the_whole_interval_on_its_side() {
    let claim = |suite: &str, method, is, right| {
        let left = format!("{{ method = '{method}', metric = 'loss' }}");
        verdict(
            &format!(
                "{suite}[[experiment.claim]]\ntext = 'Paper'\nleft = {left}\nis = '{is}'\nright = {right}"
            ),
            "Paper",
        )
        .unwrap()
    };
    // This buffer loses 5e-13, which no plain run sees.
    let rare = QUEUE.replace("buffer = 2", "buffer = 40").replace("[0.5, 1]", "[0.5]");
    for (suite, method, is, right, expected) in [
        (QUEUE, "exact", "at-most", "0.334", "holds"),
        (QUEUE, "exact", "at-most", "'33.3%'", "failed"),
        (QUEUE, "exact", "at-most", "0", "failed"),
        (QUEUE, "exact", "at-least", "0.142", "holds"),
        (QUEUE, "exact", "at-least", "0.143", "failed"),
        (QUEUE, "exact", "crossing", "0.2", "holds"),
        (QUEUE, "exact", "at-most", "{ method = 'exact', metric = 'occupancy' }", "holds"),
        (QUEUE, "exact", "at-least", "{ method = 'exact', metric = 'occupancy' }", "failed"),
        (QUEUE, "simulation", "at-most", "0.4", "holds"),
        (QUEUE, "simulation", "at-most", "0.3", "failed"),
        (&QUEUE.replace("[0.5, 1]", "[1]"), "simulation", "equal", "0.33333", "holds"),
        (&QUEUE.replace("[0.5, 1]", "[1]"), "simulation", "equal", "0.4", "failed"),
        (&rare, "exact", "at-most", "1e-12", "holds"),
        (&rare, "simulation", "at-most", "1e-15", "untested"),
        (&rare, "simulation", "at-most", "0.1", "holds"),
    ] {
        assert_eq!(claim(suite, method, is, right), expected, "{method} {is} {right}");
    }
    // At worst two thirds of the cells are served.
    for (metric, is, right, expected) in [
        ("grade_of_service", "at-least", "66%", "holds"),
        ("grade_of_service", "at-least", "67%", "failed"),
        ("seconds", "at-most", "1 h", "holds"),
    ] {
        let claim = format!(
            "text = 'Paper'\nleft = {{ method = 'exact', metric = '{metric}' }}\nis = '{is}'\nright = '{right}'"
        );
        assert_eq!(verdict(&format!("{QUEUE}[[experiment.claim]]\n{claim}"), "Paper").unwrap(), expected);
    }
}

#[test]
fn a_known_difference_fails_when_our_value_is_not_the_pinned_one() {
    let column = |method, pins: &str| with_column(method, &format!("values = [0.5, 0.6], differs = {pins}"));
    let misprint =
        |method, pins: &str| with_column(method, &format!("values = [0.5, nan], misprints.0 = {pins}"));
    let pinned = |ours: &str| format!("{{ why = 'They erred.', ours = [{ours}] }}");
    let (right, wrong, bare) = (pinned("0.1429, 0.3333"), pinned("0.1429, 0.37"), "'They erred.'");
    for method in ["exact", "simulation"] {
        for (suite, expected) in [
            (column(method, &right), "differs"),
            (column(method, &wrong), "failed"),
            (column(method, bare), "untested"),
            (misprint(method, &pinned("0.1429")), "differs"),
            (misprint(method, &pinned("0.18")), "failed"),
            (misprint(method, bare), "untested"),
        ] {
            assert_eq!(verdict(&suite, "Paper").unwrap(), expected, "{suite}");
        }
    }
    for (differs, expected) in [(right.as_str(), "differs"), (&wrong, "failed"), (bare, "untested")] {
        assert_eq!(verdict(&with_claim(&format!("differs = {differs}")), "Paper").unwrap(), expected);
    }
}

#[test]
fn the_preferred_model_is_checked_only_against_a_rival() {
    let preference = |models: &str| {
        let suite = format!(
            "title = 'Rivals'\n[[experiment]]\nid = 'a'\ntitle = 'a'\nscenario = 'shared-buffer'\nrank = true\n\
             set = ['switch.ports=4', 'switch.buffer=8', 'traffic.load=0.8']\nmethods = ['exact', {models}]"
        );
        verdict(&suite, "The approximation that solve prefers")
    };
    assert_eq!(preference("'aggregation'"), None);
    assert_eq!(preference("'aggregation', 'active-output'").unwrap(), "holds");
    // At this one point decomposition is within 1% of the exact loss, and aggregation 20% below it.
    assert_eq!(preference("'aggregation', 'decomposition'").unwrap(), "failed");
}

#[test]
fn the_built_in_errors_must_be_those_of_the_accuracy_suite() {
    let suite = std::fs::read_to_string(project("validation/accuracy.toml")).unwrap();
    let (head, _) = suite.split_once("[[experiment]]").unwrap();
    let (_, last) = suite.rsplit_once("[[experiment]]").unwrap();
    let part = format!("{head}[[experiment]]{last}");
    let desk = Desk::empty();
    let check = |suite: &str, flags: &str| {
        desk.write("part.toml", suite);
        let ran = desk.run(&format!("validate part.toml --out out {flags}"));
        (ran.code, ran.out)
    };
    assert_eq!(check(&part, "--quick").0, Some(0));
    assert!(!desk.path("out/part-errors.csv").exists());
    let moved = check(&part.replace("traffic.1.rate=7", "traffic.1.rate=6"), "--quick");
    assert!(moved.0 == Some(1) && moved.1.contains("points differ"), "{}", moved.1);
    let fewer = check(&part, "");
    assert!(fewer.0 == Some(1) && fewer.1.contains("points are built in"), "{}", fewer.1);
    assert!(desk.read("out/part-errors.csv").contains("state-merging"));
}

#[test]
fn mistakes_in_a_suite_are_refused() {
    let desk = Desk::empty();
    for (right, wrong, words) in [
        ("relative", "relativ", "12:102: `experiment.0.table.0.printed.0.relativ`: unknown key"),
        ("relative", "relativ", "did you mean `relative`"),
        ("1e-6", "'small'", "write a number"),
        ("\"rising\"", "\"at_most\"", "did you mean `at-most`"),
        ("\"rising\"", "\"at-most\"", "a constant such as right = 1e-6"),
        ("\"simulation\"]", "\"agregation\"]", "8:21: `experiment.0.methods.1`: there is no method"),
        ("\"simulation\"]", "{ use = 'urn', lable = 'x' }]", "did you mean `label`"),
        ("method = \"exact\"", "method = \"exakt\"", "15:19: `experiment.0.claim.0.left.method`"),
        ("\"timeline\"", "\"grid.toml\"", "there is no file grid.toml"),
        ("\"timeline\"", "\"timelin\"", "did you mean `timeline`"),
        ("switch.buffer=4", "switch.buffer", "`experiment.0.set.0`"),
        ("title = \"Three ports\"", "", "`title` is missing"),
        ("nan, nan", "nan", "3 rows"),
        ("relative =", "differs = { why = '', ours = [1] }, relative =", "3 for `differs`"),
        ("[\"loss\"]", "[\"los\"]", "no method gives"),
        ("\"small\"", "\"../x\"", "cannot name a file"),
    ] {
        desk.write("mine.toml", SUITE.replace(right, wrong));
        desk.refuse("validate mine.toml --out out", &["mine.toml", words]);
    }
    desk.write("mine.toml", QUEUE.replace("ports = 1", "ports = 0"));
    desk.refuse("validate mine.toml --out out", &["mine.toml:5:", "switch.ports"]);
    desk.refuse("validate clasics", &["did you mean `classics`"]);
    desk.write("README.md", "my project");
    desk.refuse("validate classics --out .", &["would replace"]);
}

#[test]
#[ignore = "slow; .ci/run has it"]
fn validation_resumes_from_its_checkpoint() {
    let desk = Desk::empty();
    let arguments = "validate classics --quick --out out --checkpoint work --format json";
    let first = desk.succeed(arguments);
    let saved = desk.read("work");
    desk.write("work", &saved[..saved.len() / 2]);
    let resumed = desk.run(arguments);
    assert!(resumed.err.contains("resuming") && resumed.out == first, "{}", resumed.err);
}

#[test]
#[ignore = "slow; .ci/run has it"]
fn calibration_counts_statements_against_the_exact_chain_and_can_fail() {
    let desk = Desk::empty();
    let counts = "{ run = 2, precision = 0, splitting = 0, size = 0 }";
    desk.write(
        "mine.toml",
        format!("title = 'Mine'\ncalibration = {{ seed = 1, overall = 0.8, in_each_family = 0, means_at_most = 0.5, scenarios = {counts}, quick = {counts} }}"),
    );
    let ran = desk.run("validate mine.toml --out out");
    let page = desk.read("out/mine.md");
    assert!(
        page.contains("Table: 28 scenarios")
            && page.contains("means are true at least 80% of the time | holds"),
        "{page}"
    );
    assert!(ran.code == Some(1) && ran.out.contains("Intervals of means cover at most 50%"), "{}", ran.out);
}
