//! Reads the keys by which a capture's packets get their classes.

use crate::scenario::error::Checked;
use crate::scenario::read::classes::ClassNames;
use crate::scenario::read::field::Field;
use crate::scenario::text::normalise;
use crate::scenario::{Classifier, Marking, limits};

/// The trace's classifier, if it has one, and how many classes its packets may have.
pub(super) fn read(table: &Field<'_>, names: &ClassNames) -> Checked<(Option<Classifier>, usize)> {
    let classes = |usual: usize| Ok(table.count_or("classes", usual as u64, 1..=limits::CLASSES)? as usize);
    let Some(field) = table.optional("class_by") else {
        let help = "add class_by = \"dscp\" or class_by = \"vlan-priority\"";
        table.forbid("class_map", "it is not said which field has these values", help)?;
        return Ok((None, classes(1)?));
    };
    let by = if field.text()? == "dscp" { Marking::Dscp } else { Marking::VlanPriority };
    let map = table.optional("class_map").map(|field| map(&field, by, names)).transpose()?;
    let classes = match map.iter().flatten().flatten().max().map(|&class| usize::from(class) + 1) {
        Some(needed) => classes(needed)?.max(needed),
        None if names.0.is_empty() => classes(Classifier::USUAL_CLASSES)?,
        None => classes(names.0.len())?,
    };
    Ok((Some(Classifier { by, map }), classes))
}

fn map(field: &Field<'_>, by: Marking, names: &ClassNames) -> Checked<Vec<Option<u8>>> {
    let Some(entries) = field.entries().filter(|entries| !entries.is_empty()) else {
        let help = "list the values of each class, as in class_map = { 0 = [5], 1 = [3, 4] }";
        return field.refuse("expected a table of classes", help);
    };
    let mut map = vec![None; by.values()];
    for (key, values) in entries {
        let class = class(key, &values, names)?;
        for item in values.one_or_many()? {
            let value = value(&item, by)?;
            if map[value].replace(class).is_some() {
                return item
                    .refuse(format!("the {} {value} is listed twice", by.name()), "give it one class");
            }
        }
    }
    Ok(map)
}

fn class(key: &str, field: &Field<'_>, names: &ClassNames) -> Checked<u8> {
    let count = if names.0.is_empty() { limits::CLASSES as usize } else { names.0.len() };
    match key.parse().ok().or_else(|| names.0.iter().position(|name| name == key)) {
        Some(class) if class < count => Ok(class as u8),
        Some(class) => field.refuse(
            format!("there is no class {class}"),
            format!("use 0 to {}; the class is the key, as in class_map = {{ 0 = [{class}] }}", count - 1),
        ),
        None => field.refuse(
            format!("there is no class named \"{key}\""),
            format!("give its number; or list all names from class 0 on under [switch], as in classes = [\"{key}\", \"other\"]"),
        ),
    }
}

fn value(field: &Field<'_>, by: Marking) -> Checked<usize> {
    match field.text() {
        Ok(name) if by == Marking::Dscp => code_point(name).ok_or_else(|| {
            let help = "use a number from 0 to 63 without quotes, or \"ef\", \"af11\" to \"af43\", or \"cs0\" to \"cs7\"";
            field.error(format!("\"{name}\" is not the name of a DSCP")).help(help)
        }),
        _ => Ok(field.count(0..=by.values() as u64 - 1)? as usize),
    }
}

/// The names of RFC 2474, 2597 and 3246.
fn code_point(name: &str) -> Option<usize> {
    let digit = |byte: u8| usize::from(byte - b'0');
    match *normalise(name).as_bytes() {
        [b'e', b'f'] => Some(46),
        [b'c', b's', selector @ b'0'..=b'7'] => Some(8 * digit(selector)),
        [b'a', b'f', class @ b'1'..=b'4', drop @ b'1'..=b'3'] => Some(8 * digit(class) + 2 * digit(drop)),
        _ => None,
    }
}
