//! What a trial found and says of the targets, and the trials with which a search ends.

use super::Target;
use super::aim::reach;
use super::sampler::Work;
use super::search::Reading;
use crate::metrics::sizing::{Measured, Trial};
use crate::metrics::{Accuracy, Estimate};

#[derive(Clone)]
pub(super) struct Judged {
    pub(super) step: u64,
    pub(super) trial: Trial,
    pub(super) basis: Basis,
    pub(super) warnings: Vec<String>,
    /// Of an approximation.
    pub(super) accuracy: Option<Accuracy>,
    /// By class, whether or not it has a target.
    pub(super) class_losses: Vec<Option<Estimate>>,
    /// The most cells that an input of the varied tiers had in its headroom, in any replication.
    pub(super) most_headroom: Option<u64>,
    /// The work, the cells and the packets of a simulation.
    pub(super) work: Work,
    pub(super) cells: u64,
    pub(super) packets: u64,
}

/// What a trial rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Basis {
    Exact,
    Approximate,
    /// A replay of a trace or of single bursts, on the seed that every value has.
    Replayed,
    /// A quick simulation, which only steers the search.
    Looked,
    /// A simulation for a line, or for a comparison.
    Measured,
    /// A simulation on a seed of its own, of a value that was chosen beforehand.
    Tested,
    /// A simulation whose deciding figure is that of a line through so many trials.
    Fitted {
        trials: usize,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Meets,
    Fails,
    Unknown,
}

/// Where a search ended.
pub(super) enum Outcome {
    /// `failing` is the nearest value that was shown not to do.
    Found { answer: Box<Judged>, failing: Option<Judged> },
    /// No value will do. The trial is the one that shows it.
    Impossible(String, Option<Judged>),
    /// None was shown to do. The trial is the one that came nearest.
    NotFound(String, Option<Judged>),
    /// As `NotFound`, where more effort would help.
    Unfinished(String, Option<Judged>),
}

/// The logarithm of a figure over its limit, either of which may be 0. It is above 0 only past the limit.
fn excess(Measured { found, limit, .. }: &Measured) -> f64 {
    match found.value {
        0.0 => f64::NEG_INFINITY,
        value if value <= *limit => (value / limit).ln().min(0.0),
        value => (value / limit).ln().max(1e-12),
    }
}

impl Judged {
    /// Whether another trial of this step would find the same.
    pub(super) fn is_final(&self) -> bool {
        matches!(self.basis, Basis::Exact | Basis::Approximate | Basis::Replayed)
    }

    /// Whether its verdict may end a range. One of many trials may be lucky, so unless it is a test it must
    /// clear the limit twice over. A quick look may have had too short a warm-up to pass.
    pub(super) fn is_proof(&self, targets: &[Target]) -> bool {
        let margin = |it: &Measured| (it.found.value - it.limit) / reach(it.found, it.limit);
        let fails = |it: &Measured| it.found.low.is_some() && margin(it) >= 2.0;
        let passes = |it: &Measured| !it.found.unresolved && margin(it) <= -2.0;
        self.is_final()
            || self.basis == Basis::Tested
            || self.of(targets).any(fails)
            || (self.basis == Basis::Measured && self.of(targets).all(passes))
    }

    pub(super) fn found(&self, target: &Target) -> Option<Estimate> {
        Some(self.trial.targets.iter().find(|measured| target.is(measured))?.found)
    }

    fn of<'a>(&'a self, targets: &'a [Target]) -> impl Iterator<Item = &'a Measured> {
        let asked = |measured: &&Measured| targets.iter().any(|target| target.is(measured));
        self.trial.targets.iter().filter(asked)
    }

    pub(super) fn verdict(&self, targets: &[Target]) -> Verdict {
        if self.of(targets).any(|measured| measured.decided && !measured.met) {
            Verdict::Fails
        } else if self.of(targets).all(|measured| measured.decided) {
            Verdict::Meets
        } else {
            Verdict::Unknown
        }
    }

    /// Takes what another trial of the same step found of `targets`.
    pub(super) fn adopt(&mut self, other: &Self, targets: &[Target]) {
        for (mine, theirs) in self.trial.targets.iter_mut().zip(&other.trial.targets) {
            if targets.iter().any(|target| target.is(theirs)) {
                mine.clone_from(theirs);
            }
        }
    }

    /// Puts `found` in the place of what it measured of `target`.
    pub(super) fn set(&mut self, target: &Target, found: Estimate) {
        for measured in self.trial.targets.iter_mut().filter(|measured| target.is(measured)) {
            measured.hold(found);
        }
    }

    /// The target that is furthest over its limit, or least under it.
    pub(super) fn worst<'a>(&'a self, targets: &'a [Target]) -> Option<&'a Measured> {
        self.of(targets).max_by(|a, b| excess(a).total_cmp(&excess(b)))
    }

    pub(super) fn reading(&self, targets: &[Target]) -> Reading {
        Reading {
            excess: self.worst(targets).map_or(f64::NEG_INFINITY, excess),
            doubtful: self.verdict(targets) == Verdict::Unknown,
        }
    }

    /// The targets that are not shown to be met, in words; only those that fail, if any does.
    pub(super) fn unmet(&self, targets: &[Target]) -> String {
        let fails = self.verdict(targets) == Verdict::Fails;
        let unmet = self
            .of(targets)
            .filter(|measured| if fails { measured.decided && !measured.met } else { !measured.decided });
        unmet
            .map(|measured| measured.in_words(|limit| format!("{limit:?}")))
            .collect::<Vec<_>>()
            .join(" and ")
    }
}
