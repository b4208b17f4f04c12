//! The rows of a user's CSV file, and what its headings say that each column holds.

use std::ops::Range;

use super::Question;
use super::figures::{FigurePath, SECONDS};
use crate::metrics::{Metric, Quantity};
use crate::scenario::{Refusal, nearest};

pub(super) const LAYOUT: &str = "give it a row of headings, with a column for each swept key and one such as `loss`; then a row for each point";
/// The headings stand within so many rows of the top. Titles and comments may come before them.
const MOST_TITLE_ROWS: usize = 30;
const MOST_COLUMNS: usize = 4_096;
/// How spreadsheets, R and pandas write that there is no value.
const BLANKS: [&str; 10] = ["", "nan", "na", "n/a", "#n/a", "none", "null", "-", "\u{2013}", "\u{2014}"];

/// What a column holds.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Role {
    Key(String),
    Figure(String),
    /// In slotwise's own CSV: the part that a row is about.
    Part,
    /// There too: the metrics that the row only bounds.
    Unresolved,
    Unused,
}

pub(super) struct Column {
    pub(super) heading: String,
    pub(super) role: Role,
    /// From the heading, as in `delay (us)`.
    unit: String,
}

pub(super) struct Row {
    /// Its bytes in the file.
    pub(super) span: Range<usize>,
    pub(super) cells: Vec<String>,
}

pub(super) fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true).trim(csv::Trim::All);
    // Text in memory always parses, if rows may differ in length.
    let records = builder.from_reader(text.as_bytes()).into_records().map_while(Result::ok);
    records.filter(|record| record.iter().any(|cell| !cell.is_empty())).map(|record| {
        // A record's position comes before the empty lines that were skipped.
        let rest = text[record.position().map_or(0, |at| at.byte() as usize)..].trim_start_matches('\n');
        let start = text.len() - rest.len();
        let cells =
            record.iter().take(MOST_COLUMNS + 1).map(|cell| cell.trim_matches('"').replace('\u{2212}', "-"));
        Row { span: start..start + rest.find('\n').unwrap_or(rest.len()), cells: cells.collect() }
    })
}

/// What the headings of a table may name.
pub(super) struct Names<'a> {
    swept: Vec<&'a String>,
    questions: &'a [Question],
}

impl<'a> Names<'a> {
    pub(super) fn of(questions: &'a [Question]) -> Self {
        let mut swept = Vec::from_iter(questions.iter().flat_map(|question| question.parameters.keys()));
        swept.sort_unstable();
        swept.dedup();
        Self { swept, questions }
    }

    fn column(&self, heading: &str) -> Column {
        let bare = heading.trim_start_matches(['#', ' ']);
        let is_swept = self.swept.iter().any(|key| *key == bare);
        let (name, unit) = match bare.strip_suffix([')', ']']).and_then(|it| it.rsplit_once(['(', '['])) {
            Some(parts) if !is_swept => parts,
            _ => (bare, ""),
        };
        let even = |name: &str| name.trim().to_lowercase().replace([' ', '-'], "_");
        let wanted = even(name);
        // A key may go by the end of its path, and R writes `switch_buffer`.
        let is_meant = |key: &&&String| {
            even(key).ends_with(&format!(".{wanted}")) || even(key).replace('.', "_") == wanted
        };
        let meant = Vec::from_iter(self.swept.iter().filter(is_meant));
        // Points at both ends of a sweep are likely to have every key, class and port between them.
        let ends = || self.questions.first().into_iter().chain(self.questions.last());
        let figure = [name.trim(), &wanted]
            .into_iter()
            .find(|path| ends().any(|end| FigurePath::parse(path, &end.scenario).is_ok()));
        let role = match (self.swept.iter().find(|key| even(key) == wanted), figure, &meant[..]) {
            (Some(key), ..) | (None, None, &[key]) => Role::Key((*key).clone()),
            (_, Some(path), _) => Role::Figure(path.to_owned()),
            _ if wanted == SECONDS => Role::Figure(wanted),
            _ if wanted == "part" => Role::Part,
            _ if wanted == "unresolved_metrics" => Role::Unresolved,
            // A number would pass for the index of a table, and a row of them for the headings.
            _ if wanted.parse::<f64>().is_ok() => Role::Unused,
            _ => {
                let keys = ["", "switch.", "traffic.", "fabric."].map(|table| format!("{table}{wanted}"));
                let mut given = keys.into_iter().filter(|key| ends().any(|end| end.value_of(key).is_some()));
                given.next().filter(|_| given.next().is_none()).map_or(Role::Unused, Role::Key)
            }
        };
        Column { heading: heading.to_owned(), role, unit: unit.trim().to_owned() }
    }

    /// The row near the top, and the delimiter, that name the most columns.
    pub(super) fn headings(&self, text: &str) -> Option<(u8, Row, Vec<Column>)> {
        let tops = [b',', b';', b'\t', b' '].into_iter().flat_map(|delimiter| {
            rows(text, delimiter).take(MOST_TITLE_ROWS).map(move |row| (delimiter, row))
        });
        let read = tops.map(|(delimiter, mut row)| {
            // numpy writes its headings as a comment.
            if delimiter == b' ' && row.cells[0] == "#" {
                row.cells.remove(0);
            }
            let columns = Vec::from_iter(row.cells.iter().map(|cell| self.column(cell)));
            (delimiter, row, columns)
        });
        read.min_by_key(|(_, _, columns)| {
            let unused = columns.iter().filter(|column| column.role == Role::Unused).count();
            let known = columns.len() - unused;
            // Of two that name as many, the one with other words in it is a title.
            (std::cmp::Reverse(known), if known > 0 { unused } else { 0 })
        })
    }

    /// Says that a column is not used, and what it may have been meant for.
    pub(super) fn unused(&self, column: &Column) -> String {
        let known =
            Metric::ALL.iter().map(|metric| metric.name()).chain(self.swept.iter().map(|key| key.as_str()));
        match nearest(&column.heading, known) {
            Some(near) => format!("`{}` (did you mean `{near}`?)", column.heading),
            None => format!("`{}`", column.heading),
        }
    }
}

impl Column {
    /// Whether nobody would expect it to be used. pandas and R number the rows under an empty heading, and the
    /// other headings are those of slotwise's own CSV.
    pub(super) fn is_idle(&self) -> bool {
        let bounded = self.heading.strip_suffix("_low").or(self.heading.strip_suffix("_high"));
        ["", "scenario", "method", "unresolved", "partial", "slot_seconds", "cell_bytes"]
            .contains(&self.heading.as_str())
            || ["flows_started", "flows_completed", "flows_damaged", "flows_unfinished", "mean_flow_bytes"]
                .contains(&self.heading.as_str())
            || bounded.is_some_and(|metric| Metric::from_name(metric).is_some())
    }

    /// Whether its heading gives no unit, or that of a bare number.
    fn is_plain(&self) -> bool {
        ["", "cells", "slots", "share"].contains(&self.unit.split(' ').next().unwrap_or_default())
    }

    /// Whether its heading gives a unit that has to be converted.
    fn has_unit(&self) -> bool {
        !self.is_plain() && (self.unit == "%" || Quantity::parse(&format!("1 {}", self.unit)).is_ok())
    }

    /// A cell with a decimal point, and with the heading's unit. It is empty if it has no value.
    pub(super) fn text_of(&self, cell: &str, delimiter: u8) -> Result<String, Refusal> {
        let is_figure = matches!(self.role, Role::Figure(_));
        if cell.is_empty() || (is_figure && BLANKS.contains(&cell.to_lowercase().as_str())) {
            return Ok(String::new());
        }
        let mut text = cell.to_owned();
        if let Some((whole, rest)) = cell.split_once(',')
            && let Ok(whole) = whole.parse::<i64>()
            && rest.starts_with(|c: char| c.is_ascii_digit())
        {
            let digits = rest.chars().take_while(char::is_ascii_digit).count();
            if rest.contains([',', '.']) || (delimiter != b';' && whole != 0 && digits == 3) {
                let help = "write it with a decimal point, and with nothing between the thousands";
                return Err(Refusal::new(
                    format!("the comma in {cell} may mark decimals or thousands"),
                    help,
                ));
            }
            text = cell.replacen(',', ".", 1);
        }
        Ok(if self.has_unit() && text.parse::<f64>().is_ok() {
            format!("{text} {}", self.unit)
        } else {
            text
        })
    }
}

pub(super) fn check_columns(columns: &[Column], names: &Names<'_>) -> Result<(), Refusal> {
    if columns.len() > MOST_COLUMNS {
        return Err(Refusal::new(format!("there are over {MOST_COLUMNS} columns"), "give fewer figures"));
    }
    if !columns.iter().any(|column| matches!(&column.role, Role::Figure(path) if path != SECONDS)) {
        let unused = columns.iter().filter(|column| column.role == Role::Unused).take(4);
        let unused = Vec::from_iter(unused.map(|column| names.unused(column))).join(", ");
        let others = if unused.is_empty() { unused } else { format!("; these mean nothing here: {unused}") };
        return Err(Refusal::new(format!("no heading names a metric{others}"), LAYOUT));
    }
    let has_odd_unit =
        |column: &&Column| matches!(column.role, Role::Figure(_)) && !column.is_plain() && !column.has_unit();
    if let Some(Column { heading, unit, .. }) = columns.iter().find(has_odd_unit) {
        let help = "put only a unit in the brackets, as in `delay (us)` or `loss (%)`, or leave them out";
        return Err(Refusal::new(format!("`{unit}` in the heading `{heading}` is not a unit"), help));
    }
    let is_repeated = |&(index, column): &(usize, &Column)| {
        column.role != Role::Unused && columns[..index].iter().any(|earlier| earlier.role == column.role)
    };
    match columns.iter().enumerate().find(is_repeated) {
        Some((_, column)) => Err(Refusal::new(
            format!("there are two columns for `{}`", column.heading),
            "keep one of the two; each model needs a file of its own",
        )),
        None => Ok(()),
    }
}
