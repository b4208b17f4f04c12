//! Rare losses against exact values.

use slotwise::metrics::{Point, Stop};
use slotwise::{Scenario, ScenarioFile, Simulation};

use crate::support::{figure, scenario, warns};

fn split(switch: &str, traffic: &str) -> Scenario {
    Scenario::parse(&format!(
        "switch = {{ {switch} }}\ntraffic = {traffic}\nrun = {{ method = 'splitting', precision = 0.1 }}"
    ))
    .unwrap()
}

#[track_caller]
fn assert_resolves(scenario: &Scenario, path: &str, exact: f64) {
    let point = Simulation::new().run(scenario).unwrap();
    assert!(exact < 1e-7, "{exact:e} is not rare: {}", point.scenario);
    assert_within(&point, path, exact);
    assert_eq!(point.run.unwrap().stop, Stop::PrecisionMet);
}

/// Within 10%, and no further from `exact` than chance allows one time in 10,000.
#[track_caller]
fn assert_within(point: &Point, path: &str, exact: f64) {
    let loss = figure(point, path);
    let half = loss.half_width().unwrap();
    assert!(
        half <= 0.1 * loss.value && (loss.value - exact).abs() <= 2.5 * half,
        "{path}: {loss:?}, exact {exact:e}: {}",
        point.scenario
    );
}

#[test]
fn the_rare_checks_are_met() {
    assert_resolves(&scenario("tests/checks/rare-tail-drop.toml", &[]), "loss", 3.719_277_455e-12);
    assert_resolves(&scenario("tests/checks/rare-pushout.toml", &[]), "loss", 1.282_671_186e-10);
    assert_resolves(&scenario("scenarios/rare-loss.toml", &[]), "loss", 2.707_954e-10);
}

#[test]
#[ignore = "slow; .ci/run has it"]
fn every_cause_of_loss_is_found() {
    let bernoulli = "{ kind = 'bernoulli', load = 0.6 }";
    let two_classes = "[{ kind = 'bernoulli', inputs = 1, load = 0.7 }, { kind = 'bernoulli', inputs = 2, load = 0.35, class = 1 }]";
    let cases = [
        ("kind = 'output-fifo', ports = 16, buffer = 18", bernoulli, "loss"),
        (
            "kind = 'shared-buffer', ports = 3, buffer = 40, queue_limit = 13, timing = 'AF'",
            bernoulli,
            "loss",
        ),
        (
            "kind = 'shared-buffer', ports = 3, buffer = 26, policy = { kind = 'dynamic-threshold', alpha = 1 }",
            bernoulli,
            "loss",
        ),
        (
            "kind = 'shared-buffer', ports = 3, buffer = 21, reserved = 4, policy = 'longest-queue-drop'",
            bernoulli,
            "loss",
        ),
        ("kind = 'wdm', ports = 3, wavelengths = 2, delay_lines = 7", bernoulli, "loss"),
        (
            "kind = 'shared-buffer', ports = 2, buffer = 19, policy = { kind = 'partial-sharing', thresholds = [12, 19] }",
            two_classes,
            "classes.1.loss",
        ),
        (
            "kind = 'shared-buffer', ports = 2, buffer = 70",
            "{ kind = 'on-off', load = 0.4, burst = 5 }",
            "loss",
        ),
        ("kind = 'shared-buffer', ports = 2, buffer = 40", "{ kind = 'ibp', load = 0.5, scv = 5 }", "loss"),
        (
            "kind = 'shared-buffer', ports = 1, buffer = 70",
            "{ kind = 'mmbp', inputs = 2, loads = [0.1, 0.9], transitions = [[0.95, 0.05], [0.2, 0.8]] }",
            "loss",
        ),
        (
            "kind = 'output-fifo', ports = 1, buffer = 90, service = { kind = 'ggeo', rate = 0.8, scv = 1 }",
            "{ kind = 'ggeo', rate = 0.5, scv = 2 }",
            "loss",
        ),
    ];
    for (switch, traffic, path) in cases {
        assert_meets_exact(&split(switch, traffic), path);
    }
    let batches =
        scenario("scenarios/batch-queue.toml", &[("switch.buffer", "240"), ("run.method", "splitting")]);
    assert_resolves(
        &batches,
        "loss",
        figure(&slotwise::solve_with(&batches, "batch-queue").unwrap(), "loss").value,
    );
}

#[track_caller]
fn assert_meets_exact(scenario: &Scenario, path: &str) {
    assert_resolves(scenario, path, figure(&slotwise::solve_with(scenario, "exact").unwrap(), path).value);
}

#[test]
fn a_protected_class_is_measured_behind_any_policy() {
    assert_meets_exact(
        &scenario("tests/faults/splitting-pushout.toml", &[("switch.buffer", "12")]),
        "classes.1.loss",
    );
    // Class 0 overloads its port, and class 1 has the other to itself.
    let apart = "[{ kind = 'bernoulli', inputs = 2, load = 0.6, destinations = [1, 0] }, { kind = 'bernoulli', inputs = 2, load = 0.25, destinations = [0, 1], class = 1 }]";
    for policy in ["'longest-queue-drop'", "{ kind = 'dynamic-threshold', alpha = 1 }"] {
        let switch = format!("kind = 'shared-buffer', ports = 2, buffer = 26, policy = {policy}");
        assert_meets_exact(&split(&switch, apart), "classes.1.loss");
    }
}

#[test]
#[ignore = "slow; .ci/run has it"]
fn the_top_class_is_measured_by_its_own_queue() {
    let traffic = "[{ kind = 'bernoulli', inputs = 4, load = 0.1 }, { kind = 'bernoulli', inputs = 4, load = 0.25, class = 1 }]";
    for (scheduler, keys) in [
        ("'strict-priority'", "buffer = 20, policy = { kind = 'dynamic-threshold', alpha = [2, 0.5] }"),
        ("'strict-priority'", "buffer = 30, reserved = 8"),
        ("{ kind = 'weighted-round-robin', weights = [7, 1] }", "buffer = 30, queue_limit = 11"),
        ("{ kind = 'drr', quanta = [7, 1], order = 'active-list' }", "buffer = 30, queue_limit = 11"),
    ] {
        let switch = format!("kind = 'shared-buffer', ports = 1, scheduler = {scheduler}, {keys}");
        assert_meets_exact(&split(&switch, traffic), "classes.0.loss");
    }
}

#[test]
#[ignore = "slow; .ci/run has it"]
fn the_continuous_clock_is_split() {
    let switch = |keys: &str, service: &str| {
        format!(
            "kind = 'shared-buffer', clock = 'continuous', service = {{ kind = '{service}', rate = 40 }}, {keys}"
        )
    };
    // M/M/1/K.
    let one = split(&switch("ports = 1, buffer = 30", "exponential"), "{ kind = 'poisson', rate = 20 }");
    assert_resolves(&one, "loss", 0.5_f64.powi(31) / (1.0 - 0.5_f64.powi(31)));
    // M/D/1/K: 1 - 1 / (p0 + load), where p0 is the chance that a departure leaves none, from the chain at departures.
    let constant = split(&switch("ports = 1, buffer = 16", "constant"), "{ kind = 'poisson', rate = 20 }");
    assert_resolves(&constant, "loss", 2.159004e-09);
    let bursty = "{ kind = 'ipp', rate = 12, peak = 60, scv = 4 }";
    assert_meets_exact(&split(&switch("ports = 2, buffer = 60", "exponential"), bursty), "loss");
    let classes = "[{ kind = 'poisson', inputs = 1, rate = 25 }, { kind = 'poisson', inputs = 1, rate = 8, class = 1 }]";
    let keys = "ports = 1, buffer = 16, policy = { kind = 'priority-pushout', priorities = [0, 1] }";
    assert_meets_exact(&split(&switch(keys, "exponential"), classes), "classes.1.loss");
}

#[test]
#[ignore = "slow; .ci/run has it"]
fn a_network_loses_what_its_queues_do_alone() {
    // Two circuits pass a switch each without meeting, and then share a port. A third has a port to itself.
    let switch = |name: &str, buffer: u32| {
        format!("{{ name = '{name}', kind = 'output-fifo', ports = 2, buffer = {buffer} }}")
    };
    let bursts = "{ kind = 'on-off', load = 0.3, burst = 3 }";
    let text = format!(
        "switch = [{}, {}, {}]\nrun = {{ method = 'splitting', precision = 0.1 }}\ncircuit = [
            {{ source = {bursts}, path = [['a', 0], ['b', 1]] }},
            {{ source = {bursts}, path = [['a', 1], ['b', 1]] }},
            {{ source = {{ kind = 'bernoulli', load = 0.2, inputs = 3 }}, path = [['c', 0], ['b', 0]], class = 1 }}]",
        switch("a", 4),
        switch("b", 45),
        switch("c", 13),
    );
    let point = Simulation::new().run(&Scenario::parse(&text).unwrap()).unwrap();
    for (paths, buffer, traffic) in [
        (
            ["classes.0.loss", "switches.1.ports.1.loss"],
            45,
            "{ kind = 'on-off', load = 0.3, burst = 3, inputs = 2 }",
        ),
        (["circuits.2.loss", "switches.2.loss"], 13, "{ kind = 'bernoulli', load = 0.2, inputs = 3 }"),
    ] {
        let alone = split(&format!("kind = 'output-fifo', ports = 1, buffer = {buffer}"), traffic);
        let exact = figure(&slotwise::solve_with(&alone, "exact").unwrap(), "loss").value;
        paths.iter().for_each(|path| assert_within(&point, path, exact));
    }
}

#[test]
#[ignore = "slow; .ci/run has it"]
fn a_slow_switch_is_not_missed_beside_a_fast_one() {
    // The fast one's losses are found first, but the slow one has most of them.
    let slow =
        "kind = 'shared-buffer', ports = 1, buffer = 8, service = { kind = 'ggeo', rate = 0.01, scv = 1 }";
    let text = format!(
        "switch = [{{ name = 'fast', kind = 'shared-buffer', ports = 1, buffer = 6 }}, {{ name = 'slow', {slow} }}]
        circuit = [{{ source = {{ kind = 'bernoulli', load = 0.1, inputs = 3 }}, path = [['fast', 0]] }},
                   {{ source = {{ kind = 'bernoulli', load = 0.003 }}, path = [['slow', 0]] }}]
        run = {{ method = 'splitting', precision = 0.1 }}"
    );
    let lost = |switch: &str, load: f64, inputs: u32| {
        let alone = split(switch, &format!("{{ kind = 'bernoulli', load = {load}, inputs = {inputs} }}"));
        figure(&slotwise::solve_with(&alone, "exact").unwrap(), "loss").value * load * f64::from(inputs)
    };
    let (by_fast, by_slow) =
        (lost("kind = 'shared-buffer', ports = 1, buffer = 6", 0.1, 3), lost(slow, 0.003, 1));
    assert!(by_slow > 2.0 * by_fast, "{by_slow} {by_fast}");
    assert_within(
        &Simulation::new().run(&Scenario::parse(&text).unwrap()).unwrap(),
        "loss",
        (by_fast + by_slow) / 0.303,
    );
}

#[test]
fn losses_in_a_quiet_phase_are_not_hidden_by_those_in_a_busy_one() {
    let phases = "{ kind = 'mmbp', inputs = 4, loads = [0.057, 0.118], transitions = [[0.9988, 0.0012], [0.052, 0.948]] }";
    assert_meets_exact(&split("kind = 'shared-buffer', ports = 1, buffer = 6", phases), "loss");
}

#[test]
fn without_cells_there_is_nothing_to_split() {
    let switch = "kind = 'shared-buffer', ports = 1, buffer = 6, clock = 'continuous', service = { kind = 'exponential', rate = 1 }";
    assert!(warns(
        &Simulation::new().run(&split(switch, "{ kind = 'poisson', rate = 0 }")).unwrap(),
        "the load is 0"
    ));
}

#[test]
fn wide_switches_and_networks_agree_with_plain_runs() {
    let wide = "switch = { kind = 'shared-buffer', ports = 24, buffer = 160, policy = { kind = 'dynamic-threshold', alpha = 2 } }\n\
                traffic = { kind = 'on-off', load = 0.6, burst = 4 }";
    let network = std::fs::read_to_string(crate::support::project("scenarios/network.toml")).unwrap();
    for text in [wide, &network] {
        let [plain, split] = ["plain", "splitting"].map(|method| {
            let run = format!("{{ method = '{method}', precision = 0.05, slots = 2e4 }}");
            figure(
                &Simulation::new().run(&Scenario::parse(text).unwrap().with("run", run).unwrap()).unwrap(),
                "loss",
            )
        });
        let reach = plain.half_width().unwrap().hypot(split.half_width().unwrap());
        assert!(
            reach < 0.1 * plain.value && (plain.value - split.value).abs() < 2.0 * reach,
            "{plain:?} {split:?}"
        );
    }
}

#[test]
fn auto_draws_an_unbroken_curve() {
    let text = "switch = { kind = 'shared-buffer', ports = 3, buffer = 4 }\ntraffic = { kind = 'bernoulli', load = 0.7 }\n\
                run = { method = 'auto', slots = 1e5, precision = 0.1 }\nsweep = { 'switch.buffer' = [3, 8, 12, 16, 24, 32] }";
    let file = ScenarioFile::parse(text).unwrap();
    let points = Simulation::new().run_file(&file).unwrap().points;
    for (point, scenario) in points.iter().zip(file.points()) {
        let exact = figure(&slotwise::solve_with(&scenario.unwrap(), "exact").unwrap(), "loss").value;
        assert_within(point, "loss", exact);
        assert!(point.warnings.is_empty(), "{:?}", point.warnings);
    }
    let ends = [&points[0], &points[5]].map(|point| (point.method.as_str(), figure(point, "loss").value));
    assert!(matches!(ends, [("simulation", 0.1..), ("splitting", ..1e-11)]), "{ends:?}");
}

#[test]
fn auto_stays_plain_and_says_why_where_splitting_cannot_help() {
    let run = |traffic: &str| {
        let scenario = Scenario::parse(&format!(
            "switch = {{ kind = 'shared-buffer', ports = 2, buffer = 3000 }}\ntraffic = {traffic}\nrun = {{ method = 'auto', slots = 1e4 }}"
        ))
        .unwrap();
        let point = Simulation::new().run(&scenario).unwrap();
        assert!(point.method == "simulation" && figure(&point, "loss").unresolved);
        (point, scenario)
    };
    assert!(warns(&run("{ kind = 'bernoulli', load = 0.5 }").0, "so this is a plain run"));
    let (point, scenario) = run("{ kind = 'heavy-tailed', load = 0.1, burst = 3, shape = 2.5 }");
    assert!(warns(&point, "splitting cannot work on heavy-tailed traffic"));
    assert!(scenario.with("run.method", "splitting").unwrap_err().message().contains("one huge burst"));
}

#[test]
fn threads_and_vectors_change_nothing() {
    let scenario = scenario("tests/checks/rare-pushout.toml", &[("run.precision", "0.3")]);
    let alone = Simulation::new().threads(1).run(&scenario).unwrap().metrics;
    assert_eq!(Simulation::new().threads(5).run(&scenario).unwrap().metrics, alone);
    assert_eq!(
        Simulation::new().run(&scenario.with("run.kernel", "portable").unwrap()).unwrap().metrics,
        alone
    );
}

#[test]
fn a_loss_that_is_never_reached_says_so() {
    // One input cannot overflow a port. The many ports only make the pilot give up sooner.
    let point = Simulation::new()
        .run(&split(
            "kind = 'shared-buffer', ports = 1000, buffer = 5",
            "{ kind = 'bernoulli', inputs = 1, load = 0.5 }",
        ))
        .unwrap();
    assert!(
        figure(&point, "loss").unresolved
            && point.warnings.iter().any(|warning| warning.contains("cannot be trusted"))
    );
    assert_eq!(point.run.unwrap().stop, Stop::CapReached);
}

#[test]
#[ignore = "400 splitting runs"]
fn intervals_cover_the_exact_value() {
    let bernoulli = scenario("tests/checks/rare-pushout.toml", &[("run.precision", "0.25")]);
    let bursty =
        split("kind = 'shared-buffer', ports = 2, buffer = 50", "{ kind = 'on-off', load = 0.4, burst = 3 }")
            .with("run.precision", 0.25)
            .unwrap();
    for scenario in [bernoulli, bursty] {
        let exact = figure(&slotwise::solve_with(&scenario, "exact").unwrap(), "loss").value;
        let covers = |seed: &u32| {
            figure(&Simulation::new().run(&scenario.with("run.seed", seed).unwrap()).unwrap(), "loss")
                .covers(exact)
        };
        let hits = (1..=200).filter(covers).count();
        println!("{exact:e}: {hits} of 200");
        assert!(exact < 1e-9 && hits >= 180, "{exact:e}: {hits} of 200");
    }
}
