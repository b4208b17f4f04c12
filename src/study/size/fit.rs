//! Finds an edge from all trials together, where the figure falls smoothly along the knob.
//!
//! Further trials go to where the line crosses the limit, until its band is narrow. The two ends of the
//! band are then simulated too, so that the answer has been seen, and every other figure is its own.

use super::Target;
use super::edge::{CLOSE_REACH, Edge, Search};
use super::judge::{Basis, Judged, TargetVerdict};
use super::knob::Bracket;
use super::line::{Line, Observation};
use crate::metrics::Estimate;
use crate::stats::z_factor;
use crate::study::StudyError;

/// The widths of range, as shares of the answer, that are never narrowed, and only if that is cheap.
const FINE: f64 = 0.01;
const ENOUGH: f64 = 0.02;
const CHEAP_SECONDS: f64 = 1.5;
/// A line is trusted no further than across a range this wide.
const WIDEST: f64 = 0.1;
/// The band is looked at after each trial, so it takes only this share of the chance of error.
const SHARE_OF_ERROR: f64 = 0.25;
/// The slope is measured until its standard error is this share of it.
const DOUBT_OF_FALL: f64 = 0.17;
const MOST_TRIALS: usize = 14;

impl Search<'_, '_> {
    /// What `judged` found of `target`, if that is a measurement.
    fn observe(&self, judged: &Judged, target: &Target) -> Option<Observation> {
        let found = judged.trial.targets.iter().find(|measured| target.is(measured))?.found;
        let width = found.high.zip(found.low).map_or(0.0, |(high, low)| high - low);
        let error =
            judged.trial.run.as_ref().map_or(0.0, |run| width / found.value / 2.0 / z_factor(run.confidence));
        // The logarithm of an unbiased estimate is too low by half its variance.
        let excess = (found.value / target.limit).ln() + error.min(0.5).powi(2) / 2.0;
        let position = self.axis.position(self.place(judged));
        (excess.is_finite() && !found.unresolved).then_some(Observation { position, excess, error })
    }

    /// The target that is met last, and its line.
    fn binding_line(&self) -> Option<(Target, Line)> {
        let line = |target: &Target| {
            let seen =
                Vec::from_iter(self.judge.history.iter().filter_map(|judged| self.observe(judged, target)));
            Some((*target, Line::through(&seen, |position| self.axis.unit(position))?))
        };
        self.targets.iter().filter_map(line).max_by(|a, b| a.1.crossing.total_cmp(&b.1.crossing))
    }

    fn z(&self) -> f64 {
        z_factor(1.0 - SHARE_OF_ERROR * (1.0 - self.judge.knob.confidence()))
    }

    /// The last place that the line shows to fail and the first that it shows to pass, with `slack` times
    /// the usual margin.
    fn ends(&self, line: &Line, slack: f64) -> Option<[u64; 2]> {
        let [low, high] =
            line.band(slack * self.z()).filter(|_| line.fits())?.map(|end| self.axis.place_at(end));
        (low > *self.axis.places().start() && high <= *self.axis.places().end()).then(|| [low - 1, high])
    }

    /// Where the edge lies by the line, if one can be trusted.
    pub(super) fn fitted_bracket(&self) -> Option<Bracket> {
        let (_, line) = self.binding_line().filter(|_| self.judge.knob.is_smooth())?;
        let [failing, passing] = self.ends(&line, 1.0).filter(|&ends| self.width(ends) <= WIDEST)?;
        Some(Bracket { failing: Some(self.axis.step(failing)), passing: Some(self.axis.step(passing)) })
    }

    fn width(&self, [failing, passing]: [u64; 2]) -> f64 {
        self.distance(failing + 1, passing)
    }

    /// The sides of the edge that a line can show.
    pub(super) fn fit(&mut self) -> Result<Edge, StudyError> {
        let mut is_narrow = false;
        for done in 0..MOST_TRIALS {
            let Some((target, line)) = self.binding_line().filter(|(_, line)| line.fits()) else { break };
            let ends = self.ends(&line, 1.0);
            let next = match ends {
                _ if line.doubt_of_fall() > DOUBT_OF_FALL && done < 4 => Some(self.for_slope(&line, done)),
                Some(ends) if !is_narrow => self.for_crossing(&line, ends),
                Some(_) => None,
                None => break,
            };
            if let Some((place, reach)) = next {
                match self.test(place, &[target], reach, 0.6, 0)? {
                    Some(_) => continue,
                    None => break,
                }
            }
            is_narrow = true;
            let Some(ends) = ends.filter(|&ends| ends[1] <= ends[0] + 2 || self.width(ends) <= WIDEST) else {
                break;
            };
            // An end's own trial moves the line a little, so a place a little further out will do as well.
            let outer = self.ends(&line, 1.3).unwrap_or(ends);
            let tried = |places: &mut dyn Iterator<Item = u64>| {
                places.filter_map(|place| self.judge.known(self.axis.step(place))).next().cloned()
            };
            let (failing, passing) =
                (tried(&mut (outer[0]..=ends[0]).rev()), tried(&mut (ends[1]..=outer[1])));
            if let (Some(failing), Some(passing)) = (&failing, &passing) {
                return self.conclude(&target, &line, [failing, passing]);
            }
            let side = usize::from(failing.is_some());
            self.note_progress();
            let place = if side == 0 { (ends[0] + outer[0]).div_ceil(2) } else { ends[1].midpoint(outer[1]) };
            if self.judge.explore(self.axis.step(place), self.targets)?.is_none() {
                break;
            }
        }
        Ok(Edge::default())
    }

    /// A place well off the crossing, on either side by turns, and the reach that its interval needs.
    fn for_slope(&self, line: &Line, done: usize) -> (u64, f64) {
        let distance = (1.5 / line.fall).min(0.15 * self.axis.unit(line.crossing));
        let place = match done % 2 {
            0 => self.axis.place_at(line.crossing - distance).saturating_sub(1),
            _ => self.axis.place_at(line.crossing + distance),
        };
        let place = place.clamp(*self.axis.places().start(), *self.axis.places().end());
        (place, line.at(self.axis.position(place)).min(2.0).exp_m1().abs() / 2.0)
    }

    /// The place and the reach of a trial that narrows the band, if that is worth its work.
    fn for_crossing(&self, line: &Line, ends: [u64; 2]) -> Option<(u64, f64)> {
        let (width, open) = (self.width(ends), ends[1] - ends[0] - 1);
        let (error, z) = (line.error_at(line.crossing), z_factor(self.judge.knob.confidence()));
        if width <= FINE || (open == 1 && z * error <= CLOSE_REACH) {
            return None;
        }
        let left = self.judge.sampler.seconds_left();
        let worth = match open {
            _ if width <= ENOUGH => CHEAP_SECONDS.min(left / 5.0),
            1 => left / 5.0,
            _ => left / 2.0,
        };
        // In multiples of all that is known so far.
        let needed = ((width / (0.9 * ENOUGH)).powi(2) - 1.0).clamp(1.0, 5.0);
        let added = needed.min(worth * (z * error).powi(2) / self.unit_cost()?);
        let nearness = |place: &u64| (self.axis.position(*place) - line.crossing).abs();
        let above = self.axis.place_at(line.crossing);
        let place = [above - 1, above].into_iter().min_by(|a, b| nearness(a).total_cmp(&nearness(b)))?;
        (added >= 0.5).then(|| (place, z * error / added.sqrt()))
    }

    /// Takes the line's word for `target` at the two ends, unless their own trials deny it.
    fn conclude(&mut self, target: &Target, line: &Line, ends: [&Judged; 2]) -> Result<Edge, StudyError> {
        let by_line = |judged: &Judged, verdict: TargetVerdict| {
            let (own, position) = (judged.verdict(&[*target]), self.axis.position(self.place(judged)));
            let [value, low, high] = [0.0, -1.0, 1.0].map(|side| {
                target.limit * (line.at(position) + side * line.margin_at(position, self.z())).exp()
            });
            let mut judged = judged.clone();
            if !judged.is_solved() {
                // What its own run could not tell, the line does.
                if self.observe(&judged, target).is_none() {
                    judged.warnings.clear();
                }
                judged.set(target, Estimate::between(value, low, high));
                judged.basis = Basis::Fitted { trials: line.trials };
            }
            (own == verdict || (own == TargetVerdict::Unknown && judged.verdict(&[*target]) == verdict))
                .then_some(judged)
        };
        let (Some(failing), Some(mut passing)) =
            (by_line(ends[0], TargetVerdict::Fails), by_line(ends[1], TargetVerdict::Meets))
        else {
            return Ok(Edge::default());
        };
        let others: Vec<Target> = self.targets.iter().copied().filter(|other| other != target).collect();
        if !others.is_empty()
            && let Some(own) = self.test(self.place(&passing), &others, CLOSE_REACH, 0.3, 0)?
        {
            passing.adopt(&own, &others);
        }
        let passing = Some(passing).filter(|passing| passing.verdict(self.targets) == TargetVerdict::Meets);
        Ok(Edge { failing: Some(failing), passing, ..Edge::default() })
    }
}
