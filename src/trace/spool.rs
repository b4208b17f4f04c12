//! Parsed packets, a few bytes each: in memory while they are few, and then in a temporary file.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::Mutex;

use tempfile::SpooledTempFile;

use super::error::Misread;
use super::hosts::Host;
use crate::scenario::limits;

const MOST_IN_MEMORY: usize = 4 << 20;
const BLOCK_BYTES: usize = 1 << 16;

/// A packet as its file gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Record {
    /// A slot, or picoseconds.
    pub(super) time: i128,
    /// The sender and the receiver.
    pub(super) hosts: [Host; 2],
    /// In the unit of the recording's sizes.
    pub(super) size: u64,
    pub(super) class: u8,
}

fn failed(error: io::Error) -> Misread {
    Misread::new(
        format!("its packets cannot be kept in {}: {error}", std::env::temp_dir().display()),
        "a trace needs about 10 bytes a packet there; name another folder in TMPDIR",
    )
}

/// Blocks of records, each after its length. Times count from the first record's.
pub(super) struct Spool(Mutex<SpooledTempFile>);

pub(super) struct SpoolWriter {
    file: SpooledTempFile,
    block: Vec<u8>,
}

impl SpoolWriter {
    pub(super) fn new() -> Self {
        Self { file: SpooledTempFile::new(MOST_IN_MEMORY), block: Vec::new() }
    }

    /// `gap` is the time since the record before.
    #[inline]
    pub(super) fn push(&mut self, gap: u128, record: &Record) -> Result<(), Misread> {
        // Its upper half is nearly always 0, and is then left out.
        let upper = (gap >> 63) as u64;
        self.put((gap as u64) << 1 | u64::from(upper > 0));
        if upper > 0 {
            self.put(upper);
        }
        self.put(record.hosts[0].to_bits());
        self.put(record.hosts[1].to_bits());
        self.put(record.size * limits::CLASSES + u64::from(record.class));
        if self.block.len() >= BLOCK_BYTES { self.write_block() } else { Ok(()) }
    }

    /// Seven bits a byte, the lowest first.
    #[inline]
    fn put(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.block.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.block.push(number as u8);
    }

    fn write_block(&mut self) -> Result<(), Misread> {
        self.file.write_all(&(self.block.len() as u32).to_le_bytes()).map_err(failed)?;
        self.file.write_all(&self.block).map_err(failed)?;
        self.block.clear();
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<Spool, Misread> {
        // An empty block marks the end.
        self.write_block()?;
        self.write_block()?;
        Ok(Spool(Mutex::new(self.file)))
    }
}

/// A place in a spool. Several may read one spool at once.
#[derive(Default)]
pub(super) struct SpoolCursor {
    next_block: u64,
    block: Vec<u8>,
    offset: usize,
    time: i128,
}

impl SpoolCursor {
    #[inline(always)]
    pub(super) fn next(&mut self, spool: &Spool) -> Result<Option<Record>, Misread> {
        if self.offset == self.block.len() && !self.read_block(spool).map_err(failed)? {
            return Ok(None);
        }
        let lower = self.take();
        let upper = if lower % 2 == 1 { self.take() } else { 0 };
        self.time += i128::from(upper) << 63 | i128::from(lower >> 1);
        let hosts = [Host::from_bits(self.take()), Host::from_bits(self.take())];
        let rest = self.take();
        Ok(Some(Record {
            time: self.time,
            hosts,
            size: rest / limits::CLASSES,
            class: (rest % limits::CLASSES) as u8,
        }))
    }

    #[inline]
    fn take(&mut self) -> u64 {
        let (mut number, mut shift) = (0, 0);
        loop {
            let byte = self.block[self.offset];
            self.offset += 1;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return number;
            }
            shift += 7;
        }
    }

    /// Whether there was another.
    fn read_block(&mut self, spool: &Spool) -> io::Result<bool> {
        let (mut file, mut length) = (spool.0.lock().expect("no panic under this lock"), [0; 4]);
        file.seek(SeekFrom::Start(self.next_block))?;
        file.read_exact(&mut length)?;
        self.block.resize(u32::from_le_bytes(length) as usize, 0);
        file.read_exact(&mut self.block)?;
        self.offset = 0;
        if !self.block.is_empty() {
            self.next_block = file.stream_position()?;
        }
        Ok(!self.block.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_come_back_as_they_went_in() {
        let gaps = [0, 1, 127, 128, (1 << 63) - 1, 1 << 63, 1 << 100];
        let hosts = [Host::Absent, Host::Known(0), Host::Known(70_000), Host::Uncounted(u32::MAX)];
        let (mut writer, mut records, mut time) = (SpoolWriter::new(), Vec::new(), 0);
        // Enough to leave memory.
        for index in 0..400_000 {
            let gap = gaps[index % gaps.len()];
            time += gap;
            let hosts = [hosts[index % 4], hosts[index / 4 % 4]];
            records.push(Record { time, hosts, size: 1 << (index % 50), class: (index % 64) as u8 });
            writer.push(gap as u128, &records[index]).unwrap();
        }
        assert!(writer.file.is_rolled());
        let (spool, mut cursor) = (writer.finish().unwrap(), SpoolCursor::default());
        assert!(std::iter::from_fn(|| cursor.next(&spool).unwrap()).eq(records));
        assert!(cursor.next(&spool).unwrap().is_none());
    }
}
