//! How long computations report progress without printing.

/// Receives progress from a long computation, possibly from several threads.
pub trait Progress: Sync {
    /// The step named `stage` is about `fraction` (0 to 1) done.
    fn update(&self, stage: &str, fraction: f64);
}

/// Ignores all progress.
pub(crate) struct Silent;

impl Progress for Silent {
    fn update(&self, _stage: &str, _fraction: f64) {}
}
