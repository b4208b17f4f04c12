//! `size` with percentiles, alpha, single bursts, pools and shared wires.

use serde_json::{Value, json};

use crate::support::{Desk, figure};

fn desk_with(text: &str) -> Desk {
    let desk = Desk::empty();
    desk.write("s.toml", text);
    desk
}

fn sized(desk: &Desk, arguments: &str) -> Value {
    desk.json(&format!("size s.toml {arguments}"))["points"][0].take()
}

/// The low end of the range, the answer, and the high end.
#[track_caller]
fn range(point: &Value) -> [f64; 3] {
    [&point["range"]["low"], &point["answer"]["value"], &point["range"]["high"]]
        .map(|value| value.as_f64().unwrap_or_else(|| panic!("{point}")))
}

const QUEUE: &str = "switch = { kind = 'output-fifo', clock = 'continuous', ports = 1, buffer = 200, service = { kind = 'exponential', rate = 1 } }
    traffic = { kind = 'poisson', rate = 0.3 }";

#[test]
fn percentiles_of_delay_limit_the_load_and_the_buffer() {
    // In M/M/1 the time to leave is exponential, so its percentiles are ln(100) and ln(1000) over 1 - load.
    for (target, truth) in [("--delay-p99 10", 0.5395), ("--class-delay-p999 0=20", 0.6546)] {
        let point = sized(&desk_with(QUEUE), &format!("--vary load {target} --effort 1"));
        let [low, answer, high] = range(&point);
        assert!(answer == low && (low..high).contains(&truth) && high < 1.1 * low, "{point}");
    }

    let slotted = "switch = { kind = 'shared-buffer', ports = 1, buffer = 60 }\ntraffic = { kind = 'bernoulli', inputs = 2, load = 0.4 }";
    let (desk, base) = (desk_with(slotted), slotwise::Scenario::parse(slotted).unwrap());
    let exact = |key, value: &Value, metric| {
        figure(&slotwise::solve(&base.with(key, value).unwrap()).unwrap(), metric).value
    };
    let point = sized(&desk, "--vary load --delay-p99 8");
    let [answer, neighbour] =
        ["answer", "neighbour"].map(|role| exact("traffic.load", &point[role]["value"], "delay_p99"));
    assert!(answer <= 8.0 && neighbour > 8.0 && point["certainty"] == "exact", "{point}");

    let buffer = sized(&desk, "--loss 1e-6")["answer"]["value"].take();
    let delay = exact("switch.buffer", &buffer, "delay_p999");
    assert_eq!(sized(&desk, &format!("--loss 1e-6 --delay-p999 {delay}"))["answer"]["value"], buffer);
    let ran = desk.run(&format!("size s.toml --loss 1e-6 --delay-p999 {}", delay - 1.0));
    assert!(ran.code == Some(1) && ran.err.contains("cannot be met"), "{}", ran.err);
}

#[test]
fn an_unresolved_percentile_does_not_pass() {
    // The effort pays for a few hundred cells of class 1, and any wait is far under the limit.
    let desk = desk_with(
        "switch = { kind = 'shared-buffer', ports = 1, buffer = 20 }
        traffic = [{ kind = 'bernoulli', inputs = 2, load = 0.45 }, { kind = 'bernoulli', inputs = 1, load = 1e-4, class = 1 }]",
    );
    let ran = desk.run("size s.toml --loss 0.001 --class-delay-p999 1=100 --model simulation --effort 0.5");
    assert!(ran.code == Some(1) && ran.err.contains("delay_p999 <= 100.0 was not shown"), "{}", ran.err);
}

const SHARED: &str = "switch = { kind = 'shared-buffer', ports = 3, buffer = 14, policy = { kind = 'dynamic-threshold', alpha = 1 } }
    traffic = { kind = 'bernoulli', load = 0.85, destinations = [5, 3, 2] }";

#[test]
fn the_best_alpha_is_that_of_trying_every_one() {
    let (desk, base) = (desk_with(SHARED), slotwise::Scenario::parse(SHARED).unwrap());
    let loss = |alpha: f64| {
        figure(
            &slotwise::solve_with(&base.with("switch.policy.alpha", alpha).unwrap(), "exact").unwrap(),
            "loss",
        )
        .value
    };
    let least = |alphas: &[f64]| alphas.iter().copied().min_by(|&a, &b| loss(a).total_cmp(&loss(b))).unwrap();
    let best = least(&Vec::from_iter((-12..=20).map(|rung| (f64::from(rung) / 4.0).exp2())));
    let point = sized(&desk, "--vary alpha");
    let answer = point["answer"]["value"].as_f64().unwrap();
    assert!(
        (loss(answer) / loss(best) - 1.0).abs() < 1e-9 && point["certainty"] == "exact",
        "{best}: {point}"
    );

    let point = sized(&desk, "--vary alpha --model simulation --effort 1");
    let [low, answer, high] = range(&point);
    assert!(
        low <= 1.01 * best && best <= 1.01 * high && low > 0.2 && loss(answer) < 1.05 * loss(best),
        "{best}: {point}"
    );

    let exponent = least(&Vec::from_iter((-3..=5).map(|it| f64::from(it).exp2()))).log2();
    let point = sized(&desk, "--vary alpha --set switch.policy={kind='dynamic-threshold',dynamic_th=0}");
    assert_eq!(point["answer"]["settings"], json!({ "switch.policy.dynamic_th": exponent.to_string() }));
    desk.refuse("size s.toml --vary alpha --loss 0.1", &["takes no target such as loss <= 0.1"]);
    desk.refuse("size s.toml --vary alpha --set switch.policy=tail-drop", &["no alpha to vary", "--set"]);
    desk.refuse("size s.toml --vary alpha --class 3", &["class 3 has no traffic"]);
    desk.refuse("size s.toml", &["no target", "--loss"]);
}

#[test]
fn alphas_by_class_keep_their_proportions_unless_one_is_named() {
    let desk = desk_with(
        "switch = { kind = 'shared-buffer', ports = 2, buffer = 6, policy = { kind = 'dynamic-threshold', alpha = [2, 'none', 1] } }
        traffic = [{ kind = 'bernoulli', inputs = 1, load = 0.7 }, { kind = 'bernoulli', inputs = 1, load = 0.3, class = 1 },
                   { kind = 'bernoulli', inputs = 1, load = 0.7, class = 2 }]",
    );
    for (whose, expected) in [
        ("", (|it| format!("[{it}, \"none\", {}]", it / 2.0)) as fn(f64) -> String),
        ("--class 1", |it| format!("[2, {it}, 1]")),
    ] {
        let answer = sized(&desk, &format!("--vary alpha {whose}"))["answer"].take();
        assert_eq!(answer["settings"]["switch.policy.alpha"], expected(answer["value"].as_f64().unwrap()));
    }
}

#[test]
fn a_single_burst_is_sized_to_the_cell_and_to_the_packet() {
    // Four inputs bring four cells a slot and the port sends one, so a burst of b needs 3b + 1 places.
    let desk = desk_with(
        "switch = { kind = 'shared-buffer', ports = 1, buffer = 4000 }\ntraffic = { kind = 'incast', inputs = 4, burst = 10 }",
    );
    for (knob, answer, neighbour) in [("buffer", 31, 30), ("burst", 1_333, 1_334)] {
        let point = sized(&desk, &format!("--vary {knob} --loss 0"));
        let found = [&point["answer"]["value"], &point["neighbour"]["value"], &point["certainty"]];
        assert_eq!(found, [&json!(answer), &json!(neighbour), &json!("replayed")]);
    }
    assert!(desk.succeed("size s.toml --loss 0 --set run.replications=3").contains("the 3 bursts"));
    desk.refuse("size s.toml --loss 0 --set traffic.load=0.01", &["between 0 and 1", "without `load`"]);
    desk.refuse("size s.toml --loss 0 --vary load", &["no load to vary", "--vary burst"]);

    // Likewise in packets of 10 cells, of which the buffer holds 4,000.
    let packets = "--set switch.cell_size=150 --set switch.line_rate=10Gb/s --set switch.buffer=6MB --set traffic.burst=3kB";
    assert_eq!(
        sized(&desk, &format!("{packets} --vary burst --packet-loss 0"))["answer"]["value"],
        1_333 * 1_500
    );
}

#[test]
fn a_single_burst_beside_other_traffic_is_lossless_at_the_answer_and_not_past_it() {
    let desk = desk_with(
        "switch = { kind = 'shared-buffer', ports = 1, buffer = 100 }
        traffic = [{ kind = 'bernoulli', inputs = 2, load = 0.3 }, { kind = 'incast', inputs = 4, burst = 10, class = 1 }]",
    );
    let point = sized(&desk, "--vary burst --class-loss 1=0");
    for (role, loses) in [("answer", false), ("neighbour", true)] {
        let (burst, warmup) = (&point[role]["value"], &point[role]["run"]["warmup"]);
        let run = desk.json(&format!("run s.toml --set traffic.1.burst={burst} --set run.warmup={warmup}"));
        assert_eq!(run["points"][0]["classes"][1]["loss"]["value"].as_f64().unwrap() > 0.0, loses, "{point}");
    }
    // Alone it could be 33, and against two more cells in every slot 19.
    assert!((19..33).contains(&point["answer"]["value"].as_u64().unwrap()), "{point}");
}

#[test]
fn pools_keep_their_shares_and_hold_their_reserved_places() {
    // Each class's burst of b needs b + 1 places, in a pool that has a quarter or three quarters of the buffer.
    let desk = desk_with(
        "[switch]\nkind = 'shared-buffer'\nports = 2\nscheduler = 'strict-priority'
        pools = [{ size = 10, classes = [0] }, { size = 30, classes = [1] }]
        [[traffic]]\nkind = 'incast'\ninputs = 2\nburst = 5\nto = 0
        [[traffic]]\nkind = 'incast'\ninputs = 2\nburst = 5\nto = 1\nclass = 1",
    );
    for (arguments, buffer, first_pool) in [
        ("--class-loss 0=0", 24, "6"),
        ("--class-loss 1=0", 8, "2"),
        ("--class-loss 0=0 --set switch.buffer=50", 30, "6"),
        ("--class-loss 1=0 --set switch.reserved=[4,0]", 32, "8"),
    ] {
        let answer = sized(&desk, arguments)["answer"].take();
        assert!(
            answer["value"] == buffer && answer["settings"]["switch.pools.0.size"] == first_pool,
            "{arguments}: {answer}"
        );
    }
}

#[test]
fn a_table_of_several_classes_has_one_load_and_shared_wires_cap_it() {
    let desk = desk_with(
        "[switch]\nkind = 'shared-buffer'\ncell_size = 100\nbuffer = 5000\nclasses = ['a', 'b']
        ports = [{ name = 'in', count = 1, line_rate = '1 Gb/s' }, { name = 'out', count = 1, line_rate = '10 Gb/s' }]
        [[traffic]]\nkind = 'packets'\nfrom = 'in'\nto = 'out'\nsizes = 100\nload = 0.3\nclass = { a = 3, b = 1 }
        [[traffic]]\nkind = 'packets'\nfrom = 'in'\nto = 'out'\nsizes = 100\nload = 0.075\nclass = 'b'",
    );
    let settings = sized(&desk, "--vary load --loss 0.01 --effort 1")["answer"]["settings"].take();
    assert_eq!(settings, json!({ "traffic.0.load": "0.8", "traffic.1.load": "0.2" }));
}
