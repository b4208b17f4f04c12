//! Text as people save it.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use std::sync::{Arc, Mutex};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::cache::SharedCache;
use super::limits;
use super::pin::Pinned;
use super::units::Refusal;

/// A scenario's text, kept so that errors can quote it.
#[derive(Debug, Default)]
pub(super) struct SourceText {
    /// The file's path as the user gave it.
    pub(super) label: String,
    /// What relative paths in the scenario start from.
    pub(super) folder: PathBuf,
    pub(super) text: String,
    /// The traces that a result was made from, if the text is a result.
    pub(super) pins: Vec<Pinned>,
    pub(super) cache: SharedCache,
    /// By name: the small files that the scenario reads. Results carry their text, and then need no file.
    pub(super) side_files: Mutex<BTreeMap<String, Arc<str>>>,
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and otherwise Windows-1252.
/// Every kind of line ending becomes `\n`.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let unmarked = match bytes {
        [0, second, ..] if *second != 0 => UTF_16BE,
        [first, 0, ..] if *first != 0 => UTF_16LE,
        _ if std::str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
        _ => WINDOWS_1252,
    };
    // `decode` lets a byte-order mark overrule the guess.
    let (text, _, _) = Encoding::decode(unmarked, bytes);
    text.trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n")
}

/// The text of a file; `None` if it is larger than the limit.
pub(crate) fn read_text(path: &Path) -> std::io::Result<Option<String>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(limits::FILE_BYTES + 1).read_to_end(&mut bytes)?;
    Ok((bytes.len() as u64 <= limits::FILE_BYTES).then(|| decode(&bytes)))
}

/// A kind's name with case and separators evened out.
pub(super) fn normalise(word: &str) -> String {
    word.trim().to_lowercase().replace(['_', ' '], "-")
}

/// The candidate that `word` is most likely a slip for.
pub(crate) fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = normalise(word).chars().take(64).collect();
    candidates
        .into_iter()
        .map(|candidate| {
            let plain = normalise(candidate);
            let distance = strsim::damerau_levenshtein(&word, &plain);
            let contained =
                word.len().min(plain.len()) >= 3 && (plain.contains(&word) || word.contains(&plain));
            (distance, contained, candidate)
        })
        .filter(|&(distance, contained, _)| contained || distance <= word.len().div_ceil(3))
        .min_by_key(|&(distance, ..)| distance)
        .map(|(.., candidate)| candidate)
}

/// The nearest candidate, or else all of them.
pub(crate) fn suggestion(word: &str, candidates: &[&str]) -> String {
    match nearest(word, candidates.iter().copied()) {
        Some(near) => format!("did you mean `{near}`?"),
        None if candidates.len() > 20 => format!("use one of: {}, ...", candidates[..20].join(", ")),
        None => format!("use one of: {}", candidates.join(", ")),
    }
}

impl SourceText {
    pub(super) fn named(label: impl ToString) -> Self {
        Self { label: label.to_string(), ..Self::default() }
    }

    /// The text of the small file with this `name`. It is read once.
    pub(super) fn side_file(&self, name: &str) -> Result<Arc<str>, Refusal> {
        let (mut files, path) =
            (self.side_files.lock().expect("no panic under this lock"), self.folder.join(name));
        if let Some(text) = files.get(name) {
            return Ok(Arc::clone(text));
        }
        let unread = |error| {
            Refusal::new(
                format!("cannot be read: {error}"),
                "check the path, which starts at the scenario's folder",
            )
        };
        let text = read_text(&path).map_err(unread)?.filter(|text| text.len() <= limits::SIZE_FILE_BYTES);
        let too_large = format!("larger than the limit of {} MiB", limits::SIZE_FILE_BYTES >> 20);
        let text: Arc<str> = text.ok_or_else(|| Refusal::new(too_large, "keep fewer rows"))?.into();
        files.insert(name.to_owned(), Arc::clone(&text));
        Ok(text)
    }

    /// The name of its file, without the ending.
    pub(super) fn stem(&self) -> String {
        std::path::Path::new(&self.label).file_stem().unwrap_or_default().to_string_lossy().into_owned()
    }
}
