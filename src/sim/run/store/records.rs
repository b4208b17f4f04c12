//! Plans and tallies by key, wherever they are kept.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::sim::SimulationError;
use crate::sim::run::plan::Plan;
use crate::stats::Tally;

/// JSON texts by key.
pub(crate) trait Store: Sync {
    fn get(&self, key: &str) -> Result<Option<String>, SimulationError>;

    /// Keeps the text that `json` makes, which is not called by a store that keeps nothing.
    fn put(&self, key: &str, json: &dyn Fn() -> String) -> Result<(), SimulationError>;
}

/// Keeps nothing.
pub(crate) struct Nothing;

impl Store for Nothing {
    fn get(&self, _key: &str) -> Result<Option<String>, SimulationError> {
        Ok(None)
    }

    fn put(&self, _key: &str, _json: &dyn Fn() -> String) -> Result<(), SimulationError> {
        Ok(())
    }
}

impl dyn Store + '_ {
    pub(crate) fn load<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>, SimulationError> {
        let parse = |json: String| {
            serde_json::from_str(&json).map_err(|error| {
                SimulationError::Storage(format!("the stored record {key} is damaged: {error}"))
            })
        };
        self.get(key)?.map(parse).transpose()
    }

    pub(crate) fn save(&self, key: &str, value: &impl Serialize) -> Result<(), SimulationError> {
        self.put(key, &|| serde_json::to_string(value).expect("stored types have only text keys"))
    }

    pub(in crate::sim::run) fn plan(&self, point: usize) -> Result<Option<Plan>, SimulationError> {
        self.load(&format!("{point}/plan"))
    }

    pub(in crate::sim::run) fn save_plan(&self, point: usize, plan: &Plan) -> Result<(), SimulationError> {
        self.save(&format!("{point}/plan"), plan)
    }

    pub(in crate::sim::run) fn tally(
        &self,
        point: usize,
        replication: u64,
    ) -> Result<Option<Tally>, SimulationError> {
        self.load(&format!("{point}/{replication}"))
    }

    pub(in crate::sim::run) fn save_tally(
        &self,
        point: usize,
        replication: u64,
        tally: &Tally,
    ) -> Result<(), SimulationError> {
        self.save(&format!("{point}/{replication}"), tally)
    }
}
