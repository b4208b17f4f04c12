//! Queues by class, and ABM.

use super::super::pool::Plan;
use super::super::solve_plan;
use super::identities::{LUMPED, UNLUMPED, assert_same};
use super::*;
use crate::analytic::{MODELS, Model, ModelError};

const PRIORITY: &str = "scheduler = 'strict-priority'";
const WRR: &str = "scheduler = { kind = 'weighted-round-robin', weights = [3, 1] }";
const ACTIVE_LIST: &str = "scheduler = { kind = 'drr', quanta = [2, 1, 1], order = 'active-list' }";
const DELAYS: [&str; 2] = ["classes.0.delay", "classes.1.delay"];

fn classes(inputs: u32, loads: &[f64]) -> Vec<String> {
    let group = |(class, &load)| format!("{}, inputs = {inputs}, class = {class}", bernoulli(load));
    loads.iter().enumerate().map(group).collect()
}

/// The values are stored ones, from a chain that is not in the repository.
#[test]
fn one_port_meets_its_stored_values() {
    let paths = ["classes.0.loss", "classes.1.loss", DELAYS[0], DELAYS[1]];
    let switch = "ports = 1, buffer = 12, policy = { kind = 'dynamic-threshold', alpha = [2, 0.5] }";
    for (scheduler, printed) in [
        (PRIORITY, "4.74844e-5 0.171322 1.374438 5.166975"),
        (WRR, "6.19982e-4 0.159451 1.875089 5.023399"),
        (
            "scheduler = { kind = 'deficit-round-robin', quanta = [3, 1] }",
            "6.19982e-4 0.159451 1.875089 5.023399",
        ),
    ] {
        assert_digits(&solve(&format!("{switch}, {scheduler}"), &classes(4, &[0.125; 2])), &paths, printed);
    }
    let roomy = solve(&format!("ports = 1, buffer = 70, {WRR}"), &classes(4, &[0.1; 2]));
    assert_digits(&roomy, &DELAYS, "1.46471 4.03529");
}

/// These too are from a chain that is not in the repository, with the loop of Linux's `sch_drr`.
#[test]
fn an_active_list_meets_its_stored_values() {
    let point = solve(&format!("ports = 1, buffer = 4, {ACTIVE_LIST}"), &classes(1, &[0.4, 0.3, 0.25]));
    assert_digits(&point, &[DELAYS[0], DELAYS[1], "classes.2.delay"], "2.021280 2.777141 2.597314");
}

#[test]
fn strict_priority_has_the_delays_of_its_closed_form() {
    // The first classes together are a FIFO queue, with the delay 1 + E[A(A - 1)] / (2 E[A] (1 - E[A])).
    let held = |classes: f64| {
        let (inputs, load) = (2.0 * classes, 0.1 * classes);
        load + inputs * (inputs - 1.0) * 0.05 * 0.05 / (2.0 * (1.0 - load))
    };
    let point = solve(&format!("ports = 1, buffer = 12, {PRIORITY}"), &classes(2, &[0.05; 3]));
    for class in [0.0, 1.0, 2.0] {
        assert_near(&point, &format!("classes.{class}.delay"), (held(class + 1.0) - held(class)) / 0.1, 1e-9);
    }
}

#[test]
fn under_tail_drop_no_scheduler_changes_the_ports() {
    for timing in ["DF", "AF", "receive-first"] {
        let switch =
            format!("kind = 'wdm', ports = 2, wavelengths = 2, delay_lines = 2, timing = '{timing}'");
        let [fifo, priority, wrr] = ["scheduler = 'fifo'", PRIORITY, WRR]
            .map(|scheduler| solve(&format!("{switch}, {scheduler}"), &classes(2, &[0.9, 0.7])));
        for point in [priority, wrr] {
            assert!(point.delay_distribution.is_empty() && point.metrics.delay_p99.is_none());
            assert!(figure(&point, DELAYS[0]) < figure(&fifo, DELAYS[0]));
            assert_near(&point, "classes.1.loss", figure(&fifo, "classes.1.loss"), 1e-9);
            assert_same(&Point { classes: Vec::new(), ..point }, &fifo);
        }
    }
}

#[test]
fn a_class_without_traffic_only_owns_places() {
    let solved = |buffer, weights| {
        let scheduler = format!("scheduler = {{ kind = 'weighted-round-robin', weights = {weights} }}");
        solve(&format!("ports = 2, buffer = {buffer}, reserved = 1, {scheduler}"), &classes(1, &[0.9, 0.8]))
    };
    assert_same(&solved(8, "[2, 1, 5]"), &solved(6, "[2, 1]"));
}

#[test]
fn starved_queues_are_solved_for_the_long_run() {
    // Class 0 all but never leaves a slot free. Class 1 gets those few, and class 2 takes the places that it frees.
    let switch = format!("ports = 1, buffer = 20, queue_limit = 12, reserved = 4, {PRIORITY}");
    let point = solve(&switch, &classes(4, &[0.999, 0.5, 0.5]));
    assert_near(&point, "classes.2.occupancy", 12.0, 1e-6);
}

#[test]
fn abm_with_one_queue_is_a_dynamic_threshold() {
    let [abm, dynamic] = ["abm", "dynamic-threshold"].map(|kind| {
        let policy = format!("policy = {{ kind = '{kind}', alpha = [2, 0.5] }}");
        solve(&format!("ports = 1, buffer = 20, {policy}"), &classes(2, &[0.3, 0.25]))
    });
    assert_same(&abm, &dynamic);
}

#[test]
fn lumping_changes_nothing_and_states_are_counted_first() {
    for (keys, exactness) in [
        (format!("buffer = 4, {PRIORITY}, policy = 'random-pushout'"), 1e-9),
        (format!("buffer = 7, {PRIORITY}, reserved = 1, timing = 'AF', policy = 'longest-queue-drop'"), 1.0),
        (format!("buffer = 3, {WRR}, policy = {{ kind = 'abm', alpha = 4, congested = 2 }}"), 2.0),
    ] {
        let scenario = scenario(&format!("ports = 3, {keys}"), &classes(2, &[0.6, 0.7]));
        let view = Exact.view(&scenario).unwrap();
        let [lumped, unlumped] = [LUMPED, UNLUMPED].map(|lumping| {
            solve_plan(&Plan::new(view.single().unwrap(), lumping).unwrap(), &Meter::unlimited()).unwrap()
        });
        assert_same(&lumped, &unlumped);
        let ratio = Exact.assess(&scenario).unwrap().cost.states / lumped.details["states"];
        assert!((1.0 - 1e-9..=1.0 + exactness).contains(&ratio), "{keys}: {ratio}");
    }
}

#[test]
fn what_it_cannot_hold_is_refused_by_name() {
    let bytes =
        "cell_size = '100 B', scheduler = { kind = 'deficit-round-robin', quanta = ['250 B', '100 B'] }";
    for (keys, count, reason) in [
        (format!("buffer = 4, {bytes}"), 2, "whole number of cells"),
        (format!("buffer = 4, {PRIORITY}"), 9, "at most 8 classes"),
        (format!("buffer = 70000, {PRIORITY}"), 2, "at most 65535 cells"),
    ] {
        let refusal = Exact.assess(&scenario(&format!("ports = 1, {keys}"), &classes(1, &vec![0.1; count])));
        assert!(refusal.as_ref().is_err_and(|refusal| refusal.0.contains(reason)), "{refusal:?}");
    }
    for keys in ["ports = 16, buffer = 32", "ports = 4000, buffer = 60000", "ports = 1, buffer = 60000"] {
        let large = scenario(&format!("{keys}, {WRR}"), &classes(4, &[0.1; 2]));
        assert!(
            matches!(solve_with(&Exact, &large, &Meter::unlimited()), Err(ModelError::TooLarge(_))),
            "{keys}"
        );
    }
}

#[test]
fn no_other_model_applies() {
    for (keys, reason) in [(PRIORITY, "strict-priority"), ("policy = { kind = 'abm', alpha = 1 }", "abm")] {
        let scenario = scenario(&format!("ports = 2, buffer = 4, {keys}"), &[bernoulli(0.5)]);
        for model in MODELS.iter().filter(|model| !["exact", "head-of-line"].contains(&model.name())) {
            assert!(model.assess(&scenario).unwrap_err().0.contains(reason), "{}", model.name());
        }
    }
}
