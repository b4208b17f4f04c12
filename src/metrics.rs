//! The results that every method returns. Their JSON form is the `--format json` output.

mod accuracy;
pub mod comparison;
mod estimate;
mod fabric;
pub mod fitting;
mod outline;
pub mod over_time;
mod point;
pub mod ranking;
mod results;
pub mod sizing;
pub mod timeline;
mod trace;
mod units;
pub mod validation;

pub use accuracy::{Accuracy, Direction, MeasuredError, Uncovered};
pub use estimate::{Band, Estimate, Metric, Metrics};
pub use fabric::{FlowCounts, Link, Node};
pub(crate) use outline::{
    Busiest, ClassOutline, FabricOutline, FlowsOutline, HeadroomOutline, Outline, PauseLevels, PauseOutline,
    TierOutline,
};
pub(crate) use point::parameter_text;
pub use point::{Cells, Difference, Part, Point, RunSummary, Stop};
pub use results::Results;
pub(crate) use timeline::Happening;
pub use trace::TracePin;
pub(crate) use trace::{EthernetAdded, TraceEnd, TraceSummary};
pub(crate) use units::{Dimension, Quantity, Unreadable};
pub use units::{Unit, Units};

/// Control characters in a user's text must not reach the terminal.
pub(crate) fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}
