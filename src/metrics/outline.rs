//! What `check` says of a fabric, and of a switch that has units or queues by class.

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

/// What the keys of a fabric come to.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct FabricOutline {
    pub(crate) kind: &'static str,
    /// Or the inputs of a banyan.
    pub(crate) hosts: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) slot_seconds: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) cell_bytes: Option<u32>,
    /// With the share of its time that lasting traffic asks for, if there is any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) busiest_port: Option<Busiest>,
    /// With the slots for which a round keeps it busy, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) busiest_in_round: Option<Busiest>,
    pub(crate) tiers: Vec<TierOutline>,
    /// The tables of flows.
    pub(crate) traffic: Vec<FlowsOutline>,
}

/// The first of the ports that have most to do.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Busiest {
    pub(crate) name: String,
    pub(crate) value: f64,
    /// How many others have as much.
    pub(crate) others: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct TierOutline {
    /// Each of its switches, under the name of the tier.
    #[serde(flatten)]
    pub(crate) switch: Outline,
    pub(crate) switches: usize,
    /// Of each switch.
    pub(crate) ports: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) pause: Option<PauseOutline>,
}

/// When an input pauses, in cells. It has either `xoff` and `xon`, or `alpha` and `gap`.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct PauseOutline {
    /// Those that have traffic and pause.
    pub(crate) classes: Vec<String>,
    #[serde(flatten)]
    pub(crate) levels: PauseLevels,
    /// Whether the scenario left the headroom to be worked out.
    pub(crate) auto: bool,
    /// The bytes of the packet that takes most cells for its time on a wire, and so decides what is needed.
    pub(crate) densest_packet: u32,
    /// For each speed of link, from the slowest on.
    pub(crate) headroom: Vec<HeadroomOutline>,
    /// Whether no input can ever need more than it has.
    pub(crate) always_enough: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub(crate) enum PauseLevels {
    Static { xoff: u32, xon: u32 },
    Dynamic { alpha: f64, gap: u32 },
}

/// The headroom of each class at the inputs of one speed.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct HeadroomOutline {
    pub(crate) bits_per_second: f64,
    pub(crate) cells: u32,
    pub(crate) bytes: u64,
    /// The cells that can arrive at worst.
    pub(crate) needed: u32,
}

/// One traffic table. It has one of `flows_per_second`, `flows_in_round` and `endless_flows`.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub(crate) struct FlowsOutline {
    pub(crate) name: String,
    /// Of their payload.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) mean_flow_bytes: Option<f64>,
    /// That its sizes were read from.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) file: Option<String>,
    /// From all hosts together.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) flows_per_second: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) flows_in_round: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) endless_flows: Option<usize>,
}
