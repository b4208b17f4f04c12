//! From the cell rates and queue laws that a model finds to the figures that it reports.

use std::iter::Sum;
use std::ops::{Add, AddAssign};

use super::Fit;
use crate::metrics::{Estimate, Metrics, Part, Point};

/// A loss below this has lost digits to underflow.
const LEAST_LOSS: f64 = 1e-280;
/// The shares behind the reported percentiles of delay.
const PERCENTILES: [f64; 4] = [0.5, 0.9, 0.99, 0.999];

/// The cells of a port, a class or a circuit, as rates that can be added up.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct FlowRates {
    pub(super) offered: f64,
    pub(super) lost: f64,
    pub(super) sent: f64,
    /// Mean cells held.
    pub(super) held: f64,
    /// `sent` times the mean delay.
    pub(super) waited: f64,
}

impl FlowRates {
    /// The figures, with the throughput divided among `ports`.
    pub(super) fn metrics(self, ports: usize) -> Metrics {
        Metrics {
            loss: Estimate::ratio(self.lost.min(self.offered), self.offered),
            throughput: Estimate::ratio(self.sent, ports as f64),
            occupancy: Some(Estimate::plain(self.held)),
            delay: Estimate::ratio(self.waited, self.sent),
            sojourn: Estimate::ratio(self.held, self.offered),
            ..Metrics::default()
        }
    }

    pub(super) fn part(self) -> Part {
        self.metrics(1).into()
    }

    pub(super) fn times(self, share: f64) -> Self {
        let Self { offered, lost, sent, held, waited } = self;
        let [offered, lost, sent, held, waited] = [offered, lost, sent, held, waited].map(|x| x * share);
        Self { offered, lost, sent, held, waited }
    }
}

impl Add for FlowRates {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            offered: self.offered + other.offered,
            lost: self.lost + other.lost,
            sent: self.sent + other.sent,
            held: self.held + other.held,
            waited: self.waited + other.waited,
        }
    }
}

impl AddAssign for FlowRates {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sum for FlowRates {
    fn sum<I: Iterator<Item = Self>>(flows: I) -> Self {
        flows.fold(Self::default(), Add::add)
    }
}

/// An output port's flow and laws.
#[derive(Clone, Debug)]
pub(super) struct Port {
    pub(super) flow: FlowRates,
    /// Entry `q` is the probability of holding `q` cells.
    pub(super) queue: Vec<f64>,
    /// The law of the delay in slots; empty if it is unknown or nothing is sent.
    pub(super) delays: Vec<f64>,
}

impl Port {
    /// A port that sends one held cell a slot and never drops a cell that it has admitted.
    ///
    /// A cell that joins in place `q` has a delay of `q` slots. Place `q` is filled as often as it
    /// is vacated, which happens once after each boundary with `q` cells held.
    pub(super) fn slotted(offered: f64, lost: f64, queue: Vec<f64>) -> Self {
        let (sent, held) = (busy_share(&queue), mean(&queue));
        let mut delays = Vec::new();
        if sent > 0.0 {
            delays.push(0.0);
            delays.extend(queue[1..].iter().map(|p| p / sent));
        }
        Self { flow: FlowRates { offered, lost, sent, held, waited: held }, queue, delays }
    }

    /// A port whose service times vary, so that only the mean delay follows (Little's law).
    pub(super) fn with_service_rate(rate: f64, offered: f64, lost: f64, queue: Vec<f64>) -> Self {
        let (sent, held) = (rate * busy_share(&queue), mean(&queue));
        Self { flow: FlowRates { offered, lost, sent, held, waited: held }, queue, delays: Vec::new() }
    }

    /// The receive-first port that behaves as this departures-first one, which has one more place:
    /// each cell leaves a slot sooner.
    pub(super) fn into_receive_first(mut self) -> Self {
        let idle = self.queue.remove(0);
        self.queue[0] += idle;
        self.delays.drain(..self.delays.len().min(1));
        self.flow.held = mean(&self.queue);
        self.flow.waited = self.flow.held;
        self
    }

    /// The same port if it sent cells at the rate `sent`, each with the same delay as before.
    pub(super) fn sending(mut self, sent: f64) -> Self {
        if self.flow.sent > 0.0 {
            self.flow.waited *= sent / self.flow.sent;
            self.flow.sent = sent;
        }
        self
    }

    fn into_part(self) -> Part {
        let mut part = self.flow.part();
        set_slot_percentiles(&mut part.metrics, &self.delays);
        part.queue_distribution = self.queue;
        part
    }
}

/// The figures of a switch and its ports. The law of its occupancy is known if it has one port.
pub(super) fn switch_point(ports: Vec<Port>) -> Point {
    let total: FlowRates = ports.iter().map(|port| port.flow).sum();
    let mut metrics = total.metrics(ports.len());
    let mut delays = vec![0.0; ports.iter().map(|port| port.delays.len()).max().unwrap_or(0)];
    for port in &ports {
        let share = port.flow.sent / total.sent;
        delays.iter_mut().zip(&port.delays).for_each(|(sum, p)| *sum += share * p);
    }
    set_slot_percentiles(&mut metrics, &delays);
    Point {
        metrics,
        occupancy_distribution: if let [only] = &ports[..] { only.queue.clone() } else { Vec::new() },
        delay_distribution: delays,
        ports: ports.into_iter().map(Port::into_part).collect(),
        ..Point::default()
    }
}

/// Repeats the switch's figures as those of its only class.
pub(super) fn add_only_class(point: &mut Point) {
    let mut metrics = point.metrics.clone();
    metrics.utilization = None;
    metrics.throughput =
        metrics.throughput.map(|each| Estimate::plain(each.value * point.ports.len() as f64));
    point.classes = vec![metrics.into()];
}

/// Adds the share of time that each port is busy, and its mean over the ports.
pub(super) fn add_utilization(point: &mut Point) {
    let mut total = 0.0;
    for port in &mut point.ports {
        let busy = busy_share(&port.queue_distribution);
        port.metrics.utilization = Some(Estimate::plain(busy));
        total += busy;
    }
    point.metrics.utilization = Estimate::ratio(total, point.ports.len() as f64);
}

/// Warns if a loss is too small for floating point.
pub(super) fn warn_of_underflow(point: &mut Point) {
    let parts = point.ports.iter().chain(&point.circuits).map(|part| &part.metrics);
    if parts.filter_map(|metrics| metrics.loss).any(|loss| loss.value < LEAST_LOSS) {
        point.warnings.push(format!(
            "the model gives a loss that is zero or too small for floating point: read it as below {LEAST_LOSS:e}"
        ));
    }
}

/// Fills in the percentiles of delay; `quantile` gives the delay that a share of cells stay within.
pub(super) fn set_percentiles(metrics: &mut Metrics, quantile: impl Fn(f64) -> Option<f64>) {
    [metrics.delay_p50, metrics.delay_p90, metrics.delay_p99, metrics.delay_p999] =
        PERCENTILES.map(|share| quantile(share).map(Estimate::plain));
}

fn set_slot_percentiles(metrics: &mut Metrics, delays: &[f64]) {
    set_percentiles(metrics, |share| {
        let mut within = 0.0;
        // The allowance keeps rounding from moving a percentile that falls exactly on a step.
        let delay = delays.iter().position(|p| {
            within += p;
            within >= share - 1e-12
        });
        delay.map(|delay| delay as f64)
    });
}

/// Exact if nothing is assumed.
pub(super) fn fit_under(assumptions: &[&str]) -> Fit {
    if assumptions.is_empty() { Fit::Exact } else { Fit::Approximate(assumptions.join("; ")) }
}

pub(super) fn mean(law: &[f64]) -> f64 {
    law.iter().enumerate().map(|(count, p)| count as f64 * p).sum()
}

/// The probability of holding a cell, summed so that a small one keeps its digits.
pub(super) fn busy_share(queue: &[f64]) -> f64 {
    queue.iter().skip(1).fold(0.0, |sum, p| sum + p)
}

/// Scales `weights` to sum to one.
pub(super) fn normalized(mut weights: Vec<f64>) -> Vec<f64> {
    let total: f64 = weights.iter().sum();
    weights.iter_mut().for_each(|weight| *weight /= total);
    weights
}

/// The law whose weights have these logarithms.
pub(super) fn from_logarithms(ln_weights: &[f64]) -> Vec<f64> {
    let largest = ln_weights.iter().copied().fold(f64::MIN, f64::max);
    normalized(ln_weights.iter().map(|ln_weight| (ln_weight - largest).exp()).collect())
}
