//! The library does what the commands do.

use std::sync::atomic::{AtomicBool, Ordering};

use slotwise::metrics::Metric;
use slotwise::report::{Format, Report};
use slotwise::{Applies, FitRequest, Goal, Progress, ScenarioFile, Study, StudyError};

use crate::support::Desk;

fn load(desk: &Desk, name: &str, settings: &[(&str, &str)]) -> ScenarioFile {
    let mut file = ScenarioFile::load(desk.path(name)).unwrap();
    settings.iter().for_each(|(key, value)| file.set(key, value).unwrap());
    file
}

#[test]
fn its_reports_are_the_commands_output() {
    let (desk, study) = (Desk::new(), Study::new());
    let file = load(&desk, "timeline.toml", &[("sweep.traffic.load", "[0.5,0.8]"), ("run.slots", "1000")]);
    let same = |command: &str, report: Report<'_>| {
        let scenario = "timeline.toml --set sweep.traffic.load=[0.5,0.8] --set run.slots=1000";
        for format in Format::all() {
            desk.succeed(&format!("{command} {scenario} --format {} -o written", format.name()));
            assert!(
                std::fs::read(desk.path("written")).unwrap() == report.render(format).unwrap(),
                "{command}, {format:?}"
            );
        }
    };
    same("run", Report::from(&study.run(&file, None).unwrap()));
    same("solve --model urn --detail", Report::from(&study.solve(&file, Some("urn")).unwrap()).detail(true));
    same(
        "size --loss 0.01",
        Report::from(&study.size(&file, &Goal::smallest_buffer().at_most(Metric::Loss, 0.01)).unwrap()),
    );

    let comparison = study.compare(&file).unwrap();
    let (point, fits) =
        (&comparison.points[1], slotwise::assess_models(&file.points().last().unwrap().unwrap()));
    assert_eq!(
        (point.reference.as_str(), fits[0].model, fits[0].applies),
        ("exact", "exact", Applies::Exactly)
    );
    assert_eq!(point.models.len() + point.skipped.len(), slotwise::models().len());
    let fitted = study.fit(&FitRequest::new(desk.path("trace.csv"))).unwrap();
    assert_eq!(Report::from(&fitted).to_string(), desk.succeed("fit trace.csv"));
}

#[test]
fn a_goal_is_checked() {
    let (file, goal) = (load(&Desk::new(), "timeline.toml", &[]), Goal::smallest_buffer);
    for (goal, words) in [
        (goal(), "no target"),
        (goal().at_most(Metric::Loss, f64::NAN), "between 0 and 1"),
        (goal().at_most(Metric::Loss, "5 us"), "between 0 and 1"),
        (goal().at_most(Metric::Delay, -1.0), "positive"),
        (goal().at_most(Metric::DelayP50, 5.0), "`delay_p50` cannot be a target"),
        (goal().class_at_most("voice", Metric::Loss, 0.1), "no class named"),
        (goal().at_most(Metric::Loss, 0.1).effort(0.0), "effort"),
        (goal().at_most(Metric::Loss, 0.1).model("exakt"), "exact"),
    ] {
        let error = Study::new().size(&file, &goal).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

/// Cancels when it first hears of any work.
#[derive(Default)]
struct Impatient(AtomicBool);

impl Progress for Impatient {
    fn update(&self, _: &str, _: f64) {
        self.0.store(true, Ordering::Relaxed);
    }
}

impl Impatient {
    fn study(&self) -> Study<'_> {
        self.0.store(false, Ordering::Relaxed);
        Study::new().progress(self).cancel_on(&self.0)
    }
}

#[test]
fn all_work_tells_its_progress_and_can_be_cancelled() {
    let (desk, impatient) = (Desk::new(), Impatient::default());
    let endless = load(&desk, "shared-buffer.toml", &[("run", "{ slots = 1e12 }")]);
    assert!(impatient.study().run(&endless, None).unwrap().partial);
    assert!(matches!(impatient.study().compare(&endless), Err(StudyError::Interrupted)));
    assert!(matches!(impatient.study().solve(&endless, Some("exact")), Err(StudyError::Interrupted)));
    let goal = Goal::smallest_buffer().at_most(Metric::Loss, 1e-6).model("simulation");
    assert!(impatient.study().size(&endless, &goal).unwrap().partial);

    // Reading a trace stops too, and what was read is not kept as if it were all.
    let rows = String::from_iter((0..50_000).map(|slot| format!("{slot},0,0\n")));
    desk.write("trace.csv", format!("slot,input,output\n{rows}"));
    let replay = load(&desk, "trace.toml", &[]);
    assert!(matches!(
        impatient.study().fit(&FitRequest::new(desk.path("trace.csv"))),
        Err(StudyError::Interrupted)
    ));
    assert!(matches!(impatient.study().run(&replay, None), Err(StudyError::Interrupted)));
    assert_eq!(Study::new().run(&replay, None).unwrap().points[0].cells.unwrap().offered, 50_000);
}
