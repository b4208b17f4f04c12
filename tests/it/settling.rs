//! Queues that are slow to settle, the warm-up that is found for them, and bursts that a run may miss.

use slotwise::metrics::{Metric, Point};
use slotwise::{AdmissionPolicy, Baseline, Offer, Scenario, ScenarioFile, Simulation, solve_with};

use crate::support::{Desk, assert_covers, figure, scenario, simulate_surely, warns};

fn fault(name: &str, settings: &[(&str, &str)]) -> Scenario {
    scenario(&format!("tests/faults/{name}.toml"), settings)
}

fn run(scenario: &Scenario) -> Point {
    Simulation::new().run(scenario).unwrap()
}

fn warmup(point: &Point) -> f64 {
    point.run.as_ref().unwrap().warmup
}

/// No figure of the switch, a class or a port has a bound, but for the floor of a loss.
#[track_caller]
fn assert_states_nothing(point: &Point) {
    let parts = point.classes.iter().chain(&point.ports).map(|part| &part.metrics);
    for (metrics, &metric) in
        parts.chain([&point.metrics]).flat_map(|it| Metric::ALL.iter().map(move |m| (it, m)))
    {
        let Some(found) = metrics.get(metric) else { continue };
        assert!(found.unresolved && found.high.is_none_or(|high| high == 1.0), "{metric:?}: {found:?}");
        assert!(metric == Metric::Loss || found.low == Some(0.0), "{metric:?}: {found:?}");
    }
    assert_eq!(figure(point, "loss").low, Some(point.loss_floor.unwrap_or(0.0)));
    assert!(warns(point, "had not settled"), "{:?}", point.warnings);
}

#[test]
fn a_starved_class_is_given_the_time_to_take_the_buffer_over() {
    for policy in ["tail-drop", "longest-queue-drop", "{ kind = 'priority-pushout', priorities = [0, 1] }"] {
        let settings = [("traffic.1.load", "0.004"), ("switch.buffer", "20"), ("switch.policy", policy)];
        let scenario = fault("takeover-cells", &settings);
        let (exact, point) = (solve_with(&scenario, "exact").unwrap(), simulate_surely(&scenario));
        for path in ["classes.0.occupancy", "classes.1.occupancy", "classes.0.loss"] {
            assert_covers(&point, path, figure(&exact, path).value);
        }
    }
}

/// The exact chain gives class 0 a delay of 8.8417, where a buffer that it has to itself gives 39.4.
#[test]
#[ignore = "slow"]
fn a_takeover_by_one_cell_in_ten_thousand_slots_is_waited_for() {
    for settings in [("run.seed", "2"), ("run.slots", "1e6")] {
        let point = simulate_surely(&fault("takeover-cells", &[settings]));
        assert_covers(&point, "classes.0.delay", 8.8417);
        assert!(figure(&point, "classes.0.delay").high < Some(15.0));
        assert!(!warns(&point, "to fill") && !warns(&point, "short"), "{:?}", point.warnings);
    }
}

/// The right values are those of an independent simulator.
#[test]
#[ignore = "slow; .ci/run has it"]
fn takeovers_by_packets_are_waited_for() {
    let point = simulate_surely(&fault("takeover-packets", &[("run.slots", "300_000")]));
    let slots = |microseconds: f64| microseconds * 1e-6 / point.slot_seconds.unwrap();
    assert_covers(&point, "classes.0.delay", slots(0.615));
    assert_covers(&point, "classes.1.delay", slots(8_300.0));
    assert!(figure(&point, "classes.0.delay").high < Some(slots(1.0)));
    for seed in ["1", "7"] {
        let loss = figure(&simulate_surely(&fault("takeover-abm", &[("run.seed", seed)])), "classes.1.loss");
        assert!(loss.covers(0.0144) && loss.high < Some(0.1), "{loss:?}");
    }
}

#[test]
fn an_unsettled_run_states_nothing_but_the_floor() {
    assert_states_nothing(&run(&fault("nothing-sent", &[])));
    for name in ["takeover-cells", "takeover-packets", "takeover-abm"] {
        let point = run(&fault(name, &[("run.warmup", "2000")]));
        assert_states_nothing(&point);
        assert!(warns(&point, "taking over the buffer"), "{name}: {:?}", point.warnings);
    }
    // No cell of class 1 even arrives, so only flow balance can tell.
    let unseen = run(&fault("takeover-cells", &[("traffic.1.load", "1e-12"), ("run.precision", "1e-6")]));
    assert_states_nothing(&unseen);
    assert!(warns(&unseen, "class 1 is starved at port 0") && unseen.run.unwrap().replications == 16);
}

#[test]
fn the_warm_up_that_is_advised_settles_the_run() {
    let early =
        fault("takeover-cells", &[("traffic.1.load", "0.004"), ("run.warmup", "100"), ("run.slots", "2000")]);
    let warnings = run(&early).warnings.concat();
    let advised = warnings.split("try warmup = ").nth(1).unwrap().split(' ').next().unwrap();
    let truth = figure(&solve_with(&early, "exact").unwrap(), "classes.0.delay").value;
    assert_covers(&simulate_surely(&early.with("run.warmup", advised).unwrap()), "classes.0.delay", truth);
}

/// Class 1 wins a place whenever class 0 dips, and never gives one back. So in the long run it holds half
/// of the buffer under a dynamic threshold, and all up to its threshold under partial sharing.
#[test]
fn a_starved_class_that_creeps_is_not_taken_for_a_settled_one() {
    for policy in
        ["{ kind = 'dynamic-threshold', alpha = 1 }", "{ kind = 'partial-sharing', thresholds = [300, 200] }"]
    {
        let run_table = "{ slots = 20_000, warmup = 100_000, replications = 4 }";
        let settings = [
            ("switch.buffer", "300"),
            ("switch.policy", policy),
            ("traffic.1.load", "0.01"),
            ("run", run_table),
        ];
        let creeping = fault("takeover-cells", &settings);
        let point = run(&creeping);
        assert_states_nothing(&point);
        assert!(warns(&point, "`queue_limit`"), "{:?}", point.warnings);
    }
}

#[test]
fn a_starved_class_at_its_limit_withholds_only_delays() {
    let limited = [("switch.buffer", "120"), ("switch.queue_limit", "50"), ("traffic.1.load", "0.1")];
    let point = simulate_surely(&fault("takeover-cells", &limited));
    // Class 0 has 50 places to itself.
    let alone = "switch = { kind = 'shared-buffer', ports = 1, buffer = 50 }\n\
                 traffic = { kind = 'bernoulli', inputs = 4, load = 0.35 }";
    let truth = solve_with(&Scenario::parse(alone).unwrap(), "exact").unwrap();
    assert_covers(&point, "classes.0.delay", figure(&truth, "delay").value);
    assert!(
        figure(&point, "delay").unresolved && warns(&point, "class 1 is starved"),
        "{:?}",
        point.warnings
    );
    // That nothing got through does not show that nothing can.
    assert!(figure(&point, "classes.1.loss").low < Some(1.0));
}

/// Nothing tells flow balance that this policy lets the queue of port 0 grow ever longer.
#[test]
fn measurements_alone_find_a_queue_that_grows_while_the_total_is_flat() {
    #[derive(Clone)]
    struct Shifting;
    impl slotwise::StatefulPolicy for Shifting {
        fn admits(&mut self, offer: &Offer, switch: &mut slotwise::SwitchView<'_>) -> bool {
            let moved = switch.time() / 2_000.0;
            f64::from(offer.queue) < if offer.port == 0 { 20.0 + moved } else { 80.0 - moved }
        }
    }
    let text = "switch = { kind = 'shared-buffer', ports = 2, buffer = 120 }\n\
                traffic = { kind = 'bernoulli', inputs = 8, load = 0.6 }\nrun = { slots = 40_000, warmup = 10_000 }";
    let point = Simulation::new().stateful_policy(&Shifting).run(&Scenario::parse(text).unwrap()).unwrap();
    assert_states_nothing(&point);
    assert!(warns(&point, "at port 0 was still growing"), "{:?}", point.warnings);
}

/// One port under strict priority, with a class 1 of this `load`.
fn under_priority(switch: &str, top: &str, load: f64, run: &str) -> Scenario {
    let text = format!(
        "switch = {{ kind = 'shared-buffer', ports = 1, scheduler = 'strict-priority', {switch} }}
        traffic = [{{ inputs = 4, {top} }}, {{ kind = 'bernoulli', inputs = 1, load = {load}, class = 1 }}]
        run = {{ {run} }}"
    );
    Scenario::parse(&text).unwrap()
}

const OVERLOAD: &str = "kind = 'bernoulli', load = 0.35";

#[test]
fn a_few_replications_do_not_hide_a_takeover() {
    for seed in 0..10 {
        let table = format!("seed = {seed}, slots = 60_000, warmup = 1000, replications = 3");
        assert_states_nothing(&run(&under_priority("buffer = 20", OVERLOAD, 1e-3, &table)));
    }
}

#[test]
fn push_out_leaves_a_starved_class_its_reserve() {
    let switch = "buffer = 20, policy = 'random-pushout', reserved = 8";
    let scenario = under_priority(switch, OVERLOAD, 2e-4, "slots = 50_000, replications = 8");
    let truth = figure(&solve_with(&scenario, "exact").unwrap(), "classes.1.occupancy").value;
    assert_covers(&simulate_surely(&scenario), "classes.1.occupancy", truth);
}

/// The top class offers more than the port can send, but loses so much that the port is often idle.
#[test]
fn a_class_is_not_starved_at_a_port_with_time_to_spare() {
    for table in ["slots = 20_000", "slots = 50_000, warmup = 20_000"] {
        let bursty = under_priority("buffer = 30", "kind = 'on-off', load = 0.27, burst = 100", 1e-6, table);
        let point = simulate_surely(&bursty);
        assert_covers(
            &point,
            "classes.0.delay",
            figure(&solve_with(&bursty, "exact").unwrap(), "classes.0.delay").value,
        );
        // Hardly a cell of class 1 arrives, which does not show that it holds none.
        assert!(figure(&point, "classes.1.occupancy").unresolved);
        assert!(warmup(&point) < 1e5 && !warns(&point, "starved"), "{:?}", point.warnings);
    }
}

/// The first switch sends in every slot, so each cell of the second circuit adds one to the next queue for good.
#[test]
fn a_queue_behind_a_busy_link_is_waited_for() {
    let text = "switch = [{ name = 'a', kind = 'shared-buffer', ports = 1, buffer = 16 }, { name = 'b', kind = 'shared-buffer', ports = 1, buffer = 40 }]
        circuit = [{ source = { kind = 'bernoulli', load = 0.9, inputs = 2 }, path = [['a', 0], ['b', 0]] }, { source = { kind = 'bernoulli', load = 2e-4 }, path = [['b', 0]] }]
        run = { slots = 5000, replications = 4 }";
    let scenario = Scenario::parse(text).unwrap();
    assert_eq!(figure(&run(&scenario).switches[1], "occupancy").value, 40.0);
    assert!(figure(&run(&scenario.with("run.warmup", 1000).unwrap()), "delay").unresolved);
}

/// FIFO inputs of 8 ports carry 0.6184, so they are full only after some 800,000 slots.
#[test]
fn a_slow_rise_is_seen_over_half_of_the_warm_up() {
    let text = "switch = { kind = 'input-queued', ports = 8, buffer = 2000, matching = 'head-of-line' }
        traffic = { kind = 'bernoulli', load = 0.621 }
        run = { slots = 5000, warmup = 100_000, seed = 2 }";
    assert_states_nothing(&run(&Scenario::parse(text).unwrap()));
}

#[test]
fn a_settled_run_is_not_taken_for_one_that_is_not() {
    let run_table = |seed: u64| {
        format!("{{ seed = {seed}, slots = 500, warmup = 3000, replications = {} }}", 2 + seed % 3)
    };
    for (name, settings) in [
        ("scenarios/shared-buffer.toml", &[][..]),
        ("tests/faults/takeover-cells.toml", &[("traffic.0.load", "0.15"), ("traffic.1.load", "0.2")]),
        ("tests/faults/takeover-packets.toml", &[("traffic.0.load", "0.15"), ("traffic.1.load", "0.1")]),
    ] {
        let steady = scenario(name, settings);
        let alarms = (0..300)
            .filter(|&seed| warns(&run(&steady.with("run", run_table(seed)).unwrap()), "had not settled"));
        // At the stated levels, three alarms have a chance of about 2%.
        assert!(alarms.count() < 3, "{name}");
    }
}

/// A run of 4e9 slots gives a delay of 16.7. Plain t intervals hold it three times in four.
#[test]
#[ignore = "slow; .ci/run has it"]
fn intervals_allow_for_heavy_tailed_bursts_that_the_run_missed() {
    let delays = (100..200)
        .map(|seed| figure(&run(&fault("heavy-tail", &[("run.seed", &seed.to_string())])), "delay"));
    let delays = Vec::from_iter(delays);
    // A 95% statement is false more than 10 times in 100 with a chance of 1.1%.
    assert!(delays.iter().filter(|delay| !delay.covers(16.7)).count() <= 10);
    assert!(delays[10].covers(16.7) && delays.iter().filter(|delay| delay.high < Some(40.0)).count() > 80);
    // A light tail leaves little to miss.
    let light = figure(&run(&fault("heavy-tail", &[("traffic.shape", "6")])), "delay");
    assert!(light.half_width() < Some(0.1 * light.value), "{light:?}");
}

const CROWDED: [&str; 3] = [
    "switch = { kind = 'shared-buffer', ports = 4, buffer = 300 }\ntraffic = { kind = 'bernoulli', load = 0.9, destinations = [2, 1, 1, 1] }",
    "switch = { kind = 'shared-buffer', ports = 4, buffer = 40 }\ntraffic = { kind = 'on-off', load = 0.85, burst = 8 }",
    "switch = [{ name = 'a', kind = 'shared-buffer', ports = 2, buffer = 60 }]\n\
     circuit = [{ source = { kind = 'bernoulli', inputs = 3, load = 0.4 }, path = [['a', 0]] }, { source = { kind = 'bernoulli', inputs = 3, load = 0.3 }, path = [['a', 1]] }]",
];

#[test]
fn every_kernel_measures_the_same_slots() {
    for (text, seed) in CROWDED.iter().flat_map(|text| (1..4).map(move |seed| (text, seed))) {
        let on = |kernel: &str| {
            let table = format!("{{ kernel = '{kernel}', seed = {seed}, slots = 1000, replications = 2 }}");
            let point = run(&Scenario::parse(text).unwrap().with("run", table).unwrap());
            (warmup(&point), point.cells.unwrap().offered)
        };
        assert_eq!([on("plain"), on("portable")], [on("auto"); 2], "{text}");
    }
}

#[test]
fn a_policy_of_ones_own_measures_the_slots_of_its_baseline() {
    struct TailDrop;
    impl AdmissionPolicy for TailDrop {
        fn admits(&self, offer: &Offer) -> bool {
            offer.held < offer.buffer
        }
    }
    // With one port it does not matter which cell is lost, so equal slots give equal counts.
    let text = "switch = { kind = 'shared-buffer', ports = 1, buffer = 500 }\n\
                traffic = { kind = 'bernoulli', inputs = 4, load = 0.3 }\nrun = { slots = 2000 }";
    let file = ScenarioFile::parse(text).unwrap();
    let own =
        &Simulation::new().policy(&TailDrop).run_against(&file, &Baseline::built_in()).unwrap().points[0];
    assert_eq!((figure(own, "difference.loss").value, figure(own, "difference.occupancy").value), (0.0, 0.0));
    assert_eq!(warmup(own), warmup(&run(&Scenario::parse(text).unwrap())));
}

#[test]
fn the_plain_kernel_runs_on_the_continuous_clock() {
    let text = "switch = { kind = 'shared-buffer', ports = 1, buffer = 10, clock = 'continuous', service = { kind = 'exponential', rate = 1 } }\n\
                traffic = { kind = 'poisson', inputs = 1, rate = 0.8 }\nrun = { duration = 20_000 }";
    let [auto, plain] = ["auto", "plain"]
        .map(|kernel| simulate_surely(&Scenario::parse(text).unwrap().with("run.kernel", kernel).unwrap()));
    // M/M/1/10.
    assert_covers(&plain, "loss", 0.2 * 0.8_f64.powi(10) / (1.0 - 0.8_f64.powi(11)));
    assert!(warmup(&auto) == warmup(&plain) && auto.cells != plain.cells);
}

#[test]
fn a_long_run_is_foretold() {
    let ran = Desk::with_files_of("tests/faults").run("check no-estimate.toml --threads 1");
    assert!(ran.err.contains("note: the run will take about"), "{}", ran.err);
}

/// The runs are made endless, so that no machine is too quick for the test.
#[test]
#[ignore = "waits for five seconds"]
fn a_search_for_the_warm_up_says_that_it_goes_on() {
    use std::io::{BufRead, BufReader};
    let desk = Desk::with_files_of("tests/faults");
    for name in ["silent-warmup-packets", "silent-warmup-crossbar"] {
        let mut command = desk.command(&format!("run {name}.toml --threads 1 --set run.slots=1e11"));
        let mut child = command.stderr(std::process::Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
        let notice = lines.find(|line| line.contains("still"));
        child.kill().and_then(|()| child.wait()).unwrap();
        assert!(
            notice.as_ref().is_some_and(|line| line.starts_with("note: still at work after 5 seconds")),
            "{notice:?}"
        );
    }
}
