//! `compare` across a sweep, and models of a user's own there and in suites.

use serde_json::{Value, json};
use slotwise::metrics::Metric;
use slotwise::report::Report;
use slotwise::{Example, Figures, ModelError, ModelSet, ScenarioFile, Study, Suite, UserModel};

use crate::support::{Desk, utf16};

/// M/M/1/K at a load of 1/2 loses 1 / (2^(K+1) - 1): 1/3, 1/7, 1/15 and 1/31.
const QUEUE: &str = "
switch = { kind = 'output-fifo', clock = 'continuous', ports = 1, buffer = 2, service = { kind = 'exponential', rate = 1 } }
traffic = { kind = 'poisson', rate = 0.5 }
run = { duration = 500 }
sweep = { 'switch.buffer' = [1, 2, 3, 4] }
";
/// These are 1.5, 1.75, 0.75 and 0.31 times the true losses.
const MINE: &str = "switch.buffer,loss\n1,0.5\n2,0.25\n3,0.05\n4,0.01\n";

fn desk() -> Desk {
    let desk = Desk::empty();
    desk.write("queue.toml", QUEUE);
    desk.write("mine.csv", MINE);
    desk
}

/// The points, the typical factor and the worst of a model's loss, to six decimals.
fn errors(summary: &Value, method: &str) -> Value {
    let is_it = |it: &&Value| it["method"] == method && it["metric"] == "loss";
    let found =
        summary.as_array().unwrap().iter().find(is_it).unwrap_or_else(|| panic!("no {method} in {summary}"));
    let rounded = |key: &str| found[key].as_f64().map(|factor| (factor * 1e6).round() / 1e6);
    json!([found["points"], rounded("typical_factor"), rounded("worst_factor")])
}

fn errors_of_mine() -> Value {
    json!([4, 1.625, 3.225_806])
}

#[test]
fn a_table_of_figures_gets_errors_a_rank_and_curves() {
    let desk = desk();
    desk.write("close.csv", "buffer,loss,seconds\n4,0.032,1\n3,0.066,2\n2,,\n1,0.33,3\n");
    let command = "compare queue.toml --with mine.csv --with close.csv";
    let comparison = desk.json(command);
    assert_eq!(errors(&comparison["summary"], "mine"), errors_of_mine());
    assert_eq!(errors(&comparison["summary"], "close"), json!([3, 1.010_101, 1.010_101]));
    assert_eq!(
        (&comparison["summary"][0]["method"], &comparison["summary"][0]["seconds"]),
        (&json!("close"), &json!(2.0))
    );
    assert_eq!(comparison["points"][1]["skipped"][0]["model"], "close");

    let ran = desk.run(command);
    let lines = Vec::from_iter(ran.out.lines().map(|line| Vec::from_iter(line.split_whitespace()).join(" ")));
    assert!(
        lines[4].starts_with("switch.buffer simulation exact") && lines[4].ends_with("mine close"),
        "{}",
        ran.out
    );
    assert!(
        lines[9].ends_with("0.01 (-69.0%) 0.032 (-0.80%)") && lines[14] == "mine 4 62.5% 3.2x",
        "{}",
        ran.out
    );
    assert_eq!(ran.err, "");
    for (figure, words) in
        [("curves", ">mine<"), ("error", "relative error of the loss (%)"), ("error-vs-time", "time: mine")]
    {
        assert!(
            desk.succeed(&format!("{command} --figure {figure} --format svg")).contains(words),
            "{figure}"
        );
    }
    assert!(desk.succeed(&format!("{command} --format latex")).contains("mine & "));
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let desk = desk();
    let spellings: [Vec<u8>; 8] = [
        "My model\n\nBuffer;Loss\r\n1;0,5\r\n2;0,25\r\n;\r\n3;5e-2\r\n4;0,01\r\n".into(),
        utf16(&MINE.replace(',', "\t"), false, true),
        "\u{feff},switch.buffer,loss\n0,1.0,0.5\n1,2.0,0.25\n2,3.0,0.05\n3,4.0,0.01".into(),
        "# buffer loss\n1.0e+00 5.0e-01\n2.0e+00 2.5e-01\n3.0e+00 5.0e-02\n4.0e+00 1.0e-02\n".into(),
        "loss (%),buffer (cells),delay\n1,4,NA\n5,3,nan\n25,2,\n50%,1,-\n".into(),
        "\"switch.ports\", \"buffer\", \"loss\"\n1, 1, 0.5\n1, 2, 0.25\n1, 3, 0.05\n1, 4, 0.01\n".into(),
        "buffer,loss,remark\n1,0.5,\"a, b\"\n2,0.25,\n3,0.05,\n4,0.01,\n".into(),
        "buffer,loss,loss_low,loss_high\n1,0.5,0.4,0.6\n2,0.25,0.2,0.3\n3,0.05,0.04,0.06\n4,0.01,0.0,0.1\n"
            .into(),
    ];
    for (index, bytes) in spellings.into_iter().enumerate() {
        desk.write("mine.csv", bytes);
        let comparison = desk.json("compare queue.toml --with mine.csv --models exact");
        assert_eq!(errors(&comparison["summary"], "mine"), errors_of_mine(), "spelling {index}");
        assert_eq!(comparison["warnings"].to_string().contains("`remark`"), index == 6);
    }
}

#[test]
fn a_table_that_does_not_fit_the_sweep_is_refused_at_its_row() {
    let desk = desk();
    for (right, wrong, words) in [
        ("3,0.05", "5,0.05", &["mine.csv:4:1", "this row has 5", "1, 2, 3, 4"][..]),
        ("3,0.05", "\n\n2,0.05", &["mine.csv:6:1", "same point as line 3"]),
        ("3,0.05\n", "", &["no row for switch.buffer = 3", "leave its figures empty"]),
        ("3,0.05", ",0.05", &["mine.csv:4:1", "no value"]),
        ("0.05", "5", &["mine.csv:4:1", "not a percentage"]),
        ("0.05", "-0.05", &["mine.csv:4:1", "out of range"]),
        ("0.05", "small", &["mine.csv:4:1", "expected a number"]),
        ("0.05", "0,05", &["mine.csv:4:1", "3 values for 2 headings"]),
        ("3,", "\"3,000\",", &["mine.csv:4:1", "decimals or thousands"]),
        ("loss", "los", &["mine.csv:1:1", "did you mean `loss`"]),
        ("loss", "loss (ppm)", &["mine.csv:1:1", "`ppm`", "not a unit"]),
        ("switch.buffer", "places", &["mine.csv:2:1", "add a column `switch.buffer`"]),
        ("switch.buffer", "loss", &["two columns"]),
        (MINE, "rate,buffer,loss\n0.6,1,0.5", &["mine.csv:2:1", "`traffic.rate`: this row has 0.6"]),
        (MINE, "", &["it is empty"]),
    ] {
        desk.write("mine.csv", MINE.replace(right, wrong));
        desk.refuse("compare queue.toml --with mine.csv", words);
    }
    desk.write("exact.csv", MINE);
    desk.refuse("compare queue.toml --with exact.csv", &["rename the file"]);
    desk.refuse("compare queue.toml --with exact.csv -o exact.csv", &["already reads"]);
    desk.refuse("compare queue.toml --models agregation", &["did you mean `aggregation`"]);
}

#[test]
fn the_csv_of_a_run_is_a_model_but_for_its_unresolved_losses() {
    let desk = desk();
    desk.write("queue.toml", QUEUE.replace("[1, 2, 3, 4]", "[1, 40]"));
    desk.succeed("run queue.toml --detail -o again.csv");
    let comparison = desk.json("compare queue.toml --with again.csv --models exact");
    let [seen, unseen] = [0, 1].map(|point| &comparison["points"][point]);
    assert_eq!(seen["models"][1]["metrics"]["loss"]["value"], seen["simulation"]["metrics"]["loss"]["value"]);
    assert_eq!(
        (&unseen["models"][1]["metrics"]["loss"], &comparison["warnings"]),
        (&Value::Null, &Value::Null)
    );
    assert!(desk.run("compare queue.toml --metric packet_loss").err.contains("has no `packet_loss`"));
}

#[test]
fn a_loss_of_zero_is_infinitely_far_off_and_ranks_last() {
    let desk = desk();
    desk.write("zero.csv", "buffer,loss\n1,0\n2,0\n3,0\n4,0.032\n");
    let command = "compare queue.toml --with zero.csv --with mine.csv";
    let summary = &desk.json(command)["summary"];
    assert_eq!((errors(summary, "zero"), &summary[0]["method"]), (json!([4, null, null]), &json!("mine")));
    assert!(desk.succeed(command).contains("infinitely"));
    // The relative error of this one rounds to -1.
    desk.write("zero.csv", MINE.replace("0.5", "1e-30"));
    let shown = desk.succeed(command);
    assert!(shown.contains("(3.3e29x low)") && shown.matches("3.3e29x").count() == 2, "{shown}");
}

#[test]
fn the_simulation_stands_in_for_a_figure_that_the_exact_chain_lacks() {
    let desk = Desk::new();
    desk.write("slow.csv", "buffer,delay\n3,100\n4,100\n");
    let comparison = desk.json(
        "compare timeline.toml --with slow.csv --models exact --set switch.policy=random-pushout \
         --set sweep.switch.buffer=[3,4] --set run.slots=2000",
    );
    let point = &comparison["points"][0];
    assert_eq!(
        (&point["reference"], &point["models"][0]["metrics"]["delay"]),
        (&json!("exact"), &Value::Null)
    );
    let simulated = point["simulation"]["metrics"]["delay"]["value"].as_f64().unwrap();
    assert_eq!(point["models"][1]["relative_error"]["delay"], 100.0 / simulated - 1.0);
    assert_eq!(comparison["summary"][0]["points"], 2);
}

/// A function of the scenario, by its name.
struct Model<F>(&'static str, F);

impl<F: Fn(&Value) -> Result<Figures, ModelError> + Sync> UserModel for Model<F> {
    fn name(&self) -> &str {
        self.0
    }

    fn solve(&self, scenario: &Value) -> Result<Figures, ModelError> {
        self.1(scenario)
    }
}

#[test]
fn without_an_exact_chain_the_truth_is_split_and_small_errors_are_unresolved() {
    // The exact chain of so many ports is out of reach.
    let mut file = ScenarioFile::parse(
        "switch = { kind = 'shared-buffer', ports = 24, buffer = 40 }
         traffic = { kind = 'bernoulli', load = 0.5 }
         sweep = { 'switch.buffer' = [44, 46] }",
    )
    .unwrap();
    let plain = file.clone();
    file.set("run.method", "auto").unwrap();
    let losses = Vec::from_iter(
        Study::new().run(&file, None).unwrap().points.iter().map(|it| it.metrics.loss.unwrap()),
    );
    assert!(losses.iter().all(|loss| loss.value < 1e-8 && !loss.unresolved), "{losses:?}");
    let at = |scenario: &Value| losses[usize::from(scenario["switch"]["buffer"] == 46)];
    let near =
        Model("near", |it: &Value| Ok(Figures::new().with(Metric::Loss, at(it).high.unwrap() * 0.999)));
    let far = Model("far", |it: &Value| Ok(Figures::new().with(Metric::Loss, at(it).value * 3.0)));
    let models = ModelSet::only([""; 0]).with(&far).with(&near);
    let comparison = Study::new().compare_with(&plain, &models).unwrap();
    for point in &comparison.points {
        assert_eq!(point.reference, "splitting");
        assert_eq!(
            [point.models[0].unresolved_errors.len(), point.models[1].unresolved_errors.len()],
            [0, 1]
        );
    }
    let [near, far] = &comparison.summary[..] else { panic!("{:?}", comparison.summary) };
    assert!(near.worst_range.unwrap()[0] == 1.0 && (far.typical_factor - 3.0).abs() < 1e-9);
    let shown = Report::from(&comparison).to_string();
    assert_eq!(
        (shown.matches("unresolved, < ").count(), shown.matches("(+200.0%)").count()),
        (4, 2),
        "{shown}"
    );

    // A method that the scenario names is kept, and a bound is no truth.
    file.set("run", "{ method = 'plain', slots = 1000 }").unwrap();
    let comparison = Study::new().compare_with(&file, &models).unwrap();
    assert!(
        comparison.summary.is_empty()
            && comparison.warnings[0].contains("at 2 of 2 points the true loss is unresolved")
    );
}

#[test]
fn a_model_sees_defaults_and_cells_and_may_decline_or_fail() {
    let file = ScenarioFile::parse(
        "switch = { kind = 'output-fifo', ports = 1, buffer = 9, cell_size = '125 B', line_rate = '1 Gb/s' }
         traffic = { kind = 'bernoulli', load = '500 Mb/s' }
         run = { slots = 100 }
         sweep = { 'switch.buffer' = ['250 B', '500 B', '1 kB'] }",
    )
    .unwrap();
    let model = Model("mine", |scenario: &Value| {
        let (switch, traffic) = (&scenario["switch"], &scenario["traffic"]);
        assert_eq!(
            json!([switch["timing"], traffic["load"], traffic["destinations"]]),
            json!(["departures-first", 0.5, "uniform"])
        );
        match switch["buffer"].as_u64().unwrap() {
            // A lone input never waits, so its delay is one slot of 1 µs.
            2 => Ok(Figures::new().with(Metric::Delay, "2.5 us")),
            4 => Err(ModelError::NotApplicable("too deep".to_owned())),
            _ => Err(ModelError::NotConverged("it swings".to_owned())),
        }
    });
    let comparison = Study::new().compare_with(&file, &ModelSet::all().with(&model)).unwrap();
    let own = comparison.summary.iter().find(|errors| errors.method == "mine").unwrap();
    assert!(own.metric == "delay" && (own.typical_factor - 2.5).abs() < 1e-9, "{own:?}");
    assert_eq!(comparison.points[1].skipped[0].reason, "too deep");
    assert!(comparison.warnings[0].contains("mine failed at 1 of 3 points"));
    assert!(Report::from(&comparison).to_string().contains("The delay (µs)"));

    let misspelt = Model("mine", |_: &Value| Ok(Figures::new().with_path("los", 0.1)));
    let error = Study::new().compare_with(&file, &ModelSet::all().with(&misspelt)).unwrap_err();
    assert!(error.to_string().contains("did you mean `loss`"), "{error}");
}

#[test]
fn what_a_model_sees_of_an_example_is_a_scenario_again() {
    for example in Example::all().filter(|example| example.companions().next().is_none()) {
        let model = Model("reader", |scenario: &Value| {
            ScenarioFile::from_value(scenario).and_then(|file| file.check()).unwrap();
            Err(ModelError::Interrupted)
        });
        let file = ScenarioFile::parse(example.text).unwrap();
        assert!(Study::new().compare_with(&file, &ModelSet::all().with(&model)).is_err());
    }
}

#[test]
fn a_suite_ranks_a_listed_file_a_given_file_and_a_column_of_values() {
    let desk = desk();
    std::fs::create_dir(desk.path("study")).unwrap();
    desk.write("study/grid.toml", QUEUE);
    desk.write("study/listed.csv", MINE);
    desk.write(
        "study/suite.toml",
        "title = 'Mine'
         [[experiment]]
         id = 'queue'
         title = 'Queue'
         scenario = 'grid.toml'
         methods = ['exact', 'listed.csv']
         claim = [{ text = 'Near', left = { method = 'listed', metric = 'loss_error' }, is = 'at-most', right = '76%' }]
         [[experiment.table]]
         metrics = ['loss']
         plot = [{ title = 'Loss', x = 'switch.buffer' }, { title = 'Errors', x = 'switch.buffer', errors = true }]
         printed = [{ label = 'typed', source = 'Notes', values = [0.5, 0.25, 0.05, 0.01] }]",
    );
    let suite = &desk.json("validate study/suite.toml --with mine.csv --out out")["suites"][0];
    let page = desk.read("out/suite.md");
    for model in ["listed", "mine", "typed"] {
        assert_eq!(errors(&suite["standings"], model), errors_of_mine());
        assert_eq!(errors(&suite["experiments"][0]["ranking"], model), errors_of_mine());
        assert!(
            [2, 3]
                .iter()
                .all(|it| desk.read(&format!("out/suite/queue-{it}.svg")).contains(&format!(">{model}<")))
        );
    }
    assert_eq!(page.matches("0.01 (-69.0%)").count(), 3, "{page}");
    assert!(page.contains("| Near | holds |"), "{page}");
    let suite = desk.read("study/suite.toml");
    desk.write("study/other.toml", suite.replace("'exact', ", "{ use = 'exact', label = 'mine' }, "));
    desk.refuse("validate study/other.toml --with mine.csv --out out", &["both called \"mine\""]);
    desk.write("study/other.toml", suite.replace("methods =", "quick = ['traffic.rate=0.9']\nmethods ="));
    desk.refuse("validate study/other.toml --quick --out out", &["other points"]);
    // The true losses are within the simulation's intervals, which are far wider than 0.01%.
    desk.write("study/listed.csv", "buffer,loss\n1,0.333333\n2,0.142857\n3,0.066667\n4,0.032258");
    desk.write(
        "study/other.toml",
        suite
            .replace("'exact', ", "{ use = 'simulation', set = ['run.confidence=0.9999'] }, ")
            .replace("76%", "0.01%"),
    );
    desk.succeed("validate study/other.toml --out out");
    assert!(desk.read("out/other.md").contains("| Near | untested | every value is unresolved"));
    // The suite's own values would have this file's name.
    desk.write("study/suite.csv", MINE);
    desk.refuse("validate study/suite.toml --out study", &["would replace"]);
}

#[test]
fn the_accuracy_suite_ranks_a_model_on_its_stored_truths() {
    // Ours is run afresh as a user's model, and must then have the errors that were stored for it.
    let model = Model("again", |scenario: &Value| {
        let point = ScenarioFile::from_value(scenario).unwrap().points().next().unwrap().unwrap();
        let loss = slotwise::solve_with(&point, "state-merging")?.metrics.loss.unwrap();
        Ok(Figures::new().with(Metric::Loss, loss.value))
    });
    let validation =
        Study::new().validate(&Suite::find("accuracy").unwrap(), &ModelSet::all().with(&model)).unwrap();
    let standing = validation.standings().next().unwrap();
    let [rival] = &standing.rivals[..] else { panic!("{standing:?}") };
    assert!(standing.errors.points == 8 && standing.out_of > 500 && rival.theirs.method == "state-merging");
    assert!((rival.theirs.worst_factor / standing.errors.worst_factor - 1.0).abs() < 1e-4, "{standing:?}");

    // Four ports and eight places, with push-out under receive-first timing, lose 0.005932156.
    let desk = Desk::empty();
    let points = desk.json("validate --points");
    let is_known = |point: &&Value| {
        let (switch, traffic) = (&point["scenario"]["switch"], &point["scenario"]["traffic"]);
        json!([switch["ports"], switch["buffer"], switch["timing"], traffic["kind"], traffic["load"]])
            == json!([4, 8, "receive-first", "bernoulli", 0.8])
    };
    let name = points.as_array().unwrap().iter().find(is_known).unwrap()["point"].as_str().unwrap();
    desk.write("twice.csv", format!("point,loss\n{name},0.011864312\n"));
    let standing = &desk.json("validate --with twice.csv --out out")["suites"][0]["standings"][0];
    assert!((standing["typical_factor"].as_f64().unwrap() - 2.0).abs() < 1e-4, "{standing}");
    assert!(
        desk.read("out/accuracy-ranking.md").contains("aggregation")
            && !desk.path("out/accuracy.md").exists()
    );
    desk.write("twice.csv", "point,loss\np0123456789,0.1\n");
    desk.refuse("validate accuracy --with twice.csv --out out", &["twice.csv:2:1", "--points"]);
}
