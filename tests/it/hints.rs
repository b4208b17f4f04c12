//! Every hint in a message can be followed: the command that it leads to is not refused.

use std::collections::BTreeSet;
use std::process::Stdio;
use std::time::{Duration, Instant};

use crate::support::{Desk, project};

const WIRES: &str = "cell_size = '208 B', line_rate = '100 Gb/s'";
const SHORT: &str = "run = { slots = 300, warmup = 100, replications = 2 }";

/// One scenario of each kind. Their losses are too rare for their runs, which gives most advice.
fn scenarios() -> Vec<(&'static str, String)> {
    let single =
        |switch: &str, traffic: &str| format!("switch = {{ {switch} }}\ntraffic = {traffic}\n{SHORT}");
    let shared = "kind = 'shared-buffer', ports = 2, buffer = 20";
    let bernoulli = "{ kind = 'bernoulli', load = 0.3 }";
    let classes = "[{ kind = 'bernoulli', inputs = 1, load = 0.2 }, { kind = 'bernoulli', inputs = 1, load = 0.2, class = 1 }]";
    let trace = "{ kind = 'trace', file = 'trace.csv' }";
    let replay = |switch: &str| format!("switch = {{ {switch} }}\ntraffic = {trace}");
    vec![
        ("cells", single(shared, bernoulli)),
        (
            "many-ports",
            single(
                "kind = 'shared-buffer', ports = 12, buffer = 12",
                "{ kind = 'ggeo', rate = 0.3, scv = 2 }",
            ),
        ),
        (
            "sweep",
            single(shared, bernoulli) + "\nsweep = { 'switch.policy' = ['tail-drop', 'longest-queue-drop'] }",
        ),
        (
            "thresholds",
            single(
                &format!("{shared}, policy = {{ kind = 'partial-sharing', thresholds = [0, 20] }}"),
                classes,
            ),
        ),
        ("class-queues", single(&format!("{shared}, scheduler = 'strict-priority'"), classes)),
        ("heavy-tails", single(shared, "{ kind = 'heavy-tailed', load = 0.1, burst = 2, shape = 2.5 }")),
        (
            "packets",
            single(
                &format!("{shared}, {WIRES}, reserved = '1518 B'"),
                "{ kind = 'packets', load = 0.1, sizes = 'imix' }",
            ),
        ),
        (
            "speeds",
            single(&format!("{shared}, cell_size = 208, line_rate = ['100 Gb/s', '50 Gb/s']"), bernoulli),
        ),
        ("crossbar", single("kind = 'input-queued', ports = 2, buffer = 10, matching = 'islip'", bernoulli)),
        ("trace", replay(shared)),
        ("trace-of-packets", replay(&format!("{shared}, {WIRES}"))),
        (
            "continuous",
            format!(
                "switch = {{ {shared}, clock = 'continuous', service = {{ kind = 'constant', rate = 1 }} }}\n\
                 traffic = {{ kind = 'poisson', rate = 0.3 }}\nrun = {{ duration = 300, warmup = 100, replications = 2 }}"
            ),
        ),
        (
            "network",
            format!(
                "switch = [{{ name = 'a', {shared} }}, {{ name = 'b', {shared} }}]\n{SHORT}\n\
                 circuit = [{{ source = {{ kind = 'on-off', inputs = 2, load = 0.2, burst = 2 }}, path = [['a', 0], ['b', 1]] }}]"
            ),
        ),
    ]
}

/// Each is given the scenario after its first word.
const COMMANDS: &[&str] = &[
    "check",
    "run",
    "check --set run.method=splitting",
    "run --set run.duration=100ns",
    "run --over-time 1e7 --every 1",
    "run --over-time 5us",
    "run --metric throughput --plot figure.svg",
    "solve",
    "solve --model batch-queue",
    "solve --model head-of-line",
    "compare --set switch.buffer=3",
    "size --loss 1e-12 --effort 0.1",
    "size --loss 1e-12 --effort 0.1 --model simulation",
    "size --packet-loss 1e-12 --effort 0.1",
    "size --loss 0.1 --effort 0.03 --model batch-queue",
    "size --loss 0.1 --delay 9 --effort 0.03 --model head-of-line",
    "size --loss 0.1 --delay 5us --effort 0.03",
    "size --delay 9 --effort 0.03",
    "size --loss 0.1 --effort 0.03 --vary threshold",
    "size --loss 0.1 --effort 0.03 --vary burst",
    "size --loss 0.1 --effort 0.03 --greatest",
];

/// The value to give a flag that a hint names without one; empty if it takes none.
const EXAMPLES: &[(&str, &str)] = &[
    ("--detail", ""),
    ("--effort", "0.15"),
    ("--loss", "0.1"),
    ("--class-loss", "0=0.1"),
    ("--plot", "figure.svg"),
];

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Hint {
    Give(String, String),
    LeaveOut(String),
    /// Another command, on the same scenario.
    Command(String),
}

fn bare(word: &str) -> &str {
    word.trim_matches(['`', '"', ',', ';', '.', ':', '(', ')'])
}

/// The hints in one line of a message.
fn hints_in(line: &str) -> Vec<Hint> {
    let words = Vec::from_iter(line.split_whitespace());
    let give = |flag: &str, value: &str| Hint::Give(flag.to_owned(), value.to_owned());
    let mut hints = Vec::new();
    for place in 0..words.len() {
        let (before, word) = (&words[..place], bare(words[place]));
        match (word, &words[place + 1..]) {
            (flag, _) if before.ends_with(&["leave", "out"]) && flag.starts_with("--") => {
                hints.push(Hint::LeaveOut(flag.to_owned()));
            }
            ("slotwise", [command, ..]) if ["run", "models"].contains(&bare(command)) => {
                hints.push(Hint::Command(bare(command).to_owned()));
            }
            ("solve", ["--model", model, ..]) => {
                hints.push(Hint::Command(format!("solve --model {}", bare(model))))
            }
            (_, _) if before.last().is_some_and(|last| bare(last) == "solve") => {}
            ("--set", [setting, "to", "that", ..]) => {
                hints.push(Hint::Command(format!("run --set {setting}")))
            }
            ("--set", [quoted, ..]) if quoted.starts_with('\'') => {
                hints.push(give(word, words[place + 1..].join(" ").split('\'').nth(1).unwrap()));
            }
            ("--model", choices) | ("by", choices) if word != "by" || before.ends_with(&["plot"]) => {
                let flag = if word == "by" { "--by" } else { word };
                for pair in choices.chunks(2) {
                    hints.push(give(flag, bare(pair[0])));
                    if pair.get(1) != Some(&"or") || pair[0].ends_with(',') {
                        break;
                    }
                }
            }
            (flag, rest) if flag.starts_with("--") && flag.ends_with(char::is_alphabetic) => {
                let example = EXAMPLES.iter().find(|(known, _)| *known == flag).map(|(_, value)| *value);
                hints.push(give(flag, example.or(rest.first().map(|value| bare(value))).unwrap_or("")));
            }
            ("method" | "warmup" | "slots" | "duration", ["=", value, ..]) => {
                hints.push(give("--set", &format!("run.{word}={}", bare(value))));
            }
            (key, ["must", "be", "at", "least", cells, ..]) => {
                hints.push(give("--set", &format!("{key}={cells}")))
            }
            _ => {}
        }
    }
    hints
}

/// The hints in all that a command said. An error's own line only names what was wrong, unless the error
/// is that there is no answer.
fn hints(desk: &Desk, command: &[String]) -> BTreeSet<Hint> {
    let output = desk.command("").args(command).output().unwrap();
    let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(matches!(output.status.code(), Some(0..=2)), "{command:?}: {said}");
    let advises = |line: &&str| output.status.code() != Some(2) || line.trim_start().starts_with("help:");
    said.lines().filter(advises).flat_map(hints_in).collect()
}

/// `command` as a user would change it for `hint`. It has a word, a file, and then flags.
fn followed(command: &[String], hint: &Hint) -> Vec<String> {
    let options = || command[2..].chunk_by(|_, next| !next.starts_with("--"));
    let keeping = |keep: &dyn Fn(&str) -> bool| {
        options().filter(|option| keep(&option[0])).flatten().cloned().collect::<Vec<_>>()
    };
    match hint {
        Hint::LeaveOut(flag) => {
            let goes_with_it = |given: &str| flag == "--over-time" && given == "--every";
            [&command[..2], &keeping(&|given| given != flag && !goes_with_it(given))].concat()
        }
        Hint::Command(other) => {
            let words = other.split(' ').map(str::to_owned).chain([command[1].clone()]);
            words.chain(keeping(&|given| given == "--set")).collect()
        }
        Hint::Give(flag, value) => {
            let is_replaced = |given: &str| {
                (given == flag && flag != "--set") || (given.ends_with("loss") && flag.ends_with("loss"))
            };
            let mut kept = keeping(&|given| !is_replaced(given));
            // `slots` is offered in the place of the other clock's key.
            if let Some(place) =
                kept.iter().position(|it| it.starts_with("run.duration=") && value.starts_with("run.slots="))
            {
                kept.drain(place - 1..=place);
            }
            kept.extend([flag, value].into_iter().filter(|word| !word.is_empty()).cloned());
            [&command[..2], &kept].concat()
        }
    }
}

/// What `command` said, if it was refused. A refusal comes before the work, so long work is not waited for.
fn refusal(desk: &Desk, command: &[String]) -> Option<String> {
    let said = std::fs::File::create(desk.path("said")).unwrap();
    let mut child = desk.command("").args(command).stdout(Stdio::null()).stderr(said).spawn().unwrap();
    let started = Instant::now();
    while child.try_wait().unwrap().is_none() && started.elapsed() < Duration::from_millis(700) {
        std::thread::sleep(Duration::from_millis(2));
    }
    child.kill().unwrap();
    child.wait().unwrap().code().filter(|&code| code > 1).map(|_| desk.read("said"))
}

#[test]
#[ignore = "runs hundreds of commands"]
fn no_hint_leads_to_a_refusal() {
    let (desk, mut seen, mut faults) = (Desk::new(), BTreeSet::new(), Vec::new());
    for (name, text) in scenarios() {
        desk.write(name, text);
        desk.succeed(&format!("check {name}"));
        let mut tried = BTreeSet::new();
        // Where splitting is refused, `auto` makes a plain run and has advice of its own.
        let cannot_split = desk.run(&format!("check {name} --set run.method=splitting")).code == Some(2);
        for words in COMMANDS.iter().chain(cannot_split.then_some(&"run --set run.method=auto")) {
            let mut command = Vec::from_iter(words.split(' ').map(str::to_owned));
            command.insert(1, name.to_owned());
            for hint in hints(&desk, &command) {
                let next = followed(&command, &hint);
                if tried.insert(next.clone()) {
                    faults.extend(
                        refusal(&desk, &next)
                            .map(|said| format!("{command:?} gave {hint:?}, and then {said}")),
                    );
                }
                seen.insert(match hint {
                    Hint::Give(flag, _) => format!("{} {flag}", command[0]),
                    Hint::LeaveOut(flag) => format!("{} without {flag}", command[0]),
                    Hint::Command(other) => format!("{} then {other}", command[0]),
                });
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    // A change of wording must not leave the test with nothing to follow.
    let expected = [
        "check --set",
        "run --set",
        "run --by",
        "run --every",
        "solve --model",
        "solve then run --set run.method=auto",
        "solve then run",
        "size --effort",
        "size --loss",
        "size --model",
        "size --set",
        "size --vary",
        "size without --model",
    ];
    assert!(expected.iter().all(|kind| seen.contains(*kind)), "{seen:?}");
}

#[test]
fn a_model_is_recommended_to_size_only_if_it_has_the_answer() {
    let desk = Desk::new();
    let chip = project("tests/faults/chip.toml");
    let small = "--set switch.ports=2 --set traffic.burst=8kB --set switch.policy=harmonic";
    let ran = desk.run(&format!("size {} {small} --packet-loss 1e-9 --effort 0.05", chip.display()));
    assert!(
        ran.code == Some(1) && ran.err.contains("--effort") && !ran.err.contains("--model"),
        "{}",
        ran.err
    );

    let question = "size output-fifo.toml --set switch.ports=2 --loss 1e-12 --effort 0.1";
    let ran = desk.run(&format!("{question} --model simulation"));
    let model = bare(ran.err.split("--model ").nth(1).expect(&ran.err).split(' ').next().unwrap());
    desk.succeed(&format!("{question} --model {model}"));
}
