//! The loads that `size` may try.

use super::ladder::{Form, Keys, Ladder, rank_of, sources, value_of};
use super::notation::Notation;
use crate::numeric::edge_of_validity;
use crate::scenario::{Measure, Scenario, Source};
use crate::study::StudyError;

/// Past this many times what the ports can send, nearly everything is lost.
const MOST_OVERLOAD: f64 = 100.0;

pub(super) fn ladder(scenario: &Scenario) -> Result<Ladder, StudyError> {
    let loads = present_loads(scenario)?;
    let (keys, largest) = Keys::new(&loads, Form::Fraction);
    let (key, heaviest) = (&loads[largest].0, loads[largest].1);
    let ceiling = scenario.single().map_or(MOST_OVERLOAD, |single| {
        let service: f64 = (0..single.switch.ports).map(|port| single.switch.service_rate(port)).sum();
        MOST_OVERLOAD * heaviest * service / single.offered_rate().unwrap_or(service)
    });
    let is_valid = |rank: u64| scenario.with_all(keys.settings(value_of(rank))).is_ok();
    let rounded = rank_of(heaviest);
    let present = if is_valid(rounded) { rounded } else { rounded + 1 };
    let top = edge_of_validity(present, rank_of(ceiling).max(present) + 1, is_valid);
    let bottom = edge_of_validity(present, rank_of(heaviest * 1e-9).min(present), is_valid);
    let measure = match scenario.groups()[largest].source.packets().zip(scenario.scale.line_rate) {
        Some((packets, rate)) => Measure::ShareOf(rate * packets.speed.share()),
        None => Measure::Rate,
    };
    Ok(Ladder {
        values: (bottom..=top).rev().map(value_of).collect(),
        grain: 0.0,
        present_step: top - present,
        keys,
        notation: Notation::of_key(scenario, key, measure),
    })
}

/// Each source's key and its value. For packets that is a share of the wire, and not their rate in cells.
fn present_loads(scenario: &Scenario) -> Result<Vec<(String, f64)>, StudyError> {
    let load = |(table, source): &(String, &Source)| match source.rate_key() {
        Some(key) => {
            let load = source.packets().map(|packets| packets.load).or(source.rate());
            Ok((format!("{table}.{key}"), load.unwrap_or(0.0)))
        }
        None => Err(scenario.error_at(
            table,
            format!("{} traffic has no one key for its load", source.kind()),
            "sweep the key that you mean to change instead",
        )),
    };
    let loads = sources(scenario).iter().map(load).collect::<Result<Vec<_>, _>>()?;
    // An IPP that is given by its mean times has no `rate` to set.
    scenario.with_all(loads.iter().map(|(key, load)| (key, format!("{load:e}"))))?;
    Ok(loads)
}
