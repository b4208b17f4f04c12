//! Models of a user's own, and the choice of models for a comparison.

mod columns;
mod figures;
mod matching;
mod table;

use std::path::{Path, PathBuf};
use std::time::Instant;

use serde_json::{Map, Value};

pub use figures::Figures;
pub(super) use figures::{FigurePath, seconds_in};

use super::StudyError;
use crate::analytic::{MODELS, ModelError};
use crate::metrics::{Point, printable};
use crate::scenario::{Refusal, Scenario, describe};
use crate::sim::Simulation;
use crate::sim::store::checksum;

/// An approximation of your own. [`Study::compare_with`](super::Study::compare_with) and
/// [`Study::validate`](super::Study::validate) give it errors, a rank and a curve, as they do the built-in ones.
///
/// ```
/// use slotwise::metrics::Metric;
/// use slotwise::{Figures, ModelError, ModelSet, ScenarioFile, Study, UserModel};
///
/// /// M/M/1/K, for a queue whose service is not exponential at all.
/// struct Markovian;
///
/// impl UserModel for Markovian {
///     fn name(&self) -> &str {
///         "M/M/1/K"
///     }
///
///     fn solve(&self, scenario: &serde_json::Value) -> Result<Figures, ModelError> {
///         let given = scenario["traffic"]["load"].as_f64().zip(scenario["switch"]["buffer"].as_f64());
///         let (load, places) = given.ok_or(ModelError::NotApplicable("it needs a load".to_owned()))?;
///         let loss = (1.0 - load) * load.powf(places) / (1.0 - load.powf(places + 1.0));
///         Ok(Figures::new().with(Metric::Loss, loss))
///     }
/// }
///
/// let file = ScenarioFile::parse(
///     r#"
///     switch = { kind = "output-fifo", ports = 4, buffer = 4 }
///     traffic = { kind = "bernoulli", load = 0.8 }
///     run = { slots = 1000 }
///     sweep = { "switch.buffer" = [4, 6, 8] }
///     "#,
/// )?;
/// let comparison = Study::new().compare_with(&file, &ModelSet::all().with(&Markovian))?;
/// let errors = comparison.summary.iter().find(|errors| errors.method == "M/M/1/K").expect("it answered");
/// assert!(errors.points == 3 && errors.worst_factor > 5.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub trait UserModel: Sync {
    /// What tables call it.
    fn name(&self) -> &str;

    /// Its figures for one point. `scenario` has the tables of a scenario file, with the defaults filled in.
    ///
    /// [`ModelError::NotApplicable`] declines the point. [`ModelError::Interrupted`] ends the whole study.
    /// Any other error leaves the point out with a warning.
    fn solve(&self, scenario: &Value) -> Result<Figures, ModelError>;
}

/// The models that a comparison or a suite runs.
#[derive(Clone, Default)]
#[must_use]
pub struct ModelSet<'a> {
    /// All that apply and take only seconds, if absent.
    pub(super) built_in: Option<Vec<String>>,
    pub(super) own: Vec<OwnModel<'a>>,
}

impl<'a> ModelSet<'a> {
    /// Every built-in model that applies and takes only seconds; in a suite, those that it lists.
    pub fn all() -> Self {
        Self::default()
    }

    /// The built-in models of these names, however slow; `"all"` stands for [`Self::all`]. An exact model still gives the truth.
    pub fn only(names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let names = Vec::from_iter(names.into_iter().map(Into::into));
        Self { built_in: Some(names).filter(|names| names != &["all"]), own: Vec::new() }
    }

    /// Adds a model of your own.
    pub fn with(mut self, model: &'a dyn UserModel) -> Self {
        self.own.push(OwnModel::Code(model));
        self
    }

    /// Adds the model whose figures stand in a CSV file, with a row for each point. It takes the file's name.
    pub fn with_csv(mut self, path: impl Into<PathBuf>) -> Self {
        self.own.push(OwnModel::Table(path.into()));
        self
    }
}

impl std::fmt::Debug for ModelSet<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let own = Vec::from_iter(self.own.iter().map(OwnModel::name));
        f.debug_struct("ModelSet").field("built_in", &self.built_in).field("own", &own).finish()
    }
}

#[derive(Clone)]
pub(super) enum OwnModel<'a> {
    Code(&'a dyn UserModel),
    Table(PathBuf),
}

/// A point that a user's model is asked about.
pub(super) struct Question {
    pub(super) scenario: Scenario,
    /// The swept values, and in a suite also the experiment and the case.
    pub(super) parameters: Map<String, Value>,
}

/// What becomes of a point that has no row in a CSV file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum MissingRows {
    Refused,
    Declined,
}

/// What a user's model said of one point.
pub(super) enum Reply {
    Answer {
        point: Box<Point>,
        seconds: Option<f64>,
    },
    /// With the reason.
    None(String),
}

/// A reply to each question.
pub(super) struct Replies {
    pub(super) replies: Vec<Reply>,
    pub(super) warnings: Vec<String>,
}

/// Names a system of switches and traffic, whatever sweep or suite it is part of.
pub(super) fn point_id(scenario: &Scenario) -> String {
    let mut tables = scenario.for_a_model();
    tables.sort_all_objects();
    let system = ["switch", "traffic", "circuit"].map(|key| tables[key].to_string());
    let fabric = tables.get("fabric").map(Value::to_string).unwrap_or_default();
    // The letter keeps a spreadsheet from reading it as a number.
    format!("p{}", &checksum((system.concat() + &fabric).as_bytes())[..10])
}

/// Refuses names under which a model would be taken for another.
pub(super) fn check_names(models: &[OwnModel<'_>]) -> Result<(), StudyError> {
    let names = Vec::from_iter(models.iter().map(OwnModel::name));
    let built_in =
        MODELS.iter().map(|model| model.name()).chain(["simulation", "splitting", "semi-analytic"]);
    for (index, (name, model)) in names.iter().zip(models).enumerate() {
        let earlier = names[..index].iter().map(String::as_str);
        if name.trim().is_empty() || built_in.clone().chain(earlier).any(|taken| taken == name) {
            let whose = if matches!(model, OwnModel::Table(_)) {
                "the file"
            } else {
                "the model; in Python, give it as (name, function)"
            };
            return Err(StudyError::Request(format!(
                "\"{}\" cannot be the name of your model: each method needs a name of its own\n  help: rename {whose}",
                printable(name)
            )));
        }
    }
    Ok(())
}

/// The warning for a model that answered no point. The `reason` is that for the first.
pub(super) fn no_answer(model: &str, reason: &str) -> String {
    format!("{model} answered no point; at the first, {reason}")
}

/// A file's name without its ending.
pub(super) fn name_of_file(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

impl OwnModel<'_> {
    pub(super) fn name(&self) -> String {
        match self {
            Self::Code(model) => model.name().to_owned(),
            Self::Table(path) => name_of_file(path),
        }
    }

    /// It is asked before any other work is done, so that a mistake in it costs no time.
    pub(super) fn ask(
        &self,
        questions: &[Question],
        missing: MissingRows,
        simulation: Simulation<'_>,
    ) -> Result<Replies, StudyError> {
        let mut all = match self {
            Self::Code(model) => call(*model, questions, simulation)?,
            Self::Table(path) => table::read(path, questions, missing)?,
        };
        if let Some(Reply::None(reason)) = all.replies.first()
            && all.replies.iter().all(|reply| matches!(reply, Reply::None(_)))
        {
            all.warnings.push(no_answer(&self.name(), reason));
        }
        Ok(all)
    }
}

fn call(
    model: &dyn UserModel,
    questions: &[Question],
    simulation: Simulation<'_>,
) -> Result<Replies, StudyError> {
    let (name, mut replies, mut failures) = (model.name(), Vec::new(), Vec::new());
    for Question { scenario, parameters } in questions {
        simulation.progress.update(name, replies.len() as f64 / questions.len() as f64);
        simulation.check_cancel()?;
        let place =
            || if parameters.is_empty() { String::new() } else { format!(" at {}", describe(parameters)) };
        let (tables, started) = (scenario.for_a_model(), Instant::now());
        replies.push(match model.solve(&tables) {
            Ok(figures) => {
                let seconds = started.elapsed().as_secs_f64();
                figures.reply(scenario, name, Some(seconds)).map_err(
                    |(path, Refusal { message, help })| {
                        let what = printable(&format!("the model {name}{}: `{path}`: {message}", place()));
                        StudyError::Request(format!("{what}\n  help: {help}"))
                    },
                )?
            }
            Err(ModelError::Interrupted) => return Err(StudyError::Interrupted),
            Err(ModelError::NotApplicable(reason)) => Reply::None(reason),
            Err(error) => {
                failures.push(format!("{}: {error}", place()));
                Reply::None(error.to_string())
            }
        });
    }
    let warning =
        |first| format!("{name} failed at {} of {} points, first{first}", failures.len(), replies.len());
    Ok(Replies { warnings: failures.first().map(warning).into_iter().collect(), replies })
}
