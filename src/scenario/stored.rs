//! The scenario that a JSON result carries.

use std::path::PathBuf;

use serde::de::Error;
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::error::{Checked, Origin, UnlocatedError};
use crate::metrics::TracePin;

#[derive(Deserialize)]
pub(super) struct Stored {
    pub(super) scenario: Value,
    pub(super) name: Option<String>,
    /// What paths start from, if not the result's own folder.
    pub(super) folder: Option<PathBuf>,
    #[serde(default, deserialize_with = "pins")]
    pub(super) traces: Vec<TracePin>,
}

/// A shard has only short hashes under this name.
fn pins<'de, D: Deserializer<'de>>(list: D) -> Result<Vec<TracePin>, D::Error> {
    let entries = Vec::<Value>::deserialize(list)?.into_iter().filter(Value::is_object);
    entries.map(|pin| TracePin::deserialize(pin).map_err(D::Error::custom)).collect()
}

impl Stored {
    pub(super) fn parse(text: &str) -> Checked<Self> {
        serde_json::from_str(text).map_err(|error| {
            let line_start: usize =
                text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
            let at = (line_start + error.column().saturating_sub(1)).min(text.trim_end().len());
            let described = error.to_string();
            let cause = described.rsplit_once(" at line ").map_or(described.as_str(), |(cause, _)| cause);
            let (message, help) = match error.is_data() {
                true => (
                    "JSON, but not a result",
                    "a scenario is written in TOML; JSON is read as `--format json` printed it",
                ),
                false if error.is_eof() => {
                    ("the JSON is cut short", "copy the result again, or run its scenario")
                }
                false => (
                    "not valid JSON",
                    "correct it, or run the result's scenario; a scenario is written in TOML",
                ),
            };
            UnlocatedError::new(&Origin::File(at..at + 1), "", format!("{message}: {cause}")).help(help)
        })
    }
}
