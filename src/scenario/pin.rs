//! Finds the trace of a result again, wherever the two have been moved.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use sha2::{Digest, Sha256};

use crate::metrics::TracePin;

pub(crate) fn hexadecimal(hash: Sha256) -> String {
    hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

fn sha256(path: &Path) -> io::Result<String> {
    let (mut file, mut hash, mut buffer) = (File::open(path)?, Sha256::new(), vec![0; 1 << 16]);
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(hexadecimal(hash)),
            read => hash.update(&buffer[..read]),
        }
    }
}

#[derive(Debug)]
pub(super) struct Pinned {
    pub(super) pin: TracePin,
    found: OnceLock<PathBuf>,
}

impl Pinned {
    pub(super) fn new(pin: TracePin) -> Self {
        Self { pin, found: OnceLock::new() }
    }

    /// The file with the pinned hash, for a result in `folder`; else the likeliest, which reading will refuse.
    pub(super) fn locate(&self, folder: &Path) -> &Path {
        self.found.get_or_init(|| {
            let (name, recorded) = (Path::new(&self.pin.file), self.pin.path.as_ref().map(PathBuf::from));
            let (absolute, bare) =
                (std::path::absolute(folder.join(".")).unwrap_or_default(), name.file_name());
            let mut candidates = vec![folder.join(name)];
            candidates.extend(recorded.clone());
            candidates.extend(absolute.ancestors().map(|above| above.join(name)));
            candidates.push(name.to_owned());
            candidates.extend(bare.into_iter().flat_map(|bare| [folder.join(bare), bare.into()]));
            let mut seen = Vec::new();
            candidates.retain(|path| {
                let whole = path.canonicalize().ok().filter(|whole| whole.is_file() && !seen.contains(whole));
                whole.map(|whole| seen.push(whole)).is_some()
            });
            // Reading hashes it anyway, so a lone candidate needs no look.
            let is_pinned = |path: &&PathBuf| {
                candidates.len() > 1 && sha256(path).is_ok_and(|hash| hash == self.pin.sha256)
            };
            let found = candidates.iter().find(is_pinned).or(candidates.first()).cloned();
            found.or(recorded).unwrap_or_else(|| folder.join(name))
        })
    }
}
