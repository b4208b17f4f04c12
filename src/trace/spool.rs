//! Parsed packets, a few bytes each: in memory while they are few, and then in a temporary file.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::Mutex;

use bytemuck::{Pod, Zeroable};
use tempfile::SpooledTempFile;

use super::error::Misread;
use super::hosts::Host;
use crate::scenario::limits;

const MOST_IN_MEMORY: usize = 4 << 20;
const BLOCK_RECORDS: usize = 1_024;
/// Each number is read and written as so many bytes, of which the next number takes the spare ones.
const WORD: usize = size_of::<u64>();
const FIELDS: usize = 5;

/// A packet as its file gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Record {
    /// A slot, or picoseconds.
    pub(super) time: i128,
    /// The sender and the receiver.
    pub(super) hosts: [Host; 2],
    /// In the unit of the recording's sizes.
    pub(super) size: u64,
    pub(super) class: u8,
    /// Of a captured packet: its place among the recording's envelopes.
    pub(super) envelope: u32,
}

fn failed(error: io::Error) -> Misread {
    Misread::new(
        format!("its packets cannot be kept in {}: {error}", std::env::temp_dir().display()),
        "a trace needs about 10 bytes a packet there; name another folder in TMPDIR",
    )
}

/// What precedes the records of a block. A record is five numbers: its time since the one before, its
/// sender, its receiver, its size with its class, and its envelope. One width for each spares decoding any branch.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct BlockHeader {
    first_time: i128,
    /// 0 marks the end.
    records: u64,
    /// In bytes.
    widths: [u8; FIELDS],
    padding: [u8; WORD - FIELDS],
}

impl BlockHeader {
    fn body_bytes(&self) -> usize {
        self.records as usize * usize::from(self.widths.iter().sum::<u8>()) + WORD
    }
}

pub(super) struct Spool(Mutex<SpooledTempFile>);

pub(super) struct SpoolWriter {
    file: SpooledTempFile,
    block: Vec<[u64; FIELDS]>,
    first_time: i128,
    last_time: i128,
}

impl SpoolWriter {
    pub(super) fn new() -> Self {
        Self { file: SpooledTempFile::new(MOST_IN_MEMORY), block: Vec::new(), first_time: 0, last_time: 0 }
    }

    /// No record is earlier than the one before.
    #[inline(always)]
    pub(super) fn push(&mut self, record: &Record) -> Result<(), Misread> {
        if self.block.is_empty()
            || self.block.len() == BLOCK_RECORDS
            || record.time - self.last_time > u64::MAX.into()
        {
            if !self.block.is_empty() {
                self.write_block()?;
            }
            (self.first_time, self.last_time) = (record.time, record.time);
        }
        let gap = (record.time - std::mem::replace(&mut self.last_time, record.time)) as u64;
        let size_and_class = record.size * limits::CLASSES + u64::from(record.class);
        let [sender, receiver] = record.hosts.map(Host::to_bits);
        self.block.push([gap, sender, receiver, size_and_class, record.envelope.into()]);
        Ok(())
    }

    fn write_block(&mut self) -> Result<(), Misread> {
        let bits_used = self
            .block
            .iter()
            .fold([0; FIELDS], |used, row| std::array::from_fn(|field| used[field] | row[field]));
        let widths = bits_used.map(|bits: u64| (bits | 1).ilog2() as u8 / 8 + 1);
        let header = BlockHeader {
            first_time: self.first_time,
            records: self.block.len() as u64,
            widths,
            ..BlockHeader::default()
        };
        let (mut body, mut at) = (vec![0; header.body_bytes()], 0);
        for row in self.block.drain(..) {
            for (number, width) in row.into_iter().zip(widths) {
                body[at..at + WORD].copy_from_slice(&number.to_le_bytes());
                at += usize::from(width);
            }
        }
        self.file
            .write_all(bytemuck::bytes_of(&header))
            .and_then(|()| self.file.write_all(&body))
            .map_err(failed)
    }

    pub(super) fn finish(mut self) -> Result<Spool, Misread> {
        self.write_block()?;
        self.write_block()?;
        Ok(Spool(Mutex::new(self.file)))
    }
}

/// A place in a spool. Several may read one spool at once.
#[derive(Default)]
pub(super) struct SpoolCursor {
    next_block: u64,
}

impl SpoolCursor {
    /// Adds the next block's records to `records`; false after the last.
    pub(super) fn read_block(&mut self, spool: &Spool, records: &mut Vec<Record>) -> Result<bool, Misread> {
        let (header, body) = self.fetch(spool).map_err(failed)?;
        let (mut time, mut at) = (header.first_time, 0);
        let mut take = |field: usize| {
            let width = usize::from(header.widths[field]);
            let word = u64::from_le_bytes(*body[at..].first_chunk().expect("a block is padded"));
            at += width;
            word & u64::MAX >> (8 * (WORD - width))
        };
        records.extend((0..header.records).map(|_| {
            time += i128::from(take(0));
            let (hosts, rest) = ([Host::from_bits(take(1)), Host::from_bits(take(2))], take(3));
            let (size, class) = (rest / limits::CLASSES, (rest % limits::CLASSES) as u8);
            Record { time, hosts, size, class, envelope: take(4) as u32 }
        }));
        Ok(header.records > 0)
    }

    fn fetch(&mut self, spool: &Spool) -> io::Result<(BlockHeader, Vec<u8>)> {
        let (mut file, mut header) =
            (spool.0.lock().expect("no panic under this lock"), BlockHeader::default());
        file.seek(SeekFrom::Start(self.next_block))?;
        file.read_exact(bytemuck::bytes_of_mut(&mut header))?;
        let mut body = vec![0; header.body_bytes()];
        file.read_exact(&mut body)?;
        self.next_block +=
            if header.records > 0 { (size_of::<BlockHeader>() + body.len()) as u64 } else { 0 };
        Ok((header, body))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_come_back_as_they_went_in() {
        let gaps = [0, 1, 127, 128, (1 << 64) - 1, 1 << 64, 1 << 100];
        let hosts = [Host::Absent, Host::Known(0), Host::Known(70_000), Host::Uncounted(u32::MAX)];
        let (mut writer, mut records, mut time) = (SpoolWriter::new(), Vec::new(), 0);
        // Enough to leave memory.
        for index in 0..400_000 {
            time += gaps[index % 5_000 % 2_500 / 400];
            let hosts = [hosts[index % 4], hosts[index / 4 % 4]];
            let (size, class, envelope) = (1 << (index % 50), (index % 64) as u8, index as u32);
            records.push(Record { time, hosts, size, class, envelope });
            writer.push(&records[index]).unwrap();
        }
        assert!(writer.file.is_rolled());
        let (spool, mut cursor) = (writer.finish().unwrap(), SpoolCursor::default());
        let mut read = Vec::new();
        while cursor.read_block(&spool, &mut read).unwrap() {}
        assert!(read == records && !cursor.read_block(&spool, &mut read).unwrap());
    }
}
