//! How long the models take: `cargo bench --bench solvers`, or with `-- large` the
//! cases that take minutes too.

#[path = "common/ring.rs"]
mod ring;

use cpu_time::ProcessTime;
use slotwise::Scenario;

const PUSH_OUT: &str = include_str!("../scenarios/rare-loss.toml");
const TABLE_5: &str = include_str!("../scenarios/hong-table-5.toml");
const BATCHES: &str = include_str!("../scenarios/batch-queue.toml");
const SHARED: &str = include_str!("../scenarios/shared-buffer.toml");

fn time(method: &str, case: &str, text: &str, settings: &[(&str, &str)]) {
    let set = |scenario: Scenario, &(key, value): &(&str, &str)| {
        scenario.with(key, value).expect("a valid setting")
    };
    let scenario = settings.iter().fold(Scenario::parse(text).expect("a valid scenario"), set);
    let start = ProcessTime::now();
    let point = slotwise::solve_with(&scenario, method).expect("the model answers");
    let (seconds, loss) = (start.elapsed().as_secs_f64(), point.metrics.loss.expect("cells are offered"));
    println!("| {method} | {case} | {:.3e} | {seconds:.3} |", loss.value);
}

fn main() {
    println!("| method | case | loss | CPU-seconds |\n|---|---|---|---|");
    for model in
        ["exact", "aggregation", "tridimensional", "bidimensional", "tagged-queue", "urn", "active-output"]
    {
        time(model, "16 ports, buffer 32, push-out, load 0.8", PUSH_OUT, &[("traffic.load", "0.8")]);
    }
    time(
        "batch-queue",
        "S = 10,000, load 0.99",
        BATCHES,
        &[("switch.buffer", "10001"), ("traffic.size.mean", "7.92")],
    );
    time("state-merging", "buffer 30", include_str!("../scenarios/partial-sharing.toml"), &[]);
    time("superposition", "16 inputs, buffer 32", include_str!("../scenarios/multiplexer.toml"), &[]);
    time(
        "mean-field",
        "64 ports, buffer 228, load 0.8",
        SHARED,
        &[("switch.ports", "64"), ("switch.buffer", "228")],
    );
    time("mean-field", "64 ports of 400 Gb/s, 64 MB, trains", include_str!("../tests/faults/chip.toml"), &[]);
    time("decomposition", "Table 5", TABLE_5, &[]);
    let fifty = [
        ("switch.ports", "50"),
        ("switch.buffer", "100"),
        ("traffic", "{ kind = 'ggeo', rate = 0.8, scv = 5 }"),
    ];
    time("max-entropy", "50 ports, buffer 100", SHARED, &fifty);
    time("max-entropy", "100 switches of 8 ports", &ring::ring(100), &[]);
    if std::env::args().any(|argument| argument == "large") {
        time(
            "decomposition",
            "32 ports, buffer 32",
            SHARED,
            &[("switch.ports", "32"), ("traffic", "{ kind = 'ibp', load = 0.5, scv = 50 }")],
        );
        time(
            "aggregation",
            "32 ports, buffer 64, load 0.8",
            PUSH_OUT,
            &[("switch.ports", "32"), ("switch.buffer", "64"), ("traffic.load", "0.8")],
        );
    }
}
