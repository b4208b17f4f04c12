//! Fabrics beside a plain event loop in C, and a large fabric beside a small one. A hop is one packet over one link.

use std::cell::Cell;
use std::process::Command;

use slotwise::Scenario;
use slotwise::metrics::Point;

use crate::measure::{cpu_seconds, peak_memory};
use crate::{best, peers, simulate};

const LEAF_SPINE: &str = "kind = 'leaf-spine', leaves = 8, spines = 16, hosts = 16";
const ROOMY: &str = "kind = 'shared-buffer', cell_size = 1500, buffer = 100000";
const MIX: &str = "sizes = [10206, 102060, 1020600], weights = [6, 3, 1], load = 0.5";

/// Both programs start empty, so there is no warm-up. The hops of flows that end after the measured time do not count.
fn scenario(fabric: &str, delay: u32, switch: &str, flows: &str, milliseconds: u32) -> Scenario {
    let text = format!(
        "fabric = {{ {fabric}, line_rate = '10 Gb/s', link_delay = '{delay} us' }}
        switch = {{ {switch} }}
        traffic = {{ kind = 'flows', {flows} }}
        run = {{ warmup = 0, slots = '{milliseconds} ms', replications = 2 }}"
    );
    Scenario::parse(&text).expect("a valid scenario")
}

/// Hops per CPU-second, and the result.
fn rate(scenario: &Scenario) -> (f64, Point) {
    let (point, seconds) = cpu_seconds(|| simulate(scenario, 1));
    let at_switches: u64 = point.tiers.iter().filter_map(|tier| tier.packets).map(|it| it.offered).sum();
    ((at_switches + point.packets.expect("packets were sent").sent) as f64 / seconds, point)
}

pub(crate) fn against_loop() {
    let (small, large) =
        (scenario(LEAF_SPINE, 1, ROOMY, MIX, 40), scenario("kind = 'fat-tree', k = 16", 1, ROOMY, MIX, 40));
    let rounds = [(); 2].map(|()| [rate(&small).0, rate(&large).0]);
    let [few, many] = [0, 1].map(|which| rounds[0][which].max(rounds[1][which]));
    println!(
        "A fat-tree of 1,024 hosts does {many:.2e} hops/s, at {:.2}x the cost a hop of 128 hosts.",
        few / many
    );
    println!("Peak memory so far: {}.\n", peak_memory());

    let Some(program) = peers::compile("fabric_loop.c", &["-lm"]) else {
        return println!("gcc is not installed");
    };
    let pairs = Vec::from_iter((0..128).map(|host| [host, (host + 16) % 128]));
    let (endless, sprayed) = (
        format!("sizes = 'endless', jitter = '20 us', pairs = {pairs:?}"),
        format!("{LEAF_SPINE}, routing = 'spray'"),
    );
    let (paused, fifo) = (
        format!("{ROOMY}, pause = {{ xoff = 100, headroom = 30 }}"),
        "kind = 'output-fifo', cell_size = 1500, buffer = 66",
    );
    println!("| 128 hosts | link delay | plain loop, hops/s | slotwise | ratio |\n|---|---|---|---|---|");
    for delay in [1, 5] {
        for (name, ours, arguments) in [
            (
                "Poisson flows of 7, 70 or 700 packets",
                scenario(LEAF_SPINE, delay, ROOMY, MIX, 100),
                "traffic=all flows=8000",
            ),
            (
                "the same with pause frames",
                scenario(LEAF_SPINE, delay, &paused, MIX, 100),
                "traffic=all flows=8000 xoff=150000 headroom=45000",
            ),
            (
                "endless flows to the next leaf",
                scenario(LEAF_SPINE, delay, fifo, &endless, 10),
                "traffic=shift end=10000 B=99000",
            ),
            (
                "Poisson packets, sprayed",
                scenario(&sprayed, delay, ROOMY, "sizes = 1458, load = 0.8", 10),
                "traffic=open load=0.8 spray=1 end=10000",
            ),
        ] {
            let (their_delay, our_delay) = (Cell::new(0.0), Cell::new(None));
            let theirs = || {
                let mut command = Command::new(&program);
                command.args(
                    format!("cc=none leaves=8 spines=16 hosts=16 delay={delay} {arguments}").split(' '),
                );
                let [hops, seconds, delay] =
                    peers::fields(&mut command, ["data_hops=", "cpu=", "delay="]).expect("the loop runs");
                their_delay.set(delay);
                hops / seconds
            };
            let own = || {
                let (rate, point) = rate(&ours);
                our_delay.set(point.metrics.completion.map(|slots| slots.value * 1.2));
                rate
            };
            let [theirs, own] = best([&theirs, &own]);
            // Only there does the loop's delay include the wait at the host, and not hang on a few large flows.
            if arguments.starts_with("traffic=open") {
                let ratio = our_delay.get().expect("flows ended") / their_delay.get();
                assert!((ratio - 1.0).abs() < 0.01, "slotwise finds {ratio} times the loop's delay");
            }
            println!("| {name} | {delay} µs | {theirs:.2e} | {own:.2e} | {:.1}x |", own / theirs);
        }
    }
}
