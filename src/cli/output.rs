//! Results to standard output or a file; everything else to standard error.

use std::io::Write;
use std::path::Path;

use serde::Serialize;

use super::Context;
use super::args::{Extras, Format};
use super::error::{CommandError, Done};
use crate::files::Destination;
use crate::report::{Document, Figure, Table, printable};
use crate::scenario::Trace;

/// A line on standard error. If that is closed, there is nobody to tell.
pub(super) fn tell(line: &str) {
    writeln!(std::io::stderr(), "{line}").ok();
}

pub(super) fn warn(warning: &str) {
    tell(&format!("warning: {}", printable(warning)));
}

pub(super) fn write(path: &Path, content: impl AsRef<[u8]>) -> Done {
    Destination::of(path)
        .and_then(|destination| destination.write(content.as_ref()))
        .map_err(|error| CommandError::unwritable(path, error))
}

/// Finds out before the work, not after it, that its result would have nowhere to go.
pub(super) fn writable(path: &Path) -> Result<Destination, CommandError> {
    Destination::of(path)
        .and_then(|destination| destination.probe().map(|()| destination))
        .map_err(|error| CommandError::unwritable(path, error))
}

pub(super) fn json(value: &impl Serialize) -> String {
    serde_json::to_string_pretty(value).expect("results have only text keys") + "\n"
}

impl Context {
    /// Where results go.
    fn output(&self) -> &Path {
        self.common.output.as_deref().unwrap_or(Path::new(Destination::STANDARD_OUTPUT))
    }

    pub(super) fn print(&self, text: &str) -> Done {
        self.bar.clear();
        write(self.output(), text)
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
        warnings.iter().for_each(|warning| warn(warning));
        Ok(())
    }

    /// Refuses outputs that cannot be written, or that would overwrite an input or each other.
    pub(super) fn check_outputs<'a>(
        &'a self,
        extras: Option<&'a Extras>,
        inputs: impl IntoIterator<Item = &'a Path>,
    ) -> Done {
        let outputs = extras.into_iter().flat_map(|extras| [&extras.report, &extras.plot]).flatten();
        let outputs = outputs.map(|path| path.as_path()).chain([self.output()]);
        // All are looked up before any is held open, so that a copy cannot pass for a descriptor that was named.
        outputs.clone().try_for_each(|path| writable(path).map(drop))?;
        // The shell may have opened a file as standard input.
        let behind = |path: &Path| {
            if path == Trace::STANDARD_INPUT {
                std::fs::canonicalize("/dev/stdin").ok()
            } else {
                Some(path.to_owned())
            }
        };
        let files = inputs.into_iter().filter_map(|path| Destination::of(&behind(path)?).ok());
        let mut taken: Vec<_> = files.filter(|input| matches!(input, Destination::File(_))).collect();
        for path in outputs {
            let destination = writable(path)?;
            if taken.iter().any(|other| destination.clashes_with(other)) {
                return Err(CommandError::at(
                    path,
                    "this command already reads or writes that file",
                    "name another file for the output",
                ));
            }
            taken.push(destination);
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
        let reported = self.report.as_ref().map_or(Ok(()), |path| write(path, page().to_html()));
        let plotted = self.plot.as_ref().map_or(Ok(()), |path| match figure() {
            Some(figure) => write(path, figure.to_svg()),
            None => Err(CommandError::at(
                path,
                "there is nothing to plot: no sweep, and no distribution",
                "add a [sweep] to the scenario",
            )),
        });
        reported.and(plotted)
    }
}
