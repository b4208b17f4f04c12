//! The keys of a policy as knobs: a threshold of partial sharing, and alpha.

use super::switches::Switches;
use super::{Knob, Vary, notation_of_buffer};
use crate::scenario::{Measure, Policy, Scenario, ScenarioError, Switch};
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

/// The first of the switches whose alpha is varied. All must have it from one table.
fn with_alpha(varied: Switches<'_>) -> Result<(usize, &Switch), ScenarioError> {
    let (scenario, first) = (varied.scenario, varied.tier.unwrap_or(0));
    if scenario.single().is_none() && scenario.fabric().is_none() {
        return scenario.refuse("switch", "alpha is varied only in a single switch", OTHER_KNOB);
    }
    let sources =
        Vec::from_iter(varied.tiers().map(|(index, tier)| (varied.source(index, "policy"), &tier.name)));
    if let Some((key, name)) = sources.iter().find(|(key, _)| key != "switch.policy" && sources.len() > 1) {
        let help = format!("vary one tier, as with --tier {name}; or remove this key");
        return scenario.refuse(
            key,
            format!("the {name} has a policy of its own, so the tiers have no one alpha"),
            help,
        );
    }
    Ok((first, scenario.switch(first)))
}

/// A class that pauses has its room by input, and no policy judges it.
fn check_is_judged(varied: Switches<'_>, class: Option<usize>) -> Result<(), ScenarioError> {
    let classes = varied
        .scenario
        .flows()
        .iter()
        .map(|flows| flows.class)
        .filter(|&it| class.is_none_or(|own| own == it));
    let pauses = |class| varied.tiers().all(|(_, tier)| tier.pauses(class));
    if classes.clone().next().is_none() || !classes.clone().all(pauses) {
        return Ok(());
    }
    let key = varied.source(varied.tier.unwrap_or(0), "pause");
    let help = format!("sweep `{key}.alpha` under [sweep], and compare `paused` and `slowdown`");
    varied.scenario.refuse(
        &key,
        "that traffic pauses, so its loss depends on the headroom, and no alpha loses least",
        help,
    )
}

/// The alpha of `class`, or else the largest, with which the others keep their proportions.
pub(super) fn alpha(varied: Switches<'_>, class: Option<usize>) -> Result<Knob<'_>, ScenarioError> {
    check_is_judged(varied, class)?;
    let (scenario, (index, switch)) = (varied.scenario, with_alpha(varied)?);
    let table = varied.source(index, "policy");
    if switch.policy.formula().is_some() {
        let help =
            format!("sweep the constant under [sweep], as in \"{table}.constants.alpha\" = [0.5, 1, 2]");
        return Err(scenario.error_at(&table, "--vary alpha does not search a formula's constants", help));
    }
    let is_set = |alpha: &f64| *alpha < Policy::NO_ALPHA;
    let Some(present) = switch.policy.alpha().filter(|all| class.is_some() || all.iter().any(is_set)) else {
        let policy = "{ kind = \"dynamic-threshold\", alpha = 1 }";
        let help = match scenario.with(&table, policy) {
            Ok(_) => format!("give the switch a dynamic threshold, as with --set '{table}={policy}'"),
            Err(_) => format!("this switch cannot have a dynamic threshold; {OTHER_KNOB}"),
        };
        return Err(scenario.error_at(&table, "there is no alpha to vary", help));
    };
    let is_idle = |class| {
        scenario.senders(Some(class)).is_empty() && scenario.flows().iter().all(|it| it.class != class)
    };
    if let Some(class) = class.filter(|&it| it >= present.len() || is_idle(it)) {
        let message =
            format!("class {} has no traffic, so its alpha changes nothing", scenario.class_label(class));
        return Err(scenario.error_at(
            &table,
            message,
            "name a class that has traffic; they are numbered from 0",
        ));
    }
    // A chip that takes an exponent has only the powers of 2.
    let as_exponent = scenario.value_at(&format!("{table}.dynamic_th")).is_some();
    let (key, per_octave) = if as_exponent { ("dynamic_th", 1) } else { ("alpha", 4) };
    let is_list =
        class.is_some() || scenario.value_at(&format!("{table}.{key}")).is_some_and(|alpha| alpha.is_array());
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
        varied.set_within(
            index,
            "policy",
            key,
            if is_list { format!("[{}]", all.join(", ")) } else { all[0].clone() },
        )
    };
    let ladder =
        Ladder { rungs: Rungs::PerOctave(per_octave), ranks: 0..=2 * OCTAVES * per_octave, descends: false };
    let name = class.map_or("alpha".to_owned(), |it| format!("alpha of class {}", scenario.class_label(it)));
    Ok(Knob::of(scenario, Vary::Alpha { class }, &varied.name(&name), ladder, OCTAVES * per_octave, settings))
}
