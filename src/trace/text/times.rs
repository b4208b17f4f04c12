//! The time of each row, however it is written.

use super::date::{Calendar, Doubt};
use super::fields::{Delimiter, Fields};
use super::heading::{Column, Rank, Role, Unit};
use super::layout::{Layout, Naming};
use super::number;
use super::values::{ambiguous, bad_value, no_time, whole};
use crate::trace::SECOND;
use crate::trace::error::Misread;

/// The years 1985 to 2128, in seconds since 1970.
const EPOCH: std::ops::Range<i128> = 500_000_000..5_000_000_000;

/// The first row decides.
enum Form {
    Undecided,
    Slots,
    /// In units of `10^power` picoseconds.
    Numbers {
        power: i32,
    },
    Dates(Box<Calendar>),
}

pub(super) struct Times {
    column: Column,
    form: Form,
    /// If the rows give the time since the row before: the time so far.
    elapsed: i128,
    has_fractions: bool,
    has_moved: bool,
    /// What was made of the first row.
    note: Option<String>,
}

impl Times {
    pub(super) fn new(layout: &Layout) -> Self {
        let column = layout.column(Role::Time).expect("a layout has a time");
        let form = if column.unit == Unit::Slots { Form::Slots } else { Form::Undecided };
        Self { column, form, elapsed: 0, has_fractions: false, has_moved: false, note: None }
    }

    /// A slot, or picoseconds.
    #[inline(always)]
    pub(super) fn read(&mut self, layout: &Layout, line: &[u8], fields: &Fields) -> Result<i128, Misread> {
        let field = |role| layout.place_of(role).map_or(&[][..], |place| fields.get(line, place));
        let text = field(Role::Time);
        if matches!(self.form, Form::Undecided) {
            self.form = self.decide(layout, text)?;
        }
        let time = match &mut self.form {
            Form::Undecided | Form::Slots => whole(layout, Role::Time, text)?.into(),
            Form::Numbers { .. }
                if layout.delimiter == Delimiter::Byte(b',') && number::looks_grouped(text, b",") =>
            {
                return Err(ambiguous(layout, Role::Time, text));
            }
            Form::Numbers { power } => {
                let time = number::picoseconds(text, *power).ok_or_else(|| no_time(layout, line))?;
                self.has_fractions = self.has_fractions || *power < 12 || time % SECOND != 0;
                time
            }
            Form::Dates(calendar) => {
                let time = calendar.read(field(Role::Date), text).ok_or_else(|| no_time(layout, line))?;
                time.map_err(|doubt| bad_value(layout, Role::Time, text, help(doubt)))?
            }
        };
        self.has_moved |= time != 0;
        if !self.column.is_gap {
            return Ok(time);
        }
        if time < 0 {
            return Err(bad_value(
                layout,
                Role::Time,
                text,
                "a gap cannot be negative; sort the packets by time first",
            ));
        }
        self.elapsed = (self.elapsed + time).min(1 << 110);
        Ok(self.elapsed)
    }

    /// Times without a unit are seconds, unless they are so large that they count from 1970 in a smaller one.
    fn decide(&mut self, layout: &Layout, text: &[u8]) -> Result<Form, Misread> {
        let Some(value) = number::picoseconds(text, 0) else { return Ok(Form::Dates(Box::default())) };
        let heading = layout.heading(Role::Time);
        if let Unit::Time { power } = self.column.unit {
            self.note = (power < 12 && EPOCH.contains(&value) && text.contains(&b'.')).then(|| {
                format!("`{heading}` is read in its heading's unit, but looks like seconds since 1970; if it is, name it `time_s`")
            });
            return Ok(Form::Numbers { power });
        }
        if value < 2 * EPOCH.end {
            return Ok(Form::Numbers { power: 12 });
        }
        let is_epoch = |&(power, _): &(i32, &str)| EPOCH.contains(&(value / 10_i128.pow(12 - power as u32)));
        let (power, prefix) = [(9, "milli"), (6, "micro"), (3, "nano")].into_iter().find(is_epoch).ok_or_else(|| {
            let help = "that is too large for seconds; name the column `time_ms`, `time_us`, `time_ns` or `time_s`, in the header or with `columns`";
            bad_value(layout, Role::Time, text, help)
        })?;
        self.note = Some(format!(
            "`{heading}` begins at {value}, and is read as {prefix}seconds since 1970; if it is not, name it `time_ms`, `time_us` or `time_ns`"
        ));
        Ok(Form::Numbers { power })
    }

    pub(super) fn are_dates(&self) -> bool {
        matches!(self.form, Form::Dates(_))
    }

    /// Whether nothing so far, in the heading or the rows, has told their unit.
    pub(super) fn are_whole_numbers(&self) -> bool {
        self.column.unit == Unit::Unstated && !self.are_dates() && !self.has_fractions
    }

    pub(super) fn notes(self, layout: &Layout) -> Vec<String> {
        let heading = layout.heading(Role::Time);
        let stem = if self.column.is_gap { "gap" } else { "time" };
        let doubt = if layout.naming == Naming::Guess {
            Some("the trace has no header, and its two columns are read as time and bytes; say so with columns = [\"time\", \"bytes\"], or name others".to_owned())
        } else if self.are_whole_numbers() && self.has_moved {
            Some(format!(
                "`{heading}` has only whole numbers, and is read as seconds; if it is not, name it `{stem}_ms`, `{stem}_us`, `{stem}_ns` or `{stem}_slots`"
            ))
        } else {
            (self.column.rank == Rank::Unfiltered).then(|| {
                format!("`{heading}` counts from the frame captured before, so the load is too high if a filter took rows out; export frame.time_relative instead")
            })
        };
        self.note.into_iter().chain(doubt).collect()
    }
}

fn help(doubt: Doubt) -> &'static str {
    match doubt {
        Doubt::DayOrMonth => "its day and month could be either way round; write dates as 2024-01-31",
        Doubt::Zone => {
            "its time zone differs from the row before; write times in UTC, or with offsets such as +01:00"
        }
    }
}
