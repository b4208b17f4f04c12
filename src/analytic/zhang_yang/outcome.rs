//! From a model's stationary law to the figures of the switch (section III-C).

use super::fabric::Fabric;
use crate::analytic::flow::{FlowRates, mean};
use crate::metrics::{Metrics, Part, Point};

/// A loss below this rests on probabilities that are too near underflow to be trusted.
const LEAST_LOSS: f64 = 1e-250;

/// What a model says of the whole switch.
pub(super) struct Outcome {
    /// The law of the cells held.
    pub(super) occupancy: Vec<f64>,
    /// The law of the length of the queue that the model singles out; empty if there is none.
    pub(super) queue: Vec<f64>,
    /// The mean cells dropped in a slot: the sum of eq. 17, with S_m running past B.
    pub(super) lost: f64,
    pub(super) effort: Effort,
}

/// The work behind one or more chains.
#[derive(Clone, Copy, Default)]
pub(super) struct Effort {
    /// Of the largest chain.
    pub(super) states: usize,
    /// Over all chains.
    pub(super) steps: usize,
    /// Of the worst chain.
    pub(super) residual: f64,
}

impl Effort {
    pub(super) fn and(self, other: Self) -> Self {
        Self {
            states: self.states.max(other.states),
            steps: self.steps + other.steps,
            residual: self.residual.max(other.residual),
        }
    }
}

impl Outcome {
    pub(super) fn into_point(self, fabric: &Fabric) -> Point {
        let offered = fabric.inputs() as f64 * fabric.load();
        let lost = self.lost.min(offered);
        // Eq. 20. Eq. 19's delay counts lost cells too, so it is our sojourn.
        let held = mean(&self.occupancy);
        let flow = FlowRates { offered, lost, sent: offered - lost, held, waited: held };
        // Little's law gives the delay of sent cells only if every cell that is held is sent. With no
        // buffer, a transmit-first switch sends nothing.
        let has_delay = fabric.tail_drop && (fabric.buffer > 0 || fabric.receive_first);
        let metrics = |flow: FlowRates, ports: usize| {
            let metrics = flow.metrics(ports);
            Metrics { delay: metrics.delay.filter(|_| has_delay), ..metrics }
        };
        let port = metrics(flow.times(1.0 / fabric.ports as f64), 1);
        let port = Part { queue_distribution: self.queue, ..port.into() };
        let Effort { states, steps, residual } = self.effort;
        let details = [("states", states as f64), ("iterations", steps as f64), ("residual", residual)];
        let mut point = Point {
            metrics: metrics(flow, fabric.ports),
            ports: vec![port; fabric.ports],
            classes: vec![metrics(flow, 1).into()],
            occupancy_distribution: self.occupancy,
            details: details.into_iter().map(|(name, value)| (name.to_owned(), value)).collect(),
            ..Point::default()
        };
        // One port sends as fast as its inputs can, so its zero is a true one.
        if offered > 0.0 && lost <= LEAST_LOSS * offered.max(1.0) && fabric.ports > 1 {
            point.warnings.push(
                "the loss is zero or too small for floating point: do not rely on its digits".to_owned(),
            );
        }
        point
    }
}
