//! Traffic: groups of identical inputs and the source behind each input.

use std::collections::HashMap;

use super::{Distribution, Packets, SharedWires, Trace};

/// Identical, independent inputs (those of an `incast` group act together).
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Group {
    pub(crate) inputs: usize,
    pub(crate) source: Source,
    pub(crate) destinations: Destinations,
    pub(crate) class: usize,
    /// It is an incast that happens once in each replication. Its load, and so its rate, is 0.
    pub(crate) once: bool,
}

impl Group {
    /// Mean cells per slot from all the group's inputs; unknown for a trace.
    pub(crate) fn rate(&self) -> Option<f64> {
        Some(self.source.rate()? * self.inputs as f64)
    }

    /// Whether it may bring any cell.
    pub(crate) fn sends(&self) -> bool {
        self.once || self.rate() != Some(0.0)
    }

    /// Of an incast: the slots that one event takes, and the cells that all its inputs bring.
    pub(crate) fn event(&self) -> Option<(f64, f64)> {
        let (slots, cells) = match &self.source {
            &Source::Incast { burst, .. } => (burst.into(), burst.into()),
            source => {
                source.packets().filter(|it| it.is_incast()).map(|it| (it.duration(), it.burst.cells))?
            }
        };
        Some((slots, cells * self.inputs as f64))
    }

    /// Where its inputs are among wires that other groups use too.
    pub(crate) fn shared_wires(&self) -> Option<SharedWires> {
        self.source.packets()?.shared
    }

    /// One more than the highest class that the group sends.
    pub(crate) fn classes(&self) -> usize {
        self.source.named_classes().max(self.class + 1)
    }
}

/// By group: the first that has the same source, or itself. Work on sources that are alike is done once.
pub(crate) fn twins(groups: &[Group]) -> Vec<usize> {
    /// No more different sources of one rate are compared, which keeps this quick.
    const MOST_COMPARED: usize = 64;
    let mut firsts = HashMap::<_, Vec<usize>>::new();
    let twin = |(index, Group { source, .. }): (usize, &Group)| {
        let alike = firsts.entry(source.rate().map(f64::to_bits)).or_default();
        let found = alike.iter().rev().take(MOST_COMPARED).copied().find(|&it| groups[it].source == *source);
        alike.extend(found.is_none().then_some(index));
        found.unwrap_or(index)
    };
    groups.iter().enumerate().map(twin).collect()
}

/// Where a group's cells go.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Destinations {
    /// Every port alike; equal weights are stored this way too.
    Uniform { ports: usize },
    /// A share for each port; the shares sum to one.
    Weighted(Vec<f64>),
}

impl Destinations {
    pub(crate) fn share(&self, port: usize) -> f64 {
        match self {
            Self::Uniform { ports } => 1.0 / *ports as f64,
            Self::Weighted(shares) => shares[port],
        }
    }

    pub(crate) fn is_uniform(&self) -> bool {
        matches!(self, Self::Uniform { .. })
    }
}

/// The arrival process of one input.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Source {
    /// A cell in each slot with this probability.
    Bernoulli { load: f64 },
    /// A cell in every busy slot, each with its own destination.
    Ibp(TwoState),
    /// A cell in every busy slot; a burst has one destination, and an idle slot follows it.
    OnOff(TwoState),
    /// At most one geometric batch a slot, with one destination.
    GGeo(GGeo),
    /// Renewal batches, each with one destination. A gap of 0 puts several in a slot.
    Batch { interarrival: Distribution, size: Distribution },
    /// Bernoulli arrivals whose load follows a Markov chain; a destination per cell.
    Mmbp(Mmbp),
    /// As `OnOff`, but burst lengths have a Pareto tail of index `shape`.
    HeavyTailed { load: f64, burst: f64, shape: f64 },
    /// All the group's inputs send `burst` cells each, one a slot, to one port at the same time.
    Incast { load: f64, burst: u32 },
    /// Whole packets, each offered when its last byte has arrived.
    Packets(Packets),
    /// Recorded traffic.
    Trace(Trace),
    /// Continuous clock: Poisson arrivals.
    Poisson { rate: f64 },
    /// Continuous clock: Poisson arrivals while on; a destination per cell.
    Ipp(Ipp),
}

impl Source {
    /// Mean cells per slot (or per unit of time); unknown for a trace.
    pub(crate) fn rate(&self) -> Option<f64> {
        Some(match self {
            Self::Bernoulli { load } | Self::HeavyTailed { load, .. } | Self::Incast { load, .. } => *load,
            Self::Ibp(chain) | Self::OnOff(chain) => chain.load,
            Self::GGeo(law) => law.rate,
            Self::Batch { interarrival, size } => size.mean() / interarrival.mean(),
            Self::Mmbp(chain) => chain.stationary.iter().zip(&chain.loads).map(|(p, load)| p * load).sum(),
            Self::Packets(packets) => packets.frequency() * packets.burst.cells,
            Self::Poisson { rate } => *rate,
            Self::Ipp(ipp) => ipp.peak * ipp.on_share(),
            Self::Trace(_) => return None,
        })
    }

    pub(crate) fn packets(&self) -> Option<&Packets> {
        if let Self::Packets(packets) = self { Some(packets) } else { None }
    }

    /// Its name in a scenario, the key that [`Self::rate`] is in proportion to, and how it sends.
    fn description(&self) -> (&'static str, Option<&'static str>, Sending) {
        let (load, rate) = (Some("load"), Some("rate"));
        match self {
            Self::Bernoulli { .. } => ("bernoulli", load, Sending::Singly),
            Self::Ibp(_) => ("ibp", load, Sending::Singly),
            Self::OnOff(_) => ("on-off", load, Sending::Singly),
            Self::GGeo(_) => ("ggeo", rate, Sending::InBatches),
            Self::Batch { .. } => ("batch", None, Sending::InBatches),
            Self::Mmbp(_) => ("mmbp", None, Sending::Singly),
            Self::HeavyTailed { .. } => ("heavy-tailed", load, Sending::Singly),
            Self::Incast { .. } => ("incast", load, Sending::Together),
            Self::Packets(packets) if packets.is_incast() => ("incast", load, Sending::Together),
            Self::Packets(_) => ("packets", load, Sending::Singly),
            Self::Trace(_) => ("trace", None, Sending::Together),
            Self::Poisson { .. } => ("poisson", rate, Sending::Singly),
            Self::Ipp(_) => ("ipp", rate, Sending::Singly),
        }
    }

    /// The scenario's name for this kind of source.
    pub(crate) fn kind(&self) -> &'static str {
        self.description().0
    }

    /// The key that [`Self::rate`] is in proportion to, if there is one.
    pub(crate) fn rate_key(&self) -> Option<&'static str> {
        self.description().1
    }

    /// Whether cells come in batches, so that batch loss has a meaning.
    pub(crate) fn has_batches(&self) -> bool {
        self.description().2 == Sending::InBatches
    }

    /// Whether the inputs of a group act each on its own, so that two equal groups are one larger group.
    pub(crate) fn has_independent_inputs(&self) -> bool {
        self.description().2 != Sending::Together
    }

    /// Its cells may name any class below this number, in place of their group's.
    pub(crate) fn named_classes(&self) -> usize {
        if let Self::Trace(trace) = self { trace.classes } else { 0 }
    }
}

/// How the inputs of a group send.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Sending {
    /// Each on its own, a cell or packet at a time.
    Singly,
    /// Each on its own, in batches.
    InBatches,
    /// They depend on each other.
    Together,
}

/// A busy-idle Markov chain.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TwoState {
    /// The stationary chance of being busy.
    pub(crate) load: f64,
    /// The chance that a busy slot is followed by an idle one.
    pub(crate) stop: f64,
    /// The chance that an idle slot is followed by a busy one.
    pub(crate) start: f64,
}

impl TwoState {
    /// With bursts of this mean length.
    pub(crate) fn in_bursts(load: f64, burst: f64) -> Self {
        Self { load, stop: 1.0 / burst, start: snap_to_one(load / (burst * (1.0 - load))) }
    }
}

/// The generalised geometric law of gaps or service times: zero with probability `1 - tau`, else
/// geometric with parameter `sigma`. A slot thus has events with probability `sigma`, and then
/// `k >= 1` of them with probability `tau (1 - tau)^(k - 1)`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct GGeo {
    pub(crate) rate: f64,
    /// At least `|1 - rate|`.
    pub(crate) scv: f64,
}

impl GGeo {
    pub(crate) fn tau(&self) -> f64 {
        snap_to_one(2.0 / (self.scv + 1.0 + self.rate))
    }

    pub(crate) fn sigma(&self) -> f64 {
        snap_to_one(self.tau() * self.rate)
    }
}

/// Rounding must not turn a limit case, such as Bernoulli traffic, into an impossible law.
pub(super) fn snap_to_one(probability: f64) -> f64 {
    if probability > 1.0 - 1e-12 { 1.0 } else { probability }
}

/// An irreducible Markov chain with a load in each state.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Mmbp {
    /// Row `i` is the law of the state that follows state `i`.
    pub(crate) transitions: Vec<Vec<f64>>,
    pub(crate) loads: Vec<f64>,
    pub(crate) stationary: Vec<f64>,
}

/// An interrupted Poisson process.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Ipp {
    /// The arrival rate while on.
    pub(crate) peak: f64,
    /// The rate of turning off; positive.
    pub(crate) stop: f64,
    /// The rate of turning on; positive.
    pub(crate) start: f64,
}

impl Ipp {
    pub(crate) fn on_share(&self) -> f64 {
        self.start / (self.start + self.stop)
    }
}
