//! Why a report was not made.

use std::path::PathBuf;

/// Why a report was not made. The text says how it can be.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReportError {
    /// The results do not have the figure that was chosen.
    #[error("{0}")]
    Plot(String),
    /// A file's ending stands for a format that is not written.
    #[error("{0}")]
    Format(String),
    /// The file cannot be written.
    #[error(
        "{path}: cannot be written: {error}\n  help: check that the folder exists, is writable and has room"
    )]
    Write {
        /// As it was given.
        path: PathBuf,
        /// What the system said.
        error: std::io::Error,
    },
}
