//! Sources that no exact chain covers, and policies that users bring.

use slotwise::{AdmissionPolicy, Offer, Scenario, Simulation};

use crate::support::{assert_covers, figure, scenario, simulate_surely};

/// A receive-first switch with no buffer and a wavelength for every cell sends all it gets at once.
fn open_switch(traffic: &str, run: &str) -> Scenario {
    Scenario::parse(&format!("switch = {{ kind = 'wdm', ports = 1, wavelengths = 1024, delay_lines = 0 }}\ntraffic = {{ inputs = 8, {traffic} }}\nrun = {{ {run} }}")).unwrap()
}

const SOURCES: [&str; 7] = [
    "kind = 'ibp', load = 0.3, scv = 200",
    "kind = 'on-off', load = 0.3, burst = 50",
    "kind = 'heavy-tailed', load = 0.3, burst = 6, shape = 3.5",
    "kind = 'incast', load = 0.3, burst = 7",
    "kind = 'mmbp', loads = [0.1, 0.9], transitions = [[0.99, 0.01], [0.03, 0.97]]",
    "kind = 'ggeo', rate = 0.3, scv = 5",
    "kind = 'batch', interarrival = { kind = 'negative-binomial', mean = 10, cv = 2 }, size = { kind = 'poisson', mean = 3 }",
];

#[test]
fn sources_carry_their_load_from_the_first_slot_on() {
    for source in SOURCES {
        for run in [
            "warmup = 0, slots = 1, replications = 3000",
            "warmup = 0, slots = 8, replications = 3000",
            "slots = 100000",
        ] {
            assert_covers(&simulate_surely(&open_switch(source, run)), "throughput", 8.0 * 0.3);
        }
    }
}

#[test]
#[ignore = "slow; .ci/run has it"]
fn a_source_that_changes_once_in_a_million_slots_keeps_its_load() {
    let rare = open_switch("kind = 'ibp', load = 0.25, scv = 1.5e6", "warmup = 0, slots = 1e7")
        .with("traffic.inputs", 64)
        .unwrap();
    let point = simulate_surely(&rare);
    assert_covers(&point, "throughput", 16.0);
    assert!(figure(&point, "throughput").half_width().unwrap() < 4.0);
}

#[test]
fn an_incast_event_queues_all_its_cells_at_one_port() {
    // Twelve inputs bring 4 cells each while the port sends 3, so 45 are held and 15 find no place.
    let text = "switch = { kind = 'shared-buffer', ports = 4, buffer = 30 }\ntraffic = { kind = 'incast', inputs = 12, load = 1e-5, burst = 4 }";
    let loss = figure(&Simulation::new().run(&Scenario::parse(text).unwrap()).unwrap(), "loss");
    assert!((loss.value - 15.0 / 48.0).abs() < 1e-3, "{loss:?}");
}

#[test]
fn infinite_variance_is_warned_of() {
    let warned = |shape| {
        let point = Simulation::new()
            .run(&open_switch(
                &format!("kind = 'heavy-tailed', load = 0.3, burst = 6, shape = {shape}"),
                "warmup = 100, slots = 1000",
            ))
            .unwrap();
        point.warnings.iter().any(|warning| warning.contains("no finite variance"))
    };
    assert!(warned(1.5) && !warned(2.5));
}

struct FreeSpaceRule;

impl AdmissionPolicy for FreeSpaceRule {
    fn admits(&self, offer: &Offer) -> bool {
        offer.queue < offer.buffer - offer.held
    }
}

struct AdmitAll;

impl AdmissionPolicy for AdmitAll {
    fn admits(&self, _: &Offer) -> bool {
        true
    }

    fn victim(&self, _: &[u32]) -> Option<usize> {
        Some(99)
    }
}

#[test]
fn a_users_policy_meets_the_exact_value_of_its_built_in_twin() {
    let cases: [(&dyn AdmissionPolicy, _, _); 2] = [
        (&FreeSpaceRule, "dynamic-threshold", 0.021_841_978_22),
        (&AdmitAll, "longest-queue-drop", 0.025_743_976_92),
    ];
    for (policy, name, loss) in cases {
        let settings =
            [("switch.policy", "tail-drop"), ("run.confidence", "0.99999"), ("run.slots", "100000")];
        assert_covers(
            &Simulation::new()
                .policy(policy)
                .run(&scenario(&format!("tests/checks/policy-{name}.toml"), &settings))
                .unwrap(),
            "loss",
            loss,
        );
    }
}
