use super::Decomposition;
use super::busy_ports::{most_entropy, ports_hit};
use super::ports::Kind;
use crate::analytic::multiplexer::Superposition;
use crate::analytic::testing::{
    assert_digits, assert_exact, assert_near, assert_refused, figure, scenario, solved,
};
use crate::scenario::Scenario;

fn shared(ports: usize, buffer: usize, groups: &[impl AsRef<str>]) -> Scenario {
    scenario(&format!("kind = 'shared-buffer', ports = {ports}, buffer = {buffer}"), groups)
}

/// The switch behind one of the paper's Tables 2 to 5.
fn table(number: u32) -> Scenario {
    let weights: &[u32] = if number <= 3 {
        &[20, 4, 4, 4, 4, 2, 1, 1]
    } else {
        &[10, 4, 4, 4, 4, 3, 3, 3, 3, 2, 2, 2, 2, 1, 1, 1]
    };
    let (inputs, load) = (weights.len() / 4, if number == 4 { 0.1 } else { 0.2 });
    let groups = [500, 200, 100, 50].map(|scv| {
        format!("kind = 'ibp', inputs = {inputs}, load = {load}, scv = {scv}, destinations = {weights:?}")
    });
    shared(weights.len(), if number == 2 { 8 } else { 16 }, &groups)
}

#[test]
fn law_of_busy_ports_meets_its_check_value() {
    let others = [(0.1, 4), (0.05, 1), (0.025, 2)].map(|(share, ports)| Kind { share, ports });
    let bound = ports_hit(&others, 4);
    assert_digits(bound, "3.0764875");
    let law = most_entropy(1, 4, 1.0 + 0.5 * (bound - 1.0)).unwrap();
    let expected = ["0.000000", "0.406610", "0.276769", "0.188390", "0.128232"];
    law.iter().zip(expected).for_each(|(&p, digits)| assert_digits(p, digits));
}

#[test]
fn tables_meet_their_check_values() {
    for (number, beta, expected) in [
        (2, 0.4430, ["3.387", "0.16675", "0.24455", "0.33333", "0.1667"]),
        (3, 0.3193, ["5.930", "0.16399", "0.19803", "0.31448", "0.1431"]),
        (4, 0.8855, ["1.884", "0.18528", "0.00219", "0.67404", "0.00175"]),
        (5, 0.7459, ["5.006", "0.02812", "0.06353", "0.37034", "0.0358"]),
    ] {
        let point = solved(&Decomposition, &table(number));
        let full = format!("occupancy_distribution.{}", point.occupancy_distribution.len() - 1);
        let paths = ["occupancy", "occupancy_distribution.0", &full, "ports.0.queue_distribution.0", "loss"];
        paths.iter().zip(expected).for_each(|(path, digits)| assert_digits(figure(&point, path), digits));
        // The reference betas are good to one unit of their last digit: Table 4's root is 0.88556.
        assert!((point.details["beta"] - beta).abs() < 1e-4);
        assert!(point.details["relative_gap"].abs() < 1e-6 && point.warnings.len() == 1);
    }
}

#[test]
fn a_fixed_beta_gives_the_printed_columns() {
    for (number, beta, cells, tolerance) in [(2, 0.5, 18, 0.000_45), (3, 0.4375, 34, 0.000_25)] {
        let point = solved(&Decomposition, &table(number).with("model.beta", beta).unwrap());
        let mut compared = 0;
        for row in include_str!("../../../tests/checks/printed.csv").lines() {
            let row: Vec<&str> = row.split(',').collect();
            let law = match row[1] {
                "P" if row[0] == number.to_string() => &point.occupancy_distribution,
                "P1" if row[0] == number.to_string() => &point.ports[0].queue_distribution,
                _ => continue,
            };
            let gap = law[row[2].parse::<usize>().unwrap()] - row[3].parse::<f64>().unwrap();
            assert!(gap.abs() < tolerance, "{row:?} is off by {gap}");
            compared += 1;
        }
        assert_eq!(compared, cells);
    }
}

#[test]
fn one_port_is_the_multiplexer_even_at_a_small_loss() {
    for source in ["kind = 'ibp', load = 0.05, scv = 1.5", "kind = 'bernoulli', load = 0.15"] {
        let scenario = shared(1, 80, &[format!("inputs = 6, {source}")]);
        let (found, expected) = (solved(&Decomposition, &scenario), solved(&Superposition, &scenario));
        assert!(figure(&expected, "loss") < 1e-8);
        for path in ["loss", "delay"] {
            assert_near(figure(&found, path), figure(&expected, path), 1e-7);
        }
    }
}

#[test]
fn two_limited_ports_with_room_for_both_are_separate_queues() {
    let limited = shared(2, 20, &["kind = 'bernoulli', inputs = 4, load = 0.4, destinations = [3, 1]"]);
    let limited = limited.with("switch.queue_limit", 5).unwrap();
    let found = solved(&Decomposition, &limited);
    let separate = limited.with("switch.kind", "output-fifo").unwrap();
    let expected = solved(&crate::analytic::batch_queue::BatchQueue, &separate);
    for path in ["ports.0.loss", "ports.1.loss", "ports.1.delay", "throughput", "delay_p99"] {
        assert_near(figure(&found, path), figure(&expected, path), 1e-8);
    }
    assert!(found.warnings.is_empty());
}

#[test]
fn a_buffer_that_only_queue_limits_keep_from_filling_matches_its_exact_chain() {
    let text = include_str!("../../../tests/checks/switch-queue-limit.toml");
    let point = solved(&Decomposition, &Scenario::parse(text).unwrap());
    assert_near(figure(&point, "loss"), 0.041_574_963_63, 1e-8);
    assert_near(figure(&point, "delay"), 1.722_508_555, 1e-8);
    assert!(point.warnings[1].starts_with("no beta"));
}

#[test]
fn extremes_give_their_limits() {
    let solve = |buffer, keys: &str| {
        solved(&Decomposition, &shared(4, buffer, &[format!("kind = 'bernoulli', {keys}")]))
    };
    assert!(solve(6, "load = 0").metrics.loss.is_none());
    assert_near(figure(&solve(0, "load = 0.5"), "loss"), 1.0, 1e-12);
    // One place lets through one cell of every slot that brings any.
    assert_near(figure(&solve(1, "load = 0.5"), "loss"), 1.0 - 0.9375 / 2.0, 1e-9);
    assert_near(figure(&solve(4, "load = 1"), "occupancy_distribution.4"), 1.0, 1e-9);
    let one_used = solve(6, "load = 1, destinations = [0, 1, 0, 0]");
    assert_near(figure(&one_used, "loss"), 0.75, 1e-9);
    assert!(one_used.ports[0].metrics.loss.is_none());
}

#[test]
fn two_ports_with_like_sources_match_the_full_chain() {
    let two = shared(2, 7, &["kind = 'ibp', inputs = 4, load = 0.35, scv = 20, destinations = [2, 1]"]);
    assert_exact(&Decomposition, &two);
    assert_exact(&Decomposition, &two.with("switch.queue_limit", 5).unwrap());
}

#[test]
fn refuses_what_it_would_ignore() {
    for (key, value) in [
        ("switch.kind", "output-fifo"),
        ("switch.timing", "receive-first"),
        ("switch.policy", "random-pushout"),
        ("switch.reserved", "1"),
        ("switch.service", "{ kind = 'ggeo', rate = 0.5, scv = 2 }"),
        ("traffic.0", "{ kind = 'on-off', inputs = 2, load = 0.5, burst = 4 }"),
    ] {
        assert_refused(&Decomposition, &table(2), key, value);
    }
}
