//! Scores a state by how near it is to a loss, once for each way in which cells are lost.

use std::collections::HashMap;

use super::effective_bandwidth::Chain;
use crate::scenario::{Group, Policy, Sharing, Single, Source, Timing};
use crate::sim::traffic::Memory;

/// A full pool, and a queue at its own limit.
pub(super) const CAUSES: usize = 2;

/// In cells, or in bins of cells for a large buffer.
pub(super) type Score = [usize; CAUSES];

const MOST_BINS: f32 = 4_096.0;

pub(super) struct Importance {
    /// By group.
    worths: Vec<SourceWorth>,
    /// By port: what the sources' worth is measured from, and cells that do not weigh on the pool.
    offsets: Vec<f32>,
    /// What the sum of the queues, and the longest one, count towards each cause.
    weights: [Weights; CAUSES],
    /// Without sources that have a state, the offset is the same for all ports.
    flat_offset: Option<u32>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Weights {
    total: f32,
    longest: f32,
}

/// What a group's state adds to each queue, in cells. The lists are by port.
enum SourceWorth {
    Nothing,
    PerBurst(Vec<f32>),
    PerBusyInput(Vec<f32>),
    /// By phase first.
    PerPhase(Vec<Vec<f32>>),
    PerSlotOfWait(Vec<f32>),
    PerIncastSlot(f32),
}

impl Importance {
    pub(super) fn new(single: &Single) -> Self {
        let switch = &single.switch;
        // A queue's first cells leave before the next arrivals can meet them.
        let leaving = if switch.timing == Timing::DeparturesFirst { switch.wavelengths } else { 0 };
        let offset = switch.reserved.max(leaving.min(switch.buffer / 2 / switch.ports as u32));
        let mut offsets = vec![offset as f32; switch.ports];
        let bandwidths = bandwidth_per_cell(single);
        let worths: Vec<SourceWorth> = single
            .groups
            .iter()
            .map(|group| source_worth(group, &bandwidths, switch.wavelengths, &mut offsets))
            .collect();

        let per_bin = |cells: u32| (MOST_BINS / cells.max(1) as f32).min(1.0);
        let longest = Weights { total: 0.0, longest: per_bin(switch.longest_queue()) };
        let pool = match (&switch.policy, switch.sharing) {
            (_, Sharing::PerPort) => Weights::default(),
            // A cell is refused once n + q / alpha reaches the buffer.
            (Policy::DynamicThreshold { alpha }, Sharing::Shared) => {
                let alpha = alpha.iter().copied().fold(f64::INFINITY, f64::min) as f32;
                let unit = per_bin(switch.buffer) * alpha.min(1.0);
                Weights { total: unit, longest: unit / alpha }
            }
            (_, Sharing::Shared) => Weights { total: per_bin(switch.buffer), longest: 0.0 },
        };
        let queues_have_limits = switch.sharing == Sharing::PerPort || switch.queue_limit.is_some();
        Self {
            flat_offset: worths
                .iter()
                .all(|source_worth| matches!(source_worth, SourceWorth::Nothing))
                .then_some(offset),
            worths,
            offsets,
            weights: [pool, if queues_have_limits { longest } else { Weights::default() }],
        }
    }

    /// `extra` is scratch space, one entry per port.
    #[inline(always)]
    pub(super) fn score(&self, lengths: &[u32], memories: &[Memory], extra: &mut [f32]) -> Score {
        let (total, longest) = match self.flat_offset {
            Some(offset) => sum_and_max(lengths.iter().map(|length| length.saturating_sub(offset))),
            None => {
                extra.iter_mut().zip(&self.offsets).for_each(|(extra, offset)| *extra = 0.5 - offset);
                self.worths
                    .iter()
                    .zip(memories)
                    .for_each(|(source_worth, memory)| source_worth.add_to(extra, memory));
                sum_and_max(
                    lengths
                        .iter()
                        .zip(&*extra)
                        .map(|(&length, extra)| (length as f32 + extra).min(1e8) as u32),
                )
            }
        };
        self.weights.map(|weights| {
            (weights.total * total as f32 + weights.longest * longest as f32).min(4.0 * MOST_BINS) as usize
        })
    }
}

#[inline(always)]
fn sum_and_max(values: impl Iterator<Item = u32>) -> (u64, u32) {
    values.fold((0, 0), |(sum, max), value| (sum + u64::from(value), max.max(value)))
}

impl SourceWorth {
    #[inline(always)]
    fn add_to(&self, extra: &mut [f32], memory: &Memory) {
        let mut add_to_all = |worth: &[f32], times: f32| {
            extra.iter_mut().zip(worth).for_each(|(extra, worth)| *extra += times * worth)
        };
        match self {
            Self::Nothing => {}
            Self::PerBusyInput(worth) => add_to_all(worth, memory.busy as f32),
            Self::PerPhase(worth) => {
                memory.inputs.iter().for_each(|input| add_to_all(&worth[usize::from(input.phase)], 1.0))
            }
            Self::PerSlotOfWait(worth) => {
                add_to_all(worth, memory.inputs.iter().map(|input| input.wait as f32).sum())
            }
            Self::PerBurst(worth) => {
                memory.bursts.iter().for_each(|&port| extra[usize::from(port)] += worth[usize::from(port)])
            }
            Self::PerIncastSlot(worth) => {
                let event = memory.inputs[0];
                extra[usize::from(event.port)] +=
                    if event.wait == 0 { worth * event.cells_left as f32 } else { 0.0 };
            }
        }
    }
}

/// By port: its service rate over its load, which shares the port out among the sources.
fn bandwidth_per_cell(single: &Single) -> Vec<f64> {
    let rates = single.port_rates().unwrap_or_default();
    rates
        .iter()
        .enumerate()
        .map(|(port, &rate)| if rate > 0.0 { single.switch.service_rate(port) / rate } else { 0.0 })
        .collect()
}

/// What a group's state is worth. The worth that is normal for it is added to `offsets`.
fn source_worth(
    group: &Group,
    bandwidth_per_cell: &[f64],
    wavelengths: u32,
    offsets: &mut [f32],
) -> SourceWorth {
    let (rate, inputs) = (group.source.rate().unwrap_or(0.0), group.inputs as f64);
    let bandwidth = |port: usize| rate * group.destinations.share(port) * bandwidth_per_cell[port];
    // By port, then state. Ports that look alike share the work.
    let worth_by_port = |chain: &dyn Fn(f64) -> Chain| -> Vec<Vec<f64>> {
        let mut known = HashMap::new();
        let worth = |port: usize| {
            let share = group.destinations.share(port);
            known
                .entry([share, bandwidth(port)].map(f64::to_bits))
                .or_insert_with(|| chain(share).worth(bandwidth(port)))
                .clone()
        };
        (0..bandwidth_per_cell.len()).map(worth).collect()
    };
    let of_state = |worth: &[Vec<f64>], state: usize| -> Vec<f32> {
        worth.iter().map(|states| states[state] as f32).collect()
    };
    let mut raise_offsets = |worth: &[f32], times: &dyn Fn(usize) -> f64| {
        offsets.iter_mut().enumerate().for_each(|(port, offset)| *offset += worth[port] * times(port) as f32);
    };
    match &group.source {
        Source::Ibp(chain) => {
            let transitions = vec![vec![1.0 - chain.start, chain.start], vec![chain.stop, 1.0 - chain.stop]];
            let worth = of_state(
                &worth_by_port(&|share| Chain { transitions: transitions.clone(), loads: vec![0.0, share] }),
                1,
            );
            raise_offsets(&worth, &|_| inputs * chain.load);
            SourceWorth::PerBusyInput(worth)
        }
        Source::OnOff(chain) => {
            // Idle, sending to this port, and sending elsewhere.
            let seen = |share: f64| Chain {
                transitions: vec![
                    vec![1.0 - chain.start, chain.start * share, chain.start * (1.0 - share)],
                    vec![chain.stop, 1.0 - chain.stop, 0.0],
                    vec![chain.stop, 0.0, 1.0 - chain.stop],
                ],
                loads: vec![0.0, 1.0, 0.0],
            };
            let worth = of_state(&worth_by_port(&seen), 1);
            // As many bursts as the port can carry fill nothing.
            raise_offsets(&worth, &|port| inputs * bandwidth(port));
            SourceWorth::PerBurst(worth)
        }
        Source::Mmbp(chain) => {
            let seen = |share: f64| Chain {
                transitions: chain.transitions.clone(),
                loads: chain.loads.iter().map(|load| load * share).collect(),
            };
            let worth = worth_by_port(&seen);
            let by_phase: Vec<Vec<f32>> =
                (0..chain.loads.len()).map(|phase| of_state(&worth, phase)).collect();
            by_phase
                .iter()
                .zip(&chain.stationary)
                .for_each(|(worth, share)| raise_offsets(worth, &|_| inputs * share));
            SourceWorth::PerPhase(by_phase)
        }
        // The port drains while a source waits for its next batch.
        Source::Batch { interarrival, .. } => {
            let worth: Vec<f32> = (0..bandwidth_per_cell.len()).map(|port| -bandwidth(port) as f32).collect();
            let mean_wait = (interarrival.variance() / interarrival.mean() + interarrival.mean() - 1.0) / 2.0;
            raise_offsets(&worth, &|_| (inputs - 1.0) * mean_wait);
            SourceWorth::PerSlotOfWait(worth)
        }
        Source::Incast { .. } => {
            SourceWorth::PerIncastSlot((inputs - f64::from(wavelengths)).max(0.0) as f32)
        }
        // These have no state, or none whose worth is known.
        Source::Bernoulli { .. }
        | Source::GGeo(_)
        | Source::HeavyTailed { .. }
        | Source::Trace(_)
        | Source::Poisson { .. }
        | Source::Ipp(_) => SourceWorth::Nothing,
    }
}
