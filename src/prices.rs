//! What work costs, in CPU-seconds on a current desktop core.
//!
//! Prices choose the effort of pilots and searches, tell the user how long to wait, and decide which model is
//! within reach. They are constants, so that no result depends on the speed of the machine.

const NS: f64 = 1e-9;

/// `cargo bench --bench speed -- prices` measures the main ones on one kind of traffic; other traffic may cost
/// several times more or less. `cargo bench --bench traces` times replays.
pub(crate) mod simulator {
    use super::NS;

    /// For each switch and slot, and for each cell or port that is handled in it.
    #[derive(Clone, Copy)]
    pub(crate) struct SlotPrice {
        pub(crate) slot: f64,
        pub(crate) work: f64,
    }

    /// The length accelerator: with one group of single cells under tail drop, and otherwise.
    pub(crate) const SIMPLE_LENGTHS: SlotPrice = SlotPrice { slot: 10.0 * NS, work: 2.5 * NS };
    pub(crate) const LENGTHS: SlotPrice = SlotPrice { slot: 30.0 * NS, work: 8.0 * NS };
    pub(crate) const LENGTHS_WITH_CELLS: SlotPrice = SlotPrice { slot: 40.0 * NS, work: 14.0 * NS };
    /// The slotted engine: a single switch, a network, and a trace without its cells.
    pub(crate) const CELLS: SlotPrice = SlotPrice { slot: 60.0 * NS, work: 17.0 * NS };
    pub(crate) const NETWORK: SlotPrice = SlotPrice { slot: 40.0 * NS, work: 6.0 * NS };
    pub(crate) const REPLAY: SlotPrice = SlotPrice { slot: 40.0 * NS, work: 0.5 * NS };
    pub(crate) const REPLAYED_CELL: f64 = 25.0 * NS;
    pub(crate) const SLOT_WITH_LONG_QUEUES: f64 = 20.0 * NS;
    /// In a slot: each group, and each input whose state is followed on its own.
    pub(crate) const GROUP: f64 = 5.0 * NS;
    pub(crate) const STEPPED_INPUT: f64 = 3.5 * NS;
    /// Of the batch queue.
    pub(crate) const BATCH: f64 = 30.0 * NS;
    /// A unit of work in a fabric: a third of a packet's hop, or half a port of a banyan in a slot.
    pub(crate) const FABRIC_WORK: f64 = 30.0 * NS;
    /// At one switch.
    pub(crate) const PACKET: f64 = 50.0 * NS;
    pub(crate) const PACKET_IN_LONG_QUEUES: f64 = 100.0 * NS;
    /// The length accelerator on a path of splitting, with one group of single cells.
    pub(crate) const SPLIT_LENGTHS: SlotPrice = SlotPrice { slot: 50.0 * NS, work: 2.0 * NS };
    /// On a path of splitting: with one queue a port or several, and where whole trains are taken at once.
    pub(crate) const SPLIT_PACKET: f64 = 30.0 * NS;
    pub(crate) const SPLIT_PACKET_BY_CLASS: f64 = 45.0 * NS;
    pub(crate) const SPLIT_TRAIN: f64 = 300.0 * NS;
    /// Besides, to score and copy a state for about every burst that a port gets.
    pub(crate) const SPLIT_STRIDE: f64 = 170.0 * NS;
    /// For each queue that a score of splitting reads.
    pub(crate) const SCORED_QUEUE: f64 = 2.0 * NS;
    /// An arrival on the continuous clock, with its departure.
    pub(crate) const EVENT: f64 = 80.0 * NS;
}

/// What models charge, and estimate their cost in. Their multiples of these are fitted to the times that
/// `cargo bench --bench solvers` prints. Charges lean low: work that would end in time should not be given up.
pub(crate) mod operation {
    use super::NS;

    /// To multiply and add along a row.
    pub(crate) const ROW_OPERATION: f64 = 0.3 * NS;
    /// To look up an entry of a table or of a sparse matrix, and use it.
    pub(crate) const LOOKUP: f64 = NS;
    /// To reach memory that is not in the cache.
    pub(crate) const CACHE_MISS: f64 = 50.0 * NS;
    /// To take a logarithm or an exponential.
    pub(crate) const LOGARITHM: f64 = 7.0 * NS;
    /// To make a small vector, or to find a key in a large map.
    pub(crate) const ALLOCATION: f64 = 25.0 * NS;
}
