//! The slotted engine and each accelerator of a single switch against the reference.

use proptest::prelude::*;
use proptest::sample::select;

use super::chances::{reference_as_cells, reference_as_lengths};
use super::{distance, generate, measure};
use crate::scenario::Scenario;
use crate::sim::accelerator::Accelerator;
use crate::sim::random::Purpose;
use crate::sim::run::setup::Setup;
use crate::stats::{Flow, SwitchTally};

/// An accelerator that knows delays on admission may count them `early`, which differs for the cells that are
/// held as the run begins and ends. Everything else must be the same to the cell.
fn assert_same(ours: &SwitchTally, reference: &SwitchTally, early: bool, batched: bool) {
    assert_eq!(
        (&ours.cells, &ours.occupancy, &ours.origins),
        (&reference.cells, &reference.occupancy, &reference.origins)
    );
    let edges = if early { 2 * (reference.cells.held_at_start + reference.cells.held_at_end) } else { 0 };
    let assert_flow = |ours: &Flow, reference: &Flow, whole: bool| {
        assert_eq!(ours.cells, reference.cells);
        assert_eq!(batched.then_some(ours.batches), batched.then_some(reference.batches));
        assert!(distance(&ours.delays, &reference.delays) <= edges);
        assert!(!whole || (ours.sent, ours.held) == (reference.sent, reference.held));
        assert!(early || ours.waited == reference.waited);
    };
    for (ours, reference) in ours.ports.iter().zip(&reference.ports) {
        assert_eq!(ours.queue, reference.queue);
        assert_flow(&ours.flow, &reference.flow, true);
    }
    ours.classes.iter().zip(&reference.classes).for_each(|(ours, theirs)| assert_flow(ours, theirs, !early));
}

fn assert_kernels_equal_the_reference(scenario: &Scenario) {
    let setup = Setup::new(scenario);
    let on = |kernel: &str| measure(scenario, kernel).switches.remove(0);
    let (tuned, reference, batched) =
        (on("auto"), reference_as_cells(&setup), setup.blueprint.traffic.batched);
    assert_same(&on("plain"), &reference, false, batched);
    assert_eq!(on("portable"), tuned);
    let refuses = !scenario.single().unwrap().switch.policy.pushes_out();
    match setup.accelerator {
        Some(Accelerator::Lengths) if !setup.blueprint.traffic.needs_detail => {
            assert_same(&tuned, &reference_as_lengths(&setup), refuses, batched)
        }
        Some(Accelerator::Lengths | Accelerator::SingleQueue(_)) => {
            assert_same(&tuned, &reference, true, batched)
        }
        _ => assert_same(&tuned, &reference, false, batched),
    }
}

#[test]
fn the_kernels_equal_the_reference_at_size() {
    let base = Scenario::parse(include_str!("../../../scenarios/shared-buffer.toml")).unwrap();
    let cases = [
        "",
        // Queues that pass 255, fill the buffer, and run empty again.
        "switch.ports = 3; switch.buffer = 900; traffic = { kind = 'mmbp', inputs = 2, loads = [0.05, 1], \
         transitions = [[0.998, 0.002], [0.002, 0.998]], destinations = [20, 1, 1] }",
        "switch.buffer = 5000; traffic.inputs = 255; \
         traffic.destinations = [99, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0]",
        "switch.ports = 200",
        // Counts of delays that pass 16 bits, and queues that push-out fills with gaps.
        "switch = { kind = 'wdm', ports = 1, wavelengths = 40, delay_lines = 1 }; traffic.load = 0.9",
        "switch = { kind = 'shared-buffer', ports = 3, buffer = 400, reserved = 30, policy = 'random-pushout' }; \
         traffic = { kind = 'on-off', inputs = 9, load = 0.7, burst = 200, destinations = [6, 1, 1] }",
        "switch = { kind = 'shared-buffer', ports = 2, buffer = 9, service = { kind = 'ggeo', rate = 4, scv = 60 } }; \
         traffic = { kind = 'ggeo', rate = 5, scv = 40 }",
        "switch.ports = 20; traffic.inputs = 200",
        "switch.buffer = 255; traffic.inputs = 255; traffic.load = 0.07",
        "switch.ports = 50; switch.buffer = 90",
        "switch.ports = 4; traffic.inputs = 300; traffic.load = 0.99; switch.buffer = 1000",
        "switch.policy = random-pushout; traffic.load = 0.95; switch.buffer = 200",
        "switch.ports = 40; switch.policy = longest-queue-drop; switch.timing = AF; switch.buffer = 100",
        "switch = { kind = 'wdm', ports = 8, wavelengths = 4, delay_lines = 6, policy = 'random-pushout' }; \
         traffic.load = 0.97",
    ];
    for case in cases {
        let settings = case.split("; ").filter_map(|setting| setting.split_once(" = "));
        assert_kernels_equal_the_reference(&base.with_all(settings).unwrap());
    }
}

#[test]
fn the_single_queue_kernel_equals_the_reference() {
    // Batches of one slot are all alike, so their order cannot matter.
    let base = Scenario::parse(include_str!("../../../scenarios/batch-queue.toml")).unwrap();
    let gaps_from_one = base.with("traffic.interarrival", "{ kind = 'geometric', mean = 4.5 }").unwrap();
    for scenario in [base.with("traffic.size.cv", 0).unwrap(), gaps_from_one] {
        for admission in ["partial", "whole"] {
            let scenario = scenario.with("switch.batch_admission", admission).unwrap();
            assert_kernels_equal_the_reference(&scenario);
            assert_eq!(
                measure(&scenario, "auto").switches[0].ports[0].flow.batches,
                reference_as_cells(&Setup::new(&scenario)).ports[0].flow.batches
            );
        }
    }
}

#[test]
fn queues_longer_than_the_histograms_keep_their_means() {
    let text = "switch = { kind = 'shared-buffer', ports = 8192, buffer = 1000 }\ntraffic = { kind = 'incast', inputs = 400, load = 0.01 }";
    let scenario = Scenario::parse(text).unwrap();
    let [tuned, plain] = ["auto", "plain"].map(|kernel| measure(&scenario, kernel).switches.remove(0));
    assert!(plain.ports.iter().any(|port| port.queue.time.len() > SwitchTally::last_level(8192)));
    for (a, b) in tuned.ports.iter().zip(&plain.ports) {
        assert!((&a.queue, a.flow.held, a.flow.sent) == (&b.queue, b.flow.held, b.flow.sent));
    }
}

#[test]
fn the_busiest_port_allowed_overflows_no_count() {
    let text = "switch = { kind = 'output-fifo', ports = 1, buffer = 5 }\ntraffic = { kind = 'bernoulli', inputs = 65535, load = 1 }";
    let (scenario, slots) = (Scenario::parse(text).unwrap(), 66_000);
    let setup = Setup::new(&scenario);
    let mut replica = setup.replica(setup.streams(Purpose::Measure, 0)).unwrap();
    replica.advance(slots as f64).unwrap();
    let cells = replica.take_tally().switches[0].cells;
    assert!(cells.lost > u32::MAX.into());
    assert_eq!((cells.offered, cells.sent, cells.held_at_end), (65_535 * slots, slots - 1, 5));
}

/// Switches of up to five blocks of ports, with up to three groups and classes.
fn wide_switch() -> impl Strategy<Value = String> {
    let source = select(vec![
        "kind = 'bernoulli', load = 0.9",
        "kind = 'ibp', load = 0.8, scv = 3",
        "kind = 'on-off', load = 0.5, burst = 1.1",
        "kind = 'on-off', load = 0.7, burst = 40",
        "kind = 'heavy-tailed', load = 0.7, burst = 6, shape = 1.5",
        "kind = 'ggeo', rate = 0.8, scv = 9",
        "kind = 'incast', load = 0.3, burst = 2",
    ]);
    let groups = proptest::collection::vec((source, select(vec![0, 0, 1, 2])), 1..=3);
    let policy = select(vec![
        "'tail-drop'",
        "'longest-queue-drop'",
        "'random-pushout'",
        "{ kind = 'priority-pushout', priorities = [1, 0, 1] }",
        "{ kind = 'dynamic-threshold', alpha = [0.7, 0.1, 3] }, batch_admission = 'whole'",
        "{ kind = 'partial-sharing', thresholds = [9, 5, 7] }",
        "{ kind = 'formula', admit = 'q < sqrt(B - n) - class' }",
        "{ kind = 'formula', drop = 'q * (1 + port % 3)' }",
    ]);
    let kind = select(vec![
        "kind = 'shared-buffer', buffer = 90",
        "kind = 'shared-buffer', buffer = 200",
        "kind = 'shared-buffer', buffer = 90, service = { kind = 'ggeo', rate = 0.9, scv = 3 }",
        "kind = 'output-fifo', buffer = 9",
        "kind = 'wdm', wavelengths = 3, delay_lines = 25",
    ]);
    let limits =
        select(vec!["", "", ", queue_limit = 5", ", reserved = 1", ", reserved = 1, queue_limit = 6"]);
    let timing = select(vec!["DF", "AF", "receive-first"]);
    (prop_oneof![8..=16_usize, 17..=70_usize], kind, policy, limits, timing, groups).prop_map(|(ports, kind, policy, limits, timing, groups)| {
        let inputs = ports * if kind.contains("wdm") { 3 } else { 1 } / groups.len();
        let group = |(source, class): &(&str, u8)| format!("{{ {source}, inputs = {inputs}, class = {class} }}");
        let traffic = Vec::from_iter(groups.iter().map(group)).join(", ");
        format!("switch = {{ {kind}, ports = {ports}, timing = '{timing}', policy = {policy}{limits} }}\ntraffic = [{traffic}]")
    })
}

proptest! {
    #![proptest_config(generate::seeded(120))]

    #[test]
    fn the_kernels_equal_the_reference_on_many_ports(text in wide_switch()) {
        assert_kernels_equal_the_reference(&Scenario::parse(&text).unwrap());
    }
}

proptest! {
    #![proptest_config(generate::seeded(800))]

    #[test]
    fn the_kernels_equal_the_reference(text in generate::slotted()) {
        assert_kernels_equal_the_reference(&Scenario::parse(&text).unwrap());
    }
}
