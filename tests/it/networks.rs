//! Networks of switches.

use proptest::prelude::*;
use proptest::sample::select;
use slotwise::{Scenario, Simulation};

use crate::generate::seeded;
use crate::support::{Desk, assert_covers, figure, project, simulate_surely};

#[test]
fn a_network_of_one_switch_is_that_switch() {
    for extra in [
        "",
        ", timing = 'AF'",
        ", timing = 'receive-first', policy = 'random-pushout'",
        ", service = { kind = 'ggeo', rate = 0.9, scv = 2 }",
    ] {
        let switch = format!(
            "switch = {{ name = 'only', kind = 'shared-buffer', ports = 2, buffer = 6{extra} }}\nrun = {{ slots = 50000 }}\n"
        );
        let (steady, bursty) = ("kind = 'bernoulli', load = 0.6", "kind = 'ggeo', rate = 0.7, scv = 4");
        let single = format!(
            "traffic = [{{ {steady}, inputs = 1, destinations = [1, 0] }}, {{ {bursty}, inputs = 1, destinations = [0, 1] }}]"
        );
        let network = format!(
            "circuit = [{{ source = {{ {steady} }}, path = [['only', 0]] }}, {{ source = {{ {bursty} }}, path = [['only', 1]] }}]"
        );
        let exact =
            slotwise::solve_with(&Scenario::parse(&(switch.clone() + &single)).unwrap(), "exact").unwrap();
        let simulated = simulate_surely(&Scenario::parse(&(switch + &network)).unwrap());
        for (theirs, ours) in [
            ("loss", "loss"),
            ("occupancy", "occupancy"),
            ("ports.1.loss", "circuits.1.loss"),
            ("ports.1.occupancy", "switches.0.ports.1.occupancy"),
        ] {
            assert_covers(&simulated, ours, figure(&exact, theirs).value);
        }
    }
}

#[test]
fn a_lone_flow_takes_each_hops_least_delay() {
    let switches = ["DF", "receive-first", "AF", "receive-first"].iter().enumerate();
    let switches: String = switches.map(|(index, timing)| format!("[[switch]]\nname = 's{index}'\nkind = 'output-fifo'\nports = 1\nbuffer = 2\ntiming = '{timing}'\n")).collect();
    let text = switches
        + "[[circuit]]\nsource = { kind = 'bernoulli', load = 0.9 }\npath = [['s3', 0], ['s0', 0], ['s1', 0], ['s2', 0]]\n[run]\nslots = 1000";
    let point = Simulation::new().run(&Scenario::parse(&text).unwrap()).unwrap();
    assert_eq!((point.delay_distribution.as_slice(), point.cells.unwrap().lost), (&[0.0, 0.0, 1.0][..], 0));
}

#[test]
fn a_path_through_a_missing_switch_or_port_is_an_error_at_its_line() {
    let (desk, text) = (Desk::new(), std::fs::read_to_string(project("scenarios/network.toml")).unwrap());
    let line = text.lines().position(|line| line.contains("[[\"a\", 1]]")).unwrap() + 1;
    for (hop, words) in [("[[\"aa\", 1]]", "did you mean `a`"), ("[[\"a\", 3]]", "from 0 to 2")] {
        desk.write("bad.toml", text.replace("[[\"a\", 1]]", hop));
        desk.refuse("run bad.toml", &[&format!("bad.toml:{line}:"), "circuit.0.path", words]);
    }
}

fn switch(name: usize) -> impl Strategy<Value = String> {
    let policy = select(
        &[
            "'tail-drop'",
            "'random-pushout'",
            "'longest-queue-drop'",
            "{ kind = 'dynamic-threshold', alpha = 1 }",
        ][..],
    );
    let service = select(&["'unit'", "{ kind = 'ggeo', rate = 0.7, scv = 2 }"][..]);
    (0..6, select(&["DF", "AF", "receive-first"][..]), policy, service).prop_map(move |(buffer, timing, policy, service)| {
        format!("{{ name = 's{name}', kind = 'shared-buffer', ports = 2, buffer = {buffer}, timing = '{timing}', policy = {policy}, service = {service} }}")
    })
}

fn circuit() -> impl Strategy<Value = String> {
    let source = select(
        &[
            "kind = 'on-off', load = 0.4, burst = 4",
            "kind = 'ggeo', rate = 0.3, scv = 5",
            "kind = 'bernoulli', load = 0.3, inputs = 2",
        ][..],
    );
    let hop = (0..3, 0..2).prop_map(|(switch, port)| format!("['s{switch}', {port}]"));
    (source, proptest::collection::vec(hop, 1..5))
        .prop_map(|(source, path)| format!("{{ source = {{ {source} }}, path = [{}] }}", path.join(", ")))
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn cells_are_conserved_whatever_the_order_of_the_switches(mut switches in [switch(0), switch(1), switch(2)], circuits in proptest::collection::vec(circuit(), 1..5)) {
        let run = |switches: &[String]| {
            let text = format!("switch = [{}]\ncircuit = [{}]\nrun = {{ slots = 500, warmup = 50, replications = 2 }}", switches.join(", "), circuits.join(", "));
            Simulation::new().threads(1).run(&Scenario::parse(&text).unwrap()).unwrap()
        };
        let point = run(&switches);
        for cells in point.switches.iter().chain([&point]).map(|part| part.cells.unwrap()) {
            prop_assert_eq!(cells.held_at_start + cells.offered, cells.sent + cells.lost + cells.held_at_end);
        }
        prop_assert_eq!(point.switches.iter().map(|switch| switch.cells.unwrap().lost).sum::<u64>(), point.cells.unwrap().lost);

        switches.rotate_left(1);
        let mut reordered = run(&switches);
        reordered.switches.rotate_right(1);
        prop_assert_eq!((reordered.metrics, reordered.circuits, reordered.switches), (point.metrics, point.circuits, point.switches));
    }
}
