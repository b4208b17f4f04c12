//! Finds where targets begin to be met along the knob.
//!
//! A bisection finds the edge: to the step by a model or a replay, and roughly by simulation. One loop then
//! narrows the range. Where the figure is smooth it measures for a line through all trials (`fit`). Where no
//! line will do, it tests values on either side (`confirm`).

use std::ops::Range;

use super::Target;
use super::aim::{Aim, Purpose, reach};
use super::judge::Judge;
use super::knob::Bracket;
use super::ladder::{Ladder, Rungs};
use super::search::{Reading, first_passing};
use super::trial::{Judged, Verdict};
use crate::study::StudyError;

/// A range that is wider than this share of its answer is worth all the effort, and then a warning.
pub(super) const WIDE: f64 = 0.1;
/// The range that is aimed at, unless a narrower one is cheap.
pub(super) const TOLERANCE: f64 = 0.03;
/// The precision to which a close call is taken before it is left open.
pub(super) const CLOSE_CALL: f64 = 0.025;
/// The most trials for a line, and in all.
const LINE_TRIALS: usize = 14;
const MOST_TRIALS: usize = 36;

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

/// The work of a trial at the edge: a pilot's, and that of an interval as wide as the figure is large.
#[derive(Clone, Copy)]
pub(super) struct Cost {
    pilot: f64,
    unit: f64,
}

impl Cost {
    pub(super) fn seconds(self, precision: f64) -> f64 {
        self.pilot + self.unit / precision.powi(2)
    }

    pub(super) fn precision(self, seconds: f64) -> f64 {
        (self.unit / (seconds - self.pilot).max(1e-12)).sqrt()
    }
}

/// A search along the judge's knob, on which `targets` get easier.
pub(super) struct Search<'s, 'a> {
    pub(super) judge: &'s mut Judge<'a>,
    pub(super) targets: &'s [Target],
    /// The step at which a model puts the edge.
    pub(super) guess: Option<u64>,
}

impl<'a> Search<'_, 'a> {
    pub(super) fn ladder(&self) -> &'a Ladder {
        &self.judge.knob.ladder
    }

    pub(super) fn run(mut self) -> Result<Edge, StudyError> {
        if self.is_settled() {
            return Ok(self.shown());
        }
        let knob = self.judge.knob;
        // Where a step has no answer the search turns to those that may: a model covers easier steps, lighter
        // traffic is quicker to simulate, and so is a smaller buffer.
        let goes_on = self.judge.is_by_model() || knob.turns_traffic();
        let no_answer = Reading { excess: if goes_on { 1.0 } else { f64::NEG_INFINITY }, doubtful: !goes_on };
        let near = self.bisect(self.guess.unwrap_or(knob.start), |judge, step, targets| {
            Ok(Some(judge.judge(step, targets, Aim::LOOK)?.map_or(no_answer, |it| it.reading(targets))))
        })?;
        // An exact model or a whole replay that was too slow to search with may still close the range.
        if !self.is_settled() && !self.judge.is_by_model() {
            let start =
                near.map(|near| self.fit().map_or(near, |fit| knob.ladder.step_at(fit.line.crossing)));
            let start = start.or(self.sides(|_| true)[0].map(|it| it.step)).unwrap_or(knob.start);
            for step in [start, start.saturating_sub(1)].map(|step| knob.ladder.clamp(step)) {
                self.judge.solve(step, f64::INFINITY)?;
            }
            if !self.is_settled() && near.is_some() {
                self.bisect(start, |judge, step, targets| {
                    Ok(judge.solve(step, f64::INFINITY)?.map(|it| it.reading(targets)))
                })?;
            }
        }
        let levelled_off = near.is_none() && knob.may_level_off.is_some();
        let edge = match self.is_settled() || levelled_off || !self.judge.samples() {
            true => Edge { levelled_off, ..self.shown() },
            false => self.narrow(near.unwrap_or(*self.ladder().steps().end()))?,
        };
        self.judge.so_far = self.best_range();
        self.judge.effort_needed = self.effort_needed();
        Ok(edge)
    }

    /// About the first step that passes; `None` if none does, or if `read` gives up.
    fn bisect(
        &mut self,
        start: u64,
        read: impl Fn(&mut Judge<'_>, u64, &[Target]) -> Result<Option<Reading>, StudyError>,
    ) -> Result<Option<u64>, StudyError> {
        let (ladder, may_level_off) = (self.ladder(), self.judge.knob.may_level_off.unwrap_or(u64::MAX));
        let mut read = |step| -> Result<Reading, Option<StudyError>> {
            self.judge.so_far = self.range_so_far();
            read(self.judge, step, self.targets)?.ok_or(None)
        };
        let found = if ladder.descends && ladder.rungs != Rungs::ThreeDigits {
            // The search doubles and halves a count, so here it seeks the first count that fails.
            let mirrored =
                |it: Reading| Reading { excess: if it.excess == 0.0 { 1e-12 } else { -it.excess }, ..it };
            let read = |rank| read(ladder.step(rank)).map(mirrored);
            first_passing(ladder.ranks.clone(), ladder.rank(start), u64::MAX, read)
                .map(|failing| Some(failing.map_or(0, |rank| ladder.step(rank - 1))))
        } else {
            first_passing(ladder.steps(), start, may_level_off, read)
        };
        found.or_else(|error| error.map_or(Ok(None), Err))
    }

    /// Adds trials until the range is narrow or the effort is spent.
    fn narrow(&mut self, near: u64) -> Result<Edge, StudyError> {
        self.find_slope(near)?;
        let (mut line_trials, mut misses) = (Some(LINE_TRIALS), [0; 2]);
        for _ in 0..MOST_TRIALS {
            self.judge.so_far = self.range_so_far();
            if let Some((fit, left)) = self.fit().filter(|fit| fit.is_smooth).zip(line_trials) {
                line_trials = match self.next_measurement(&fit).filter(|_| left > 0) {
                    Some((step, aim)) => {
                        Some(self.judge.judge(step, &[fit.target], aim)?.map_or(0, |_| left - 1))
                    }
                    None => match self.conclude(&fit)? {
                        Some(edge) => return Ok(edge),
                        None => None,
                    },
                };
                continue;
            }
            let Some((step, side, aim)) = self.next_test(misses) else { break };
            let judged = self.judge.judge(step, self.targets, aim)?;
            if judged.as_ref().is_none_or(|judged| judged.verdict(self.targets) != side) {
                misses[usize::from(side == Verdict::Meets)] += 1;
            }
            if judged.is_none() && aim.purpose == Purpose::Measure {
                break;
            }
        }
        Ok(self.shown())
    }

    /// A guess that was right, or a loss too rare for a quick look, leaves no line. The lossy side gives one.
    fn find_slope(&mut self, near: u64) -> Result<(), StudyError> {
        let (ladder, position) = (self.ladder(), self.ladder().position(near));
        let is_blind =
            self.judge.known(near).and_then(|it| it.worst(self.targets)).is_none_or(|it| it.found.unresolved);
        for share in [TOLERANCE, 0.12, 0.22, 0.35, 0.5, 0.65, 0.8].into_iter().skip(is_blind.into()) {
            let step = ladder.step_at(position - share * ladder.unit(position)).saturating_sub(1);
            let lacks_slope = self.fit().is_none_or(|fit| {
                let is_too_far = !fit.has_local_slope && self.guess.is_none();
                is_blind && (is_too_far || self.sides(|_| true)[0].is_none())
            });
            if lacks_slope && self.open(&self.shown()).count() > 1 && ladder.steps().contains(&step) {
                self.judge.judge(step, self.targets, Aim::LOOK)?;
            }
        }
        Ok(())
    }

    /// The nearest trials on either side, of those that `count`.
    pub(super) fn sides(&self, count: impl Fn(&Judged) -> bool) -> [Option<&Judged>; 2] {
        let with = |verdict| {
            let count = &count;
            self.judge.history.iter().rev().filter(move |it| it.verdict(self.targets) == verdict && count(it))
        };
        let passing = with(Verdict::Meets).min_by_key(|it| (it.step, !it.is_final()));
        let below = with(Verdict::Fails).filter(|it| passing.is_none_or(|passing| it.step < passing.step));
        [below.max_by_key(|it| (it.step, it.is_final())), passing]
    }

    pub(super) fn shown(&self) -> Edge {
        let [failing, passing] = self.sides(|it| it.is_proof(self.targets)).map(|side| side.cloned());
        Edge { failing, passing, ..Edge::default() }
    }

    /// Whether trials without chance have left no step open.
    fn is_settled(&self) -> bool {
        let [failing, passing] = self.sides(Judged::is_final).map(|side| side.cloned());
        self.open(&Edge { failing, passing, ..Edge::default() }).is_empty()
    }

    /// The steps between the two sides.
    pub(super) fn open(&self, edge: &Edge) -> Range<u64> {
        self.judge.knob.first_open(edge.failing.as_ref().map(|it| it.step))
            ..edge.passing.as_ref().map_or(self.ladder().steps().end() + 1, |it| it.step)
    }

    fn range_so_far(&self) -> Bracket {
        let by_line = self.fit().and_then(|fit| self.trusted_ends(&fit)).map(|ends| ends.map(Some));
        let [failing, passing] = by_line.unwrap_or_else(|| self.sides(|_| true).map(|it| Some(it?.step)));
        Bracket { failing, passing }
    }

    /// If nothing was seen to pass, the range reaches as far from the line's crossing as that is from any
    /// measurement. Without a line it lies around a model's guess.
    fn best_range(&self) -> Bracket {
        let (known, ladder) = (self.range_so_far(), self.ladder());
        let by_line = self.fit().map(|fit| (fit.line.crossing, fit.nearest));
        let by_guess =
            self.guess.map(|step| ladder.position(step)).map(|it| (it, it - 0.3 * ladder.unit(it)));
        let Some((crossing, nearest)) = by_line.or(by_guess).filter(|_| known.passing.is_none()) else {
            return known;
        };
        let crossing = known.failing.map_or(crossing, |it| ladder.position(it).max(crossing));
        let reach = (crossing - nearest).abs().max(WIDE * ladder.unit(crossing));
        let [low, high] = [crossing - reach, crossing + reach].map(|end| ladder.clamp(ladder.step_at(end)));
        let failing = known.failing.max((low > *ladder.steps().start()).then(|| low - 1));
        Bracket { failing, passing: Some(high).filter(|&step| Some(step) > failing) }
    }

    /// By the simulation that came nearest to the limit.
    pub(super) fn cost(&self) -> Option<Cost> {
        let distance = |judged: &&Judged| judged.reading(self.targets).excess.abs();
        let simulated = self.judge.history.iter().filter(|judged| !judged.is_final());
        let nearest = simulated.min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        let worst = nearest.worst(self.targets).filter(|worst| worst.found.value > 0.0)?;
        let (pilot, value) = (nearest.work.pilot, worst.found.value);
        // Only a plain run takes longer in proportion as the loss is rarer.
        let rarer = if pilot > 0.0 { 1.0 } else { (value / worst.limit).min(10.0) };
        let precision = (reach(worst.found, worst.limit) / value).min(2.0);
        Some(Cost { pilot, unit: (nearest.work.seconds - pilot) * precision.powi(2) * rarer })
    }

    /// For a few trials that are precise enough for a range of twice the tolerance.
    fn effort_needed(&self) -> f64 {
        let fit = self.fit().filter(|fit| fit.anchor.is_some());
        let change = fit.map(|fit| fit.line.fall * self.ladder().unit(fit.line.crossing) * TOLERANCE);
        self.cost()
            .zip(change)
            .map_or(0.0, |(cost, change)| 5.0 * cost.seconds((change / 1.5).clamp(CLOSE_CALL, 0.3)))
    }
}
