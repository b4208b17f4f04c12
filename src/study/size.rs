//! Finds the smallest buffer, the highest load, the largest incast or the best threshold that meets targets.

mod burst;
mod edge;
mod fit;
mod floor;
mod goal;
mod judge;
mod knob;
mod ladder;
mod line;
mod load;
mod notation;
mod question;
mod sampler;
mod search;
mod shut_out;
mod statement;

pub(crate) use knob::Vary;
pub use question::Goal;
pub(super) use search::{Reading, first_passing};

use super::StudyError;
use crate::analytic::Model;
use crate::metrics::sizing::{Measured, SizedPoint, Sizing};
use crate::metrics::{Estimate, Metric, Point, Results};
use crate::progress::Progress;
use crate::scenario::{Scenario, ScenarioFile, limits};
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
    PacketLoss,
    ByteLoss,
    Delay,
}

impl Measure {
    const ALL: [Self; 4] = [Self::Loss, Self::PacketLoss, Self::ByteLoss, Self::Delay];

    fn metric(self) -> Metric {
        match self {
            Self::Loss => Metric::Loss,
            Self::PacketLoss => Metric::PacketLoss,
            Self::ByteLoss => Metric::ByteLoss,
            Self::Delay => Metric::Delay,
        }
    }
}

impl Target {
    fn is_loss(&self) -> bool {
        self.measure.metric().is_loss()
    }

    /// Its path in a result.
    fn path(&self) -> String {
        let name = self.measure.metric().name();
        self.class.map_or(name.to_owned(), |class| format!("classes.{class}.{name}"))
    }

    fn found_in(&self, point: &Point) -> Option<Estimate> {
        // If no cell is sent, none is late.
        let nothing_sent = || {
            point
                .get(&Self { measure: Measure::Loss, ..*self }.path())
                .filter(|loss| loss.value > 1.0 - 1e-12)
        };
        let found = point.get(&self.path()).or_else(|| self.starved_in(point));
        found.or_else(|| nothing_sent().map(|_| Estimate::plain(0.0)))
    }

    /// The least delay of a class that holds cells and sends none: the time for which a run held one.
    fn starved_in(&self, point: &Point) -> Option<Estimate> {
        let metrics = &point.classes.get(self.class.filter(|_| !self.is_loss())?)?.metrics;
        let held = Some(metrics.occupancy?.value).filter(|&held| held > 0.0)?;
        let least = point.run.as_ref().map_or(limits::SLOTS as f64, |run| held.min(1.0) * run.slots);
        (metrics.throughput?.value == 0.0).then_some(Estimate {
            value: least,
            low: Some(least),
            high: None,
            unresolved: true,
        })
    }

    fn held_against(&self, found: Estimate, scenario: &Scenario) -> Measured {
        let mut measured = Measured {
            metric: self.path(),
            class: self.class.and_then(|class| scenario.class_names.get(class).cloned()),
            unit: scenario.units.time.clone().filter(|_| !self.is_loss()),
            limit: self.limit,
            found,
            met: false,
            decided: false,
        };
        measured.hold(found);
        measured
    }

    fn in_words(&self, scenario: &Scenario) -> String {
        self.held_against(Estimate::plain(0.0), scenario).in_words(|limit| format!("{limit:?}"))
    }

    fn is(&self, measured: &Measured) -> bool {
        measured.limit == self.limit && measured.metric == self.path()
    }
}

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
    pub(crate) targets: Vec<Target>,
    pub(crate) method: SizedBy,
    /// The work of simulation that is allowed, if the user says.
    pub(crate) seconds: Option<f64>,
    pub(crate) simulation: Simulation<'a>,
    pub(crate) progress: &'a dyn Progress,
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
        let knob = Knob::new(&scenario, request.vary)?;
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
    let traces = trace::pins(&traces, progress)?;
    Ok(Sizing { format, version, name, scenario, traces, partial, points })
}

pub(crate) fn size(scenario: &Scenario, request: &Request<'_>) -> Result<SizedPoint, StudyError> {
    question::check_traffic(scenario, &request.targets)?;
    let knob = Knob::new(scenario, request.vary)?;
    search(&mut Judge::new(&knob, request, request.method), scenario, request)
}

fn search(
    judge: &mut Judge<'_>,
    scenario: &Scenario,
    request: &Request<'_>,
) -> Result<SizedPoint, StudyError> {
    let knob = judge.knob;
    let overload = match request.vary {
        Vary::Buffer | Vary::Threshold { .. } => goal::overload(scenario, &request.targets),
        Vary::Load | Vary::Burst => None,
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
    let takes_a_guess = !matches!(request.vary, Vary::Threshold { .. });
    let guess = judge::guide(scenario, request.method).filter(|_| takes_a_guess).and_then(answer_of);
    let mut outcome = goal::seek(judge, &request.targets, guess.map(|(_, step)| step))?;
    // Only a model that has answered this very question is recommended.
    if let Outcome::NotFound(reason, _) = &mut outcome
        && judge.sampler.out_of_reach.is_some()
        && let Some((model, _)) =
            guess.or_else(|| judge::quick_models(scenario).find_map(|it| answer_of(it.model)))
    {
        *reason += &format!("; or use --model {model}, which has an answer");
    }
    Ok(SizedPoint {
        guided_by: guess.map(|(model, _)| model.to_owned()),
        ..statement::of(outcome, judge, request)?
    })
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
        let goal = Goal::smallest_buffer().at_most(Metric::Loss, 1e-3).model("simulation");
        let sizing =
            size_file(&file, &goal, Simulation::new().cancel_on(&flag).progress(&Impatient(&flag))).unwrap();
        let [point] = &sizing.points[..] else { panic!("{sizing:?}") };
        let range = point.range.as_ref().unwrap();
        assert!(sizing.partial && point.answer.is_none() && point.certainty == Certainty::Undecided);
        assert!(range.low.as_u64() <= Some(44) && Some(44) <= range.high.as_u64(), "{range:?}");
    }
}
