//! Finds the smallest buffer, the highest load or the best threshold that meets targets.

mod edge;
mod goal;
mod judge;
mod knob;
mod load;
mod sampler;
mod search;

pub(crate) use knob::Vary;

use super::StudyError;
use crate::analytic::Model;
use crate::metrics::sizing::{Certainty, Measured, Range, SizedPoint, Sizing};
use crate::metrics::{Estimate, Point, Results};
use crate::progress::Progress;
use crate::scenario::{Scenario, ScenarioFile, Source};
use crate::sim::Simulation;
use goal::Outcome;
use judge::{Basis, Judge, Judged};
use knob::Knob;

/// A range that is wider than this share of its answer comes with a warning.
const WIDE_RANGE: f64 = 0.2;

/// An upper limit on a metric.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Target {
    pub(crate) measure: Measure,
    /// Over all cells if absent.
    pub(crate) class: Option<usize>,
    pub(crate) limit: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Measure {
    Loss,
    Delay,
}

impl Target {
    /// Its path in a result.
    fn path(&self) -> String {
        let name = if self.measure == Measure::Loss { "loss" } else { "delay" };
        self.class.map_or(name.to_owned(), |class| format!("classes.{class}.{name}"))
    }

    fn found_in(&self, point: &Point) -> Option<Estimate> {
        // If no cell is sent, none is late.
        let nothing_sent = || {
            point
                .get(&Self { measure: Measure::Loss, ..*self }.path())
                .filter(|loss| loss.value > 1.0 - 1e-12)
        };
        point.get(&self.path()).or_else(|| nothing_sent().map(|_| Estimate::plain(0.0)))
    }

    fn is(&self, measured: &Measured) -> bool {
        measured.limit == self.limit && measured.metric == self.path()
    }
}

/// How values are judged.
#[derive(Clone, Copy)]
pub(crate) enum Method {
    /// An exact model where one is affordable, and else simulation.
    Truth,
    Simulation,
    Model(&'static dyn Model),
}

pub(crate) struct Request<'a> {
    pub(crate) vary: Vary,
    pub(crate) targets: Vec<Target>,
    pub(crate) method: Method,
    /// The work of simulation that is allowed, if the user says.
    pub(crate) seconds: Option<f64>,
    pub(crate) simulation: Simulation<'a>,
    pub(crate) progress: &'a dyn Progress,
}

pub(crate) fn size_file(file: &ScenarioFile, request: &Request<'_>) -> Result<Sizing, StudyError> {
    file.check()?;
    let points = file.points().map(|scenario| size(&scenario?, request)).collect::<Result<_, _>>()?;
    let Results { format, version, name, scenario, .. } =
        Results::new(&file.name(), file.to_json(), Vec::new());
    Ok(Sizing { format, version, name, scenario, points })
}

pub(crate) fn size(scenario: &Scenario, request: &Request<'_>) -> Result<SizedPoint, StudyError> {
    check_traffic(scenario, &request.targets)?;
    let (knob, targets) = (Knob::new(scenario, request.vary)?, &request.targets);
    let mut judge = Judge::new(&knob, request, request.method);
    let mut guided_by = None;
    let outcome = match request.vary {
        Vary::Buffer | Vary::Threshold { .. } if let Some(outcome) = goal::overload(scenario, targets) => {
            outcome
        }
        Vary::Threshold { greatest, .. } => goal::best_threshold(&mut judge, targets, greatest)?,
        Vary::Buffer | Vary::Load => {
            // A guide that fails only costs its head start.
            let guide = judge::guide(scenario, request.method);
            let guess = guide.and_then(|model| {
                match goal::loosest(
                    &mut Judge::new(&knob, request, Method::Model(model)),
                    scenario,
                    targets,
                    None,
                ) {
                    Ok(Outcome::Found { answer, .. }) => Some(answer.step),
                    _ => None,
                }
            });
            guided_by = guide.filter(|_| guess.is_some()).map(Model::name);
            goal::loosest(&mut judge, scenario, targets, guess)?
        }
    };
    let (answer, neighbour, obstacle, settled) = match outcome {
        Outcome::Found { answer, failing } => (Some(answer), failing, None, true),
        Outcome::Impossible(reason, trial) => (None, trial, Some(reason), true),
        Outcome::NotFound(reason, trial) => (None, trial, Some(reason), false),
    };
    let trials = || answer.iter().chain(&neighbour);
    let simulated = trials().any(|judged| !judged.is_solved());
    let range = answer
        .as_ref()
        .filter(|answer| {
            simulated || !knob.are_adjacent(answer.step, neighbour.as_ref().map(|failing| failing.step))
        })
        .map(|answer| knob.range(answer.step, neighbour.as_ref().map(|failing| failing.step)));
    let too_short =
        answer.as_ref().filter(|_| scenario.has_trace()).and_then(|answer| short_trace(answer, targets));
    let certainty = match trials().map(|judged| judged.basis).find(|&basis| basis != Basis::Exact) {
        _ if !settled || too_short.is_some() => Certainty::Undecided,
        None if range.is_none() => Certainty::Exact,
        Some(Basis::Approximate) => Certainty::Approximate,
        _ if scenario.has_trace() => Certainty::Replayed,
        _ => Certainty::Confident,
    };
    let at_ceiling = request.vary == Vary::Load && answer.as_ref().is_some_and(|answer| answer.step == 0);
    let notes = [
        at_ceiling.then(|| "the targets are met even at the highest load that the sources allow".to_owned()),
        range.as_ref().filter(|range| is_wide(range)).map(|_| {
            "the range is wide, because a narrower one takes more work than was allowed; raise --effort"
                .to_owned()
        }),
        too_short,
    ];
    let mut warnings: Vec<String> = notes.into_iter().flatten().collect();
    for warning in judge
        .warnings()
        .chain(trials().flat_map(|judged| &judged.warnings).filter(|warning| concerns_sizing(warning)))
    {
        if !warnings.contains(warning) {
            warnings.push(warning.clone());
        }
    }
    Ok(SizedPoint {
        parameters: scenario.parameters.clone(),
        sought: knob.sought(),
        answer: answer.map(|judged| judged.trial),
        neighbour: neighbour.map(|judged| judged.trial),
        range,
        confidence: simulated.then_some(scenario.run.confidence),
        certainty,
        obstacle,
        guided_by,
        warnings,
    })
}

fn is_wide(range: &Range) -> bool {
    let [low, high] = [&range.low, &range.high].map(|end| end.as_f64().unwrap_or(0.0));
    high - low > (WIDE_RANGE * high).max(if range.high.is_f64() { 0.0 } else { 2.0 })
}

/// `size` chooses the lengths and the method of its runs and shows no distributions, so advice on
/// those is not for its user.
fn concerns_sizing(warning: &str) -> bool {
    ![
        "precision ",
        "a run of ",
        "a warm-up of ",
        "distributions are cut off",
        "the loss is unresolved: ",
        "the loss of a class or circuit is unresolved: ",
    ]
    .iter()
    .any(|start| warning.starts_with(start))
}

/// A replay that loses nothing says nothing of a loss that would not have cost it a few cells.
fn short_trace(answer: &Judged, targets: &[Target]) -> Option<String> {
    let cells = answer.cells / answer.trial.run.as_ref()?.replications;
    let target = targets
        .iter()
        .find(|target| target.measure == Measure::Loss && target.limit * (cells as f64) < 10.0)?;
    Some(format!(
        "the trace has only {cells} cells, too few to show {} <= {:?}: the answer fits this trace, and longer traffic of its kind may need far more; to size for that, give a source from `slotwise fit`",
        target.path(),
        target.limit
    ))
}

/// A target needs cells to apply to.
fn check_traffic(scenario: &Scenario, targets: &[Target]) -> Result<(), StudyError> {
    let sources = scenario.sources();
    let has_cells = |target: &&Target| {
        sources.iter().any(|&(source, class)| match source {
            Source::Trace(trace) => {
                target.class.is_none_or(|wanted| wanted == class || wanted < trace.classes)
            }
            _ => source.rate() > Some(0.0) && target.class.is_none_or(|wanted| wanted == class),
        })
    };
    match targets.iter().find(|target| !has_cells(target)).map(|target| target.class) {
        None => Ok(()),
        Some(None) => Err(scenario
            .error_at("traffic", "no cells are offered, so there is nothing to size", "set a load above 0")
            .into()),
        Some(Some(class)) => Err(scenario
            .error_at(
                "traffic",
                format!("no cells of class {class} are offered"),
                "name a class that has traffic; they are numbered from 0",
            )
            .into()),
    }
}
