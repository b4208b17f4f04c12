//! Where output goes: a file is replaced whole or not at all, and a stream is written in place.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// What a path given for output stands for.
#[derive(Debug)]
pub(crate) enum Destination {
    /// A descriptor that the process was given, as `-` and `/dev/fd/3` name one. It is written
    /// through a copy, for opening its name again would not share the shell's place in the file.
    Inherited(File),
    /// A device, a named pipe, or a descriptor of another process.
    Stream(PathBuf),
    /// A regular file, or the place for one, behind any links.
    File(PathBuf),
}

impl Destination {
    pub(crate) const STANDARD_OUTPUT: &str = "-";

    pub(crate) fn of(path: &Path) -> io::Result<Self> {
        if path == Self::STANDARD_OUTPUT {
            return standard_output().map(Self::Inherited);
        }
        // Links are followed one by one, since the last may lead nowhere or through a descriptor.
        let mut path = std::path::absolute(path)?;
        for _ in 0..MOST_LINKS {
            let names_a_folder = path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator);
            let (Some(folder), Some(name), false) = (path.parent(), path.file_name(), names_a_folder) else {
                return Err(io::Error::new(ErrorKind::IsADirectory, "it is a folder"));
            };
            let folder = folder.canonicalize()?;
            #[cfg(unix)]
            if let Some(descriptor) = descriptor(&folder, name) {
                return descriptor;
            }
            let whole = folder.join(name);
            match whole.symlink_metadata() {
                Ok(found) if found.is_symlink() => path = folder.join(whole.read_link()?),
                Ok(found) if !found.is_file() => return Ok(Self::Stream(whole)),
                Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
                _ => return Ok(Self::File(whole)),
            }
        }
        Err(io::Error::other("its links go round in a ring"))
    }

    /// Fails if writing surely would. Nothing is changed.
    pub(crate) fn probe(&self) -> io::Result<()> {
        match self {
            Self::Inherited(file) => (&*file).write(&[]).map(drop),
            // The reader of a named pipe would take its closing for the end.
            Self::Stream(_) => Ok(()),
            Self::File(path) => {
                tempfile::tempfile_in(folder_of(path)).map(drop).map_err(|error| error.kind().into())
            }
        }
    }

    pub(crate) fn write(&self, bytes: &[u8]) -> io::Result<()> {
        let written = match self {
            Self::Inherited(file) => (&*file).write_all(bytes),
            Self::Stream(path) => File::options().append(true).open(path)?.write_all(bytes),
            Self::File(path) => replace(path, bytes),
        };
        // Whoever read a pipe has seen enough, and the other outputs are still wanted.
        written.or_else(|error| if error.kind() == ErrorKind::BrokenPipe { Ok(()) } else { Err(error) })
    }

    /// Whether writing to both would lose something. Inherited descriptors take turns.
    pub(crate) fn clashes_with(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Inherited(_), Self::Inherited(_)) => false,
            (Self::File(mine), Self::File(theirs)) => mine == theirs,
            _ => self.inode().is_some_and(|inode| other.inode() == Some(inode)),
        }
    }

    /// What tells a file or a pipe from all others. A device has none, as it takes any number of outputs.
    #[cfg(unix)]
    fn inode(&self) -> Option<(u64, u64)> {
        use std::os::unix::fs::{FileTypeExt, MetadataExt};
        let found = match self {
            Self::Inherited(file) => file.metadata().ok()?,
            Self::Stream(path) | Self::File(path) => path.metadata().ok()?,
        };
        (found.is_file() || found.file_type().is_fifo()).then(|| (found.dev(), found.ino()))
    }

    #[cfg(not(unix))]
    fn inode(&self) -> Option<(u64, u64)> {
        None
    }
}

fn standard_output() -> io::Result<File> {
    #[cfg(unix)]
    let copy = std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned();
    #[cfg(windows)]
    let copy = std::os::windows::io::AsHandle::as_handle(&io::stdout()).try_clone_to_owned();
    copy.map(File::from)
}

/// The descriptor that `name` stands for, if `folder` lists those of a process.
#[cfg(unix)]
fn descriptor(folder: &Path, name: &std::ffi::OsStr) -> Option<io::Result<Destination>> {
    let number: std::os::fd::RawFd = name.to_str()?.parse().ok()?;
    let is_folder = |own: &&str| Path::new(own).canonicalize().is_ok_and(|own| own == folder);
    if ["/dev/fd", "/proc/self/fd", "/proc/thread-self/fd"].iter().any(is_folder) {
        let copy = filedescriptor::FileDescriptor::dup(&number).and_then(|copy| copy.as_file());
        return Some(
            copy.map(Destination::Inherited)
                .map_err(|_| io::Error::other(format!("descriptor {number} is not open"))),
        );
    }
    (folder.starts_with("/proc") && folder.ends_with("fd"))
        .then(|| Ok(Destination::Stream(folder.join(name))))
}

fn folder_of(file: &Path) -> &Path {
    file.parent().unwrap_or(file)
}

/// Writes a file beside `path` and renames it into place.
fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    // Made as an ordinary file, since a temporary one could be read by its owner alone.
    let mut file = tempfile::Builder::new()
        .prefix(".slotwise-")
        .make_in(folder_of(path), |path| File::create_new(path))?;
    file.write_all(bytes)?;
    if let Ok(existing) = path.metadata() {
        file.as_file().set_permissions(existing.permissions())?;
    }
    file.as_file().sync_all()?;
    file.persist(path).map_err(|failure| failure.error)?;
    sync_name(path)
}

/// Makes the name of a [`Destination::File`] outlast a crash: it is kept in the folder, not in the file.
pub(crate) fn sync_name(file: &Path) -> io::Result<()> {
    use ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match File::open(folder_of(file)).and_then(|folder| folder.sync_all()) {
        // Not every folder can be opened, nor every file system's synced.
        Err(error) if matches!(error.kind(), PermissionDenied | InvalidInput | Unsupported) => Ok(()),
        outcome => outcome,
    }
}
