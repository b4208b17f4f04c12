//! CSV traces, as people and spreadsheets save them.

use std::fs::File;
use std::io::{self, Chain, Cursor, Read};

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::{DecodeReaderBytes, DecodeReaderBytesBuilder};

use super::number;
use super::record::{Misread, Reader, Record, When};
use crate::scenario::{Trace, nearest};

/// How far into the file the header is looked for.
const HEADER_BYTES: u64 = 64 << 10;
const LONGEST_ROW: usize = 1 << 20;
const HEADER_HELP: &str =
    "name the columns in a header: slot (or time), input, output, and if you like size and class";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Column {
    Slot,
    /// In units of `10^unit` picoseconds.
    Time {
        unit: i32,
    },
    Input,
    Output,
    Size {
        in_bytes: bool,
    },
    Class,
}

impl Column {
    fn named(heading: &str) -> Option<Self> {
        let name: String = heading
            .to_lowercase()
            .replace(['µ', 'μ'], "u")
            .chars()
            .filter(char::is_ascii_alphanumeric)
            .collect();
        let time_unit = name.strip_prefix("timestamp").or_else(|| name.strip_prefix("time"));
        Some(match (name.as_str(), time_unit) {
            ("slot" | "timeslot", _) => Self::Slot,
            (_, Some("" | "s" | "sec" | "seconds")) => Self::Time { unit: 12 },
            (_, Some("ms")) => Self::Time { unit: 9 },
            (_, Some("us")) => Self::Time { unit: 6 },
            (_, Some("ns")) => Self::Time { unit: 3 },
            ("input" | "in" | "inputport" | "ingress" | "src" | "source", _) => Self::Input,
            ("output" | "out" | "outputport" | "egress" | "dst" | "destination" | "port", _) => Self::Output,
            ("size", _) => Self::Size { in_bytes: false },
            ("bytes" | "sizebytes" | "length", _) => Self::Size { in_bytes: true },
            ("class", _) => Self::Class,
            _ => return None,
        })
    }

    /// Where its value goes; `slot` and `time` are two ways to give one thing.
    fn role(self) -> usize {
        match self {
            Self::Slot | Self::Time { .. } => 0,
            Self::Input => 1,
            Self::Output => 2,
            Self::Size { .. } => 3,
            Self::Class => 4,
        }
    }
}

const ROLES: [&str; 5] = ["slot", "input", "output", "size", "class"];

/// Turns every line ending into `\n`, so that line numbers are right, and stops an endless row.
struct Lines<R> {
    source: R,
    after_return: bool,
    row_bytes: usize,
}

impl<R: Read> Read for Lines<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.row_bytes > LONGEST_ROW {
            return Err(io::Error::other("a row is over 1 MiB long; is a quote left open?"));
        }
        loop {
            let (read, mut kept) = (self.source.read(buffer)?, 0);
            for index in 0..read {
                let byte = buffer[index];
                buffer[kept] = if matches!(byte, b'\r' | 0x1a) { b'\n' } else { byte };
                kept +=
                    usize::from(!(std::mem::replace(&mut self.after_return, byte == b'\r') && byte == b'\n'));
            }
            self.row_bytes += kept;
            if kept > 0 || read == 0 {
                return Ok(kept);
            }
        }
    }
}

type Text = Lines<Chain<DecodeReaderBytes<File, Vec<u8>>, &'static [u8]>>;

pub(super) struct Table {
    rows: csv::Reader<Chain<Cursor<Vec<u8>>, Text>>,
    row: csv::ByteRecord,
    header: Header,
}

struct Header {
    /// From 1.
    line: u64,
    delimiter: u8,
    headings: Vec<String>,
    /// By role: the field's place and its column.
    fields: [Option<(usize, Column)>; 5],
}

fn csv_reader<R: Read>(source: R, delimiter: u8) -> csv::Reader<R> {
    csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(source)
}

impl Header {
    /// The line as a header, with whichever delimiter finds the most columns in it.
    fn read(text: &[u8], line: u64) -> Self {
        let split = |delimiter| {
            let row = csv_reader(text, delimiter)
                .into_byte_records()
                .next()
                .and_then(Result::ok)
                .unwrap_or_default();
            // A micro sign is one byte in a legacy code page.
            let decode =
                |field: &[u8]| String::from_utf8_lossy(field).replace("\u{fffd}s", "us").trim().to_owned();
            let headings: Vec<String> = row.iter().map(decode).collect();
            let mut fields = [None; 5];
            for (place, column) in headings
                .iter()
                .enumerate()
                .filter_map(|(place, heading)| Some((place, Column::named(heading)?)))
            {
                fields[column.role()].get_or_insert((place, column));
            }
            Self { line, delimiter, headings, fields }
        };
        let [first, others @ ..] = [b',', b';', b'\t', b'|'].map(split);
        others.into_iter().fold(first, |best, other| if other.found() > best.found() { other } else { best })
    }

    fn found(&self) -> usize {
        self.fields.iter().flatten().count()
    }

    fn unused(&self) -> impl Iterator<Item = &String> {
        let used = |place| self.fields.iter().flatten().any(|&(used, _)| used == place);
        self.headings
            .iter()
            .enumerate()
            .filter(move |(place, heading)| !used(*place) && !heading.is_empty())
            .map(|(_, heading)| heading)
    }

    fn check(&self, trace: &Trace) -> Result<(), Misread> {
        if let Some(role) = (0..3).find(|&role| self.fields[role].is_none()) {
            let slip = nearest(ROLES[role], self.unused().map(String::as_str));
            let help =
                slip.map_or(HEADER_HELP.to_owned(), |slip| format!("rename `{slip}` to `{}`", ROLES[role]));
            return Err(Misread::new(format!("the header has no `{}` column", ROLES[role]), help));
        }
        if let Some((heading, column)) =
            self.unused().find_map(|heading| Some((heading, Column::named(heading)?)))
        {
            return Err(Misread::new(
                format!("`{heading}` is a second column for the {}", ROLES[column.role()]),
                "remove or rename one of them",
            ));
        }
        if matches!(self.fields[3], Some((_, Column::Size { in_bytes: true }))) && trace.cell_size.is_none() {
            return Err(Misread::new(
                "sizes are in bytes, but no cell size is given",
                "set `cell_size`; for `fit`, --cell-size",
            ));
        }
        Ok(())
    }
}

impl Table {
    /// `start` holds the file's first bytes. An error comes with its place.
    pub(super) fn open(file: File, start: &[u8], trace: &Trace) -> Result<Self, (String, Misread)> {
        let unmarked = match start {
            [0, 1..=0x7f, ..] => Some(UTF_16BE),
            [1..=0x7f, 0, ..] => Some(UTF_16LE),
            _ => None,
        };
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(unmarked)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(file);
        let mut text = Lines { source: decoded.chain(&b"\n"[..]), after_return: false, row_bytes: 0 };
        let mut head = Vec::new();
        text.by_ref()
            .take(HEADER_BYTES)
            .read_to_end(&mut head)
            .map_err(|error| (String::new(), Misread::unreadable(error)))?;

        let (mut offset, mut nearly) = (0, None);
        for (line, bytes) in (1..).zip(head.split_inclusive(|&byte| byte == b'\n')).take(200) {
            offset += bytes.len();
            let header = Header::read(bytes, line);
            if header.fields[..3].iter().all(Option::is_some) {
                header.check(trace).map_err(|misread| (format!(":{line}"), misread))?;
                let rows = csv_reader(Cursor::new(head[offset..].to_vec()).chain(text), header.delimiter);
                return Ok(Self { rows, row: csv::ByteRecord::new(), header });
            }
            nearly = nearly.or(header
                .check(trace)
                .err()
                .filter(|_| header.found() >= 2)
                .map(|misread| (format!(":{line}"), misread)));
        }
        Err(nearly.unwrap_or_else(|| (":1".to_owned(), Misread::new("no header was found", HEADER_HELP))))
    }

    /// The heading and text of the field with this role, if the trace has the column.
    fn field(&self, role: usize) -> Result<Option<(&str, &str)>, Misread> {
        let Some((place, _)) = self.header.fields[role] else { return Ok(None) };
        let heading = self.header.headings[place].as_str();
        match std::str::from_utf8(self.row.get(place).unwrap_or_default())
            .map_or("?", |text| text.trim().trim_matches('"'))
        {
            "" => Err(Misread::new(
                format!("`{heading}` has no value"),
                "fill it in, or remove the row; is the file cut short?",
            )),
            text => Ok(Some((heading, text))),
        }
    }

    fn whole(&self, role: usize) -> Result<Option<u64>, Misread> {
        // Nearly every field is plain digits, which need none of the care below.
        let digits = self.header.fields[role].and_then(|(place, _)| number::digits(self.row.get(place)?));
        if digits.is_some() {
            return Ok(digits);
        }
        let read = |(heading, text): (&str, &str)| match number::whole(text) {
            _ if number::looks_grouped(text, &['.', ',']) => Err(ambiguous(heading, text)),
            Some(value) => Ok(value),
            None => Err(Misread::new(
                format!("`{heading}` is \"{}\"", shortened(text)),
                "write a whole number, from 0",
            )),
        };
        self.field(role)?.map(read).transpose()
    }

    fn when(&self) -> Result<When, Misread> {
        let (Some((_, Column::Time { unit })), Some((heading, text))) =
            (self.header.fields[0], self.field(0)?)
        else {
            return Ok(When::Slot(self.whole(0)?.unwrap_or(0)));
        };
        if self.header.delimiter == b',' && number::looks_grouped(text, &[',']) {
            return Err(ambiguous(heading, text));
        }
        let time = number::picoseconds(text, unit).map(When::Picoseconds);
        time.ok_or_else(|| {
            Misread::new(
                format!("`{heading}` is \"{}\"", shortened(text)),
                "write the time as a number, such as 0.000125",
            )
        })
    }
}

fn shortened(text: &str) -> &str {
    &text[..text.floor_char_boundary(40)]
}

fn ambiguous(heading: &str, text: &str) -> Misread {
    Misread::new(
        format!("`{heading}` is \"{text}\", which could have a decimal mark or a thousands separator"),
        "write it without thousands separators, and whole numbers without decimals",
    )
}

impl Reader for Table {
    fn next(&mut self) -> Result<Option<Record>, Misread> {
        let blank = |field: &[u8]| field.trim_ascii().is_empty();
        loop {
            self.rows.get_mut().get_mut().1.row_bytes = 0;
            if !self.rows.read_byte_record(&mut self.row).map_err(|error| {
                Misread::new(error.to_string(), "repair the row that begins above this line")
            })? {
                return Ok(None);
            }
            // A spreadsheet's #N/A in the first field is no comment.
            let is_comment = self.row[0].starts_with(b"# ")
                || (self.row[0].starts_with(b"#") && self.row.iter().skip(1).all(blank));
            if !self.row.iter().all(blank) && !is_comment {
                break;
            }
        }
        if !self.row.iter().skip(self.header.headings.len()).all(blank) {
            return Err(Misread::new(
                format!(
                    "the row has {} fields, but the header has {}",
                    self.row.len(),
                    self.header.headings.len()
                ),
                "with decimal commas, separate the fields with semicolons",
            ));
        }
        if self.row.as_slice().contains(&b'\n') && self.row.iter().any(|field| field.ends_with(b"\n")) {
            return Err(Misread::new(
                "a quoted field runs on to the end of this line",
                "close the quote that is left open above",
            ));
        }
        let (input, output) = (self.whole(1)?.unwrap_or(0), self.whole(2)?.unwrap_or(0));
        Ok(Some(Record { when: self.when()?, input, output, size: self.whole(3)?, class: self.whole(4)? }))
    }

    fn place(&self) -> String {
        format!(":{}", self.header.line + self.rows.position().line() - 1)
    }

    fn notes(&self) -> Vec<String> {
        self.header
            .unused()
            .map(|heading| format!("the trace's column `{}` is not used", shortened(heading)))
            .collect()
    }
}
