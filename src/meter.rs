//! Holds a computation to an allowance of work and memory, and lets it be cancelled.
//!
//! Long loops charge a [`Meter`] for the operations that they have done, at the fixed prices of
//! [`price`]. No clock is read, so whether a model is given up depends on the scenario alone.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};

pub(crate) use crate::prices::operation as price;
use crate::progress::{Progress, Silent};

/// The most that a computation may take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Allowance {
    /// Of counted work, not of time.
    pub(crate) seconds: f64,
    pub(crate) bytes: f64,
}

impl Allowance {
    /// For a model that runs without being asked for.
    pub(crate) const AFFORDABLE: Self = Self { seconds: 20.0, bytes: 1.5e9 };
    /// For a model that is asked for by name.
    pub(crate) const FEASIBLE: Self = Self { seconds: 1_800.0, bytes: 6e9 };

    /// So much work, in the affordable memory.
    pub(crate) const fn of_seconds(seconds: f64) -> Self {
        Self { seconds, ..Self::AFFORDABLE }
    }
}

/// Why a meter stopped a computation.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Halt {
    #[error("it needs more than the {0} s of work allowed")]
    OutOfWork(f64),
    #[error("it needs more than the {} MB of memory allowed", .0 / 1e6)]
    OutOfMemory(f64),
    #[error("it was cancelled")]
    Cancelled,
}

/// Counts the work of one thread. The meters that are derived from it add to the same count.
#[derive(Clone)]
pub(crate) struct Meter<'a> {
    allowance: Allowance,
    cancel: &'a AtomicBool,
    progress: &'a dyn Progress,
    spent: Rc<Cell<f64>>,
    /// The bytes that the callers keep meanwhile.
    held: f64,
    stage: &'static str,
    /// Where this part of the work starts on the progress bar, and how much of it it fills.
    start: f64,
    width: f64,
}

impl<'a> Meter<'a> {
    /// A meter that is silent and cannot be cancelled.
    pub(crate) fn new(allowance: Allowance) -> Self {
        static NEVER: AtomicBool = AtomicBool::new(false);
        Self {
            allowance,
            cancel: &NEVER,
            progress: &Silent,
            spent: Rc::default(),
            held: 0.0,
            stage: "solving",
            start: 0.0,
            width: 1.0,
        }
    }

    pub(crate) fn unlimited() -> Self {
        Self::new(Allowance { seconds: f64::INFINITY, bytes: f64::INFINITY })
    }

    pub(crate) fn cancel_on(self, cancel: &'a AtomicBool) -> Self {
        Self { cancel, ..self }
    }

    pub(crate) fn progress(self, progress: &'a dyn Progress) -> Self {
        Self { progress, ..self }
    }

    /// The seconds of work counted so far.
    pub(crate) fn spent(&self) -> f64 {
        self.spent.get()
    }

    /// Counts `operations` at `price` each, and says whether to go on.
    #[inline]
    pub(crate) fn charge(&self, operations: usize, price: f64) -> Result<(), Halt> {
        self.count(operations, price);
        self.check()
    }

    /// Only counts, for code that cannot stop. A loop around it must charge or check.
    #[inline]
    pub(crate) fn count(&self, operations: usize, price: f64) {
        self.spent.set(self.spent() + operations as f64 * price);
    }

    /// Once this fails it always does, so a fallback that hides the error soon meets it again.
    #[inline]
    pub(crate) fn check(&self) -> Result<(), Halt> {
        if self.cancel.load(Ordering::Relaxed) {
            Err(Halt::Cancelled)
        } else if self.spent() > self.allowance.seconds {
            Err(Halt::OutOfWork(self.allowance.seconds))
        } else {
            Ok(())
        }
    }

    /// Whether there is room for so many bytes beside those that are held.
    pub(crate) fn check_room(&self, bytes: usize) -> Result<(), Halt> {
        let fits = self.held + bytes as f64 <= self.allowance.bytes;
        if fits { Ok(()) } else { Err(Halt::OutOfMemory(self.allowance.bytes)) }
    }

    /// The meter for work that is done while so many more bytes are kept.
    pub(crate) fn holding(&self, bytes: usize) -> Result<Self, Halt> {
        self.check_room(bytes)?;
        Ok(Self { held: self.held + bytes as f64, ..self.clone() })
    }

    /// The meter for work that is shown under this name.
    pub(crate) fn stage(&self, stage: &'static str) -> Self {
        self.progress.update(stage, self.start);
        Self { stage, ..self.clone() }
    }

    /// The meter for the part of this work between two shares of it (0 to 1).
    pub(crate) fn between(&self, from: f64, to: f64) -> Self {
        Self { start: self.start + from * self.width, width: (to - from) * self.width, ..self.clone() }
    }

    /// The meter for one of so many equal parts of this work.
    pub(crate) fn part(&self, index: usize, parts: usize) -> Self {
        self.between(index as f64 / parts as f64, (index + 1) as f64 / parts as f64)
    }

    /// Tells how far along this work is (0 to 1).
    pub(crate) fn report(&self, done: f64) {
        self.progress.update(self.stage, (self.start + done.clamp(0.0, 1.0) * self.width).min(1.0));
    }
}
