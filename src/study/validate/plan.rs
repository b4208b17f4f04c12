//! What is settled before a suite's long work begins: its names are checked, and the user's models are asked.

use std::path::Path;

use super::Validator;
use super::runs::{DERIVED, Run, Runs};
use super::suite::{Experiment, MethodSource, Suite, SuiteMethod, setting};
use crate::analytic::MODELS;
use crate::metrics::Metric;
use crate::scenario::{Refusal, nearest, suggestion};
use crate::study::own::{self, MissingRows, ModelSet, OwnModel, Question, Reply};
use crate::study::{StudyError, model_named};

/// An experiment with its points.
pub(super) struct Planned<'a> {
    pub(super) experiment: &'a Experiment,
    pub(super) runs: Runs,
}

fn is_table(name: &str) -> bool {
    Path::new(name)
        .extension()
        .is_some_and(|ending| ["csv", "tsv"].iter().any(|known| ending.eq_ignore_ascii_case(known)))
}

/// Fills in the answers of the `given` models, and of the CSV files that experiments list. Returns the warnings.
pub(super) fn ask_own(
    validator: &Validator<'_>,
    suite: &Suite,
    plans: &mut [Planned<'_>],
    given: &ModelSet<'_>,
) -> Result<Vec<String>, StudyError> {
    // Each with the name that experiments use for it.
    let mut all = Vec::from_iter(given.own.iter().map(|model| (model.name(), model.clone())));
    for method in plans.iter_mut().flat_map(|plan| &mut plan.runs.methods) {
        if let Some(path) = suite.path_of(&method.name).filter(|_| is_table(&method.name)) {
            method.label.get_or_insert(own::name_of_file(&path));
            if all.iter().all(|(name, _)| *name != method.name) {
                all.push((method.name.clone(), OwnModel::Table(path)));
            }
        }
    }
    own::check_names(&Vec::from_iter(all.iter().map(|(_, model)| model.clone())))?;
    if let Some((name, _)) = all.iter().find(|(_, model)| matches!(model, OwnModel::Table(_)))
        && validator.quick
        && suite.content.experiments.iter().any(Experiment::has_other_quick_points)
    {
        return Err(StudyError::Request(format!(
            "a quick run of this suite has other points than a full one, so the rows of {name} would not fit\n  help: run it in full"
        )));
    }
    let mut warnings = Vec::new();
    for (index, (name, model)) in all.iter().enumerate() {
        let (joins, mut questions, mut places) = (index < given.own.len(), Vec::new(), Vec::new());
        for (at, Planned { experiment, runs }) in plans.iter_mut().enumerate() {
            for method in runs.methods.iter_mut().filter(|method| method.name == *name) {
                method.source = MethodSource::Listed;
            }
            if joins && runs.methods.iter().all(|method| method.name != *name) {
                runs.add(SuiteMethod::named(name.clone(), MethodSource::Joined));
            }
            for (column, method) in runs.methods.iter().enumerate().filter(|(_, method)| method.name == *name)
            {
                for (line, row) in runs.rows.iter().enumerate() {
                    let id = ("experiment".to_owned(), experiment.id.as_str().into());
                    let parameters = [id].into_iter().chain(row.parameters.clone()).collect();
                    questions.push(Question { scenario: row.scenario_for(method)?, parameters });
                    places.push((at, line, column));
                }
            }
        }
        let missing = if joins { MissingRows::Declined } else { MissingRows::Refused };
        let said = model.ask(&questions, missing, validator.simulation.progress(validator.progress))?;
        warnings.extend(said.warnings);
        for ((at, line, column), reply) in places.into_iter().zip(said.replies) {
            if let Reply::Answer { point, seconds } = reply {
                plans[at].runs.rows[line].runs[column] = Some(Run { point: *point, seconds, exact: false });
            }
        }
    }
    Ok(warnings)
}

/// Refuses a label that a user's model shares with another method, with which it would be ranked as one.
pub(super) fn check_labels(plans: &[Planned<'_>]) -> Result<(), StudyError> {
    let all = || plans.iter().flat_map(|plan| &plan.runs.methods);
    let is_shared =
        |own: &&SuiteMethod| all().any(|other| other.label() == own.label() && other.name != own.name);
    match all().filter(|method| method.is_own()).find(is_shared) {
        Some(own) => Err(StudyError::Request(format!(
            "your model and another method of the suite are both called \"{}\"\n  help: rename one of them",
            own.label()
        ))),
        None => Ok(()),
    }
}

fn check_method(method: &SuiteMethod) -> Result<(), Refusal> {
    method.set.iter().try_for_each(|text| setting(text).map(drop))?;
    let name = method.name.as_str();
    if method.is_own() && method.size_for_loss.is_some() {
        return Err(Refusal::new("`size_for_loss` needs a built-in model", "remove it"));
    }
    if method.is_own() || ["simulation", "semi-analytic"].contains(&name) || model_named(name).is_ok() {
        return Ok(());
    }
    let help = match nearest(name, MODELS.iter().map(|model| model.name()).chain(["simulation"])) {
        Some(near) => format!("did you mean `{near}`?"),
        None => "name a model (`slotwise models` lists them), \"simulation\", a CSV file, or a model that you pass to this run".to_owned(),
    };
    Err(Refusal::new(format!("there is no method `{name}`"), help))
}

/// Whether a path with a list in it leads anywhere shows only in the results.
fn check_metric(path: &str) -> Result<(), Refusal> {
    let known = || Metric::ALL.iter().map(|metric| metric.name()).chain(DERIVED);
    if path.contains('.') || known().any(|name| name == path) {
        return Ok(());
    }
    Err(Refusal::new(format!("no method gives `{path}`"), suggestion(path, &Vec::from_iter(known()))))
}

impl Planned<'_> {
    /// Refuses the names that lead nowhere.
    pub(super) fn check(&self, suite: &Suite) -> Result<(), StudyError> {
        let Self { experiment, runs } = self;
        let at = |key: String| move |refusal| suite.mistake(experiment, &key, refusal);
        for (index, method) in runs.methods.iter().enumerate() {
            check_method(method).map_err(at(format!("methods.{index}")))?;
        }
        for (index, table) in experiment.tables.iter().enumerate() {
            table.check().map_err(at(format!("table.{index}")))?;
            for (place, path) in table.metrics.iter().enumerate() {
                check_metric(path).map_err(at(format!("table.{index}.metrics.{place}")))?;
            }
        }
        for (index, claim) in experiment.claims.iter().enumerate() {
            let right = claim.right_series();
            for (side, series) in
                [("left", &claim.left)].into_iter().chain(right.map(|right| ("right", right)))
            {
                check_metric(&series.metric).map_err(at(format!("claim.{index}.{side}.metric")))?;
                let mut printed = experiment.tables.iter().flat_map(|table| &table.printed);
                if !printed.any(|column| column.label == series.method) {
                    runs.method(&series.method).map_err(at(format!("claim.{index}.{side}.method")))?;
                }
            }
        }
        Ok(())
    }
}
