//! Rare losses against exact values.

use slotwise::metrics::Stop;
use slotwise::{Scenario, Simulation};

use crate::support::{figure, scenario};

fn split(switch: &str, traffic: &str) -> Scenario {
    Scenario::parse(&format!(
        "switch = {{ {switch} }}\ntraffic = {traffic}\nrun = {{ method = 'splitting', precision = 0.1 }}"
    ))
    .unwrap()
}

/// Within 10%, and no further from `exact` than chance allows one time in 10,000.
#[track_caller]
fn assert_resolves(scenario: &Scenario, path: &str, exact: f64) {
    let point = Simulation::new().run(scenario).unwrap();
    let loss = figure(&point, path);
    let half = loss.half_width().unwrap();
    assert!(
        exact < 1e-7 && half <= 0.1 * loss.value && (loss.value - exact).abs() <= 2.5 * half,
        "{loss:?}, exact {exact:e}: {}",
        point.scenario
    );
    assert_eq!(point.run.unwrap().stop, Stop::PrecisionMet);
}

#[test]
fn the_rare_checks_are_met() {
    assert_resolves(&scenario("tests/checks/rare-tail-drop.toml", &[]), "loss", 3.719_277_455e-12);
    assert_resolves(&scenario("tests/checks/rare-pushout.toml", &[]), "loss", 1.282_671_186e-10);
    assert_resolves(&scenario("scenarios/rare-loss.toml", &[]), "loss", 2.707_954e-10);
}

#[test]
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
        let scenario = split(switch, traffic);
        assert_resolves(
            &scenario,
            path,
            figure(&slotwise::solve_with(&scenario, "exact").unwrap(), path).value,
        );
    }
    let batches =
        scenario("scenarios/batch-queue.toml", &[("switch.buffer", "240"), ("run.method", "splitting")]);
    assert_resolves(
        &batches,
        "loss",
        figure(&slotwise::solve_with(&batches, "batch-queue").unwrap(), "loss").value,
    );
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
