//! What `check` says of a switch that has units or queues by class.

use serde::Serialize;

/// What the keys of a switch come to.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Outline {
    /// In a network.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) slot_seconds: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) cell_bytes: Option<u32>,
    /// Cells in each of its `pools`.
    pub(crate) buffer: u32,
    pub(crate) pools: usize,
    /// At each port, or input.
    pub(crate) queues: usize,
    /// Its pools and queues are those of a crossbar's inputs.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) at_inputs: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) output_buffer: Option<u32>,
    /// In cells, for each queue, if all are alike.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) queue_limit: Option<u32>,
    pub(crate) reserved: u32,
    /// If queues differ in their rooms, or classes have pools.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) classes: Vec<ClassOutline>,
    /// By port, the share of its time that it is offered; empty for a trace, and in a network.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) port_loads: Vec<f64>,
}

/// What the queues of one class have, in cells.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct ClassOutline {
    pub(crate) name: String,
    /// The size of the pool that it draws on.
    pub(crate) pool: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) queue_limit: Option<u32>,
    pub(crate) reserved: u32,
}
