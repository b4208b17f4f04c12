//! Pause frames, against closed forms and the values of a plain reference.

use super::{assert_meets, run};
use crate::support::{figure, warns};

/// A cell is one byte.
const ONE_SENDER: &str = "
fabric = { kind = 'star', hosts = 2, line_rate = ['1 Gb/s', '100 Gb/s'], link_delay = '1 us' }
switch = { kind = 'shared-buffer', cell_size = 1, buffer = '1.2 MB', pause = { xoff = 30000, xon = 27000, headroom = 30000 } }
traffic = { kind = 'flows', sizes = 'endless', pairs = [[1, 0]] }
run = { warmup = '5 ms', slots = '100 ms' }";

const VICTIM: &str = "
fabric = { kind = 'leaf-spine', leaves = 2, spines = 1, hosts = 5, line_rate = '100 Gb/s', link_delay = '1 us' }
switch = { kind = 'shared-buffer', cell_size = 100, buffer = '12 MB', pause = { xoff = '150 kB', headroom = '30 kB' } }
traffic = [
    { kind = 'flows', sizes = 'endless', from = [1, 2, 3, 5], to = 0, jitter = '20 us' },
    { kind = 'flows', sizes = 'endless', pairs = [[6, 4]], jitter = '20 us' },
]
run = { warmup = '1 ms', slots = '3 ms' }";

#[test]
fn one_sender_needs_eighteen_packets_of_headroom() {
    let enough = run(ONE_SENDER, &[("switch.pause.headroom", "27000")]);
    assert_eq!(
        ["peak", "headroom_peak", "loss"].map(|path| figure(&enough, path).value),
        [57_000.0, 27_000.0, 0.0]
    );
    assert!(warns(&enough, "none of 16 replications"));
    // The sender is paused but for the hundredth of its time that the port can take.
    assert_meets(&enough, "paused", 0.99, 0.001);
    assert_meets(&enough, "traffic.0.paused", 0.99, 0.001);
    let short = run(ONE_SENDER, &[("switch.pause.headroom", "26999")]);
    assert_meets(&short, "loss", 0.05, 0.0005);
    assert_eq!(figure(&short, "headroom_loss").value, figure(&short, "packet_loss").value);
    // That is 2 d × rate + 3 MTU + 64.
    assert!(warns(&short, "29564 B"), "{:?}", short.warnings);
    let auto = run(ONE_SENDER, &[("switch.pause.headroom", "auto"), ("run", "{}")]);
    assert!(auto.warnings.is_empty() && figure(&auto, "loss").high == Some(0.0), "{:?}", auto.warnings);
}

#[test]
fn an_input_that_resumes_too_late_leaves_its_port_idle() {
    for (xon, utilization) in [("13500", 1.0), ("6000", 0.922)] {
        let settings = [
            ("fabric.line_rate.0", "'50 Gb/s'"),
            ("switch.pause.xon", xon),
            ("run.slots", "'10 ms'"),
            ("run.replications", "2"),
        ];
        assert_meets(&run(ONE_SENDER, &settings), "tiers.0.ports.0.utilization", utilization, 0.001);
    }
}

#[test]
fn a_dynamic_level_shares_the_pool() {
    let rates = format!("['10 Gb/s'{}]", ", '100 Gb/s'".repeat(8));
    let point = run(
        ONE_SENDER,
        &[
            ("fabric.hosts", "9"),
            ("fabric.line_rate", &rates),
            ("switch.pause", "{ alpha = 0.125, headroom = 30000 }"),
            ("traffic", "{ kind = 'flows', sizes = 'endless', to = 0, jitter = '20 us' }"),
            ("run.slots", "'30 ms'"),
        ],
    );
    assert_meets(&point, "occupancy", 518.7 * 1500.0, 0.05 * 1500.0);
    assert_eq!(point.packets.unwrap().lost, 0);
}

#[test]
fn a_pause_spreads_to_a_victim_unless_that_has_a_class_of_its_own() {
    assert_meets(&run(VICTIM, &[]), "traffic.1.throughput", 0.238, 0.001);
    for scheduler in
        ["{ kind = 'drr', quanta = 1500 }", "{ kind = 'drr', quanta = 100, order = 'active-list' }"]
    {
        let point = run(
            VICTIM,
            &[("traffic.1.class", "1"), ("switch.scheduler", scheduler), ("run.replications", "4")],
        );
        // The uplink is always busy, and the incast's remote sender has about a quarter of it.
        let remote =
            figure(&point, "tiers.1.ports.0.throughput").value - figure(&point, "traffic.1.throughput").value;
        assert!(
            (0.2..0.26).contains(&remote) && figure(&point, "tiers.1.ports.0.utilization").value > 0.99,
            "{remote}"
        );
    }
}

#[test]
fn a_class_that_does_not_pause_loses_by_the_policy_and_not_in_headroom() {
    let point = run(
        VICTIM,
        &[
            ("traffic.1", "{ kind = 'flows', sizes = 'endless', from = [4, 6], to = 0, class = 1 }"),
            ("switch.pause.classes", "[0]"),
            ("switch.scheduler", "{ kind = 'wrr', weights = [1, 1] }"),
            ("switch.queue_limit", "['none', '15 kB']"),
            ("run.replications", "4"),
        ],
    );
    assert_eq!(
        ["classes.0.loss", "headroom_loss", "classes.1.paused"].map(|path| figure(&point, path).value),
        [0.0; 3]
    );
    assert_meets(&point, "classes.1.throughput", 0.5, 0.001);
    assert!(figure(&point, "classes.1.loss").value > 0.7 && figure(&point, "classes.0.paused").value > 0.7);
}

#[test]
fn flows_that_pile_up_behind_pauses_are_unresolved() {
    let traffic = "{ kind = 'flows', sizes = '10 kB', load = 0.02, pairs = [[1, 0]] }";
    let point = run(ONE_SENDER, &[("traffic", traffic), ("run", "{ slots = '2 ms' }")]);
    assert!(
        point.flows.unwrap().unfinished > 0
            && figure(&point, "occupancy").unresolved
            && warns(&point, "switch to host 0 can be offered a load of 2.000")
    );
}

/// Pauses hold this star to under 80% of its links' rate.
const STAR: &str = "
fabric = { kind = 'star', hosts = 5, line_rate = '10 Gb/s', link_delay = '1 us' }
switch = { kind = 'shared-buffer', cell_size = 1500, buffer = '1 MB', pause.xoff = '5 kB' }
traffic = { kind = 'flows', sizes = '100 kB', load = 0.85 }
run = { slots = '5 ms', warmup = '20 ms', replications = 8 }";

#[test]
fn a_load_that_pauses_cannot_carry_is_never_given_a_completion_time() {
    for seed in ["1", "2", "3"] {
        let point = run(STAR, &[("run.seed", seed)]);
        assert!(
            figure(&point, "completion").unresolved && warns(&point, "piling up"),
            "{:?}",
            point.warnings
        );
    }
    assert!(run(STAR, &[("traffic.load", "0.5")]).warnings.is_empty());
}

#[test]
fn what_only_some_replications_draw_is_foreseen() {
    let two = "{ kind = 'leaf-spine', leaves = 2, spines = 1, hosts = 2, line_rate = '10 Gb/s', uplink_rate = '15 Gb/s' }";
    // Four of the nine permutations put 16 Gb/s on the uplink.
    let point = run(STAR, &[("fabric", two), ("traffic.pattern", "permutation"), ("traffic.load", "0.8")]);
    assert!(
        figure(&point, "completion").unresolved && warns(&point, "a load of 1.067"),
        "{:?}",
        point.warnings
    );
    // Two endless flows that collide take 8 ms to fill this buffer, and others may not have started.
    let lossy = [
        ("fabric", "{ kind = 'leaf-spine', leaves = 2, spines = 2, hosts = 2, line_rate = '10 Gb/s' }"),
        ("switch", "{ kind = 'shared-buffer', cell_size = 1500, buffer = '10 MB' }"),
        ("traffic", "{ kind = 'flows', sizes = 'endless', pairs = [[0, 2], [1, 3]] }"),
        ("run", "{ slots = '3 ms', warmup = '1 ms' }"),
    ];
    assert!(figure(&run(STAR, &lossy), "loss").unresolved);
    let late = [&lossy[..], &[("switch.buffer", "20"), ("traffic.jitter", "'2 ms'")]].concat();
    assert!(figure(&run(STAR, &late), "loss").unresolved);
    assert!(
        run(STAR, &[&late[..], &[("run", "{ slots = '1 ms' }")]].concat()).run.unwrap().warmup
            > 2_000.0 / 1.2
    );
}

/// Host 0 is paused and resumed through a port that is always busy, and whose packets end just as those of host 0 leave.
/// A plain model of these three ports gives it 0.4716 of its link, and 0.4620 if a resume waits for one more packet.
#[test]
fn a_resume_goes_before_a_packet_that_could_start_at_the_same_time() {
    let text = "
fabric = { kind = 'star', hosts = 5, line_rate = ['10 Gb/s', '5 Gb/s', '10 Gb/s', '10 Gb/s', '10 Gb/s'], link_delay = '256 ns' }
switch = { kind = 'shared-buffer', cell_size = 64, buffer = '2 MB', pause.xoff = '768 B' }
traffic = [
    { kind = 'flows', sizes = 'endless', mtu = 64, header = 0, pairs = [[0, 1]] },
    { kind = 'flows', sizes = 'endless', mtu = 256, header = 0, pairs = [[2, 0]] },
]
run = { warmup = '100 us', slots = '4 ms', replications = 2 }";
    for unrelated in ["[[2, 0]]", "[[2, 0], [3, 4]]"] {
        assert_meets(&run(text, &[("traffic.1.pairs", unrelated)]), "traffic.0.throughput", 0.4716, 0.0001);
    }
}
