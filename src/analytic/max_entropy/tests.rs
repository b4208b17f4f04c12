use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::MaxEntropy;
use crate::analytic::batch_queue::BatchQueue;
use crate::analytic::testing::{
    assert_digits, assert_exact, assert_near, assert_refused, figure, scenario, solved,
};
use crate::analytic::{Fit, Model, ModelError, solve_with};
use crate::meter::Meter;
use crate::scenario::Scenario;

const ARRIVALS_FIRST: &str = "timing = 'arrivals-first'";

/// A shared buffer with one GGeo source, given by its rate and SCV, for each port.
fn switch(buffer: usize, extra: &str, sources: &[(f64, f64)]) -> Scenario {
    let group = |(port, (rate, scv)): (usize, &(f64, f64))| {
        let destinations: Vec<u8> = (0..sources.len()).map(|other| u8::from(other == port)).collect();
        format!("kind = 'ggeo', inputs = 1, rate = {rate}, scv = {scv}, destinations = {destinations:?}")
    };
    let groups: Vec<String> = sources.iter().enumerate().map(group).collect();
    scenario(
        &format!("kind = 'shared-buffer', ports = {}, buffer = {buffer}, {extra}", sources.len()),
        &groups,
    )
}

#[track_caller]
fn check(scenario: &Scenario, losses: &[f64], queues: &[f64], weights: &[f64]) {
    let point = solved(&MaxEntropy, scenario);
    for (port, (&loss, &queue)) in losses.iter().zip(queues).enumerate() {
        assert_near(figure(&point, &format!("ports.{port}.loss")), loss, 1e-5);
        assert_near(figure(&point, &format!("ports.{port}.occupancy")), queue, 1e-5);
    }
    for (port, &y) in weights.iter().enumerate() {
        assert_near(figure(&point, &format!("details.y_port_{port}")), y, 1e-5);
    }
}

#[test]
fn one_port_meets_its_check_values() {
    check(&switch(10, "", &[(0.8, 3.0)]), &[0.066_640_3], &[3.307_89], &[]);
    check(&switch(10, ARRIVALS_FIRST, &[(0.8, 3.0)]), &[0.078_949_5], &[3.047_74], &[0.017_341_5]);
    check(&switch(10, "", &[(1.0, 3.0)]), &[0.130_435], &[4.782_61], &[]);
    check(&switch(10, "", &[(1.3, 3.0)]), &[0.257_385], &[6.809_05], &[]);
    let slow = switch(8, "service = { kind = 'ggeo', rate = 0.5, scv = 2 }", &[(0.4, 3.0)]);
    check(&slow, &[0.150_233], &[2.899_61], &[1.647_06]);
    assert_eq!(MaxEntropy.assess(&slow).unwrap().fit, Fit::Exact);
}

#[test]
fn shared_buffers_meet_their_check_values() {
    check(&switch(6, "", &[(0.6, 0.4), (0.8, 4.0)]), &[0.034_636_5, 0.218_643], &[0.579_218, 1.861_49], &[]);
    check(&switch(10, "", &[(0.5, 3.0), (1.2, 3.0)]), &[0.269_831, 0.225_065], &[0.842_458, 5.611_2], &[]);
    let slow =
        switch(8, "service = { kind = 'ggeo', rates = [0.5, 0.8], scv = [2, 1] }", &[(0.3, 3.0), (0.4, 2.0)]);
    check(&slow, &[0.125_776, 0.087_828_6], &[1.788_39, 1.114_98], &[1.903_35, 0.698_46]);
    let three = [(0.3, 2.0), (0.5, 5.0), (0.7, 3.0)];
    check(
        &switch(10, "", &three),
        &[0.073_029_5, 0.175_849, 0.093_005_4],
        &[0.499_398, 1.382_53, 2.235_25],
        &[],
    );
    check(
        &switch(10, ARRIVALS_FIRST, &three),
        &[0.062_896_8, 0.189_193, 0.116_135],
        &[0.504_797, 1.342_44, 2.074_64],
        &[2.919_22, 0.888_56, 0.123_43],
    );
    check(&switch(100, "", &[(0.8, 5.0); 50]), &[0.379_652; 50], &[1.917_79; 50], &[]);
}

#[test]
fn separate_buffers_match_the_batch_queue_at_a_small_loss() {
    for timing in ["", ARRIVALS_FIRST] {
        let source = ["kind = 'ggeo', inputs = 1, rate = 1.2, scv = 2, destinations = [1, 2]"];
        let scenario = scenario(&format!("kind = 'output-fifo', ports = 2, buffer = 400, {timing}"), &source);
        let (found, expected) = (solved(&MaxEntropy, &scenario), solved(&BatchQueue, &scenario));
        for path in ["ports.0.loss", "ports.1.loss", "delay", "delay_p999", "classes.0.throughput"] {
            assert_near(figure(&found, path), figure(&expected, path), 1e-9);
        }
    }
}

#[test]
fn extremes_give_their_limits_or_an_error() {
    let solve = |scenario| solved(&MaxEntropy, &scenario);
    assert!(solve(switch(5, "", &[(0.0, 1.0), (0.0, 1.0)])).metrics.loss.is_none());
    assert_eq!(figure(&solve(switch(0, ARRIVALS_FIRST, &[(0.5, 2.0), (0.5, 2.0)])), "loss"), 1.0);
    assert_near(figure(&solve(switch(5, "", &[(1.0, 0.0)])), "occupancy"), 1.0, 1e-5);
    // The normalising constant is about 1e328 here.
    let overloaded = solve(switch(100, "", &[(1.5, 0.502); 50]));
    assert!((1.0 / 3.0..1.0).contains(&figure(&overloaded, "loss")));
    let no_root = switch(2, ARRIVALS_FIRST, &[(0.5, 0.5), (0.6, 0.4)]);
    assert!(matches!(
        solve_with(&MaxEntropy, &no_root, &Meter::unlimited()),
        Err(ModelError::NotConverged(_))
    ));
}

#[test]
fn smooth_streams_get_a_warning_and_cannot_exceed_the_port() {
    let smooth = scenario(
        "kind = 'shared-buffer', ports = 1, buffer = 50",
        &["kind = 'bernoulli', inputs = 2, load = 0.7"],
    );
    let point = solved(&MaxEntropy, &smooth);
    assert_near(figure(&point, "throughput"), 1.0, 1e-9);
    assert!(point.warnings.iter().any(|warning| warning.contains("far too low")));
}

#[test]
fn one_port_with_ggeo_service_matches_the_full_chain() {
    for timing in ["", ARRIVALS_FIRST] {
        let extra = format!("service = {{ kind = 'ggeo', rate = 0.5, scv = 2 }}, {timing}");
        assert_exact(&MaxEntropy, &switch(8, &extra, &[(0.4, 3.0)]));
    }
}

#[test]
fn refuses_what_it_would_ignore() {
    for (key, value) in [
        ("switch.timing", "receive-first"),
        ("switch.policy", "longest-queue-drop"),
        ("switch.batch_admission", "whole"),
        ("switch.queue_limit", "5"),
        ("switch.reserved", "1"),
        ("traffic.0", "{ kind = 'ibp', inputs = 1, load = 0.5, scv = 4 }"),
    ] {
        assert_refused(&MaxEntropy, &switch(10, "", &[(0.5, 3.0), (1.2, 3.0)]), key, value);
    }
}

/// A circuit's rate, its SCV, and its hops as a switch and a port counted from 1, such as 23.
type Circuit<'a> = (f64, f64, &'a [usize]);

/// Switches of three ports.
fn network(buffers: &[usize], circuits: &[Circuit<'_>]) -> Scenario {
    let mut text = String::new();
    for (name, buffer) in (1..).zip(buffers) {
        text +=
            &format!("[[switch]]\nname = '{name}'\nkind = 'shared-buffer'\nports = 3\nbuffer = {buffer}\n");
    }
    for (rate, scv, path) in circuits {
        let hops: Vec<String> =
            path.iter().map(|hop| format!("['{}', {}]", hop / 10, hop % 10 - 1)).collect();
        let source = format!("{{ kind = 'ggeo', rate = {rate}, scv = {scv} }}");
        text += &format!("[[circuit]]\nsource = {source}\npath = [{}]\n", hops.join(", "));
    }
    Scenario::parse(&text).unwrap()
}

#[test]
fn the_papers_network_meets_its_check_values() {
    let circuits: [Circuit<'_>; 15] = [
        (0.2, 10.0, &[12]),
        (0.3, 10.0, &[22]),
        (0.4, 10.0, &[32]),
        (0.2, 10.0, &[21, 32]),
        (0.12, 20.0, &[13, 33, 22]),
        (0.13, 30.0, &[21, 31, 12]),
        (0.14, 40.0, &[23, 13, 22]),
        (0.3, 50.0, &[31, 11, 22]),
        (0.16, 60.0, &[33, 23, 12]),
        (0.17, 15.0, &[11, 22]),
        (0.18, 20.0, &[13, 32]),
        (0.09, 10.0, &[21, 32]),
        (0.2, 15.0, &[23, 12]),
        (0.01, 100.0, &[31, 12]),
        (0.11, 130.0, &[33, 22]),
    ];
    let expected = [
        ["0.0727072", "0.141373", "4.49403"],
        ["0.0434043", "0.0682375", "4.34971"],
        ["0.114655", "0.252559", "5.62692"],
        ["0.268440", "0.306517", "5.67181"],
        ["0.0874874", "0.121363", "5.35729"],
        ["0.227745", "0.383992", "5.31619"],
        ["0.252308", "0.539015", "6.17314"],
        ["0.0969203", "0.120915", "6.97853"],
        ["0.214237", "0.575027", "5.78001"],
    ];
    let point = solved(&MaxEntropy, &network(&[18, 17, 20], &circuits));
    for (index, [merged, loss, delay]) in expected.into_iter().enumerate() {
        let (switch, port) = (&point.switches[index / 3], index % 3);
        assert_digits(figure(switch, &format!("details.merged_loss_port_{port}")), merged);
        assert_digits(figure(switch, &format!("ports.{port}.loss")), loss);
        assert_digits(figure(switch, &format!("ports.{port}.delay")), delay);
    }
    assert_near(figure(&point, "circuits.3.delay"), 5.671_81 + 6.978_53, 1e-6);
}

#[test]
fn a_network_of_one_switch_is_that_switch() {
    let point =
        solved(&MaxEntropy, &network(&[10], &[(0.3, 2.0, &[11]), (0.5, 5.0, &[12]), (0.7, 3.0, &[13])]));
    let alone = solved(&MaxEntropy, &switch(10, "", &[(0.3, 2.0), (0.5, 5.0), (0.7, 3.0)]));
    for path in ["loss", "delay", "occupancy", "throughput"] {
        assert_near(figure(&point, path), figure(&alone, path), 1e-12);
    }
}

proptest! {
    #![proptest_config(Config { cases: 64, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Config::default() })]

    #[test]
    fn every_ports_flow_balances(
        buffer in 1_usize..40,
        arrivals_first: bool,
        (service, scv) in (0.3..1.5_f64, 0.8..4.0_f64),
        sources in prop::collection::vec((0.05..1.6, 1.0..9.0), 1..5),
    ) {
        let timing = if arrivals_first { ARRIVALS_FIRST } else { "" };
        let extra = format!("service = {{ kind = 'ggeo', rate = {service}, scv = {scv} }}, {timing}");
        let point = solved(&MaxEntropy, &switch(buffer, &extra, &sources));
        for (port, (rate, _)) in sources.iter().enumerate() {
            let [loss, busy] = ["loss", "utilization"].map(|name| figure(&point, &format!("ports.{port}.{name}")));
            prop_assert!((rate * (1.0 - loss) - service * busy).abs() < 1e-9);
        }
    }

    #[test]
    fn networks_settle_and_conserve_cells(
        buffers in prop::collection::vec(0_usize..60, 3),
        circuits in prop::collection::vec(
            (0.01..0.9, 1.0..20.0, prop::collection::vec((1_usize..4, 1_usize..4).prop_map(|(a, b)| 10 * a + b), 1..6)),
            1..12,
        ),
    ) {
        let listed: Vec<Circuit<'_>> = circuits.iter().map(|(rate, scv, path)| (*rate, *scv, &path[..])).collect();
        let point = solved(&MaxEntropy, &network(&buffers, &listed));
        let offered: f64 = listed.iter().map(|circuit| circuit.0).sum();
        let delivered = figure(&point, "throughput") * listed.len() as f64;
        prop_assert!((offered * (1.0 - figure(&point, "loss")) - delivered).abs() < 1e-9);
        let held: f64 = point.switches.iter().map(|switch| figure(switch, "occupancy")).sum();
        prop_assert!((held - figure(&point, "occupancy")).abs() <= 1e-6 * held);
    }
}
