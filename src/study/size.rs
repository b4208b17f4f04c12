//! Finds the smallest buffer or headroom, the highest load, the largest incast or the best threshold that meets
//! targets, or the alpha that loses least.
//!
//! A `question` gives a `knob` and targets. `goal` turns them into searches for an `edge` or a `minimum`. Those ask
//! the `judge` for trials, which come from a model or from the `sampler`. `statement` words the outcome.

mod aim;
mod confirm;
mod edge;
mod fabric;
mod fit;
mod floor;
mod goal;
mod judge;
mod knob;
mod ladder;
mod line;
mod minimum;
mod notation;
mod question;
mod sampler;
mod search;
mod shut_out;
mod statement;
mod target;
mod trial;

pub(crate) use knob::Vary;
pub use question::Goal;
pub(super) use search::{Reading, first_passing};
pub(crate) use target::{Measure, Target};

use super::StudyError;
use crate::analytic::Model;
use crate::metrics::Results;
use crate::metrics::sizing::{SizedPoint, Sizing};
use crate::progress::Progress;
use crate::scenario::{Scenario, ScenarioFile};
use crate::sim::Simulation;
use crate::trace;
use judge::Judge;
use knob::Knob;
use trial::Outcome;

/// How values are judged.
#[derive(Clone, Copy)]
pub(crate) enum SizedBy {
    /// An exact model where one is affordable, and else simulation.
    Truth,
    Simulation,
    Model(&'static dyn Model),
}

pub(crate) struct Request<'a> {
    pub(crate) vary: Vary,
    /// The one tier of a fabric whose key is varied.
    pub(crate) tier: Option<usize>,
    pub(crate) targets: Vec<Target>,
    pub(crate) method: SizedBy,
    /// The work of simulation that is allowed, if the user says.
    pub(crate) seconds: Option<f64>,
    pub(crate) simulation: Simulation<'a>,
    pub(crate) progress: &'a dyn Progress,
}

fn refusal(message: String, help: &str) -> StudyError {
    StudyError::Request(format!("{message}\n  help: {help}"))
}

/// If it is interrupted, the last point has only the range that was known by then.
pub(super) fn size_file(
    file: &ScenarioFile,
    goal: &Goal,
    simulation: Simulation<'_>,
) -> Result<Sizing, StudyError> {
    // Finding the traces checks every point too.
    let (traces, progress) = (file.traces()?, simulation.progress);
    file.points().try_for_each(|scenario| goal.at(&scenario?, simulation).map(drop))?;
    if !traces.is_empty() {
        let forewarning = simulation.forewarning(file)?;
        forewarning.inspect(|message| {
            progress.notice(&format!("a search replays the trace many times, and each time {message}"))
        });
    }
    let (mut points, mut partial) = (Vec::new(), false);
    for scenario in file.points() {
        let scenario = scenario?;
        let request = &goal.at(&scenario, simulation)?;
        let knob = Knob::new(&scenario, request)?;
        let mut judge = Judge::new(&knob, request, request.method);
        match search(&mut judge, &scenario, request) {
            Err(_) if request.simulation.check_cancel().is_err() => {
                points.push(statement::interrupted(&judge, &request.targets));
                partial = true;
                break;
            }
            point => points.push(point?),
        }
    }
    let Results { format, version, name, scenario, .. } =
        Results::new(&file.name(), file.to_json(), Vec::new());
    let traces = trace::pins(&traces, progress)?;
    Ok(Sizing { format, version, name, scenario, traces, partial, points })
}

pub(crate) fn size(scenario: &Scenario, request: &Request<'_>) -> Result<SizedPoint, StudyError> {
    question::check_traffic(scenario, &request.targets)?;
    let knob = Knob::new(scenario, request)?;
    search(&mut Judge::new(&knob, request, request.method), scenario, request)
}

fn search(
    judge: &mut Judge<'_>,
    scenario: &Scenario,
    request: &Request<'_>,
) -> Result<SizedPoint, StudyError> {
    let knob = judge.knob;
    let overload = match request.vary {
        Vary::Buffer | Vary::Threshold { .. } if !scenario.has_single_burst() => {
            goal::overload(scenario, &request.targets)
        }
        _ => None,
    };
    if let Some(outcome) = overload.or_else(|| goal::too_far(scenario, &request.targets)) {
        return statement::of(outcome, judge, request);
    }
    // A model that fails here only costs a head start, or a hint.
    let answer_of = |model| match goal::seek(
        &mut Judge::new(knob, request, SizedBy::Model(model)),
        &request.targets,
        None,
    ) {
        Ok(Outcome::Found { answer, .. }) => Some((model.name(), answer.step)),
        _ => None,
    };
    let takes_a_guess = !matches!(request.vary, Vary::Threshold { .. } | Vary::Alpha { .. });
    let guess = judge::guide(scenario, request.method).filter(|_| takes_a_guess).and_then(answer_of);
    let outcome = goal::seek(judge, &request.targets, guess.map(|(_, step)| step))?;
    let is_unfinished = matches!(outcome, Outcome::Unfinished(..));
    let mut point = statement::of(outcome, judge, request)?;
    // Only a model that has answered this very question is recommended.
    if let Some(obstacle) = point.obstacle.as_mut().filter(|_| is_unfinished)
        && let Some((model, _)) =
            guess.or_else(|| judge::quick_models(scenario).find_map(|it| answer_of(it.model)))
    {
        *obstacle += &format!("; or use --model {model}, which has an answer");
    }
    Ok(SizedPoint { guided_by: guess.map(|(model, _)| model.to_owned()), ..point })
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicBool, Ordering};

    use super::*;
    use crate::metrics::Metric;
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
        let goal = Goal::smallest_buffer().at_most(Metric::Loss, 1e-3).model("simulation");
        let sizing =
            size_file(&file, &goal, Simulation::new().cancel_on(&flag).progress(&Impatient(&flag))).unwrap();
        let [point] = &sizing.points[..] else { panic!("{sizing:?}") };
        let range = point.range.as_ref().unwrap();
        assert!(sizing.partial && point.answer.is_none() && point.certainty == Certainty::Undecided);
        assert!(range.low.as_u64() <= Some(44) && Some(44) <= range.high.as_u64(), "{range:?}");
    }
}
