//! Lines with any ending, and none without end.

use std::io::Read;
use std::ops::Range;

use super::events::{Events, Fate};
use crate::trace::error::{Misread, Place};

pub(super) const LONGEST_ROW: usize = 1 << 20;
const CHUNK: usize = 1 << 16;

pub(super) struct Lines<R> {
    source: R,
    buffer: Vec<u8>,
    line: Range<usize>,
    /// Where the next line begins.
    rest: usize,
    number: u64,
    after_return: bool,
    /// In a log of events, it chooses the lines that are seen.
    pub(super) events: Option<Events>,
    replacement: Option<Vec<u8>>,
}

impl<R: Read> Lines<R> {
    pub(super) fn new(source: R) -> Self {
        Self {
            source,
            buffer: Vec::new(),
            line: 0..0,
            rest: 0,
            number: 0,
            after_return: false,
            events: None,
            replacement: None,
        }
    }

    /// The first bytes, before any line is read.
    pub(super) fn start(&mut self) -> Result<&[u8], Misread> {
        self.refill().map(|_| &self.buffer[..])
    }

    /// Without its ending; empty after the last.
    #[inline]
    pub(super) fn line(&self) -> &[u8] {
        self.replacement.as_deref().unwrap_or(&self.buffer[self.line.clone()])
    }

    /// From 1.
    pub(super) fn number(&self) -> u64 {
        self.number
    }

    /// Goes to the next line that is not empty, if there is one.
    #[inline]
    pub(super) fn advance(&mut self) -> Result<bool, Misread> {
        self.replacement = None;
        while self.next_line()? {
            let Some(events) = &mut self.events else { return Ok(true) };
            let line = &self.buffer[self.line.clone()];
            match events.sift(line, self.number).map_err(|misread| misread.at(Place::Line(self.number)))? {
                Fate::Skipped => continue,
                Fate::Kept => {}
                Fate::Replaced(row) => self.replacement = Some(row),
            }
            return Ok(true);
        }
        Ok(false)
    }

    #[inline]
    fn next_line(&mut self) -> Result<bool, Misread> {
        loop {
            // Old editors end a file with Ctrl-Z.
            let Some(length) = memchr::memchr3(b'\n', b'\r', 0x1a, &self.buffer[self.rest..]) else {
                if self.refill()? {
                    continue;
                }
                return Ok(false);
            };
            self.line = self.rest..self.rest + length;
            self.rest += length + 1;
            let ending = self.buffer[self.line.end];
            let ends_pair = std::mem::replace(&mut self.after_return, ending == b'\r') && ending == b'\n';
            self.number += u64::from(length > 0 || !ends_pair);
            if length > 0 {
                return Ok(true);
            }
        }
    }

    /// Whether there is more to look at.
    fn refill(&mut self) -> Result<bool, Misread> {
        self.buffer.drain(..std::mem::take(&mut self.rest));
        self.line = 0..0;
        if self.buffer.len() > LONGEST_ROW {
            let misread = Misread::new(
                "the line is over 1 MiB long",
                "check that this is a trace, with a line for each packet",
            );
            return Err(misread.at(Place::Line(self.number + 1)));
        }
        let read = self
            .source
            .by_ref()
            .take(CHUNK as u64)
            .read_to_end(&mut self.buffer)
            .map_err(Misread::unreadable)?;
        if read == 0 && !self.buffer.is_empty() {
            self.buffer.push(b'\n');
        }
        Ok(!self.buffer.is_empty())
    }
}
