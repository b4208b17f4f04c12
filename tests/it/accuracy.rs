//! What an approximate answer says of its own error.

use serde_json::Value;
use slotwise::{Scenario, solve, solve_with};

use crate::support::{Desk, figure, scenario, simulate_surely};

const WIDE: &str = "switch = { kind = 'shared-buffer', ports = 32, buffer = 100 }
                    traffic = { kind = 'bernoulli', load = 0.8 }";

#[test]
fn at_32_ports_tagged_queue_admits_to_being_tenfold_low() {
    let desk = Desk::empty();
    desk.write("wide.toml", WIDE);
    let point = &desk.json("solve wide.toml --model tagged-queue")["points"][0];
    let [low, high] = [0, 1].map(|end| point["accuracy"]["true_loss"][end].as_f64().unwrap());
    // A plain simulation gives 2.25e-4 ± 0.10e-4.
    assert!((low..high).contains(&2.3e-4) && high < 0.1, "{point}");
    assert_eq!(point["accuracy"]["measured"]["direction"], "low");
    let warnings = desk.run("solve wide.toml --model tagged-queue").err;
    assert!(warnings.contains("too low") && warnings.contains("expect the true loss"), "{warnings}");
}

#[test]
fn the_truth_lies_in_the_stated_range_on_scenarios_that_the_suite_does_not_have() {
    for (model, ports, buffer, traffic) in [
        ("tagged-queue", 24, 64, "kind = 'bernoulli', load = 0.78"),
        ("aggregation", 6, 14, "kind = 'bernoulli', load = 0.7"),
        ("tagged-queue", 7, 30, "kind = 'on-off', load = 0.45, burst = 4"),
        ("decomposition", 12, 14, "kind = 'ibp', load = 0.4, scv = 8"),
        ("mean-field", 20, 330, "kind = 'on-off', load = 0.65, burst = 7"),
        ("max-entropy", 24, 70, "kind = 'ggeo', rate = 0.6, scv = 1.5"),
    ] {
        let scenario = Scenario::parse(&format!(
            "switch = {{ kind = 'shared-buffer', ports = {ports}, buffer = {buffer} }}
             traffic = {{ {traffic} }}
             run = {{ slots = 50_000 }}"
        ))
        .unwrap();
        let accuracy = solve_with(&scenario, model).unwrap().accuracy.unwrap();
        let [low, high] = accuracy.true_loss.unwrap_or_else(|| panic!("{traffic}: {accuracy:?}"));
        let truth = figure(&simulate_surely(&scenario), "loss");
        assert!((low..high).contains(&truth.value), "{traffic}: {truth:?} against {accuracy:?}");
    }
}

#[test]
fn an_answer_says_how_its_scenario_lies_outside_the_suite() {
    let batches =
        Scenario::parse(WIDE).unwrap().with("traffic", "{ kind = 'ggeo', rate = 0.5, scv = 3 }").unwrap();
    let network = scenario("scenarios/network.toml", &[]);
    for (scenario, key, value, what) in [
        (&batches, "switch.ports", "200", "ports"),
        (&batches, "switch.buffer", "5000", "buffer per port"),
        (&batches, "traffic.rate", "0.98", "load"),
        (&batches, "traffic.scv", "500", "cells in a burst"),
        (&batches, "switch.timing", "arrivals-first", "timing"),
        (&batches, "traffic", "{ kind = 'bernoulli', load = 0.8 }", "traffic"),
        (&network, "switch.kind", "output-fifo", "buffer"),
    ] {
        let point = solve_with(&scenario.with(key, value).unwrap(), "max-entropy").unwrap();
        let accuracy = point.accuracy.unwrap();
        assert!(accuracy.outside.iter().any(|outside| outside.what == what), "{key}: {accuracy:?}");
        assert!(accuracy.true_loss.is_none() && point.warnings[1].contains(&format!("{what}: ")));
    }
    assert_eq!(solve(&network).unwrap().accuracy.unwrap().outside, []);
}

#[test]
fn compare_states_the_error_of_each_approximation_and_of_nothing_else() {
    let desk = Desk::new();
    let arguments =
        "compare shared-buffer.toml --set switch.ports=4 --set switch.buffer=8 --set run.slots=1000";
    let models = desk.json(arguments)["points"][0]["models"].as_array().unwrap().clone();
    assert!(models.len() > 2);
    for model in models {
        assert_eq!(model["accuracy"] == Value::Null, model["exact"] == true, "{model}");
    }
    // The true errors are in the table.
    assert!(!desk.run(arguments).err.contains("accuracy suite"));
}
