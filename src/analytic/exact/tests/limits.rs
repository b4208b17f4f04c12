//! Edge cases, refusals and the estimate of cost.

use super::*;
use crate::analytic::{Model, ModelError};

#[test]
fn no_traffic_gives_an_empty_switch_and_no_ratios() {
    let point = solve("ports = 3, buffer = 2", &[bernoulli(0.0)]);
    assert_eq!(point.occupancy_distribution, [1.0, 0.0, 0.0]);
    assert_eq!((point.metrics.loss, point.metrics.delay, figure(&point, "throughput")), (None, None, 0.0));
}

#[test]
fn with_no_buffer_only_cells_that_pass_straight_through_are_sent() {
    for policy in ["tail-drop", "random-pushout", "longest-queue-drop"] {
        let loss = |timing: &str| {
            let switch = format!(r#"ports = 2, buffer = 0, timing = "{timing}", policy = "{policy}""#);
            solve(&switch, &[bernoulli(1.0)])
        };
        assert_near(&loss("receive-first"), "loss", 0.25, 1e-14);
        assert_near(&loss("departures-first"), "loss", 1.0, 1e-14);
    }
}

#[test]
fn a_queue_that_never_changes_stays_as_it_starts() {
    let point = solve("ports = 1, buffer = 1000", &[bernoulli(1.0)]);
    assert_eq!((figure(&point, "loss"), figure(&point, "occupancy")), (0.0, 1.0));
    assert_eq!(point.warnings, [""; 0]);
}

#[test]
fn periodic_sources_are_averaged_over_their_first_phases() {
    // Two inputs that send in every other slot are in step half of the time, and then lose half.
    let point = solve("ports = 1, buffer = 1", &[r#"kind = "on-off", inputs = 2, load = 0.5, burst = 1"#]);
    assert_near(&point, "loss", 0.25, 1e-14);
}

#[test]
fn a_loss_that_underflows_is_not_a_silent_zero() {
    let point =
        solve(&format!("ports = 1, buffer = 2000, {CONTINUOUS}"), &[r#"kind = "poisson", rate = 0.5"#]);
    assert!(point.warnings[0].contains("below 1e-250"));
    assert_near(&point, "occupancy", 1.0, 1e-13);
}

#[test]
fn figures_that_the_state_cannot_give_are_absent() {
    let groups = [bernoulli(0.9) + ", inputs = 1", bernoulli(0.8) + ", inputs = 2, class = 1"];
    let pushout = solve(r#"ports = 2, buffer = 3, policy = "random-pushout""#, &groups);
    assert!(pushout.classes.is_empty() && pushout.inputs.is_empty());
    assert_eq!((pushout.metrics.delay, pushout.metrics.batch_loss), (None, None));
    let tail_drop = solve("ports = 2, buffer = 3", &groups);
    assert_eq!((tail_drop.classes.len(), tail_drop.inputs.len()), (2, 3));
    assert!(
        solve(r#"kind = "output-fifo", ports = 2, buffer = 3"#, &groups).occupancy_distribution.is_empty()
    );
}

#[test]
fn systems_that_are_not_markov_are_refused() {
    let constant = r#"clock = "continuous", service = { kind = "constant", rate = 1 }"#;
    for (keys, traffic, reason) in [
        ("reserved = 0", r#"kind = "heavy-tailed", load = 0.5, burst = 4, shape = 1.5"#, "Markov traffic"),
        ("reserved = 0", r#"kind = "incast", load = 0.2, burst = 2"#, "bursts of one cell"),
        (constant, r#"kind = "poisson", rate = 0.5"#, "exponential service"),
        (
            "reserved = 0",
            r#"kind = "batch", interarrival = { kind = "constant", value = 2 }, size = { kind = "constant", value = 1 }"#,
            "gaps between batches",
        ),
    ] {
        let refusal =
            Exact.assess(&scenario(&format!("ports = 2, buffer = 4, {keys}"), &[traffic])).unwrap_err();
        assert!(refusal.0.contains(reason), "{refusal:?}");
    }
}

#[test]
fn states_are_counted_first_and_large_chains_refused() {
    let states = |switch| Exact.assess(&scenario(switch, &[bernoulli(0.8)])).unwrap().cost.states;
    let sizes = [
        "ports = 4, buffer = 8",
        "ports = 8, buffer = 16",
        "ports = 16, buffer = 32",
        "ports = 24, buffer = 48",
    ];
    assert_eq!(sizes.map(states), [53.0, 795.0, 41_365.0, 893_463.0]);
    let classes = [bernoulli(0.8) + ", inputs = 1", bernoulli(0.8) + ", inputs = 1, class = 1"];
    for large in [
        scenario("ports = 32, buffer = 128", &[bernoulli(0.8)]),
        scenario("ports = 16384, buffer = 10000000", &[bernoulli(0.8)]),
        scenario("ports = 3, buffer = 100000", &[r#"kind = "ggeo", rate = 0.5, scv = 1000"#]),
        scenario("ports = 64, buffer = 4", &[r#"kind = "on-off", load = 0.5, burst = 4"#]),
        scenario(
            r#"ports = 1, buffer = 40, policy = { kind = "priority-pushout", priorities = [0, 1] }"#,
            &classes,
        ),
    ] {
        assert!(matches!(solve_with(&Exact, &large, &Meter::unlimited()), Err(ModelError::TooLarge(_))));
    }
}
