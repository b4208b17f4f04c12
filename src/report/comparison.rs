//! The results of `compare`.

use super::document::Highlight;
use super::results::{self, heading, page};
use super::units::{self, Column};
use super::{Block, Content, Document, Figure, Plot, ReportError, Table, csv, json, number, sweep};
use crate::metrics::comparison::{ComparedPoint, Comparison, MethodResult};
use crate::metrics::{Metric, Part, Point, parameter_text};

fn method_name(entrant: &MethodResult) -> String {
    let method = &entrant.result.method;
    if entrant.exact && method != "exact" { format!("{method} (exact)") } else { method.clone() }
}

fn table(point: &ComparedPoint, detail: bool) -> Block {
    let all_have = |metric| point.entrants().all(|entrant| entrant.result.metrics.get(metric).is_some());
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
    let metrics = if detail { &full[..] } else { &brief[..] };
    let columns =
        Vec::from_iter(metrics.iter().map(|&metric| Column::new(metric, &[&point.simulation.result])));
    let headings = columns.iter().flat_map(|column| [column.heading(), "error".into(), "in interval".into()]);
    let mut table =
        Table::new(["method".into()].into_iter().chain(headings).chain(["TSE".into(), "time".into()]));
    for entrant in point.entrants() {
        let cells = columns.iter().flat_map(|column| {
            let metric = column.metric;
            let error = entrant.relative_error.get(metric.name()).map(|&error| number::relative(error));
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
                .chain([square_error, number::seconds(entrant.seconds)]),
        );
    }
    let simulated = &point.simulation.result;
    table.note = units::note(columns.iter(), &[simulated], None);
    table.titled(format!("Each method, against {}", point.reference)).into()
}

/// The approximation whose loss is nearest to the reference's.
fn nearest(point: &ComparedPoint) -> Option<Highlight> {
    let approximations = point.models.iter().filter(|model| !model.exact);
    let errors =
        approximations.filter_map(|model| Some((model, *model.relative_error.get(Metric::Loss.name())?)));
    let (model, error) = errors.min_by(|a, b| a.1.ln_1p().abs().total_cmp(&b.1.ln_1p().abs()))?;
    Some(Highlight {
        label: "Nearest approximation".to_owned(),
        value: model.result.method.clone(),
        remark: format!("loss {}", number::relative(error)),
    })
}

/// One kind of loss of each circuit, class or port by each method.
fn losses_by(
    point: &ComparedPoint,
    metric: Metric,
    kind: &str,
    parts: fn(&Point) -> &Vec<Part>,
) -> Option<Block> {
    let (column, title) = (Column::new(metric, &[]), format!("{} by {kind}", metric.name()));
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
    (table.rows.len() > 1).then(|| table.into())
}

fn point_blocks(point: &ComparedPoint, detail: bool) -> Vec<Block> {
    let of_packets = Metric::OF_PACKETS.into_iter().filter(|_| point.simulation.result.packets.is_some());
    let parts = [Metric::Loss].into_iter().chain(of_packets).flat_map(|metric| {
        [
            losses_by(point, metric, "class", |point| &point.classes),
            losses_by(point, metric, "circuit", |point| &point.circuits),
            losses_by(point, metric, "port", |point| &point.ports).filter(|_| detail),
        ]
    });
    [table(point, detail)].into_iter().chain(parts.flatten()).collect()
}

impl Comparison {
    fn all_results(&self) -> Vec<&Point> {
        self.points.iter().flat_map(ComparedPoint::entrants).map(|entrant| &entrant.result).collect()
    }

    /// How to read the tables, and why the other models are not in them.
    fn notes(&self, detail: bool) -> Vec<Block> {
        let mut references: Vec<&str> = self.points.iter().map(|point| point.reference.as_str()).collect();
        references.dedup();
        let against = if let [only] = references[..] {
            only
        } else {
            "an exact model where there is one, and else the simulation"
        };
        let simulations: Vec<&Point> = self.points.iter().map(|point| &point.simulation.result).collect();
        let mut blocks = vec![
            Block::Text(format!(
                "Errors, and the total square error (TSE) of the occupancy distribution, are against {against}."
            )),
            Block::Text(results::provenance(&simulations)),
        ];
        let (mut assumed, mut skipped) = (
            Table::new(["model", "what it assumes"]).titled("Approximations"),
            Table::new(["not run", "why"]).titled("Models that were not run"),
        );
        for point in &self.points {
            for model in point.models.iter().filter(|model| detail && !model.exact) {
                if assumed.rows.iter().all(|row| row[0] != model.result.method) {
                    let caveat = model.result.warnings.first().and_then(|warning| warning.split_once(": "));
                    assumed
                        .row([model.result.method.as_str(), caveat.map_or("", |(_, assumption)| assumption)]);
                }
            }
            for model in &point.skipped {
                if skipped.rows.iter().all(|row| row[0] != model.model) {
                    skipped.row([&model.model, &model.reason]);
                }
            }
        }
        blocks.extend([assumed, skipped].into_iter().filter(|table| !table.rows.is_empty()).map(Block::from));
        blocks
    }
}

impl Content for Comparison {
    fn json(&self) -> String {
        json(self)
    }

    /// The simulation's warnings, and the models' other than that they are approximations.
    fn warnings(&self) -> Vec<String> {
        let of_point = |point: &ComparedPoint| -> Vec<String> {
            let of_models = point.models.iter().flat_map(|model| {
                model
                    .result
                    .warnings
                    .iter()
                    .skip(usize::from(!model.exact))
                    .map(|warning| format!("{}: {warning}", model.result.method))
            });
            point.simulation.result.warnings.iter().cloned().chain(of_models).collect()
        };
        let warnings: Vec<Vec<String>> = self.points.iter().map(of_point).collect();
        results::warnings(self.points.iter().map(|point| &point.parameters).zip(&warnings))
    }

    fn document(&self, detail: bool) -> Document {
        let mut document = Document::titled(&self.name);
        for point in &self.points {
            document
                .blocks
                .extend((!point.parameters.is_empty()).then(|| Block::Heading(heading(&point.parameters))));
            document.blocks.extend(point_blocks(point, detail));
        }
        document.blocks.extend(self.notes(detail));
        document.blocks.extend(self.warnings().into_iter().map(Block::Warning));
        document
    }

    fn page(&self) -> Document {
        let (mut document, is_alone) = (Document::titled(&self.name), self.points.len() == 1);
        let methods =
            |index: usize| Vec::from_iter(self.points[index].entrants().map(|entrant| &entrant.result));
        let references = Vec::from_iter(self.points.iter().filter_map(|point| {
            point.entrants().map(|entrant| &entrant.result).find(|result| result.method == point.reference)
        }));
        let best = self.points.first().filter(|_| is_alone).and_then(nearest);
        document.push(Block::Highlights(page::highlights(&references).into_iter().chain(best).collect()));
        document.blocks.extend(self.warnings().into_iter().map(Block::Warning));
        let (tables, remarks): (Vec<_>, Vec<_>) =
            self.notes(true).into_iter().partition(|block| matches!(block, Block::Table(_)));
        document.blocks.extend(remarks);
        let of_point = |index: usize| {
            [point_blocks(&self.points[index], false), page::point_figures(&methods(index), is_alone)]
                .concat()
        };
        document.blocks.extend(if is_alone { of_point(0) } else { page::sweep_figures(&self.all_results()) });
        document.blocks.extend(page::sections(
            &sweep::named(self.points.iter().map(|point| &point.parameters)),
            |index| {
                let shown = if is_alone { Vec::new() } else { of_point(index) };
                [shown, results::part_tables(&self.points[index].simulation.result)].concat()
            },
        ));
        document.push(Block::Section { title: "The models".to_owned(), open: false, blocks: tables });
        page::close_page(&mut document, &self.scenario, &self.version);
        document
    }

    fn figure(&self, plot: &Plot) -> Result<Figure, ReportError> {
        results::chosen(&self.name, &self.all_results(), plot)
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
            .chain(scale.header()),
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
                            csv::full(Some(entrant.seconds)),
                        ])
                        .chain(scale.entries(entrant.result.slot_seconds, entrant.result.cell_bytes)),
                );
            }
        }
        table
    }
}
