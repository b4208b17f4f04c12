//! Names this build by its sources, since two commits may share a version number.

use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

fn sources(path: &Path) -> std::io::Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(Vec::from_iter(
            path.extension().filter(|ending| *ending == "rs").map(|_| path.to_owned()),
        ));
    }
    let inside = path.read_dir()?.map(|entry| sources(&entry?.path()));
    Ok(inside.collect::<Result<Vec<_>, _>>()?.concat())
}

fn main() -> std::io::Result<()> {
    let (mut paths, mut hash) = (sources(Path::new("src"))?, Sha256::new());
    paths.sort();
    for path in paths {
        // Git may change line endings on checkout.
        hash.update(std::fs::read_to_string(path)?.replace('\r', ""));
    }
    let sources: String = hash.finalize()[..4].iter().map(|byte| format!("{byte:02x}")).collect();
    println!("cargo::rustc-env=SLOTWISE_VERSION={}+{sources}", env!("CARGO_PKG_VERSION"));
    println!("cargo::rerun-if-changed=src");
    Ok(())
}
