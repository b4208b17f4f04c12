//! Plans and tallies by key, wherever they are kept.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::sim::run::plan::Plan;
use crate::sim::{Fallible, SimulationError};
use crate::stats::Tally;

/// JSON texts by key.
pub(crate) trait Store: Sync {
    fn get(&self, key: &str) -> Fallible<Option<String>>;

    /// Keeps the text that `json` makes, which is not called by a store that keeps nothing.
    fn put(&self, key: &str, json: &dyn Fn() -> String) -> Fallible<()>;
}

/// The version of slotwise with a hash of its sources, which tells apart builds of one version.
pub(crate) const VERSION: &str = env!("SLOTWISE_VERSION");
/// The only version whose records do not name it. The keys of `validate` began with it, and keep it so
/// that its checkpoints are still found.
pub(crate) const FIRST_VERSION: &str = "0.1.0";
/// What the key of a plan ends in.
pub(crate) const PLAN: &str = "/plan";

/// The JSON of a struct, which names its maker so that this is known wherever it is copied to.
pub(crate) fn signed(by: &str, record: &impl Serialize) -> String {
    #[derive(Serialize)]
    struct Signed<'a, T> {
        by: &'a str,
        #[serde(flatten)]
        record: &'a T,
    }
    serde_json::to_string(&Signed { by, record }).expect("stored types are structs with only text keys")
}

/// The version that made a record.
pub(crate) fn maker(json: &str) -> String {
    #[derive(Deserialize)]
    struct Signature {
        by: String,
    }
    serde_json::from_str(json).map_or_else(|_| FIRST_VERSION.to_owned(), |Signature { by }| by)
}

/// A record from a file that says it is of `version`. If that is another, none of it counts as this build's.
pub(crate) fn from_file_of(version: &str, json: String) -> String {
    if version == env!("CARGO_PKG_VERSION") || ![VERSION, FIRST_VERSION].contains(&maker(&json).as_str()) {
        return json;
    }
    let Ok(mut record) = serde_json::from_str::<serde_json::Map<_, _>>(&json) else { return json };
    record.shift_remove("by");
    signed(version, &record)
}

pub(crate) fn parse<T: DeserializeOwned>(key: &str, json: &str) -> Fallible<T> {
    serde_json::from_str(json).map_err(|error| {
        SimulationError::Storage(format!(
            "the stored record {key} of slotwise {} cannot be read: {error}\n  help: finish with that version, or start again without the checkpoint or the shards",
            maker(json)
        ))
    })
}

/// Keeps nothing.
pub(crate) struct Nothing;

impl Store for Nothing {
    fn get(&self, _key: &str) -> Fallible<Option<String>> {
        Ok(None)
    }

    fn put(&self, _key: &str, _json: &dyn Fn() -> String) -> Fallible<()> {
        Ok(())
    }
}

impl dyn Store + '_ {
    pub(crate) fn load<T: DeserializeOwned>(&self, key: &str) -> Fallible<Option<T>> {
        self.get(key)?.map(|json| parse(key, &json)).transpose()
    }

    pub(crate) fn save(&self, key: &str, record: &impl Serialize) -> Fallible<()> {
        self.put(key, &|| signed(VERSION, record))
    }

    pub(crate) fn plan(&self, point: usize) -> Fallible<Option<Plan>> {
        self.load(&format!("{point}{PLAN}"))
    }

    pub(crate) fn save_plan(&self, point: usize, plan: &Plan) -> Fallible<()> {
        self.save(&format!("{point}{PLAN}"), plan)
    }

    pub(crate) fn tally(&self, point: usize, replication: u64) -> Fallible<Option<Tally>> {
        self.load(&format!("{point}/{replication}"))
    }

    pub(crate) fn has_tally(&self, point: usize, replication: u64) -> Fallible<bool> {
        Ok(self.get(&format!("{point}/{replication}"))?.is_some())
    }

    pub(crate) fn save_tally(&self, point: usize, replication: u64, tally: &Tally) -> Fallible<()> {
        self.save(&format!("{point}/{replication}"), tally)
    }
}
