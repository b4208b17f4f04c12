//! A trace's bytes: from a file or a stream, hashed, unpacked, and stopped if they lead nowhere.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Chain, Cursor, Read};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Instant;

use flate2::bufread::MultiGzDecoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};
use sha2::{Digest, Sha256};

use super::error::Misread;
use crate::progress::{Progress, rough_time};
use crate::scenario::{Trace, hexadecimal};

/// What a stream or a compressed file may give without a later packet.
const MOST_IDLE_BYTES: u64 = 64 << 20;
/// Even captures of zero-filled jumbo frames expand less.
const MOST_EXPANSION: u64 = 10_000;

/// Bytes read since the trace's clock last moved on.
#[derive(Default)]
pub(super) struct IdleBytes(AtomicU64);

impl IdleBytes {
    pub(super) fn reset(&self) {
        self.0.store(0, Ordering::Relaxed);
    }
}

/// Enough to tell a format by.
const FIRST_BYTES: u64 = 8;

fn first_bytes(source: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    source.take(FIRST_BYTES).read_to_end(&mut start).map(|_| start)
}

/// The bytes as they are stored.
struct Stored<'a> {
    source: Chain<Cursor<Vec<u8>>, Box<dyn Read + Send>>,
    hash: Sha256,
    read: u64,
    /// Unknown for a stream.
    length: Option<u64>,
    has_ended: bool,
    progress: &'a dyn Progress,
    cancel: &'a AtomicBool,
    /// Until the time to read it all has been judged.
    began: Option<Instant>,
}

impl Read for Stored<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.cancel.load(Ordering::Relaxed) {
            return Err(io::Error::other("interrupted"));
        }
        let read = self.source.read(buffer)?;
        self.hash.update(&buffer[..read]);
        self.read += read as u64;
        self.has_ended = read == 0;
        let done = self.length.map_or(0.0, |length| self.read as f64 / length.max(1) as f64);
        self.progress.update("reading the trace", done);
        if let Some(began) = self.began.take_if(|began| began.elapsed().as_secs() >= 2)
            && done > 0.0
            && let Some(time) = rough_time(began.elapsed().as_secs_f64() / done)
        {
            self.progress.notice(&format!("reading the trace will take about {time}"));
        }
        Ok(read)
    }
}

/// All the frames of a zstd file, with their checksums checked.
struct ZstdFrames<R> {
    source: R,
    decoder: Box<FrameDecoder>,
    in_frame: bool,
}

impl<R: BufRead> Read for ZstdFrames<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Self { source, decoder, in_frame } = self;
        loop {
            if !*in_frame {
                if source.fill_buf()?.is_empty() {
                    return Ok(0);
                }
                match decoder.reset(&mut *source) {
                    Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                        length,
                        ..
                    })) => drop(io::copy(&mut source.take(length.into()), &mut io::sink())?),
                    Err(FrameDecoderError::WindowSizeTooBig { .. }) => {
                        return Err(io::Error::other("it needs a window of over 128 MiB"));
                    }
                    outcome => *in_frame = outcome.map(|()| true).map_err(io::Error::other)?,
                }
            } else if decoder.can_collect() > 0 {
                return decoder.read(buffer);
            } else if !decoder.is_finished() {
                let block = BlockDecodingStrategy::UptoBlocks(1);
                decoder.decode_blocks(&mut *source, block).map_err(io::Error::other)?;
            } else if decoder
                .get_checksum_from_data()
                .is_some_and(|sum| Some(sum) != decoder.get_calculated_checksum())
            {
                return Err(io::Error::other("its checksum is wrong"));
            } else {
                *in_frame = false;
            }
        }
    }
}

enum Unpacker<'a> {
    Plain(BufReader<Stored<'a>>),
    Gzip(Box<MultiGzDecoder<BufReader<Stored<'a>>>>),
    Zstd(ZstdFrames<BufReader<Stored<'a>>>),
}

/// How the bytes ended.
pub(super) enum Ending {
    Whole,
    /// A gzip stream lacks its end; all before that was given out.
    CutShort,
    Failed(Misread),
}

/// Reading never fails: it ends early, and [`Self::finish`] says why. A parser's complaint about such an
/// end is then not the cause.
pub(super) struct Input<'a> {
    unpacker: Unpacker<'a>,
    unpacked: u64,
    /// Bytes that were looked at, and are yet to be read.
    peeked: Cursor<Vec<u8>>,
    idle: &'a IdleBytes,
    ending: Option<Ending>,
}

/// The compressed and packed files that are not read, by their first bytes.
pub(super) fn refuse_archive(start: &[u8]) -> Result<(), Misread> {
    let (kind, tool) = match start {
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            return Err(Misread::new(
                "the file is a zip archive or a spreadsheet",
                "unpack it, or save it as CSV",
            ));
        }
        [0x1f, 0x8b, ..] | [0x28, 0xb5, 0x2f, 0xfd, ..] => {
            return Err(Misread::new("the file is compressed twice", "unpack it once"));
        }
        [0xfd, b'7', b'z', b'X', b'Z', ..] => ("xz", "xzcat"),
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => ("bzip2", "bzcat"),
        [0x04, 0x22, 0x4d, 0x18, ..] => ("lz4", "lz4cat"),
        [0x1f, 0x9d, ..] => ("compress (.Z)", "zcat"),
        _ => return Ok(()),
    };
    Err(Misread::new(
        format!("the file is compressed with {kind}; only gzip and zstd are read"),
        format!("pipe it in from `{tool}`, and name the trace \"-\""),
    ))
}

impl<'a> Input<'a> {
    pub(super) fn open(
        trace: &Trace,
        idle: &'a IdleBytes,
        progress: &'a dyn Progress,
        cancel: &'a AtomicBool,
    ) -> Result<Self, Misread> {
        let open = || -> io::Result<Stored<'a>> {
            let (mut source, length): (Box<dyn Read + Send>, _) = if trace.is_standard_input() {
                (Box::new(io::stdin()), None)
            } else {
                let file = File::open(&trace.file)?;
                let found = file.metadata()?;
                (Box::new(file), found.is_file().then_some(found.len()))
            };
            let source = Cursor::new(first_bytes(&mut source)?).chain(source);
            let (hash, began) = (Sha256::new(), Some(Instant::now()));
            Ok(Stored { source, hash, read: 0, length, has_ended: false, progress, cancel, began })
        };
        let stored = open().map_err(Misread::unreadable)?;
        let start = stored.source.get_ref().0.get_ref().clone();
        let source = BufReader::with_capacity(1 << 16, stored);
        let unpacker = match start[..] {
            [0x1f, 0x8b, ..] => Unpacker::Gzip(Box::new(MultiGzDecoder::new(source))),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Unpacker::Zstd(ZstdFrames { source, decoder: Box::default(), in_frame: false })
            }
            _ => Unpacker::Plain(source),
        };
        Ok(Self { unpacker, unpacked: 0, peeked: Cursor::default(), idle, ending: None })
    }

    fn stored(&self) -> &Stored<'a> {
        match &self.unpacker {
            Unpacker::Plain(source) => source.get_ref(),
            Unpacker::Gzip(decoder) => decoder.get_ref().get_ref(),
            Unpacker::Zstd(frames) => frames.source.get_ref(),
        }
    }

    /// The first unpacked bytes, which reading then gives again.
    pub(super) fn peek(&mut self) -> Vec<u8> {
        self.peeked = Cursor::new(first_bytes(self).unwrap_or_default());
        self.peeked.get_ref().clone()
    }

    pub(super) fn compression(&self) -> Option<&'static str> {
        match self.unpacker {
            Unpacker::Plain(_) => None,
            Unpacker::Gzip(_) => Some("gzip"),
            Unpacker::Zstd(_) => Some("zstd"),
        }
    }

    /// How the bytes ended, if they have, and the SHA-256 hash of those stored.
    pub(super) fn finish(self) -> (Option<Ending>, String) {
        let hash = hexadecimal(self.stored().hash.clone());
        (self.ending, hash)
    }

    fn next_bytes(&mut self, buffer: &mut [u8]) -> Result<usize, Ending> {
        let outcome = match &mut self.unpacker {
            Unpacker::Plain(source) => source.read(buffer),
            Unpacker::Gzip(decoder) => decoder.read(buffer),
            Unpacker::Zstd(frames) => frames.read(buffer),
        };
        let read = match outcome {
            Ok(0) => return Err(Ending::Whole),
            Ok(read) => read,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => return Ok(0),
            Err(error) => return Err(self.explain(&error)),
        };
        self.unpacked += read as u64;
        let idle = self.idle.0.fetch_add(read as u64, Ordering::Relaxed);
        let is_bounded = self.compression().is_none() && self.stored().length.is_some();
        let message = if idle > MOST_IDLE_BYTES && !is_bounded {
            format!("over {} MiB went by without a later packet", MOST_IDLE_BYTES >> 20)
        } else if self.unpacked > MOST_IDLE_BYTES + MOST_EXPANSION * self.stored().read {
            format!("the file expands over {MOST_EXPANSION} times")
        } else {
            return Ok(read);
        };
        Err(Ending::Failed(Misread::new(message, "check that this is a trace; if so, save it uncompressed")))
    }

    fn explain(&self, error: &io::Error) -> Ending {
        match (&self.unpacker, self.stored().has_ended) {
            (Unpacker::Plain(_), _) => Ending::Failed(Misread::unreadable(error)),
            (Unpacker::Gzip(_), true) => Ending::CutShort,
            (Unpacker::Zstd(_), true) => Ending::Failed(cut_short()),
            (Unpacker::Gzip(_) | Unpacker::Zstd(_), false) => Ending::Failed(Misread::new(
                format!("the file cannot be unpacked: {error}"),
                "copy or compress it again, or unpack it yourself",
            )),
        }
    }
}

pub(super) fn cut_short() -> Misread {
    Misread::new("the compressed file is cut short", "copy it again, or unpack what there is of it")
}

impl Read for Input<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // The parser of captures wants its first block whole from one read, even of a pipe.
        let mut filled = self.peeked.read(buffer)?;
        while filled < buffer.len() && self.ending.is_none() {
            match self.next_bytes(&mut buffer[filled..]) {
                Ok(read) => filled += read,
                Err(ending) => self.ending = Some(ending),
            }
        }
        Ok(filled)
    }
}
