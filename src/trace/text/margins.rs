//! Lines that are no rows: comments, rules, words and counts.

use super::number;

/// Lines of text above the first row, and comments that are tried as a header.
pub(super) const MOST_LINES: usize = 200;

/// A comment's text. A spreadsheet's `#N/A` in the first field is no comment.
pub(super) fn comment(line: &[u8]) -> Option<&[u8]> {
    const ERRORS: [&[u8]; 8] =
        [b"N/A", b"REF!", b"VALUE!", b"DIV/0!", b"NAME?", b"NUM!", b"NULL!", b"SPILL!"];
    match line.trim_ascii_start() {
        [b'#', text @ ..] | [b'"', b'#', text @ ..] => {
            let after_hashes = &text[text.iter().take_while(|&&byte| byte == b'#').count()..];
            let is_too_narrow = after_hashes.len() < text.len()
                && matches!(after_hashes, [b',' | b';' | b'\t', ..])
                && after_hashes.iter().any(u8::is_ascii_digit);
            (!is_too_narrow && !ERRORS.iter().any(|error| text.starts_with(error))).then_some(after_hashes)
        }
        [b'%', text @ ..] | [b'/', b'/', text @ ..] | [b'`', b'`', b'`', text @ ..] => Some(text),
        _ => None,
    }
}

/// Whether the line has only delimiters, or is a rule under a header.
pub(super) fn is_blank(line: &[u8]) -> bool {
    line.iter().all(|byte| b" \t,;|\"-=+:".contains(byte))
}

pub(super) fn tokens(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(|byte| b" \t,;|\"".contains(byte)).filter(|token| !token.is_empty())
}

/// The whole number that is all the line holds.
pub(super) fn lone_number(line: &[u8]) -> Option<u64> {
    let mut tokens = tokens(line);
    number::digits(tokens.next()?).filter(|_| tokens.next().is_none())
}

/// Whether the field stands where a value is missing, and so is nobody's name.
pub(super) fn is_placeholder(field: &[u8]) -> bool {
    const PLACEHOLDERS: [&str; 11] =
        ["na", "n/a", "nan", "null", "none", "nil", "inf", "-inf", "-", "?", "unknown"];
    PLACEHOLDERS.iter().any(|word| field.eq_ignore_ascii_case(word.as_bytes()))
}

/// Whether the line begins with a label, as in `Total: 2`.
pub(super) fn has_label(line: &[u8]) -> bool {
    let letters = line.iter().take_while(|&&byte| byte.is_ascii_alphabetic() || byte == b' ').count();
    letters > 0 && matches!(line[letters..], [b':', b' ' | b'\t', ..] | [b'=', ..])
}

/// Whether most of the line is words, or it begins with a label.
pub(super) fn is_prose(line: &[u8]) -> bool {
    let is_word = |token: &&[u8]| !token.iter().any(u8::is_ascii_digit);
    has_label(line) || 2 * tokens(line).filter(is_word).count() > tokens(line).count()
}

/// A lone number above the rows.
#[derive(Clone, Copy, Debug)]
pub(super) struct Count {
    pub(super) line: u64,
    pub(super) value: u64,
}

impl Count {
    pub(super) fn note(self, rows: u64) -> String {
        let Self { line, value } = self;
        match value == rows {
            true => format!("line {line} counts the rows, and is skipped"),
            false => format!(
                "line {line} holds only the number {value}, and is skipped; if that counts the rows, the trace has {rows} instead"
            ),
        }
    }
}
