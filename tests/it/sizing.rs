//! `size`.

use proptest::prelude::*;
use serde_json::Value;

use crate::generate::seeded;
use crate::support::{Desk, figure, scenario};

fn sized(desk: &Desk, arguments: &str) -> Value {
    desk.json(&format!("size {arguments}"))["points"][0].take()
}

#[test]
fn output_queues_need_26_and_52_places() {
    for (load, buffer, loss) in [(0.8, 26, 9.441e-7), (0.9, 52, 8.774e-7)] {
        let point = sized(&Desk::new(), &format!("output-fifo.toml --loss 1e-6 --set traffic.load={load}"));
        assert!(
            point["answer"]["value"] == buffer
                && point["neighbour"]["value"] == buffer - 1
                && point["certainty"] == "exact",
            "{point}"
        );
        assert!((point["answer"]["targets"][0]["found"]["value"].as_f64().unwrap() - loss).abs() < 5e-11);
    }
}

#[test]
#[ignore = "slow; .ci/run has it"]
fn simulation_finds_the_exact_answer_at_a_rare_loss() {
    let desk = Desk::new();
    // 17 cells lose 9.56e-10, which is so near to the second target that the call may be left open.
    for (loss, steps_left_open) in [("2e-9", 0), ("1e-9", 1)] {
        let arguments = format!("timeline.toml --set traffic.load=0.6 --loss {loss}");
        let (exact, simulated) =
            (sized(&desk, &arguments), sized(&desk, &format!("{arguments} --model simulation")));
        assert_eq!(simulated["neighbour"]["value"], exact["neighbour"]["value"]);
        let [truth, answer] = [&exact, &simulated].map(|point| point["answer"]["value"].as_f64().unwrap());
        assert!((truth..=truth + f64::from(steps_left_open)).contains(&answer), "{simulated}");
        assert!(
            simulated["answer"]["method"] == "splitting" && simulated["certainty"] == "confident",
            "{simulated}"
        );
    }
}

#[test]
fn the_highest_load_and_the_fewest_delay_lines_sit_on_the_edge() {
    let desk = Desk::new();
    let loss = |path: &str, settings: &[(&str, &str)]| {
        figure(&slotwise::solve(&scenario(path, settings)).unwrap(), "loss").value
    };
    for (arguments, key, fixed) in [
        ("output-fifo.toml --vary load", "traffic.load", "16"),
        ("wdm.toml --set switch.ports=2", "switch.delay_lines", "2"),
    ] {
        let (point, path) = (
            sized(&desk, &format!("{arguments} --loss 1e-5")),
            format!("scenarios/{}", arguments.split(' ').next().unwrap()),
        );
        let [answer, neighbour] = ["answer", "neighbour"]
            .map(|role| loss(&path, &[("switch.ports", fixed), (key, &point[role]["value"].to_string())]));
        assert!(answer <= 1e-5 && neighbour > 1e-5, "{point}");
        let step = (point["answer"]["value"].as_f64().unwrap()
            - point["neighbour"]["value"].as_f64().unwrap())
        .abs();
        assert!((step - if key == "traffic.load" { 0.001 } else { 1.0 }).abs() < 1e-12, "{point}");
    }
}

#[test]
fn a_target_that_cannot_be_met_is_named() {
    let cases = [
        (
            "partial-sharing.toml --class-loss 0=1e-4 --set traffic.0.rate=2",
            "any buffer loses at least 5.000e-1",
        ),
        (
            "bursty.toml --loss 1e-12 --effort 2 --set traffic.kind=heavy-tailed --set traffic.shape=3",
            "too small for this simulation",
        ),
        ("output-fifo.toml --loss 1e-6 --delay 1", "delay <= 1.0 cannot be met"),
        ("output-fifo.toml --loss 1e-6 --set traffic.inputs=32", "any buffer loses at least 3.750e-1"),
        ("output-fifo.toml --loss 1e-6 --set switch.queue_limit=5", "going further does not help"),
        ("partial-sharing.toml --vary threshold --class-loss 0=1e-6", "classes.0.loss <= 1e-6 cannot be met"),
        (
            "partial-sharing.toml --vary threshold --class-loss 0=0.03 --class-loss 1=1e-7",
            "classes.1.loss <= 1e-7 cannot be met",
        ),
    ];
    for (arguments, words) in cases {
        let ran = Desk::new().run(&format!("size {arguments}"));
        assert!(ran.code == Some(1) && ran.out.contains(words), "{arguments}: {}{}", ran.out, ran.err);
    }
}

#[test]
fn the_highest_load_is_found_from_any_start_and_at_any_scale() {
    let desk = Desk::new();
    let queue = "switch = { kind = 'output-fifo', clock = 'continuous', ports = 1, buffer = 20, service = { kind = 'exponential', rate = 1 } }";
    desk.write("mm1.toml", format!("{queue}\ntraffic = {{ kind = 'poisson', rate = 0.01 }}"));
    // (1 - rho) rho^20 / (1 - rho^21) passes 1e-3 between 0.760 and 0.761.
    for (settings, load) in
        [("", 0.76), ("--set traffic.rate=30", 0.76), ("--set traffic.inputs=1000", 0.000_76)]
    {
        assert_eq!(
            sized(&desk, &format!("mm1.toml --vary load --loss 1e-3 {settings}"))["answer"]["value"],
            load,
            "{settings}"
        );
    }
    assert!(
        desk.run("size timeline.toml --vary load --loss 0.9")
            .err
            .contains("highest load that the sources allow")
    );
}

#[test]
fn a_buffer_is_sought_beyond_the_size_of_the_batches() {
    let laws = "--set traffic.size={kind='constant',value=10000} --set traffic.interarrival={kind='constant',value=20000}";
    let point = sized(
        &Desk::new(),
        &format!(
            "batch-queue.toml {laws} --set switch.batch_admission=whole --model simulation --set run.slots=2e9 --set run.replications=2 --set run.warmup=0 --loss 0.01"
        ),
    );
    assert_eq!(point["answer"]["value"], 10_000);
}

#[test]
fn the_answer_says_what_else_it_changed_and_needs_traffic() {
    let desk = Desk::new();
    assert!(
        desk.succeed("size partial-sharing.toml --class-loss 0=1e-3")
            .contains("98, with switch.policy.thresholds = [49, 98]")
    );
    desk.refuse("size partial-sharing.toml --class-loss 5=1e-3", &["no cells of class 5"]);
    desk.refuse("size timeline.toml --loss 1e-3 --set traffic.load=0", &["nothing to size"]);
    let mixed = "--set switch.0={name='a',kind='wdm',ports=3,wavelengths=2,delay_lines=4} --set run.slots=2000 --set run.warmup=500";
    let settings = sized(&desk, &format!("network.toml --loss 0.3 {mixed}"))["answer"]["settings"].take();
    assert!(
        settings["switch.0.delay_lines"].is_string() && settings["switch.1.buffer"].is_string(),
        "{settings}"
    );
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn the_threshold_search_equals_trying_every_threshold(
        buffer in 3..25_u32,
        rates in [0.3..1.3_f64, 0.3..1.3],
        exponents in [-1.5..-0.1_f64, -4.0..-0.3],
        delay in 1.5..9.0_f64,
        model in proptest::sample::select(&["state-merging", "exact"][..]),
        greatest in any::<bool>(),
    ) {
        let (losses, texts) = (exponents.map(|exponent| 10_f64.powf(exponent)), [buffer.to_string(), format!("[1,{buffer}]"), rates[0].to_string(), rates[1].to_string()]);
        let settings: Vec<(&str, &str)> = ["switch.buffer", "switch.policy.thresholds", "traffic.0.rate", "traffic.1.rate"].into_iter().zip(texts.iter().map(String::as_str)).collect();
        let base = scenario("scenarios/partial-sharing.toml", &settings);
        let mut feasible = (1..=buffer).filter(|threshold| {
            let point = slotwise::solve_with(&base.with("switch.policy.thresholds.0", threshold).unwrap(), model).unwrap();
            [("classes.0.loss", losses[0]), ("classes.1.loss", losses[1]), ("classes.1.delay", delay)].iter().all(|(path, limit)| figure(&point, path).value <= *limit)
        });
        let expected = if greatest { feasible.next_back() } else { feasible.next() };

        let overrides: String = settings.iter().map(|(key, value)| format!(" --set {key}={value}")).collect();
        let targets = format!("--class-loss 0={} --class-loss 1={} --class-delay 1={delay} {}", losses[0], losses[1], if greatest { "--greatest" } else { "" });
        let ran = Desk::new().run(&format!("size partial-sharing.toml --vary threshold --model {model} {targets}{overrides} --format json"));
        let found: Value = serde_json::from_str(&ran.out).unwrap();
        prop_assert_eq!(found["points"][0]["answer"]["value"].as_u64(), expected.map(u64::from));
        prop_assert_eq!(ran.code, Some(i32::from(expected.is_none())));
    }
}

#[test]
fn a_loss_that_falls_and_rises_again_with_the_buffer_is_not_called_impossible() {
    // Past 40 places the threshold of class 0 is beyond the queue limit, and protects class 1 no more.
    let desk = Desk::empty();
    desk.write(
        "valley.toml",
        "switch = { kind = 'shared-buffer', ports = 1, buffer = 20, queue_limit = 20, policy = { kind = 'partial-sharing', thresholds = [10, 20] } }
        traffic = [{ kind = 'bernoulli', inputs = 2, load = 0.4 }, { kind = 'bernoulli', inputs = 2, load = 0.2, class = 1 }]",
    );
    let base = slotwise::Scenario::parse(&desk.read("valley.toml")).unwrap();
    let loss = |buffer: u32| {
        let sized = base
            .with("switch.policy.thresholds", format!("[{}, {}]", buffer.min(20) / 2, buffer.min(20)))
            .unwrap();
        figure(&slotwise::solve(&sized.with("switch.buffer", buffer).unwrap()).unwrap(), "classes.1.loss")
            .value
    };
    for limit in [1e-7, 1e-8, 1e-9] {
        let smallest = (1..=20).find(|&buffer| loss(buffer) <= limit).unwrap();
        assert_eq!(sized(&desk, &format!("valley.toml --class-loss 1={limit}"))["answer"]["value"], smallest);
    }
}
