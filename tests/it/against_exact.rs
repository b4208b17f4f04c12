//! The simulator against values that it shares no logic with.

use proptest::prelude::*;
use serde_json::Value;
use slotwise::{Scenario, solve_with};

use crate::generate::{by_queue, continuous, crossbars, seeded, slotted};
use crate::support::{assert_covers, figure, project, scenario, simulate_surely};

#[test]
#[ignore = "slow; .ci/run has it"]
fn every_check_is_met_by_its_model_and_by_both_kernels() {
    let cases: Value =
        serde_json::from_slice(&std::fs::read(project("tests/checks/expected.json")).unwrap()).unwrap();
    for (name, case) in cases.as_object().unwrap() {
        let path = format!("tests/checks/{name}.toml");
        let values = || {
            case["values"].as_object().unwrap().iter().map(|(path, value)| (path, value.as_f64().unwrap()))
        };
        let solved = solve_with(&scenario(&path, &[]), case["model"].as_str().unwrap()).unwrap();
        values().for_each(|(path, value)| {
            assert!((figure(&solved, path).value / value - 1.0).abs() < 1e-6, "{name}: {path}")
        });
        let kernels: &[&str] = if name.starts_with("pbs") { &["auto"] } else { &["auto", "plain"] };
        for kernel in kernels.iter().filter(|_| case["simulate"] == true && !name.starts_with("rare")) {
            let simulated = simulate_surely(&scenario(&path, &[("run.kernel", kernel)]));
            values().for_each(|(path, value)| {
                assert!(figure(&simulated, path).covers(value), "{name} on {kernel}: {path}")
            });
        }
    }
}

#[test]
fn an_active_list_of_cells_meets_its_stored_delays() {
    let text = "switch = { kind = 'shared-buffer', ports = 1, buffer = 4, scheduler = { kind = 'drr', quanta = [2, 1, 1], order = 'active-list' } }
        traffic = [{ kind = 'bernoulli', inputs = 1, load = 0.4 }, { kind = 'bernoulli', inputs = 1, load = 0.3, class = 1 }, { kind = 'bernoulli', inputs = 1, load = 0.25, class = 2 }]
        run.slots = 1e5";
    let point = simulate_surely(&Scenario::parse(text).unwrap());
    for (class, delay) in [2.021_280, 2.777_141, 2.597_314].into_iter().enumerate() {
        assert_covers(&point, &format!("classes.{class}.delay"), delay);
    }
}

#[test]
#[ignore = "slow; .ci/run has it"]
fn large_switches_meet_their_exact_loss_and_sojourn() {
    let on_off = "{ kind = 'on-off', load = 0.6, burst = 5 }";
    let bernoulli = "{ kind = 'bernoulli', load = 0.8 }";
    let cases = [
        ("16", "32", "receive-first", bernoulli, 2.828_359e-3, 1.792_687),
        ("16", "32", "transmit-first", bernoulli, 3.531_804e-2, 2.322_200),
        ("8", "16", "receive-first", bernoulli, 4.724_453e-3, 1.615_803),
        ("4", "8", "receive-first", on_off, 6.777_540e-2, 2.001_731),
        ("4", "8", "transmit-first", on_off, 1.025_079e-1, 2.418_497),
    ];
    for (ports, buffer, timing, traffic, loss, sojourn) in cases {
        let settings = [
            ("switch.ports", ports),
            ("switch.buffer", buffer),
            ("switch.timing", timing),
            ("traffic", traffic),
            ("switch.policy", "random-pushout"),
        ];
        let point = simulate_surely(&scenario("scenarios/shared-buffer.toml", &settings));
        assert_covers(&point, "loss", loss);
        assert_covers(&point, "sojourn", sojourn);
    }
    let wdm = simulate_surely(&scenario("scenarios/wdm.toml", &[]));
    assert_covers(&wdm, "loss", 1.319_267e-3);
    assert_covers(&wdm, "sojourn", 0.319_720_3);
}

/// Holds every figure that the chain gives against the simulation's interval.
fn agree(text: &str, length_key: &str) -> Result<(), TestCaseError> {
    const LENGTH: f64 = 10_000.0;
    let scenario = Scenario::parse(text).unwrap().with(length_key, LENGTH).unwrap();
    let exact = match solve_with(&scenario, "exact") {
        Err(slotwise::ModelError::NotApplicable(reason) | slotwise::ModelError::TooLarge(reason)) => {
            return Err(TestCaseError::reject(reason));
        }
        outcome => outcome.unwrap(),
    };
    let simulated = simulate_surely(&scenario);
    let parts = [String::new()].into_iter().chain(
        ["ports", "classes", "inputs"]
            .iter()
            .flat_map(|kind| (0..4).map(move |index| format!("{kind}.{index}."))),
    );
    let metrics = ["loss", "batch_loss", "throughput", "utilization", "occupancy", "delay", "sojourn"];
    let mut paths: Vec<String> =
        parts.flat_map(|part| metrics.map(|metric| format!("{part}{metric}"))).collect();
    paths.extend((0..6).flat_map(|level| {
        ["occupancy", "ports.0.queue", "inputs.0.queue"].map(|of| format!("{of}_distribution.{level}"))
    }));
    for path in &paths {
        let (Some(exact), Some(found)) = (exact.get(path), simulated.get(path)) else { continue };
        // What happens less than about once in a replication has no interval to speak of.
        let unseen = 1.0 / LENGTH;
        prop_assert!(
            (found.value - exact.value).abs() <= found.half_width().unwrap() + unseen,
            "{path}: {found:?}, exact {}\n{text}",
            exact.value
        );
    }
    Ok(())
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn slotted_simulation_agrees_with_the_exact_chain(text in slotted()) {
        agree(&text, "run.slots")?;
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn queues_by_class_and_abm_agree_with_the_exact_chain(text in by_queue()) {
        agree(&text, "run.slots")?;
    }
}

proptest! {
    #![proptest_config(seeded(80))]

    #[test]
    #[ignore = "slow; .ci/run has it"]
    fn crossbars_agree_with_the_exact_chain(text in crossbars()) {
        agree(&text, "run.slots")?;
    }
}

proptest! {
    #![proptest_config(seeded(50))]

    #[test]
    fn the_event_engine_agrees_with_the_exact_chain(text in continuous()) {
        agree(&text, "run.duration")?;
    }
}
