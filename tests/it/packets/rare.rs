//! Splitting in wire time.

use slotwise::metrics::Point;
use slotwise::{Scenario, Simulation};

use crate::support::{figure, simulate_surely};

/// M/D/1/16 at a load of 0.5, from the chain at departures in 80 digits.
const MD1: f64 = 2.159_004_060e-9;
/// Inputs this fast make Poisson arrivals, at a load of 0.5 in all.
const POISSON: &str = "kind = 'packets', inputs = 5, line_rate = '10 Tb/s', load = 1e-5, sizes = 980";
const SWITCH: &str = "kind = 'shared-buffer', ports = 1, line_rate = '1 Gb/s', cell_size = 250";

fn split(text: &str) -> Point {
    let text = format!("{text}\nrun = {{ method = 'auto', precision = 0.15 }}");
    Simulation::new().run(&Scenario::parse(&text).unwrap()).unwrap()
}

/// No further from `truth` than chance allows one time in 10,000.
#[track_caller]
fn assert_near(point: &Point, path: &str, truth: f64, doubt: f64) {
    let loss = figure(point, path);
    let reach = 2.5 * loss.half_width().unwrap().hypot(doubt);
    assert!(point.method == "splitting" && !loss.unresolved, "{path}: {:?}", point.warnings);
    assert!((loss.value - truth).abs() <= reach, "{path}: {loss:?}, and the truth is {truth:e}");
}

#[test]
fn one_port_of_fixed_packets_is_m_d_1_k() {
    let point = split(&format!("switch = {{ {SWITCH}, buffer = 64 }}\ntraffic = {{ {POISSON} }}"));
    for path in ["loss", "packet_loss", "byte_loss"] {
        assert_near(&point, path, MD1, 0.0);
    }
    // Poisson arrivals of every class find the buffer full as often.
    let point = split(&format!(
        "switch = {{ {SWITCH}, buffer = 64, scheduler = 'sp' }}\ntraffic = {{ {POISSON}, class = {{ 0 = 1, 1 = 2 }} }}"
    ));
    assert_near(&point, "classes.0.packet_loss", MD1, 0.0);
}

#[test]
fn a_switch_that_cannot_lose_and_a_long_link_do_not_stop_the_pilot() {
    let switches = format!(
        "{{ name = 'a', {SWITCH}, buffer = 64, link_delay = '1 ms' }}, {{ name = 'b', {SWITCH}, buffer = 4 }}"
    );
    let point = split(&format!(
        "switch = [{switches}]\ncircuit = {{ source = {{ {POISSON} }}, path = [['a', 0], ['b', 0]] }}"
    ));
    assert_near(&point, "circuits.0.byte_loss", MD1, 0.0);

    // The first switch only delays its one input, so the truth is that of the exact chain of the second.
    let [first, second] = [0.3, 0.25].map(|load| format!("kind = 'on-off', load = {load}, burst = 4"));
    let point = split(&format!(
        "switch = [{{ name = 'a', kind = 'shared-buffer', ports = 1, buffer = 1 }}, {{ name = 'b', kind = 'shared-buffer', ports = 1, buffer = 45 }}]
        circuit = [{{ source = {{ {first} }}, path = [['a', 0], ['b', 0]] }}, {{ source = {{ {second} }}, path = [['b', 0]] }}]"
    ));
    assert_near(&point, "loss", 7.48e-9, 0.0);
}

#[test]
#[ignore = "slow; .ci/run has it"]
fn splitting_agrees_with_plain_runs_on_what_a_chip_has() {
    let ports = "ports = [{ name = 'down', count = 4, line_rate = '1 Gb/s' }, { name = 'up', count = 1, line_rate = '4 Gb/s' }]";
    let trains = "kind = 'packets', sizes = 'imix', burst = '2 kB', class = { 0 = 1, 1 = 1 }";
    let both_ways = format!(
        "{{ {trains}, from = 'down', to = 'up', load = 0.7 }}, {{ {trains}, from = 'up', to = 'down', load = 0.6 }}"
    );
    let incast = "{ kind = 'incast', from = 'up', to = 'down', burst = '6 kB', load = 0.02, class = 1 }";
    let cells = "{ kind = 'on-off', inputs = 2, load = 0.02, burst = 3, class = 0 }";
    for (keys, traffic) in [
        (
            "buffer = 250, policy = { kind = 'dt', alpha = 2 }, scheduler = { kind = 'drr', quanta = 1500 }",
            both_ways.clone(),
        ),
        ("buffer = 220, policy = 'random-pushout'", format!("{both_ways}, {incast}")),
        // Both pools overflow about as often. Splitting would work for minutes on one that adds nothing to the loss.
        (
            "scheduler = 'sp', pools = [{ size = 150, classes = [0] }, { size = 220, classes = [1] }], reserved = [8, 0]",
            format!("{both_ways}, {cells}"),
        ),
        (
            "buffer = 300, policy = { kind = 'dt', alpha = 2 }",
            "{ kind = 'packets', inputs = 4, load = 0.1, sizes = 500, burst = '5 kB' }".to_owned(),
        ),
    ] {
        let text = format!(
            "switch = {{ kind = 'shared-buffer', cell_size = 250, {ports}, {keys} }}\ntraffic = [{traffic}]"
        );
        let scenario = Scenario::parse(&text).unwrap();
        let plain = simulate_surely(&scenario.with("run.slots", 1e7).unwrap());
        let point = Simulation::new().run(&scenario.with("run.method", "splitting").unwrap()).unwrap();
        for path in ["loss", "packet_loss", "byte_loss"] {
            let truth = figure(&plain, path);
            assert!(!truth.unresolved && truth.value < 0.02, "{keys}: {truth:?}");
            assert_near(&point, path, truth.value, truth.half_width().unwrap() / 2.5);
        }
    }
}
