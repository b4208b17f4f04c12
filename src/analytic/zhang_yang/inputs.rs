//! The cells that arrive in a slot for two blocks, called left and right.
//!
//! Both kinds of traffic are a Markov chain of *phases*, each with a law of arrivals. Bernoulli
//! traffic has one phase with many outcomes. On-off traffic has a phase for each (α, β, χ), with
//! the one outcome (α, β).

use rustc_hash::FxHashMap;

use super::fabric::{Fabric, Traffic};
use crate::meter::{Halt, Meter, price::LOOKUP};
use crate::numeric::binomial_pmf;
use crate::scenario::TwoState;

/// What a block's behaviour is conditioned on besides its state: nothing under Bernoulli traffic,
/// and (α, χ) under on-off traffic. Contexts are numbered from 0.
pub(super) type Context = usize;

pub(super) struct Inputs {
    pub(super) phases: Vec<Phase>,
    pub(super) contexts: usize,
}

pub(super) struct Phase {
    /// The stationary chance of the phase.
    pub(super) chance: f64,
    /// The law of the next phase.
    pub(super) next: Vec<f64>,
    /// In rising order of `left`, then of `right`.
    pub(super) arrivals: Vec<Arrivals>,
    pub(super) left: Context,
    pub(super) right: Context,
    /// The context of the two blocks taken as one.
    pub(super) merged: Context,
}

/// One outcome of a phase.
#[derive(Clone, Copy)]
pub(super) struct Arrivals {
    /// n.
    pub(super) left: usize,
    /// c.
    pub(super) right: usize,
    /// p(n, c), eq. 10.
    pub(super) chance: f64,
    /// The chance given n + c: the binomial factor of eq. 14.
    pub(super) chance_given_sum: f64,
}

impl Inputs {
    /// The traffic as blocks of `left` and `right` queues see it. `right` may be zero.
    pub(super) fn new(fabric: &Fabric, left: usize, right: usize, meter: &Meter<'_>) -> Result<Self, Halt> {
        let queues = Counts { left, right, others: fabric.ports - left - right };
        match fabric.traffic {
            Traffic::Bernoulli { load } => {
                meter.charge(fabric.inputs().pow(2), 6.0 * LOOKUP)?;
                Ok(Self::bernoulli(fabric.inputs(), load, queues))
            }
            Traffic::OnOff(source) => Self::on_off(fabric.inputs(), source, queues, meter),
        }
    }

    fn bernoulli(inputs: usize, load: f64, queues: Counts) -> Self {
        let sums = binomial_pmf(inputs, load * queues.share_of_blocks());
        let arrivals = spreads(inputs, Counts { others: 0, ..queues })
            .into_iter()
            .map(|(Counts { left, right, .. }, chance_given_sum)| Arrivals {
                left,
                right,
                chance: sums[left + right] * chance_given_sum,
                chance_given_sum,
            })
            .collect();
        let phase = Phase { chance: 1.0, next: vec![1.0], arrivals, left: 0, right: 0, merged: 0 };
        Self { phases: vec![phase], contexts: 1 }
    }

    fn on_off(inputs: usize, source: TwoState, queues: Counts, meter: &Meter<'_>) -> Result<Self, Halt> {
        let spreads = spreads(inputs, queues);
        let numbers: FxHashMap<Counts, usize> = spreads.iter().map(|&(busy, _)| busy).zip(0..).collect();
        let busy_inputs = binomial_pmf(inputs, source.load);
        let context = |to_block: usize, in_all: usize| in_all * (in_all + 1) / 2 + to_block;
        let phase = |&(busy, spread): &(Counts, f64)| {
            // Eq. 28: streams go on or stop, and idle inputs start new ones (eqs. 21 and 23).
            let mut next = vec![0.0; spreads.len()];
            let starts = binomial_pmf(inputs - busy.total(), source.start);
            let survivors = survivors(busy, source.stop);
            for &(new, spread) in spreads.iter().filter(|(new, _)| new.total() < starts.len()) {
                meter.charge(survivors.len(), 4.0 * LOOKUP)?;
                for &(old, chance) in &survivors {
                    next[numbers[&old.plus(new)]] += chance * starts[new.total()] * spread;
                }
            }
            Ok(Phase {
                chance: busy_inputs[busy.total()] * spread,
                next,
                arrivals: vec![Arrivals {
                    left: busy.left,
                    right: busy.right,
                    chance: 1.0,
                    chance_given_sum: 1.0,
                }],
                left: context(busy.left, busy.total()),
                right: context(busy.right, busy.total()),
                merged: context(busy.left + busy.right, busy.total()),
            })
        };
        let phases = spreads.iter().map(phase).collect::<Result<_, Halt>>()?;
        Ok(Self { phases, contexts: context(inputs, inputs) + 1 })
    }
}

/// Queues, or cells for them: in the left block, in the right block and in neither.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Counts {
    left: usize,
    right: usize,
    others: usize,
}

impl Counts {
    fn total(self) -> usize {
        self.left + self.right + self.others
    }

    fn share_of_blocks(self) -> f64 {
        (self.left + self.right) as f64 / self.total() as f64
    }

    fn plus(self, more: Self) -> Self {
        Self {
            left: self.left + more.left,
            right: self.right + more.right,
            others: self.others + more.others,
        }
    }
}

/// Every way to spread up to `most` cells over `queues`, with its chance given their number: eq. 22.
fn spreads(most: usize, queues: Counts) -> Vec<(Counts, f64)> {
    let laws = |share: f64| (0..=most).map(|cells| binomial_pmf(cells, share)).collect::<Vec<_>>();
    let to_blocks = laws(queues.share_of_blocks());
    let to_left = laws(queues.left as f64 / (queues.left + queues.right) as f64);
    let up_to = |room: usize, queues: usize| 0..=if queues == 0 { 0 } else { room };
    let mut spreads = Vec::new();
    for left in 0..=most {
        for right in up_to(most - left, queues.right) {
            for others in up_to(most - left - right, queues.others) {
                let chance = to_blocks[left + right + others][left + right] * to_left[left + right][left];
                spreads.push((Counts { left, right, others }, chance));
            }
        }
    }
    spreads
}

/// The law of the streams that go on for another slot: eqs. 24 to 27.
fn survivors(busy: Counts, stop: f64) -> Vec<(Counts, f64)> {
    let law = |streams| binomial_pmf(streams, stop).into_iter().rev().enumerate();
    let mut survivors = Vec::new();
    for (left, left_chance) in law(busy.left) {
        for (right, right_chance) in law(busy.right) {
            for (others, chance) in law(busy.others) {
                survivors.push((Counts { left, right, others }, left_chance * right_chance * chance));
            }
        }
    }
    survivors
}
