//! Packets in wire time, and queues by class: against closed forms, and the laws that they must obey.

mod naive;
mod networks;
mod rare;
mod refusals;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use slotwise::metrics::{Cells, Point};
use slotwise::{Scenario, Simulation};

use crate::support::{Desk, assert_covers, figure, simulate_surely, warns};

const SCHEDULERS: [&str; 4] = [
    "'strict-priority'",
    "{ kind = 'weighted-round-robin', weights = [3, 1] }",
    "{ kind = 'deficit-round-robin', quanta = ['100 B', '700 B'] }",
    "{ kind = 'deficit-round-robin', quanta = ['100 B', '700 B'], order = 'active-list' }",
];
const POLICIES: [&str; 7] = [
    "'tail-drop'",
    "{ kind = 'partial-sharing', thresholds = [30, 20] }",
    "{ kind = 'dynamic-threshold', alpha = [2, 0.5] }",
    "{ kind = 'abm', alpha = [2, 0.5], congested = 8 }",
    "'longest-queue-drop'",
    "'random-pushout'",
    "{ kind = 'priority-pushout', priorities = [1, 0] }",
];

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// A shared buffer at 100 Gb/s in cells of 208 B, with further keys of the switch.
fn switch(keys: &str, traffic: &str, slots: u64) -> Scenario {
    let text = format!(
        "switch = {{ kind = 'shared-buffer', line_rate = '100 Gb/s', cell_size = '208 B', {keys} }}
        traffic = {traffic}
        run = {{ slots = {slots}, warmup = 2000 }}"
    );
    Scenario::parse(&text).unwrap()
}

fn briefly(scenario: &Scenario) -> Point {
    Simulation::new().threads(1).run(&scenario.with("run.replications", 2).unwrap()).unwrap()
}

/// The first two moments of an IMIX packet's time at the port, in slots.
fn imix_moments() -> [f64; 2] {
    let sizes = [(84.0, 7.0), (614.0, 4.0), (1_538.0, 1.0)];
    [1, 2].map(|power| {
        sizes.iter().map(|&(bytes, count): &(f64, f64)| (bytes / 208.0).powi(power) * count / 12.0).sum()
    })
}

#[test]
fn imix_at_one_port_has_the_delays_of_pollaczek_khinchine_and_cobham() {
    // Inputs this fast and this many make Poisson arrivals.
    let group = "kind = 'packets', inputs = 100, line_rate = '100 Tb/s', sizes = 'imix'";
    let traffic = format!("[{{ {group}, load = '0.2 Gb/s' }}, {{ {group}, load = '0.5 Gb/s', class = 1 }}]");
    let scenario = switch("ports = 1, buffer = '1 MB'", &traffic, 200_000);
    let [mean, square] = imix_moments();
    let residual = 0.7 * square / mean / 2.0;
    let point = simulate_surely(&scenario);
    assert_covers(&point, "delay", mean + residual / 0.3);
    assert_covers(&point, "throughput", 0.7);
    assert_covers(&point, "ports.0.utilization", 0.7);
    let by_boundaries: f64 =
        point.occupancy_distribution.iter().zip(0..).map(|(share, cells)| share * f64::from(cells)).sum();
    assert!((by_boundaries / figure(&point, "occupancy").value - 1.0).abs() < 1e-3);
    let point = simulate_surely(&scenario.with("switch.scheduler", SCHEDULERS[0]).unwrap());
    assert_covers(&point, "classes.0.delay", mean + residual / 0.8);
    assert_covers(&point, "classes.1.delay", mean + residual / (0.8 * 0.3));
}

#[test]
fn padding_costs_memory_and_not_time() {
    // 209 bytes take two cells, and a full wire fits a buffer of just one packet.
    let scenario = switch("ports = 1, buffer = 2", "{ kind = 'packets', load = 1, sizes = 209 }", 10_000);
    let point = briefly(&scenario);
    assert_eq!(point.packets.unwrap().lost, 0);
    assert!((figure(&point, "delay").value - 229.0 / 208.0).abs() < 1e-9);
    assert!((figure(&point, "occupancy").value - 2.0).abs() < 1e-9);
    assert_eq!(briefly(&scenario.with("switch.buffer", 1).unwrap()).packets.unwrap().sent, 0);
}

#[test]
fn a_slow_port_sends_at_its_own_rate() {
    for traffic in ["{ kind = 'packets', load = 0.5, sizes = 1500 }", "{ kind = 'bernoulli', load = 0.5 }"] {
        let scenario = switch("ports = 2, buffer = 400, queue_limit = 200", traffic, 50_000);
        let point = simulate_surely(&scenario.with("switch.line_rate", "['100 Gb/s', '40 Gb/s']").unwrap());
        assert_covers(&point, "ports.0.throughput", 0.5);
        assert!((point.loss_floor.unwrap() - 0.1).abs() < 1e-9);
        let (sent, lost) = (figure(&point, "ports.1.throughput"), figure(&point, "ports.1.loss"));
        assert!(
            (0.399..0.401).contains(&sent.value) && lost.covers(1.0 - sent.value / 0.5),
            "{sent:?} {lost:?}"
        );
    }
}

#[test]
fn trains_have_their_mean_length_and_one_port() {
    // With room for one packet at a port of half its speed, a lone train loses every other packet. A
    // geometric train of mean 4 has 1 / (1 - (3/4)^2) packets in odd places.
    let traffic =
        "{ kind = 'packets', inputs = 1, line_rate = '200 Gb/s', load = 1e-5, sizes = 188, burst = '752 B' }";
    let point = simulate_surely(&switch("ports = 4, buffer = 4, queue_limit = 1", traffic, 1_000_000_000));
    assert_covers(&point, "packet_loss", 1.0 - 16.0 / 7.0 / 4.0);
}

#[test]
fn an_incast_in_bytes_is_absorbed_up_to_the_threshold() {
    // Of 8 x 100 packets of 8 cells, 99 leave while they arrive: the queue peaks at 5,608 cells. Under
    // alpha = 1 the last of them needs 5,607 < B - 5,607.
    let traffic = "{ kind = 'incast', inputs = 8, load = 1e-6, burst = '150 kB' }";
    let policy = "ports = 2, buffer = 11215, policy = { kind = 'dynamic-threshold', alpha = 1 }";
    let scenario = switch(policy, traffic, 10_000_000_000);
    let (roomy, tight) = (briefly(&scenario), briefly(&scenario.with("switch.buffer", 11_214).unwrap()));
    let Cells { offered, lost, .. } = roomy.packets.unwrap();
    assert!(offered > 0 && lost == 0 && roomy.bytes.unwrap().offered == 1_500 * offered);
    assert_eq!(tight.packets.unwrap().lost * 800, offered);
}

#[test]
fn cells_beside_packets_fare_as_in_a_switch_of_cells() {
    let cells = "{ kind = 'ggeo', inputs = 2, rate = 0.5, scv = 8 }, { kind = 'bernoulli', inputs = 2, load = 0.5, class = 1 }";
    for (policy, scheduler) in
        POLICIES.iter().flat_map(|policy| ["'fifo'", SCHEDULERS[1]].map(|it| (policy, it)))
    {
        let keys =
            format!("ports = 2, buffer = 30, reserved = 2, policy = {policy}, scheduler = {scheduler}");
        let slotted = simulate_surely(&switch(&keys, &format!("[{cells}]"), 10_000));
        let silent = "{ kind = 'packets', inputs = 1, load = 0, sizes = 64 }";
        let timed = simulate_surely(&switch(&keys, &format!("[{cells}, {silent}]"), 10_000));
        assert_eq!(timed.run.as_ref().unwrap().kernel, "packet");
        for path in ["loss", "classes.1.loss", "classes.0.delay", "classes.1.delay", "occupancy"] {
            let (a, b) = (figure(&slotted, path), figure(&timed, path));
            assert!(a.low <= b.high && b.low <= a.high, "{keys}: {path}: {a:?} and {b:?}");
        }
    }
}

#[test]
fn a_starved_class_has_no_plausible_delay() {
    let traffic = |load| {
        format!(
            "[{{ kind = 'bernoulli', inputs = 1, load = {load} }}, {{ kind = 'bernoulli', inputs = 1, load = 0.5, class = 1 }}]"
        )
    };
    let keys = "ports = 1, buffer = 400, queue_limit = 200, scheduler = 'strict-priority'";
    // Its true delay is 200,000 slots.
    let point = briefly(&switch(keys, &traffic(0.999), 50_000));
    assert!(warns(&point, "class 1 is nearly starved") && figure(&point, "classes.1.delay").unresolved);
    assert_eq!(figure(&point, "classes.0.delay").value, 1.0);
    let point = briefly(&switch(keys, &traffic(1.0), 50_000));
    assert!(warns(&point, "class 1 is starved") && point.get("classes.1.delay").is_none());
    assert!(figure(&point, "delay").unresolved);
}

#[test]
fn size_takes_no_comfort_from_a_starved_class_or_from_large_packets() {
    let desk = Desk::empty();
    let write = |source: [&str; 2], keys: &str| {
        let switch =
            "kind = 'shared-buffer', ports = 1, line_rate = '100 Gb/s', cell_size = 208, buffer = 3000";
        let groups = format!("{{ inputs = 4, {} }}, {{ inputs = 4, class = 1, {} }}", source[0], source[1]);
        desk.write("s.toml", format!("switch = {{ {switch}, {keys} }}\ntraffic = [{groups}]"));
    };
    // Class 0 alone fills the port from a load of 0.25 on.
    for source in ["kind = 'bernoulli'", "kind = 'packets', sizes = 188"] {
        let groups = [0.1, 0.05].map(|load| format!("{source}, load = {load}"));
        write([&groups[0], &groups[1]], "queue_limit = 100, scheduler = 'strict-priority'");
        let sized = desk.json("size s.toml --vary load --class-delay 1=500 --model simulation --effort 0.5");
        let load = sized["points"][0]["answer"]["value"].as_f64().unwrap();
        assert!((0.1..0.25).contains(&load), "{load}");
    }
    // A buffer of 40 cells shuts out the large packets, and the small ones then lose nothing.
    let groups = [
        "kind = 'packets', sizes = 64, load = 0.1",
        "kind = 'packets', sizes = 9000, load = 0.25, burst = '50 kB'",
    ];
    write(groups, "queue_limit = 500");
    let ran = desk.run("size s.toml --class-loss 0=0.001 --effort 0.5");
    assert!(ran.code == Some(0) || ran.err.contains("does not show it to be impossible"), "{}", ran.err);
}

#[test]
fn starvation_is_seen_at_one_port_and_while_it_is_slow() {
    let run = |keys: &str, traffic: [&str; 2], source: &str| {
        let traffic = format!(
            "[{{ {source}, inputs = 4, {} }}, {{ {source}, class = 1, {} }}]",
            traffic[0], traffic[1]
        );
        let scenario = switch(&format!("{keys}, scheduler = 'strict-priority'"), &traffic, 100_000);
        Simulation::new().run(&scenario.with("run.replications", 4).unwrap()).unwrap()
    };
    for source in ["kind = 'bernoulli'", "kind = 'packets', sizes = 188"] {
        // By Little's law class 1 waits 76 slots on average, but nearly all that leave have waited 1.
        let one_port = ["load = 0.29, destinations = [1, 0]", "inputs = 2, load = 0.4"];
        let point = run("ports = 2, buffer = 200, queue_limit = 30", one_port, source);
        assert!(
            figure(&point, "classes.1.delay").unresolved && !figure(&point, "classes.0.delay").unresolved
        );
        // Class 1 takes five million slots to fill the buffer, and class 0 then waits 13 slots, not 900.
        let point = run("ports = 1, buffer = 1000", ["load = 0.3", "inputs = 1, load = 0.0002"], source);
        assert!(warns(&point, "taking over the buffer") && figure(&point, "classes.0.delay").unresolved);
    }
}

#[test]
fn a_rare_size_that_was_not_seen_is_within_the_bound() {
    // One packet in a million has 308 cells, and can never fit.
    let traffic = "{ kind = 'packets', inputs = 8, load = 0.05, sizes = [64, 64000], weights = [1e6, 1] }";
    let point = briefly(&switch("ports = 1, buffer = '8 kB'", traffic, 5_000));
    assert!(figure(&point, "loss").high > Some(308e-6) && figure(&point, "byte_loss").high > Some(1e-3));
}

#[test]
fn no_group_wins_a_tie_by_its_place_in_the_file() {
    let desk = Desk::empty();
    desk.write(
        "t.csv",
        String::from_iter(
            ["slot\n".to_owned()].into_iter().chain((0..4_000).map(|slot| format!("{slot}\n"))),
        ),
    );
    let trace = format!("{{ kind = 'trace', inputs = 1, class = 1, file = {:?} }}", desk.path("t.csv"));
    let scenario = switch(
        "ports = 1, buffer = 5",
        &format!("[{{ kind = 'bernoulli', inputs = 1, load = 1 }}, {trace}]"),
        2_000,
    );
    let point = simulate_surely(&scenario.with("run.replications", 16).unwrap());
    ["classes.0.loss", "classes.1.loss"].into_iter().for_each(|path| assert_covers(&point, path, 0.5));
}

#[test]
fn a_percentile_allows_for_its_rounding() {
    for cell_size in [208, 4_096] {
        let scenario = switch(
            "ports = 1, buffer = 100",
            "{ kind = 'packets', inputs = 8, load = 0.01, sizes = 64 }",
            5_000,
        );
        let point = simulate_surely(&scenario.with("switch.cell_size", cell_size).unwrap());
        assert_covers(&point, "delay_p50", 84.0 / f64::from(cell_size));
        assert!(figure(&point, "delay_p50").half_width().unwrap() * f64::from(cell_size) <= 8.0);
    }
}

#[test]
fn a_packet_that_can_never_fit_pushes_nothing_out() {
    let desk = Desk::empty();
    desk.write("t.csv", "time_ns,output,class,bytes\n0,0,0,200\n0,0,0,200\n0,0,0,200\n1,1,1,1600\n");
    let keys =
        "ports = 2, buffer = 8, reserved = 1, policy = { kind = 'priority-pushout', priorities = [0, 1] }";
    let trace = format!("{{ kind = 'trace', classes = 2, file = {:?} }}", desk.path("t.csv"));
    let point = briefly(&switch(keys, &trace, 1).with("run", "{}").unwrap());
    assert_eq!(["classes.0.loss", "classes.1.loss"].map(|path| figure(&point, path).value), [0.0, 1.0]);
}

#[test]
fn shards_of_packets_merge_into_the_whole_run() {
    let (desk, run) = (Desk::new(), "run incast-100g.toml --set run.slots=20us --set run.warmup=0");
    for shard in 0..2 {
        desk.succeed(&format!("{run} --shard {shard}/2 -o {shard}.json"));
    }
    let point = &desk.json(run)["points"][0];
    assert_eq!(desk.json("merge 0.json 1.json")["points"][0], *point);
    assert_eq!(
        (point["classes"][7]["name"].as_str(), point["slot_seconds"].as_f64()),
        (Some("storage"), Some(16.64e-9))
    );
}

#[test]
fn the_timeline_shows_whole_packets() {
    let desk = Desk::empty();
    desk.write("t.csv", "time_ns,bytes\n0,130\n50,80\n60,80\n");
    desk.write(
        "s.toml",
        "switch = { kind = 'shared-buffer', ports = 1, line_rate = '8 Gb/s', cell_size = 100, buffer = 3 }
        traffic = { kind = 'trace', file = 't.csv' }",
    );
    let table = desk.succeed("run s.toml --timeline 3 --format csv");
    let rows = ["0,+0:130B +0:80B x0:80B,4,1,0,3,3", "1,-0:130B(1.5),0,0,2,1,1", "2,-0:80B(2),0,0,1,0,0"];
    assert!(table.replace('\'', "").lines().skip(1).eq(rows), "{table}");
}

proptest! {
    #![proptest_config(seeded(24))]

    /// With tail drop and packets of one size, a scheduler only chooses who waits.
    #[test]
    fn the_conservation_law_holds(
        source in prop::sample::select(vec![
            "kind = 'bernoulli'",
            "kind = 'on-off', burst = 20",
            "kind = 'packets', sizes = 700",
            "kind = 'packets', sizes = 64, burst = '1 kB'",
        ]),
        (ports, buffer) in (1..5, prop::sample::select(vec![8, 40, 20_000])),
        loads in [0.05..0.45, 0.05..0.45],
    ) {
        let group = |class: usize| format!("{{ {source}, inputs = {ports}, load = {}, class = {class} }}", loads[class]);
        let scenario = switch(&format!("ports = {ports}, buffer = {buffer}"), &format!("[{}, {}]", group(0), group(1)), 20_000);
        let fifo = briefly(&scenario);
        for scheduler in SCHEDULERS {
            let point = briefly(&scenario.with("switch.scheduler", scheduler).unwrap());
            prop_assert_eq!(&point.occupancy_distribution, &fifo.occupancy_distribution);
            prop_assert_eq!(point.cells, fifo.cells);
            // Only the few packets that straddle an end of the run can differ.
            let (delay, as_fifo) = (figure(&point, "delay").value, figure(&fifo, "delay").value);
            prop_assert!((delay / as_fifo - 1.0).abs() < 0.02, "{delay} and {as_fifo}");
        }
    }

    #[test]
    fn bytes_in_are_bytes_out_or_lost_or_held(
        policy in prop::sample::select(&POLICIES[..]),
        scheduler in prop::sample::select([&["'fifo'"], &SCHEDULERS[..]].concat()),
        kind in prop::sample::select(vec!["shared-buffer", "output-fifo"]),
        (buffer, reserved) in (prop::sample::select(vec![40, 300, 30_000]), 0..6),
        load in 0.2..1.0,
    ) {
        let traffic = format!(
            "[{{ kind = 'packets', inputs = 3, load = {load}, sizes = {{ kind = 'geometric', mean = '500 B' }} }},
            {{ kind = 'incast', inputs = 4, load = 0.1, burst = '10 kB', class = 1, line_rate = '25 Gb/s' }}]"
        );
        let keys = format!("ports = 3, buffer = {buffer}, reserved = {reserved}, policy = {policy}, scheduler = {scheduler}");
        let scenario = switch(&keys, &traffic, 20_000).with("switch.kind", kind).unwrap();
        let scenario = scenario.with("switch.line_rate", "['100 Gb/s', '100 Gb/s', '56 Gb/s']").unwrap();
        let point = briefly(&scenario);
        for Cells { offered, sent, lost, held_at_start, held_at_end, .. } in [point.bytes, point.packets, point.cells].map(Option::unwrap) {
            prop_assert!(sent > 0);
            prop_assert_eq!(held_at_start + offered, sent + lost + held_at_end);
        }
        // Ports that are served on their own do as they would in the order of time.
        let in_order = briefly(&scenario.with("run.kernel", "plain").unwrap());
        if !policy.contains("longest") && !policy.contains("pushout") || point.packets.unwrap().lost == 0 {
            prop_assert_eq!((&point.classes, &point.ports), (&in_order.classes, &in_order.ports));
        }
    }

    /// Shreedhar and Varghese: after k turns a backlogged queue has sent within one packet of k quanta.
    #[test]
    fn deficit_round_robin_keeps_its_fairness_bound(
        quanta in prop::collection::vec(prop_oneof![1_u32..100, 100_u32..4_000], 2..5),
        sizes in prop::collection::vec(40_u32..1_500, 2_400),
        slots in 100..1_000,
        order in prop::sample::select(vec!["fixed-cycle", "active-list"]),
    ) {
        let (desk, classes) = (Desk::empty(), quanta.len());
        // The classes' sizes differ too, and each has more than the port can send in the run.
        let row = |(index, bytes): (usize, &u32)| format!("0,{},{}\n", index % classes, bytes / (1 + index % classes) as u32);
        desk.write("t.csv", format!("time_ns,class,bytes\n{}1000000,0,64\n", String::from_iter(sizes.iter().enumerate().map(row))));
        let text = format!(
            "switch = {{ kind = 'shared-buffer', ports = 1, line_rate = '8 Gb/s', cell_size = 100, buffer = '4 MB', overhead = 0, \
                scheduler = {{ kind = 'deficit-round-robin', quanta = {quanta:?}, order = '{order}' }} }}
            traffic = {{ kind = 'trace', file = {:?}, classes = {classes} }}
            run.slots = {slots}",
            desk.path("t.csv")
        );
        let point = Simulation::new().run(&Scenario::parse(&text).unwrap()).unwrap();
        let bytes = |class: usize| figure(&point, &format!("classes.{class}.throughput")).value * f64::from(slots) * 100.0;
        prop_assert!((0..classes).map(bytes).sum::<f64>() > f64::from(slots) * 100.0 - 1_501.0);
        for (a, b) in (0..classes).flat_map(|a| (0..classes).map(move |b| (a, b))) {
            // The packet on the wire is not yet counted.
            let lead = bytes(a) / f64::from(quanta[a]) - (bytes(b) + 3_000.0) / f64::from(quanta[b]);
            prop_assert!(lead <= 1.0, "class {a} leads class {b} by {lead} turns");
        }
    }
}

#[test]
fn priorities_on_the_continuous_clock_have_the_delays_of_cobham() {
    for (service, second_moment) in [("exponential", 2.0), ("constant", 1.0)] {
        let text = format!(
            "switch = {{ kind = 'shared-buffer', ports = 1, buffer = 1000, clock = 'continuous', scheduler = 'strict-priority', \
                service = {{ kind = '{service}', rate = 1 }} }}
            traffic = [{{ kind = 'poisson', inputs = 1, rate = 0.2 }}, {{ kind = 'poisson', inputs = 1, rate = 0.5, class = 1 }}]
            run = {{ duration = 50_000 }}"
        );
        let (point, residual) =
            (simulate_surely(&Scenario::parse(&text).unwrap()), 0.7 * second_moment / 2.0);
        assert_covers(&point, "classes.0.delay", 1.0 + residual / 0.8);
        assert_covers(&point, "classes.1.delay", 1.0 + residual / (0.8 * 0.3));
    }
}
