//! The harmonic policy, on both engines, in the exact chain and under splitting.

use slotwise::{Offer, Scenario, Simulation, StatefulPolicy, SwitchView, solve_with};

use crate::support::{Desk, assert_covers, figure, simulate_surely};

fn harmonic(switch: &str, rest: &str) -> Scenario {
    Scenario::parse(&format!("switch = {{ policy = 'harmonic', {switch} }}\n{rest}")).unwrap()
}

#[test]
fn three_overloaded_ports_hold_their_share_of_the_buffer() {
    let traffic = "traffic = { kind = 'bernoulli', load = 1, destinations = [1, 1, 1, 0, 0, 0, 0, 0] }\nrun.slots = 20000";
    let point =
        Simulation::new().run(&harmonic("kind = 'shared-buffer', ports = 8, buffer = 600", traffic)).unwrap();
    // 600 (1 + 1/2 + 1/3) / (1 + ln 8) is 357.2.
    assert!((figure(&point, "occupancy").value - 357.0).abs() < 0.02, "{:?}", point.metrics.occupancy);
}

#[test]
fn both_engines_agree_with_the_exact_chain() {
    let slotted = "traffic = [{ kind = 'ggeo', inputs = 1, rate = 0.6, scv = 2 }, \
        { kind = 'bernoulli', inputs = 2, load = 0.8, class = 1, destinations = [3, 1, 1] }]\nrun.slots = 30000";
    let poisson =
        "traffic = { kind = 'poisson', rate = 0.8, destinations = [3, 1, 1] }\nrun.duration = 30000";
    for (keys, rest) in [
        ("kind = 'shared-buffer'", slotted),
        ("kind = 'shared-buffer', timing = 'AF', reserved = 1, batch_admission = 'whole'", slotted),
        ("kind = 'shared-buffer', timing = 'receive-first', queue_limit = 2", slotted),
        ("kind = 'shared-buffer', scheduler = 'strict-priority'", slotted),
        ("kind = 'shared-buffer', service = { kind = 'ggeo', rate = 0.9, scv = 2 }", slotted),
        ("kind = 'output-fifo'", slotted),
        (
            "kind = 'shared-buffer', clock = 'continuous', service = { kind = 'exponential', rate = 1 }",
            poisson,
        ),
    ] {
        let scenario = harmonic(&format!("ports = 3, buffer = 7, {keys}"), rest);
        let (exact, simulated) = (solve_with(&scenario, "exact").unwrap(), simulate_surely(&scenario));
        for path in ["loss", "occupancy", "ports.0.loss", "ports.2.delay"] {
            assert_covers(&simulated, path, figure(&exact, path).value);
        }
    }
}

#[test]
fn splitting_finds_its_rare_losses() {
    let rest =
        "traffic = { kind = 'bernoulli', load = 0.5 }\nrun = { method = 'splitting', precision = 0.5 }";
    let scenario = harmonic("kind = 'shared-buffer', ports = 3, buffer = 26", rest);
    let exact = figure(&solve_with(&scenario, "exact").unwrap(), "loss").value;
    assert!(exact < 1e-7);
    assert_covers(&simulate_surely(&scenario), "loss", exact);
}

#[test]
fn packets_are_admitted_as_the_rule_says() {
    #[derive(Clone)]
    struct AsWritten;

    impl StatefulPolicy for AsWritten {
        fn admits(&mut self, offer: &Offer, switch: &mut SwitchView<'_>) -> bool {
            let mut lengths = Vec::from_iter(switch.queues().map(f64::from));
            lengths[offer.port] += 1.0;
            lengths.sort_by(|a, b| b.total_cmp(a));
            (1..=4).all(|k| {
                let harmonic: f64 = (1..=k).map(|term| 1.0 / term as f64).sum();
                lengths[..k].iter().sum::<f64>() <= 100.0 * harmonic / (1.0 + 4_f64.ln())
            })
        }
    }

    let scenario = harmonic(
        "kind = 'shared-buffer', ports = 4, buffer = 100, cell_size = 100, line_rate = '10 Gb/s', scheduler = 'sp'",
        "traffic = [{ kind = 'packets', inputs = 2, load = 0.8, sizes = 'imix' }, \
            { kind = 'packets', inputs = 2, load = 0.8, sizes = 300, class = 1 }]\nrun = { slots = 20000, warmup = 1000 }",
    );
    let built_in = Simulation::new().run(&scenario).unwrap().cells.unwrap();
    assert!(built_in.lost > 0);
    assert_eq!(Simulation::new().stateful_policy(&AsWritten).run(&scenario).unwrap().cells, Some(built_in));
}

/// A slot of this switch was measured at 230 µs, which is a hundred times that of tail drop.
#[test]
fn the_estimate_of_a_run_allows_for_sorting_the_ports() {
    let desk = Desk::empty();
    desk.write("s.toml", "switch = { kind = 'shared-buffer', ports = 256, buffer = 2048, policy = 'harmonic' }\n\
         traffic = { kind = 'bernoulli', load = 0.9 }\nrun = { slots = 4000, warmup = 1000, replications = 2000 }");
    let said = desk.run("check s.toml --threads 1").err;
    let minutes: f64 =
        said.split("about ").nth(1).and_then(|it| it.split_once(" minutes")).expect(&said).0.parse().unwrap();
    assert!((20.0..80.0).contains(&minutes), "{said}");
}
