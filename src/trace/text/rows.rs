//! Turns rows into records.

use std::io::Read;

use rustc_hash::FxHashMap;

use super::fields::{Delimiter, Fields};
use super::footer::Footer;
use super::heading::{Role, Unit};
use super::layout::{HEADER_HELP, Layout, Naming};
use super::lines::{LONGEST_ROW, Lines};
use super::times::Times;
use super::values::{ambiguous, bad_value, whole};
use super::{margins, number, preamble};
use crate::scenario::limits;
use crate::trace::error::{Misread, Place, excerpt};
use crate::trace::hosts::{Host, Hosts, Label, MOST_HOSTS, Side};
use crate::trace::recorder::{Clock, Contents, Recorder, Sizes};
use crate::trace::spool::Record;

/// That of a domain name.
const LONGEST_NAME: usize = 253;

pub(super) struct Rows {
    layout: Layout,
    fields: Fields,
    /// The most fields to look for.
    most: usize,
    width: usize,
    size_unit: Unit,
    times: Times,
    by_spelling: FxHashMap<Box<[u8]>, Host>,
    addressless: u64,
    /// Once it has come again.
    header_line: Vec<u8>,
    footer: Option<Footer>,
}

impl Rows {
    pub(super) fn new(layout: Layout, recorder: &mut Recorder<'_>) -> Self {
        let time = layout.column(Role::Time).expect("a layout has a time");
        recorder.clock = if time.unit == Unit::Slots { Clock::Slots } else { Clock::Picoseconds };
        recorder.expects_hosts = Side::BOTH.iter().any(|&side| layout.place_of(Role::of(side)).is_some());
        Self {
            fields: Fields::default(),
            most: if layout.is_open_ended() { layout.width() } else { usize::MAX },
            width: layout.width(),
            size_unit: layout.column(Role::Size).map_or(Unit::Cells, |size| size.unit),
            times: Times::new(&layout),
            by_spelling: FxHashMap::default(),
            addressless: 0,
            header_line: Vec::new(),
            footer: None,
            layout,
        }
    }

    /// Reads the row that begins at the present line, unless that is no row.
    #[inline]
    pub(super) fn read<R: Read>(
        &mut self,
        lines: &mut Lines<R>,
        recorder: &mut Recorder<'_>,
    ) -> Result<(), Misread> {
        let (line, number) = (lines.line(), lines.number());
        if !line.first().is_some_and(u8::is_ascii_digit) && self.is_no_row(line) {
            return Ok(());
        }
        let joined = match self.layout.split(line, self.most, &mut self.fields) {
            true => None,
            false => Some(self.join_quoted(lines)?),
        };
        let row = joined.as_deref().unwrap_or(lines.line());
        let record = match self.record(row, &mut recorder.hosts) {
            Ok(record) => record,
            Err(_) if self.is_header(row) => return Ok(()),
            Err(misread) => match self.with_longer_protocol(row, &mut recorder.hosts) {
                Some(record) => record,
                None => return self.skip_footer(row, number, recorder.packets(), misread),
            },
        };
        match &self.footer {
            None => recorder.push(record, Place::Line(number)),
            Some(footer) => Err(footer.misread.clone()),
        }
    }

    /// Passes over a line that is no row, if it may stand below the last of so many `rows`.
    #[cold]
    fn skip_footer(&mut self, line: &[u8], number: u64, rows: u64, misread: Misread) -> Result<(), Misread> {
        match &mut self.footer {
            Some(footer) => footer.extend(&self.layout, line),
            None => {
                let misread = misread.at(Place::Line(number));
                self.footer = Some(Footer::begin(&self.layout, line, number, rows, &misread).ok_or(misread)?);
                Ok(())
            }
        }
    }

    /// Between blanks, Wireshark's protocol before the length may be several words, as `ISIS HELLO` is.
    fn with_longer_protocol(&mut self, line: &[u8], hosts: &mut Hosts) -> Option<Record> {
        let protocol = self.layout.place_of(Role::Size)?.checked_sub(1)?;
        let is_named = self.layout.naming == Naming::Summary
            || self.layout.headings[protocol].eq_ignore_ascii_case("protocol");
        if !is_named || self.layout.delimiter != Delimiter::Blanks || !self.layout.is_open_ended() {
            return None;
        }
        (1..=3).find_map(|more| {
            self.layout.split(line, self.most + more, &mut self.fields);
            self.fields.join(protocol, more);
            self.record(line, hosts).ok()
        })
    }

    fn is_no_row(&self, line: &[u8]) -> bool {
        margins::is_blank(line)
            || line == self.header_line
            || (margins::comment(line).is_some() && !preamble::is_numbered_row(&self.layout, line))
    }

    /// Files that were joined repeat it.
    fn is_header(&mut self, line: &[u8]) -> bool {
        let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
        let is_header = Layout::of_header(line, self.layout.naming).headings == self.layout.headings;
        if is_header {
            line.clone_into(&mut self.header_line);
        }
        is_header
    }

    /// A row with line breaks in a quoted field.
    fn join_quoted<R: Read>(&mut self, lines: &mut Lines<R>) -> Result<Vec<u8>, Misread> {
        let (mut row, mut quotes) = (lines.line().to_owned(), 1);
        while row.len() <= LONGEST_ROW && lines.advance()? {
            if self.layout.has_shape_of(lines.line()) && self.layout.fitted_to(lines.line()).is_some() {
                break;
            }
            row.push(b'\n');
            row.extend(lines.line());
            quotes += memchr::memchr_iter(b'"', lines.line()).count();
            if quotes.is_multiple_of(2) && self.layout.split(&row, self.most, &mut self.fields) {
                return Ok(row);
            }
        }
        Err(Misread::new(
            "a quote is left open, and would swallow the rows below",
            "close the quote, or remove it",
        ))
    }

    #[inline(always)]
    fn record(&mut self, line: &[u8], hosts: &mut Hosts) -> Result<Record, Misread> {
        if self.fields.len() != self.width {
            self.check_width(line)?;
        }
        let ends = [self.host(line, Side::Input, hosts)?, self.host(line, Side::Output, hosts)?];
        let hosts = match ends {
            [Some(sender), Some(receiver)] => [sender, receiver],
            _ => self.without_address(line, ends, hosts)?,
        };
        let class =
            self.field(line, Role::Class).map_or(Ok(0), |text| whole(&self.layout, Role::Class, text))?;
        if class >= limits::CLASSES {
            let help =
                format!("there are at most {} classes, numbered from 0; renumber them", limits::CLASSES);
            return Err(Misread::new(format!("there is no class {class}"), help));
        }
        let size = match self.field(line, Role::Size) {
            // tshark has no `ip.len` for a packet that is not IP.
            Some([]) if ends.contains(&None) => 1,
            text => text.map_or(Ok(1), |text| self.size(text))?,
        };
        // Last, since a row that fails is tried again, and must not have moved the clock.
        let time = self.times.read(&self.layout, line, &self.fields)?;
        self.addressless += u64::from(ends.contains(&None));
        Ok(Record { time, hosts, size, class: class as u8, envelope: 0 })
    }

    fn check_width(&self, line: &[u8]) -> Result<(), Misread> {
        let Layout { delimiter, naming, .. } = self.layout;
        let filled = self.fields.filled(line);
        // Between blanks, a missing field would shift those after it.
        if filled <= self.width && (delimiter != Delimiter::Blanks || filled == self.width) {
            return Ok(());
        }
        let (names, help) = match (naming, delimiter) {
            (Naming::Key, _) => {
                ("`columns` has", "name each field, with \"\" for one to skip, or end the list with \"...\"")
            }
            (Naming::Guess | Naming::Summary, _) => ("the first row has", HEADER_HELP),
            (_, Delimiter::Blanks) => (
                "the header has",
                "give every field a value without blanks, or separate the fields with commas",
            ),
            (..) => (
                "the header has",
                "quote fields that hold the delimiter (for tshark, -E quote=d); with decimal commas, separate the fields with semicolons",
            ),
        };
        Err(Misread::new(format!("the row has {filled} fields, but {names} {}", self.width), help))
    }

    #[inline(always)]
    fn field<'a>(&self, line: &'a [u8], role: Role) -> Option<&'a [u8]> {
        self.layout.place_of(role).map(|place| self.fields.get(line, place))
    }

    #[inline]
    fn size(&self, text: &[u8]) -> Result<u64, Misread> {
        match self.size_unit {
            Unit::Bits(1) => Ok(whole(&self.layout, Role::Size, text)?.div_ceil(8)),
            Unit::Bits(9..) if number::looks_grouped(text, b",") => {
                Err(ambiguous(&self.layout, Role::Size, text))
            }
            Unit::Bits(bits @ 9..) => number::times(text, bits / 8)
                .ok_or_else(|| bad_value(&self.layout, Role::Size, text, "write a positive number")),
            _ => whole(&self.layout, Role::Size, text),
        }
    }

    /// `None` if the field is empty.
    #[inline(always)]
    fn host(&mut self, line: &[u8], side: Side, hosts: &mut Hosts) -> Result<Option<Host>, Misread> {
        let Some(text) = self.field(line, Role::of(side)) else { return Ok(Some(Host::Absent)) };
        if let Some(number) = number::digits(text) {
            return Ok(Some(hosts.numbered(number)));
        }
        let fallback = self.layout.fallbacks[side as usize].filter(|_| text.is_empty());
        match fallback.map_or(text, |place| self.fields.get(line, place)) {
            [] | b"N/A" => Ok(None),
            text => self
                .by_spelling
                .get(text)
                .map(|&host| Ok(host))
                .unwrap_or_else(|| self.new_host(text, side, hosts))
                .map(Some),
        }
    }

    fn new_host(&mut self, text: &[u8], side: Side, hosts: &mut Hosts) -> Result<Host, Misread> {
        let name = String::from_utf8_lossy(text);
        let host = if number::picoseconds(text, 0).is_some() {
            hosts.numbered(whole(&self.layout, Role::of(side), text)?)
        } else if text.len() > LONGEST_NAME || name.starts_with(['#', '=']) || margins::is_placeholder(text) {
            return Err(bad_value(
                &self.layout,
                Role::of(side),
                text,
                "write a whole number from 0, an address or a name",
            ));
        } else {
            hosts.host(Label::parse(&name))
        };
        if self.by_spelling.len() < MOST_HOSTS {
            self.by_spelling.insert(text.into(), host);
        }
        Ok(host)
    }

    /// tshark has no addresses for some packets. Among numbers, an empty field is a mistake.
    fn without_address(
        &self,
        line: &[u8],
        ends: [Option<Host>; 2],
        hosts: &Hosts,
    ) -> Result<[Host; 2], Misread> {
        let has_numbers = matches!(hosts.labels.last(), Some(Label::Number(_)));
        let is_cut = self.fields.len() < self.width && self.fields.filled(line) < self.width;
        if has_numbers || is_cut {
            return Err(bad_value(
                &self.layout,
                if ends[0].is_none() { Role::Input } else { Role::Output },
                b"",
                "",
            ));
        }
        Ok([Host::Absent; 2])
    }

    /// Two columns of whole numbers could be anything.
    pub(super) fn check_guess(&self) -> Result<(), Misread> {
        if self.layout.naming == Naming::Guess && self.times.are_whole_numbers() {
            return Err(Misread::new("no header was found", HEADER_HELP).at(Place::Line(1)));
        }
        Ok(())
    }

    /// What the trace holds, once all its `rows` are read.
    pub(super) fn finish(self, rows: u64) -> Result<Contents, Misread> {
        self.check_guess()?;
        let mut layout = self.layout;
        if !self.times.are_dates() {
            layout.discard(Role::Date);
        }
        let notes = self.times.notes(&layout);
        layout.notes.extend(notes);
        layout.notes.extend(layout.count.map(|count| count.note(rows)));
        layout.notes.extend(self.footer.as_ref().map(Footer::note));
        let used = Role::ALL.into_iter().filter(|&role| layout.place_of(role).is_some());
        let used: Vec<String> =
            used.map(|role| format!("{} in `{}`", role.name(), layout.heading(role))).collect();
        let without_address =
            (self.addressless > 0).then(|| ("lack an address".to_owned(), self.addressless));
        Ok(Contents {
            format: format!("text separated by {}, with the {}", layout.delimiter.name(), used.join(", ")),
            sizes: match layout.column(Role::Size).map(|size| size.unit) {
                None => Sizes::Absent,
                Some(Unit::Cells) => Sizes::Cells,
                Some(Unit::Bits(_)) => Sizes::Bytes,
                Some(_) => Sizes::BytesIfCellSize,
            },
            names_hosts: Side::BOTH.map(|side| layout.place_of(Role::of(side)).is_some()),
            has_classes: layout.place_of(Role::Class).is_some(),
            header: layout.header(),
            unused_columns: layout.unused().map(|(heading, _)| excerpt(heading)).collect(),
            doubtful_size: layout.doubtful(Role::Size),
            addressless: without_address.into_iter().collect(),
            notes: layout.notes,
            ..Contents::default()
        })
    }
}
