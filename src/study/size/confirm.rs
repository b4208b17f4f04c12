//! Chooses values to test on seeds of their own, where no line can be trusted. The edge lies between one
//! that failed and one that passed, and a line only says where to look.

use super::aim::{Aim, Purpose};
use super::edge::{CLOSE_CALL, Search, TOLERANCE, WIDE};
use super::line::Line;
use super::sampler::Shortfall;
use super::trial::{Basis, Verdict};

/// A test lies no further out than where the figure is this far from its limit, as a logarithm, unless
/// the effort cannot pay for it. Nor is a closer call than the second planned for.
const WIDEST_GAP: f64 = 0.45;
const NARROWEST_GAP: f64 = 0.04;
const CHEAP_SECONDS: f64 = 0.15;
const MOST_MISSES: u32 = 6;
/// The share of the work that is left for which a test is planned.
const SHARE: f64 = 0.4;

/// The precision of an interval that reaches two thirds of the way to the limit, from `excess`.
fn deciding(excess: f64) -> f64 {
    (excess.clamp(-2.0, 2.0).exp_m1().abs() / 1.5).max(1e-4)
}

impl Search<'_, '_> {
    /// The next step to try, and the verdict that is hoped for. `misses` counts the tests of the failing and
    /// of the passing side that did not give theirs.
    pub(super) fn next_test(&self, misses: [u32; 2]) -> Option<(u64, Verdict, Aim)> {
        let (edge, ladder, line) = (self.shown(), self.ladder(), self.fit().map(|fit| fit.line));
        let open = Some(self.open(&edge)).filter(|open| !open.is_empty())?;
        if let Some(Shortfall::Rare { episode, .. }) = self.judge.sampler.shortfall {
            return self.rarest_within_reach(line.as_ref(), episode).filter(|next| open.contains(&next.0));
        }
        let seconds = |precision| self.cost().map_or(0.0, |cost| cost.seconds(precision));
        let test = |step, side, precision| {
            let (seconds, misses) = (seconds(precision), misses[0] + misses[1]);
            (step, side, Aim { seconds, misses, ..Aim::test(precision, 1.5 * SHARE) })
        };
        // The answer matters more than the other end of the range.
        let sides = [(Verdict::Meets, &edge.passing, misses[1]), (Verdict::Fails, &edge.failing, misses[0])];
        for (side, shown, misses) in sides.into_iter().filter(|side| side.2 < MOST_MISSES) {
            let (step, excess) = self.propose(side, line.as_ref(), misses);
            let step = if side == Verdict::Meets { step.max(open.start) } else { step.min(open.end - 1) };
            // A miss shows that the line promised too much.
            let precision = deciding(excess) * 0.6_f64.powi(misses as i32);
            let gains =
                shown.as_ref().is_none_or(|shown| ladder.distance(shown.step, step) > 0.7 * TOLERANCE);
            if open.contains(&step) && (gains || seconds(precision) <= CHEAP_SECONDS) {
                return Some(test(step, side, precision));
            }
        }
        // What is left are close calls, or a stretch of which the line knows nothing. Halve it from outside.
        let tested =
            self.judge.history.iter().filter(|it| it.basis == Basis::Tested && open.contains(&it.step));
        let tested = tested.map(|it| it.step);
        let upper = tested.clone().max().map_or(open.start, |step| step + 1)..open.end;
        let lower = open.start..tested.min().unwrap_or(open.start);
        let (stretch, side) = if lower.clone().count() > upper.clone().count() {
            (lower, Verdict::Fails)
        } else {
            (upper, Verdict::Meets)
        };
        let (width, left) = (ladder.distance(open.start, open.end), self.judge.sampler.seconds_left());
        let worth = if width > TOLERANCE && open.count() <= 3 { left / 5.0 } else { CHEAP_SECONDS };
        let is_worth =
            seconds(CLOSE_CALL) <= worth || (width > WIDE && !self.judge.sampler.is_mostly_spent());
        (edge.passing.is_some() && !stretch.is_empty() && is_worth && misses[0] + misses[1] < 2 * MOST_MISSES)
            .then(|| test(stretch.start.midpoint(stretch.end), side, CLOSE_CALL))
    }

    /// The nearest step that a test should show to lie on `side`, and the excess that is expected there.
    fn propose(&self, side: Verdict, line: Option<&Line>, misses: u32) -> (u64, f64) {
        let (ladder, passing) = (self.ladder(), side == Verdict::Meets);
        let sign = if passing { 1.0 } else { -1.0 };
        let gap_within = |seconds: f64| {
            let precision = self.cost().map_or(1.0, |cost| cost.precision(seconds));
            if passing { -(-1.5 * precision).max(-0.9).ln_1p() } else { (2.0 * precision).min(4.0).ln_1p() }
        };
        let by_line = line.map(|line| {
            let steepness = line.fall * ladder.unit(line.crossing);
            let wanted = gap_within(CHEAP_SECONDS).min(WIDEST_GAP).min(TOLERANCE * steepness / 1.5);
            let affordable = gap_within(SHARE * self.judge.sampler.seconds_left());
            let gap = wanted.max(affordable).max(NARROWEST_GAP.min(0.02 * steepness));
            let margin = gap * 1.2_f64.powi((misses * misses) as i32) / line.fall;
            let step = ladder.step_at(line.crossing + sign * margin).saturating_sub(u64::from(!passing));
            (ladder.clamp(step), line.at(ladder.position(step)))
        });
        // A line is no guide where the figure falls off a cliff, and what was clear will be so again.
        let clear = self.sides(|_| true)[usize::from(passing)].filter(|_| misses < 2);
        let clear = clear.map(|judged| (judged.step, judged.reading(self.targets).excess));
        let is_affordable = |excess: f64| excess.abs() >= gap_within(self.judge.sampler.seconds_left());
        let clear = clear.filter(|&(_, excess)| line.is_none() || is_affordable(excess));
        let outwards = |step: u64| sign * step as f64;
        let nearest = by_line.into_iter().chain(clear).min_by(|a, b| outwards(a.0).total_cmp(&outwards(b.0)));
        nearest.unwrap_or_else(|| {
            let tried = self.judge.history.iter().map(|judged| judged.step);
            let last = tried.max_by(|&a, &b| outwards(a).total_cmp(&outwards(b)));
            let last = ladder.position(last.unwrap_or(self.judge.knob.start));
            (ladder.clamp(ladder.step_at(last + sign * 0.25 * ladder.unit(last))), -2.0 * sign)
        })
    }

    /// No further value can be shown to pass, so the effort goes to the rarest loss that it can measure, which
    /// narrows the best range. One `episode` of loss at the limit takes so many seconds.
    fn rarest_within_reach(&self, line: Option<&Line>, episode: f64) -> Option<(u64, Verdict, Aim)> {
        let seconds = 0.7 * self.judge.sampler.seconds_left();
        let known = self.ladder().position(self.open(&self.shown()).start);
        let further = line.map_or(known + 0.25 * self.ladder().unit(known), |line| {
            (line.crossing - (20.0 * episode / seconds).ln() / line.fall).max(known + line.fall.recip())
        });
        let step = self.ladder().step_at(further);
        let aim = Aim { purpose: Purpose::Measure, seconds, ..Aim::test(0.2, 0.7) };
        (!self.judge.sampler.is_mostly_spent()).then_some((step, Verdict::Fails, aim))
    }
}
