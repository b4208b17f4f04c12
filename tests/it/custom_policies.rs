//! Policies of the user's that keep state.

use slotwise::metrics::Point;
use slotwise::{Offer, Scenario, Simulation, StatefulPolicy, SwitchView, solve_with};

use crate::support::{assert_covers, figure};

const SLOTTED: &str = "switch = { kind = 'shared-buffer', ports = 3, buffer = 6 }
traffic = [{ kind = 'ggeo', inputs = 1, rate = 0.7, scv = 2 }, { kind = 'on-off', inputs = 2, load = 0.6, burst = 3 }]
run = { slots = 30_000, confidence = 0.9999 }";
const CONTINUOUS: &str = "switch = { kind = 'shared-buffer', ports = 3, buffer = 6, clock = 'continuous', service = { kind = 'exponential', rate = 1 } }
traffic = [{ kind = 'poisson', inputs = 1, rate = 0.7 }, { kind = 'ipp', inputs = 2, rate = 0.6, peak = 2, scv = 3 }]
run = { duration = 30_000, confidence = 0.9999 }";

fn run(policy: &impl StatefulPolicy, scenario: &Scenario) -> Point {
    Simulation::new().stateful_policy(policy).run(scenario).unwrap()
}

/// Admits by a rule of its own, and keeps the time, which must never run back.
#[derive(Clone)]
struct Watchful {
    admits: fn(&Offer, &mut SwitchView<'_>) -> bool,
    time: f64,
}

impl StatefulPolicy for Watchful {
    fn admits(&mut self, offer: &Offer, switch: &mut SwitchView<'_>) -> bool {
        assert!(std::mem::replace(&mut self.time, switch.time()) <= switch.time());
        assert_eq!((switch.queues().sum::<u32>(), switch.queue(offer.port)), (offer.held, offer.queue));
        (self.admits)(offer, switch)
    }

    fn victim(&mut self, switch: &mut SwitchView<'_>) -> Option<usize> {
        // The newest cell of the longest queue, with ties broken by the policy's own draws.
        let keys = Vec::from_iter(switch.queues().map(|length| f64::from(length) + switch.random()));
        (0..keys.len()).max_by(|&a, &b| keys[a].total_cmp(&keys[b]))
    }
}

fn watchful(admits: fn(&Offer, &mut SwitchView<'_>) -> bool) -> Watchful {
    Watchful { admits, time: 0.0 }
}

#[test]
fn built_in_policies_that_are_written_again_meet_their_exact_values() {
    let threshold = watchful(|offer, _| offer.queue < offer.buffer - offer.held);
    for text in [SLOTTED, CONTINUOUS] {
        let scenario = Scenario::parse(text).unwrap();
        for (policy, built_in) in [
            (&threshold, "{ kind = 'dynamic-threshold', alpha = 1 }"),
            (&watchful(|_, _| true), "longest-queue-drop"),
        ] {
            let exact = solve_with(&scenario.with("switch.policy", built_in).unwrap(), "exact").unwrap();
            let simulated = run(policy, &scenario);
            for path in ["loss", "occupancy", "ports.2.loss"] {
                assert_covers(&simulated, path, figure(&exact, path).value);
            }
            let alone = Simulation::new().threads(1).stateful_policy(policy).run(&scenario).unwrap();
            assert_eq!(alone.metrics, simulated.metrics);
        }
    }
}

/// Refuses every third cell of the last input.
#[derive(Clone, Default)]
struct EveryThird(u64);

impl StatefulPolicy for EveryThird {
    fn admits(&mut self, offer: &Offer, _: &mut SwitchView<'_>) -> bool {
        self.0 += u64::from(offer.input == 2);
        offer.input != 2 || !self.0.is_multiple_of(3)
    }
}

#[test]
fn a_policy_keeps_state_and_knows_the_input_and_changes_no_arrival() {
    for text in [SLOTTED, CONTINUOUS] {
        let scenario = Scenario::parse(text)
            .unwrap()
            .with("switch.buffer", 100_000)
            .unwrap()
            .with("run.warmup", 100)
            .unwrap();
        let (point, built_in) =
            (run(&EveryThird::default(), &scenario), Simulation::new().run(&scenario).unwrap());
        assert_covers(&point, "loss", 0.6 / 3.0 / 1.9);
        assert_eq!(figure(&point, "inputs.0.loss").value, 0.0);
        assert_eq!(point.cells.unwrap().offered, built_in.cells.unwrap().offered);
    }
}

#[test]
fn in_a_network_a_policy_knows_its_switch_and_the_circuit() {
    let text = "switch = [{ name = 'z', kind = 'shared-buffer', ports = 2, buffer = 999 }, { name = 'a', kind = 'shared-buffer', ports = 2, buffer = 999 }]
        circuit = [
            { source = { kind = 'bernoulli', load = 0.2, inputs = 2 }, path = [['z', 0], ['a', 1]] },
            { source = { kind = 'bernoulli', load = 0.2 }, path = [['z', 0], ['a', 0]] },
        ]
        run = { slots = 20_000, confidence = 0.9999 }";
    let policy = watchful(|offer, switch| (switch.index(), offer.input) != (1, 1) || switch.random() < 0.75);
    let point = run(&policy, &Scenario::parse(text).unwrap());
    assert_covers(&point, "circuits.1.loss", 0.25);
    assert_eq!([figure(&point, "circuits.0.loss").value, figure(&point, "switches.0.loss").value], [0.0; 2]);
}

#[test]
fn splitting_takes_a_policy_back_with_its_queues() {
    let text = "switch = { kind = 'shared-buffer', ports = 3, buffer = 14 }\ntraffic = { kind = 'bernoulli', load = 0.5 }";
    let scenario = Scenario::parse(text).unwrap();
    let split =
        scenario.with("run", "{ method = 'splitting', confidence = 0.999, precision = 0.3 }").unwrap();
    let point = run(&watchful(|offer, _| offer.held < offer.buffer), &split);
    assert_covers(&point, "loss", figure(&solve_with(&scenario, "exact").unwrap(), "loss").value);
}

#[test]
fn a_policy_of_your_own_sees_packets_class_queues_and_networks_as_the_built_in_one_does() {
    /// The dynamic threshold, from what the switch shows. Input 0 sends class 0, and all others class 1.
    #[derive(Clone)]
    struct ByView(f64);

    impl StatefulPolicy for ByView {
        fn admits(&mut self, offer: &Offer, switch: &mut SwitchView<'_>) -> bool {
            assert!(std::mem::replace(&mut self.0, switch.time()) <= switch.time());
            assert_eq!(offer.class, offer.input.min(1));
            assert_eq!(offer.cells, offer.bytes.map_or(1, |bytes| bytes.div_ceil(100)));
            switch.class_queue(offer.port, offer.class) + switch.queues().sum::<u32>() < offer.buffer
        }
    }

    let (packets, cells) =
        ("kind = 'packets', load = 0.7, sizes = [64, 450]", "kind = 'on-off', load = 0.7, burst = 6");
    for (source, scheduler) in [(packets, "fifo"), (packets, "strict-priority"), (cells, "strict-priority")] {
        let switch = format!(
            "kind = 'shared-buffer', ports = 2, buffer = 20, cell_size = 100, line_rate = '10 Gb/s', \
            scheduler = '{scheduler}', policy = {{ kind = 'dynamic-threshold', alpha = 1 }}"
        );
        let single = format!(
            "switch = {{ {switch} }}\ntraffic = [{{ {source}, inputs = 1 }}, {{ {source}, inputs = 2, class = 1 }}]"
        );
        let network = format!(
            "switch = [{{ name = 'a', {switch} }}, {{ name = 'b', {switch} }}]
            circuit = [{{ source = {{ {source} }}, path = [['a', 0], ['b', 1]] }}, \
                {{ source = {{ {source} }}, class = 1, path = [['a', 1], ['b', 1]] }}]"
        );
        for system in [single, network] {
            let scenario =
                Scenario::parse(&format!("{system}\nrun = {{ slots = 5000, kernel = 'plain' }}")).unwrap();
            let (own, built_in) = (run(&ByView(0.0), &scenario), Simulation::new().run(&scenario).unwrap());
            assert!(own.cells.unwrap().lost > 0);
            assert_eq!(own.cells, built_in.cells, "{system}");
        }
    }
}
