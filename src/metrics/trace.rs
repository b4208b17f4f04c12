//! What results and `check` say of a trace.

use serde::{Deserialize, Serialize};

/// A trace that a result was made from.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TracePin {
    /// As the scenario names it.
    pub file: String,
    /// Where it was read; a stream has no such place.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub path: Option<String>,
    /// Of the file as it is stored, in hexadecimal, as `sha256sum` prints it.
    pub sha256: String,
}

/// What was understood of a trace.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct TraceSummary {
    pub(crate) file: String,
    pub(crate) sha256: String,
    /// In words.
    pub(crate) format: String,
    /// Those that are replayed.
    pub(crate) packets: u64,
    pub(crate) left_out: u64,
    pub(crate) cells: u64,
    pub(crate) slots: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) slot_seconds: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) span_seconds: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) tick_seconds: Option<f64>,
    /// Those with cells.
    pub(crate) inputs: Vec<TraceEnd>,
    pub(crate) ports: Vec<TraceEnd>,
}

/// What a trace brings to an input or a port.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct TraceEnd {
    pub(crate) number: usize,
    pub(crate) cells: u64,
    /// Cells per slot; for whole packets, the share of its wire's time.
    pub(crate) load: f64,
    /// 0 if the trace gives the numbers itself.
    pub(crate) host_count: usize,
    /// The busiest few.
    pub(crate) hosts: Vec<String>,
}
