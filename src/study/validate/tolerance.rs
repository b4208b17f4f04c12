//! When a value of ours agrees with an expected one, and when that agreement shows nothing.

use super::suite::Difference;
use crate::metrics::Estimate;
use crate::metrics::validation::CheckResult;

/// A simulation agrees with a value that lies within this many half-widths. With 95% intervals
/// from 16 replications, chance fails about one value in 10,000.
pub(super) const HALF_WIDTHS: f64 = 2.5;

/// How far a value may lie from the expected one, beyond chance.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tolerance {
    pub(super) relative: f64,
    pub(super) absolute: f64,
    /// If positive, the square roots are compared, and may differ by this much more.
    pub(super) root: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Agreement {
    Agrees,
    /// Within the tolerance, but zero would be too.
    Untested,
    Misses,
}

impl Tolerance {
    pub(super) const fn relative(relative: f64) -> Self {
        Self { relative, absolute: 0.0, root: 0.0 }
    }

    pub(super) fn gap(&self, ours: f64, expected: f64) -> f64 {
        if self.root > 0.0 { ours.sqrt() - expected.sqrt() } else { ours - expected }.abs()
    }

    pub(super) fn judge(&self, ours: Estimate, expected: Estimate) -> Agreement {
        let [own, theirs] = [ours, expected].map(|estimate| estimate.half_width().unwrap_or(0.0));
        let allowed = self.absolute
            + self.root
            + self.relative * expected.value.abs()
            + HALF_WIDTHS * own.hypot(theirs);
        let passes = |value: f64| self.gap(value, expected.value) <= allowed;
        match (passes(ours.value), passes(0.0)) {
            (false, _) => Agreement::Misses,
            (true, true) => Agreement::Untested,
            (true, false) => Agreement::Agrees,
        }
    }
}

/// A pin is written to four digits.
const PIN: Tolerance = Tolerance::relative(1e-3);

/// A known difference excuses the source, not us: it stands only while our values are those that
/// the suite pins. `ours` has a value for each pin, or `None` where there is none in this run.
pub(super) fn judge_difference(
    difference: &Difference,
    ours: &[Option<Estimate>],
    evidence: &str,
) -> (CheckResult, String) {
    let evidence = format!("{evidence}. {}", difference.why());
    let Some(pins) = difference.pins() else {
        return (
            CheckResult::Untested,
            format!("{evidence} Any value of ours would pass: pin it with `ours`."),
        );
    };
    let (mut tested, mut moved) = (false, Vec::new());
    for (&pin, ours) in pins.iter().zip(ours).filter_map(|(pin, ours)| Some((pin, (*ours)?))) {
        // The pin of a simulated value came from a run like this one, and had its own luck.
        let chance = ours.half_width().unwrap_or(0.0);
        match PIN.judge(ours, Estimate::between(pin, pin - chance, pin + chance)) {
            Agreement::Agrees => tested = true,
            Agreement::Untested => {}
            Agreement::Misses => moved.push(format!("pinned {pin:?}, now {:.4e}", ours.value)),
        }
    }
    match (moved.is_empty(), tested) {
        (false, _) => (CheckResult::Failed, format!("{evidence} But ours has moved: {}.", moved.join("; "))),
        (true, false) => (CheckResult::Untested, format!("{evidence} Zero would pass for ours.")),
        (true, true) => (CheckResult::Differs, format!("{evidence} Ours is as pinned.")),
    }
}
