//! Fabrics of flows, against closed forms and the values of a plain reference.

mod banyans;
mod input;
mod pause;

use std::sync::atomic::{AtomicU64, Ordering};

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};
use slotwise::metrics::{Cells, Point};
use slotwise::{AdmissionPolicy, Baseline, Offer, Scenario, ScenarioFile, Simulation};

use crate::support::{Desk, assert_covers, figure, simulate_surely, warns};

/// A slot is 1 µs, and a full packet takes 1.2 of them and two cells.
const SPRAYED: &str = "
fabric = { kind = 'leaf-spine', leaves = 4, spines = 4, hosts = 4, line_rate = '10 Gb/s', link_delay = '1 us', routing = 'spray' }
switch = { kind = 'output-fifo', cell_size = 1250, buffer = 10000 }
traffic = { kind = 'flows', sizes = 1458, load = 0.8 }
run = { warmup = 1000, slots = 10000 }";

fn scenario(text: &str, settings: &[(&str, &str)]) -> Scenario {
    let mut file = ScenarioFile::parse(text).unwrap();
    settings.iter().for_each(|(key, value)| file.set(key, value).unwrap());
    file.points().next().unwrap().unwrap_or_else(|error| panic!("{error}"))
}

fn run(text: &str, settings: &[(&str, &str)]) -> Point {
    simulate_surely(&scenario(text, settings))
}

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// The interval must meet that of a reference.
#[track_caller]
fn assert_meets(point: &Point, path: &str, expected: f64, half_width: f64) {
    let found = figure(point, path);
    let meets = found.low.unwrap() <= expected + half_width && expected - half_width <= found.high.unwrap();
    assert!(meets && !found.unresolved, "{path}: {found:?} does not meet {expected} ± {half_width}");
}

#[test]
fn sprayed_poisson_packets_have_the_delay_and_loss_of_the_reference() {
    assert_meets(&run(SPRAYED, &[]), "completion", 13.86, 0.02);
    let lossy = run(SPRAYED, &[("switch.buffer", "16")]);
    assert_meets(&lossy, "completion", 13.52, 0.02);
    assert_meets(&lossy, "loss", 0.0071, 0.0001);
    assert_meets(&lossy, "flow_loss", 0.0071, 0.0001);
    assert!(warns(&lossy, "lost a packet"));
}

#[test]
fn a_host_is_an_m_d_1_queue_and_its_switch_adds_one_packet_time() {
    let star = "{ kind = 'star', hosts = 2, line_rate = '10 Gb/s', link_delay = '3 us' }";
    let point = run(SPRAYED, &[("fabric", star), ("traffic.load", "0.6")]);
    let (alone, wait) = (2.0 * (1.2 + 3.0), 1.2 * 0.6 / (2.0 * 0.4));
    assert_covers(&point, "completion", alone + wait);
    assert_covers(&point, "slowdown", 1.0 + wait / alone);
    assert_covers(&point, "throughput", 0.6);
    assert_covers(&point, "occupancy", 2.0 * 0.6 * 2.0);
    assert!((figure(&point, "delay").value - alone).abs() < 1e-9);
}

#[test]
fn flows_share_a_host_as_a_processor_is_shared() {
    // Under processor sharing a flow of any size takes 1 / (1 - load) times as long. Turns are small beside these flows.
    let star = "{ kind = 'star', hosts = 2, line_rate = ['10 Gb/s', '1000 Gb/s'] }";
    let flows =
        "{ kind = 'flows', sizes = ['200 kB', '800 kB'], weights = [3, 1], load = 0.4, pairs = [[0, 1]] }";
    let point = run(
        SPRAYED,
        &[("fabric", star), ("traffic", flows), ("run", "{ warmup = '10 ms', slots = '200 ms' }")],
    );
    ["slowdown", "sizes.0.slowdown", "sizes.1.slowdown"]
        .iter()
        .for_each(|path| assert_meets(&point, path, 1.0 / 0.6, 0.005));
    assert_eq!(point.sizes[1].name.as_deref(), Some("800 kB"));
    assert_covers(&point, "traffic.0.throughput", 0.004);
}

#[test]
fn ecmp_collides_as_chance_has_it_and_each_tier_chooses_for_itself() {
    // Two flows meet on one of two uplinks in half of all replications, and then each has half of it.
    let two = "{ kind = 'leaf-spine', leaves = 2, spines = 2, hosts = 2, line_rate = '10 Gb/s' }";
    let flows = "{ kind = 'flows', sizes = 'endless', pairs = [[0, 2], [1, 3]] }";
    let effort = ("run", "{ warmup = 100, slots = 1200, replications = 400 }");
    let point = run(SPRAYED, &[("fabric", two), ("traffic", flows), ("switch.buffer", "16"), effort]);
    assert_covers(&point, "traffic.0.throughput", 1.5);
    let (tree, one) = ("{ kind = 'fat-tree', k = 4, line_rate = '10 Gb/s' }", "[[0, 15]]");
    let point = run(SPRAYED, &[("fabric", tree), ("traffic", flows), ("traffic.pairs", one), effort]);
    for core in 0..4 {
        assert_covers(&point, &format!("tiers.2.ports.{}.utilization", 4 * core + 3), 0.25);
    }
    assert_eq!(point.tiers[2].ports[7].name.as_deref(), Some("core 1 to spine 6"));
}

#[test]
fn a_round_lasts_until_its_last_flow_ends() {
    // In an all-to-all each host begins with its neighbour, so no two packets meet. In an incast all do.
    let star = "{ kind = 'star', hosts = 8, line_rate = '10 Gb/s', link_delay = '2 us' }";
    for (pairs, flows, packets) in [
        ("pattern = 'all-to-all'", 56, 70.0),
        ("to = 3", 7, 70.0),
        ("pattern = 'ring'", 8, 10.0),
        ("pattern = 'permutation'", 8, 10.0),
    ] {
        let traffic = format!("{{ kind = 'flows', sizes = 14580, {pairs} }}");
        let point = run(SPRAYED, &[("fabric", star), ("traffic", &traffic), ("run", "{}")]);
        let round = (packets + 1.0) * 1.2 + 4.0;
        assert!((figure(&point, "round").value - round).abs() < 1e-9, "{pairs}: {:?}", point.metrics.round);
        assert_eq!(
            (point.flows.unwrap().completed, point.run.unwrap().slots),
            (16 * flows, f64::ceil(round))
        );
    }
}

#[test]
fn flows_that_do_not_finish_are_counted_and_leave_their_times_unresolved() {
    let traffic = "{ kind = 'flows', sizes = ['1 kB', '1 GB'], to = 0 }";
    let point = run(SPRAYED, &[("traffic", traffic), ("run", "{ slots = 100 }")]);
    let flows = point.flows.unwrap();
    assert_eq!((flows.started, flows.damaged), (16 * 15, 0));
    assert!(
        flows.unfinished > 60
            && flows.completed + flows.unfinished == flows.started
            && warns(&point, "did not finish")
    );
    assert!(["completion", "slowdown_p99", "round"].iter().all(|path| figure(&point, path).unresolved));
    assert!(!figure(&point, "sizes.0.completion").unresolved && point.get("sizes.1.completion").is_none());
}

#[test]
fn a_tier_has_its_own_keys_and_a_result_repeats_them() {
    let point = run(
        SPRAYED,
        &[
            ("fabric.spine.buffer", "4"),
            ("fabric.spine.policy", "{ kind = 'abm', alpha = 8 }"),
            ("run.slots", "1000"),
        ],
    );
    assert!(figure(&point, "tiers.0.loss").value == 0.0 && figure(&point, "tiers.1.loss").value > 0.01);
    assert_eq!(figure(&point, "tiers.1.peak").value, 4.0);
    assert_eq!(
        (&point.scenario["switch"]["policy"], point.scenario["fabric"].get("leaf")),
        (&"tail-drop".into(), None)
    );
}

/// Counts the packets that it is asked about, and admits them as an output FIFO of 16 cells would.
struct Counting(AtomicU64);

impl AdmissionPolicy for Counting {
    fn admits(&self, offer: &Offer) -> bool {
        assert!(offer.bytes == Some(1500) && offer.input < 8 && offer.input != offer.port);
        self.0.fetch_add(1, Ordering::Relaxed);
        offer.queue < 16
    }
}

#[test]
fn a_policy_of_the_users_and_a_formula_decide_as_the_same_built_in_rule() {
    let short = ("run.slots", "1000");
    let simulate = |simulation: Simulation<'_>, setting| {
        simulation.run(&scenario(SPRAYED, &[short, setting])).unwrap().packets
    };
    let (built_in, counting) =
        (simulate(Simulation::new(), ("switch.buffer", "16")), Counting(AtomicU64::new(0)));
    assert!(built_in.unwrap().lost > 0);
    assert_eq!(simulate(Simulation::new().policy(&counting), short), built_in);
    assert_eq!(
        simulate(Simulation::new(), ("switch.policy", "{ kind = 'formula', admit = 'q < 16' }")),
        built_in
    );
    assert!(counting.0.into_inner() > built_in.unwrap().offered);
}

#[test]
fn a_baseline_sees_the_same_flows() {
    let mut file = ScenarioFile::parse(SPRAYED).unwrap();
    for (key, value) in
        [("sweep.fabric.routing", "['ecmp', 'spray']"), ("traffic.sizes", "30000"), ("traffic.load", "0.4")]
    {
        file.set(key, value).unwrap();
    }
    let points = Simulation::new().run_against(&file, &Baseline::swept(["ecmp"])).unwrap().points;
    let (difference, own) = (figure(&points[1], "difference.completion"), figure(&points[1], "completion"));
    assert_eq!(points[0].flows, points[1].flows);
    assert!(
        difference.high < Some(0.0) && difference.half_width() < own.half_width(),
        "{difference:?} {own:?}"
    );
}

#[test]
fn a_round_that_loses_packets_is_not_held_to_be_quicker() {
    let (mut file, traffic) =
        (ScenarioFile::parse(SPRAYED).unwrap(), "{ kind = 'flows', sizes = 30000, to = 0 }");
    for (key, value) in [("traffic", traffic), ("run", "{}"), ("sweep.switch.buffer", "[8, 5000, 10000]")] {
        file.set(key, value).unwrap();
    }
    let points = Simulation::new().run_against(&file, &Baseline::swept(["10000"])).unwrap().points;
    assert_eq!([0, 1].map(|it| points[it].get("difference.round").map(|it| it.value)), [None, Some(0.0)]);
}

/// The first table's flow is seldom spared by push-out.
const LOSSY_ROUND: &str = "
fabric = { kind = 'leaf-spine', leaves = 3, spines = 2, hosts = 3, line_rate = '10 Gb/s', link_delay = '1200 ns', routing = 'spray' }
switch = { kind = 'shared-buffer', cell_size = 1500, buffer = 10, policy = 'random-pushout' }
traffic = [
    { kind = 'flows', sizes = 14580, pairs = [[1, 0]] },
    { kind = 'flows', sizes = 14580, pairs = [[3, 0], [6, 0], [4, 2], [2, 0], [0, 4], [8, 4]] },
]
run = { warmup = 0, replications = 1000 }";

#[test]
fn a_few_survivors_of_a_round_leave_its_times_unresolved() {
    let point = run(LOSSY_ROUND, &[]);
    let completed = point.traffic[0].flows.unwrap().completed;
    assert!((1..20).contains(&completed), "{completed}");
    for name in ["completion", "completion_p99", "slowdown"] {
        assert!(figure(&point, &format!("traffic.0.{name}")).unresolved, "{name}");
    }
    assert!(!figure(&point, "traffic.1.completion").unresolved);
}

#[test]
fn more_rounds_narrow_the_interval_of_throughput() {
    let [few, many] = ["100", "1600"].map(|count| {
        let found = figure(&run(LOSSY_ROUND, &[("run.replications", count)]), "traffic.0.throughput");
        found.high.unwrap() - found.low.unwrap()
    });
    assert!(many < few / 3.0, "{few} and {many}");
}

#[test]
fn shards_and_checkpoints_give_the_same_result_without_the_file_of_sizes() {
    let desk = Desk::empty();
    desk.write("sizes.txt", "1000 0\n20000 60\n100000 100\n");
    desk.write(
        "f.toml",
        SPRAYED
            .replace("sizes = 1458, load = 0.8", "sizes.file = 'sizes.txt', load = 0.3")
            .replace("10000 }\n", "40 }\n"),
    );
    let run = "run f.toml --set run.slots=2000 --set run.replications=4 --set sweep.run.seed=[1,2]";
    let whole = desk.json(run);
    assert_eq!(desk.json(&format!("{run} --checkpoint kept"))["points"], whole["points"]);
    for shard in 0..2 {
        desk.succeed(&format!("{run} --shard {shard}/2 --output {shard}.json"));
    }
    desk.write("sizes.txt", "1000 0\n20000 100\n");
    desk.refuse(&format!("{run} --checkpoint kept"), &["files"]);
    std::fs::remove_file(desk.path("sizes.txt")).unwrap();
    assert_eq!(desk.json("merge 0.json 1.json")["points"], whole["points"]);
    desk.write("result.json", whole.to_string());
    assert_eq!(desk.json("run result.json")["points"], whole["points"]);
}

#[test]
fn over_time_shows_an_incast_fill_its_port() {
    let settings = [
        ("fabric", "{ kind = 'star', hosts = 4, line_rate = '10 Gb/s' }"),
        ("traffic", "{ kind = 'flows', sizes = '1 MB', to = 2 }"),
    ];
    let course = Simulation::new().over_time(&scenario(SPRAYED, &settings), 121, Some(121)).unwrap();
    // By then three hosts have each sent 100 packets, and the port 99.
    assert_eq!(course.steps[0].queues[0].mean.value, 2.0 * (300.0 - 99.0));
    assert_eq!(Vec::from_iter(course.queues.iter().map(|it| it.link.as_deref())), [Some("switch to host 2")]);
}

/// Small fabrics of every kind, with 16 hosts of two speeds.
fn fabrics() -> impl Strategy<Value = String> {
    let kinds = [
        "kind = 'star', hosts = 16",
        "kind = 'leaf-spine', leaves = 2, spines = 3, hosts = 8, uplink_rate = '7 Gb/s'",
        "kind = 'leaf-spine', leaves = 4, spines = 1, hosts = 4, uplink_rate = '40 Gb/s', routing = 'spray'",
        "kind = 'fat-tree', k = 4, uplink_rate = '10 Gb/s'",
        "kind = 'fat-tree', k = 4, uplink_rate = '25 Gb/s', routing = 'spray'",
    ];
    let rates = prop::collection::vec(select(&["3 Gb/s", "25 Gb/s"][..]), 16);
    (select(kinds.to_vec()), rates, select(&[0, 30, 700, 2_000][..])).prop_map(|(kind, rates, delay)| {
        format!("fabric = {{ {kind}, line_rate = {rates:?}, link_delay = '{delay} ns' }}")
    })
}

/// One to three tables of classes 0 and 1, which overload host 0.
fn traffic() -> impl Strategy<Value = String> {
    let starts = [
        "load = 0.3, sizes = [1, 170, 9000]",
        "sizes = 'endless', jitter = '1 us'",
        "sizes = { kind = 'uniform', min = 1, max = 30000 }",
    ];
    let pairs = [
        "to = 0",
        "from = '4-11', to = [0, 1]",
        "pattern = 'permutation'",
        "pairs = [[9, 0], [9, 0], [0, 9]]",
    ];
    let table = (
        select(starts.to_vec()),
        select(pairs.to_vec()),
        select(&["0", "1", "{ 0 = 1, 1 = 2 }"][..]),
        select(&[64, 251, 1500, 9000][..]),
    )
        .prop_map(|(starts, pairs, class, mtu)| {
            format!("{{ kind = 'flows', {starts}, {pairs}, class = {class}, mtu = {mtu} }}")
        });
    prop::collection::vec(table, 1..=3).prop_map(|tables| format!("traffic = [{}]", tables.join(", ")))
}

fn schedulers() -> impl Strategy<Value = &'static str> {
    select(
        &[
            "'fifo'",
            "'strict-priority'",
            "{ kind = 'wrr', weights = [1, 3] }",
            "{ kind = 'drr', quanta = 200, order = 'active-list' }",
        ][..],
    )
}

fn briefly(fabric: &str, switch: &str, traffic: &str) -> Point {
    let text = format!(
        "{fabric}\nswitch = {{ kind = 'shared-buffer', {switch} }}\n{traffic}\nrun = {{ warmup = '20 us', slots = '100 us', replications = 2 }}"
    );
    Simulation::new().threads(1).run(&scenario(&text, &[])).unwrap()
}

proptest! {
    #![proptest_config(seeded(150))]

    /// Each site counts what is offered to it from what it sent, lost and holds. So it is between sites that a
    /// packet could go missing.
    #[test]
    fn bytes_are_conserved(
        fabric in fabrics(),
        traffic in traffic(),
        scheduler in schedulers(),
        rule in select(&[
            "policy = 'tail-drop'", "policy = 'longest-queue-drop'", "policy = 'random-pushout', reserved = 2",
            "policy = { kind = 'dt', alpha = 1 }, pause = { xoff = 40, headroom = 10, classes = [1] }", "pause = { alpha = 0.2, headroom = 0 }",
        ][..]),
    ) {
        let point = briefly(&fabric, &format!("cell_size = 208, buffer = 300, scheduler = {scheduler}, {rule}"), &traffic);
        let (all, tiers) = (point.bytes.unwrap(), Vec::from_iter(point.tiers.iter().map(|tier| tier.bytes.unwrap())));
        let sum = |count: fn(&Cells) -> u64| tiers.iter().map(count).sum::<u64>() as i64;
        prop_assert_eq!(all.lost as i64, sum(|it| it.lost));
        // All that hosts and switches sent has arrived somewhere, or is on a link.
        let (time, hosts) = (2.0 * point.run.as_ref().unwrap().slots, &point.hosts.as_ref().unwrap().metrics);
        let from_hosts = (hosts.throughput.unwrap().value * 16.0 * time * 208.0).round() as i64;
        let outside = (all.held_at_end as i64 - sum(|it| it.held_at_end)) - (all.held_at_start as i64 - sum(|it| it.held_at_start));
        let on_host_wires = all.offered as i64 - from_hosts;
        prop_assert_eq!(from_hosts + sum(|it| it.sent) - sum(|it| it.offered) - all.sent as i64, outside - on_host_wires);
        prop_assert!(on_host_wires.abs() <= 2 * 16 * 9_000);
        let in_tiers: f64 = point.tiers.iter().map(|tier| tier.metrics.occupancy.map_or(0.0, |it| it.value)).sum();
        prop_assert!((figure(&point, "occupancy").value - in_tiers).abs() <= 1e-6 * in_tiers);
    }

    /// A round's flows have all ended, so each byte has arrived or was lost.
    #[test]
    fn a_round_accounts_for_every_byte(fabric in fabrics(), bytes in 1..40_000_u64, buffer in 8..200, pushes_out: bool) {
        let policy = if pushes_out { "longest-queue-drop" } else { "tail-drop" };
        let text = format!("{fabric}\nswitch = {{ kind = 'shared-buffer', cell_size = 208, buffer = {buffer}, policy = '{policy}' }}
            traffic = {{ kind = 'flows', sizes = {bytes}, to = '0-1', jitter = '3 us' }}\nrun.replications = 2");
        let point = Simulation::new().threads(1).run(&scenario(&text, &[])).unwrap();
        let (all, flows) = (point.bytes.unwrap(), point.flows.unwrap());
        prop_assert_eq!((all.sent + all.lost, all.held_at_end), (2 * 30 * (bytes + 42 * bytes.div_ceil(1458)), 0));
        prop_assert_eq!((flows.completed + flows.damaged, flows.damaged > 0), (2 * 30, all.lost > 0));
    }

    #[test]
    fn enough_headroom_loses_nothing(
        fabric in fabrics(),
        traffic in traffic(),
        scheduler in schedulers(),
        level in select(&["xoff = 0", "xoff = 30, xon = 30", "xoff = 100, xon = 1", "alpha = 0.05", "alpha = 8, gap = 0"][..]),
        cell_size in select(&[16, 208, 1500][..]),
        overhead in select(&[0, 20][..]),
    ) {
        let switch = format!("cell_size = {cell_size}, overhead = {overhead}, buffer = 100, scheduler = {scheduler}, pause = {{ {level} }}");
        let packets = briefly(&fabric, &switch, &traffic).packets.unwrap();
        prop_assert_eq!(packets.lost, 0);
    }

    #[test]
    fn a_lone_flow_takes_its_time_over_each_link(rates in prop::array::uniform3(1..40_u32), bytes in 1..9_000_u32, to in 1..16_usize) {
        let mut hosts = vec![format!("{} Gb/s", rates[0]); 16];
        hosts[to] = format!("{} Gb/s", rates[2]);
        let fabric = format!("{{ kind = 'fat-tree', k = 4, line_rate = {hosts:?}, uplink_rate = '{} Gb/s', link_delay = '1 us' }}", rates[1]);
        let traffic = format!("{{ kind = 'flows', sizes = {bytes}, pairs = [[0, {to}]] }}");
        let point = run(SPRAYED, &[("fabric", &fabric), ("traffic", &traffic), ("run", "{ replications = 2 }")]);
        let sizes = Vec::from_iter((0..bytes).step_by(1458).map(|sent| f64::from((bytes - sent).min(1458) + 42)));
        let between = vec![rates[1]; if to < 2 { 0 } else if to < 4 { 2 } else { 4 }];
        let mut arrivals = vec![0.0_f64; sizes.len()];
        for rate in [rates[0]].into_iter().chain(between).chain([rates[2]]) {
            let mut free = 0.0_f64;
            for (arrival, size) in arrivals.iter_mut().zip(&sizes) {
                free = free.max(*arrival) + size * 8e-9 / f64::from(rate);
                *arrival = free + 1e-6;
            }
        }
        let seconds = figure(&point, "completion").value * point.slot_seconds.unwrap();
        prop_assert!((seconds / arrivals[sizes.len() - 1] - 1.0).abs() < 1e-5);
        prop_assert_eq!(figure(&point, "slowdown").value, 1.0);
    }
}
