use super::StateMerging;
use crate::analytic::testing::{
    assert_digits, assert_near, assert_refused, figure, run_checks, scenario, solved,
};
use crate::analytic::{Fit, Model};
use crate::metrics::Point;
use crate::scenario::Scenario;

fn system(buffer: usize, threshold: usize, loads: [f64; 2]) -> Scenario {
    let switch = format!(
        "kind = 'shared-buffer', clock = 'continuous', ports = 2, buffer = {buffer}, \
         service = {{ kind = 'exponential', rates = [1, 4] }}, \
         policy = {{ kind = 'partial-sharing', thresholds = [{threshold}, {buffer}] }}"
    );
    let groups = [
        format!("kind = 'poisson', inputs = 1, rate = {}, destinations = [1, 0]", loads[0]),
        format!("kind = 'poisson', inputs = 1, rate = {}, destinations = [0, 1], class = 1", 4.0 * loads[1]),
    ];
    scenario(&switch, &groups)
}

fn solve(buffer: usize, threshold: usize, loads: [f64; 2]) -> Point {
    solved(&StateMerging, &system(buffer, threshold, loads))
}

#[test]
fn meets_its_check_values_and_the_printed_ones() {
    assert_eq!(run_checks(&StateMerging), 2);
    assert_digits(figure(&solve(30, 15, [0.9, 0.7]), "classes.0.loss"), "0.0519909");
    let larger = solve(40, 15, [0.9, 0.7]);
    assert_digits(figure(&larger, "classes.0.loss"), "0.0520491");
    assert_digits(1e6 * figure(&larger, "classes.1.loss"), "2.094239");
}

#[test]
fn type_2_alone_is_an_mm1_queue_at_any_load() {
    let alone = |buffer, load| solve(buffer, 3, [0.0, load]);
    assert_near(figure(&alone(10, 0.8), "loss"), 0.023_492_857_579_9, 1e-11);
    assert_near(figure(&alone(10, 0.8), "occupancy"), 2.966_314_266_48, 1e-11);
    assert_near(figure(&alone(10, 1.0), "loss"), 1.0 / 11.0, 1e-13);
    assert_near(figure(&alone(10, 1.0 + 1e-9), "occupancy"), 5.0 + 1e-8, 1e-13);
    assert_near(figure(&alone(2_000, 2.0), "loss"), 0.5, 1e-12);
    assert_near(figure(&alone(2_000, 2.0), "occupancy"), 1_999.0, 1e-12);
    assert!(alone(10, 0.8).ports[0].metrics.loss.is_none());
    assert_eq!(alone(20_000, 0.5).warnings.len(), 1);
}

#[test]
fn complete_sharing_has_the_product_form() {
    let (mut total, mut full, mut first, mut second_busy) = (0.0, 0.0, 0.0, 0.0);
    for (k, j) in (0..=12).flat_map(|k| (0..=12 - k).map(move |j| (k, j))) {
        let weight = 0.6_f64.powi(k) * 1.3_f64.powi(j);
        total += weight;
        full += weight * f64::from(k + j == 12);
        first += weight * f64::from(k);
        second_busy += weight * f64::from(j > 0);
    }
    assert_eq!(StateMerging.assess(&system(12, 12, [0.6, 1.3])).unwrap().fit, Fit::Exact);
    let point = solve(12, 12, [0.6, 1.3]);
    assert_near(figure(&point, "loss"), full / total, 1e-12);
    assert_near(figure(&point, "ports.0.delay"), first / (0.6 * (total - full)), 1e-12);
    assert_near(figure(&point, "ports.1.utilization"), second_busy / total, 1e-12);
}

#[test]
fn cells_are_conserved_at_the_extremes() {
    for (buffer, threshold, loads) in [
        (0, 0, [0.5, 0.5]),
        (1, 1, [0.5, 0.5]),
        (9, 0, [0.5, 0.5]),
        (9, 4, [0.5, 0.0]),
        (5_000, 4_000, [3.0, 1.0]),
        (5_000, 2_500, [0.9, 2.0]),
    ] {
        let point = solve(buffer, threshold, loads);
        for (port, load) in point.ports.iter().zip(loads).filter(|&(_, load)| load > 0.0) {
            let carried = load * (1.0 - port.metrics.loss.unwrap().value);
            assert!((carried - port.metrics.utilization.unwrap().value).abs() < 1e-9);
        }
    }
}

#[test]
fn the_described_system_is_read_by_mean_rates_with_either_port_limited() {
    let switch = "kind = 'shared-buffer', clock = 'continuous', ports = 2, buffer = 30, \
        service = { kind = 'constant', rate = 1 }, policy = { kind = 'partial-sharing', thresholds = [30, 15] }";
    let groups = [
        "kind = 'ipp', inputs = 1, peak = 1.4, mean_on = 5, mean_off = 5, destinations = [1, 0]",
        "kind = 'poisson', inputs = 1, rate = 0.9, destinations = [0, 1], class = 1",
    ];
    let point = solved(&StateMerging, &scenario(switch, &groups));
    assert_digits(figure(&point, "ports.1.loss"), "0.0519909");
    assert!(["faster", "Poisson", "exponential"].iter().all(|word| point.warnings[0].contains(word)));
}

#[test]
fn refuses_what_it_would_ignore() {
    for (key, value) in [
        ("switch.kind", "output-fifo"),
        ("switch.queue_limit", "20"),
        ("switch.reserved", "1"),
        ("switch.policy", "random-pushout"),
        ("traffic.0.destinations", "[1, 1]"),
    ] {
        assert_refused(&StateMerging, &system(30, 15, [0.9, 0.7]), key, value);
    }
}
