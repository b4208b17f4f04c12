//! Any result in any format.

use std::path::Path;

use serde::Serialize;

use super::plot::refusal;
use super::{Document, Figure, FigureKind, Format, Plot, ReportError, Table};
use crate::files::Destination;
use crate::metrics::Results;
use crate::metrics::comparison::Comparison;
use crate::metrics::fitting::Fitted;
use crate::metrics::over_time::{OverTime, Swept};
use crate::metrics::sizing::Sizing;
use crate::metrics::timeline::Timeline;
use crate::metrics::validation::Validation;

/// What a kind of result has to show.
pub(crate) trait Content {
    fn json(&self) -> String;

    /// For a terminal, and for Markdown.
    fn document(&self, detail: bool) -> Document;

    fn csv(&self, detail: bool) -> Table;

    fn warnings(&self) -> Vec<String>;

    /// For LaTeX, which shows its tables.
    fn tables(&self, detail: bool) -> Document {
        self.document(detail)
    }

    /// For HTML.
    fn page(&self) -> Document {
        self.document(true)
    }

    fn figure(&self, _: &Plot) -> Result<Figure, ReportError> {
        Err(refusal("this result has no figure", "write it as a table, CSV, JSON, Markdown, LaTeX or HTML"))
    }

    /// A figure of another kind than the curves.
    fn figure_of_errors(&self, _: &Plot) -> Result<Figure, ReportError> {
        Err(refusal(
            "this result has no errors of models to draw",
            "compare the models, or leave the kind of figure out",
        ))
    }
}

pub(crate) fn json(value: &impl Serialize) -> String {
    serde_json::to_string_pretty(value).expect("results have only text keys") + "\n"
}

/// A short result that is made in all its forms at once.
pub(crate) struct Listing {
    pub(crate) json: serde_json::Value,
    pub(crate) document: Document,
    pub(crate) csv: Table,
    pub(crate) warnings: Vec<String>,
}

impl Content for Listing {
    fn json(&self) -> String {
        json(&self.json)
    }

    fn document(&self, _: bool) -> Document {
        self.document.clone()
    }

    fn csv(&self, _: bool) -> Table {
        self.csv.clone()
    }

    fn warnings(&self) -> Vec<String> {
        self.warnings.clone()
    }
}

/// A result, to be written as the commands write it. Make one with `Report::from(&results)`; its
/// `Display` form is [`Format::Table`].
#[derive(Clone)]
#[must_use]
pub struct Report<'a> {
    content: &'a (dyn Content + Sync),
    detail: bool,
    plot: Plot,
}

macro_rules! reports_of {
    ($($result:ty),*) => {$(
        impl<'a> From<&'a $result> for Report<'a> {
            fn from(result: &'a $result) -> Self {
                Self::of(result)
            }
        }
    )*};
}

reports_of!(Results, Comparison, Sizing, Fitted, Timeline, OverTime, Validation);

impl<'a> From<&'a Swept<OverTime>> for Report<'a> {
    fn from(result: &'a Swept<OverTime>) -> Self {
        Self::of(result.content())
    }
}

impl<'a> Report<'a> {
    pub(crate) fn of(content: &'a (dyn Content + Sync)) -> Self {
        Self { content, detail: false, plot: Plot::default() }
    }

    /// Whether tables have every metric, the ports, the inputs and the distributions, as with `--detail`.
    pub fn detail(self, detail: bool) -> Self {
        Self { detail, ..self }
    }

    /// Chooses the figure that SVG, PDF and PNG show.
    pub fn plot(self, plot: Plot) -> Self {
        Self { plot, ..self }
    }

    /// What a reader must know before trusting the result, each thing once. A table and CSV lack these.
    pub fn warnings(&self) -> Vec<String> {
        self.content.warnings()
    }

    /// Names the characters that the figure cannot show in `format`, if there are any.
    pub fn font_warning(&self, format: Format) -> Option<String> {
        let needs_fonts = matches!(format, Format::Pdf | Format::Png);
        needs_fonts.then(|| self.figure().ok()?.drawing().font_warning())?
    }

    fn figure(&self) -> Result<Figure, ReportError> {
        self.plot.dress(match self.plot.kind {
            FigureKind::Curves => self.content.figure(&self.plot)?,
            FigureKind::Error | FigureKind::ErrorVsTime => self.content.figure_of_errors(&self.plot)?,
        })
    }

    /// The bytes of a file in `format`: UTF-8, but for PDF and PNG. Only a figure can fail.
    pub fn render(&self, format: Format) -> Result<Vec<u8>, ReportError> {
        let &Self { content, detail, .. } = self;
        Ok(match format {
            Format::Table => self.to_string().into(),
            Format::Json => content.json().into(),
            Format::Csv => content.csv(detail).to_csv().into(),
            Format::Markdown => content.document(detail).folded().to_markdown().into(),
            Format::Latex => content.tables(detail).folded().to_latex().into(),
            Format::Html => content.page().to_html().into(),
            Format::Svg => self.figure()?.to_svg().into(),
            Format::Pdf => self.figure()?.drawing().to_pdf(),
            Format::Png => self.figure()?.drawing().to_png(),
        })
    }

    /// Writes a file, whole or not at all, in the format of its ending; as a table if that names none.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), ReportError> {
        self.save_as(&path, Format::of_path(path.as_ref())?.unwrap_or(Format::Table))
    }

    /// As [`Self::save`], whatever the ending.
    pub fn save_as(&self, path: impl AsRef<Path>, format: Format) -> Result<(), ReportError> {
        let (path, bytes) = (path.as_ref(), self.render(format)?);
        let written = Destination::of(path).and_then(|destination| destination.write(&bytes));
        written.map_err(|error| ReportError::Write { path: path.to_owned(), error })
    }
}

impl std::fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.content.document(self.detail).folded().to_text())
    }
}

impl std::fmt::Debug for Report<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Report")
            .field("detail", &self.detail)
            .field("plot", &self.plot)
            .finish_non_exhaustive()
    }
}
