//! A comparison across its sweep: the table that papers print, the ranking, and the figures of the errors.

use super::method_name;
use crate::metrics::comparison::{ComparedPoint, Comparison, MethodResult};
use crate::metrics::ranking::ErrorSummary;
use crate::metrics::validation::{Column, Entry, Grid, Origin};
use crate::metrics::{Metric, Point};
use crate::report::figure::Sample;
use crate::report::plot::refusal;
use crate::report::results::{part_name, parts_of};
use crate::report::sweep::{self, Along, Parameters};
use crate::report::units::{self, Common};
use crate::report::{Block, Figure, FigureKind, Parts, Plot, ReportError, errors, grid};

/// Classes that get tables of their own unasked.
const MOST_CLASSES: usize = 4;

/// The figure that one table is about.
#[derive(Clone, Copy)]
struct Subject {
    metric: Metric,
    class: Option<usize>,
}

impl Subject {
    fn path(self) -> String {
        self.class.map_or(String::new(), |class| format!("classes.{class}.")) + self.metric.name()
    }
}

impl Comparison {
    pub(super) fn named_parameters(&self) -> Vec<Parameters> {
        sweep::named(self.points.iter().map(|point| &point.parameters))
    }

    fn simulated(&self) -> Vec<&Point> {
        self.points.iter().map(|point| &point.simulation.result).collect()
    }

    fn gives(&self, path: &str, is_meant: impl Fn(&MethodResult) -> bool) -> bool {
        self.points
            .iter()
            .flat_map(|point| &point.models)
            .any(|model| is_meant(model) && model.result.get(path).is_some())
    }

    fn has(&self, metric: Metric) -> bool {
        self.points.iter().any(|point| point.true_figure(metric.name()).is_some())
    }

    /// Says what was asked for or given, and is in no table.
    pub(super) fn unshown(&self) -> Vec<String> {
        let chosen = self.metric.filter(|&metric| !self.has(metric));
        let chosen = chosen
            .map(|metric| format!("this scenario has no `{}`, so the tables leave it out", metric.name()));
        let is_shown = |method: &String| {
            let mut answers = self.points.iter().filter_map(|point| Some(&point.model(method)?.result));
            answers.any(|answer| answer.metrics.iter().next().is_some() || answer.classes.len() > 1)
        };
        let own = self.models().into_iter().filter(|model| model.own).map(|model| &model.result.method);
        let hidden = own.filter(|method| self.points.len() > 1 && !is_shown(method)).map(|method| {
            format!("{method} is not ranked, as it gives no metric of the whole switch or of a class; the JSON output has its figures")
        });
        let is_fabric = self.simulated().iter().any(|point| point.is_fabric());
        let metrics = if is_fabric { Metric::ALL } else { &Metric::OF_FABRICS };
        let lacking = metrics
            .iter()
            .filter(|&&metric| !self.has(metric) && self.gives(metric.name(), |model| model.own));
        let lacking = lacking.map(|metric| {
            format!("the simulation has no `{}`, so a model's error in it is unknown", metric.name())
        });
        chosen.into_iter().chain(hidden).chain(lacking).collect()
    }

    /// The metric that was chosen, or else the first that the user's models give, or else the completion time of
    /// flows or the loss.
    pub(super) fn lead(&self) -> Metric {
        let own = || Metric::ALL.iter().copied().find(|metric| self.gives(metric.name(), |model| model.own));
        let usual = if self.has(Metric::Completion) { Metric::Completion } else { Metric::Loss };
        self.metric.filter(|&metric| self.has(metric)).or_else(own).unwrap_or(usual)
    }

    /// The leading metric, also by class, and whatever else the user's models give. In `detail`, all that models give.
    fn subjects(&self, detail: bool) -> Vec<Subject> {
        let (classes, lead) = (self.classes(), self.lead());
        let metrics = [lead].into_iter().chain(Metric::ALL.iter().copied().filter(|&metric| metric != lead));
        let parts = || [None].into_iter().chain((0..classes).map(Some));
        let is_shown = |subject: &Subject| {
            let (is_lead, path) = (subject.metric == lead, subject.path());
            (is_lead && subject.class.is_none())
                || ((is_lead && classes <= MOST_CLASSES) || detail)
                    && self.gives(&path, |model| is_lead || !model.exact)
                || ((is_lead || self.metric.is_none()) && self.gives(&path, |model| model.own))
        };
        metrics
            .flat_map(|metric| parts().map(move |class| Subject { metric, class }))
            .filter(is_shown)
            .collect()
    }

    pub(super) fn ranks(&self, path: &str) -> Vec<&ErrorSummary> {
        self.summary.iter().filter(|errors| errors.metric == path).collect()
    }

    /// A row for each point, and a column for each method.
    fn grid(&self, subject: Subject, unit: &Common) -> Grid {
        let (path, named) = (subject.path(), self.named_parameters());
        let entry = |point: &ComparedPoint, method: &MethodResult| {
            let (factor, is_approximate) =
                (unit.factor(&method.result), !method.exact && method.result.run.is_none());
            let truth = point.true_figure(&path).filter(|_| is_approximate).map(|truth| truth.times(factor));
            Some(Entry::new(method.result.get(&path)?.times(factor), truth))
        };
        let column = |method: String, origin, entries| Column {
            metric: path.clone(),
            method,
            origin,
            own: false,
            entries,
        };
        let simulated = self.points.iter().map(|point| entry(point, &point.simulation)).collect();
        let mut columns = vec![column("simulation".to_owned(), Origin::Simulated, simulated)];
        for first in self.models() {
            let answers = || self.points.iter().map(|point| (point, point.model(&first.result.method)));
            let is_exact = answers().all(|(_, model)| model.is_none_or(|model| model.exact));
            let name = if is_exact { method_name(first) } else { first.result.method.clone() };
            columns.push(column(
                name,
                Origin::Solved,
                answers().map(|(point, model)| entry(point, model?)).collect(),
            ));
        }
        Grid {
            title: String::new(),
            keys: named[0].keys().cloned().collect(),
            rows: named.into_iter().map(|parameters| parameters.into_values().collect()).collect(),
            columns,
            plots: Vec::new(),
            hidden: false,
        }
    }

    /// For each subject, its table and then its ranking. `captions` are for a format that shows no table's title.
    pub(super) fn across(&self, detail: bool, captions: bool) -> Vec<Block> {
        let (simulated, mut blocks) = (self.simulated(), Vec::new());
        for subject in self.subjects(detail) {
            let (unit, name) = (Common::of(subject.metric, &simulated), units::spelt_out(subject.metric));
            let label = |class| {
                simulated
                    .iter()
                    .find_map(|point| Some(parts_of(point, Parts::Class).into_iter().nth(class)?.0))
            };
            let of_class =
                subject.class.and_then(label).map(|label| format!(" of {}", part_name(Parts::Class, &label)));
            let (of_class, by) = (of_class.unwrap_or_default(), subject.class.map(|_| Parts::Class));
            let title = format!(
                "The {name}{of_class} ({}), and each model's error",
                units::in_words(subject.metric, &unit, &simulated, by)
            );
            blocks.extend(captions.then(|| Block::Text(format!("{title}:"))));
            blocks.push(grid::table(&self.grid(subject, &unit), 3).titled(title).into());
            let ranks = self.ranks(&subject.path());
            if !ranks.is_empty() {
                blocks.push(
                    errors::ranking(&name, &ranks)
                        .titled(format!("The models by their error in the {name}{of_class}"))
                        .into(),
                );
            }
            if ranks.iter().any(|rank| rank.points != ranks[0].points) {
                blocks.push(Block::Text(
                    "These models answered different points, so their ranks are not quite comparable."
                        .to_owned(),
                ));
            }
        }
        blocks
    }

    /// Gives each method one look in all figures, whichever of the others are drawn with it. A user's model gets marks.
    pub(super) fn in_own_looks(&self, mut figure: Figure) -> Figure {
        let models = self.models();
        for curve in &mut figure.curves {
            if let Some(place) = models.iter().position(|model| model.result.method == curve.label) {
                // The first look is the simulation's.
                curve.look = place + 1;
                if models[place].own {
                    curve.mark_few_points();
                }
            }
        }
        figure
    }

    pub(super) fn errors_figure(&self, title: &str, plot: &Plot) -> Result<Figure, ReportError> {
        let metric = plot.metric.or(self.metric).unwrap_or(self.lead());
        let name = units::spelt_out(metric);
        let figure = match plot.kind {
            FigureKind::ErrorVsTime if plot.by.is_some() || plot.x.is_some() => {
                return Err(refusal(
                    "error against time has a mark for each model, and no other choice",
                    "leave out the parts and the x axis",
                ));
            }
            FigureKind::ErrorVsTime => errors::against_time(title, &name, &self.ranks(metric.name())),
            FigureKind::Error | FigureKind::Curves => {
                let along = Along::of(&self.named_parameters(), plot)?;
                let along = along.ok_or_else(|| {
                    refusal(
                        "errors are drawn over a sweep, and there is none",
                        "add a [sweep] to the scenario",
                    )
                })?;
                errors::over(
                    title,
                    along.axis.clone(),
                    &name,
                    self.ratios(metric, plot.by, &along),
                    plot.y_scale,
                )
            }
        };
        if plot.difference || figure.curves.is_empty() {
            let help = "choose a metric that an approximation gives and whose truth is resolved. To draw a CSV file against time, give it a column `seconds`";
            return Err(refusal(format!("there is no error of the {name} to draw"), help));
        }
        Ok(self.in_own_looks(figure))
    }

    /// Each approximation's figure over the true one.
    fn ratios(&self, metric: Metric, by: Option<Parts>, along: &Along) -> Vec<Sample> {
        let mut samples = Vec::new();
        for (index, point) in self.points.iter().enumerate() {
            // The name of each part, and the path of its figure.
            let figures = match by {
                Some(by) => {
                    Vec::from_iter(parts_of(&point.simulation.result, by).into_iter().enumerate().map(
                        |(place, (label, _))| {
                            (part_name(by, &label), format!("{}.{place}.{}", by.list(), metric.name()))
                        },
                    ))
                }
                None => vec![(String::new(), metric.name().to_owned())],
            };
            for model in point.models.iter().filter(|model| !model.exact) {
                for (part, path) in &figures {
                    let names =
                        [part.as_str(), &along.families[index]].into_iter().filter(|name| !name.is_empty());
                    samples.extend(point.attempt(model, path).map(|attempt| Sample {
                        family: Vec::from_iter(names).join(", "),
                        method: model.result.method.clone(),
                        simulated: false,
                        x: along.positions[index],
                        y: attempt.deviation.ratio(),
                    }));
                }
            }
        }
        samples
    }
}
