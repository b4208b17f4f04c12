//! The analytic models: one file or folder each, one trait, one list.

mod batch_queue;
mod decomposition;
mod error;
mod exact;
mod flow;
mod head_of_line;
mod lumping;
mod max_entropy;
mod mean_field;
mod model;
mod multiplexer;
mod state_merging;
#[cfg(test)]
mod testing;
mod view;
mod zhang_yang;

pub use error::ModelError;
pub(crate) use error::NotApplicable;
pub use model::Cost;
pub(crate) use model::{Assessment, Fit, Model, admit, solve_with};

/// Every model.
pub(crate) const MODELS: &[&dyn Model] = &[
    &exact::Exact,
    &batch_queue::BatchQueue,
    &mean_field::MeanField::Saddle,
    &mean_field::MeanField::Convolution,
    &mean_field::MeanField::GammaFit,
    &state_merging::StateMerging,
    &zhang_yang::ZhangYang::Aggregation,
    &zhang_yang::ZhangYang::Bidimensional,
    &zhang_yang::ZhangYang::Tridimensional,
    &zhang_yang::ZhangYang::ActiveOutput,
    &zhang_yang::ZhangYang::Urn,
    &zhang_yang::ZhangYang::TaggedQueue,
    &decomposition::Decomposition,
    &multiplexer::Superposition,
    &multiplexer::Heffes,
    &max_entropy::MaxEntropy,
    &head_of_line::HeadOfLine,
];
