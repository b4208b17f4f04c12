//! What a crossbar's chain counts, and the figures that follow.

use std::collections::BTreeMap;

use super::Sender;
use crate::analytic::exact::figures::{SMALLEST_LOSS, underflow_warning};
use crate::analytic::exact::tally::add_at;
use crate::analytic::flow::FlowRates;
use crate::analytic::view::InputQueued;
use crate::metrics::{Estimate, Metrics, Part, Point};

/// Means over a slot.
#[derive(Clone)]
pub(super) struct Counts {
    ports: usize,
    /// By input, then port: the cells lost, sent and held; and the batches that did not fit.
    pairs: Vec<(FlowRates, f64)>,
    /// By input: the law of what its buffer holds.
    inputs: Vec<Vec<f64>>,
    pub(super) occupancy: Vec<f64>,
    /// The cells that find an unlimited output longer than the chain follows it.
    pub(super) beyond: f64,
    /// Some state that can be reached loses cells.
    pub(super) can_lose: bool,
    pub(super) details: BTreeMap<String, f64>,
}

impl Counts {
    pub(super) fn new(inputs: usize, ports: usize) -> Self {
        Self {
            ports,
            pairs: vec![Default::default(); inputs * ports],
            inputs: vec![Vec::new(); inputs],
            occupancy: Vec::new(),
            beyond: 0.0,
            can_lose: false,
            details: BTreeMap::new(),
        }
    }

    pub(super) fn pair(&mut self, input: usize, port: usize) -> &mut FlowRates {
        &mut self.pairs[input * self.ports + port].0
    }

    pub(super) fn refuse(&mut self, input: usize, port: usize, cells: f64, batches: f64) {
        let (flow, blocked) = &mut self.pairs[input * self.ports + port];
        (flow.lost, *blocked) = (flow.lost + cells, *blocked + batches);
    }

    pub(super) fn has_losses(&self) -> bool {
        self.pairs.iter().any(|(flow, _)| flow.lost > 0.0)
    }

    pub(super) fn count_occupancy(&mut self, cells: u64, weight: f64) {
        add_at(&mut self.occupancy, cells as u32, weight);
    }

    pub(super) fn count_input(&mut self, input: usize, cells: u64, weight: f64) {
        add_at(&mut self.inputs[input], cells as u32, weight);
    }

    pub(super) fn crossing_to(&self, port: usize) -> f64 {
        self.pairs[port..].iter().step_by(self.ports).map(|(flow, _)| flow.sent).sum()
    }

    /// Takes the figures of `port` from a chain that followed its queue.
    pub(super) fn adopt(&mut self, other: &Self, port: usize) {
        (port..self.pairs.len()).step_by(self.ports).for_each(|pair| self.pairs[pair] = other.pairs[pair]);
        for (mine, theirs) in self.details.values_mut().zip(other.details.values()) {
            *mine = mine.max(*theirs);
        }
    }

    pub(super) fn point(mut self, switch: &InputQueued<'_>, senders: &[Sender<'_>]) -> Point {
        let (ports, drops) = (self.ports, switch.crossbar.drops_at_outputs());
        let has_batches = !drops && senders.iter().any(|sender| sender.group.source.has_batches());
        let figures = |is_chosen: &dyn Fn(usize, usize) -> bool, outlets: usize| {
            let (mut all, mut batches, mut blocked) = (FlowRates::default(), 0.0, 0.0);
            for (input, sender) in senders.iter().enumerate() {
                for &(port, share) in sender.shares.iter().filter(|&&(port, _)| is_chosen(input, port)) {
                    let (flow, own) = self.pairs[input * ports + port];
                    let offered = share * sender.group.source.rate().unwrap_or(0.0);
                    all += FlowRates { offered, waited: flow.held, ..flow };
                    (batches, blocked) = (batches + share * sender.process.rate(), blocked + own);
                }
            }
            let metrics = all.metrics(outlets);
            Metrics {
                batch_loss: Estimate::ratio(blocked.min(batches), batches).filter(|_| has_batches),
                // Little's law does not tell the cells that are sent from those that are dropped.
                delay: metrics.delay.filter(|_| !drops),
                ..metrics
            }
        };
        let input = |(own, law): (usize, &Vec<f64>)| {
            let metrics = Metrics { batch_loss: None, ..figures(&|input, _| input == own, 1) };
            let mut queue_distribution = law.clone();
            queue_distribution.resize(switch.fullest_input as usize + 1, 0.0);
            Part { queue_distribution, ..metrics.into() }
        };
        let metrics = figures(&|_, _| true, ports);
        let underflows = metrics.loss.is_some_and(|loss| loss.value < SMALLEST_LOSS && self.can_lose);
        Point {
            metrics,
            ports: (0..ports).map(|own| figures(&|_, port| port == own, 1).into()).collect(),
            classes: (0..switch.classes)
                .map(|class| figures(&|input, _| senders[input].group.class == class, 1).into())
                .collect(),
            inputs: self.inputs.iter().enumerate().map(input).collect(),
            warnings: Vec::from_iter(underflows.then(underflow_warning)),
            occupancy_distribution: std::mem::take(&mut self.occupancy),
            details: self.details,
            ..Point::default()
        }
    }
}
