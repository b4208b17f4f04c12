//! Finds where targets begin to be met along the knob.
//!
//! A model gives the edge to the step. Simulation first finds it roughly, and then by a line through all
//! trials (`fit`). Where no line will do, it picks a value on either side, as near as the work allowed can
//! decide, and tests each on a seed of its own. The edge lies between one that failed and one that passed.

use super::judge::{Basis, Judge, Judged, TargetVerdict};
use super::knob::{Axis, Bracket};
use super::line::{Line, Observation};
use super::sampler::{Aim, reach};
use super::search::{Reading, first_passing};
use super::{SizedBy, Target};
use crate::study::StudyError;

/// How far past the edge the answer is aimed, as a share of it, unless nearer is cheap.
const TOLERANCE: f64 = 0.03;
/// Nor is it aimed further than where the figure is this much under its limit, as a logarithm.
const WIDEST_GAP: f64 = 0.45;
/// A call that is closer than this is not planned for: the next step is taken.
const NARROWEST_GAP: f64 = 0.04;
/// The reach, as a share of its limit, to which such a call is taken before it is left open.
pub(super) const CLOSE_REACH: f64 = 0.025;
/// The most open steps that are tested one by one.
const FEW_OPEN: u64 = 3;
const CHEAP_SECONDS: f64 = 0.15;
const ATTEMPTS: u32 = 6;

/// The values nearest to the edge that were shown to lie on either side of it.
#[derive(Default)]
pub(super) struct Edge {
    pub(super) failing: Option<Judged>,
    pub(super) passing: Option<Judged>,
    /// The search ended because going further had stopped helping.
    pub(super) levelled_off: bool,
    /// Every value up to the failing one was tried.
    pub(super) scanned: bool,
}

/// A search along `axis`, on which `targets` get easier.
pub(super) struct Search<'s, 'a> {
    pub(super) judge: &'s mut Judge<'a>,
    pub(super) axis: Axis<'a>,
    pub(super) targets: &'s [Target],
}

/// Ends a search early: with an error, or because a value could not be judged.
struct Halt(Option<StudyError>);

impl From<StudyError> for Halt {
    fn from(error: StudyError) -> Self {
        Self(Some(error))
    }
}

/// A place to test, and the reach of an interval that should decide it, as a share of the limit.
struct Proposal {
    place: u64,
    reach: f64,
}

/// The share of the work that is left for which a test is planned. The answer matters more than the
/// other end of the range.
fn share_of_work(verdict: TargetVerdict) -> f64 {
    if verdict == TargetVerdict::Meets { 0.4 } else { 0.1 }
}

impl Search<'_, '_> {
    pub(super) fn run(mut self, guess: u64, may_level_off: u64) -> Result<Edge, StudyError> {
        let of_traffic = self.judge.knob.turns_traffic();
        let rough = self.follow(self.axis.place(guess), may_level_off, |judge, step, targets| {
            match judge.explore(step, targets)? {
                Some(judged) => Ok(judged.reading(targets)),
                // A load whose queues take too long to settle is near 1; lower ones are quicker, as are
                // smaller bursts. A model has no verdict only where it covers easier steps.
                None if (of_traffic && judge.sampler.seconds_left() > 0.0)
                    || matches!(judge.method, SizedBy::Model(_)) =>
                {
                    Ok(Reading { excess: 1.0, doubtful: false })
                }
                None => Err(Halt(None)),
            }
        })?;
        if let Some(near) = rough.filter(|_| !self.is_closed(&self.solved())) {
            let start = self.line().map_or(near, |line| self.axis.place_at(line.crossing));
            self.follow(start, may_level_off, |judge, step, targets| {
                Ok(judge.solve(step, f64::INFINITY)?.ok_or(Halt(None))?.reading(targets))
            })?;
        }
        let has_run_out = self.judge.sampler.too_costly || self.judge.sampler.seconds_left() == 0.0;
        let levelled_off = rough.is_none() && may_level_off < u64::MAX && !has_run_out;
        let mut edge = Edge { levelled_off, ..self.solved() };
        if levelled_off && self.judge.knob.scenario.crossbar().is_some() {
            // Full inputs settle so slowly that a verdict would take all the work, and this outcome claims none.
            let failing = self.tried().filter(|judged| judged.verdict(self.targets) == TargetVerdict::Fails);
            let furthest = failing.max_by_key(|judged| self.place(judged));
            if furthest.is_some_and(|judged| self.place(judged) < *self.axis.places().end()) {
                return Ok(Edge { failing: furthest.cloned(), ..edge });
            }
        }
        let mut fitted = Edge::default();
        if let Some(near) = rough.filter(|_| !self.is_closed(&edge)) {
            self.find_slope(near)?;
            if self.judge.knob.is_smooth() {
                fitted = self.fit()?;
            }
        }
        if fitted.passing.is_some() {
            return Ok(fitted);
        }
        if fitted.failing.is_some() {
            edge.failing = fitted.failing;
        } else if !self.is_closed(&edge) {
            self.confirm(&mut edge, TargetVerdict::Fails)?;
        }
        if !self.is_closed(&edge) && rough.is_some() {
            let attempts = self.confirm(&mut edge, TargetVerdict::Meets)?;
            self.close_calls(&mut edge, attempts)?;
        }
        Ok(edge)
    }

    /// About the first place that passes.
    fn follow(
        &mut self,
        start: u64,
        may_level_off: u64,
        mut read: impl FnMut(&mut Judge<'_>, u64, &[Target]) -> Result<Reading, Halt>,
    ) -> Result<Option<u64>, StudyError> {
        let (axis, targets) = (self.axis, self.targets);
        match first_passing(axis.places(), start, may_level_off, |place| {
            self.note_progress();
            read(self.judge, axis.step(place), targets)
        }) {
            Ok(found) => Ok(found),
            Err(Halt(Some(error))) => Err(error),
            Err(Halt(None)) => {
                let passes = |judged: &&Judged| judged.reading(targets).excess <= 0.0;
                Ok(self.tried().filter(passes).map(|judged| self.place(judged)).min())
            }
        }
    }

    /// A first guess that was right leaves one trial, and so no line. This adds some on the failing side.
    fn find_slope(&mut self, near: u64) -> Result<(), StudyError> {
        let position = self.axis.position(near);
        for share in [TOLERANCE, 4.0 * TOLERANCE] {
            let place = self.axis.place_at(position - share * self.axis.unit(position)).saturating_sub(1);
            if self.line().is_none() && self.axis.places().contains(&place) {
                self.judge.explore(self.axis.step(place), self.targets)?;
            }
        }
        Ok(())
    }

    /// Tells the judge where the edge seems to lie, for its reports of progress and in case of an interrupt.
    pub(super) fn note_progress(&mut self) {
        let step = |verdict| self.nearest(verdict, |_| true).map(|judged| judged.step);
        let by_trials = Bracket { failing: step(TargetVerdict::Fails), passing: step(TargetVerdict::Meets) };
        let is_ordered = by_trials
            .failing
            .zip(by_trials.passing)
            .is_none_or(|(failing, passing)| self.axis.place(failing) < self.axis.place(passing));
        if let Some(bracket) = self.fitted_bracket().or(is_ordered.then_some(by_trials)) {
            self.judge.so_far = bracket;
        }
    }

    pub(super) fn place(&self, judged: &Judged) -> u64 {
        self.axis.place(judged.step)
    }

    /// The best that is known of each step that was tried.
    fn tried(&self) -> impl Iterator<Item = &Judged> {
        self.judge.history.iter().filter_map(|judged| self.judge.known(judged.step))
    }

    /// The trial with this verdict that is nearest to the edge.
    fn nearest(&self, verdict: TargetVerdict, counts: impl Fn(&Judged) -> bool) -> Option<&Judged> {
        let trials = self.tried().filter(|judged| counts(judged) && judged.verdict(self.targets) == verdict);
        let place = |judged: &&Judged| self.place(judged);
        if verdict == TargetVerdict::Meets { trials.min_by_key(place) } else { trials.max_by_key(place) }
    }

    fn solved(&self) -> Edge {
        let nearest = |verdict| self.nearest(verdict, Judged::is_solved).cloned();
        Edge {
            failing: nearest(TargetVerdict::Fails),
            passing: nearest(TargetVerdict::Meets),
            ..Edge::default()
        }
    }

    /// Whether no place is left between the two sides.
    fn is_closed(&self, edge: &Edge) -> bool {
        self.open_places(edge).is_empty()
    }

    fn open_places(&self, edge: &Edge) -> std::ops::Range<u64> {
        let (first, last) = self.axis.places().into_inner();
        edge.failing.as_ref().map_or(first, |failing| self.place(failing) + 1)
            ..edge.passing.as_ref().map_or(last + 1, |passing| self.place(passing))
    }

    /// A line through the worst figure of every trial, resolved or not. It only chooses places to test.
    fn line(&self) -> Option<Line> {
        let observe = |judged: &Judged| {
            let (worst, excess) = (judged.worst(self.targets)?, judged.reading(self.targets).excess);
            let error = (reach(worst.found, worst.limit) / worst.found.value / 2.0).min(2.0);
            excess.is_finite().then(|| Observation {
                position: self.axis.position(self.place(judged)),
                excess,
                error,
            })
        };
        Line::through(&Vec::from_iter(self.judge.history.iter().filter_map(observe)), |position| {
            self.axis.unit(position)
        })
    }

    /// The seconds after which an interval at the edge reaches as far as the limit is large.
    pub(super) fn unit_cost(&self) -> Option<f64> {
        let simulated = self.judge.history.iter().filter(|judged| !judged.is_solved());
        let distance = |judged: &&Judged| judged.reading(self.targets).excess.abs();
        let nearest = simulated.min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        let worst = nearest.worst(self.targets).filter(|worst| worst.found.value > 0.0)?;
        let (reach, value) = (reach(worst.found, worst.limit), worst.found.value);
        Some(nearest.seconds * (reach / value).min(2.0).powi(2) * (value / worst.limit).min(10.0))
    }

    /// The place to test for `verdict` after so many `misses`.
    fn propose(&self, verdict: TargetVerdict, misses: u32) -> Option<Proposal> {
        let (axis, passing) = (&self.axis, verdict == TargetVerdict::Meets);
        // The failing side bounds only the range, so it may lie further out.
        let (sign, slack) = if passing { (1.0, 1.0) } else { (-1.0, 2.0) };
        // An interval should reach two thirds of the way to the limit.
        let reach_for = |gap: f64| ((-sign * gap.min(2.0)).exp_m1().abs() / 1.5).max(1e-4);
        let gap_within = |seconds: f64| {
            let reach = self.unit_cost().map_or(1.0, |cost| (cost / seconds).sqrt());
            if passing { -(-1.5 * reach).max(-0.9).ln_1p() } else { (2.0 * reach).min(4.0).ln_1p() }
        };
        let outer = |a: u64, b: u64| if passing { a.max(b) } else { a.min(b) };
        let inner = |a: u64, b: u64| if passing { a.min(b) } else { a.max(b) };
        let by_line = self.line().map(|Line { crossing, fall, .. }| {
            let unit = axis.unit(crossing);
            let at_gap = |gap: f64| {
                let least = NARROWEST_GAP.min(0.02 * fall * unit);
                let margin = gap.max(least) * 1.2_f64.powi((misses * misses) as i32) / fall;
                axis.place_at(crossing + sign * margin).saturating_sub(u64::from(!passing))
            };
            let tolerated = (TOLERANCE * unit).min(WIDEST_GAP / fall) * slack;
            let first = axis.position(axis.place_at(crossing));
            let furthest = axis.place_at(first + sign * tolerated + 1e-9).saturating_sub(1);
            let affordable = at_gap(gap_within(share_of_work(verdict) * self.judge.sampler.seconds_left()));
            let place = outer(affordable, inner(at_gap(gap_within(CHEAP_SECONDS)), furthest));
            let place = place.clamp(*axis.places().start(), *axis.places().end());
            Proposal { place, reach: reach_for(sign * (axis.position(place) - crossing) * fall) }
        });
        // A line is no guide where the figure falls off a cliff, and what was clear will be so again.
        let clear = self.nearest(verdict, |_| true).map(|judged| Proposal {
            place: self.place(judged),
            reach: reach_for(judged.reading(self.targets).excess.abs()),
        });
        let opposite =
            self.nearest(if passing { TargetVerdict::Fails } else { TargetVerdict::Meets }, |_| true);
        let beyond_opposite = |proposal: &Proposal| {
            opposite
                .map(|judged| self.place(judged))
                .is_none_or(|place| outer(place, proposal.place) != place)
        };
        // After a miss the failing side falls back on what was clear.
        let by_line = by_line.filter(|_| passing || misses == 0 || clear.is_none());
        match (by_line.filter(beyond_opposite), clear) {
            (Some(by_line), Some(clear)) if inner(by_line.place, clear.place) == clear.place => Some(clear),
            (by_line, clear) => by_line.or(clear).or_else(|| {
                let places = self.tried().map(|judged| self.place(judged));
                let last = axis.position(places.reduce(outer)?);
                let place = axis.place_at(last + sign * 0.25 * 1.5_f64.powi(misses as i32) * axis.unit(last));
                Some(Proposal { place: place.min(*axis.places().end()), reach: reach_for(2.0) })
            }),
        }
    }

    /// Moves one side of `edge` as near as it can be shown to lie. Returns the tests that it made.
    fn confirm(&mut self, edge: &mut Edge, verdict: TargetVerdict) -> Result<u32, StudyError> {
        let (passing, mut misses, mut shown_here) = (verdict == TargetVerdict::Meets, 0, None::<u64>);
        let reserve = if passing { 0.0 } else { 0.75 * self.judge.sampler.seconds_left() };
        for earlier_attempts in 0..ATTEMPTS {
            let (open, Some(proposal)) = (self.open_places(edge), self.propose(verdict, misses)) else {
                return Ok(earlier_attempts);
            };
            let place = if passing {
                proposal.place.max(open.start)
            } else {
                proposal.place.min(open.end.saturating_sub(1))
            };
            let least_gain = if passing { 0.7 * TOLERANCE } else { 3.0 * TOLERANCE };
            let gains_little = shown_here.is_some_and(|shown| self.distance(shown, place) < least_gain);
            let known = self.judge.known(self.axis.step(place)).map(|known| known.verdict(self.targets));
            let pointless =
                !open.contains(&place) || gains_little || (!passing && known == Some(TargetVerdict::Meets));
            if pointless || self.judge.sampler.seconds_left() < reserve {
                return Ok(earlier_attempts);
            }
            // A miss shows that the line promised too much.
            let reach = proposal.reach * 0.6_f64.powi(misses as i32);
            match self.test(place, self.targets, reach, 1.5 * share_of_work(verdict), earlier_attempts)? {
                None => return Ok(earlier_attempts),
                Some(judged) if judged.verdict(self.targets) == verdict => {
                    shown_here = (judged.basis == Basis::Confirmed).then_some(place);
                    *(if passing { &mut edge.passing } else { &mut edge.failing }) = Some(judged);
                }
                Some(_) if passing && self.judge.sampler.out_of_reach.is_some() => {
                    return Ok(earlier_attempts);
                }
                Some(_) => misses += 1,
            }
        }
        Ok(ATTEMPTS)
    }

    /// Where a few steps are left open, longer runs may close them. They go from the passing side and end
    /// at the first that does not pass, so only one of them can pass wrongly.
    fn close_calls(&mut self, edge: &mut Edge, earlier_attempts: u32) -> Result<(), StudyError> {
        let open = self.open_places(edge);
        if edge.passing.is_none() || open.end > open.start + FEW_OPEN {
            return Ok(());
        }
        for place in open.clone().rev() {
            let matters = self.distance(place + 1, open.start) > TOLERANCE;
            let worth = if matters { self.judge.sampler.seconds_left() / 5.0 } else { CHEAP_SECONDS };
            if !self.unit_cost().is_some_and(|cost| cost / CLOSE_REACH.powi(2) <= worth) {
                break;
            }
            let Some(judged) = self.test(place, self.targets, CLOSE_REACH, 0.3, earlier_attempts)? else {
                break;
            };
            match judged.verdict(self.targets) {
                TargetVerdict::Meets => edge.passing = Some(judged),
                TargetVerdict::Fails => {
                    edge.failing = Some(judged);
                    break;
                }
                TargetVerdict::Unknown => break,
            }
        }
        Ok(())
    }

    /// As a share of the second value.
    pub(super) fn distance(&self, from: u64, to: u64) -> f64 {
        let [from, to] = [from, to].map(|place| self.axis.position(place));
        (from - to).abs() / self.axis.unit(to)
    }

    pub(super) fn test(
        &mut self,
        place: u64,
        targets: &[Target],
        reach: f64,
        share: f64,
        earlier_attempts: u32,
    ) -> Result<Option<Judged>, StudyError> {
        self.note_progress();
        let seconds = self.unit_cost().map_or(0.0, |cost| cost / (reach * reach));
        self.judge.confirm(
            self.axis.step(place),
            targets,
            Aim::Confirm { reach, seconds, share, earlier_attempts },
        )
    }
}
