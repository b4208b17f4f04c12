//! The results of `size`.

mod summary;

use super::results::{self, heading};
use super::{Block, Content, Document, Figure, Plot, ReportError, Table, csv, json, number};
use crate::metrics::parameter_text;
use crate::metrics::sizing::{Certainty, Enough, ReplayedFlows, SizedPoint, Sizing, Trial};

impl Trial {
    fn shown(&self) -> String {
        self.amount.clone().unwrap_or(self.value.to_string())
    }
}

impl SizedPoint {
    /// The answer, then its neighbour, each with its role.
    fn trials(&self) -> impl Iterator<Item = (&'static str, &Trial)> {
        [("answer", &self.answer), ("neighbour", &self.neighbour)]
            .into_iter()
            .filter_map(|(role, trial)| Some((role, trial.as_ref()?)))
    }

    /// What was varied, such as "buffer".
    fn subject(&self) -> &str {
        self.sought.split_once(' ').map_or("", |(_, name)| name)
    }

    /// The targets of one of its trials in words, or else the metric that is made least.
    fn asked(&self, trial: &Trial) -> Vec<String> {
        let targets = trial.targets.iter().map(|it| it.in_words(|limit| number::significant(limit, 6)));
        self.minimised.clone().map_or_else(|| targets.collect(), |metric| vec![metric])
    }

    /// What the answer shuts out; empty if nothing.
    fn cost(&self) -> String {
        Vec::from_iter(self.shut_out.iter().map(|it| it.description.as_str())).join(" ")
    }

    /// What an answer from replays of flows rests on, and what it leaves open.
    fn replayed_flows(&self) -> Option<String> {
        let (flows, run) = (self.holds_for?, self.trials().find_map(|(_, trial)| trial.run.as_ref())?);
        let [length, warmup] =
            [run.slots, run.warmup].map(|slots| number::time(slots * self.slot_seconds.unwrap_or(0.0), 3));
        let lasting = format!("replications of {length} after a warm-up of {warmup}");
        let (runs, caveat) = match flows {
            ReplayedFlows::Rounds => {
                ("rounds", "Another round may need more, if chance picks its routes or start times.")
            }
            ReplayedFlows::Endless => {
                (&*lasting, "Flows that start at other times or take other routes may need more.")
            }
            ReplayedFlows::Poisson => (&*lasting, "Poisson flows may need more in a longer run."),
        };
        Some(format!("This holds for {} {runs}, on the same seed at every value. {caveat}", run.replications))
    }

    fn assurance(&self) -> String {
        let guide = self
            .guided_by
            .as_ref()
            .map(|model| format!(" The search began at the answer of {model}."))
            .unwrap_or_default();
        let range = self.range.as_ref().map(|range| {
            let level = self
                .confidence
                .map(|level| format!("With {}% confidence the", number::significant(100.0 * level, 6)));
            let level = level.as_deref().unwrap_or("The");
            let [low, high] = range.ends();
            if self.minimised.is_some() && self.confidence.is_none() {
                format!("Values from {low} to {high} do as well.")
            } else if low == high {
                format!("{level} true answer is {low}.")
            } else if self.minimised.is_some() {
                format!("{level} best value lies from {low} to {high}; the runs cannot tell these apart.")
            } else {
                format!("{level} true answer lies from {low} to {high}, and this is the safe end.")
            }
        });
        let sureness = match (self.certainty, range) {
            (Certainty::Exact, None) => "This is exact.".to_owned(),
            (Certainty::Exact, Some(ties)) => format!("This is exact. {ties}"),
            (Certainty::Confident, Some(range)) if self.minimised.is_some() => range,
            (Certainty::Confident, Some(range)) => match self.fitted_trials {
                Some(trials) => format!("{range} It rests on a line through {trials} trials."),
                None => format!("{range} It was confirmed on seeds that the search did not use."),
            },
            (Certainty::Confident, None) => "The simulated interval lies clear of the target.".to_owned(),
            (Certainty::Replayed, range) => {
                let holds = match (self.replayed_flows(), self.bursts) {
                    (Some(runs), _) => runs,
                    (None, Some(bursts)) => format!("This holds for the {bursts} bursts that were run, on the same seed at every value."),
                    (None, None) => "This holds for replays of this one trace. Another trace of the same traffic may need more or less.".to_owned(),
                };
                range
                    .filter(|_| self.confidence.is_none())
                    .map_or(holds.clone(), |range| format!("{holds} {range}"))
            }
            (Certainty::Approximate, _) => {
                "This is the answer of an approximate model; leave out --model to have it confirmed."
                    .to_owned()
            }
            (Certainty::Undecided, _) => "Not certain: the evidence falls short.".to_owned(),
        };
        format!("{sureness}{guide}")
    }

    fn blocks(&self) -> Vec<Block> {
        let verdict = match (&self.answer, &self.obstacle) {
            (Some(answer), _) => {
                // With units, a value does not show which of several sources it belongs to.
                let names_sources = answer.amount.is_some() && answer.settings.len() > 1;
                let is_shown = |key: &str, value: &str| {
                    key.ends_with("thresholds")
                        || key.contains(".pools.")
                        || (self.minimised.is_some() && (key.ends_with("_th") || value.starts_with('[')))
                        || (names_sources && !key.starts_with("switch") && !key.starts_with("fabric"))
                };
                let shown = answer.settings.iter().filter(|(key, value)| is_shown(key, value));
                let with: String = shown.map(|(key, value)| format!(", with {key} = {value}")).collect();
                let value = match (&answer.amount, &self.value_in) {
                    (Some(amount), Some(things)) => format!("{amount} ({} {things})", answer.value),
                    (Some(amount), None) => format!("{amount} ({})", answer.value),
                    (None, Some(things)) => format!("{} {things}", answer.value),
                    (None, None) => answer.value.to_string(),
                };
                match &self.minimised {
                    Some(metric) => format!("The {} with the least {metric}: {value}{with}", self.subject()),
                    None => format!("The {} that meets the targets: {value}{with}", self.sought),
                }
            }
            (None, obstacle) => format!("No answer: {}.", obstacle.as_deref().unwrap_or_default()),
        };
        let Some((_, first)) = self.trials().next() else { return vec![Block::Text(verdict)] };
        let name = self.subject().to_owned();
        let verdict_column = self.minimised.is_none().then(|| "verdict".to_owned());
        let mut table = Table::new(
            [name].into_iter().chain(self.asked(first)).chain(verdict_column).chain(["method".to_owned()]),
        );
        for (_, trial) in self.trials() {
            let verdict = self.minimised.is_none().then(|| {
                format!(
                    "{}{}",
                    if trial.is_decided() { "" } else { "probably " },
                    if trial.meets_all() { "meets" } else { "fails" }
                )
            });
            let found = trial.targets.iter().map(|target| {
                number::estimate(target.found.times(target.unit.as_ref().map_or(1.0, |unit| unit.factor)))
            });
            let value = trial.shown();
            table.row([value].into_iter().chain(found).chain(verdict).chain([trial.method.clone()]));
        }
        let cost = self.shut_out.iter().map(|it| Block::Text(it.description.clone()));
        let evidence = [table.titled("The answer and its neighbour").into(), Block::Text(self.assurance())];
        let enough = self.always_enough.iter().map(|Enough { value, amount }| {
            Block::Text(format!("{amount} ({value} cells) is always enough. That is what headroom = \"auto\" gives the fastest input."))
        });
        [Block::Text(verdict)].into_iter().chain(cost).chain(evidence).chain(enough).collect()
    }
}

impl Sizing {
    fn shuts_out(&self) -> bool {
        self.points.iter().any(|point| !point.shut_out.is_empty())
    }

    fn is_of_headroom(&self) -> bool {
        self.points.iter().any(|point| point.always_enough.is_some())
    }
}

impl Content for Sizing {
    fn json(&self) -> String {
        json(self)
    }

    fn tables(&self, detail: bool) -> Document {
        if detail || self.points.len() < 2 {
            return self.document(detail);
        }
        let warnings = self.warnings().into_iter().map(Block::Warning);
        let replayed = self.points.iter().any(|point| point.holds_for.is_some()).then(|| {
            Block::Text("A replayed answer holds for the runs that were made, and other runs may need more. --detail describes them.".to_owned())
        });
        let blocks = warnings.chain([summary::table(self).into()]).chain(replayed).collect();
        Document { title: self.name.clone(), blocks }
    }

    fn page(&self) -> Document {
        summary::page(self)
    }

    fn figure(&self, plot: &Plot) -> Result<Figure, ReportError> {
        summary::figure(self, plot)
    }

    fn warnings(&self) -> Vec<String> {
        results::warnings(self.points.iter().map(|point| (&point.parameters, &point.warnings)))
    }

    fn document(&self, _: bool) -> Document {
        let mut document = Document::titled(&self.name);
        for point in &self.points {
            document
                .blocks
                .extend((!point.parameters.is_empty()).then(|| Block::Heading(heading(&point.parameters))));
            document.blocks.extend(point.blocks());
        }
        document.blocks.extend(self.warnings().into_iter().map(Block::Warning));
        document
    }

    /// One row for each target of the answer and of its neighbour.
    fn csv(&self, _: bool) -> Table {
        let keys = self.points.iter().take(1).flat_map(|point| point.parameters.keys().map(String::as_str));
        let scale =
            csv::ScaleColumns::of(self.points.iter().map(|point| (point.slot_seconds, point.cell_bytes)));
        let has_amounts =
            self.points.iter().flat_map(SizedPoint::trials).any(|(_, trial)| trial.amount.is_some());
        let mut table = Table::new(
            keys.chain([
                "sought",
                "role",
                "value",
                "method",
                "metric",
                "limit",
                "found",
                "low",
                "high",
                "met",
                "decided",
                "range_low",
                "range_high",
                "certainty",
            ])
            .chain(has_amounts.then_some("amount"))
            .chain(scale.header())
            .chain(self.is_of_headroom().then_some("always_enough"))
            .chain(self.shuts_out().then_some("shut_out")),
        );
        for (place, point) in (1..).zip(&self.points) {
            let start = |role: &str| {
                point.parameters.values().map(parameter_text).chain([point.sought.clone(), role.to_owned()])
            };
            let range = point.range.as_ref().map(|range| [&range.low, &range.high].map(ToString::to_string));
            let (range, certainty) =
                (range.unwrap_or_default(), number::parameter(&serde_json::json!(point.certainty)));
            let end = |amount: Option<String>| {
                (range.clone().into_iter().chain([certainty.clone()]))
                    .chain(has_amounts.then(|| amount.unwrap_or_default()))
                    .chain(scale.entries(point.slot_seconds, point.cell_bytes))
                    .chain(point.always_enough.as_ref().map(|it| it.value.to_string()))
                    .chain(self.shuts_out().then(|| point.cost()))
            };
            if point.answer.is_none() {
                table.row(
                    start(if self.partial && place == self.points.len() {
                        "interrupted"
                    } else {
                        "no solution"
                    })
                    .chain(std::iter::repeat_n(String::new(), 9))
                    .chain(end(None)),
                );
            }
            for (role, trial) in point.trials() {
                for target in &trial.targets {
                    let labels = [
                        trial.value.to_string(),
                        trial.method.clone(),
                        target.metric.clone(),
                        csv::full(Some(target.limit)),
                    ];
                    table.row(
                        start(role)
                            .chain(labels)
                            .chain(csv::triple(Some(target.found)))
                            .chain([target.met, target.decided].map(|flag| flag.to_string()))
                            .chain(end(trial.amount.clone())),
                    );
                }
            }
        }
        table
    }
}
