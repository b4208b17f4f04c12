//! Packets: their sources, and the wires that send them.

use std::sync::Arc;

use super::limits;

/// What a packet of some bytes takes of memory and of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Framing {
    pub(crate) cell_size: u32,
    /// Bytes of preamble and gap, which take time on a wire and no memory.
    pub(crate) overhead: u32,
}

impl Framing {
    /// Time is whole ticks, so that what coincides on paper does so in a run. So many make a byte at the
    /// fastest port, which leaves a whole number for a byte at the usual ratios of speeds.
    pub(crate) const TICKS_PER_BYTE: u64 = 1_680;
    /// No run goes on for longer.
    pub(crate) const LAST_TICK: u64 = 1 << 62;
    /// Ethernet's preamble and gap.
    pub(crate) const ETHERNET_OVERHEAD: u32 = 20;

    pub(crate) fn ticks_per_slot(self) -> u64 {
        u64::from(self.cell_size) * Self::TICKS_PER_BYTE
    }

    /// Delays are counted in steps of at most a sixteenth of a slot, and the time of 16 bytes.
    pub(crate) fn steps_per_slot(self) -> u64 {
        u64::from(self.cell_size).div_ceil(16).next_power_of_two().max(16)
    }

    /// The longest run, with its warm-up.
    pub(crate) fn most_slots(self) -> u64 {
        Self::LAST_TICK / self.ticks_per_slot()
    }

    /// The longest warm-up, and the longest measurement after it.
    pub(crate) fn longest_phase(self) -> u64 {
        limits::SLOTS.min(self.most_slots() / 2)
    }

    pub(crate) fn cells(self, bytes: u32) -> u32 {
        bytes.div_ceil(self.cell_size)
    }

    /// Its time at the fastest port.
    pub(crate) fn slots(self, bytes: u32) -> f64 {
        f64::from(bytes + self.overhead) / f64::from(self.cell_size)
    }
}

/// A line rate, as a share of the fastest port's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Speed {
    share: f64,
    pub(crate) pace: Pace,
}

impl Speed {
    pub(crate) fn new(share: f64) -> Self {
        let ticks_per_byte = (Framing::TICKS_PER_BYTE << Pace::FRACTION_BITS) as f64 / share;
        Self { share, pace: Pace(ticks_per_byte.round() as u64) }
    }

    pub(crate) fn share(self) -> f64 {
        self.share
    }

    /// As [`Pace::ticks`].
    #[inline(always)]
    pub(crate) fn ticks(self, bytes: u32) -> u64 {
        self.pace.ticks(bytes)
    }
}

/// The ticks of a byte on a wire, in fixed point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pace(u64);

impl Pace {
    /// As many as leave room for the largest packet on the slowest wire.
    const FRACTION_BITS: u32 = 15;

    /// The time of so many bytes on the wire.
    #[inline(always)]
    pub(crate) fn ticks(self, bytes: u32) -> u64 {
        (u64::from(bytes) * self.0 + (1 << (Self::FRACTION_BITS - 1))) >> Self::FRACTION_BITS
    }
}

/// The source of an input that carries packets, one at a time.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Packets {
    /// The share of its wire's time.
    pub(crate) load: f64,
    pub(crate) speed: Speed,
    pub(crate) framing: Framing,
    pub(crate) pattern: Pattern,
    /// Of a train, or of one input's part in an incast.
    pub(crate) burst: BurstMoments,
    /// A table whose bursts draw their class makes a group of each class. This is the chance of this one.
    pub(crate) class_share: f64,
    pub(crate) shared: Option<SharedWires>,
}

/// Wires that several groups use. Each wire sends one train at a time, of any of its groups. An incast
/// takes turns with the trains, packet by packet.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SharedWires {
    /// The first group that uses the set.
    pub(crate) set: usize,
    /// The wire of the group's first input, within the set.
    pub(crate) first: usize,
    /// The load of the trains of all groups on that wire.
    pub(crate) train_load: f64,
}

/// Exponential idle times lie between the bursts of either pattern.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Pattern {
    /// Each input on its own sends a geometric number of packets, of mean `packets`, to one port.
    Trains { sizes: Arc<[PacketSize]>, packets: f64 },
    /// All inputs at once send `bytes` each to one port, in packets of `size`; the last may be shorter.
    Incast { bytes: u64, size: u32 },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PacketSize {
    pub(crate) bytes: u32,
    pub(crate) probability: f64,
}

/// Means over bursts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct BurstMoments {
    pub(crate) packets: f64,
    pub(crate) cells: f64,
    pub(crate) cells_squared: f64,
    /// At the fastest port.
    pub(crate) slots: f64,
    /// Not a mean: the most cells that any of its packets takes, for each slot that it lasts there.
    pub(crate) densest: f64,
}

impl Pattern {
    /// The sizes in bytes of a burst, each with its mean number of packets.
    fn packets_by_size(&self) -> Vec<(u32, f64)> {
        let mut sizes = match *self {
            Self::Trains { ref sizes, packets } => {
                Vec::from_iter(sizes.iter().map(|size| (size.bytes, packets * size.probability)))
            }
            Self::Incast { bytes, size } => {
                let rest = (bytes % u64::from(size)) as u32;
                vec![(size, (bytes / u64::from(size)) as f64), (rest, f64::from(rest > 0))]
            }
        };
        sizes.retain(|&(_, packets)| packets > 0.0);
        sizes
    }

    fn moments(&self, framing: Framing) -> BurstMoments {
        let (sizes, cells_of) = (self.packets_by_size(), |bytes| f64::from(framing.cells(bytes)));
        let sum = |of: &dyn Fn(u32) -> f64| sizes.iter().map(|&(bytes, packets)| packets * of(bytes)).sum();
        let (cells, slots): (f64, f64) = (sum(&cells_of), sum(&|bytes| framing.slots(bytes)));
        let (packets, cells_squared) = match *self {
            Self::Trains { packets, .. } => (
                packets,
                sum(&|bytes| cells_of(bytes).powi(2)) + 2.0 * (1.0 - packets.recip()) * cells * cells,
            ),
            Self::Incast { .. } => (sum(&|_| 1.0), cells * cells),
        };
        let densest =
            sizes.iter().map(|&(bytes, _)| cells_of(bytes) / framing.slots(bytes)).fold(0.0, f64::max);
        BurstMoments { packets, cells, cells_squared, slots, densest }
    }
}

impl Packets {
    pub(crate) fn new(load: f64, speed: Speed, framing: Framing, pattern: Pattern) -> Self {
        Self {
            load,
            speed,
            framing,
            burst: pattern.moments(framing),
            pattern,
            class_share: 1.0,
            shared: None,
        }
    }

    pub(crate) fn is_incast(&self) -> bool {
        matches!(self.pattern, Pattern::Incast { .. })
    }

    /// The mean slots that a burst takes on its own wire.
    pub(crate) fn duration(&self) -> f64 {
        self.burst.slots / self.speed.share()
    }

    /// The mean slots between the end of a burst and the start of the next.
    pub(crate) fn gap(&self) -> f64 {
        self.duration() * (1.0 - self.load) / self.load
    }

    /// Entry `k` is the chance that a packet of a train has `k` cells.
    pub(crate) fn chances_by_cells(&self) -> Vec<f64> {
        let Pattern::Trains { sizes, .. } = &self.pattern else { return Vec::new() };
        let mut chances = Vec::new();
        for size in sizes.iter() {
            let cells = self.framing.cells(size.bytes) as usize;
            chances.resize(chances.len().max(cells + 1), 0.0);
            chances[cells] += size.probability;
        }
        chances
    }

    /// The sizes in bytes of so many `bursts`, each with its mean number of packets.
    pub(crate) fn sizes(&self, bursts: f64) -> Vec<(u32, f64)> {
        let in_all = |(bytes, packets)| (bytes, packets * bursts);
        self.pattern.packets_by_size().into_iter().map(in_all).filter(|&(_, packets)| packets > 0.0).collect()
    }

    /// The bytes of its smallest packet.
    pub(crate) fn smallest(&self) -> u32 {
        self.sizes(1.0).into_iter().map(|(bytes, _)| bytes).fold(u32::MAX, u32::min)
    }

    /// The bytes of its largest packet.
    pub(crate) fn largest(&self) -> u32 {
        self.sizes(1.0).into_iter().map(|(bytes, _)| bytes).fold(0, u32::max)
    }

    /// Bursts in a slot.
    pub(crate) fn frequency(&self) -> f64 {
        self.load / self.duration()
    }
}

/// Ports that send in wire time: those of a switch with packets, several speeds or link delays.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Wires {
    pub(crate) framing: Framing,
    /// If not, all traffic is in cells.
    pub(crate) carry_packets: bool,
    pub(crate) ports: Vec<Wire>,
    /// In slots.
    pub(crate) link_delay: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Wire {
    pub(crate) speed: Speed,
    /// The cells that it frees in a slot while busy: with the packets that it is offered, and at most.
    pub(crate) cells: f64,
    pub(crate) most_cells: f64,
}

/// What a port is offered in a slot, as far as its [`Wire`] needs to know.
#[derive(Clone, Copy, Default)]
pub(super) struct Offered {
    pub(super) cells: f64,
    /// At the fastest port.
    slots: f64,
    /// As [`BurstMoments::densest`].
    densest: f64,
}

impl Offered {
    /// Adds so many `cells`, which may come in `packets`.
    pub(super) fn add(&mut self, cells: f64, packets: Option<&Packets>) {
        self.cells += cells;
        self.slots += cells * packets.map_or(1.0, |it| it.burst.slots / it.burst.cells);
        self.densest = self.densest.max(packets.map_or(1.0, |it| it.burst.densest));
    }

    pub(super) fn at(self, speed: Speed) -> Wire {
        let density = if self.slots > 0.0 { self.cells / self.slots } else { 1.0 };
        Wire { speed, cells: density * speed.share(), most_cells: self.densest.max(density) * speed.share() }
    }
}
