//! Figures of results: a metric over the sweep, or across the parts of one point.

use std::collections::HashSet;

use super::differences::baseline_name;
use super::distributions::{Spread, distribution};
use super::maps::map;
use super::parts::{part_name, parts_of};
use super::{labelled, leading};
use crate::metrics::{Estimate, Metric, Metrics, Point};
use crate::report::figure::{Axis, Sample};
use crate::report::plot::refusal;
use crate::report::sweep::{Along, named_parameters};
use crate::report::units::{self, Common};
use crate::report::{Figure, Parts, Plot, ReportError};

/// More parts than this are numbered along the axis.
const MOST_NAMED_PARTS: usize = 16;

/// What a figure shows of each point.
#[derive(Clone, Copy)]
pub(super) struct Subject<'a> {
    /// Of one kind; those that no point has are left out.
    pub(super) metrics: &'a [Metric],
    pub(super) by: Option<Parts>,
    /// Only the part at this place.
    pub(super) only: Option<usize>,
    pub(super) difference: bool,
}

/// Plain runs and splitting measure the same thing, and make one curve.
pub(super) fn method_name(point: &Point) -> String {
    if point.run.is_some() { "simulation".to_owned() } else { point.method.clone() }
}

impl Figure {
    /// Several methods are told apart in the legend, but one is not named there.
    pub(super) fn naming_a_lone_approximation(mut self, points: &[&Point]) -> Self {
        if points.iter().all(|point| point.method == points[0].method)
            && points.iter().any(|point| point.accuracy.is_some())
        {
            self.note += &format!(" By {}, an approximation.", points[0].method);
        }
        self
    }
}

impl<'a> Subject<'a> {
    pub(super) fn whole(metrics: &'a [Metric]) -> Self {
        Self { metrics, by: None, only: None, difference: false }
    }

    /// The labelled figures of `point`.
    fn rows<'p>(&self, point: &'p Point) -> Vec<(String, &'p Metrics)> {
        let rows = match (self.by, self.difference, &point.difference) {
            (None, false, _) => vec![(String::new(), &point.metrics)],
            (Some(parts), false, _) => parts_of(point, parts),
            (None, true, Some(difference)) => vec![(String::new(), &difference.metrics)],
            (Some(Parts::Class), true, Some(difference)) => labelled(&difference.classes),
            (_, true, _) => Vec::new(),
        };
        rows.into_iter().skip(self.only.unwrap_or(0)).take(self.only.map_or(usize::MAX, |_| 1)).collect()
    }

    fn present(&self, points: &[&Point], among: &[Metric]) -> Vec<Metric> {
        let has = |metric, point| self.rows(point).iter().any(|(_, metrics)| metrics.get(metric).is_some());
        among.iter().copied().filter(|&metric| points.iter().any(|point| has(metric, point))).collect()
    }

    /// An unresolved difference is drawn with its bounds, if those say something.
    fn drawn(&self, metric: Metric, found: Estimate) -> Estimate {
        match found.high.zip(found.low) {
            _ if !self.difference || !found.unresolved => found,
            Some((high, low)) if metric.is_loss() && high - low < 0.5 => {
                Estimate { unresolved: false, ..found }
            }
            _ => Estimate { high: None, ..found },
        }
    }

    /// With a curve for each metric, part, method and choice of the other swept keys. Without a sweep to
    /// go `along`, the parts make the x axis.
    pub(super) fn figure(&self, title: &str, points: &[&Point], along: Option<&Along>) -> Option<Figure> {
        let metrics = self.present(points, self.metrics);
        let (first, mut samples) = (*metrics.first()?, Vec::new());
        let unit = Common::of(first, points);
        let x = match along {
            Some(along) => along.axis.clone(),
            None => {
                let names = Vec::from_iter(self.rows(points[0]).into_iter().map(|(name, _)| name));
                let categories = if names.len() <= MOST_NAMED_PARTS { names } else { Vec::new() };
                Axis { categories, ..Axis::new(self.by?.name(), false) }
            }
        };
        // A baseline lies at 0, which also leaves each curve the look that it has in other figures.
        let baselines =
            HashSet::<_>::from_iter(points.iter().filter_map(|point| point.difference.as_ref()?.baseline));
        for (&metric, (index, point)) in
            metrics.iter().flat_map(|it| points.iter().enumerate().map(move |point| (it, point)))
        {
            let is_zero = self.difference && baselines.contains(&index);
            let rows = Self { difference: self.difference && !is_zero, ..*self }.rows(point);
            for (place, (label, figures)) in rows.into_iter().enumerate() {
                let names = [
                    (metrics.len() > 1).then(|| units::spelt_out(metric)),
                    self.by
                        .filter(|_| along.is_some() && self.only.is_none())
                        .map(|parts| part_name(parts, &label)),
                    along.map(|along| along.families[index].clone()).filter(|name| !name.is_empty()),
                ];
                samples.extend(figures.get(metric).map(|found| Sample {
                    family: Vec::from_iter(names.into_iter().flatten()).join(", "),
                    method: method_name(point),
                    simulated: point.run.is_some(),
                    x: along.map_or(place as f64, |along| along.positions[index]),
                    y: if is_zero {
                        Estimate::plain(0.0)
                    } else {
                        self.drawn(metric, found).times(unit.factor(point))
                    },
                }));
            }
        }
        let label = match metrics.len() {
            1 => units::described(first, &unit, points, self.by),
            _ => "loss (share of what is offered)".to_owned(),
        };
        let y = match self.difference {
            true => Axis { rule_at: Some(0.0), ..Axis::new(&format!("difference in {label}"), false) },
            // The times of flows grow with their sizes, which span powers of ten.
            false => Axis::new(
                &label,
                first.is_loss() || (self.by == Some(Parts::Size) && first.dimension().is_some()),
            ),
        };
        let mut figure = Figure::of(title, x, y, samples).naming_a_lone_approximation(points);
        if self.difference {
            figure.note += &format!(" Against {}.", baseline_name(points, &named_parameters(points)));
        }
        Some(figure)
    }
}

/// The figure that `plot` chooses. `points` may hold the answers of several methods.
pub(in crate::report) fn chosen(title: &str, points: &[&Point], plot: &Plot) -> Result<Figure, ReportError> {
    let along = Along::of(&named_parameters(points), plot)?;
    let metrics = match (plot.metric, plot.by, leading(points)[0]) {
        (Some(metric), ..) => vec![metric],
        (None, Some(Parts::Size), _) => vec![Metric::Slowdown],
        (None, Some(Parts::Tier), _) => vec![Metric::Utilization],
        (None, _, Metric::Loss) => vec![Metric::Loss, Metric::PacketLoss, Metric::ByteLoss],
        (None, _, lead) => vec![lead],
    };
    let subject = Subject { metrics: &metrics, by: plot.by, only: None, difference: plot.difference };
    if plot.difference && points.iter().all(|point| point.difference.is_none()) {
        return Err(refusal("there is no difference to plot", "run a sweep with a baseline"));
    }
    if along.is_none() && plot.by.is_none() {
        let spreads: &[Spread] = match plot.metric {
            _ if plot.difference => &[],
            None => &Spread::BOTH,
            Some(Metric::Occupancy) => &[Spread::Occupancy],
            Some(Metric::Delay) => &[Spread::Delay],
            Some(_) => &[],
        };
        let spread = || spreads.iter().find_map(|&spread| distribution(title, points, spread));
        let fabric = || map(title, points.first().filter(|_| !plot.difference)?, plot.metric);
        let figure = if plot.metric == Some(Metric::Delay) {
            spread().or_else(fabric)
        } else {
            fabric().or_else(spread)
        };
        let by_size = || Subject { by: Some(Parts::Size), ..subject }.figure(title, points, None);
        return figure.or_else(by_size).ok_or_else(|| {
            let has_figure =
                |by: &&Parts| Subject { by: Some(**by), ..subject }.figure(title, points, None).is_some();
            let parts = Vec::from_iter(Parts::ALL.iter().filter(has_figure).map(|parts| parts.name()));
            let or_parts =
                if parts.is_empty() { String::new() } else { format!(", or plot by {}", parts.join(" or ")) };
            refusal(
                "there is nothing to plot: no sweep, and no distribution",
                format!("add a [sweep] to the scenario{or_parts}"),
            )
        });
    }
    subject.figure(title, points, along.as_ref()).ok_or_else(|| {
        let of = plot.by.map(|parts| format!(" by {}", parts.name())).unwrap_or_default();
        let what = if plot.difference { "difference in " } else { "" };
        let present = Vec::from_iter(subject.present(points, Metric::ALL).into_iter().map(Metric::name));
        let help = match present[..] {
            [] => "plot the whole, or other parts".to_owned(),
            _ => format!("plot one of {}", present.join(", ")),
        };
        refusal(format!("the results have no {what}`{}`{of}", metrics[0].name()), help)
    })
}
