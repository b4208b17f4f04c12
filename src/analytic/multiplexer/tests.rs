use super::{Heffes, Superposition};
use crate::analytic::batch_queue::BatchQueue;
use crate::analytic::lumping::Sources;
use crate::analytic::testing::{
    assert_digits, assert_exact, assert_near, assert_refused, figure, scenario, solved,
};
use crate::analytic::view::View;
use crate::analytic::{Fit, Model};
use crate::meter::Meter;
use crate::scenario::Scenario;

fn slotted(buffer: usize, groups: &[impl AsRef<str>]) -> Scenario {
    scenario(&format!("kind = 'shared-buffer', ports = 1, buffer = {buffer}"), groups)
}

fn continuous(buffer: usize, service: f64, groups: &[impl AsRef<str>]) -> Scenario {
    let switch = format!(
        "kind = 'shared-buffer', clock = 'continuous', ports = 1, buffer = {buffer}, \
         service = {{ kind = 'exponential', rate = {service} }}"
    );
    scenario(&switch, groups)
}

fn four_kinds(inputs: usize, load: f64) -> [String; 4] {
    [500, 200, 100, 50].map(|scv| format!("kind = 'ibp', inputs = {inputs}, load = {load}, scv = {scv}"))
}

#[test]
fn lumping_matches_enumeration() {
    let lumped = Sources::of(View::of(&slotted(8, &four_kinds(2, 0.2))).unwrap().single().unwrap())
        .unwrap()
        .lump(false, &Meter::unlimited())
        .unwrap();
    for (from, to, expected) in
        [(0, 0, "0.97680744"), (0, 1, "0.02297336"), (0, 2, "0.00021811"), (2, 2, "0.96001865")]
    {
        assert_digits(lumped.moves[from][to], expected);
    }
}

#[test]
fn slotted_multiplexer_meets_its_check_values() {
    for (cut, expected) in [
        (false, ["0.126436", "5.57528", "12.76445", "0.563218", "0.107005"]),
        (true, ["0.126441", "5.57517", "12.76427", "0.563221", "0.107005"]),
    ] {
        let point =
            solved(&Superposition, &slotted(32, &four_kinds(4, 0.03125)).with("model.cut", cut).unwrap());
        let paths = ["loss", "occupancy", "delay", "occupancy_distribution.0", "occupancy_distribution.32"];
        paths.iter().zip(expected).for_each(|(path, digits)| assert_digits(figure(&point, path), digits));
    }
}

#[test]
fn bernoulli_inputs_give_the_batch_queue() {
    for (buffer, timing, first, second) in [
        (200, "departures-first", 0.1, 0.2),
        (7, "receive-first", 0.05, 0.9),
        (2_000, "departures-first", 0.4, 0.4),
        (5, "departures-first", 0.1, 1.0),
        (2, "departures-first", 0.0, 0.7),
        (1, "departures-first", 0.3, 0.3),
        (0, "departures-first", 0.3, 0.3),
    ] {
        let groups = [(5, first), (1, second)]
            .map(|(inputs, load)| format!("kind = 'bernoulli', inputs = {inputs}, load = {load}"));
        let scenario = slotted(buffer, &groups).with("switch.timing", timing).unwrap();
        assert_eq!(Superposition.assess(&scenario).unwrap().fit, Fit::Exact);
        let (found, expected) = (solved(&Superposition, &scenario), solved(&BatchQueue, &scenario));
        for (metric, expected) in expected.metrics.iter() {
            assert_near(figure(&found, metric.name()), expected.value, 1e-9);
        }
    }
}

#[test]
fn many_sources_conserve_cells() {
    let point = solved(&Superposition, &slotted(300, &four_kinds(40, 0.005)));
    assert_near(figure(&point, "throughput"), 0.8 * (1.0 - figure(&point, "loss")), 1e-10);
    assert!(solved(&Superposition, &slotted(5, &four_kinds(2, 0.0))).metrics.loss.is_none());
}

#[test]
fn continuous_multiplexer_meets_its_check_values() {
    let groups = [200, 100, 80, 50, 40, 20, 10, 2]
        .map(|scv| format!("kind = 'ipp', inputs = 1, peak = 1, rate = 0.5, scv = {scv}"));
    let cases: [(&dyn Model, _, _, _); 4] = [
        (&Superposition, 0.5, "0.000861", "1.25728"),
        (&Superposition, 0.9, "0.076779", "6.25734"),
        (&Heffes, 0.5, "0.000410", "1.27051"),
        (&Heffes, 0.9, "0.118668", "6.66149"),
    ];
    for (model, load, loss, occupancy) in cases {
        let point = solved(model, &continuous(16, 4.0 / load, &groups));
        assert_digits(figure(&point, "loss"), loss);
        assert_digits(figure(&point, "occupancy"), occupancy);
    }
    let point = solved(&Heffes, &continuous(16, 8.0, &groups));
    assert_digits(figure(&point, "details.time_constant"), "61.75");
    assert_digits(figure(&point, "details.high_to_low"), "0.00809717");
}

#[test]
fn both_solve_a_two_state_mmpp_exactly() {
    let groups = [
        "kind = 'poisson', inputs = 1, rate = 0.45",
        "kind = 'ipp', inputs = 1, peak = 1.05, mean_on = 10, mean_off = 20",
    ];
    for model in [&Superposition as &dyn Model, &Heffes] {
        let point = solved(model, &continuous(10, 1.0, &groups));
        assert_near(figure(&point, "loss"), 0.105_803_211_296_44, 1e-11);
        assert_digits(figure(&point, "occupancy"), "3.29947056");
        assert!(point.warnings.is_empty());
    }
}

#[test]
fn heffes_matches_the_moments_of_a_skewed_rate() {
    let groups = [(3, 1), (1, 9)]
        .map(|(peak, off)| format!("kind = 'ipp', inputs = 1, peak = {peak}, mean_on = 1, mean_off = {off}"));
    let point = solved(&Heffes, &continuous(10, 5.0, &groups));
    let detail = |name: &str| point.details[name];
    let changes = detail("low_to_high") + detail("high_to_low");
    let high = detail("low_to_high") / changes;
    for power in 1..=3 {
        let true_moment = 0.05 + 0.45 * 3.0_f64.powi(power) + 0.05 * 4.0_f64.powi(power);
        let fitted = high * detail("high_rate").powi(power) + (1.0 - high) * detail("low_rate").powi(power);
        assert_near(fitted, true_moment, 1e-12);
    }
    assert_near(1.0 / changes, (2.25 * 0.5 + 0.09 * 0.9) / 2.34, 1e-12);
}

#[test]
fn a_long_mm1_queue_has_exponential_delay() {
    let point = solved(&Heffes, &continuous(300, 2.0, &["kind = 'poisson', rate = 1.5"]));
    assert_near(figure(&point, "delay_p99"), 100.0_f64.ln() / 0.5, 1e-9);
    let bin = point.delay_bin.unwrap();
    assert_near(point.delay_distribution[3], (-1.5 * bin).exp() - (-2.0 * bin).exp(), 1e-9);
    assert!(
        solved(&Superposition, &continuous(3, 2.0, &["kind = 'poisson', rate = 0"])).metrics.delay.is_none()
    );
}

#[test]
fn like_sources_match_the_full_chain() {
    let bursts = slotted(9, &["kind = 'on-off', inputs = 5, load = 0.15, burst = 6"]);
    assert_exact(&Superposition, &bursts);
    assert_exact(&Superposition, &bursts.with("switch.timing", "receive-first").unwrap());
    assert_exact(
        &Superposition,
        &continuous(9, 2.0, &["kind = 'ipp', inputs = 4, peak = 1, rate = 0.4, scv = 9"]),
    );
}

#[test]
fn refuse_what_they_would_ignore() {
    let base = slotted(8, &four_kinds(1, 0.2));
    for (key, value) in [
        ("switch.ports", "2"),
        ("switch.timing", "arrivals-first"),
        ("switch.policy", "random-pushout"),
        ("switch.service", "{ kind = 'ggeo', rate = 0.5, scv = 2 }"),
        ("traffic.0", "{ kind = 'ggeo', inputs = 1, rate = 0.5, scv = 2 }"),
    ] {
        assert_refused(&Superposition, &base, key, value);
    }
    assert!(Heffes.assess(&base).is_err());
    assert_refused(
        &Heffes,
        &continuous(3, 2.0, &["kind = 'poisson', rate = 1"]),
        "switch.service.kind",
        "constant",
    );
}
