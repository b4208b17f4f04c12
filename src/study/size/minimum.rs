//! Finds the value that loses least, where the loss falls and then rises along the knob.
//!
//! Each round tries a few values across the range. One that is clearly worse than another rules out itself
//! and all beyond it. A round that rules out little is followed by a more precise one.

use super::Target;
use super::aim::{Aim, Purpose, relative_width};
use super::judge::Judge;
use super::knob::Bracket;
use super::trial::{Judged, Outcome};
use crate::metrics::Estimate;
use crate::study::StudyError;

const PROBES: u64 = 5;
/// The precision of the first round, and the one past which a gain would not matter.
const ROUGH: f64 = 0.3;
const FINEST: f64 = 0.005;
/// Many intervals are compared, so each is widened by this factor.
const WIDER: f64 = 1.25;
/// Whole cells make ripples in an exact loss, so a value is ruled out only if it loses so many times the least.
const RIPPLE: f64 = 1.25;

/// The least and the most that a trial's loss is taken to be.
fn bounds(judged: &Judged) -> [f64; 2] {
    let Estimate { value, low, high, unresolved } = judged.trial.targets[0].found;
    match low.zip(high) {
        Some((low, high)) => [low, high].map(|end| value + WIDER * (end - value)),
        None if unresolved => [0.0, 1.0],
        None => [value, RIPPLE * value],
    }
}

/// `objective` is the loss, with no limit.
pub(super) fn least_loss(judge: &mut Judge<'_>, objective: Target) -> Result<Outcome, StudyError> {
    let (mut first, mut last) = judge.knob.ladder.steps().into_inner();
    let (mut precision, mut probes, mut best) = (ROUGH, PROBES, None::<Judged>);
    let loss = |judged: &Judged| judged.trial.targets[0].found;
    loop {
        let before = last + 1 - first;
        let mut steps =
            Vec::from_iter((0..probes).map(|probe| first + before * (2 * probe + 1) / (2 * probes)));
        steps.dedup();
        // The middle is likely to be best, and the others then stop as soon as they are clearly worse.
        steps.sort_by_key(|step| step.abs_diff(first.midpoint(last)));
        for (done, &step) in steps.iter().enumerate() {
            let is_precise = |it: Estimate| !it.unresolved && relative_width(it) <= precision;
            if judge.known(step).is_none_or(|known| !is_precise(loss(known))) {
                // The least loss so far tells the sampler how rare a loss to prepare for.
                let rarest =
                    best.as_ref().map(|it| bounds(it)[1] / if loss(it).unresolved { 100.0 } else { 1.0 });
                let target = Target { limit: rarest.unwrap_or(1.0).clamp(1e-300, 1.0), ..objective };
                let share = if best.is_none() { 0.02 } else { 0.6 / (steps.len() - done + 1) as f64 };
                if judge.solve(step, f64::INFINITY)?.is_none() {
                    judge.judge(
                        step,
                        &[target],
                        Aim { purpose: Purpose::Compare, ..Aim::test(precision, share) },
                    )?;
                }
            }
            let open = judge.history.iter().filter(|it| (first..=last).contains(&it.step));
            best = open.min_by(|a, b| bounds(a)[1].total_cmp(&bounds(b)[1])).cloned();
        }
        let Some(best) = &best else { break };
        for worse in judge.history.iter().filter(|it| bounds(it)[0] > bounds(best)[1]) {
            first = if worse.step < best.step { first.max(worse.step + 1) } else { first };
            last = if worse.step > best.step { last.min(worse.step - 1) } else { last };
        }
        judge.so_far = Bracket { failing: first.checked_sub(1), passing: Some(last) };
        let has_stalled = 4 * (last + 1 - first) > 3 * before;
        let is_done = match best.is_final() {
            true => probes >= before,
            false => precision <= FINEST || judge.sampler.is_mostly_spent(),
        };
        if is_done || (first == last && !loss(best).unresolved) {
            break;
        } else if has_stalled && best.is_final() {
            probes *= 2;
        } else if has_stalled {
            precision /= 2.0;
        }
    }
    let known = judge.history.iter().filter(|it| (first..=last).contains(&it.step) && !loss(it).unresolved);
    let key = |it: &Judged| {
        (if it.is_final() { loss(it).value } else { bounds(it)[1] }, it.step.abs_diff(judge.knob.start))
    };
    let answer = known.min_by(|a, b| key(a).0.total_cmp(&key(b).0).then(key(a).1.cmp(&key(b).1))).cloned();
    let Some(answer) = answer else {
        return Ok(Outcome::Unfinished(
            "the least loss was not measured with the effort allowed".to_owned(),
            best,
        ));
    };
    if answer.is_final() {
        // Without chance only ties are in doubt.
        let ties = |step: &u64| {
            judge.known(*step).is_none_or(|it| loss(it).value <= loss(&answer).value * (1.0 + 1e-9))
        };
        first = (first..answer.step).rev().take_while(ties).last().unwrap_or(answer.step);
        last = (answer.step..=last).take_while(ties).last().unwrap_or(answer.step);
    }
    judge.so_far = Bracket { failing: first.checked_sub(1), passing: Some(last) };
    let beside = [first.checked_sub(1), Some(last + 1)].into_iter().filter_map(|step| judge.known(step?));
    let failing = beside.min_by(|a, b| loss(a).value.total_cmp(&loss(b).value)).cloned();
    Ok(Outcome::Found { answer: Box::new(answer), failing })
}
