//! The `[sweep]` table: keys and the values that each takes.

use std::collections::HashSet;

use super::error::{Checked, Origin, UnlocatedError};
use super::limits;
use super::node::{Node, Value};
use super::text::suggestion;
use super::units::{self, Refusal};

/// One swept key.
#[derive(Clone, Debug)]
pub(super) struct Axis {
    pub(super) key: String,
    pub(super) values: Vec<Node>,
}

const RANGE_KEYS: &[&str] = &["from", "to", "step", "points", "scale"];
const FORMS: &str = "write a list, as in \"traffic.load\" = [0.6, 0.8], or a range, as in { from = 0.1, to = 0.9, step = 0.1 }";

/// Adds the axes under `node`, replacing any with the same key. A dotted key without quotes
/// arrives as nested tables.
pub(super) fn add_axes(node: &Node, key: &str, axes: &mut Vec<Axis>) -> Checked<()> {
    let path = if key.is_empty() { "sweep".to_owned() } else { format!("sweep.{key}") };
    // Traffic has the keys `from` and `to` too, but their values to sweep come as a list or a range.
    let is_of_range = |key: &str, value: &Value| {
        RANGE_KEYS.contains(&key) && !matches!(value, Value::List(_) | Value::Table(_))
    };
    let is_range = node.entries().iter().any(|entry| is_of_range(&entry.key, &entry.node.value));
    let values = match &node.value {
        Value::Table(entries) if !is_range && (key.is_empty() || !entries.is_empty()) => {
            return entries.iter().try_for_each(|entry| {
                let inner = if key.is_empty() { entry.key.clone() } else { format!("{key}.{}", entry.key) };
                add_axes(&entry.node, &inner, axes)
            });
        }
        Value::Table(_) if !key.is_empty() => range(node, &path)?,
        Value::List(items) if !key.is_empty() && !items.is_empty() => items.clone(),
        _ => {
            return Err(
                UnlocatedError::new(&node.origin, &path, "a swept key needs one or more values").help(FORMS)
            );
        }
    };
    let axis = Axis { key: key.to_owned(), values };
    match axes.iter_mut().find(|old| old.key == key) {
        Some(old) => *old = axis,
        None => axes.push(axis),
    }
    check_size(axes.iter().map(|axis| axis.values.len() as f64).product(), &node.origin, &path)
}

/// Whether setting the places `later` leaves nothing of the places `earlier`.
pub(super) fn hides(later: &[String], earlier: &[String]) -> bool {
    let later: HashSet<&str> = later.iter().map(String::as_str).collect();
    let is_hidden = |place: &String| place.match_indices('.').any(|(dot, _)| later.contains(&place[..=dot]));
    !earlier.is_empty() && earlier.iter().all(is_hidden)
}

/// Two paths can name one key, and the rows would then be labelled with values that were not used.
pub(super) fn check_overlaps(axes: &[Axis], document: &Node) -> Checked<()> {
    let places: Vec<Vec<String>> = axes.iter().map(|axis| document.places(&axis.key)).collect();
    for (index, later) in axes.iter().enumerate() {
        if let Some(earlier) = (0..index).find(|&earlier| hides(&places[index], &places[earlier])) {
            return Err(UnlocatedError::new(
                &later.values[0].origin,
                &format!("sweep.{}", later.key),
                format!("it overwrites the swept key `{}`", axes[earlier].key),
            )
            .help("sweep only one of them"));
        }
    }
    Ok(())
}

fn check_size(points: f64, origin: &Origin, path: &str) -> Checked<()> {
    if points <= limits::SWEEP_POINTS as f64 {
        return Ok(());
    }
    let count = if points < 1e15 { points.to_string() } else { "too many".to_owned() };
    Err(UnlocatedError::new(
        origin,
        path,
        format!("the sweep has {count} points; the limit is {}", limits::SWEEP_POINTS),
    )
    .help("use fewer values, or split the sweep over several files"))
}

fn range(node: &Node, path: &str) -> Checked<Vec<Node>> {
    let error = |message: &str| UnlocatedError::new(&node.origin, path, message).help(FORMS);
    if let Some(entry) = node.entries().iter().find(|entry| !RANGE_KEYS.contains(&entry.key.as_str())) {
        return Err(UnlocatedError::new(&entry.key_origin, &format!("{path}.{}", entry.key), "unknown key")
            .help(suggestion(&entry.key, RANGE_KEYS)));
    }
    let quantity = |key: &str| match node.get(key) {
        Some(Node { value: Value::Text(text), origin }) if text.contains(|c: char| c.is_ascii_digit()) => {
            units::quantity(text, None).map(Some).map_err(|Refusal { message, help }| {
                UnlocatedError::new(origin, &format!("{path}.{key}"), message).help(help)
            })
        }
        _ => Ok(None),
    };
    // The values are in the unit of `from`.
    let unit = quantity("from")?;
    let number = |key: &str| match node.get(key).map(|node| &node.value) {
        None => Ok(None),
        Some(_) if key != "points" && (unit.is_some() || quantity(key)?.is_some()) => {
            match (&unit, quantity(key)?) {
                (Some(unit), Some(given)) if given.dimension == unit.dimension => {
                    Ok(Some(given.value() / unit.factor))
                }
                _ => Err(error("`from`, `to` and `step` must all have units of one kind, or all have none")
                    .help("write them as in { from = \"1 MiB\", to = \"4 MiB\", step = \"512 KiB\" }")),
            }
        }
        Some(Value::Integer(integer)) => Ok(Some(*integer as f64)),
        Some(Value::Float(float)) if float.is_finite() => Ok(Some(*float)),
        Some(_) => Err(error(&format!("`{key}` must be a finite number"))),
    };
    let (Some(from), Some(to)) = (number("from")?, number("to")?) else {
        return Err(error("a range needs `from` and `to`"));
    };
    let logarithmic = match node.get("scale").map(|node| &node.value) {
        None => false,
        Some(Value::Text(scale)) if scale.eq_ignore_ascii_case("linear") => false,
        Some(Value::Text(scale)) if scale.eq_ignore_ascii_case("log") && from > 0.0 && to > 0.0 => true,
        Some(_) => return Err(error("`scale` is \"linear\", or \"log\" with positive ends")),
    };
    let (count, step) = match (number("step")?, number("points")?) {
        (Some(step), None) if !logarithmic && step != 0.0 && (to - from) / step >= 0.0 => {
            (((to - from) / step + 1e-9).floor() + 1.0, step)
        }
        (Some(_), None) if !logarithmic => return Err(error("`step` must lead from `from` to `to`")),
        (None, Some(points)) if points >= 2.0 && points.fract() == 0.0 => {
            (points, if logarithmic { (to / from).ln() } else { to - from } / (points - 1.0))
        }
        _ => {
            return Err(error(
                "a range needs either `step` or two or more `points`; a log scale needs `points`",
            ));
        }
    };
    check_size(count, &node.origin, path)?;
    let values = (0..count as usize).map(|index| {
        let offset = index as f64 * step;
        let value = tidy(if logarithmic { from * offset.exp() } else { from + offset }, step);
        let value = match (&unit, value) {
            (Some(unit), Value::Integer(number)) => Value::Text(format!("{number} {}", unit.symbol)),
            (Some(unit), Value::Float(number)) => Value::Text(format!("{number} {}", unit.symbol)),
            (_, value) => value,
        };
        Node { value, origin: node.origin.clone() }
    });
    Ok(values.collect())
}

/// Drops the rounding noise of sums such as 0.1 + 0.2.
fn tidy(value: f64, step: f64) -> Value {
    let rounded: f64 = format!("{value:.12e}").parse().unwrap_or(value);
    if step < 0.0 && rounded.abs() < 1e-15 * -step {
        Value::Integer(0)
    } else if rounded.fract() == 0.0 && rounded.abs() < 1e15 {
        Value::Integer(value.round() as i128)
    } else {
        Value::Float(rounded)
    }
}
