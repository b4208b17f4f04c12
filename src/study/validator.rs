//! What validation and calibration are run with.

use crate::progress::Progress;
use crate::sim::Simulation;
use crate::sim::store::Store;

/// How suites are run.
#[derive(Clone, Copy)]
pub(crate) struct Validator<'a> {
    /// Shorter runs, without the parts that are marked slow.
    pub(crate) quick: bool,
    pub(crate) simulation: Simulation<'a>,
    /// Keeps each finished run, so that an interrupted validation can resume.
    pub(crate) store: &'a dyn Store,
    pub(crate) progress: &'a dyn Progress,
}
