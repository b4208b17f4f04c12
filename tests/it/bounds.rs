//! Bounds, floors and percentiles where a run sees too little.

use slotwise::metrics::{Estimate, Point};
use slotwise::{Scenario, Simulation};

use crate::support::{Desk, assert_covers, figure, project, scenario, simulate_surely, warns};

fn fault(name: &str, settings: &[(&str, &str)]) -> Scenario {
    scenario(&format!("tests/faults/{name}.toml"), settings)
}

fn over_seeds(scenario: &Scenario, seeds: u64) -> Vec<Point> {
    (1..=seeds)
        .map(|seed| Simulation::new().run(&scenario.with("run.seed", seed).unwrap()).unwrap())
        .collect()
}

/// A 95% statement is false in more than 3 of 20 runs with a chance of 1.6%, and in more than 5 of 40 of 1.4%.
#[track_caller]
fn assert_mostly_covers(points: &[Point], path: &str, truth: f64) {
    let misses = points.iter().filter(|point| !figure(point, path).covers(truth)).count();
    assert!(misses <= 1 + points.len() / 10, "{path}: {misses} of {} miss {truth}", points.len());
}

/// If one replication alone is offered a class's cells, nothing spreads, and its loss would look certain.
#[test]
fn a_class_that_few_replications_meet_gets_no_false_lower_bound() {
    let text = "switch = { kind = 'shared-buffer', ports = 2, buffer = 6 }\nrun = { slots = 1000, warmup = 200 }\n\
        traffic = [{ kind = 'bernoulli', load = 0.5, inputs = 2 }, { kind = 'on-off', inputs = 2, class = 1, load = 0.001, burst = 30, destinations = [1, 0] }]";
    let scenario = Scenario::parse(text).unwrap();
    let truth = figure(&slotwise::solve_with(&scenario, "exact").unwrap(), "classes.1.loss").value;
    let losses =
        Vec::from_iter(over_seeds(&scenario, 100).iter().filter_map(|point| point.get("classes.1.loss")));
    assert!(losses.len() > 50 && losses.iter().all(|loss| loss.covers(truth)), "{truth}: {losses:?}");
}

#[test]
#[ignore = "slow; .ci/run has it"]
fn near_a_load_of_one_the_bound_and_the_percentiles_hold() {
    let points = over_seeds(&fault("load-099", &[]), 20);
    for (path, truth) in [("loss", 3.314_54e-6), ("delay_p99", 172.0), ("delay_p999", 248.0)] {
        assert_mostly_covers(&points, path, truth);
    }
    // The bound says something, and one excursion in all is no measure of the last thousandth.
    assert!(
        points
            .iter()
            .all(|point| figure(point, "loss").high < Some(3e-4) && figure(point, "delay_p999").unresolved)
    );
    let longer = simulate_surely(&fault("load-099", &[("run.slots", "2e7")]));
    assert_covers(&longer, "delay_p99", 172.0);
    assert!(figure(&longer, "delay_p99").half_width() < Some(50.0));
}

#[test]
#[ignore = "slow; .ci/run has it"]
fn bounds_hold_for_every_source_when_the_run_should_lose_just_a_few_episodes() {
    let port = "kind = 'shared-buffer', ports = 1";
    let cases = [
        (format!("{port}, buffer = 200"), "kind = 'incast', load = 0.015625, inputs = 32", 10.0),
        (format!("{port}, buffer = 60"), "kind = 'bernoulli', load = 0.2375, inputs = 4", 5.0),
        (format!("{port}, buffer = 300"), "kind = 'on-off', load = 0.3, burst = 10, inputs = 3", 40.0),
        (format!("{port}, buffer = 200"), "kind = 'ggeo', rate = 0.9, scv = 4", 15.0),
        ("kind = 'shared-buffer', ports = 4, buffer = 26".to_owned(), "kind = 'bernoulli', load = 0.8", 4.0),
        (
            format!(
                "{port}, buffer = 100, clock = 'continuous', service = {{ kind = 'exponential', rate = 1 }}"
            ),
            "kind = 'poisson', rate = 0.95",
            15.0,
        ),
    ];
    for (switch, traffic, lost) in cases {
        let base = Scenario::parse(&format!("switch = {{ {switch} }}\ntraffic = {{ {traffic} }}")).unwrap();
        let exact = slotwise::solve_with(&base, "exact").unwrap();
        let (loss, sent) = (figure(&exact, "loss").value, figure(&exact, "classes.0.throughput").value);
        let key = if traffic.contains("poisson") { "duration" } else { "slots" };
        let run =
            format!("{{ {key} = {}, warmup = 6000, replications = 4 }}", (lost / loss / sent / 4.0).ceil());
        let points = over_seeds(&base.with("run", run).unwrap(), 40);
        assert_mostly_covers(&points, "loss", loss);
        let bounds = points
            .iter()
            .map(|point| figure(point, "loss"))
            .filter(|found| found.unresolved && found.high < Some(100.0 * loss));
        assert!(bounds.count() >= 30, "{traffic}");
    }
}

#[test]
fn the_bound_under_incast_holds() {
    let incast = fault("bound-incast", &[]);
    assert_mostly_covers(
        &over_seeds(&incast, 10),
        "loss",
        figure(&slotwise::solve(&incast).unwrap(), "loss").value,
    );
}

#[test]
fn a_slow_mode_that_the_diagonal_hides_is_seen_and_the_advice_measures_it() {
    let point = Simulation::new().run(&fault("mmbp-slow-mode", &[("run.seed", "5")])).unwrap();
    let loss = figure(&point, "loss");
    assert!(loss.unresolved && loss.covers(0.027_826) && figure(&point, "delay").unresolved, "{loss:?}");
    assert!(warns(&point, "warmup = 1000, slots = 1000 and replications = 20000"), "{:?}", point.warnings);
    let advised = simulate_surely(&fault(
        "mmbp-slow-mode",
        &[("run", "{ warmup = 1000, slots = 1000, replications = 20000 }")],
    ));
    assert_covers(&advised, "loss", 0.027_826);
    assert!(figure(&advised, "loss").half_width() < Some(0.01));
}

#[test]
fn a_burst_that_the_run_may_never_meet_still_counts() {
    let traffic =
        "[{ kind = 'bernoulli', inputs = 2, load = 0.3 }, { kind = 'incast', inputs = 200, load = 1e-5 }]";
    let rare =
        fault("load-099", &[("switch.buffer", "8"), ("traffic", traffic), ("run", "{ slots = 5000 }")]);
    let (exact, points) = (slotwise::solve_with(&rare, "exact").unwrap(), over_seeds(&rare, 40));
    for path in ["loss", "occupancy", "delay", "delay_p999"] {
        assert_mostly_covers(&points, path, figure(&exact, path).value);
    }
}

#[test]
fn an_overloaded_port_gives_the_floor_and_never_a_bound_below_it() {
    // Port 0 is offered 3.2 / 3 cells a slot, and sends one.
    let floor = (3.2 / 3.0 - 1.0) / 3.2;
    for settings in [&[][..], &[("run", "{ warmup = 100, slots = 1000 }")]] {
        let point = Simulation::new().run(&fault("huge-overload", settings)).unwrap();
        for (path, floor) in [("loss", floor), ("ports.0.loss", 1.0 - 3.0 / 3.2)] {
            let Estimate { low, high, unresolved, .. } = figure(&point, path);
            assert!(unresolved && (low.unwrap() - floor).abs() < 1e-12 && high == Some(1.0), "{path}");
        }
        assert!((point.loss_floor.unwrap() - floor).abs() < 1e-12 && figure(&point, "occupancy").unresolved);
        assert!(warns(&point, "at least 2.0833e-2") && !warns(&point, "auto"), "{:?}", point.warnings);
    }
    let shown = Desk::empty().succeed(&format!(
        "run {} --set run.slots=1000 --set run.warmup=0",
        project("tests/faults/huge-overload.toml").display()
    ));
    assert!(shown.contains("unresolved, at least 0.0208") && shown.contains("by flow balance"), "{shown}");
}

#[test]
fn a_ggeo_port_that_sheds_its_slow_cells_has_no_false_floor() {
    let batches = "kind = 'ggeo', rate = 2, scv = 3";
    let cases = [
        ("timing = 'AF', policy = 'longest-queue-drop'", "kind = 'bernoulli', inputs = 8, load = 0.9"),
        ("policy = 'random-pushout'", "kind = 'bernoulli', inputs = 8, load = 0.5"),
        ("batch_admission = 'whole'", batches),
    ];
    for (keys, traffic) in cases {
        let text = format!(
            "switch = {{ kind = 'shared-buffer', ports = 2, buffer = 1, {keys}, service = {{ kind = 'ggeo', rate = 0.1, scv = 20 }} }}
            traffic = {{ {traffic} }}
            run = {{ slots = 20000 }}"
        );
        let scenario = Scenario::parse(&text).unwrap();
        let (exact, point) = (slotwise::solve_with(&scenario, "exact").unwrap(), simulate_surely(&scenario));
        assert!(figure(&exact, "ports.0.throughput").value > 0.1, "{keys}");
        assert!(!figure(&point, "loss").unresolved, "{keys}");
        for path in ["loss", "ports.0.loss"] {
            assert_covers(&point, path, figure(&exact, path).value);
        }
    }
}

#[test]
fn the_warm_up_outlasts_the_stay_in_a_swamped_queue() {
    // It is full after 600 slots, and from then on every cell waits for the whole buffer.
    let swamped = "kind = 'shared-buffer', ports = 1, buffer = 20000";
    let traffic = "{ kind = 'bernoulli', inputs = 40, load = 0.9 }";
    let run = "run = { slots = 20000, replications = 4 }";
    let alone = Scenario::parse(&format!("switch = {{ {swamped} }}\ntraffic = {traffic}\n{run}")).unwrap();
    let circuit = format!("circuit = [{{ source = {traffic}, path = [['a', 0]] }}]");
    let network =
        Scenario::parse(&format!("switch = [{{ name = 'a', {swamped} }}]\n{circuit}\n{run}")).unwrap();
    let by_cells = alone.with("run.kernel", "plain").unwrap();
    let dropping_newest = alone.with("switch.policy", "longest-queue-drop").unwrap();
    for scenario in [&alone, &by_cells, &dropping_newest, &network] {
        assert_covers(&simulate_surely(scenario), "delay", 20_000.0);
    }
    assert!(warns(&simulate_surely(&by_cells.with("run.warmup", 2_000).unwrap()), "take to settle"));

    let slow_port = Scenario::parse(
        "traffic = { kind = 'poisson', inputs = 2, rate = 5 }
        run = { duration = 10000 }
        [switch]
        kind = 'shared-buffer'
        ports = 3
        buffer = 6
        reserved = 1
        clock = 'continuous'
        service = { kind = 'exponential', rates = [0.002, 30, 30] }",
    )
    .unwrap();
    let exact = slotwise::solve_with(&slow_port, "exact").unwrap();
    assert_covers(&simulate_surely(&slow_port), "delay", figure(&exact, "delay").value);
}

#[test]
fn a_network_has_the_floor_of_its_tightest_cut() {
    let floor = |circuits: &[(f64, &str)]| {
        let switch =
            |name| format!("{{ name = '{name}', kind = 'output-fifo', ports = 2, buffer = 1000000 }}");
        let circuit = |(load, path): &(f64, &str)| {
            format!(
                "{{ source = {{ kind = 'bernoulli', inputs = 2, load = {} }}, path = {path} }}",
                load / 2.0
            )
        };
        let circuits: Vec<String> = circuits.iter().map(circuit).collect();
        let text = format!(
            "switch = [{}, {}]\ncircuit = [{}]\nrun = {{ warmup = 0, slots = 200 }}",
            switch("a"),
            switch("b"),
            circuits.join(", ")
        );
        let point = Simulation::new().run(&Scenario::parse(&text).unwrap()).unwrap();
        assert!(point.loss_floor.is_none_or(
            |floor| figure(&point, "loss").low == Some(floor) && figure(&point, "loss").high == Some(1.0)
        ));
        point.loss_floor.unwrap_or(0.0)
    };
    let cases: [(&[(f64, &str)], f64); 5] = [
        (&[(0.9, "[['a', 0], ['b', 0]]")], 0.0),
        // The same cells are not lost twice.
        (&[(1.25, "[['a', 0], ['b', 0]]")], 0.2),
        (&[(0.8, "[['a', 0], ['b', 0]]"), (0.8, "[['a', 1], ['b', 0]]")], 0.6 / 1.6),
        (&[(1.5, "[['a', 0]]"), (1.1, "[['b', 1]]"), (0.4, "[['b', 0]]")], 0.6 / 3.0),
        // A path that comes back uses its port twice.
        (&[(0.8, "[['a', 0], ['b', 0], ['a', 0]]")], 0.3 / 0.8),
    ];
    for (circuits, expected) in cases {
        assert!((floor(circuits) - expected).abs() < 1e-12, "{circuits:?}");
    }
}

#[test]
fn no_bound_is_given_where_none_is_known() {
    let heavy = "{ kind = 'heavy-tailed', inputs = 2, load = 0.1, burst = 3, shape = 2.5 }";
    let cases = [
        ([("traffic", heavy), ("run", "{ slots = 10000, warmup = 1000 }")], "heavy-tailed burst"),
        (
            [("switch.buffer", "300"), ("run", "{ slots = 100, warmup = 0, replications = 1000 }")],
            "no time to settle",
        ),
    ];
    for (settings, reason) in cases {
        let point = Simulation::new().run(&fault("load-099", &settings)).unwrap();
        assert!(
            figure(&point, "loss").unresolved
                && figure(&point, "loss").high == Some(1.0)
                && warns(&point, reason),
            "{:?}",
            point.warnings
        );
    }
}

#[test]
fn periodic_inputs_are_as_many_samples_as_there_are_replications() {
    // Five inputs that each send in one slot of ten. One place loses all but one cell of each slot.
    let truth = 1.0 - (1.0 - 0.9_f64.powi(5)) / 0.5;
    let cycle: Vec<Vec<u8>> =
        (0..10).map(|state| (0..10).map(|next| u8::from(next == (state + 1) % 10)).collect()).collect();
    let batches = "kind = 'batch', interarrival = { kind = 'constant', value = 10 }, size = { kind = 'constant', value = 1 }";
    for source in [
        batches.to_owned(),
        format!("kind = 'mmbp', transitions = {cycle:?}, loads = [1, 0, 0, 0, 0, 0, 0, 0, 0, 0]"),
    ] {
        let traffic = format!("{{ {source}, inputs = 5 }}");
        let with = |buffer, run| {
            fault("load-099", &[("switch.buffer", buffer), ("traffic", &traffic), ("run", run)])
        };
        assert_covers(&simulate_surely(&with("1", "{ slots = 100, replications = 2000 }")), "loss", truth);
        // Four places lose one cell of the five if all meet in one slot, which one run in 10,000 has.
        let points = over_seeds(&with("4", "{ slots = 200000, replications = 4 }"), 3);
        assert!(
            points
                .iter()
                .all(|point| figure(point, "loss").covers(1e-4 / 5.0) && warns(point, "keep their phases")),
            "{source}"
        );
    }
}

#[test]
fn a_rare_size_in_a_listed_law_counts() {
    let chances = format!("0, 0.99999, {}0.00001", "0, ".repeat(98));
    let size = format!("size = {{ kind = 'pmf', probabilities = [{chances}] }}");
    let traffic = format!(
        "{{ kind = 'batch', inputs = 1, interarrival = {{ kind = 'geometric', mean = 10 }}, {size} }}"
    );
    let rare =
        fault("load-099", &[("switch.buffer", "8"), ("traffic", &traffic), ("run", "{ slots = 50000 }")]);
    assert_mostly_covers(
        &over_seeds(&rare, 20),
        "loss",
        figure(&slotwise::solve(&rare).unwrap(), "loss").value,
    );
}

#[test]
fn no_loss_beside_a_trace_is_no_evidence_of_the_other_sources() {
    let traffic = "[{kind='trace',file='trace.csv',inputs=2},{kind='bernoulli',load=0.1,inputs=1}]";
    let run = Desk::new().json(&format!("run trace.toml --set switch.buffer=100 --set traffic={traffic}"));
    assert_eq!(run["points"][0]["metrics"]["loss"]["unresolved"], true, "{run}");
}
