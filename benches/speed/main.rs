//! The simulator's speed beside plain loops and peers, as ratios within one run.
//!
//! `cargo bench --bench speed` runs every part; `-- loops`, `draw`, `peers`, `packets`, `link`,
//! `crossbars`, `fabrics`, `accelerators`, `formulas`, `prices` or `scaling` runs one. It fails if two programs disagree on a loss,
//! never because one is slow.

mod crossbars;
mod draw;
mod fabrics;
mod formulas;
mod loops;
#[path = "../common/measure.rs"]
mod measure;
mod more_loops;
mod packets;
mod peers;
mod prices;
mod workloads;

use std::hint::black_box;
use std::time::Instant;

use measure::{cpu_seconds, peak_memory};
use rand::{Rng, SeedableRng};
use slotwise::metrics::{Estimate, Point};
use slotwise::{Scenario, Simulation};
use workloads::{SHARED, WORKLOADS, Workload};

/// Each timing is the best of this many, since other work can only slow a run down.
const ROUNDS: usize = 7;

/// The size of the random draw, and the cells that each of its runs is offered.
const DRAWN: usize = 60;
const DRAWN_CELLS: f64 = 6e7;

/// A scenario of `slots` slots in all, with every other setting, the warm-up too, at its default.
fn scenario(text: &str, settings: &[(&str, &str)], slots: u64) -> Scenario {
    let set = |scenario: Scenario, &(key, value): &(&str, &str)| {
        scenario.with(key, value).expect("a valid setting")
    };
    let settings = settings.iter().chain(&[("run.method", "plain")]);
    let scenario = settings.fold(Scenario::parse(text).expect("a valid scenario"), set);
    scenario
        .with("run.slots", slots / 16)
        .or_else(|_| scenario.with("run.duration", slots / 16))
        .expect("a valid length")
}

fn simulate(scenario: &Scenario, threads: usize) -> Point {
    Simulation::new().threads(threads).run(scenario).expect("the simulation runs")
}

/// Cells offered per CPU-second, at the switch or summed over a network's switches, and the loss.
fn rate(scenario: &Scenario) -> (f64, Estimate) {
    let (point, seconds) = cpu_seconds(|| simulate(scenario, 1));
    let counted = if point.switches.is_empty() { std::slice::from_ref(&point) } else { &point.switches };
    let cells: u64 = counted.iter().filter_map(|switch| switch.cells).map(|cells| cells.offered).sum();
    (cells as f64 / seconds, point.metrics.loss.expect("cells were offered"))
}

fn loop_rate(plain: fn(u64) -> loops::Counts, slots: u64) -> f64 {
    let (counts, seconds) = cpu_seconds(|| plain(black_box(slots)));
    (counts.offered + counts.forwarded) as f64 / seconds
}

/// The best rate of each contestant. They take turns, so that a busy spell hits all alike.
fn best<const N: usize>(contestants: [&dyn Fn() -> f64; N]) -> [f64; N] {
    (0..ROUNDS).fold([0.0; N], |best, _| std::array::from_fn(|index| contestants[index]().max(best[index])))
}

/// `theirs` comes from `share` times as many cells as `ours`, so its error is that much larger.
fn assert_same_loss(name: &str, ours: Estimate, theirs: f64, share: f64) {
    let allowed = 2.5 * ours.half_width().expect("an interval") * (1.0 + 1.0 / share).sqrt();
    assert!(
        (theirs - ours.value).abs() <= allowed,
        "{name} lost {theirs}, and slotwise {} ± {allowed}",
        ours.value
    );
}

fn against_loops() {
    println!(
        "| workload | loss | plain loop, cells/s | slotwise | ratio | without AVX2 |\n|---|---|---|---|---|---|"
    );
    for Workload { name, scenario: text, settings, plain, slots } in WORKLOADS {
        let tuned = scenario(text, settings, 4 * slots);
        let portable = tuned.with("run.kernel", "portable").expect("a valid kernel");
        let [theirs, ours, portable] =
            best([&|| loop_rate(plain, slots), &|| rate(&tuned).0, &|| rate(&portable).0]);
        let (counts, loss) = (plain(slots), rate(&tuned).1);
        assert_same_loss(name, loss, counts.lost as f64 / counts.offered as f64, 0.25);
        println!(
            "| {name} | {:.2e} | {theirs:.2e} | {ours:.2e} | {:.1}x | {:.1}x |",
            loss.value,
            ours / theirs,
            portable / theirs
        );
    }
}

/// Each drawn scenario beside the plain loop of workload (a). The rounds go through all scenarios, so
/// that a busy spell spoils no one's every run.
fn random_draw() {
    let drawn = Vec::from_iter(draw::scenarios(1).take(DRAWN));
    let (mut theirs, mut ours) = (0.0_f64, [0.0_f64; DRAWN]);
    for _ in 0..3 {
        for (drawn, ours) in drawn.iter().zip(&mut ours) {
            theirs = theirs.max(loop_rate(loops::tail_drop, 300_000));
            // A search for the warm-up can take far longer than so short a run. So a tenth of the slots
            // are the warm-up, and their cells count too.
            let tenth = (DRAWN_CELLS / drawn.cells_per_slot) as u64 / 10;
            let scenario = scenario(&drawn.text, &[("run.warmup", &(tenth / 16).to_string())], 9 * tenth);
            *ours = ours.max(rate(&scenario).0 / 0.9);
        }
    }
    let mut ratios =
        Vec::from_iter(ours.iter().zip(&drawn).map(|(ours, drawn)| (ours / theirs, &drawn.label)));
    ratios.sort_by(|a, b| b.0.total_cmp(&a.0));
    println!("| scenario | ratio to the loop of (a), at {theirs:.2e} cells/s |\n|---|---|");
    ratios.iter().for_each(|(ratio, label)| println!("| {label} | {ratio:.2}x |"));
    let [best, upper, lower, worst] = [0, DRAWN / 4, DRAWN * 3 / 4, DRAWN - 1].map(|rank| ratios[rank].0);
    let median = (ratios[(DRAWN - 1) / 2].0 + ratios[DRAWN / 2].0) / 2.0;
    println!(
        "\nmedian {median:.2}x, worst {worst:.2}x; quartiles {lower:.2}x and {upper:.2}x, best {best:.2}x"
    );
}

fn against_peers() {
    const SLOTS: u64 = 16_000_000;
    let workload = scenario(SHARED, &[], SLOTS);
    let reference = scenario(SHARED, &[("run.kernel", "plain")], SLOTS / 16);
    // Workload (a) takes two words a slot: one for the number of cells, one for their ports.
    let random_numbers = || {
        let mut rng = rand_pcg::Pcg64Dxsm::seed_from_u64(1);
        12.8 * SLOTS as f64 / cpu_seconds(|| (0..2 * SLOTS).fold(0, |sum, _| sum ^ rng.next_u64())).1
    };
    let [ours, plain_kernel, floor] = best([&|| rate(&workload).0, &|| rate(&reference).0, &random_numbers]);
    println!("| workload (a) in | cells/s | slotwise is faster by |\n|---|---|---|");
    for (name, theirs) in
        [("its random numbers alone", floor), ("slotwise", ours), ("slotwise, cell by cell", plain_kernel)]
    {
        println!("| {name} | {theirs:.2e} | {:.2}x |", ours / theirs);
    }
    let loss = rate(&workload).1;
    for (name, report) in peers::all() {
        let Some(report) = report else {
            println!("| {name} | not installed | |");
            continue;
        };
        assert_same_loss(name, loss, report.loss, report.cells / (12.8 * SLOTS as f64));
        println!("| {name} | {:.2e} | {:.0}x |", report.cells_per_second, ours / report.cells_per_second);
    }
}

/// Two threads need two quiet cores and one thread needs one, so the best of each would not be a
/// fair pair. This takes the median over many rounds instead. Two runs that share nothing show
/// what the machine itself has to give.
fn two_threads(scenario: &Scenario) {
    const TURNS: usize = 61;
    let runs_per_second = |threads| {
        let start = Instant::now();
        simulate(scenario, threads);
        1.0 / start.elapsed().as_secs_f64()
    };
    let side_by_side = || {
        std::thread::scope(|scope| {
            let other = scope.spawn(|| runs_per_second(1));
            runs_per_second(1) + other.join().expect("the simulation runs")
        })
    };
    let turns: [[f64; 2]; TURNS] = std::array::from_fn(|_| {
        let (shared, alone, separate) = (runs_per_second(2), runs_per_second(1), side_by_side());
        [shared / alone, separate / alone]
    });
    for (column, name) in ["two threads", "two separate runs at once"].into_iter().enumerate() {
        let mut gains = turns.map(|turn| turn[column]);
        gains.sort_by(f64::total_cmp);
        let [low, median, high] = [1, 2, 3].map(|quarter| gains[quarter * TURNS / 4]);
        println!("| {name} | {median:.2}x the speed of one (quartiles {low:.2} and {high:.2}) |");
    }
}

fn scaling() {
    println!("| change | effect |\n|---|---|");
    for slots in [1_600_000, 160_000_000] {
        simulate(&scenario(SHARED, &[], slots), 2);
        println!("| workload (a) for {slots} slots | peak memory {} |", peak_memory());
    }
    let base = scenario(SHARED, &[], 16_000_000);
    two_threads(&base);
    let changes = [
        (
            "1,024 ports, buffer 2,048",
            scenario(SHARED, &[("switch.ports", "1024"), ("switch.buffer", "2048")], 400_000),
        ),
        ("1,024 ports, buffer 32", scenario(SHARED, &[("switch.ports", "1024")], 400_000)),
        ("buffer 100,000", scenario(SHARED, &[("switch.buffer", "100000")], 16_000_000)),
        (
            "1,024 ports, buffer 100,000",
            scenario(SHARED, &[("switch.ports", "1024"), ("switch.buffer", "100000")], 400_000),
        ),
        (
            "buffer 100,000, full at load 1.06",
            scenario(
                SHARED,
                &[
                    ("switch.buffer", "100000"),
                    ("traffic.inputs", "20"),
                    ("traffic.load", "0.85"),
                    ("run.warmup", "100000"),
                ],
                32_000_000,
            ),
        ),
        (
            "output FIFOs of 4 cells",
            scenario(SHARED, &[("switch", "{ kind = 'output-fifo', ports = 16, buffer = 4 }")], 16_000_000),
        ),
        (
            "dynamic threshold, alpha 1",
            scenario(SHARED, &[("switch.policy", "{ kind = 'dynamic-threshold', alpha = 1 }")], 4_000_000),
        ),
    ];
    for (name, changed) in changes {
        let [before, after] = best([&|| rate(&base).0, &|| rate(&changed).0]);
        println!("| {name} | {:.2}x the cost per cell |", before / after);
    }
    let (small, large) =
        (scenario(&ring::ring(10), &[], 1_600_000), scenario(&ring::ring(100), &[], 160_000));
    let [few, many] = best([&|| rate(&small).0, &|| rate(&large).0]);
    println!(
        "| a network of 100 switches | {:.2}x the cost per cell-hop of one of 10, which does {few:.1e} a second |",
        few / many
    );
}

#[path = "../common/ring.rs"]
mod ring;

fn main() {
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    // Memory is measured first, since a peak cannot be reset.
    for (name, part) in [
        ("scaling", scaling as fn()),
        ("loops", against_loops),
        ("draw", random_draw),
        ("peers", against_peers),
        ("packets", packets::against_loop),
        ("link", packets::against_link),
        ("accelerators", prices::accelerators),
        ("formulas", formulas::against_built_in),
        ("prices", prices::measure),
        ("crossbars", crossbars::against_loop),
        ("fabrics", fabrics::against_loop),
    ] {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            part();
            println!();
        }
    }
}
