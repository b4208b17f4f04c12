//! Holds one value of the knob against the targets.

use std::collections::BTreeMap;

use super::knob::Knob;
use super::{Measure, Method, Request, Target};
use crate::analytic::{self, Fit, Model};
use crate::meter::{Allowance, Meter};
use crate::metrics::Point;
use crate::metrics::sizing::{Certainty, Measured, Trial};
use crate::scenario::Scenario;
use crate::study::solve::{Prospect, explain};
use crate::study::{StudyError, survey};

/// Precisions that a simulation is taken to in turn, until its intervals clear the limits.
const PRECISIONS: [f64; 3] = [0.3, 0.08, 0.025];
/// Plain simulation resolves a loss limit above this quickly, and needs no pilot.
const COMMON_LOSS: f64 = 1e-4;

/// An exact model that takes longer is kept for the values that simulation cannot decide.
const QUICK_SECONDS: f64 = 1.0;

pub(super) struct Judge<'a> {
    pub(super) knob: &'a Knob<'a>,
    request: &'a Request<'a>,
    method: Method,
    known: BTreeMap<u64, Judged>,
}

pub(super) struct Judged {
    pub(super) trial: Trial,
    pub(super) certainty: Certainty,
    pub(super) warnings: Vec<String>,
}

/// An affordable exact model, if it takes at most `seconds`.
fn exact_model(scenario: &Scenario, seconds: f64) -> Option<&'static dyn Model> {
    let in_time = |prospect: &Prospect| {
        prospect.assessment.as_ref().is_ok_and(|assessment| assessment.cost.seconds <= seconds)
    };
    survey(scenario)
        .iter()
        .find(|prospect| prospect.is_exact() && prospect.is_affordable() && in_time(prospect))
        .map(|prospect| prospect.model)
}

/// Whether a model, not simulation, will judge the scenario as it stands.
pub(super) fn is_solved(scenario: &Scenario, method: Method) -> bool {
    match method {
        Method::Truth => exact_model(scenario, f64::INFINITY).is_some(),
        Method::Simulation => false,
        Method::Model(_) => true,
    }
}

/// A quick model to take the first guess from, when values will be simulated.
pub(super) fn guide(scenario: &Scenario, method: Method) -> Option<&'static dyn Model> {
    let prospects = survey(scenario);
    let is_quick = |prospect: &&Prospect| {
        prospect.assessment.as_ref().is_ok_and(|assessment| assessment.cost.seconds < 0.1)
    };
    let quick = prospects.iter().filter(is_quick).find(|prospect| prospect.is_trusted(scenario))?;
    match method {
        Method::Model(_) => None,
        Method::Truth if quick.is_exact() => None,
        Method::Truth | Method::Simulation => Some(quick.model),
    }
}

impl<'a> Judge<'a> {
    pub(super) fn new(knob: &'a Knob<'a>, request: &'a Request<'a>, method: Method) -> Self {
        Self { knob, request, method, known: BTreeMap::new() }
    }

    pub(super) fn targets(&self) -> &[Target] {
        &self.request.targets
    }

    pub(super) fn at(&mut self, step: u64) -> Result<&Judged, StudyError> {
        if !self.known.contains_key(&step) {
            self.request.simulation.check_cancel()?;
            self.request.progress.update(&format!("trying {}", self.knob.describe(step)), 0.0);
            let judged = self.judge(step)?;
            self.known.insert(step, judged);
        }
        Ok(&self.known[&step])
    }

    fn chosen(&mut self, step: u64, choose: impl Fn(&Target) -> bool) -> Result<Vec<Measured>, StudyError> {
        let targets = &self.request.targets;
        if !targets.iter().any(&choose) {
            return Ok(Vec::new());
        }
        let measured = &self.at(step)?.trial.targets;
        Ok(measured
            .iter()
            .zip(targets)
            .filter(|(_, target)| choose(target))
            .map(|(measured, _)| measured.clone())
            .collect())
    }

    /// The logarithm of the worst ratio of value to limit among the chosen targets; above 0 if one fails.
    pub(super) fn excess(&mut self, step: u64, choose: impl Fn(&Target) -> bool) -> Result<f64, StudyError> {
        let excess = |target: &Measured| {
            let excess = (target.found.value / target.limit).ln();
            if target.met { excess.min(0.0) } else { excess.max(1e-12) }
        };
        Ok(self.chosen(step, choose)?.iter().map(excess).fold(f64::NEG_INFINITY, f64::max))
    }

    /// The chosen targets that fail, in words.
    pub(super) fn unmet(
        &mut self,
        step: u64,
        choose: impl Fn(&Target) -> bool,
    ) -> Result<String, StudyError> {
        let failed = self.chosen(step, choose)?.into_iter().filter(|target| !target.met);
        Ok(failed
            .map(|target| format!("{} <= {:?}", target.metric, target.limit))
            .collect::<Vec<_>>()
            .join(" and "))
    }

    fn judge(&self, step: u64) -> Result<Judged, StudyError> {
        let scenario = self.knob.at(step)?;
        let solve = |model: &'static dyn Model| {
            analytic::solve_with(
                model,
                &scenario,
                &Meter::new(Allowance::FEASIBLE).cancel_on(self.request.simulation.cancel_flag()),
            )
            .map_err(|error| explain(error, Some(model), &scenario))
        };
        match self.method {
            Method::Model(model) => {
                let assessment = model.assess(&scenario).ok();
                let is_guide = !matches!(self.request.method, Method::Model(_));
                if is_guide && assessment.as_ref().is_some_and(|assessment| assessment.cost.seconds > 2.0) {
                    return Err(StudyError::Request(
                        "the guide has become slower than what it guides".to_owned(),
                    ));
                }
                let exact = assessment.is_some_and(|assessment| assessment.fit == Fit::Exact);
                self.measure(
                    step,
                    solve(model)?,
                    if exact { Certainty::Exact } else { Certainty::Approximate },
                )
            }
            Method::Simulation => self.simulate(step, &scenario, &PRECISIONS),
            Method::Truth => {
                // An exact model may lack a metric, such as the delay under push-out.
                let exactly = |seconds| {
                    exact_model(&scenario, seconds)
                        .and_then(|model| self.measure(step, solve(model).ok()?, Certainty::Exact).ok())
                };
                if let Some(judged) = exactly(QUICK_SECONDS) {
                    return Ok(judged);
                }
                if exact_model(&scenario, f64::INFINITY).is_some() {
                    let rough =
                        Some(self.simulate(step, &scenario, &[])?).filter(|rough| rough.trial.is_decided());
                    if let Some(judged) = rough.or_else(|| exactly(f64::INFINITY)) {
                        return Ok(judged);
                    }
                }
                self.simulate(step, &scenario, &PRECISIONS)
            }
        }
    }

    fn simulate(&self, step: u64, scenario: &Scenario, precisions: &[f64]) -> Result<Judged, StudyError> {
        let rare =
            self.targets().iter().any(|target| target.measure == Measure::Loss && target.limit < COMMON_LOSS);
        let split = scenario.with("run.method", "splitting").ok().filter(|_| rare);
        let scenario = split.as_ref().unwrap_or(scenario);
        let run = |scenario: &Scenario| {
            self.measure(step, self.request.simulation.run(scenario)?, Certainty::Confident)
        };
        // The first run is short whatever it finds: a loss far from its limit needs no precision.
        let effort = |precision: f64, factor: u64| {
            scenario.with_all([
                ("run.precision", precision.to_string()),
                ("run.max_replications", (scenario.run.replications * factor).to_string()),
            ])
        };
        let Ok(first) = effort(0.5, 1) else { return run(scenario) };
        let mut judged = run(&first)?;
        for (&precision, factor) in precisions.iter().zip([4, 16, 64]) {
            if judged.trial.is_decided() {
                break;
            }
            judged = run(&effort(precision, factor)?)?;
        }
        judged.warnings.retain(|warning| !warning.starts_with("precision "));
        Ok(judged)
    }

    fn measure(&self, step: u64, point: Point, certainty: Certainty) -> Result<Judged, StudyError> {
        let nothing_sent = |target: &Target| {
            point
                .get(&Target { measure: Measure::Loss, ..*target }.path())
                .filter(|loss| loss.value > 1.0 - 1e-12)
        };
        let measure = |target: &Target| {
            let (metric, limit) = (target.path(), target.limit);
            // No cell is sent, so none is late.
            let found = point
                .get(&metric)
                .or_else(|| nothing_sent(target).map(|_| crate::metrics::Estimate::plain(0.0)))
                .ok_or_else(|| {
                    StudyError::Request(format!(
                        "`{}` gives no `{metric}` here\n  help: use another model, or a longer simulation",
                        point.method
                    ))
                })?;
            let decided =
                found.high.is_none_or(|high| high <= limit) || found.low.is_some_and(|low| low > limit);
            Ok(Measured { metric, limit, found, met: found.value <= limit, decided })
        };
        let targets = self.targets().iter().map(measure).collect::<Result<_, StudyError>>()?;
        let trial = Trial {
            value: self.knob.value(step),
            settings: self.knob.settings(step).into_iter().collect(),
            method: point.method,
            targets,
        };
        Ok(Judged {
            certainty: if trial.is_decided() { certainty } else { Certainty::Undecided },
            trial,
            warnings: point.warnings,
        })
    }
}
