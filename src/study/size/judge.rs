//! Holds values of the knob against the targets, and remembers what it found.

use super::knob::{Bracket, Knob};
use super::sampler::{Aim, Sample, Sampler};
use super::search::Reading;
use super::{Request, SizedBy, Target, Vary};
use crate::analytic::{Fit, Model, ModelError};
use crate::meter::{Allowance, Meter};
use crate::metrics::sizing::{Measured, Trial};
use crate::metrics::{Accuracy, Estimate, Point};
use crate::scenario::Scenario;
use crate::study::solve::{Candidate, answer, explain};
use crate::study::{StudyError, survey};

/// An exact model that takes longer is kept until simulation has found about where the answer lies.
const QUICK_SECONDS: f64 = 1.0;
/// A guide that takes longer has become slower than what it guides.
const GUIDE_SECONDS: f64 = 2.0;
/// What always works where the model that was asked for does not. Another model may fail at a later value.
const WITHOUT_MODEL: &str = "leave out --model, to have each value judged by an exact model or by simulation";

pub(super) struct Judge<'a> {
    pub(super) knob: &'a Knob<'a>,
    request: &'a Request<'a>,
    pub(super) method: SizedBy,
    pub(super) sampler: Sampler<'a>,
    /// In the order in which they were made.
    pub(super) history: Vec<Judged>,
    pub(super) so_far: Bracket,
    /// Exact models that were given up. They are not tried again on as little time.
    given_up: Vec<GivenUp>,
}

struct GivenUp {
    step: u64,
    seconds: f64,
    warning: Option<String>,
}

#[derive(Clone)]
pub(super) struct Judged {
    pub(super) step: u64,
    pub(super) trial: Trial,
    pub(super) basis: Basis,
    pub(super) warnings: Vec<String>,
    /// Of an approximation.
    pub(super) accuracy: Option<Accuracy>,
    /// By class, whether or not it has a target.
    pub(super) class_losses: Vec<Option<Estimate>>,
    /// The work, the cells and the packets of a simulation.
    pub(super) seconds: f64,
    pub(super) cells: u64,
    pub(super) packets: u64,
}

/// What a trial rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Basis {
    Exact,
    Approximate,
    /// A simulation that the search chose its way by, which is therefore no test of where it ended.
    Explored,
    /// A simulation on a seed of its own, of a value that was chosen beforehand.
    Confirmed,
    /// A simulation whose deciding figure is that of a line through so many trials.
    Fitted {
        trials: usize,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TargetVerdict {
    Meets,
    Fails,
    Unknown,
}

impl Judged {
    pub(super) fn is_solved(&self) -> bool {
        matches!(self.basis, Basis::Exact | Basis::Approximate)
    }

    fn of<'a>(&'a self, targets: &'a [Target]) -> impl Iterator<Item = &'a Measured> {
        let asked = |measured: &&Measured| targets.iter().any(|target| target.is(measured));
        self.trial.targets.iter().filter(asked)
    }

    pub(super) fn verdict(&self, targets: &[Target]) -> TargetVerdict {
        if self.of(targets).any(|measured| measured.decided && !measured.met) {
            TargetVerdict::Fails
        } else if self.of(targets).all(|measured| measured.decided) {
            TargetVerdict::Meets
        } else {
            TargetVerdict::Unknown
        }
    }

    /// Takes what another trial of the same step found of `targets`.
    pub(super) fn adopt(&mut self, other: &Self, targets: &[Target]) {
        for (mine, theirs) in self.trial.targets.iter_mut().zip(&other.trial.targets) {
            if targets.iter().any(|target| target.is(theirs)) {
                mine.clone_from(theirs);
            }
        }
    }

    /// Puts `found` in the place of what it measured of `target`.
    pub(super) fn set(&mut self, target: &Target, found: Estimate) {
        for measured in self.trial.targets.iter_mut().filter(|measured| target.is(measured)) {
            measured.hold(found);
        }
    }

    /// The target that is furthest over its limit, or least under it.
    pub(super) fn worst<'a>(&'a self, targets: &'a [Target]) -> Option<&'a Measured> {
        self.of(targets).max_by(|a, b| (a.found.value / a.limit).total_cmp(&(b.found.value / b.limit)))
    }

    pub(super) fn reading(&self, targets: &[Target]) -> Reading {
        let excess = |worst: &Measured| {
            let excess = (worst.found.value / worst.limit).ln();
            if worst.found.value <= worst.limit { excess.min(0.0) } else { excess.max(1e-12) }
        };
        Reading {
            excess: self.worst(targets).map_or(f64::NEG_INFINITY, excess),
            doubtful: self.verdict(targets) == TargetVerdict::Unknown,
        }
    }

    /// The targets that are not shown to be met, in words; only those that fail, if any does.
    pub(super) fn unmet(&self, targets: &[Target]) -> String {
        let fails = self.verdict(targets) == TargetVerdict::Fails;
        let unmet = self
            .of(targets)
            .filter(|measured| if fails { measured.decided && !measured.met } else { !measured.decided });
        unmet
            .map(|measured| measured.in_words(|limit| format!("{limit:?}")))
            .collect::<Vec<_>>()
            .join(" and ")
    }
}

/// An affordable exact model, if it takes at most `seconds`.
fn exact_model(scenario: &Scenario, seconds: f64) -> Option<&'static dyn Model> {
    let in_time = |candidate: &Candidate| {
        candidate.assessment.as_ref().is_ok_and(|assessment| assessment.cost.seconds <= seconds)
    };
    survey(scenario)
        .iter()
        .find(|candidate| candidate.is_exact() && candidate.is_affordable() && in_time(candidate))
        .map(|candidate| candidate.model)
}

/// The trusted models that take next to no time, best first.
pub(super) fn quick_models(scenario: &Scenario) -> impl Iterator<Item = Candidate> {
    let is_quick = |candidate: &Candidate| {
        candidate.assessment.as_ref().is_ok_and(|assessment| assessment.cost.seconds < 0.1)
    };
    survey(scenario).into_iter().filter(is_quick).filter(|candidate| candidate.is_trusted(scenario))
}

/// A quick model to take the first guess from, when values will be simulated.
pub(super) fn guide(scenario: &Scenario, method: SizedBy) -> Option<&'static dyn Model> {
    let quick = quick_models(scenario).next()?;
    match method {
        SizedBy::Model(_) => None,
        SizedBy::Truth if quick.is_exact() => None,
        SizedBy::Truth | SizedBy::Simulation => Some(quick.model),
    }
}

impl<'a> Judge<'a> {
    pub(super) fn new(knob: &'a Knob<'a>, request: &'a Request<'a>, method: SizedBy) -> Self {
        Self {
            knob,
            request,
            method,
            sampler: Sampler::new(request),
            history: Vec::new(),
            so_far: Bracket::default(),
            given_up: Vec::new(),
        }
    }

    /// The best that is known of a step: a model's answer, or else the latest simulation.
    pub(super) fn known(&self, step: u64) -> Option<&Judged> {
        let at_step = || self.history.iter().rev().filter(|judged| judged.step == step);
        at_step().find(|judged| judged.is_solved()).or_else(|| at_step().next())
    }

    /// Why exact models were given up.
    pub(super) fn warnings(&self) -> impl Iterator<Item = &String> {
        self.given_up.iter().filter_map(|given_up| given_up.warning.as_ref())
    }

    /// A quick verdict on `targets`; `None` if even that would take too long.
    pub(super) fn explore(&mut self, step: u64, targets: &[Target]) -> Result<Option<Judged>, StudyError> {
        if let Some(known) = self.known(step).filter(|known| known.verdict(targets) != TargetVerdict::Unknown)
        {
            return Ok(Some(known.clone()));
        }
        // A model may refuse this step, and cover lighter loads or larger buffers. The search then goes on there.
        if let SizedBy::Model(model) = self.method
            && !matches!(self.request.vary, Vary::Threshold { .. })
            && model.assess(&self.knob.at(step)?).is_err()
            && model.assess(&self.knob.at(*self.knob.steps.end())?).is_ok()
        {
            return Ok(None);
        }
        match self.solve(step, QUICK_SECONDS)? {
            None => self.simulate(step, targets, Aim::Explore),
            solved => Ok(solved),
        }
    }

    /// A verdict to rest an answer on.
    pub(super) fn confirm(
        &mut self,
        step: u64,
        targets: &[Target],
        aim: Aim,
    ) -> Result<Option<Judged>, StudyError> {
        match self.solve(step, QUICK_SECONDS)? {
            None => self.simulate(step, targets, aim),
            solved => Ok(solved),
        }
    }

    /// By the model that was asked for, or else by an exact one if it takes at most `seconds`.
    pub(super) fn solve(&mut self, step: u64, seconds: f64) -> Result<Option<Judged>, StudyError> {
        if let Some(known) = self.known(step).filter(|known| known.is_solved()) {
            return Ok(Some(known.clone()));
        }
        let scenario = self.announce(step)?;
        let judged = match self.method {
            SizedBy::Simulation => None,
            SizedBy::Model(model) => {
                let allowance =
                    if self.is_guide() { Allowance::of_seconds(GUIDE_SECONDS) } else { Allowance::FEASIBLE };
                let help = |error: &ModelError| match error {
                    ModelError::NotConverged(_) => format!(
                        "that was at {}; start from a value nearer the answer, or {WITHOUT_MODEL}",
                        self.knob.describe(step)
                    ),
                    _ => WITHOUT_MODEL.to_owned(),
                };
                let point = self
                    .run_model(model, &scenario, allowance)
                    .map_err(|error| explain(error, Some(model), &scenario, help))?;
                let exact = model.assess(&scenario).is_ok_and(|assessment| assessment.fit == Fit::Exact);
                Some(self.measure(step, point, if exact { Basis::Exact } else { Basis::Approximate })?)
            }
            SizedBy::Truth => self.solve_exactly(step, &scenario, seconds)?,
        };
        self.history.extend(judged.clone());
        Ok(judged)
    }

    fn solve_exactly(
        &mut self,
        step: u64,
        scenario: &Scenario,
        seconds: f64,
    ) -> Result<Option<Judged>, StudyError> {
        let hopeless =
            |earlier: &GivenUp| earlier.seconds >= seconds && self.knob.is_as_large(step, earlier.step);
        let Some(model) = exact_model(scenario, seconds).filter(|_| !self.given_up.iter().any(hopeless))
        else {
            return Ok(None);
        };
        // An estimate may be a little low.
        let allowance = Allowance::of_seconds((2.0 * seconds).min(Allowance::AFFORDABLE.seconds));
        let (seconds, warning) = match self.run_model(model, scenario, allowance) {
            Ok(point) => match self.measure(step, point, Basis::Exact) {
                Ok(judged) => return Ok(Some(judged)),
                // An exact model may lack a metric, such as the delay under push-out.
                Err(_) => (f64::INFINITY, None),
            },
            Err(error) => {
                self.request.simulation.check_cancel()?;
                let place = self.knob.describe(step);
                (
                    seconds,
                    (seconds > QUICK_SECONDS)
                        .then(|| format!("`{}` at {place}: {error}; simulation took over", model.name())),
                )
            }
        };
        self.given_up.push(GivenUp { step, seconds, warning });
        Ok(None)
    }

    fn run_model(
        &self,
        model: &dyn Model,
        scenario: &Scenario,
        allowance: Allowance,
    ) -> Result<Point, ModelError> {
        answer(model, scenario, &Meter::new(allowance).cancel_on(self.request.simulation.cancel))
    }

    /// Whether it only finds a first guess.
    fn is_guide(&self) -> bool {
        matches!(self.method, SizedBy::Model(_)) && !matches!(self.request.method, SizedBy::Model(_))
    }

    fn announce(&self, step: u64) -> Result<Scenario, StudyError> {
        self.request.simulation.check_cancel()?;
        let so_far = self
            .knob
            .describe_bracket(self.so_far)
            .filter(|_| !self.is_guide())
            .map(|range| format!("; so far {range}"));
        let stage = format!("trying {}{}", self.knob.describe(step), so_far.unwrap_or_default());
        self.request.progress.update(&stage, self.sampler.share_spent());
        self.knob.at(step)
    }

    fn simulate(&mut self, step: u64, targets: &[Target], aim: Aim) -> Result<Option<Judged>, StudyError> {
        let Some(Sample { point, seconds }) = self.sampler.sample(&self.knob.at(step)?, targets, aim)? else {
            return Ok(None);
        };
        let basis = if aim == Aim::Explore { Basis::Explored } else { Basis::Confirmed };
        let judged = Judged { seconds, ..self.measure(step, point, basis)? };
        self.history.push(judged.clone());
        Ok(Some(judged))
    }

    fn measure(&self, step: u64, point: Point, basis: Basis) -> Result<Judged, StudyError> {
        let measure = |target: &Target| {
            let metric = target.path();
            let found = target.found_in(&point).ok_or_else(|| {
                let help = match self.method {
                    SizedBy::Model(_) => WITHOUT_MODEL,
                    SizedBy::Truth | SizedBy::Simulation => {
                        "the run saw too little of that traffic; leave out this target, or give the traffic more load"
                    }
                };
                StudyError::Request(format!("`{}` gives no `{metric}` here\n  help: {help}", point.method))
            })?;
            Ok(target.held_against(found, self.knob.scenario))
        };
        let trial = Trial {
            value: self.knob.value(step),
            amount: self.knob.amount(step),
            settings: self.knob.settings(step).into_iter().collect(),
            targets: self.request.targets.iter().map(measure).collect::<Result<_, StudyError>>()?,
            method: point.method,
            run: point.run,
        };
        let [cells, packets] = [point.cells, point.packets].map(|counts| counts.map_or(0, |it| it.offered));
        let class_losses = point.classes.iter().map(|class| class.metrics.loss).collect();
        Ok(Judged {
            step,
            trial,
            basis,
            warnings: point.warnings,
            accuracy: point.accuracy,
            class_losses,
            seconds: 0.0,
            cells,
            packets,
        })
    }
}
