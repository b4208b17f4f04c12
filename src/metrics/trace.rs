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
    /// Of a capture, unless it is replayed as captured.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) ethernet: Option<EthernetAdded>,
    /// Packets that came while their input was still sending earlier ones.
    pub(crate) waited: u64,
    /// Those with cells.
    pub(crate) inputs: Vec<TraceEnd>,
    pub(crate) ports: Vec<TraceEnd>,
}

/// What a capture's packets got to have their size on Ethernet, in packets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub(crate) struct EthernetAdded {
    pub(crate) checksums: u64,
    pub(crate) headers: u64,
    pub(crate) padded: u64,
    /// Those that were too long for one frame, and the frames that they became.
    pub(crate) cut: u64,
    pub(crate) frames: u64,
    /// In bytes, if any was cut by an MTU that neither the scenario nor a handshake gave.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) assumed_mtu: Option<u64>,
    /// Those that are assumed to be jumbo frames.
    pub(crate) jumbo: u64,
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
