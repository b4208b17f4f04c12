//! Results to standard output or a file; everything else to standard error.

use std::io::{ErrorKind, Write};
use std::path::Path;

use serde::Serialize;

use super::Context;
use super::args::{Extras, Format};
use super::error::{CommandError, Done};
use crate::files::write_atomically;
use crate::report::{Document, Figure, Table, printable};

/// A line on standard error. If that is closed, there is nobody to tell.
pub(super) fn tell(line: &str) {
    writeln!(std::io::stderr(), "{line}").ok();
}

pub(super) fn write(path: &Path, text: &str) -> Done {
    write_atomically(path, text.as_bytes()).map_err(|error| CommandError::unwritable(path, error))
}

/// Finds out before the work, not after it, that its result would have nowhere to go.
pub(super) fn check_writable(path: Option<&Path>) -> Done {
    let Some(path) = path else { return Ok(()) };
    match path.metadata() {
        Ok(found) if found.is_dir() => Err(CommandError::unwritable(path, "it is a folder")),
        Ok(found) if !found.is_file() => Ok(()),
        _ => {
            let folder =
                path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
            tempfile::tempfile_in(folder)
                .map(drop)
                .map_err(|error| CommandError::unwritable(path, error.kind()))
        }
    }
}

pub(super) fn json(value: &impl Serialize) -> String {
    serde_json::to_string_pretty(value).expect("results have only text keys") + "\n"
}

impl Context {
    pub(super) fn print(&self, text: &str) -> Done {
        self.bar.clear();
        if let Some(path) = &self.common.output {
            return write(path, text);
        }
        let mut stdout = std::io::stdout().lock();
        stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()).map_err(|error| match error.kind() {
            ErrorKind::BrokenPipe => CommandError::ClosedPipe,
            _ => CommandError::Input(format!("standard output cannot be written: {error}")),
        })
    }

    /// Prints a result in the format that was asked for, and then its warnings.
    pub(super) fn show(
        &self,
        value: &impl Serialize,
        document: impl FnOnce() -> Document,
        csv: impl FnOnce() -> Table,
        warnings: &[String],
    ) -> Done {
        self.print(&match self.common.format {
            Format::Table => document().to_text(),
            Format::Markdown => document().to_markdown(),
            Format::Csv => csv().to_csv(),
            Format::Json => json(value),
        })?;
        warnings.iter().for_each(|warning| tell(&format!("warning: {}", printable(warning))));
        Ok(())
    }

    /// Refuses outputs that cannot be written, or that would overwrite an input or each other.
    pub(super) fn check_outputs<'a>(
        &'a self,
        extras: Option<&'a Extras>,
        inputs: impl IntoIterator<Item = &'a Path>,
    ) -> Done {
        let whole = |path: &Path| {
            path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or(path.to_owned())
        };
        let mut taken: Vec<_> = inputs.into_iter().map(whole).collect();
        for path in extras
            .into_iter()
            .flat_map(|extras| [&extras.report, &extras.plot])
            .chain([&self.common.output])
            .flatten()
        {
            check_writable(Some(path))?;
            if taken.contains(&whole(path)) {
                return Err(CommandError::Input(format!(
                    "{}: this command already reads or writes that file\n  help: name another file for the output",
                    path.display()
                )));
            }
            taken.push(whole(path));
        }
        Ok(())
    }
}

impl Extras {
    /// Writes the page and the figure, if they were asked for.
    pub(super) fn write(
        &self,
        page: impl FnOnce() -> Document,
        figure: impl FnOnce() -> Option<Figure>,
    ) -> Done {
        if let Some(path) = &self.report {
            write(path, &page().to_html())?;
        }
        let Some(path) = &self.plot else { return Ok(()) };
        let nothing = || {
            CommandError::Input(format!(
                "{}: there is nothing to plot: no sweep, and no distribution\n  help: add a [sweep] to the scenario",
                path.display()
            ))
        };
        write(path, &figure().ok_or_else(nothing)?.to_svg())
    }
}
