//! Finds an edge from all trials together, where the figure falls smoothly along the knob.
//!
//! Each further trial goes where it narrows the line's band most. The ends of the band are the range.

use super::Target;
use super::aim::{Aim, Purpose, relative_width};
use super::edge::{CLOSE_CALL, Edge, Search, TOLERANCE, WIDE};
use super::line::{Line, Observation};
use super::sampler::Shortfall;
use super::trial::{Basis, Judged, Verdict};
use crate::metrics::Estimate;
use crate::stats::z_factor;
use crate::study::StudyError;

/// The widths of range, as shares of the answer, that are never narrowed, and only if that is cheap.
const FINE: f64 = 0.01;
const ENOUGH: f64 = 0.02;
const CHEAP_SECONDS: f64 = 1.5;
/// The band is looked at after each trial, so it takes only this share of the chance of error.
const SHARE_OF_ERROR: f64 = 0.25;
/// A line is a mere extrapolation until a figure was measured this near its limit, as a logarithm.
const NEAR: f64 = 2.5;

/// A trial by extrapolation leaves this share of the way to the crossing.
const SHORT_OF_CROSSING: f64 = 0.25;

/// The line of one target.
pub(super) struct Fit {
    pub(super) target: Target,
    pub(super) line: Line,
    /// The curve has no stairs, and the trials lie on the line.
    pub(super) is_smooth: bool,
    observations: Vec<Observation>,
    /// The position of the measurement that is nearest to the limit, and its method if it is near.
    pub(super) nearest: f64,
    pub(super) anchor: Option<String>,
    /// Another measurement lies close enough to that one to give the slope there.
    pub(super) has_local_slope: bool,
}

impl Search<'_, '_> {
    /// What `judged` found of `target`. An unresolved figure counts for little, or nothing if its bound is far off.
    fn observe(&self, judged: &Judged, target: &Target) -> Option<Observation> {
        let found = judged.found(target)?;
        let error = match &judged.trial.run {
            _ if found.unresolved => (found.high? / found.value).ln().max(1.0),
            run => run.as_ref().map_or(0.0, |run| relative_width(found) / z_factor(run.confidence)),
        };
        // The logarithm of an unbiased estimate is too low by half its variance.
        let excess = (found.value / target.limit).ln() + error.min(0.5).powi(2) / 2.0;
        (excess.is_finite() && error < 2.0).then_some(Observation {
            position: self.ladder().position(judged.step),
            excess,
            error,
        })
    }

    /// That of the target which is met last.
    pub(super) fn fit(&self) -> Option<Fit> {
        let fit = |target: &Target| {
            let seen = self.judge.history.iter().filter_map(|it| Some((self.observe(it, target)?, it)));
            let mut seen = Vec::from_iter(seen);
            seen.sort_by(|a, b| a.0.excess.abs().total_cmp(&b.0.excess.abs()));
            let mut measured = seen.iter().filter(|it| it.0.error < 1.0);
            let nearest = measured.next();
            // Trials far up the curve would only flatten the line.
            let reach = nearest.map_or(0.0, |it| it.0.excess.abs() + 3.5).max(6.0);
            let second = measured.next().map_or(f64::INFINITY, |it| it.0.excess.abs());
            let (has_local_slope, reach) = (second <= reach, reach.max(second));
            let observations =
                Vec::from_iter(seen.iter().map(|it| it.0).filter(|it| it.excess.abs() <= reach));
            let line = Line::through(&observations, |position| self.ladder().unit(position))?;
            let has_stairs =
                target.is_percentile() || !self.judge.knob.is_smooth(self.ladder().step_at(line.crossing));
            let anchor = nearest.filter(|it| it.0.excess.abs() <= NEAR).map(|it| it.1.trial.method.clone());
            let nearest = nearest.or(seen.last())?.0.position;
            Some(Fit {
                nearest,
                target: *target,
                line,
                is_smooth: !has_stairs && line.fits(),
                observations,
                anchor,
                has_local_slope,
            })
        };
        self.targets.iter().filter_map(fit).max_by(|a, b| a.line.crossing.total_cmp(&b.line.crossing))
    }

    fn z(&self) -> f64 {
        z_factor(1.0 - SHARE_OF_ERROR * (1.0 - self.judge.knob.scenario.run.confidence))
    }

    /// The last step that the line shows to fail and the first that it shows to pass.
    fn ends(&self, fit: &Fit) -> Option<[u64; 2]> {
        let band = fit.line.band(self.z()).filter(|_| fit.is_smooth && fit.anchor.is_some())?;
        let ([low, high], steps) = (band.map(|end| self.ladder().step_at(end)), self.ladder().steps());
        (low > *steps.start() && high <= *steps.end()).then(|| [low - 1, high])
    }

    /// A line is not trusted across a wide range.
    pub(super) fn trusted_ends(&self, fit: &Fit) -> Option<[u64; 2]> {
        self.ends(fit).filter(|&[low, high]| high <= low + 2 || self.ladder().distance(low + 1, high) <= WIDE)
    }

    /// The trial that narrows the band most, if that is worth its work.
    pub(super) fn next_measurement(&self, fit: &Fit) -> Option<(u64, Aim)> {
        let (Fit { line, .. }, ladder, left) = (fit, self.ladder(), self.judge.sampler.seconds_left());
        let (unit, z) = (ladder.unit(line.crossing), z_factor(self.judge.knob.scenario.run.confidence));
        let is_inside =
            (ladder.steps().start() + 1..=*ladder.steps().end()).contains(&ladder.step_at(line.crossing));
        if !is_inside || matches!(self.judge.sampler.shortfall, Some(Shortfall::Rare { .. })) {
            return None;
        }
        let aim = |error: f64, most: f64, seconds| Aim {
            purpose: Purpose::Measure,
            seconds,
            ..Aim::test(z * error, most / left)
        };
        // The standard error at the crossing that gives a narrow enough band.
        let enough = if self.judge.sampler.is_costly() { TOLERANCE } else { ENOUGH };
        let goal = 0.85 * enough * line.fall * unit / (2.0 * self.z());
        let Some(cost) = self.cost().filter(|_| fit.anchor.is_some()) else {
            // A model's answer is better than an extrapolation, until a trial has gone against it.
            let is_untried = self.judge.history.iter().all(|it| it.basis == Basis::Looked);
            let guess = self.guess.filter(|step| is_untried && self.open(&self.shown()).contains(step));
            // The loss of a wide switch falls ever faster, and a trial that overshoots costs more.
            let short = line.crossing - SHORT_OF_CROSSING * (line.crossing - fit.nearest);
            return Some((guess.unwrap_or(ladder.step_at(short)), aim(goal.min(0.15), 0.6 * left, 0.0)));
        };
        let (ends, error) = (self.ends(fit), line.error_at(line.crossing));
        let width = ends.map(|[failing, passing]| ladder.distance(failing + 1, passing));
        let is_one_call = ends.is_some_and(|[failing, passing]| passing == failing + 2);
        let worth = match width {
            Some(width) if width <= FINE || (is_one_call && z * error <= CLOSE_CALL) => return None,
            Some(width) if width <= enough => CHEAP_SECONDS.min(left / 5.0),
            Some(width) if width <= TOLERANCE || is_one_call => left / 4.0,
            Some(_) => 0.7 * left,
            None => (0.3 * left).max(cost.seconds(0.3).min(0.7 * left)),
        };
        // A trial adds at least as much as all that is known, or else what the work allows.
        let wanted = (goal.powi(-2) - error.powi(-2)).max(error.powi(-2)).sqrt().recip().min(0.15);
        let own = wanted.max(cost.precision(worth) / z);
        let stride = (0.5 / line.fall).min(0.05 * unit);
        let around = (-3..=3).map(|offset| ladder.step_at(line.crossing + f64::from(offset) * stride));
        let steps = around.flat_map(|step| [step.saturating_sub(1), step]).map(|step| ladder.clamp(step));
        let promises = steps.filter_map(|step| Some((step, self.promise(fit, step, own)?)));
        let (step, promised) = promises.min_by(|a, b| a.1.total_cmp(&b.1))?;
        let helps = width.is_none() || promised < 0.88 * self.spread(line);
        // If no band within reach is narrow enough to be trusted, the work is better spent on tests.
        let narrowest = 2.0 * self.z() * error.min(cost.precision(left) / z) / (line.fall * unit);
        (helps && own < 0.5 && narrowest <= WIDE.max(2.0 * ladder.distance(step + 1, step)))
            .then(|| (step, aim(own, worth, cost.seconds(z * own))))
    }

    /// The width of the band as a share of the value. Without a band it is above 1, and falls with the slope's doubt.
    fn spread(&self, line: &Line) -> f64 {
        let width = line.band(self.z()).map(|[low, high]| (high - low) / self.ladder().unit(line.crossing));
        width.filter(|&width| width < 1.0).unwrap_or(1.0 + line.doubt_of_fall())
    }

    /// The spread after a trial at `step` with this standard error, if it falls on the line.
    fn promise(&self, fit: &Fit, step: u64, error: f64) -> Option<f64> {
        let position = self.ladder().position(step);
        let excess = fit.line.at(position);
        let trial = Observation { position, excess, error: error.max(Aim::precision_at(excess) / 2.0) };
        let line = Line::through(&[&fit.observations[..], &[trial]].concat(), |it| self.ladder().unit(it))?;
        Some(self.spread(&line))
    }

    /// Takes the line's word at the two ends of its band. A short plain run at each gives the other figures,
    /// and may deny the line.
    pub(super) fn conclude(&mut self, fit: &Fit) -> Result<Option<Edge>, StudyError> {
        let (Some(ends), Fit { target, line, .. }) = (self.trusted_ends(fit), fit) else { return Ok(None) };
        let mut sides = [None, None];
        for ((side, step), verdict) in sides.iter_mut().zip(ends).zip([Verdict::Fails, Verdict::Meets]) {
            let Some(mut judged) = self.judge.judge(step, &[*target], Aim::GLANCE)? else { return Ok(None) };
            let (own, position) = (judged.verdict(&[*target]), self.ladder().position(step));
            // Far from the crossing, a trial that is clear by itself knows more than the line.
            if !(judged.is_final() || (judged.is_proof(&[*target]) && line.at(position).abs() > 1.0)) {
                // What its own run could not tell, the line does.
                if judged.found(target).is_some_and(|found| found.unresolved) {
                    judged.warnings.clear();
                }
                let at = |side: f64| {
                    target.limit * (line.at(position) + side * line.margin_at(position, self.z())).exp()
                };
                judged.set(target, Estimate::between(at(0.0), at(-1.0), at(1.0)));
                judged.trial.method = fit.anchor.clone().unwrap_or_default();
                judged.basis = Basis::Fitted { trials: line.trials };
            }
            *side = (judged.verdict(&[*target]) == verdict && [verdict, Verdict::Unknown].contains(&own))
                .then_some(judged);
        }
        let [failing @ Some(_), Some(mut passing)] = sides else { return Ok(None) };
        let others = Vec::from_iter(self.targets.iter().copied().filter(|other| other != target));
        if !others.is_empty() {
            let Some(own) = self.judge.judge(passing.step, &others, Aim::test(CLOSE_CALL, 0.5))? else {
                return Ok(None);
            };
            passing.adopt(&own, &others);
        }
        let meets = passing.verdict(self.targets) == Verdict::Meets;
        Ok(meets.then(|| Edge { failing, passing: Some(passing), ..Edge::default() }))
    }
}
