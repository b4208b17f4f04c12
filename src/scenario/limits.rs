//! The sizes past which input is refused. The scenario reference lists them.

pub(crate) const FILE_BYTES: u64 = 16 << 20;
/// Output ports of a switch, and of all switches of a network together.
pub(crate) const PORTS: u64 = 16_384;
pub(crate) const INPUTS: u64 = 65_535;
pub(crate) const WAVELENGTHS: u64 = 1_024;
/// Cells in one buffer.
pub(crate) const BUFFER: u64 = 10_000_000;
/// Cells in all buffers together.
pub(crate) const TOTAL_BUFFER: u64 = 100_000_000;
pub(crate) const CLASSES: u64 = 64;
pub(crate) const SWEEP_POINTS: usize = 100_000;
pub(crate) const SLOTS: u64 = 10_000_000_000_000;
pub(crate) const REPLICATIONS: u64 = 1_000_000;
/// With a baseline: the replications of all points, times their classes plus one.
pub(crate) const PAIRED_SUMS: u64 = 10_000_000;
/// The mean, and the variance over the mean, of a batch size or a gap.
pub(crate) const DISTRIBUTION_SCALE: f64 = 1e6;
/// Mean cells that arrive in a slot when every input sends.
pub(crate) const CELLS_PER_SLOT: f64 = 1e7;
/// Mean burst length in slots, and the SCV of a source.
pub(crate) const BURST: f64 = 1e9;
pub(crate) const MMBP_STATES: usize = 256;
pub(crate) const CIRCUITS: usize = 65_535;
/// The mean cells on all links of a network together.
pub(crate) const IN_FLIGHT: f64 = 1e7;
pub(crate) const HOPS: usize = 1_024;
/// Batches of a transient solution.
pub(crate) const TRANSIENT_BATCHES: u64 = 1_000_000;
/// Queues of a switch, and of all switches of a network together.
pub(crate) const QUEUES: u64 = 1 << 18;
/// The bytes of a cell of a switch, and of a packet's preamble and gap.
pub(crate) const CELL_BYTES: u64 = 65_536;
pub(crate) const PACKET_BYTES: u64 = 1_000_000;
/// Every IPv4 host must take a packet of so many bytes.
pub(crate) const LEAST_MTU: u64 = 576;
/// Of a train, or of one input's part in an incast.
pub(crate) const BURST_BYTES: u64 = 100_000_000_000;
/// How much slower than the fastest port another wire may be, and how much faster an input.
pub(crate) const SLOWER: f64 = 1e5;
pub(crate) const FASTER: f64 = 1e4;
/// Inputs, and outputs, of a crossbar; and its speedup and iterations.
pub(crate) const CROSSBAR_PORTS: u64 = 1_024;
/// Inputs that have destinations of their own, and those inputs times the ports.
pub(crate) const DESTINATION_ROWS: u64 = 4_096;
pub(crate) const DESTINATION_WEIGHTS: u64 = 1 << 20;
/// Of a policy's formula: its length, and the brackets, signs and powers that lie within each other.
pub(crate) const FORMULA_CHARACTERS: usize = 1_000;
pub(crate) const FORMULA_DEPTH: usize = 32;

/// Of a fabric: its hosts or a banyan's inputs, the ports of all its switches, and the cells of one switch with its headroom.
pub(crate) const HOSTS: u64 = 8_192;
pub(crate) const FABRIC_PORTS: u64 = 65_535;
pub(crate) const SWITCH_CELLS: u64 = 1_000_000_000;
/// Flows that are under way at once.
pub(crate) const FLOWS: usize = 2_000_000;
/// Tables of flows, each counted once for each of its classes.
pub(crate) const FLOW_TABLES: usize = 1_024;
/// The payload of a flow; the mean, and the variance over the mean, of a law of those; and a flow's packet.
pub(crate) const FLOW_BYTES: u64 = 100_000_000_000;
pub(crate) const FLOW_LAW_SCALE: f64 = 1e9;
pub(crate) const FLOW_PACKET_BYTES: u64 = 65_536;
/// Of a file of flow sizes.
pub(crate) const SIZE_FILE_BYTES: usize = 1 << 20;

/// Cells in each of so many buffers.
pub(crate) fn buffer_of_each(buffers: u64) -> u64 {
    BUFFER.min(TOTAL_BUFFER / buffers)
}
