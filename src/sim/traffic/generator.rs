//! What a kind of slotted source must provide.

use super::arrivals::Arrivals;
use super::names::Names;
use super::ports::PortPicker;
use crate::sim::random::Rng;
use crate::sim::state::state;

/// The arrival process of a group of inputs. It holds only tables; what changes is in a [`Memory`].
pub(super) trait Generator: Sync + Send {
    /// A draw from the stationary state.
    fn start(&self, _: &PortPicker, _rng: &mut Rng) -> Memory {
        Memory::default()
    }

    /// Fills the slots of `arrivals`, and if it asks for names, gives their inputs.
    fn emit(&self, memory: &mut Memory, ports: &PortPicker, rng: &mut Rng, arrivals: &mut Arrivals);

    /// Changes a state that [`Self::start`] drew, as [`Start::AtOnce`](super::Start::AtOnce) asks.
    fn begin_at_once(&self, _memory: &mut Memory, _is_only_input: bool) {}

    /// Makes an incast begin in `slot`.
    fn burst_at(&self, _memory: &mut Memory, _slot: u64) {}

    /// Draws again any waiting time that has no memory, so that copies of a state part at once.
    fn redraw(&self, _memory: &mut Memory, _: &PortPicker, _rng: &mut Rng) {}
}

/// What a group's sources carry from slot to slot. Each kind uses the fields that it needs.
#[derive(Clone, Debug, Default)]
pub(crate) struct Memory {
    /// Inputs that are in a burst.
    pub(crate) busy: usize,
    /// Busy input-slots that pass before one ends its burst.
    pub(super) until_stop: u64,
    /// Idle input-slots that pass before one starts a burst.
    pub(super) until_start: u64,
    /// The destination of each burst under way.
    pub(crate) bursts: Vec<u16>,
    pub(crate) inputs: Vec<Input>,
    /// Which inputs `busy` counts, if inputs are named.
    pub(super) names: Option<Names>,
}

/// An input that is followed on its own.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Input {
    /// Slots before its next event.
    pub(crate) wait: u64,
    /// Cells left in its burst.
    pub(crate) cells_left: u64,
    pub(crate) port: u16,
    /// Its state, in a Markov-modulated source.
    pub(crate) phase: u16,
    /// It has a cell in the slot that is being made.
    pub(super) sends: bool,
}

impl Input {
    /// An incast under way, of which so much is `left`: slots of cells, or packets of each input.
    pub(super) fn sending(port: u16, left: u64) -> Self {
        Self { port, cells_left: left, ..Self::default() }
    }
}

state!([] Memory { busy, until_stop, until_start, bursts, inputs; parts: names });

impl Memory {
    pub(super) fn of(inputs: impl Iterator<Item = Input>) -> Self {
        Self { inputs: inputs.collect(), ..Self::default() }
    }

    /// Those that `busy` or `bursts` count, in that order; none unless inputs are named.
    pub(crate) fn busy_inputs(&self) -> impl Iterator<Item = usize> {
        self.names.iter().flat_map(|names| names.busy.iter().copied().map(usize::from))
    }

    /// Those of `inputs` that send.
    pub(super) fn senders(&self) -> impl Iterator<Item = u16> {
        (0..u16::MAX).zip(&self.inputs).filter(|(_, input)| input.sends).map(|(name, _)| name)
    }
}
