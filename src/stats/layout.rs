//! What the tallies of a scenario describe.

/// What the tallies describe.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub(crate) switches: Vec<SwitchLayout>,
    /// A network seen as one switch, with a port for each circuit.
    pub(crate) end_to_end: SwitchLayout,
    /// The name and class of each circuit; empty for a single switch.
    pub(crate) circuits: Vec<(String, usize)>,
    /// On the continuous clock, the time of one tick of a delay histogram.
    pub(crate) tick: Option<f64>,
    /// Where ports send in wire time, the ticks of a delay histogram that make a slot.
    pub(crate) steps_per_slot: Option<u64>,
    /// The last entry of queue and delay distributions.
    pub(crate) last_level: usize,
    pub(crate) confidence: f64,
    pub(crate) fabric: Option<FabricLayout>,
}

/// In a fabric each tier is one of [`Layout::switches`], and so are the hosts that send flows.
#[derive(Clone, Debug)]
pub(crate) struct FabricLayout {
    pub(crate) tiers: usize,
    pub(crate) hosts: usize,
    /// By circuit: its traffic table.
    pub(crate) tables: Vec<usize>,
    pub(crate) table_names: Vec<String>,
    pub(crate) size_names: Vec<String>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct SwitchLayout {
    pub(crate) name: Option<String>,
    pub(crate) ports: usize,
    pub(crate) classes: usize,
    /// At each port: 1, or one for each class. From end to end none, since lengths are not followed.
    pub(crate) queues: usize,
    /// The inputs that each origin stands for.
    pub(crate) origins: Vec<std::ops::Range<usize>>,
    /// Of a crossbar: its inputs, which each have their own figures, and the most cells that one of them holds.
    pub(crate) queued_inputs: usize,
    pub(crate) fullest_input: u64,
    pub(crate) capacity: u64,
    pub(crate) longest_queue: u64,
    /// Known where service takes a fixed time.
    pub(crate) longest_delay: Option<f64>,
    pub(crate) with_batches: bool,
    pub(crate) with_packets: bool,
    pub(crate) with_utilization: bool,
}

impl Layout {
    /// Ticks in the shortest mean service time, on the continuous clock.
    pub(crate) const TICKS_PER_SERVICE: u64 = 1_024;
    pub(super) const TICKS_PER_BIN: u64 = Self::TICKS_PER_SERVICE / 4;

    /// Every queue: by switch, then port, then class; and after those the inputs of a crossbar.
    pub(crate) fn queues(&self) -> impl Iterator<Item = Watched> {
        self.switches.iter().enumerate().flat_map(|(switch, layout)| {
            let at_port = move |index: usize| Watched::Port {
                switch,
                port: index / layout.queues,
                class: (layout.queues > 1).then_some(index % layout.queues),
            };
            let inputs = (0..layout.queued_inputs).map(Watched::Input);
            (0..layout.ports * layout.queues).map(at_port).chain(inputs)
        })
    }

    /// A slot, or on the continuous clock the shortest mean service time.
    pub(crate) fn slot_time(&self) -> f64 {
        self.tick.map_or(1.0, |tick| tick * Self::TICKS_PER_SERVICE as f64)
    }

    /// The entries of a delay histogram that make one of the delay distribution.
    pub(super) fn ticks_per_bin(&self) -> u64 {
        self.tick.map_or(self.steps_per_slot.unwrap_or(1), |_| Self::TICKS_PER_BIN)
    }
}

/// A queue, or a sum of queues.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Watched {
    /// All queues together.
    #[default]
    Total,
    /// All the queues of a class.
    Class(usize),
    /// The queue of a port, or of one class there. In a crossbar, all the cells for the port.
    Port { switch: usize, port: usize, class: Option<usize> },
    /// Of a crossbar.
    Input(usize),
}

impl Watched {
    pub(crate) fn class(self) -> Option<usize> {
        match self {
            Self::Class(class) => Some(class),
            Self::Port { class, .. } => class,
            Self::Total | Self::Input(_) => None,
        }
    }
}
