//! How long computations report progress without printing.

use std::sync::atomic::AtomicBool;

/// Receives progress from a long computation, possibly from several threads.
pub trait Progress: Sync {
    /// The step named `stage` is about `fraction` (0 to 1) done.
    fn update(&self, stage: &str, fraction: f64);

    /// Something to know before the work is done, such as that it will take long. By default it is dropped.
    fn notice(&self, _message: &str) {}
}

/// A flag for work that nobody cancels.
pub(crate) static NEVER_CANCELLED: AtomicBool = AtomicBool::new(false);

/// Ignores all progress.
pub(crate) struct Silent;

impl Progress for Silent {
    fn update(&self, _stage: &str, _fraction: f64) {}
}

/// Work that takes so many seconds says so.
pub(crate) const NOTICEABLE_SECONDS: f64 = 5.0;

/// A time worth telling the user of before it is spent; `None` if it is too short to notice.
pub(crate) fn rough_time(seconds: f64) -> Option<String> {
    let units = [(31_557_600.0, "years"), (86_400.0, "days"), (3_600.0, "hours"), (60.0, "minutes")];
    let in_units = units.into_iter().find(|&(unit, _)| seconds >= 1.5 * unit);
    let in_seconds = || format!("{} seconds", (seconds / 5.0).round() * 5.0);
    in_units
        .map(|(unit, name)| format!("{:.0} {name}", seconds / unit))
        .or_else(|| (seconds >= NOTICEABLE_SECONDS).then(in_seconds))
}
