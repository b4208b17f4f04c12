use super::volume::Volumes;
use crate::analytic::exact::Exact;
use crate::analytic::testing::{assert_digits, assert_near, figure, scenario, solved};
use crate::analytic::view::View;
use crate::analytic::{MODELS, ModelError, solve_with};
use crate::meter::Meter;
use crate::scenario::Scenario;

fn crossbar(keys: &str, load: f64) -> Scenario {
    scenario(&format!("kind = 'input-queued', {keys}"), &[format!("kind = 'bernoulli', load = {load}")])
}

#[test]
fn the_stored_values_of_two_ports_are_met() {
    for (matching, loss, delay) in [
        ("head-of-line", "0.1148325", "2.005405"),
        ("pim", "0.1294956", "2.156097"),
        ("islip", "0.0888556", "2.047781"),
        ("maximum-weight", "0.0335171", "1.820929"),
    ] {
        let point =
            solved(&Exact, &crossbar(&format!("ports = 2, buffer = 2, matching = '{matching}'"), 0.8));
        assert_digits(figure(&point, "loss"), loss);
        assert_digits(figure(&point, "delay"), delay);
    }
}

#[test]
fn the_full_chain_of_saturated_fifos_equals_the_lumped_one() {
    for size in ["ports = 3", "ports = 4", "ports = 3, inputs = 2", "ports = 2, inputs = 5"] {
        let saturated = crossbar(&format!("{size}, buffer = 2, matching = 'hol'"), 1.0);
        let view = View::with_crossbars(&saturated).unwrap();
        let full = super::solve(view.input_queued().unwrap(), &Meter::unlimited()).unwrap();
        let lumped = solved(&Exact, &saturated);
        for path in [
            "loss",
            "throughput",
            "delay",
            "occupancy",
            "ports.1.delay",
            "inputs.1.throughput",
            "classes.0.throughput",
        ] {
            assert_near(figure(&lumped, path), figure(&full, path), 1e-9);
        }
    }
}

#[test]
fn fifos_with_a_speedup_of_n_are_output_queues() {
    let keys = "ports = 3, buffer = 1, matching = 'hol', speedup = 3";
    let unlimited = solved(&Exact, &crossbar(keys, 0.8));
    assert_near(figure(&unlimited, "delay"), 1.0 + (2.0 / 3.0) * 0.8 / (2.0 * 0.2), 1e-9);
    assert_eq!(figure(&unlimited, "loss"), 0.0);
    let limited = solved(&Exact, &crossbar(&format!("{keys}, output_buffer = 4, backpressure = false"), 0.8));
    let outputs =
        scenario("kind = 'output-fifo', ports = 3, buffer = 4", &["kind = 'bernoulli', load = 0.8"]);
    assert_near(figure(&limited, "loss"), figure(&solved(&Exact, &outputs), "loss"), 1e-9);
    let endless = solve_with(&Exact, &crossbar(keys, 1.0), &Meter::unlimited());
    assert!(matches!(endless, Err(ModelError::NotApplicable(reason)) if reason.contains("output_buffer")));
}

#[test]
fn volumes_meet_closed_forms() {
    let chance = |rows: &[&[i64]]| {
        Volumes::default()
            .of_cone(rows.iter().map(|row| row.to_vec()).collect(), &Meter::unlimited())
            .unwrap()
    };
    assert_near(chance(&[&[1, -1, -1]]), 5.0 / 6.0, 1e-12);
    // One order of four numbers, and the Irwin-Hall law of five at 2.
    assert_near(chance(&[&[1, -1, 0, 0], &[0, 1, -1, 0], &[0, 0, 1, -1]]), 1.0 / 24.0, 1e-12);
    assert_near(chance(&[&[1, 1, 1, -1, -1]]), 27.0 / 120.0, 1e-12);
    // Each of the six full matchings of three ports is as likely as another to weigh most.
    let rivals = [[0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]].map(|ports| {
        Vec::from_iter(
            (0..9).map(|pair| i64::from(ports[pair / 3] == pair % 3) - i64::from(pair / 3 == pair % 3)),
        )
    });
    assert_near(chance(&rivals.each_ref().map(Vec::as_slice)), 1.0 / 6.0, 1e-11);
}

#[test]
fn the_models_of_output_queues_refuse_a_crossbar() {
    let small = crossbar("ports = 2, buffer = 2, matching = 'pim'", 0.5);
    for model in MODELS.iter().filter(|model| !["exact", "head-of-line"].contains(&model.name())) {
        assert!(model.assess(&small).unwrap_err().0.contains("input-queued"), "{}", model.name());
    }
}
