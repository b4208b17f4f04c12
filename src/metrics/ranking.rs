//! How far a model lies from the truth: at one point, and over many.

use serde::{Deserialize, Deserializer, Serialize};

use super::Estimate;

/// A model's figure beside the true one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Deviation {
    pub(crate) found: f64,
    pub(crate) truth: Estimate,
}

/// Two zeros agree, and nothing else is near a zero.
fn ratio(found: f64, truth: f64) -> f64 {
    if found == truth { 1.0 } else { (found / truth).max(0.0) }
}

fn factor(ratio: f64) -> f64 {
    ratio.max(ratio.recip())
}

impl Deviation {
    /// The figure over the truth, with the interval that the truth's gives it.
    pub(crate) fn ratio(self) -> Estimate {
        let Self { found, truth } = self;
        Estimate {
            value: ratio(found, truth.value),
            low: truth.high.map(|high| ratio(found, high)),
            high: truth.low.map(|low| ratio(found, low.max(0.0))),
            unresolved: truth.unresolved,
        }
    }

    /// The figure over the truth, less one. Absent if the truth is unresolved or zero.
    pub(crate) fn relative(self) -> Option<f64> {
        Some(self.found / self.truth.value - 1.0).filter(|error| error.is_finite() && !self.truth.unresolved)
    }

    /// The relative error without its sign, and with the interval that the truth's gives it. Absent if the truth is zero.
    pub(crate) fn size(self) -> Option<Estimate> {
        if self.truth.unresolved {
            return Some(Estimate::between(0.0, 0.0, 0.0).unknown());
        }
        let (value, ratio, unresolved) = (self.relative()?.abs(), self.ratio(), self.is_unresolved());
        let Some((low, high)) = ratio.low.zip(ratio.high) else { return Some(Estimate::plain(value)) };
        let [low, high] = [low, high].map(|end| (end - 1.0).abs());
        let (least, most) = (if unresolved { 0.0 } else { low.min(high) }, low.max(high));
        Some(Estimate { value, low: Some(least), high: most.is_finite().then_some(most), unresolved })
    }

    /// The ratio or its reverse, whichever is larger. Absent if the truth is unresolved.
    pub(crate) fn factor(self) -> Option<f64> {
        (!self.truth.unresolved).then(|| factor(self.ratio().value))
    }

    /// The least and the largest factor that the truth's interval allows.
    pub(crate) fn factors(self) -> [f64; 2] {
        let Estimate { value, low, high, .. } = self.ratio();
        let [low, high] = [low, high].map(|end| factor(end.unwrap_or(value)));
        [if self.truth.covers(self.found) { 1.0 } else { low.min(high) }, low.max(high)]
    }

    /// Whether the truth is too vague to show that the figure errs at all, or by how much.
    pub(crate) fn is_unresolved(self) -> bool {
        self.truth.unresolved || (self.truth.covers(self.found) && self.truth.low < self.truth.high)
    }
}

/// A model's answer at one point, as it counts in a ranking.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Attempt {
    pub(crate) deviation: Deviation,
    /// Absent if the model did not say how long it took.
    pub(crate) seconds: Option<f64>,
}

/// One model's errors in one figure, over the points that it answered and whose truth is resolved.
///
/// A factor is the model's figure over the true one, or the reverse, whichever is larger. It is infinite
/// where just one of the two is 0, and is then `null` in JSON.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ErrorSummary {
    /// The model.
    pub method: String,
    /// The figure, as [`Point::get`](super::Point::get) takes it.
    pub metric: String,
    /// The points that count.
    pub points: usize,
    /// The median factor.
    #[serde(deserialize_with = "infinite_if_null")]
    pub typical_factor: f64,
    /// The largest factor.
    #[serde(deserialize_with = "infinite_if_null")]
    pub worst_factor: f64,
    /// Where the truth is simulated: the least and the most that its intervals allow the typical factor to be.
    /// From 1, the error is unresolved.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub typical_range: Option<[f64; 2]>,
    /// The same for the worst factor.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub worst_range: Option<[f64; 2]>,
    /// The median time for a point, if the model's times are known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seconds: Option<f64>,
}

fn infinite_if_null<'de, D: Deserializer<'de>>(factor: D) -> Result<f64, D::Error> {
    Ok(Option::deserialize(factor)?.unwrap_or(f64::INFINITY))
}

pub(crate) fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}

impl ErrorSummary {
    /// Absent if no truth is resolved.
    pub(crate) fn of(method: &str, metric: &str, attempts: impl Iterator<Item = Attempt>) -> Option<Self> {
        let attempts = Vec::from_iter(attempts.filter(|attempt| attempt.deviation.factor().is_some()));
        let deviations = || attempts.iter().map(|attempt| attempt.deviation);
        let factors = Vec::from_iter(deviations().filter_map(Deviation::factor));
        let worst_factor = factors.iter().copied().reduce(f64::max)?;
        let range = |summary: fn(Vec<f64>) -> f64| {
            // JSON has no infinity.
            let ends =
                [0, 1].map(|end| summary(deviations().map(|it| it.factors()[end]).collect()).min(f64::MAX));
            Some(ends).filter(|[least, most]| least < most)
        };
        let times = Vec::from_iter(attempts.iter().filter_map(|attempt| attempt.seconds));
        Some(Self {
            method: method.to_owned(),
            metric: metric.to_owned(),
            points: attempts.len(),
            typical_factor: median(factors),
            worst_factor,
            typical_range: range(median),
            worst_range: range(|factors| factors.into_iter().fold(1.0, f64::max)),
            seconds: (!times.is_empty()).then(|| median(times)),
        })
    }

    /// The better comes first: by typical error, then by worst error. Their times would break ties differently in each run.
    pub(crate) fn order(&self, other: &Self) -> std::cmp::Ordering {
        let key = |it: &Self| [it.typical_factor, it.worst_factor];
        key(self).partial_cmp(&key(other)).unwrap_or(std::cmp::Ordering::Equal)
    }
}

/// Where a user's model stands among the others, over a whole suite.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Standing {
    /// Its errors at all the points that it answered.
    #[serde(flatten)]
    pub errors: ErrorSummary,
    /// The suite's points at which this figure's truth is resolved.
    pub out_of: usize,
    /// Each other model that answered some of the same points, best first.
    pub rivals: Vec<Rival>,
}

/// Another model and the user's, at the points that both answered.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Rival {
    /// The errors of the other model.
    pub theirs: ErrorSummary,
    /// Those of the user's.
    pub own: ErrorSummary,
}

impl Rival {
    /// Whether it ranks above the user's model.
    pub fn is_ahead(&self) -> bool {
        self.theirs.order(&self.own).is_lt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn models_with_equal_errors_keep_their_order_whatever_their_times() {
        let taking = |seconds| ErrorSummary {
            method: String::new(),
            metric: String::new(),
            points: 1,
            typical_factor: 1.5,
            worst_factor: 2.0,
            typical_range: None,
            worst_range: None,
            seconds: Some(seconds),
        };
        assert!(taking(1.0).order(&taking(2.0)).is_eq());
        assert!(taking(2.0).order(&ErrorSummary { worst_factor: 3.0, ..taking(1.0) }).is_lt());
    }
}
