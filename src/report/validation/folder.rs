//! The folder that `validate` writes: a page, a CSV file and figures for each suite, and their index.

use std::path::Path;

use crate::files::Destination;
use crate::metrics::validation::{CheckResult, SuiteResult, Validation};
use crate::report::{Block, Document, ReportError, Table, json};

const INDEX_PAGE: &str = "README.md";

/// A suite's line in the index. It is stored beside the page, so that running one suite again keeps
/// the lines of the others.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(super) struct IndexEntry {
    name: String,
    title: String,
    finding: String,
    quick: bool,
    holds: usize,
    differs: usize,
    failed: usize,
    #[serde(default)]
    untested: usize,
}

impl From<&SuiteResult> for IndexEntry {
    fn from(suite: &SuiteResult) -> Self {
        let [holds, differs, failed, untested] =
            [CheckResult::Holds, CheckResult::Differs, CheckResult::Failed, CheckResult::Untested]
                .map(|verdict| suite.count(verdict));
        Self {
            name: suite.name.clone(),
            title: suite.title.clone(),
            finding: suite.finding.clone(),
            quick: suite.quick,
            holds,
            differs,
            failed,
            untested,
        }
    }
}

pub(super) fn counts_table(entries: &[IndexEntry]) -> Table {
    let mut table = Table::new(["suite", "checks that hold", "known differences", "failed", "untested"]);
    for entry in entries {
        let name = if entry.quick { format!("{} (quick)", entry.name) } else { entry.name.clone() };
        table.row([name].into_iter().chain(
            [entry.holds, entry.differs, entry.failed, entry.untested].map(|count| count.to_string()),
        ));
    }
    table
}

fn index(entries: &[IndexEntry]) -> Document {
    let mut document = Document::titled("What slotwise reproduces");
    document.push(Block::Text(
        "These pages are written by `slotwise validate`, from the suites in `validation/`. A known difference is a place where we disagree with a source; the suite's page shows both values and says why, and the check fails if ours moves. A check is untested if zero would have passed it too.".to_owned(),
    ));
    document.push(counts_table(entries).into());
    for entry in entries {
        document.blocks.extend([
            Block::Link { text: entry.title.clone(), file: format!("{}.md", entry.name) },
            Block::Text(entry.finding.clone()),
        ]);
    }
    document
}

fn unwritable(path: &Path) -> impl Fn(std::io::Error) -> ReportError {
    |error| ReportError::Write { path: path.to_owned(), error }
}

/// Makes the folder, unless the index or the values of one of these suites would replace a file of the user's.
pub(crate) fn check_folder<'a>(
    folder: &Path,
    suites: impl Iterator<Item = &'a str>,
) -> Result<(), ReportError> {
    std::fs::create_dir_all(folder).map_err(unwritable(folder))?;
    // Each file, with words that are in it if it is ours.
    let values = suites.map(|name| (format!("{name}.csv"), "experiment,point,metric,method"));
    for (file, mark) in [(INDEX_PAGE.to_owned(), "slotwise validate")].into_iter().chain(values) {
        let path = folder.join(file);
        if std::fs::read(&path).is_ok_and(|bytes| !String::from_utf8_lossy(&bytes).contains(mark)) {
            let help = "give the pages a folder of their own";
            return Err(ReportError::Format(format!(
                "{}: the pages would replace this file\n  help: {help}",
                path.display()
            )));
        }
    }
    Ok(())
}

impl Validation {
    /// Writes each suite's page, figures, LaTeX tables and CSV file, and their index, as `--out` does.
    pub fn save_pages(&self, folder: impl AsRef<Path>) -> Result<(), ReportError> {
        check_folder(folder.as_ref(), self.suites.iter().map(|suite| suite.name.as_str()))?;
        self.suites.iter().try_for_each(|suite| suite.save_in(folder.as_ref()))
    }
}

impl SuiteResult {
    pub(crate) fn save_in(&self, folder: &Path) -> Result<(), ReportError> {
        let write = |file: &str, content: &str| {
            let path = folder.join(file);
            Destination::of(&path).and_then(|to| to.write(content.as_bytes())).map_err(unwritable(&path))
        };
        let name = &self.name;
        let page = self.page(vec![
            Block::Link { text: "Every value of this page, as CSV".to_owned(), file: format!("{name}.csv") },
            Block::Text(format!("The folder `{name}` has each table of values as LaTeX too.")),
        ]);
        let figures = page.figures().map(|(figure, file)| (file.to_owned(), figure.to_svg()));
        for (file, content) in figures.chain(self.latex_tables()) {
            let own = folder.join(name);
            std::fs::create_dir_all(&own).map_err(unwritable(&own))?;
            write(&file, &content)?;
        }
        write(&format!("{name}.md"), &page.to_markdown())?;
        write(&format!("{name}.csv"), &self.csv().to_csv())?;
        self.stored.iter().try_for_each(|file| write(&format!("{name}{}", file.ending), &file.content))?;

        let stored = std::fs::read(folder.join("index.json")).unwrap_or_default();
        let mut entries: Vec<IndexEntry> = serde_json::from_slice(&stored).unwrap_or_default();
        entries.retain(|entry| entry.name != *name);
        entries.push(self.into());
        entries.sort_by(|a, b| a.name.cmp(&b.name));
        write("index.json", &json(&entries))?;
        write(INDEX_PAGE, &index(&entries).to_markdown())
    }
}
