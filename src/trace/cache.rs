//! Keeps what was parsed, so that replications, the points of a sweep and the trials of a search share it.

use std::collections::{HashMap, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, SystemTime};

use super::error::{Misread, TraceError};
use super::reading::{Bounds, Reading};
use super::recording::Recording;
use crate::metrics::TracePin;
use crate::progress::{NEVER_CANCELLED, Progress};
use crate::scenario::{HostMapping, Single, Trace};

/// Each may hold an open file.
const MOST_KEPT: usize = 64;

/// What tells a regular file from a later version of itself.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Stamp {
    length: u64,
    modified: Option<SystemTime>,
}

impl Stamp {
    /// `None` for a stream, which cannot be read again.
    fn of(trace: &Trace) -> Option<Self> {
        match std::fs::metadata(&trace.file) {
            _ if trace.is_standard_input() => None,
            Ok(found) => {
                found.is_file().then(|| Self { length: found.len(), modified: found.modified().ok() })
            }
            Err(_) => Some(Self { length: 0, modified: None }),
        }
    }

    /// Whether a change from now on is sure to alter the stamp: a file system's clock moves in steps.
    fn is_settled(self) -> bool {
        self.modified.is_some_and(|modified| {
            let in_seconds =
                modified.duration_since(SystemTime::UNIX_EPOCH).is_ok_and(|age| age.subsec_nanos() == 0);
            let step = Duration::from_millis(if in_seconds { 2_000 } else { 20 });
            modified.elapsed().map_or(true, |age| age > step)
        })
    }
}

struct Parsed {
    trace: Trace,
    stamp: Option<Stamp>,
    was_settled: bool,
    outcome: Result<Arc<Recording>, TraceError>,
    readings: VecDeque<Arc<Reading>>,
}

#[derive(Default)]
struct Cache {
    /// The oldest first.
    parsed: VecDeque<Parsed>,
    hashes: HashMap<PathBuf, String>,
}

fn cache(trace: &Trace) -> MutexGuard<'_, Cache> {
    trace.cache.content::<Mutex<Cache>>().lock().expect("no panic under this lock")
}

impl Cache {
    fn parsed(
        &mut self,
        trace: &Trace,
        progress: &dyn Progress,
        cancel: &AtomicBool,
    ) -> Result<&mut Parsed, TraceError> {
        let serves = |old: &Parsed| {
            let knows_hosts = old.trace.hosts == trace.hosts
                || !matches!(trace.hosts, HostMapping::Listed(_))
                || old.outcome.as_ref().is_ok_and(|recording| recording.hosts.has_uncounted == [false; 2]);
            old.trace.file == trace.file && old.trace.columns == trace.columns && knows_hosts
        };
        if let Some(index) = self.parsed.iter().position(serves) {
            return Ok(&mut self.parsed[index]);
        }
        if self.parsed.iter().any(|old| old.trace.file == trace.file && old.stamp.is_none()) {
            let message = "a stream is read once, so it cannot be read with other `columns` or `hosts`";
            return Err(Misread::new(message, "save it to a file first").of(trace));
        }
        let stamp = Stamp::of(trace);
        let was_settled = stamp.is_some_and(Stamp::is_settled);
        let outcome =
            Recording::parse(trace, progress, cancel).and_then(|recording| check_pin(trace, recording));
        // A later run reads a file again. What is left of a stream is not the trace, so its failure is kept.
        if cancel.load(Ordering::Relaxed) && stamp.is_some() {
            return Err(Misread::unreadable("interrupted").of(trace));
        }
        self.hashes.extend(outcome.iter().map(|recording| (trace.file.clone(), recording.sha256.clone())));
        if self.parsed.len() >= MOST_KEPT
            && let Some(oldest) = self.parsed.iter().position(|old| old.stamp.is_some())
        {
            self.parsed.remove(oldest);
        }
        let outcome = outcome.map(Arc::new).map_err(|misread| misread.of(trace));
        let parsed =
            Parsed { trace: trace.detached(), stamp, was_settled, outcome, readings: VecDeque::new() };
        Ok(self.parsed.push_back_mut(parsed))
    }
}

fn check_pin(trace: &Trace, recording: Recording) -> Result<Recording, Misread> {
    match &trace.sha256 {
        Some(pinned) if *pinned != recording.sha256 => Err(Misread::new(
            format!("not the trace that the result was made from, whose SHA-256 hash is {pinned}"),
            "put that trace beside the result; or name another with --set traffic.file=PATH (with several traffic tables, the key is traffic.N.file for table N)",
        )),
        _ => Ok(recording),
    }
}

/// The trace, parsed now or earlier. Parsing fails soon after `cancel` is set.
pub(crate) fn recording(
    trace: &Trace,
    progress: &dyn Progress,
    cancel: &AtomicBool,
) -> Result<Arc<Recording>, TraceError> {
    cache(trace).parsed(trace, progress, cancel)?.outcome.clone()
}

/// That of the trace that feeds `single`, if one does.
pub(crate) fn reading(single: &Single, progress: &dyn Progress) -> Result<Option<Arc<Reading>>, TraceError> {
    let Some((group, trace)) = single.trace() else { return Ok(None) };
    let bounds = Bounds {
        places: [group.inputs, single.switch.ports],
        classes: group.classes(),
        class: group.class as u8,
    };
    let mut cache = cache(trace);
    let Parsed { outcome, readings, .. } = cache.parsed(trace, progress, &NEVER_CANCELLED)?;
    if let Some(reading) = readings.iter().find(|reading| reading.is_of(trace, bounds)) {
        return Ok(Some(Arc::clone(reading)));
    }
    let reading = Reading::new(outcome.clone()?, trace, bounds).map_err(|misread| misread.of(trace))?;
    if readings.len() >= MOST_KEPT {
        readings.pop_front();
    }
    Ok(Some(Arc::clone(readings.push_back_mut(Arc::new(reading)))))
}

/// Forgets what may have changed since it was parsed. A run does so as it begins, and never later, so that
/// all of it replays the same packets.
pub(crate) fn forget_changed(trace: &Trace) {
    let Cache { parsed, hashes } = &mut *cache(trace);
    parsed.retain(|old| old.stamp.is_none() || (old.was_settled && old.stamp == Stamp::of(&old.trace)));
    hashes.retain(|path, _| parsed.iter().any(|old| old.trace.file == *path));
}

/// Whether the trace can be read only once, and by this process alone.
pub(crate) fn is_stream(trace: &Trace) -> bool {
    Stamp::of(trace).is_none() || trace.file.starts_with("/dev/fd") || trace.file == Path::new("/dev/stdin")
}

/// What a result says of its traces.
pub(crate) fn pins(traces: &[Trace], progress: &dyn Progress) -> Result<Vec<TracePin>, TraceError> {
    let pin = |trace: &Trace| {
        let known = cache(trace).hashes.get(&trace.file).cloned();
        let sha256 = known.map_or_else(
            || recording(trace, progress, &NEVER_CANCELLED).map(|parsed| parsed.sha256.clone()),
            Ok,
        )?;
        let path = trace.file.canonicalize().ok().filter(|_| !is_stream(trace));
        let path = path.map(|path| path.to_string_lossy().into_owned());
        Ok(TracePin { file: trace.name.clone(), path, sha256 })
    };
    traces.iter().map(pin).collect()
}
