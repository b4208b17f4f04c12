//! The load as a knob: all values with three significant digits, from the highest down.

use super::knob::edge_of_validity;
use crate::scenario::{Scenario, Source, System};
use crate::study::StudyError;

/// The values run from 10^-20 up.
const LEAST_EXPONENT: i64 = -20;
const PER_DECADE: u64 = 900;
/// Past this many times what the ports can send, nearly everything is lost.
const MOST_OVERLOAD: f64 = 100.0;

pub(super) struct Loads {
    /// Each source's key, and its load beside the heaviest one's.
    shares: Vec<(String, f64)>,
    /// The rank of the value at step 0.
    top: u64,
    pub(super) present_step: u64,
    pub(super) last_step: u64,
}

impl Loads {
    pub(super) fn new(scenario: &Scenario) -> Result<Self, StudyError> {
        let loads = present_loads(scenario)?;
        let heaviest = loads.iter().map(|(_, load)| *load).fold(0.0, f64::max);
        let shares = loads.into_iter().map(|(key, load)| (key, load / heaviest)).collect();
        let mut this = Self { shares, top: 0, present_step: 0, last_step: 0 };
        let ceiling = scenario.single().map_or(MOST_OVERLOAD, |single| {
            let service: f64 = (0..single.switch.ports).map(|port| single.switch.service_rate(port)).sum();
            MOST_OVERLOAD * heaviest * service / single.offered_rate().unwrap_or(service)
        });
        let rank_of = |load: f64| edge_of_validity(0, 60 * PER_DECADE, |rank| Self::value_of(rank) <= load);
        let is_valid = |rank: u64| scenario.with_all(this.settings_of(rank)).is_ok();
        let rounded = rank_of(heaviest);
        let present = if is_valid(rounded) { rounded } else { rounded + 1 };
        let top = edge_of_validity(present, rank_of(ceiling).max(present) + 1, is_valid);
        let bottom = edge_of_validity(present, rank_of(heaviest * 1e-9).min(present), is_valid);
        (this.top, this.present_step, this.last_step) = (top, top - present, top - bottom);
        Ok(this)
    }

    fn value_of(rank: u64) -> f64 {
        let mantissa = 100 + rank % PER_DECADE;
        let exponent = LEAST_EXPONENT + (rank / PER_DECADE) as i64 - 2;
        format!("{mantissa}e{exponent}").parse().unwrap_or(0.0)
    }

    fn settings_of(&self, rank: u64) -> Vec<(String, String)> {
        self.shares
            .iter()
            .map(|(key, share)| (key.clone(), format!("{:?}", Self::value_of(rank) * share)))
            .collect()
    }

    /// The load of the heaviest source.
    pub(super) fn value(&self, step: u64) -> f64 {
        Self::value_of(self.top - step)
    }

    /// The other sources keep their proportions.
    pub(super) fn settings(&self, step: u64) -> Vec<(String, String)> {
        self.settings_of(self.top - step)
    }
}

fn present_loads(scenario: &Scenario) -> Result<Vec<(String, f64)>, StudyError> {
    let sources: Vec<(String, &Source)> = match &scenario.system {
        System::Single(single) => single
            .groups
            .iter()
            .enumerate()
            .map(|(index, group)| (format!("traffic.{index}"), &group.source))
            .collect(),
        System::Network(network) => network
            .circuits
            .iter()
            .enumerate()
            .map(|(index, circuit)| (format!("circuit.{index}.source"), &circuit.source))
            .collect(),
    };
    let load = |(table, source): &(String, &Source)| match source.rate_key() {
        Some(key) => Ok((format!("{table}.{key}"), source.rate().unwrap_or(0.0))),
        None => Err(scenario.error_at(
            table,
            format!("{} traffic has no one key for its load", source.kind()),
            "sweep the key that you mean to change instead",
        )),
    };
    let loads = sources.iter().map(load).collect::<Result<Vec<_>, _>>()?;
    // An IPP that is given by its mean times has no `rate` to set.
    scenario.with_all(loads.iter().map(|(key, load)| (key, format!("{load:e}"))))?;
    Ok(loads)
}
