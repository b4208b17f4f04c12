use super::saddle::Tagged;
use super::total::Event;
use super::*;
use crate::analytic::exact::Exact;
use crate::analytic::testing::{assert_near, figure, scenario, solved};
use crate::numeric::convolve;

const MODEL: &MeanField = &MeanField::Saddle;
const BERNOULLI: &str = "kind = 'bernoulli', load = 0.8";
const WIRES: &str = "line_rate = '100 Gb/s', cell_size = '200 B'";

fn shared(switch: &str, groups: &[&str]) -> Scenario {
    scenario(&format!("kind = 'shared-buffer', {switch}"), groups)
}

fn loss(model: &dyn Model, scenario: &Scenario) -> f64 {
    figure(&solved(model, scenario), "loss")
}

#[track_caller]
fn assert_within_2x(found: f64, truth: f64, case: &str) {
    assert!((0.5..2.0).contains(&(found / truth)), "{found:e} against {truth:e} for {case}");
}

fn tail(point: &Point, cells: usize) -> f64 {
    point.occupancy_distribution[cells + 1..].iter().sum()
}

/// The true losses are exact, or from splitting to within 25%.
#[test]
fn known_losses_of_wide_switches_are_met_within_2x() {
    let rows = include_str!("../../../tests/checks/wide-switches.csv").lines().skip(1);
    assert!(rows.clone().count() > 40);
    for row in rows {
        let [ports, buffer, load, burst, alpha, truth] = row.split(',').collect::<Vec<_>>()[..] else {
            panic!("{row}")
        };
        let policy = if alpha.is_empty() {
            "'tail-drop'".to_owned()
        } else {
            format!("{{ kind = 'dt', alpha = {alpha} }}")
        };
        let kind =
            if burst.is_empty() { "'bernoulli'".to_owned() } else { format!("'on-off', burst = {burst}") };
        let switch = format!(
            "ports = {ports}, buffer = {buffer}, policy = {}",
            policy.replace("dt", "dynamic-threshold")
        );
        let found = loss(MODEL, &shared(&switch, &[&format!("load = {load}, kind = {kind}")]));
        assert_within_2x(found, truth.parse().unwrap(), row);
    }
}

#[test]
fn small_switches_are_near_their_exact_chains() {
    let threshold = |alpha| format!("policy = {{ kind = 'dynamic-threshold', alpha = {alpha} }}");
    let hot = "kind = 'bernoulli', load = 0.5, destinations = [3, 2, 2, 2]";
    for (keys, traffic) in [
        ("buffer = 24, timing = 'receive-first'".to_owned(), BERNOULLI),
        ("buffer = 28, timing = 'arrivals-first'".to_owned(), BERNOULLI),
        ("buffer = 40, queue_limit = 10".to_owned(), BERNOULLI),
        ("buffer = 22, queue_limit = 14".to_owned(), BERNOULLI),
        (format!("buffer = 32, {}", threshold(1.0)), BERNOULLI),
        (format!("buffer = 200, {}", threshold(0.0625)), BERNOULLI),
        ("buffer = 12".to_owned(), hot),
        ("buffer = 16".to_owned(), "kind = 'ibp', load = 0.5, scv = 4"),
        ("buffer = 20".to_owned(), "kind = 'ggeo', rate = 0.5, scv = 2"),
    ] {
        let scenario = shared(&format!("ports = 4, {keys}"), &[traffic]);
        let (found, exact) = (solved(MODEL, &scenario), solved(&Exact, &scenario));
        assert_within_2x(figure(&found, "loss"), figure(&exact, "loss"), &format!("{keys}, {traffic}"));
        for path in ["occupancy", "delay", "ports.0.occupancy"] {
            assert_near(figure(&found, path), figure(&exact, path), 0.06);
        }
        let mean: f64 = crate::analytic::flow::mean(&found.occupancy_distribution);
        assert_near(mean, figure(&exact, "occupancy"), 0.06);
    }
}

/// Karol, Hluchyj and Morgan's mean wait is (N − 1) / N times that of M/D/1.
#[test]
fn a_large_buffer_has_the_delay_of_output_queueing() {
    for (ports, load) in [(8, 0.9), (64, 0.5), (256, 0.95)] {
        let wait = load / (2.0 * (1.0 - load));
        for (timing, own) in [("DF", 1.0), ("AF", 1.0), ("receive-first", 0.0)] {
            let switch = format!("ports = {ports}, buffer = 1000000, timing = '{timing}'");
            let scenario = shared(&switch, &[&format!("kind = 'bernoulli', load = {load}")]);
            let share = f64::from(ports - 1) / f64::from(ports);
            assert_near(figure(&solved(MODEL, &scenario), "delay"), own + share * wait, 0.015);
            assert_near(figure(&solved(&MeanField::Convolution, &scenario), "delay"), own + wait, 0.015);
        }
    }
}

/// Packets of 64 and 1500 bytes take 0.42 and 7.6 slots, and 1 and 8 cells.
#[test]
fn packets_from_many_inputs_have_the_means_of_pollaczek_and_khinchine() {
    let traffic = "kind = 'packets', inputs = 4096, load = 0.003125, sizes = ['64 B', '1500 B']";
    let point = solved(MODEL, &shared(&format!("ports = 16, buffer = 100000, {WIRES}"), &[traffic]));
    let rate = 0.8 / 4.01;
    let wait = rate * (0.42 * 0.42 + 7.6 * 7.6) / 2.0 / (2.0 * 0.2);
    assert_near(figure(&point, "delay"), wait + 4.01, 0.01);
    assert_near(figure(&point, "occupancy"), 16.0 * rate * (wait + 0.42 + 8.0 * (wait + 7.6)) / 2.0, 0.01);
    assert_near(figure(&point, "throughput"), 0.8, 1e-9);
}

#[test]
fn the_baselines_have_the_laws_that_they_are_named_for() {
    // A slotted queue with Poisson arrivals, by iteration.
    let poisson = Vec::from_iter((0..40).scan((-0.8_f64).exp(), |chance, k| {
        Some(std::mem::replace(chance, *chance * 0.8 / f64::from(k + 1)))
    }));
    let mut queue = vec![1.0, 0.0];
    for _ in 0..3000 {
        let idle = queue.remove(0);
        queue[0] += idle;
        queue = convolve(&queue, &poisson);
        queue.truncate(200);
    }
    let total = (0..4).fold(queue, |law, _| convolve(&law, &law));
    let scenario = shared("ports = 16, buffer = 10000", &[BERNOULLI]);
    let found = solved(&MeanField::Convolution, &scenario);
    // The lattice errs in the tail's slope, so the error grows with the depth. The last tail is 1.5e-10.
    for (cells, error) in [(40, 0.1), (60, 0.1), (90, 0.1), (130, 0.25)] {
        assert_near(tail(&found, cells), total[cells + 1..].iter().sum(), error);
    }

    // A gamma law's skewness is twice its coefficient of variation.
    let moments = |model: &MeanField| {
        let law = solved(model, &scenario).occupancy_distribution;
        let mean = crate::analytic::flow::mean(&law);
        let moment =
            |power| law.iter().enumerate().map(|(at, it)| it * (at as f64 - mean).powi(power)).sum::<f64>();
        [mean, moment(2), moment(3)]
    };
    let ([mean, variance, third], [true_mean, true_variance, _]) =
        (moments(&MeanField::GammaFit), moments(MODEL));
    assert_near(mean, true_mean, 0.01);
    assert_near(variance, true_variance, 0.02);
    assert_near(third, 2.0 * variance * variance / mean, 0.05);
}

#[test]
fn the_gains_are_the_gradient_of_the_logarithm() {
    let groups = [
        "kind = 'on-off', inputs = 4, load = 0.6, burst = 6",
        "kind = 'ibp', inputs = 4, load = 0.4, scv = 5, destinations = [2, 1, 1, 1, 1, 1, 1, 1]",
    ];
    let scenario = shared("ports = 8, buffer = 200", &groups);
    let system = System::of(&MODEL.view(&scenario).unwrap()).unwrap();
    let bursts = Vec::from_iter(system.streams.iter().map(Stream::bursts));
    let lattice = &Lattice::new(&system, &bursts, system.count, 1.0);
    let solver = Solver { lattice, coupling: Coupling::Inputs, meter: &Meter::unlimited() };
    let at = |counts| solver.outcome(counts, Event::Above { level: 40.5, weight: 1.5 }, Tagged::Any).unwrap();
    let gains = solver.gains(&at(lattice.usual())).0;
    let checked = Vec::from_iter(
        (0..gains.len()).filter(|&it| gains[it].abs() > 1e-2 && lattice.types[it].usual > 1e-2),
    );
    assert!(checked.len() > 50);
    for &index in checked.iter().step_by(7) {
        let [less, more] = [-1e-4, 1e-4].map(|change| {
            let mut counts = lattice.usual();
            counts[index] += change;
            at(counts).chance.log
        });
        assert_near(gains[index], (more - less) / 2e-4, 1e-3);
    }
}

#[test]
fn every_buffer_has_an_answer_and_a_small_loss_falls_with_it() {
    let trains = "kind = 'packets', load = 0.7, sizes = 'imix', burst = '8 kB'";
    let threshold = "policy = { kind = 'dynamic-threshold', alpha = 2 }";
    for (keys, traffic, first) in
        [("timing = 'AF'", BERNOULLI, 0), (WIRES, trains, 0), (&format!("{WIRES}, {threshold}"), trains, 6)]
    {
        let mut before = 1.0;
        for &buffer in &[0, 5, 30, 100, 300, 1_000, 3_000, 10_000, 30_000, 10_000_000][first..] {
            let point = solved(MODEL, &shared(&format!("ports = 32, buffer = {buffer}, {keys}"), &[traffic]));
            let (loss, law) = (figure(&point, "loss"), &point.occupancy_distribution);
            let is_warned = point.warnings.iter().any(|warning| warning.contains("made for small losses"));
            assert!(is_warned || loss <= 0.03);
            assert!(loss <= before || is_warned, "{buffer}: {loss} after {before}");
            assert!(figure(&point, "occupancy") <= f64::from(buffer) + 1e-9);
            assert!(law.len() <= buffer as usize + 1 && law.iter().all(|&chance| chance >= 0.0));
            assert_near(law.iter().sum(), 1.0, 1e-9);
            assert_eq!(
                loss < 1e-280,
                point.warnings.iter().any(|warning| warning.contains("read it as below"))
            );
            before = loss;
        }
    }
}

/// The spread of the inputs' loads only lowers the variance a little, and that of the ports' has a closed form.
#[test]
fn many_different_inputs_and_ports_are_joined() {
    let groups = Vec::from_iter((0..64).map(|at| {
        format!("kind = 'on-off', inputs = 1, burst = 10, load = {}", 0.65 + f64::from(at) / 630.0)
    }));
    let switch = "kind = 'shared-buffer', ports = 64, buffer = 1700";
    assert_within_2x(loss(MODEL, &scenario(switch, &groups)), 1.088e-6, "64 loads around 0.7");

    let loads = Vec::from_iter((0..64).map(|at| 0.3 + f64::from(at) / 105.0));
    let traffic = format!("kind = 'bernoulli', load = 0.6, destinations = {loads:?}");
    let held: f64 = loads.iter().map(|load| load + 63.0 / 64.0 * load * load / (2.0 * (1.0 - load))).sum();
    let point = solved(MODEL, &shared("ports = 64, buffer = 10000", &[&traffic]));
    assert_near(figure(&point, "occupancy"), held, 0.03);
    assert_near(figure(&point, "ports.10.throughput"), loads[10], 1e-9);
}

/// Queues differ a hundredfold here. Each truth is from a simulation of 2e7 slots or more.
#[test]
fn one_very_long_queue_among_short_ones() {
    let weights = Vec::from_iter([0.99].into_iter().chain([0.5; 15]));
    let traffic = format!("kind = 'bernoulli', load = 0.530625, destinations = {weights:?}");
    let threshold = "policy = { kind = 'dynamic-threshold', alpha = 1 }";
    for (keys, true_loss, occupancy) in
        [("buffer = 60", 5.2e-3, 32.0), (&format!("buffer = 200, {threshold}"), 1.8e-4, 43.8)]
    {
        let point = solved(MODEL, &shared(&format!("ports = 16, {keys}"), &[&traffic]));
        assert_within_2x(figure(&point, "loss"), true_loss, keys);
        assert_near(figure(&point, "occupancy"), occupancy, 0.1);
        assert!(point.get("ports.1.loss").is_none_or(|loss| loss.value > 0.0));
    }
}

/// The hot port has its threshold nearly to itself, so it loses as one queue with a limit would.
#[test]
fn cold_ports_add_nothing_to_the_loss_of_a_port_that_is_far_hotter() {
    let weights = Vec::from_iter([0.98].into_iter().chain([0.82; 7]));
    let traffic =
        format!("kind = 'packets', load = 0.84, sizes = 4096, burst = '40 kB', destinations = {weights:?}");
    let losses = [
        "buffer = 100000, policy = { kind = 'dynamic-threshold', alpha = 1 }",
        "buffer = 1000000, queue_limit = 47500",
    ]
    .map(|keys| loss(MODEL, &shared(&format!("ports = 8, {WIRES}, {keys}"), &[&traffic])));
    assert_within_2x(losses[0], losses[1], "a threshold and a limit");
}

#[test]
fn a_buffer_that_is_always_full_loses_what_it_cannot_carry() {
    for load in [0.9, 0.99, 0.9999] {
        let scenario = shared("ports = 6, buffer = 10", &[&format!("kind = 'bernoulli', load = {load}")]);
        let point = solved(MODEL, &scenario);
        assert_within_2x(figure(&point, "loss"), loss(&Exact, &scenario), &load.to_string());
        assert!(point.warnings.iter().any(|warning| warning.contains("made for small losses")));
    }
}

/// Each truth is from a simulation, to within 1%.
#[test]
fn the_occupancy_is_right_at_a_high_loss_and_among_many_kinds_of_port() {
    let zipf = Vec::from_iter((1..=16).map(|rank| f64::from(rank).powf(-0.5)));
    for (keys, traffic, occupancy) in [
        ("buffer = 80", "load = 0.9".to_owned(), 69.9),
        (
            "buffer = 320, policy = { kind = 'dynamic-threshold', alpha = 0.5 }",
            format!("load = 0.3957, destinations = {zipf:?}"),
            16.8,
        ),
    ] {
        let scenario = shared(&format!("ports = 16, {keys}"), &[&format!("kind = 'bernoulli', {traffic}")]);
        assert_near(figure(&solved(MODEL, &scenario), "occupancy"), occupancy, 0.05);
    }
}

/// Each truth is from a simulation, to within 10%.
#[test]
fn what_the_lattice_cannot_resolve_gets_no_wrong_answer() {
    let jumbo = "kind = 'packets', load = 0.7, sizes = ['256 B', '9000 B'], weights = [99, 1]";
    let rare = [
        "kind = 'bernoulli', load = 0.7, inputs = 60",
        "kind = 'ggeo', rate = 0.02, scv = 38.99, inputs = 4",
    ];
    let hot = "kind = 'ggeo', destinations = [3, 3, 3, 2, 2, 2, 2, 2]";
    let batches = [
        format!("{hot}, rate = 0.1187, scv = 58.891, inputs = 2"),
        format!("{hot}, rate = 0.4882, scv = 18.522, inputs = 6"),
    ];
    let small_alpha = "policy = { kind = 'dynamic-threshold', alpha = 0.125 }";
    for (switch, groups, truth) in [
        (
            "ports = 16, buffer = 600, line_rate = '100 Gb/s', cell_size = '208 B'".to_owned(),
            &[jumbo][..],
            3e-3,
        ),
        ("ports = 64, buffer = 95".to_owned(), &rare, 7.2e-3),
        (format!("ports = 8, buffer = 100, {small_alpha}"), &[&*batches[0], &*batches[1]], 0.41),
    ] {
        match crate::analytic::solve_with(MODEL, &shared(&switch, groups), &Meter::unlimited()) {
            Ok(point) => assert_within_2x(figure(&point, "loss"), truth, &switch),
            Err(error) => {
                assert!(matches!(error, ModelError::NotConverged(_) | ModelError::NotApplicable(_)))
            }
        }
    }
}

#[test]
fn at_a_light_load_a_packet_hardly_waits() {
    for (keys, kind, slots) in
        [("timing = 'DF'", "'bernoulli'", 1.0), (WIRES, "'packets', sizes = '1500 B'", 7.6)]
    {
        let scenario =
            shared(&format!("ports = 16, buffer = 200, {keys}"), &[&format!("load = 0.001, kind = {kind}")]);
        assert_near(figure(&solved(MODEL, &scenario), "delay"), slots, 0.002);
    }
}

#[test]
fn what_it_does_not_cover_is_refused_by_name() {
    let cells = shared("ports = 8, buffer = 64", &[BERNOULLI]);
    let packets = shared(
        &format!("ports = 8, buffer = 640, {WIRES}"),
        &["kind = 'packets', load = 0.5, sizes = 'imix'"],
    );
    let threshold = shared(
        "ports = 8, buffer = 640, policy = { kind = 'dynamic-threshold', alpha = 1 }",
        &["kind = 'on-off', load = 0.5, burst = 10"],
    );
    let classes = shared(
        "ports = 8, buffer = 64",
        &[
            "kind = 'bernoulli', inputs = 4, load = 0.4",
            "kind = 'bernoulli', inputs = 4, load = 0.4, class = 1",
        ],
    );
    for (scenario, key, value, words) in [
        (&cells, "switch.kind", "output-fifo", "shared buffer"),
        (&cells, "switch.policy", "random-pushout", "not random-pushout"),
        (&cells, "switch.reserved", "2", "reserved"),
        (&cells, "switch.queue_limit", "1", "queue limit of 2"),
        (&cells, "switch.service", "{ kind = 'ggeo', rate = 0.9, scv = 2 }", "constant rate"),
        (&cells, "traffic.load", "1", "load below 1"),
        (&cells, "traffic.inputs", "1", "several inputs"),
        (&classes, "traffic.0", "{ kind = 'on-off', inputs = 1, load = 0.5, burst = 50 }", "several inputs"),
        (&cells, "traffic.destinations", "diagonal", "`destinations`"),
        (&cells, "traffic", "{ kind = 'incast', load = 0.1 }", "not incast"),
        (&classes, "switch.scheduler", "strict-priority", "one queue a port"),
        (
            &classes,
            "switch.policy",
            "{ kind = 'partial-sharing', thresholds = [32, 64] }",
            "not partial-sharing",
        ),
        (&classes, "switch.policy", "{ kind = 'dynamic-threshold', alpha = [1, 2] }", "one alpha"),
        (&packets, "traffic.line_rate", "25 Gb/s", "as fast as the ports"),
        (&threshold, "switch.buffer", "4", "larger buffer or alpha"),
    ] {
        assert!(MODEL.assess(scenario).is_ok());
        let NotApplicable(reason) = MODEL.assess(&scenario.with(key, value).unwrap()).unwrap_err();
        assert!(reason.contains(words), "{key} = {value}: {reason}");
    }
}
