//! The keys of a policy as knobs: a threshold of partial sharing, and alpha.

use super::{Knob, Vary, notation_of_buffer};
use crate::scenario::{Measure, Policy, Scenario, ScenarioError};
use crate::study::size::ladder::{Ladder, OCTAVES, Rungs};
use crate::study::size::notation::Notation;

const OTHER_KNOB: &str = "size the buffer instead, with --vary buffer";

/// The class whose threshold is varied: `class`, or else the one that has the lowest.
fn threshold_class(scenario: &Scenario, class: Option<usize>) -> Result<usize, ScenarioError> {
    let Some(single) = scenario.single() else {
        return Err(scenario.error_at("switch", "thresholds are varied only in a single switch", OTHER_KNOB));
    };
    let Some(thresholds) = single.switch.policy.thresholds() else {
        let thresholds = vec![single.switch.buffer; single.classes()];
        let policy = format!("{{ kind = \"partial-sharing\", thresholds = {thresholds:?} }}");
        let help = match scenario.with("switch.policy", &policy) {
            Ok(_) => format!("give the switch partial sharing, as with --set 'switch.policy={policy}'"),
            Err(_) => format!("this switch cannot have partial sharing; {OTHER_KNOB}"),
        };
        return Err(scenario.error_at("switch.policy", "there is no threshold to vary", help));
    };
    if single.switch.buffer == 0 {
        return Err(scenario.error_at(
            "switch.buffer",
            "a buffer of 0 leaves no threshold to vary",
            OTHER_KNOB,
        ));
    }
    if class.is_some_and(|class| class >= thresholds.len()) {
        let help = format!("classes are numbered from 0 to {}", thresholds.len() - 1);
        return Err(scenario.error_at(
            "switch.policy.thresholds",
            "that class has no threshold to vary",
            help,
        ));
    }
    Ok(class.or((0..thresholds.len()).min_by_key(|&class| thresholds[class])).unwrap_or(0))
}

pub(super) fn threshold(
    scenario: &Scenario,
    class: Option<usize>,
    greatest: bool,
) -> Result<Knob<'_>, ScenarioError> {
    let class = threshold_class(scenario, class)?;
    let key = format!("switch.policy.thresholds.{class}");
    let notation = Notation::of_key(scenario, &key, Measure::Places).or(notation_of_buffer(scenario));
    let ranks = 1..=scenario.switch(0).buffer.into();
    let ladder = Ladder { rungs: Rungs::MultiplesOf(1.0), ranks, descends: greatest };
    let (vary, start) = (Vary::Threshold { class: Some(class), greatest }, ladder.clamp(0));
    let name = format!("threshold of class {}", scenario.class_label(class));
    let knob = Knob::of(scenario, vary, &name, ladder, start, move |it| vec![(key.clone(), it.to_string())]);
    let end_of_range = if greatest { "the lowest threshold" } else { "the highest threshold" };
    Ok(Knob { value_in: notation.as_ref().map(|_| "cells"), notation, end_of_range, ..knob })
}

/// The alpha of `class`, or else the largest, with which the others keep their proportions.
pub(super) fn alpha(scenario: &Scenario, class: Option<usize>) -> Result<Knob<'_>, ScenarioError> {
    let Some(single) = scenario.single() else {
        return Err(scenario.error_at("switch", "alpha is varied only in a single switch", OTHER_KNOB));
    };
    if single.switch.policy.formula().is_some() {
        let help = "sweep the constant under [sweep], as in \"switch.policy.constants.alpha\" = [0.5, 1, 2]";
        return Err(scenario.error_at(
            "switch.policy",
            "--vary alpha does not search a formula's constants",
            help,
        ));
    }
    let is_set = |alpha: &f64| *alpha < Policy::NO_ALPHA;
    let Some(present) = single.switch.policy.alpha().filter(|all| class.is_some() || all.iter().any(is_set))
    else {
        let policy = "{ kind = \"dynamic-threshold\", alpha = 1 }";
        let help = match scenario.with("switch.policy", policy) {
            Ok(_) => format!("give the switch a dynamic threshold, as with --set 'switch.policy={policy}'"),
            Err(_) => format!("this switch cannot have a dynamic threshold; {OTHER_KNOB}"),
        };
        return Err(scenario.error_at("switch.policy", "there is no alpha to vary", help));
    };
    if let Some(class) = class.filter(|&it| it >= present.len() || scenario.senders(Some(it)).is_empty()) {
        let message =
            format!("class {} has no traffic, so its alpha changes nothing", scenario.class_label(class));
        return Err(scenario.error_at(
            "switch.policy",
            message,
            "name a class that has traffic; they are numbered from 0",
        ));
    }
    // A chip that takes an exponent has only the powers of 2.
    let as_exponent = scenario.value_at("switch.policy.dynamic_th").is_some();
    let (key, per_octave) =
        if as_exponent { ("switch.policy.dynamic_th", 1) } else { ("switch.policy.alpha", 4) };
    let is_list = class.is_some() || scenario.value_at(key).is_some_and(|alpha| alpha.is_array());
    let largest = present.iter().copied().filter(is_set).fold(0.0, f64::max);
    let settings = move |value: f64| {
        let write = |(of, alpha): (usize, &f64)| {
            let alpha = match class {
                Some(class) if class == of => value,
                _ if !is_set(alpha) => return "\"none\"".to_owned(),
                Some(_) => *alpha,
                None => (value * (alpha / largest)).max((-29_f64).exp2()),
            };
            if as_exponent { alpha.log2().round() } else { alpha }.to_string()
        };
        let all = Vec::from_iter(present.iter().enumerate().map(write));
        vec![(key.to_owned(), if is_list { format!("[{}]", all.join(", ")) } else { all[0].clone() })]
    };
    let ladder =
        Ladder { rungs: Rungs::PerOctave(per_octave), ranks: 0..=2 * OCTAVES * per_octave, descends: false };
    let name = class.map_or("alpha".to_owned(), |it| format!("alpha of class {}", scenario.class_label(it)));
    Ok(Knob::of(scenario, Vary::Alpha { class }, &name, ladder, OCTAVES * per_octave, settings))
}
