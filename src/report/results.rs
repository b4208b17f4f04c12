//! The results of `run`, `solve` and `merge`.

mod notes;
mod rows;

use serde_json::{Map, Value};

pub(super) use notes::{provenance, warnings};

use super::{Block, Document, Figure, Table, number, sweep};
use crate::metrics::{Band, Estimate, Metric, Metrics, Part, Point, Results};

const HEADLINE: &[Metric] = &[
    Metric::Loss,
    Metric::BatchLoss,
    Metric::Throughput,
    Metric::Occupancy,
    Metric::Delay,
    Metric::DelayP99,
];
/// Points that get a section of their own on a page.
pub(super) const MOST_SECTIONS: usize = 100;

pub(super) fn shown(metrics: &Metrics, metric: Metric) -> String {
    let is_percentile =
        matches!(metric, Metric::DelayP50 | Metric::DelayP90 | Metric::DelayP99 | Metric::DelayP999);
    match metrics.get(metric) {
        None => String::new(),
        // The bounds of such a mean are only the switch's limits.
        Some(found)
            if found.unresolved
                && !matches!(metric, Metric::Loss | Metric::BatchLoss)
                && found.low <= Some(0.0) =>
        {
            format!("unresolved, {} in this run", number::significant(found.value, 3))
        }
        Some(found) if is_percentile => number::percentile(found),
        Some(found) => number::estimate(found),
    }
}

/// The sojourn stands in where a method gives no delay.
fn headline<'a>(mut all: impl Iterator<Item = &'a Metrics>) -> Vec<Metric> {
    let lacks_delay = all
        .any(|metrics| metrics.delay.is_none() && metrics.sojourn.is_some_and(|sojourn| sojourn.value > 0.0));
    HEADLINE.iter().copied().chain(lacks_delay.then_some(Metric::Sojourn)).collect()
}

pub(super) fn heading(parameters: &Map<String, Value>) -> String {
    parameters
        .iter()
        .map(|(key, value)| format!("{key} = {}", number::parameter(value)))
        .collect::<Vec<_>>()
        .join(", ")
}

/// Rows that each have some labels and a set of metrics.
fn metrics_table<'a>(
    keys: &[&str],
    rows: impl IntoIterator<Item = (Vec<String>, &'a Metrics)>,
    extra: &[Metric],
) -> Block {
    let rows: Vec<_> = rows.into_iter().collect();
    let metrics = [&headline(rows.iter().map(|(_, metrics)| *metrics)), extra].concat();
    let mut table = Table::new(keys.iter().copied().chain(metrics.iter().map(|metric| metric.name())));
    for (labels, values) in rows {
        table.row(labels.into_iter().chain(metrics.iter().map(|&metric| shown(values, metric))));
    }
    table.into()
}

fn label(index: usize, name: Option<&String>) -> String {
    name.cloned().unwrap_or(index.to_string())
}

/// A table of one kind of part over all points.
fn parts_table(points: &[&Point], kind: &str, parts: impl Fn(&Point) -> Vec<(String, &Metrics)>) -> Block {
    let swept = if points.len() > 1 { points[0].parameters.len() } else { 0 };
    let keys: Vec<&str> = points[0].parameters.keys().take(swept).map(String::as_str).chain([kind]).collect();
    let rows = points.iter().flat_map(|point| {
        let values: Vec<String> = point.parameters.values().take(swept).map(number::parameter).collect();
        parts(point).into_iter().map(move |(name, metrics)| ([values.clone(), vec![name]].concat(), metrics))
    });
    metrics_table(&keys, rows, &[Metric::Utilization])
}

fn labelled(parts: &[Part]) -> Vec<(String, &Metrics)> {
    parts.iter().enumerate().map(|(index, part)| (label(index, part.name.as_ref()), &part.metrics)).collect()
}

/// The headline figures: classes, switches and circuits belong to them.
fn overview(points: &[&Point], detail: bool) -> Vec<Block> {
    let mut blocks = Vec::new();
    match points {
        [] => return vec![Block::Text("No point had finished.".to_owned())],
        [point] if point.parameters.is_empty() => {
            let mut table = Table::new(["metric", "value"]);
            let metrics = if detail { Metric::ALL.to_vec() } else { headline([&point.metrics].into_iter()) };
            metrics
                .into_iter()
                .filter(|&metric| point.metrics.get(metric).is_some())
                .for_each(|metric| table.row([metric.name(), &shown(&point.metrics, metric)]));
            blocks.push(table.into());
        }
        _ => {
            let mixed = points.iter().any(|point| point.method != points[0].method);
            let keys: Vec<&str> =
                points[0].parameters.keys().map(String::as_str).chain(mixed.then_some("method")).collect();
            let labels = |point: &Point| {
                point
                    .parameters
                    .values()
                    .map(number::parameter)
                    .chain(mixed.then(|| point.method.clone()))
                    .collect()
            };
            blocks.push(metrics_table(
                &keys,
                points.iter().map(|point| (labels(point), &point.metrics)),
                &[],
            ));
        }
    }
    let floors = points.iter().filter_map(|point| Some((&point.parameters, point.loss_floor?)));
    if let Some((parameters, floor)) = floors.clone().min_by(|a, b| a.1.total_cmp(&b.1)) {
        let place = match (floors.count(), parameters.is_empty()) {
            (_, true) => String::new(),
            (1, false) => format!(" at {}", heading(parameters)),
            (count, false) => format!(" at {count} points"),
        };
        blocks.push(Block::Text(format!(
            "A port is overloaded{place}: by flow balance any buffer loses at least {}.",
            number::outward(floor, 4, f64::floor)
        )));
    }
    if points.iter().any(|point| point.classes.len() > 1) {
        blocks.push(parts_table(points, "class", |point| labelled(&point.classes)));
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
            &["batch"],
            point
                .transient
                .iter()
                .enumerate()
                .step_by(stride)
                .map(|(index, metrics)| (vec![index.to_string()], metrics)),
            &[],
        ));
    }
    blocks
}

fn network_tables(point: &Point) -> [Block; 2] {
    let switches = point
        .switches
        .iter()
        .enumerate()
        .map(|(index, switch)| (vec![label(index, switch.name.as_ref())], &switch.metrics));
    [
        metrics_table(&["switch"], switches, &[]),
        parts_table(&[point], "circuit", |point| labelled(&point.circuits)),
    ]
}

/// Ports, inputs, and what the method says of its own work.
pub(super) fn part_tables(point: &Point) -> Vec<Block> {
    let mut blocks = Vec::new();
    if !point.ports.is_empty() {
        blocks.push(parts_table(&[point], "port", |point| labelled(&point.ports)));
    }
    if !point.switches.is_empty() {
        let ports = point.switches.iter().enumerate().flat_map(|(index, switch)| {
            labelled(&switch.ports)
                .into_iter()
                .map(move |(port, metrics)| (vec![label(index, switch.name.as_ref()), port], metrics))
        });
        blocks.push(metrics_table(&["switch", "port"], ports, &[Metric::Utilization]));
    }
    let (mut first, mut inputs) = (0, Vec::new());
    for alike in point.inputs.chunk_by(|a, b| a == b) {
        let name = if alike.len() == 1 {
            first.to_string()
        } else {
            format!("{first} to {}", first + alike.len() - 1)
        };
        inputs.push((vec![name], &alike[0].metrics));
        first += alike.len();
    }
    if inputs.len() > 1 {
        blocks.push(metrics_table(&["input"], inputs, &[]));
    }
    let cells = point.cells.iter().flat_map(|cells| {
        [("cells offered", cells.offered), ("cells sent", cells.sent), ("cells lost", cells.lost)]
    });
    let mut facts = Table::new(["detail", "value"]);
    cells
        .filter(|_| point.method != "splitting")
        .for_each(|(name, count)| facts.row([name, &number::count(count as f64)]));
    point.run.iter().for_each(|run| facts.row(["kernel", &run.kernel]));
    point.details.iter().for_each(|(name, &value)| facts.row([name, &number::significant(value, 7)]));
    blocks.extend((!facts.rows.is_empty()).then(|| facts.into()));
    blocks
}

fn distribution_table(key: &str, values: &[f64], band: Option<&Band>, width: f64) -> Option<Block> {
    let mut table = Table::new([key, "probability"]);
    for (level, &share) in values.iter().enumerate().filter(|&(_, &share)| share > 0.0) {
        let estimate = band.map_or(Estimate::plain(share), |band| {
            Estimate::between(share, band.low[level], band.high[level])
        });
        table.row([number::significant(level as f64 * width, 9), number::estimate(estimate)]);
    }
    (!table.rows.is_empty()).then(|| table.into())
}

impl Results {
    fn listed(&self) -> Vec<&Point> {
        self.points.iter().collect()
    }

    pub(crate) fn warnings(&self) -> Vec<String> {
        warnings(self.points.iter().map(|point| (&point.parameters, &point.warnings)))
    }

    fn opening(&self, detail: bool) -> Document {
        let mut document = Document::titled(if self.partial {
            format!("{} (partial: the run was interrupted)", self.name)
        } else {
            self.name.clone()
        });
        document.blocks = overview(&self.listed(), detail);
        document.blocks.extend((!self.points.is_empty()).then(|| Block::Text(provenance(&self.listed()))));
        document.blocks.extend(self.warnings().into_iter().map(Block::Warning));
        document
    }

    /// What the table and Markdown formats show.
    pub(crate) fn document(&self, detail: bool) -> Document {
        let mut document = self.opening(detail);
        for point in self.points.iter().filter(|_| detail) {
            if !point.parameters.is_empty() {
                document.push(Block::Heading(heading(&point.parameters)));
            }
            if self.points.len() > 1 && !point.circuits.is_empty() {
                document.blocks.extend(network_tables(point));
            }
            document.blocks.extend(part_tables(point));
            document.blocks.extend(distribution_table(
                "cells held",
                &point.occupancy_distribution,
                point.occupancy_intervals.as_ref(),
                1.0,
            ));
            document.blocks.extend(distribution_table(
                "delay",
                &point.delay_distribution,
                None,
                point.delay_bin.unwrap_or(1.0),
            ));
        }
        document
    }

    /// What `--report` shows.
    pub(crate) fn page(&self) -> Document {
        let mut document = self.opening(true);
        document.blocks.splice(0..0, sweep::sweep_figures(&self.listed()));
        for point in self.points.iter().take(MOST_SECTIONS) {
            let network =
                (self.points.len() > 1 && !point.circuits.is_empty()).then(|| network_tables(point));
            let blocks = sweep::distribution_figures(&[point])
                .chain(network.into_iter().flatten())
                .chain(part_tables(point))
                .collect();
            document.push(section(&point.parameters, self.points.len(), blocks));
        }
        close_page(&mut document, self.points.len(), &self.scenario, &self.version);
        document
    }

    pub(crate) fn figure(&self) -> Option<Figure> {
        sweep::main_figure(&self.name, &self.listed())
    }
}

pub(super) fn section(parameters: &Map<String, Value>, points: usize, blocks: Vec<Block>) -> Block {
    Block::Section {
        title: if parameters.is_empty() { "In detail".to_owned() } else { heading(parameters) },
        open: points == 1,
        blocks,
    }
}

/// Ends a page with its scenario.
pub(super) fn close_page(document: &mut Document, points: usize, scenario: &Value, version: &str) {
    document.blocks.extend((points > MOST_SECTIONS).then(|| {
        Block::Text(format!(
            "Only the first {MOST_SECTIONS} points have a section; the JSON output has them all."
        ))
    }));
    document.push(Block::Heading("Scenario".to_owned()));
    // TOML has no integers past 2^63, which a seed may be.
    document.push(Block::Code(toml::to_string(scenario).unwrap_or_else(|_| format!("{scenario:#}"))));
    document.push(Block::Text(format!("Made by slotwise {version}.")));
}
