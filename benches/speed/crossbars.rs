//! iSLIP on bit masks, beside the nested loops that one would write first; and what the other matchings cost.

use std::collections::VecDeque;

use crate::loops::{Counts, Random};
use crate::{assert_same_loss, best, loop_rate, rate, scenario};

const BUFFER: usize = 16;
const LOAD: f64 = 0.9;
const ITERATIONS: usize = 4;

const CROSSBAR: &str = "
switch = { kind = 'input-queued', ports = 16, buffer = 16, matching = { kind = 'islip', iterations = 4 } }
traffic = { kind = 'bernoulli', load = 0.9 }
";

/// Its searches end at the first hit, and its iterations once one adds nothing.
fn islip<const PORTS: usize>(slots: u64) -> Counts {
    let (mut random, mut counts) = (Random(1), Counts::default());
    let mut queues = vec![VecDeque::new(); PORTS * PORTS];
    let (mut held, mut grant_pointers, mut accept_pointers) = ([0; PORTS], [0; PORTS], [0; PORTS]);
    for slot in 0..slots {
        let (mut input_is_free, mut port_is_free) = ([true; PORTS], [true; PORTS]);
        for iteration in 0..ITERATIONS {
            let (mut grants, mut has_grown) = ([None; PORTS], false);
            for port in (0..PORTS).filter(|&port| port_is_free[port]) {
                let mut inputs = (0..PORTS).map(|step| (grant_pointers[port] + step) % PORTS);
                grants[port] =
                    inputs.find(|&input| input_is_free[input] && !queues[input * PORTS + port].is_empty());
            }
            for input in 0..PORTS {
                if !input_is_free[input] {
                    continue;
                }
                let mut ports = (0..PORTS).map(|step| (accept_pointers[input] + step) % PORTS);
                let Some(port) = ports.find(|&port| grants[port] == Some(input)) else { continue };
                (input_is_free[input], port_is_free[port], has_grown) = (false, false, true);
                if iteration == 0 {
                    (grant_pointers[port], accept_pointers[input]) =
                        ((input + 1) % PORTS, (port + 1) % PORTS);
                }
                let arrived: u64 = queues[input * PORTS + port].pop_front().expect("it was requested");
                held[input] -= 1;
                (counts.sent, counts.waited) = (counts.sent + 1, counts.waited + slot - arrived);
            }
            if !has_grown {
                break;
            }
        }
        for input in 0..PORTS {
            if random.chance(LOAD) {
                counts.offered += 1;
                if held[input] < BUFFER {
                    held[input] += 1;
                    queues[input * PORTS + random.below(PORTS)].push_back(slot);
                } else {
                    counts.lost += 1;
                }
            }
        }
    }
    counts
}

pub(crate) fn against_loop() {
    println!(
        "| iSLIP-4 at | loss | plain loop, cells/s | slotwise | ratio | without AVX2 |\n|---|---|---|---|---|---|"
    );
    let sizes = [
        (16, islip::<16> as fn(u64) -> Counts, 400_000),
        (64, islip::<64>, 60_000),
        (256, islip::<256>, 12_000),
    ];
    for (ports, plain, slots) in sizes {
        let ours = scenario(CROSSBAR, &[("switch.ports", &ports.to_string())], 4 * slots);
        let portable = ours.with("run.kernel", "portable").expect("a valid kernel");
        let [theirs, fast, portable] =
            best([&|| loop_rate(plain, slots), &|| rate(&ours).0, &|| rate(&portable).0]);
        let (counts, loss) = (plain(slots), rate(&ours).1);
        assert_same_loss("the plain loop", loss, counts.lost as f64 / counts.offered as f64, 0.25);
        println!(
            "| {ports} ports | {:.2e} | {theirs:.2e} | {fast:.2e} | {:.1}x | {:.1}x |",
            loss.value,
            fast / theirs,
            portable / theirs
        );
    }
    println!("\n| cells/s under | 16 ports | 64 ports | 256 ports |\n|---|---|---|---|");
    for (name, matching, cells) in [
        ("head-of-line", "head-of-line", 8_000_000),
        ("PIM-4", "{ kind = 'pim', iterations = 4 }", 8_000_000),
        ("maximum weight", "maximum-weight", 1_000_000),
    ] {
        let at = |ports: u64| {
            let settings =
                [("switch.ports", &*ports.to_string()), ("switch.matching", matching), ("run.warmup", "20")];
            let scenario = scenario(CROSSBAR, &settings, cells / ports);
            format!("{:.2e}", best([&|| rate(&scenario).0])[0])
        };
        println!("| {name} | {} |", [16, 64, 256].map(at).join(" | "));
    }
}
