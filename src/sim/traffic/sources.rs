//! A scenario's slotted sources, made ready to run.

use super::arrivals::MOST_SLOTS;
use super::batch::Batch;
use super::generator::Generator;
use super::ports::PortPicker;
use super::renewal::Renewal;
use super::{heavy_tailed, incast, memoryless, mmbp, two_state};
use crate::scenario::{Group, Source};

/// The generator of each kind of source. A trace and the continuous kinds have none.
fn generator(source: &Source, inputs: usize, ports: &PortPicker) -> Box<dyn Generator> {
    match source {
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

/// The number of each group's first input.
pub(in crate::sim) fn first_inputs(groups: &[Group]) -> impl Iterator<Item = u16> {
    groups.iter().scan(0, |next, group| Some(std::mem::replace(next, *next + group.inputs) as u16))
}

/// The generators of a scenario, shared by its replications.
pub(in crate::sim) struct Traffic {
    pub(super) groups: Vec<GroupTraffic>,
    pub(in crate::sim) inputs: usize,
    /// By input.
    group_of: Vec<u16>,
    /// Slots to make at a time: as many as stay in the first-level cache.
    pub(super) slots_ahead: usize,
    /// No source has a state.
    pub(super) memoryless: bool,
    /// Each batch carries its own input. That takes time, which counting identical inputs saves.
    pub(super) named: bool,
    /// A slot's cells come in random order as they are: all alike, each with its own destination.
    pub(in crate::sim) shuffled: bool,
    /// Some batch may be other than a single cell.
    pub(in crate::sim) batched: bool,
    /// There are batches or classes, so a count of cells by port does not tell all.
    pub(in crate::sim) needs_detail: bool,
}

pub(super) struct GroupTraffic {
    pub(super) generator: Box<dyn Generator>,
    pub(super) ports: PortPicker,
    pub(super) inputs: usize,
    /// A cell of its class from its first input.
    pub(super) cell: Batch,
}

impl Traffic {
    pub(in crate::sim) fn new(groups: &[Group], ports: usize, named: bool) -> Self {
        let prepare = |(group, first_input): (&Group, u16)| {
            let Group { inputs, ref source, ref destinations, class } = *group;
            let ports = PortPicker::new(destinations);
            let cell = Batch::cell(first_input, 0, class as u8);
            GroupTraffic { generator: generator(source, inputs, &ports), ports, inputs, cell }
        };
        let inputs = groups.iter().map(|group| group.inputs).sum();
        let batched =
            groups.iter().any(|group| group.source.has_batches() || matches!(group.source, Source::Trace(_)));
        Self {
            groups: groups.iter().zip(first_inputs(groups)).map(prepare).collect(),
            inputs,
            group_of: (0..u16::MAX)
                .zip(groups)
                .flat_map(|(index, group)| std::iter::repeat_n(index, group.inputs))
                .collect(),
            slots_ahead: (2_048 / ports.max(inputs / groups.len())).min(32_768 / inputs).clamp(2, MOST_SLOTS),
            memoryless: groups
                .iter()
                .all(|group| matches!(group.source, Source::Bernoulli { .. } | Source::GGeo(_))),
            named,
            shuffled: !named
                && matches!(
                    groups,
                    [Group { source: Source::Bernoulli { .. } | Source::Ibp(_) | Source::Mmbp(_), .. }]
                ),
            batched,
            needs_detail: batched || groups.iter().any(|group| group.class > 0),
        }
    }

    #[inline(always)]
    pub(in crate::sim) fn group_of(&self, batch: Batch) -> usize {
        self.group_of[batch.input()].into()
    }

    pub(in crate::sim) fn has_one_group(&self) -> bool {
        self.groups.len() == 1
    }
}
