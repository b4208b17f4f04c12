//! Dotted paths through the grammar, and the patterns that match them as a sweep writes them.

use std::collections::BTreeSet;

use crate::scenario::grammar::{Key, Kind, SCENARIO, Shape};

/// Picks entries of a list by their place.
pub(super) const INDEX: &str = r"([0-9]+|\*)";

/// A table's keys, of whatever kind it is. Where kinds share a name, the form that lets most through stays.
pub(super) fn keys(shape: &Shape) -> Vec<&'static Key> {
    let (kinds, common): (&[Kind], _) = match *shape {
        Shape::Table(keys) => (&[], keys),
        Shape::Tagged { kinds, common } => (kinds, common),
        _ => return Vec::new(),
    };
    let mut keys: Vec<&Key> = Vec::new();
    for key in kinds.iter().flat_map(|kind| kind.keys).chain(common) {
        match keys.iter_mut().find(|known| known.name == key.name) {
            Some(known)
                if matches!((&known.shape, &key.shape), (Shape::Count, _) | (_, Shape::Either(_))) =>
            {
                *known = key
            }
            Some(_) => {}
            None => keys.push(key),
        }
    }
    keys
}

/// The shape of a list's entries, or else the shape itself.
pub(super) fn entry(shape: &Shape) -> &Shape {
    match shape {
        Shape::List(item) | Shape::OneOrList(item) => item,
        other => other,
    }
}

/// Whether its entries can be picked by their `name`.
pub(super) fn is_named(item: &Shape) -> bool {
    keys(item).iter().any(|key| key.name == "name")
}

/// Picks entries on the way to one of their keys. A name must not be taken for a key with keys of its own.
pub(super) fn selector(item: &Shape) -> String {
    let tables = keys(item).into_iter().filter(|key| !keys(entry(&key.shape)).is_empty());
    if is_named(item) {
        other_than(&Vec::from_iter(tables.map(|key| key.name)), "")
    } else {
        INDEX.to_owned()
    }
}

/// Matches a step that is none of `words` and begins with none of `initials`. Not every validator can look ahead.
pub(super) fn other_than(words: &[&str], initials: &str) -> String {
    let firsts: BTreeSet<char> = words.iter().filter_map(|word| word.chars().next()).collect();
    let mut branches = vec![format!("[^.{initials}{}][^.]*", String::from_iter(&firsts))];
    for first in firsts {
        let rests = Vec::from_iter(words.iter().filter_map(|word| word.strip_prefix(first)));
        branches.push(format!(
            "{first}{}{}",
            other_than(&rests, ""),
            if rests.contains(&"") { "" } else { "?" }
        ));
    }
    format!("({})", branches.join("|"))
}

/// The keys from the root of a scenario to a value.
#[derive(Clone, Default)]
pub(super) struct Path(pub(super) Vec<&'static Key>);

/// One step of a path in a sweep.
pub(super) struct Step {
    pub(super) pattern: String,
    /// It picks entries, and may be left out to mean all.
    pub(super) optional: bool,
}

impl Step {
    pub(super) fn of(pattern: impl Into<String>) -> Self {
        Self { pattern: pattern.into(), optional: false }
    }
}

impl Path {
    pub(super) fn shape(&self) -> &'static Shape {
        self.0.last().map_or(&SCENARIO, |key| &key.shape)
    }

    pub(super) fn join(&self, dotted: &str) -> Self {
        dotted.split_terminator('.').fold(self.clone(), |mut path, name| {
            let key = keys(entry(path.shape())).into_iter().find(|key| key.name == name);
            path.0.push(key.expect("rules name the grammar's keys"));
            path
        })
    }

    pub(super) fn parent(&self) -> Option<Self> {
        self.0.split_last().map(|(_, before)| Self(before.to_vec()))
    }

    /// The keys that lead from `start` to here, if it lies on the way.
    pub(super) fn after(&self, start: &Self) -> Option<&[&'static Key]> {
        let (before, after) = self.0.split_at_checked(start.0.len())?;
        before.iter().zip(&start.0).all(|(mine, theirs)| mine.name == theirs.name).then_some(after)
    }

    /// The steps to here, the last of which is `last` in a table at this path.
    pub(super) fn steps_to(&self, last: impl Into<String>) -> Vec<Step> {
        let mut steps = Vec::new();
        for key in &self.0 {
            steps.push(Step::of(key.name));
            if let Shape::List(item) | Shape::OneOrList(item) = key.shape {
                steps.push(Step { pattern: selector(item), optional: true });
            }
        }
        steps.push(Step::of(last));
        steps
    }

    /// The steps to here, with `ending` added to the pattern of the last.
    pub(super) fn steps(&self, ending: &str) -> Vec<Step> {
        let last = self.0.last().map_or("", |key| key.name);
        self.parent().unwrap_or_default().steps_to(format!("{last}{ending}"))
    }

    /// This and every table below it.
    pub(super) fn tables(&self) -> Vec<Self> {
        let inside = keys(entry(self.shape()));
        let below = inside.iter().flat_map(|key| self.join(key.name).tables());
        (!inside.is_empty()).then(|| self.clone()).into_iter().chain(below).collect()
    }
}
