//! A journal of finished work that survives any kind of stop.
//!
//! Each line is `checksum key json`, and the first has the key `checkpoint`. Lines are only ever
//! appended, so a stop can leave nothing worse than a last line without its end, which is dropped.

use std::collections::HashMap;
use std::fs::{File, TryLockError};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::format::{FORMAT, check_format, checksum, refusal};
use super::identity::Identity;
use super::records::{Store, from_file_of};
use crate::files::{Destination, sync_name};
use crate::sim::Fallible;

const HEADER_KEY: &str = "checkpoint";
/// A crash of the machine loses at most about this much finished work.
const SYNC_EVERY: Duration = Duration::from_secs(2);
const LONGEST_HEADER: u64 = 256 << 20;
const OTHER_SCENARIO: &str = "the checkpoint is from another scenario";
const LEFT_ALONE: &str =
    "the file is left as it is; name another checkpoint, or delete this one to start again";

#[derive(Serialize, Deserialize)]
struct Header {
    format: u32,
    version: String,
    #[serde(flatten)]
    identity: Identity,
}

pub(crate) struct Checkpoint {
    path: PathBuf,
    /// That which began it.
    version: String,
    /// Where the JSON of each record from earlier runs lies; records are read only when needed.
    records: HashMap<String, Range<u64>>,
    journal: Mutex<Journal>,
    /// Why there is no lock, as on some network file systems.
    unlocked: Option<io::Error>,
}

struct Journal {
    file: File,
    /// The end of the last whole line.
    length: u64,
    synced: Instant,
}

fn line(key: &str, json: &str) -> String {
    let body = format!("{key} {json}");
    format!("{} {body}\n", checksum(body.as_bytes()))
}

/// A sound line's key and JSON.
fn parse(line: &[u8]) -> Option<(&str, &str)> {
    let (sum, body) = std::str::from_utf8(line).ok()?.strip_suffix('\n')?.split_once(' ')?;
    body.split_once(' ').filter(|_| checksum(body.as_bytes()) == sum)
}

impl Checkpoint {
    /// Opens the checkpoint of the run `identity`, or starts one.
    pub(crate) fn open(path: &Path, identity: Identity) -> Fallible<Self> {
        let help = "name a file in a folder that you can write to";
        let failed =
            |error: io::Error| refusal(path, format!("cannot be used as a checkpoint: {error}"), help);
        let header = Header { format: FORMAT, version: env!("CARGO_PKG_VERSION").to_owned(), identity };
        let Destination::File(place) = Destination::of(path).map_err(failed)? else {
            let what = "a stream or device cannot be a checkpoint, which must be read back";
            return Err(refusal(path, what, "name a regular file"));
        };
        // The file is never replaced, so all who open this name ask for one and the same lock.
        let file = File::options().read(true).write(true).create(true).truncate(false).open(&place);
        let file = file.map_err(failed)?;
        let unlocked = match file.try_lock() {
            Ok(()) => None,
            Err(TryLockError::Error(error)) => Some(error),
            Err(TryLockError::WouldBlock) => {
                let help = "wait for it to end, or give each run its own";
                return Err(refusal(path, "another run is using this checkpoint", help));
            }
        };
        let json = serde_json::to_string(&header).map_err(io::Error::other).map_err(failed)?;
        start_if_new(&file, &place, &line(HEADER_KEY, &json)).map_err(failed)?;
        let mut reader = BufReader::new(&file);
        let mut bytes = Vec::new();
        let mut length =
            reader.by_ref().take(LONGEST_HEADER).read_until(b'\n', &mut bytes).map_err(failed)? as u64;
        let version = check_header(path, &bytes, &header.identity)?;

        let mut records = HashMap::new();
        for number in 2.. {
            bytes.clear();
            reader.read_until(b'\n', &mut bytes).map_err(failed)?;
            if !bytes.ends_with(b"\n") {
                break;
            }
            let (key, json) = parse(&bytes).ok_or_else(|| {
                refusal(path, format!("the checkpoint is damaged at line {number}"), LEFT_ALONE)
            })?;
            length += bytes.len() as u64;
            records.insert(key.to_owned(), length - 1 - json.len() as u64..length - 1);
        }
        file.set_len(length).map_err(failed)?;
        let journal = Mutex::new(Journal { file, length, synced: Instant::now() });
        Ok(Self { path: path.to_owned(), version, records, journal, unlocked })
    }

    /// What the user must know, if nothing keeps a second run out.
    pub(crate) fn warning(&self) -> Option<String> {
        self.unlocked.as_ref().map(|error| {
            format!(
                "{} cannot be locked ({error}); a second run on it at the same time would damage it",
                self.path.display()
            )
        })
    }

    /// How many records earlier runs left.
    pub(crate) fn resumed(&self) -> usize {
        self.records.len()
    }

    fn with_journal<T>(&self, act: impl FnOnce(&mut Journal) -> io::Result<T>) -> Fallible<T> {
        let outcome = act(&mut self.journal.lock().expect("no panic under this lock"));
        let help = "the work saved so far is safe; free some space, then run the same command again";
        outcome.map_err(|error| refusal(&self.path, format!("the checkpoint failed: {error}"), help))
    }
}

/// Writes `header` if the file holds nothing else than a part of it, as a stop may leave. Then rewinds.
fn start_if_new(mut file: &File, place: &Path, header: &str) -> io::Result<()> {
    let mut found = Vec::new();
    file.take(header.len() as u64).read_to_end(&mut found)?;
    if let Some(rest @ [_, ..]) = header.as_bytes().strip_prefix(found.as_slice()) {
        file.write_all(rest)?;
        file.sync_all()?;
        sync_name(place)?;
    }
    file.rewind()
}

/// Returns the version that wrote it.
fn check_header(path: &Path, line: &[u8], identity: &Identity) -> Fallible<String> {
    let foreign = || refusal(path, "not a slotwise checkpoint, or damaged in its first line", LEFT_ALONE);
    let Some((HEADER_KEY, json)) = parse(line) else { return Err(foreign()) };
    let header: serde_json::Value = serde_json::from_str(json).map_err(|_| foreign())?;
    check_format(path, &header)?;
    let header = Header::deserialize(header).map_err(|_| foreign())?;
    match header.identity.difference(identity) {
        Some(key) => Err(refusal(path, format!("{OTHER_SCENARIO}: it differs in {key}"), LEFT_ALONE)),
        None => Ok(header.version),
    }
}

impl Store for Checkpoint {
    fn get(&self, key: &str) -> Fallible<Option<String>> {
        let read = |place: &Range<u64>| {
            self.with_journal(|Journal { file, .. }| {
                file.seek(SeekFrom::Start(place.start))?;
                io::read_to_string(file.take(place.end - place.start))
            })
        };
        Ok(self.records.get(key).map(read).transpose()?.map(|json| from_file_of(&self.version, json)))
    }

    fn put(&self, key: &str, json: &dyn Fn() -> String) -> Fallible<()> {
        let line = line(key, &json());
        self.with_journal(|journal| {
            journal.file.seek(SeekFrom::Start(journal.length))?;
            if let Err(error) = journal.file.write_all(line.as_bytes()) {
                // Whatever is left of the line has no end, so it is dropped on opening even if this fails.
                journal.file.set_len(journal.length).ok();
                return Err(error);
            }
            journal.length += line.len() as u64;
            if journal.synced.elapsed() > SYNC_EVERY {
                journal.file.sync_data()?;
                journal.synced = Instant::now();
            }
            Ok(())
        })
    }
}
