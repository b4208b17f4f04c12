//! Finds the header and the first row among titles and comments.

use std::io::Read;

use super::fields::{Delimiter, Fields};
use super::heading::{Role, Unit};
use super::layout::{HEADER_HELP, Layout, Naming, REST};
use super::lines::Lines;
use super::margins::{self, Count, MOST_LINES, comment, is_blank};
use super::number;
use super::values::no_time;
use crate::trace::error::{Misread, Place, excerpt};

const LONGEST_HEADER: usize = 64 << 10;
const SUMMARY_COLUMNS: [&str; 8] = ["", "time", "source", "", "destination", "", "length", "..."];

/// Leaves `lines` at the first row.
pub(super) fn find_layout<R: Read>(lines: &mut Lines<R>, columns: &[String]) -> Result<Layout, Misread> {
    let mut search = Search::default();
    while lines.advance()? && search.lines < MOST_LINES {
        let (line, number) = (lines.line(), lines.number());
        let found = match comment(line) {
            _ if is_blank(line) || line.len() > LONGEST_HEADER => None,
            Some(text) => search.comment(line, text, number, columns),
            None if search.takes_count(line, number, columns) => None,
            None if columns.is_empty() => search.with_header(line, number)?,
            None => search.with_columns(line, number, columns)?,
        };
        if let Some(mut layout) = found {
            let is_headerless = !matches!(layout.naming, Naming::Header { .. });
            layout.notes.extend(search.skipped_numbers.filter(|_| is_headerless).map(|line| {
                format!("line {line} has digits, but no time where a row would, and is taken for a title")
            }));
            layout.count = search.count;
            return layout.check().map(|()| layout);
        }
    }
    if let Some(misread) = search.legend_below_rows() {
        return Err(misread);
    }
    match (search.header, search.incomplete_header) {
        // The rows are then read from here, and the first says what is wrong with it.
        (Some(header), _) if !is_comment(&header) => {
            header.check().and(search.bad_first_row.map_or(Ok(header), Err))
        }
        (_, Some(misread)) => Err(misread),
        _ if search.is_binary => Err(Misread::new(
            "the file is neither text nor a pcap or pcapng capture",
            "convert it, as with `editcap -F pcapng`",
        )),
        _ if columns.is_empty() => Err(Misread::new("no header was found", HEADER_HELP).at(Place::Line(1))),
        _ => Err(Misread::new(
            "no row has a time where `columns` puts it",
            "list the columns in the file's order, with \"\" for one to skip",
        )),
    }
}

fn is_comment(header: &Layout) -> bool {
    matches!(header.naming, Naming::Header { is_comment: true, .. })
}

#[derive(Default)]
struct Search {
    lines: usize,
    comments: usize,
    /// The likeliest so far.
    header: Option<Layout>,
    /// What is wrong with the first line after it, unless a later header shows both to be titles.
    bad_first_row: Option<Misread>,
    /// What a line lacked that was nearly a header.
    incomplete_header: Option<Misread>,
    /// The first line that was skipped though it may be a row.
    skipped_numbers: Option<u64>,
    count: Option<Count>,
    /// The last line that was skipped though it may be a row, with its number.
    last_numbers: Option<(u64, Vec<u8>)>,
    /// The last line that was skipped, with its number.
    last_skipped: Option<(u64, Vec<u8>)>,
    is_binary: bool,
}

impl Search {
    /// Whether the line is the first lone number, where a row needs more than that.
    fn takes_count(&mut self, line: &[u8], number: u64, columns: &[String]) -> bool {
        let headings = self.header.as_ref().map_or(columns, |header| &header.headings);
        let needs_more = headings.iter().filter(|heading| *heading != REST).count() != 1;
        let value = margins::lone_number(line).filter(|_| needs_more && self.count.is_none());
        value.map(|value| self.count = Some(Count { line: number, value })).is_some()
    }

    /// Rows are read as they come, so a header cannot follow them.
    fn legend_below_rows(&self) -> Option<Misread> {
        let (header, (last_row, row)) = (self.header.as_ref()?, self.last_numbers.as_ref()?);
        let Place::Line(line) = header.header() else { return None };
        (*last_row < line && header.fitted_to(row).is_some()).then(|| {
            let message = format!(
                "this line names the columns, but the rows stand above it, in lines {} to {last_row}",
                self.skipped_numbers.unwrap_or(*last_row)
            );
            let help = format!(
                "move it above the rows, or set columns = {:?} (for `fit`, --columns)",
                Vec::from_iter(header.headings.iter().take(20).map(excerpt))
            );
            Misread::new(message, help).at(header.header())
        })
    }

    fn comment(&mut self, line: &[u8], text: &[u8], number: u64, columns: &[String]) -> Option<Layout> {
        if let Some(header) = self.header.as_ref().filter(|header| is_numbered_row(header, line)) {
            return header.fitted_to(line);
        }
        self.comments += 1;
        if columns.is_empty() && self.comments <= MOST_LINES && self.header.as_ref().is_none_or(is_comment) {
            let header = Layout::of_header(text, Naming::Header { line: number, is_comment: true });
            let is_as_good = self.header.as_ref().is_none_or(|earlier| header.found() >= earlier.found());
            if header.found() >= 2 && header.place_of(Role::Time).is_some() && is_as_good {
                self.header = Some(header);
            }
        }
        None
    }

    fn with_header(&mut self, line: &[u8], number: u64) -> Result<Option<Layout>, Misread> {
        let fitted = self.header.as_ref().and_then(|header| header.fitted_to(line));
        // Prose can look like a header, so a comment must also match the row.
        let is_exact = |layout: &Layout| layout.has_shape_of(line) && !layout.is_open_ended();
        if let Some(layout) = fitted
            .filter(|layout| !is_comment(layout) || layout.delimiter != Delimiter::Blanks || is_exact(layout))
        {
            return layout.check().and(self.bad_first_row.take().map_or(Ok(Some(layout)), Err));
        }
        let header = Layout::of_header(line, Naming::Header { line: number, is_comment: false });
        let is_header = header.place_of(Role::Time).is_some()
            && (header.found() >= 2 || header.delimiter != Delimiter::Blanks)
            && self
                .header
                .as_ref()
                .is_none_or(|earlier| is_comment(earlier) || header.found() >= earlier.found());
        if is_header {
            (self.header, self.bad_first_row) = (Some(header), None);
        } else if let Some(earlier) = self.header.as_ref().filter(|header| !is_comment(header)) {
            self.bad_first_row.get_or_insert_with(|| no_time(earlier, line).at(Place::Line(number)));
        } else if let Some(layout) = headerless(line) {
            // Names that are not understood may still say that these are no seconds, or no bytes.
            let above = self.skipped_header(&layout).filter(|_| layout.naming == Naming::Guess);
            return above.map_or(Ok(()), |header| header.check()).map(|()| Some(layout));
        } else if self.incomplete_header.is_none()
            && (header.found() >= 2 || header.doubtful(Role::Time).is_some() && header.found() > 0)
        {
            self.incomplete_header = header.check().err();
        }
        self.skip(line, number);
        Ok(None)
    }

    fn with_columns(
        &mut self,
        line: &[u8],
        number: u64,
        columns: &[String],
    ) -> Result<Option<Layout>, Misread> {
        let layouts = Delimiter::ALL.map(|delimiter| Layout::new(columns.to_vec(), delimiter, Naming::Key));
        layouts[0].check()?;
        let fitted: Vec<Layout> = layouts.iter().filter_map(|layout| layout.fitted_to(line)).collect();
        let Some(mut layout) =
            fitted.iter().find(|layout| layout.has_shape_of(line)).or(fitted.first()).cloned()
        else {
            self.skip(line, number);
            return Ok(None);
        };
        let Some(header) = &self.skipped_header(&layout) else { return Ok(Some(layout)) };
        let unit = |layout: &Layout, role| layout.column(role).map(|column| column.unit);
        for role in [Role::Time, Role::Size] {
            let is_stated =
                unit(header, role) != Some(Unit::Unstated) && header.place_of(role) == layout.place_of(role);
            if is_stated && unit(header, role) != unit(&layout, role) {
                let (theirs, ours) = (header.heading(role), layout.heading(role));
                layout.notes.push(format!("the header's `{theirs}` is read as `{ours}`, without the header's unit, since `columns` overrules it"));
            }
        }
        Ok(Some(layout))
    }

    /// The line above the first row as a header, if it has as many fields.
    fn skipped_header(&self, rows: &Layout) -> Option<Layout> {
        let (number, line) = self.last_skipped.as_ref()?;
        let header = Layout::of_header(line, Naming::Header { line: *number, is_comment: false });
        (header.headings.len() >= rows.width()
            && (rows.naming == Naming::Key || header.headings.len() == rows.width()))
        .then_some(header)
    }

    fn skip(&mut self, line: &[u8], number: u64) {
        self.lines += 1;
        self.last_skipped = Some((number, line.to_owned()));
        self.is_binary |= line.contains(&0);
        let digits = line.iter().filter(|byte| byte.is_ascii_digit()).count();
        if digits > line.iter().filter(|byte| byte.is_ascii_alphabetic()).count() {
            self.skipped_numbers.get_or_insert(number);
            self.last_numbers.clone_from(&self.last_skipped);
        }
    }
}

/// Whether a line that looks like a comment is a row whose first, unused field is such as `#17`.
pub(super) fn is_numbered_row(layout: &Layout, line: &[u8]) -> bool {
    let is_tag = matches!(line, [b'#', next, ..] if !next.is_ascii_whitespace()) || !line.starts_with(b"#");
    !layout.is_used(0) && is_tag && layout.has_shape_of(line) && layout.fitted_to(line).is_some()
}

/// The layouts that are known without a header.
fn headerless(line: &[u8]) -> Option<Layout> {
    let with = |names: &[&str], delimiter, naming| {
        let layout = Layout::new(names.iter().map(|&name| name.to_owned()).collect(), delimiter, naming);
        layout.fitted_to(line).filter(|layout| naming == Naming::Summary || layout.has_shape_of(line))
    };
    let has_arrow = |layout: &Layout| {
        let mut fields = Fields::default();
        layout.split(line, SUMMARY_COLUMNS.len(), &mut fields);
        ["→".as_bytes(), b"->"].contains(&fields.get(line, 3)) && number::whole(fields.get(line, 0)).is_some()
    };
    let summary = with(&SUMMARY_COLUMNS, Delimiter::Blanks, Naming::Summary).filter(has_arrow);
    summary.or_else(|| {
        Delimiter::ALL.into_iter().find_map(|delimiter| with(&["time", "bytes"], delimiter, Naming::Guess))
    })
}
