//! States an approximate answer's error, from what the accuracy suite measured.

mod measurements;
mod profile;

pub(super) use measurements::{BUILT_IN, Measurement, to_csv};
pub(super) use profile::Profile;

use crate::analytic::{Fit, Model};
use crate::metrics::ranking::median;
use crate::metrics::{Accuracy, Direction, MeasuredError, Point, Uncovered};
use crate::scenario::Scenario;
use profile::{DIMENSIONS, TRAITS, distinct, least, most};

/// Errors grow as the loss falls, so points with far smaller answers say little of this one. This
/// many of them still count, so that the points lie on both sides of it.
const SMALLER_ANSWERS: usize = 5;
/// The typical error is that of this many points.
const NEAREST_ANSWERS: usize = 7;
/// A scenario between the suite's points can be worse than any of them.
const MARGIN: f64 = 1.5;

/// `point`, which is `model`'s answer to `scenario`, with its measured error in [`Point::accuracy`]
/// and in a warning. An exact answer is returned as it is.
pub(crate) fn with_measured_error(model: &dyn Model, scenario: &Scenario, mut point: Point) -> Point {
    point.accuracy = measured(model, scenario, &point);
    if let Some(accuracy) = &point.accuracy {
        // The first warning says what the model assumes.
        point.warnings.insert(point.warnings.len().min(1), warning(accuracy));
    }
    point
}

/// What the suite says of an answer, if it is approximate.
pub(super) fn measured(model: &dyn Model, scenario: &Scenario, point: &Point) -> Option<Accuracy> {
    let is_exact = model.assess(scenario).is_ok_and(|assessment| assessment.fit == Fit::Exact);
    // Without a loss, nothing was offered, and there is no error to state.
    let loss = point.metrics.loss.filter(|_| !is_exact)?;
    Some(assess(&BUILT_IN, model.name(), &Profile::of(scenario), loss.value))
}

/// A model's answer at a point of the suite.
#[derive(Clone, Copy)]
struct Sample<'a> {
    profile: &'a Profile,
    /// By trait: whether it says nothing of the scenario at hand.
    mismatches: [bool; TRAITS.len()],
    answer: f64,
    /// The true loss over the answer.
    ratio: f64,
}

fn assess(suite: &[Measurement], model: &str, profile: &Profile, answer: f64) -> Accuracy {
    let samples = nearest_kind(suite, model, profile);
    if samples.is_empty() {
        let unmeasured = Uncovered { what: "model".into(), here: model.into(), covered: "others".into() };
        return Accuracy { measured: None, true_loss: None, outside: vec![unmeasured] };
    }
    let outside = uncovered(&samples, profile, answer);
    let measured = measured_error(samples, answer);
    let true_loss =
        outside.is_empty().then(|| expected_ratios(&measured).map(|ratio| (ratio * answer).min(1.0)));
    Accuracy { measured: Some(measured), true_loss, outside }
}

/// The model's samples of this kind; failing that, those that agree on the traits that come first.
fn nearest_kind<'a>(suite: &'a [Measurement], model: &str, profile: &Profile) -> Vec<Sample<'a>> {
    let points = || suite.iter().filter(|point| point.answers.contains_key(model));
    // Drawn points count as one kind for cells and one for packets, with every trait that some of them have.
    let is_pooled = |point: &Measurement| point.is_drawn && point.profile.service() == profile.service();
    let beyond_draw: [bool; TRAITS.len()] = std::array::from_fn(|index| {
        let is_drawn =
            |word| points().any(|point| is_pooled(point) && point.profile.words(index).any(|it| it == word));
        !profile.words(index).all(is_drawn)
    });
    let sample = |point: &'a Measurement| {
        let answer = point.answers[model];
        let ratio = point.truth?.value / answer;
        let differs = std::array::from_fn(|index| point.profile.kind[index] != profile.kind[index]);
        let mismatches = if is_pooled(point) { beyond_draw } else { differs };
        ratio.is_normal().then_some(Sample { profile: &point.profile, mismatches, answer, ratio })
    };
    let mut samples: Vec<Sample<'a>> = points().filter_map(sample).collect();
    let fewest = samples.iter().map(|sample| sample.mismatches).min();
    samples.retain(|sample| Some(sample.mismatches) == fewest);
    samples
}

fn uncovered(samples: &[Sample<'_>], profile: &Profile, answer: f64) -> Vec<Uncovered> {
    let traits = TRAITS.iter().zip(&profile.kind).enumerate().filter_map(|(index, (&what, here))| {
        let covered = distinct(samples.iter().map(|sample| sample.profile.kind[index].as_str()), " or ");
        samples[0].mismatches[index].then(|| Uncovered { what: what.to_owned(), here: here.clone(), covered })
    });
    let beyond = |what: &str, here: f64, values: Vec<f64>| {
        let (low, high) = (least(&values), most(&values));
        let covered =
            if low == high { short(low, 3) } else { format!("{} to {}", short(low, 3), short(high, 3)) };
        (!(low..=high).contains(&here)).then(|| Uncovered {
            what: what.to_owned(),
            here: short(here, 3),
            covered,
        })
    };
    let dimensions = DIMENSIONS.iter().zip(profile.extent).enumerate().filter_map(|(index, (what, here))| {
        beyond(what, here, samples.iter().map(|sample| sample.profile.extent[index]).collect())
    });
    let answers = samples.iter().map(|sample| rounded(sample.answer, 3)).collect();
    traits.chain(dimensions).chain(beyond("the model's loss", rounded(answer, 3), answers)).collect()
}

/// Only the answer's decade counts, so that the points of a sweep share their warnings.
fn measured_error(mut samples: Vec<Sample<'_>>, answer: f64) -> MeasuredError {
    let decade = answer.max(f64::MIN_POSITIVE).log10().floor();
    samples.sort_by(|a, b| b.answer.total_cmp(&a.answer));
    samples.truncate(samples.partition_point(|sample| sample.answer.log10() >= decade) + SMALLER_ANSWERS);
    let distance = |sample: &Sample<'_>| (sample.answer.log10() - decade - 0.5).abs();
    samples.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    let ratios: Vec<f64> = samples.iter().map(|sample| sample.ratio).collect();

    let nearest = &ratios[..ratios.len().min(NEAREST_ANSWERS)];
    let too_low = nearest.iter().filter(|&&ratio| ratio > 1.0).count();
    MeasuredError {
        points: ratios.len(),
        typical_factor: median(nearest.iter().map(|&ratio| ratio.max(ratio.recip())).collect()),
        direction: match 3 * too_low {
            thirds if thirds >= 2 * nearest.len() => Direction::Low,
            thirds if thirds <= nearest.len() => Direction::High,
            _ => Direction::Either,
        },
        worst_factor_low: most(&ratios).max(1.0),
        worst_factor_high: least(&ratios).recip().max(1.0),
    }
}

/// The least and the most to expect of the true loss over the answer.
fn expected_ratios(measured: &MeasuredError) -> [f64; 2] {
    [(MARGIN * measured.worst_factor_high).recip(), MARGIN * measured.worst_factor_low]
}

fn warning(accuracy: &Accuracy) -> String {
    let Some(measured) = &accuracy.measured else {
        return "the accuracy suite has not measured this model, so its error is unknown".to_owned();
    };
    // Two digits of the factor's excess over 1, within reason.
    let off_by = |factor: f64| {
        let digits = 2 + usize::from(factor < 2.0) + usize::from(factor < 1.1);
        format!("{}x", short(factor, digits))
    };
    let direction = match measured.direction {
        Direction::Low => "too low",
        Direction::High => "too high",
        Direction::Either => "off, either way",
    };
    let worst: Vec<String> = [(measured.worst_factor_low, "low"), (measured.worst_factor_high, "high")]
        .iter()
        .filter(|(factor, _)| *factor > 1.0)
        .map(|(factor, side)| format!("{} too {side}", off_by(*factor)))
        .collect();
    let errors = format!(
        "its overall loss was typically {} {direction}, and at worst {}",
        off_by(measured.typical_factor),
        worst.join(" or ")
    );
    let points = measured.points;
    if accuracy.outside.is_empty() {
        let [low, high] = expected_ratios(measured).map(|ratio| short(ratio, 2));
        return format!(
            "at {points} like points of the accuracy suite {errors}; expect the true loss to be {low} to {high} times this one"
        );
    }
    let covered: Vec<String> =
        accuracy.outside.iter().map(|Uncovered { what, covered, .. }| format!("{what}: {covered}")).collect();
    format!(
        "this lies outside the accuracy suite (which covers only {}), so the error is unknown; at its {points} nearest points {errors}, and here it may be far worse",
        covered.join("; ")
    )
}

/// To so many significant digits.
pub(super) fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

pub(super) fn short(value: f64, digits: usize) -> String {
    let value = rounded(value, digits);
    if value == 0.0 || (1e-3..1e5).contains(&value) { value.to_string() } else { format!("{value:e}") }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::metrics::Estimate;

    fn profile(ports: usize, policy: &str) -> Profile {
        let text = format!(
            "switch = {{ kind = 'shared-buffer', ports = {ports}, buffer = {}, policy = '{policy}' }}
             traffic = {{ kind = 'bernoulli', load = 0.8 }}",
            2 * ports
        );
        Profile::of(&Scenario::parse(&text).unwrap())
    }

    /// At 4 and 16 ports in turn, answers of 2e-k for k = 1 to 12 are k + 1 times too low.
    fn suite() -> Vec<Measurement> {
        let point = |k: i32| Measurement {
            profile: profile(if k % 2 == 0 { 4 } else { 16 }, "tail-drop"),
            is_drawn: false,
            truth: Some(Estimate::plain(f64::from(k + 1) * 2.0 * 0.1_f64.powi(k))),
            answers: [("model".to_owned(), 2.0 * 0.1_f64.powi(k))].into(),
        };
        (1..=12).map(point).collect()
    }

    #[test]
    fn the_error_is_that_of_answers_down_to_this_size() {
        let accuracy = assess(&suite(), "model", &profile(8, "tail-drop"), 5e-4);
        let measured = accuracy.measured.unwrap();
        // k = 1 to 9 count, and k = 1 to 7 are the nearest.
        assert_eq!((measured.points, measured.direction), (9, Direction::Low));
        let factors = [measured.typical_factor, measured.worst_factor_low, measured.worst_factor_high];
        assert_eq!(factors.map(|factor| rounded(factor, 9)), [5.0, 10.0, 1.0]);
        assert_eq!(accuracy.true_loss.unwrap().map(|loss| rounded(loss, 3)), [3.33e-4, 7.5e-3]);
        assert!(warning(&accuracy).contains("typically 5x too low, and at worst 10x too low;"));
    }

    #[test]
    fn drawn_points_cover_every_mix_of_their_traits() {
        let mut suite = suite();
        suite[0].profile = profile(16, "random-pushout");
        let mix = |suite: &[Measurement], policy| {
            let mut profile = profile(8, policy);
            profile.kind[6].clone_from(&suite[1].profile.kind[6]);
            assess(suite, "model", &profile, 5e-2).true_loss.is_some()
        };
        suite[1].profile.kind[6] = "arrivals-first".to_owned();
        assert!(!mix(&suite, "random-pushout"));
        suite.iter_mut().for_each(|point| point.is_drawn = true);
        assert!(mix(&suite, "random-pushout") && !mix(&suite, "harmonic"));
    }

    #[test]
    fn no_range_is_given_outside_the_suite() {
        for (model, ports, policy, answer, what) in [
            ("model", 32, "tail-drop", 1e-3, "ports"),
            ("model", 8, "random-pushout", 1e-3, "policy"),
            ("model", 8, "tail-drop", 1e-13, "the model's loss"),
            ("model", 8, "tail-drop", 0.0, "the model's loss"),
            ("other", 8, "tail-drop", 1e-3, "model"),
        ] {
            let accuracy = assess(&suite(), model, &profile(ports, policy), answer);
            let outside: Vec<&str> = accuracy.outside.iter().map(|outside| outside.what.as_str()).collect();
            assert_eq!((outside, accuracy.true_loss), (vec![what], None));
            assert!(warning(&accuracy).contains("error is unknown"));
        }
    }
}
