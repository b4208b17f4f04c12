//! `validate`.

use std::path::PathBuf;

use super::Context;
use super::args::ValidateArgs;
use super::error::{CommandError, Done};
use super::output::tell;
use super::results::open_checkpoint;
use crate::metrics::validation::{SuiteResult, Validation};
use crate::progress::Silent;
use crate::report::{Document, Listing, Table, check_folder};
use crate::sim::store::{Identity, Nothing, Provenance};
use crate::study::validate::Validator;
use crate::{ModelSet, Suite};

fn suites(args: &ValidateArgs) -> Result<Vec<Suite>, CommandError> {
    let is_for_own = args.points || !args.with.is_empty();
    Ok(match &args.suites[..] {
        [] if is_for_own => vec![Suite::find("accuracy")?],
        [] => Suite::built_in()?,
        [_, _, ..] if is_for_own => {
            return Err(CommandError::Input(
                "--with and --points are for one suite\n  help: name one at a time".to_owned(),
            ));
        }
        names => names.iter().map(Suite::find).collect::<Result<_, _>>()?,
    })
}

fn list_points(context: &Context, validator: Validator<'_>, suite: &Suite) -> Done {
    let (points, mut csv) = (validator.points(suite)?, Table::new(["point", "scenario"]));
    points.iter().for_each(|point| csv.row([point.name.clone(), point.scenario.to_string()]));
    let json = points
        .iter()
        .map(|point| serde_json::json!({ "point": point.name, "scenario": point.scenario }))
        .collect();
    context.show(&Listing { json, document: Document::of([csv.clone().into()]), csv, warnings: Vec::new() })
}

pub(super) fn validate(context: &Context, args: &ValidateArgs) -> Done {
    let (suites, simulation) = (suites(args)?, context.simulation().progress(&Silent));
    let validator = Validator { quick: args.quick, simulation, store: &Nothing, progress: &context.bar };
    if args.points {
        return list_points(context, validator, &suites[0]);
    }
    check_folder(&args.out, suites.iter().map(|suite| suite.name.as_str()))?;
    let journal = args.checkpoint.clone().unwrap_or(args.out.join(".checkpoint"));
    context.check_outputs(None, args.with.iter().chain([&journal]).map(PathBuf::as_path))?;
    let checkpoint = open_checkpoint(&journal, Identity::named("validate"))?;
    context.catch_interrupts();
    let (models, mut results) = (args.with.iter().fold(ModelSet::all(), ModelSet::with_csv), Vec::new());
    for suite in &suites {
        let store = Provenance::of(&checkpoint);
        let mut result = Validator { store: &store, ..validator }.run(suite, &models)?;
        result.warnings.extend(store.warning());
        result.save_in(&args.out)?;
        results.push(result);
    }
    // It is still locked, so no other run has begun on it.
    if args.checkpoint.is_none() {
        std::fs::remove_file(&journal).map_err(|error| CommandError::unwritable(&journal, error))?;
    }
    let validation = Validation::of(results);
    context.show(&validation)?;
    tell(&format!("wrote {}", args.out.join("README.md").display()));
    match validation.failed() {
        0 => Ok(()),
        failed => Err(CommandError::Check(format!(
            "{failed} of {} checks failed",
            validation.suites.iter().flat_map(SuiteResult::checks).count()
        ))),
    }
}
