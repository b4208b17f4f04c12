//! Switches that hand cells on at admission against those that queue them, and the laws of a network.

use proptest::prelude::*;
use proptest::sample::select;

use super::{distance, generate, measure};
use crate::scenario::Scenario;
use crate::stats::Flow;

fn source() -> impl Strategy<Value = &'static str> {
    select(vec![
        "kind = 'bernoulli', load = 0.3",
        "kind = 'on-off', load = 0.3, burst = 6",
        "kind = 'ggeo', rate = 0.3, scv = 4",
    ])
}

/// Three switches of these `kinds`, each with any timing.
fn switches(kinds: Vec<String>) -> impl Strategy<Value = String> {
    let table =
        |(name, (keys, timing))| format!("[[switch]]\nname = 's{name}'\ntiming = '{timing}'\n{keys}\n");
    let switches = proptest::collection::vec((select(kinds), select(vec!["DF", "AF", "receive-first"])), 3);
    switches.prop_map(move |switches| switches.into_iter().enumerate().map(table).collect())
}

fn circuit(source: &str, class: i32, hops: impl IntoIterator<Item = (usize, i32)>) -> String {
    let path = Vec::from_iter(hops.into_iter().map(|(switch, port)| format!("['s{switch}', {port}]")));
    format!("[[circuit]]\nclass = {class}\nsource = {{ {source} }}\npath = [{}]\n", path.join(", "))
}

/// Three switches in a row, in which paths only merge and no port competes with another. The order of
/// arrival then changes nothing at any port.
fn tree() -> impl Strategy<Value = String> {
    let kinds = [
        "kind = 'output-fifo'\nports = 4\nbuffer = 3",
        "kind = 'output-fifo'\nports = 20\nbuffer = 40",
        "kind = 'wdm'\nports = 4\nwavelengths = 2\ndelay_lines = 99\nqueue_limit = 5",
    ];
    let merging =
        |(source, port, first)| circuit(source, 0, (first..3).map(move |stage| (stage, port >> stage)));
    let circuits = proptest::collection::vec((source(), 0..4, 0..3_usize).prop_map(merging), 2..9);
    (switches(kinds.map(String::from).into()), circuits)
        .prop_map(|(switches, circuits)| switches + &circuits.concat())
}

/// Any switches, classes and paths, loops too.
fn mesh() -> impl Strategy<Value = String> {
    let keys = [
        "",
        "policy = { kind = 'partial-sharing', thresholds = [3, 5] }",
        "policy = 'longest-queue-drop'",
        "policy = { kind = 'priority-pushout', priorities = [0, 1] }",
        "service = { kind = 'ggeo', rate = 0.9, scv = 2 }",
    ];
    let kinds = keys.map(|keys| format!("kind = 'shared-buffer'\nports = 2\nbuffer = 5\n{keys}"));
    let any = (source(), 0..2, proptest::collection::vec((0..3_usize, 0..2), 1..4));
    let circuits =
        proptest::collection::vec(any.prop_map(|(source, class, hops)| circuit(source, class, hops)), 2..7);
    (switches(kinds.into()), circuits).prop_map(|(switches, circuits)| switches + &circuits.concat())
}

proptest! {
    #![proptest_config(generate::seeded(150))]

    #[test]
    fn handing_cells_on_at_admission_equals_queueing_them(text in tree()) {
        let scenario = Scenario::parse(&text).unwrap();
        let (timed, queued) = (measure(&scenario, "auto"), measure(&scenario, "plain"));
        prop_assert_eq!(&measure(&scenario, "portable"), &timed);
        for (timed, queued) in timed.switches.iter().zip(&queued.switches) {
            prop_assert_eq!((timed.cells, &timed.occupancy), (queued.cells, &queued.occupancy));
            let edges = 2 * (queued.cells.held_at_start + queued.cells.held_at_end);
            for (timed, queued) in timed.ports.iter().zip(&queued.ports) {
                prop_assert_eq!((&timed.queue, timed.flow.cells), (&queued.queue, queued.flow.cells));
                prop_assert!(distance(&timed.flow.delays, &queued.flow.delays) <= edges);
            }
        }
        let (timed, queued) = (Flow::sum(timed.circuits.iter()), Flow::sum(queued.circuits.iter()));
        prop_assert_eq!((timed.cells, timed.sent, timed.held), (queued.cells, queued.sent, queued.held));
    }

    /// Circuits count their cells from ages, and switches from lengths.
    #[test]
    fn circuits_and_switches_account_for_the_same_cells(text in mesh()) {
        let tally = measure(&Scenario::parse(&text).unwrap(), "auto");
        let circuits = Flow::sum(tally.circuits.iter());
        let ports = Flow::sum(tally.switches.iter().flat_map(|switch| &switch.ports).map(|port| &port.flow));
        let gained: f64 = tally.switches.iter().map(|switch| switch.cells.held_at_end as f64 - switch.cells.held_at_start as f64).sum();
        prop_assert_eq!((circuits.cells.lost, circuits.held), (ports.cells.lost, ports.held));
        prop_assert_eq!(circuits.cells.offered, circuits.sent + circuits.cells.lost + gained);
        for switch in tally.switches.iter().filter(|switch| !switch.classes.is_empty()) {
            let classes = Flow::sum(switch.classes.iter()).cells;
            prop_assert_eq!((classes.offered as u64, classes.lost as u64), (switch.cells.offered, switch.cells.lost));
        }
    }
}
