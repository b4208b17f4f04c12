//! A short plain run of a crossbar, which measures how its queues vary.

use crate::scenario::Crossbar;
use crate::sim::splitting::walker::Walkers;

/// It covers so many slots of all inputs together, and its warm-up no more.
const INPUT_SLOTS: f64 = 1e6;
/// The share of the lengths that is taken as their tail.
const TAIL: f64 = 0.02;
/// A queue that hardly moves is still looked at now and then.
const LEAST_VARIANCE: f64 = 0.1;

/// Of the inputs, and of the outputs if those can fill.
pub(super) struct Survey {
    /// The chance of a length falls by e to this power with each cell.
    pub(super) decay: f64,
    /// Of the change of a queue that has cells, in a slot.
    pub(super) variance: f64,
}

impl Survey {
    pub(super) fn of(walkers: &Walkers<'_>, crossbar: &Crossbar, warmup: f64) -> Self {
        let (scenario, stride) = (walkers.blueprint.scenario, walkers.blueprint.traffic.whole_runs(4));
        let (slots, outputs) = (INPUT_SLOTS / crossbar.inputs as f64, scenario.switches()[0].ports);
        let [warmup, strides] = [warmup.min(slots), slots].map(|slots| slots as usize / stride);
        let mut last = vec![0; crossbar.inputs + if crossbar.outputs_fill() { outputs } else { 0 }];
        let (mut lengths, mut squares) = (Vec::new(), 0.0);
        walkers.survey(stride as u32, warmup + strides, |engine, done| {
            let queues = &engine.crossbar().expect("the scenario has one").queues;
            let at_outputs = (0..outputs).map(|port| queues.at_output(port));
            for (last, held) in
                last.iter_mut().zip(queues.held()[..crossbar.inputs].iter().copied().chain(at_outputs))
            {
                let change = held.abs_diff(std::mem::replace(last, held));
                if done >= warmup && held > 0 {
                    lengths.push(held);
                    squares += f64::from(change).powi(2);
                }
            }
        });
        lengths.sort_unstable();
        let edge = lengths.get(((1.0 - TAIL) * lengths.len() as f64) as usize).copied().unwrap_or(0);
        let tail = &lengths[lengths.partition_point(|&length| length < edge)..];
        let excess =
            tail.iter().map(|&length| f64::from(length - edge)).sum::<f64>() / tail.len().max(1) as f64;
        let variance = squares / (stride * lengths.len()).max(1) as f64;
        Self { decay: excess.recip().ln_1p(), variance: variance.max(LEAST_VARIANCE) }
    }
}
