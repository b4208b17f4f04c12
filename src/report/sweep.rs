//! Swept values as a reader sees them: along an axis, and as the names of curves.

use std::collections::{HashMap, HashSet};

use serde_json::{Map, Value};

use super::figure::Axis;
use super::{Plot, ReportError, number, units};
use crate::metrics::{Point, Quantity};

pub(super) type Parameters = Map<String, Value>;

/// The number and unit that a swept value gives. What a user has named is text, whatever it looks like.
fn quantity(key: &str, value: &Value) -> Option<Quantity> {
    let last = key.rsplit('.').find(|step| step.parse::<usize>().is_err() && *step != "*");
    let is_name = matches!(last, Some("name" | "class" | "classes" | "file" | "hosts" | "columns"));
    Quantity::parse(value.as_str().filter(|_| !is_name)?).ok()
}

/// The values as numbers, if all are bare or all have units of one kind; then with the unit that they are in.
fn numbers<'a>(
    key: &str,
    values: impl Iterator<Item = &'a Value> + Clone,
) -> Option<(Vec<f64>, Option<String>)> {
    if let Some(bare) = values.clone().map(Value::as_f64).collect() {
        return Some((bare, None));
    }
    let all: Vec<Quantity> = values.map(|value| quantity(key, value)).collect::<Option<_>>()?;
    let unit = units::largest(all.iter().cloned())?;
    let in_unit = |given: &Quantity| (given.dimension == unit.dimension).then(|| given.value() / unit.factor);
    Some((all.iter().map(in_unit).collect::<Option<_>>()?, Some(unit.symbol)))
}

/// The x axis for a key with these values, and the position of each value on it.
pub(super) fn axis<'a>(key: &str, values: impl Iterator<Item = &'a Value> + Clone) -> (Axis, Vec<f64>) {
    if let Some((positions, symbol)) = numbers(key, values.clone()) {
        let (least, most) = (
            positions.iter().copied().fold(f64::MAX, f64::min),
            positions.iter().copied().fold(0.0, f64::max),
        );
        let bunched_low =
            positions.iter().filter(|&&position| position > most / 4.0).count() * 2 <= positions.len();
        let label = units::labelled(key, symbol.as_deref());
        return (Axis::new(&label, least > 0.0 && most >= 50.0 * least && bunched_low), positions);
    }
    let mut axis = Axis::new(key, false);
    let position = |value: &Value| {
        let name = number::parameter(value);
        let known = axis.categories.iter().position(|category| *category == name);
        known.unwrap_or_else(|| {
            axis.categories.push(name);
            axis.categories.len() - 1
        }) as f64
    };
    let positions = values.map(position).collect();
    (axis, positions)
}

/// The swept values of each point as a reader sees them: a table goes by its `name`, if that tells it from the others.
pub(super) fn named_parameters(points: &[&Point]) -> Vec<Parameters> {
    named(points.iter().map(|point| &point.parameters))
}

/// As [`named_parameters`].
pub(super) fn named<'a>(parameters: impl Iterator<Item = &'a Parameters>) -> Vec<Parameters> {
    let mut all = Vec::from_iter(parameters.cloned());
    for key in &Vec::from_iter(all.iter().take(1).flat_map(|first| first.keys().cloned())) {
        let mut tables = HashMap::new();
        let mut has_its_own_name = |value: &Value| {
            value["name"]
                .as_str()
                .is_some_and(|name| tables.entry(name.to_owned()).or_insert(value.clone()) == value)
        };
        if all.iter().all(|parameters| has_its_own_name(&parameters[key])) {
            all.iter_mut().for_each(|parameters| parameters[key] = parameters[key]["name"].take());
        }
    }
    all
}

/// Swept values as a curve's name. Words speak for themselves; numbers need their key.
pub(super) fn family<'a>(values: impl Iterator<Item = (&'a String, &'a Value)>) -> String {
    let named = |(key, value): (&String, &Value)| match value {
        Value::String(_) | Value::Object(_) if quantity(key, value).is_none() => number::parameter(value),
        _ => format!("{} = {}", short_key(key), number::parameter(value)),
    };
    values.filter(|(_, value)| !value.is_null()).map(named).collect::<Vec<_>>().join(", ")
}

fn short_key(key: &str) -> &str {
    key.strip_prefix("traffic.")
        .or_else(|| key.strip_prefix("switch."))
        .filter(|rest| rest.starts_with(char::is_alphabetic))
        .unwrap_or(key)
}

/// What a bare number counts under `key`, in a slotted switch of cells.
fn bare_unit(key: &str) -> Option<&'static str> {
    match key.rsplit('.').next()? {
        "buffer" | "queue_limit" | "reserved" | "output_buffer" => Some("cells"),
        "load" => Some("share of the line rate"),
        _ => None,
    }
}

/// The points of a sweep, along one of its keys.
pub(super) struct Along {
    pub(super) axis: Axis,
    /// By point.
    pub(super) positions: Vec<f64>,
    /// By point: its other swept values, as the name of a curve.
    pub(super) families: Vec<String>,
}

impl Along {
    /// Along the key that `plot` names, or else a numeric one with the most values. `None` if none varies.
    pub(super) fn of(parameters: &[Parameters], plot: &Plot) -> Result<Option<Self>, ReportError> {
        let keys = || parameters.iter().take(1).flat_map(Map::keys);
        let merit = |key: &&String| {
            let values = parameters.iter().map(|parameters| &parameters[*key]);
            let distinct = HashSet::<_>::from_iter(values.clone().map(Value::to_string)).len();
            (distinct > 1, numbers(key, values).is_some(), distinct)
        };
        let Some(key) = plot.x_among(keys())?.or_else(|| keys().max_by_key(merit).filter(|key| merit(key).0))
        else {
            return Ok(None);
        };
        let (mut axis, positions) =
            axis(short_key(key), parameters.iter().map(|parameters| &parameters[key]));
        if parameters[0][key].is_number() {
            axis.label = units::labelled(&axis.label, bare_unit(key));
        }
        let others = |parameters: &Parameters| family(parameters.iter().filter(|(other, _)| *other != key));
        Ok(Some(Self { axis, positions, families: parameters.iter().map(others).collect() }))
    }
}
