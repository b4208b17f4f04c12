//! Finds the points that a row of a user's table stands for, from its values of their keys.

use std::collections::HashMap;

use serde_json::Value;

use super::{Question, point_id};
use crate::metrics::{Quantity, parameter_text};
use crate::scenario::{Refusal, describe};

/// The column that names a point by [`point_id`].
pub(super) const POINT: &str = "point";
/// Programs often print six digits of a number.
const ROUNDING: f64 = 1e-5;
const MOST_SHOWN: usize = 12;

/// A value as text that is the same however the value was spelt.
fn spelling(text: &str) -> String {
    let text = text.trim().trim_start_matches('\'');
    match (text.parse::<f64>(), Quantity::parse(text)) {
        (Ok(number), _) => format!("{:.11e}", number + 0.0),
        (_, Ok(quantity)) => format!("{:.11e} {}", quantity.value(), quantity.dimension.noun()),
        _ => text
            .to_lowercase()
            .replace('_', "-")
            .replace(|c: char| c.is_whitespace() || "\"'".contains(c), ""),
    }
}

/// The values that one key has at the points.
struct Key {
    name: String,
    /// Each value once.
    values: Vec<Value>,
    /// The place in `values` of each spelling.
    places: HashMap<String, usize>,
    /// Those that may have been rounded, in order, with their places.
    fractions: Vec<(f64, usize)>,
}

impl Key {
    fn add(&mut self, value: Value) -> usize {
        let (own, fresh) = (spelling(&parameter_text(&value)), self.values.len());
        let place = *self.places.entry(own).or_insert(fresh);
        if place == fresh {
            // A table may also go by its name, or be written as JSON.
            for alias in value["name"].as_str().map(str::to_owned).into_iter().chain([value.to_string()]) {
                self.places.entry(spelling(&alias)).or_insert(place);
            }
            self.fractions.extend(value.as_f64().filter(|it| it.fract() != 0.0).map(|it| (it, place)));
            self.values.push(value);
        }
        place
    }

    fn find(&self, text: &str) -> Result<usize, Refusal> {
        let rounded = || {
            let number: f64 = text.parse().ok()?;
            let from = self.fractions.partition_point(|&(it, _)| it < number - ROUNDING * number.abs());
            let to = self.fractions.partition_point(|&(it, _)| it <= number + ROUNDING * number.abs());
            (to == from + 1).then(|| self.fractions[from].1)
        };
        self.places.get(&spelling(text)).copied().or_else(rounded).ok_or_else(|| {
            let known = Vec::from_iter(self.values.iter().take(MOST_SHOWN).map(parameter_text)).join(", ");
            let more = if self.values.len() > MOST_SHOWN { ", ..." } else { "" };
            let help = match self.name.as_str() {
                POINT => "list the points again with `slotwise validate SUITE --points`".to_owned(),
                _ => format!("remove the row, or give one of {known}{more}"),
            };
            Refusal::new(format!("this row has {text}, and no point does"), help)
        })
    }
}

/// The points, by their values of the keys that a table has columns for.
pub(super) struct Index<'a> {
    questions: &'a [Question],
    keys: Vec<Key>,
    /// By the place of each key's value, if it has one.
    points: HashMap<Vec<Option<usize>>, Vec<usize>>,
}

impl Question {
    /// A key that is not swept has the value that the scenario gives it.
    pub(super) fn value_of(&self, key: &str) -> Option<Value> {
        match self.parameters.get(key) {
            None if key == POINT => Some(point_id(&self.scenario).into()),
            None if key.starts_with(char::is_alphabetic) && key.contains('.') => {
                self.scenario.value_at(key).cloned()
            }
            swept => swept.cloned(),
        }
    }
}

impl<'a> Index<'a> {
    pub(super) fn new(questions: &'a [Question], names: impl Iterator<Item = String>) -> Self {
        let key = |name| Key { name, values: Vec::new(), places: HashMap::new(), fractions: Vec::new() };
        let (mut keys, mut points) = (Vec::from_iter(names.map(key)), HashMap::<_, Vec<_>>::new());
        for (index, question) in questions.iter().enumerate() {
            let places = keys.iter_mut().map(|key| question.value_of(&key.name).map(|value| key.add(value)));
            points.entry(places.collect()).or_default().push(index);
        }
        keys.iter_mut().for_each(|key| key.fractions.sort_by(|a, b| a.0.total_cmp(&b.0)));
        Self { questions, keys, points }
    }

    /// The points with these `cells`, one for each key. The error has the key at fault, if one is.
    pub(super) fn find(&self, cells: &[String]) -> Result<&[usize], (&str, Refusal)> {
        let mut places = Vec::new();
        for (key, cell) in self.keys.iter().zip(cells) {
            let place = (!cell.is_empty()).then(|| key.find(cell)).transpose();
            places.push(place.map_err(|refusal| (key.name.as_str(), refusal))?);
        }
        self.points.get(&places).map(Vec::as_slice).ok_or_else(|| {
            match places.iter().position(Option::is_none) {
                Some(empty) => {
                    (self.keys[empty].name.as_str(), Refusal::new("this row has no value", "fill it in"))
                }
                None => ("", Refusal::new("no point has the values of this row together", "remove the row")),
            }
        })
    }

    /// Refuses points that one row cannot stand for, as they are different systems.
    pub(super) fn check_alike(&self, points: &[usize]) -> Result<(), Refusal> {
        let mut all = points.iter().map(|&index| &self.questions[index]);
        let Some(first) = all.next().filter(|_| points.len() > 1) else { return Ok(()) };
        let id = point_id(&first.scenario);
        let Some(other) = all.find(|other| point_id(&other.scenario) != id) else { return Ok(()) };
        let key =
            first.parameters.keys().find(|key| first.parameters.get(*key) != other.parameters.get(*key));
        Err(Refusal::new(
            format!("this row fits both {} and {}", describe(&first.parameters), describe(&other.parameters)),
            format!("add a column `{}`", key.map_or(POINT, String::as_str)),
        ))
    }
}
