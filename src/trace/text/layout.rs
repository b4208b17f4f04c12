//! Which field of a row holds what.

use super::date::Calendar;
use super::fields::{Delimiter, Fields};
use super::heading::{Column, Rank, Role, Unit};
use super::margins::Count;
use super::number;
use crate::scenario::nearest;
use crate::trace::error::{Misread, Place, excerpt};

pub(super) const HEADER_HELP: &str = "name the columns in a header, or with `columns` (for `fit`, --columns): time or slot, and any of input, output, bytes and class";
/// In `columns`, it stands for all further fields.
pub(super) const REST: &str = "...";
/// The most further fields that a date takes up, as in `Jan 2, 2024 10:00:00 AM CET`.
const MOST_SPILL: usize = 5;

/// Where the names of the columns come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Naming {
    Header {
        line: u64,
        is_comment: bool,
    },
    Key,
    /// The lines that tshark prints unless asked for fields.
    Summary,
    /// Two numbers a line.
    Guess,
}

#[derive(Clone, Debug)]
pub(super) struct Layout {
    pub(super) naming: Naming,
    pub(super) delimiter: Delimiter,
    pub(super) headings: Vec<String>,
    columns: Vec<Option<Column>>,
    /// By role: the place of its field.
    chosen: [Option<usize>; 6],
    /// By side: a field that names the host where the chosen one is empty, as `ipv6.src` beside `ip.src`.
    pub(super) fallbacks: [Option<usize>; 2],
    /// The fields after its first that an unquoted date runs over.
    pub(super) spill: usize,
    pub(super) count: Option<Count>,
    pub(super) notes: Vec<String>,
}

impl Layout {
    pub(super) fn new(headings: Vec<String>, delimiter: Delimiter, naming: Naming) -> Self {
        let mut columns: Vec<Option<Column>> =
            headings.iter().map(|heading| Column::named(heading)).collect();
        // Among addresses, a column headed `port` is TCP's.
        if let Some(port) = headings.iter().position(|heading| heading.eq_ignore_ascii_case("port")) {
            let others = || {
                columns
                    .iter()
                    .enumerate()
                    .filter(|&(place, _)| place != port)
                    .filter_map(|(_, column)| *column)
            };
            let has_own = |role| others().any(|column| (column.role, column.rank) == (role, Rank::Own));
            let is_numbered = headings.iter().any(|heading| heading.eq_ignore_ascii_case("input"));
            if others().any(|column| column.role == Role::Output)
                && !is_numbered
                && (has_own(Role::Output) || !has_own(Role::Input))
            {
                columns[port] = None;
            }
        }
        let ranked = |role: Role| {
            let has_role = |(place, column): (usize, &Option<Column>)| {
                column
                    .filter(|column| column.role == role && column.rank < Rank::Doubtful)
                    .map(|column| (column.rank, place))
            };
            let mut ranked: Vec<(Rank, usize)> = columns.iter().enumerate().filter_map(has_role).collect();
            ranked.sort_unstable();
            ranked.into_iter().map(|(_, place)| place)
        };
        let mut chosen = Role::ALL.map(|role| ranked(role).next());
        // A lone column of dates has the time in it too.
        if chosen[Role::Time as usize].is_none() {
            chosen.swap(Role::Time as usize, Role::Date as usize);
        }
        let is_address = |&place: &usize| headings[place].to_lowercase().contains("ip");
        let fallback = |role: Role| {
            ranked(role).filter(is_address).nth(1).filter(|_| chosen[role as usize].iter().all(is_address))
        };
        let fallbacks = [Role::Input, Role::Output].map(fallback);
        Self {
            naming,
            delimiter,
            headings,
            columns,
            chosen,
            fallbacks,
            spill: 0,
            count: None,
            notes: Vec::new(),
        }
    }

    /// The line as a header, with whichever delimiter finds the most columns in it.
    pub(super) fn of_header(line: &[u8], naming: Naming) -> Self {
        let with = |delimiter| {
            let (mut fields, mut headings) = (Fields::default(), Vec::<String>::new());
            fields.split(line, delimiter, usize::MAX);
            for heading in (0..fields.len()).map(|place| String::from_utf8_lossy(fields.get(line, place))) {
                match headings.last_mut() {
                    // A unit belongs to the word before it.
                    Some(last) if delimiter == Delimiter::Blanks && heading.starts_with(['(', '[']) => {
                        *last += &heading
                    }
                    _ => headings.push(heading.into_owned()),
                }
            }
            Self::new(headings, delimiter, naming)
        };
        let [first, others @ ..] = Delimiter::ALL.map(with);
        let merit = |layout: &Self| {
            (
                layout.found(),
                layout.delimiter != Delimiter::Blanks && layout.headings.len() > 1,
                layout.headings.len() > 1,
            )
        };
        // `Time (ms), Queue length` has more known words than columns, but its commas mean something.
        let is_better = |other: &Self, best: &Self| match other.delimiter {
            Delimiter::Blanks if best.headings.len() > 1 && best.found() > 0 => false,
            _ => merit(other) > merit(best),
        };
        others.into_iter().fold(first, |best, other| if is_better(&other, &best) { other } else { best })
    }

    pub(super) fn found(&self) -> usize {
        self.chosen.iter().flatten().count()
    }

    #[inline]
    pub(super) fn place_of(&self, role: Role) -> Option<usize> {
        self.chosen[role as usize]
    }

    pub(super) fn column(&self, role: Role) -> Option<Column> {
        self.columns[self.place_of(role)?]
    }

    /// For a message.
    pub(super) fn heading(&self, role: Role) -> String {
        self.place_of(role).map_or(role.name().to_owned(), |place| excerpt(&self.headings[place]))
    }

    pub(super) fn header(&self) -> Place {
        match self.naming {
            Naming::Header { line, .. } => Place::Line(line),
            Naming::Key | Naming::Summary | Naming::Guess => Place::Whole,
        }
    }

    /// The column of this role turned out to have no use.
    pub(super) fn discard(&mut self, role: Role) {
        self.chosen[role as usize] = None;
    }

    pub(super) fn is_used(&self, place: usize) -> bool {
        self.chosen.contains(&Some(place)) || self.fallbacks.contains(&Some(place))
    }

    /// The named columns that are not used.
    pub(super) fn unused(&self) -> impl Iterator<Item = (&str, Option<Column>)> {
        let all = self.headings.iter().zip(&self.columns).enumerate();
        all.filter(|&(place, (heading, _))| !self.is_used(place) && !["", REST].contains(&heading.as_str()))
            .map(|(_, (heading, column))| (heading.as_str(), *column))
    }

    /// An unused column that may be the one for a role that has none.
    pub(super) fn doubtful(&self, role: Role) -> Option<String> {
        let (heading, _) =
            self.unused().find(|(_, column)| column.is_some_and(|column| column.role == role))?;
        self.place_of(role).is_none().then(|| excerpt(heading))
    }

    /// Whether the last column is free text, which may hold delimiters and stray quotes.
    pub(super) fn is_open_ended(&self) -> bool {
        let (last, heading) = (self.headings.len() - 1, self.headings.last().map_or("", String::as_str));
        let is_named_text = heading == REST || heading.to_lowercase().ends_with("info");
        !self.is_used(last)
            && (is_named_text || (self.delimiter == Delimiter::Blanks && self.naming != Naming::Key))
    }

    /// The columns that a row has fields for.
    pub(super) fn width(&self) -> usize {
        self.headings.len() - usize::from(self.is_open_ended())
    }

    /// Cuts a line into one field a column; false if it leaves a quote open.
    #[inline]
    pub(super) fn split(&self, line: &[u8], most: usize, fields: &mut Fields) -> bool {
        let is_closed = fields.split(line, self.delimiter, most.saturating_add(self.spill));
        self.place_of(Role::Time).inspect(|&place| fields.join(place, self.spill));
        is_closed
    }

    /// This layout as it suits the line, if the line has a time where a row would.
    pub(super) fn fitted_to(&self, line: &[u8]) -> Option<Self> {
        let (place, mut fields) = (self.place_of(Role::Time)?, Fields::default());
        let mut excess = |spill: usize| {
            fields.split(line, self.delimiter, usize::MAX);
            fields.join(place, spill);
            let time = fields.get(line, place);
            let is_time = (spill == 0 && number::picoseconds(time, 0).is_some())
                || Calendar::default().read(b"", time).is_some();
            is_time.then(|| (!self.is_open_ended() && fields.filled(line) > self.width(), spill))
        };
        let (_, spill) = (0..=MOST_SPILL).filter_map(&mut excess).min()?;
        Some(Self { spill, ..self.clone() })
    }

    /// Whether the line has just the fields of a row, with a number for its size.
    pub(super) fn has_shape_of(&self, line: &[u8]) -> bool {
        let mut fields = Fields::default();
        self.split(line, usize::MAX, &mut fields);
        let is_number = |place| number::picoseconds(fields.get(line, place), 0).is_some();
        fields.len() >= self.width()
            && (self.is_open_ended() || fields.filled(line) <= self.width())
            && self.place_of(Role::Size).is_none_or(is_number)
    }

    /// Refuses columns that leave a doubt.
    pub(super) fn check(&self) -> Result<(), Misread> {
        let refuse = |message: String, help: String| Err(Misread::new(message, help).at(self.header()));
        let source = if self.naming == Naming::Key { "`columns`" } else { "the header" };
        let unknown = || self.unused().filter(|(_, column)| column.is_none()).map(|(heading, _)| heading);
        let names: [&[&str]; 4] = [&["time", "slot"], &["input"], &["output"], &["size", "bytes"]];
        for (role, names) in
            Role::ALL.into_iter().zip(names).filter(|(role, _)| self.place_of(*role).is_none())
        {
            let is_slip = |name: &str, heading: &str| {
                strsim::damerau_levenshtein(name, &heading.to_lowercase()) <= name.len() / 3
            };
            let slip = names.iter().find_map(|name| {
                Some((name, nearest(name, unknown().filter(|heading| is_slip(name, heading)))?))
            });
            let help = match (slip, role, self.doubtful(role)) {
                (Some(_), Role::Size, _)
                    if self.naming != Naming::Key
                        && self.column(Role::Time).is_some_and(|time| time.unit == Unit::Slots) =>
                {
                    continue;
                }
                (Some((name, slip)), ..) => format!("rename `{}` to `{name}`", excerpt(slip)),
                (None, Role::Time, Some(heading)) => {
                    format!(
                        "if `{heading}` is the time, name it `time_s`, `time_ms`, `time_us`, `time_ns` or `slot`, there or with `columns`"
                    )
                }
                (None, Role::Time, None) => HEADER_HELP.to_owned(),
                (None, ..) => continue,
            };
            return refuse(format!("{source} has no `{}` column", role.name()), help);
        }
        for (heading, other) in self.unused().filter_map(|(heading, column)| Some((heading, column?))) {
            let Some(used) = self.column(other.role).filter(|used| used.rank == other.rank) else { continue };
            // Two ways to give one time or host agree; seconds beside microseconds are parts of one.
            let are_parts = used.unit != other.unit && ![used.unit, other.unit].contains(&Unit::Unstated);
            if used.rank == Rank::Own || other.role == Role::Size || are_parts {
                return refuse(
                    format!("`{}` is a second column for the {}", excerpt(heading), other.role.name()),
                    "remove or rename one of them, there or with `columns`".to_owned(),
                );
            }
        }
        Ok(())
    }
}
