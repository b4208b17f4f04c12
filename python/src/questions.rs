//! The package's functions, with their arguments as the library takes them.

use std::path::PathBuf;

use pyo3::prelude::*;
use slotwise::metrics::Metric;
use slotwise::{Amount, Baseline, FitKind, FitRequest, Goal, ScenarioFile, StudyError};

use crate::answer::{Answer, Kind};
use crate::errors::{choose, of_study};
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
pub(crate) fn compare(py: Python<'_>, source: Source, watch: Watch) -> PyResult<Answer> {
    watch.wait_for(py, move |study| study.compare(&source.load()?)).map(Kind::Comparison).map(Answer)
}

/// The arguments of `size`.
#[derive(FromPyObject)]
pub(crate) struct Search {
    vary: String,
    of_class: Option<String>,
    greatest: bool,
    targets: Vec<Target>,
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
        ];
        let mut goal = choose("vary", &self.vary, goals)?;
        for Target { metric, of_class, limit } in &self.targets {
            let metric = choose("metric", metric, Metric::ALL.iter().map(|&metric| (metric.name(), metric)))?;
            goal = match of_class {
                Some(class) => goal.class_at_most(class, metric, limit.as_str()),
                None => goal.at_most(metric, limit.as_str()),
            };
        }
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
