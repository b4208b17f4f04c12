//! The analytic models: one file or folder each, one trait, one list.

mod batch_queue;
mod failure;
mod flow;
mod model;
mod state_merging;
#[cfg(test)]
mod testing;

pub use model::ModelError;
pub(crate) use model::{Assessment, Cost, Fit, Model, NotApplicable, solve_with};

/// Every model.
pub(crate) const MODELS: &[&dyn Model] = &[&batch_queue::BatchQueue, &state_merging::StateMerging];
