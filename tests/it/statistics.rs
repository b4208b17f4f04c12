//! Intervals, warm-up, stopping and seeds.

use slotwise::metrics::{Point, Stop};
use slotwise::{ScenarioFile, Simulation};

use crate::support::{assert_covers, figure, project, scenario, simulate_surely, warns};

const SMALL: &str = "tests/checks/switch-departures-first-tail-drop.toml";
const SMALL_LOSS: f64 = 0.112_687_415_2;

fn run(path: &str, settings: &[(&str, &str)]) -> Point {
    Simulation::new().run(&scenario(path, settings)).unwrap()
}

#[test]
fn intervals_cover_the_exact_value_as_often_as_they_say() {
    // Over 400 seeds the share of hits has a standard deviation of 1.1%, so 92-98% is 2.7 of them.
    for replications in [16, 4] {
        let settings = format!("{{ slots = 5000, replications = {replications} }}");
        let base = scenario(SMALL, &[("run", &settings)]);
        let points: Vec<Point> = (1..=400)
            .map(|seed| Simulation::new().threads(1).run(&base.with("run.seed", seed).unwrap()).unwrap())
            .collect();
        for (path, exact) in [("loss", SMALL_LOSS), ("delay", 1.635_553_254)] {
            let hits = points.iter().filter(|point| figure(point, path).covers(exact)).count();
            println!("{path} with {replications} replications: {hits} of 400");
            assert!((368..=392).contains(&hits), "{path} with {replications} replications: {hits} of 400");
        }
    }
}

#[test]
fn threads_and_vectors_change_nothing() {
    for (path, length) in [
        ("hong-table-5", "run.slots"),
        ("load-sweep", "run.slots"),
        ("network", "run.slots"),
        ("partial-sharing", "run.duration"),
    ] {
        let mut file = ScenarioFile::load(project(&format!("scenarios/{path}.toml"))).unwrap();
        file.set(length, 3_000).unwrap();
        file.set("run.method", "plain").unwrap();
        let alone = Simulation::new().threads(1).run_file(&file).unwrap();
        for threads in [2, 7, 64] {
            assert_eq!(Simulation::new().threads(threads).run_file(&file).unwrap(), alone, "{path}");
        }
        file.set("run.kernel", "portable").unwrap();
        let portable = Simulation::new().run_file(&file).unwrap();
        assert!(
            portable
                .points
                .iter()
                .zip(&alone.points)
                .all(|(a, b)| (&a.metrics, &a.ports) == (&b.metrics, &b.ports)),
            "{path}"
        );
    }
}

#[test]
fn identical_inputs_lose_equally_wherever_they_are_listed() {
    let group = "{ kind = 'bernoulli', inputs = 1, load = 0.8 }";
    for kernel in ["auto", "plain"] {
        let point = simulate_surely(&scenario(
            SMALL,
            &[
                ("traffic", &format!("[{group}, {group}, {group}]")),
                ("run.kernel", kernel),
                ("run.slots", "50000"),
            ],
        ));
        (0..3).for_each(|input| assert_covers(&point, &format!("inputs.{input}.loss"), SMALL_LOSS));
    }
}

#[test]
fn a_slow_fill_is_waited_for_or_warned_of() {
    // 0.2 cells a slot too many fill 20,000 places in 100,000 slots; then one cell in six is lost.
    let slow = [
        ("switch.ports", "1"),
        ("switch.buffer", "20000"),
        ("traffic.inputs", "2"),
        ("traffic.load", "0.6"),
        ("run", "{ slots = 20000 }"),
    ];
    let found = simulate_surely(&scenario(SMALL, &slow));
    assert!(found.run.as_ref().unwrap().warmup > 100_000.0 && found.warnings.is_empty(), "{:?}", found.run);
    assert_covers(&found, "loss", 1.0 / 6.0);
    // Nothing from the filling is left in the distributions.
    assert!(
        found.occupancy_distribution[..19_000]
            .iter()
            .chain(&found.delay_distribution[..19_000])
            .all(|&share| share == 0.0)
    );
    assert!(warns(&run(SMALL, &[&slow[..], &[("run.warmup", "1000")]].concat()), "warm-up was too short"));
}

#[test]
fn short_runs_beside_long_bursts_are_warned_of() {
    let bursty = |settings| run("scenarios/bursty.toml", &[("traffic.burst", "1000"), ("run", settings)]);
    assert!(warns(&bursty("{ warmup = 100, slots = 100000 }"), "a warm-up of 100 slots is short"));
    assert!(warns(&bursty("{ slots = 2000 }"), "a run of 2000 slots is short"));
    assert_eq!(bursty("{ slots = 100000 }").warnings, [""; 0]);
}

#[test]
fn periodic_sources_settle_at_once_and_an_empty_run_says_so() {
    let periodic = "{ kind = 'batch', interarrival = { kind = 'constant', value = 3 }, size = { kind = 'constant', value = 2 } }";
    let point = run(SMALL, &[("traffic", periodic), ("run", "{ slots = 4000 }")]);
    assert!(point.warnings.is_empty() && point.run.unwrap().warmup < 4_000.0);
    assert!(warns(
        &run(SMALL, &[("traffic.load", "1e-12"), ("run.slots", "100")]),
        "too short for this load"
    ));
}

#[test]
fn precision_is_met_or_the_cap_is_named() {
    let met = run(SMALL, &[("run.slots", "2000"), ("run.precision", "0.01")]);
    let loss = figure(&met, "loss");
    assert!(loss.half_width().unwrap() <= 0.01 * loss.value);
    assert!(met.run.is_some_and(|run| run.stop == Stop::PrecisionMet && run.replications > 16));
    let capped =
        run(SMALL, &[("run.slots", "2000"), ("run.precision", "0.0001"), ("run.max_replications", "40")]);
    assert!(
        warns(&capped, "cap of 40")
            && capped.run.is_some_and(|run| (run.stop, run.replications) == (Stop::CapReached, 40))
    );
}

#[test]
fn an_unseen_loss_is_a_bound_and_points_to_auto() {
    let point = run("tests/checks/rare-tail-drop.toml", &[("run", "{ slots = 10000 }")]);
    let loss = figure(&point, "loss");
    assert!(loss.unresolved && loss.covers(3.719e-12) && loss.high > Some(1e-6));
    assert!(warns(&point, "assumes independent loss episodes") && warns(&point, "method = \"auto\""));
}

#[test]
fn probabilities_stay_within_0_and_1_and_nothing_offered_is_no_loss_figure() {
    let point = run(SMALL, &[("run.slots", "5"), ("run.replications", "2")]);
    let band = point.occupancy_intervals.as_ref().unwrap();
    let losses = point
        .ports
        .iter()
        .filter_map(|port| port.metrics.loss)
        .flat_map(|loss| [loss.low.unwrap(), loss.high.unwrap()]);
    assert!(losses.chain(band.low.iter().chain(&band.high).copied()).all(|end| (0.0..=1.0).contains(&end)));
    let idle = run(SMALL, &[("traffic.load", "0"), ("run.slots", "100")]).metrics;
    assert_eq!((idle.loss, idle.delay, idle.occupancy.unwrap().value), (None, None, 0.0));
}

#[test]
fn counters_survive_two_to_the_32_cells() {
    let laws = "{ kind = 'batch', interarrival = { kind = 'constant', value = 1 }, size = { kind = 'constant', value = 1000000 } }";
    for kernel in ["auto", "plain"] {
        let point = run(
            "scenarios/batch-queue.toml",
            &[("traffic", laws), ("run.slots", "5000"), ("run.replications", "2"), ("run.kernel", kernel)],
        );
        let cells = point.cells.unwrap();
        assert_eq!((cells.offered, cells.sent, cells.lost), (10_000_000_000, 10_000, 9_999_990_000));
    }
}

#[test]
fn policies_in_one_sweep_see_the_same_arrivals() {
    let mut file = ScenarioFile::load(project("scenarios/policies.toml")).unwrap();
    [("switch.buffer", 128), ("run.slots", 3_000), ("run.replications", 2)]
        .iter()
        .for_each(|(key, value)| file.set(key, value).unwrap());
    let cells: Vec<_> =
        Simulation::new().run_file(&file).unwrap().points.iter().map(|point| point.cells.unwrap()).collect();
    assert!(
        cells.len() == 5
            && cells[1..]
                .iter()
                .all(|other| other.offered == cells[0].offered && other.lost != cells[0].lost),
        "{cells:?}"
    );
}

#[test]
fn percentiles_follow_the_exact_law() {
    let queue = scenario("scenarios/output-fifo.toml", &[("switch.buffer", "40"), ("run.slots", "200000")]);
    let (exact, simulated) = (slotwise::solve_with(&queue, "batch-queue").unwrap(), simulate_surely(&queue));
    for path in ["delay_p50", "delay_p90", "delay_p99", "delay_p999"] {
        assert_covers(&simulated, path, figure(&exact, path).value);
    }
}
