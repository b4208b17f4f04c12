//! Policies written as formulas, beside the built-in ones that they equal.

use slotwise::Scenario;

use crate::{best, rate, scenario};

const CELLS: &str = "traffic = { kind = 'bernoulli', load = 0.9 }";
const BURSTS: &str = "traffic = { kind = 'on-off', load = 0.8, burst = 16 }";
const BATCHES: &str = "traffic = { kind = 'ggeo', rate = 0.8, scv = 5 }";
const PACKETS: &str = "traffic = { kind = 'packets', load = 0.8, sizes = 'imix' }
    switch.cell_size = 208\nswitch.line_rate = '100 Gb/s'";

/// Each with its ports and buffer.
const SWITCHES: [(&str, &str, u64, u64); 9] = [
    ("Bernoulli", CELLS, 8, 16),
    ("Bernoulli", CELLS, 16, 256),
    ("Bernoulli", CELLS, 256, 512),
    ("Bernoulli", CELLS, 256, 100_000),
    ("on-off", BURSTS, 64, 2_048),
    ("batches", BATCHES, 16, 128),
    ("packets", PACKETS, 8, 100),
    ("packets", PACKETS, 64, 60_000),
    ("packets", PACKETS, 256, 2_000),
];

/// The ports times the slots of a run.
const WORK: u64 = 40_000_000;

pub(crate) fn against_built_in() {
    println!(
        "| traffic | ports | buffer | loss | dynamic threshold, cells/s | `q < 2 * (B - n)` | the same, untabulated \
         | `drop = \"2 * q\"` |\n|---|---|---|---|---|---|---|---|"
    );
    for (name, traffic, ports, buffer) in SWITCHES {
        let text = format!(
            "switch.kind = 'shared-buffer'\nswitch.ports = {ports}\nswitch.buffer = {buffer}\n{traffic}"
        );
        // A scenario keeps its table, so each run has a new one and pays for that.
        let with = |policy: &str, work: u64| -> Scenario {
            scenario(&text, &[("switch.policy", policy), ("run.warmup", "200")], work / ports)
        };
        let threshold = "{ kind = 'dynamic-threshold', alpha = 2 }";
        let tabulated = "{ kind = 'formula', admit = 'q < 2 * (B - n)' }";
        let [built_in, table, untabulated, longest, ranked] = best([
            &|| rate(&with(threshold, WORK)).0,
            &|| rate(&with(tabulated, WORK)).0,
            &|| rate(&with("{ kind = 'formula', admit = 'q < 2 * (B - n) + 0 * port' }", WORK)).0,
            &|| rate(&with("'longest-queue-drop'", WORK / 4)).0,
            &|| rate(&with("{ kind = 'formula', drop = '2 * q' }", WORK / 4)).0,
        ]);
        let [loss, written] = [threshold, tabulated].map(|policy| rate(&with(policy, WORK)).1.value);
        assert_eq!(loss, written, "the formula lost other cells than the dynamic threshold");
        println!(
            "| {name} | {ports} | {buffer} | {loss:.1e} | {built_in:.2e} | {:.2}x | {:.2}x | {:.2}x |",
            table / built_in,
            untabulated / built_in,
            ranked / longest
        );
    }
}
