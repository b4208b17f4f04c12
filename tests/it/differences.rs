//! Differences from a baseline. The calibration suite measures how often their intervals are true.

use slotwise::metrics::Results;
use slotwise::{AdmissionPolicy, Baseline, Offer, ScenarioFile, Simulation, Study};

use crate::support::{Desk, assert_covers, figure};

const TWO_CLASSES: &str = "
    switch = { kind = 'shared-buffer', ports = 2, buffer = 6 }
    traffic = [{ kind = 'on-off', inputs = 2, load = 0.5, burst = 5 }, { kind = 'bernoulli', inputs = 2, load = 0.3, class = 1 }]
    run = { slots = 20_000, confidence = 0.99999 }
    [sweep]
    'switch.policy' = ['longest-queue-drop', 'tail-drop', { kind = 'dynamic-threshold', alpha = 4 }]
    'switch.buffer' = [6, 7]
";

fn against(text: &str, values: &[&str]) -> Results {
    let baseline = Baseline::swept(values.iter().copied());
    Study::new().run(&ScenarioFile::parse(text).unwrap(), Some(&baseline)).unwrap()
}

fn baselines(results: &Results) -> Vec<Option<usize>> {
    results.points.iter().map(|point| point.difference.as_ref()?.baseline).collect()
}

#[test]
fn differences_hold_those_of_the_exact_chains_and_are_sharper_than_either_figure() {
    let file = ScenarioFile::parse(TWO_CLASSES).unwrap();
    let (exact, results) =
        (Study::new().solve(&file, Some("exact")).unwrap(), against(TWO_CLASSES, &["tail-drop"]));
    assert_eq!(baselines(&results), [Some(2), Some(3), None, None, Some(2), Some(3)]);
    for (index, baseline) in
        baselines(&results).into_iter().enumerate().filter_map(|(index, it)| Some((index, it?)))
    {
        let point = &results.points[index];
        // Under push-out the chain does not tell these classes apart.
        let of_classes = ["classes.0.loss", "classes.1.delay"].into_iter().filter(|_| index > baseline);
        for path in ["loss", "throughput", "occupancy", "sojourn"].into_iter().chain(of_classes) {
            let [own, base] = [index, baseline].map(|at| figure(&exact.points[at], path).value);
            assert_covers(point, &format!("difference.{path}"), own - base);
        }
        let [paired, alone] =
            ["difference.loss", "loss"].map(|path| figure(point, path).half_width().unwrap());
        assert!(paired < alone / 2.0, "{index}: {paired} against {alone}");
    }
    let mut stripped = results;
    stripped.points.iter_mut().for_each(|point| point.difference = None);
    assert_eq!(stripped, Study::new().run(&file, None).unwrap());
}

#[test]
fn a_baseline_is_named_in_any_way_that_tells_it_from_the_others() {
    let short = TWO_CLASSES.replace("20_000", "100");
    for values in [
        ["dynamic-threshold", "7.0"],
        ["dynamic-threshold alpha=4", "buffer=7"],
        ["switch.policy={ alpha = 4.0, kind = 'dynamic-threshold' }", "switch.buffer = 7"],
    ] {
        assert_eq!(baselines(&against(&short, &values)), [Some(5), Some(5), Some(5), Some(5), Some(5), None]);
    }
    let desk = Desk::new();
    desk.refuse(
        "run policies.toml --baseline taildrop",
        &["not a value of the sweep", "`switch.policy=tail-drop`"],
    );
    desk.refuse("run policies.toml --baseline dynamic-threshold", &["several", "alpha=1", "alpha=4"]);
    desk.refuse("run policies.toml --baseline 128 --baseline 256", &["two values of `switch.buffer`"]);
    desk.refuse("run timeline.toml --baseline tail-drop", &["needs a sweep"]);
    desk.refuse(
        "run policies.toml --baseline 128 --set run.replications=1e6",
        &["run.replications", "at most"],
    );
    desk.refuse("run policies.toml --baseline 128 --shard 0/2", &["--baseline"]);
}

/// A larger buffer loses less and delays more, but a run that loses nothing cannot show by how much.
#[test]
fn a_run_that_sees_no_difference_does_not_claim_that_there_is_none() {
    let text = "switch = { kind = 'shared-buffer', ports = 2, buffer = 9 }\ntraffic = { kind = 'bernoulli', load = 0.5 }\n\
                run = { slots = 200, warmup = 100 }\nsweep = { 'switch.buffer' = [9, 10] }";
    let exact = Study::new().solve(&ScenarioFile::parse(text).unwrap(), Some("exact")).unwrap();
    let point = &against(text, &["9"]).points[1];
    for path in ["loss", "delay"] {
        let truth = figure(&exact.points[1], path).value - figure(&exact.points[0], path).value;
        let found = figure(point, &format!("difference.{path}"));
        assert!(truth != 0.0 && found.value == 0.0 && found.covers(truth), "{path}: {found:?}, {truth}");
    }
}

#[test]
fn slots_of_different_lengths_are_not_subtracted() {
    let text = "switch = { kind = 'shared-buffer', ports = 2, buffer = 3, cell_size = '64 B', line_rate = '1 Gb/s' }\n\
                traffic = { kind = 'bernoulli', load = 0.9 }\nrun = { slots = 1000 }\nsweep = { 'switch.line_rate' = ['1 Gb/s', '2 Gb/s'] }";
    let point = &against(text, &["1Gb/s"]).points[1];
    assert!(point.get("difference.loss").is_some() && point.get("difference.delay").is_none());
}

#[test]
fn a_policy_of_ones_own_is_held_against_the_built_in_one() {
    struct AtMostTwo;
    impl AdmissionPolicy for AtMostTwo {
        fn admits(&self, offer: &Offer) -> bool {
            offer.queue < 2
        }
    }
    let mut file = ScenarioFile::parse(TWO_CLASSES.split("[sweep]").next().unwrap()).unwrap();
    let results = Simulation::new().policy(&AtMostTwo).run_against(&file, &Baseline::built_in()).unwrap();
    assert!(Simulation::new().run_against(&file, &Baseline::built_in()).is_err());
    file.set("sweep.switch.queue_limit", "[2, 6]").unwrap();
    let exact = Study::new().solve(&file, Some("exact")).unwrap();
    let truth = figure(&exact.points[0], "loss").value - figure(&exact.points[1], "loss").value;
    assert_covers(&results.points[0], "difference.loss", truth);
}

#[test]
fn shards_give_the_same_differences_and_the_csv_has_them() {
    let desk = Desk::empty();
    desk.write("s.toml", TWO_CLASSES.replace("20_000", "2_000"));
    (0..2).for_each(|shard| drop(desk.succeed(&format!("run s.toml --shard {shard}/2 -o {shard}.json"))));
    let whole = desk.json("run s.toml --baseline tail-drop");
    assert_eq!(desk.json("merge 1.json 0.json --baseline tail-drop")["points"], whole["points"]);
    let csv = desk.succeed("merge 0.json 1.json --baseline tail-drop --detail --format csv");
    let mut reader = csv::Reader::from_reader(csv.as_bytes());
    let column = reader.headers().unwrap().iter().position(|name| name == "loss_difference_high").unwrap();
    let rows: Vec<_> = reader.records().map(Result::unwrap).collect();
    let difference = &whole["points"][0]["difference"];
    assert_eq!(rows[0][column].parse().ok(), difference["metrics"]["loss"]["high"].as_f64());
    assert_eq!(rows[2][column].parse().ok(), difference["classes"][1]["loss"]["high"].as_f64());
    assert_eq!((&rows[3][3], &rows[3][column]), ("ports.0", ""));
}
