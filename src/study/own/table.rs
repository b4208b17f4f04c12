//! A user's model as a CSV file: a row for each point, and a column for each swept key and each figure.

use std::path::Path;

use super::columns::{Column, LAYOUT, Names, Role, Row, check_columns, rows};
use super::figures::Figures;
use super::matching::{Index, POINT};
use super::{MissingRows, Question, Replies, Reply, name_of_file};
use crate::metrics::printable;
use crate::scenario::{Refusal, ScenarioError, describe, limits, read_text};
use crate::study::{Amount, StudyError};

pub(super) fn read(path: &Path, questions: &[Question], missing: MissingRows) -> Result<Replies, StudyError> {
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
    let (delimiter, headings, columns) = names.headings(&text).ok_or_else(|| whole("it is empty", LAYOUT))?;
    let at = |row: &Row, key: &str, refusal| {
        StudyError::from(ScenarioError::in_text(&file, &text, row.span.clone(), key, refusal))
    };
    check_columns(&columns, &names).map_err(|refusal| at(&headings, "", refusal))?;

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
        let cell =
            |role: Role| columns.iter().zip(&row.cells).find(|(it, _)| it.role == role).map(|(_, cell)| cell);
        if cell(Role::Part).is_some_and(|part| part.contains('.') || part == "hosts") {
            continue;
        }
        let unresolved =
            Vec::from_iter(cell(Role::Unresolved).into_iter().flat_map(|names| names.split([' ', ';', ','])));
        let (mut keys, mut figures) = (Vec::new(), Figures::new());
        for ((column, cell), unused) in columns.iter().zip(&row.cells).zip(&mut unused) {
            let value =
                || column.text_of(cell, delimiter).map_err(|refusal| at(&row, &column.heading, refusal));
            match &column.role {
                Role::Key(_) => keys.extend(key_of(column).map(|_| value()).transpose()?),
                Role::Figure(path) => match value()? {
                    text if text.is_empty() || unresolved.contains(&path.as_str()) => {}
                    text => figures = figures.with_path(path, Amount::from(text.as_str())),
                },
                Role::Part | Role::Unresolved => {}
                Role::Unused => *unused |= !cell.is_empty() && !column.is_idle(),
            }
        }
        let points = index.find(&keys).map_err(|(key, refusal)| at(&row, key, refusal))?;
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
    if let Some(index) = found.iter().position(Option::is_none).filter(|_| missing == MissingRows::Refused) {
        let point = Some(describe(&questions[index].parameters)).filter(|it| !it.is_empty());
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
