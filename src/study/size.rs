//! Finds the smallest buffer, the highest load or the best threshold that meets targets.

mod judge;
mod knob;
mod load;
mod search;

pub(crate) use knob::Vary;

use super::StudyError;
use crate::analytic::Model;
use crate::metrics::Results;
use crate::metrics::sizing::{Certainty, SizedPoint, Sizing, Trial};
use crate::progress::Progress;
use crate::scenario::{Scenario, ScenarioFile, Single, Source};
use crate::sim::{Simulation, burst_cells};
use judge::Judge;
use knob::Knob;
use search::first_passing;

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
    pub(crate) simulation: Simulation<'a>,
    pub(crate) progress: &'a dyn Progress,
}

/// Where a search ended, in steps of the knob.
struct Outcome {
    answer: Option<u64>,
    neighbour: Option<u64>,
    obstacle: Option<String>,
}

impl Outcome {
    fn blocked(nearest: Option<u64>, obstacle: String) -> Self {
        Self { answer: None, neighbour: nearest, obstacle: Some(obstacle) }
    }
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
    let knob = Knob::new(scenario, request.vary, !judge::is_solved(scenario, request.method))?;
    let mut judge = Judge::new(&knob, request, request.method);
    let mut guided_by = None;
    let outcome = match request.vary {
        Vary::Threshold { greatest, .. } => best_threshold(&mut judge, knob.class(), greatest)?,
        Vary::Buffer if let Some(obstacle) = overload(scenario, &request.targets) => {
            Outcome::blocked(None, obstacle)
        }
        Vary::Buffer | Vary::Load => {
            // A guide that fails only costs its head start.
            let guide = judge::guide(scenario, request.method);
            let guess = guide.and_then(|model| {
                loosest(&mut Judge::new(&knob, request, Method::Model(model)), scenario, None).ok()?.answer
            });
            guided_by = guide.filter(|_| guess.is_some()).map(Model::name);
            loosest(&mut judge, scenario, guess)?
        }
    };
    let outcome = confirmed(&mut judge, outcome)?;
    let at_ceiling = request.vary == Vary::Load && outcome.answer == Some(0);
    let mut warnings = Vec::from_iter(
        at_ceiling.then(|| "the targets are met even at the highest load that the sources allow".to_owned()),
    );
    let mut certainty = Certainty::Exact;
    let mut shown = |step: Option<u64>| -> Result<Option<Trial>, StudyError> {
        let Some(step) = step else { return Ok(None) };
        let judged = judge.at(step)?;
        certainty = certainty.min(judged.certainty);
        warnings.extend(
            judged
                .warnings
                .iter()
                .filter(|warning| !warnings.contains(*warning))
                .cloned()
                .collect::<Vec<_>>(),
        );
        Ok(Some(judged.trial.clone()))
    };
    let (answer, neighbour) = (shown(outcome.answer)?, shown(outcome.neighbour)?);
    Ok(SizedPoint {
        parameters: scenario.parameters.clone(),
        sought: knob.sought(),
        answer,
        neighbour,
        certainty,
        obstacle: outcome.obstacle,
        guided_by,
        warnings,
    })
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

/// The share of a class's cells, or of all cells, that ports could not send even if they had no others.
fn least_loss(single: &Single, class: Option<usize>) -> Option<f64> {
    let groups = single
        .groups
        .iter()
        .filter(|group| class.is_none_or(|class| class == group.class))
        .cloned()
        .collect();
    let alone = Single { switch: single.switch.clone(), groups };
    let excess =
        |(port, rate): (usize, &f64)| (rate - single.switch.service_rate(port) * (1.0 + 1e-12)).max(0.0);
    Some(alone.port_rates()?.iter().enumerate().map(excess).sum::<f64>() / alone.offered_rate()?)
}

/// Why no buffer can help, if ports are offered more than they can send.
fn overload(scenario: &Scenario, targets: &[Target]) -> Option<String> {
    targets.iter().filter(|target| target.measure == Measure::Loss).find_map(|target| {
        let floor = least_loss(scenario.single()?, target.class).filter(|&floor| floor > target.limit)?;
        Some(format!("{} <= {:e} cannot be met: ports are offered more than they can send, so any buffer loses at least {floor:.3e}", target.path(), target.limit))
    })
}

/// An answer that rests on seeing no loss is none: the true one may lie far beyond it.
fn confirmed(judge: &mut Judge<'_>, outcome: Outcome) -> Result<Outcome, StudyError> {
    let Some(step) = outcome.answer else { return Ok(outcome) };
    let place = judge.knob.describe(step);
    Ok(match judge.at(step)?.trial.targets.iter().find(|target| target.found.unresolved && !target.decided) {
        None => outcome,
        Some(target) => Outcome::blocked(
            Some(step),
            format!(
                "{} <= {:e} is too small for this simulation to confirm: from {place} on it sees too few losses, and the answer may lie far beyond; lengthen the run, or use --model",
                target.metric, target.limit
            ),
        ),
    })
}

/// The smallest buffer or the highest load. More buffer lowers loss but raises delay, so there the
/// search is on the losses, and delay is checked at its end.
fn loosest(judge: &mut Judge<'_>, scenario: &Scenario, guess: Option<u64>) -> Result<Outcome, StudyError> {
    let knob = judge.knob;
    let searched = |target: &Target| knob.vary == Vary::Load || target.measure == Measure::Loss;
    if !judge.targets().iter().any(searched) {
        return Err(StudyError::Request("delay only grows with the buffer, so a delay target alone sizes nothing\n  help: add --loss or --class-loss".to_owned()));
    }
    let steps = knob.steps.clone();
    // A buffer that is small beside the bursts loses as much as none, yet a larger one still helps.
    let longest_burst = scenario.sources().iter().map(|(source, _)| burst_cells(source)).fold(0.0, f64::max);
    let may_level_off = if knob.vary == Vary::Buffer {
        (1_000.0_f64.max(30.0 * longest_burst)) as u64 / knob.cells_per_step()
    } else {
        u64::MAX
    };
    let found = first_passing(steps.clone(), guess.unwrap_or(knob.start), may_level_off, |step| {
        judge.excess(step, searched)
    })?;
    Ok(match found {
        Err(last) if last == *steps.end() => Outcome::blocked(
            Some(last),
            format!(
                "{} cannot be met: it still fails at {}, where the range ends",
                judge.unmet(last, searched)?,
                knob.describe(last)
            ),
        ),
        Err(last) => Outcome::blocked(
            Some(last),
            format!(
                "{} cannot be met: it still fails at {}, and going further does not help",
                judge.unmet(last, searched)?,
                knob.describe(last)
            ),
        ),
        Ok(step) if judge.at(step)?.trial.meets_all() => Outcome {
            answer: Some(step),
            neighbour: step.checked_sub(1).filter(|below| steps.contains(below)),
            obstacle: None,
        },
        Ok(step) => Outcome::blocked(
            Some(step),
            format!(
                "{} cannot be met: the loss targets need {}, and delay only grows with the buffer",
                judge.unmet(step, |_| true)?,
                knob.describe(step)
            ),
        ),
    })
}

/// Melikov and Feyziev's problem (their section 4). A higher threshold lowers its own class's loss
/// and raises the others', so bisection finds the range that meets the class losses. Delays are not
/// monotone in general, so that range is then tried value by value, from the wanted end.
fn best_threshold(judge: &mut Judge<'_>, class: usize, greatest: bool) -> Result<Outcome, StudyError> {
    let (knob, steps) = (judge.knob, judge.knob.steps.clone());
    let (bottom, top) = (*steps.start(), *steps.end());
    let own = |target: &Target| target.measure == Measure::Loss && target.class == Some(class);
    let others =
        |target: &Target| target.measure == Measure::Loss && target.class.is_some_and(|other| other != class);
    let Ok(least) = first_passing(steps.clone(), bottom, u64::MAX, |step| judge.excess(step, own))? else {
        return Ok(Outcome::blocked(
            Some(top),
            format!("{} cannot be met, even with the highest threshold", judge.unmet(top, own)?),
        ));
    };
    if judge.excess(least, others)? > 0.0 {
        let cause = if least == bottom {
            "even with the lowest threshold".to_owned()
        } else {
            format!("class {class}'s loss target needs a threshold of at least {least}")
        };
        return Ok(Outcome::blocked(
            Some(least),
            format!("{} cannot be met: {cause}", judge.unmet(least, others)?),
        ));
    }
    let most = if greatest {
        top - first_passing(0..=top - least, 0, u64::MAX, |down| judge.excess(top - down, others))?
            .unwrap_or(top - least)
    } else {
        top
    };
    for offset in 0..=most - least {
        let step = if greatest { most - offset } else { least + offset };
        if judge.at(step)?.trial.meets_all() {
            let neighbour = if greatest { step + 1 } else { step - 1 };
            return Ok(Outcome {
                answer: Some(step),
                neighbour: Some(neighbour).filter(|step| steps.contains(step)),
                obstacle: None,
            });
        }
        if judge.excess(step, others)? > 0.0 {
            break;
        }
    }
    Ok(Outcome::blocked(
        Some(least),
        format!(
            "{} cannot be met by any threshold that meets the class losses, such as {}",
            judge.unmet(least, |_| true)?,
            knob.describe(least)
        ),
    ))
}
