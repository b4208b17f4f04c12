//! The results of `compare`.

mod across;
mod notes;

use super::document::Highlight;
use super::results::{self, heading, page};
use super::units::{self, Column};
use super::{
    Block, Content, Document, Figure, FigureKind, Plot, ReportError, Table, csv, errors, json, number,
};
use crate::metrics::comparison::{ComparedPoint, Comparison, MethodResult};
use crate::metrics::{Metric, Part, Point, parameter_text};

fn method_name(entrant: &MethodResult) -> String {
    let method = &entrant.result.method;
    if entrant.exact && method != "exact" { format!("{method} (exact)") } else { method.clone() }
}

/// The metrics of a point's table: the usual ones, the `chosen` one, and those of the user's models.
fn metrics(point: &ComparedPoint, chosen: Option<Metric>, detail: bool) -> Vec<Metric> {
    let all_have =
        |metric| point.entrants().all(|entrant| entrant.own || entrant.result.metrics.get(metric).is_some());
    let timing = if all_have(Metric::Delay) { Metric::Delay } else { Metric::Sojourn };
    let brief = [Metric::Loss, Metric::PacketLoss, Metric::ByteLoss, timing];
    let full = [
        Metric::Loss,
        Metric::BatchLoss,
        Metric::PacketLoss,
        Metric::ByteLoss,
        Metric::Throughput,
        Metric::Occupancy,
        Metric::Delay,
        Metric::Sojourn,
    ];
    let is_own =
        |metric| point.models.iter().any(|model| model.own && model.result.metrics.get(metric).is_some());
    let of_fabric = [Metric::Completion, Metric::Loss];
    let simulated = &point.simulation.result;
    let usual = match (simulated.is_fabric(), detail) {
        (true, _) if simulated.flows.is_some() => &of_fabric[..],
        (_, true) => &full[..],
        (_, false) => &brief[..],
    };
    let is_added =
        |metric: &&Metric| !usual.contains(metric) && (chosen == Some(**metric) || is_own(**metric));
    usual.iter().chain(Metric::ALL.iter().filter(is_added)).copied().collect()
}

fn table(point: &ComparedPoint, metrics: &[Metric]) -> Block {
    let columns =
        Vec::from_iter(metrics.iter().map(|&metric| Column::new(metric, &[&point.simulation.result])));
    let headings = columns.iter().flat_map(|column| [column.heading(), "error".into(), "in interval".into()]);
    let mut table =
        Table::new(["method".into()].into_iter().chain(headings).chain(["TSE".into(), "time".into()]));
    for entrant in point.entrants() {
        let cells = columns.iter().flat_map(|column| {
            let metric = column.metric;
            let error = match entrant.result.run {
                None if entrant.result.method != point.reference => {
                    point.attempt(entrant, metric.name()).map(|attempt| errors::text(attempt.deviation))
                }
                _ => entrant.relative_error.get(metric.name()).map(|&error| number::relative(error)),
            };
            let inside =
                entrant.in_interval.get(metric.name()).map(|&inside| if inside { "yes" } else { "no" });
            [
                column.entry(&entrant.result, &entrant.result.metrics),
                error.unwrap_or_default(),
                inside.unwrap_or_default().to_owned(),
            ]
        });
        let square_error =
            entrant.total_square_error.map(|error| number::significant(error, 2)).unwrap_or_default();
        table.row(
            [method_name(entrant)]
                .into_iter()
                .chain(cells)
                .chain([square_error, entrant.time().map(number::seconds).unwrap_or_default()]),
        );
    }
    let simulated = &point.simulation.result;
    table.note = units::note(columns.iter(), &[simulated], None);
    table.titled(format!("Each method, against {}", point.reference)).into()
}

/// The approximation whose loss is nearest to the reference's.
fn nearest(point: &ComparedPoint) -> Option<Highlight> {
    let approximations = point.models.iter().filter(|model| !model.exact);
    let deviations =
        approximations.filter_map(|model| Some((model, point.attempt(model, "loss")?.deviation)));
    let measured = deviations.filter_map(|(model, deviation)| Some((deviation.factor()?, model, deviation)));
    let (_, model, deviation) = measured.min_by(|a, b| a.0.total_cmp(&b.0))?;
    Some(Highlight {
        label: "Nearest approximation".to_owned(),
        value: model.result.method.clone(),
        remark: format!("loss {}", errors::text(deviation)),
    })
}

/// One figure of each circuit, class or port by each method.
fn figures_by(
    point: &ComparedPoint,
    metric: Metric,
    kind: &str,
    parts: fn(&Point) -> &Vec<Part>,
) -> Option<Block> {
    let column = Column::new(metric, &[&point.simulation.result]);
    let title = format!("{} by {kind}", column.heading());
    let mut table = Table::new([title.clone()].into_iter().chain(point.entrants().map(method_name)))
        .titled(format!("The {title}"));
    for (index, part) in parts(&point.simulation.result).iter().enumerate() {
        let loss = |entrant: &MethodResult| {
            parts(&entrant.result)
                .get(index)
                .map(|part| column.entry(&entrant.result, &part.metrics))
                .unwrap_or_default()
        };
        table.row(
            [part.name.clone().unwrap_or(index.to_string())].into_iter().chain(point.entrants().map(loss)),
        );
    }
    (table.rows.len() > 1 || point.simulation.result.is_fabric()).then(|| table.into())
}

fn point_blocks(point: &ComparedPoint, chosen: Option<Metric>, detail: bool) -> Vec<Block> {
    let (simulated, mut metrics) = (&point.simulation.result, metrics(point, chosen, detail));
    if simulated.is_fabric() {
        // Its figures are too many for one table, and are shown by class only where a model has them.
        metrics
            .retain(|&metric| point.entrants().any(|entrant| entrant.result.metrics.get(metric).is_some()));
        let classes = || point.models.iter().flat_map(|model| &model.result.classes);
        let given =
            Metric::ALL.iter().filter(|&&metric| classes().any(|class| class.metrics.get(metric).is_some()));
        let by_class = given.filter_map(|&metric| figures_by(point, metric, "class", |point| &point.classes));
        return metrics
            .chunks(if point.models.is_empty() { 2 } else { 1 })
            .map(|metrics| table(point, metrics))
            .chain(by_class)
            .collect();
    }
    let of_packets = Metric::OF_PACKETS.into_iter().filter(|_| simulated.packets.is_some());
    let parts = [Metric::Loss].into_iter().chain(of_packets).flat_map(|metric| {
        [
            figures_by(point, metric, "class", |point| &point.classes),
            figures_by(point, metric, "circuit", |point| &point.circuits),
            figures_by(point, metric, "port", |point| &point.ports).filter(|_| detail),
        ]
    });
    [table(point, &metrics)].into_iter().chain(parts.flatten()).collect()
}

impl Comparison {
    fn all_results(&self) -> Vec<&Point> {
        self.points.iter().flat_map(ComparedPoint::entrants).map(|entrant| &entrant.result).collect()
    }

    /// The approximation that ranks first, of those that answered the most points.
    fn best(&self) -> Option<Highlight> {
        let lead = self.lead();
        let ranks = self.ranks(lead.name()).into_iter();
        let best = ranks.min_by_key(|errors| std::cmp::Reverse(errors.points))?;
        Some(Highlight {
            label: "Best approximation".to_owned(),
            value: best.method.clone(),
            remark: format!("{} typically off by {}", units::spelt_out(lead), best.typical()),
        })
    }

    /// The curves, with the errors after the first of them.
    fn sweep_figures(&self) -> Vec<Block> {
        let mut blocks = page::sweep_figures(&self.all_results());
        for block in &mut blocks {
            if let Block::Figure { figure, .. } = block {
                *figure = self.in_own_looks(std::mem::take(figure));
            }
        }
        let kinds =
            [(FigureKind::Error, "Error of each model"), (FigureKind::ErrorVsTime, "Error against time")];
        let of_errors =
            kinds.map(|(kind, title)| self.errors_figure(title, &Plot { kind, ..Plot::default() }));
        let after_first = blocks.len().min(1);
        blocks.splice(after_first..after_first, of_errors.into_iter().flatten().map(Block::from));
        blocks
    }

    fn written(&self, detail: bool, captions: bool) -> Document {
        let mut document = Document::titled(&self.name);
        let is_sweep = self.points.len() > 1;
        document.blocks.extend(is_sweep.then(|| self.across(detail, captions)).into_iter().flatten());
        for point in self.points.iter().filter(|_| detail || !is_sweep) {
            document
                .blocks
                .extend((!point.parameters.is_empty()).then(|| Block::Heading(heading(&point.parameters))));
            document.blocks.extend(point_blocks(point, self.metric, detail));
        }
        document.blocks.extend(self.notes(detail));
        document.blocks.extend(self.warnings().into_iter().map(Block::Warning));
        document
    }
}

impl Content for Comparison {
    fn json(&self) -> String {
        json(self)
    }

    fn warnings(&self) -> Vec<String> {
        self.all_warnings()
    }

    fn document(&self, detail: bool) -> Document {
        self.written(detail, true)
    }

    fn tables(&self, detail: bool) -> Document {
        self.written(detail, false)
    }

    fn page(&self) -> Document {
        let (mut document, is_alone) = (Document::titled(&self.name), self.points.len() == 1);
        let methods =
            |index: usize| Vec::from_iter(self.points[index].entrants().map(|entrant| &entrant.result));
        let references = Vec::from_iter(self.points.iter().map(ComparedPoint::truth));
        let best = if is_alone { nearest(&self.points[0]) } else { self.best() };
        document.push(Block::Highlights(page::highlights(&references).into_iter().chain(best).collect()));
        document.blocks.extend(self.warnings().into_iter().map(Block::Warning));
        let (tables, remarks): (Vec<_>, Vec<_>) =
            self.notes(true).into_iter().partition(|block| matches!(block, Block::Table(_)));
        document.blocks.extend(remarks);
        let of_point = |index: usize| {
            [
                point_blocks(&self.points[index], self.metric, false),
                page::point_figures(&methods(index), is_alone),
            ]
            .concat()
        };
        document.blocks.extend(if is_alone {
            of_point(0)
        } else {
            [self.across(false, false), self.sweep_figures()].concat()
        });
        document.blocks.extend(page::sections(&self.named_parameters(), |index| {
            let shown = if is_alone { Vec::new() } else { of_point(index) };
            [shown, results::part_tables(&self.points[index].simulation.result)].concat()
        }));
        document.push(Block::Section { title: "The models".to_owned(), open: false, blocks: tables });
        page::close_page(&mut document, &self.scenario, &self.version);
        document
    }

    fn figure(&self, plot: &Plot) -> Result<Figure, ReportError> {
        let has_own = self.points.iter().flat_map(|point| &point.models).any(|model| model.own);
        let lead =
            if has_own && self.points.len() > 1 { self.metric.or(Some(self.lead())) } else { self.metric };
        let plot = Plot { metric: plot.metric.or(lead), ..plot.clone() };
        Ok(self.in_own_looks(results::chosen(&self.name, &self.all_results(), &plot)?))
    }

    fn figure_of_errors(&self, plot: &Plot) -> Result<Figure, ReportError> {
        self.errors_figure(&self.name, plot)
    }

    /// One row for each metric of each method at each point.
    fn csv(&self, _: bool) -> Table {
        let keys = self.points.iter().take(1).flat_map(|point| point.parameters.keys().map(String::as_str));
        let scale = csv::ScaleColumns::of(
            self.all_results().iter().map(|point| (point.slot_seconds, point.cell_bytes)),
        );
        let mut table = Table::new(
            keys.chain([
                "method",
                "metric",
                "value",
                "low",
                "high",
                "unresolved",
                "reference",
                "relative_error",
                "in_interval",
                "total_square_error",
                "seconds",
            ])
            .chain(scale.header())
            .chain(["error_unresolved"]),
        );
        for (point, entrant) in
            self.points.iter().flat_map(|point| point.entrants().map(move |entrant| (point, entrant)))
        {
            for (metric, estimate) in entrant.result.metrics.iter() {
                let labels = point
                    .parameters
                    .values()
                    .map(parameter_text)
                    .chain([entrant.result.method.clone(), metric.name().to_owned()]);
                table.row(
                    labels
                        .chain(csv::triple(Some(estimate)))
                        .chain([
                            estimate.unresolved.to_string(),
                            point.reference.clone(),
                            csv::full(entrant.relative_error.get(metric.name()).copied()),
                            entrant.in_interval.get(metric.name()).map(bool::to_string).unwrap_or_default(),
                            csv::full(entrant.total_square_error),
                            csv::full(entrant.time()),
                        ])
                        .chain(scale.entries(entrant.result.slot_seconds, entrant.result.cell_bytes))
                        .chain([entrant
                            .unresolved_errors
                            .iter()
                            .any(|name| name == metric.name())
                            .to_string()]),
                );
            }
        }
        table
    }
}
