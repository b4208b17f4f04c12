//! Holds values of the knob against the targets, and remembers what it found.

use super::aim::{Aim, Purpose};
use super::knob::{Bracket, Knob};
use super::sampler::{Sampler, Work};
use super::trial::{Basis, Judged, Verdict};
use super::{Request, SizedBy, Target};
use crate::analytic::{Fit, Model, ModelError};
use crate::meter::{Allowance, Meter};
use crate::metrics::sizing::Trial;
use crate::metrics::{Estimate, Point};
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
    method: SizedBy,
    pub(super) sampler: Sampler<'a>,
    /// In the order in which they were made.
    pub(super) history: Vec<Judged>,
    pub(super) so_far: Bracket,
    /// The seconds that the trials for a narrow range would take, as far as the search could tell.
    pub(super) effort_needed: f64,
    /// The steps that the model which was asked for does not cover, and why.
    pub(super) refusals: Vec<(u64, StudyError)>,
    /// Exact models that were given up. They are not tried again on as little time.
    given_up: Vec<GivenUp>,
}

struct GivenUp {
    step: u64,
    seconds: f64,
    warning: Option<String>,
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
            sampler: Sampler::new(request, knob.scenario),
            history: Vec::new(),
            so_far: Bracket::default(),
            effort_needed: 0.0,
            refusals: Vec::new(),
            given_up: Vec::new(),
        }
    }

    /// The best that is known of a step: a model's answer, or else the latest simulation.
    pub(super) fn known(&self, step: u64) -> Option<&Judged> {
        let at_step = || self.history.iter().rev().filter(|judged| judged.step == step);
        at_step().find(|judged| judged.is_final()).or_else(|| at_step().next())
    }

    /// Why exact models were given up.
    pub(super) fn warnings(&self) -> impl Iterator<Item = &String> {
        self.given_up.iter().filter_map(|given_up| given_up.warning.as_ref())
    }

    pub(super) fn is_by_model(&self) -> bool {
        matches!(self.method, SizedBy::Model(_))
    }

    /// Whether trials are random samples, so that more of them tell more.
    pub(super) fn samples(&self) -> bool {
        !self.is_by_model() && !self.sampler.replays_alike
    }

    /// A trial of `targets` at `step`. There is none if the model refuses it, or the effort cannot pay for it.
    pub(super) fn judge(
        &mut self,
        step: u64,
        targets: &[Target],
        aim: Aim,
    ) -> Result<Option<Judged>, StudyError> {
        let will_do = |known: &&Judged| match aim.purpose {
            Purpose::Glance => true,
            Purpose::Look => known.verdict(targets) != Verdict::Unknown,
            Purpose::Measure | Purpose::Compare | Purpose::Test => false,
        };
        if let Some(known) = self.known(step).filter(will_do) {
            return Ok(Some(known.clone()));
        }
        match self.solve(step, QUICK_SECONDS)? {
            None if !self.is_by_model() => self.simulate(step, targets, aim),
            solved => Ok(solved),
        }
    }

    /// A final trial: by the model that was asked for, or else by an exact one if it takes at most `seconds`.
    /// If any time will do, a replay is one too.
    pub(super) fn solve(&mut self, step: u64, seconds: f64) -> Result<Option<Judged>, StudyError> {
        if let Some(known) = self.known(step).filter(|known| known.is_final()) {
            return Ok(Some(known.clone()));
        }
        let scenario = self.announce(step)?;
        if self.sampler.replays_alike && !self.is_by_model() && seconds == f64::INFINITY {
            return self.simulate(step, &[], Aim::test(0.0, 1.0));
        }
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
                let solved = self.run_model(model, &scenario, allowance);
                match (
                    solved.map_err(|error| explain(error, Some(model), &scenario, help)),
                    model.assess(&scenario),
                ) {
                    (Err(refusal), Err(_)) => {
                        self.refusals.push((step, refusal));
                        None
                    }
                    (point, assessment) => {
                        let is_exact = assessment.is_ok_and(|assessment| assessment.fit == Fit::Exact);
                        Some(self.measure(
                            step,
                            point?,
                            if is_exact { Basis::Exact } else { Basis::Approximate },
                        )?)
                    }
                }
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
        self.is_by_model() && !matches!(self.request.method, SizedBy::Model(_))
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
        let Some((point, work)) = self.sampler.sample(&self.knob.at(step)?, targets, aim)? else {
            return Ok(None);
        };
        let basis = match aim.purpose {
            _ if self.sampler.replays_alike && !(self.sampler.previews && aim.is_quick()) => Basis::Replayed,
            Purpose::Glance | Purpose::Look => Basis::Looked,
            Purpose::Measure | Purpose::Compare => Basis::Measured,
            Purpose::Test => Basis::Tested,
        };
        let judged = Judged { work, ..self.measure(step, point, basis)? };
        self.history.push(judged.clone());
        Ok(Some(judged))
    }

    fn measure(&self, step: u64, point: Point, basis: Basis) -> Result<Judged, StudyError> {
        let scenario = self.knob.scenario;
        if scenario.run.length.is_some()
            && point.metrics.round.is_some_and(|it| it.high.is_none() && it.unresolved)
        {
            let message = format!(
                "the run ends before the round does at {}, so it may miss a loss",
                self.knob.describe(step)
            );
            return scenario.refuse(
                "run.slots",
                message,
                "leave this key out, and the run lasts until the round is over",
            );
        }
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
            // The figure of these very replays has no error, unless they left flows unfinished.
            let is_cut = target.measure.is_of_flows() && found.unresolved && found.high.is_none();
            let found =
                if self.sampler.replays_alike && !is_cut { Estimate::plain(found.value) } else { found };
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
        let varied =
            point.tiers.iter().enumerate().filter(|it| self.request.tier.is_none_or(|only| only == it.0));
        let most_headroom =
            varied.filter_map(|(_, tier)| Some(*tier.details.get("most_headroom_cells")? as u64)).max();
        Ok(Judged {
            step,
            most_headroom,
            trial,
            basis,
            warnings: point.warnings,
            accuracy: point.accuracy,
            class_losses,
            work: Work::default(),
            cells,
            packets,
        })
    }
}
