//! Quicker ways to run common cases. Each declines what it cannot do, and is tested against its engine.

pub(super) mod lengths;
mod network;
mod single_queue;
pub(super) mod trains;
mod uniformised;
mod with_cells;

use super::engine::{Blueprint, Engine};
use super::random::Streams;
use super::record::{Replica, Tallying};
use super::switch::{Family, family_of};
use super::traffic::{Renewal, Start};
use super::vectors::{Blocks, LANES, Narrow, Wide};
use crate::scenario::{Group, KernelChoice, Service, Sharing, Single, Switch, System};
use crate::stats::SwitchTally;
use lengths::{LengthEngine, LengthReplica};
use network::TimedNetwork;
use single_queue::SingleQueue;
use uniformised::Uniformised;
use with_cells::LengthsWithCells;

/// A random push-out corrects the delay of each cell behind its victim. Past so many for each cell offered,
/// keeping cells is quicker.
const FEW_BEHIND: f64 = 2.0;
/// The most lists, one for each switch and slot ahead, that a network's cells may be handed on to.
const MOST_LISTS: u64 = 1 << 20;

pub(crate) enum Accelerator {
    /// Queues as a vector of lengths.
    Lengths,
    /// The same, with cells that follow later. `lengths_tell_losses` unless it matters whose cell is pushed out.
    LengthsWithCells { lengths_tell_losses: bool },
    /// The batch queue, from batch to batch.
    SingleQueue(Box<Renewal>),
    /// A network whose switches hand each cell on as they admit it.
    Network,
    /// Poisson traffic at exponential servers with these rates.
    Uniformised(Vec<f64>),
}

/// The family of the switch's policy, if it has one queue at each output and needs to know only their lengths.
fn family_by_lengths(switch: &Switch) -> Option<Family> {
    let Switch {
        sharing,
        // `goes_by_queue` speaks for these.
        scheduler: _,
        queues: _,
        class_pools: _,
        // The accelerators take every value of these, or look at them themselves.
        service: _,
        ports: _,
        buffer: _,
        wavelengths: _,
        timing: _,
        policy: _,
        rooms: _,
        batch_admission: _,
    } = switch;
    let is_plain = matches!(sharing, Sharing::Shared | Sharing::PerPort) && !switch.goes_by_queue();
    Some(family_of(switch)).filter(|family| is_plain && !matches!(family, Family::Monotone | Family::General))
}

impl Accelerator {
    /// The one that applies, if any does. `cells_behind` is roughly the cells in the queue of a lost one, for
    /// each cell offered.
    pub(crate) fn choose(blueprint: &Blueprint<'_>, cells_behind: impl FnOnce() -> f64) -> Option<Self> {
        let Blueprint { scenario, user, kernel, .. } = blueprint;
        if user.policy.is_some()
            || *kernel == KernelChoice::Plain
            || scenario.has_trace()
            || scenario.has_single_burst()
        {
            return None;
        }
        let single @ Single { switch, groups } = match &scenario.system {
            System::Single(single) => single,
            System::Fabric(_) => return None,
            System::Network(network) => {
                let has_certain_delays = |switch: &Switch| {
                    let slots = u64::from(switch.longest_queue() / switch.wavelengths + 1);
                    switch.service == Service::Unit
                        && family_by_lengths(switch).is_some_and(|family| !family.pushes_out())
                        && slots * (network.switches.len() as u64 + 1) <= MOST_LISTS
                };
                return scenario.switches().into_iter().all(has_certain_delays).then_some(Self::Network);
            }
        };
        let family = family_by_lengths(switch)?;
        match &switch.service {
            Service::Exponential(rates) if uniformised::applies(groups, rates) => {
                Some(Self::Uniformised(rates.clone()))
            }
            Service::Unit if !family.pushes_out() => {
                Some(SingleQueue::source_of(single).map(Box::new).map_or(Self::Lengths, Self::SingleQueue))
            }
            Service::Unit => Some(match &groups[..] {
                // `ages` takes single cells, and keeps a row for each place.
                [Group { class: 0, source, .. }]
                    if !source.has_batches()
                        && (switch.longest_queue() as usize) < SwitchTally::last_level(switch.ports)
                        && (family == Family::DropsNewest || cells_behind() <= FEW_BEHIND) =>
                {
                    Self::Lengths
                }
                groups => {
                    Self::LengthsWithCells { lengths_tell_losses: matches!(groups, [Group { class: 0, .. }]) }
                }
            }),
            Service::Exponential(_) | Service::GGeo(_) | Service::Constant(_) | Service::Wire(_) => None,
        }
    }

    pub(crate) fn replica<'a>(
        &self,
        blueprint: &Blueprint<'_>,
        tallying: Tallying<'a>,
        streams: Streams,
    ) -> Box<dyn Replica + 'a> {
        let switches = blueprint.scenario.switches();
        match switches.iter().all(|switch| switch.ports <= LANES) {
            true => self.with_blocks::<Narrow>(blueprint, tallying, streams),
            false => self.with_blocks::<Wide>(blueprint, tallying, streams),
        }
    }

    fn with_blocks<'a, B: Blocks + 'a>(
        &self,
        blueprint: &Blueprint<'_>,
        shape: Tallying<'a>,
        streams: Streams,
    ) -> Box<dyn Replica + 'a> {
        let switch = blueprint.scenario.switches()[0];
        match self {
            Self::Lengths => Box::new(LengthReplica::<B>::new(switch, shape, streams)),
            Self::LengthsWithCells { .. } => Box::new(LengthsWithCells::<B>::new(switch, shape, streams)),
            Self::SingleQueue(source) => {
                Box::new(SingleQueue::new(switch, (**source).clone(), shape.blank(), streams.traffic))
            }
            Self::Network => Box::new(TimedNetwork::<B>::new(blueprint, shape, streams)),
            Self::Uniformised(rates) => Box::new(Uniformised::new(blueprint, rates, shape, streams)),
        }
    }

    /// An engine that tells only of losses, if it has one.
    pub(crate) fn losses_engine<'a>(
        &self,
        blueprint: &'a Blueprint<'a>,
        streams: &Streams,
        start: Start,
    ) -> Option<Box<dyn Engine + 'a>> {
        let applies = matches!(
            self,
            Self::Lengths | Self::SingleQueue(_) | Self::LengthsWithCells { lengths_tell_losses: true }
        );
        applies.then(|| match blueprint.scenario.switches()[0].ports {
            ..=LANES => Box::new(LengthEngine::<Narrow>::new(blueprint, streams, start)) as Box<dyn Engine>,
            _ => Box::new(LengthEngine::<Wide>::new(blueprint, streams, start)),
        })
    }
}
