//! Expected values are stored ones, from another implementation of the same readings that is not
//! in the repository. Its "delay" is eq. 19, which is our `sojourn`.

mod table_one;
mod two_ports;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::ZhangYang::{self, ActiveOutput, Aggregation, Bidimensional, TaggedQueue, Tridimensional, Urn};
use super::tagged::busy_queues;
use crate::analytic::testing::figure;
use crate::analytic::{Fit, Model, ModelError, solve_with};
use crate::meter::Meter;
use crate::metrics::Point;
use crate::scenario::Scenario;

const ALL: [ZhangYang; 6] = [Aggregation, Bidimensional, Tridimensional, ActiveOutput, Urn, TaggedQueue];
const RFS: &str = "receive-first";
const TFS: &str = "transmit-first";

fn bernoulli(timing: &str, ports: usize, buffer: usize, load: f64) -> Scenario {
    let switch = format!("kind = 'shared-buffer'\nports = {ports}\nbuffer = {buffer}\ntiming = '{timing}'");
    with_pushout(&switch, load)
}

fn wdm(ports: usize, wavelengths: usize, delay_lines: usize, load: f64) -> Scenario {
    let switch =
        format!("kind = 'wdm'\nports = {ports}\nwavelengths = {wavelengths}\ndelay_lines = {delay_lines}");
    with_pushout(&switch, load)
}

fn with_pushout(switch: &str, load: f64) -> Scenario {
    let traffic = format!("[traffic]\nkind = 'bernoulli'\nload = {load:e}");
    Scenario::parse(&format!("[switch]\n{switch}\npolicy = 'random-pushout'\n{traffic}")).unwrap()
}

/// `scenario` with on-off sources of the same load.
fn bursty(scenario: &Scenario, burst: f64) -> Scenario {
    let load = scenario.single().unwrap().groups[0].source.rate().unwrap();
    scenario.with("traffic", format!("{{ kind = 'on-off', load = {load:e}, burst = {burst} }}")).unwrap()
}

fn solve(model: ZhangYang, scenario: &Scenario) -> Point {
    solve_with(&model, scenario, &Meter::unlimited())
        .unwrap_or_else(|error| panic!("{model:?}: {error}\n{}", scenario.resolved))
}

#[track_caller]
fn assert_figure(point: &Point, path: &str, expected: f64, tolerance: f64) {
    let value = figure(point, path);
    let context = format!("{} on {}", point.method, point.scenario);
    assert!(
        (value - expected).abs() <= tolerance * expected,
        "{path} is {value:e}, not {expected:e}: {context}"
    );
}

/// Both figures to seven digits.
#[track_caller]
fn assert_figures(model: ZhangYang, scenario: &Scenario, loss: f64, sojourn: f64) {
    let point = solve(model, scenario);
    assert_figure(&point, "loss", loss, 5e-7);
    assert_figure(&point, "sojourn", sojourn, 5e-7);
}

#[test]
#[ignore = "slow; .ci/run has it"]
fn aggregation_under_bernoulli_traffic() {
    for (timing, ports, load, loss, sojourn) in [
        (RFS, 4, 0.6, 3.408947e-5, 0.5619517),
        (RFS, 4, 0.8, 5.995025e-3, 1.339520),
        (RFS, 8, 0.2, 3.838948e-21, 0.109375),
        (RFS, 8, 0.6, 6.608005e-7, 0.6562387),
        (RFS, 8, 0.8, 4.898301e-3, 1.622932),
        (RFS, 16, 0.6, 2.147149e-10, 0.7031250),
        (RFS, 16, 0.8, 2.954488e-3, 1.801362),
        (RFS, 16, 0.9, 4.608433e-2, 2.148609),
        (TFS, 4, 0.6, 1.284846e-3, 1.551605),
        (TFS, 4, 0.8, 3.430772e-2, 1.998177),
        (TFS, 8, 0.6, 1.924254e-4, 1.654622),
        (TFS, 8, 0.8, 3.810884e-2, 2.203271),
        (TFS, 16, 0.6, 4.431811e-6, 1.703088),
        (TFS, 16, 0.8, 3.854948e-2, 2.333065),
    ] {
        assert_figures(Aggregation, &bernoulli(timing, ports, 2 * ports, load), loss, sojourn);
    }
}

#[test]
fn aggregation_of_a_wdm_switch() {
    assert_figures(Aggregation, &wdm(8, 4, 4, 0.6), 3.565724e-8, 0.08278940);
    assert_figures(Aggregation, &wdm(8, 4, 4, 0.8), 1.283145e-3, 0.3200602);
}

#[test]
fn aggregation_under_on_off_traffic_before_and_after_rewinding() {
    for (load, rewinds, loss, sojourn) in [
        (0.4, 0, 2.350567e-2, 1.392920),
        (0.6, 0, 6.106191e-2, 1.990340),
        (0.8, 0, 1.224929e-1, 2.225423),
        (0.4, 1, 2.401338e-2, 1.401566),
        (0.6, 1, 6.561953e-2, 2.030125),
        (0.8, 1, 1.387883e-1, 2.264997),
    ] {
        let scenario = bursty(&bernoulli(RFS, 4, 8, load), 5.0).with("model.rewinds", rewinds).unwrap();
        assert_figures(Aggregation, &scenario, loss, sojourn);
    }
}

#[test]
fn transmit_first_aggregation_under_on_off_traffic_is_near_the_exact_chain() {
    for (load, loss, sojourn) in
        [(0.4, 4.047445e-2, 2.140577), (0.6, 1.025079e-1, 2.418497), (0.8, 1.942600e-1, 2.336482)]
    {
        let point = solve(Aggregation, &bursty(&bernoulli(TFS, 4, 8, load), 5.0));
        assert_figure(&point, "loss", loss, 0.032);
        assert_figure(&point, "sojourn", sojourn, 0.018);
    }
}

#[test]
fn rivals_under_bernoulli_traffic() {
    for (model, options, small, large) in [
        (Bidimensional, "{}", (6.618134e-3, 1.393623), (7.018619e-3, 1.734382)),
        (Bidimensional, "{ joint = true }", (5.432285e-3, 1.324797), (4.591648e-3, 1.616308)),
        (Tridimensional, "{}", (6.319483e-3, 1.370261), (6.624539e-3, 1.716322)),
        (ActiveOutput, "{}", (3.280668e-3, 1.021949), (6.905420e-4, 1.043852)),
        (ActiveOutput, "{ busy_draw = 'post' }", (3.280668e-3, 1.021949), (6.905420e-4, 1.043852)),
        (Urn, "{}", (4.077035e-3, 1.203607), (1.749785e-3, 1.382252)),
        (Urn, "{ busy_draw = 'post' }", (1.478807e-2, 1.867178), (2.564020e-2, 2.239960)),
        (TaggedQueue, "{}", (4.542771e-3, 1.273018), (3.170127e-3, 1.575021)),
    ] {
        for (ports, (loss, sojourn)) in [(4, small), (8, large)] {
            let scenario = bernoulli(RFS, ports, 2 * ports, 0.8).with("model", options).unwrap();
            assert_figures(model, &scenario, loss, sojourn);
        }
    }
}

#[test]
fn only_feasible_states_are_kept() {
    for (model, ports, states) in [(Aggregation, 4, 94.0), (Aggregation, 8, 668.0), (Bidimensional, 4, 27.0)]
    {
        assert_eq!(figure(&solve(model, &bernoulli(RFS, ports, 2 * ports, 0.8)), "details.states"), states);
    }
}

#[test]
fn the_convolutions_equal_the_sum_over_all_placements() {
    let weights: [f64; 6] = [0.4, 0.25, 0.2, 0.1, 0.04, 0.01];
    let mut sums = [[0.0; 4]; 16];
    for placement in 0..216 {
        let queues = [placement % 6, placement / 6 % 6, placement / 36];
        let busy = queues.iter().filter(|&&cells| cells > 0).count();
        sums[queues.iter().sum::<usize>()][busy] +=
            queues.iter().map(|&cells| weights[cells]).product::<f64>();
    }
    for (law, sums) in busy_queues(3, &weights.map(f64::ln), &Meter::unlimited()).unwrap().iter().zip(sums) {
        assert_eq!(law.len(), sums.iter().filter(|&&sum| sum > 0.0).count());
        for (state, chance) in law {
            assert!((chance - sums[state.ready] / sums.iter().sum::<f64>()).abs() < 1e-14);
        }
    }
}

#[test]
fn a_large_buffer_gives_the_delay_of_an_output_queue() {
    // Karol, Hluchyj and Morgan: (N - 1) / N * load / (2 (1 - load)), and one more if cells wait a slot.
    for (timing, wait) in [(RFS, 0.0), (TFS, 1.0)] {
        let scenario = bernoulli(timing, 4, 50, 0.6).with("switch.policy", "tail-drop").unwrap();
        let point = solve(Aggregation, &scenario);
        assert_figure(&point, "delay", 0.75 * 0.6 / 0.8 + wait, 1e-7);
        assert_figure(&point, "ports.3.throughput", 0.6, 1e-9);
        assert_figure(&point, "classes.0.throughput", 2.4, 1e-9);
    }
}

#[test]
fn without_a_buffer_each_port_sends_one_of_its_arrivals() {
    let loss = 1.0 - (1.0 - (1.0 - 0.9 / 5.0_f64).powi(5)) / 0.9;
    for model in ALL {
        assert_figure(&solve(model, &bernoulli(RFS, 5, 0, 0.9)), "loss", loss, 1e-12);
        assert_figure(&solve(model, &bernoulli(TFS, 5, 0, 0.9)), "loss", 1.0, 1e-12);
    }
}

#[test]
fn one_port_never_queues() {
    for model in ALL {
        for (timing, sojourn) in [(RFS, 0.0), (TFS, 1.0)] {
            let point = solve(model, &bernoulli(timing, 1, 3, 1.0));
            assert_eq!((figure(&point, "loss"), figure(&point, "sojourn")), (0.0, sojourn));
            assert_eq!(point.warnings, [""; 0]);
        }
    }
}

#[test]
fn no_load_gives_no_ratios_and_full_load_fills_the_buffer() {
    for model in ALL {
        let idle = solve(model, &bernoulli(RFS, 4, 6, 0.0));
        assert_eq!((idle.metrics.loss, idle.metrics.sojourn), (None, None));
        assert_eq!(figure(&idle, "occupancy_distribution.0"), 1.0);
        assert_figure(&solve(model, &bernoulli(RFS, 4, 6, 1.0)), "occupancy", 6.0, 1e-12);
    }
}

#[test]
fn a_loss_that_underflows_is_flagged() {
    for model in ALL {
        let flagged =
            |load| solve(model, &bernoulli(RFS, 3, 6, load)).warnings.iter().any(|w| w.contains("too small"));
        assert!(flagged(1e-60) && !flagged(1e-9), "{model:?}");
    }
}

#[test]
fn tail_drop_is_never_exact_and_only_it_has_a_delay() {
    let pushout = bernoulli(RFS, 2, 4, 0.8);
    let tail_drop = pushout.with("switch.policy", "tail-drop").unwrap();
    for model in ALL {
        let fit = model.assess(&tail_drop).unwrap().fit;
        assert!(matches!(fit, Fit::Approximate(clause) if clause.contains("random push-out")));
        assert_ne!(model.assess(&bernoulli(RFS, 3, 4, 0.8)).unwrap().fit, Fit::Exact);
        assert!(solve(model, &pushout).metrics.delay.is_none());
        let point = solve(model, &tail_drop);
        assert_figure(&point, "delay", figure(&point, "sojourn") / (1.0 - figure(&point, "loss")), 1e-12);
    }
}

#[test]
fn features_outside_the_models_are_refused() {
    let base = bernoulli(RFS, 4, 8, 0.5).with("switch.policy", "tail-drop").unwrap();
    let unequal =
        "[{ kind = 'bernoulli', load = 0.5, inputs = 2 }, { kind = 'bernoulli', load = 0.6, inputs = 2 }]";
    for (key, value, reason) in [
        ("switch.kind", "output-fifo", "shared buffer"),
        ("switch.timing", "arrivals-first", "timing"),
        ("switch.policy", "longest-queue-drop", "push-out"),
        ("switch.queue_limit", "3", "queue limit"),
        ("switch.reserved", "1", "reserved"),
        ("switch.batch_admission", "whole", "one by one"),
        ("traffic.inputs", "5", "one input for each"),
        ("traffic.class", "1", "class"),
        ("traffic.destinations", "[2, 1, 1, 1]", "uniform"),
        ("traffic", unequal, "identical"),
        ("traffic", "{ kind = 'ibp', load = 0.5, scv = 3 }", "ibp"),
        ("traffic", "{ kind = 'on-off', load = 0.5, burst = 1 }", "every second slot"),
        ("traffic", "{ kind = 'on-off', load = 0.5, burst = 1e8 }", "million"),
    ] {
        for model in ALL {
            let refusal = model.assess(&base.with(key, value).unwrap()).unwrap_err().0;
            assert!(refusal.contains(reason), "{key} = {value}: {refusal}");
        }
    }
    let covering =
        |scenario| ALL.into_iter().filter(|model| model.assess(&scenario).is_ok()).collect::<Vec<_>>();
    assert_eq!(covering(wdm(4, 2, 2, 0.5)), [Aggregation]);
    assert_eq!(covering(bursty(&base, 5.0)), [Aggregation, ActiveOutput, Urn, TaggedQueue]);
}

#[test]
fn sizes_are_judged_before_solving() {
    let cost = |ports| Aggregation.assess(&bernoulli(RFS, ports, 2 * ports, 0.8)).unwrap().cost;
    assert!(cost(16).is_affordable() && !cost(32).is_affordable());
    assert!(cost(32).is_feasible() && !cost(64).is_feasible());
    let huge = bernoulli(RFS, 16_384, 10_000_000, 0.8);
    for model in ALL {
        assert!(matches!(solve_with(&model, &huge, &Meter::unlimited()), Err(ModelError::TooLarge(_))));
    }
    assert!(matches!(
        solve_with(&Aggregation, &bursty(&huge, 5.0), &Meter::unlimited()),
        Err(ModelError::TooLarge(_))
    ));
}

fn small_scenarios() -> impl Strategy<Value = Scenario> {
    let load = prop_oneof![Just(1.0), Just(1e-7), Just(1e-90), 0.01..1.0, 0.01..1.0];
    let burst = prop_oneof![Just(None), Just(Some(1.0)), (1.0..30.0).prop_map(Some)];
    (prop_oneof![Just(RFS), Just(TFS)], 1..=4_usize, 0..=7_usize, load, burst, any::<bool>()).prop_map(
        |(timing, ports, buffer, load, burst, other_reading): (_, _, _, f64, Option<f64>, _)| {
            let scenario = match burst {
                None => bernoulli(timing, ports, buffer, load),
                Some(burst) => bursty(&bernoulli(timing, ports, buffer, load * burst / (burst + 1.0)), burst),
            };
            let options =
                if other_reading { "{ joint = true, busy_draw = 'post', rewinds = 2 }" } else { "{}" };
            scenario.with("model", options).unwrap()
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200,
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_answer_is_a_law_with_a_possible_loss(scenario in small_scenarios()) {
        for model in ALL.into_iter().filter(|model| model.assess(&scenario).is_ok()) {
            let point = solve(model, &scenario);
            prop_assert!(point.occupancy_distribution.iter().all(|&chance| chance >= 0.0));
            prop_assert!((point.occupancy_distribution.iter().sum::<f64>() - 1.0).abs() < 1e-9);
            prop_assert!((0.0..=1.0).contains(&figure(&point, "loss")));
            // A transmit-first switch sends only what it holds.
            if scenario.resolved["switch"]["timing"] != RFS && model == Aggregation {
                let sent = figure(&point, "classes.0.throughput");
                prop_assert!(sent <= figure(&point, "occupancy") + 1e-9);
            }
        }
    }
}
