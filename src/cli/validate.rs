//! `validate`.

use std::path::Path;

use super::Context;
use super::args::ValidateArgs;
use super::error::{CommandError, Done};
use super::output::{tell, write};
use super::results::open_checkpoint;
use crate::metrics::Results;
use crate::metrics::validation::{CheckResult, SuiteResult};
use crate::report::validation::{self, IndexEntry};
use crate::report::{Block, Listing, json};
use crate::sim::store::{Identity, Provenance};
use crate::study::validate::{Suite, Validator};

pub(super) fn validate(context: &Context, args: &ValidateArgs) -> Done {
    let suites = if args.suites.is_empty() {
        Suite::built_in()?
    } else {
        args.suites.iter().map(|name| Suite::find(name)).collect::<Result<_, _>>()?
    };
    std::fs::create_dir_all(&args.out).map_err(|error| CommandError::unwritable(&args.out, error))?;
    let index_page = args.out.join("README.md");
    if std::fs::read_to_string(&index_page).is_ok_and(|text| !text.contains("slotwise validate")) {
        return Err(CommandError::Input(format!(
            "{}: the index would replace this file\n  help: give --out a folder of its own",
            index_page.display()
        )));
    }
    let journal = args.checkpoint.clone().unwrap_or(args.out.join(".checkpoint"));
    context.check_outputs(None, [journal.as_path()])?;
    let checkpoint = open_checkpoint(&journal, Identity::named("validate"))?;
    context.catch_interrupts();
    let simulation = context.simulation().progress(&crate::progress::Silent);
    let (mut results, overall) = (Vec::new(), Provenance::of(&checkpoint));
    for suite in &suites {
        let store = Provenance::of(&overall);
        let result =
            Validator { quick: args.quick, simulation, store: &store, progress: &context.bar }.run(suite)?;
        write_suite(&args.out, &result, store.warning())?;
        results.push(result);
    }
    let warnings = Vec::from_iter(overall.warning());
    // It is still locked, so no other run has begun on it.
    if args.checkpoint.is_none() {
        std::fs::remove_file(&journal).map_err(|error| CommandError::unwritable(&journal, error))?;
    }
    let entries: Vec<IndexEntry> = results.iter().map(IndexEntry::from).collect();
    let value = serde_json::json!({ "format": Results::FORMAT, "suites": results, "warnings": warnings });
    let mut document = validation::summary(&results);
    document.blocks.extend(warnings.iter().cloned().map(Block::Warning));
    context.show(&Listing { json: value, document, csv: validation::counts_table(&entries), warnings })?;
    tell(&format!("wrote {}", index_page.display()));
    match results.iter().map(|suite| suite.count(CheckResult::Failed)).sum() {
        0_usize => Ok(()),
        failed => Err(CommandError::Check(format!(
            "{failed} of {} checks failed",
            results.iter().flat_map(SuiteResult::checks).count()
        ))),
    }
}

/// Writes a suite's page, figures, LaTeX tables and CSV file, and its line in the index.
fn write_suite(folder: &Path, suite: &SuiteResult, warning: Option<String>) -> Done {
    let mut page = suite.page();
    page.blocks.splice(0..0, warning.map(Block::Warning));
    let figures = page.figures().map(|(figure, file)| (file.to_owned(), figure.to_svg()));
    for (file, content) in figures.chain(suite.latex_tables()) {
        let own = folder.join(&suite.name);
        std::fs::create_dir_all(&own).map_err(|error| CommandError::unwritable(&own, error))?;
        write(&folder.join(file), content)?;
    }
    write(&folder.join(format!("{}.md", suite.name)), page.to_markdown())?;
    write(&folder.join(format!("{}.csv", suite.name)), suite.csv().to_csv())?;
    if let Some(errors) = &suite.errors_csv {
        write(&folder.join(format!("{}-errors.csv", suite.name)), errors)?;
    }

    let stored = folder.join("index.json");
    let mut entries: Vec<IndexEntry> =
        std::fs::read(&stored).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default();
    entries.retain(|entry| entry.name != suite.name);
    entries.push(suite.into());
    entries.sort_by(|a, b| a.name.cmp(&b.name));
    write(&stored, json(&entries))?;
    write(&folder.join("README.md"), validation::index(&entries).to_markdown())
}
