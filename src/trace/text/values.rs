//! A field's value, or what is said of one that cannot be read.

use super::fields::Fields;
use super::heading::{Role, Unit};
use super::layout::Layout;
use super::number;
use crate::trace::error::{Misread, excerpt};

#[inline]
pub(super) fn whole(layout: &Layout, role: Role, text: &[u8]) -> Result<u64, Misread> {
    // Nearly every field is plain digits, which need none of the care below.
    number::digits(text).map(Ok).unwrap_or_else(|| match number::whole(text) {
        _ if number::looks_grouped(text, b".,") => Err(ambiguous(layout, role, text)),
        value => value.ok_or_else(|| bad_value(layout, role, text, "write a whole number, from 0")),
    })
}

pub(super) fn bad_value(layout: &Layout, role: Role, text: &[u8], help: &str) -> Misread {
    match text {
        [] => Misread::new(
            format!("`{}` has no value", layout.heading(role)),
            "fill it in, or remove the row; is the file cut short?",
        ),
        _ => Misread::new(format!("`{}` is \"{}\"", layout.heading(role), excerpt(text)), help),
    }
}

pub(super) fn ambiguous(layout: &Layout, role: Role, text: &[u8]) -> Misread {
    Misread::new(
        format!(
            "`{}` is \"{}\", which could have a decimal mark or a thousands separator",
            layout.heading(role),
            excerpt(text)
        ),
        "write it without thousands separators, and whole numbers without decimals",
    )
}

/// What is wrong with a line that has no time where a row would.
pub(super) fn no_time(layout: &Layout, line: &[u8]) -> Misread {
    let mut fields = Fields::default();
    layout.split(line, usize::MAX, &mut fields);
    let help = match layout.column(Role::Time).map(|time| time.unit) {
        Some(Unit::Slots) => "write a whole number, from 0",
        _ => {
            "write all times as numbers, such as 0.000125, or all as dates, such as 2024-01-31 10:00:00.000125; a unit goes in the heading"
        }
    };
    bad_value(
        layout,
        Role::Time,
        layout.place_of(Role::Time).map_or(&[], |place| fields.get(line, place)),
        help,
    )
}
