//! The forms in which results are written, and the file endings that stand for them.

use std::path::Path;

use super::ReportError;

/// A form of a [`Report`](super::Report).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Tables in plain text, as a terminal shows them.
    Table,
    /// Everything, for a program.
    Json,
    /// One table, with numbers in full.
    Csv,
    /// GitHub's flavour.
    Markdown,
    /// Tables for the booktabs package, to `\input`.
    Latex,
    /// One self-contained page, with figures.
    Html,
    /// One figure, with text that can be edited.
    Svg,
    /// One figure, with its font.
    Pdf,
    /// One figure, at 384 dots an inch.
    Png,
}

/// Each format, with its name and then its other endings.
const WORDS: &[(Format, &[&str])] = &[
    (Format::Table, &["table", "txt"]),
    (Format::Json, &["json"]),
    (Format::Csv, &["csv"]),
    (Format::Markdown, &["markdown", "md"]),
    (Format::Latex, &["latex", "tex"]),
    (Format::Html, &["html", "htm"]),
    (Format::Svg, &["svg"]),
    (Format::Pdf, &["pdf"]),
    (Format::Png, &["png"]),
];

/// Endings that promise what is not written.
const FOREIGN: &[&str] = &[
    "jpg", "jpeg", "gif", "webp", "bmp", "tif", "tiff", "eps", "ps", "svgz", "pgf", "xls", "xlsx", "ods",
    "doc", "docx", "odt", "parquet",
];

impl Format {
    /// Every format.
    pub fn all() -> impl Iterator<Item = Self> {
        WORDS.iter().map(|(format, _)| *format)
    }

    /// The name that `--format` takes.
    pub fn name(self) -> &'static str {
        self.words()[0]
    }

    /// Its name, and its other endings.
    pub(crate) fn words(self) -> &'static [&'static str] {
        WORDS.iter().find(|(format, _)| *format == self).expect("every format is listed").1
    }

    /// The format with this name or file ending, in any case.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::all().find(|format| format.words().iter().any(|word| word.eq_ignore_ascii_case(name)))
    }

    /// The format that the ending of `path` stands for, if any. One such as `.jpg` or `.xlsx` is an error.
    pub fn of_path(path: &Path) -> Result<Option<Self>, ReportError> {
        let ending = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        if FOREIGN.contains(&ending.as_str()) {
            return Err(ReportError::Format(format!(
                "{}: a .{ending} file cannot be written\n  help: end it in .csv, .json, .md, .tex, .html or .txt; or for a figure in .pdf, .png or .svg",
                path.display()
            )));
        }
        Ok(Self::from_name(&ending))
    }

    /// Whether it is one picture.
    pub fn is_figure(self) -> bool {
        matches!(self, Self::Svg | Self::Pdf | Self::Png)
    }
}
