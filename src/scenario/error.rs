//! Errors that name the file, line, key and fix.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::text::SourceText;
use super::units::Refusal;
use crate::metrics::printable;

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
#[derive(Clone, Debug)]
pub(super) struct UnlocatedError {
    origin: Origin,
    key: String,
    message: String,
    help: String,
    /// The text that the value is, and the bytes of it that are at fault.
    part: Option<Box<(String, Range<usize>)>>,
}

pub(super) type Checked<T> = Result<T, UnlocatedError>;

impl UnlocatedError {
    pub(super) fn new(origin: &Origin, key: &str, message: impl Into<String>) -> Self {
        let (origin, key) = (origin.clone(), key.to_owned());
        Self { origin, key, message: message.into(), help: String::new(), part: None }
    }

    pub(super) fn help(mut self, help: impl Into<String>) -> Self {
        self.help = help.into();
        self
    }

    /// Points at some bytes of a value that is this `text`.
    pub(super) fn within(mut self, text: &str, span: Range<usize>) -> Self {
        self.part = Some(Box::new((text.to_owned(), span)));
        self
    }

    pub(super) fn locate(mut self, source: &SourceText) -> ScenarioError {
        // A text that the file does not hold letter for letter is quoted on its own.
        if let (Origin::File(value), Some((text, span))) = (&mut self.origin, self.part.as_deref())
            && let Some(offset) = source.text.get(value.start + 1..value.end).and_then(|it| it.find(text))
        {
            let start = value.start + 1 + offset;
            (*value, self.part) = (start + span.start..start + span.end, None);
        }
        let quote =
            if let Origin::File(span) = &self.origin { Some(Quote::new(&source.text, span)) } else { None };
        ScenarioError(Box::new(Details {
            file: source.label.clone(),
            quote,
            mistake: self,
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
    quote: Option<Quote>,
    mistake: UnlocatedError,
    /// The sweep's values, if the mistake shows at one point.
    point: String,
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

    fn new(text: &str, span: &Range<usize>) -> Self {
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

    fn show(&self, margin: &str, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let carets = "^".repeat(self.underline.len());
        write!(f, "\n{margin:>5} | {}\n      | {carets:>1$}", printable(&self.excerpt), self.underline.end)
    }
}

impl ScenarioError {
    /// A mistake at these bytes of the `text` of a `file` that goes with a scenario.
    pub(crate) fn in_text(file: &str, text: &str, span: Range<usize>, key: &str, refusal: Refusal) -> Self {
        let source = SourceText { text: text.to_owned(), ..SourceText::named(file) };
        UnlocatedError::new(&Origin::File(span), key, refusal.message).help(refusal.help).locate(&source)
    }

    /// The line of the mistake, from 1, if it is in the file.
    pub fn line(&self) -> Option<usize> {
        self.0.quote.as_ref().map(|quote| quote.line)
    }

    /// The dotted path of the key at fault, if there is one.
    pub fn key(&self) -> Option<&str> {
        Some(self.0.mistake.key.as_str()).filter(|key| !key.is_empty())
    }

    /// What is wrong, without the place or the fix.
    pub fn message(&self) -> &str {
        &self.0.mistake.message
    }

    pub(super) fn at_point(mut self, point: String) -> Self {
        self.0.point = point;
        self
    }
}

impl fmt::Display for ScenarioError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { file, quote, mistake: UnlocatedError { origin, key, message, help, part }, point } =
            &*self.0;
        write!(f, "{}", printable(file))?;
        match (quote, origin) {
            (Some(quote), _) => write!(f, ":{}:{}", quote.line, quote.column)?,
            (None, Origin::Override(text)) => write!(f, " (with {})", printable(text))?,
            (None, _) => {}
        }
        if !key.is_empty() {
            write!(f, ": `{}`", printable(key))?;
        }
        write!(f, ": {}", printable(message))?;
        if let Some((text, span)) = part.as_deref() {
            Quote::new(text, span).show("", f)?;
        } else if let Some(quote) = quote {
            quote.show(&quote.line.to_string(), f)?;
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
