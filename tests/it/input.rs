//! Scenario files as people save them, and as they get them wrong.

use slotwise::ScenarioFile;

use crate::support::{Desk, project, utf16};

const GOOD: &str = "[switch]\nkind = \"shared-buffer\"\nports = 3\nbuffer = 4\ntiming = \"arrivals-first\"\n\n[traffic]\nkind = \"bernoulli\"\nload = 0.8\n\n[run]\nslots = 1000\n";

#[test]
fn every_way_of_saving_gives_the_same_result() {
    let desk = Desk::empty();
    let result = |bytes: Vec<u8>| {
        desk.write("s.toml", bytes);
        desk.json("run s.toml")["points"][0]["metrics"].clone()
    };
    let expected = result(GOOD.into());
    let retyped = GOOD
        .replace("1000", "1e3")
        .replace("arrivals-first", "AF")
        .replace("shared-buffer", "Shared_Buffer")
        .replace("bernoulli", "BERNOULLI");
    let variants = [
        format!("\u{feff}{GOOD}").into(),
        GOOD.replace('\n', "\r\n").into(),
        GOOD.replace('\n', "\r").into(),
        utf16(GOOD, false, true),
        utf16(GOOD, true, true),
        utf16(GOOD, false, false),
        [b"# caf\xe9, 5 \xb5s \x96 Windows-1252\n", GOOD.as_bytes()].concat(),
        retyped.into(),
    ];
    variants
        .into_iter()
        .enumerate()
        .for_each(|(index, bytes)| assert_eq!(result(bytes), expected, "variant {index}"));
}

#[test]
fn mistakes_name_their_line_key_and_fix() {
    let desk = Desk::empty();
    let bernoulli = "\"bernoulli\"\nload = 0.8";
    let cases = [
        ("buffer = 4", "bufer = 4", ["s.toml:4:1", "`switch.bufer`", "did you mean `buffer`"]),
        ("[run]", "[rum]", ["s.toml:11:2", "`rum`", "did you mean `run`"]),
        ("\"bernoulli\"", "\"bernouli\"", ["s.toml:8:8", "`traffic.kind`", "did you mean `bernoulli`"]),
        (
            "ports = 3",
            "ports = 3\npolicy = { kind = \"tail-drop\", alpha = 2 }",
            ["s.toml:4:", "`switch.policy.alpha`", "dynamic-threshold"],
        ),
        ("load = 0.8", "load = nan", ["s.toml:9:8", "nan is out of range", "from 0 to 1"]),
        ("load = 0.8", "load = 0,8", ["s.toml:9:", "not valid TOML", "write numbers as 0.8"]),
        ("load = 0.8", "load = [0.7, 0.8]", ["s.toml:9:", "`traffic.load`", "[sweep]"]),
        ("load = 0.8", "", ["s.toml:7:", "`traffic.load`: missing", "load = 0.8"]),
        (
            "load = 0.8",
            "load = 0.8\ndestinations = [1, 2]",
            ["s.toml:10:", "2 weights for 3 ports", "each port"],
        ),
        (bernoulli, "\"on-off\"\nload = 0.9\nburst = 4", ["s.toml:9:", "burst/(burst+1)", "from 0 to 0.8"]),
        (bernoulli, "\"ibp\"\nload = 0.2\nscv = 0.1", ["s.toml:10:", "`traffic.scv`", "from 0.48 to"]),
        (bernoulli, "\"ggeo\"\nrate = 0.2\nscv = 0.5", ["s.toml:10:", "|1 - rate|", "from 0.8 to"]),
        (bernoulli, "\"poisson\"\nrate = 1", ["s.toml:8:", "continuous clock", "clock = \"continuous\""]),
        (
            bernoulli,
            "\"mmbp\"\nloads = [0, 1]\ntransitions = [[1, 0], [0.5, 0.5]]",
            ["s.toml:10:", "cannot be reached", "every state"],
        ),
        ("ports = 3", "ports = 2.5", ["s.toml:3:9", "not a whole number", "from 1 to 16384"]),
        ("buffer = 4", "buffer = 1e12", ["s.toml:4:10", "out of range", "10000000"]),
        ("slots = 1000", "slots = -1", ["s.toml:12:9", "`run.slots`", "from 1 to"]),
        (
            "slots = 1000",
            "[sweep]\n\"traffic.lode\" = [0.5]",
            ["s.toml:13:", "`traffic.lode`", "did you mean `load`"],
        ),
        (
            "slots = 1000",
            "[sweep]\n\"traffic.load\" = [0.5, 1.5]",
            ["s.toml:13:24", "traffic.load = 1.5", "from 0 to 1"],
        ),
        (
            "slots = 1000",
            "[sweep]\n\"traffic.load\" = { from = 0, to = 1, step = 1e-12 }",
            ["s.toml:13:", "limit is 100000", "fewer values"],
        ),
    ];
    for (old, new, words) in cases {
        desk.write("s.toml", GOOD.replace(old, new));
        desk.refuse("run s.toml", &words);
    }
    desk.write("s.toml", GOOD);
    desk.refuse("run s.toml --set switch.prots=2", &["switch.prots=2", "did you mean `ports`"]);
    desk.refuse("run missing.toml", &["missing.toml", "cannot be read"]);
    desk.write("s.toml", "");
    desk.refuse("run s.toml", &["`switch`: missing"]);
}

#[test]
fn a_negative_binomial_law_that_does_not_exist_says_so() {
    Desk::new().refuse(
        "solve batch-queue.toml --set traffic.size.cv=0.3",
        &["traffic.size.cv", "at least 1/sqrt(mean) = 0.5"],
    );
}

#[test]
#[ignore = "slow; .ci/run has it"]
fn the_stated_limits_are_accepted() {
    let desk = Desk::new();
    let point = &desk.json("run shared-buffer.toml --set switch.ports=4096 --set switch.buffer=1e7 --set run={slots=50,warmup=50,replications=2}")["points"][0];
    assert_eq!(point["ports"].as_array().unwrap().len(), 4_096);
    assert_eq!(
        desk.json("check timeline.toml --set sweep.run.seed={from=1,to=1e5,step=1}")["points"],
        100_000
    );
}

#[test]
fn sweeps_are_products_of_lists_and_ranges() {
    let values = |sweep: &str| {
        let file = ScenarioFile::parse(&format!("{GOOD}[sweep]\n{sweep}")).unwrap();
        let solved = file.points().map(|point| slotwise::solve(&point.unwrap()).unwrap().parameters);
        solved
            .map(|values| values.values().map(ToString::to_string).collect::<Vec<_>>().join("/"))
            .collect::<Vec<_>>()
            .join(" ")
    };
    assert_eq!(
        values("'switch.buffer' = [2, 3]\ntraffic.load = { from = 0.1, to = 0.3, step = 0.1 }"),
        "2/0.1 2/0.2 2/0.3 3/0.1 3/0.2 3/0.3"
    );
    assert_eq!(values("'traffic.load' = { from = 0.3, to = 0, step = -0.1 }"), "0.3 0.2 0.1 0");
    assert_eq!(values("'switch.buffer' = { from = 1, to = 8, points = 4, scale = 'log' }"), "1 2 4 8");
}

#[test]
fn two_paths_to_one_key_never_mislabel_a_row() {
    let desk = Desk::new();
    desk.refuse(
        "check load-sweep.toml --set sweep.traffic.0.load=[0.1,0.2]",
        &["overwrites the swept key `traffic.load`"],
    );
    assert_eq!(desk.json("check load-sweep.toml --set traffic.0.load=0.1")["points"], 3);
    let result =
        desk.json("solve partial-sharing.toml --set sweep.traffic.rate=[0.5,0.6] --set traffic.1.rate=0.2");
    let traffic = &result["points"][1]["scenario"]["traffic"];
    assert!(traffic[0]["rate"] == 0.6 && traffic[1]["rate"] == 0.2, "{traffic}");
}

#[test]
fn no_damage_to_an_example_causes_a_panic() {
    let values = [
        "nan",
        "-1",
        "0",
        "1e308",
        "1e-320",
        "\"x\"",
        "[]",
        "[[]]",
        "{}",
        "true",
        "99999999999999999999999999999999999999999999",
        "1979-05-27",
    ];
    let (mut refused, mut accepted) = (0, 0);
    for entry in std::fs::read_dir(project("scenarios")).unwrap().map(Result::unwrap) {
        let text = std::fs::read_to_string(entry.path()).unwrap();
        for (at, _) in text.match_indices(" = ").take(24) {
            let end = at + text[at..].find(['\n', ',']).unwrap();
            for value in values {
                match ScenarioFile::parse(&format!("{} = {value}{}", &text[..at], &text[end..]))
                    .and_then(|file| file.check())
                {
                    Ok(()) => accepted += 1,
                    Err(error) => refused += usize::from(error.to_string().contains("help:")),
                }
            }
        }
    }
    assert!(refused > 1_500 && accepted > 0, "{refused} refused, {accepted} accepted");
}
