//! The traces of ns-2 and ns-3, which log several events for each packet. Only its arrival becomes a row.

mod dialect;

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::fields::{Delimiter, Fields};
use super::heading::Role;
use super::layout::{Layout, Naming};
use super::{margins, number};
use crate::trace::error::{Misread, excerpt};
use crate::trace::recorder::Contents;
use dialect::{Dialect, Logged};

/// The columns of a row that is written for an arrival.
const COLUMNS: [&str; 4] = ["time_s", "source", "destination", "bytes"];
const ENQUEUED: u8 = b'+';
const DEQUEUED: u8 = b'-';
const DROPPED: u8 = b'd';
const RECEIVED: u8 = b'r';
/// A packet is known again at its next link if fewer than so many others have come since.
const REMEMBERED: usize = 1 << 19;

/// What becomes of a line.
pub(super) enum Fate {
    Skipped,
    Kept,
    Replaced(Vec<u8>),
}

/// The node at which each recent packet was first seen.
#[derive(Default)]
struct Origins {
    newer: FxHashMap<u64, u64>,
    older: FxHashMap<u64, u64>,
}

impl Origins {
    /// Identifiers come round again, so a packet that returns to its first node is a new one.
    fn is_forwarded(&mut self, packet: u64, node: u64) -> bool {
        if self.newer.len() == REMEMBERED {
            self.older = std::mem::take(&mut self.newer);
        }
        *self.newer.entry(packet).or_insert_with(|| self.older.get(&packet).copied().unwrap_or(node)) != node
    }
}

pub(super) struct Events {
    /// Absent if the rows have the marks of events, but not all the fields.
    dialect: Option<Dialect>,
    delimiter: Delimiter,
    /// The event that stands for a packet: `+`, unless the file was cut down to another. Absent if all do.
    mark: Option<u8>,
    /// No `columns` say how to read a row.
    rewrites: bool,
    fields: Fields,
    origins: Origins,
    /// The senders of what the one device of an ns-3 trace has received.
    peers: BTreeSet<Vec<u8>>,
    arrivals: u64,
    forwarded: u64,
    /// A node that forwarded a packet.
    hop: u64,
    /// Lines that are no events of packets: how many, and the first.
    strays: u64,
    first_stray: u64,
}

/// The line's first field, if it is the mark of an event and a time follows.
fn mark_of(line: &[u8], delimiter: Delimiter, fields: &mut Fields) -> Option<u8> {
    fields.split(line, delimiter, dialect::MOST_FIELDS);
    let time = fields.get(line, 1);
    match fields.get(line, 0) {
        &[mark] if b"+-rdehtsfD".contains(&mark) => {
            (time == b"-t" || number::picoseconds(time, 0).is_some()).then_some(mark)
        }
        _ => None,
    }
}

fn is_header(line: &[u8]) -> bool {
    let layout = Layout::of_header(line, Naming::Key);
    margins::comment(line).is_none() && layout.place_of(Role::Time) == Some(1) && layout.found() >= 2
}

fn mixed_events() -> Misread {
    Misread::new(
        "the trace logs several events for each packet, and does not begin with packets joining the queue of a wired link",
        "keep one row for each packet, and name its fields with `columns`; or let the simulator write a pcap file",
    )
}

impl Events {
    /// `None` unless the file's `start` shows it to be a log of events.
    pub(super) fn detect(start: &[u8], columns: &[String]) -> Result<Option<Self>, Misread> {
        let mut fields = Fields::default();
        let lines = || start.split(|byte| b"\r\n".contains(byte));
        let mut delimiter_of =
            |line| Delimiter::ALL.into_iter().find(|&it| mark_of(line, it, &mut fields).is_some());
        let Some(delimiter) = lines().take(margins::MOST_LINES).find_map(&mut delimiter_of) else {
            return Ok(None);
        };
        // No simulator writes a header, so one that names the fields is believed.
        let mut above = lines().take_while(|line| mark_of(line, delimiter, &mut fields).is_none());
        let has_header = columns.is_empty() && above.any(is_header);
        let (mut marks, mut dialect, mut is_foreign) = (BTreeSet::new(), None, false);
        for line in lines() {
            if let Some(mark) = mark_of(line, delimiter, &mut fields) {
                marks.insert(mark);
                dialect = dialect.or_else(|| Dialect::of(line, &fields).filter(|_| !has_header));
                is_foreign |= !has_header && dialect::is_wireless_or_nam(line, &fields);
            }
        }
        let has = |mark| marks.contains(&mark);
        let mark = match (dialect, marks.first().filter(|_| marks.len() == 1)) {
            (None, None) if is_foreign => return Err(mixed_events()),
            (None, _) if has(ENQUEUED) && (has(RECEIVED) || has(DROPPED)) => Some(ENQUEUED),
            // Signs alone may be the directions of packets.
            (None, _) if has(ENQUEUED) && has(DEQUEUED) => None,
            (None, _) => return Ok(None),
            (Some(_), Some(&only)) => Some(only),
            (Some(_), None) if has(ENQUEUED) => Some(ENQUEUED),
            (Some(_), None) => return Err(mixed_events()),
        };
        Ok(Some(Self {
            dialect,
            delimiter,
            mark,
            rewrites: columns.is_empty() && dialect.is_some(),
            fields,
            origins: Origins::default(),
            peers: BTreeSet::new(),
            arrivals: 0,
            forwarded: 0,
            hop: 0,
            strays: 0,
            first_stray: 0,
        }))
    }

    /// The columns of the rows that it writes, if it rewrites them.
    pub(super) fn columns(&self) -> Option<Vec<String>> {
        self.rewrites.then(|| COLUMNS.map(str::to_owned).into())
    }

    pub(super) fn sift(&mut self, line: &[u8], number: u64) -> Result<Fate, Misread> {
        let mark = mark_of(line, self.delimiter, &mut self.fields);
        let Some((dialect, wanted)) = self.dialect.zip(self.mark) else {
            let is_other = mark.zip(self.mark).is_some_and(|(mark, wanted)| mark != wanted);
            return Ok(if is_other { Fate::Skipped } else { Fate::Kept });
        };
        if self.fields.get(line, 0) != [wanted] {
            match mark {
                Some(_) if wanted != ENQUEUED => return Err(mixed_events()),
                Some(mark) if dialect == Dialect::Ns3 && self.is_refused(mark, line) => {}
                Some(_) => return Ok(Fate::Skipped),
                None => return self.skip_stray(dialect, line, number),
            }
        }
        let logged = mark.and_then(|_| dialect.read(line, &self.fields));
        self.arrivals += 1;
        if let Some(Logged { packet: Some(packet), node, .. }) = logged
            && self.origins.is_forwarded(packet, node)
        {
            (self.forwarded, self.hop) = (self.forwarded + 1, node);
            return Ok(Fate::Skipped);
        }
        if !self.rewrites {
            return Ok(Fate::Kept);
        }
        let Logged { ends: [sender, receiver], bytes, .. } = logged.ok_or_else(|| {
            Misread::new(
                format!(
                    "the event \"{}\" does not show the size of its packet, as {} writes it",
                    excerpt(line),
                    dialect.name()
                ),
                "if the file is cut short, remove this line; else name the fields with `columns`",
            )
        })?;
        let time = self.fields.get(line, 1);
        Ok(Fate::Replaced([time, &sender, &receiver, bytes.to_string().as_bytes()].join(&b'\t')))
    }

    /// Passes over a line without the mark of an event, unless it may be an arrival whose mark is damaged.
    fn skip_stray(&mut self, dialect: Dialect, line: &[u8], number: u64) -> Result<Fate, Misread> {
        if margins::is_blank(line) || margins::comment(line).is_some() {
            return Ok(Fate::Skipped);
        }
        let has_other_mark = matches!(self.fields.get(line, 0), [letter] if letter.is_ascii_alphabetic());
        if !has_other_mark && dialect.resembles(line, &self.fields) {
            return Err(Misread::new(
                "the line describes a packet, but does not begin with the mark of an event and a time",
                "put each event on one line, as the simulator wrote it",
            ));
        }
        self.strays += 1;
        self.first_stray = if self.strays == 1 { number } else { self.first_stray };
        Ok(Fate::Skipped)
    }

    /// ns-2 logs `+` and then `d` for a packet that finds its queue full, but ns-3 only `d`. A trace of one
    /// device does not say which way a dropped packet went, so its sender must tell.
    fn is_refused(&mut self, mark: u8, line: &[u8]) -> bool {
        let path = self.fields.get(line, 2);
        if path.starts_with(b"/") {
            return mark == DROPPED && path.ends_with(b"Queue/Drop");
        }
        let sender = || Dialect::Ns3.read(line, &self.fields).map(|Logged { ends: [sender, _], .. }| sender);
        match mark {
            DROPPED => sender().is_some_and(|sender| !self.peers.contains(&sender)),
            RECEIVED => {
                self.peers.extend(sender());
                false
            }
            _ => false,
        }
    }

    /// Adds what was made of the events to what was found in the rows.
    pub(super) fn describe(&self, contents: &mut Contents) {
        let Self { arrivals, forwarded, hop, strays, first_stray, .. } = *self;
        let notes = &mut contents.notes;
        let Some(mark) = self.mark.map(char::from) else {
            notes.push("the rows begin with `+` or `-`, and each counts as a packet; if they are events, as in ns-2, keep only those with `+`".to_owned());
            return;
        };
        let Some(dialect) = self.dialect else {
            notes.push("the rows are events, as in ns-2, so only those marked `+` are packets; a packet that crosses several links counts at each".to_owned());
            return;
        };
        let read = format!("{} events, with a packet for each `{mark}`", dialect.name());
        contents.format = if self.rewrites { read } else { format!("{read}, in {}", contents.format) };
        if self.mark != Some(ENQUEUED) {
            notes.push(format!(
                "the trace has only `{mark}` events, so their times are taken for those of arrival"
            ));
        }
        if forwarded > 0 {
            let filter = match dialect {
                Dialect::Ns2 => format!("awk '$3 == {hop}'"),
                Dialect::Ns3 => format!("grep /NodeList/{hop}/"),
            };
            notes.push(format!(
                "{forwarded} of the trace's {arrivals} arrivals are of packets that an earlier link had carried; each packet counts once, at its first link; to replay the queues of one node, keep only its rows, as with `{filter}`"
            ));
        }
        if dialect == Dialect::Ns3 {
            notes.push("ns-3 logs the queue of a device; if a queue disc stood before it, the trace lacks the packets which that dropped, and the bursts which it smoothed".to_owned());
        }
        if strays > 0 {
            notes.push(format!(
                "{strays} of the lines, such as line {first_stray}, are no events of packets, and are skipped"
            ));
        }
    }
}
