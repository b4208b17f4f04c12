//! A scenario's slotted sources, made ready to run.

use std::collections::HashMap;

use super::arrivals::MOST_SLOTS;
use super::batch::Batch;
use super::generator::Generator;
use super::heavy_tailed::HeavyTailed;
use super::ports::PortPicker;
use super::renewal::Renewal;
use super::two_state::BusyIdle;
use super::{incast, memoryless, mmbp};
use crate::scenario::{Group, Source, twins};

/// The generator of each kind of source. Packets, a trace and the continuous kinds have none.
fn generator(source: &Source, inputs: usize) -> Box<dyn Generator> {
    match source {
        Source::Bernoulli { load } => Box::new(memoryless::Bernoulli::new(inputs, *load)),
        Source::GGeo(law) => Box::new(memoryless::GGeo::new(inputs, law)),
        Source::Ibp(chain) => Box::new(BusyIdle::new(inputs, chain, false)),
        Source::OnOff(chain) => Box::new(BusyIdle::new(inputs, chain, true)),
        Source::Batch { interarrival, size } => Box::new(Renewal::new(inputs, interarrival, size)),
        Source::Mmbp(chain) => Box::new(mmbp::Mmbp::new(inputs, chain)),
        Source::HeavyTailed { load, burst, shape } => {
            Box::new(HeavyTailed::new(inputs, *load, *burst, *shape))
        }
        Source::Incast { load, burst } => Box::new(incast::Incast::new(inputs, *load, *burst)),
        Source::Packets(_) | Source::Trace(_) | Source::Poisson { .. } | Source::Ipp(_) => {
            Box::new(memoryless::Bernoulli::new(1, 0.0))
        }
    }
}

/// Whether any order of a slot's batches is as likely as another: they are alike, or independent.
fn is_exchangeable(source: &Source) -> bool {
    use Source::{Batch, Bernoulli, GGeo, Ibp, Incast, Mmbp};
    matches!(source, Bernoulli { .. } | GGeo(_) | Ibp(_) | Mmbp(_) | Batch { .. } | Incast { .. })
}

/// What the batches of each group's first input carry as their input.
pub(crate) fn first_inputs(groups: &[Group], named: bool) -> impl Iterator<Item = u16> {
    groups.iter().scan(0, move |next, group| {
        Some(std::mem::replace(next, *next + if named { group.inputs } else { 1 }) as u16)
    })
}

/// The generators of a scenario, shared by its replications.
pub(crate) struct Traffic {
    pub(super) groups: Vec<GroupTraffic>,
    pub(crate) inputs: usize,
    pub(super) ports: usize,
    /// By input.
    group_of: Vec<u16>,
    /// Slots to make at a time: as many as stay in the first-level cache.
    pub(super) slots_ahead: usize,
    /// No source has a state.
    pub(super) memoryless: bool,
    /// Each batch carries its own input. That takes time, which counting identical inputs saves.
    pub(crate) named: bool,
    /// The largest group whose batches of a slot are in random order as they are made, if any is.
    pub(super) in_order: Option<usize>,
    /// That is the only group, and has single cells.
    pub(crate) shuffled: bool,
    /// Some batch may be other than a single cell.
    pub(crate) batched: bool,
    /// There are batches or classes, so a count of cells by port does not tell all.
    pub(crate) needs_detail: bool,
    /// Some cells come from a trace, and not from a generator.
    pub(crate) traced: bool,
}

pub(super) struct GroupTraffic {
    pub(super) generator: Box<dyn Generator>,
    pub(super) ports: PortPicker,
    pub(super) inputs: usize,
    /// A cell of its class from its first input.
    pub(super) cell: Batch,
    /// It is a single burst.
    pub(super) once: bool,
}

impl Traffic {
    pub(crate) fn new(groups: &[Group], ports: usize, named: bool) -> Self {
        let prepare = |(group, first_input): (&Group, u16)| {
            let Group { inputs, ref source, ref destinations, class, once } = *group;
            let ports = PortPicker::new(destinations);
            let cell = Batch::cell(first_input, 0, class as u8);
            GroupTraffic { generator: generator(source, inputs), ports, inputs, cell, once }
        };
        let inputs = groups.iter().map(|group| group.inputs).sum();
        let traced = groups.iter().any(|group| matches!(group.source, Source::Trace(_)));
        let batched = traced || groups.iter().any(|group| group.source.has_batches());
        let rate = |index: &usize| groups[*index].rate().unwrap_or(0.0);
        let in_order = (0..groups.len())
            .filter(|&index| !named && is_exchangeable(&groups[index].source))
            .max_by(|a, b| rate(a).total_cmp(&rate(b)));
        let is_memoryless = |it: &Group| matches!(it.source, Source::Bernoulli { .. } | Source::GGeo(_));
        let members =
            |(index, it): (u16, &Group)| std::iter::repeat_n(index, if named { it.inputs } else { 1 });
        Self {
            groups: groups.iter().zip(first_inputs(groups, named)).map(prepare).collect(),
            inputs,
            ports,
            traced,
            group_of: (0..u16::MAX).zip(groups).flat_map(members).collect(),
            slots_ahead: (2_048 / ports.max(inputs / groups.len().max(1)))
                .min(32_768 / inputs.max(1))
                .clamp(2, MOST_SLOTS),
            memoryless: groups.iter().all(is_memoryless),
            named,
            in_order,
            shuffled: in_order.is_some() && groups.len() == 1 && !batched,
            batched,
            needs_detail: batched || groups.iter().any(|group| group.class > 0),
        }
    }

    /// For a switch to which the order of one group's cells makes no difference.
    pub(crate) fn in_any_order(self) -> Self {
        if self.has_one_group() && !self.named { Self { in_order: Some(0), ..self } } else { self }
    }

    /// For a switch in which only the cells of one input meet on arrival.
    pub(crate) fn by_input(self) -> Self {
        Self { in_order: Some(0), ..self }
    }

    /// For a network, which has many small groups and no destinations. Groups that are alike run as
    /// one whose inputs are named, so that the work goes with the cells and not with the groups.
    pub(crate) fn pooled(groups: &[Group]) -> Self {
        let (mut pools, mut known) = (Vec::<(Group, Vec<u16>)>::new(), HashMap::new());
        for ((index, group), twin) in (0..u16::MAX).zip(groups).zip(twins(groups)) {
            let alone = (!group.source.has_independent_inputs()).then_some(index);
            let pool = *known.entry((twin, group.class, alone)).or_insert(pools.len());
            if pool == pools.len() {
                pools.push((Group { inputs: 0, ..group.clone() }, Vec::new()));
            }
            pools[pool].0.inputs += group.inputs;
            pools[pool].1.extend(std::iter::repeat_n(index, group.inputs));
        }
        if pools.len() == groups.len() {
            return Self::new(groups, 1, false);
        }
        let (pools, members): (Vec<Group>, Vec<Vec<u16>>) = pools.into_iter().unzip();
        // Cells are shuffled at their switch, so any order will do here.
        Self { group_of: members.concat(), in_order: Some(0), ..Self::new(&pools, 1, true) }
    }

    /// By the input that a batch carries: its place among the groups that were given.
    pub(crate) fn group_of_each_input(&self) -> impl Iterator<Item = usize> {
        self.group_of.iter().copied().map(usize::from)
    }

    /// A cell from the first input of each group.
    pub(crate) fn cell_of_each_group(&self) -> impl Iterator<Item = Batch> {
        self.groups.iter().map(|group| group.cell)
    }

    /// About `slots`, as a number that runs of slots can be made to end at.
    pub(crate) fn whole_runs(&self, slots: usize) -> usize {
        if slots > self.slots_ahead { slots - slots % self.slots_ahead } else { slots }
    }

    pub(crate) fn has_one_group(&self) -> bool {
        self.groups.len() == 1
    }
}
