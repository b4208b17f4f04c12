//! Counts the true statements, and lays the counts out as a suite's tables and checks.

use serde_json::Value;
use statrs::distribution::{Binomial, DiscreteCDF};

use super::Calibration;
use super::draw::Family;
use super::trial::{Kind, Statement, Tried};
use crate::metrics::validation::{Check, Column, ExperimentResult, Grid};
use crate::study::accuracy::rounded;

const KINDS: [(Kind, &str); 10] = [
    (Kind::Mean, "means"),
    (Kind::Loss, "resolved losses"),
    (Kind::Bound, "bounds"),
    (Kind::Percentile, "percentiles"),
    (Kind::Distribution, "distributions"),
    (Kind::Splitting, "splitting"),
    (Kind::Auto, "auto"),
    (Kind::Precision, "precision"),
    (Kind::Size, "size"),
    (Kind::Difference, "differences"),
];
/// `size` may be on the wrong side this often, and should typically be this near on the right one.
const SIZE_SHARE: f64 = 0.05;
/// A quick run has few statements, so it fails only on what chance does less often than this.
const QUICK_CHANCE: f64 = 1e-4;

const OVERALL: &str = "Means are throughput, occupancy and delay; they and the losses are those of the switch, one port and one class. A bound is that of an unresolved loss. Distributions are one entry of a queue's. `splitting`, `auto` and `precision` state a loss, `size` a range, and differences are those from a baseline. \"No number\" is the share of all figures that were marked unresolved without a bound, missed their precision, or got no answer. The typical width is the median of the interval over the true value; for a bound, of the bound over a true loss within reach of the run, which is one that lost a cell.";

struct Score<'a> {
    statements: Vec<&'a Statement>,
    given: u64,
    correct: u64,
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

fn percent(part: u64, whole: u64) -> Option<f64> {
    (whole > 0).then(|| (1e3 * part as f64 / whole as f64).round() / 10.0)
}

impl<'a> Score<'a> {
    fn of(all: &'a [Tried], kind: Kind, family: Option<Family>) -> Self {
        let tried = all.iter().filter(|tried| family.is_none_or(|family| family == tried.family));
        Self::over(tried.flat_map(|tried| &tried.statements).filter(|said| said.kind == kind).collect())
    }

    fn over(statements: Vec<&'a Statement>) -> Self {
        let verdicts = || statements.iter().filter_map(|statement| statement.is_true());
        Self {
            given: verdicts().count() as u64,
            correct: verdicts().filter(|&holds| holds).count() as u64,
            statements,
        }
    }

    fn true_percent(&self) -> Option<f64> {
        percent(self.correct, self.given)
    }

    fn silent_percent(&self) -> Option<f64> {
        percent(self.statements.len() as u64 - self.given, self.statements.len() as u64)
    }

    fn typical_width(&self) -> Option<f64> {
        let width = |statement: &&Statement| {
            let said = statement.said.filter(|said| statement.truth != 0.0 && said.value != 0.0)?;
            Some((said.high? - said.low?) / statement.truth.abs())
        };
        median(self.statements.iter().filter_map(width).collect()).map(|width| rounded(width, 2))
    }
}

/// Whether `hits` of `tries` is at least `share`; in a quick run, whether chance can explain the shortfall.
fn reaches(hits: u64, tries: u64, share: f64, quick: bool) -> bool {
    match Binomial::new(share, tries) {
        Ok(law) if quick => law.cdf(hits) >= QUICK_CHANCE,
        _ => hits as f64 >= share * tries as f64,
    }
}

fn experiment(id: &str, title: &str, about: &str, grids: Vec<Grid>, checks: Vec<Check>) -> ExperimentResult {
    ExperimentResult {
        id: id.to_owned(),
        title: title.to_owned(),
        about: about.to_owned(),
        grids,
        ranking: Vec::new(),
        checks,
    }
}

pub(super) fn experiments(calibration: &Calibration, all: &[Tried], quick: bool) -> Vec<ExperimentResult> {
    vec![
        overall(calibration, all, quick),
        by_family(calibration, all, quick),
        sizes(all, quick),
        differences(all),
    ]
}

fn overall(calibration: &Calibration, all: &[Tried], quick: bool) -> ExperimentResult {
    let scores = KINDS.map(|(kind, _)| Score::of(all, kind, None));
    let columns = vec![
        Column::of_numbers("statements", scores.iter().map(|score| Some(score.given as f64))),
        Column::of_numbers("true, %", scores.iter().map(Score::true_percent)),
        Column::of_numbers("no number, %", scores.iter().map(Score::silent_percent)),
        Column::of_numbers("typical width", scores.iter().map(Score::typical_width)),
    ];
    let tally = |score: &Score<'_>| format!("{} of {}", score.correct, score.given);
    let mut checks = Vec::new();
    for (score, (_, name)) in scores.iter().zip(KINDS).filter(|(score, _)| !score.statements.is_empty()) {
        let holds = score.given > 0 && reaches(score.correct, score.given, calibration.overall, quick);
        checks.push(Check::new(
            format!("Statements of {name} are true at least {}% of the time", 100.0 * calibration.overall),
            holds,
            tally(score),
        ));
    }
    let means = &scores[0];
    if means.given > 0 {
        let missing =
            reaches(means.given - means.correct, means.given, 1.0 - calibration.means_at_most, quick);
        checks.push(Check::new(
            format!("Intervals of means cover at most {}%", 100.0 * calibration.means_at_most),
            missing,
            tally(means),
        ));
    }
    let grids = vec![
        Grid::by_name(
            &format!(
                "{} scenarios, {} of them with a port at a load of 0.9 or more",
                all.len(),
                all.iter().filter(|tried| tried.load >= 0.9).count()
            ),
            "kind",
            &KINDS.map(|(_, name)| name),
            columns,
        ),
        false_statements(all),
    ];
    experiment("overall", "All scenarios", OVERALL, grids, checks)
}

fn false_statements(all: &[Tried]) -> Grid {
    let with_scenarios =
        all.iter().flat_map(|tried| tried.statements.iter().map(move |statement| (tried, statement)));
    let wrong: Vec<_> = with_scenarios.filter(|(_, statement)| statement.is_true() == Some(false)).collect();
    let row = |(tried, statement): &(&Tried, &Statement)| -> Vec<Value> {
        vec![
            format!("{:?}", statement.kind).into(),
            statement.subject.as_str().into(),
            tried.scenario.as_str().into(),
        ]
    };
    Grid {
        title: "False statements".to_owned(),
        keys: ["kind", "figure", "scenario"].map(String::from).into(),
        rows: wrong.iter().map(row).collect(),
        columns: vec![
            Column::of_estimates("said", wrong.iter().map(|(_, statement)| statement.said)),
            Column::of_numbers("truth", wrong.iter().map(|(_, statement)| Some(statement.truth))),
        ],
        plots: Vec::new(),
        hidden: true,
    }
}

fn by_family(calibration: &Calibration, all: &[Tried], quick: bool) -> ExperimentResult {
    let scores = KINDS.map(|(kind, _)| Family::ALL.map(|family| Score::of(all, kind, Some(family))));
    let table = |title: &str, figure: fn(&Score<'_>) -> Option<f64>| {
        let columns = scores.iter().zip(KINDS).map(|(scores, (_, name))| Column {
            metric: title.to_owned(),
            ..Column::of_numbers(name, scores.iter().map(figure))
        });
        Grid::by_name(title, "traffic", &Family::ALL.map(Family::name), columns.collect())
    };
    let grids = vec![
        table("true, %", |score| score.true_percent()),
        table("no number, %", |score| score.silent_percent()),
        table("statements", |score| (score.given > 0).then_some(score.given as f64)),
    ];
    let of_kind = |(scores, (_, name)): (&[Score<'_>; Family::ALL.len()], (Kind, &str))| {
        let given = || scores.iter().zip(Family::ALL).filter(|(score, _)| score.given > 0);
        let (worst, family) =
            given().min_by(|a, b| (a.0.correct * b.0.given).cmp(&(b.0.correct * a.0.given)))?;
        Some(Check::new(
            format!(
                "Statements of {name} are true at least {}% of the time in each family",
                100.0 * calibration.in_each_family
            ),
            given().all(|(score, _)| reaches(score.correct, score.given, calibration.in_each_family, quick)),
            format!("the lowest is {}, with {} of {}", family.name(), worst.correct, worst.given),
        ))
    };
    let about = "`mixed` is two slotted kinds together. `poisson` and `ipp` run on the continuous clock, which has no exact percentiles; nor has a `crossbar`. `class-queues`, `heavy-tailed` and `packets` have short runs, and no trials of splitting, `auto` or `size`. For packets, those are made in `packet-batches` and `packet-trains`.";
    experiment(
        "families",
        "By family of traffic",
        about,
        grids,
        scores.iter().zip(KINDS).filter_map(of_kind).collect(),
    )
}

fn sizes(all: &[Tried], quick: bool) -> ExperimentResult {
    let score = Score::of(all, Kind::Size, None);
    let knobs =
        ["smallest buffer", "smallest number of delay lines", "highest load", "smallest threshold", ""];
    let margins = knobs.map(|knob| -> Vec<f64> {
        score
            .statements
            .iter()
            .filter(|statement| statement.subject.starts_with(knob))
            .filter_map(|statement| statement.margin)
            .collect()
    });
    let count = |margins: &[f64], holds: fn(f64) -> bool| {
        margins.iter().filter(|&&margin| holds(margin)).count() as u64
    };
    let share = |holds: fn(f64) -> bool| {
        margins.iter().map(move |margins| percent(count(margins, holds), margins.len() as u64))
    };
    let typical = |margins: &Vec<f64>| median(margins.clone()).map(|margin| (1e3 * margin).round() / 10.0);
    let unsafe_side = |margin: f64| margin < 0.0;
    let near = |margin: f64| (0.0..=SIZE_SHARE).contains(&margin);
    let columns = vec![
        Column::of_numbers("answers", margins.iter().map(|margins| Some(margins.len() as f64))),
        Column::of_numbers("on the wrong side, %", share(unsafe_side)),
        Column::of_numbers("within 5% on the safe side, %", share(near)),
        Column::of_numbers("median margin, %", margins.iter().map(typical)),
    ];
    let [.., every] = &margins;
    let (answers, wrong, close) = (every.len() as u64, count(every, unsafe_side), count(every, near));
    let checks = vec![
        Check::new(
            "`size` by simulation is on the wrong side of the exact answer at most 5% of the time".to_owned(),
            reaches(answers - wrong, answers, 1.0 - SIZE_SHARE, quick),
            format!("{wrong} of {answers}"),
        ),
        Check::new(
            "Most of its answers are within 5% on the safe side".to_owned(),
            reaches(close, answers, 0.5, quick),
            format!("{close} of {answers}"),
        ),
    ];
    let rows = knobs.map(|knob| if knob.is_empty() { "all" } else { knob });
    let about =
        "`size --model simulation` against `size --model exact`, for a loss target between 1e-13 and 0.1.";
    experiment(
        "size",
        "Sizes",
        about,
        vec![Grid::by_name("", "sought", &rows, columns)],
        if answers > 0 { checks } else { Vec::new() },
    )
}

fn differences(all: &[Tried]) -> ExperimentResult {
    let figures = ["loss", "throughput", "occupancy", "delay"];
    let scores = figures.map(|figure| {
        let is_about = |subject: &str| subject.replace("sojourn", "delay").ends_with(figure);
        Score::over(
            Score::of(all, Kind::Difference, None)
                .statements
                .into_iter()
                .filter(|it| is_about(&it.subject))
                .collect(),
        )
    });
    let gain = |score: &Score<'_>| {
        median(score.statements.iter().filter_map(|it| it.gain).collect()).map(|it| rounded(it, 2))
    };
    // An interval that lies wholly on the wrong side of 0, or leaves out a true 0.
    let misleading = |score: &Score<'_>| {
        let misleads = |statement: &&&Statement| {
            statement.said.is_some_and(|said| {
                (said.low > Some(0.0) && statement.truth <= 0.0)
                    || (said.high < Some(0.0) && statement.truth >= 0.0)
            })
        };
        percent(score.statements.iter().filter(misleads).count() as u64, score.given)
    };
    let columns = vec![
        Column::of_numbers("statements", scores.iter().map(|score| Some(score.given as f64))),
        Column::of_numbers("true, %", scores.iter().map(Score::true_percent)),
        Column::of_numbers("wrong sign, %", scores.iter().map(misleading)),
        Column::of_numbers("median gain", scores.iter().map(gain)),
    ];
    let about = "Each scenario is run beside a rival with another policy, timing or matching, or a slightly larger buffer. Their paired difference, for the switch and one class, is held against that of the true values. The sign is wrong if the interval says that a figure is lower, or higher, and it is not. The gain is how many times as wide the interval would be if the two runs were independent, where the true values differ.";
    experiment(
        "differences",
        "Differences from a baseline",
        about,
        vec![Grid::by_name("", "figure", &figures, columns)],
        Vec::new(),
    )
}
