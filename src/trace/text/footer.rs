//! A legend, summary or count below the rows.

use super::layout::Layout;
use super::margins::{has_label, is_placeholder, is_prose, lone_number, tokens};
use super::number;
use crate::trace::error::{Misread, excerpt};

/// Lines that are no rows, and are skipped unless a row follows.
pub(super) struct Footer {
    line: u64,
    text: String,
    lines: u64,
    /// What is wrong with the first of them as a row.
    pub(super) misread: Misread,
}

/// A legend is short. More lines than this are rows of another kind.
const MOST_LINES: u64 = 40;
const TOTALS: [&str; 4] = ["total", "totals", "sum", "count"];

/// Whether the line is a remark, and no damaged row. A row may be mostly words too, if its hosts have names.
fn is_remark(layout: &Layout, line: &[u8]) -> bool {
    let first = tokens(line).next().unwrap_or_default();
    if TOTALS.iter().any(|word| first.eq_ignore_ascii_case(word.as_bytes())) || has_label(line) {
        return true;
    }
    let is_value = |token: &[u8]| token.iter().any(u8::is_ascii_digit) || is_placeholder(token);
    let has_fraction = first.first().is_some_and(u8::is_ascii_digit) && number::digits(first).is_none();
    let may_be_row = has_fraction || (tokens(line).count() == layout.width() && tokens(line).any(is_value));
    is_prose(line) && !may_be_row
}

impl Footer {
    /// `None` if the line may be a damaged row. A count or a summary may begin with the number of `rows`.
    pub(super) fn begin(
        layout: &Layout,
        line: &[u8],
        number: u64,
        rows: u64,
        misread: &Misread,
    ) -> Option<Self> {
        let count = line.strip_prefix(b"(").unwrap_or(line);
        let is_footer = if tokens(count).next().and_then(number::digits) == Some(rows) {
            let is_words = |token: &[u8]| !token.iter().any(u8::is_ascii_digit);
            tokens(count).skip(1).all(is_words)
                && !(layout.fitted_to(line).is_some() && layout.has_shape_of(line))
        } else {
            is_remark(layout, line) && layout.fitted_to(line).is_none()
        };
        (rows > 0 && is_footer).then(|| Self {
            line: number,
            text: excerpt(line),
            lines: 1,
            misread: misread.clone(),
        })
    }

    /// Takes a further line, or finds that the first was a damaged row after all.
    pub(super) fn extend(&mut self, layout: &Layout, line: &[u8]) -> Result<(), Misread> {
        self.lines += 1;
        let belongs = self.lines <= MOST_LINES && (is_remark(layout, line) || lone_number(line).is_some());
        if belongs { Ok(()) } else { Err(self.misread.clone()) }
    }

    pub(super) fn note(&self) -> String {
        let Self { line, text, lines, .. } = self;
        let more = if *lines > 1 { format!(", with {} more below it", lines - 1) } else { String::new() };
        format!("line {line}, \"{text}\", follows the last row and is skipped{more}")
    }
}
