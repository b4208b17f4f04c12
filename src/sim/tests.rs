//! The kernels against each other, and the laws that every run must obey.

#[path = "../../tests/it/generate.rs"]
#[expect(dead_code, reason = "the integration tests use the rest")]
mod generate;

use proptest::prelude::*;
use proptest::sample::select;

use crate::scenario::{Policy, Scenario, Sharing};
use crate::sim::kernel::buffer::Cell;
use crate::sim::kernel::plain::{Observer, PlainSwitch};
use crate::sim::kernel::recorder::Recorder;
use crate::sim::random::Purpose;
use crate::sim::run::setup::Setup;
use crate::sim::switch::policy::Gate;
use crate::sim::traffic::{Batch, Feed, Traffic};
use crate::stats::{Histogram, SwitchTally};

/// Uneven stretches, so that they end inside the kernels' runs of slots. The first is the warm-up.
const STRETCHES: [u64; 2] = [333, 3_001];

fn measure(scenario: &Scenario) -> SwitchTally {
    let setup = Setup::new(scenario, None);
    let mut replica = setup.replica(setup.streams(Purpose::Measure, 0)).unwrap();
    let [_, mut tally] = STRETCHES.map(|slots| {
        replica.advance(1.0).and_then(|()| replica.advance(slots as f64 - 1.0)).unwrap();
        replica.take_tally()
    });
    tally.switches.remove(0)
}

/// The plain kernel, made to draw its chances as the tuned one does: cells that are shuffled
/// already are offered as they come.
fn measure_plainly(scenario: &Scenario) -> SwitchTally {
    let (single, mut streams) =
        (scenario.single().unwrap(), Setup::new(scenario, None).streams(Purpose::Measure, 0));
    let (traffic, ports) = (Traffic::new(&single.groups, single.switch.ports), single.switch.ports);
    let (mut feed, mut switch) = (
        Feed::new(&traffic, streams.traffic),
        PlainSwitch::new(Gate { switch: &single.switch, custom: None }),
    );
    let mut recorder = Recorder::new(
        SwitchTally::new(ports, single.classes(), single.groups.len(), SwitchTally::last_level(ports)),
        1.0,
    );
    let mut now = 0.0;
    let [_, tally] = STRETCHES.map(|slots| {
        for _ in 0..slots {
            let mut batches = Vec::new();
            feed.next_slot();
            feed.list(now, &mut batches);
            recorder.boundary(&switch.buffer, 1.0);
            switch.send_held_cells(now, &mut streams.switch, &mut recorder);
            let at_once = if traffic.shuffled && !traffic.needs_detail { 1 } else { usize::MAX };
            batches
                .chunks_mut(at_once)
                .for_each(|batches| switch.offer(now, batches, &mut streams.switch, &mut recorder));
            switch.end_slot(&mut streams.switch, &mut recorder);
            now += 1.0;
        }
        recorder.take(switch.buffer.held())
    });
    tally
}

/// How many counts must be added or removed to turn one histogram into the other.
fn distance(a: &Histogram, b: &Histogram) -> u64 {
    let mut differences = std::collections::BTreeMap::<u64, i64>::new();
    a.counts().for_each(|(value, count)| *differences.entry(value).or_default() += count as i64);
    b.counts().for_each(|(value, count)| *differences.entry(value).or_default() -= count as i64);
    differences.values().map(|difference| difference.unsigned_abs()).sum()
}

/// Without push-out the tuned kernel counts delays by level, which can differ for the cells that
/// are held as the run begins and ends. Everything else must be the same to the cell.
fn assert_kernels_agree(scenario: &Scenario) {
    assert_eq!(Setup::new(scenario, None).kernel_name(), "tuned");
    let (tuned, plain) = (measure(scenario), measure_plainly(scenario));
    assert_eq!(measure(&scenario.with("run.kernel", "portable").unwrap()), tuned);
    assert_eq!(
        (&tuned.cells, &tuned.occupancy, &tuned.origins),
        (&plain.cells, &plain.occupancy, &plain.origins)
    );
    let edges = 2 * (plain.cells.held_at_start + plain.cells.held_at_end);
    let pushes_out = scenario.single().unwrap().switch.policy.pushes_out();
    for (tuned, plain) in tuned.ports.iter().zip(&plain.ports) {
        assert_eq!(
            (&tuned.queue, tuned.flow.cells, tuned.flow.sent, tuned.flow.held),
            (&plain.queue, plain.flow.cells, plain.flow.sent, plain.flow.held)
        );
        assert!(distance(&tuned.flow.delays, &plain.flow.delays) <= if pushes_out { 0 } else { edges });
    }
    for (tuned, plain) in tuned.classes.iter().zip(&plain.classes) {
        assert_eq!((tuned.cells, tuned.batches), (plain.cells, plain.batches));
        assert!(distance(&tuned.delays, &plain.delays) <= edges);
    }
}

#[test]
fn the_tuned_kernels_equal_the_plain_one_at_size() {
    let base = Scenario::parse(include_str!("../../scenarios/shared-buffer.toml")).unwrap();
    let cases: [&[(&str, &str)]; 11] = [
        &[],
        // Queues that pass 255, fill the buffer, and run empty again.
        &[
            ("switch.ports", "3"),
            ("switch.buffer", "900"),
            (
                "traffic",
                "{ kind = 'mmbp', inputs = 2, loads = [0.05, 1], transitions = [[0.998, 0.002], [0.002, 0.998]], destinations = [20, 1, 1] }",
            ),
        ],
        &[
            ("switch.buffer", "5000"),
            ("traffic.inputs", "255"),
            ("traffic.destinations", "[99, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0]"),
        ],
        &[("switch.ports", "200")],
        &[("switch.ports", "20"), ("traffic.inputs", "200")],
        &[("switch.buffer", "255"), ("traffic.inputs", "255"), ("traffic.load", "0.07")],
        &[("switch.ports", "50"), ("switch.buffer", "90")],
        &[
            ("switch.ports", "4"),
            ("traffic.inputs", "300"),
            ("traffic.load", "0.99"),
            ("switch.buffer", "1000"),
        ],
        &[("switch.policy", "random-pushout"), ("traffic.load", "0.95"), ("switch.buffer", "200")],
        &[
            ("switch.ports", "40"),
            ("switch.policy", "longest-queue-drop"),
            ("switch.timing", "AF"),
            ("switch.buffer", "100"),
        ],
        &[
            (
                "switch",
                "{ kind = 'wdm', ports = 8, wavelengths = 4, delay_lines = 6, policy = 'random-pushout' }",
            ),
            ("traffic.load", "0.97"),
        ],
    ];
    cases
        .iter()
        .for_each(|&settings| assert_kernels_agree(&base.with_all(settings.iter().copied()).unwrap()));
}

#[test]
fn the_single_queue_kernel_equals_the_plain_one() {
    // Batches of one slot are all alike, so their order cannot matter.
    let base = Scenario::parse(include_str!("../../scenarios/batch-queue.toml")).unwrap();
    let gaps_from_one = base.with("traffic.interarrival", "{ kind = 'geometric', mean = 4.5 }").unwrap();
    for scenario in [base.with("traffic.size.cv", 0).unwrap(), gaps_from_one] {
        for admission in ["partial", "whole"] {
            let scenario = scenario.with("switch.batch_admission", admission).unwrap();
            assert_kernels_agree(&scenario);
            assert_eq!(
                measure(&scenario).ports[0].flow.batches,
                measure_plainly(&scenario).ports[0].flow.batches
            );
        }
    }
}

#[test]
fn queues_longer_than_the_histograms_keep_their_means() {
    let text = "switch = { kind = 'shared-buffer', ports = 8192, buffer = 1000 }\ntraffic = { kind = 'incast', inputs = 400, load = 0.01 }";
    let scenario = Scenario::parse(text).unwrap();
    let (tuned, plain) = (measure(&scenario), measure(&scenario.with("run.kernel", "plain").unwrap()));
    assert!(plain.ports.iter().any(|port| port.queue.time.len() > SwitchTally::last_level(8192)));
    assert!(
        tuned
            .ports
            .iter()
            .zip(&plain.ports)
            .all(|(a, b)| (&a.queue, a.flow.held, a.flow.sent) == (&b.queue, b.flow.held, b.flow.sent))
    );
}

#[test]
fn the_busiest_port_allowed_overflows_no_count() {
    let text = "switch = { kind = 'output-fifo', ports = 1, buffer = 5 }\ntraffic = { kind = 'bernoulli', inputs = 65535, load = 1 }";
    let (scenario, slots) = (Scenario::parse(text).unwrap(), 66_000);
    let setup = Setup::new(&scenario, None);
    let mut replica = setup.replica(setup.streams(Purpose::Measure, 0)).unwrap();
    replica.advance(slots as f64).unwrap();
    let cells = replica.take_tally().switches[0].cells;
    assert!(cells.lost > u32::MAX.into());
    assert_eq!((cells.offered, cells.sent, cells.held_at_end), (65_535 * slots, slots - 1, 5));
}

/// Switches of up to five blocks of ports, in which both kernels draw the same chances: the
/// cells come shuffled, or their order cannot matter.
fn wide_switch() -> impl Strategy<Value = String> {
    let policy =
        select(&["'tail-drop'", "'longest-queue-drop'", "{ kind = 'dynamic-threshold', alpha = 0.7 }"][..]);
    let limits =
        select(&["", "", ", queue_limit = 2", ", queue_limit = 5", ", reserved = 1, queue_limit = 6"][..]);
    let shuffled = (policy, limits, 1..4_u32).prop_map(|(policy, limits, share)| {
        (
            format!("kind = 'shared-buffer', buffer = {}, policy = {policy}{limits}", 70 * share),
            "{ kind = 'ibp', load = 0.9, scv = 3 }".to_owned(),
        )
    });
    let bursts = select(&[1.1, 4.0, 40.0][..])
        .prop_map(|burst| format!("{{ kind = 'on-off', inputs = 40, load = 0.4, burst = {burst} }}"));
    let unshared = select(
        &[
            "kind = 'output-fifo', buffer = 9",
            "kind = 'wdm', wavelengths = 2, delay_lines = 200, queue_limit = 5",
        ][..],
    )
    .prop_map(str::to_owned);
    let mixed = (bursts.clone(), bursts.clone()).prop_map(|(first, last)| {
        (
            "kind = 'shared-buffer', buffer = 1000000".to_owned(),
            format!("[{first}, {{ kind = 'bernoulli', inputs = 9, load = 0.3 }}, {last}]"),
        )
    });
    (
        prop_oneof![8..=16_u32, 17..=70_u32],
        select(&["DF", "AF", "receive-first"][..]),
        prop_oneof![2 => shuffled, 1 => (unshared, bursts), 1 => mixed],
    )
        .prop_map(|(ports, timing, (switch, traffic))| {
            format!("switch = {{ {switch}, ports = {ports}, timing = '{timing}' }}\ntraffic = {traffic}")
        })
}

proptest! {
    #![proptest_config(generate::seeded(250))]

    #[test]
    fn the_tuned_kernel_equals_the_plain_one_on_many_ports(text in wide_switch()) {
        assert_kernels_agree(&Scenario::parse(&text).unwrap());
    }
}

/// Follows every cell by itself.
#[derive(Default)]
struct Witness {
    offered: u64,
    sent: u64,
    lost: u64,
    /// Slot boundaries at which cells that have gone were held.
    stayed: f64,
    now: f64,
    /// By port: when the last cell that it sent had arrived.
    latest: [f64; 3],
}

impl Observer for Witness {
    fn offered(&mut self, batch: &Batch, refused: u32) {
        self.offered += u64::from(batch.size);
        self.lost += u64::from(refused);
    }

    fn pushed_out(&mut self, _port: usize, cell: &Cell) {
        self.lost += 1;
        self.stayed += self.now - cell.arrived;
    }

    fn sent(&mut self, port: usize, cell: &Cell, now: f64) {
        assert!(
            cell.arrived >= std::mem::replace(&mut self.latest[port], cell.arrived),
            "a cell overtook another"
        );
        self.sent += 1;
        self.stayed += now - cell.arrived;
    }
}

proptest! {
    #![proptest_config(generate::seeded(600))]

    #[test]
    fn the_tuned_kernel_equals_the_plain_one(text in generate::slotted()) {
        let scenario = Scenario::parse(&text).unwrap();
        let single = scenario.single().unwrap();
        let traffic = Traffic::new(&single.groups, single.switch.ports);
        let order_is_moot = traffic.has_one_group() && single.switch.sharing == Sharing::PerPort && single.switch.policy == Policy::TailDrop;
        // Elsewhere the kernels draw their chances differently; the exact chain judges both there.
        if Setup::new(&scenario, None).kernel_name() == "tuned" && (traffic.shuffled || traffic.needs_detail || order_is_moot) {
            assert_kernels_agree(&scenario);
        }
    }

    #[test]
    fn cells_are_conserved_in_order_and_obey_littles_law(text in generate::slotted()) {
        let scenario = Scenario::parse(&text).unwrap();
        let (single, setup) = (scenario.single().unwrap(), Setup::new(&scenario, None));
        let (mut run, mut witness, mut held_slots) = (setup.plain_run(single, setup.streams(Purpose::Measure, 0)).unwrap(), Witness::default(), 0);
        for slot in 0..500 {
            witness.now = f64::from(slot);
            run.step(&mut witness).unwrap();
            let buffer = &run.switch.buffer;
            prop_assert_eq!(witness.offered, witness.sent + witness.lost + buffer.held());
            prop_assert!(buffer.held() <= single.switch.capacity() && buffer.lengths().all(|length| length <= single.switch.longest_queue()));
            held_slots += buffer.held();
        }
        for port in 0..single.switch.ports {
            while let Some(cell) = run.switch.buffer.take_oldest(port) {
                witness.sent(port, &cell, 500.0);
            }
        }
        prop_assert_eq!(witness.stayed, held_slots as f64);

        let cells = measure(&scenario).cells;
        prop_assert_eq!(cells.held_at_start + cells.offered, cells.sent + cells.lost + cells.held_at_end);
    }
}
