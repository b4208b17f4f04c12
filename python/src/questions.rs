//! The package's functions, with their arguments as the library takes them.

use std::path::PathBuf;

use pyo3::prelude::*;
use slotwise::{Amount, Baseline, Example, FitKind, FitRequest, Goal, ScenarioFile, StudyError, Suite};

use crate::answer::{Answer, Kind};
use crate::errors::{choose, metric_named, of_study};
use crate::models::Models;
use crate::waiting::Watch;

/// A file's path or a scenario's JSON, with overrides as `--set` takes them.
#[derive(FromPyObject)]
pub(crate) struct Source {
    path: Option<PathBuf>,
    json: String,
    overrides: Vec<(String, String)>,
}

impl Source {
    fn load(&self) -> Result<ScenarioFile, StudyError> {
        let unreadable = |error| StudyError::Request(format!("the scenario cannot be read: {error}"));
        let mut file = match &self.path {
            Some(path) => ScenarioFile::load(path)?,
            None => ScenarioFile::from_value(&serde_json::from_str(&self.json).map_err(unreadable)?)?,
        };
        self.overrides.iter().try_for_each(|(key, value)| file.set(key, value))?;
        file.check()?;
        Ok(file)
    }
}

#[pyfunction]
pub(crate) fn run(
    py: Python<'_>,
    source: Source,
    watch: Watch,
    baseline: Option<Vec<String>>,
) -> PyResult<Answer> {
    let baseline = baseline.map(Baseline::swept);
    watch
        .wait_for(py, move |study| study.run(&source.load()?, baseline.as_ref()))
        .map(Kind::Results)
        .map(Answer)
}

#[pyfunction]
pub(crate) fn solve(py: Python<'_>, source: Source, watch: Watch, model: Option<String>) -> PyResult<Answer> {
    watch
        .wait_for(py, move |study| study.solve(&source.load()?, model.as_deref()))
        .map(Kind::Results)
        .map(Answer)
}

#[pyfunction]
pub(crate) fn compare(
    py: Python<'_>,
    source: Source,
    watch: Watch,
    models: Models,
    metric: Option<&str>,
) -> PyResult<Answer> {
    let metric = metric.map(metric_named).transpose()?;
    let mut comparison = watch.serve(py, move |study, caller| {
        models.lend(caller, |models| study.compare_with(&source.load()?, models))
    })?;
    comparison.metric = metric;
    Ok(Answer(Kind::Comparison(comparison)))
}

#[pyfunction]
pub(crate) fn validate(
    py: Python<'_>,
    suite: PathBuf,
    quick: bool,
    watch: Watch,
    models: Models,
) -> PyResult<Answer> {
    watch
        .serve(py, move |study, caller| {
            models.lend(caller, |models| study.validate(&Suite::find(suite)?.quick(quick), models))
        })
        .map(Kind::Validation)
        .map(Answer)
}

#[pyfunction]
pub(crate) fn over_time(
    py: Python<'_>,
    source: Source,
    watch: Watch,
    length: &str,
    every: Option<&str>,
) -> PyResult<Answer> {
    let (length, every) = (Amount::from(length), every.map(Amount::from));
    watch
        .wait_for(py, move |study| study.over_time(&source.load()?, &length, every.as_ref()))
        .map(Kind::OverTime)
        .map(Answer)
}

/// Each example's name and summary.
#[pyfunction]
pub(crate) fn examples() -> Vec<(&'static str, &'static str)> {
    Example::all().map(|example| (example.name, example.summary())).collect()
}

/// The name and content of each file of an example; the scenario comes first.
#[pyfunction]
pub(crate) fn example(name: &str) -> PyResult<Vec<(String, &'static [u8])>> {
    let example = Example::named(name).map_err(of_study)?;
    let companions = example.companions().map(|(path, content)| (path.display().to_string(), content));
    Ok([(example.name.to_owned(), example.text.as_bytes())].into_iter().chain(companions).collect())
}

/// The arguments of `size`.
#[derive(FromPyObject)]
pub(crate) struct Search {
    vary: String,
    of_class: Option<String>,
    greatest: bool,
    targets: Vec<Target>,
    by_path: Vec<(String, String)>,
    tier: Option<String>,
    model: Option<String>,
    effort: Option<f64>,
}

#[derive(FromPyObject)]
struct Target {
    metric: String,
    of_class: Option<String>,
    limit: String,
}

impl Search {
    fn goal(&self) -> PyResult<Goal> {
        let threshold = if self.greatest { Goal::greatest_threshold } else { Goal::least_threshold };
        let goals = [
            ("buffer", Goal::smallest_buffer()),
            ("load", Goal::highest_load()),
            ("burst", Goal::largest_burst()),
            ("threshold", threshold(self.of_class.as_deref())),
            ("alpha", Goal::best_alpha(self.of_class.as_deref())),
            ("headroom", Goal::least_headroom()),
        ];
        let mut goal = choose("vary", &self.vary, goals)?;
        for Target { metric, of_class, limit } in &self.targets {
            let metric = metric_named(metric)?;
            goal = match of_class {
                Some(class) => goal.class_at_most(class, metric, limit.as_str()),
                None => goal.at_most(metric, limit.as_str()),
            };
        }
        let goal =
            self.by_path.iter().fold(goal, |goal, (path, limit)| goal.path_at_most(path, limit.as_str()));
        let goal = self.tier.as_deref().into_iter().fold(goal, Goal::tier);
        let goal = self.model.as_deref().into_iter().fold(goal, Goal::model);
        Ok(self.effort.into_iter().fold(goal, Goal::effort))
    }
}

#[pyfunction]
pub(crate) fn size(py: Python<'_>, source: Source, watch: Watch, search: Search) -> PyResult<Answer> {
    let goal = search.goal()?;
    watch.wait_for(py, move |study| study.size(&source.load()?, &goal)).map(Kind::Sizing).map(Answer)
}

/// The arguments of `fit`.
#[derive(FromPyObject)]
pub(crate) struct Fitting {
    trace: PathBuf,
    kind: String,
    cell_size: Option<String>,
    line_rate: Option<String>,
    ports: Option<u64>,
    hosts: Vec<String>,
    columns: Vec<String>,
    paced: Option<bool>,
    spread: bool,
    as_captured: bool,
    mtu: Option<String>,
    class_by: Option<String>,
    compare: bool,
}

#[pyfunction]
pub(crate) fn fit(py: Python<'_>, fitting: Fitting, watch: Watch) -> PyResult<Answer> {
    let Fitting {
        trace,
        kind,
        cell_size,
        line_rate,
        ports,
        hosts,
        columns,
        paced,
        spread,
        as_captured,
        mtu,
        class_by,
        compare,
    } = fitting;
    let mut request = FitRequest::new(trace);
    let kinds = [("simple", FitKind::Simple), ("mmbp", FitKind::Mmbp), ("packets", FitKind::Packets)];
    (request.kind, request.class_by) = (choose("kind", &kind, kinds)?, class_by);
    [request.cell_size, request.line_rate, request.mtu] =
        [cell_size, line_rate, mtu].map(|text| text.as_deref().map(Amount::from));
    (request.ports, request.hosts, request.columns) = (ports, hosts, columns);
    (request.paced, request.spread, request.as_captured, request.compare) =
        (paced, spread, as_captured, compare);
    watch.wait_for(py, move |study| study.fit(&request)).map(Kind::Fitted).map(Answer)
}

/// As the JSON of `slotwise models`.
#[pyfunction]
pub(crate) fn models(py: Python<'_>, source: Option<Source>) -> PyResult<String> {
    let Some(source) = source else { return Ok(serde_json::json!(slotwise::models()).to_string()) };
    py.detach(|| {
        let first = source.load().map_err(of_study)?.points().next().transpose().map_err(of_study)?;
        Ok(serde_json::json!(first.as_ref().map(slotwise::assess_models)).to_string())
    })
}
