use super::*;
use crate::analytic::testing::{assert_digits, assert_near, assert_refused, figure, scenario, solved};

fn crossbar(keys: &str, load: f64) -> Scenario {
    scenario(
        &format!("kind = 'input-queued', buffer = 3, matching = 'hol', {keys}"),
        &[format!("kind = 'bernoulli', load = {load}")],
    )
}

#[test]
fn the_saturation_table_is_met() {
    let table = ["0.750000", "0.682540", "0.655242", "0.639917", "0.630150", "0.623371", "0.618390"];
    for (ports, printed) in (2..).zip(table).chain([(16, "0.601616")]) {
        let saturated = crossbar(&format!("ports = {ports}"), 1.0);
        assert_eq!(HeadOfLine.assess(&saturated).unwrap().fit, Fit::Exact);
        assert_digits(figure(&solved(&HeadOfLine, &saturated), "throughput"), printed);
    }
}

#[test]
fn two_outputs_have_a_closed_form() {
    // The heads for one of them are a reflected random walk, which idles 1/(2M) of the time.
    let point = solved(&HeadOfLine, &crossbar("ports = 2, inputs = 40", 1.0));
    assert_near(figure(&point, "throughput"), 1.0 - 1.0 / 80.0, 1e-9);
}

#[test]
fn extrapolation_meets_a_chain_that_it_does_not_use() {
    let meter = Meter::unlimited();
    assert_near(extrapolated(34, &meter).unwrap(), throughput(34, 34, &meter).unwrap(), 1e-8);
}

#[test]
fn a_load_below_saturation_has_no_loss_to_give() {
    let below = solved(&HeadOfLine, &crossbar("ports = 2", 0.5));
    assert_eq!((below.metrics.loss, below.metrics.delay), (None, None));
    assert_near(figure(&below, "details.saturation_throughput"), 0.75, 1e-12);
    let above = solved(&HeadOfLine, &crossbar("ports = 2", 0.9));
    assert_near(figure(&above, "loss"), 1.0 / 6.0, 1e-12);
    assert!(above.warnings[0].contains("lower bound"));
}

#[test]
fn other_crossbars_are_refused() {
    for (key, value) in [
        ("switch.matching", "pim"),
        ("switch.speedup", "2"),
        ("traffic.0.destinations", "diagonal"),
        ("traffic", "{ kind = 'on-off', load = 0.5, burst = 4 }"),
        ("switch", "{ kind = 'output-fifo', ports = 4, buffer = 3 }"),
    ] {
        assert_refused(&HeadOfLine, &crossbar("ports = 4", 1.0), key, value);
    }
}
