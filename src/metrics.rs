//! The results that every method returns. Their JSON form is the `--format json` output.

mod estimate;
mod point;
mod results;

pub use estimate::{Band, Estimate, Metric, Metrics};
pub use point::{Cells, Part, Point, RunSummary, Stop};
pub use results::Results;
