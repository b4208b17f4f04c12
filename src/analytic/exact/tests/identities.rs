//! Different routes to one answer must agree.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use super::super::pool::{Lumping, Plan};
use super::super::{cost, solve_plan};
use super::*;
use crate::analytic::Model;
use crate::analytic::view::View;

const SLOTTED_SOURCES: &[&str] = &[
    r#"kind = "bernoulli", load = 0.7"#,
    r#"kind = "bernoulli", load = 1"#,
    r#"kind = "ibp", load = 0.4, scv = 6"#,
    r#"kind = "on-off", load = 0.5, burst = 3"#,
    r#"kind = "on-off", load = 0.5, burst = 1"#,
    r#"kind = "ggeo", rate = 0.6, scv = 0.7"#,
    r#"kind = "incast", load = 0.3"#,
    r#"kind = "mmbp", loads = [0.1, 0.9], transitions = [[0.9, 0.1], [0.3, 0.7]]"#,
    r#"kind = "batch", interarrival = { kind = "geometric", mean = 3 }, size = { kind = "uniform", min = 0, max = 3 }"#,
    r#"kind = "batch", interarrival = { kind = "constant", value = 1 }, size = { kind = "poisson", mean = 0.4 }"#,
];
const CONTINUOUS_SOURCES: &[&str] =
    &[r#"kind = "poisson", rate = 0.7"#, r#"kind = "ipp", peak = 2, mean_on = 3, mean_off = 5"#];
const POLICIES: &[&str] = &[
    r#"policy = "tail-drop""#,
    r#"batch_admission = "whole""#,
    r#"policy = "random-pushout""#,
    r#"policy = "longest-queue-drop""#,
    r#"policy = { kind = "priority-pushout", priorities = [1, 0] }"#,
    r#"policy = { kind = "partial-sharing", thresholds = [3, 2] }"#,
    r#"policy = { kind = "dynamic-threshold", alpha = [2, 0.5] }"#,
];
const TIMINGS: &[&str] = &["departures-first", "receive-first", "arrivals-first"];
const SERVICES: &[&str] = &[
    r#""unit""#,
    r#""unit""#,
    r#"{ kind = "ggeo", rate = 0.7, scv = 0.3 }"#,
    r#"{ kind = "ggeo", rate = 0.8, scv = 0.5 }"#,
];

/// The keys of a switch apart from its kind and buffer, and the keys of its groups.
fn systems(ports: usize) -> impl Strategy<Value = (String, Vec<String>)> {
    let slotted = (select(TIMINGS), select(SERVICES)).prop_map(|(timing, service)| {
        (format!(r#"timing = "{timing}", service = {service}"#), SLOTTED_SOURCES)
    });
    let clocks = prop_oneof![5 => slotted, 1 => Just((CONTINUOUS.to_owned(), CONTINUOUS_SOURCES))];
    (clocks, select(POLICIES)).prop_flat_map(move |((clock, sources), policy)| {
        let group = (select(sources), 1..=2, 0..2, select(&[1, 1, 0, 3][..])).prop_map(
            move |(source, inputs, class, first)| {
                let weights: Vec<_> =
                    (0..ports).map(|port| if port == 0 && ports > 1 { first } else { 1 }).collect();
                format!("{source}, inputs = {inputs}, class = {class}, destinations = {weights:?}")
            },
        );
        (Just(format!("ports = {ports}, {clock}, {policy}")), prop::collection::vec(group, 1..=2))
    })
}

fn config(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    }
}

pub(super) const UNLUMPED: Lumping = Lumping { ports: false, groups: false, streams: false };
pub(super) const LUMPED: Lumping = Lumping { ports: true, groups: true, streams: true };

/// Checks every figure of the switch, its ports and its classes that both points give.
#[track_caller]
pub(super) fn assert_same(first: &Point, second: &Point) {
    let parts =
        [(&first.ports, &second.ports), (&first.classes, &second.classes), (&first.inputs, &second.inputs)];
    let parts = parts.into_iter().flat_map(|(first, second)| first.iter().zip(second));
    let assert_close =
        |name: &str, a: f64, b: f64| assert!((a - b).abs() <= 1e-8 * a.max(b), "{name}: {a:e} and {b:e}");
    for (first, second) in
        parts.clone().map(|(a, b)| (&a.metrics, &b.metrics)).chain([(&first.metrics, &second.metrics)])
    {
        for (metric, estimate) in first.iter() {
            second.get(metric).inspect(|other| assert_close(metric.name(), estimate.value, other.value));
        }
    }
    for (first, second) in parts {
        first
            .queue_distribution
            .iter()
            .zip(&second.queue_distribution)
            .for_each(|(&a, &b)| assert_close("queue", a, b));
    }
    assert!(first.metrics.loss.is_some() && second.metrics.loss.is_some());
}

/// Throughput and occupancy come from the law of the queues; loss and delay from following each arrival.
fn assert_conserves_cells(scenario: &Scenario, point: &Point) {
    let single = scenario.single().unwrap();
    for (port, offered) in
        scenario.port_rates().unwrap().concat().into_iter().enumerate().filter(|&(_, rate)| rate > 0.0)
    {
        let of_port = |name: &str| figure(point, &format!("ports.{port}.{name}"));
        assert_near(point, &format!("ports.{port}.throughput"), offered * (1.0 - of_port("loss")), 1e-8);
        if !single.switch.policy.pushes_out() {
            assert_near(
                point,
                &format!("ports.{port}.occupancy"),
                of_port("throughput") * of_port("delay"),
                1e-8,
            );
        }
    }
}

proptest! {
    #![proptest_config(config(250))]

    #[test]
    fn lumping_changes_nothing_and_cells_are_conserved(
        (switch, groups) in (1..=3usize).prop_flat_map(systems),
        buffer in 3..=5,
        limits in select(&["reserved = 0", "reserved = 1", "queue_limit = 2", "reserved = 1, queue_limit = 3"][..]),
    ) {
        let switch = format!("{switch}, buffer = {buffer}, {limits}");
        // Each input on its own, unless the group's inputs act together.
        let singly = groups.iter().flat_map(|group| match group.replace("inputs = 2", "inputs = 1") {
            one if one != *group && !one.contains("incast") => vec![one; 2],
            _ => vec![group.clone()],
        });
        let (grouped, apart) = (scenario(&switch, &groups), scenario(&switch, &singly.collect::<Vec<_>>()));
        let [together, apart] = [&grouped, &apart].map(|scenario| View::of(scenario).unwrap());
        let unlumped = Plan::new(apart.single().unwrap(), UNLUMPED).unwrap();
        prop_assume!(cost::of(&unlumped).seconds < 0.03);
        let lumped = solve_plan(&Plan::new(together.single().unwrap(), LUMPED).unwrap(), &Meter::unlimited()).unwrap();
        assert_same(&lumped, &solve_plan(&unlumped, &Meter::unlimited()).unwrap());
        assert_conserves_cells(&grouped, &lumped);
    }
}

proptest! {
    #![proptest_config(config(80))]

    #[test]
    fn separate_queues_equal_a_shared_buffer_that_is_all_reserved((switch, groups) in systems(2)) {
        prop_assume!(!switch.contains("threshold") && !switch.contains("pushout") && !switch.contains("drop"));
        let shared = scenario(&format!("{switch}, buffer = 6, reserved = 3"), &groups);
        prop_assume!(Exact.assess(&shared).unwrap().cost.seconds < 0.03);
        let separate = solve(&format!(r#"kind = "output-fifo", {switch}, buffer = 3"#), &groups);
        assert_same(&separate, &solved(&Exact, &shared));
    }
}

#[test]
fn geometric_batches_cell_by_cell_equal_the_same_batches_at_once() {
    let batches = |size: String| {
        [format!(r#"kind = "batch", interarrival = {{ kind = "geometric", mean = 2 }}, size = {size}"#)]
    };
    let listed: Vec<f64> =
        (0..24).map(|size| if size == 0 { 0.0 } else { 0.8 * 0.2f64.powi(size - 1) }).collect();
    for (timing, service, policy) in [(0, 3, 0), (1, 3, 6), (2, 3, 3), (1, 0, 2), (2, 2, 2)] {
        let (timing, service, policy) = (TIMINGS[timing], SERVICES[service], POLICIES[policy]);
        let switch = format!(r#"ports = 2, buffer = 4, timing = "{timing}", service = {service}, {policy}"#);
        let memoryless = solve(&switch, &batches(r#"{ kind = "geometric", mean = 1.25 }"#.to_owned()));
        assert_same(
            &memoryless,
            &solve(&switch, &batches(format!(r#"{{ kind = "pmf", probabilities = {listed:?} }}"#))),
        );
    }
}

#[test]
fn long_buffers_under_bursty_traffic_conserve_cells_and_keep_tiny_losses() {
    for (switch, traffic) in [
        ("ports = 2, buffer = 100", r#"kind = "on-off", load = 0.5, burst = 300"#),
        ("ports = 2, buffer = 100", r#"kind = "ggeo", rate = 0.7, scv = 4"#),
        ("ports = 3, buffer = 20", r#"kind = "on-off", load = 0.3, burst = 100000"#),
    ] {
        assert_conserves_cells(&scenario(switch, &[traffic]), &solve(switch, &[traffic]));
    }
    // Two queues that cannot meet, solved together by iteration and apart by elimination.
    let traffic = [r#"kind = "on-off", load = 0.3, burst = 2"#];
    let together = solve("ports = 2, buffer = 140, queue_limit = 70", &traffic);
    assert!(figure(&together, "loss") < 1e-25 && together.details["iterations"] > 0.0);
    assert_same(&together, &solve(r#"kind = "output-fifo", ports = 2, buffer = 70"#, &traffic));
}
