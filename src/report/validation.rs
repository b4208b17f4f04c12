//! The pages, figures and CSV files that `validate` writes.

mod folder;

pub(crate) use folder::check_folder;

use super::plot::refusal;
use super::{
    Block, Content, Document, Figure, FigureKind, Plot, ReportError, Table, csv, errors, grid, json, number,
};
use crate::metrics::ranking::{ErrorSummary, Rival, Standing};
use crate::metrics::validation::{Check, CheckResult, ExperimentResult, Rank, SuiteResult, Validation};
use folder::{IndexEntry, counts_table};

const HOW_TO_READ: &str = "Simulated values carry 95% intervals. A model's error, in brackets, is against the exact value where there is one, and else against the simulation. It is unresolved where the simulation's interval cannot tell it from 0. A printed value marked † is wrong in print; the checks give the evidence.";
const QUICK: &str = "This is a quick run: simulations are short, and slow parts are left out.";

/// The figure and the table of one metric's `ranks`.
fn ranking_blocks(title: &str, ranks: &[Rank], file: String) -> Vec<Block> {
    let (metric, summaries) =
        (&ranks[0].errors.metric, Vec::from_iter(ranks.iter().map(|rank| &rank.errors)));
    let mut table = errors::ranking(metric, &summaries).titled(format!("{title}: errors of the models"));
    if metric == "loss" {
        let percent = |rank: &Rank| rank.worst_occupancy_error.map(|error| format!("{:.1}%", 100.0 * error));
        table.column("occupancy at worst", ranks.iter().map(|rank| percent(rank).unwrap_or_default()));
    }
    let figure = errors::against_time(&format!("Error against time: {title}"), metric, &summaries);
    // One model alone makes no picture.
    let figure = (figure.curves.len() > 1).then_some(Block::Figure { figure, file });
    figure.into_iter().chain([table.into()]).collect()
}

impl Standing {
    fn ahead(&self) -> usize {
        self.rivals.iter().filter(|rival| rival.is_ahead()).count()
    }

    /// The rivals, with the user's model in its place among them.
    fn in_order(&self) -> Vec<&ErrorSummary> {
        let mut all = Vec::from_iter(self.rivals.iter().map(|rival| &rival.theirs));
        all.insert(self.ahead(), &self.errors);
        all
    }

    fn figure(&self) -> Figure {
        let title = format!("Error against time, at the points that {} answered", self.errors.method);
        errors::against_time(&title, &self.errors.metric, &self.in_order())
    }

    /// Whether some rival lacks some of its points.
    fn is_uneven(&self) -> bool {
        self.rivals.iter().any(|rival| rival.own.points < self.errors.points)
    }

    fn verdict(&self) -> String {
        let ErrorSummary { method, metric, points, .. } = &self.errors;
        let how = if self.is_uneven() {
            " Each other model is held against it at the points that both answered."
        } else {
            ""
        };
        format!(
            "{method} gave the {metric} at {points} of {} points, and ranks {} of {}.{how}",
            self.out_of,
            self.ahead() + 1,
            self.rivals.len() + 1
        )
    }

    fn table(&self) -> Table {
        let ErrorSummary { method, metric, .. } = &self.errors;
        let mut table =
            errors::ranking(metric, &self.in_order()).titled(format!("{method} among the other models"));
        if self.is_uneven() {
            let own = |rival: &Rival| format!("{}; {}", rival.own.typical(), rival.own.worst());
            let mut cells = Vec::from_iter(self.rivals.iter().map(own));
            cells.insert(self.ahead(), String::new());
            table.column(&format!("{method} there: typically; at worst"), cells);
        }
        table
    }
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
    for ranks in experiment.ranking.chunk_by(|a, b| a.errors.metric == b.errors.metric) {
        document.blocks.extend(ranking_blocks(&experiment.title, ranks, file()));
    }
    for grid in experiment.grids.iter().filter(|grid| !grid.rows.is_empty() && !grid.columns.is_empty()) {
        let figures =
            grid.plots.iter().map(|plot| grid::figure(grid, plot)).filter(|figure| !figure.curves.is_empty());
        document.blocks.extend(figures.map(|figure| Block::Figure { figure, file: file() }));
        if !grid.hidden {
            let caption = if grid.title.is_empty() && !grid::several_metrics(grid) {
                &grid.columns[0].metric
            } else {
                &grid.title
            };
            document.blocks.extend((!caption.is_empty()).then(|| Block::Text(format!("Table: {caption}."))));
            let title = [&experiment.title, caption].into_iter().filter(|text| !text.is_empty());
            document.push(grid::table(grid, 5).titled(Vec::from_iter(title.cloned()).join(": ")).into());
        }
    }
    document.blocks.extend(checks_table(experiment.checks.iter()));
    document
}

/// The name that the files of the standings begin with. No experiment's id has an underscore.
const STANDINGS: &str = "your_models";

impl SuiteResult {
    fn standings_document(&self) -> Document {
        let mut document = Document::default();
        for (index, standing) in self.standings.iter().enumerate() {
            document.push(Block::Text(standing.verdict()));
            // Models that answered the same points share one table, which follows the last of them.
            if self.standings.get(index + 1).is_none_or(|next| next.in_order() != standing.in_order()) {
                let (figure, file) =
                    (standing.figure(), format!("{}/{STANDINGS}-{}.svg", self.name, index + 1));
                document.push(standing.table().into());
                document.blocks.extend((figure.curves.len() > 1).then_some(Block::Figure { figure, file }));
            }
        }
        document.blocks.extend((!self.standings.is_empty()).then(|| Block::Text(errors::OFF_BY.to_owned())));
        document
    }

    /// The standings and each experiment, with the name that its files begin with.
    fn sections(&self) -> impl Iterator<Item = (&str, Document)> {
        let experiments =
            self.experiments.iter().map(|it| (it.id.as_str(), experiment_document(it, &self.name)));
        [(STANDINGS, self.standings_document())].into_iter().chain(experiments)
    }

    /// The suite's page, with `links` to the files beside it. Its figures belong in a folder with the suite's name.
    fn page(&self, links: Vec<Block>) -> Document {
        let warnings = self.warnings.iter().cloned().map(Block::Warning);
        let texts = [&self.finding, &self.about, HOW_TO_READ].map(|text| Block::Text(text.to_owned()));
        let quick = self.quick.then(|| Block::Warning(QUICK.to_owned()));
        let sections = self.sections().flat_map(|(_, section)| section.blocks);
        Document {
            title: self.title.clone(),
            blocks: warnings.chain(texts).chain(quick).chain(links).chain(sections).collect(),
        }
    }

    /// Each table of values on the page, as LaTeX, with the name of its file.
    fn latex_tables(&self) -> impl Iterator<Item = (String, String)> {
        self.sections().flat_map(move |(id, section)| {
            // The table of checks has no title.
            let is_of_values =
                |block: &Block| matches!(block, Block::Table(table) if !table.title.is_empty());
            section.blocks.into_iter().filter(is_of_values).zip(1..).map(move |(table, number)| {
                let quick = self.quick.then(|| Block::Warning(QUICK.to_owned()));
                let blocks =
                    [Block::Text(HOW_TO_READ.to_owned())].into_iter().chain(quick).chain([table]).collect();
                let latex = Document { title: self.title.clone(), blocks }.to_latex();
                (format!("{}/{id}-table-{number}.tex", self.name), latex)
            })
        })
    }

    /// Every value, one a row.
    fn csv(&self) -> Table {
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
            "error_unresolved",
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
                        entry.deviation().map(|it| it.is_unresolved().to_string()).unwrap_or_default(),
                    ];
                    table.row(labels.into_iter().chain(csv::triple(Some(entry.estimate))).chain(flags));
                }
            }
        }
        table
    }
}

impl Validation {
    fn only_ranks(&self) -> bool {
        self.suites.iter().all(|suite| suite.stored_truths)
    }

    /// For each model of the user's, a row of its own and one for each rival, with numbers in full.
    fn standings_table(&self) -> Table {
        let mut table = Table::new([
            "model",
            "metric",
            "method",
            "points",
            "typical_factor",
            "worst_factor",
            "seconds",
            "own_typical_factor",
            "own_worst_factor",
        ]);
        for Standing { errors, rivals, .. } in self.standings() {
            for (theirs, own) in
                [(errors, errors)].into_iter().chain(rivals.iter().map(|it| (&it.theirs, &it.own)))
            {
                let labels = [
                    errors.method.clone(),
                    errors.metric.clone(),
                    theirs.method.clone(),
                    theirs.points.to_string(),
                ];
                let numbers = [
                    Some(theirs.typical_factor),
                    Some(theirs.worst_factor),
                    theirs.seconds,
                    Some(own.typical_factor),
                    Some(own.worst_factor),
                ];
                table.row(labels.into_iter().chain(numbers.map(csv::full)));
            }
        }
        table
    }

    fn counts(&self) -> Table {
        counts_table(&Vec::from_iter(self.suites.iter().map(IndexEntry::from)))
    }
}

impl Content for Validation {
    fn json(&self) -> String {
        json(self)
    }

    /// Where the user's models stand, the counts, and each check that failed. In `detail`, the pages.
    fn document(&self, detail: bool) -> Document {
        if detail {
            let of = |suite: &SuiteResult| {
                [vec![Block::Heading(suite.title.clone())], suite.page(Vec::new()).blocks].concat()
            };
            return Document::of(self.suites.iter().flat_map(of));
        }
        let standings = self.suites.iter().flat_map(|suite| suite.standings_document().blocks);
        let mut document = Document::of(standings.filter(|block| !matches!(block, Block::Figure { .. })));
        let checks = || self.suites.iter().flat_map(SuiteResult::checks);
        if !self.only_ranks() || document.blocks.is_empty() {
            document.push(self.counts().into());
        }
        document.blocks.extend(checks_table(checks().filter(|check| check.verdict == CheckResult::Failed)));
        document.blocks.extend(self.warnings().into_iter().map(Block::Warning));
        document
    }

    /// The counts, or the standings of a run on stored truths. In `detail`, every value.
    fn csv(&self, detail: bool) -> Table {
        let values = self.suites.iter().filter(|_| detail).map(SuiteResult::csv).reduce(|mut all, more| {
            all.rows.extend(more.rows);
            all
        });
        values.unwrap_or_else(|| if self.only_ranks() { self.standings_table() } else { self.counts() })
    }

    fn warnings(&self) -> Vec<String> {
        self.warnings.clone()
    }

    /// Error against time, for the first model of the user's.
    fn figure(&self, plot: &Plot) -> Result<Figure, ReportError> {
        if plot.kind == FigureKind::Error || plot.by.is_some() || plot.difference || plot.x.is_some() {
            return Err(refusal(
                "a suite has only the figure of error against time",
                "its pages have the others",
            ));
        }
        let is_wanted =
            |standing: &&Standing| plot.metric.is_none_or(|metric| metric.name() == standing.errors.metric);
        let figure = self.standings().find(is_wanted).map(Standing::figure);
        figure.ok_or_else(|| {
            refusal("no model of yours has a rank in this", "see the figures on the suite's page")
        })
    }

    fn figure_of_errors(&self, plot: &Plot) -> Result<Figure, ReportError> {
        self.figure(plot)
    }
}
