//! Errors that name the file, line, key and fix.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::text::SourceText;

/// Where a value was written.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Origin {
    /// Bytes of the scenario's text.
    File(Range<usize>),
    /// An override, as `key=value`.
    Override(Arc<str>),
    /// The file as a whole.
    Nowhere,
}

/// A mistake whose line has not been looked up yet.
#[derive(Debug)]
pub(super) struct UnlocatedError {
    origin: Origin,
    key: String,
    message: String,
    help: String,
}

pub(super) type Checked<T> = Result<T, UnlocatedError>;

impl UnlocatedError {
    pub(super) fn new(origin: &Origin, key: &str, message: impl Into<String>) -> Self {
        Self { origin: origin.clone(), key: key.to_owned(), message: message.into(), help: String::new() }
    }

    pub(super) fn help(mut self, help: impl Into<String>) -> Self {
        self.help = help.into();
        self
    }

    pub(super) fn locate(self, source: &SourceText) -> ScenarioError {
        let place = match self.origin {
            Origin::File(span) => Place::Line(Quote::new(&source.text, span)),
            Origin::Override(text) => Place::Override(text),
            Origin::Nowhere => Place::File,
        };
        ScenarioError(Box::new(Details {
            file: source.label.clone(),
            place,
            key: self.key,
            message: self.message,
            help: self.help,
            point: String::new(),
        }))
    }
}

/// A scenario that cannot be read or used. Its `Display` form quotes the line and suggests a fix.
#[derive(Clone, Debug)]
pub struct ScenarioError(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    file: String,
    place: Place,
    key: String,
    message: String,
    help: String,
    /// The sweep's values, if the mistake shows at one point.
    point: String,
}

#[derive(Clone, Debug)]
enum Place {
    Line(Quote),
    Override(Arc<str>),
    File,
}

#[derive(Clone, Debug)]
struct Quote {
    line: usize,
    column: usize,
    /// The line, or the part of a long line around the mistake.
    excerpt: String,
    underline: Range<usize>,
}

impl Quote {
    const CONTEXT: usize = 60;

    fn new(text: &str, span: Range<usize>) -> Self {
        let start = text.floor_char_boundary(span.start);
        let line_start = text[..start].rfind('\n').map_or(0, |newline| newline + 1);
        let line_end = text[start..].find('\n').map_or(text.len(), |offset| start + offset);
        let end = text.floor_char_boundary(span.end.clamp(start, line_end));
        let column = text[line_start..start].chars().count();
        let skipped = column.saturating_sub(Self::CONTEXT);
        let visible = text[line_start..line_end].chars().skip(skipped).take(2 * Self::CONTEXT);
        let width = text[start..end].chars().count().clamp(1, Self::CONTEXT);
        Self {
            line: text[..start].matches('\n').count() + 1,
            column: column + 1,
            excerpt: visible.collect(),
            underline: column - skipped..column - skipped + width,
        }
    }
}

impl ScenarioError {
    /// The line of the mistake, from 1, if it is in the file.
    pub fn line(&self) -> Option<usize> {
        match &self.0.place {
            Place::Line(quote) => Some(quote.line),
            Place::Override(_) | Place::File => None,
        }
    }

    /// The dotted path of the key at fault, if there is one.
    pub fn key(&self) -> Option<&str> {
        Some(self.0.key.as_str()).filter(|key| !key.is_empty())
    }

    /// What is wrong, without the place or the fix.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    pub(super) fn at_point(mut self, point: String) -> Self {
        self.0.point = point;
        self
    }
}

/// A file's control characters must not reach the terminal.
pub(crate) fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect()
}

impl fmt::Display for ScenarioError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { file, place, key, message, help, point } = &*self.0;
        write!(f, "{}", printable(file))?;
        match place {
            Place::Line(quote) => write!(f, ":{}:{}", quote.line, quote.column)?,
            Place::Override(text) => write!(f, " (with {})", printable(text))?,
            Place::File => {}
        }
        if !key.is_empty() {
            write!(f, ": `{}`", printable(key))?;
        }
        write!(f, ": {}", printable(message))?;
        if let Place::Line(Quote { line, excerpt, underline, .. }) = place {
            let carets = "^".repeat(underline.len());
            write!(f, "\n{line:>5} | {}\n      | {carets:>1$}", printable(excerpt), underline.end)?;
        }
        if !point.is_empty() {
            write!(f, "\n  at the sweep's point {}", printable(point))?;
        }
        if !help.is_empty() {
            write!(f, "\n  help: {}", printable(help))?;
        }
        Ok(())
    }
}

impl std::error::Error for ScenarioError {}
