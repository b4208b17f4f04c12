//! A scenario file with its overrides and sweep.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use serde_json::{Map, Value};

use super::error::{Checked, Origin, UnlocatedError};
use super::node::Node;
use super::pin::Pinned;
use super::stored::Stored;
use super::sweep::{Axis, add_axes, check_overlaps, hides};
use super::text::{SourceText, decode, read_text};
use super::{Baselines, Scenario, ScenarioError, Trace, describe, limits, read};

/// A parsed scenario file. Its keys and values are checked when a point is taken from it.
#[derive(Clone, Debug)]
pub struct ScenarioFile {
    text: Arc<SourceText>,
    /// Everything but the sweep.
    document: Node,
    axes: Vec<Axis>,
    /// The name that a result had, when its scenario is read from it.
    former_name: Option<String>,
}

impl ScenarioFile {
    /// Reads a scenario in UTF-8, UTF-16 or Windows-1252, or the scenario of a JSON result.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ScenarioError> {
        let path = path.as_ref();
        let folder = path.parent().map(Path::to_owned).unwrap_or_default();
        let source = SourceText { folder, ..SourceText::named(path.display()) };
        let refuse =
            |message, help| UnlocatedError::new(&Origin::Nowhere, "", message).help(help).locate(&source);
        let help = "check the path; `slotwise init` writes a scenario to start from";
        let Some(text) = read_text(path).map_err(|error| refuse(format!("cannot be read: {error}"), help))?
        else {
            let help = "a scenario is a short TOML file; a trace is named in it, under [traffic]";
            return Err(refuse(format!("larger than the limit of {} MiB", limits::FILE_BYTES >> 20), help));
        };
        Self::from_source(SourceText { text, ..source })
    }

    /// Reads TOML text. Paths in it are relative to the working directory.
    pub fn parse(text: &str) -> Result<Self, ScenarioError> {
        Self::parse_named(text, "scenario")
    }

    /// Takes the tables of a scenario as a JSON object. Paths in it are relative to the working directory.
    pub fn from_value(scenario: &Value) -> Result<Self, ScenarioError> {
        Self::from_json(scenario, "scenario")
    }

    /// As [`Self::parse`], with the file name that errors show.
    pub(crate) fn parse_named(text: &str, label: &str) -> Result<Self, ScenarioError> {
        Self::from_source(SourceText { text: decode(text.as_bytes()), ..SourceText::named(label) })
    }

    /// The file that [`Self::to_json`] wrote into a result or a shard.
    pub(crate) fn from_json(json: &Value, label: &str) -> Result<Self, ScenarioError> {
        Self::from_document(Node::from_json(json), SourceText::named(label))
    }

    fn from_source(mut source: SourceText) -> Result<Self, ScenarioError> {
        // No TOML file begins with a brace, so this is a result, which carries its scenario.
        if !source.text.trim_start().starts_with('{') {
            let document = Node::parse(&source.text).map_err(|error| error.locate(&source))?;
            return Self::from_document(document, source);
        }
        let result = Stored::parse(&source.text).map_err(|error| error.locate(&source))?;
        source.folder = result.folder.unwrap_or(source.folder);
        source.pins = result.traces.into_iter().map(Pinned::new).collect();
        let file = Self::from_document(Node::from_json(&result.scenario), source)?;
        Ok(Self { former_name: result.name, ..file })
    }

    fn from_document(mut document: Node, source: SourceText) -> Result<Self, ScenarioError> {
        let mut axes = Vec::new();
        if let Some(files) = document.take("files") {
            let texts =
                serde_json::from_value::<BTreeMap<String, String>>(files.to_json()).map_err(|_| {
                    let help = "give the text of each file under its name, or remove this key";
                    UnlocatedError::new(&files.origin, "files", "expected a table of texts")
                        .help(help)
                        .locate(&source)
                })?;
            let texts = texts.into_iter().map(|(name, text)| (name, text.into()));
            source.side_files.lock().expect("no panic under this lock").extend(texts);
        }
        if let Some(sweep) = document.take("sweep") {
            add_axes(&sweep, "", &mut axes)
                .and_then(|()| check_overlaps(&axes, &document))
                .map_err(|error| error.locate(&source))?;
        }
        Ok(Self { text: Arc::new(source), document, axes, former_name: None })
    }

    /// Sets the key at a dotted path to a TOML value or a bare word. A swept key is no longer
    /// swept; a key that begins with `sweep.` takes a list or a range.
    pub fn set(&mut self, key: &str, value: impl std::fmt::Display) -> Result<(), ScenarioError> {
        self.try_set(key.trim(), &value.to_string())
            .and_then(|()| check_overlaps(&self.axes, &self.document))
            .map_err(|error| error.locate(&self.text))
    }

    fn try_set(&mut self, key: &str, value: &str) -> Checked<()> {
        let node = Node::from_override(key, value)?;
        let key = key.replace('"', "");
        if key == "sweep" {
            self.axes.clear();
            return add_axes(&node, "", &mut self.axes);
        }
        if let Some(swept) = key.strip_prefix("sweep.") {
            return add_axes(&node, swept, &mut self.axes);
        }
        let inside = format!("{key}.");
        let places = self.document.places(&key);
        self.axes.retain(|axis| {
            axis.key != key
                && !axis.key.starts_with(&inside)
                && !hides(&places, &self.document.places(&axis.key))
        });
        // A swept table would otherwise overwrite a key that is set inside it.
        for axis in &mut self.axes {
            if let Some(rest) = key.strip_prefix(&format!("{}.", axis.key)) {
                return axis.values.iter_mut().try_for_each(|value| value.set(rest, &node));
            }
        }
        // A sweep over all entries of a list would overwrite this one, so it is set after the sweep.
        let overwritten = |axis: &Axis| {
            let swept = self.document.places(&axis.key);
            places.iter().any(|place| hides(&swept, std::slice::from_ref(place)))
        };
        if self.axes.iter().any(overwritten) {
            self.axes.push(Axis { key: key.clone(), values: vec![node.clone()] });
        }
        self.document.set(&key, &node)
    }

    /// The scenario's `name`, or else the file's name without its ending.
    pub fn name(&self) -> String {
        match self.document.get("name").map(Node::to_json) {
            Some(Value::String(name)) => name,
            _ if let Some(name) = &self.former_name => name.clone(),
            _ => self.text.stem(),
        }
    }

    /// Whether `key` of this `table` is written or swept, and so not left to its default.
    pub(crate) fn gives(&self, table: &str, key: &str) -> bool {
        let is_swept = |axis: &Axis| axis.key == table || axis.key == format!("{table}.{key}");
        self.document.get(table).is_some_and(|table| table.get(key).is_some())
            || self.axes.iter().any(is_swept)
    }

    /// The number of points in the sweep: 1 if there is none.
    pub fn point_count(&self) -> usize {
        self.axes.iter().map(|axis| axis.values.len()).product()
    }

    /// The checked scenario at each point of the sweep. The last key varies fastest.
    pub fn points(&self) -> impl Iterator<Item = Result<Scenario, ScenarioError>> + '_ {
        (0..self.point_count()).map(|index| self.point(index))
    }

    /// Checks every point, so that a long run does not meet a mistake halfway.
    pub fn check(&self) -> Result<(), ScenarioError> {
        self.points().try_for_each(|point| point.map(drop))
    }

    pub(crate) fn point(&self, index: usize) -> Result<Scenario, ScenarioError> {
        let mut document = self.document.clone();
        let mut parameters = Map::new();
        let mut stride = self.point_count();
        for axis in &self.axes {
            stride /= axis.values.len();
            let value = &axis.values[index / stride % axis.values.len()];
            document.set(&axis.key, value).map_err(|error| error.locate(&self.text))?;
            parameters.insert(axis.key.clone(), value.to_json());
        }
        read::scenario(document, &self.text, parameters.clone())
            .map_err(|it| it.at_point(describe(&parameters)))
    }

    /// The traces that the points read, one for each file.
    pub(crate) fn traces(&self) -> Result<Vec<Trace>, ScenarioError> {
        let mut traces = BTreeMap::new();
        for scenario in self.points() {
            if let Some((_, trace)) = scenario?.trace() {
                traces.entry(trace.name.clone()).or_insert_with(|| trace.clone());
            }
        }
        Ok(traces.into_values().collect())
    }

    /// The points, in order, that equal the one at `index` but for swept keys that `varies` picks.
    pub(crate) fn points_differing_in(&self, index: usize, varies: impl Fn(&str) -> bool) -> Vec<usize> {
        let (mut family, mut stride) = (vec![0], self.point_count());
        for axis in &self.axes {
            stride /= axis.values.len();
            let own = index / stride % axis.values.len();
            let places = if varies(&axis.key) { 0..axis.values.len() } else { own..own + 1 };
            let members = |start: usize| places.clone().map(move |place| start + place * stride);
            family = family.into_iter().flat_map(members).collect();
        }
        family
    }

    /// Where the points with these swept values lie.
    pub(crate) fn baselines(&self, choices: &[String]) -> Result<Baselines, ScenarioError> {
        Baselines::new(&self.axes, choices).map_err(|error| error.locate(&self.text))
    }

    /// The scenario of a file that must not sweep.
    pub(crate) fn only_point(&self) -> Result<Scenario, ScenarioError> {
        let Some(Axis { key, values }) = self.axes.iter().find(|axis| axis.values.len() > 1) else {
            return self.point(0);
        };
        let error =
            UnlocatedError::new(&values[0].origin, "sweep", "one scenario is needed here, not a sweep");
        Err(error.help(format!("give `{key}` one value")).locate(&self.text))
    }

    /// A document that [`Self::load`] reads back as this file, wherever it is put.
    pub(crate) fn frozen(&self) -> std::io::Result<Value> {
        let folder = std::path::absolute(self.text.folder.join("."))?;
        Ok(
            serde_json::json!({ "name": self.name(), "folder": folder.to_string_lossy(), "scenario": self.to_json() }),
        )
    }

    /// The file after overrides, with ranges written out. Without a sweep, defaults are filled in.
    /// It has the text of each file of flow sizes that a point reads.
    pub(crate) fn to_json(&self) -> Value {
        let (mut json, mut files) = (self.tables(), Map::new());
        if json.get("fabric").is_some() || self.axes.iter().any(|axis| axis.key.starts_with("fabric")) {
            let names = |scenario: Scenario| {
                Vec::from_iter(scenario.flows().iter().filter_map(|flows| flows.sizes.as_ref()?.file.clone()))
            };
            for name in BTreeSet::from_iter(self.points().flatten().flat_map(names)) {
                files.extend(self.text.side_file(&name).ok().map(|text| (name, text.as_ref().into())));
            }
        }
        if !files.is_empty() {
            json["files"] = files.into();
        }
        json
    }

    fn tables(&self) -> Value {
        if self.axes.is_empty()
            && let Ok(scenario) = self.point(0)
        {
            return scenario.resolved;
        }
        let mut json = self.document.to_json();
        let values = |axis: &Axis| axis.values.iter().map(Node::to_json).collect::<Value>();
        json["sweep"] = self.axes.iter().map(|axis| (axis.key.clone(), values(axis))).collect();
        json
    }
}

impl From<&Scenario> for ScenarioFile {
    /// A file of that one point.
    fn from(scenario: &Scenario) -> Self {
        let (text, document) = (Arc::clone(&scenario.text), scenario.document.clone());
        Self { text, document, axes: Vec::new(), former_name: None }
    }
}
