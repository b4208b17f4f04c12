//! Slotted traffic. Every kernel takes its arrivals from here.

mod arrivals;
mod batch;
mod feed;
mod heavy_tailed;
mod incast;
mod law;
mod memoryless;
mod mmbp;
mod ports;
mod two_state;

pub(super) use arrivals::{Arrivals, Batch, Change};
pub(super) use batch::Renewal;
pub(super) use feed::Feed;
pub(super) use ports::PortPicker;

use super::random::Rng;
use crate::scenario::{Group, Source};

/// The arrival process of a group of inputs. It holds only tables; what changes is in a [`Memory`].
trait Generator: Sync + Send {
    /// A draw from the stationary state.
    fn start(&self, _rng: &mut Rng) -> Memory {
        Memory::default()
    }

    /// Adds the arrivals of the next `slots` slots.
    fn emit(
        &self,
        slots: usize,
        memory: &mut Memory,
        ports: &PortPicker,
        rng: &mut Rng,
        arrivals: &mut Arrivals,
    );

    /// Draws again any waiting time that has no memory, so that copies of a state part at once.
    fn redraw(&self, _memory: &mut Memory, _rng: &mut Rng) {}
}

/// The generator of each kind of source. A trace and the continuous kinds have none.
fn generator(group: &Group, ports: &PortPicker) -> Box<dyn Generator> {
    let inputs = group.inputs;
    match &group.source {
        Source::Bernoulli { load } => Box::new(memoryless::Bernoulli::new(inputs, *load)),
        Source::GGeo(law) => Box::new(memoryless::GGeo::new(inputs, law)),
        Source::Ibp(chain) => Box::new(two_state::Ibp::new(inputs, chain)),
        Source::OnOff(chain) => Box::new(two_state::OnOff::new(inputs, chain, ports)),
        Source::Batch { interarrival, size } => Box::new(Renewal::new(inputs, interarrival, size)),
        Source::Mmbp(chain) => Box::new(mmbp::Mmbp::new(inputs, chain)),
        Source::HeavyTailed { load, burst, shape } => {
            Box::new(heavy_tailed::HeavyTailed::new(inputs, *load, *burst, *shape, ports))
        }
        Source::Incast { load, burst } => Box::new(incast::Incast::new(inputs, *load, *burst, ports)),
        Source::Trace(_) | Source::Poisson { .. } | Source::Ipp(_) => {
            Box::new(memoryless::Bernoulli::new(1, 0.0))
        }
    }
}

/// What a group's sources carry from slot to slot. Each kind uses the fields that it needs.
#[derive(Clone, Debug, Default)]
pub(super) struct Memory {
    /// Inputs that are in a burst.
    pub(super) busy: usize,
    /// Busy input-slots that pass before one ends its burst.
    until_stop: u64,
    /// Idle input-slots that pass before one starts a burst.
    until_start: u64,
    /// The destination of each burst under way.
    pub(super) bursts: Vec<u16>,
    pub(super) inputs: Vec<Input>,
}

/// An input that is followed on its own.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Input {
    /// Slots before its next event.
    pub(super) wait: u64,
    /// Cells left in its burst.
    pub(super) cells_left: u64,
    pub(super) port: u16,
    /// Its state, in a Markov-modulated source.
    pub(super) phase: u16,
}

impl Memory {
    fn of(inputs: impl Iterator<Item = Input>) -> Self {
        Self { inputs: inputs.collect(), ..Self::default() }
    }

    /// As `clone_from`, without allocating.
    pub(super) fn copy_from(&mut self, other: &Self) {
        (self.busy, self.until_stop, self.until_start) = (other.busy, other.until_stop, other.until_start);
        self.bursts.clone_from(&other.bursts);
        self.inputs.clone_from(&other.inputs);
    }
}

/// The generators of a scenario, shared by its replications.
pub(super) struct Traffic {
    groups: Vec<GroupTraffic>,
    pub(super) inputs: usize,
    /// Slots to make at a time: as many as stay in the first-level cache.
    slots_ahead: usize,
    /// No source has a state.
    memoryless: bool,
    /// A slot's cells come in random order as they are: all alike, each with its own destination.
    pub(super) shuffled: bool,
    /// There are batches or classes, so a count of cells by port does not tell all.
    pub(super) needs_detail: bool,
}

struct GroupTraffic {
    generator: Box<dyn Generator>,
    ports: PortPicker,
    class: u8,
}

impl Traffic {
    pub(super) fn new(groups: &[Group], ports: usize) -> Self {
        let prepare = |group: &Group| {
            let ports = PortPicker::new(&group.destinations);
            GroupTraffic { generator: generator(group, &ports), ports, class: group.class as u8 }
        };
        let inputs = groups.iter().map(|group| group.inputs).sum();
        Self {
            groups: groups.iter().map(prepare).collect(),
            inputs,
            slots_ahead: (2_048 / ports.max(inputs / groups.len())).min(32_768 / inputs).clamp(2, 64),
            memoryless: groups
                .iter()
                .all(|group| matches!(group.source, Source::Bernoulli { .. } | Source::GGeo(_))),
            shuffled: matches!(
                groups,
                [Group { source: Source::Bernoulli { .. } | Source::Ibp(_) | Source::Mmbp(_), .. }]
            ),
            needs_detail: groups.iter().any(|group| group.source.has_batches() || group.class > 0),
        }
    }

    pub(super) fn has_one_group(&self) -> bool {
        self.groups.len() == 1
    }
}
