//! Results to standard output or a file; everything else to standard error.

use std::io::{IsTerminal, Write};
use std::path::Path;

use super::Context;
use super::error::{CommandError, Done};
use super::extras::Extras;
use crate::files::Destination;
use crate::metrics::printable;
use crate::report::{Content, Format, Plot, Report};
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

/// The format of a file that `flag` names, which must be of one kind; `usual` if its ending names none.
fn format_for(flag: &str, path: &Path, usual: Format) -> Result<Format, CommandError> {
    match Format::of_path(path)? {
        None | Some(Format::Table) => Ok(usual),
        Some(format) if format == usual || (format.is_figure() && usual.is_figure()) => Ok(format),
        Some(format) => {
            let endings = if usual.is_figure() { ".pdf, .png or .svg" } else { ".html" };
            let other = if format.is_figure() { "--plot" } else { "--output" };
            let help = format!("end it in {endings}, or give it to {other}");
            Err(CommandError::at(path, format!("{flag} does not write {}", format.name()), &help))
        }
    }
}

impl Extras {
    /// The page and the figure, if they were asked for.
    fn files(&self) -> Result<Vec<(&Path, Format)>, CommandError> {
        let flags = [("--report", &self.report, Format::Html), ("--plot", &self.plot, Format::Svg)];
        let given = flags.into_iter().filter_map(|(flag, path, usual)| Some((flag, path.as_deref()?, usual)));
        given.map(|(flag, path, usual)| Ok((path, format_for(flag, path, usual)?))).collect()
    }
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

    /// That of `--format`, or else of the output's ending.
    pub(super) fn format(&self) -> Result<Format, CommandError> {
        match self.common.format {
            Some(format) => Ok(format),
            None => Ok(Format::of_path(self.output())?.unwrap_or(Format::Table)),
        }
    }

    /// Prints a result in the format that was asked for, and then its warnings.
    pub(super) fn show(&self, content: &(dyn Content + Sync)) -> Done {
        self.show_with(content, &Extras::default())
    }

    /// As [`Self::show`], after the page and the figure. Each is written even if another cannot be.
    pub(super) fn show_with(&self, content: &(dyn Content + Sync), extras: &Extras) -> Done {
        let (report, format) =
            (Report::of(content).detail(extras.detail).plot(extras.figure()), self.format()?);
        self.bar.clear();
        let mut warnings = report.warnings();
        let mut save = |(path, format): (&Path, Format)| {
            warnings.extend(report.font_warning(format).filter(|warning| !warnings.contains(warning)));
            report.save_as(path, format)
        };
        let written =
            Vec::from_iter(extras.files()?.into_iter().chain([(self.output(), format)]).map(&mut save));
        // The work must not be lost for want of its figure.
        if format.is_figure() && written.last().is_some_and(Result::is_err) {
            tell(report.to_string().trim_end());
        }
        warnings.iter().for_each(|warning| warn(warning));
        Ok(written.into_iter().collect::<Result<(), _>>()?)
    }

    /// Refuses, before the work, formats that cannot be written and choices that would be ignored.
    /// `extras` is absent if the result has no figure.
    pub(super) fn check_formats(&self, extras: Option<&Extras>) -> Done {
        let (format, refuse) = (self.format()?, |what: &str, help: &str| {
            Err(CommandError::Input(format!("{what}\n  help: {help}")))
        });
        let Some(extras) = extras else {
            return match format.is_figure() {
                true => refuse(
                    "this result has no figure",
                    "write it as a table, CSV, JSON, Markdown, LaTeX or HTML",
                ),
                false => Ok(()),
            };
        };
        extras.files()?;
        if extras.figure() != Plot::default() && extras.plot.is_none() && !format.is_figure() {
            return refuse(
                "a figure is chosen, and none is written",
                "leave out the figure's flags; or, if the result has a figure, add --plot FILE",
            );
        }
        if matches!(format, Format::Pdf | Format::Png)
            && self.common.output.is_none()
            && std::io::stdout().is_terminal()
        {
            return refuse("a terminal cannot show this figure", "add --output FILE");
        }
        Ok(())
    }

    /// Whether a figure is to be written.
    pub(super) fn draws(&self, extras: &Extras) -> bool {
        extras.plot.is_some() || self.format().is_ok_and(Format::is_figure)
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
