//! Buffers as chips configure them: groups of ports, shared wires, rooms by class, pools and single bursts.

use slotwise::metrics::Point;
use slotwise::{Scenario, Simulation, solve_with};

use crate::support::{Desk, assert_covers, figure, simulate_surely, warns};

/// A shared buffer in cells of 100 B, without overhead, so that a byte takes a hundredth of a slot.
fn chip(keys: &str, traffic: &str, run: &str) -> Scenario {
    let switch = format!("kind = 'shared-buffer', cell_size = 100, overhead = 0, {keys}");
    Scenario::parse(&format!("switch = {{ {switch} }}\ntraffic = [{traffic}]\nrun = {{ {run} }}")).unwrap()
}

fn run(scenario: &Scenario) -> Point {
    Simulation::new().run(scenario).unwrap()
}

const RACK: &str = "ports = [{ name = 'down', count = 3, line_rate = '1 Gb/s' }, { name = 'up', count = 1, line_rate = '4 Gb/s' }]";

#[test]
fn named_ports_are_the_lists_that_they_stand_for() {
    let (source, length) =
        ("kind = 'packets', load = 0.6, sizes = 'imix', burst = '3 kB'", "slots = 2e4, warmup = 1e3");
    let named =
        format!("{{ {source}, from = 'down', to = 'up' }}, {{ {source}, from = 'up', to = ['down', 3] }}");
    let listed = format!(
        "{{ {source}, inputs = 3, line_rate = '1 Gb/s', destinations = [0, 0, 0, 1] }}, {{ {source}, inputs = 1 }}"
    );
    let named = run(&chip(&format!("{RACK}, buffer = 200"), &named, length));
    let listed = run(&chip("ports = 4, line_rate = [1e9, 1e9, 1e9, 4e9], buffer = 200", &listed, length));
    assert_eq!(
        (named.cells, figure(&named, "ports.3.delay")),
        (listed.cells, figure(&listed, "ports.3.delay"))
    );
    assert_eq!(named.ports[3].name.as_deref(), Some("up 0"));
}

#[test]
fn tables_that_share_a_wire_keep_their_loads_and_never_overlap() {
    let traffic =
        "{ kind = 'packets', from = 'a', load = 0.4, sizes = 500, burst = '4 kB', class = { 0 = 3, 1 = 1 } },
        { kind = 'packets', from = 'a', load = 0.2, sizes = 500, class = 2 },
        { kind = 'incast', from = 'a', load = 0.25, sizes = 500, burst = '1500 B', class = 3 },
        { kind = 'incast', from = 'a', load = 0.1, sizes = 500, burst = '500 B', class = 4 }";
    // One wire fills a port of its own speed with one packet at most.
    let keys = "ports = [{ name = 'a', count = 1 }], line_rate = '1 Gb/s', buffer = 5";
    let point = simulate_surely(&chip(keys, traffic, "slots = 2e5"));
    assert_eq!(point.cells.unwrap().lost, 0);
    for (class, load) in [0.3, 0.1, 0.2, 0.25, 0.1].into_iter().enumerate() {
        assert_covers(&point, &format!("classes.{class}.throughput"), load);
    }
}

#[test]
fn an_incast_on_some_of_the_wires_leaves_each_its_load() {
    let traffic = "{ kind = 'incast', from = 'down', inputs = 2, to = 'up', load = 0.5, burst = '3 kB', class = 1 },
        { kind = 'packets', from = 'down', to = 'up', load = 0.4, sizes = [200, 900], burst = '2 kB', class = 0 }";
    let point = simulate_surely(&chip(&format!("{RACK}, buffer = 1000"), traffic, "slots = 4e5"));
    // Each wire has a quarter of the speed that throughput is counted in.
    assert_covers(&point, "classes.0.throughput", 3.0 * 0.4 / 4.0);
    assert_covers(&point, "classes.1.throughput", 2.0 * 0.5 / 4.0);
}

#[test]
fn rooms_by_class_pools_and_strict_classes_agree_with_the_exact_chain() {
    let traffic = "[{ kind = 'bernoulli', inputs = 1, load = 0.5 }, { kind = 'bernoulli', inputs = 2, load = 0.25, class = 1 }, { kind = 'bernoulli', inputs = 2, load = 0.3, class = 2 }]";
    for keys in [
        "ports = 1, buffer = 6, scheduler = { kind = 'wrr', weights = [2, 1, 1], strict = [2] }, reserved = [1, 0, 2], queue_limit = ['none', 2, 3]",
        "ports = 2, scheduler = 'sp', pools = [{ size = 4, classes = [0, 2] }, { size = 2, classes = [1] }], reserved = [0, 0, 1], policy = { kind = 'dt', dynamic_th = [-1, 'none', 1] }",
        "ports = 1, buffer = 7, scheduler = { kind = 'drr', quanta = 1, strict = [1, 0] }, pools = [{ size = 3, classes = [2] }], policy = { kind = 'abm', alpha = [2, 'none', 1], congested = 2 }",
        "ports = 2, buffer = 5, scheduler = 'sp', reserved = [0, 1, 0], policy = 'longest-queue-drop'",
        "ports = 2, buffer = 5, scheduler = 'sp', reserved = [0, 0, 1], policy = 'random-pushout', timing = 'AF'",
    ] {
        let text =
            format!("switch = {{ kind = 'shared-buffer', {keys} }}\ntraffic = {traffic}\nrun.slots = 5e4");
        let scenario = Scenario::parse(&text).unwrap();
        let (exact, simulated) = (solve_with(&scenario, "exact").unwrap(), simulate_surely(&scenario));
        for path in
            (0..3).flat_map(|class| ["loss", "occupancy"].map(|metric| format!("classes.{class}.{metric}")))
        {
            let (exact, found) = (figure(&exact, &path).value, figure(&simulated, &path));
            assert!(
                found.covers(exact) || (found.value - exact).abs() < 1e-9,
                "{keys}: {path}: {found:?}, exact {exact}"
            );
        }
    }
}

#[test]
fn each_class_of_a_flooded_port_holds_what_its_own_rules_allow() {
    let keys = "ports = 1, line_rate = '1 Gb/s', classes = ['a', 'b', 'c', 'd'], reserved = [0, 100, 0, 0],
        queue_limit = ['none', 'none', 'none', '5 kB'], policy = { kind = 'dt', alpha = [3, 1, 'none', 'none'] },
        pools = [{ size = 400, classes = ['a'] }, { size = 500, classes = ['b'] }, { size = 250, classes = ['c', 'd'] }],
        scheduler = { kind = 'drr', quanta = 100 }";
    let traffic =
        "{ kind = 'packets', inputs = 40, load = 0.5, sizes = 100, class = { a = 1, b = 1, c = 1, d = 1 } }";
    let point = run(&chip(&keys.replace('\n', " "), traffic, "slots = 1e4, warmup = 1e4"));
    // A lone queue holds alpha / (1 + alpha) of what is not reserved. The last two fill their pool.
    let held = |class: usize| figure(&point, &format!("classes.{class}.occupancy")).value;
    assert!((held(0) - 300.0).abs() < 1.0 && (held(1) - 300.0).abs() < 1.0, "{} {}", held(0), held(1));
    assert!((held(2) + held(3) - 250.0).abs() < 1.0 && held(3) <= 50.0, "{} {}", held(2), held(3));
}

#[test]
fn a_strict_class_goes_first_and_the_others_share_the_rest() {
    let traffic = "{ kind = 'packets', inputs = 8, load = 0.25, sizes = 300, class = { 0 = 1, 2 = 1 } },
        { kind = 'packets', inputs = 2, load = 0.2, sizes = 300, class = 1 }";
    for order in ["fixed-cycle", "active-list"] {
        let scheduler =
            format!("{{ kind = 'drr', quanta = [600, 100, 300], strict = [1], order = '{order}' }}");
        let keys = format!(
            "ports = 1, line_rate = '1 Gb/s', buffer = 900, queue_limit = 300, scheduler = {scheduler}"
        );
        let point = simulate_surely(&chip(&keys, traffic, "slots = 1e5, warmup = 1e4"));
        for (class, share) in [0.4, 0.4, 0.2].into_iter().enumerate() {
            assert_covers(&point, &format!("classes.{class}.throughput"), share);
        }
    }
}

#[test]
fn a_single_burst_loses_what_does_not_fit_and_comes_once() {
    // Four inputs send 50 packets each. The port sends 49 while they arrive, and holds 100.
    let traffic = "{ kind = 'incast', inputs = 4, burst = '10 kB', sizes = 200 }";
    let packets = run(&chip("ports = 2, line_rate = '1 Gb/s', buffer = 200", traffic, "replications = 4"));
    let text = "switch = { kind = 'shared-buffer', ports = 2, buffer = 100 }\ntraffic = { kind = 'incast', inputs = 4, burst = 50 }\nrun.replications = 4";
    let cells = run(&Scenario::parse(text).unwrap());
    for (point, counts) in [(&packets, packets.packets), (&cells, cells.cells)] {
        let counts = counts.unwrap();
        assert_eq!((counts.offered, counts.lost, counts.held_at_end), (4 * 200, 4 * 51, 0));
        assert!(!figure(point, "loss").unresolved && point.warnings.is_empty(), "{:?}", point.warnings);
    }
}

#[test]
fn a_single_burst_meets_other_traffic_in_its_steady_state() {
    let desk = Desk::new();
    let results = desk.json("run top-of-rack.toml --set run.replications=4 --set traffic.2.burst=150kB");
    let point: Point = serde_json::from_value(results["points"][0].clone()).unwrap();
    assert!(point.cells.unwrap().held_at_start > 0 && warns(&point, "4 bursts"));
    let loss = figure(&point, "classes.1.loss");
    assert_eq!((loss.value, loss.unresolved), (0.0, false));
    desk.refuse("solve top-of-rack.toml", &["share a wire"]);
}

#[test]
fn a_single_burst_is_on_time_beside_a_long_incast_on_its_wires() {
    // Two wires bring 100 packets each. The port sends 99 while they arrive, and its queue holds 80.
    let keys = "ports = [{ name = 'out', count = 9 }, { name = 'in', count = 2 }], line_rate = '1 Gb/s', buffer = 1e4, scheduler = 'sp', queue_limit = ['none', 80]";
    let traffic = "{ kind = 'incast', from = 'in', to = [1, 2, 3, 4, 5, 6, 7, 8], burst = '200 kB', sizes = 100, load = 0.9 },
        { kind = 'incast', from = 'in', to = 0, burst = '10 kB', sizes = 100, class = 1 }";
    let loss = figure(&run(&chip(keys, traffic, "warmup = 1e5")), "classes.1.loss").value;
    assert!((loss - 21.0 / 200.0).abs() <= 1.0 / 200.0, "{loss}");
}

#[test]
fn a_single_packet_waits_as_long_as_poisson_arrivals_do() {
    // Batches of a mean of 20 packets, at a load of 0.8, leave 0.8 × 39 / (2 × 0.2) packets of work on average.
    let traffic =
        "{ kind = 'packets', inputs = 4, line_rate = '10 Tb/s', load = 2e-5, sizes = 100, burst = '2 kB' },
        { kind = 'incast', inputs = 1, burst = '100 B', class = 1 }";
    let scenario =
        chip("ports = 1, line_rate = '1 Gb/s', buffer = 1e4", traffic, "warmup = 2e4, replications = 400");
    assert_covers(&simulate_surely(&scenario), "classes.1.delay", 78.0 + 1.0);
    let cut_short = run(&scenario.with("run.slots", 20).unwrap());
    assert!(figure(&cut_short, "classes.1.delay").unresolved && warns(&cut_short, "had not left"));
}

#[test]
fn each_single_burst_draws_its_own_class() {
    // Each class has room for one burst, so the second is lost if both draw the same.
    let keys = format!(
        "{RACK}, scheduler = 'sp', pools = [{{ size = 1, classes = [0] }}, {{ size = 1, classes = [1] }}]"
    );
    let burst = |port| {
        format!(
            "{{ kind = 'incast', from = 'up', to = {port}, burst = '100 B', class = {{ 0 = 1, 1 = 1 }} }}"
        )
    };
    let point = simulate_surely(&chip(&keys, &format!("{}, {}", burst(0), burst(1)), "replications = 400"));
    assert_covers(&point, "loss", 0.25);
}

#[test]
fn a_pool_that_cannot_lose_is_sized_and_stops_no_pilot() {
    let desk = Desk::empty();
    let switch = format!("kind = 'shared-buffer', cell_size = 100, {RACK}");
    let up = "{ kind = 'packets', from = 'down', to = 'up', load = 0.8, sizes = 500 }";
    desk.write("up.toml", format!("switch = {{ {switch}, buffer = 99 }}\ntraffic = {up}"));
    // Three wires bring three packets at once at most.
    let sized = desk.json("size up.toml --packet-loss 1e-12 --effort 1");
    assert!((11..=20).contains(&sized["points"][0]["answer"]["value"].as_u64().unwrap()), "{sized}");

    let down = "{ kind = 'packets', from = 'up', to = 'down', load = 0.3, sizes = 500, class = 1 }";
    let pools = "scheduler = 'sp', pools = [{ size = 99, classes = [0] }, { size = 70, classes = [1] }]";
    let text = format!(
        "switch = {{ {switch}, {pools} }}\ntraffic = [{up}, {down}]\nrun = {{ method = 'splitting', precision = 0.3 }}"
    );
    assert!(!figure(&run(&Scenario::parse(&text).unwrap()), "loss").unresolved);
}

#[test]
fn mistakes_in_a_chip_are_named() {
    let desk = Desk::new();
    for (setting, words) in [
        ("traffic.0.from=srvers", &["no group of ports", "servers"][..]),
        ("traffic.0.to=56", &["0 to 55"]),
        ("traffic.0.destinations=uniform", &["`to` is given too"]),
        ("traffic.0.line_rate=1Gb/s", &["speed of the ports"]),
        ("traffic.0.inputs=49", &["1 to 48"]),
        ("traffic.2.load=0.6", &["load of 1.05"]),
        ("traffic.0.class={usual=0}", &["no class has a weight"]),
        ("traffic.0.class={usul=1}", &["no class named", "usual"]),
        ("traffic.2={kind='bernoulli',from='uplinks',load=0.1,class=0}", &["only packets can share"]),
        ("traffic.2={kind='bernoulli',inputs=1,load=0.1,class={usual=1}}", &["only the packets"]),
        ("switch.ports.1.name=servers", &["another group"]),
        ("switch.ports.1.cont=3", &["unknown key", "count"]),
        ("switch.line_rate=1Gb/s", &["go by their groups"]),
        ("switch.reserved=[1,2,3]", &["3 values for 2 classes"]),
        ("switch.reserved=[0,'1MB']", &["reserve at most"]),
        ("switch.policy.dynamic_th=1", &["keep one of them"]),
        ("switch.pools=[{size='40MB',classes=[0,1]}]", &["buffer only"]),
        ("switch.pools=[{size='32MB',classes=['usual']}]", &["class incast is in no pool"]),
        ("switch.pools=[{size=9,classes=[0]},{size=9,classes=[0]}]", &["listed twice"]),
        ("switch.scheduler.strict=['voice']", &["no class named"]),
        ("run.method=splitting", &["a single burst"]),
    ] {
        desk.refuse(&format!("check top-of-rack.toml --set {setting}"), words);
    }
    desk.write("swept.toml", desk.read("top-of-rack.toml") + "[sweep]\ntraffic.2.to = [0, 'servers']");
    desk.succeed("check swept.toml");
    desk.refuse("check chip.toml --set switch.reserved=[1,2]", &["one queue for all classes"]);
    desk.refuse("run top-of-rack.toml --set run.slots=100", &["would end before"]);
}
