//! The pages, figures and CSV files that `validate` writes.

use super::figure::{Axis, Sample};
use super::{Block, Document, Figure, Table, csv, number, sweep};
use crate::metrics::Estimate;
use crate::metrics::validation::{
    Check, CheckResult, Column, Entry, ExperimentResult, Grid, Origin, Plot, Rank, SuiteResult,
};

const HOW_TO_READ: &str = "Simulated values carry 95% intervals. A model's error, in brackets, is against the exact value where there is one, and else against the simulation. A printed value marked † is wrong in print; the checks give the evidence.";
const QUICK: &str = "This is a quick run: simulations are short, and slow parts are left out.";

fn entry(entry: &Entry, origin: Origin) -> String {
    let Entry { estimate, error, misprint } = entry;
    let as_printed = |value: f64| number::significant(value, 12);
    let value = match (origin, estimate.half_width()) {
        (Origin::Printed, Some(half)) => {
            format!("{} ± {}", as_printed(estimate.value), number::significant(half, 4))
        }
        (Origin::Printed, None) => as_printed(estimate.value),
        (_, None) => number::significant(estimate.value, 5),
        _ => number::estimate(*estimate),
    };
    format!(
        "{value}{}{}",
        error.map(|error| format!(" ({})", number::relative(error))).unwrap_or_default(),
        if *misprint { " †" } else { "" }
    )
}

fn several_metrics(grid: &Grid) -> bool {
    grid.columns.iter().any(|column| column.metric != grid.columns[0].metric)
}

fn grid_table(grid: &Grid) -> Table {
    let name = |column: &Column| {
        if several_metrics(grid) {
            format!("{}: {}", column.metric, column.method)
        } else {
            column.method.clone()
        }
    };
    let mut table = Table::new(grid.keys.iter().cloned().chain(grid.columns.iter().map(name)));
    for (index, row) in grid.rows.iter().enumerate() {
        let cells = grid.columns.iter().map(|column| {
            column.entries[index].as_ref().map(|value| entry(value, column.origin)).unwrap_or_default()
        });
        table.row(row.iter().map(number::parameter).chain(cells));
    }
    table
}

fn figure(grid: &Grid, plot: &Plot) -> Figure {
    let along = grid.keys.iter().position(|key| *key == plot.x).unwrap_or(0);
    let (mut x, positions) =
        sweep::axis(plot.x_label.as_ref().unwrap_or(&plot.x), grid.rows.iter().map(|row| &row[along]));
    x.log = plot.log_x;
    let columns: Vec<&Column> = grid
        .columns
        .iter()
        .filter(|column| column.origin != Origin::Printed)
        .filter(|column| plot.metrics.is_empty() || plot.metrics.contains(&column.metric))
        .collect();
    let one_metric =
        columns.first().filter(|first| columns.iter().all(|column| column.metric == first.metric));
    let value = |column: &Column, row: usize| {
        let own = column.entries[row].as_ref()?.estimate;
        let Some([first, second]) = &plot.difference else { return Some(own) };
        let other = columns.iter().find(|other| {
            column.method == *first && other.method == *second && other.metric == column.metric
        })?;
        let less = other.entries[row].as_ref()?.estimate.value;
        Some(Estimate {
            value: own.value - less,
            low: own.low.map(|low| low - less),
            high: own.high.map(|high| high - less),
            ..own
        })
    };
    let mut samples = Vec::new();
    for (row, values) in grid.rows.iter().enumerate() {
        let others = sweep::family(
            grid.keys
                .iter()
                .zip(values)
                .enumerate()
                .filter(|(index, _)| *index != along)
                .map(|(_, pair)| pair),
        );
        for column in &columns {
            let parts = [if one_metric.is_some() { "" } else { &column.metric }, &others];
            let family = parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ");
            samples.extend(value(column, row).map(|y| Sample {
                family,
                method: column.method.clone(),
                simulated: column.origin != Origin::Solved,
                x: positions[row],
                y,
            }));
        }
    }
    let label = match (&plot.difference, &plot.y_label) {
        (Some([first, second]), _) => format!("{first} less {second}"),
        (None, label) => label.clone().or_else(|| Some(one_metric?.metric.clone())).unwrap_or_default(),
    };
    Figure::of(&plot.title, x, Axis::new(&label, plot.log), samples)
}

fn ranking_blocks(experiment: &ExperimentResult, file: String) -> [Block; 2] {
    let off_by = |factor: f64| {
        if factor < 2.0 {
            format!("{:.1}%", 100.0 * (factor - 1.0))
        } else {
            format!("{}x", number::significant(factor, 2))
        }
    };
    let mut table = Table::new([
        "model",
        "points",
        "loss typically off by",
        "at worst",
        "occupancy at worst",
        "typical time",
    ])
    .titled(format!("{}: errors of the models", experiment.title));
    for rank in &experiment.ranking {
        let occupancy =
            rank.worst_occupancy_error.map(|error| format!("{:.1}%", 100.0 * error)).unwrap_or_default();
        table.row([
            rank.method.clone(),
            rank.points.to_string(),
            off_by(rank.median_factor),
            off_by(rank.worst_factor),
            occupancy,
            number::seconds(rank.median_seconds),
        ]);
    }
    let sample = |rank: &Rank| {
        let typical = rank.median_factor - 1.0;
        Sample {
            family: String::new(),
            method: rank.method.clone(),
            simulated: true,
            x: rank.median_seconds,
            y: Estimate::between(typical, typical, rank.worst_factor - 1.0),
        }
    };
    let axes = (Axis::new("typical time to solve (s)", true), Axis::new("relative error of the loss", true));
    let mut figure = Figure::of(
        &format!("Error against time: {}", experiment.title),
        axes.0,
        axes.1,
        experiment.ranking.iter().map(sample),
    );
    figure.note =
        "Marks: the median. Bars: the worst point. An error of 1 is twice or half the true loss.".to_owned();
    [Block::Figure { figure, file }, table.into()]
}

fn checks_table<'a>(checks: impl Iterator<Item = &'a Check>) -> Option<Block> {
    let mut table = Table::new(["check", "verdict", "evidence"]);
    for check in checks {
        let verdict = match check.verdict {
            CheckResult::Holds => "holds",
            CheckResult::Differs => "differs",
            CheckResult::Failed => "FAILED",
            CheckResult::Untested => "untested",
        };
        table.row([&check.what, verdict, &check.evidence]);
    }
    (!table.rows.is_empty()).then(|| table.into())
}

fn experiment_document(experiment: &ExperimentResult, suite: &str) -> Document {
    let mut document = Document::default();
    document.blocks.extend([Block::Heading(experiment.title.clone()), Block::Text(experiment.about.clone())]);
    let mut files = (1..).map(|number| format!("{}/{}-{number}.svg", suite, experiment.id));
    let mut file = || files.next().unwrap_or_default();
    if !experiment.ranking.is_empty() {
        // One model alone makes no picture.
        document.blocks.extend(
            ranking_blocks(experiment, file()).into_iter().skip(usize::from(experiment.ranking.len() == 1)),
        );
    }
    for grid in experiment.grids.iter().filter(|grid| !grid.rows.is_empty()) {
        let figures =
            grid.plots.iter().map(|plot| figure(grid, plot)).filter(|figure| !figure.curves.is_empty());
        document.blocks.extend(figures.map(|figure| Block::Figure { figure, file: file() }));
        if !grid.hidden {
            let caption = if grid.title.is_empty() && !several_metrics(grid) {
                &grid.columns[0].metric
            } else {
                &grid.title
            };
            document.blocks.extend((!caption.is_empty()).then(|| Block::Text(format!("Table: {caption}."))));
            let title = [&experiment.title, caption].into_iter().filter(|text| !text.is_empty());
            document.push(grid_table(grid).titled(Vec::from_iter(title.cloned()).join(": ")).into());
        }
    }
    document.blocks.extend(checks_table(experiment.checks.iter()));
    document
}

impl SuiteResult {
    /// The suite's page. Its figures belong in a folder with the suite's name.
    pub(crate) fn page(&self) -> Document {
        let mut document = Document::titled(&self.title);
        document
            .blocks
            .extend([&self.finding, &self.about, HOW_TO_READ].map(|text| Block::Text(text.to_owned())));
        document.blocks.extend(self.quick.then(|| Block::Warning(QUICK.to_owned())));
        document.push(Block::Link {
            text: "Every value of this page, as CSV".to_owned(),
            file: format!("{}.csv", self.name),
        });
        document
            .push(Block::Text(format!("The folder `{}` has each table of values as LaTeX too.", self.name)));
        document.blocks.extend(
            self.experiments.iter().flat_map(|experiment| experiment_document(experiment, &self.name).blocks),
        );
        document
    }

    /// Each table of values on the page, as LaTeX, with the name of its file.
    pub(crate) fn latex_tables(&self) -> impl Iterator<Item = (String, String)> {
        self.experiments.iter().flat_map(move |experiment| {
            let blocks = experiment_document(experiment, &self.name).blocks.into_iter();
            // The table of checks has no title.
            let tables =
                blocks.filter(|block| matches!(block, Block::Table(table) if !table.title.is_empty()));
            tables.zip(1..).map(move |(table, number)| {
                let quick = self.quick.then(|| Block::Warning(QUICK.to_owned()));
                let blocks =
                    [Block::Text(HOW_TO_READ.to_owned())].into_iter().chain(quick).chain([table]).collect();
                let latex = Document { title: self.title.clone(), blocks }.to_latex();
                (format!("{}/{}-table-{number}.tex", self.name, experiment.id), latex)
            })
        })
    }

    /// Every value, one a row.
    pub(crate) fn csv(&self) -> Table {
        let mut table = Table::new([
            "experiment",
            "point",
            "metric",
            "method",
            "value",
            "low",
            "high",
            "unresolved",
            "relative_error",
            "misprint",
        ]);
        for (experiment, grid) in self
            .experiments
            .iter()
            .flat_map(|experiment| experiment.grids.iter().map(move |grid| (experiment, grid)))
        {
            for (index, row) in grid.rows.iter().enumerate() {
                let known = grid.keys.iter().zip(row).filter(|(_, value)| !value.is_null());
                let point = known
                    .map(|(key, value)| format!("{key}={}", number::parameter(value)))
                    .collect::<Vec<_>>()
                    .join("; ");
                for (column, entry) in
                    grid.columns.iter().filter_map(|column| Some((column, column.entries[index].as_ref()?)))
                {
                    let labels = [&experiment.id, &point, &column.metric, &column.method].map(String::clone);
                    let flags = [
                        entry.estimate.unresolved.to_string(),
                        csv::full(entry.error),
                        entry.misprint.to_string(),
                    ];
                    table.row(labels.into_iter().chain(csv::triple(Some(entry.estimate))).chain(flags));
                }
            }
        }
        table
    }
}

/// A suite's line in the index. It is stored beside the page, so that running one suite again keeps
/// the lines of the others.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct IndexEntry {
    pub(crate) name: String,
    title: String,
    finding: String,
    quick: bool,
    holds: usize,
    differs: usize,
    failed: usize,
    #[serde(default)]
    untested: usize,
}

impl From<&SuiteResult> for IndexEntry {
    fn from(suite: &SuiteResult) -> Self {
        let [holds, differs, failed, untested] =
            [CheckResult::Holds, CheckResult::Differs, CheckResult::Failed, CheckResult::Untested]
                .map(|verdict| suite.count(verdict));
        Self {
            name: suite.name.clone(),
            title: suite.title.clone(),
            finding: suite.finding.clone(),
            quick: suite.quick,
            holds,
            differs,
            failed,
            untested,
        }
    }
}

pub(crate) fn counts_table(entries: &[IndexEntry]) -> Table {
    let mut table = Table::new(["suite", "checks that hold", "known differences", "failed", "untested"]);
    for entry in entries {
        let name = if entry.quick { format!("{} (quick)", entry.name) } else { entry.name.clone() };
        table.row([name].into_iter().chain(
            [entry.holds, entry.differs, entry.failed, entry.untested].map(|count| count.to_string()),
        ));
    }
    table
}

/// What `validate` prints: the counts, and each check that failed.
pub(crate) fn summary(suites: &[SuiteResult]) -> Document {
    let entries: Vec<IndexEntry> = suites.iter().map(IndexEntry::from).collect();
    let failed = checks_table(
        suites.iter().flat_map(SuiteResult::checks).filter(|check| check.verdict == CheckResult::Failed),
    );
    Document {
        title: String::new(),
        blocks: [counts_table(&entries).into()].into_iter().chain(failed).collect(),
    }
}

pub(crate) fn index(entries: &[IndexEntry]) -> Document {
    let mut document = Document::titled("What slotwise reproduces");
    document.push(Block::Text(
        "These pages are written by `slotwise validate`, from the suites in `validation/`. A known difference is a place where we disagree with a source; the suite's page shows both values and says why, and the check fails if ours moves. A check is untested if zero would have passed it too.".to_owned(),
    ));
    document.push(counts_table(entries).into());
    for entry in entries {
        document.blocks.extend([
            Block::Link { text: entry.title.clone(), file: format!("{}.md", entry.name) },
            Block::Text(entry.finding.clone()),
        ]);
    }
    document
}
