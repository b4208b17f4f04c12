//! Folds what replications hold and lose at each step into means and spreads.

use super::Losses;
use super::interval::{Level, Mean, Ratio};
use crate::metrics::Estimate;
use crate::metrics::over_time::{Spread, Step};

/// One replication at one step.
#[derive(Clone, Debug)]
pub(crate) struct Snapshot {
    pub(crate) queues: Vec<u32>,
    /// Since the step before.
    pub(crate) cells: Losses,
}

/// All replications at one step.
#[derive(Clone, Debug, Default)]
pub(crate) struct StepSummary {
    occupancy: Mean,
    longest_queue: Mean,
    queues: Vec<Mean>,
    lost: Mean,
    loss: Ratio,
    /// The replications that lost a cell.
    lossy: u64,
}

impl StepSummary {
    /// With fewer replications that lost anything, their spread says little of the loss.
    const RESOLVING: u64 = 10;

    pub(crate) fn add(&mut self, Snapshot { queues, cells }: &Snapshot) {
        self.occupancy.add(queues.iter().copied().map(f64::from).sum());
        self.longest_queue.add(queues.iter().copied().max().unwrap_or(0).into());
        self.queues.resize(queues.len(), Mean::default());
        self.queues.iter_mut().zip(queues).for_each(|(mean, &length)| mean.add(length.into()));
        self.lost.add(cells.lost);
        self.loss.add(cells.lost, cells.offered);
        self.lossy += u64::from(cells.lost > 0.0);
    }

    /// The steps that end with these `slots`.
    pub(crate) fn steps(summaries: &[Self], slots: impl Iterator<Item = u64>, confidence: f64) -> Vec<Step> {
        let replications = summaries.first().map_or(0.0, |first| first.occupancy.count);
        let level = Level::new(confidence, replications as u64);
        let spread = |mean: &Mean| Spread {
            mean: level.estimate(mean.mean, mean.standard_error(), 0.0, f64::INFINITY),
            deviation: level.t.map(|_| mean.standard_error() * replications.sqrt()),
        };
        let step = |(summary, slot): (&Self, u64)| {
            let is_known = level.t.is_none() || summary.lossy >= Self::RESOLVING.min(replications as u64);
            let if_known = |estimate: Estimate, most| match is_known {
                true => estimate,
                false => Estimate { low: Some(0.0), high: most, unresolved: true, ..estimate },
            };
            let (loss, lost) = (&summary.loss, spread(&summary.lost));
            Step {
                slot,
                occupancy: spread(&summary.occupancy),
                longest_queue: spread(&summary.longest_queue),
                queues: summary.queues.iter().map(spread).collect(),
                lost: Spread { mean: if_known(lost.mean, None), ..lost },
                // Push-out may drop more in a step than arrives in it.
                loss: loss.value().map(|value| {
                    let most = value.max(1.0);
                    if_known(level.estimate(value, loss.standard_error(), 0.0, most), Some(most))
                }),
            }
        };
        summaries.iter().zip(slots).map(step).collect()
    }
}
