//! The switches whose key a knob turns, and the tables in which their keys are set.

use super::Settings;
use crate::scenario::{Scenario, Switch, Tier};

/// All switches of a scenario, or one tier of its fabric.
#[derive(Clone, Copy)]
pub(super) struct Switches<'a> {
    pub(super) scenario: &'a Scenario,
    pub(super) tier: Option<usize>,
}

impl<'a> Switches<'a> {
    /// Each with its number. In a fabric one stands for its tier.
    pub(super) fn each(self) -> impl Iterator<Item = (usize, &'a Switch)> + Clone {
        let all = self.scenario.switches().into_iter().enumerate();
        all.filter(move |&(index, _)| self.tier.is_none_or(|only| only == index))
    }

    /// None outside a fabric.
    pub(super) fn tiers(self) -> impl Iterator<Item = (usize, &'a Tier)> + Clone {
        self.each().filter_map(move |(index, _)| Some((index, &self.scenario.fabric()?.tiers[index])))
    }

    /// Such as "buffer", or "leaf buffer".
    pub(super) fn name(self, of_key: &str) -> String {
        let tier = self.tier.and_then(|_| self.tiers().next());
        tier.map_or(of_key.to_owned(), |(_, tier)| format!("{} {of_key}", tier.name))
    }

    fn of_tier(self, index: usize, key: &str) -> Option<String> {
        Some(format!("fabric.{}.{key}", self.scenario.fabric()?.tiers[index].name))
    }

    /// The path from which the switch at `index` has its `key`.
    pub(super) fn source(self, index: usize, key: &str) -> String {
        match self.of_tier(index, key) {
            Some(own) if self.scenario.value_at(&own).is_some() => own,
            None if self.scenario.switches().len() > 1 => format!("switch.{index}.{key}"),
            _ => format!("switch.{key}"),
        }
    }

    /// The path at which that key is set, so that no tier changes unless it is varied.
    pub(super) fn path(self, index: usize, key: &str) -> String {
        self.tier.and(self.of_tier(index, key)).unwrap_or_else(|| self.source(index, key))
    }

    /// Sets an `inner` key of that key. A tier's table replaces the whole of the common one, so a tier that is
    /// varied alone first gets a copy.
    pub(super) fn set_within(self, index: usize, key: &str, inner: &str, value: String) -> Settings {
        let (source, path) = (self.source(index, key), self.path(index, key));
        let common = self.scenario.value_at(&source).filter(|_| source != path);
        let copy = common
            .and_then(|table| toml::Value::try_from(table).ok())
            .map(|it| (path.clone(), it.to_string()));
        copy.into_iter().chain([(format!("{path}.{inner}"), value)]).collect()
    }
}

/// `settings` in order, of which only the first copy of a table stays. A later one would undo what was set in it.
pub(super) fn without_repeats(mut settings: Settings) -> Settings {
    let mut seen = std::collections::HashSet::new();
    settings.retain(|(key, _)| seen.insert(key.clone()));
    settings
}
