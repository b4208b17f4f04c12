//! The first pass: refuses unknown keys and words, and gives each word its one spelling.

use crate::scenario::error::{Checked, UnlocatedError};
use crate::scenario::grammar::{Key, Kind, Shape};
use crate::scenario::node::{Entry, Node, Value};
use crate::scenario::text::{nearest, normalise, suggestion};

pub(super) fn correct(node: &mut Node, shape: &Shape, path: &str) -> Checked<()> {
    match (shape, &mut node.value) {
        (Shape::List(item) | Shape::OneOrList(item), Value::List(items)) => items
            .iter_mut()
            .enumerate()
            .try_for_each(|(index, node)| correct(node, item, &join(path, &index.to_string()))),
        (Shape::OneOrList(item), _) => correct(node, item, path),
        (Shape::Either([table @ Shape::Table(_), other]), Value::Table(entries)) => {
            let is_tagged =
                entries.iter().any(|entry| entry.key == "kind") && matches!(other, Shape::Either(_));
            correct(node, if is_tagged { other } else { table }, path)
        }
        (Shape::Either([table @ Shape::Tagged { .. }, _]), Value::Table(_)) => correct(node, table, path),
        (Shape::Either([_, list @ Shape::List(Shape::Table(_))]), Value::List(_)) => {
            correct(node, list, path)
        }
        (Shape::Either([Shape::List(Shape::OneOrList(_)), Shape::Word(words)]), Value::Text(_))
        | (Shape::Word(words), _) => word(node, words, path).map(drop),
        (Shape::Table(keys), Value::Table(entries)) => {
            entries.iter_mut().try_for_each(|entry| known(entry, &[keys], &[], path))
        }
        (Shape::Table(_), _) => Err(UnlocatedError::new(&node.origin, path, "expected a table").help(
            format!("write its keys under a heading, as in [{}]", path.split('.').next().unwrap_or(path)),
        )),
        (Shape::Tagged { kinds, common }, _) => tagged(node, kinds, common, path),
        _ => Ok(()),
    }
}

pub(super) fn join(path: &str, key: &str) -> String {
    if path.is_empty() { key.to_owned() } else { format!("{path}.{key}") }
}

/// Replaces the node's text with its usual spelling, and returns its place among `words`.
fn word(node: &mut Node, words: &[Kind], path: &str) -> Checked<usize> {
    let names: Vec<&str> = words.iter().map(|word| word.names[0]).collect();
    let Value::Text(text) = &mut node.value else {
        return Err(
            UnlocatedError::new(&node.origin, path, "expected a word in quotes").help(suggestion("", &names))
        );
    };
    let plain = normalise(text);
    let Some(index) = words.iter().position(|word| word.names.contains(&plain.as_str())) else {
        let long_spellings =
            words.iter().flat_map(|word| word.names).copied().filter(|spelling| spelling.len() > 3);
        let near = nearest(text, long_spellings).unwrap_or(text);
        let near = words.iter().find(|word| word.names.contains(&near)).map_or(near, |word| word.names[0]);
        return Err(UnlocatedError::new(&node.origin, path, format!("unknown value \"{text}\""))
            .help(suggestion(near, &names)));
    };
    *text = names[index].to_owned();
    Ok(index)
}

fn tagged(node: &mut Node, kinds: &[Kind], common: &[Key], path: &str) -> Checked<()> {
    let names = || kinds.iter().map(|kind| kind.names[0]).collect::<Vec<_>>().join(", ");
    let entries = match &mut node.value {
        Value::Table(entries) => entries,
        Value::Text(_) => return word(node, kinds, path).map(drop),
        _ => {
            return Err(UnlocatedError::new(&node.origin, path, "expected a table with a `kind`")
                .help(format!("write {{ kind = \"...\", ... }} with one of: {}", names())));
        }
    };
    let Some(tag) = entries.iter_mut().find(|entry| entry.key == "kind") else {
        return Err(match entries.iter().find(|entry| nearest(&entry.key, ["kind", "type"]).is_some()) {
            Some(slip) => UnlocatedError::new(&slip.key_origin, &join(path, &slip.key), "unknown key")
                .help("did you mean `kind`?"),
            None => UnlocatedError::new(&node.origin, &join(path, "kind"), "missing")
                .help(format!("add it, with one of: {}", names())),
        });
    };
    let kind = &kinds[word(&mut tag.node, kinds, &join(path, "kind"))?];
    entries
        .iter_mut()
        .filter(|entry| entry.key != "kind")
        .try_for_each(|entry| known(entry, &[kind.keys, common], kinds, path))
}

fn known(entry: &mut Entry, allowed: &[&[Key]], kinds: &[Kind], table: &str) -> Checked<()> {
    let path = join(table, &entry.key);
    let keys = || allowed.iter().copied().flatten();
    if let Some(key) = keys().find(|key| key.name == entry.key) {
        return correct(&mut entry.node, &key.shape, &path);
    }
    let owners: Vec<&str> = kinds
        .iter()
        .filter(|kind| kind.keys.iter().any(|key| key.name == entry.key))
        .map(|kind| kind.names[0])
        .collect();
    let message = if owners.is_empty() {
        "unknown key".to_owned()
    } else {
        format!("unknown key for this kind; it belongs to {}", owners.join(", "))
    };
    // A kind may have its own form of a common key.
    let is_first = |&(place, key): &(usize, &Key)| keys().position(|it| it.name == key.name) == Some(place);
    let names: Vec<&str> = keys().enumerate().filter(is_first).map(|(_, key)| key.name).collect();
    let help = if names.is_empty() {
        "remove it: this kind has no keys".to_owned()
    } else if names.contains(&"constants") && nearest(&entry.key, names.iter().copied()).is_none() {
        format!(
            "the keys are {}. A constant is written as constants = {{ {1} = 2 }}, and swept as {table}.constants.{1}",
            names.join(", "),
            entry.key
        )
    } else {
        suggestion(&entry.key, &names)
    };
    Err(UnlocatedError::new(&entry.key_origin, &path, message).help(help))
}
