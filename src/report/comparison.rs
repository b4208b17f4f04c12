//! The results of `compare`.

use super::results::{self, MOST_SECTIONS, heading};
use super::units::Column;
use super::{Block, Document, Figure, Table, csv, number, sweep};
use crate::metrics::comparison::{ComparedPoint, Comparison, Entrant};
use crate::metrics::{Metric, Part, Point};

fn method_name(entrant: &Entrant) -> String {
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
    table.into()
}

/// One kind of loss of each circuit, class or port by each method.
fn losses_by(
    point: &ComparedPoint,
    metric: Metric,
    kind: &str,
    parts: fn(&Point) -> &Vec<Part>,
) -> Option<Block> {
    let (column, title) = (Column::new(metric, &[]), format!("{} by {kind}", metric.name()));
    let mut table = Table::new([title].into_iter().chain(point.entrants().map(method_name)));
    for (index, part) in parts(&point.simulation.result).iter().enumerate() {
        let loss = |entrant: &Entrant| {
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

    /// The simulation's warnings, and the models' other than that they are approximations.
    pub(crate) fn warnings(&self) -> Vec<String> {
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
        let (mut assumed, mut skipped) =
            (Table::new(["model", "what it assumes"]), Table::new(["not run", "why"]));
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
                    skipped.row([model.model, &model.reason]);
                }
            }
        }
        blocks.extend([assumed, skipped].into_iter().filter(|table| !table.rows.is_empty()).map(Block::from));
        blocks.extend(self.warnings().into_iter().map(Block::Warning));
        blocks
    }

    pub(crate) fn document(&self, detail: bool) -> Document {
        let mut document = Document::titled(&self.name);
        for point in &self.points {
            document
                .blocks
                .extend((!point.parameters.is_empty()).then(|| Block::Heading(heading(&point.parameters))));
            document.blocks.extend(point_blocks(point, detail));
        }
        document.blocks.extend(self.notes(detail));
        document
    }

    pub(crate) fn page(&self) -> Document {
        let mut document = Document::titled(&self.name);
        document.blocks.extend(sweep::sweep_figures(&self.all_results()));
        for point in self.points.iter().take(MOST_SECTIONS) {
            let methods: Vec<&Point> = point.entrants().map(|entrant| &entrant.result).collect();
            let blocks = point_blocks(point, false)
                .into_iter()
                .chain(sweep::distribution_figures(&methods))
                .chain(results::part_tables(&point.simulation.result));
            document.push(results::section(&point.parameters, self.points.len(), blocks.collect()));
        }
        document.blocks.extend(self.notes(true));
        results::close_page(&mut document, self.points.len(), &self.scenario, &self.version);
        document
    }

    pub(crate) fn figure(&self) -> Option<Figure> {
        sweep::main_figure(&self.name, &self.all_results())
    }

    /// One row for each metric of each method at each point.
    pub(crate) fn csv(&self) -> Table {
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
                    .map(number::parameter)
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
