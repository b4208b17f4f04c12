//! Dotted paths through the grammar, and the patterns that match them as a sweep writes them.

use std::collections::BTreeSet;

use crate::scenario::grammar::{Key, Shape};

/// Picks entries of a list by their place.
pub(super) const INDEX: &str = r"([0-9]+|\*)";

/// The keys of a table, or of the tables in a list, of whatever kind. Where kinds share a name, the form that
/// lets most through stays.
pub(super) fn keys(shape: &Shape) -> Vec<&'static Key> {
    let (kinds, common) = shape.parts();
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

/// Whether its entries can be picked by their `name`.
pub(super) fn is_named(item: &Shape) -> bool {
    keys(item).iter().any(|key| key.name == "name")
}

/// Picks entries on the way to one of their keys. A name must not be taken for a key with keys of its own.
pub(super) fn selector(item: &Shape) -> String {
    let tables = keys(item).into_iter().filter(|key| !keys(&key.shape).is_empty());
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
