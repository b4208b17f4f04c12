//! Typed access to the tree, with errors that carry the key and its place.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::ops::RangeInclusive;

use serde_json::Value as Json;

use super::spelling::join;
use crate::metrics::{Dimension, Quantity};
use crate::scenario::error::{Checked, Origin, UnlocatedError};
use crate::scenario::features::{Feature, Features};
use crate::scenario::grammar::Vocabulary;
use crate::scenario::node::{Node, Value};
use crate::scenario::text::SourceText;
use crate::scenario::{Measure, Refusal, Scale};

pub(super) struct Context<'a> {
    /// The document, to which defaults are added as they are used.
    pub(super) resolved: RefCell<Json>,
    pub(super) text: &'a SourceText,
    /// Read before any key that needs it.
    pub(super) scale: Cell<Scale>,
    pub(super) root: &'a Node,
    pub(super) features: RefCell<Features>,
    /// By path: the cells or the load that an amount of room or a rate with a unit came to.
    pub(super) amounts: RefCell<Vec<(String, Json)>>,
}

/// A value and the dotted path that leads to it.
#[derive(Clone)]
pub(super) struct Field<'a> {
    node: &'a Node,
    path: String,
    /// What it counts, if it may have a unit.
    measure: Option<Measure>,
    /// The table whose keys hold where this one lacks them, with its path.
    base: Option<(&'a Node, String)>,
    pub(super) context: &'a Context<'a>,
}

static ABSENT: Node = Node { value: Value::Table(Vec::new()), origin: Origin::Nowhere };

impl<'a> Field<'a> {
    pub(super) fn root(node: &'a Node, context: &'a Context<'a>) -> Self {
        Self { node, path: String::new(), measure: None, base: None, context }
    }

    fn child(&self, node: &'a Node, step: &str) -> Self {
        Self { node, path: join(&self.path, step), measure: self.measure, base: None, context: self.context }
    }

    /// This table, with the keys of `base` where it has none of its own.
    pub(super) fn over(&self, base: &Self) -> Self {
        Self { base: Some((base.node, base.path.clone())), ..self.clone() }
    }

    /// The table that has `key`, or that would be given it.
    fn owner(&self, key: &str) -> Cow<'_, Self> {
        match self.base.clone().filter(|_| self.node.get(key).is_none()) {
            Some((node, path)) => Cow::Owned(Self { node, path, base: None, ..self.clone() }),
            None => Cow::Borrowed(self),
        }
    }

    /// This value, and all within it, as amounts that may have a unit.
    pub(super) fn of(&self, measure: Measure) -> Self {
        Self { measure: Some(measure), ..self.clone() }
    }

    /// This value as a plain number, within a table of amounts.
    pub(super) fn bare(&self) -> Self {
        Self { measure: None, ..self.clone() }
    }

    /// The number and unit that it gives, if it does.
    pub(super) fn quantity(&self) -> Option<Quantity> {
        Quantity::parse(self.text().ok()?).ok()
    }

    pub(super) fn is_in_bytes(&self) -> bool {
        self.quantity().is_some_and(|quantity| quantity.dimension == Dimension::Bytes)
    }

    pub(super) fn is_text(&self) -> bool {
        matches!(self.node.value, Value::Text(_))
    }

    /// The amount that a text gives, if this is one and may be.
    fn converted(&self) -> Checked<Option<(f64, Measure)>> {
        let (Value::Text(text), Some(measure)) = (&self.node.value, self.measure) else { return Ok(None) };
        match self.context.scale.get().convert(text, measure) {
            Ok(amount) => Ok(Some((amount, measure))),
            Err(Refusal { message, help }) => self.refuse(message, help),
        }
    }

    /// Notes what its unit made of it. Other amounts, such as a burst, would mean something else as a bare number.
    fn comes_to<T: Into<Json> + Copy>(&self, number: T) -> T {
        if self.is_text()
            && matches!(self.measure, Some(Measure::Places | Measure::Rate | Measure::ShareOf(_)))
        {
            self.context.amounts.borrow_mut().push((self.path.clone(), number.into()));
        }
        number
    }

    /// What follows a number in a message about this value.
    fn suffix(&self) -> &'static str {
        self.measure.filter(|_| self.is_text()).map_or("", Measure::suffix)
    }

    pub(super) fn error(&self, message: impl Into<String>) -> UnlocatedError {
        UnlocatedError::new(&self.node.origin, &self.path, message)
    }

    pub(super) fn refuse<T>(&self, message: impl Into<String>, help: impl Into<String>) -> Checked<T> {
        Err(self.error(message).help(help))
    }

    /// The value at `key`, or else this table, for an error to point at.
    pub(super) fn at(&self, key: &str) -> Self {
        self.optional(key).unwrap_or_else(|| self.owner(key).into_owned())
    }

    pub(super) fn optional(&self, key: &str) -> Option<Self> {
        let owner = self.owner(key);
        owner.node.get(key).map(|node| owner.child(node, key))
    }

    /// The value at `key`; an empty table if it is absent.
    pub(super) fn section(&self, key: &str) -> Self {
        self.optional(key).unwrap_or_else(|| self.owner(key).child(&ABSENT, key))
    }

    pub(super) fn required(&self, key: &str, help: &str) -> Checked<Self> {
        self.optional(key).ok_or_else(|| {
            let owner = self.owner(key);
            UnlocatedError::new(&owner.node.origin, &join(&owner.path, key), "missing").help(help)
        })
    }

    /// A required key whose fix is to add `key = example`.
    pub(super) fn needs(&self, key: &str, example: &str) -> Checked<Self> {
        self.optional(key).map_or_else(|| self.required(key, &format!("add it, as in {key} = {example}")), Ok)
    }

    /// Refuses `key`, if present.
    pub(super) fn forbid(&self, key: &str, reason: &str, help: &str) -> Checked<()> {
        self.optional(key).map_or(Ok(()), |field| field.refuse(reason, help))
    }

    /// Notes that this key asks for `feature`, and refuses that if it does not combine with one read before.
    pub(super) fn uses(&self, feature: Feature) -> Checked<()> {
        self.context.features.borrow_mut().add(feature, &self.path).map_err(|clash| {
            UnlocatedError::new(self.context.root.origin_of(&clash.key), &clash.key, clash.message)
                .help(clash.fix)
        })
    }

    /// As [`Self::uses`] for the value at `key`, if it `does`.
    pub(super) fn key_uses(&self, key: &str, feature: Feature, does: bool) -> Checked<()> {
        if does { self.section(key).uses(feature) } else { Ok(()) }
    }

    /// Records a default in the resolved scenario, and returns it.
    pub(super) fn default<T: Into<Json> + Copy>(&self, key: &str, value: T) -> T {
        let mut resolved = self.context.resolved.borrow_mut();
        let mut table = &mut *resolved;
        for step in self.owner(key).path.split('.') {
            table = match step.parse::<usize>() {
                Ok(index) => &mut table[index],
                Err(_) => &mut table[step],
            };
        }
        if let Json::String(kind) = table {
            *table = serde_json::json!({ "kind": kind });
        }
        table[key] = value.into();
        value
    }

    /// A word of the grammar, or the `kind` of a tagged table.
    pub(super) fn word<W: Vocabulary>(&self) -> Checked<W> {
        let text = match &self.owner("kind").node.get("kind").unwrap_or(self.node).value {
            Value::Text(text) => text,
            _ => "",
        };
        let known = W::ALL.iter().copied().find(|word| word.name() == text);
        known.ok_or_else(|| self.error(format!("unknown value \"{text}\"")))
    }

    /// As `word`, for a key whose default the resolved scenario does not record.
    pub(super) fn optional_word<W: Vocabulary>(&self, key: &str) -> Checked<Option<W>> {
        self.optional(key).map(|field| field.word()).transpose()
    }

    pub(super) fn word_or<W: Vocabulary>(&self, key: &str, default: W) -> Checked<W> {
        Ok(self.optional_word(key)?.unwrap_or_else(|| {
            self.default(key, default.name());
            default
        }))
    }

    pub(super) fn text(&self) -> Checked<&'a str> {
        match &self.node.value {
            Value::Text(text) => Ok(text),
            _ => self.refuse("expected text", "put it in quotes"),
        }
    }

    pub(super) fn flag(&self, key: &str) -> Checked<bool> {
        match self.node.get(key).map(|node| &node.value) {
            None => Ok(false),
            Some(Value::Bool(flag)) => Ok(*flag),
            Some(_) => {
                self.section(key).refuse("expected true or false", "write true or false, without quotes")
            }
        }
    }

    fn not_a_number(&self) -> UnlocatedError {
        self.error("expected a number").help(match &self.node.value {
            Value::List(_) => "give one number; to try several, put the key under [sweep]",
            _ => "write a number without quotes or units, such as 32, 0.8 or 1e6",
        })
    }

    pub(super) fn number(&self, range: RangeInclusive<f64>) -> Checked<f64> {
        self.number_where(range, "")
    }

    /// As `number`; `condition` says what the range follows from, as in " at load 0.8".
    pub(super) fn number_where(&self, range: RangeInclusive<f64>, condition: &str) -> Checked<f64> {
        let number = match (&self.node.value, self.converted()?) {
            (&Value::Integer(integer), _) => integer as f64,
            (&Value::Float(float), _) | (_, Some((float, _))) => float + 0.0,
            _ => return Err(self.not_a_number()),
        };
        let (low, high) = range.into_inner();
        // A bound computed from other keys carries rounding that the user's figure does not.
        if number >= low - 1e-12 * low.abs() && number <= high + 1e-12 * high.abs() {
            if number != 0.0 && number.abs() < 1e-100 {
                let help = "use 0, or at least 1e-100";
                return self.refuse(format!("{number:e} is too small to work with"), help);
            }
            return Ok(self.comes_to(number.clamp(low, high.max(low))));
        }
        let shown = if number.is_nan() { "nan".to_owned() } else { brief(number) };
        let suffix = self.suffix();
        self.refuse(
            format!("{shown}{suffix} is out of range{condition}"),
            format!("use a value from {} to {}{suffix}", brief(low), brief(high)),
        )
    }

    /// A whole number, which may be written as `1e6`.
    pub(super) fn count(&self, range: RangeInclusive<u64>) -> Checked<u64> {
        let suffix = self.suffix();
        let help = || format!("use a whole number from {} to {}{suffix}", range.start(), range.end());
        let round = |(amount, measure): (f64, Measure)| match measure.whole(amount) {
            _ if amount < 0.0 => Ok(amount.floor()),
            Some(whole) => Ok(whole),
            None => self.refuse(
                format!("{}{suffix} is not a whole number", brief(amount)),
                format!(
                    "rounding would change the load; write {} or {}, which count slots",
                    amount.floor(),
                    amount.ceil()
                ),
            ),
        };
        let rounded = self.converted()?.map(round).transpose()?;
        let (whole, shown) = match (&self.node.value, rounded) {
            (&Value::Integer(integer), _) => (integer, integer.to_string()),
            (&Value::Float(float), _) | (_, Some(float)) if float.fract() == 0.0 => {
                (float as i128, brief(float))
            }
            (&Value::Float(float), _) | (_, Some(float)) => {
                let message = format!("{}{suffix} is not a whole number", brief(float).to_lowercase());
                return self.refuse(message, help());
            }
            _ => return Err(self.not_a_number()),
        };
        u64::try_from(whole)
            .ok()
            .filter(|count| range.contains(count))
            .map(|count| self.comes_to(count))
            .ok_or_else(|| self.error(format!("{shown}{suffix} is out of range")).help(help()))
    }

    pub(super) fn count_or(&self, key: &str, default: u64, range: RangeInclusive<u64>) -> Checked<u64> {
        self.optional(key).map_or_else(|| Ok(self.default(key, default)), |field| field.count(range))
    }

    pub(super) fn is_overridden(&self) -> bool {
        matches!(self.node.origin, Origin::Override(_))
    }

    pub(super) fn is_list(&self) -> bool {
        matches!(self.node.value, Value::List(_))
    }

    /// Whether it is the word "none".
    pub(super) fn is_none(&self) -> bool {
        self.text().is_ok_and(|text| text.trim().eq_ignore_ascii_case("none"))
    }

    /// The keys of a table with their values, in the order of the file; `None` for any other value.
    pub(super) fn entries(&self) -> Option<Vec<(&'a str, Self)>> {
        let Value::Table(entries) = &self.node.value else { return None };
        Some(entries.iter().map(|entry| (entry.key.as_str(), self.child(&entry.node, &entry.key))).collect())
    }

    /// The entries of a list that must not be empty.
    pub(super) fn items(&self) -> Checked<Vec<Self>> {
        match &self.node.value {
            Value::List(items) if !items.is_empty() => {
                Ok((0..items.len()).map(|index| self.child(&items[index], &index.to_string())).collect())
            }
            _ => self.refuse("expected a list of one or more values", "write them in brackets, as in [1, 2]"),
        }
    }

    pub(super) fn each<T>(&self, read: impl Fn(&Self) -> Checked<T>) -> Checked<Vec<T>> {
        self.items()?.iter().map(read).collect()
    }

    /// A list's entries, or else the value itself.
    pub(super) fn one_or_many(&self) -> Checked<Vec<Self>> {
        if self.is_list() { self.items() } else { Ok(vec![self.clone()]) }
    }

    pub(super) fn one_or_each<T>(&self, read: impl Fn(&Self) -> Checked<T>) -> Checked<Vec<T>> {
        self.one_or_many()?.iter().map(read).collect()
    }

    /// One value for all ports, or a list with one for each.
    pub(super) fn by_port(&self, ports: usize) -> Checked<Vec<Self>> {
        if !self.is_list() {
            return Ok(vec![self.clone(); ports]);
        }
        let items = self.items()?;
        if items.len() != ports {
            let help = "give one for each port, or a single number for all";
            return self.refuse(format!("there are {} values for {ports} ports", items.len()), help);
        }
        Ok(items)
    }

    /// A list of weights, as shares that sum to one.
    pub(super) fn shares(&self, count: usize, of: &str) -> Checked<Vec<f64>> {
        let weights = self.each(|weight| weight.number(0.0..=1e100))?;
        if weights.len() != count {
            let help = format!("give one weight for each {of}");
            return self.refuse(format!("there are {} weights for {count} {of}s", weights.len()), help);
        }
        let total: f64 = weights.iter().sum();
        if total == 0.0 {
            return self.refuse("all weights are 0", format!("give at least one {of} a positive weight"));
        }
        Ok(weights.iter().map(|weight| weight / total).collect())
    }

    /// A list of probabilities that sum to one, give or take the rounding of six digits.
    pub(super) fn probabilities(&self) -> Checked<Vec<f64>> {
        let values = self.each(|entry| entry.number(0.0..=1.0))?;
        let total: f64 = values.iter().sum();
        if (total - 1.0).abs() > 1e-5 {
            return self.refuse(format!("the probabilities sum to {}", brief(total)), "make them sum to 1");
        }
        Ok(values.iter().map(|value| value / total).collect())
    }
}

/// A number in a message: enough digits to be typed back in.
pub(super) fn brief(number: f64) -> String {
    let rounded: f64 = format!("{number:.12e}").parse().unwrap_or(number);
    if rounded != 0.0 && !(1e-4..1e7).contains(&rounded.abs()) {
        format!("{rounded:e}")
    } else {
        rounded.to_string()
    }
}
