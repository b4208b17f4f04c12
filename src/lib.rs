//! Loss and delay of switch buffers.

#![allow(dead_code, unused_imports)]

mod analytic;
pub mod metrics;
mod numeric;
mod progress;
mod scenario;

pub use analytic::ModelError;
pub use progress::Progress;
pub use scenario::{Scenario, ScenarioError, ScenarioFile};
