//! The errors of models, for `compare` and `validate` alike: in words, as a ranking and as figures.

use super::figure::{Axis, Curve, Sample};
use super::{Figure, Scale, Table, number};
use crate::metrics::Estimate;
use crate::metrics::ranking::{Deviation, ErrorSummary};

pub(super) const OFF_BY: &str = "\"Off by\" compares a model's figure with the truth: the larger is that much above the smaller. \"Typically\" is the median.";
pub(super) const UNRESOLVED: &str = "An error is unresolved where the simulation's interval cannot tell it from 0. A point whose truth is itself unresolved is not ranked.";
/// With a larger ratio, a linear axis would squeeze all other errors together.
const MOST_LINEAR_RATIO: f64 = 4.0;

/// A factor of 1 or more.
fn off_by(factor: f64) -> String {
    match factor {
        ..1.01 => format!("{:.2}%", 100.0 * (factor - 1.0)),
        ..2.0 => format!("{:.1}%", 100.0 * (factor - 1.0)),
        ..1e300 => format!("{}x", number::significant(factor, 2)),
        _ => "infinitely".to_owned(),
    }
}

/// An error that is known only to be less than this `factor`.
fn unresolved(factor: f64) -> String {
    match factor {
        ..2.0 => format!("unresolved, < {}%", number::outward(100.0 * (factor - 1.0), 2, f64::ceil)),
        ..1e300 => format!("unresolved, < {}x", number::outward(factor, 2, f64::ceil)),
        _ => "unresolved".to_owned(),
    }
}

/// A model's error, as far as the truth shows it.
pub(super) fn text(deviation: Deviation) -> String {
    let least = |factor: f64, side| format!("at least {}x {side}", number::outward(factor, 2, f64::floor));
    match deviation.ratio() {
        Estimate { unresolved: true, low: Some(low @ 1.1..1e300), .. } => least(low, "high"),
        Estimate { unresolved: true, high: Some(high @ 1e-300..0.9), .. } => least(high.recip(), "low"),
        Estimate { unresolved: true, .. } => "unresolved".to_owned(),
        _ if deviation.is_unresolved() => unresolved(deviation.factors()[1]),
        Estimate { value: 1e300.., .. } => "the truth is 0".to_owned(),
        // One less than so small a ratio is -1, from which the ratio cannot be had again.
        Estimate { value: value @ 1e-300..=0.1, .. } => {
            format!("{}x low", number::significant(value.recip(), 2))
        }
        Estimate { value, .. } => number::relative(value - 1.0),
    }
}

/// A factor, with the range that the truth's intervals give it if that is wide.
fn with_range(factor: f64, range: Option<[f64; 2]>) -> String {
    match range {
        Some([1.0, most]) => unresolved(most),
        Some([least, most]) if (most / least).ln() > factor.ln() => {
            let most = if most < 1e300 { format!("to {}", off_by(most)) } else { "or more".to_owned() };
            format!("{} ({} {most})", off_by(factor), off_by(least))
        }
        _ => off_by(factor),
    }
}

impl ErrorSummary {
    pub(super) fn typical(&self) -> String {
        with_range(self.typical_factor, self.typical_range)
    }

    pub(super) fn worst(&self) -> String {
        with_range(self.worst_factor, self.worst_range)
    }
}

/// A row for each of the `ranks`, which are in order and of one `figure`.
pub(super) fn ranking(figure: &str, ranks: &[&ErrorSummary]) -> Table {
    let typical = format!("{figure} typically off by");
    let mut table = Table::new(["model", "points", &typical, "at worst", "typical time"]);
    for rank in ranks {
        let time = rank.seconds.map(number::seconds).unwrap_or_default();
        table.row([rank.method.clone(), rank.points.to_string(), rank.typical(), rank.worst(), time]);
    }
    table
}

/// A mark for each of the `ranks` that has a time.
pub(super) fn against_time(title: &str, figure: &str, ranks: &[&ErrorSummary]) -> Figure {
    let sample = |rank: &&ErrorSummary| {
        let (typical, worst) = (rank.typical_factor - 1.0, rank.worst_factor - 1.0);
        let y = match rank.typical_range {
            Some([1.0, most]) => Estimate { unresolved: true, ..Estimate::between(typical, 0.0, most - 1.0) },
            _ if worst.is_finite() => Estimate::between(typical, typical, worst),
            _ => Estimate::plain(typical),
        };
        let x = rank.seconds.filter(|_| y.value.is_finite() && y.high < Some(1e300))?;
        Some(Sample { family: String::new(), method: rank.method.clone(), simulated: true, x, y })
    };
    let (x, y) = (
        Axis::new("typical time to solve (s)", true),
        Axis::new(&format!("relative error of the {figure}"), true),
    );
    let mut drawn = Figure::of(title, x, y, ranks.iter().filter_map(sample));
    drawn.note = format!(
        "Marks: the median. Bars: the worst point. An error of 1 is twice or half the true {figure}."
    );
    let named = |is_meant: &dyn Fn(&&&ErrorSummary) -> bool, what: &str| {
        let names = Vec::from_iter(ranks.iter().filter(is_meant).map(|rank| rank.method.as_str()));
        if names.is_empty() { String::new() } else { format!(" {what}: {}.", names.join(", ")) }
    };
    drawn.note += &named(&|rank| rank.seconds.is_none(), "Left out for want of a time");
    drawn.note += &named(&|rank| rank.worst_factor.is_infinite(), "Infinitely far off at some point");
    drawn.naming_a_lone_curve()
}

/// The models' errors along `x`. The `samples` hold each figure over the true one.
pub(super) fn over(
    title: &str,
    x: Axis,
    figure: &str,
    mut samples: Vec<Sample>,
    scale: Option<Scale>,
) -> Figure {
    let all = samples.len();
    samples.retain(|sample| !sample.y.unresolved && sample.y.value.is_finite());
    let left_out = all - samples.len();
    let is_far = samples.iter().any(|sample| sample.y.value > MOST_LINEAR_RATIO);
    let log = scale.map_or(is_far, |scale| scale == Scale::Log);
    let height = |ratio: f64| if log { ratio } else { 100.0 * (ratio - 1.0) };
    for Sample { y, .. } in &mut samples {
        let end = |end: Option<f64>| end.filter(|end| end.is_finite()).map(height);
        *y = Estimate { value: height(y.value), low: end(y.low), high: end(y.high), ..*y };
    }
    let is_simulated = samples.iter().any(|sample| sample.y.low.is_some());
    let label = if log {
        format!("{figure} over the true {figure}")
    } else {
        format!("relative error of the {figure} (%)")
    };
    let mut drawn =
        Figure::of(title, x, Axis { rule_at: Some(height(1.0)), ..Axis::new(&label, log) }, samples);
    drawn.curves.iter_mut().for_each(Curve::mark_few_points);
    if is_simulated {
        drawn.note += " Bars: the simulated truth's intervals.";
    }
    if left_out > 0 {
        drawn.note += " Points whose truth is unresolved or 0 are left out.";
    }
    drawn.naming_a_lone_curve()
}

impl Figure {
    /// The legend names curves only if there are several.
    fn naming_a_lone_curve(mut self) -> Self {
        if let [only] = &self.curves[..] {
            self.note += &format!(" By {}.", only.label);
        }
        self
    }
}
