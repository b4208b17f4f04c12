//! A user's model as a CSV file: a row for each point, and a column for each swept key and each figure.

use std::ops::Range;
use std::path::Path;

use super::figures::{FigurePath, Figures, SECONDS};
use super::matching::{Index, POINT};
use super::{Coverage, Question, Replies, Reply, name_of_file};
use crate::metrics::{Metric, printable};
use crate::scenario::{Refusal, ScenarioError, describe, limits, nearest, read_text};
use crate::study::{Amount, StudyError};

/// The headings stand within so many rows of the top. Titles and comments may come before them.
const MOST_TITLE_ROWS: usize = 30;
const MOST_COLUMNS: usize = 4_096;
/// How spreadsheets, R and pandas write that there is no value.
const BLANKS: [&str; 10] = ["", "nan", "na", "n/a", "#n/a", "none", "null", "-", "\u{2013}", "\u{2014}"];

/// What a column holds.
#[derive(Clone, Debug, PartialEq)]
enum Role {
    Key(String),
    Figure(String),
    Unused,
}

struct Column {
    heading: String,
    role: Role,
    /// From the heading, as in `delay (us)`.
    unit: String,
}

struct Row {
    /// Its bytes in the file.
    span: Range<usize>,
    cells: Vec<String>,
}

fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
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
struct Names<'a> {
    swept: Vec<&'a String>,
    questions: &'a [Question],
}

impl<'a> Names<'a> {
    fn of(questions: &'a [Question]) -> Self {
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
            _ if ends().any(|end| end.value_of(&wanted).is_some()) => Role::Key(wanted),
            _ => Role::Unused,
        };
        Column { heading: heading.to_owned(), role, unit: unit.trim().to_owned() }
    }

    /// The row near the top, and the delimiter, that name the most columns.
    fn headings(&self, text: &str) -> Option<(u8, Row, Vec<Column>)> {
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
    fn unused(&self, column: &Column) -> String {
        let known =
            Metric::ALL.iter().map(|metric| metric.name()).chain(self.swept.iter().map(|key| key.as_str()));
        match nearest(&column.heading, known).filter(|near| !column.heading.starts_with(&format!("{near}_")))
        {
            Some(near) => format!("`{}` (did you mean `{near}`?)", column.heading),
            None => format!("`{}`", column.heading),
        }
    }
}

impl Column {
    /// A cell with a decimal point, and with the heading's unit. It is empty if it has no value.
    fn text_of(&self, cell: &str, delimiter: u8) -> Result<String, Refusal> {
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
        let is_plain =
            ["", "cells", "slots", "share"].contains(&self.unit.split(' ').next().unwrap_or_default());
        Ok(if is_plain || text.parse::<f64>().is_err() { text } else { format!("{text} {}", self.unit) })
    }
}

pub(super) fn read(path: &Path, questions: &[Question], coverage: Coverage) -> Result<Replies, StudyError> {
    let (file, names) = (path.display().to_string(), Names::of(questions));
    let whole = |what: &str, help: &str| {
        StudyError::Request(format!("{}: {}\n  help: {help}", printable(&file), printable(what)))
    };
    if path.extension().is_some_and(|ending| ending == "py") {
        let help = "give the function to `slotwise.compare` or `slotwise.validate` in Python, or write its figures as CSV";
        return Err(whole("the command does not run Python", help));
    }
    let text = read_text(path)
        .map_err(|error| whole(&format!("cannot be read: {error}"), "check the path"))?
        .ok_or_else(|| {
            whole(
                &format!("larger than the limit of {} MiB", limits::FILE_BYTES >> 20),
                "give fewer points or figures",
            )
        })?;
    let layout = "give it a row of headings, with a column for each swept key and one such as `loss`; then a row for each point";
    let (delimiter, headings, columns) = names.headings(&text).ok_or_else(|| whole("it is empty", layout))?;
    let at = |row: &Row, key: &str, refusal| {
        StudyError::from(ScenarioError::in_text(&file, &text, row.span.clone(), key, refusal))
    };
    check_columns(&columns, &names, layout).map_err(|refusal| at(&headings, "", refusal))?;

    // A point's name says all, so that a table from `--points` may keep its other columns.
    let has_point = columns.iter().any(|column| column.role == Role::Key(POINT.to_owned()));
    let key_of = |column: &Column| match &column.role {
        Role::Key(key) if !has_point || key == POINT => Some(key.clone()),
        _ => None,
    };
    let index = Index::new(questions, columns.iter().filter_map(key_of));
    let (method, mut unused) = (name_of_file(path), vec![false; columns.len()]);
    let mut found: Vec<Option<(Reply, usize)>> = questions.iter().map(|_| None).collect();
    let is_data = |row: &Row| row.span.start > headings.span.start && !row.cells[0].starts_with("# ");
    for row in rows(&text, delimiter).filter(is_data) {
        if row.cells.iter().skip(columns.len()).any(|cell| !cell.is_empty())
            || row.cells.len() < last_used(&columns)
        {
            let message = format!("this row has {} values for {} headings", row.cells.len(), columns.len());
            return Err(at(
                &row,
                "",
                Refusal::new(message, "give one value or an empty cell for each, with decimal points"),
            ));
        }
        let (mut keys, mut figures) = (Vec::new(), Figures::new());
        for ((column, cell), unused) in columns.iter().zip(&row.cells).zip(&mut unused) {
            let value =
                || column.text_of(cell, delimiter).map_err(|refusal| at(&row, &column.heading, refusal));
            match &column.role {
                Role::Key(_) => keys.extend(key_of(column).map(|_| value()).transpose()?),
                Role::Figure(path) => match value()? {
                    text if text.is_empty() => {}
                    text => figures = figures.with_path(path, Amount::from(text.as_str())),
                },
                // pandas and R write the numbers of the rows under an empty heading.
                Role::Unused => {
                    *unused |= !cell.is_empty() && !["", "scenario"].contains(&column.heading.as_str())
                }
            }
        }
        let points = match index.find(&keys) {
            Err(_) if !coverage.every_row => continue,
            points => points.map_err(|(key, refusal)| at(&row, key, refusal))?,
        };
        index.check_alike(points).map_err(|refusal| at(&row, "", refusal))?;
        for &point in points {
            if let Some((_, earlier)) = found[point] {
                let message = format!(
                    "this row is for the same point as line {}",
                    text[..earlier].matches('\n').count() + 1
                );
                return Err(at(
                    &row,
                    "",
                    Refusal::new(message, "keep one of the two; each model needs a file of its own"),
                ));
            }
            let reply = figures.reply(&questions[point].scenario, &method, None);
            found[point] = Some((reply.map_err(|(path, refusal)| at(&row, path, refusal))?, row.span.start));
        }
    }
    if let Some(missing) = found.iter().position(Option::is_none).filter(|_| coverage.every_point) {
        let point = Some(describe(&questions[missing].parameters)).filter(|it| !it.is_empty());
        let what = format!("there is no row for {}", point.as_deref().unwrap_or("the scenario"));
        return Err(whole(&what, "add it; to decline the point, leave its figures empty"));
    }
    let reply = |found: Option<(Reply, _)>| {
        found.map_or(Reply::None("its file has no row for the point".to_owned()), |it| it.0)
    };
    let unused =
        Vec::from_iter(columns.iter().zip(unused).filter(|it| it.1).map(|(column, _)| names.unused(column)));
    let warning =
        (!unused.is_empty()).then(|| format!("{file}: these columns are not used: {}", unused.join(", ")));
    Ok(Replies { replies: found.into_iter().map(reply).collect(), warnings: warning.into_iter().collect() })
}

/// The cells that a row needs, so that none of its values can be taken for another column's.
fn last_used(columns: &[Column]) -> usize {
    columns.iter().rposition(|column| !column.heading.is_empty()).map_or(0, |last| last + 1)
}

fn check_columns(columns: &[Column], names: &Names<'_>, layout: &str) -> Result<(), Refusal> {
    if columns.len() > MOST_COLUMNS {
        return Err(Refusal::new(format!("there are over {MOST_COLUMNS} columns"), "give fewer figures"));
    }
    if !columns.iter().any(|column| matches!(&column.role, Role::Figure(path) if path != SECONDS)) {
        let unused = columns.iter().filter(|column| column.role == Role::Unused).take(4);
        let unused = Vec::from_iter(unused.map(|column| names.unused(column))).join(", ");
        let others = if unused.is_empty() { unused } else { format!("; these mean nothing here: {unused}") };
        return Err(Refusal::new(format!("no heading names a metric{others}"), layout));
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
