//! The analytic models: one file or folder each, one trait, one list.

mod failure;
mod model;

pub use model::ModelError;
pub(crate) use model::{Assessment, Cost, Fit, Model, NotApplicable, solve_with};

/// Every model.
pub(crate) const MODELS: &[&dyn Model] = &[];
