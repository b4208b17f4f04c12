//! Values from other tools and closed forms, and stored values from chains that are not in the
//! repository.

use super::*;

#[test]
fn the_check_scenarios_are_met() {
    assert_eq!(testing::run_checks(&Exact), 14);
}

fn assert_pushout(ports: u32, timing: &str, traffic: String, printed: &str) {
    let switch = format!(
        r#"ports = {ports}, buffer = {}, timing = "{timing}-first", policy = "random-pushout""#,
        2 * ports
    );
    assert_digits(&solve(&switch, &[traffic]), &["loss", "sojourn"], printed);
}

fn assert_wdm(load: f64, printed: &str) {
    let switch = r#"kind = "wdm", ports = 8, wavelengths = 4, delay_lines = 4, policy = "random-pushout""#;
    assert_digits(&solve(switch, &[bernoulli(load)]), &["loss", "sojourn"], printed);
}

#[test]
fn the_switches_of_zhang_and_yang() {
    for (ports, timing, load, printed) in [
        (4, "receive", 0.6, "3.406587e-5 0.5619436"),
        (4, "receive", 0.8, "5.932156e-3 1.337696"),
        (8, "receive", 0.6, "6.841419e-7 0.6562367"),
        (8, "receive", 0.8, "4.724453e-3 1.615803"),
        (4, "transmit", 0.6, "1.275104e-3 1.551176"),
        (4, "transmit", 0.8, "3.356660e-2 1.994124"),
        (8, "transmit", 0.6, "1.996088e-4 1.654295"),
        (8, "transmit", 0.8, "3.592709e-2 2.193485"),
    ] {
        assert_pushout(ports, timing, bernoulli(load), printed);
    }
    for (timing, load, printed) in [
        ("receive", 0.4, "2.445862e-2 1.395546"),
        ("receive", 0.6, "6.777540e-2 2.001731"),
        ("receive", 0.8, "1.433395e-1 2.224072"),
        ("transmit", 0.4, "4.047445e-2 2.140577"),
        ("transmit", 0.6, "1.025079e-1 2.418497"),
        ("transmit", 0.8, "1.942600e-1 2.336482"),
    ] {
        assert_pushout(4, timing, format!(r#"kind = "on-off", load = {load}, burst = 5"#), printed);
    }
    assert_wdm(0.6, "3.677177e-8 0.08278940");
}

#[test]
#[ignore = "five chains of millions of states"]
fn the_largest_switches_of_zhang_and_yang() {
    for (timing, load, printed) in [
        ("receive", 0.6, "2.707954e-10 0.7031250"),
        ("receive", 0.8, "2.828359e-3 1.792687"),
        ("receive", 0.9, "4.262764e-2 2.141643"),
        ("transmit", 0.6, "5.412078e-6 1.703068"),
        ("transmit", 0.8, "3.531804e-2 2.322200"),
    ] {
        assert_pushout(16, timing, bernoulli(load), printed);
    }
    assert_wdm(0.8, "1.319267e-3 0.3197203");
}

#[test]
fn the_ibp_multiplexer_of_hong_perros_and_yamashita() {
    let groups =
        [50, 100, 200, 500].map(|scv| format!(r#"kind = "ibp", inputs = 4, load = 0.03125, scv = {scv}"#));
    let point = solve("ports = 1, buffer = 32", &groups);
    let paths = ["loss", "occupancy", "delay", "occupancy_distribution.0", "occupancy_distribution.32"];
    assert_digits(&point, &paths, "0.141598 6.25797 14.58051 0.570799 0.136750");
    assert_eq!(point.details["states"], 625.0 * 33.0);
}

#[test]
fn their_ipp_multiplexer() {
    let groups = [200, 100, 80, 50, 40, 20, 10, 2]
        .map(|scv| format!(r#"kind = "ipp", inputs = 1, peak = 1, rate = 0.5, scv = {scv}"#));
    for (load, paths, printed) in [
        (0.5, &["loss", "occupancy"][..], "0.001195 1.27659"),
        (0.7, &["loss"], "0.023921"),
        (0.8, &["loss"], "0.053230"),
        (0.9, &["loss", "occupancy"], "0.092777 6.31816"),
    ] {
        let service = format!(r#"{{ kind = "exponential", rate = {} }}"#, 4.0 / load);
        let switch = format!(r#"ports = 1, buffer = 16, clock = "continuous", service = {service}"#);
        assert_digits(&solve(&switch, &groups), paths, printed);
    }
}

#[test]
fn ggeo_traffic_and_service() {
    let arrivals_first = r#"buffer = 10, timing = "arrivals-first""#;
    let three = [(0.3, 2.0), (0.5, 5.0), (0.7, 3.0)];
    for (keys, laws, printed) in [
        ("buffer = 10", &[(0.8, 3.0)][..], "0.0666403 3.30789"),
        (arrivals_first, &[(0.8, 3.0)], "0.0789495 3.04774"),
        ("buffer = 10", &[(1.0, 3.0)], "0.130435 4.78261"),
        ("buffer = 10", &[(1.3, 3.0)], "0.257385 6.80905"),
        (
            r#"buffer = 8, service = { kind = "ggeo", rate = 0.5, scv = 2 }"#,
            &[(0.4, 3.0)],
            "0.150233 2.89961",
        ),
        ("buffer = 6", &[(0.6, 0.4), (0.8, 4.0)], "0.0381022 0.209562 0.577139 1.94168"),
        ("buffer = 10", &[(0.5, 3.0), (1.2, 3.0)], "0.225033 0.225033 0.912305 5.61859"),
        (
            r#"buffer = 8, service = { kind = "ggeo", rates = [0.5, 0.8], scv = [2, 1] }"#,
            &[(0.3, 3.0), (0.4, 2.0)],
            "0.119382 0.0839329 1.81435 1.12947",
        ),
        ("buffer = 10", &three, "0.0591500 0.158730 0.0881937 0.511684 1.44492 2.27187"),
        (arrivals_first, &three, "0.0847558 0.204787 0.122334 0.483962 1.24333 1.97615"),
    ] {
        let ports = 0..laws.len();
        let group = |(port, (rate, scv))| {
            let weights: Vec<u8> = ports.clone().map(|other| u8::from(other == port)).collect();
            format!(r#"kind = "ggeo", inputs = 1, rate = {rate}, scv = {scv}, destinations = {weights:?}"#)
        };
        let groups: Vec<_> = laws.iter().copied().enumerate().map(group).collect();
        let paths =
            ["loss", "occupancy"].map(|name| ports.clone().map(move |port| format!("ports.{port}.{name}")));
        let paths: Vec<String> = paths.into_iter().flatten().collect();
        let point = solve(&format!("ports = {}, {keys}", laws.len()), &groups);
        assert_digits(&point, &paths.iter().map(String::as_str).collect::<Vec<_>>(), printed);
    }
}

#[test]
fn the_partial_sharing_chain_of_melikov_and_feyziev() {
    for (pace, printed) in [
        (1.0, "0.04870305 6.765160e-6"),
        (10.0, "0.05197893 2.434265e-5"),
        (100.0, "0.05203423 6.565332e-5"),
        (1000.0, "0.05199590 7.337707e-5"),
    ] {
        let switch = format!(
            r#"ports = 2, buffer = 30, clock = "continuous", service = {{ kind = "exponential", rates = [1, {pace}] }},
            policy = {{ kind = "partial-sharing", thresholds = [15, 30] }}"#
        );
        let groups = [
            r#"kind = "poisson", inputs = 1, rate = 0.9, destinations = [1, 0]"#.to_owned(),
            format!(
                r#"kind = "poisson", inputs = 1, rate = {}, destinations = [0, 1], class = 1"#,
                0.7 * pace
            ),
        ];
        assert_digits(&solve(&switch, &groups), &["classes.0.loss", "classes.1.loss"], printed);
    }
}

#[test]
fn the_output_queues_of_karol_hluchyj_and_morgan() {
    let queue = |buffer: u32, load| {
        let switch =
            format!(r#"kind = "output-fifo", ports = 16, buffer = {buffer}, timing = "receive-first""#);
        solve(&switch, &[bernoulli(load)])
    };
    assert_digits(&queue(26, 0.8), &["loss"], "9.441e-7");
    assert_digits(&queue(52, 0.9), &["loss"], "8.774e-7");
    assert_near(&queue(200, 0.8), "delay", 1.875, 1e-12);
    let batches = r#"kind = "batch", interarrival = { kind = "constant", value = 1 },
        size = { kind = "binomial", trials = 16, probability = 0.05 }"#;
    assert_digits(&solve("ports = 1, buffer = 61", &[batches]), &["batch_loss"], "1.070348e-13");
}

#[test]
fn single_exponential_queues() {
    let queue =
        |buffer: u32, groups: &[&str]| solve(&format!("ports = 1, buffer = {buffer}, {CONTINUOUS}"), groups);
    let poisson = |buffer, rate: f64| queue(buffer, &[&format!(r#"kind = "poisson", rate = {rate}"#)]);
    assert_digits(&poisson(10, 0.8), &["loss", "occupancy"], "0.0234928575799 2.96631426648");
    assert_near(&poisson(10, 1.0), "loss", 1.0 / 11.0, 1e-14);
    // The mean grows with the variance of the uniform law, 10.
    assert_near(&poisson(10, 1.0 + 1e-9), "occupancy", 5.0 + 1e-8, 1e-14);
    assert_near(&poisson(100, 0.5), "loss", 0.5f64.powi(101), 1e-12);
    assert_digits(
        &poisson(2000, 2.0),
        &["loss", "occupancy", "utilization"],
        "0.500000000 1999.000000 1.000000000",
    );
    let modulated = [
        r#"kind = "poisson", inputs = 1, rate = 0.45"#,
        r#"kind = "ipp", inputs = 1, peak = 1.05, mean_on = 10, mean_off = 20"#,
    ];
    assert_digits(&queue(10, &modulated), &["loss", "occupancy"], "0.10580321129644 3.29947056");
}

#[test]
fn the_sharing_schemes_of_kamoun_and_kleinrock() {
    for (keys, printed) in [
        ("reserved = 5", "0.088819"),
        ("reserved = 0", "0.044379"),
        ("queue_limit = 10", "0.039920"),
        ("reserved = 2", "0.042157"),
        ("reserved = 2, queue_limit = 10", "0.040978"),
    ] {
        let point = solve(
            &format!("ports = 4, buffer = 20, {CONTINUOUS}, {keys}"),
            &[r#"kind = "poisson", rate = 0.8"#],
        );
        assert_digits(&point, &["loss"], printed);
    }
}

#[test]
fn priority_pushout_on_chains_small_enough_to_solve_by_hand() {
    let policy = r#"policy = { kind = "priority-pushout", priorities = [0, 1] }"#;
    // One place: a low cell is lost just when a high one comes with it.
    let groups = [bernoulli(0.6) + ", inputs = 1", bernoulli(0.3) + ", inputs = 1, class = 1"];
    let slotted = solve(&format!("ports = 1, buffer = 1, {policy}"), &groups);
    assert_near(&slotted, "classes.0.loss", 0.3, 1e-14);
    assert_eq!(figure(&slotted, "classes.1.loss"), 0.0);
    // Two places, all rates 1: 0, 1 and 2 cells weigh 1, 2 and 4, and a high cell waits in 3 of the 4.
    let groups = [0, 1].map(|class| format!(r#"kind = "poisson", inputs = 1, rate = 1, class = {class}"#));
    let continuous = solve(&format!("ports = 1, buffer = 2, {CONTINUOUS}, {policy}"), &groups);
    assert_near(&continuous, "classes.1.loss", 3.0 / 7.0, 1e-14);
    assert_near(&continuous, "classes.0.loss", 5.0 / 7.0, 1e-14);
}

#[test]
fn whole_batches_and_incast_on_chains_small_enough_to_solve_by_hand() {
    // Three cells a slot into three places: a batch fits every third slot.
    let triples = r#"kind = "batch", interarrival = { kind = "constant", value = 1 }, size = { kind = "constant", value = 3 }"#;
    let whole = solve(r#"ports = 1, buffer = 3, batch_admission = "whole""#, &[triples]);
    for (path, expected) in [
        ("loss", 2.0 / 3.0),
        ("batch_loss", 2.0 / 3.0),
        ("delay", 2.0),
        ("delay_p50", 2.0),
        ("delay_p90", 3.0),
    ] {
        assert_near(&whole, path, expected, 1e-14);
    }
    assert_near(&whole, "delay_distribution.3", 1.0 / 3.0, 1e-14);
    // One place: one cell of each event of four stays.
    let incast = solve("ports = 4, buffer = 1", &[r#"kind = "incast", load = 0.2"#]);
    assert_near(&incast, "loss", 0.75, 1e-14);
    assert_near(&incast, "occupancy", 0.2, 1e-14);
}
