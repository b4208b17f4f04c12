//! The `[run]` and `[model]` tables.

use super::Distribution;

/// How a simulation is run.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct RunSettings {
    pub(crate) seed: u64,
    /// Measured length of a replication; chosen from the system if absent.
    pub(crate) length: Option<Length>,
    /// Found from a pilot run if absent.
    pub(crate) warmup: Option<Length>,
    pub(crate) replications: u64,
    /// The half-width of the loss interval, as a share of the loss, at which to stop.
    pub(crate) precision: Option<f64>,
    pub(crate) max_replications: u64,
    pub(crate) confidence: f64,
    pub(crate) method: Method,
    pub(crate) kernel: KernelChoice,
}

/// A whole number of slots, or a time on the continuous clock.
pub(crate) type Length = f64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Plain,
    Splitting,
    /// Plain where that measures every class's loss, and else splitting.
    Auto,
}

impl Method {
    /// What splitting and `auto` aim at, unless the effort is given.
    pub(crate) const PRECISION: f64 = 0.1;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum KernelChoice {
    /// The fastest that applies.
    Auto,
    /// As `Auto`, without instructions that only some processors have.
    Portable,
    /// Cell by cell.
    Plain,
}

/// Choices between readings of the analytic models. A model ignores those of the others.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ModelOptions {
    /// `bidimensional`: carry one composition through arrivals and service.
    pub(crate) joint: bool,
    /// `urn` and `tagged-queue` under receive-first timing.
    pub(crate) busy_draw: BusyDraw,
    /// `aggregation` under on-off traffic: rounds of rewinding.
    pub(crate) rewinds: u32,
    /// `decomposition`, `superposition`: neglect slots in which over two sources change state.
    pub(crate) cut: bool,
    /// `decomposition`: use this beta instead of bisecting.
    pub(crate) beta: Option<f64>,
    /// `batch-queue`: follow these stages batch by batch; none for the stationary answer alone.
    pub(crate) transient: Vec<Stage>,
    /// `batch-queue`: cells that the first batch of a transient solution finds.
    pub(crate) initial: u32,
}

/// When a block's busy queues are drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BusyDraw {
    /// Before the slot's arrivals.
    Pre,
    /// After them.
    Post,
}

/// Consecutive batches with the same laws; an absent law is the traffic's own.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Stage {
    pub(crate) batches: usize,
    pub(crate) interarrival: Option<Distribution>,
    pub(crate) size: Option<Distribution>,
}
