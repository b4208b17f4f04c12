//! Opens a trace in whichever format it has, and checks its packets.

use std::fs::File;
use std::io::{Read, Seek};

use super::record::{Bounds, Misread, Reader, Record, When};
use super::{capture, table};
use crate::scenario::{Trace, limits};

const MOST_CELLS: u64 = 1_000_000;

/// Why a trace cannot be read. The text names the file, the line or packet, and the fix.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct TraceError(pub(crate) String);

/// A checked packet, cut into cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Packet {
    pub(crate) slot: u64,
    pub(crate) input: u16,
    pub(crate) port: u16,
    pub(crate) cells: u32,
    pub(crate) class: Option<u8>,
}

/// The packets of a trace, in order.
pub(super) struct Packets<'a> {
    pub(super) trace: &'a Trace,
    bounds: Bounds,
    pub(super) reader: Box<dyn Reader>,
    first: Option<When>,
    last: Option<When>,
}

fn error(trace: &Trace, place: &str, misread: Misread) -> TraceError {
    let printable = |text: &str| text.replace(char::is_control, " ");
    TraceError(format!(
        "{}{place}: {}\n  help: {}",
        trace.file.display(),
        printable(&misread.message),
        printable(&misread.help)
    ))
}

/// Whether the file begins as a pcap or pcapng file does.
pub(crate) fn is_capture(path: &std::path::Path) -> bool {
    let mut magic = [0; 4];
    File::open(path).and_then(|mut file| file.read_exact(&mut magic)).is_ok() && capture::has_magic(magic)
}

fn open(trace: &Trace, bounds: Bounds) -> Result<Box<dyn Reader>, (String, Misread)> {
    let whole = |misread| (String::new(), misread);
    let metadata = std::fs::metadata(&trace.file).map_err(|error| whole(Misread::unreadable(error)))?;
    if !metadata.is_file() {
        return Err(whole(Misread::new(
            "not a regular file",
            "a trace is read more than once, so save it to a file first",
        )));
    }
    let mut file = File::open(&trace.file).map_err(|error| whole(Misread::unreadable(error)))?;
    let mut start = Vec::new();
    file.by_ref()
        .take(4)
        .read_to_end(&mut start)
        .and_then(|_| file.rewind())
        .map_err(|error| whole(Misread::unreadable(error)))?;
    match start[..] {
        [] => Err(whole(Misread::new(
            "the trace is empty",
            "give it a header such as slot,input,output and a row for each packet",
        ))),
        [0x1f, 0x8b, ..] | [b'P', b'K', 3, 4] => Err(whole(Misread::new(
            "the file is compressed, or a spreadsheet",
            "unpack it, or save it as CSV",
        ))),
        [a, b, c, d] if capture::has_magic([a, b, c, d]) => {
            Ok(Box::new(capture::Capture::open(file, trace, bounds).map_err(whole)?))
        }
        _ => Ok(Box::new(table::Table::open(file, &start, trace)?)),
    }
}

impl<'a> Packets<'a> {
    pub(super) fn open(trace: &'a Trace, bounds: Bounds) -> Result<Self, TraceError> {
        let reader = open(trace, bounds).map_err(|(place, misread)| error(trace, &place, misread))?;
        Ok(Self { trace, bounds, reader, first: None, last: None })
    }

    pub(super) fn error(&self, misread: Misread) -> TraceError {
        error(self.trace, &self.reader.place(), misread)
    }

    pub(super) fn next(&mut self) -> Result<Option<Packet>, TraceError> {
        match self.reader.next().and_then(|record| record.map(|record| self.check(&record)).transpose()) {
            Ok(None) if self.first.is_none() => {
                let help = self
                    .reader
                    .notes()
                    .pop()
                    .unwrap_or_else(|| "add a row or packet for each arrival".to_owned());
                Err(error(self.trace, "", Misread::new("the trace has no packets", help)))
            }
            outcome => outcome.map_err(|misread| self.error(misread)),
        }
    }

    fn check(&mut self, record: &Record) -> Result<Packet, Misread> {
        if self.last.replace(record.when).is_some_and(|last| record.when < last) {
            return Err(Misread::new(
                "out of order: this packet is earlier than the one before it",
                "sort the trace by time (for a capture, with `reordercap`)",
            ));
        }
        // The clock starts with the first packet, so that an excerpt has the load of its own slots.
        let slot = match (record.when, *self.first.get_or_insert(record.when)) {
            (When::Slot(slot), When::Slot(first)) => slot - first,
            (When::Picoseconds(time), When::Picoseconds(first)) => self.slot_at(time - first)?,
            _ => unreachable!("a trace has one column for the time"),
        };
        if slot >= limits::SLOTS {
            return Err(Misread::new(
                format!("the packet comes {slot} slots after the first; the limit is {}", limits::SLOTS),
                "check the times, and `line_rate`",
            ));
        }
        let below = |value: u64, count: usize, name: &str, key: &str| {
            let help =
                || format!("they are numbered from 0 to {}; renumber them, or raise `{key}`", count - 1);
            if value < count as u64 {
                Ok(value)
            } else {
                Err(Misread::new(format!("there is no {name} {value}"), help()))
            }
        };
        let cells = record.size.map_or(1, |size| size.div_ceil(self.trace.cell_size.unwrap_or(1).into()));
        if !(1..=MOST_CELLS).contains(&cells) {
            return Err(Misread::new(
                format!("the packet has {cells} cells"),
                format!("a packet has from 1 to {MOST_CELLS} cells; check `size` and `cell_size`"),
            ));
        }
        Ok(Packet {
            slot,
            input: below(record.input, self.bounds.inputs, "input", "inputs")? as u16,
            port: below(record.output, self.bounds.ports, "output", "ports")? as u16,
            cells: cells as u32,
            class: record
                .class
                .map(|class| below(class, self.bounds.classes, "class", "classes"))
                .transpose()?
                .map(|class| class as u8),
        })
    }

    /// The slot that holds a time. Whole numbers keep a time on a slot's edge in that slot.
    fn slot_at(&self, picoseconds: i128) -> Result<u64, Misread> {
        let (Some(cell_size), Some(line_rate)) = (self.trace.cell_size, self.trace.line_rate) else {
            return Err(Misread::new(
                "the trace gives times, so it needs a cell size and a line rate to give slots",
                "set `cell_size` (bytes) and `line_rate` (bits per second); for `fit`, --cell-size and --line-rate",
            ));
        };
        let slot = picoseconds.saturating_mul(line_rate.round() as i128)
            / (i128::from(cell_size) * 8 * 1_000_000_000_000);
        Ok(u64::try_from(slot).unwrap_or(u64::MAX))
    }
}
