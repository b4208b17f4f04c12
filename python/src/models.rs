//! The models that `compare` and `validate` are given.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use serde_json::Value;
use slotwise::{Amount, Figures, ModelError, ModelSet, UserModel};

use crate::waiting::Caller;

/// The argument `models`, sorted by kind.
#[derive(FromPyObject)]
pub(crate) struct Models {
    built_in: Option<Vec<String>>,
    tables: Vec<PathBuf>,
    functions: Vec<Function>,
}

#[derive(FromPyObject)]
struct Function {
    name: String,
    /// From a scenario's JSON to a [`Reply`].
    call: Py<PyAny>,
}

#[derive(FromPyObject)]
enum Reply {
    /// With the reason.
    Declined(String),
    /// Each path, with a number as text, which may have a unit.
    Figures(Vec<(String, String)>),
}

struct Called<'a> {
    name: String,
    call: Arc<Py<PyAny>>,
    caller: &'a Caller,
}

impl UserModel for Called<'_> {
    fn name(&self) -> &str {
        &self.name
    }

    fn solve(&self, scenario: &Value) -> Result<Figures, ModelError> {
        let (call, json) = (Arc::clone(&self.call), scenario.to_string());
        match self.caller.run(move |py| call.call1(py, (json,))?.extract(py)) {
            Some(Reply::Declined(reason)) => Err(ModelError::NotApplicable(reason)),
            Some(Reply::Figures(given)) => {
                Ok(given.into_iter().fold(Figures::new(), |figures, (path, text)| {
                    figures.with_path(path, Amount::from(text.as_str()))
                }))
            }
            None => Err(ModelError::Interrupted),
        }
    }
}

impl Models {
    /// Gives `work` the models as the library takes them.
    pub(crate) fn lend<T>(self, caller: &Caller, work: impl FnOnce(&ModelSet<'_>) -> T) -> T {
        let called = |Function { name, call }| Called { name, call: Arc::new(call), caller };
        let functions = Vec::from_iter(self.functions.into_iter().map(called));
        let built_in = self.built_in.map_or(ModelSet::all(), ModelSet::only);
        let with_functions = functions.iter().fold(built_in, |set, function| set.with(function));
        work(&self.tables.into_iter().fold(with_functions, ModelSet::with_csv))
    }
}
