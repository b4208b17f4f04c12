//! Finds the smallest buffer, the highest load or the best threshold that meets targets.

mod edge;
mod fit;
mod goal;
mod judge;
mod knob;
mod line;
mod load;
mod sampler;
mod search;
mod statement;

pub(crate) use knob::Vary;

use super::StudyError;
use crate::analytic::Model;
use crate::metrics::sizing::{Measured, SizedPoint, Sizing};
use crate::metrics::{Estimate, Point, Results};
use crate::progress::Progress;
use crate::scenario::{Scenario, ScenarioFile};
use crate::sim::Simulation;
use crate::trace;
use goal::Outcome;
use judge::Judge;
use knob::Knob;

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

    fn held_against(&self, found: Estimate) -> Measured {
        let limit = self.limit;
        let below = found.high.map_or(!found.unresolved && found.value <= limit, |high| high <= limit);
        let above = found.low.unwrap_or(found.value) > limit;
        let met = below || (found.value <= limit && !found.unresolved);
        Measured { metric: self.path(), limit, found, met, decided: below || above }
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

/// If it is interrupted, the last point has only the range that was known by then.
pub(crate) fn size_file(file: &ScenarioFile, request: &Request<'_>) -> Result<Sizing, StudyError> {
    // Finding the traces checks every point too.
    let traces = file.traces()?;
    if !traces.is_empty() {
        let forewarning = request.simulation.forewarning(file)?;
        forewarning.inspect(|message| {
            request
                .progress
                .notice(&format!("a search replays the trace many times, and each time {message}"))
        });
    }
    let (mut points, mut partial) = (Vec::new(), false);
    for scenario in file.points() {
        let scenario = scenario?;
        let knob = checked_knob(&scenario, request)?;
        let mut judge = Judge::new(&knob, request, request.method);
        match search(&mut judge, &scenario, request) {
            Err(_) if request.simulation.check_cancel().is_err() => {
                points.push(statement::interrupted(&judge, &scenario));
                partial = true;
                break;
            }
            point => points.push(point?),
        }
    }
    let Results { format, version, name, scenario, .. } =
        Results::new(&file.name(), file.to_json(), Vec::new());
    let traces = trace::pins(&traces, request.progress)?;
    Ok(Sizing { format, version, name, scenario, traces, partial, points })
}

pub(crate) fn size(scenario: &Scenario, request: &Request<'_>) -> Result<SizedPoint, StudyError> {
    let knob = checked_knob(scenario, request)?;
    search(&mut Judge::new(&knob, request, request.method), scenario, request)
}

fn checked_knob<'a>(scenario: &'a Scenario, request: &Request<'_>) -> Result<Knob<'a>, StudyError> {
    check_traffic(scenario, &request.targets)?;
    Knob::new(scenario, request.vary)
}

fn search(
    judge: &mut Judge<'_>,
    scenario: &Scenario,
    request: &Request<'_>,
) -> Result<SizedPoint, StudyError> {
    let (knob, targets) = (judge.knob, &request.targets);
    let mut guided_by = None;
    let outcome = match request.vary {
        Vary::Buffer | Vary::Threshold { .. } if let Some(outcome) = goal::overload(scenario, targets) => {
            outcome
        }
        Vary::Threshold { greatest, .. } => goal::best_threshold(judge, targets, greatest)?,
        Vary::Buffer | Vary::Load => {
            // A guide that fails only costs its head start.
            let guide = judge::guide(scenario, request.method);
            let guess = guide.and_then(|model| {
                match goal::loosest(
                    &mut Judge::new(knob, request, Method::Model(model)),
                    scenario,
                    targets,
                    None,
                ) {
                    Ok(Outcome::Found { answer, .. }) => Some(answer.step),
                    _ => None,
                }
            });
            guided_by = guide.filter(|_| guess.is_some()).map(Model::name);
            goal::loosest(judge, scenario, targets, guess)?
        }
    };
    Ok(SizedPoint { guided_by, ..statement::of(outcome, judge, scenario, targets) })
}

/// A target needs cells to apply to.
fn check_traffic(scenario: &Scenario, targets: &[Target]) -> Result<(), StudyError> {
    let sources = scenario.sources();
    let has_cells = |target: &&Target| {
        sources.iter().any(|&(source, class)| {
            source.rate().is_none_or(|rate| rate > 0.0)
                && target.class.is_none_or(|wanted| wanted == class || wanted < source.named_classes())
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

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicBool, Ordering};

    use super::*;
    use crate::metrics::sizing::Certainty;

    /// Interrupts as soon as it is told of a range.
    struct Impatient<'a>(&'a AtomicBool);

    impl Progress for Impatient<'_> {
        fn update(&self, stage: &str, _: f64) {
            self.0.fetch_or(stage.contains("so far from") && !stage.contains("from 0"), Ordering::Relaxed);
        }
    }

    #[test]
    fn an_interrupt_gives_the_range_so_far() {
        // M/M/1/K at a load of 0.9 first loses under 1e-3 with 44 places.
        let text = "switch = { kind = 'shared-buffer', ports = 1, buffer = 9, clock = 'continuous', service = { kind = 'exponential', rate = 1 } }\n\
                    traffic = { kind = 'poisson', rate = 0.9 }\nsweep = { 'run.seed' = [1, 2] }";
        let (file, flag) = (ScenarioFile::parse(text).unwrap(), AtomicBool::new(false));
        let request = Request {
            vary: Vary::Buffer,
            targets: vec![Target { measure: Measure::Loss, class: None, limit: 1e-3 }],
            method: Method::Simulation,
            seconds: None,
            simulation: Simulation::new().cancel_on(&flag),
            progress: &Impatient(&flag),
        };
        let sizing = size_file(&file, &request).unwrap();
        let [point] = &sizing.points[..] else { panic!("{sizing:?}") };
        let range = point.range.as_ref().unwrap();
        assert!(sizing.partial && point.answer.is_none() && point.certainty == Certainty::Undecided);
        assert!(range.low.as_u64() <= Some(44) && Some(44) <= range.high.as_u64(), "{range:?}");
    }
}
