use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::stationary::{Plan, Solver};
use super::traffic::Traffic;
use super::{BatchQueue, read};
use crate::analytic::testing::{
    assert_digits, assert_exact, assert_near, assert_refused, figure, run_checks, scenario, solved,
};
use crate::analytic::view::View;
use crate::analytic::{Model, flow};
use crate::meter::Meter;
use crate::metrics::Point;
use crate::scenario::Scenario;

fn fifo(ports: usize, buffer: usize, extra: &str, traffic: &str) -> Scenario {
    scenario(&format!("kind = 'output-fifo', ports = {ports}, buffer = {buffer}, {extra}"), &[traffic])
}

fn batches(buffer: usize, admission: &str, gap: &str, size: &str) -> Scenario {
    let traffic = format!("kind = 'batch', interarrival = {{ {gap} }}, size = {{ {size} }}");
    fifo(1, buffer, &format!("batch_admission = '{admission}'"), &traffic)
}

fn spread(mean: f64, cv: f64) -> String {
    format!("kind = 'negative-binomial', mean = {mean}, cv = {cv}")
}

fn constant(value: usize) -> String {
    format!("kind = 'constant', value = {value}")
}

fn solve(scenario: &Scenario) -> Point {
    solved(&BatchQueue, scenario)
}

#[test]
fn meets_its_check_values() {
    assert_eq!(run_checks(&BatchQueue), 5);
}

#[test]
fn output_queues_match_karol_hluchyj_and_morgan() {
    let at = |load: f64, buffer| {
        solve(&fifo(16, buffer, "timing = 'receive-first'", &format!("kind = 'bernoulli', load = {load}")))
    };
    assert_near(figure(&at(0.8, 500), "delay"), 1.875, 1e-12);
    for (load, buffer, loss) in [(0.8, 26, "9.441"), (0.9, 52, "8.774")] {
        assert_digits(1e7 * figure(&at(load, buffer), "loss"), loss);
        assert!(figure(&at(load, buffer - 1), "loss") > 1e-6);
    }
}

#[test]
fn small_batch_loss_is_not_cut_short() {
    let point =
        solve(&batches(61, "partial", &constant(1), "kind = 'binomial', trials = 16, probability = 0.05"));
    assert_digits(1e13 * figure(&point, "batch_loss"), "1.070348");
}

#[test]
fn ggeo_source_matches_its_exact_chain() {
    for (rate, timing, loss, occupancy) in [
        (0.8, "departures-first", "0.0666403", "3.30789"),
        (0.8, "arrivals-first", "0.0789495", "3.04774"),
        (1.0, "departures-first", "0.130435", "4.78261"),
        (1.3, "departures-first", "0.257385", "6.80905"),
    ] {
        let source = format!("kind = 'ggeo', rate = {rate}, scv = 3");
        let point = solve(&fifo(1, 10, &format!("timing = '{timing}'"), &source));
        assert_digits(figure(&point, "loss"), loss);
        assert_digits(figure(&point, "occupancy"), occupancy);
    }
}

#[test]
fn unequal_groups_add_up_at_each_port() {
    let groups = [
        "kind = 'bernoulli', inputs = 1, load = 0.5, destinations = [1, 0]",
        "kind = 'bernoulli', inputs = 1, load = 0.8, destinations = [1, 3]",
    ];
    let point = solve(&scenario("kind = 'output-fifo', ports = 2, buffer = 1", &groups));
    // With one place, a cell is lost exactly when two come together.
    assert_near(figure(&point, "ports.0.loss"), 0.5 * 0.2 / 0.7, 1e-12);
    assert_near(figure(&point, "loss"), 0.5 * 0.2 / 1.3, 1e-12);
    assert_near(figure(&point, "ports.1.throughput"), 0.6, 1e-12);
}

#[test]
fn constant_batches_have_their_obvious_laws() {
    let point = solve(&batches(9, "partial", &constant(5), &constant(4)));
    assert_eq!(point.occupancy_distribution[..6], [0.2, 0.2, 0.2, 0.2, 0.2, 0.0]);
    assert_eq!(point.delay_distribution[..5], [0.0, 0.25, 0.25, 0.25, 0.25]);
    assert_eq!([figure(&point, "delay_p50"), figure(&point, "delay_p90")], [2.0, 4.0]);
    assert!(figure(&point, "loss") == 0.0 && point.warnings.is_empty());
    assert_near(figure(&solve(&batches(9, "whole", &constant(4), &constant(4))), "occupancy"), 2.5, 1e-12);
    // From empty the queue cycles through 8, 7, 6, 5; from an odd length it would be one longer.
    let even = solve(&batches(9, "whole", &constant(2), &constant(4)));
    assert_near(figure(&even, "occupancy"), 6.5, 1e-12);
    assert_near(figure(&even, "loss"), 0.5, 1e-12);
}

#[test]
fn extremes_give_their_limits() {
    let bernoulli =
        |ports, buffer, keys: &str| solve(&fifo(ports, buffer, "", &format!("kind = 'bernoulli', {keys}")));
    assert!(bernoulli(4, 8, "load = 0").metrics.loss.is_none());
    assert_eq!(figure(&bernoulli(4, 0, "load = 0.5"), "loss"), 1.0);
    assert_eq!(figure(&bernoulli(1, 8, "load = 1"), "occupancy"), 1.0);
    assert_eq!(figure(&bernoulli(1, 8, "load = 1, inputs = 2"), "occupancy"), 8.0);
    assert_near(figure(&bernoulli(1, 50_000, "load = 0.5, inputs = 8"), "loss"), 0.75, 1e-12);
    assert_eq!(bernoulli(4, 5_000, "load = 0.5").warnings.len(), 1);
    assert_eq!(figure(&solve(&batches(0, "whole", &spread(8.0, 1.5), &constant(4))), "loss"), 1.0);
    assert!(solve(&batches(5, "whole", &spread(8.0, 1.5), &constant(0))).metrics.loss.is_none());
    assert_near(
        figure(&solve(&batches(3_000, "partial", &spread(2.0, 1.0), &constant(8))), "loss"),
        0.75,
        1e-12,
    );
}

#[test]
fn iteration_by_fft_agrees_with_elimination_on_a_small_loss() {
    for (admission, gap) in [("partial", 150.0), ("whole", 150.0), ("whole", 8.0)] {
        let scenario = batches(900, admission, &spread(gap, 0.8), &spread(20.0, 0.7));
        let view = View::of(&scenario).unwrap();
        let (_, Traffic::Renewal(laws), buffer) = read(&view).unwrap() else { panic!("not renewal") };
        let [direct, iterated] =
            [Solver::Elimination, Solver::Iteration { expected_steps: 500 }].map(|method| {
                let mut plan = Plan::new(&laws, buffer);
                plan.method = method;
                plan.solve(&laws, buffer, &Meter::unlimited()).unwrap()
            });
        assert!(direct.held[0].min(direct.refused.cells) < 1e-20);
        assert_near(iterated.refused.cells, direct.refused.cells, 1e-8);
        iterated.held.iter().zip(&direct.held).for_each(|(&a, &b)| assert_near(a, b, 1e-8));
    }
}

#[test]
fn transient_follows_changing_laws_and_settles() {
    let stages = format!(
        "[{{ batches = 3, interarrival = {{ {} }}, size = {{ {} }} }}, {{ batches = 900 }}]",
        constant(1),
        constant(10)
    );
    let scenario = batches(33, "partial", &spread(8.0, 1.5), &spread(4.0, 1.0));
    let point = solve(&scenario.with("model.transient", stages).unwrap().with("model.initial", 8).unwrap());
    let found = [0, 1, 2, 3].map(|batch| figure(&point, &format!("transient.{batch}.occupancy")));
    assert_eq!(found, [8.0, 17.0, 26.0, 32.0]);
    assert_near(figure(&point, "transient.2.loss"), 0.3, 1e-12);
    assert_near(figure(&point, "transient.902.loss"), 0.031_373_695_41, 1e-9);
}

#[test]
fn every_timing_and_admission_matches_the_full_chain() {
    for timing in ["departures-first", "receive-first", "arrivals-first"] {
        for extra in ["", "batch_admission = 'whole'", "queue_limit = 4, reserved = 2"] {
            for source in
                ["kind = 'ggeo', rate = 0.8, scv = 3", "kind = 'bernoulli', inputs = 4, load = 0.22"]
            {
                assert_exact(&BatchQueue, &fifo(1, 6, &format!("timing = '{timing}', {extra}"), source));
            }
        }
    }
}

#[test]
fn refuses_what_it_would_ignore() {
    let base = batches(33, "partial", &spread(8.0, 1.5), &constant(4));
    for (key, value) in [
        ("switch.timing", "arrivals-first"),
        ("switch.policy", "random-pushout"),
        ("switch.service", "{ kind = 'ggeo', rate = 0.5, scv = 2 }"),
        ("switch.ports", "2"),
        ("traffic.inputs", "2"),
        ("model", "{ initial = 34, transient = [{ batches = 1 }] }"),
    ] {
        assert_refused(&BatchQueue, &base, key, value);
    }
    let bernoulli = fifo(4, 8, "", "kind = 'bernoulli', load = 0.5");
    assert_refused(&BatchQueue, &bernoulli, "switch.kind", "shared-buffer");
    let huge = batches(10_000_000, "whole", &spread(1e3, 1.5), &spread(1e3, 1.5));
    assert!(!BatchQueue.assess(&huge).unwrap().cost.is_feasible());
}

/// The law of cells held, by following (cells held, slots to the next batch) slot by slot.
fn slot_by_slot(capacity: usize, whole: bool, gaps: &[f64], sizes: &[f64]) -> Vec<f64> {
    let mut law = vec![vec![0.0; gaps.len()]; capacity + 1];
    law[0][1] = 1.0;
    for _ in 0..3_000 {
        let mut next = vec![vec![0.0; gaps.len()]; capacity + 1];
        for (held, by_wait) in law.iter().enumerate() {
            (1..gaps.len()).for_each(|wait| next[held.saturating_sub(1)][wait - 1] += by_wait[wait]);
        }
        while next.iter().any(|by_wait| by_wait[0] > 1e-17) {
            for held in 0..=capacity {
                let due = std::mem::take(&mut next[held][0]);
                for (cells, p) in sizes.iter().enumerate() {
                    let after =
                        if whole && held + cells > capacity { held } else { capacity.min(held + cells) };
                    next[after].iter_mut().zip(gaps).for_each(|(sum, gap)| *sum += due * p * gap);
                }
            }
        }
        law = next;
    }
    law.iter().map(|by_wait| by_wait.iter().sum()).collect()
}

proptest! {
    #![proptest_config(Config { cases: 24, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Config::default() })]

    #[test]
    fn time_average_matches_a_slot_by_slot_chain(
        capacity in 0_usize..8,
        whole: bool,
        every_slot: bool,
        gaps in prop::collection::vec(0.2..1.0, 3..6).prop_map(flow::normalized),
        sizes in prop::collection::vec(0.1..1.0, 2..7).prop_map(flow::normalized),
    ) {
        let listed = |pmf: &[f64]| format!("kind = 'pmf', probabilities = {pmf:?}");
        let (gap, gaps) = if every_slot { (constant(1), vec![0.0, 1.0]) } else { (listed(&gaps), gaps) };
        let point = solve(&batches(capacity, if whole { "whole" } else { "partial" }, &gap, &listed(&sizes)));
        let expected = slot_by_slot(capacity, whole, &gaps, &sizes);
        for (found, expected) in point.occupancy_distribution.iter().zip(&expected) {
            prop_assert!((found - expected).abs() < 1e-9);
        }
        let carried = (1.0 - expected[0]) * flow::mean(&gaps) / flow::mean(&sizes);
        prop_assert!((figure(&point, "loss") + carried - 1.0).abs() < 1e-9);
    }
}
