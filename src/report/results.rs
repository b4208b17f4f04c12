//! The results of `run`, `solve` and `merge`.

mod differences;
mod distributions;
mod fabric;
mod figures;
mod maps;
mod notes;
pub(super) mod page;
mod parts;
mod ports;
mod rows;

use serde_json::{Map, Value};

pub(super) use figures::chosen;
pub(super) use notes::{provenance, warnings};
pub(super) use parts::{part_name, parts_of};

use super::units::{self, Column};
use super::{Block, Content, Document, Figure, Parts, Plot, ReportError, Table, json, number, sweep};
use crate::metrics::{Estimate, Metric, Metrics, Part, Point, Results};
use distributions::{Spread, distribution_table};

const HEADLINE: &[Metric] = &[
    Metric::Loss,
    Metric::BatchLoss,
    Metric::PacketLoss,
    Metric::ByteLoss,
    Metric::Throughput,
    Metric::Occupancy,
    Metric::Delay,
    Metric::DelayP99,
];

/// The sojourn stands in where a method gives no delay.
fn headline<'a>(mut all: impl Iterator<Item = &'a Metrics>) -> Vec<Metric> {
    let lacks_delay = all
        .any(|metrics| metrics.delay.is_none() && metrics.sojourn.is_some_and(|sojourn| sojourn.value > 0.0));
    HEADLINE.iter().copied().chain(lacks_delay.then_some(Metric::Sojourn)).collect()
}

/// The two figures that matter most, with the answer first.
fn leading(points: &[&Point]) -> [Metric; 2] {
    if points.iter().any(|point| point.metrics.completion.is_some()) {
        [Metric::Completion, Metric::Slowdown]
    } else if points.iter().any(|point| point.has_hosts()) {
        // These flows do not end.
        [Metric::Throughput, Metric::Loss]
    } else if headline(points.iter().map(|point| &point.metrics)).contains(&Metric::Sojourn) {
        // Under push-out the models give no delay.
        [Metric::Loss, Metric::Sojourn]
    } else {
        [Metric::Loss, Metric::Delay]
    }
}

pub(super) fn heading(parameters: &Map<String, Value>) -> String {
    parameters
        .iter()
        .map(|(key, value)| format!("{key} = {}", number::parameter(value)))
        .collect::<Vec<_>>()
        .join(", ")
}

/// Rows that each have some labels, and the metrics of a point or of one of its parts.
fn metrics_table<'a>(
    title: &str,
    parts: Option<Parts>,
    keys: &[&str],
    rows: impl IntoIterator<Item = (Vec<String>, &'a Point, &'a Metrics)>,
    extra: &[Metric],
) -> Block {
    let rows: Vec<_> = rows.into_iter().collect();
    let points = Vec::from_iter(rows.iter().map(|(_, point, _)| *point));
    let metrics = [&headline(rows.iter().map(|(.., metrics)| *metrics)), extra].concat();
    let columns = Vec::from_iter(metrics.into_iter().map(|metric| Column::new(metric, &points)));
    let mut table =
        Table::new(keys.iter().map(ToString::to_string).chain(columns.iter().map(Column::heading)));
    for (labels, point, values) in &rows {
        table.row(labels.iter().cloned().chain(columns.iter().map(|column| column.entry(point, values))));
    }
    let is_shown = |column: &&Column| rows.iter().any(|(.., values)| values.get(column.metric).is_some());
    table.note = units::note(columns.iter().filter(is_shown), &points, parts);
    table.titled(title).into()
}

fn label(index: usize, name: Option<&String>) -> String {
    name.cloned().unwrap_or(index.to_string())
}

/// A table of one kind of part over all points.
fn parts_table(points: &[&Point], parts: Parts) -> Block {
    let kind = parts.name();
    let swept = if points.len() > 1 { points[0].parameters.len() } else { 0 };
    let keys: Vec<&str> = points[0].parameters.keys().take(swept).map(String::as_str).chain([kind]).collect();
    let rows = points.iter().zip(sweep::named_parameters(points)).flat_map(|(&point, parameters)| {
        let values: Vec<String> = parameters.values().take(swept).map(number::parameter).collect();
        parts_of(point, parts)
            .into_iter()
            .map(move |(name, metrics)| ([values.clone(), vec![name]].concat(), point, metrics))
    });
    metrics_table(&format!("By {kind}"), Some(parts), &keys, rows, &[Metric::Utilization])
}

fn labelled(parts: &[Part]) -> Vec<(String, &Metrics)> {
    parts.iter().enumerate().map(|(index, part)| (label(index, part.name.as_ref()), &part.metrics)).collect()
}

/// The headline figures: classes, switches and circuits belong to them.
fn overview<'a>(points: &[&'a Point], detail: bool) -> Vec<Block> {
    let (mut blocks, named) = (Vec::new(), sweep::named_parameters(points));
    match points {
        [] => return vec![Block::Text("No point had finished.".to_owned())],
        [first, ..] if first.is_fabric() => blocks.extend(fabric::answer(points, detail)),
        [point] if point.parameters.is_empty() => {
            let mut table = Table::new(["metric", "value"]);
            let mut metrics =
                if detail { Metric::ALL.to_vec() } else { headline([&point.metrics].into_iter()) };
            metrics.retain(|&metric| point.metrics.get(metric).is_some());
            metrics.sort_by_key(|metric| !metric.is_loss());
            let columns = Vec::from_iter(metrics.into_iter().map(|metric| Column::new(metric, points)));
            columns
                .iter()
                .for_each(|column| table.row([column.heading(), column.entry(point, &point.metrics)]));
            table.note = units::note(columns.iter(), points, None);
            blocks.push(table.titled("All traffic").into());
        }
        _ => {
            let mixed = points.iter().any(|point| point.method != points[0].method);
            let keys: Vec<&str> =
                points[0].parameters.keys().map(String::as_str).chain(mixed.then_some("method")).collect();
            let row = |(&point, parameters): (&&'a Point, &Map<String, Value>)| {
                let labels =
                    parameters.values().map(number::parameter).chain(mixed.then(|| point.method.clone()));
                (labels.collect(), point, &point.metrics)
            };
            blocks.push(metrics_table("All traffic", None, &keys, points.iter().zip(&named).map(row), &[]));
        }
    }
    let floors =
        points.iter().zip(&named).filter_map(|(point, parameters)| Some((parameters, point.loss_floor?)));
    if let Some((parameters, floor)) = floors.clone().min_by(|a, b| a.1.total_cmp(&b.1)) {
        let place = match (floors.count(), parameters.is_empty()) {
            (_, true) => String::new(),
            (1, false) => format!(" at {}", heading(parameters)),
            (count, false) => format!(" at {count} points"),
        };
        blocks.push(Block::Text(format!(
            "A port {}is overloaded{place}: by flow balance any buffer loses at least {}.",
            if points.iter().any(|point| point.run.as_ref().is_some_and(|run| run.kernel == "crossbar")) {
                "or an input "
            } else {
                ""
            },
            number::outward(floor, 4, f64::floor)
        )));
    }
    if points[0].is_fabric() {
        blocks.extend(fabric::by_parts(points, detail));
        return blocks;
    }
    if let [point] = points {
        blocks.extend(fairness(point).map(Block::Text));
    }
    if points.iter().any(|point| point.classes.len() > 1) {
        blocks.push(parts_table(points, Parts::Class));
    }
    if let [point] = points
        && !point.circuits.is_empty()
    {
        blocks.extend(network_tables(point));
    }
    if let [point] = points
        && !point.transient.is_empty()
    {
        let stride = if detail { 1 } else { point.transient.len().div_ceil(20) };
        blocks.push(metrics_table(
            "Batch by batch",
            None,
            &["batch"],
            point
                .transient
                .iter()
                .enumerate()
                .step_by(stride)
                .map(|(index, metrics)| (vec![index.to_string()], *point, metrics)),
            &[],
        ));
    }
    blocks
}

/// The best and the worst that the inputs of a crossbar get, if they clearly differ.
fn fairness(point: &Point) -> Option<String> {
    let of = |metric: Metric| {
        let all = || {
            point
                .inputs
                .iter()
                .enumerate()
                .filter_map(move |(input, part)| Some((input, part.metrics.get(metric)?)))
        };
        let by_value = |a: &(usize, Estimate), b: &(usize, Estimate)| a.1.value.total_cmp(&b.1.value);
        let ((best, least), (worst, most)) = (all().min_by(by_value)?, all().max_by(by_value)?);
        // Among many inputs some differ by chance, so it takes two half-widths of each.
        let chance = 2.0 * (least.half_width().unwrap_or(0.0) + most.half_width().unwrap_or(0.0));
        let (column, shown) = (Column::new(metric, &[point]), |input: usize| &point.inputs[input].metrics);
        (!most.unresolved && most.value - least.value > chance + 1e-6 * most.value).then(|| {
            let [from, to] = [best, worst].map(|input| column.entry(point, shown(input)));
            format!("{} from {from} at input {best} to {to} at input {worst}", column.heading())
        })
    };
    let has_queues = point.inputs.iter().any(|input| !input.queue_distribution.is_empty());
    let spreads =
        Vec::from_iter([Metric::Loss, Metric::Delay].into_iter().filter(|_| has_queues).filter_map(of));
    (!spreads.is_empty()).then(|| format!("The inputs differ: {}.", spreads.join("; ")))
}

fn network_tables(point: &Point) -> [Block; 2] {
    let switches =
        parts_of(point, Parts::Switch).into_iter().map(|(name, metrics)| (vec![name], point, metrics));
    [
        metrics_table("By switch", Some(Parts::Switch), &["switch"], switches, &[]),
        parts_table(&[point], Parts::Circuit),
    ]
}

/// What the overview has of a single network or fabric, and leaves out of a sweep.
fn inner_tables(point: &Point) -> Vec<Block> {
    match point.is_fabric() {
        true => fabric::inside(point, true),
        false if point.circuits.is_empty() => Vec::new(),
        false => network_tables(point).into(),
    }
}

/// Ports, inputs, and what the method says of its own work.
pub(super) fn part_tables(point: &Point) -> Vec<Block> {
    let mut blocks = Vec::new();
    if !point.ports.is_empty() {
        blocks.push(parts_table(&[point], Parts::Port));
    }
    if !point.switches.is_empty() {
        let ports = point.switches.iter().enumerate().flat_map(|(index, switch)| {
            labelled(&switch.ports)
                .into_iter()
                .map(move |(port, metrics)| (vec![label(index, switch.name.as_ref()), port], point, metrics))
        });
        blocks.push(metrics_table(
            "By port",
            Some(Parts::Port),
            &["switch", "port"],
            ports,
            &[Metric::Utilization],
        ));
    }
    let (mut first, mut inputs) = (0, Vec::new());
    for alike in point.inputs.chunk_by(|a, b| a == b) {
        let name = if alike.len() == 1 {
            first.to_string()
        } else {
            format!("{first} to {}", first + alike.len() - 1)
        };
        inputs.push((vec![name], point, &alike[0].metrics));
        first += alike.len();
    }
    if inputs.len() > 1 {
        blocks.push(metrics_table("By input", Some(Parts::Input), &["input"], inputs, &[]));
    }
    let mut facts = Table::new(["detail", "value"]).titled("The work");
    for (what, counts) in [("cells", point.cells), ("packets", point.packets), ("bytes", point.bytes)] {
        let Some(counts) = counts.filter(|_| point.method != "splitting") else { continue };
        for (fate, count) in [("offered", counts.offered), ("sent", counts.sent), ("lost", counts.lost)] {
            facts.row([format!("{what} {fate}"), number::count(count as f64)]);
        }
    }
    point.run.iter().for_each(|run| facts.row(["kernel", &run.kernel]));
    point.details.iter().for_each(|(name, &value)| facts.row([name, &number::significant(value, 7)]));
    blocks.extend((!facts.rows.is_empty()).then(|| facts.into()));
    blocks
}

impl Results {
    fn listed(&self) -> Vec<&Point> {
        self.points.iter().collect()
    }

    fn title(&self) -> String {
        if self.partial {
            format!("{} (partial: the run was interrupted)", self.name)
        } else {
            self.name.clone()
        }
    }
}

impl Content for Results {
    fn json(&self) -> String {
        json(self)
    }

    fn csv(&self, detail: bool) -> Table {
        rows::csv(self, detail)
    }

    fn warnings(&self) -> Vec<String> {
        let parameters = sweep::named_parameters(&self.listed());
        warnings(parameters.iter().zip(self.points.iter().map(|point| &point.warnings)))
    }

    fn document(&self, detail: bool) -> Document {
        let (points, mut document) = (&self.listed(), Document::titled(self.title()));
        document.blocks = overview(points, detail);
        document.blocks.extend(differences::verdict(points).map(Block::Text));
        document.blocks.extend(differences::tables(points, detail));
        document.blocks.extend((!points.is_empty()).then(|| Block::Text(provenance(points))));
        document.blocks.extend(self.warnings().into_iter().map(Block::Warning));
        let spreads = Spread::BOTH.map(|spread| (spread, spread.unit(&self.listed())));
        for (point, parameters) in
            self.points.iter().zip(sweep::named_parameters(&self.listed())).filter(|_| detail)
        {
            if !parameters.is_empty() {
                document.push(Block::Heading(heading(&parameters)));
            }
            if self.points.len() > 1 {
                document.blocks.extend(inner_tables(point));
            }
            document.blocks.extend(part_tables(point));
            // The delays of a fabric spread over thousands of slots, and its percentiles sum them up.
            let spreads = spreads.iter().filter(|_| !point.is_fabric());
            document
                .blocks
                .extend(spreads.filter_map(|(spread, unit)| distribution_table(point, *spread, unit)));
        }
        document
    }

    fn page(&self) -> Document {
        page::page(self)
    }

    fn figure(&self, plot: &Plot) -> Result<Figure, ReportError> {
        chosen(&self.title(), &self.listed(), plot)
    }
}
