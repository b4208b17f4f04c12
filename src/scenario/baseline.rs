//! Which point of a sweep is the baseline of which.

use serde_json::Value;

use super::error::{Checked, Origin, UnlocatedError};
use super::node::Node;
use super::sweep::Axis;
use crate::metrics::parameter_text;

/// The swept values that make a point a baseline.
pub(crate) struct Baselines(Vec<Fixed>);

struct Fixed {
    /// The points from one value of its key to the next.
    stride: usize,
    values: usize,
    place: usize,
}

/// Whether the two are equal, if 0.8 is 0.7 + 0.1 and a table's keys may come in any order.
fn is_same(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Number(a), Value::Number(b)) if a.is_f64() || b.is_f64() => {
            a.as_f64().zip(b.as_f64()).is_some_and(|(a, b)| (a - b).abs() <= 1e-13 * a.abs())
        }
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_same(a, b))
        }
        (Value::Object(a), Value::Object(b)) => {
            a.len() == b.len() && a.iter().all(|(key, a)| b.get(key).is_some_and(|b| is_same(a, b)))
        }
        _ => a == b,
    }
}

/// The places of the values that `text` stands for: as TOML, as tables show them, or else by a table's
/// `name` or `kind`.
fn places(axis: &Axis, text: &str) -> Vec<usize> {
    let given = Node::from_override(&axis.key, text).ok().map(|node| node.to_json());
    let squeezed = |text: &str| text.replace(char::is_whitespace, "");
    let word = squeezed(given.as_ref().and_then(Value::as_str).unwrap_or(text));
    let is_word = |value: &Value| !value.is_null() && squeezed(&parameter_text(value)) == word;
    let values = Vec::from_iter(axis.values.iter().map(Node::to_json));
    let such_that =
        |holds: &dyn Fn(&Value) -> bool| Vec::from_iter((0..values.len()).filter(|&at| holds(&values[at])));
    let mut whole =
        such_that(&|value| is_word(value) || given.as_ref().is_some_and(|given| is_same(given, value)));
    whole.dedup_by_key(|at| &values[*at]);
    if whole.is_empty() {
        such_that(&|value| is_word(&value["name"]) || is_word(&value["kind"]))
    } else {
        whole
    }
}

/// The axis, and the place on it, that `choice` names.
fn find(axes: &[Axis], choice: &str) -> Checked<(usize, usize)> {
    let refuse = |message: &str| {
        UnlocatedError::new(&Origin::Nowhere, "", format!("the baseline `{choice}` {message}"))
    };
    let swept = Vec::from_iter(axes.iter().enumerate().filter(|(_, axis)| axis.values.len() > 1));
    let names =
        |axis: &Axis, key: &str| axis.key == key.trim() || axis.key.ends_with(&format!(".{}", key.trim()));
    let keyed = choice.split_once('=').filter(|(key, _)| swept.iter().any(|(_, axis)| names(axis, key)));
    let searched = || swept.iter().filter(|(_, axis)| keyed.is_none_or(|(key, _)| names(axis, key)));
    let text = keyed.map_or(choice, |(_, value)| value);
    let found = Vec::from_iter(
        searched().flat_map(|&(index, axis)| places(axis, text).into_iter().map(move |place| (index, place))),
    );
    let spelt = |&(index, place): &(usize, usize)| {
        format!("`{}={}`", axes[index].key, parameter_text(&axes[index].values[place].to_json()))
    };
    let choose = |all: &[(usize, usize)]| {
        format!("name one, such as {}", Vec::from_iter(all.iter().take(6).map(spelt)).join(" or "))
    };
    match found[..] {
        [only] => Ok(only),
        [] if swept.is_empty() => Err(refuse("needs a sweep, and no key is swept")
            .help("sweep what you compare, as in \"switch.policy\" = [\"tail-drop\", \"longest-queue-drop\"] under [sweep]")),
        [] => {
            let each = if keyed.is_some() { 6 } else { 2 };
            let some = searched().flat_map(|&(index, axis)| (0..axis.values.len().min(each)).map(move |place| (index, place)));
            Err(refuse("is not a value of the sweep").help(choose(&Vec::from_iter(some))))
        }
        _ => Err(refuse("fits several values of the sweep").help(choose(&found))),
    }
}

impl Baselines {
    pub(super) fn new(axes: &[Axis], choices: &[String]) -> Checked<Self> {
        let refuse = |message: String| {
            UnlocatedError::new(&Origin::Nowhere, "", message)
                .help("name one value of each key that you compare")
        };
        let mut found = choices.iter().map(|choice| find(axes, choice)).collect::<Checked<Vec<_>>>()?;
        found.sort_unstable();
        found.dedup();
        if let Some(twice) = found.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(refuse(format!("the baseline has two values of `{}`", axes[twice[0].0].key)));
        }
        let fixed = |&(index, place): &(usize, usize)| Fixed {
            stride: axes[index + 1..].iter().map(|axis| axis.values.len()).product(),
            values: axes[index].values.len(),
            place,
        };
        if found.is_empty() {
            return Err(refuse("the baseline has no value".to_owned()));
        }
        Ok(Self(found.iter().map(fixed).collect()))
    }

    /// The baseline of the point at `index`, unless that is one.
    pub(crate) fn of(&self, index: usize) -> Option<usize> {
        let moved = |point: usize, &Fixed { stride, values, place }: &Fixed| {
            point - point / stride % values * stride + place * stride
        };
        Some(self.0.iter().fold(index, moved)).filter(|&baseline| baseline != index)
    }
}
