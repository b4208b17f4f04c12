//! `run --over-time`: how a switch fills from empty.

use serde_json::Value;

use crate::support::Desk;

#[track_caller]
fn assert_within(estimate: &Value, expected: f64) {
    let [low, high] = ["low", "high"].map(|end| estimate[end].as_f64().unwrap());
    assert!(low - 1e-9 <= expected && expected <= high + 1e-9, "{estimate} does not hold {expected}");
}

#[test]
fn it_agrees_with_the_transient_solution_of_the_batch_queue() {
    let desk = Desk::empty();
    desk.write(
        "s.toml",
        "switch = { kind = 'output-fifo', ports = 1, buffer = 16 }
        traffic = { kind = 'batch', interarrival = { kind = 'constant', value = 4 }, size = { kind = 'geometric', mean = 5 } }
        run = { replications = 20000, confidence = 0.99999 }
        model.transient = [{ batches = 10 }]",
    );
    let (solved, series) =
        (desk.json("solve s.toml --model batch-queue"), desk.json("run s.toml --over-time 40"));
    let (batches, steps) = (&solved["points"][0]["transient"], &series["steps"]);
    for batch in 0..10 {
        let [loss, found] =
            ["loss", "occupancy"].map(|metric| batches[batch][metric]["value"].as_f64().unwrap());
        // Batch k comes in slot 4k, and leaves behind what it found and what got in.
        assert_within(&steps[4 * batch]["loss"], loss);
        assert_within(&steps[4 * batch]["occupancy"], found + 5.0 * (1.0 - loss));
        assert!(steps[4 * batch + 1].get("loss").is_none());
    }
}

#[test]
fn the_spread_is_that_of_single_replications() {
    let series = Desk::new().json(
        "run shared-buffer.toml --over-time 1 --set run.replications=4000 --set run.confidence=0.99999",
    );
    let first = &series["steps"][0];
    assert_within(&first["occupancy"], 12.8);
    assert_within(&first["queues"][3], 0.8);
    // A binomial law; the deviation of 4,000 samples has a standard error of 1.1%.
    assert!((first["occupancy"]["deviation"].as_f64().unwrap() / 1.6 - 1.0).abs() < 0.05);
    assert_eq!(first["loss"]["unresolved"], true);
}

#[test]
fn an_incast_begins_at_once_and_fills_its_own_queue() {
    let desk = Desk::empty();
    desk.write(
        "s.toml",
        "switch = { kind = 'shared-buffer', ports = 2, line_rate = '8 Gb/s', cell_size = 100, buffer = '2 kB', \
            scheduler = 'strict-priority', classes = ['a', '<b>'] }
        traffic = { kind = 'incast', inputs = 4, load = 1e-9, burst = '1.8 kB', sizes = 180, class = '<b>', destinations = [0, 1] }",
    );
    // Every 200 ns four packets of two cells come, and one leaves; ten fit.
    let run = "run s.toml --over-time 1.2us --every 200ns";
    let series = desk.json(run);
    let column = |pointer: &str| {
        Vec::from_iter(
            series["steps"]
                .as_array()
                .unwrap()
                .iter()
                .map(|step| step.pointer(pointer).unwrap().as_f64().unwrap()),
        )
    };
    assert_eq!(column("/queues/0/value"), [0.0, 8.0, 14.0, 20.0, 20.0, 20.0]);
    assert_eq!(column("/lost/value"), [0.0, 0.0, 0.0, 0.0, 6.0, 6.0]);
    assert_eq!(series["queues"], serde_json::json!([{ "port": 1, "class": 1, "name": "<b>" }]));
    let table = desk.succeed(&format!("{run} --plot p.svg --report r.html"));
    assert!(
        table.contains("time (µs)") && table.contains("1.4 (0)") && desk.read("p.svg").contains("(kB)"),
        "{table}"
    );
    assert!(desk.read("r.html").contains("fill-opacity") && !desk.read("r.html").contains("<b>"));
}

#[test]
fn what_it_cannot_follow_is_refused() {
    let desk = Desk::new();

    desk.refuse("run shared-buffer.toml --over-time 10us", &["--over-time 10us", "line_rate"]);
    desk.refuse("run shared-buffer.toml --over-time 0", &["out of range"]);
    desk.refuse("run shared-buffer.toml --over-time 1e9 --every 1", &["too many", "--every"]);
}

#[test]
fn it_follows_a_network_a_sweep_and_a_single_replication() {
    let desk = Desk::empty();
    desk.write(
        "s.toml",
        "switch = [{ name = 'a', kind = 'shared-buffer', ports = 2, buffer = 9 }, { name = 'b', kind = 'shared-buffer', ports = 1, buffer = 3 }]
        circuit = [{ source = { kind = 'bernoulli', load = 1 }, path = [['a', 0], ['b', 0]] }, \
            { source = { kind = 'bernoulli', load = 1 }, path = [['a', 1], ['b', 0]] }]
        run.replications = 1",
    );
    // From slot 1 on two cells reach `b` in each slot, and from slot 2 on one leaves.
    let series = desk.json("run s.toml --over-time 5");
    let column = |pointer: &str| {
        Vec::from_iter((0..5).map(|step| series["steps"][step].pointer(pointer).unwrap().as_f64().unwrap()))
    };
    assert_eq!(series["queues"][2]["switch"], "b");
    assert_eq!(column("/queues/2/value"), [0.0, 2.0, 3.0, 3.0, 3.0]);
    assert_eq!(column("/lost/value"), [0.0, 0.0, 0.0, 1.0, 1.0]);
    assert_eq!(desk.json("run s.toml --timeline 3")["slots"][5]["queues"][0], 3);
    for option in ["--timeline", "--over-time"] {
        let shown = desk.succeed(&format!("run s.toml {option} 5 --set sweep.switch.b.buffer=[3,7]"));
        assert!(shown.contains("= 3") && shown.contains("= 7"), "{shown}");
    }
    desk.succeed(
        "run s.toml --over-time 5 --set sweep.switch.b.buffer=[3,7] --report r.html --output o.json",
    );
    assert_eq!(desk.json("run o.json --over-time 5")["points"][1]["steps"][4]["queues"][2]["value"], 5.0);
    desk.refuse("run s.toml", &["s.toml:", "replications"]);
    let drawn = desk.succeed("run s.toml --over-time 5 --set sweep.switch.b.buffer=[3,7] --format svg");
    assert!(drawn.contains(">occupancy (cells)<") && !drawn.contains("lost"), "{drawn}");
}
